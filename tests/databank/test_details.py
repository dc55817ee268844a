"""What a user's tables lack or give apart: names, details, shared rain, and local k and alpha."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fadebench
from fadebench import InputError, TableOptions, load_databank
from fadebench.databank import details
from fadebench.support.counts import Reason
from fadebench.support.notices import Code
from messages import named
from support import codes, write

LINK = {"frequency_ghz": 18, "length_km": 5, "polarization": "H"}
HEAD = "Link,Frequency (GHz),Length (km),Pol"
FADE = "% time,Attenuation (dB);0.01,20;0.1,5"
RAIN = "% time,Rain rate (mm/h);0.01,{};0.1,9"
TWO_LINKS = f"{HEAD},Site,A 0.01%;N1,18,5,H,North,20;S1,18,5,H,South,21"


def load(constants=None, **tables):
    """Each table is a file of that name, with its rows parted by semicolons."""
    paths = [write(f"{name}.csv", text.replace(";", "\n")) for name, text in tables.items()]
    return load_databank(paths, TableOptions(constants=constants or {}))


def workbook(name, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for title, text in sheets.items():
        sheet = book.create_sheet(title)
        for row in text.split(";"):
            sheet.append(row.split(","))
    book.save(f"{name}.xlsx")
    return f"{name}.xlsx"


def at_001(bank, name="rain_rate_mm_h"):
    rows = bank.to_frame().query("percent_time == 0.01").dropna(subset=name)
    return dict(zip(rows.link_id, rows[name], strict=True))


def advised(error):
    """The quantities for which an error tells how to name a column."""
    return re.findall(r'columns=\{"(\w+)"', str(error.value))


def notes_of(bank, code):
    return [note for note in bank.notes if note.code is code]


@pytest.mark.parametrize(
    ("table", "constants", "lacking"),
    [
        (FADE, {}, ["frequency_ghz", "length_km", "tilt_deg", "rain_rate"]),
        (RAIN.format(40), {"length": 1, "frequency": 9}, ["tilt_deg", "attenuation"]),
        ("Link,Attenuation (dB),R001;a,20,40", LINK, ["percent_time"]),
        ("Link,% time,Odd;a,0.01,20", LINK, ["attenuation", "rain_rate"]),
        ("Link,r001_mm_h;a,40", LINK, ["attenuation"]),
    ],
)
def test_all_that_a_table_lacks_is_said_at_once(table, constants, lacking):
    with pytest.raises(InputError, match=r"^t\.csv") as error:
        load(constants, t=table)
    assert advised(error) == lacking
    assert str(error.value).count("\n") == (len(lacking) > 1) * (len(lacking) + ("Odd" in table))
    assert ("'Odd'" in str(error.value)) == ("Odd" in table)


@pytest.mark.parametrize("axis", ["% time;0.01;0.1", "Availability (%);99.99;99.9"])
def test_percentages_whose_values_were_not_recognised_are_not_passed_over(axis):
    header, *rows = axis.split(";")
    with pytest.raises(InputError, match="'Odd'") as error:
        load(LINK, a=RAIN.format(40), b=f"{header},Odd;{rows[0]},20;{rows[1]},5")
    assert advised(error) == ["attenuation"]


def test_rain_or_attenuation_alone_opens_but_cannot_be_scored():
    for table, has_rain, lacking in ((FADE, False, "rain_rate"), (RAIN.format(40), True, "atten")):
        bank = load(LINK, t=table)
        with pytest.raises(InputError, match=r"^t\.csv") as error:
            details.refuse_unscorable(bank, has_rain)
        assert [name.startswith(lacking) for name in advised(error)] == [True]


def test_advice_is_what_each_caller_can_pass(cli):
    write("t.csv", "Link,Frequency (GHz),Length (km),R001,A 0.01%\na,18,5,40,20\n")
    with pytest.raises(InputError, match=r'TableOptions\(constants=\{"polarization": "H"\}\)'):
        load_databank("t.csv")
    with pytest.raises(InputError, match='polarization="H"'):
        fadebench.predict(links="t.csv")
    assert "--polarization H" in cli("rank t.csv").err
    vertical = TableOptions(constants={"polarization": "V"})
    assert load_databank("t.csv", vertical).links.tilt_deg.item() == 90


@pytest.mark.parametrize(
    ("constant", "quoted"),
    [
        ({"length_km": 5000}, r'\{"length_km": 5000.*300'),
        ({"polarization": "X"}, r'\{"polarization": "X"\}.*H, V, C'),
        ({"latitude": 91}, r'\{"latitude_deg": 91.*90'),
    ],
)
def test_a_bad_constant_is_named(constant, quoted):
    with pytest.raises(InputError, match=quoted):
        load(LINK | constant, t=FADE)


def test_a_sheets_name_comes_before_a_constant_and_that_before_a_title():
    book = workbook("b", **{"23 GHz": f"Path of 7 km at 15 GHz;{FADE}"})

    def read(**constants):
        bank = load_databank(book, TableOptions(constants={"polarization": "H"} | constants))
        said = [n.code for n in bank.notes if re.search("length_km|frequency_ghz", n)]
        details_used = bank.links[["frequency_ghz", "length_km"]].iloc[0].tolist()
        return details_used, said.count(Code.DETAILS_ASSUMED), said.count(Code.TITLE_DISAGREES)

    assert read() == ([23, 7], 2, 0)
    assert read(length_km=7) == ([23, 7], 1, 0)
    assert read(length_km=5, frequency_ghz=18) == ([23, 5], 1, 1)


def test_a_sheet_of_predictions_is_no_link_unless_it_is_all_there_is_or_is_named():
    options = TableOptions(constants=LINK)
    sheets = {"ITU-R prediction": FADE, "North": FADE, "Measured and predicted": FADE}
    bank = load_databank(workbook("b", **sheets), options)
    assert list(bank.links.link_id) == ["Measured and predicted", "North"]
    assert ["ITU-R prediction" in note for note in notes_of(bank, Code.SHEET_SKIPPED)] == [True]
    assert (bank.row_counts[0].used, bank.row_counts[0].left_out[Reason.SHEET]) == (0, 2)
    assert len(load_databank("b.xlsx", options.updated(sheets=list(sheets))).links) == 3
    assert len(load_databank(workbook("c", Predicted=FADE), options).links) == 1


def test_to_pass_over_a_sheet_of_predictions_loses_no_note_on_the_other_sheets():
    options = TableOptions(constants=LINK)
    sheets = {"North": f"{FADE};Mean,12.5", "South": f"{FADE};Average,12.5"}
    bank = load_databank(workbook("b", Predicted=FADE, **sheets), options)
    skipped = notes_of(bank, Code.ROWS_SKIPPED)
    assert [named(note, sheets) for note in skipped] == [["North"], ["South"]]


def test_a_curve_is_named_for_its_sheet_or_its_file_or_both():
    books = [
        workbook("East", Sheet1=FADE),
        workbook("West", Roof=FADE),
        workbook("One", Mast=FADE, Sheet2=FADE),
        workbook("Two", Mast=FADE),
    ]
    names = load_databank(books, TableOptions(constants=LINK)).links.link_id
    assert list(names) == ["East", "One Mast", "Roof", "Sheet2", "Two Mast"]


def test_a_curve_finds_its_link_in_a_table_of_details():
    described = f"{HEAD};North,18,5,H;South,23,2,V"
    bank = load(north_attenuation=FADE, SOUTH=FADE.replace("20", "21"), links=described)
    assert at_001(bank, "attenuation_db") == {"North": 20, "South": 21}
    assert list(load(any_name=FADE, links=f"{HEAD};Only,18,5,H").links.link_id) == ["Only"]
    with pytest.raises(InputError, match="'x', 'y'|'x'"):
        load(x=FADE, y=FADE, links=f"{HEAD};Only,18,5,H")


@pytest.mark.parametrize("headers", ["18 GHz,23 GHz", "North (18 GHz),South (23 GHz)"])
def test_columns_of_curves_find_their_links_by_name_or_by_a_detail(headers):
    bank = load(t=f"% time,{headers};0.01,20,21;0.1,5,6", d=f"{HEAD};South,23,2,V;North,18,5,H")
    assert at_001(bank, "attenuation_db") == {"North": 20, "South": 21}


def test_a_column_that_fits_two_links_is_given_to_neither():
    described = f"{HEAD};A1,18,5,H;A2,18,2,V;B1,23,2,V"
    with pytest.raises(InputError, match="'18 GHz'"):
        load(t="% time,18 GHz,23 GHz;0.01,20,21;0.1,5,6", d=described)


def test_a_header_that_says_too_little_takes_its_files_name_too():
    curves = "% time,{};0.01,20,21;0.1,5,6"
    bank = load(
        LINK,
        p=curves.format("Attenuation H (dB),Attenuation V (dB)"),
        q=curves.format("18 GHz,23 GHz"),
        s=curves.format("18 GHz,38 GHz"),
    )
    assert list(bank.links.link_id) == ["23 GHz", "38 GHz", "p H", "p V", "q 18 GHz", "s 18 GHz"]


def test_a_links_channels_in_columns_are_links_of_their_own():
    table = "Link,% time,Attenuation H (dB),Attenuation V (dB);a,0.01,20,18;a,0.1,5,4"
    assert at_001(load(LINK, t=table), "attenuation_db") == {"a H": 20, "a V": 18}


def test_rows_without_names_are_named_for_the_details_in_which_they_differ():
    head = "Frequency (GHz),Pol,Length (km),% time,Attenuation (dB)"
    assert list(load(t=f"{head};18,H,5,1,2;23,V,5,1,3").links.link_id) == ["18 GHz H", "23 GHz V"]
    assert list(load(t=f"{head};18,H,5,1,2;18,H,6,1,3").links.link_id) == ["5 km", "6 km"]


@pytest.mark.parametrize(
    ("cells", "groups"), [("xxyy", True), ("xxxx", False), ("xxyz", False), ("xyy ", False)]
)
def test_text_that_groups_the_rows_may_be_the_links_names(cells, groups):
    rows = ";".join(f"{level},5,{cell}" for level, cell in enumerate(cells, 1))
    table = f"% time,Attenuation (dB),Odd;{rows}"
    if groups:
        with pytest.raises(InputError, match=r't\.csv.*columns=\{"link_id".*constants=\{"link_id"'):
            load(LINK, t=table)
    else:
        assert list(load(LINK, t=table).links.link_id) == ["t"]


def test_one_rain_curve_serves_every_link_that_has_none():
    own = f"{HEAD},R 0.01%,A 0.01%;Own,18,5,H,77,20"
    bank = load(links=TWO_LINKS, more=own, gauge=RAIN.format(40))
    assert at_001(bank) == {"N1": 40, "Own": 77, "S1": 40}
    (note,) = notes_of(bank, Code.RAIN_SHARED)
    assert (note.level, bool(re.search(r"^gauge\.csv.*N1, S1", note))) == ("note", True)
    with pytest.raises(InputError, match=r"^gauge\.csv.*own"):
        load(more=own, gauge=RAIN.format(40))


def test_several_rain_curves_go_to_the_sites_or_links_that_they_are_named_for():
    bank = load(links=TWO_LINKS, North_rain_rate=RAIN.format(40), s1=RAIN.format(50))
    assert at_001(bank) == {"N1": 40, "S1": 50}
    with pytest.raises(InputError, match=r"^other\.csv.*North, South"):
        load(links=TWO_LINKS, north=RAIN.format(40), other=RAIN.format(50))
    unplaced = f"{HEAD},A 0.01%;North 1,18,5,H,20;South 1,18,5,H,21"
    bank = load(links=unplaced, north=RAIN.format(40), south=RAIN.format(50))
    assert at_001(bank) == {"North 1": 40, "South 1": 50}


def test_a_column_of_rain_that_is_no_links_gets_a_warning():
    gauges = "% time,Rain North (mm/h),Rain West (mm/h);0.01,40,50;0.1,9,10"
    bank = load(links=TWO_LINKS, gauges=gauges)
    assert at_001(bank) == {"N1": 40}
    warnings = [note for note in notes_of(bank, Code.RAIN_SHARED) if note.level == "warning"]
    assert ["West" in each for each in warnings] == [True]


def test_rain_by_site_goes_to_the_links_there_and_the_rest_is_counted():
    bank = load(links=TWO_LINKS, sites="Site,R001;South,50;West,60;North,40")
    assert at_001(bank) == {"N1": 40, "S1": 50}
    assert (bank.row_counts[1].used, bank.row_counts[1].left_out[Reason.NO_LINK]) == (2, 1)
    with pytest.raises(InputError, match=r"^sites\.csv.*West.*Site"):
        load(links=TWO_LINKS, sites="Site,R001;West,60")


def test_a_link_without_rain_takes_its_sites_if_that_is_clear():
    rows = {
        "X": ["A1,40,", "A2,40,", "Taker,,", "Own,,33"],
        "Y": ["B1,40,", "B2,50,", "Torn,,"],
        "Z": ["Alone,,"],
    }
    text = ";".join(f"{site},{row},20,9" for site, own in rows.items() for row in own)
    bank = load(LINK, t=f"Site,Link,R 0.01%,r001_mm_h,A 0.01%,A 0.1%;{text}")
    assert at_001(bank) == {"A1": 40, "A2": 40, "B1": 40, "B2": 50, "Taker": 40}
    said = [re.findall("Taker|Torn|Alone|Own", note) for note in notes_of(bank, Code.RAIN_SHARED)]
    assert said == [["Torn"], ["Taker"]]
    assert bank.rows.sort_values(["link", "percent_time"]).index.is_monotonic_increasing
    assert not bank.rows.censored.any()


def local_law(k_ratio=None, alpha_more=None, **options):
    """At 20 GHz H, P.838-3's table gives k = 0.09164 and alpha = 1.0568."""
    links = pd.DataFrame({"link_id": ["Plain", "Local"], "frequency_ghz": 20, "tilt_deg": 0})
    if k_ratio:
        links["k"] = [np.nan, 0.09164 * k_ratio]
    if alpha_more is not None:
        links["alpha"] = [np.nan, 1.0568 + alpha_more]
    return details.local_law_notes(links, **options)


@pytest.mark.parametrize(
    ("k_ratio", "alpha_more", "warned_ratio"),
    [
        (1.99, None, None),
        (0.51, None, None),
        (2.01, None, "2"),
        (0.49, None, "0.49"),
        (2.99, None, "3"),
        (None, 0.214, None),  # 25^0.214 = 1.99.
        (None, 0.216, "2"),
        (5, -0.5, None),
        (5, 0, "5"),
    ],
)
def test_a_local_law_is_warned_of_beyond_twice_p838_at_25_mm_h(k_ratio, alpha_more, warned_ratio):
    note, *warnings = local_law(k_ratio, alpha_more, refuse_in="t.csv")
    assert (note.code, "Local." in note, "Plain" in note) == (Code.LOCAL_COEFFICIENTS, True, False)
    ratios = [re.search(r"\d[\d.]*", each)[0] for each in warnings]
    assert ratios == ([warned_ratio] if warned_ratio else [])


def test_a_users_k_alone_is_refused_beyond_three_times():
    with pytest.raises(InputError, match=r"^t\.csv.*Local.*ignore=.*alpha"):
        local_law(3.01, refuse_in="t.csv")
    assert codes(local_law(3.01)) == [Code.LOCAL_COEFFICIENTS] * 2
    assert local_law() == local_law(np.nan) == []


def test_one_thing_that_is_lacking_takes_one_line_with_twenty_unknown_columns():
    unknown = ",".join(f"Odd{chr(97 + n)}" for n in range(21))
    with pytest.raises(InputError, match="^t.csv.*tilt_deg.*'Oddt'[^']*$"):
        load({"length": 5, "frequency": 9}, t=f"Link,R 1%,A 1%,{unknown};a,2,1{',1' * 21}")


def test_files_and_sheets_that_name_their_links_are_read_whatever_they_are_called():
    assert len(load(LINK, predicted=FADE, north=FADE).links) == 2
    named = "Link,% time,Attenuation (dB);a,0.01,20"
    book = workbook("b", North=FADE, Predicted=named, **{"ITU-R prediction": FADE})
    bank = load_databank(book, TableOptions(constants=LINK))
    assert list(bank.links.link_id) == ["North", "a"]
    assert Code.ROWS_REPEATED not in codes(bank.notes)


def test_a_subject_is_a_title_without_its_quantity():
    titles = ("North_rain_rate", "Mast A attenuation", "Roof att", "Roof RR")
    assert [details.subject(title) for title in titles] == ["north", "masta", "roof", "roof"]


def test_a_curve_with_all_its_details_is_not_taken_for_a_described_link():
    given = {"length_km": 9, "polarization": "V"}
    curves = "% time,18 GHz,23 GHz;0.01,20,21;0.1,5,6"
    bank = load(given, t=curves, d=f"{HEAD},A 1%;North,18,5,H,1")
    assert list(bank.links.link_id) == ["18 GHz", "23 GHz", "North"]


def test_a_label_of_two_letters_is_a_name():
    bank = load(LINK, t="% time,Attenuation N1 (dB),Attenuation N2 (dB);0.01,20,21;0.1,5,6")
    assert list(bank.links.link_id) == ["N1", "N2"]


def test_rain_on_percentages_of_its_own_stays_with_the_curve_beside_it():
    head = "% time,Attenuation (dB),% time,Rain rate (mm/h)"
    bank = load(LINK, x=f"{head};0.01,20,0.01,40;0.1,5,1,2", y=f"{head};0.01,9,0.01,50;0.1,5,1,2")
    assert at_001(bank) == {"x": 40, "y": 50}
    assert Code.RAIN_SHARED not in codes(bank.notes)


def test_a_link_has_its_own_rain_if_any_of_its_levels_has():
    own = f"{HEAD},R 0.1%,R 1%,A 0.01%;Own,18,5,H,,2,20;Bare,18,5,H,,,20;Also,18,5,H,9,,20"
    assert at_001(load(links=own, gauge=RAIN.format(40))) == {"Bare": 40}


def test_a_lone_rain_curve_serves_all_links_though_it_is_named_for_one():
    assert at_001(load(links=TWO_LINKS, north=RAIN.format(40))) == {"N1": 40, "S1": 40}


@pytest.mark.parametrize("table", ["Site,Latitude;North,45", "r001_mm_h,Latitude;40,45"])
def test_a_table_that_is_no_curve_and_no_sites_rain_is_not_shared(table):
    with pytest.raises(InputError, match=r'other\.csv.*columns=\{"link_id"'):
        load(links=TWO_LINKS, other=table)


def test_a_lone_curves_own_rain_is_not_announced_as_shared():
    table = "% time,Attenuation (dB),% time,Rain rate (mm/h);0.01,20,0.01,40;0.1,5,1,2"
    assert Code.RAIN_SHARED not in codes(load(LINK, x=table).notes)


def test_a_curve_with_all_its_details_does_not_stop_the_next_from_finding_its_link():
    curves = "% time,15 GHz 3 km V,23 GHz;0.01,20,21;0.1,5,6"
    bank = load(t=curves, d=f"{HEAD};South,23,2,V;North,18,5,H")
    assert at_001(bank, "attenuation_db") == {"15 GHz 3 km V": 20, "South": 21}


def test_a_nameless_curve_never_takes_the_name_of_a_link_that_has_its_own():
    bank = load(LINK, other=FADE, named="Link,% time,Attenuation (dB);a,1,2")
    assert list(bank.links.link_id) == ["a", "other"]


def test_levels_with_no_rain_are_no_curve_to_share():
    with pytest.raises(InputError, match=r'other\.csv.*columns=\{"link_id"'):
        load(LINK, links="Link,R 1%,A 1%;a,2,1;b,,1", other="% time,Latitude;0.01,45;0.1,45")


@pytest.mark.parametrize("position", [{}, {"latitude": 50, "longitude": 7}])
def test_the_advice_to_take_the_maps_rain_asks_for_a_position_only_if_there_is_none(position):
    with pytest.raises(InputError, match='rain="map"') as raised:
        fadebench.rank(load(LINK | position, fades=FADE), models="lin")
    assert ("latitude" in str(raised.value)) == (not position)
