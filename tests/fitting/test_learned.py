import subprocess
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, PluginError, PluginWarning, learned
from fadebench.scoring.folds import ONE_SITE
from fadebench.support.notices import Code
from messages import flat, notice, numbers, quotes, raises_quoting
from support import LINK_B, ROOT, Linear, codes, links, plain_points, write


class Memoriser:
    """Knows the rows that it has seen, and otherwise their mean."""

    def __init__(self):
        self.seen = {}

    def fit(self, x, y):
        self.seen |= dict(zip(map(bytes, x), y, strict=True))

    def predict(self, x):
        mean = np.mean(list(self.seen.values()) or 0)
        return [self.seen.get(bytes(row), mean) for row in x]


class Mean:
    def fit(self, x, y):
        self.mean = y.mean()

    def predict(self, x):
        return np.full(len(x), self.mean)


def with_path_factor(frame, factor):
    k, alpha = fadebench.rain_coefficients(frame.frequency_ghz, frame.tilt_deg)
    even_db = k * frame.rain_rate_mm_h**alpha * frame.length_km
    return frame.assign(attenuation_db=even_db * factor)


def power_law(count=20, seed=0):
    frame = links(count, seed=seed, levels=[0.01, 0.1])
    return with_path_factor(frame, 1.3 * frame.length_km**-0.25)


def scores(ranking):
    return ranking.table.set_index("name").rho_v


def test_it_learns_ln_of_the_path_factor():
    model = learned("linear", Linear(), trained_on=power_law())
    link = LINK_B | {"polarization": "C", "k": 0.1, "alpha": 1}
    assert fadebench.attenuation(model, **link) == approx(0.1 * 42 * 10 * 1.3 * 10**-0.25)


@pytest.mark.parametrize("ranked_by", [fadebench.rank, fadebench.rank_refitted])
@pytest.mark.parametrize("trained", [False, True])
def test_an_estimator_that_only_memorises_gains_nothing(ranked_by, trained):
    frame, estimator = links(20), Memoriser()
    models = [learned("memory", estimator, trained_on=frame if trained else None)]
    ranking = ranked_by(frame, models=[*models, learned("mean", Mean)])
    assert scores(ranking)["memory"] == approx(scores(ranking)["mean"])
    assert scores(ranking)["memory"] > 0.15  # The links scatter by 0.2.
    assert not ranking.table.in_sample.any()
    assert ranking.flags[0].code == "held_out"
    assert estimator.seen == {}


def test_an_estimator_that_keeps_its_training_is_refused():
    shared = Memoriser()
    with pytest.warns(PluginWarning, match=r"same\b.*\btrained"):
        ranking = fadebench.rank(links(20), models=["lin", learned("same", lambda: shared)])
    assert list(ranking.table.name) == ["lin"]


def test_a_trained_copy_serves_other_data():
    model = learned("linear", Linear(), trained_on=power_law())
    other = power_law(seed=1)
    ranking = fadebench.rank(other.assign(attenuation_db=2 * other.attenuation_db), models=model)
    assert ranking.points().eval("measured_db / predicted_db").to_numpy() == approx(2)
    assert quotes(notice(ranking.flags, Code.FITTED_ON), "linear", "table")


def test_lower_bounds_are_not_learned_as_exact_values():
    frame = links(400, levels=[0.01])
    factor = np.random.default_rng(0).lognormal(0, 0.3, len(frame))
    frame = with_path_factor(frame, np.minimum(factor, 1.0)).assign(censored=factor > 1)
    # Taken as exact, they would give a bias of -0.3/sqrt(2 pi) = -0.12.
    assert fadebench.rank(frame, models=learned("mean", Mean())).table.mean_v[0] == approx(
        0, abs=0.03
    )


def test_features_by_name_or_by_function():
    by_name = learned("named", Linear(), "ln_length_km")
    by_function = learned("made", Linear(), lambda points: np.log(points.length_km))
    blind = learned("blind", Linear(), ["frequency_ghz"])
    found = scores(fadebench.rank(power_law(), models=[by_name, by_function, blind]))
    assert list(found[["named", "made"]]) == approx([0, 0], abs=1e-9)
    assert found["blind"] > 0.1


@pytest.mark.parametrize("feature", ["attenuation_db", "censored"])
def test_no_feature_gives_the_measurement_away(feature):
    with pytest.warns(PluginWarning, match=f"cheat.*'{feature}'"):
        fadebench.rank(links(10), models=["lin", learned("cheat", Linear(), [feature])])


@pytest.mark.parametrize(
    ("frame", "features", "reason"),
    [
        (links(1), ["length_km"], ONE_SITE),
        (links(10), ["longitude_deg"], "longitude_deg"),
    ],
)
def test_without_a_prediction_it_is_listed_with_the_reason(frame, features, reason):
    table = fadebench.rank(frame, models=["lin", learned("x", Linear(), features)]).table
    assert reason in table.reason[1]


def test_what_cannot_be_done_says_what_can():
    model = learned("linear", Linear())
    with pytest.raises(fadebench.PluginError, match="trained_on"):
        fadebench.attenuation(model, **LINK_B)
    with raises_quoting("linear", "trained_on"):
        fadebench.refit(model=model)
    with pytest.raises(InputError, match=r"fit\(X, y\)"):
        learned("file", "model.pkl")


def test_it_learns_again_under_each_assumption():
    frame = power_law().assign(k=0.1, alpha=1.0)
    frame["attenuation_db"] = 0.1 * frame.rain_rate_mm_h * frame.length_km
    ranking = fadebench.rank(frame, models=learned("mean", Mean()), sensitivity=True)
    tried = ranking.sensitivity.set_index("assumption").rho_v
    assert tried["rain 15 % higher"]["mean"] == approx(0, abs=1e-6)


def test_it_is_gated_timed_and_checked():
    model = learned("linear", Linear())
    fadebench.check("b.json", models=model, update=True)
    assert fadebench.check("b.json", models=model).passed
    assert list(fadebench.time_models(models=model, repeats=1).name) == ["linear"]
    fadebench.testing.check_model(model)


def test_scikit_learn_is_cloned_and_seeded():
    from sklearn.tree import ExtraTreeRegressor

    frame, fitted = links(12), ExtraTreeRegressor().fit([[0], [1]], [0, 1])
    one, again = (scores(fadebench.rank(frame, models=learned("tree", fitted))) for _ in range(2))
    assert one["tree"] == again["tree"]
    assert fitted.n_features_in_ == 1


@pytest.mark.slow
def test_the_example_runs_as_a_plugin_file_and_gives_what_the_manual_says():
    example = ROOT / "docs/example/my_forest.py"
    command = [sys.executable, "-m", "fadebench", "rank", "--plugin", example]
    printed = subprocess.run(
        [*command, "--models", "power-law"], capture_output=True, text=True, check=True
    ).stdout
    score = f"{numbers(printed)[0]:.3f}"
    assert f"| `power-law` | {score} " in (ROOT / "docs/studies/models.md").read_text(
        encoding="utf-8"
    )


CHEAT = "import fadebench\nfadebench.model('cheat', fitted_on={!r})(lambda p: p.rain_rate_mm_h)"


@pytest.mark.parametrize(
    ("fitted_on", "bank", "seen"),
    [
        ("germany-2018", "germany-2018", True),
        ("the links of Germany-2018, by a forest", "germany-2018-corrected-pooled", True),
        ("germany-2018-radar", "germany-2018", False),
        ("mine.csv", "mine.csv", True),
        ("mine", "mine.csv", True),
        ("rows 1 to 9 of mine.csv", "mine.csv", True),
        ("a friend of mine", "mine.csv", False),
    ],
)
def test_a_model_that_names_the_databank_is_in_sample(fitted_on, bank, seen):
    links(9).to_csv("mine.csv", index=False)
    ranking = fadebench.rank(bank, models="cheat", plugins=write("c.py", CHEAT.format(fitted_on)))
    assert ranking.table.in_sample[0] == seen
    assert ("in-sample" in ranking.verdict) == seen
    assert ranking.points().in_sample.all() == seen


@pytest.mark.parametrize(
    "command",
    [
        "rank mine.csv --refit --repeats 1",
        "compare mine.csv",
        "refit mine.csv --repeats 1",
        "check b.json --update --databank mine.csv",
        "predict --frequency 20 --length 5 --polarization H --r001 42 --databank mine.csv",
    ],
)
def test_it_is_flagged_by_every_command(cli, command):
    links(30).to_csv("mine.csv", index=False)
    write("c.py", CHEAT.format("mine.csv"))
    command += " --plugin c.py --model cheat"
    notices = cli(f"{command} --format json").json["notices"]
    (text,) = (
        n["text"] for n in notices if n["code"] == "in_sample" and quotes(n["text"], "cheat")
    )
    assert text in flat(cli(command).out)


def test_it_gets_no_place_among_held_out_scores():
    links(12).to_csv("mine.csv", index=False)
    options = {"plugins": write("c.py", CHEAT.format("mine.csv")), "repeats": 1}
    table = fadebench.rank_refitted(Path("mine.csv"), models=["cheat", "lin"], **options).table
    assert list(table.name[table["rank"].notna()]) == ["lin"]
    assert table.in_sample[1]
    assert quotes(table.reason[1], "fitted")


def test_the_estimator_gets_the_features_the_path_factor_and_the_weights_of_rho_v():
    given = []

    class Listener(Mean):
        def fit(self, x, y, sample_weight=None):
            given.extend([x, y, sample_weight])

    frame = plain_points([20, 0.3125, 40, 9], [10, 2.5, 40, 0], duration_days=[1, 730.5, 1, 1])
    learned("listener", Listener, trained_on=frame.assign(length_km=2.0))
    x, y, weight = given
    assert x[0] == approx([*np.log([20, 2, 0.01, 10]), 0])
    assert y == approx(np.log([1, 1 / 16, 1 / 2]))
    assert weight == approx([1.2, 0.6, 1.2])


def test_a_frame_of_features_is_put_back_in_the_order_of_the_points():
    def features(points):
        return pd.DataFrame({"x": np.log(points.length_km)}).sort_values("x")

    ranking = fadebench.rank(power_law(), models=learned("sorted", Linear(), features))
    assert ranking.table.rho_v[0] == approx(0, abs=1e-9)


def test_two_points_teach_nothing():
    def coverage(count):
        frame = plain_points([20.0] * count, [10.0] * count)
        return fadebench.rank(frame, models=learned("mean", Mean)).table.coverage[0]

    assert (coverage(3), coverage(4)) == (0, 1)


def test_a_search_gets_the_sites_and_a_pipeline_the_weights():
    from sklearn.dummy import DummyRegressor
    from sklearn.model_selection import GridSearchCV, GroupKFold
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    seen = []

    class Recorded(GroupKFold):
        def split(self, x, y=None, groups=None):
            seen.append(groups)
            return super().split(x, y, groups)

    frame = plain_points([20.0, 40] * 6, [10.0] * 12, duration_days=[365.25, 3 * 365.25] * 6)
    frame["site"] = np.repeat(list("abcdef"), 2)
    pipeline = make_pipeline(StandardScaler(), DummyRegressor())
    search = GridSearchCV(pipeline, {"dummyregressor__strategy": ["mean"]}, cv=Recorded(2))
    for estimator in (pipeline, search):
        ranking = fadebench.rank(frame, models=learned("mine", estimator))
        # The weighted mean of ln 2 and ln 4, with three times the weight on the second.
        assert ranking.points().predicted_db.to_numpy() == approx(10 * 2**1.75)
        assert "estimator_limited" not in codes(ranking.flags)
    assert all(set(np.unique(groups, return_counts=True)[1]) == {2} for groups in seen)
    assert seen


def test_an_estimator_that_cannot_take_weights_or_sites_gets_a_warning():
    from sklearn.linear_model import Ridge
    from sklearn.model_selection import GridSearchCV

    def warnings_of(estimator, frame):
        flags = fadebench.rank(frame, models=learned("mine", estimator)).flags
        return " ".join(flag for flag in flags if flag.code == "estimator_limited")

    alike = plain_points([20.0] * 6, [10.0] * 6)
    assert warnings_of(Mean(), alike) == ""
    assert "sample_weight" in warnings_of(Mean(), plain_points([2.0, 20] * 3, [10.0] * 6))
    assert "cv=GroupKFold()" in warnings_of(GridSearchCV(Ridge(), {"alpha": [1]}, cv=2), alike)


def test_the_data_and_each_folds_estimator_are_offered():
    frame = plain_points([10.0, 20, 40, 80, 160], [10.0] * 5)
    ranking = fadebench.rank(frame, models=[learned("mean", Mean(), ["ln_rain_rate_mm_h"]), "lin"])
    found = ranking.learning("mean")
    assert found.X.ln_rain_rate_mm_h.to_numpy() == approx(np.log(10))
    assert found.y == approx(np.log(2) * np.arange(5))
    assert (list(found.groups), list(found.weights)) == (list(frame.site), [1] * 5)
    assert sum(fold.held_out for fold in found.folds).tolist() == [1] * 5
    for fold in found.folds:
        assert fold.estimator.mean == approx(found.y[~fold.held_out].mean())
    with raises_quoting("'lin'", "mean"):
        ranking.learning("lin")


@pytest.mark.parametrize(("explained", "refused"), [(0.6, True), (0.4, False)])
def test_an_untrained_estimator_may_explain_under_half_the_variance(explained, refused):
    rain = np.exp(np.tile([-2.0, 2.0], 5))

    class Knowing(Mean):
        def predict(self, x):
            return x[:, 0] * (1 - np.sqrt(1 - explained))

    frame = plain_points(rain**2, rain)  # So that y is ln R, with a variance of 4.
    model = learned("knowing", Knowing(), ["ln_rain_rate_mm_h"])
    with warnings.catch_warnings(action="ignore"):
        assert bool(fadebench.rank(frame, models=[model, "lin"]).failures) == refused


def test_weights_go_only_through_an_estimator_that_takes_further_arguments():
    class Weighted(Mean):
        def fit(self, x, y, sample_weight=None):
            super().fit(x, y)

    class Closed(Mean):
        estimator = Weighted()

    class Open(Closed):
        def fit(self, x, y, **more):
            super().fit(x, y)

    for wrapper, is_limited in ((Closed, True), (Open, False)):
        flags = fadebench.rank(power_law(6), models=learned("mine", wrapper())).flags
        assert ("estimator_limited" in codes(flags)) == is_limited


@pytest.mark.parametrize("features", [[], ["length_km", 3]])
def test_features_must_be_names(features):
    with raises_quoting("mine", "features"):
        learned("mine", Mean(), features)


@pytest.mark.parametrize("shape", [(3,), (4, 1, 1), ()])
def test_features_need_a_row_for_each_point(shape):
    with raises_quoting("mine", 4, str(shape), error=PluginError):
        learned("mine", Mean(), lambda points: np.ones(shape), trained_on=power_law(2))


def test_a_frame_of_features_with_an_index_of_its_own_keeps_its_order():
    def features(points):
        return pd.Series(np.log(points.length_km), -points.frequency_ghz)

    model = learned("labelled", Linear(), features, trained_on=power_law())
    assert fadebench.rank(power_law(seed=1), models=model).table.rho_v[0] == approx(0, abs=1e-9)


def test_a_point_that_lacks_a_feature_or_rain_is_kept_from_the_estimator():
    class Strict(Mean):
        def predict(self, x):
            assert x.size
            return super().predict(x) + 0 * np.asarray_chkfinite(x)[:, 0]

    frame = plain_points([20.0] * 5, [10, 10, 10, 10, 0], x=[1, 2, 3, np.nan, 5])
    frame["frequency_ghz"] += frame.index
    model = learned("strict", Strict(), ["x"], trained_on=frame)
    points = fadebench.load_databank(frame).points
    assert model(points(np.arange(5))) == approx([20, 20, 20, np.nan, 0], nan_ok=True)
    assert np.isnan(model(points(np.array([3]))))
    assert model.training.links_seen(fadebench.load_databank(frame)).tolist() == [1, 1, 1, 0, 0]


def test_an_unseeded_estimator_gets_the_seed_of_the_ranking_and_a_seeded_one_keeps_its_own():
    seeds = []

    class Readable(Mean):
        def get_params(self):
            return {"random_state": None, "inner__random_state": 5, "depth": None}

    class Settable(Readable):
        def set_params(self, **given):
            seeds.append(given)

    model = learned("mine", Settable(), trained_on=power_law(3))
    fadebench.time_models(power_law(3), models=learned("mine", Settable()), repeats=1)
    assert seeds == [{"random_state": 0}] * len(seeds)
    ranking = fadebench.rank(power_law(3), models=[model, learned("other", Readable())], seed=7)
    assert ({"random_state": 7} in seeds, ranking.failures) == (True, {})


@pytest.mark.parametrize(("count", "tried"), [(399, 399), (400, 200)])
def test_an_untrained_estimator_is_tried_on_a_few_hundred_points(count, tried):
    sizes = []

    class Counting(Mean):
        def predict(self, x):
            sizes.append(len(x))
            return super().predict(x)

    learned("mine", Counting(), trained_on=plain_points([20.0] * count, 10.0))
    assert sizes == [tried]


def test_weights_reach_a_pipeline_although_the_user_has_switched_on_metadata_routing():
    import sklearn
    from sklearn.dummy import DummyRegressor
    from sklearn.pipeline import make_pipeline

    frame = plain_points([20.0, 40] * 2, 10.0, duration_days=[365.25, 3 * 365.25] * 2)
    with sklearn.config_context(enable_metadata_routing=True):
        model = learned("mine", make_pipeline(DummyRegressor()), trained_on=frame)
    assert fadebench.attenuation(model, **LINK_B, k=1, alpha=1) == approx(420 * 2**1.75)


@pytest.mark.parametrize(("cv", "gets_sites"), [(SimpleNamespace(split=None), True), (3, False)])
def test_the_sites_reach_a_users_own_splitter_inside_a_wrapper(cv, gets_sites):
    given = []

    class Search(Mean):
        def fit(self, x, y, **more):
            given.append(list(more))
            super().fit(x, y)

    wrapper = Search()
    wrapper.regressor = Search()
    wrapper.regressor.cv = cv
    model = learned("mine", wrapper, trained_on=plain_points([20.0] * 3, 10.0))
    assert given == [["groups"] * gets_sites]
    assert codes(model.training.about["flags"]) == ["estimator_limited"] * (not gets_sites)


def test_a_ranking_after_refitting_trains_it_in_the_folds_that_were_asked_for():
    model = learned("linear", Linear(), trained_on=power_law(6, seed=1))
    for repeats, folds in ((None, 5), (2, 3)):
        models = [model, learned("mean", Mean())]
        ranking = fadebench.rank_refitted(power_law(6), models=models, repeats=repeats, folds=folds)
        shapes = {(len(p.repeats[0]), p.repeats.folds) for p in ranking.evaluation.predictions}
        assert shapes == {(repeats or 10, folds)}


@pytest.mark.parametrize("sklearn", [None, SimpleNamespace(get_config=dict)])
@pytest.mark.filterwarnings("ignore:mean is outside")
def test_it_trains_without_scikit_learn_and_beside_one_with_no_routing(sklearn, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", sklearn)
    model = learned("mean", Mean(), trained_on=plain_points([20.0] * 3, 10.0))
    assert fadebench.attenuation(model, **LINK_B, k=1, alpha=1) == approx(2 * 420)
