import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import InputError, transform, transform_series
from fadebench.registry.evaluate import SHORT_CURVE
from fadebench.support.notices import Code
from support import MODELS, codes, links, storms, times

KANTOR = {"frequency_ghz": 38, "length_km": 1.5, "polarization": "H"}
LINKS = st.fixed_dictionaries(
    {
        "frequency_ghz": st.floats(15, 38),
        "length_km": st.floats(1, 8),
        "polarization": st.sampled_from("HVC"),
    }
)


METHODS = [name for name in MODELS if name != "consensus"]


def test_a_median_of_models_is_no_method():
    with pytest.raises(fadebench.InputError, match="consensus.*uk-ral"):
        transform(measured(), method="consensus", to_length_km=3)


def to(link):
    return {f"to_{name}": value for name, value in link.items()}


def measured(link=KANTOR, model="uk-ral", r001=30.0):
    levels = np.array([0.01, 0.02, 0.03, 0.06, 0.1])
    curve = dict(zip(levels, r001 * (levels / 0.01) ** -0.45, strict=True))
    fade = fadebench.attenuation(model, percent_time=levels, rain_curve=curve, **link)
    return pd.DataFrame(
        {"link_id": "a", "latitude_deg": 47, "percent_time": levels, "attenuation_db": fade} | link
    )


@pytest.mark.parametrize("method", [*METHODS, "frequency-scaling"])
@settings(max_examples=5)
@given(link=LINKS)
def test_a_link_transformed_to_itself_is_unchanged(method, link):
    points = transform(measured(link), method=method, **to(link)).points
    assert list(points.attenuation_db) == approx(
        list(points.measured_db), rel=1e-5 if "excell" in method else 1e-8
    )


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=5)
@given(link=LINKS, other=LINKS, rarest=st.sampled_from([0.01, 0.03]))
@pytest.mark.slow
def test_there_and_back_returns_the_input(method, link, other, rarest):
    start = measured(link).query("percent_time >= @rarest")
    there = transform(start, method=method, **to(other))
    back = transform(there.databank, method=method, **to(link))
    assert list(back.points.attenuation_db) == approx(list(start.attenuation_db), rel=2e-3)


@pytest.mark.parametrize(
    "method", ["lin", "uk-ral", "crane-global", "akuon", "excell", "moupfouma-1984"]
)
def test_a_models_own_curve_gives_back_its_rain_and_its_prediction(method):
    target = {"frequency_ghz": 23, "length_km": 6, "polarization": "V"}
    points = transform(measured(model=method), method=method, **to(target)).points
    assert list(points.rain_rate_mm_h) == approx(
        list(30 * (points.percent_time / 0.01) ** -0.45), rel=2e-3
    )
    assert list(points.attenuation_db) == approx(
        list(measured(target, method).attenuation_db), rel=2e-3
    )


def test_kantors_case(cli):
    # At R01 = 42: r = 1.17276 on 1.5 km,
    # so A01 = 0.40011 * 42^0.88156 * 1.5 * 1.17276 = 18.9877 dB.
    command = "transform --curve 0.01:18.9877,0.1:6 --frequency 38 --length 1.5"
    command += " --polarization H --to-length 0.2"
    first, second = cli(f"{command} --method itu-p530-15 --format json").json["points"]
    assert (first["path_factor"], second["path_factor"]) == approx((2.5, 2.5))
    assert first["r001_mm_h"] == approx(42, rel=1e-4)
    assert second["attenuation_db"] == approx(6 * 0.2 * 2.5 / (1.5 * 1.17276), rel=1e-3)
    notices = cli(f"{command} --method silva-mello --format json").json["notices"]
    (warning,) = (each for each in notices if each["level"] == "warning")
    assert warning["code"] == Code.OUTSIDE_RANGE
    assert re.search(r"length_km.*0\.2.*silva-mello", warning["text"])


def test_points_with_several_solutions_or_none_say_so():
    hump = fadebench.model("hump")(
        lambda p: p.length_km * p.rain_rate_mm_h * np.exp(-p.rain_rate_mm_h / 50)
    )
    result = transform(
        measured().assign(attenuation_db=[99, 15, 9, 6, 3]), method=hump, to_length_km=3
    )
    assert list(result.points.status[:2]) == ["no solution", "not unique"]
    assert result.points.rain_rate_mm_h[1] == approx(12.9586, rel=1e-4)  # 1.5 R exp(-R/50) = 15
    assert len(result.databank.rows) == 4
    counts = [re.search(r"\d+", flag)[0] for flag in result.flags if flag.code == "no_prediction"]
    assert counts == ["4", "1"]


def test_frequency_scaling():
    start = measured().assign(frequency_ghz=15, attenuation_db=[10, 8, 6, 4, 2])
    assert transform(start, method="frequency-scaling", to_frequency_ghz=38).points.attenuation_db[
        0
    ] == approx(41.52, abs=0.01)
    assert transform(
        start, method="frequency-scaling", to_frequency_ghz=80
    ).points.outside_range.all()
    with pytest.raises(InputError, match="length.*polarization"):
        transform(start, method="frequency-scaling", to_length_km=1)


def test_a_transformed_databank_says_so_wherever_it_is_used(cli):
    assert (
        cli("transform germany-2018-pooled --to-length 0.5 --out t.parquet --plot t.png").status
        == 0
    )
    bank = fadebench.load_databank("t.parquet")
    assert set(bank.links.kind) == {"transformed"}
    assert bank.rows.censored.any()
    flags = fadebench.rank("t.parquet", models="lin").flags
    assert {Code.TRANSFORMED, Code.SHORT_RECORD} <= set(codes(flags))
    assert Code.POOLED in codes(bank.about.caveats)


@pytest.mark.parametrize("method", ["itu-p530-17", "lin", "silva-mello"])
def test_a_series_follows_the_model_sample_by_sample(method):
    rain, target = storms(30_000), {"frequency_ghz": 26, "length_km": 4, "polarization": "V"}
    rain[5] = np.nan

    def fade(link):
        if method != "itu-p530-17":
            return fadebench.attenuation(method, rain_rate_mm_h=rain, **link)
        a001 = fadebench.attenuation(
            method, r001_mm_h=40, settings={"percentage_law": False}, **link
        )
        return (
            a001
            * (rain / 40)
            ** fadebench.rain_coefficients(link["frequency_ghz"], link["polarization"])[1]
        )

    series = transform_series(
        fade(KANTOR), method=method, r001_mm_h=40, **KANTOR, **to(target)
    ).series
    assert series.attenuation_db.to_numpy() == approx(fade(target), rel=1e-4, nan_ok=True)
    assert series.rain_rate_mm_h.to_numpy() == approx(rain, rel=1e-4, nan_ok=True)


def test_a_series_file_keeps_its_stamps(cli):
    time = pd.date_range("2021-05-01", periods=3, freq="min", tz="UTC")
    pd.DataFrame({"Time": time, "Attenuation (dB)": [-0.2, 3, 6]}).to_csv("s.csv", index=False)
    cli(
        "transform --series s.csv --frequency 38 --length 0.1 --polarization H --to-length 0.2 "
        "--out t.csv --plot t.svg"
    )
    found = pd.read_csv("t.csv", parse_dates=["time"])
    assert list(found.time) == list(time)
    assert list(found.attenuation_db) == approx([0, 6, 12])


def test_the_method_that_made_the_data_wins_between_neighbours():
    frame = links(36, links_per_site=3, levels=[0.01, 0.03, 0.1])
    frame["rain_rate_mm_h"] = frame.groupby(["site", "percent_time"]).rain_rate_mm_h.transform(
        "first"
    )
    frame["attenuation_db"] = fadebench.rank(frame, models="uk-ral").points().predicted_db
    methods = ["unchanged", "frequency-scaling", "itu-p530-17", "uk-ral", "livieratos"]
    table = fadebench.rank_transformations(
        frame.drop(columns="rain_rate_mm_h"), methods=methods
    ).table
    assert table.name[0] == "uk-ral"
    assert table.rho_v[0] == approx(0, abs=1e-8)
    assert table.n[0] == 36 * 2 * 3
    assert table.name.iloc[-1] == "unchanged"
    with pytest.raises(InputError, match="table.*`site`"):
        fadebench.rank_transformations(links(4))


def test_a_curve_too_short_for_a_model_is_named_as_the_cause():
    flags = transform(measured()[:2], method="livieratos", to_length_km=1).flags
    assert [SHORT_CURVE in flag for flag in flags if flag.code is Code.NO_PREDICTION] == [
        True,
        False,
    ]


def test_the_method_that_is_named_is_the_one_that_runs():
    fadebench.refit(model="lin", out="c.json", repeats=1)
    asked = {"links": ["7"], "to_length_km": 3, "coefficients": "c.json"}
    for method in ("lin-refit", "lin"):
        carried = fadebench.transform("germany-2018", method=method, **asked)
        assert list(carried.options["settings"]) == ["lin-refit"]
        assert "lin-refit" in carried.flags[0]
    with pytest.raises(fadebench.InputError, match='uk-ral.*method="lin-refit".*coefficients='):
        fadebench.transform("germany-2018", method="uk-ral", **asked)


def test_a_distance_factor_over_1_gets_a_warning_on_either_side():
    def warned(from_km, to_km):
        start = measured(KANTOR | {"length_km": from_km})
        flags = transform(start, method="itu-p530-17", to_length_km=to_km).flags
        return " ".join(flag for flag in flags if flag.code == "distance_factor_over_1")

    assert warned(8, 10) == ""
    assert "target" in warned(8, 0.3)
    assert "measured" in warned(0.3, 8)


EVEN = times("even", lambda points: points.length_km)
TWICE = KANTOR | {"to_length_km": 3, "method": EVEN}


def test_only_the_named_links_are_carried_and_their_dry_levels_are_counted():
    dry = measured().assign(link_id="b", attenuation_db=[9, 0.5, 0, 0, np.nan], kind="pooled")
    both = pd.concat([measured().assign(attenuation_db=[9, 8, 7, 6, 0]), dry])
    result = transform(both.assign(rain_integration_min=5), links="b", method=EVEN, to_length_km=3)
    assert list(result.points.attenuation_db) == approx([18, 1])
    assert (result.points.columns[0], set(result.points.link_id)) == ("link_id", {"b"})
    assert (result.notes[-1].code, re.findall(r"\d+", result.notes[-1])) == ("rows_skipped", ["3"])
    assert codes(result.flags) == [Code.TRANSFORMED, Code.POOLED]
    assert result.databank.about.title.startswith("table")
    with pytest.raises(InputError, match="^table.*0 dB"):
        transform(dry[2:], to_length_km=3)


def test_the_carried_databank_has_no_rain_behind_a_bound():
    start = measured()[:3].assign(attenuation_db=[30, 3, 0.03], censored=[True, False, False])
    rows = transform(start, method=EVEN, to_length_km=3).databank.rows
    assert list(rows.rain_rate_mm_h) == approx([np.nan, 2, 0.02], nan_ok=True)


def test_a_series_curve_is_exact_at_the_usual_levels_and_at_its_ends():
    fades = np.r_[np.linspace(0.01, 50, 5000), np.zeros(95_000), np.full(999, np.nan)]
    result = transform_series(fades, **TWICE)
    curve = dict(zip(result.points.percent_time.round(9), result.points.measured_db, strict=True))
    levels = (0.001, 0.002, 0.01, 0.1, 1, 5)
    assert [curve[p] for p in levels] == approx([50, 49.99, 49.91, 49.01, 40.01, 0.01])
    assert result.series.attenuation_db.to_numpy() == approx(2 * fades, nan_ok=True)
    assert codes(result.flags) == [Code.TRANSFORMED, Code.SHORT_RECORD]
    assert "100,000" in result.flags[1]


@pytest.mark.parametrize(("r001_mm_h", "advises"), [(None, True), (40, False)])
def test_a_short_series_takes_its_deepest_fade_for_a01(r001_mm_h, advises):
    result = transform_series([1, 4, 2, 0.5], r001_mm_h=r001_mm_h, **TWICE)
    assert list(result.points.percent_time) == approx([0.01, 50, 75, 100])
    assert result.points.percent_time.max() < 100
    advice = ["r001_mm_h=" in flag for flag in result.flags if flag.code is Code.R01_EXTRAPOLATED]
    assert advice == [True] * advises
    longer = transform_series(np.r_[1, 4, np.zeros(9997)], **TWICE)
    assert Code.R01_EXTRAPOLATED in codes(longer.flags)
    with pytest.raises(InputError, match="series.*0 dB"):
        transform_series([0, np.nan], **TWICE)


def test_a_sample_takes_the_worse_marks_of_the_two_levels_around_it():
    model = times("limited", lambda points: points.length_km, ranges={"rain_rate_mm_h": (0, 2)})
    # The curve has the first fade above each of its steps, so 3.0001 dB lies between two levels.
    fades = [np.nan, 0, 0.1, 2.9999, 3.0001, 749.9, 749.95, 800]
    series = transform_series(fades, **TWICE | {"method": model}).series
    assert list(series.outside_range[:6]) == [False] * 4 + [True] * 2
    assert list(series.status[1:]) == ["solved"] * 5 + ["no solution"] * 2
    assert (pd.isna(series.status[0]), set(series.kind)) == (True, {"transformed"})


def test_a_series_file_holds_one_link_and_its_rows_are_counted():
    time = pd.date_range("2021-05-01", periods=3, freq="min")
    log = pd.DataFrame({"Time": time, "Link": "a", "Attenuation (dB)": [np.nan, 3, 6]})
    log.to_csv("s.csv", index=False)
    options = fadebench.TableOptions(missing=[6])
    result = transform_series("s.csv", table=options, **TWICE)
    assert (result.row_counts[0].used, result.row_counts[0].left_out["no value"]) == (1, 2)
    log.assign(Link=list("aab")).to_csv("s.csv", index=False)
    with pytest.raises(InputError, match=r'^s\.csv.*columns=\{"attenuation"'):
        transform_series("s.csv", **TWICE)


def test_a_series_whose_rows_are_of_two_links_is_asked_about():
    time = pd.date_range("2021-05-01", periods=20, freq="min").repeat(2)
    log = pd.DataFrame({"Time": time, "Attenuation (dB)": [1, 9] * 20, "Mast": ["N", "S"] * 20})
    log.to_csv("s.csv", index=False)
    with pytest.raises(InputError, match=r"^s\.csv.*link.{1,4}Mast"):
        transform_series("s.csv", **TWICE)
