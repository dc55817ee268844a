"""A databank's metadata, and the flags that follow from its records."""

import re

import numpy as np
import pandas as pd
import pytest

from fadebench import InputError
from fadebench.databank import about, schema
from fadebench.databank.about import About
from fadebench.physics.wet_antenna import AntennaLaw
from fadebench.support import notices
from fadebench.support.notices import Code
from messages import numerals
from support import codes

# Release 0.1.0 stored this sentence, with no code. It is data, and is never reworded.
OLD_CENSORING = "Fades beyond a receiver's range are censored, which leaves them out of scores."


def records(**columns):
    return pd.DataFrame({"kind": "measured"} | columns, range(2))


def test_a_stored_caveat_keeps_its_code_and_plain_text_gets_one():
    coded = notices.warning(Code.RADAR_CAP, "capped")
    stored = About(
        "T", caveats=(coded, "mine", "Warning: mine"), nominal_coordinates=True
    ).to_dict()
    stored["caveats"] = list(stored["caveats"])
    stored["notices"][1:] = [{"text": "mine", "code": "of a later release", "level": "note"}]
    read = About.from_dict(stored, "a.parquet")
    assert (read.title, read.nominal_coordinates) == ("T", True)
    assert [(each.code, each.level) for each in read.caveats] == [
        (Code.RADAR_CAP, "warning"),
        (Code.DATABANK_CAVEAT, "caveat"),
        (Code.DATABANK_CAVEAT, "warning"),
    ]


@pytest.mark.parametrize("text", ["{", "[]", '{"format_version": 1, "title": 3}'])
def test_damaged_metadata_is_refused(text):
    with pytest.raises(InputError, match=r"^a\.parquet.*metadata"):
        About.from_json(text, "a.parquet")


def test_joined_metadata_loses_and_repeats_nothing():
    one, other = About("A", "Us", "CC0", ("x",)), About("B", "Us", caveats=("x", "y"))
    assert About.joined([one, other]) == About("A + B", "Us", "CC0", ("x", "y"))
    assert About.joined([one, About(nominal_coordinates=True)]).nominal_coordinates
    assert re.fullmatch("Us.*CC0", one.attribution)
    assert (other.attribution, About(licence="CC0").attribution) == ("Us", "")


def test_only_the_first_releases_own_ingests_may_have_false_bounds():
    old = About(caveats=(OLD_CENSORING, "mine"))
    assert about.may_have_false_bounds(old)
    assert not about.may_have_false_bounds(About(caveats=old.caveats, source_id="75d4ce33147084f0"))
    assert not about.may_have_false_bounds(About(caveats=(about.CENSORING_CAVEAT,)))
    assert codes(about.as_shown(old.caveats)) == [Code.CENSORED, Code.DATABANK_CAVEAT]


def test_a_nominal_latitude_and_broken_files_are_caveats():
    assert not list(about.source_caveats(None, []))
    assert codes(about.source_caveats(0, ["a"])) == [Code.POSITION_NOMINAL, Code.FILE_SKIPPED]


def test_a_record_is_short_below_nine_tenths_of_a_year_of_weather():
    links = records(duration_days=[328.7, 328.8])  # 0.9 x 365.25 = 328.725.
    assert about.has_short_curve(links).tolist() == [True, False]
    (flag,) = about.data_flags(links)
    assert (flag.code, numerals(flag)) == (Code.SHORT_RECORD, ["1", "2", "329"])
    pools = records(duration_days=4000.0, period_days=[11.0, 30], carried_to=["maps", None])
    assert about.has_short_curve(pools).tolist() == [False, True]
    assert numerals(about.data_flags(pools)[0]) == ["2", "2", "11", "30"]


@pytest.mark.parametrize(
    ("days", "carried_to", "words"),
    [
        (400.0, None, []),
        (11.0, None, ["11", "not"]),
        (11.0, "maps", ["11", "carried"]),
        (11.0, ["maps", None], ["11", "not", "some", "carried"]),
    ],
)
def test_the_label_says_whether_the_records_are_annual(days, carried_to, words):
    label = about.data_label(records(duration_days=days, carried_to=carried_to))
    assert re.findall(r"\d+|not|some|carried", label) == words


def test_records_that_are_not_measured_or_have_slow_rain_are_flagged():
    links = records(kind=["pooled", "measured"], rain_integration_min=[1, 1.5])
    pooled, slow = about.data_flags(links)
    assert (pooled.code, numerals(pooled)) == (Code.POOLED, ["1", "2"])
    assert (slow.code, numerals(slow)[:3]) == (Code.RAIN_INTEGRATED, ["1.5", "1", "2"])
    assert about.data_flags(links, rain=False) == [pooled]


def test_an_antenna_law_is_stored_in_columns_of_the_link():
    stored = schema.law_columns(AntennaLaw(2, 3)) | schema.law_columns(AntennaLaw(4, 5), "low_gain")
    links = pd.DataFrame([stored])
    assert np.ravel(schema.stored_law(links)).tolist() == [2, 3]
    assert np.ravel(schema.stored_law(links, "low_gain")).tolist() == [4, 5]
    assert np.isnan(schema.stored_law(links, "high_gain")).all()


def test_the_stored_columns_mean_no_loss_and_a_gain_15_percent_either_way():
    assert not schema.NO_ANTENNA.loss_db(np.array([0.1, 10])).any()
    assert schema.OTHER_GAINS == {"low_gain": 0.85, "high_gain": 1.15}


def test_our_columns_come_first_and_once_and_then_the_users_by_name():
    ours = ["link_id", "tilt_deg", "percent_time", "site", "duration_days", "alpha"]
    assert schema.in_order(["z", "a", *ours[::-1]]) == [*ours, "a", "z"]
