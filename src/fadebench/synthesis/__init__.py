"""Links drawn over measured rain: through radar fields, or by the synthetic storm."""
