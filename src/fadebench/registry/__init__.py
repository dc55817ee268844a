"""Models: how they are declared, found, run and given other coefficients."""
