"""Propagation formulas as pure NumPy functions. Every argument broadcasts."""
