"""In Python, advice names arguments that work when pasted. All the data is simulated."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
import radar_files
from fadebench import Chain, InputError, TableOptions
from fadebench.support.advice import advice, settings_held_by, worded_for
from fadebench.support.parallel import runner_for
from raw_files import END, FADE, RAIN, TIME, TRUE_DB

DEPTH, LEVEL = RAIN / 60, -45 - FADE
MARKED_INCHES = np.where(np.arange(RAIN.size) % 500 == 10, -9, DEPTH / 25.4)
# 1 to 3 June, so that no number shows which is the day.
DAY_FIRST = (END - pd.Timedelta(days=12)).strftime("%d/%m/%Y %H:%M")
TIPS = pd.date_range("2024-06-01 10:00:07", periods=60, freq="127s")
LINK = {"frequency_ghz": 23, "length_km": 5, "polarization": "V"}
AWKWARD_HEADERS = ['Rain 8"', "d'eau", "'quoted'", r"C:\new", "a=b", "{x}, y"]

_STRING = r'"(?:[^"\\]|\\.)*"'
_ADVICE = re.compile(
    rf'(?:TableOptions|Chain)\((?:{_STRING}|[^")])*\)|\b[a-z_]+=(?:{_STRING}|\[.*?\]|\d+\.?\d*)'
)


def pasted(call, choice, blank=""):
    """The arguments that a failing call advises, taking the first advice that holds `choice`.

    `blank` is what the user writes for the ... that the advice leaves to be filled in.
    """
    with pytest.raises(InputError) as refusal:
        call()
    message = str(refusal.value)
    assert not re.search("--[a-z]", message)
    text = next(text for text in _ADVICE.findall(message) if choice in text)
    keyword = {"TableOptions": "table=", "Chain": "chain="}.get(text.partition("(")[0], "")
    classes = {"TableOptions": TableOptions, "Chain": Chain}
    return eval(f"dict({keyword}{text.replace('...', blank)})", classes)


def save(name, columns, time=END, **options):
    pd.DataFrame({"Time": time} | columns).to_csv(name, index=False, **options)


def total_mm(**options):
    statistics = fadebench.rain_statistics("gauge.csv", levels=1, **options)
    return sum(sensor["total_mm"] for sensor in statistics.to_dict()["sensors"])


@pytest.mark.parametrize(
    ("columns", "time", "choice", "blank"),
    [
        ({"Rain": DEPTH}, END, '"mm"', ""),
        ({"Rain": RAIN}, END, '"mm/h"', ""),
        ({"Rain (mm)": DEPTH, "Rainfall (mm)": 0.5}, END, "columns", ""),
        ({"Rain (mm)": DEPTH, "Rainfall (mm)": 0.5}, END, "ignore", '["Rainfall (mm)"]'),
        ({"Rain (in)": MARKED_INCHES}, END, "missing", ""),
        ({"Rain (in)": MARKED_INCHES}, END, "dry", ""),
        ({"Rain (in)": MARKED_INCHES}, END, "skip_bad_rows", ""),
        ({"Rain (mm)": DEPTH}, DAY_FIRST, "dmy", ""),
    ],
)
def test_advice_on_a_gauge_gives_its_true_total(columns, time, choice, blank):
    save("gauge.csv", columns, time)
    assert total_mm(**pasted(total_mm, choice, blank)) == approx(DEPTH.sum(), abs=1e-3)


@pytest.mark.parametrize("choice", ["columns", "ignore"])
@pytest.mark.parametrize("header", AWKWARD_HEADERS)
def test_any_header_survives_being_pasted(header, choice):
    if choice == "columns":  # It names two gauges.
        save("gauge.csv", {header: ["a", "b"] * 30}, TIPS)
    else:  # It is filled in some rows only.
        save("gauge.csv", {f"{header} (V)": [12.5, None] * 30}, TIPS)
    arguments = pasted(lambda: total_mm(bucket_mm=0.2), choice)
    assert total_mm(bucket_mm=0.2, **arguments) == approx(60 * 0.2)


def ingested_db(table=None, **options):
    table = (table or TableOptions()).updated(constants=LINK)
    campaign = fadebench.ingest("link.csv", rain="gauge.csv", table=table, **options)
    return campaign.databank.rows.query("percent_time == 1").attenuation_db.item()


def test_an_option_is_advised_in_the_form_that_the_called_function_takes():
    save("link.csv", {"RSL": LEVEL}, TIME - pd.Timedelta(days=12))
    save("gauge.csv", {"Rain (mm)": DEPTH}, DAY_FIRST)
    for_ingest = pasted(ingested_db, "dmy")
    assert for_ingest == {"chain": Chain(date_order="dmy")}
    assert ingested_db(**for_ingest) == approx(TRUE_DB, abs=0.011)
    assert pasted(total_mm, "dmy") == {"date_order": "dmy"}


@pytest.mark.parametrize(
    ("columns", "has_header", "choice"),
    [
        ({"RSL": 10 * LEVEL}, True, "units"),
        ({"RSL": -LEVEL}, True, "minus-dBm"),  # The reason for rejecting a link.
        ({"Loss": LEVEL}, True, "minus-dB"),  # Two units at once.
        ({"RSL": LEVEL}, False, "columns"),  # Two columns at once.
    ],
)
def test_advice_on_a_signal_gives_its_true_fades(columns, has_header, choice):
    save("link.csv", columns, TIME, header=has_header)
    save("gauge.csv", {"Rain (mm)": DEPTH})
    assert ingested_db(**pasted(ingested_db, choice)) == approx(TRUE_DB, abs=0.011)


def test_a_links_details_are_advised_as_constants():
    save("link.csv", {"RSL": LEVEL, "Rain (mm/h)": RAIN, "Frequency (GHz)": 23, "Pol": "V"}, TIME)
    arguments = pasted(lambda: fadebench.ingest("link.csv"), "constants", "5")
    assert fadebench.ingest("link.csv", **arguments).links.length_km.item() == 5


def test_a_reflectivitys_law_is_advised_as_two_numbers():
    radar_files.dataset(radar_files.to_dbz(radar_files.RAIN), units="dBZ").to_netcdf("radar.nc")

    def synthesize(**options):
        return fadebench.synthesize("radar.nc", whole_map=True, levels=5, **LINK, **options)

    arguments = pasted(synthesize, "z_r")
    assert arguments == {"z_r": [200, 1.6]}
    assert len(synthesize(**arguments).rows) == 1


def test_a_task_in_another_thread_advises_its_caller():
    def advised():
        with runner_for(None, []) as runner:
            return dict(runner.run([("task", lambda: advice("--timezone UTC"))]))["task"]

    with settings_held_by(Chain):
        assert advised() == 'Chain(timezone="UTC")'
        with worded_for(command_line=True):
            assert advised() == "--timezone UTC"
    assert advised() == 'timezone="UTC"'


def test_options_that_go_together_make_one_call():
    options = ("--column 'rsl=A B'", "--unit rsl=dBm", "--column time=1", "--rain map")
    assert advice(*options) == (
        'TableOptions(columns={"rsl": "A B", "time": "1"}, units={"rsl": "dBm"}), rain="map"'
    )
    with worded_for(command_line=True):
        assert advice(*options) == " ".join(options)
        assert advice("--date-order dmy", or_else=["mdy", "ymd"]) == "--date-order dmy, mdy or ymd"


@pytest.mark.parametrize("header", ["Path (km)", "Temps d'arrêt", 'It\'s "A"', "$x's", "a'b!"])
def test_advice_on_any_header_survives_a_shell_and_python(header):
    with worded_for(command_line=True):
        typed = advice(f"--ignore '{header}'")
    assert shlex.split(typed) == ["--ignore", header]
    assert "$" not in header or not typed.endswith('"')  # A shell would expand it there.
    assert json.dumps(header, ensure_ascii=False) in advice(f"--ignore '{header}'")
