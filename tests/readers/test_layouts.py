"""Tables as papers print them, and as plot digitisers write them."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import paper_tables
from fadebench import InputError, TableOptions, load_databank
from fadebench.readers.tables.layouts.labels import described
from fadebench.support.notices import Code
from support import SHARED, write

LINK = {"frequency_ghz": 18, "length_km": 5.8, "polarization": "H"}
FLAGS = "--frequency 18 --length 5.8 --polarization H"
ONE = "% time,Rain rate (mm/h),Attenuation (dB)\n1,2.1,0.9\n0.1,13,5.4\n0.01,42,16.2\n"
COLUMNS = ["frequency_ghz", "length_km", "tilt_deg", "percent_time", "rain_rate_mm_h"]
SAVINGS = st.one_of(
    st.fixed_dictionaries({"form": st.just("xlsx"), "decimal": st.sampled_from(".,")}),
    st.fixed_dictionaries(
        {
            "separator": st.sampled_from(",;\t"),
            "decimal": st.sampled_from(".,"),
            "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        }
    ),
)
TITLES = st.sampled_from(
    [(), [["Results"], []], [["Campaign 2021", "final"]], [["Exported", 12, 2021]]]
)


def read(text, name="one.csv", constants=LINK, **options):
    return load_databank(write(name, text), TableOptions(constants=constants, **options))


def at_001(bank):
    rows = bank.to_frame().query("percent_time == 0.01")
    return {
        row.link_id: [*(getattr(row, n) for n in COLUMNS[:3]), row.attenuation_db]
        for row in rows.itertuples()
    }


@pytest.mark.parametrize("layout", paper_tables.LAYOUTS, ids=lambda layout: layout.__name__)
@settings(max_examples=4)
@given(seed=st.integers(0, 1000), saving=SAVINGS, title=TITLES)
def test_every_layout_reads_back_the_same(layout, seed, saving, title):
    check_reads_back(layout, seed, saving, title)


def check_reads_back(layout, seed, saving, title):
    c = paper_tables.campaign(seed)
    expected = sorted(
        [link.ghz, link.km, 90 * (link.pol == "V"), *row]
        for link in c.links
        for row in c.rows(c.levels, c.rain, link.fades)
    )
    # A digitiser's header does not say whether its axis is in percent.
    units = {"percent_time": "percent"} if layout is paper_tables.digitised else {}
    files = paper_tables.save(layout(c), title=title, **saving)
    frame = load_databank(files, TableOptions(units=units)).to_frame()
    found = sorted(frame[[*COLUMNS, "attenuation_db"]].to_numpy().tolist())
    assert np.array(found) == approx(np.array(expected))
    assert not frame.censored.any()


def test_one_link_is_named_after_its_file_and_described_by_flags(cli):
    write("campus.csv", ONE)
    assert cli(f"export campus.csv --out out.csv {FLAGS}").status == 0
    assert at_001(load_databank("out.csv")) == {"campus": [18, 5.8, 0, 16.2]}


@pytest.mark.parametrize(
    "command",
    [
        *("rank", "compare", "refit", "time", "neighbours", "distributions", "report --out r"),
        *("import --out b.parquet", "export --out b.csv", "check b.json --update --databank"),
    ],
)
def test_every_command_that_opens_a_table_takes_the_flags(cli, command):
    run = cli(f"{command} nowhere.csv {FLAGS} --interpolate")
    assert run.status == 2
    assert "nowhere.csv" in run.err  # A flag that it lacked would be refused before the file.


def test_flags_fill_only_what_no_table_says():
    links = write("links.csv", "Link,Frequency (GHz),Pol\nRidge,38,V\nCampus,,\n")
    files = [write("Ridge.csv", ONE), write("Campus.csv", ONE), links]
    bank = load_databank(files, TableOptions(constants=LINK))
    assert at_001(bank) == {"Campus": [18, 5.8, 0, 16.2], "Ridge": [38, 5.8, 90, 16.2]}


def test_a_header_outranks_a_flag_and_a_flag_outranks_a_title():
    bank = read(ONE.replace("Attenuation", "Attenuation at 38 GHz"))
    assert at_001(bank) == {"one": [38, 5.8, 0, 16.2]}
    (note,) = (note for note in bank.notes if note.code is Code.OPTION_UNUSED)
    assert re.search(r"frequency_ghz.* 18\b", note)
    assert at_001(read(f"Measured at 23 GHz\n{ONE}"))["one"][0] == 18


@pytest.mark.parametrize(
    ("text", "is_title", "expected"),
    [
        ("18 GHz H", False, {"frequency_ghz": "18", "tilt_deg": "H"}),
        ("Att_18,7GHz_V", False, {"frequency_ghz": "18.7", "tilt_deg": "V"}),
        ("18,700 MHz, 1.200 m", False, {"frequency_ghz": "18700", "length_km": "1200"}),
        ("Link C", False, {}),
        ("Att_18_7GHz", False, {"frequency_ghz": "18.7"}),
        ("Link_1_7GHz", False, {"frequency_ghz": "7"}),
        ("V-band 60 GHz", False, {"frequency_ghz": "60"}),
        ("At 18 GHz; gauge 200 m from the receiver", True, {"frequency_ghz": "18"}),
        ("A 325 m link", True, {"length_km": "325"}),
        ("Link 2 V", False, {"tilt_deg": "V"}),
        ("38 GHz, 0.6 m dish", False, {"frequency_ghz": "38"}),
        ("Table V. Links at 18 and 38 GHz", True, {}),
        ("18 GHz against 38 GHz", True, {}),
        ("Site at 320 m altitude, 24 h a day, 23 GHz", True, {"frequency_ghz": "23"}),
        ("Rain in mm/h at 23 GHz", True, {"frequency_ghz": "23"}),
    ],
)
def test_what_words_say_of_a_link(text, is_title, expected):
    details, _ = described(text, is_title=is_title)
    assert {name: detail.value for name, detail in details.items()} == expected


def test_polarizations_side_by_side_in_a_long_table():
    text = "Link,% time,Rain rate,Attenuation H (dB),Attenuation V (dB)\n"
    text += "a,0.01,42,16,13\nb,0.01,30,9,8\n"
    found = {name: row[2:] for name, row in at_001(read(text)).items()}
    assert found == {"a H": [0, 16], "a V": [90, 13], "b H": [0, 9], "b V": [90, 8]}


def test_a_data_frame_may_have_a_column_per_link_or_lie_sideways():
    frame = pd.DataFrame({"% time": [0.1, 0.01], "Rain rate": [13, 42], "38 GHz V": [11.9, 35.6]})
    sideways = frame.set_index("% time").T.rename_axis("% time")
    for each in (frame, sideways):
        bank = load_databank(each, TableOptions(constants={"length_km": 5.8}))
        assert list(at_001(bank).values()) == [[38, 5.8, 90, 35.6]]


def test_each_rain_curve_goes_to_the_link_that_it_is_named_for():
    rain = "% time,Rain rate (mm/h)\n0.1,{}\n0.01,{}\n"
    fades = "% time,Attenuation (dB)\n0.1,5\n0.01,16\n"
    files = [write(f"{name}_att.csv", fades) for name in ("north", "south")]
    files += [
        write("north_rain.csv", rain.format(13, 42)),
        write("south_rain.csv", rain.format(9, 30)),
    ]
    bank = load_databank(files, TableOptions(constants=LINK))
    assert list(bank.rows.rain_rate_mm_h) == [42, 13, 30, 9]
    with pytest.raises(InputError, match="more.csv.*north_att, south_att"):
        load_databank([*files, write("more.csv", rain.format(1, 2))], TableOptions(constants=LINK))


@pytest.mark.parametrize(("prefix", "noted"), [("", ["rain.csv"]), ("R ", [])])
def test_a_quantity_that_only_the_files_name_gives_is_noted(prefix, noted):
    files = [
        write("rain.csv", f"link,{prefix}0.01%,{prefix}0.1%\nnorth,42,13\n"),
        write("attenuation.csv", "link,A 0.01%,A 0.1%\nnorth,16,5\n"),
    ]
    bank = load_databank(files, TableOptions(constants=LINK))
    assert list(bank.rows.rain_rate_mm_h) == [42, 13]
    assumed = [note for note in bank.notes if note.code == Code.LAYOUT_ASSUMED]
    assert [note.partition(":")[0] for note in assumed] == noted
    assert all("rain_rate_mm_h" in note and "'A 0.01%'" in note for note in assumed)


def test_files_without_a_header_are_read_by_position():
    files = [
        write("wpd_att.csv", "1.5, 0.8\n16.2, 0.01\n"),
        write("wpd_rain.csv", "3;0,8\n42;0,01"),
    ]
    with pytest.raises(InputError, match='"attenuation": "1", "percent_time": "2"'):
        load_databank(files, TableOptions(constants=LINK))
    for columns in ({"attenuation": "1", "rain": "1", "percent_time": "2"}, {"percent_time": "2"}):
        rows = load_databank(files, TableOptions(constants=LINK, columns=columns)).rows
        assert rows[["percent_time", "rain_rate_mm_h", "attenuation_db"]].to_numpy().tolist() == [
            [0.01, 42, 16.2],
            [0.8, 3, 1.5],
        ]


NO_ATTENUATION = r"(?s)attenuation\W+HEADER"  # The advice to name its column.


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("1,03, 0,87\n16,2, 0,01\n", {"columns": {"att": "1", "p": "2"}}, "commas.*semicolons"),
        (
            "1.5,0.8\n16,0.01\n",
            {"columns": {"att": "1", "rain": "1", "p": "2"}},
            r"columns=.*column 1\b",
        ),
        ("Attenuation,\nX,Y\n1,2\n2,1\n", {}, '"percent_time": "X"'),
        (
            "% time,Attenuation (dB),Attenuation (dB)\n1,2,3\n0.1,5,6\n",
            {},
            r"('Attenuation \(dB\)'.*){2}ignore=",
        ),
        ("% time,18 GHz H,18 GHz V\n1,2,3\n0.1,5,x\n", {}, "row 3, column '18 GHz V'"),
        ("% time,18 GHz H,18 GHz V\n1,2,3\n0.1,5,6,7\n", {}, "row 3: .*cells"),
        ("% time,1,0.1\nAttenuation (dB),2,-5\n", {}, r"sideways.*row 3.*5000 dB.*-5\b"),
        (
            "% time,Rain A (mm/h),Rain B (mm/h),18 GHz\n1,2,3,1\n0.1,9,8,4\n",
            {},
            "'Rain A .*'Rain B .*ignore=",
        ),
        (
            "Attenuation (dB),18 GHz,38 GHz\n5,0.1,0.2\n9,0.02,0.05\n",
            {},
            """'18 GHz'.*units={"percent_time":""",
        ),
        (f"Frequency (GHz):,fast\n{ONE}", {}, "'Frequency \\(GHz\\)'.*'fast'"),
        (ONE.replace("16.2", "16²"), {}, "row 4.*'16²'"),
        ("% time,71-76 GHz,81-86 GHz\n1,2,3\n0.1,5,6\n", {}, "'71-76 GHz'.*ignore="),
        (
            "% time,18 GHz (dB/km),38 GHz (dB/km)\n1,2,3\n0.1,5,6\n",
            {},
            f"{NO_ATTENUATION}.*'18 GHz .dB/km.'",
        ),
        (
            "% time,Durban (dB),Umlazi (dB),CCIR (dB)\n1,2,3,4\n0.1,5,6,7\n",
            {},
            f"{NO_ATTENUATION}.*'Durban .dB.'",
        ),
    ],
    ids=range(14),
)
def test_what_could_be_misread_is_refused(text, options, words):
    with pytest.raises(InputError, match=words) as error:
        read(text, **options)
    assert "one.csv" in str(error.value)


@pytest.mark.parametrize(
    "others",
    ["ITU-R (dB),Crane (dB)", "Predicted attenuation (dB),Error (dB)", "Mine (dB),Yours (dB)"],
)
def test_predictions_beside_a_measurement_are_no_links(others):
    text = f"% time,Rain rate,Attenuation (dB),{others}\n0.1,13,5.4,6,7\n0.01,42,16.2,18,20\n"
    assert at_001(read(text)) == {"one": [18, 5.8, 0, 16.2]}


@pytest.mark.parametrize(
    ("text", "fades"),
    [
        ("% time,Measured (dB),ITU-R (dB)\n0.1,5,6\n0.01,16,20\n", [16]),
        ("% time,18 GHz,Ratio 38/18 GHz\n0.1,5,2\n0.01,16,2\n", [16]),
        ("% time,Frequency (GHz),\n,18,38\n0.1,5,9\n0.01,16,35\n", [16, 35]),
        ("% time,Attenuation (dB),\n,2019,2020\n0.1,5,9\n0.01,16,35\n", [16, 35]),
        (
            "% time,R 2019 (mm/h),A 2019 (dB),R 2020 (mm/h),A 2020 (dB)\n0.01,42,16,50,19\n",
            [16, 19],
        ),
        ("Time,Rain rate,Attenuation,\n,,18 GHz,38 GHz\n%,mm/h,dB,dB\n0.01,42,16,35\n", [16, 35]),
        ("Threshold (dB),Time exceeded (%)\n>5,0.1\n>10,0.03\n>16,0.01\n", [16]),
        ("% time,Attenuation (dB)\n10⁻¹,5\n1×10^-2,16\n", [16]),
        ("Attenuation,\nX,Y\n99.9,5\n99.99,16\n", [16]),
        ("18 GHz,\nX,Y\n0.5,2\n0.01,16\n", [16]),
        (",Link,\n% time,A (dB),B (dB)\n0.1,5,9\n0.01,16,35\n", [16, 35]),
        (",,Frequency (GHz),\nTime (%),Rain (mm/h),18,38\n0.1,13,5,9\n0.01,42,16,35\n", [16, 35]),
    ],
    ids=range(12),
)
def test_more_ways_to_head_and_to_write_a_column(text, fades):
    bank = read(text)
    assert [row[3] for row in at_001(bank).values()] == fades
    assert not bank.rows.censored.any()
    assert bank.rows.rain_rate_mm_h.notna().all() == ("mm/h" in text)


def test_a_decimal_point_written_as_an_underscore():
    bank = read("% time,Att_18_7GHz,Att_38_5GHz\n0.1,5,9\n0.01,16,35\n")
    assert list(bank.links.frequency_ghz) == [18.7, 38.5]


def test_columns_take_their_quantity_from_their_sheet():
    sheets = {
        "Links": [["Link", "Site", "Frequency (GHz)"], ["L1", "North", 18], ["L2", "South", 38]],
        "Rain": [["% time", "North", "South"], [0.1, 13, 9], [0.01, 42, 30]],
        "Attenuation": [["% time", "L1", "L2"], [0.1, 5, 9], [0.01, 16, 35]],
    }
    bank = load_databank(paper_tables.save(sheets, form="xlsx"), TableOptions(constants=LINK))
    assert list(bank.rows.rain_rate_mm_h) == [42, 13, 30, 9]
    assert list(bank.rows.attenuation_db) == [16, 5, 35, 9]


def test_one_x_for_several_curves_needs_only_its_name():
    options = {"columns": {"percent_time": "x"}}
    assert len(read("x,18 GHz,38 GHz\n1,1,2\n0.01,16,35\n", **options).links) == 2


def test_sheets_name_their_links_and_a_prediction_is_none():
    rows = [["% time", "Attenuation (dB)"], [0.1, 5], [0.01, 16]]
    files = paper_tables.save({"38 GHz V": rows, "ITU-R prediction": rows}, form="xlsx")
    bank = load_databank(files, TableOptions(constants=LINK))
    assert at_001(bank) == {"38 GHz V": [38, 5.8, 90, 16]}


@pytest.mark.parametrize(
    ("text", "code", "fact"),
    [
        (f"Measured at 23 GHz\n{ONE}", Code.TITLE_DISAGREES, "frequency_ghz.*23.*18"),
        (f"Worst month\n{ONE}", Code.TITLE_DISAGREES, "month.*year"),
        (
            "Predicted by P.530\n% time,18 GHz,38 GHz\n1,2,3\n0.1,5,6\n",
            Code.TITLE_DISAGREES,
            "predictions",
        ),
        (
            "% time,Durban (dB),Goddard (dB)\n1,2,3\n0.1,5,6\n",
            Code.LAYOUT_ASSUMED,
            "Durban.*Goddard.*ignore=",
        ),
    ],
    ids=range(4),
)
def test_a_doubtful_reading_is_a_warning(text, code, fact):
    warnings = [note for note in read(text).notes if note.level == "warning"]
    assert any(warning.code is code and re.search(fact, warning) for warning in warnings)


def test_one_message_lists_all_that_is_missing(cli):
    write("one.csv", ONE.replace("Attenuation (dB)", "Measured (dB)"))
    message = cli("rank one.csv").err
    for words in ("--frequency", "--length", "--polarization", "attenuation=", "'Measured (dB)'"):
        assert words in message
    assert "--column attenuation=" in cli(f"rank one.csv {FLAGS}").err
    assert cli(f"rank one.csv {FLAGS} --column", "attenuation=Measured (dB)").status == 0


def test_each_thing_that_some_link_lacks_is_named_at_once():
    with pytest.raises(InputError, match="length_km.*'38 GHz'.*\n.*tilt_deg.*'38 GHz'"):
        read("% time,18 GHz H 5 km,38 GHz\n0.1,5,9\n0.01,9,30\n", constants={})


def test_missing_and_short_rain_name_the_mend(cli):
    write("bare.csv", "% time,Attenuation (dB)\n0.1,5.4\n0.01,16.2\n")
    assert "--rain map" in cli(f"rank bare.csv {FLAGS}").err
    write("short.csv", ONE + "0.001,,32\n")
    assert "Give --levels 0.01,0.1 to" in " ".join(cli(f"rank short.csv {FLAGS}").out.split())


def test_rain_of_a_site_is_not_guessed_where_its_links_differ():
    text = "Link,Site,% time,Rain rate,Attenuation\na,x,0.01,42,9\nb,x,0.01,30,8\nc,x,0.01,,7\n"
    bank = read(text)
    assert np.isnan(bank.rows.rain_rate_mm_h[2])
    assert any(note.code is Code.RAIN_SHARED and re.search(r"\bc\b", note) for note in bank.notes)


@pytest.mark.shared
@pytest.mark.parametrize(
    ("files", "fades"),
    [
        *((name, [16.2]) for name in ("one.csv", "meta.csv", "transposed.csv")),
        *((name, [16.2, 13.8, 35.6]) for name in ("paper.csv", "tworow.csv")),
        ("hv.csv", [16.2, 12.96]),
        ("one38.csv", [35.6]),
        ("sheets2.xlsx", [16.2, 35.6]),
    ],
)
def test_the_shared_cases(files, fades):
    bank = load_databank(
        SHARED / "cases/tables/paper-layouts" / files, TableOptions(constants=LINK)
    )
    assert [row[3] for row in at_001(bank).values()] == approx(fades)


@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!", "#WERT!", "#NAME?", "#N/A"])
@pytest.mark.parametrize("row", [0, 1, 2])
@pytest.mark.parametrize("links", ["Attenuation (dB),Remark", "18 GHz H,38 GHz V"])
def test_a_failed_formula_is_no_comment_and_no_header(error, row, links):
    rows = [["0.1", "13,5.4,6.9"], ["0.03", "25,10,12.5"], ["0.01", "42,16.2,20.6"]]
    rows[row][0] = error
    text = "\n".join([f"% time,Rain rate (mm/h),{links}", *map(",".join, rows)])
    constants = LINK if "Remark" in links else {"length_km": 5.8}
    with pytest.raises(InputError, match=f"row {row + 2}"):
        read(text, constants=constants)


def test_a_first_row_that_is_commented_out_is_no_header():
    text = "% time,Rain rate (mm/h),18 GHz H,38 GHz V\n# 0.1,13,5.4,6.9\n0.03,25,10,12.5\n"
    bank = read(text + "0.01,42,16.2,20.6\n", constants={"length_km": 5.8})
    assert list(bank.links.link_id) == ["18 GHz H", "38 GHz V"]
    assert list(bank.levels) == [0.01, 0.03]


def test_the_hints_about_levels_name_only_what_helps(cli):
    write("r001.csv", "% time,Rain rate (mm/h),Attenuation (dB)\n1,,1\n0.1,,5.4\n0.01,42,16.2\n")
    command = f"rank r001.csv {FLAGS} --models lin,excell,itu-p530-17"
    (hint,) = (
        flag for flag in cli(f"{command} --format json").json["flags"] if "--levels 0.01" in flag
    )
    assert re.findall("lin|excell|itu-p530-17", hint.partition("--levels 0.01")[2]) == ["lin"]
    # The point at 1 % is left out, so the way to score it is named too.
    assert "--levels all" in " ".join(cli(command).out.split())
    assert "--levels all" not in " ".join(cli(f"{command} --levels all").out.split())


@pytest.mark.parametrize(
    "heading",
    [
        "{} ({}) exceeded for % of time",
        "{} ({}) at % of time",
        "{} statistics ({})",
        "{} CDF [{}] vs percentage of the year",
    ],
)
def test_a_heading_above_levels_may_say_what_they_are(heading):
    fades, rain = heading.format("Attenuation", "dB"), heading.format("Rain rate", "mm/h")
    text = f"Link,Freq,Length,Pol,{fades},,{rain},\n,,,,0.01,0.1,0.01,0.1\na,23,5,V,20,7,40,12\n"
    rows = load_databank(write("t.csv", text)).rows
    assert rows.iloc[:, 1:4].to_numpy().tolist() == [[0.01, 40, 20], [0.1, 12, 7]]


def test_a_level_that_cannot_be_read_is_named():
    text = "Link,Freq,Length,Pol,Attenuation (dB),,\n,,,,n/a,0.01,0.1\na,23,5,V,30,20,7\n"
    bank = load_databank(write("t.csv", text))
    assert bank.levels == [0.01, 0.1]
    (note,) = (note for note in bank.notes if note.code is Code.COLUMN_UNUSED)
    assert "'Attenuation (dB) n/a'" in note


DESCRIBED = "Link,Frequency (GHz),Path length (km),Polarization\nLink 1,15,5.8,V\nLink 2,26,1.3,H\n"
ACROSS = (
    "Table 3.1\nParameter,Link 1,Link 2\nFrequency (GHz),15,26\nPath length (km),5.8,1.3\n"
    "Polarization,V,H\nAntenna gain (dBi),37,41\n"
)


def thesis(details, headers):
    curves = f"% time,Measured attenuation (dB),\n,{headers}\n0.01,30,20\n0.1,14,11\n"
    return load_databank([write("links.csv", details), write("curves.csv", curves)])


@pytest.mark.parametrize("details", [DESCRIBED, ACROSS])
@pytest.mark.parametrize(
    "headers", ["Link 1,Link 2", "15 GHz,26 GHz", "Link 1 (15 GHz),Link 2 (26 GHz)"]
)
def test_curves_find_their_links_in_a_table_of_details(details, headers):
    found = thesis(details, headers).to_frame()[::2]
    columns = ["link_id", "frequency_ghz", "length_km", "tilt_deg", "attenuation_db"]
    expected = [["Link 1", 15, 5.8, 90, 30], ["Link 2", 26, 1.3, 0, 20]]
    assert found[columns].to_numpy().tolist() == expected


@pytest.mark.parametrize(
    ("details", "headers", "words"),
    [
        (DESCRIBED, "Hop 1,Hop 2", "'Hop 1'.*links.csv.*'Link 1', 'Link 2'"),
        (DESCRIBED.replace("26", "15"), "15 GHz,26 GHz", "'15 GHz'.*links.csv.*'Link 1', 'Link 2'"),
        (DESCRIBED, "Link 1 (18 GHz),Link 2 (26 GHz)", "links.csv, row 2.*frequency_ghz.*'Link 1'"),
    ],
)
def test_a_failed_join_names_the_links_on_both_sides(details, headers, words):
    with pytest.raises(InputError, match=words):
        thesis(details, headers)


def test_a_small_table_of_details_above_the_curves_keeps_its_words():
    text = "Site,Length (km),Polarization\nRoof,5.8,V\n\n% time,18 GHz\n0.01,30\n0.1,14\n"
    bank = load_databank(write("t.csv", text))
    assert bank.links[["site", "frequency_ghz", "length_km"]].iloc[0].tolist() == ["Roof", 18, 5.8]


@pytest.mark.parametrize("last", ["R001", "Pol", "Site", "Duration (days)", "Frequency (GHz)"])
def test_a_title_above_bare_levels_leaves_the_detail_before_them_its_name(last):
    link = {"Link": "a", "Frequency (GHz)": 23, "Length (km)": 5, "Pol": "V", "R001": 42}
    link |= {"Site": "North", "Duration (days)": 730}
    link[last] = link.pop(last)
    titled = pd.DataFrame([link | {"0.01%": 20, "0.1%": 7}]).to_csv(index=False)
    plain = pd.DataFrame([link | {"A 0.01%": 20, "A 0.1%": 7}])
    bank = load_databank(write("t.csv", f"Attenuation (dB)\n{titled}"))
    assert bank.hash == load_databank(plain).hash
    assert not [note for note in bank.notes if note.code is Code.COLUMN_UNUSED]
