import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench.support.notices import Code
from messages import named, notice, numbers, raises_quoting
from support import LINK_B, codes


def gauge(*showers, minutes=1):
    """A log of showers, each given as its rain rates, with dry time between."""
    rain = np.concatenate([np.r_[np.zeros(30), shower, np.zeros(30)] for shower in showers])
    time = pd.date_range("2022-08-01", periods=rain.size, freq=f"{minutes}min")
    pd.DataFrame({"time": time, "Rain rate (mm/h)": rain}).to_csv("gauge.csv", index=False)
    return "gauge.csv"


# It lasts 16 steps above 4 mm/h, 8 above 16 and 4 above 64.
SHOWER = [5] * 4 + [17] * 2 + [65] * 4 + [17] * 2 + [5] * 4
STORM = {"speed_m_s": 10, "thresholds_mm_h": [4, 16, 64]}


@pytest.mark.parametrize("minutes", [1, 2])
def test_the_law_by_hand_becomes_the_coefficients_of_a_model(minutes):
    path = gauge(*[SHOWER] * 20, minutes=minutes)
    found = fadebench.rain_cell_sizes(path, out="cells.json", **STORM)
    # At 10 m/s a minute is 0.6 km, so D is 9.6 km at 4 mm/h.
    assert (found.cell_km, found.cell_power, found.r2) == approx((19.2 * minutes, 0.5, 1))
    assert numbers(notice(found.flags, Code.SHORT_RECORD)) == [round(1520 * minutes / 1440, 2)]
    assert (Code.RAIN_INTEGRATED in codes(found.flags)) == (minutes > 1)
    plan = fadebench.predict(models="akuon", coefficients="cells.json", **LINK_B)
    assert plan.options["settings"]["akuon-local"]["cell_km"] == approx(19.2 * minutes)


def test_cells_that_grow_with_the_rain_are_refused():
    path = gauge(*[[5] * 3] * 40, *[[17] * 6] * 20, *[[65] * 12] * 20)
    with raises_quoting(path, "R^0.25"):  # They last 6, 9 and 12 minutes on average.
        fadebench.rain_cell_sizes(path, **STORM)


def test_one_gauge_of_several_is_chosen_by_its_name():
    one = pd.read_csv(gauge(*[SHOWER] * 5))
    alone = fadebench.rain_cell_sizes("gauge.csv", **STORM).cell_km
    pd.concat([one.assign(gauge="a"), one.assign(gauge="b")]).to_csv("two.csv", index=False)
    with raises_quoting("gauge=...", "a", "b"):
        fadebench.rain_cell_sizes("two.csv", **STORM)
    for choice in ({"gauge": "b"}, {"chain": fadebench.Chain(gauge="b")}):
        assert fadebench.rain_cell_sizes("two.csv", **STORM, **choice).cell_km == alone


def test_the_saved_fit_is_named_after_the_first_file_and_has_seen_no_link():
    rows = pd.read_csv(gauge(*[SHOWER] * 10)).assign(gauge="roof")
    rows[:380].to_csv("first.csv", index=False)
    rows[380:].to_csv("second.csv", index=False)
    fadebench.rain_cell_sizes(["first.csv", "second.csv"], out="cells.json", **STORM)
    stored = json.loads(Path("cells.json").read_text())
    assert named(stored["fitted_on"]["name"], ["first.csv", "second.csv"]) == ["first.csv"]
    assert stored["fitted_links"] == ""
