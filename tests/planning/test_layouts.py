"""Sheets as planners keep them give the inputs of a clean one, or are refused.

The link is in Rio de Janeiro: 22.9 S, 43.2 W, 18 GHz, V, 6 km. By the maps R01 is 66.5 mm/h there,
and the consensus needs 23.0 dB for 99.99 %, which its 22 dB fall short of.
"""

import random
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError, TableOptions
from fadebench.support.notices import Code
from support import SHARED, codes, write

POSITION = {"Latitude": -22.9, "Longitude": -43.2}
FREQUENCY = {"Frequency (GHz)": 18}
LENGTH = {"Length (km)": 6}
POLARIZATION = {"Polarization": "V"}
MARGIN = {"Fade margin (dB)": 22}
TARGET = {"Availability (%)": 99.999}
PARTS = {
    "position": POSITION,
    "frequency": FREQUENCY,
    "length": LENGTH,
    "polarization": POLARIZATION,
    "margin": MARGIN,
    "target": TARGET,
}
INPUTS = ["latitude_deg", "longitude_deg", "frequency_ghz", "tilt_deg", "length_km"]
CLEAN = [-22.9, -43.2, 18, 90, 6, 22, 99.999]
# Its rain is given, so that only the tests of the maps wait for them.
QUICKLY = {"models": "itu-p530-17", "rain_curve": {0.001: 120, 0.01: 66.5, 0.1: 20}}


def columns(**changed):
    parts = (PARTS | changed).values()
    return [("Link", "RJ1"), *(pair for part in parts for pair in _pairs(part))]


def _pairs(part):
    return part.items() if isinstance(part, dict) else part


def as_csv(*rows, above=""):
    table = pd.DataFrame(
        [[cell for _, cell in row] for row in rows], columns=[h for h, _ in rows[0]]
    )
    return write("plan.csv", above + table.to_csv(index=False))


def inputs_of(plan, link=0):
    verdict = plan.verdicts.iloc[link]
    return [*plan.links[INPUTS].iloc[link], verdict.margin_db, verdict.target_availability]


def in_parts(letters=("S", "W"), sign=1, headers="deg min sec dir"):
    parts = {"Lat": (22 * sign, 54, 0, letters[0]), "Lon": (43 * sign, 12, 0, letters[1])}
    return [
        (f"{axis} {header}", cell)
        for axis, cells in parts.items()
        for header, cell in zip(headers.split(), cells, strict=False)
    ]


def written(latitude, longitude):
    return {"position": {"Latitude": latitude, "Longitude": longitude}}


SAME_LINK = [
    {"position": {"Latitude": 22.9, "N/S": "S", "Longitude": 43.2, "E/W": "W"}},
    {"position": {"Lat": 22.9, "Lon": 43.2, "Lat hemisphere": "South", "Lon ref": "west"}},
    {"position": {"Lat": 22.9, "Lon": 43.2, "Hemisphere": "SW"}},
    {"position": [("Lat", 22.9), ("", "S"), ("Lon", 43.2), ("", "Oeste")]},
    {"position": {"Lat": -22.9, "Lat (N/S)": "S", "Lon": -43.2, "Lon (E/W)": "W"}},
    {"position": {"Latitude (S)": 22.9, "Longitude (°W)": 43.2}},
    {"position": {"Latitude (S)": "22°54'", "Longitude (W)": "43 12 00"}},
    {"position": in_parts()},
    {"position": in_parts(sign=-1, headers="(deg) (min) (sec)")},
    {"position": in_parts(headers="D M S N/S")[:4] + in_parts(headers="D M S E/W")[4:]},
    {"position": [("Lat", 22), ("Min", 54), ("Dir", "S"), ("Lon", 43), ("Min", 12), ("Dir", "W")]},
    written("22S5400", "43W1200"),
    written("22 S 54 00", "043W12'00\""),
    written("225400S", "0431200W"),
    written("2254.00 S", "W 04312.00"),
    written("22-54-00.0 S", "43-12-00.0 W"),
    written("22d54m00s S", "43d12m W"),
    written("-22°54'00\"", "-43:12"),
    written("22º54′00″ Sul", "43.2 West"),
    written("-22.9 S", "-43.2 W"),
    {"position": {"Latitude (WGS84)": -22.9, "Longitude (WGS84)": 316.8}},
    {"position": {"Site A lat": -22.9, "Site A long": -43.2}},
    {"position": {"Tx Lat": -22.873, "Tx Lon": -43.2, "Rx Lat": -22.927, "Rx Lon": -43.2}},
    {"position": [("Lat", -22.873), ("Lon", -43.2), ("Lat", -22.927), ("Lon", -43.2)]},
    {"length": {"Length": 3.728227, "Length unit": "mi"}},
    {"length": {"Distance": 6000, "Unit": "m"}},
    {"length": {"Dist. units": "miles", "Height": 30, "Height unit": "ft", "Length": "3.728227"}},
    {"frequency": {"Frequency": 18000, "Unit": "MHz", "Bandwidth": 28, "Bandwidth unit": "MHz"}},
    {"frequency": {"Tx frequency (MHz)": 16990, "Rx frequency (MHz)": 18000}},
    {"frequency": {"Go (GHz)": 18, "Return (GHz)": 16.99, "Band (GHz)": 18}},
    {"frequency": {"Frequency (MHz)": "16990 / 18000"}},
    {"polarization": {"Tilt": 0.4, "Antenna pol": "V", "K": 1.33}},
    {"polarization": {"Tilt": 90, "XPIC": "no", "Pole": "H-frame"}},
    {"margin": {"Rx level (dBm)": -41.1, "Rx threshold (dBm)": -63.1}},
    {"margin": {"RSL A (dBm)": -40, "RSL B (dBm)": -41, "Sensitivity @ BER 1e-6 (dBm)": -63}},
    {"margin": {"Margin (dB)": 25, "RSL": -41, "Threshold": -63, "Max Rx level (dBm)": -20}},
    {"target": {"SLA": "99,999"}},
    {"target": {"Objective": "five nines"}},
    {"target": {"Target": ">= 99.999 %"}},
    {"target": {"Annual availability (%)": 99.9712, "Objective": 99.999}},
    {"target": {"Availability (%)": 99.9712, "Required availability (%)": 99.999}},
    {"target": {"Availability (%)": 99.999, "Achieved availability (%)": 99.97}},
    {"target": {"Outage objective (%)": 0.001}},
    {"target": {"Max outage (min/year)": 5.2596}},
    {"target": {"Max unavailability (ppm)": 10}},
    {"target": {"Allowed downtime (s/yr)": 315.576}},
    {"target": {"Disponibilidade calculada (%)": 99.95, "Disponibilidade requerida (%)": 99.999}},
    {"position": {"Latitude Sul": 22.9, "Long W": 43.2}},
    {"position": {"Lat S": 22.9, "Longitude Oeste": "43W120000"}},
    {"length": {"Distância (milhas)": 3.728227}, "margin": {"Margem (dB)": 22}},
    {"margin": {"Rx level (-dBm)": 48, "Threshold (-dBm)": 70}},
    {"more": {"Region": "N", "Protected": "N", "Azimuth": 181.5, "BER": 0.001}},
]


@pytest.mark.parametrize("changed", SAME_LINK, ids=str)
def test_the_same_link_in_another_layout(changed):
    plan = fadebench.predict(links=as_csv(columns(**changed)), **QUICKLY)
    assert inputs_of(plan) == approx(CLEAN, abs=1e-4, rel=0)


ASKED_ABOUT = [
    (written("22°54'00\"S", "43°12'00\"O"), {}, "--unit longitude_deg=W"),
    (written("22 54 00", "43.2W"), {}, "--unit latitude_deg=S"),
    ({"position": in_parts(("S", "O"))}, {}, "--unit longitude_deg=W"),
    ({"position": {"Lat": -22.9, "Lon (W)": -43.2}}, {}, "--unit longitude_deg=degrees"),
    ({"length": {"Length": 3.728227, "Tower (ft)": 90}}, {}, "--unit length=mi"),
    ({"length": {"Length (km)": 3.728227, "Unit": "mi"}}, {}, "--unit length_km=mi"),
    ({"length": {"Range (km)": 6}}, {"--length": 2}, "--column 'length=Range (km)'"),
    ({"polarization": {"Tilt": 1.5}}, {}, "--polarization V"),
    ({"target": {"Grade": 99.999}}, {}, "--column 'availability=Grade'"),
    (
        {"target": {"Availability": 99.9, "Grade": 99.999}},
        {},
        "--column 'availability=Grade' --ignore 'Availability'",
    ),
    (
        {"target": {"Ausfall (min/Jahr)": 5.2596}},
        {},
        "--column 'availability=Ausfall (min/Jahr)' --unit availability=outage-minutes",
    ),
    ({"margin": {"Reserva (dB)": 22}}, {"--margin": 35}, "--column 'margin=Reserva (dB)'"),
    ({"more": {"K": 1.33, "Alpha": 0.5}}, {}, "--ignore 'K' --ignore 'Alpha'"),
]


@pytest.mark.parametrize(("changed", "flags", "advice"), ASKED_ABOUT, ids=str)
def test_what_is_unclear_is_asked_about_and_the_advice_works(cli, changed, flags, advice):
    as_csv(columns(**changed))
    command = "predict --links plan.csv --model itu-p530-17 --rain-curve 0.01:66.5 --format json"
    given = [word for pair in flags.items() for word in pair]
    refused = cli(command, *given)
    assert refused.status == 2
    assert advice.replace("--polarization V", "--polarization") in " ".join(refused.err.split())
    document = cli(command, *given, *shlex.split(advice)).json
    link, verdict = document["links"][0], document["verdicts"][0]
    used = [*(link[name] for name in INPUTS), verdict["margin_db"], verdict["target_availability"]]
    assert used == approx(CLEAN, abs=1e-4, rel=0)


@pytest.mark.parametrize(
    ("changed", "given", "quoted"),
    [
        ({"position": {"Lat": 22.9, "Lon": 43.2, "Foo": "W"}}, {}, "'Foo'"),
        ({"position": {"Lat": -22.9, "N/S": "N", "Lon": -43.2}}, {}, "'Lat'"),
        ({"position": {"Lat": -22, "Lat rest": 54, "Lon": -43.2}}, {}, "'Lat rest'"),
        ({"position": {"GPS": "-22.9 -43.2"}}, {"latitude_deg": 51, "longitude_deg": 0}, "'GPS'"),
        ({"length": {"Length": 3.7, "Height": 9, "Unit": "mi"}}, {}, "'Unit'"),
        ({"length": {"Length": 3.7, "Units": "imperial"}}, {}, "'Units'"),
        ({"more": {"Mate freq (MHz)": 19010}}, {}, "'Mate freq"),
        ({"more": {"Return": "H"}}, {}, "'Return'"),
        ({"more": {"Intensity 1 in 10000 (mm/h)": 95}}, {}, "'Intensity"),
        ({"margin": {"RSL (dBm)": 41, "Threshold (dBm)": -63}}, {}, "'RSL"),
        ({"margin": {"RSL": -41, "Threshold QPSK": -80, "Tx power QPSK": 9}}, {}, "'Tx power"),
        ({"margin": {"Margin QPSK": 9}, "target": {"Target 4QAM": 99.999}}, {}, "'Target 4QAM'"),
        ({"target": {"Target (%)": 99.9, "SLA (%)": 99.999}}, {}, "'SLA"),
        ({"target": {"Worst month target (%)": 99.99}}, {}, "worst_month=True"),
        ({"target": {"Availability (%)": "#N/A"}}, {"availability": 99}, "#N/A"),
        ({"target": {"Availability (%)": "-"}}, {}, "availability="),
        ({"length": {"Length (km)": "#N/A"}}, {"length_km": 1}, "#N/A"),
    ],
    ids=str,
)
def test_what_could_change_an_input_stops_the_run(changed, given, quoted):
    with pytest.raises(InputError, match=quoted):
        fadebench.predict(links=as_csv(columns(**changed)), **QUICKLY, **given)


@pytest.mark.parametrize(
    ("changed", "cell"),
    [
        ({"length": {"Length": 6, "Unit": "mi"}}, "Unit"),
        ({"position": {"Lat": 22.9, "N/S": "S", "Lon": -43.2}}, "N/S"),
    ],
)
def test_a_companion_that_is_empty_on_one_row_leaves_it_without_an_answer(changed, cell):
    row = columns(**changed)
    gap = [(header, "" if header == cell else value) for header, value in row]
    sheet = fadebench.predict(links=as_csv(row, gap), out="o.csv", **QUICKLY).sheet
    assert sheet.Verdict.tolist() == ["fail", "no answer"]


@pytest.mark.parametrize("both", ["XPIC", "H+V", "V/H", "dual", "2+0 CCDP"])
def test_of_two_polarizations_h_governs(both):
    for part in ({"Pol": both}, {"Pol A": "V", "Pol B": "H"}, {"Pol": "V", "XPIC": "Yes"}):
        plan = fadebench.predict(links=as_csv(columns(polarization=part)), **QUICKLY)
        assert plan.links.tilt_deg.item() == 0


def test_a_letter_e_inside_a_longitude_is_no_exponent():
    plan = fadebench.predict(links=as_csv(columns(**written(45, "9E0001"))), **QUICKLY)
    assert plan.links.longitude_deg.item() == approx(9 + 1 / 3600)


@pytest.mark.parametrize(
    ("formats", "cells", "is_read"),
    [
        ({"Length": '0.00 "mi"', "Frequency": "0\\ \\M\\H\\z"}, (22.9, 18000, 3.728227), True),
        ({"Length": '#,##0" m"', "Frequency": '0.0"GHz"'}, (22.9, 18, 6000), True),
        ({"Length": '0.0,"km"', "Frequency": '0.0"GHz"'}, (22.9, 18, 6000), False),
        ({"Length": '0.0 "nmi"', "Frequency": '0.0"GHz"'}, (22.9, 18, 3.24), False),
    ],
)
def test_a_unit_or_a_hemisphere_in_a_number_format(formats, cells, is_read):
    position = {"Latitude": cells[0], "Longitude": -43.2}
    row = columns(position=position, frequency={"Frequency": cells[1]}, length={"Length": cells[2]})
    formats = formats | {"Latitude": '0.0"°S"', "Longitude": '0.0"E";0.0"W"'}
    book = openpyxl.Workbook()
    for column, (header, value) in enumerate(row, 1):
        book.active.cell(1, column, header)
        book.active.cell(2, column, value).number_format = formats.get(header, "General")
    book.save("plan.xlsx")
    if is_read:
        assert inputs_of(fadebench.predict(links="plan.xlsx", **QUICKLY)) == approx(CLEAN, abs=1e-4)
    else:
        with pytest.raises(InputError, match="row 2, column 'Length'"):
            fadebench.predict(links="plan.xlsx", **QUICKLY)


def test_a_databank_reads_companions_too_and_does_not_keep_them():
    head = "Link,Lat,N/S,Lon,E/W,f (GHz),Length,Length unit,Pol,R 0.01%,A 0.01%"
    links = fadebench.load_databank(write("t.csv", f"{head}\na,22.9,S,43.2,W,18,1,mi,V,60,9")).links
    assert links[INPUTS].iloc[0].tolist() == approx([-22.9, -43.2, 18, 90, 1.609344])
    assert "Length unit" not in links


@pytest.mark.parametrize("out", [None, "o.csv"])
def test_a_flag_fills_only_what_a_row_lacks(out):
    ends = {"Lat A": "22°52'23\"S", "Lon A": -43.2, "Lat B": -22.92694, "Lon B": "43°12'W"}
    full = columns(position=ends, length={"Length (km)": ""}, more={"R01 (mm/h)": 66.5})
    bare = [(header, "") for header, _ in full[:-1]] + [("R01 (mm/h)", "")]
    bare[0], bare[5] = ("Link", "bare"), ("Frequency (GHz)", 38)
    flags = {"latitude_deg": 51, "longitude_deg": 0, "length_km": 1, "polarization": "H"}
    flags |= {"frequency_ghz": 7, "margin_db": 50, "availability": 99.9, "r001_mm_h": 20}
    plan = fadebench.predict(links=as_csv(full, bare), out=out, models="itu-p530-17", **flags)
    assert inputs_of(plan) == approx(CLEAN, abs=0.01, rel=0)
    assert inputs_of(plan, 1) == [51, 0, 38, 0, 1, 50, 99.9]
    assert plan.links.r001_mm_h.tolist() == [66.5, 20]


@pytest.mark.parametrize("second_name", ["", "RJ1"])
def test_a_link_on_two_rows_takes_the_worse_of_each_input(second_name):
    head = "Link,Site,Latitude,Longitude,Frequency (MHz),Pol,Margin (dB),Availability (%)"
    rows = f"RJ1,N,-22.87302,-43.2,18000,V,24,99.999\n{second_name},S,-22.92698,-43.2,16990,V,22,"
    plan = fadebench.predict(links=write("p.csv", f"{head}\n{rows}"), out="o.csv", **QUICKLY)
    assert inputs_of(plan) == approx(CLEAN, abs=1e-3, rel=0)
    assert plan.sheet.Verdict.tolist() == ["fail", "fail"]
    assert plan.row_counts[0].used == 2


def test_two_rows_with_lengths_of_their_own_are_two_links():
    rows = "a,0,10,23,H,5,30\n,0,10.3,23,H,5,30\nb,0,11,23,H,5,30\nb,0,11,38,H,5,30"
    table = write("p.csv", f"Link,Lat,Lon,Frequency (GHz),Pol,Length (km),Margin\n{rows}")
    assert len(fadebench.predict(links=table, **QUICKLY).links) == 4


def test_what_stands_above_the_table():
    as_csv(columns(frequency={}, target={}), above="Frequency: 18 GHz\nAll to 99.999 %\n")
    with pytest.raises(InputError, match=r"availability=99\.999\b"):
        fadebench.predict(links="plan.csv", **QUICKLY)
    plan = fadebench.predict(links="plan.csv", availability=99.999, frequency_ghz=7, **QUICKLY)
    assert inputs_of(plan) == approx(CLEAN)


@pytest.mark.parametrize(
    ("title", "changed", "quoted"),
    [
        ("All distances in miles", {"length": {"Length": 3.7}}, '"mi"'),
        ("Coordinates in degrees South and West", written(22.9, 43.2), '"latitude": "S"'),
        ("Rain rate of the region is 95 mm/h", {}, "r001_mm_h="),
        (",,,,,,Calculated results,", {"target": {"Availability": 99.95}}, "availability=99.99"),
    ],
)
def test_a_title_that_could_change_an_input_stops_the_run(title, changed, quoted):
    with pytest.raises(InputError, match=quoted):
        fadebench.predict(links=as_csv(columns(**changed), above=f"{title}\n"), models="lin")


def test_a_second_header_stops_the_run_and_a_heading_does_not():
    head, row = "Link,Frequency (GHz),Length ({}),Pol", "a,18,6,V"
    table = write("p.csv", "\n".join([head.format("km"), row, head.format("mi"), row]))
    with pytest.raises(InputError, match="row 3"):
        fadebench.predict(links=table, out="o.csv", **QUICKLY)
    table = write("p.csv", "\n".join([head.format("km"), "North region,,,", row]))
    assert fadebench.predict(links=table, **QUICKLY).links.link_id.tolist() == ["a"]


def test_a_row_with_no_name_and_no_path_continues_the_one_above():
    rows = ("a,6,17,V,40,99.99", ",,18,H,,", ",,,,9,99.9", "b,#N/A,18,V,40,99.99", ",,,,9,99.9")
    table = write("p.csv", "\n".join(["Link,Length (km),Frequency (GHz),Pol,Margin,SLA", *rows]))
    sheet = fadebench.predict(links=table, out="o.csv", length_km=1, **QUICKLY).sheet
    used = sheet[["Frequency used (GHz)", "Polarization used", "Length used (km)"]]
    assert used[:3].to_numpy().tolist() == [[18, "H", 6]] * 3
    assert sheet.Verdict.tolist() == ["pass", "pass", "fail", "no answer", "no answer"]


def test_several_sheets_are_each_read_as_one():
    with pd.ExcelWriter("plan.xlsx") as writer:
        for name, changed in (
            ("A", SAME_LINK[0]),
            ("B", {"polarization": {"Tilt": 0.4, "Antenna pol": "V"}}),
        ):
            row = dict(columns(**changed)) | {"Link": name}
            pd.DataFrame([row]).to_excel(writer, sheet_name=name, index=False)
        pd.DataFrame([{"Site": "N", "Name": "x"}]).to_excel(writer, sheet_name="S", index=False)
    plan = fadebench.predict(links="plan.xlsx", **QUICKLY)
    assert [inputs_of(plan, link) for link in (0, 1)] == [approx(CLEAN)] * 2
    assert Code.SHEET_SKIPPED in codes(plan.notes)
    with pytest.raises(InputError, match="sheets="):
        fadebench.predict(links="plan.xlsx", out="o.xlsx", **QUICKLY)
    only_b = TableOptions(sheets=["B"])
    assert (
        len(fadebench.predict(links="plan.xlsx", out="o.xlsx", table=only_b, **QUICKLY).sheet) == 1
    )


def test_links_that_are_joined_to_their_rain_are_read_as_carefully():
    rain = write("rain.csv", "Link,% time,Rain rate (mm/h)\nRJ1,0.01,66.5\nRJ1,0.001,120\n")
    changed = SAME_LINK[0] | {"target": {"Objective": 99.999}}
    plan = fadebench.predict(links=[as_csv(columns(**changed)), rain], models="lin", out="o.xlsx")
    assert (inputs_of(plan), plan.links.r001_mm_h.item()) == (approx(CLEAN), 66.5)
    with pytest.raises(InputError, match="#N/A"):
        fadebench.predict(links=[as_csv(columns(target={"Availability": "#N/A"})), rain])


def test_tables_that_each_have_some_of_a_links_columns_are_joined():
    lengths = write("lengths.csv", "Link,Length (km)\nRJ1,6\n")
    plan = fadebench.predict(links=[as_csv(columns(length={})), lengths], **QUICKLY)
    assert inputs_of(plan) == approx(CLEAN)


def test_a_databanks_links_can_be_planned():
    bank = fadebench.load_databank("germany-2018-pooled")
    plan = fadebench.predict(links="germany-2018-pooled", models="lin", levels=0.1, margin_db=9)
    assert plan.links.link_id.tolist() == bank.links.link_id.tolist()
    assert Code.POOLED in codes(plan.flags)


# Random layouts


def random_links(rng):
    return [
        {
            "lat": rng.choice([-1, 1]) * (rng.randrange(1, 45) + rng.randrange(3600) / 3600),
            "lon": rng.choice([-1, 1]) * (rng.randrange(1, 120) + rng.randrange(3600) / 3600),
            "ghz": rng.choice([15.2, 19.01, 23.4, 38.5]),
            "km": round(rng.uniform(2, 12), 1),
            "pol": rng.choice("HV"),
            "margin": round(rng.uniform(8, 45), 1),
            "target": rng.choice([99.9, 99.95, 99.99, 99.995, 99.999]),
        }
        for _ in range(5)
    ]


def angle(value, letters):
    minutes, seconds = divmod(round(abs(value) * 3600), 60)
    return minutes // 60, minutes % 60, seconds, letters[value < 0]


def coordinate_layouts(name, key, letters):
    def whole(link):
        return angle(link[key], letters)

    return [
        lambda link: [(name, link[key])],
        lambda link: [(name, abs(link[key])), ("/".join(letters), whole(link)[3])],
        lambda link: [(name, abs(link[key])), (f"{name} code", whole(link)[3])],
        lambda link: [(name, abs(link[key])), (f"Flag {len(name)}{key[1]}", whole(link)[3])],
        lambda link: [(name, "{}°{}'{}\"{}".format(*whole(link)))],
        lambda link: [(name, "{0}{3}{1:02}{2:02}".format(*whole(link)))],
        lambda link: [
            (f"{name} {part}", cell)
            for part, cell in zip(("deg", "min", "sec", "hemi"), whole(link), strict=True)
        ],
    ]


LAYOUTS = [
    coordinate_layouts("Latitude", "lat", "NS"),
    coordinate_layouts("Long", "lon", "EW"),
    [
        lambda link: [("Freq (GHz)", link["ghz"])],
        lambda link: [("Frequency", 1000 * link["ghz"]), ("Frequency unit", "MHz")],
        lambda link: [("Tx freq (GHz)", link["ghz"] - 1), ("Rx freq (GHz)", link["ghz"])],
        lambda link: [("Frequency (GHz)", link["ghz"] - 1), ("Paired (GHz)", link["ghz"])],
    ],
    [
        lambda link: [("Length (km)", link["km"])],
        lambda link: [("Distance", link["km"] / 1.609344), ("Unit", "mi")],
        lambda link: [("Path length", f"{1000 * link['km']:.0f} m")],
        lambda link: [("Length", link["km"] / 1.609344), ("Measured in", "miles")],
    ],
    [
        lambda link: [("Pol", link["pol"])],
        lambda link: [("Antenna polarisation", link["pol"].lower())],
        lambda link: [("Pol", "V"), ("Far end", link["pol"])],
    ],
    [
        lambda link: [("Margin (dB)", link["margin"])],
        lambda link: [("RSL (dBm)", link["margin"] - 70), ("Threshold (dBm)", -70)],
    ],
    [
        lambda link: [("Availability (%)", link["target"])],
        lambda link: [("SLA", f"{link['target']} %".replace(".", ","))],
        lambda link: [("Contract", link["target"] / 100)],
        lambda link: [("Availability (%)", 99.8123), ("Objective", link["target"])],
        lambda link: [("Availability (%)", 99.0), ("Contract", link["target"])],
        lambda link: [("Allowed outage (%)", round(100 - link["target"], 4))],
    ],
]
DISTRACTIONS = [
    *(("K", 1.33), ("Tilt", -0.7), ("Azimuth", 211.5), ("Region", "W"), ("Protected", "N")),
    *(("Height (m)", 35), ("Tx power (dBm)", 20), ("Bandwidth (MHz)", 56), ("Status", "#N/A")),
    *(("Predicted availability (%)", 99.9871), ("Dispersive margin (dB)", 55), ("Radio unit", "M")),
]


def margins_in_layout(links, layouts, rng, **options):
    """The sheet's margins needed and verdicts, with its columns in groups or in any order."""
    groups = [[layout(link) for link in links] for layout in layouts]
    groups += [[[pair]] * len(links) for pair in rng.sample(DISTRACTIONS, options.pop("others"))]
    rng.shuffle(groups)
    rows = [[pair for group in groups for pair in group[row]] for row in range(len(links))]
    order = list(range(len(rows[0])))
    if options.pop("scattered"):
        rng.shuffle(order)
    path = as_csv(*([row[column] for column in order] for row in rows))
    if options.pop("as_workbook"):
        path = "plan.xlsx"
        pd.read_csv("plan.csv", keep_default_na=False).to_excel(path, index=False)
    return fadebench.predict(links=path, models="itu-p530-17", **options).verdicts


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2, 3))])
def test_any_layout_gives_the_same_margins_or_is_refused(seed):
    pytest.importorskip("itur")
    rng, tries = random.Random(seed), 100 if seed else 25
    links = random_links(rng)
    plainly = {"others": 0, "scattered": False, "as_workbook": False}
    clean = margins_in_layout(links, [layouts[0] for layouts in LAYOUTS], rng, **plainly)
    assert set(clean.meets_target) <= {"pass", "fail"}
    answered = 0
    for _ in range(tries):
        layouts = [rng.choice(own) if rng.random() < 0.6 else own[0] for own in LAYOUTS]
        options = {"others": 3, "scattered": rng.random() < 0.3, "as_workbook": rng.random() < 0.3}
        try:
            found = margins_in_layout(
                links, layouts, rng, out=rng.choice([None, "o.csv"]), **options
            )
        except InputError:
            continue
        answered += 1
        assert found.needed_db.tolist() == clean.needed_db.tolist()
        assert np.allclose(found.margin_db, clean.margin_db)
        assert found.verdict.tolist() == clean.verdict.tolist()
    assert answered > tries / 5


RIGHT_MARGINS = {
    "target-with-comma": [48.5],
    "r01-only": [23.7, 39.6, 7.8],
    "budget": [51.7, 69.8],
    "two-rows": [24.7, 24.7],
    "ends-decimal": [23.0],
    "multipath": [1.6],
    "error-cells": [48.5, np.nan, np.nan],
}


@pytest.mark.shared
@pytest.mark.slow
def test_the_sheets_of_planners():
    paths = sorted((SHARED / "cases/plans").iterdir())
    assert paths
    for path in paths:
        table = TableOptions(units={"longitude": "W"}) if path.stem == "oeste" else None
        sheet = fadebench.predict(links=path, out="o.xlsx", table=table).sheet
        expected = approx(RIGHT_MARGINS.get(path.stem, [23.0, 65.2]), nan_ok=True)
        assert sheet["Consensus: margin needed (dB)"].tolist() == expected, path.name
