"""`fadebench.learned`: a model from any estimator with `fit` and `predict`.

The estimator does not learn the attenuation itself, but the logarithm of the path factor:

    y = ln(A/(k Rp^alpha d)),    and so    A = k Rp^alpha d exp(y)

That leaves the known physics to P.838, and makes the estimator's squared error that of V, given the
weights of rho_V. Lower bounds are first replaced by the values expected above them (`tobit.py`).

An estimator can easily memorise a few dozen links. So a fresh copy is trained in each fold, its
features are worked out from that fold's training links alone, and any group splitter inside it gets
the sites for its own folds (`inner_folds.py`).

The features are by default the logarithms of the frequency, the length, the percentage and the rain
rate, and the tilt. A point that lacks one gets no prediction. The weights reach the last step of a
`Pipeline`, and the estimator inside a search. A `StackingRegressor` or `VotingRegressor` gets them
if it has folds by site and every member takes them. A `random_state` that is not set takes the
value of `--seed`.
"""

import copy
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank.load import Source, load_databank
from fadebench.databank.points import Points, take_points
from fadebench.fitting import inner_folds
from fadebench.fitting.tobit import expected_values
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import Model, check_name, declared
from fadebench.registry.plugin_faults import describe_error
from fadebench.registry.training import Fold, Learning, training_on
from fadebench.scoring.folds import Folding, cross_validate
from fadebench.scoring.sample import Choice, Sample, draw_sample
from fadebench.support import notices
from fadebench.support.errors import InputError, PluginError
from fadebench.support.notices import Code, Notice

# Each is known wherever a point can be scored, and none of them tells one link from another.
FEATURES = ("ln_frequency_ghz", "ln_length_km", "ln_percent_time", "ln_rain_rate_mm_h", "tilt_deg")
Features = Sequence[str] | Callable[[Points], Any]
_MIN_POINTS = 3
_TRIAL_POINTS = 200
# The arguments of `fit`, as scikit-learn calls them.
_WEIGHTS = "sample_weight"
_SITES = "groups"


def learned(
    name: str,
    estimator: Any,
    features: Features = FEATURES,
    *,
    trained_on: Source | None = None,
    reference: str = "",
    label: str = "",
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
        The columns of X: names of `Points` attributes, where `ln_` in front takes the logarithm.
        Or a function from `Points` to an array with a row for each point.
    trained_on : Databank, name or table, optional
        Also train a copy on the whole of this databank, now. That copy serves `predict`, and
        rankings on other data.
    reference : str
        Where the model is published.
    label : str
        What tables and figures call it. The default is its name.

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
        if not features or not all(isinstance(feature, str) for feature in features):
            raise InputError(f"{name}: give the features as names of inputs, or as a function.")
    if _is_estimator(estimator) and not hasattr(estimator, "predict"):
        # A stack with no final estimator of its own. Any other stack keeps its folds, since release
        # 0.3.0 trained it on them, and users' baselines hold its scores.
        estimator = inner_folds.with_stacks_by_site(estimator)
    learner = EstimatorLearner(estimator, features)
    model = Model(
        name, _needs_training, reference=reference, evidence="learned", learner=learner, label=label
    )
    if trained_on is not None:
        sample = draw_sample(load_databank(trained_on), Choice())
        trained = learner.train(model, sample, np.ones(len(sample), bool), seed=0)
        usable = learner.table(name, sample).usable
        flags = [*sample.flags, *learner.limits(model, sample)]
        training = training_on(sample.bank, sample.points, usable, sample.censored, flags)
        model = replace(trained, training=training, fitted_on=training.describe())
    return declared(model)


def _is_estimator(given: Any) -> bool:
    """A stack may hide its `predict` until it is trained, so its class is asked too."""
    can_predict = any(callable(getattr(owner, "predict", None)) for owner in (given, type(given)))
    return callable(getattr(given, "fit", None)) and can_predict and not inspect.isclass(given)


def _uniform_rain_db(points: Points) -> Floats:
    return points.k * points.rain_rate_mm_h**points.alpha * points.length_km


def _needs_training(points: Points) -> Floats:
    """An estimator that learns the path factor, and is trained afresh in each fold."""
    raise PluginError("has not been trained. Give fadebench.learned a databank as trained_on.")


@dataclass(frozen=True, eq=False)
class _TrainingTable:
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
        estimator = self._trained(model.name, sample, train, seed)
        function = _no_prediction(self) if estimator is None else self._predictor(estimator)
        return replace(model, function=function)

    def held_out(self, model: Model, sample: Sample, folding: Folding) -> Prediction:
        """Each fold's points, as predicted after training on the other folds."""

        def predict_fold(train: Bools, test: Ints) -> Prediction:
            trained = self.train(model, sample, train, seed=folding.seed)
            return evaluate(trained, take_points(sample.points, test))

        return cross_validate(sample, model, predict_fold, folding)

    def _trained(self, name: str, sample: Sample, train: Bools, seed: int) -> Any:
        """None if there are too few points."""
        # Features are worked out from the training links alone, in case they are standardised.
        table = self.table(name, sample, train)
        x = table.features[table.usable]
        y = table.target[table.usable]
        used = np.flatnonzero(train)[table.usable]
        censored = sample.censored[used]
        if np.count_nonzero(~censored) < _MIN_POINTS:
            return None
        y = expected_values(x, y, censored, sample.weight[used], sample.v_weight[used])
        with _blaming(name):
            estimator = self._fresh(seed)
            if _knows_already(estimator, x, y):
                raise PluginError(
                    f"{name} predicts these links before it is trained, so it may have seen "
                    "them. Give fadebench.learned an estimator that is not yet trained."
                )
            weights = {_WEIGHTS: _weights(sample, used)}
            site = sample.site[used]
            has_group_splitter = inner_folds.has_group_splitter(estimator)
            try:
                # Passing the sites comes first, so that an estimator that takes them is untouched.
                _fit(estimator, x, y, weights | {_SITES: site})
            except Exception:  # Only a search takes them, and nothing in its interface says so.
                if not has_group_splitter:
                    raise
                estimator, y = inner_folds.with_sites(self._fresh(seed), y, site, seed)
                _fit(estimator, x, y, weights)
        return estimator

    def limits(self, model: Model, sample: Sample) -> list[Notice]:
        """Warn of an estimator that cannot take the weights, or that tunes itself across sites."""
        with _blaming(model.name):
            estimator = self._fresh(0)
        warnings = []
        if not _route(estimator, _WEIGHTS) and np.ptp(_weights(sample, np.arange(len(sample)))):
            warnings.append(
                f"{model.name} gets no sample_weight, so it learns from all points alike, while "
                "rho_V weighs shallow fades and short records less."
            )
        if inner_folds.splits_sites(estimator):
            warnings.append(
                f"{model.name} tunes itself on folds that split sites, which favours overfitting. "
                "Its held-out score is still fair. Give each part that has folds cv=GroupKFold()."
            )
        return [notices.warning(Code.ESTIMATOR_LIMITED, text) for text in warnings]

    def learning(
        self, model: Model, sample: Sample, folds: Iterable[tuple[int, Bools]], *, seed: int
    ) -> Learning:
        """The data, and an estimator for each repeat and its held-out points."""
        table = self.table(model.name, sample)
        used = np.flatnonzero(table.usable)
        names = None if callable(self.features) else self.features
        return Learning(
            X=pd.DataFrame(table.features[used], columns=names),
            y=table.target[used],
            groups=np.asarray(sample.points.site[used]),
            weights=_weights(sample, used),
            censored=sample.censored[used],
            folds=[
                Fold(repeat, held_out[used], self._trained(model.name, sample, ~held_out, seed))
                for repeat, held_out in folds
            ],
        )

    def table(self, name: str, sample: Sample, keep: Bools | None = None) -> _TrainingTable:
        """What the estimator may learn from, at some points of a sample."""
        keep = np.ones(len(sample), bool) if keep is None else keep
        points = take_points(sample.points, keep)
        with np.errstate(all="ignore"), redirect_stdout(sys.stderr):
            try:
                features = self.matrix(points)
            except (Exception, SystemExit) as error:
                raise PluginError(f"{name}'s features raised {describe_error(error)}") from error
            target = np.log(sample.measured_db[keep] / _uniform_rain_db(points))
        return _TrainingTable(
            features, target, np.isfinite(features).all(axis=1) & np.isfinite(target)
        )

    def matrix(self, points: Points) -> Floats:
        """X: a row for each point."""
        if callable(self.features):
            columns = self.features(points)
            # A frame that was sorted or grouped still has the points' numbers as its index.
            columns = columns.sort_index() if _is_renumbered(columns) else columns
        else:
            columns = np.column_stack([_feature(points, name) for name in self.features])
        matrix = np.array(columns, dtype=float)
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
            x = self.matrix(points)
            uniform_rain_db = _uniform_rain_db(points)
            known = np.isfinite(x).all(axis=1) & np.isfinite(uniform_rain_db)
            ln_factor = np.full(len(points), np.nan)
            if known.any():
                ln_factor[known] = np.reshape(estimator.predict(x[known]), known.sum())
            return uniform_rain_db * np.exp(ln_factor)

        return predict


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Whatever goes wrong in a user's estimator fails that model alone."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"Training {name} raised {describe_error(error)}") from error


def _weights(sample: Sample, used: Ints) -> Floats:
    """As rho_V weighs the points, with a mean of 1."""
    weight = sample.weight[used] * sample.v_weight[used] ** 2
    return weight / weight.mean()


def _fit(estimator: Any, x: Floats, y: Floats, offered: dict[str, Any]) -> None:
    """Train an estimator, with those of the `offered` arguments that it has a use for."""
    routed = {_route(estimator, argument): values for argument, values in offered.items()}
    routed.pop("", None)
    with _plain_routing():
        estimator.fit(x, y, **routed)


def _inner(estimator: Any) -> tuple[str, Any]:
    """What an estimator passes its further arguments on to, and the prefix that they then need."""
    pipeline_steps = getattr(estimator, "steps", None)
    if pipeline_steps:
        name, last_step = pipeline_steps[-1]
        return f"{name}__", last_step
    wrapped = (getattr(estimator, name, None) for name in ("estimator", "regressor"))
    return "", next(filter(_is_estimator, wrapped), None)


def _route(estimator: Any, argument: str) -> str:
    """The argument of `fit` by which weights or sites reach their user, or ''."""
    arguments = inspect.signature(estimator.fit).parameters
    if argument in arguments:
        return argument
    if not any(taken.kind is taken.VAR_KEYWORD for taken in arguments.values()):
        return ""
    if argument == _SITES and hasattr(estimator, "cv"):
        # A search hands them to its splitter, and warns if that has no use for them.
        return argument if inner_folds.uses_groups(estimator.cv) else ""
    if argument == _WEIGHTS and type(estimator).__name__ == "RFECV":
        return ""  # It has further arguments, but refuses this one.
    if argument == _WEIGHTS and _is_weighted_ensemble(estimator):
        return argument
    prefix, inner = _inner(estimator)
    route = _route(inner, argument) if _is_estimator(inner) else ""
    return route and prefix + route


def _is_weighted_ensemble(estimator: Any) -> bool:
    """Whether a stack or a vote gets the weights, which it hands to all its members alike.

    One without a group splitter gets none. It was trained so in release 0.3.0, and users' baselines
    hold its scores.
    """
    if not (hasattr(estimator, "named_estimators") and inner_folds.has_group_splitter(estimator)):
        return False
    members = [*estimator.named_estimators.values(), getattr(estimator, "final_estimator", None)]
    return all(_route(member, _WEIGHTS) == _WEIGHTS for member in filter(_is_estimator, members))


def _plain_routing() -> AbstractContextManager[None]:
    """`_route` follows scikit-learn's default rules, which a user may have switched off."""
    sklearn = sys.modules.get("sklearn")
    has_switch = sklearn is not None and "enable_metadata_routing" in sklearn.get_config()
    return (
        sklearn.config_context(enable_metadata_routing=False)
        if sklearn and has_switch
        else nullcontext()
    )


def _no_prediction(learner: EstimatorLearner) -> Callable[[Points], Floats]:
    """Reads the inputs all the same, so that a missing one is named as the cause."""
    return lambda points: learner.matrix(points)[:, 0] * _uniform_rain_db(points) * np.nan


def _feature(points: Points, name: str) -> Floats:
    return np.log(points[name[3:]]) if name.startswith("ln_") else points[name]


def _is_renumbered(columns: Any) -> bool:
    is_frame = isinstance(columns, pd.DataFrame | pd.Series)
    return is_frame and np.array_equal(np.sort(columns.index), np.arange(len(columns)))


def _knows_already(estimator: Any, x: Floats, y: Floats) -> bool:
    """Whether a fresh copy explains half the variance, as one that kept its training would."""
    step = max(len(y) // _TRIAL_POINTS, 1)
    x = x[::step]
    y = y[::step]
    try:
        errors = np.reshape(estimator.predict(x.copy()), y.size) - y
    except Exception:  # Refusing to predict is what an untrained estimator should do.
        return False
    return bool(np.mean(errors**2) < np.var(y) / 2)
