"""The rain's integration time, from its header."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import TableOptions, load_databank
from fadebench.readers.vocabulary import integration_time
from fadebench.support.notices import Code
from messages import notice, quotes, raises_quoting
from support import codes, write

LINK = {"Link": "A", "Frequency (GHz)": 18, "Length (km)": 5, "Pol": "H"}
LEVELS, RAIN, FADES = [0.01, 0.03, 0.1], [40.0, 25.0, 12.0], [20, 13, 7]
HALF = [20.0, 12.5, 6.0]
PLAIN, HOURLY = "Rain rate (mm/h)", "Hourly rain rate (mm/h)"


def long(more):
    return pd.DataFrame(LINK | {"Time (%)": LEVELS, "Attenuation (dB)": FADES} | more)


def wide(more):
    curves = {"Attenuation (dB)": FADES} | more
    cells = {f"{h} {p}%": v for h in curves for p, v in zip(LEVELS, curves[h], strict=True)}
    return pd.DataFrame([LINK | cells])


def apart(more):
    return [long({}), pd.DataFrame({"Link": "A", "Time (%)": LEVELS} | more)]


def shared(more):
    return [long({}), pd.DataFrame({"Time (%)": LEVELS} | more)]


def column_per_link(more):
    return pd.DataFrame({"Time (%)": LEVELS, "18 GHz H 5 km (dB)": FADES} | more)


LAYOUTS = [long, wide, apart, shared, column_per_link]


def minutes_of(bank):
    return bank.inputs().rain_integration_min.tolist()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("header", "minutes"),
    [
        (HOURLY, 60),
        ("Rain rate, 60-min (mm/h)", 60),
        ("R 5-min (mm/h)", 5),
        ("10-minute rain rate", 10),
        ("Rain rate (mm/h, 30 s)", 0.5),
    ],
)
def test_the_header_gives_the_time_and_the_rates_stay(layout, header, minutes):
    bank = load_databank(layout({header: RAIN}))
    assert minutes_of(bank) == [minutes]
    assert bank.rows.rain_rate_mm_h.tolist() == RAIN
    assert any(quotes(note, minutes) for note in bank.notes if note.code == Code.READ_AS)


@settings(max_examples=60)
@given(
    st.sampled_from([2, 5, 10, 15, 30, 60]),
    st.sampled_from(["", " ", "-", "_"]),
    st.sampled_from(["min", "minute", "Minutes", "MIN"]),
    st.sampled_from(["{} rain rate", "R_{}", "Rain rate (mm/h) [{} average]", "R{} (mm/h)"]),
)
def test_any_spelling_is_the_same_as_a_column_of_the_time(minutes, joint, unit, form):
    by_header = long({form.format(f"{minutes}{joint}{unit}"): RAIN})
    by_column = long({PLAIN: RAIN, "rain_integration_min": minutes})
    assert load_databank(by_header).hash == load_databank(by_column).hash


@pytest.mark.parametrize(
    "header",
    [
        "Rain (mm/10min)",
        "Rain rate (mm per 5 min)",
        "R0.01 min",
        "Rain rate Link 1 H (mm/h)",
        "Rain rate (mm h-1)",
        "Rain rate converted from hourly (mm/h)",
        "Rain rate 2019 (mm/hour)",
    ],
)
def test_a_unit_a_level_or_a_name_is_no_time(header):
    assert integration_time(header) == (None, header)


@pytest.mark.parametrize("layout", [long, wide])
def test_what_may_be_a_depth_is_not_taken_for_a_rate(layout):
    assert load_databank(layout({"10-min rainfall": RAIN})).rows.rain_rate_mm_h.isna().all()


def test_a_ranking_says_that_the_rain_is_slow():
    flags = fadebench.rank(long({HOURLY: RAIN}), models="lin").flags
    assert quotes(notice(flags, Code.RAIN_INTEGRATED), 60)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("header", ["R_1min", "1-minute rain rate (mm/h)", "Rain rate 60 s (mm/h)"])
def test_one_minute_keeps_the_hash(layout, header):
    assert load_databank(layout({header: RAIN})).hash == load_databank(layout({PLAIN: RAIN})).hash


def test_a_released_header_of_one_minute_keeps_its_reading():
    table = long({"One-minute rain rate (mm/h)": RAIN}).to_csv(index=False)
    bank = load_databank(write("a.csv", f"Site: Bonn\n{table}"))
    assert bank.links.site.tolist() == ["Bonn"]  # As release 0.3.0 has it.


@pytest.mark.parametrize(("header", "minutes"), [(HOURLY, 60), ("R_1min", 1)])
def test_a_column_or_a_constant_may_agree_but_not_contradict(header, minutes):
    def sources(value):
        column = {"Integration time (min)": value}
        yield long({header: RAIN} | column), None
        yield [long({header: RAIN}), pd.DataFrame([{"Link": "A"} | column])], None
        yield wide({header: RAIN}), TableOptions(constants={"rain_integration": value})

    for source, options in sources(minutes):
        assert minutes_of(load_databank(source, options)) == [minutes]
    for source, options in sources(15):
        with raises_quoting(minutes, 15, "'A'"):
            load_databank(source, (options or TableOptions()).updated(skip_bad_rows=True))


@pytest.mark.parametrize("layout", [long, wide, column_per_link])
@pytest.mark.parametrize("usual", [PLAIN, "R 1-min (mm/h)", "1-minute rain rate (mm/h)"])
def test_minute_rain_prevails_over_slower_rain_with_a_warning(layout, usual):
    bank = load_databank(layout({"R 5-min (mm/h)": HALF, usual: RAIN}))
    assert bank.rows.rain_rate_mm_h.tolist() == RAIN
    assert np.isnan(minutes_of(bank)).all()
    assert notice(bank.notes, Code.COLUMN_UNUSED).level == "warning"


@pytest.mark.parametrize("layout", [long, column_per_link])
@pytest.mark.parametrize("choice", [{"columns": {"rain_rate": HOURLY}}, {"ignore": ["R_1min"]}])
def test_the_slower_rain_can_be_chosen(layout, choice):
    bank = load_databank(layout({"R_1min": RAIN, HOURLY: HALF}), TableOptions(**choice))
    assert (bank.rows.rain_rate_mm_h.tolist(), minutes_of(bank)) == (HALF, [60])


@pytest.mark.parametrize("layout", [long, wide, column_per_link])
def test_two_slow_columns_are_refused_with_advice_that_works(layout):
    table = layout({HOURLY: HALF, "R 5-min (mm/h)": RAIN})
    hourly = [header for header in table if header.startswith(HOURLY)]
    with raises_quoting("ignore", *hourly):
        load_databank(table)
    assert minutes_of(load_databank(table, TableOptions(ignore=hourly))) == [5]


@pytest.mark.parametrize("other", [PLAIN, "R_1min", "R_5min"])
def test_two_tables_do_not_make_one_curve_of_two_times(other):
    rare = pd.DataFrame({"Link": "A", "Time (%)": [0.001], other: [90]})
    with raises_quoting("'A'", 60):
        load_databank([long({HOURLY: RAIN}), rare])


def test_each_link_may_have_its_own_time_and_an_export_keeps_it():
    bank = load_databank([long({HOURLY: RAIN}), long({"Link": "B", "R_1min": RAIN})])
    assert minutes_of(bank) == approx([60, np.nan], nan_ok=True)
    fadebench.export_databank(bank, "a.csv", wide=True)
    assert load_databank("a.csv").hash == bank.hash
    assert Code.COLUMN_UNUSED not in codes(bank.notes)


def test_two_tables_may_not_give_one_curve_at_5_and_at_10_minutes():
    curve = pd.DataFrame({"Link": "A", "Time (%)": LEVELS, PLAIN: RAIN})
    names = [write("fades.csv", long({}).to_csv(index=False))]
    for minutes, part in ((5, curve[:1]), (10, curve[1:])):
        headed = part.rename(columns={PLAIN: f"{minutes}-min rain rate (mm/h)"})
        names.append(write(f"rain{minutes}.csv", headed.to_csv(index=False)))
    with raises_quoting("'A'", 5, "rain5.csv", 10, "rain10.csv"):
        load_databank(names)


def test_a_constant_may_repeat_the_time_in_the_header():
    frame = long({"5-min rain rate (mm/h)": RAIN})
    bank = load_databank(frame, TableOptions(constants={"rain_integration_min": 5}))
    assert bank.links.rain_integration_min.tolist() == [5]


def test_a_link_whose_rain_is_in_another_table_does_not_take_this_ones_time():
    with_rain = long({"5-min rain rate (mm/h)": RAIN})
    first = pd.concat([with_rain, long({}).assign(Link="B")])
    second = pd.DataFrame({"Link": "B", "Time (%)": LEVELS, PLAIN: RAIN})
    names = [write(f"{n}.csv", each.to_csv(index=False)) for n, each in enumerate([first, second])]
    assert load_databank(names).links.rain_integration_min.fillna(1).tolist() == [5, 1]


@pytest.mark.parametrize(
    ("other", "is_warned"),
    [
        (HOURLY, True),
        ("Gauge 2, 10-min (mm/h)", True),
        ("Wind, 10-min (m/s)", False),
        ("Drizzle (mm/h)", False),
    ],
)
def test_only_rain_of_another_time_is_warned_of_as_unused(other, is_warned):
    notes = load_databank(long({PLAIN: RAIN, other: HALF})).notes
    warnings = [n for n in notes if n.code == Code.COLUMN_UNUSED and n.level == "warning"]
    assert [quotes(warning, repr(PLAIN), repr(other)) for warning in warnings] == [True] * is_warned


def test_rain_with_no_time_is_of_1_minute_and_completes_a_curve_that_says_so():
    first = long({PLAIN: [40.0, np.nan, np.nan]})
    rest = pd.DataFrame({"Link": "A", "Time (%)": LEVELS[1:], "R 1-min (mm/h)": RAIN[1:]})
    assert list(load_databank([first, rest]).rows.rain_rate_mm_h) == RAIN


def test_an_r01_with_no_time_may_stand_beside_a_curve_of_hourly_rain():
    bank = load_databank([long({HOURLY: RAIN}), pd.DataFrame({"Link": ["A"], "r001_mm_h": 60})])
    assert (minutes_of(bank), bank.links.r001_mm_h.item()) == ([60], 60)


def test_a_stated_time_may_be_that_of_the_header_to_2_percent():
    def with_time(minutes):
        return load_databank(long({HOURLY: RAIN, "Integration time (min)": minutes}))

    assert minutes_of(with_time(59)) == [59]
    with raises_quoting(58, 60):
        with_time(58)


def test_a_second_gauge_of_the_same_time_is_no_rain_of_another_time():
    table = long({"R 5-min (mm/h)": RAIN, "Gauge 2, 5-min (mm/h)": HALF})
    notes = load_databank(table).notes
    assert not any(quotes(note, "'R 5-min (mm/h)'", "ignore") for note in notes)


def test_of_several_links_with_two_times_the_first_is_named():
    def rain(header, level):
        return pd.DataFrame({"Link": ["A", "B"], "Time (%)": level, header: 0.4 / level})

    fades = pd.concat([long({}), long({"Link": "B"})])
    with raises_quoting("'A'", 1, 60):
        load_databank([fades, rain(PLAIN, 0.01), rain(HOURLY, 0.1)])
