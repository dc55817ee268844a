"""Advice must work. Each case meets a message, does as it says, and must then get the truth.

What a user has to fill in stands in <angle brackets>. All else must be in the message, to the
letter. An option with ~ before it is one to leave out. All the data is simulated.

A complaint is known by its advice and by a notice's code or by the names, values and other options
that it must quote, or by both. Its sentences are free to change.
"""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import fadebench
import radar_files
from fadebench.support.notices import Code, Notice
from fadebench.support.text import listed
from raw_files import END, FADE, LINK, RAIN, TIME, TRUE_DB, TRUE_MM_H
from support import CURVE, UNIFORM_RAIN, links, radar_dataset, rain_fields, thies_telegram, write

pytestmark = pytest.mark.slow  # Each of some 220 cases runs two commands.

LEVEL, DEPTH = -45 - FADE, RAIN / 60
POWER = 10 + np.minimum(FADE, 8).round()
SOME_DRY = np.arange(RAIN.size) % 500 == 10


def frame(time=TIME, **columns):
    return pd.DataFrame({"Time": time} | columns)


def save(name, content):
    content = content() if callable(content) else content
    if isinstance(content, xr.Dataset):
        content.to_netcdf(name)
    elif isinstance(content, pd.DataFrame):
        content.to_csv(name, index=False)
    elif isinstance(content, dict):
        with pd.ExcelWriter(name) as book:
            for title, sheet in content.items():
                sheet.to_excel(book, sheet_name=title, index=False)
                book.sheets[title].sheet_state = "hidden" if title == "Old" else "visible"
    elif isinstance(content, str | bytes):  # Anything else has written its own file.
        write(name, content)


def flattened(text):
    """Without the breaks that wrapping adds, and the quotes that only a shell needs."""
    return " ".join(text.split()).replace("'", "")


@pytest.fixture
def notices_made(monkeypatch):
    """Every notice from now on. Commands print a notice's text, but not its code."""
    made, make = [], Notice.__new__

    def make_and_keep(*arguments):
        made.append(make(*arguments))
        return made[-1]

    monkeypatch.setattr(Notice, "__new__", make_and_keep)
    return made


@pytest.fixture
def follow(cli, monkeypatch, notices_made):
    monkeypatch.setattr(fadebench, "write_quality_page", lambda *_: None)  # It takes a second.

    def complains(run, complaint, advised_words):
        marks = [*listed(complaint), *advised_words]
        facts = [mark for mark in marks if not isinstance(mark, Code)]
        printed = flattened(f"{run.out} {run.err}")
        texts = [printed]
        if isinstance(marks[0], Code):
            of_code = [flattened(notice) for notice in notices_made if notice.code is marks[0]]
            texts = [text for text in of_code if text in printed]
        return any(all(fact in text for fact in facts) for text in texts)

    def run(files, command, complaint, advice):
        for name, content in files.items():
            save(name, content)
        advised_words = shlex.split(re.sub("<.*?>|~", "", advice))
        first = cli("", *shlex.split(command))
        assert complains(first, complaint, advised_words), first
        for flag in re.findall(r"~(\S+)", advice):
            command = re.sub(rf" {flag}( (?!--)\S+)?", "", command)
        advice = re.sub(r"~\S+", "", advice)
        second = cli("", *shlex.split(f"{command} {re.sub('[<>]', '', advice)}"))
        assert second.status == 0, second.err
        if first.status == 2:  # A result may well quote the same names as a refusal did.
            refusal = flattened(first.err.rpartition("Error:")[2])
            assert refusal not in flattened(f"{second.out} {second.err}")
        else:
            assert not complains(second, complaint, advised_words), second
        return second

    return run


def cases(*rows):
    return pytest.mark.parametrize(
        ("given", "complaint", "advice"), rows, ids=[r[-1] for r in rows]
    )


def stamped(pattern, zone="UTC"):
    return END.tz_localize("UTC").tz_convert(zone).strftime(pattern)


def gauge(time=END, header="Rain (mm)", values=DEPTH, **more):
    return frame(time, **{header: values}, **more)


def marked(value, values=DEPTH):
    return np.where(SOME_DRY, value, values)


def netcdf_gauge(name="rainfall_amount", values=DEPTH, **attributes):
    return xr.Dataset({name: ("time", values, attributes)}, {"time": END})


EARLY = END - pd.Timedelta(days=12)  # 1 to 3 June, so that no number shows which is the day.
PARTS = {"J": END.year, "Mt": END.month, "Tg": END.day, "Std": END.hour, "Mn": END.minute}


@cases(
    (gauge(header="Rain"), ["Rain", "--unit rain=mm/h", "tips=Rain"], "--unit rain=mm"),
    (
        gauge(header="Rain", values=RAIN),
        ["Rain", "--unit rain=mm/h", "tips=Rain"],
        "--unit rain=mm/h",
    ),
    (gauge(header="Rain (l)"), ["Rain (l)"], "--unit rain=<mm>"),
    (gauge(header="Regen"), ["Regen"], "--unit rain=mm"),
    (gauge(header="Regen", values=RAIN), ["Regen"], "--unit rain=mm/h"),
    (
        gauge(header="Rain (in)", values=marked(-9, DEPTH / 25.4)),
        ["12, 512", "Rain (in)"],
        "--missing -9",
    ),
    (
        gauge(header="Rain (in)", values=marked(-9, DEPTH / 25.4)),
        ["12, 512", "Rain (in)"],
        "--dry -9",
    ),
    (
        gauge(header="Rain (in)", values=marked(999, DEPTH / 25.4)),
        ["12, 512", "Rain (in)"],
        "--missing 999",
    ),
    (gauge(values=marked(99.9)), ["5994 mm/h"], "--missing 99.9"),
    (gauge(values=marked(9.99)), Code.VALUE_SUSPECT, "--missing rain=9.99"),
    (gauge(values=marked("err", DEPTH.astype(object))), ["12, 512", "err"], "--missing <err>"),
    (gauge(values=marked("err", DEPTH.astype(object))), ["12, 512", "err"], "--skip-bad-rows"),
    (gauge(values=RAIN), ["2501 mm/h"], "--unit rain=<mm/h>"),
    (
        gauge(header="Regen (l)", RSL=LEVEL),
        ["rain=HEADER"],
        "--column 'rain=<Regen (l)>' <--unit rain=mm>",
    ),
    (gauge()[RAIN > 0], ["gauge"], "--dry missing"),
    (gauge(**{"Rainfall (mm)": 0.5}), ["Rain (mm)", "Rainfall (mm)"], "--column 'rain=Rain (mm)'"),
    (gauge(**{"Rainfall (mm)": 0.5}), ["Rain (mm)", "Rainfall (mm)"], "--ignore '<Rainfall (mm)>'"),
    (gauge(**{"Snow (mm)": 1.5}), Code.COLUMN_UNUSED, "--ignore '<Snow (mm)>'"),
    (
        gauge(values=DEPTH / 9, **{"North (mm)": DEPTH}),
        Code.COLUMN_UNUSED,
        "--column 'rain=North (mm)'",
    ),
    (gauge().rename(columns={"Time": "Zeit"}), ["time=HEADER"], "--column time=<Zeit>"),
    (
        pd.DataFrame({"Zeit": END, "N": DEPTH}),
        ["row 2", "2021-06-13"],
        "--column time=1 --column rain=2 <--unit rain=mm>",
    ),
    (
        gauge()
        .to_csv(index=False, header=False, sep=" ", quoting=3, escapechar="~")
        .replace("~", ""),
        ["row 1", "2021-06-13"],
        "--column date=1 --column time=2 --column rain=3 <--unit rain=mm>",
    ),
    (gauge(EARLY.strftime("%d/%m/%Y %H:%M")), ["Time", "01/06/2021"], "--date-order dmy"),
    (gauge(EARLY.strftime("%m/%d/%Y %H:%M")), ["Time", "06/01/2021"], "--date-order mdy"),
    (gauge(stamped("%y-%m-%d %H:%M")), ["Time", "21-06-13"], "--date-order ymd"),
    (
        gauge(stamped("%F %R", "Europe/Rome")).rename(columns={"Time": "Time (local)"}),
        Code.TIME_ZONE_ASSUMED,
        "--timezone <Europe/Rome>",
    ),
    (gauge(Zone="CEST"), Code.TIME_ZONE_ASSUMED, "--timezone <Europe/Rome> --ignore <Zone>"),
    (
        pd.DataFrame(PARTS | {"Rain (mm)": DEPTH}).rename(columns={"Tg": "Day", "Std": "Hour"}),
        ["2-3001", "Hour"],
        "--column year=<J> --column month<=Mt> --column minute<=Mn>",
    ),
    (
        gauge(Site=np.repeat(["Old name", "New name"], 1500), Gauge="g"),
        ["Old name, New name"],
        "--ignore Site",
    ),
    (gauge(lat=50 + np.arange(RAIN.size) * 1e-7, lon=9.0), ["50.0000001"], "--ignore lat"),
    (netcdf_gauge("regen", units="mm"), ["rainfall_rate", "regen"], "--column rain=<regen>"),
    (netcdf_gauge("rain"), ["--unit rain=mm/h"], "--unit rain=mm"),
    (netcdf_gauge("rain", RAIN), ["--unit rain=mm/h"], "--unit rain=mm/h"),
    (netcdf_gauge(values=RAIN), ["2501 mm/h"], "--unit rain=<mm/h>"),
    (netcdf_gauge(values=marked(-1), units="mm"), Code.VALUES_MISSING, "--dry <-1>"),
    (
        netcdf_gauge(units="mm", cell_methods="time: maximum"),
        ["rain=NAME"],
        "--column rain=rainfall_amount",
    ),
)
def test_a_gauge(follow, given, complaint, advice):
    run = follow({"g": given}, "rain g --levels 1 --format json", complaint, advice)
    assert [each["total_mm"] for each in run.json["sensors"]] == [approx(DEPTH.sum(), rel=1e-4)]


TIPS = pd.date_range("2024-06-01 10:00:07", periods=60, freq="127s")
HOURS = pd.date_range("2024-06-01", periods=24, freq="h")
WITH_HOURS = TIPS.append(HOURS).sort_values()
IS_TIP = WITH_HOURS.isin(TIPS)
BUCKET = "--bucket-mm 0.2"


@pytest.mark.parametrize(
    ("given", "options", "complaint", "advice"),
    [
        (frame(TIPS), "", ["rain=HEADER"], BUCKET),
        (
            frame(TIPS, Rain=1),
            "",
            ["Rain", "--unit rain=mm/h", "tips=Rain"],
            f"--column tips=Rain {BUCKET}",
        ),
        (frame(TIPS, Wippe=1), "", ["Wippe"], "--column tips=<Wippe> --bucket-mm <0.2>"),
        (frame(TIPS, Wippe=7), BUCKET, ["Wippe"], "--ignore <Wippe>"),
        (frame(TIPS, **{"Rain (mm)": 1}), BUCKET, Code.BUCKET_TIPS, "--column 'tips=<Rain (mm)>'"),
        (
            frame(WITH_HOURS, **{"N (-)": 1 * IS_TIP}),
            BUCKET,
            ["24"],
            "--column 'tips=<N (-)>'",
        ),
        (
            frame(TIPS[:40], **{"N (-)": [1, 2] * 20}),
            BUCKET,
            ["tips=N (-)"],
            "--column 'tips=N (-)'",
        ),
        (frame(TIPS, **{"N (-)": [1, 2] * 30}), BUCKET, ["tips=N (-)"], "--ignore '<N (-)>'"),
        (frame(TIPS, **{"U (V)": [12.5, None] * 30}), BUCKET, ["U (V)", "tip"], "--ignore 'U (V)'"),
        (frame(TIPS, Ort=["a", "b"] * 30), BUCKET, ["Ort", "a, b", "tip"], "--column gauge=Ort"),
        (frame(TIPS, Ort=["a", "b"] * 30), BUCKET, ["Ort", "a, b", "tip"], "--ignore <Ort>"),
        (
            frame(TIPS.strftime("%y-%m-%d %T").str.replace("-01 11", "-02 11")),
            f"{BUCKET} --date-order dmy",
            ["dmy", "24-06-01"],
            "--date-order ymd",
        ),
        (frame(TIPS), f"{BUCKET} --levels 0.001", ["0.001 %"], "--levels <1>"),
    ],
)
def test_sixty_tips(follow, given, options, complaint, advice):
    run = follow({"g": given}, f"rain g --format json {options}", complaint, advice)
    assert sum(each["total_mm"] for each in run.json["sensors"]) == approx(12)


def netcdf_link(name="rsl", values=LEVEL, units="dBm", **details):
    return xr.Dataset({name: ("time", values, {"units": units})} | details, {"time": TIME})


def two_links(header, labels=("a", "b"), **more):
    one, other = (frame(TIME + pd.Timedelta(seconds=s), RSL=LEVEL - s / 2, **more) for s in (0, 20))
    return pd.concat([one.assign(**{header: labels[0]}), other.assign(**{header: labels[1]})])


INGEST = "ingest s --out b.parquet --levels 1"


def check_truth():
    found = fadebench.load_databank("b.parquet").to_frame()
    assert found.attenuation_db.to_numpy() == approx(TRUE_DB, abs=0.011)
    assert found.rain_rate_mm_h.to_numpy() == approx(TRUE_MM_H, abs=0.011)
    return found


@cases(
    (frame(Pegel=LEVEL, Link="a"), ["Pegel", "loss=NAME"], "--column rsl=<Pegel>"),
    (frame(Pegel=LEVEL, Link="a"), ["Pegel", "loss=NAME"], "--column rsl_min=<Pegel>"),
    (frame(Verlust=-LEVEL, Link="a"), ["Verlust", "rsl=NAME"], "--column loss=<Verlust>"),
    (frame(TSL=FADE, Spannung=12), ["Spannung", "rsl=NAME"], "--column tsl=TSL"),
    (frame(RSL=POWER - 55 - FADE, Leistung=POWER), Code.COLUMN_UNUSED, "--column tsl=Leistung"),
    (frame(RSL=LEVEL, Leistung=POWER), Code.COLUMN_UNUSED, "--ignore <Leistung>"),
    (
        frame(RSL=LEVEL, Status=np.where(FADE > 5, "low", "ok")),
        Code.COLUMN_UNUSED,
        "--ignore <Status>",
    ),
    (frame(RSL=10 * LEVEL), ["-450"], "--unit rsl=0.1dBm"),
    (
        frame(**{"RSL (0.1dBm)": 10 * (POWER - 55 - FADE)}, TSL=POWER),
        ["tsl=0.1dBm"],
        "--unit tsl=dBm",
    ),
    (frame(RSL=-LEVEL), ["loss=NAME", "rsl=minus-dBm"], "--unit rsl=minus-dBm"),
    (frame(RSL=-LEVEL), ["loss=NAME", "rsl=minus-dBm"], "--column loss=<RSL>"),
    (frame(Loss=LEVEL), [], "--unit loss=minus-dB --unit attenuation=minus-dB"),
    (frame(A=LEVEL, B=LEVEL - 4), ["A, B"], "--unit rsl=dBm"),
    (frame(**{"Hop A": LEVEL, "Hop B": LEVEL / 2}), ["Hop A", "Hop B"], "--column 'rsl=<Hop A>'"),
    (two_links("host"), ["a, b"], "--column link=host"),
    (two_links("Strecke", (301, 302)), ["301, 302"], "--column link=Strecke"),
    (
        pd.concat(two_links("Port", Link=name) for name in "xy"),
        ["a, b"],
        "--column channel=Port",
    ),
    (frame(RSL=LEVEL, host=np.repeat(["old", "new"], 1500)), ["old, new"], "--ignore host"),
    (
        frame(RSL=LEVEL).to_csv(index=False, header=False),
        ["row 1", "2021-06-13"],
        "--column time=1 --column rsl=2",
    ),
    (
        frame(TIME + pd.Timedelta(hours=2), RSL=LEVEL, Zone="CEST"),
        Code.TIME_ZONE_ASSUMED,
        "--timezone <UTC+2> --rain-timezone <UTC> --ignore <Zone>",
    ),
    (netcdf_link("pegel"), ["pegel", "loss=NAME"], "--column rsl=<pegel>"),
    (netcdf_link(units="counts"), ["counts"], "--unit rsl_dbm=<dBm>"),
)
def test_a_signal(follow, given, complaint, advice):
    follow({"s": given, "g": gauge()}, f"{INGEST} --rain g {LINK}", complaint, advice)
    check_truth()


def placed(length, unit, north_deg=0.045):
    ends = {"site_0_lat": 50, "site_1_lat": 50 + north_deg, "site_0_lon": 10, "site_1_lon": 10}
    return netcdf_link(length=((), length, {"units": unit}), **ends)


WAVE = "--frequency 23 --polarization V"
WEATHER = {"pressure": 1013.0, "temperature": 15.0, "humidity": 0.001}


def weather(**units):
    units = {"pressure": "hPa", "temperature": "degC", "humidity": "%"} | units
    values = {name: ("time", [v] * 3000, {"units": units[name]}) for name, v in WEATHER.items()}
    return xr.Dataset(values, {"time": TIME})


@pytest.mark.parametrize(
    ("files", "options", "complaint", "advice"),
    [
        (
            {},
            "--rain g",
            ["--details"],
            "--frequency <23> --length <5> --polarization <V>",
        ),
        (
            {"d": "Link,Length (km)\nx,5\n"},
            f"--rain g {WAVE}",
            ["--length"],
            "--details <d>",
        ),
        (
            {"s": frame(RSL=LEVEL, Link="x"), "d": "ID,Hop-Nr,Length (km)\n1,x,5\n"},
            f"--rain g {WAVE} --details d",
            ["link=HEADER"],
            "--column link=<Hop-Nr>",
        ),
        ({}, LINK, ["column"], "--rain <g>"),
        (
            {"s": frame(Loss=-LEVEL)},
            f"--rain g {LINK} --floor-dbm -90",
            ["loss"],
            "~--floor-dbm",
        ),
        ({}, f"--rain g {LINK} --wet-antenna fit", ["disdrometer", "--rain"], "~--wet-antenna"),
        ({}, f"--rain g {LINK} --radar-gain 2", ["--wet-antenna radar"], "~--radar-gain"),
        (
            {"s": frame(RSL=LEVEL, **{"Rain (mm/h)": RAIN})},
            f"{LINK} --gauge x",
            ["--rain"],
            "~--gauge",
        ),
        (
            {"s": netcdf_link()},
            f"--rain g {LINK} --timezone UTC+1 --rain-timezone UTC",
            Code.OPTION_UNUSED,
            "~--timezone",
        ),
        (
            {"g": netcdf_gauge(values=np.where(RAIN > 0, DEPTH, np.nan), units="mm")},
            f"--rain g {LINK}",
            ["gauge"],
            "--dry missing",
        ),
        (
            {"s": frame(RSL=55 + FADE - POWER, TSL=POWER)},
            f"--rain g {LINK} --column loss=RSL",
            ["--ignore"],
            "~--column --column rsl=RSL --unit rsl=minus-dBm",
        ),
        (
            {"s": placed(-5, "km"), "d": "Link,Length (km)\n0,5\n"},
            f"--rain g {WAVE}",
            ["length"],
            "--details <d>",
        ),
        (
            {
                "s": pd.DataFrame({"Zeit": TIME.strftime("%B %d %Y %R"), "Pegel": LEVEL}).to_csv(
                    index=False
                )
            },
            f"--rain g {LINK}",
            ["Zeit", "Pegel"],
            "--column <time=Zeit> --column <rsl=Pegel>",
        ),
        ({"out": "mine"}, f"--rain g {LINK} --series out", ["out", "folder"], "--series <other>"),
        ({}, f"--rain g {LINK} --levels 0.001", ["10", "2"], "--levels <1>"),
        ({}, f"--rain g {LINK} --pool", ["5", "--pool"], "--min-pool <1>"),
        (
            {"s": netcdf_link(length=5000.0)},
            f"--rain g {WAVE}",
            ["5000", "length_km=km"],
            "--unit length_km=m",
        ),
        ({"s": placed(5, "m")}, f"--rain g {WAVE}", ["ends"], "--unit length=km"),
        ({"s": placed(5000, "km")}, f"--rain g {WAVE}", [], "--unit length=m"),
        (
            {"s": placed(3.107, "km")},
            f"--rain g {WAVE}",
            Code.DETAILS_DISAGREE,
            "--unit length=mi",
        ),
        (
            {"s": netcdf_link(frequency=((), 23e3, {"units": "GHz"}))},
            "--rain g --length 5 --polarization V",
            [],
            "--unit frequency=MHz",
        ),
        (
            {"g": gauge(header="Rain (mm/h)")},
            f"--rain g {LINK}",
            Code.FADES_IMPLAUSIBLE,
            "--unit rain=mm",
        ),
        (
            {"g": gauge(values=DEPTH / 25.4)},
            f"--rain g {LINK}",
            Code.FADES_IMPLAUSIBLE,
            "--unit rain=in",
        ),
        (
            {"g": gauge(header="N (mm)", **{"S (mm)": DEPTH / 2})},
            f"--rain g {LINK}",
            ["N, S", "--gauge", "--rain"],
            "--gauge N",
        ),
        (
            {
                "g": gauge(header="N (mm)", **{"S (mm)": DEPTH / 2}),
                "s": placed(5, "km"),
                "p": "Gauge,Lat,Lon\nN,50,10\nS,50.1,10\n",
            },
            f"--rain g {WAVE}",
            ["N, S", "--gauge", "--rain"],
            "--rain <p>",
        ),
        (
            {"w": weather(pressure="")},
            f"--rain g {LINK} --weather w",
            ["pressure_hpa=UNIT"],
            "--unit pressure_hpa=<hPa>",
        ),
        (
            {"w": weather(temperature="K")},
            f"--rain g {LINK} --weather w",
            ["temperature", "K"],
            "--unit temperature_k=<C>",
        ),
        (
            {"w": weather().rename(humidity="feuchte")},
            f"--rain g {LINK} --weather w",
            ["--weather"],
            "--column humidity=<feuchte>",
        ),
        (
            {"out/link-quality.csv": "mine\n"},
            f"--rain g {LINK} --series out",
            ["link-quality.csv"],
            "--series <other>",
        ),
    ],
)
def test_a_campaign(follow, files, options, complaint, advice):
    follow({"s": frame(RSL=LEVEL), "g": gauge()} | files, f"{INGEST} {options}", complaint, advice)
    assert check_truth().length_km[0] == approx(5, abs=0.001)


TABLE = pd.DataFrame(
    {
        "Link": ["a", "a", "b", "b"],
        "Frequency (GHz)": 23,
        "Length (km)": 1.234,
        "Polarization": "V",
        "% time": [0.01, 0.1] * 2,
        "Rain rate (mm/h)": [40, 12] * 2,
        "Attenuation (dB)": [9, 3, 8, 2],
    }
)
ONE = TABLE[:2].drop(columns="Link")
DETAILS = "--frequency 23 --length 1.234 --polarization V"
BARE = ONE.iloc[:, 3:]


def renamed(old, new, values=None, table=TABLE):
    return table.assign(**{} if values is None else {old: values}).rename(columns={old: new})


def beside(**columns):
    return pd.concat([BARE, pd.DataFrame(columns)], axis=1)


def grouped(fades="Dämpfung (dB)"):
    return (
        f"Link,Frequency (GHz),Length (km),Polarization,{fades},,Rain rate (mm/h),\n"
        ",,,,0.01,0.1,0.01,0.1\na,23,1.234,V,9,3,40,12\n"
    )


@cases(
    (TABLE.drop(columns="Frequency (GHz)"), ["frequency_ghz=HEADER"], "--frequency <23>"),
    (TABLE.drop(columns="Length (km)"), ["length_km=HEADER"], "--length <1.234>"),
    (TABLE.drop(columns="Polarization"), ["tilt_deg=HEADER"], "--polarization V"),
    (
        TABLE.assign(Polarization=[None, None, "V", "V"]),
        ["rows 2, 3", "Polarization"],
        "--polarization V",
    ),
    (renamed("Length (km)", "Strecke"), ["--length", "Strecke"], "--column length_km=<Strecke>"),
    (renamed("Link", "Strecke"), ["--constant link_id"], "--column link_id=<Strecke>"),
    (renamed("Attenuation (dB)", "Schwund"), ["Schwund"], "--column attenuation=<Schwund>"),
    (renamed("Rain rate (mm/h)", "Regen"), ["Regen", "--rain map"], "--column rain_rate=<Regen>"),
    (
        renamed("% time", "Anteil"),
        ["Attenuation (dB)", "Anteil"],
        "--column percent_time=<Anteil> <--unit percent_time=percent>",
    ),
    (
        TABLE[::2].drop(columns="% time"),
        ["Attenuation (dB)", "percent_time=HEADER"],
        "--constant percent_time=0.01",
    ),
    (
        renamed("Frequency (GHz)", "Frequency", 23000),
        ["Frequency", "23000"],
        "--unit frequency_ghz=<MHz>",
    ),
    (
        renamed("Frequency (GHz)", "Frequency (GHz)", 23000),
        ["2-5", "23000"],
        "--unit frequency_ghz=MHz",
    ),
    (renamed("Length (km)", "Length", 1234), ["Length", "1234"], "--unit length_km=<m>"),
    (renamed("Length (km)", "Length (Kilom.)"), ["Length (Kilom.)"], "--unit length_km=<km>"),
    (renamed("% time", "p"), ["0.055"], "--unit percent_time=<percent>"),
    (
        renamed("% time", "% time", [99.99, 99.9] * 2),
        ["2-5", "99.99"],
        "--column 'availability=% time'",
    ),
    (
        TABLE.assign(**{"Length (km)": "1,234", "% time": ["1e-2", "1e-1"] * 2}),
        ["Length (km)", "1,234"],
        "--decimal ,",
    ),
    (
        TABLE.assign(**{"Attenuation (dB)": [9, 3, 8, -1]}),
        ["row 5", "Attenuation (dB)"],
        "--missing -1",
    ),
    (
        TABLE.assign(**{"Att (dB)": 1}),
        ["Attenuation (dB)", "Att (dB)"],
        "--column 'attenuation_db=Attenuation (dB)'",
    ),
    (TABLE.assign(kind="point-to-point"), ["kind", "point-to-point"], "--ignore <kind>"),
    (TABLE.assign(k=1.33), ["P.838-3", "alpha"], "--ignore <k>"),
    (TABLE.assign(k=0.3), Code.LOCAL_COEFFICIENTS, "--ignore <k>"),
    (
        TABLE.assign(
            **{
                "% time": [0.005, 0.2] * 2,
                "Rain rate (mm/h)": [57.48, 8.352] * 2,
                "Attenuation (dB)": [12.528, 2.155] * 2,
            }
        ),
        ["0.01 %", "0.005, 0.2"],
        "--interpolate",
    ),
    (
        TABLE.assign(Link=["é", "é", "ж", "ж"]).to_csv(index=False).encode("cp1251", "replace"),
        Code.ENCODING_ASSUMED,
        "--encoding <cp1251>",
    ),
    (grouped(), ["Dämpfung (dB) 0.01"], "--column 'attenuation=<Dämpfung (dB)>'"),
    (
        "Link,Frequency (GHz),Length (km),Polarization,A01%,R0.01\na,23,1.234,V,9,40\n",
        [],
        "--column attenuation_db@0.01=A01%",
    ),
)
def test_a_table_of_links(follow, given, complaint, advice):
    follow({"t": given}, "rank t --models lin --levels 0.01 --points p.csv", complaint, advice)
    check_first_point()


def check_first_point():
    point = pd.read_csv("p.csv").iloc[0]
    # Lin's model: k R^alpha d / (1 + d (R - 6.2) / 2636), with P.838-3's k and alpha.
    expected_db = 0.1284 * 40**0.9630 * 1.234 / (1 + 1.234 * 33.8 / 2636)
    assert (point.measured_db, point.predicted_db) == approx((9, expected_db), rel=2e-3)


@pytest.mark.parametrize(
    ("files", "complaint", "advice"),
    [
        (
            {"t": BARE.to_csv(index=False, header=False)},
            ["attenuation=1", "percent_time=2"],
            "--column attenuation=<3> --column percent_time=<1> "
            "<--column rain_rate=2 --unit percent_time=percent>",
        ),
        (
            {
                "t": pd.DataFrame(
                    {
                        "% time": [0.01, 0.1],
                        "Rain rate (mm/h)": [40, 12],
                        "North (dB)": [9, 3],
                        "Zulu (dB)": [1, 0.5],
                    }
                )
            },
            Code.LAYOUT_ASSUMED,
            "--ignore '<Zulu (dB)>' <--column 'attenuation=North (dB)'>",
        ),
        (
            {
                "t": beside(**{"18/23 GHz (dB)": [1, 0.5]}).rename(
                    columns={"Attenuation (dB)": "23 GHz (dB)"}
                )
            },
            ["18/23 GHz (dB)"],
            "--ignore '<18/23 GHz (dB)>'",
        ),
        ({"t.xlsx": {"Now": BARE / [1, 2, 2], "Old": BARE}}, Code.SHEET_SKIPPED, "--sheet <Old>"),
        (
            {"t.xlsx": {"Now": BARE / [1, 2, 2], "Predicted": BARE}},
            Code.SHEET_SKIPPED,
            "--sheet <Predicted>",
        ),
        (
            {"t": "X,Y\n0.01,9\n0.1,3\n".replace("0.1,3", "50,0.05"), "rain": BARE.iloc[:, :2]},
            ["Y"],
            "--column percent_time=X <--column attenuation=Y>",
        ),
    ],
)
def test_a_curve(follow, files, complaint, advice):
    command = f"rank {' '.join(files)} {DETAILS} --models lin --levels 0.01 --points p.csv"
    follow(files, command, complaint, advice)
    check_first_point()


def scans(values, name="rainfall_rate", **attributes):
    """Rain of 20 mm/h on the whole map in one scan of four."""
    rain = np.where(
        np.arange(40)[:, None, None] % 4 == 0, values[0], np.full((40, 8, 8), values[1])
    )
    found = radar_dataset(rain).rename(rainfall_rate=name)
    found[name].attrs = attributes
    return found


@cases(
    (scans((20.0, 0), "rainfall_amount"), Code.VALUE_SUSPECT, "--unit rain=mm/h"),
    (scans((43.83, -32), "DBZH", units="dBZ"), ["DBZH", "dBZ"], "--z-r 200,1.6"),
    (scans((20.0, -1), units="mm/h"), Code.MARKER_ASSUMED, "--dry -1"),
    (scans((20.0, np.nan), units="mm/h"), Code.VALUES_MISSING, "--dry missing"),
    (scans((20.0, 0), units="mm/h").drop_vars(["x", "y"]), ["latitudes"], "--pixel-km <1>"),
    (
        scans((20.0, 0), units="mm/h").assign_coords(
            x=("x", np.arange(8) / 1e3, {"units": "km"}),
            y=("y", np.arange(8) / 1e3, {"units": "km"}),
        ),
        ["3 km", "0.008"],
        "--pixel-km <1>",
    ),
    (
        frame(END, **{"Rain (mm/h)": np.where(np.arange(3000) % 400 < 100, 20, 0)}),
        ["m/s"],
        "--speed 10",
    ),
)
def test_drawn_links(follow, given, complaint, advice):
    link = "--frequency 23 --length 3 --polarization V"
    follow({"r": given}, f"synthesize r {link} --levels 5 --out b.parquet", complaint, advice)
    (row,) = fadebench.load_databank("b.parquet").rows.itertuples()
    assert (row.rain_rate_mm_h, row.attenuation_db) == approx(
        (20, 0.1284 * 20**0.963 * 3), rel=5e-3
    )


PLAN = "predict --frequency 23 --polarization H"
CURVE_FLAG = ",".join(f"{p}:{r}" for p, r in CURVE.items())
TELEGRAMS = "".join(thies_telegram(minute, drops=100 + 9 * minute) for minute in range(1, 40))


@pytest.mark.parametrize(
    ("files", "command", "complaint", "advice"),
    [
        (
            {},
            "predict --r001 42",
            ["--links"],
            "--frequency <23> --length <5> --polarization <H>",
        ),
        ({}, f"{PLAN} --r001 42", ["--length", "--margin", "--availability"], "--length <5>"),
        (
            {},
            f"{PLAN} --r001 42",
            ["--length", "--margin", "--availability"],
            "--margin <30> --availability <99.99>",
        ),
        ({}, f"{PLAN} --length 5", ["--r001", "--rain-curve", "--latitude"], "--r001 <42>"),
        (
            {},
            f"{PLAN} --length 5",
            ["--r001", "--rain-curve", "--latitude"],
            "--latitude <45> --longitude <9>",
        ),
        ({}, f"{PLAN} --length 5 --rain-curve 0.1:12,0.3:6,1:2", Code.R01_UNCERTAIN, "--r001 <42>"),
        (
            {"t": TABLE.drop(columns="Rain rate (mm/h)")},
            "rank t --models lin",
            ["rain_rate=HEADER"],
            "--rain map --constant latitude=<45> --constant longitude=<9>",
        ),
        (
            {"t": TABLE.assign(Site=list("xxyy"))},
            "rank t --models lin --repeats 2",
            ["--repeats"],
            "--refit",
        ),
        (
            {"t": TABLE},
            "refit t --model silva-mello",
            [Code.POORLY_DETERMINED, "rain_scale"],
            "--only <overall_factor>",
        ),
        (
            {"t": lambda: links(9)},
            "refit t --model lin --method joint --repeats 1",
            ["joint", "livieratos"],
            "--method rho",
        ),
        ({"t": TABLE}, "transform t", ["--to-frequency", "--to-polarization"], "--to-length <2>"),
        (
            {},
            "transform --curve 0.01:9,0.1:3 --to-length 2",
            [],
            "--frequency <23> --length <5> --polarization V",
        ),
        (
            {"t": frame(Schwund=FADE, Link="a")},
            f"transform --series t {LINK} --to-length 2 --out o.csv",
            ["attenuation=HEADER"],
            "--column attenuation=<Schwund>",
        ),
        (
            {"t": frame(Attenuation=FADE)},
            f"transform --series t {LINK} --to-length 2 --out o.csv",
            Code.R01_EXTRAPOLATED,
            "--r001 <42>",
        ),
        (
            {"g": gauge(header="N (mm)", **{"S (mm)": DEPTH / 2})},
            "cells g --speed 10 --thresholds 1,2,3",
            ["N, S"],
            "--gauge N",
        ),
        (
            {"t": TABLE, "b.parquet": ""},
            "import t --out b.parquet --title x",
            Code.FILE_WRITTEN,
            "--append",
        ),
        (
            {"d": re.sub(r"07.06.13;(10:\d\d):00", r"x;13 Jun 2021 \1", TELEGRAMS)},
            "dsd d --frequency 23 --polarization V",
            ["2021061310.txt"],
            "--time-field <3>",
        ),
        ({}, "check b.json --models lin", ["b.json"], "--update"),
        (
            {"out/index.html": "mine", "t": TABLE},
            "report t --models lin --out out",
            ["index.html"],
            "--out <other>",
        ),
    ],
)
def test_other_commands(follow, files, command, complaint, advice):
    assert follow(files, command, complaint, advice).out


def many_links():
    return links(25)


def gated(**options):
    return lambda: fadebench.check("b.json", databank=TABLE, update=True, **options)


def refitted(model="lin", **options):
    return lambda: fadebench.refit(links(9), model=model, out="f.json", repeats=1, **options)


def of_percentages(*columns):
    return pd.concat([pd.Series(values, name=name) for name, values in columns], axis=1)


def two_layers():
    import h5py

    radar_files.odim(radar_files.RAIN[:1], folder="o")
    with h5py.File("o/1200.h5", "a") as file:
        file["dataset2/what"].attrs["quantity"] = np.bytes_("RATE")


MAP, IN_DBZ = radar_files.dataset(), radar_files.to_dbz(radar_files.RAIN)
IS_HAIL = np.indices(radar_files.RAIN.shape).sum(axis=0) % 97 == 0


@pytest.mark.parametrize(
    ("given", "options", "complaint", "advice"),
    [
        (MAP.isel(time=[0]), "", ["scan"], "--whole-map"),
        (MAP, "--averaging-min 5", ["--averaging-min"], "--whole-map"),
        (MAP, "--whole-map --site-km 9", ["--whole-map"], "~--site-km"),
        (MAP, "--whole-map --region 0:1:0:1", ["projection"], "~--region"),
        (
            radar_files.in_degrees(),
            "--whole-map --region 50:54:-20:0",
            ["50:54:-20:0", "51.55:52.45:9.28:10.72"],
            "~--region",
        ),
        (MAP, "--whole-map --z-r 200,1.6", ["reflectivity"], "~--z-r"),
        (MAP, "--whole-map --annual map", ["--annual FILE"], "~--annual --annual map:51,10"),
        (MAP, "--whole-map", Code.SHARE_OF_MAP, "--annual <map:51,10>"),
        (
            radar_files.dataset(radar_files.RAIN[:1] / 12, units="mm"),
            "--whole-map",
            ["depths"],
            "--averaging-min 5",
        ),
        (
            radar_files.dataset(cell_methods="time: point"),
            "--whole-map --averaging-min 5",
            ["snapshots"],
            "~--averaging-min",
        ),
        (radar_files.mercator().drop_vars("crs"), "--whole-map", Code.RADAR_GRID, "--pixel-km <1>"),
        (
            radar_files.dataset(np.where(IS_HAIL, 95.5, IN_DBZ), units="dBZ"),
            "--whole-map --z-r 200,1.6",
            ["3.393e+04 mm/h"],
            "--missing 95.5",
        ),
        (
            radar_files.dataset(np.where(IS_HAIL, 600, radar_files.RAIN)),
            "--whole-map",
            Code.RADAR_CLUTTER,
            "--unscreened",
        ),
        (two_layers, "--whole-map", ["RATE", "dataset2/data1"], "--column rain=dataset1/data1"),
        (
            radar_files.dataset(IN_DBZ, "a", units="dBZ").assign(b=lambda both: both.a),
            "--whole-map --z-r 200,1.6",
            ["a, b"],
            "--column rain=a",
        ),
    ],
)
def test_a_map(follow, given, options, complaint, advice):
    files = "o" if given is two_layers else "r"
    link = "--frequency 23 --length 3 --polarization V --levels 1,5 --out b.parquet"
    follow({"r": given}, f"synthesize {files} {link} {options}", complaint, advice)
    assert fadebench.load_databank("b.parquet").rows.attenuation_db.count()


P, R, A = ("% time", [0.01, 0.1]), ("Rain rate (mm/h)", [40, 12]), ("Attenuation (dB)", [9, 3])
RANK, OWN = "rank t --models lin", "--plugin u.py --models uniform-rain"
DRAW = "synthesize r --frequency 23 --length 3 --polarization V --out b.parquet"
SHOWER = {"r": frame(END, **{"Rain (mm/h)": RAIN})}
TWO_GAUGES = {"g": gauge(header="N (mm)", **{"S (mm)": DEPTH / 2})}
IRREGULAR = links(9).assign(
    percent_time=lambda t: t.percent_time * (1 + t.link_id.factorize()[0] / 50)
)
DSD = "dsd d --frequency 23 --polarization V"


@pytest.mark.parametrize(
    ("files", "command", "complaint", "advice"),
    [
        # Reading
        ({"g": gauge()}, "rain g --bucket-mm 200", ["5 mm", "200"], "--bucket-mm <0.2>"),
        ({"g": gauge()}, "rain g --dry none", ["none"], "~--dry --dry missing"),
        ({"g": gauge()}, "rain g --latitude 45", ["--latitude"], "--longitude <9>"),
        (
            {
                "g": frame(
                    pd.date_range("2024", periods=999, freq="5min").append(
                        pd.date_range("2024-02", periods=9000, freq="5min")
                    ),
                    **{"Rain (mm)": np.arange(9999) % 2 * 1.137},
                )
            },
            "rain g",
            Code.VALUE_SUSPECT,
            "--unit rain=mm/h",
        ),
        (
            {"d": TELEGRAMS},
            "rain d --levels 30 --bucket-mm 0.2",
            Code.OPTION_UNUSED,
            "~--bucket-mm",
        ),
        ({"d": TELEGRAMS}, f"{DSD} --counts-field 2", ["2"], "--counts-field <11>"),
        ({"d": TELEGRAMS}, f"{DSD} --out m.csv", ["--databank"], "~--out --series <m.csv>"),
        (
            {"t": TABLE.assign(Note="é").to_csv(index=False).encode("cp1252")},
            f"{RANK} --encoding ascii",
            ["ascii", "0xe9"],
            "--encoding <cp1252>",
        ),
        (
            {"t": grouped()},
            f"{RANK} --column attenuation@p=Link",
            ["attenuation@p", "@0.01"],
            "~--column <--column 'attenuation=Dämpfung (dB)'>",
        ),
        (
            {"t": of_percentages(P, R, ("18 GHz (dB)", [9, 3]), ("Att 18 GHz (dB)", [8, 2]))},
            f"{RANK} {DETAILS}",
            ["18 GHz (dB)", "Att 18 GHz (dB)"],
            "--ignore '<Att 18 GHz (dB)>'",
        ),
        (
            {"t": of_percentages(P, ("Rain N (mm/h)", [40, 12]), ("Rain S (mm/h)", [50, 9]), A)},
            f"{RANK} {DETAILS}",
            ["Rain N (mm/h)", "Rain S (mm/h)"],
            "--ignore '<Rain S (mm/h)>'",
        ),
        (
            {"t": of_percentages(P, ("Link 2 (%)", [0.02, 0.2]), R, A)},
            f"{RANK} {DETAILS}",
            ["% time", "Link 2 (%)"],
            "--ignore '<Link 2 (%)>'",
        ),
        (
            {"rain.csv": "0.01,40\n0.1,12\n", "att.csv": "0.01,9\n0.1,3\n"},
            f"rank rain.csv att.csv {DETAILS} --models lin --column percent_time=1 "
            "--column attenuation=2 --unit percent_time=percent",
            ["rain.csv"],
            "--column rain_rate_mm_h=<2>",
        ),
        (
            {"t": TABLE.assign(**{"% time": [0.011, 0.012] * 2})},
            "export t --out o.csv --interpolate",
            ["0.001", "1 %"],
            "~--interpolate",
        ),
        (
            {"t": TABLE.assign(Note=list("abcd"))},
            "export t --out o.csv --wide",
            ["Note"],
            "~--wide",
        ),
        ({"t": TABLE}, "export t --out o.parquet --wide", ["Parquet"], "~--wide"),
        # Rain and drawn links
        (SHOWER, f"{DRAW} --speed 900", ["60", "900"], "--speed <10>"),
        (SHOWER, f"{DRAW} --speed 10 --levels 0.001", ["10"], "--levels <1>"),
        (
            {"r": radar_dataset(rain_fields(20, (16, 16)))},
            f"{DRAW} --site-km 2 --levels 10",
            Code.SITES_OVERLAP,
            "--site-km <9>",
        ),
        (SHOWER, "cells r --speed 10 --thresholds 1,80,90", ["5"], "--thresholds <1,2,3>"),
        # Scoring
        (
            {"t": TABLE},
            f"{RANK} --set onset_mm_h=5",
            ["onset_mm_h"],
            "~--set --set <lin.onset_mm_h=5>",
        ),
        ({"t": TABLE}, "rank t --plugin v.py", ["v.py"], "~--plugin"),
        ({"t": IRREGULAR}, RANK, Code.LEVELS_IRREGULAR, "--interpolate"),
        (
            {"t": lambda: links(9)},
            f"{RANK} --refit --sensitivity",
            ["--sensitivity"],
            "~--refit",
        ),
        (
            {"t": lambda: links(9), "f": refitted()},
            f"{RANK} --refit --repeats 1 --coefficients f.json",
            ["--refit"],
            "~--coefficients",
        ),
        ({"t": lambda: links(3)}, "time t --models lin", Code.FEW_POINTS, "--simulate 100000"),
        (
            {"t": lambda: links(1001)},
            f"{RANK} --by link_id",
            ["link_id", "1,001"],
            "~--by <--points p.csv>",
        ),
        (
            {"t": lambda: links(9)},
            "refit t --only c1 --repeats 1",
            ["livieratos"],
            "~--only --levels <0.01>",
        ),
        ({"t": lambda: links(12)}, "refit t --repeats 1", Code.POORLY_DETERMINED, "--method joint"),
        (
            {"u.py": UNIFORM_RAIN, "t": TABLE, "f": refitted("uniform-rain", plugins="u.py")},
            f"{RANK} --coefficients f.json",
            ["f.json", "uniform-rain"],
            "--plugin <u.py>",
        ),
        # The gate
        (
            {"b": gated(models="lin"), "t": TABLE},
            "check b.json",
            ["b.json"],
            "--databank <t>",
        ),
        (
            {"b": gated(models="lin"), "t": TABLE},
            "check b.json --databank t --set lin.onset_mm_h=9",
            ["onset_mm_h=9"],
            "--update",
        ),
        (
            {"u.py": UNIFORM_RAIN, "b": gated(models="uniform-rain", plugins="u.py"), "t": TABLE},
            "check b.json --databank t",
            ["uniform-rain"],
            "--plugin <u.py>",
        ),
        (
            {"u.py": UNIFORM_RAIN, "b": gated(models="uniform-rain", plugins="u.py"), "t": TABLE},
            "check b.json --databank t --update",
            ["b.json"],
            "--plugin <u.py>",
        ),
        # Planning and transforming
        (
            {},
            f"{PLAN} --length 5 --r001 42 --levels 0.01 --availability 99.9",
            ["--availability"],
            "~--levels",
        ),
        ({"t": many_links}, "predict --links t --models lin", ["20", "25"], "--format csv"),
        (
            {},
            f"{PLAN} --r001 42 --margin 30 --availability 99.99 --plot p.png",
            ["plot"],
            "--length <5>",
        ),
        ({}, "transform --to-length 2 " + LINK, ["DATABANK", "--series"], "--curve <0.01:9,0.1:3>"),
        ({"t": many_links}, "transform t --to-length 2 --method lin", ["20", "25"], "--format csv"),
        (
            {"t": TABLE, "f": refitted()},
            "transform t --to-length 2 --coefficients f.json --method silva-mello",
            ["--coefficients", "silva-mello"],
            "--method lin-refit",
        ),
    ],
)
def test_advice_on_the_command_itself(follow, files, command, complaint, advice):
    follow(files, command, complaint, advice)
