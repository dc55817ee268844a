"""What several commands share: options, the parsing of their values, help and printing."""
