"""Tallies by day: how they are counted, joined, stored, and turned into curves again."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import fadebench
from fadebench.databank import days
from fadebench.databank.days import BOUNDED, EXACT, RAIN, ByDay, Period, Rows
from simulated_days import campaign
from support import exceeded, ingest_network, network, radar_dataset, rain_fields, storms


def one_sample_a_day(day):
    return ByDay.of(np.array(day), *np.ones((2, len(day))), np.zeros(len(day), bool))


def test_each_sample_is_counted_once_as_rain_and_once_as_a_fade():
    rain, fade = np.array([0, 1.05, 10.5, 0]), np.array([0, 0.05, 10.5, 0])
    found = ByDay.of(np.array([7, 7, 9, 9]), rain, fade, np.array([0, 0, 0, 1], bool), each=5)
    assert found.day.tolist() == [7, 9]
    cells = {tuple(at): found.time[tuple(at)] for at in np.argwhere(found.time)}
    assert cells == {
        **{(0, RAIN, 0): 5, (0, RAIN, 21): 5, (0, EXACT, 0): 10},
        **{(1, RAIN, 0): 5, (1, RAIN, 41): 5, (1, EXACT, 41): 5, (1, BOUNDED, 0): 5},
    }


@given(st.lists(st.lists(st.integers(0, 400), min_size=1, max_size=60), min_size=1, max_size=4))
def test_tallies_add_up_alike_in_any_order_and_into_at_most_32_runs(parts):
    each = [one_sample_a_day(sorted(part)) for part in parts]
    whole = one_sample_a_day(sorted(day for part in parts for day in part))
    assert whole.day.size <= 32
    for total in (sum(each[1:], each[0]), sum(each[-2::-1], each[-1])):
        assert (total.run_days, total.day.tolist()) == (whole.run_days, whole.day.tolist())
        assert np.array_equal(total.time, whole.time)


def test_only_periods_that_overlap_share_their_days():
    spans = {"a": range(10), "b": range(5, 64), "c": range(64, 66), "d": range(500, 503)}
    periods = [Period.of(name, one_sample_a_day(span)) for name, span in spans.items()]
    found = days.joined([*periods[::-1], periods[0]])
    assert [list(each.link_id) for each in found] == [["a", "b"], ["c"], ["d"]]
    assert (found[0].run_days, found[0].day.size) == (2, 32)
    assert found[0].time[:, :6, RAIN].sum(axis=2).tolist() == [[2] * 5 + [0], [0, 0, 1, 2, 2, 2]]


@pytest.mark.parametrize("carried", [False, True])
def test_redrawn_curves_are_those_of_the_days_put_together(carried):
    rng, day = np.random.default_rng(0), np.repeat(np.arange(3), 20_000)
    rain = rng.lognormal(np.array([1, 2, 1.5])[day], 0.8)
    fade = rain * np.array([1, 0.5, 2])[day]
    time = ByDay.of(day, rain, fade, np.zeros(day.size, bool)).time[None]
    percent, weights = np.array([0.3, 3]), np.array([[[2.0, 0, 1], [1, 1, 1]]])

    def curves(at):
        own_rain = whole_rain if carried else [exceeded(rain[at], p) for p in percent]
        shares = [100 * np.mean(rain[at] >= rate) for rate in own_rain]
        return np.array([own_rain, [exceeded(fade[at], p) for p in shares]])

    whole_rain = [exceeded(rain, p) for p in percent]
    as_given = Rows(*curves(slice(None)), np.zeros(2, bool))
    found = days.redrawn(time, weights, np.zeros(2, int), percent, np.full(2, carried), as_given)
    drawn = np.concatenate([np.flatnonzero(day == each) for each in (0, 0, 2)])
    assert np.array(found[:2])[:, 0] == approx(curves(drawn), rel=0.03)
    assert np.array(found[:2])[:, 1] == approx(np.array(as_given[:2]))


def test_a_level_is_censored_in_the_draws_that_have_its_outages():
    day, fade = np.repeat([0, 1], 1000), np.tile(np.geomspace(1, 30, 1000), 2)
    time = ByDay.of(day, fade, fade, (day == 0) & (fade > 20)).time[None]
    as_given = Rows(np.array([28.0]), np.array([28.0]), np.array([True]))
    one = np.zeros(1, int), np.array([2.0]), np.array([False])
    found = days.redrawn(time, np.array([[[2.0, 0], [0, 2]]]), *one, as_given)
    assert found.censored.tolist() == [[True], [False]]


def test_moving_the_fades_is_like_counting_moved_ones():
    fade = np.random.default_rng(0).lognormal(1, 1, 50_000)
    day, bound = np.zeros(fade.size, int), fade > 20
    moved = ByDay.of(day, fade, fade, bound).with_fades_moved(0.3 * days.EDGES**1.2)
    counted = ByDay.of(day, fade, 0.3 * fade**1.2, bound)
    assert moved.time.sum(axis=2).tolist() == counted.time.sum(axis=2).tolist()
    assert moved.time.cumsum(axis=2) == approx(counted.time.cumsum(axis=2), abs=150)


def test_parquet_keeps_the_tallies_and_they_are_no_part_of_the_hash():
    bank = campaign(0, days=3, sites=3)
    fadebench.export_databank(bank, "all.parquet")
    fadebench.export_databank("all.parquet", "some.parquet", where="link_id!=site 01")
    whole, some = map(fadebench.load_databank, ("all.parquet", "some.parquet"))
    assert np.array_equal(whole.days[0].time, bank.days[0].time)
    assert np.array_equal(some.days[0].time, bank.days[0].time[[0, 2]])
    assert whole.hash == replace(bank, days=()).hash
    table = pq.read_table("all.parquet")
    spoilt = table.schema.metadata | {days.METADATA_KEY: b"AAAA"}
    pq.write_table(table.replace_schema_metadata(spoilt), "bad.parquet")
    with pytest.raises(fadebench.InputError, match=r"^bad\.parquet.*tallies"):
        fadebench.load_databank("bad.parquet")


def from_links():
    return ingest_network(*network(2, minutes=6000)[:2]).databank


def from_gauge():
    time = pd.date_range("2022-08-01 00:01", periods=6000, freq="min")
    pd.DataFrame({"Time": time, "Rain (mm/h)": storms(6000)}).to_csv("gauge.csv", index=False)
    return fadebench.synthesize("gauge.csv", speed_m_s=10, **LINK)


LINK = {"frequency_ghz": 23, "length_km": 5, "polarization": "H"}


@pytest.mark.parametrize(
    ("make", "count"),
    [
        (from_links, 5),
        (from_gauge, 5),
        (lambda: fadebench.synthesize(radar_dataset(rain_fields(300, (20, 20))), **LINK), 2),
        (
            lambda: fadebench.synthesize(
                radar_dataset(rain_fields(300, (20, 20))), whole_map=True, **LINK
            ),
            2,
        ),
    ],
)
def test_every_maker_keeps_tallies_that_give_its_own_levels(make, count):
    bank = make()
    (period,) = bank.days
    assert period.day.tolist() == list(range(19205, 19205 + count))  # From 1 August 2022.
    row = bank.rows.query("percent_time == 1").iloc[0]
    time = period.time[0].sum(axis=0, dtype=float)
    for kind, value in ((RAIN, row.rain_rate_mm_h), (EXACT, row.attenuation_db)):
        own_bin, share = days.bins_of(value), time[kind] / time[kind].sum()
        assert share[own_bin + 2 :].sum() < 0.01 <= share[own_bin - 1 :].sum()


def tallies(*runs):
    """One record's time, from a {(kind, bin): time} for each run."""
    time = np.zeros((1, len(runs), 3, days.BINS), int)
    for run, cells in enumerate(runs):
        for (kind, own_bin), minutes in cells.items():
            time[0, run, kind, own_bin] = minutes
    return time


def factors(time, weights, percent, rain_mm_h=1.0, *, carried=False, censored=False):
    """How one row moves in each draw, as lists of its rain, its fade and whether it is a bound."""
    row = Rows(np.array([rain_mm_h]), np.ones(1), np.array([censored]))
    asked = np.zeros(1, int), np.array([percent]), np.array([carried])
    return [list(v[:, 0]) for v in days.redrawn(time, np.array([weights], float), *asked, row)]


def test_the_bins_are_twenty_a_decade_from_a_tenth_to_a_thousand():
    assert days.bins_of(np.array([0.099, 0.101, 1.01, 999, 1001])).tolist() == [0, 1, 21, 80, 81]
    lightest = ByDay.of(np.zeros(1, int), np.array([0.1]), np.array([0.1]), np.zeros(1, bool))
    assert np.argwhere(lightest.time[0]).tolist() == [[RAIN, 1], [EXACT, 1]]
    assert lightest.time.sum() == 2


def test_days_are_put_in_runs_only_beyond_32():
    assert one_sample_a_day(range(32)).run_days == 1
    runs = one_sample_a_day(range(1, 34))
    assert (runs.run_days, runs.day.tolist()) == (2, list(range(0, 34, 2)))
    assert runs.time[:, RAIN].sum(axis=1).tolist() == [1] + [2] * 16
    assert one_sample_a_day(range(65)).run_days == 4


def test_joined_periods_hold_large_times_and_each_record_once():
    def period(name, span):
        own = one_sample_a_day(span)
        return Period.of(name, replace(own, time=200 * own.time))

    (first,) = days.joined([period("a", range(20)), period("b", range(19, 40))])
    later, dry = period("c", [39, 60]), period("d", [])
    (found,) = days.joined([dry, later, period("a", [0]), first, period("a", [900])])
    totals = dict(zip(found.link_id, found.time[:, :, RAIN].sum(axis=(1, 2)), strict=True))
    assert (list(totals), totals["b"], totals["c"]) == (["a", "b", "c"], 4200, 400)


@pytest.mark.parametrize(("factor", "moved_to"), [(10, [0, 21, 61, 81]), (0.1, [0, 0, 21, 60])])
def test_fades_move_by_twenty_bins_a_decade(factor, moved_to):
    before = dict.fromkeys([(EXACT, 0), (EXACT, 1), (EXACT, 41), (EXACT, 80)], 10)
    moved = ByDay(np.zeros(1), 1, tallies(before)[0]).with_fades_moved(factor * days.EDGES)
    assert moved.time[0, EXACT].tolist() == (10 * np.bincount(moved_to, minlength=82)).tolist()


def test_a_redrawn_level_by_hand():
    """Within a bin the share falls in a straight line, and a bin is a twentieth of a decade."""
    wet = {(RAIN, 0): 60, (RAIN, 21): 40, (EXACT, 0): 80, (EXACT, 41): 20}
    time = tallies(wet, {(RAIN, 0): 100, (EXACT, 0): 100})
    rain, fade, _ = factors(time, [[2, 0], [0, 2]], 5)
    # 5 % is a quarter of the rainy time, and half of the faded. On the wet day, half as much.
    assert rain == approx([10 ** ((7 / 8 - 3 / 4) / 20), 0])
    assert fade == approx([10 ** ((3 / 4 - 1 / 2) / 20), 0])
    # 15 % is below the first edge as it was, and so has nothing to be moved by.
    assert factors(time, [[2, 0]], 15)[1] == [1]


@pytest.mark.parametrize(("first_bin", "rate_mm_h"), [(1, 10 ** (-1 + 0.25 / 20)), (80, 917.3)])
def test_a_carried_row_takes_the_fade_that_is_as_frequent_as_its_rain(first_bin, rate_mm_h):
    """The rain rate lies a quarter of the way through its bin, so 3/4 of that time is above it."""
    fades = {(EXACT, 0): 60, (EXACT, 41): 40}
    wet = {(RAIN, 0): 60, (RAIN, first_bin): 40} | fades
    time = tallies(wet, {(RAIN, 0): 100} | fades)
    rain, fade, _ = factors(time, [[2, 0], [0, 2]], 1, rate_mm_h, carried=True)
    assert rain == [rate_mm_h] * 2
    # It has 15 % of both days and 30 % of the wet one, of the 40 % that are faded.
    assert fade == approx([10 ** ((1 / 4 - 5 / 8) / 20), 0], rel=1e-4)


@pytest.mark.parametrize(("outage", "is_bound"), [(42, False), (43, True)])
def test_a_draw_is_a_bound_where_its_outages_could_add_over_5_percent(outage, is_bound):
    """They move the level by outage/100 of a bin, and 5 % is 0.424 of one."""
    faded = {(EXACT, 41): 100, (RAIN, 0): 1000}
    with_outage = faded | {(EXACT, 0): 900 - outage, (BOUNDED, 0): outage}
    time = tallies(with_outage, faded | {(EXACT, 0): 900})
    assert factors(time, [[2, 0], [0, 2]], 6)[2] == [is_bound, False]


def test_each_record_is_redrawn_from_its_own_days_and_weights():
    def day(own_bin):
        return {(RAIN, own_bin): 1, (EXACT, own_bin): 1}

    time = np.concatenate([tallies(day(21), day(41)), tallies(day(61), day(21))])
    weights = np.array([[[2.0, 0], [1, 1], [0, 2]], [[0, 2], [2, 0], [1, 1]]])
    rows = Rows(np.ones(2), np.ones(2), np.zeros(2, bool))
    found = days.redrawn(time, weights, np.array([1, 0]), np.full(2, 25), np.zeros(2, bool), rows)
    # 25 % is halfway through the wetter day's bin, or three quarters through that of a day alone.
    expected = np.array([[0.01, 0.1], [1, 1], [1, 1]]) * 10 ** (
        np.array([[1, 1], [1, 0], [0, 1]]) / 80
    )
    assert found.rain_rate_mm_h == approx(expected)
    assert found.attenuation_db == approx(expected)


def test_each_runs_share_of_the_rain_above_some_rows():
    time = tallies({(RAIN, 0): 50, (RAIN, 1): 3, (RAIN, 41): 1}, {(RAIN, 0): 9, (RAIN, 21): 1})
    shares = days.run_shares(time[:, :, days.RAIN], np.zeros(3, int), np.array([0, 10.5, 500]))
    assert shares == approx([4 / 5 + 1, 1 / 5])


def test_tallies_of_no_record_are_not_stored_and_a_wrong_shape_is_damage():
    period = Period.of("a", one_sample_a_day([0]))
    assert days.encoded([period], pd.Series(["b"])) == b""
    short = days.encoded([replace(period, time=period.time[..., :-1])], pd.Series(["a"]))
    with pytest.raises(fadebench.InputError, match=r"^a\.parquet.*tallies"):
        days.decoded(short, "a.parquet")


def test_the_lightest_bin_moves_like_any_other_and_a_draw_without_time_has_no_fade():
    time = tallies({(RAIN, 1): 1, (EXACT, 1): 1}, {(RAIN, 2): 1, (EXACT, 2): 1}, {})
    rain, fade, _ = factors(time, [[1, 0, 0], [0, 0, 3]], 25)
    # Together, 25 % is halfway through the second bin; alone, three quarters through the first.
    assert rain == fade == approx([10 ** ((0.75 - 1.5) / 20), 0])


def test_a_lower_bound_counts_as_valid_time_and_at_its_depth():
    faded = {(EXACT, 0): 80, (EXACT, 41): 20}
    time = tallies({(EXACT, 0): 60, (EXACT, 41): 20, (BOUNDED, 61): 20}, faded)
    # 25 % is a quarter through bin 41 on both days, and three quarters on the first.
    assert factors(time, [[2, 0]], 25)[1] == approx([10 ** ((3 / 4 - 1 / 4) / 20)])


def test_rain_beyond_the_last_edge_is_as_frequent_as_that_edge():
    fades = {(EXACT, 0): 60, (EXACT, 41): 40}
    time = tallies({(RAIN, 0): 80, (RAIN, 81): 20} | fades, {(RAIN, 0): 100} | fades)
    fade = factors(time, [[2, 0]], 1, 1500.0, carried=True)[1]
    assert fade == approx([10 ** ((1 / 2 - 3 / 4) / 20)])


def test_fades_that_are_corrected_to_nothing_become_dry_time():
    own = ByDay(np.zeros(1), 1, tallies({(EXACT, 5): 7, (EXACT, 80): 3})[0])
    moved = own.with_fades_moved(days.EDGES - 1).time[0, EXACT]
    assert (moved[0], moved.sum()) == (7, 10)


def test_a_long_period_joins_those_within_it_and_their_sums_do_not_overflow():
    spans = {"long": range(64), "early": range(2, 4), "late": range(8, 10)}
    periods = [Period.of(name, one_sample_a_day(np.repeat(s, 100))) for name, s in spans.items()]
    periods.append(Period.of("busy", one_sample_a_day(np.repeat([20, 21], [33_001, 34_000]))))
    (found,) = days.joined(periods)
    assert found.time[:, :, RAIN].sum(axis=(1, 2)).tolist() == [6400, 200, 200, 67_001]


@pytest.mark.parametrize("n_records", [2, 5])
@pytest.mark.parametrize("has_own_weights", [False, True])
def test_records_are_redrawn_alike_in_batches_of_any_size(n_records, has_own_weights, monkeypatch):
    rng, day = np.random.default_rng(0), np.repeat(np.arange(3), 500)
    series = rng.lognormal(rng.uniform(1, 3, (n_records, 2, 3))[..., day], 0.8)
    time = np.array([ByDay.of(day, *pair, np.zeros(day.size, bool)).time for pair in series])
    weights = rng.integers(1, 4, (n_records if has_own_weights else 1, 4, 3)).astype(float)
    record, never = rng.permutation(n_records), np.zeros(n_records, bool)
    rows = Rows(np.full(n_records, 20.0), np.full(n_records, 10.0), never)

    def redrawn():
        return np.array(days.redrawn(time, weights, record, np.full(n_records, 5), never, rows))

    at_once = redrawn()
    monkeypatch.setattr(days, "batches", lambda n, _: [slice(at, at + 1) for at in range(n)])
    assert redrawn() == approx(at_once)
    assert np.ptp(at_once[0], axis=0).all()
