"""Monthly files whose links or gauges differ. All the data is simulated."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import fadebench
from fadebench.support.notices import Code
from support import codes, exceeded, network

THIRDS = [slice(0, 3000), slice(3000, 6000), slice(6000, 9000)]


def ingest_months(links, gauges):
    for number, (of_links, of_gauges) in enumerate(zip(links, gauges, strict=True)):
        of_links.isel(time=THIRDS[number]).to_netcdf(f"links-{number}.nc")
        of_gauges.isel(time=THIRDS[number]).to_netcdf(f"rain-{number}.nc")
    return fadebench.ingest("links-*.nc", rain="rain-*.nc")


def at_one_percent(campaign, column):
    rows = campaign.databank.to_frame().query("percent_time == 1")
    return rows.set_index("link_id")[column].to_dict()


def test_links_are_joined_by_name_over_the_months_that_have_them():
    signals, gauges, fade = network(3, minutes=9000)
    months = [signals.isel(cml_id=listed) for listed in ([0, 1], [2, 0], [1, 2, 0])]
    campaign = ingest_months(months, [gauges, gauges.isel(id=[2, 1, 0]), gauges])
    present = [fade[0], np.r_[fade[1, :3000], fade[1, 6000:]], fade[2, 3000:]]
    truth = {f"00{link}": exceeded(series, 1) for link, series in enumerate(present)}
    assert at_one_percent(campaign, "attenuation_db") == approx(truth, abs=0.02)
    days = at_one_percent(campaign, "duration_days")
    assert list(days.values()) == approx([9000 / 1440, 6000 / 1440, 6000 / 1440], abs=0.01)


@pytest.mark.parametrize(
    ("link_months", "gauge", "minutes"), [([0, 1, 2], "further", 9000), ([0], "gauge 0", 3000)]
)
def test_a_gauge_that_ran_briefly_serves_only_a_link_that_did_too(link_months, gauge, minutes):
    signals, gauges, fade = network(2, minutes=9000)
    further = gauges.isel(id=[0]).assign_coords(id=["further"], lon=("id", [11.03]))
    lasting = xr.concat([further, gauges.isel(id=[1])], "id")
    campaign = ingest_months(
        [signals if month in link_months else signals.isel(cml_id=[1]) for month in range(3)],
        [xr.concat([further, gauges], "id"), lasting, lasting],
    )
    assert campaign.links.sensor.tolist() == [gauge, "gauge 1"]
    fade_db = at_one_percent(campaign, "attenuation_db")["000"]
    assert fade_db == approx(exceeded(fade[0, :minutes], 1), abs=0.02)
    assert (Code.GAUGE_LEFT_OUT in codes(campaign.notes)) == (gauge == "further")


def test_a_link_that_is_retuned_is_rejected_and_not_averaged():
    signals, gauges, _ = network(2, minutes=9000)
    retuned = signals.assign_coords(frequency=signals.frequency.copy(data=[[25000.0], [38000.0]]))
    campaign = ingest_months([signals, signals, retuned], [gauges] * 3)
    assert list(campaign.databank.links.link_id) == ["000"]


def test_scattered_links_are_read_from_a_file_that_is_ordered_by_time(monkeypatch):
    """In pieces that fall differently from the blocks, as they do in a file of OpenMRG's size."""
    monkeypatch.setattr("fadebench.readers.signals.netcdf._BLOCK_VALUES", 7000)
    monkeypatch.setattr("fadebench.readers.signals.netcdf._SHORTEST_BLOCK", 2500)
    signals, gauges, fade = network(6)
    signals.frequency[[1, 2, 4]] = np.nan  # These are rejected before their signal is read.
    signals.transpose("time", ...).to_netcdf("links.nc")
    gauges.to_netcdf("rain.nc")
    campaign = fadebench.ingest("links.nc", rain="rain.nc")
    truth = {f"00{link}": exceeded(fade[link], 1) for link in (0, 3, 5)}
    assert at_one_percent(campaign, "attenuation_db") == approx(truth, abs=0.02)
