"""`fadebench.learned`: a model from any estimator with `fit` and `predict`."""

import copy
import inspect
import sys
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats
from fadebench.databank.load import Source, load_databank
from fadebench.databank.points import Points, take_points
from fadebench.fitting.regression import expected_values
from fadebench.registry.model import Model, check_name, declared, describe_error, training_on
from fadebench.scoring.sample import Choice, Sample, draw_sample
from fadebench.support.errors import InputError, PluginError

# Each is known wherever a point can be scored, and none of them tells one link from another.
FEATURES = ("ln_frequency_ghz", "ln_length_km", "ln_percent_time", "ln_rain_rate_mm_h", "tilt_deg")
Features = Sequence[str] | Callable[[Points], Any]
_FEWEST_POINTS = 3
_TRIAL_POINTS = 200


def learned(
    name: str,
    estimator: Any,
    features: Features = FEATURES,
    *,
    trained_on: Source | None = None,
    reference: str = "",
) -> Model:
    """Make a model from an estimator, such as one of scikit-learn's.

    It learns ln of the path factor A/(k Rp^alpha d). `rank` trains a fresh copy inside each fold,
    and scores it only on sites that the copy has not seen. In a plugin file, the call declares it.

    Parameters
    ----------
    name : str
        The name in rankings and on the command line.
    estimator : object
        Anything with ``fit(X, y)`` and ``predict(X)``, not yet trained; or a function that makes
        one. It is copied, and never trained itself.
    features : list of str, or callable
        The columns of X: names of `Points` attributes, where "ln_" in front takes the logarithm.
        Or a function from `Points` to an array with a row for each point.
    trained_on : databank, optional
        Also train a copy on the whole of this databank, now. That copy serves `predict`, and
        rankings on other data.
    reference : str
        Where the model is published.

    Returns
    -------
    Model
        A model for `rank`, `compare`, `check` and `write_report`.

    Examples
    --------
    >>> import numpy as np
    >>> class Linear:
    ...     def fit(self, X, y):
    ...         self.slopes = np.linalg.lstsq(np.c_[np.ones(len(X)), X], y)[0]
    ...     def predict(self, X):
    ...         return self.slopes[0] + X @ self.slopes[1:]
    >>> linear = fadebench.learned("linear", Linear())
    >>> list(fadebench.rank("germany-2018-corrected", models=["livieratos", linear]).table.name)
    ['linear', 'livieratos']
    """
    check_name(name)
    if not (_is_estimator(estimator) or callable(estimator)):
        raise InputError(f"{name}: the estimator needs the methods fit(X, y) and predict(X).")
    if not callable(features):
        features = (features,) if isinstance(features, str) else tuple(features)
        if not features or not all(isinstance(each, str) for each in features):
            raise InputError(f"{name}: give the features as names of inputs, or as a function.")
    learner = EstimatorLearner(estimator, features)
    model = Model(name, _needs_training, reference=reference, evidence="learned", learner=learner)
    if trained_on is not None:
        sample = draw_sample(load_databank(trained_on), Choice())
        trained = learner.train(model, sample, np.ones(len(sample), bool), seed=0)
        usable = learner.table(name, sample).usable
        training = training_on(sample.bank, sample.points, usable, sample.censored, sample.flags)
        model = replace(trained, training=training, fitted_on=training.describe())
    return declared(model)


def _is_estimator(given: Any) -> bool:
    has_both = all(callable(getattr(given, method, None)) for method in ("fit", "predict"))
    return has_both and not inspect.isclass(given)


def _even_rain_db(points: Points) -> Floats:
    return points.k * points.rain_rate_mm_h**points.alpha * points.length_km


def _needs_training(points: Points) -> Floats:
    """An estimator that learns the path factor, and is trained afresh in each fold."""
    raise PluginError("has not been trained. Give fadebench.learned a databank as trained_on.")


@dataclass(frozen=True, eq=False)
class _Table:
    """A row of features for each point, and ln of its measured path factor."""

    features: Floats
    target: Floats
    usable: Bools


@dataclass(frozen=True, eq=False)
class EstimatorLearner:
    """Trains copies of one estimator. It is the `Model.learner` of a learned model."""

    estimator: Any
    features: Features

    def untrained(self, model: Model) -> Model:
        """The model without any training."""
        return replace(model, function=_needs_training, training=None, fitted_on="")

    def train(self, model: Model, sample: Sample, train: Bools, *, seed: int) -> Model:
        """The model with a fresh copy of the estimator, trained on some points of a sample."""
        # Features are worked out from the training links alone, in case they are standardised.
        table = self.table(model.name, sample, train)
        x, y = table.features[table.usable], table.target[table.usable]
        at = np.flatnonzero(train)[table.usable]
        censored, v_weight = sample.censored[at], sample.v_weight[at]
        if np.count_nonzero(~censored) < _FEWEST_POINTS:
            return replace(model, function=_no_prediction(self))
        y = expected_values(x, y, censored, sample.weight[at], v_weight)
        try:
            with redirect_stdout(sys.stderr):
                estimator = self._fresh(seed)
                if _knows_already(estimator, x, y):
                    raise PluginError(
                        f"{model.name} predicts these links before it is trained, so it may have "
                        "seen them. Give fadebench.learned an estimator that is not yet trained."
                    )
                if "sample_weight" in inspect.signature(estimator.fit).parameters:
                    weight = sample.weight[at] * v_weight**2  # As rho_V weighs the points.
                    estimator.fit(x, y, sample_weight=weight / weight.mean())
                else:
                    estimator.fit(x, y)
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            raise PluginError(f"Training {model.name} raised {describe_error(error)}") from error
        return replace(model, function=self._predictor(estimator))

    def table(self, name: str, sample: Sample, keep: Bools | None = None) -> _Table:
        """What the estimator may learn from, at some points of a sample."""
        keep = np.ones(len(sample), bool) if keep is None else keep
        points = take_points(sample.points, keep)
        with np.errstate(all="ignore"), redirect_stdout(sys.stderr):
            try:
                features = self.matrix(points)
            except (Exception, SystemExit) as error:
                raise PluginError(f"{name}'s features raised {describe_error(error)}") from error
            target = np.log(sample.measured_db[keep] / _even_rain_db(points))
        return _Table(features, target, np.isfinite(features).all(axis=1) & np.isfinite(target))

    def matrix(self, points: Points) -> Floats:
        """X: a row for each point."""
        if callable(self.features):
            found = self.features(points)
            # A frame that was sorted or grouped still has the points' numbers as its index.
            found = found.sort_index() if _is_renumbered(found) else found
        else:
            found = np.column_stack([_feature(points, name) for name in self.features])
        matrix = np.array(found, dtype=float)
        if matrix.ndim not in (1, 2) or len(matrix) != len(points):
            raise ValueError(f"features need {len(points)} rows, not the shape {matrix.shape}")
        return matrix.reshape(len(points), -1)

    def _fresh(self, seed: int) -> Any:
        if not _is_estimator(self.estimator):
            fresh = self.estimator()
        elif hasattr(self.estimator, "__sklearn_clone__"):  # This forgets any earlier training.
            fresh = self.estimator.__sklearn_clone__()
        else:
            fresh = copy.deepcopy(self.estimator)
        if hasattr(fresh, "get_params") and hasattr(fresh, "set_params"):
            # An unseeded forest would give another score on each run, and fail its own gate.
            settings = fresh.get_params().items()
            unseeded = [key for key, v in settings if key.endswith("random_state") and v is None]
            fresh.set_params(**dict.fromkeys(unseeded, seed))
        return fresh

    def _predictor(self, estimator: Any) -> Callable[[Points], Floats]:
        def predict(points: Points) -> Floats:
            """An estimator that has learned the path factor."""
            x, even_db = self.matrix(points), _even_rain_db(points)
            known = np.isfinite(x).all(axis=1) & np.isfinite(even_db)
            ln_factor = np.full(len(points), np.nan)
            if known.any():
                ln_factor[known] = np.reshape(estimator.predict(x[known]), known.sum())
            return even_db * np.exp(ln_factor)

        return predict


def _no_prediction(learner: EstimatorLearner) -> Callable[[Points], Floats]:
    """Reads the inputs all the same, so that a missing one is named as the cause."""
    return lambda points: learner.matrix(points)[:, 0] * _even_rain_db(points) * np.nan


def _feature(points: Points, name: str) -> Floats:
    return np.log(points[name[3:]]) if name.startswith("ln_") else points[name]


def _is_renumbered(found: Any) -> bool:
    is_frame = isinstance(found, pd.DataFrame | pd.Series)
    return is_frame and np.array_equal(np.sort(found.index), np.arange(len(found)))


def _knows_already(estimator: Any, x: Floats, y: Floats) -> bool:
    """Whether a fresh copy explains half the variance, as one that kept its training would."""
    step = max(len(y) // _TRIAL_POINTS, 1)
    x, y = x[::step], y[::step]
    try:
        errors = np.reshape(estimator.predict(x.copy()), y.size) - y
    except Exception:  # Refusing to predict is what an untrained estimator should do.
        return False
    return bool(np.mean(errors**2) < np.var(y) / 2)
