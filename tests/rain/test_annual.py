"""Carrying records to an annual rain curve. The records are made up, and worked by hand."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.physics.curves import Curves
from fadebench.rain.annual import annual_rain, carry, carry_databank, read_rain_curve
from fadebench.support.notices import Code
from support import codes, storms, write

# A stormy month: 10, 40 and 160 mm/h go with 4, 9 and 36 dB.
MONTH = pd.DataFrame(
    {
        "link_id": "a",
        "frequency_ghz": 23,
        "length_km": 5,
        "tilt_deg": 90,
        "duration_days": 30,
        "percent_time": [1, 0.1, 0.01],
        "rain_rate_mm_h": [10.0, 40, 160],
        "attenuation_db": [4.0, 9, 36],
    }
)
YEAR = {0.3: 5, 0.1: 10, 0.03: 20, 0.01: 40, 0.003: 80, 0.001: 161}
LONDON = {"latitude_deg": 51.5, "longitude_deg": -0.14}


def points(table=MONTH, annual=YEAR, levels=tuple(YEAR), **options):
    ranking = fadebench.rank(table, models="lin", annual=annual, levels=levels, **options)
    sample = ranking.evaluation.sample
    return dict(zip(sample.points.percent_time, sample.measured_db, strict=True)), ranking


def test_each_pair_takes_the_percentage_of_its_rain_and_none_is_made_up():
    found, ranking = points()
    # Halfway in logarithms, from 4 to 9 dB, is 6.
    assert found == approx({0.1: 4, 0.03: 6, 0.01: 9, 0.003: 18})
    assert ranking.left_out["beyond the record's rain"] == 2
    assert ranking.evaluation.sample.points.r001_mm_h[0] == 40
    assert Code.CARRIED_TO_ANNUAL in codes(ranking.flags)
    assert re.search("measured.*30.*carried", ranking.data)


def test_drizzle_is_carried_and_a_dry_level_of_the_year_is_not():
    light = MONTH.assign(rain_rate_mm_h=[0.5, 2, 8], attenuation_db=[0.4, 0.9, 3.6])
    year = {1: 0, 0.1: 1, 0.01: 4}
    assert points(light, year, list(year))[0] == approx({0.1: 0.6, 0.01: 1.8})


def test_a_place_is_named_by_its_hemispheres():
    assert annual_rain("map:-0.5,0.5").name.endswith("at 0.5 S 0.5 E")
    assert annual_rain("map: 0.5, -0.5").name.endswith("at 0.5 N 0.5 W")


def test_records_that_are_not_chosen_keep_their_own_curves():
    bank = fadebench.load_databank(pd.concat([MONTH, MONTH.assign(link_id="b")]))
    year = annual_rain({0.1: 10, 0.01: 40})
    frame = carry_databank(bank, year, np.empty(0), np.array([False, True])).to_frame()
    at_level = frame[frame.percent_time == 0.01]
    assert list(zip(at_level.link_id, at_level.attenuation_db, strict=True)) == [
        ("a", 36),
        ("b", approx(9)),
    ]
    assert list(at_level.carried_to.notna()) == [False, True]


def test_the_records_own_r01_gives_way_to_the_years():
    assert points(MONTH.assign(r001_mm_h=160))[1].evaluation.sample.points.r001_mm_h[0] == 40


@given(padding=st.floats(0.2, 50))
@settings(max_examples=8)
def test_dry_time_changes_nothing(padding):
    padded = MONTH.assign(percent_time=MONTH.percent_time / padding, duration_days=30 * padding)
    assert points(padded)[0] == approx(points()[0], rel=1e-9)


def test_a_lower_bound_stays_one_and_so_does_what_rests_on_it():
    _, ranking = points(MONTH.assign(censored=[False, False, True]))
    sample = ranking.evaluation.sample
    assert list(sample.points.percent_time[sample.censored]) == [0.003]
    assert sample.measured_db[sample.censored] == approx([18])


def test_levels_that_share_a_rain_rate_give_their_middle():
    coarse = MONTH.assign(rain_rate_mm_h=[10.0, 10, 160])
    assert points(coarse)[0][0.1] == approx(6)


def test_rain_and_attenuation_may_stand_at_different_levels():
    apart = pd.concat(
        [
            MONTH.assign(attenuation_db=np.nan),
            MONTH[:2].assign(percent_time=[0.316228, 0.0316228], rain_rate_mm_h=np.nan),
        ]
    )
    assert points(apart)[0] == approx({0.03: 4, 0.01: 6, 0.003: 9}, rel=1e-5)


def test_a_link_that_cannot_be_carried_is_named():
    drizzle = MONTH.assign(link_id="Drizzly", rain_rate_mm_h=[0, 1, 2])
    _, ranking = points(pd.concat([MONTH, drizzle]))
    (note,) = (note for note in ranking.notes if note.code is Code.LINKS_LEFT_OUT)
    assert "Drizzly" in note
    with pytest.raises(InputError, match="^table.*annual="):
        points(drizzle)


@pytest.mark.parametrize(
    ("table", "annual"), [(MONTH.assign(**LONDON), "map"), (MONTH, "map:51.5,-0.14")]
)
def test_the_maps_give_the_year_of_a_place(table, annual):
    # ITU-R's validation example for P.837-7 has 26.48052 mm/h at 0.01 % there.
    expected = 4 * (26.48052 / 10) ** (np.log(9 / 4) / np.log(4))
    found, ranking = points(table, annual, levels=0.01)
    assert found == approx({0.01: expected}, rel=1e-3)
    assert ranking.options["annual"] == annual


@pytest.mark.parametrize(
    ("table", "options", "quoted"),
    [
        (MONTH.assign(link_id="L7"), {"annual": "map"}, 'L7.*annual="map:51,10"'),
        ("germany-2018-radar", {"annual": "map"}, 'nominal.*annual="map:51,10"'),
        (MONTH, {"annual": "map:51"}, '^annual="map:51".*map:51,-3.5'),
        (MONTH, {"annual": "map:91,0"}, "latitude"),
        (MONTH, {"annual": {0.1: 40, 0.01: 10}}, "curve.*0.01: 42"),
        (MONTH, {"annual": "absent.csv"}, "^absent.csv"),
        (MONTH, {"annual": True}, "^annual.*map:LAT,LON"),
        (MONTH, {"rain": "map"}, "annual.*rain.{1,2}map"),
    ],
)
def test_bad_input_is_refused(table, options, quoted):
    with pytest.raises(InputError, match=quoted):
        points(table, **options)


def write_gauge(minutes):
    """Rain of 10 mm/h for 0.1 % of the time, and of 40 mm/h for a tenth of that."""
    rain = np.zeros(minutes)
    rain[6::50] = np.random.default_rng(0).uniform(0, 5, minutes // 50)
    rain[5::1000], rain[5::10_000] = 10, 40
    time = pd.date_range("2020-01-01", periods=minutes, freq="min")
    pd.DataFrame({"Time": time, "Rain (mm/h)": rain}).to_parquet("gauge.parquet")


@pytest.mark.parametrize(
    ("minutes", "is_short"), [pytest.param(500_000, False, marks=pytest.mark.slow), (100_000, True)]
)
def test_a_gauges_record_serves_as_it_is_or_as_its_curve(minutes, is_short):
    write_gauge(minutes)
    fadebench.rain_statistics("gauge.parquet", out="curve.csv")
    for annual in ("gauge.parquet", Path("curve.csv")):
        found, ranking = points(annual=annual, levels=[0.1, 0.01])
        assert found == approx({0.1: 4, 0.01: 9})
        warnings = [flag for flag in ranking.flags if flag.level == "warning"]
        assert (Code.ANNUAL_CURVE in codes(warnings)) == is_short


def test_a_file_that_is_neither_says_why():
    with pytest.raises(InputError, match=r'(?s)^annual="notes.csv".*curve.*gauge.*out="curve.csv"'):
        points(annual=write("notes.csv", "a,b\n1,2\n"))


def test_a_baseline_holds_the_curve_and_the_hash_of_the_databank_as_given(cli):
    MONTH.to_csv("month.csv", index=False)
    write("year.csv", "Percent,Rain (mm/h)\n0.1,10\n0.01,40\n")
    assert not cli(
        "check b.json --databank month.csv --models lin --annual year.csv --update"
    ).status
    stored = json.loads(Path("b.json").read_text(encoding="utf-8"))
    assert stored["options"]["annual"] == {"0.01": 40, "0.1": 10}
    assert stored["databank"]["hash"] == fadebench.load_databank("month.csv").hash
    assert stored["databank"]["source"] == ["month.csv"]
    write("year.csv", "Percent,Rain (mm/h)\n0.1,10\n0.01,41\n")
    assert cli("check b.json").status == 0
    changes = cli("check b.json --annual year.csv --format json").json["changes"]
    assert [change["what"] for change in changes] == ["annual"]


@pytest.mark.usefixtures("few_repeats")
@pytest.mark.parametrize(
    "command",
    [
        *("rank", "compare", "refit --model lin"),
        pytest.param("report --out r --refit", marks=pytest.mark.slow),
    ],
)
def test_every_command_that_scores_says_what_it_assumed(cli, command):
    write("year.csv", "Percent,Rain (mm/h)\n0.1,10\n0.01,30\n0.001,60\n")
    models = "" if command.startswith("refit") else "--models lin"
    run = cli(f"{command} germany-2018-radar {models} --length-range 5:5 --annual year.csv")
    said = Path("r/report.md").read_text(encoding="utf-8") if "--out" in command else run.out
    (caveat,) = annual_rain("year.csv").caveats
    assert (caveat.code, "year.csv" in caveat) == (Code.CARRIED_TO_ANNUAL, True)
    assert caveat in " ".join(said.split())
    assert f"{fadebench.load_databank('germany-2018-radar').data}." not in said


def test_sensitivity_carries_the_short_records_that_have_a_place():
    def tried(table, **options):
        models = ["lin", "uk-ral"]
        rows = fadebench.rank(table, models=models, sensitivity=True, **options).sensitivity
        return {row.assumption: row.rho_v for row in rows.itertuples()}

    placed, name = MONTH.assign(**LONDON), "short records carried to the maps' annual rain"
    carried = fadebench.rank(placed, models="lin", annual="map").table.rho_v[0]
    assert tried(placed)[name]["lin"] == approx(carried)
    assert any("padded" in assumption for assumption in tried(placed))
    assert name not in tried(MONTH) | tried(placed.assign(duration_days=730))
    of_carried = tried(placed, annual="map")
    assert not [each for each in of_carried if each.startswith("short")]
    # It is the record's rain that may be biased, and not the year's.
    wetter = placed.assign(rain_rate_mm_h=1.15 * MONTH.rain_rate_mm_h)
    expected = fadebench.rank(wetter, models="lin", annual="map").table.rho_v[0]
    assert of_carried["rain 15 % higher"]["lin"] == approx(expected)


def test_a_synthetic_storm_is_carried_too():
    def drawn(rain):
        time = pd.date_range("2021-06-01", periods=rain.size, freq="min")
        pd.DataFrame({"Time": time, "Rain (mm/h)": rain}).to_csv("gauge.csv", index=False)
        link = {"frequency_ghz": 23, "length_km": 0.5, "polarization": "V", "speed_m_s": 10}
        return fadebench.synthesize("gauge.csv", annual={0.1: 5, 0.01: 12}, **link).rows

    rows = drawn(storms(20_000))
    # So short a path has the gauge's own rain. P.838-3 gives k and alpha.
    expected = 0.1284 * rows.rain_rate_mm_h**0.9630 * 0.5
    assert list(rows.attenuation_db) == approx(list(expected), rel=0.005)
    pd.testing.assert_frame_equal(drawn(np.r_[storms(20_000), np.zeros(50_000)]), rows)


def test_each_record_takes_the_year_of_its_own_place():
    tropical = MONTH.assign(link_id="b", latitude_deg=3.133, longitude_deg=101.7)
    bank = fadebench.load_databank(pd.concat([MONTH.assign(**LONDON), tropical]))
    rows = carry_databank(bank, annual_rain("map"), np.empty(0)).rows
    at_001 = rows[rows.percent_time == 0.01]
    assert list(at_001.rain_rate_mm_h) == approx([26.48052, 99.15117], rel=1e-3)
    assert list(rows.index) == list(range(26))
    with pytest.raises(InputError, match="annual="):
        points(MONTH.assign(latitude_deg=51.5), "map")


def test_a_dry_pair_gives_no_point_and_an_exact_pair_beside_a_bound_stays_exact():
    pairs = pd.DataFrame(
        {"link": 0, "rain_rate_mm_h": [0, 2, 10, 40, 160], "attenuation_db": [1, 0, 4, 9, 36]}
    )
    year = Curves(1, np.zeros(4, int), np.array([0.001, 0.01, 0.1, 1]), np.array([41.0, 40, 10, 2]))
    rows = carry(pairs.assign(censored=pairs.attenuation_db > 30), year)
    assert list(rows.attenuation_db) == approx([9 * 41 / 40, 9, 4, np.nan], nan_ok=True)
    assert list(rows.censored) == [True, False, False, False]


def test_one_level_of_the_year_is_enough_and_a_dry_one_does_no_harm():
    year = annual_rain({0.1: 10, 1: 0})
    bank = carry_databank(fadebench.load_databank(MONTH), year, np.empty(0))
    assert list(bank.rows.attenuation_db) == approx([4, np.nan], nan_ok=True)
    assert Code.LINKS_LEFT_OUT not in codes(bank.notes)


def test_a_file_of_several_gauges_is_no_annual_curve():
    time = pd.date_range("2020-01-01", periods=3000, freq="min")
    rain = {"West (mm/h)": storms(3000), "East (mm/h)": storms(3000, seed=1)}
    pd.DataFrame({"Time": time} | rain).to_csv("g.csv", index=False)
    with pytest.raises(InputError, match='^annual="g.csv".*West, East.*gauge="NAME"'):
        annual_rain("g.csv")


@pytest.mark.parametrize(
    "head", ["link_id,{},rain_rate", "site,{},rain_rate", "owner,{},attenuation"]
)
def test_a_table_of_several_curves_or_of_none_is_not_one(head):
    table = write("r.csv", head.format("percent_time") + "\n1,0.01,40\n2,0.1,10\n")
    with pytest.raises(InputError, match=r'^r\.csv.*gauge="NAME"'):
        read_rain_curve(table, None)
