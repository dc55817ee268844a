"""Disdrometer logs as different loggers write them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import fadebench
from fadebench import InputError
from fadebench.support.notices import Code
from support import SHARED, codes, thies_telegram, write

# 100 drops of 1.375 mm in a minute, on 4560 mm2 and on 180 (30 - 1.375/2) mm2.
THIES_MM_H, PARSIVEL_MM_H = 1.79100, 1.54787
TIME = pd.date_range("2021-06-13 10:01", periods=12, freq="min")


def counts(drops=100):
    found = np.zeros((32, 32), int)
    found[21, 10] = drops
    return found.ravel()


def joined(mark=";", drops=100, form="{:03d}"):
    return mark.join(map(form.format, counts(drops)))


def parsivel(stamp, drops=100, seconds=60, mark=";", rate=PARSIVEL_MM_H):
    head = f"{stamp};{rate:08.3f};0001.00;61;RA;25.000;09000;{seconds:05d};21000;{drops:05d};012"
    return f"{head};2.11.6;{joined(mark, drops)}"


def analysed(lines, name="log.txt"):
    path = write(name, "\r\n".join(lines))
    return fadebench.analyse_drops(path, frequency_ghz=23, polarization="V")


SPECTRUM = ";".join(str(number or "") for number in counts())
TOA5 = [
    '"TOA5","station","CR1000"',
    ",".join(
        [
            '"TIMESTAMP","RECORD","dBZ","rainIntensity","wawa"',
            *(f'"spectrum({n})"' for n in range(1, 1025)),
        ]
    ),
]
DIALECTS = {
    "semicolons": [parsivel(t) for t in TIME],
    "slashes": [parsivel(t, mark="/") + "/R" for t in TIME],
    "commas": [parsivel(t, mark=",") for t in TIME],
    "compact stamps": [parsivel(f"{t:%Y%m%d%H%M%S}") for t in TIME],
    "spectrum": [
        f"{t:%d.%m.%Y;%H:%M:%S};1,548;61;RA;<SPECTRUM>{SPECTRUM};</SPECTRUM>" for t in TIME
    ],
    "toa5": [
        *TOA5,
        *(f'"{t}",{n},25.123,1.548,61,{joined(",", form="{}")}' for n, t in enumerate(TIME)),
    ],
    "numbered values": [
        f"[{t}\r\nTYP OP4A\r\n01:0001.548\r\n05:   "
        f"RA\r\n07:25.000\r\n08:09000\r\n09:00060\r\n93:{joined()};\r\n]"
        for t in TIME
    ],
    "bursts": [parsivel(t.ceil("4min") + pd.Timedelta(seconds=t.minute % 4 or 4)) for t in TIME],
    "five seconds of each minute": [
        parsivel(t, drops=100, seconds=5, rate=12 * PARSIVEL_MM_H) for t in TIME
    ],
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_parsivel_dialects(dialect):
    result = analysed(DIALECTS[dialect])
    expected_mm_h = PARSIVEL_MM_H * (12 if dialect.startswith("five") else 1)
    assert list(result.minutes.rain_rate_mm_h) == approx([expected_mm_h] * 12, rel=1e-4)
    assert list(result.minutes.reported_mm_h) == approx([expected_mm_h] * 12, rel=1e-3)
    assert str(result.minutes.time[0]) == "2021-06-13 10:00:00+00:00"
    assert Code.ROWS_SKIPPED not in codes(result.notes)


def in_bursts_with_no_interval(telegrams, burst, interval_s):
    """The logger stamps a burst a second apart, when the last of it arrives."""
    lines = []
    for index in range(telegrams):
        stamp_s = (index // burst + 1) * burst * interval_s + index % burst
        stamp = pd.Timestamp("2021-06-13 10:00") + pd.Timedelta(seconds=stamp_s)
        lines.append(f"{stamp:%d.%m.%Y;%H:%M:%S};1,548;61;RA;<SPECTRUM>{SPECTRUM};</SPECTRUM>")
    return analysed(lines)


@pytest.mark.parametrize(("burst", "interval_s"), [(2, 60), (4, 60), (12, 60), (4, 30), (4, 10)])
def test_bursts_with_no_stated_interval_give_the_rain_of_a_steady_log(burst, interval_s):
    minutes = in_bursts_with_no_interval(24, burst, interval_s).minutes
    expected_mm_h = [PARSIVEL_MM_H * 60 / interval_s] * (24 * interval_s // 60)
    assert list(minutes.rain_rate_mm_h) == approx(expected_mm_h, rel=1e-4)
    assert str(minutes.time[0]) == "2021-06-13 10:00:00+00:00"


@pytest.mark.parametrize(("burst", "is_warned"), [(4, False), (30, True), (60, True)])
def test_bursts_too_long_to_spread_get_a_warning(burst, is_warned):
    notes = in_bursts_with_no_interval(60, burst, 60).notes
    assert any(n.code == Code.TIME_STAMPS and n.level == "warning" for n in notes) == is_warned


def test_a_dry_spectrum_is_a_dry_minute():
    lines = [*DIALECTS["spectrum"][:2], "13.06.2021;10:03:00;0,000;0;NP;<SPECTRUM>ZERO</SPECTRUM>"]
    assert list(analysed(lines).minutes.rain_rate_mm_h) == approx(
        [PARSIVEL_MM_H] * 2 + [0], rel=1e-4
    )


def test_telegrams_every_ten_seconds():
    time = pd.date_range("2021-06-13 10:00:10", periods=18, freq="10s")
    lines = [parsivel(f"{t:%Y%m%d%H%M%S}", seconds=10, rate=6 * PARSIVEL_MM_H) for t in time]
    minutes = analysed(lines, "2021061310.txt").minutes
    assert list(minutes.rain_rate_mm_h) == approx([6 * PARSIVEL_MM_H] * 3, rel=1e-4)


@pytest.mark.parametrize("wrap", ["{telegram};{stamp};", '"{stamp}",7,"{telegram}"'])
def test_a_thies_counts_for_a_minute_however_its_logger_stamps_it(wrap):
    late = (t + pd.Timedelta(seconds=35 if t.minute % 2 else 5) for t in TIME)
    lines = [wrap.format(telegram=thies_telegram(t.minute).strip(), stamp=t) for t in late]
    assert list(analysed(lines).minutes.rain_rate_mm_h) == approx([THIES_MM_H] * 12, rel=1e-4)


def test_a_loggers_time_goes_with_its_own_date():
    lines = (f"{t:%d/%m/%Y;%H:%M:%S};{thies_telegram(t.minute).strip()}" for t in TIME)
    assert str(analysed(lines).minutes.time[0]) == "2021-06-13 10:00:00+00:00"


def test_a_dirty_parsivel_is_not_dry():
    def line(stamp, drops, status):
        return parsivel(stamp, drops).replace("2.11.6;", f"2.11.6;0.14;23.9;{status};")

    lines = [line(TIME[0], 100, 3), line(TIME[1], 0, 2), line(TIME[2], 0, 0)]
    assert list(analysed(lines).minutes.time.dt.minute) == [0, 2]


def test_a_fault_of_the_instrument_is_no_measurement():
    lines = [thies_telegram(1), thies_telegram(2, 0).replace("001.750", "999.999")]
    assert len(analysed(line.strip() for line in lines).minutes) == 1


@pytest.mark.parametrize("offset_s", [0, 7])
def test_two_instruments_are_refused_and_overlapping_files_are_not(offset_s):
    write("a.txt", "\n".join(parsivel(t) for t in TIME))
    later = TIME + pd.Timedelta(seconds=offset_s)
    write("copy.txt", "\n".join(parsivel(t) for t in later[4:]))
    write("b.txt", "\n".join(parsivel(t, drops=300) for t in later))
    options = {"frequency_ghz": 23, "polarization": "V"}
    assert fadebench.analyse_drops(["a.txt", "copy.txt"], **options).totals["minutes"] == 12
    with pytest.raises(InputError, match="a.txt, b.txt.* 12 .*2021-06-13T10:00"):
        fadebench.analyse_drops(["a.txt", "b.txt"], **options)


@pytest.mark.parametrize(("factor", "warned"), [(1.3, False), (2, True), (1 / 6, True)])
def test_counts_are_checked_against_the_instruments_own_rate(factor, warned):
    write(
        "log.txt",
        "\n".join(
            parsivel(t, 100 + t.minute, rate=factor * PARSIVEL_MM_H)
            for t in pd.date_range(TIME[0], periods=30, freq="min")
        ),
    )
    notes = fadebench.rain_statistics("log.txt", levels=50).notes
    assert (Code.INSTRUMENT_FAULT in codes(notes)) == warned


@pytest.mark.shared
def test_the_logs_of_seven_stations():
    files = [path for path in (SHARED / "data/disdrometer/dialects").iterdir() if path.suffix]
    assert len(files) == 7
    for path in files:
        result = fadebench.analyse_drops(path, frequency_ghz=23, polarization="V")
        assert result.totals["minutes"] >= 3, path
        assert result.totals["rain_mm"] == approx(result.totals["reported_mm"], abs=0.005), path
        assert Code.ROWS_SKIPPED not in codes(result.notes), path
