"""Databanks: their format, how they are read and written, and what models see of them."""
