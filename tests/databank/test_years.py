"""Each link and year is a record, and a link's years are one site."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench import TableOptions, load_databank
from fadebench.databank.years import record_ids, with_years, year_column
from fadebench.readers.tables.columns import read_columns
from fadebench.readers.tables.sources import frame_table
from fadebench.readers.vocabulary import STATISTICS
from fadebench.support.notices import Code
from messages import named, notice, quotes, raises_quoting
from support import codes, sample_of

LEVELS = (0.01, 0.03, 0.1)
YEARS = (2021, 2022, 2023)
DETAILS = ["Frequency (GHz)", "Length (km)", "Pol"]
P, RAIN, FADE = "Time (%)", "Rain rate (mm/h)", "Attenuation (dB)"


def table(years=YEARS, names=("A", "B", "007")):
    """No two curves are alike."""
    rows = [
        (name, year, 15 + 4 * n, 3 + n, "H", p, (40 + 3 * n + y) / (1 + k), (20 + n + y) / (1 + k))
        for n, name in enumerate(names)
        for y, year in enumerate(years)
        for k, p in enumerate(LEVELS)
    ]
    return pd.DataFrame(rows, columns=["Link", "Year", *DETAILS, P, RAIN, FADE])


def by_hand(frame):
    """The databank that its author would get by naming each record and its site."""
    has_several = frame.groupby("Link").Year.transform("nunique") > 1
    names = frame.Link.where(~has_several, frame.Link + " " + frame.Year.astype(str))
    sites = frame.get("Site", frame.Link)
    return load_databank(frame.assign(Link=names, Site=sites).drop(columns="Year"))


def saved(frames, suffix=".csv"):
    names = [f"part{n}{suffix}" for n in range(len(frames))]
    for name, frame in zip(names, frames, strict=True):
        frame.to_csv(name, index=False) if suffix == ".csv" else frame.to_excel(name, index=False)
    return names


def once(frame, columns, block):
    """With some columns filled in only on the first row of each block."""
    frame = frame.astype(dict.fromkeys(columns, object))
    frame.loc[frame.duplicated(block), columns] = None
    return frame


def wide(frame):
    curves = frame.pivot(index=["Link", "Year", *DETAILS], columns=P, values=[RAIN, FADE])
    curves.columns = [f"{name[0]} {p}%" for name, p in curves.columns]
    return curves.reset_index()


def details(frame, *keys):
    return frame[[*keys, *DETAILS]].drop_duplicates()


LAYOUTS = {
    "long": lambda f: [f],
    "wide": lambda f: [wide(f)],
    "blocks": lambda f: [
        once(f, ["Year"], ["Link", "Year"]).assign(
            **once(f, ["Link", *DETAILS], "Link")[["Link", *DETAILS]]
        )
    ],
    "wide blocks": lambda f: [once(wide(f), ["Link", *DETAILS], "Link")],
    "a block per year": lambda f: [once(f.sort_values("Year", kind="stable"), ["Year"], "Year")],
    "a file per year": lambda f: [rows for _, rows in f.groupby("Year")],
    "details by link": lambda f: [f.drop(columns=DETAILS), details(f, "Link")],
    "details by year": lambda f: [details(f, "Link", "Year"), f.drop(columns=DETAILS)],
    "details of the campaign": lambda f: [
        f.drop(columns=DETAILS),
        details(f, "Link").assign(Period="2015-2030"),
    ],
    "rain by year": lambda f: [
        f.drop(columns=RAIN),
        f[["Link", "Year", P, RAIN]].rename(columns={"Year": "Period"}),
    ],
}


def test_each_link_and_year_is_a_record_at_the_links_site():
    bank = load_databank(table(names=["A", "B"], years=[2021, 2022]))
    assert bank.links.link_id.tolist() == ["A 2021", "A 2022", "B 2021", "B 2022"]
    assert bank.links.site.tolist() == ["A", "A", "B", "B"]
    assert bank.rows.attenuation_db[::3].tolist() == [20, 21, 21, 22]
    assert "duration_days" not in bank.links
    assert quotes(notice(bank.notes, Code.YEARS_AS_RECORDS), 4, 2)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_records_and_uses_every_row(layout, suffix):
    bank = load_databank(saved(LAYOUTS[layout](table()), suffix))
    assert bank.hash == by_hand(table()).hash
    assert all(count.used == count.read - 1 for count in bank.row_counts)
    assert codes(bank.notes) == [Code.YEARS_AS_RECORDS]


@settings(max_examples=12)
@given(
    st.sets(st.tuples(st.sampled_from(["A", "B", "007"]), st.sampled_from(YEARS)), min_size=1),
    st.sampled_from(["long", "wide", "blocks", "details by link", "rain by year"]),
    st.booleans(),
)
@pytest.mark.slow
def test_any_years_of_any_links_are_the_same_whole_or_appended(records, layout, has_sites):
    frame = table()
    frame = frame[[pair in records for pair in zip(frame.Link, frame.Year, strict=True)]]
    sites = [pd.DataFrame({"Link": frame.Link.unique(), "Site": "North"})] * has_sites
    expected = by_hand(frame.assign(Site="North") if has_sites else frame).hash
    assert load_databank([*LAYOUTS[layout](frame), *sites]).hash == expected
    Path("bank.parquet").unlink(missing_ok=True)
    for _, year in frame.groupby("Year"):
        year = year.assign(Site="North") if has_sites else year
        fadebench.import_tables(LAYOUTS["long"](year), "bank.parquet", append=True)
    assert load_databank("bank.parquet").hash == expected


@pytest.mark.parametrize(
    ("header", "years", "first"),
    [
        ("YEAR", [2021.0, 2022.0], "2021"),
        ("Measurement period", ["2019-2020", "2020-2021"], "2019-2020"),
        ("Period", ["2021/22", "2022/23"], "2021/22"),
        ("Yr.", ["Year 1", "Year 2"], "Year 1"),
        ("Jahr", ["2021.0", "2022/23"], "2021"),
    ],
)
def test_spellings(header, years, first):
    (name,) = saved([table(years).rename(columns={"Year": header})])
    bank = load_databank(name, where=f"year={years[0]}")
    assert bank.links.link_id.tolist() == [f"007 {first}", f"A {first}", f"B {first}"]
    assert codes(bank.notes) == [Code.YEARS_AS_RECORDS]


def test_two_spellings_of_one_period_are_joined():
    fades = table(["2021/22", "2022/23"])
    rain = table(["2021–2022", "2022 - 23"])[["Link", "Year", P, RAIN]]
    assert load_databank([fades.drop(columns=RAIN), rain]).hash == by_hand(fades).hash


def test_sheets_that_are_named_for_their_years():
    with pd.ExcelWriter("a.xlsx") as book:
        for year, rows in table().groupby("Year"):
            rows.drop(columns="Year").to_excel(book, sheet_name=str(year), index=False)
    assert load_databank("a.xlsx").hash == by_hand(table()).hash


@pytest.mark.parametrize("years", [YEARS, ["2021/22", "2022/23"]])
def test_one_link_to_a_file_and_a_column_per_link(years):
    frame = table(years, names=["A"])
    frame.drop(columns="Link").to_csv("A.csv", index=False)
    assert load_databank("A.csv").hash == by_hand(frame).hash
    columns = frame[["Year", P, RAIN]].assign(
        **dict.fromkeys(["18 GHz H", "38 GHz H"], frame[FADE])
    )
    columns.to_csv("attenuation.csv", index=False)
    bank = load_databank("attenuation.csv", TableOptions(constants={"length": 5}))
    assert bank.links.frequency_ghz.tolist() == [18] * len(years) + [38] * len(years)
    assert bank.rows.attenuation_db.tolist() == 2 * frame[FADE].tolist()


@pytest.mark.parametrize("keys", [["Link"], ["Year"], []])
def test_rain_by_link_alone_or_by_year_alone(keys):
    frame = table()
    frame[RAIN] = frame.groupby([*keys, P])[RAIN].transform("first")
    bank = load_databank([frame.drop(columns=RAIN), frame[[*keys, P, RAIN]].drop_duplicates()])
    assert bank.hash == by_hand(frame).hash
    assert Code.RAIN_SHARED in codes(bank.notes)


def test_a_year_takes_its_sites_rain_of_that_year_and_no_other():
    frame = table(names=["A", "B"]).assign(Site="North")
    frame.loc[(frame.Link == "B") | (frame.Year == 2023), RAIN] = np.nan
    rain = load_databank(frame).rows.rain_rate_mm_h[::3]
    assert rain.tolist() == approx([40, 41, np.nan] * 2, nan_ok=True)


def test_a_link_may_be_retuned_but_a_blank_is_then_not_guessed():
    frame = table(names=["A"])
    frame["Frequency (GHz)"] = np.repeat([15, 18, 18], 3)
    assert load_databank(frame).links.frequency_ghz.tolist() == [15, 18, 18]
    frame["Frequency (GHz)"] = np.repeat([15, 18, np.nan], 3)
    with raises_quoting("frequency_ghz", "'A 2023'"):
        load_databank(frame)


def test_an_attenuation_without_a_year_is_refused_and_counted():
    frames = [table(), table([2024], names=["A"]).drop(columns="Year")]
    with raises_quoting("data frame 2", "1-3", "'A'", "year"):
        load_databank(frames)
    assert load_databank(frames, TableOptions(skip_bad_rows=True)).skipped_rows == 3


def test_a_year_that_is_there_twice_is_still_refused():
    with raises_quoting("'A 2021'"):
        load_databank(table([2021, 2022, 2021]))


def test_durations_are_each_years_own():
    frame = table(names=["A"])
    days = load_databank(frame.assign(Days=np.repeat([365, 200, np.nan], 3))).links.duration_days
    assert days.tolist() == approx([365, 200, np.nan], nan_ok=True)
    of_all = load_databank([frame, pd.DataFrame({"Link": ["A"], "Duration (years)": 3})])
    assert "duration_days" not in of_all.links
    assert Code.COLUMN_UNUSED in codes(of_all.notes)
    assert quotes(warning_of(load_databank(frame.assign(Years=3))), "A 2021", "ignore")


def warning_of(bank):
    return notice([note for note in bank.notes if note.level == "warning"], Code.YEARS_AS_RECORDS)


@pytest.mark.parametrize("label", ["Average", "2021-2022", "Summer", "2021-03"])
def test_a_period_that_is_no_single_year_gets_a_warning_until_it_is_left_out(label):
    frame = table(["2021", "2022", label])
    assert quotes(warning_of(load_databank(frame)), repr(label), "where")
    chosen = load_databank(frame, where=f"year!={label}")
    assert chosen.hash == by_hand(table([2021, 2022])).hash
    assert "warning" not in [note.level for note in chosen.notes]


def test_the_worst_month_is_refused():
    frame = table(["2021", "Worst month"])
    with raises_quoting("year!=Worst month"):
        load_databank(frame)
    assert len(load_databank(frame, where="year!=Worst month").links) == 3


@pytest.mark.parametrize("year", [2021, "2019-2020", np.repeat(YEARS, 3), [2021, None, None] * 3])
def test_a_year_that_parts_no_link_changes_nothing(year):
    frame = table([2021])
    bank = load_databank(frame.assign(Year=year))
    assert bank.hash == load_databank(frame.drop(columns="Year")).hash
    assert bank.notes == ()
    chosen = load_databank(frame.assign(Year=year), where=f"period={np.ravel(year)[0]}")
    assert (np.bincount(chosen.rows.link) == 3).all()


def test_rain_of_another_period_changes_nothing():
    frame = table([2021])
    rain = frame[["Link", P, RAIN]].assign(Year=2020)
    assert load_databank([frame.drop(columns=RAIN), rain]).hash == load_databank(frame).hash


def test_years_with_no_level_in_common_keep_their_hash_until_the_column_is_named():
    frame = table()
    frame[P] *= 1 + (frame.Year - 2021) / 10
    bank = load_databank(frame)
    assert bank.hash == load_databank(frame.drop(columns="Year")).hash
    assert quotes(warning_of(bank), '{"year": "Year"}')
    fadebench.export_databank(bank, "joined.parquet")
    for source in (frame, "joined.parquet"):
        parted = load_databank(source, TableOptions(columns={"year": "Year"}))
        assert parted.hash == by_hand(frame).hash


def test_headers_with_other_meanings_keep_them():
    frame = table([2021]).drop(columns="Year").rename(columns={P: "Year (%)"})
    for header, days in (("Period (days)", 2), ("Years", 730.5)):
        bank = load_databank(frame.assign(**{header: 2}))
        assert (bank.levels, bank.links.duration_days[0]) == (list(LEVELS), days)
    assert load_databank(table().rename(columns={P: "Year (%)"})).hash == by_hand(table()).hash


@pytest.mark.parametrize("header", ["Years", "Campaign"])
def test_any_other_column_can_be_named(header, cli):
    table().rename(columns={"Year": header}).to_csv("a.csv", index=False)
    assert "--column year=HEADER" in " ".join(cli("import a.csv --out a.parquet").err.split())
    assert cli(f"import a.csv --out a.parquet --column year={header}").status == 0
    assert load_databank("a.parquet").hash == by_hand(table()).hash


def test_spans_under_a_header_of_durations_get_advice_that_works():
    frame = table(["2019-20", "2020-21"])
    with raises_quoting('{"year": "Years"}'):
        load_databank(frame.rename(columns={"Year": "Years"}))
    options = TableOptions(columns={"year": "Years"})
    assert (
        load_databank(frame.rename(columns={"Year": "Years"}), options).hash == by_hand(frame).hash
    )


def test_a_constant_gives_the_year_of_each_file_that_is_appended():
    for year, rows in table().groupby("Year"):
        options = TableOptions(constants={"year": year})
        fadebench.import_tables(rows.drop(columns="Year"), "a.parquet", append=True, table=options)
    assert load_databank("a.parquet").hash == by_hand(table()).hash


def test_a_site_that_one_year_gives_is_that_of_all():
    fadebench.import_tables(table(YEARS[:2]), "a.parquet")
    bank = load_databank(["a.parquet", table([2023], names=["A"]).assign(Site="North")])
    assert bank.links.site.tolist() == ["007"] * 2 + ["North"] * 3 + ["B"] * 2


def test_only_the_year_that_is_added_is_interpolated():
    fadebench.import_tables(table([2021]), "a.parquet")
    bank = load_databank(
        ["a.parquet", table().query("Year == 2022")], TableOptions(interpolate=True)
    )
    assert np.bincount(bank.rows.link).tolist() == [3, 5] * 3


@pytest.mark.parametrize("where", [(), "year=2022"])
@pytest.mark.parametrize(
    ("suffix", "is_wide"), [("parquet", False), ("csv", False), ("csv", True), ("xlsx", True)]
)
def test_an_export_opens_as_the_same_records(suffix, is_wide, where):
    frame = pd.concat([table(names=["NA", "007"]), table([None], names=["undated"])])
    bank = first = load_databank(frame, where=where)
    for name in ("a", "b"):
        fadebench.export_databank(bank, f"{name}.{suffix}", wide=is_wide)
        bank = load_databank(f"{name}.{suffix}")
    assert bank.hash == first.hash
    pd.testing.assert_frame_equal(bank.links, first.links, check_like=True, check_dtype=False)


@pytest.mark.parametrize("column", ["year", "Year", "period"])
def test_ranking_by_year(column):
    ranking = fadebench.rank(table(), models="lin")
    alone = [fadebench.rank(table().query(f"Year == {y}"), models="lin") for y in YEARS]
    assert ranking.sites == 3
    assert ranking.by(column).group.tolist() == ["2021", "2022", "2023"]
    assert ranking.by(column).rho_v.tolist() == approx([each.table.rho_v[0] for each in alone])
    assert alone[0].by(column).group.tolist() == ["2021"]


def test_two_channels_of_a_path_are_one_site_in_all_their_years():
    frame = table(names=["A", "B"])
    other = frame.query("Link == 'A'").assign(Link="A-V", Pol="V")
    sample = sample_of(pd.concat([frame.query("Year < 2023"), other]))
    assert sample.n_sites == 2
    assert quotes(notice(sample.flags, Code.PATHS_AS_SITES), 2)


def test_a_links_name_stands_for_all_its_years():
    carried = fadebench.transform(table(), links=["A", "B 2022"], to_frequency_ghz=30).databank
    assert carried.links.link_id.tolist() == ["A 2021", "A 2022", "A 2023", "B 2022"]
    assert carried.links.year.tolist() == ["2021", "2022", "2023", "2022"]
    assert load_databank(table(), where="link!=A,007").links.site.tolist() == ["B"] * 3
    with raises_quoting("'C'", "A"):
        fadebench.transform(table(), links="C", to_frequency_ghz=30)


def test_predictions_are_matched_by_record_or_by_link_and_year():
    frame = table()
    fadebench.export_databank(frame, "blank.csv", blank=True)
    blank = pd.read_csv("blank.csv")
    by_record = blank.assign(**{"my-model": load_databank(frame).rows.attenuation_db})
    by_year = frame[["Link", "Year", P]].assign(theirs=frame[FADE])
    ranking = fadebench.rank(frame, models="lin", predictions=[by_record, by_year])
    scores = ranking.table.set_index("name").rho_v
    assert set(scores.index) == {"lin", "my-model", "theirs"}
    assert scores[["my-model", "theirs"]].tolist() == [0, 0]


def test_planned_links_are_not_parted():
    plans = details(table(), "Link", "Year").assign(R001=40)
    assert len(fadebench.predict(links=plans, models="lin").links) == len(plans)
    one_year = fadebench.predict(links=plans.query("Year == 2021"), models="lin")
    assert one_year.links.link_id.tolist() == ["007", "A", "B"]


@pytest.mark.slow
def test_the_report_draws_each_year_of_a_named_link(cli):
    table(YEARS[:2]).to_csv("a.csv", index=False)
    assert cli("report a.csv --models lin --link B --out page").status == 0
    assert quotes(Path("page/index.html").read_text(encoding="utf-8"), "B 2021", "B 2022")


def test_a_record_is_carried_only_to_neighbours_of_its_own_year():
    frame = table(YEARS[:2], names=["A", "B"]).assign(Site="North")
    pairs = fadebench.rank_transformations(frame, methods="lin").points().link_id
    assert set(pairs) == {f"{a} {y} to {b} {y}" for a, b in ("AB", "BA") for y in YEARS[:2]}


@pytest.mark.parametrize("length_km", [np.nan, 3, 9])
def test_a_row_without_a_name_is_a_further_year_only_if_it_could_be_the_same_link(length_km):
    rows = [("A", 2021, 15, 3, "H", 40, 20), (None, 2022, 15, length_km, "H", 44, 22)]
    frame = pd.DataFrame(rows, columns=["Link", "Year", *DETAILS, "R 0.01 %", "A 0.01 %"])
    if length_km == 9:
        with raises_quoting("Link"):
            load_databank(frame)
    else:
        assert load_databank(frame).links.link_id.tolist() == ["A 2021", "A 2022"]


@pytest.mark.parametrize(
    ("periods", "summary"),
    [
        (["2021", "2022", "2021-2022"], "2021-2022"),
        (["2020/21", "2021/22", "2020-2022"], "2020-2022"),
        (["2021", "2021-2022"], None),
        (["2020", "2021", "2021-2022", "2023"], None),
        (["2020/21", "2021/22", "2022/23"], None),
    ],
)
def test_a_period_sums_up_the_others_if_it_holds_two_of_them(periods, summary):
    warnings = [n for n in load_databank(table(periods, ["A"])).notes if n.level == "warning"]
    assert [quotes(warning, f"year!={summary}") for warning in warnings] == [True] * bool(summary)


@pytest.mark.parametrize(
    ("period", "days", "is_warned"),
    [("2021", 367, False), ("2021", 368, True), ("2020/21", 734, False), ("2020/21", 735, True)],
)
def test_a_duration_may_fill_its_period_but_not_exceed_it(period, days, is_warned):
    frame = table([period, "2023"], ["A"]).assign(Days=np.repeat([days, 365], 3))
    assert any(note.level == "warning" for note in load_databank(frame).notes) == is_warned


@pytest.mark.parametrize(("constant", "changing"), [("Year", "Period"), ("Period", "Year")])
def test_of_a_year_and_a_period_the_one_that_changes_parts_the_records(constant, changing):
    frame = table([2021, 2022], ["A"]).rename(columns={"Year": changing})
    frame.insert(0, constant, 2020)
    assert list(load_databank(frame).links.link_id) == ["A 2021", "A 2022"]


@pytest.mark.parametrize(
    ("names", "years", "expected"),
    [
        ("AABB", [2021, None, None, None], [2021] * 4),  # One year heads the table.
        ("ABAB", [2021, None, 2022, None], [2021, 2021, 2022, 2022]),  # Each heads a block.
        ("AABB", [2021, 2022, None, None], [2021, 2022, None, None]),  # B has none of its own.
        ("AABB", [2021, None, 2021, None], [2021] * 4),
        ("ABAB", [2021, None, 2021, None], [2021, None, 2021, None]),
        (["A", None, "B", None], [2021, None, None, 2022], [2021, 2021, None, 2022]),
    ],
)
def test_an_empty_year_continues_the_one_above_within_a_link_or_a_block(names, years, expected):
    frame = pd.DataFrame({"Link": list(names), "Year": years, P: 0.01, FADE: 20})
    columns = with_years(read_columns(frame_table(frame), STATISTICS, TableOptions()))
    assert [None if pd.isna(year) else int(year) for year in columns.years] == expected


def test_only_a_link_with_several_measured_years_is_renamed_and_its_year_is_read_as_such():
    frame = pd.concat([table([2021, 2022], ["A"]), table([2021], ["B"])])
    bank = load_databank(frame)
    assert list(bank.links.link_id) == ["A 2021", "A 2022", "B"]
    assert quotes(notice(bank.notes, Code.YEARS_AS_RECORDS), "'A 2021'", 2, 1)
    assert [each["column"] for each in bank.readings if each["as"] == "year"] == ["Year"]
    assert "year" not in [each["as"] for each in load_databank(table([2021])).readings]


def test_details_of_a_year_that_was_not_measured_do_not_go_to_the_one_that_was():
    frame = pd.concat([table([2021, 2022], ["A"]), table([2021], ["B"])])
    of_links = pd.concat(
        [details(frame, "Link", "Year"), details(table([2022], ["B"]), "Link", "Year")]
    )
    of_links["Length (km)"] = [3, 3, 4, 9]
    links = load_databank([frame.drop(columns=DETAILS), of_links]).links
    assert dict(zip(links.link_id, links.length_km, strict=True)) == {
        "A 2021": 3,
        "A 2022": 3,
        "B": 4,
    }


@pytest.mark.parametrize(("period", "rain_mm_h"), [("2015-2030", [40, 40]), ("2020", [])])
def test_rain_of_a_span_holds_for_every_year_and_that_of_another_year_for_none(period, rain_mm_h):
    frame = table([2021, 2022], ["A"])
    rain = frame[["Link", P, RAIN]].head(3).assign(Period=period)
    rows = load_databank([frame.drop(columns=RAIN), rain]).rows.dropna()
    assert list(rows.rain_rate_mm_h[rows.percent_time == 0.01]) == rain_mm_h


def test_two_years_with_no_level_in_common_are_warned_of_and_a_link_of_one_year_is_not():
    frame = pd.concat([table([2021, 2022], ["A"]), table([2021], ["B"])])
    frame[P] *= 1 + (frame.Year - 2021) / 10
    frame[[RAIN, FADE]] = np.c_[0.4 / frame[P], 0.2 / frame[P]]
    assert named(warning_of(load_databank(frame)), ["A", "B"]) == ["A"]


def test_a_constant_for_another_quantity_does_not_part_the_years():
    frame = table().drop(columns="Pol")
    frame[P] *= 1 + (frame.Year - 2021) / 10
    bank = load_databank(frame, TableOptions(constants={"polarization": "H"}))
    assert bank.links.link_id.tolist() == ["007", "A", "B"]


def test_a_constant_year_fills_the_gaps_of_a_column_and_takes_its_place():
    frame = pd.concat([table([2021, 2022], ["A"]), table([2021], ["B"]).assign(Year=None)])
    bank = load_databank(frame, TableOptions(constants={"year": 2020}))
    assert bank.links.year.tolist() == ["2021", "2022", "2020"]
    assert "Year" not in bank.to_frame()


@pytest.mark.parametrize("titles", [("north", "south"), ("21", "22")])
def test_sheets_that_are_not_named_for_years_give_none(titles):
    with pd.ExcelWriter("a.xlsx") as book:
        for title, (_, rows) in zip(titles, table([2021, 2022]).groupby("Year"), strict=True):
            rows.drop(columns="Year").to_excel(book, sheet_name=title, index=False)
    with raises_quoting('"year"'):
        load_databank("a.xlsx")


def test_an_empty_year_in_a_table_of_details_continues_nothing():
    frame = pd.DataFrame({"Link": ["A", "A"], "Year": [2021, None], "Length (km)": [3, 4]})
    columns = with_years(read_columns(frame_table(frame), STATISTICS, TableOptions()))
    assert pd.isna(columns.years).tolist() == [False, True]


def test_records_that_were_parted_before_are_not_announced_again():
    fadebench.export_databank(table(), "a.parquet")
    assert Code.YEARS_AS_RECORDS not in codes(load_databank("a.parquet").notes)


def test_a_detail_that_one_year_lacks_is_filled_only_where_the_other_years_agree():
    frame = table(names=["A", "B"])
    latitude = {"A": [45, np.nan, 45], "B": [45, np.nan, 46]}
    frame["Latitude"] = np.repeat([*latitude.values()], 3)
    filled = load_databank(frame).links.latitude_deg.tolist()
    assert filled == approx([45, 45, 45, 45, np.nan, 46], nan_ok=True)


def test_a_prediction_with_a_year_finds_its_record_or_a_link_that_has_no_years():
    links = load_databank(
        pd.concat([table([2021, 2022], ["A"]), table([2021], ["B"]).assign(Year=None)])
    ).links
    names, years = pd.Series(["A", "B", "A 2022"]), pd.Series(["2022", "2021", None], dtype=object)
    assert record_ids(links, names, years).tolist() == ["A 2022", "B", "A 2022"]


@pytest.mark.parametrize(("asked", "expected"), [("YEAR", "Year"), ("period", "Period")])
def test_a_word_for_the_year_means_the_column_of_that_name(asked, expected):
    bank = load_databank(table([2021]).assign(Period="wet"))
    assert year_column(bank, asked) == expected


def test_a_column_of_years_that_parts_no_link_is_not_called_unrecognised():
    frame = table([2021]).rename(columns={"Year": "Period"})
    assert not [note for note in load_databank(frame).notes if quotes(note, "'Period'")]
