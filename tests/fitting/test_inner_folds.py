"""The folds that an estimator makes for itself hold out whole sites, wherever they are made."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from sklearn import linear_model
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import StackingRegressor, VotingRegressor
from sklearn.feature_selection import RFECV
from sklearn.linear_model import Ridge, RidgeCV
from sklearn.model_selection import GridSearchCV, GroupKFold, GroupShuffleSplit, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fadebench
from fadebench import PluginError, learned
from fadebench.fitting.inner_folds import SiteSplitter, with_sites
from fadebench.support.notices import Code
from messages import raises_quoting
from support import codes, links, plain_points

pytestmark = pytest.mark.usefixtures("few_repeats")
# Each link is a site with a length of its own, so the first feature tells the site.
FEATURES = ["ln_length_km", "ln_frequency_ghz", "ln_rain_rate_mm_h"]
LINKS = links(9, levels=[0.01, 0.03, 0.1])


class Watched(GroupKFold):
    """Fails if a fold has one length on both sides. It does not trust the groups."""

    folds = 0

    def split(self, X, y=None, groups=None):
        for train, test in super().split(X, y, groups):
            assert not set(X[train, 0]) & set(X[test, 0])
            Watched.folds += 1
            yield train, test


class Witness(RegressorMixin, BaseEstimator):
    """Predicts the weighted mean, and notes whether it is asked about a site that it has seen."""

    has_seen = []  # noqa: RUF012

    def fit(self, X, y, sample_weight=None):
        self.lengths_ = set(X[:, 0])
        self.mean_ = np.average(y, weights=sample_weight)
        return self

    def predict(self, X):
        Witness.has_seen.append(bool(self.lengths_ & set(X[:, 0])))
        return np.full(len(X), self.mean_)


def tuned():
    return RidgeCV(alphas=[0.1, 1], cv=Watched(2))


def search(estimator, grid=None):
    return GridSearchCV(estimator, grid or {}, cv=Watched(2), error_score="raise")


def stack(*members, **options):
    return StackingRegressor([(f"m{n}", member) for n, member in enumerate(members)], **options)


def vote(*members):
    return VotingRegressor([(f"m{n}", member) for n, member in enumerate(members)])


@pytest.mark.parametrize(
    "estimator",
    [
        tuned(),
        linear_model.LassoCV(cv=Watched(2)),
        linear_model.ElasticNetCV(cv=Watched(2)),
        linear_model.LarsCV(cv=Watched(2)),
        linear_model.OrthogonalMatchingPursuitCV(cv=Watched(2), max_iter=2),
        RFECV(Ridge(), cv=Watched(2)),
        make_pipeline(StandardScaler(), tuned()),
        make_pipeline(RFECV(Ridge(), cv=Watched(2)), Ridge()),
        TransformedTargetRegressor(tuned(), transformer=StandardScaler()),
        search(tuned()),
        search(make_pipeline(StandardScaler(), Ridge()), {"ridge": [tuned()]}),
        stack(Ridge(), tuned(), cv=Watched(2)),
        stack(make_pipeline(StandardScaler(), tuned()), final_estimator=Ridge(), cv=Watched(2)),
        search(stack(Ridge(), cv=Watched(2))),
        vote(Ridge(), tuned(), "drop"),
        make_pipeline(StandardScaler(), vote(Ridge(), search(Ridge()))),
    ],
)
def test_no_inner_fold_splits_a_site(estimator):
    Watched.folds = 0
    before = repr(estimator)
    learned("mine", estimator, FEATURES, trained_on=LINKS)
    assert Watched.folds >= 2
    assert repr(estimator) == before


@pytest.mark.parametrize("n_sites", [3, 9])
@pytest.mark.parametrize("wrap", [lambda part: part, lambda p: make_pipeline(StandardScaler(), p)])
def test_a_stack_that_names_no_splitter_holds_out_sites_too(wrap, n_sites):
    Witness.has_seen.clear()
    learned("mine", wrap(stack(Witness())), FEATURES, trained_on=LINKS[: 3 * n_sites])
    assert Witness.has_seen == [False] * min(n_sites, 5)


def test_ridge_is_tuned_as_a_search_with_the_same_folds_tunes_it():
    alphas = [0.01, 1, 100]
    models = [
        learned("own", RidgeCV(alphas=alphas, cv=GroupKFold(3))),
        learned("search", GridSearchCV(Ridge(), {"alpha": alphas}, cv=GroupKFold(3))),
    ]
    ranking = fadebench.rank(LINKS[:15], models=models)
    assert ranking.table.rho_v[0] == approx(ranking.table.rho_v[1], rel=1e-9)
    assert Code.ESTIMATOR_LIMITED not in codes(ranking.flags)


@pytest.mark.parametrize(
    "estimator",
    [
        RidgeCV(cv=GroupKFold(2)),
        make_pipeline(StandardScaler(), RidgeCV(cv=GroupKFold(2))),
        vote(Witness(), RidgeCV(cv=GroupKFold(2))),
        stack(Witness(), cv=GroupKFold(2)),
        stack(Witness()),
    ],
)
def test_the_weights_arrive(estimator):
    frame = plain_points([20.0, 40] * 5, [10.0] * 10, duration_days=[365.25, 3 * 365.25] * 5)
    frame["site"] = np.repeat(list("abcde"), 2)
    ranking = fadebench.rank(frame, models=learned("mine", estimator))
    # The weighted mean of ln 2 and ln 4, with three times the weight on the second.
    assert ranking.points().predicted_db.to_numpy() == approx(10 * 2**1.75)
    assert Code.ESTIMATOR_LIMITED not in codes(ranking.flags)


@pytest.mark.parametrize(
    ("estimator", "is_weighted"),
    [
        (RidgeCV(), True),
        (RidgeCV(cv=KFold(3)), True),
        (vote(Ridge(), RidgeCV()), False),
        (stack(Ridge(), final_estimator=Ridge()), False),
    ],
)
def test_an_estimator_with_other_folds_is_trained_as_it_is_and_gets_a_warning(
    estimator, is_weighted
):
    frame = LINKS[:12].assign(duration_days=np.repeat([365.25, 730.5, 1461, 365.25], 3))
    ranking = fadebench.rank(frame, models=learned("mine", estimator))
    learning = ranking.learning("mine")
    x, fold = learning.X.to_numpy(), learning.folds[0]
    train = ~fold.held_out
    weights = learning.weights[train] / learning.weights[train].mean()
    alone = clone(estimator).fit(
        x[train], learning.y[train], **({"sample_weight": weights} if is_weighted else {})
    )
    assert fold.estimator.predict(x) == approx(alone.predict(x))
    assert codes(ranking.flags).count(Code.ESTIMATOR_LIMITED) == 1 + (not is_weighted)


def test_a_splitter_that_shuffles_takes_the_seed():
    estimator = RidgeCV(alphas=np.logspace(-3, 2, 9), cv=GroupShuffleSplit(1))
    one, again = (fadebench.rank(LINKS[:15], models=learned("m", estimator)) for _ in range(2))
    assert one.table.rho_v[0] == again.table.rho_v[0]


@settings(max_examples=30)
@given(st.lists(st.sampled_from([0.0, 5e-324, -1.5, 0.7]), min_size=8, max_size=40), st.randoms())
def test_any_subset_in_any_order_gets_its_own_sites_even_if_targets_repeat(values, random):
    site = np.arange(len(values)) % 4
    estimator, target = with_sites(tuned(), np.array(values), site, seed=0)
    assert target == approx(values, abs=1e-13)
    subset = np.array([1, 0, *random.choices(range(site.size), k=12)])
    assert len(list(estimator.cv.split(site[subset, None], target[subset]))) == 2


def test_sites_that_cannot_be_known_are_not_guessed():
    estimator = search(TransformedTargetRegressor(tuned(), transformer=StandardScaler()))
    with raises_quoting("mine", "target", error=PluginError):
        learned("mine", estimator, FEATURES, trained_on=LINKS)


def test_an_error_inside_a_library_gets_no_hint_about_arrays():
    def calls_a_library(points):
        return Ridge().fit(points.k, points.k) if len(points) else 0

    with raises_quoting("mine", 30, error=PluginError) as in_training:
        learned("mine", RidgeCV(cv=GroupKFold(30)), trained_on=LINKS)
    model = fadebench.model("formula")(calls_a_library)
    with raises_quoting("test_inner_folds.py", error=PluginError) as in_formula:
        model(fadebench.load_databank(LINKS).points(np.arange(3)))
    assert "np.where" not in f"{in_training.value} {in_formula.value}"


def test_a_slip_in_an_estimator_of_ones_own_gets_its_line_and_its_hint():
    class Slip(Witness):
        def fit(self, X, y):
            self.mean_ = 1 if y > 0 else 2

    with raises_quoting("test_inner_folds.py", "np.where", error=PluginError):
        learned("mine", make_pipeline(StandardScaler(), Slip()), trained_on=LINKS)


def test_a_scaled_target_keeps_its_sites_and_one_in_another_order_is_refused():
    target, features = np.array([0.1, 0.2, 0.3, 0.4]), np.zeros((4, 1))
    splitter = SiteSplitter(GroupKFold(2), target, np.array([0, 1, 1, 0]))
    assert sorted(list(test) for _, test in splitter.split(features, 2 * target)) == [
        [0, 3],
        [1, 2],
    ]
    with pytest.raises(ValueError):
        splitter.split(features, -target)
