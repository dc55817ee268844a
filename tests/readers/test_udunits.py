"""CF's unit strings. The expected values follow from the units' definitions and the calendar."""

from datetime import UTC, datetime

import pytest

from fadebench.readers import udunits


@pytest.mark.parametrize(
    ("stated", "wanted", "factor"),
    [
        ("mm hr-1", "mm h-1", 1),
        ("mm.h^-1", "mm h-1", 1),
        ("millimeters per hour", "mm h-1", 1),
        ("m s-1", "mm h-1", 3_600_000),
        ("kg m-2 s-1", "kg m-2 h-1", 3600),
        ("kg/m**2", "kg m-2", 1),
        ("mm/5min", "mm h-1", 12),
        ("mm 10min-1", "mm h-1", 6),
        ("0.1 mm", "mm", 0.1),
        ("1e-3 m", "mm", 1),
        ("inches", "mm", 25.4),
        ("Meters", "km", 0.001),
        ("MHz", "GHz", 1e-3),
        ("mHz", "GHz", 1e-12),
        ("millibar", "hPa", 1),
        ("1", "%", 100),
        ("degrees_north", "degree", 1),
    ],
)
def test_a_unit_is_scaled_by_its_definition(stated, wanted, factor):
    assert udunits.scale(stated, wanted) == pytest.approx((factor, 0), rel=1e-12, abs=0)


def test_temperatures_have_an_offset():
    assert udunits.scale("Kelvin", "degC") == pytest.approx((1, -273.15))
    assert udunits.scale("degrees_F", "degC") == pytest.approx((5 / 9, -160 / 9))


@pytest.mark.parametrize(
    ("stated", "wanted"),
    [("", "mm"), ("unknown", "mm"), ("mm/", "mm"), ("s/m", "m/s"), ("mW", "dBm"), ("dBm", "mW")],
)
def test_another_kind_of_unit_has_no_scale(stated, wanted):
    assert udunits.scale(stated, wanted) is None


@pytest.mark.parametrize("stated", ["2**3 mm", "(1+1) mm", "mm - mm", "2^3^2 mm", "mm**1**1"])
def test_arithmetic_in_a_unit_is_not_worked_out(stated):
    assert udunits.scale(stated, "mm") is None


def test_units_of_time():
    found = [udunits.seconds_in(unit) for unit in ("Hours", "min", "ms", "weeks", "km")]
    assert found == pytest.approx([3600, 60, 0.001, 7 * 86400, None])


@pytest.mark.parametrize(
    ("moment", "utc"),
    [
        ("2021-06-13", (2021, 6, 13)),
        ("20210613", (2021, 6, 13)),
        ("2021-6", (2021, 6, 1)),
        ("2021-06-13T01:02:03.5Z", (2021, 6, 13, 1, 2, 3, 500_000)),
        ("2021-06-13 +01:00", (2021, 6, 12, 23)),
        ("2021-06-13 12:00 +0530", (2021, 6, 13, 6, 30)),
        ("2021-06-13 12:00:00 -6", (2021, 6, 13, 18)),
    ],
)
def test_the_moment_that_times_count_from(moment, utc):
    expected = datetime(*utc, tzinfo=UTC).timestamp()
    assert udunits.seconds_since_1970(moment, proleptic=False) == expected


def test_the_standard_calendar_is_julian_before_its_reform():
    # The day after 4 October 1582 was the 15th.
    fourth, fifteenth = (datetime(1582, 10, day, tzinfo=UTC).timestamp() for day in (4, 15))
    assert udunits.seconds_since_1970("1582-10-04", proleptic=False) == fifteenth - 86400
    assert udunits.seconds_since_1970("1582-10-04", proleptic=True) == fourth


@pytest.mark.parametrize("moment", ["yesterday", "2021-02-30", "2021-13-01", "2021-06-13 25:00"])
def test_what_is_no_date_is_refused(moment):
    assert udunits.seconds_since_1970(moment, proleptic=False) is None
