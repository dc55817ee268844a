"""The signal levels of links, from logs and NetCDF."""
