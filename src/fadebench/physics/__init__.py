"""Formulas on NumPy arrays, for models to build on. They do not check their arguments' ranges.

The modules in `__all__` are public, each with the names in its own `__all__`.
"""

from fadebench.physics import bivariate, curves, p530, p838, rain_cells

__all__ = ["bivariate", "curves", "p530", "p838", "rain_cells"]
