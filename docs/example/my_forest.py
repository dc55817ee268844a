"""An example of a learned model. It needs scikit-learn."""

from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression

import fadebench

fadebench.learned("forest", ExtraTreesRegressor(n_estimators=50, min_samples_leaf=3))
fadebench.learned("power-law", LinearRegression())
