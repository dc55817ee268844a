"""Rain from the P.837-7 maps, against ITU-R's validation examples."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from fadebench import InputError, load_databank
from fadebench.databank import maps
from fadebench.databank.about import About
from fadebench.databank.points import broadcast_links
from support import plain_points

# Latitude, longitude, and the rain rates at 0.01 and 0.15 %.
KUALA_LUMPUR = (3.133, 101.7, 99.15117186, 27.7636201)
LONDON = (51.5, -0.14, 26.48052, 7.17369312)


def links_at(latitude_deg, longitude_deg):
    link = {"frequency_ghz": 20, "length_km": 1, "polarization": "H"}
    place = {"latitude_deg": latitude_deg, "longitude_deg": longitude_deg}
    return broadcast_links(link | place, None)[0]


def test_each_place_gets_its_own_rain_in_any_order_and_in_blocks(monkeypatch):
    monkeypatch.setattr(maps, "_PLACES_AT_ONCE", 1)
    places = np.array([LONDON, KUALA_LUMPUR, (51.5, 359.86, *LONDON[2:])])
    found = maps.map_rain_rate(places[:, 0], places[:, 1], [0.01, 0.15])
    assert found == approx(places[:, 2:], rel=1e-3)
    assert found[0, 0] == approx(LONDON[2], rel=1e-7)  # That level has a map of its own.
    assert np.ptp(maps.map_rain_rate([0, 0], [180.5, -179.5], [0.01])) == 0
    assert maps.map_rain_rate([0], [179.5], [0.01]) > 0


def test_links_take_their_curves_and_r01_from_the_maps():
    places = np.array([LONDON, KUALA_LUMPUR])
    links = maps.with_map_rain(links_at(*places.T[:2]), np.array([0.15]))
    found = np.c_[links.r001_mm_h, links.rain_curves.at(np.arange(2), 0.15)]
    assert found == approx(places[:, 2:], rel=1e-3)


def test_half_a_position_or_a_nominal_one_never_reaches_the_maps():
    with pytest.raises(InputError, match=r"longitude_deg.*\b0\b"):
        maps.with_map_rain(links_at(45, None), np.empty(0))
    bank = load_databank(plain_points([1.0], [1.0]))
    assert maps.refuse_nominal(bank) is None
    with pytest.raises(InputError, match="table.*nominal"):
        maps.refuse_nominal(replace(bank, about=About(nominal_coordinates=True)))
