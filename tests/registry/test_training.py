import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fadebench import load_databank
from fadebench.databank.schema import MADE_FROM
from fadebench.registry.training import Learning, Training, link_fingerprints, training_on
from messages import numbers, quotes
from support import plain_points

FRAME = plain_points([0.5, 0.7, 30, 40], [5, np.nan, 15, 20], length_km=[1, 2, 3, 9.0])


def trained(used=(1, 1, 1, 0), censored=(1, 0, 0, 0)):
    bank = load_databank(FRAME)
    masks = np.array([used, censored], bool)
    return training_on(bank, bank.points(np.arange(4)), *masks, ["Limited."])


def test_the_ranges_are_those_of_the_exact_points_that_were_used():
    training = trained()
    assert training.ranges["length_km"] == (2, 3)
    assert training.ranges["rain_rate_mm_h"] == (15, 15)
    assert numbers(training.ranges_in_words()) == [20, 2, 3, 0.01, 15, 15]
    assert "rain_rate_mm_h" not in trained(used=(0, 1, 0, 0)).ranges
    assert quotes(training.describe(), "table", "Limited.")
    assert not any([training.is_short_fit, training.had_other_days, training.is_untested])


@pytest.mark.parametrize(
    ("changes", "is_seen"),
    [
        ({"link_id": list("abcd")}, True),
        ({"attenuation_db": 0.6}, True),
        ({"length_km": FRAME.length_km + 1e-12}, True),
        ({"link_id": list("abcd"), "attenuation_db": 0.6}, False),
        ({"length_km": FRAME.length_km + 0.01}, False),
        ({"frequency_ghz": 20.5}, False),
    ],
)
def test_a_link_is_known_by_its_path_with_its_name_or_its_deepest_fade(changes, is_seen):
    seen = trained().links_seen(load_databank(FRAME.assign(**changes)))
    assert seen.tolist() == [is_seen] * 3 + [False]


def test_fingerprints_are_those_of_the_released_files():
    """Worked out with Python's own integers. In single precision 20, 1 and 0.5 have these bits."""
    mixer, path = 0x9E3779B97F4A7C15, 0x41A00000_3F800000
    marks = (zlib.crc32(b"L000"), 0x3F000000_00000000)
    expected = [((path * mixer) ^ mark) * mixer % 2**64 for mark in marks]
    assert link_fingerprints(load_databank(FRAME))[0].tolist() == expected


def test_a_link_has_the_same_source_if_any_of_its_raw_files_entered_the_fit():
    bank = load_databank(FRAME)
    bank = replace(
        bank,
        links=bank.links.assign(**{MADE_FROM: ["aa", "bb cc", "dd", None]}),
        about=replace(bank.about, source_id="ee"),
    )
    training = Training({"source_id": "cc ee"}, np.empty(0))
    assert training.same_source(bank).tolist() == [False, True, False, True]


def test_what_was_learned_from_shows_its_size_and_not_its_arrays():
    learning = Learning(pd.DataFrame(np.ones((7, 3))), *[np.ones(7)] * 4, folds=[None] * 2)
    assert numbers(repr(learning)) == [7, 3, 2]
