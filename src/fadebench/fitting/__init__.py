"""Fitting models, and testing the fits on data that they have not seen. Start at `refit.py`."""
