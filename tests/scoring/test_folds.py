from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench.registry.evaluate import Prediction
from fadebench.registry.training import built_in_training
from fadebench.scoring import folds, in_sample
from fadebench.scoring.folds import Folding
from fadebench.support.notices import Code
from messages import named, notice, numbers, raises_quoting
from support import Linear, codes, links, plain_points, rain_model, sample_of, times


def sample_with(count, **columns):
    return sample_of(plain_points([20.0] * count, 10.0 + np.arange(count) % 50, **columns))


def test_each_repeat_holds_out_every_site_once_in_even_folds():
    site = np.repeat([0, 2, 3, 5, 8, 9, 11], 2)
    found = list(folds.splits(site, Folding(3, 2, seed=0)))
    assert [repeat for repeat, _ in found] == [0, 0, 0, 1, 1, 1]
    held = np.array([held for _, held in found])
    assert held.sum(axis=1).tolist() == [6, 4, 4] * 2
    assert held[:3].any(axis=0).all()
    assert np.array_equal(held[:, ::2], held[:, 1::2])
    assert not np.array_equal(held[:3], held[3:])


@pytest.mark.parametrize(
    ("points", "asked", "expected"),
    [
        (2, (5, 9), (2, 1)),
        (5, (5, 9), (5, 1)),
        (6, (5, 9), (5, 9)),
        (6, (2, 1), (2, 1)),
        (1, (5, None), (5, 10)),
        (2500, (5, None), (5, 10)),
        (5001, (5, None), (5, 4)),
        (13_000, (5, None), (5, 2)),
    ],
)
def test_few_sites_are_split_once_and_many_points_less_often(points, asked, expected):
    assert folds.folding_for(sample_with(points), *asked, usual=10, seed=7) == (*expected, 7)


@pytest.mark.parametrize(
    ("asked", "facts"),
    [
        ((1, 1), ("folds", 2, 1)),
        ((2.0, 1), ("folds", "2.0")),
        ((2, 0), ("repeat", 1, 0)),
        ((2, 1.0), ("repeat", "1.0")),
    ],
)
def test_too_few_folds_or_repeats_are_refused(asked, facts):
    with raises_quoting(*facts):
        folds.folding_for(sample_with(6), *asked, usual=10, seed=0)


def test_a_point_that_one_repeat_loses_is_lost_in_all():
    calls = []

    def predict(train, at):
        assert not train[at].any()
        assert train.sum() + at.size == 6
        calls.append(at)
        values = np.full(at.size, 2.0 if len(calls) <= 2 else 8.0)
        lost = np.flatnonzero((at == 4) | ((at == 1) & (len(calls) > 2)))
        values[lost] = np.nan
        return Prediction(rain_model, values, {f"repeat {len(calls) > 2:d}": lost}, frozenset())

    found = folds.cross_validate(sample_with(6), rain_model, predict, Folding(2, 2, 0))
    assert found.attenuation_db == approx([4, np.nan, 4, 4, np.nan, 4], nan_ok=True)
    assert {why: at.tolist() for why, at in found.gaps.items()} == {
        "repeat 0": [4],
        "repeat 1": [1],
    }
    assert np.isnan(found.repeats.attenuation_db[:, 1]).all()
    with raises_quoting("sites"):
        folds.cross_validate(sample_with(6, site="a"), rain_model, predict, Folding(2, 2, 0))


@pytest.mark.parametrize(
    ("columns", "repeats", "flags"),
    [
        ({}, 2, 0),
        ({}, 1, 1),
        ({"kind": "pooled"}, 2, 1),
        ({"links_pooled": 1}, 2, 0),
        ({"links_pooled": [1, 1, 2]}, 2, 1),
    ],
)
def test_pools_and_a_single_split_weaken_a_hold_out(columns, repeats, flags):
    found = folds.hold_out_flags(sample_with(3, **columns), Folding(2, repeats, 0))
    assert codes(found) == [Code.HOLD_OUT_WEAK] * flags


def test_a_model_is_in_sample_if_it_names_the_file_or_its_hash():
    links(3).to_csv("mine.csv", index=False)
    sample = sample_of("mine.csv")
    start = sample.bank.hash[:12]
    seen = {"mine": True, "rows of MINE.csv": True, f"hash {start}": True, start[:11]: False}
    seen |= {"a friend of mine": False, "not-mine.csv": False, "": False}
    for text, expected in seen.items():
        assert bool(in_sample.in_sample_flag(times("a", 1, fitted_on=text), sample)) == expected, (
            text
        )


def test_a_learned_model_is_trained_again_only_on_links_that_it_has_seen():
    frame = links(9)
    model = fadebench.learned("linear", Linear(), trained_on=frame)
    own, other = sample_of(frame), sample_of(links(9, seed=1))
    assert numbers(in_sample.in_sample_flag(model, sample_of(frame[:36]))) == [4]
    assert folds.predict_sample(model, other, Folding(3, 2, 0)).repeats is None
    again = folds.predict_sample(model, own, Folding(3, 2, 0))
    assert again.repeats.attenuation_db.shape == (2, 81)
    flag = notice(folds.learned_flags([again], own), Code.HELD_OUT)
    assert (numbers(flag), named(flag, ["linear"])) == ([3, 2], ["linear"])
    alone = folds.predict_sample(model, sample_of(frame.assign(site="a")), Folding(3, 2, 0))
    assert list(alone.gaps) == [folds.ONE_SITE]
    assert folds.learned_flags([alone], own) == []
    assert numbers(notice(fadebench.rank(frame, models=model).flags, Code.HELD_OUT)) == [5, 10]


def two_channels(paths=20):
    one = links(paths).drop(columns="site")
    other = one.assign(link_id=one.link_id + " b", frequency_ghz=one.frequency_ghz + 1)
    return pd.concat([one, other])


def test_the_channels_of_a_path_are_one_site_unless_sites_are_given():
    sample = sample_of(two_channels())
    path = [name.removesuffix(" b") for name in sample.points.link_id]
    assert pd.Series(sample.site).groupby(path).nunique().tolist() == [1] * 20
    assert np.unique(sample.site).size == 20
    assert numbers(notice(sample.flags, Code.PATHS_AS_SITES)) == [20]
    assert not folds.hold_out_flags(sample, folds.Folding(5, 2, 0))
    given = sample_of(two_channels().assign(site=lambda rows: "at " + rows.link_id))
    assert np.unique(given.site).size == 40
    assert numbers(notice(folds.hold_out_flags(given, Folding(5, 2, 0)), Code.HOLD_OUT_WEAK)) == [
        40
    ]


@pytest.mark.parametrize("change", ["length_km", "rain_rate_mm_h"])
def test_another_length_or_other_rain_is_another_path(change):
    frame = two_channels()
    frame[change] = frame[change] * np.where(frame.link_id.str.endswith(" b"), 1.001, 1)
    assert np.unique(sample_of(frame).site).size == 40


def test_links_with_r01_alone_are_told_apart_by_it():
    frame = plain_points([20.0] * 3, np.nan, r001_mm_h=[30.0, 30, 40]).drop(columns="site")
    assert sample_of(frame).site.tolist() == [0, 0, 2]


def test_a_memoriser_gains_nothing_from_a_paths_other_channel():
    from sklearn.neighbors import KNeighborsRegressor

    frame = two_channels(60)
    k, alpha = fadebench.rain_coefficients(frame.frequency_ghz, frame.tilt_deg)
    scatter = np.random.default_rng(0).normal(0, 0.17, 60)[pd.factorize(frame.length_km)[0]]
    frame["attenuation_db"] = k * frame.rain_rate_mm_h**alpha * frame.length_km * np.exp(scatter)
    nearest = fadebench.learned("nearest", KNeighborsRegressor(1), ["ln_length_km"])
    assert fadebench.rank(frame, models=nearest).table.rho_v[0] > 0.17


def test_the_same_measurements_on_only_some_links_are_counted():
    fitted = replace(rain_model, training=built_in_training("germany-2018"))
    on_all = in_sample.in_sample_flag(fitted, sample_of("germany-2018-pooled"))
    assert (on_all.code, numbers(on_all)) == (Code.IN_SAMPLE, [])
    regions = sample_of("europe-us-radar")
    flag = in_sample.in_sample_flag(fadebench.get_model("excell-radar"), regions)
    assert numbers(flag) == [50, regions.links.sum()]
    assert named(flag, regions.bank.links.site.unique()) == ["germany"]


@pytest.mark.parametrize(
    ("model", "is_built_in", "flagged"),
    [("consensus", True, True), ("consensus", False, False), ("lin", True, False)],
)
def test_only_the_consensus_on_built_in_weather_is_not_blind(model, is_built_in, flagged):
    sample = sample_of("germany-2018-pooled" if is_built_in else links(2))
    found = in_sample.fitted_flags([fadebench.get_model(model)], sample)
    assert codes(found) == [Code.NOT_BLIND] * flagged


@pytest.mark.parametrize(("digits", "is_named"), [(11, False), (12, True), (64, True)])
def test_a_hash_names_a_databank_from_twelve_digits(digits, is_named):
    sample = sample_with(3)
    model = times("mine", 1, fitted_on=f"bank {sample.bank.hash[:digits]}")
    assert bool(in_sample.in_sample_flag(model, sample)) == is_named


def test_a_half_of_the_days_is_predicted_from_the_other_half_of_other_sites():
    half = {folds.HALF_COLUMN: [0, 1] * 3}
    sample, seen = sample_with(6, site=list("aabbcc"), **half), []

    def predict(train, at):
        seen.append((np.flatnonzero(train).tolist(), at.tolist()))
        return Prediction(rain_model, 3.0 + at, {}, frozenset())

    found = folds.cross_validate(sample, rain_model, predict, Folding(3, 1, 0))
    assert found.attenuation_db.tolist() == [3, 4, 5, 6, 7, 8]
    assert sorted(seen, key=lambda each: each[1]) == [
        *(([3, 5], [0]), ([2, 4], [1]), ([1, 5], [2]), ([0, 4], [3]), ([1, 3], [4]), ([0, 2], [5]))
    ]


def test_each_lost_point_has_the_first_reason_that_a_fold_gave():
    sample, reasons = sample_with(6, site=list("aaabbb")), iter(["first", "second", "late", "late"])

    def predict(train, at):
        return Prediction(
            rain_model, np.full(3, 9.0), {next(reasons): np.array([0, 2])}, frozenset()
        )

    gaps = folds.cross_validate(sample, rain_model, predict, Folding(2, 2, 0)).gaps
    assert set(gaps) == {"first", "second"}
    assert sorted(at.tolist() for at in gaps.values()) == [[0, 2], [3, 5]]


@pytest.mark.parametrize(("pooled", "shares"), [(1, False), (2, True)])
def test_a_record_of_several_links_shares_its_area_whatever_its_kind(pooled, shares):
    assert folds.has_pooled_records(sample_with(2, links_pooled=[1, pooled])) == shares


def test_links_at_other_sites_with_one_rain_curve_are_counted():
    frame = plain_points([20.0] * 5, [30.0, 30, 40, 40, 50], site=list("abccd"))
    (flag,) = folds.hold_out_flags(sample_of(frame), Folding(2, 2, 0))
    assert (flag.code, flag.level, numbers(flag)) == (Code.HOLD_OUT_WEAK, "warning", [2])


def test_a_site_with_only_one_half_is_predicted_once():
    sample, tested = sample_with(3, site=list("aab"), **{folds.HALF_COLUMN: [0, 1, 0]}), []

    def predict(train, at):
        tested.append(at.tolist())
        return Prediction(rain_model, 3.0 + at, {}, frozenset())

    folds.cross_validate(sample, rain_model, predict, Folding(2, 1, 0))
    assert sorted(tested) == [[0], [1], [2]]
