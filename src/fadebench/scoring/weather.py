"""Other weather from the same days: bootstrap replicates for intervals, and halves for tests.

All the sites of a campaign see the same storms. Resampling sites cannot show how much a score owes
to those, and holding out sites does not test a fit on other weather. Both need the days.

A *record* is a row of a databank's `links`, with its curves of rain and attenuation. It is one
link, or a *pool*: like links whose samples were joined. A *site* is a group of records from one
place. A *point* is a record at one percentage of time. It is *censored* if its fade is only a lower
bound, as when the receiver lost the signal.

A record may have been *carried* to annual rain. Its rain curve is then a year's, and each rain rate
on it is paired with the fade that was exceeded as often as that rate in the record itself. Other
days move such a record's fades, but not its rain.

A databank may keep each record's *tallies*: how long its rain and its fades stayed in each of some
bins, day by day (`databank/days.py`). Count each day any number of times, add up the tallies, and
the record's rain and attenuation curves can be read off again. A long record keeps *runs* of
several days in place of single ones. Records that cover the same days form a *period*. This module
chooses the counts, in two ways. Both methods are our own.

Bootstrap replicates (`DayReplicates`)
    Each replicate draws as many runs as the period has, with replacement. `scores.py` scores the
    models in every replicate, and `bootstrap.py` adds the variance of those scores to the sites'.

    In 160 replicates all sites take the same days. In 80 more each site draws its own, which shows
    the noise that resampling sites has counted already. Above 187 records there are fewer
    replicates, down to 60 and 30, and above 1,000 records a random 1,000 are used.

    No model is fitted again. A replicate multiplies each prediction by

        model(the replicate's rain)/model(the measured rain)

    For held-out predictions, the caller chooses that model: with `--fit` it is the fit to all the
    data, and in `rank --refit` the published model. Where a model cannot be run on other rain, the
    factor is that of k R^alpha. So it is for a table of predictions, and for a learned model that
    was trained only in the folds.

    A few days often bring most of the rain, and so the days are worth fewer than their count. Take
    run i's share of the time for which a point's rain rate was exceeded, and let s_i be the sum of
    those shares over the points. Then

        effective number of runs = sum(s_i)^2/sum(s_i^2)

    which is Kish's effective sample size. It sets the degrees of freedom of the intervals.

Halves (`in_halves`)
    Each period is cut once, into an earlier and a later part whose sums of s_i are nearest to
    equal. Periods never overlap, so no day is in both halves. Each record then appears twice, so
    that `folds.py` can fit on one part and predict the other.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import days
from fadebench.databank.about import is_carried
from fadebench.databank.bank import Databank
from fadebench.databank.days import Period, Rows
from fadebench.databank.points import Points, repeated, take_points
from fadebench.physics.curves import Curves
from fadebench.physics.rain_cells import solving_roughly
from fadebench.registry.model import Model
from fadebench.registry.tabled import is_tabled
from fadebench.scoring.sample import Sample, draw_sample
from fadebench.support.errors import InputError, PluginError

# Each replicate evaluates every model on every record. So the number of common replicates is this
# budget over the number of records, within two limits. The per-site replicates are half as many.
_RECORDS_TIMES_REPLICATES = 30_000
_MIN_COMMON = 60
_MAX_COMMON = 160
_MAX_RECORDS = 1000  # What the days do to all records alike shows as well in a random 1000.
# Halves leave out the records without tallies. Too few others would not represent the databank.
_MIN_SHARE_WITH_TALLIES = 0.9
HALF_COLUMN = "fadebench half of days"  # No column of a user's will have this name.


class PeriodRecords(NamedTuple):
    """The scored records of one period: their positions among the databank's links, and tallies."""

    links: Ints
    period: Period

    @property
    def n_runs(self) -> int:
        """The number of days, or of runs of days."""
        return self.period.day.size


def periods_of(bank: Databank, is_scored: Bools) -> Iterator[PeriodRecords]:
    """The periods of some links. One of a single day has nothing to resample, and is left out."""
    for period in bank.days:
        position_in_period = pd.Index(period.link_id).get_indexer(bank.links.link_id)
        links = np.flatnonzero(is_scored & (position_in_period >= 0))
        records = position_in_period[links]
        tallies = period.time[records]  # The shape is (records, runs, kinds of tally, bins).
        run_has_data = tallies.any(axis=(0, 2, 3))
        if run_has_data.sum() > 1:
            first_days = period.day[run_has_data]
            ids = period.link_id[records]
            yield PeriodRecords(
                links, Period(ids, first_days, period.run_days, tallies[:, run_has_data])
            )


def _recomputed_rows(
    bank: Databank, rows: Ints, periods: list[PeriodRecords], day_counts: list[Floats]
) -> Rows:
    """The rain and attenuation of some rows of a databank, had the days come in other numbers.

    `day_counts` has an array for each period, with the shape (records or 1, replicates, runs). The
    values returned have the shape (replicates, rows). A record without tallies stays as it is.
    """
    table = bank.rows.iloc[rows]
    link = table.link.to_numpy()
    percent_time = table.percent_time.to_numpy()
    on_annual_rain = is_carried(bank.links).to_numpy()[link]
    measured = Rows._make(table[name].to_numpy() for name in Rows._fields)

    n_replicates = day_counts[0].shape[1]
    recomputed = Rows._make(np.tile(values, (n_replicates, 1)) for values in measured)
    for (links, period), counts in zip(periods, day_counts, strict=True):
        in_period = np.flatnonzero(np.isin(link, links))
        of_period = days.redrawn(
            period.time,
            counts,
            record=np.searchsorted(links, link[in_period]),
            percent=percent_time[in_period],
            carried=on_annual_rain[in_period],
            given=Rows._make(values[in_period] for values in measured),
        )
        for all_values, period_values in zip(recomputed, of_period, strict=True):
            all_values[:, in_period] = period_values
    return recomputed


def _rain_shares(sample: Sample, records: PeriodRecords) -> Floats:
    """Each run's share of the time with at least a point's rain rate, summed over the points.

    Where no sensor tallied the rain, the fades show on which days it fell.
    """
    time = records.period.time
    tallies = time[:, :, days.RAIN]
    values = sample.bank.rows.rain_rate_mm_h.to_numpy()[sample.rows]
    if not tallies[..., 1:].any():  # Bin 0 is the dry time. BOUNDED fades are the censored ones.
        tallies = time[:, :, days.EXACT].astype(np.int64) + time[:, :, days.BOUNDED]
        values = sample.measured_db
    link = sample.points.link_index
    is_counted = np.isin(link, records.links) & (values > 0)
    record = np.searchsorted(records.links, link[is_counted])
    return days.run_shares(tallies, record, values[is_counted])


def _site_of_links(sample: Sample) -> Ints:
    site = np.zeros(len(sample.links), int)
    site[sample.points.link_index] = sample.site
    return site


def bootstrap_day_counts(n_runs: int, site_of_link: Ints, n_common: int, rng: Generator) -> Floats:
    """Draw how often each run of days occurs, with the shape (links, replicates, runs).

    In the first `n_common` replicates all sites get the same days, as real storms cover them all.
    In half as many more, each site draws its own. The variance of those is the part that resampling
    sites has already counted, and `bootstrap.combine_variances` subtracts it.
    """
    equal_chance = np.full(n_runs, 1 / n_runs)
    sites, site_number = np.unique(site_of_link, return_inverse=True)
    common = rng.multinomial(n_runs, equal_chance, size=(1, n_common))
    per_site = rng.multinomial(n_runs, equal_chance, size=(sites.size, n_common // 2))
    of_links = [common.repeat(site_of_link.size, axis=0), per_site[site_number]]
    return np.concatenate(of_links, axis=1).astype(float)


class DayReplicates:
    """A sample's points in each bootstrap replicate of its days.

    Attributes
    ----------
    measured_db, censored, weight
        As in the sample, but with the shape (replicates, columns). The weight is 0 where a point
        cannot be scored in a replicate.
    column
        Each point's column in those, or -1 if its record is not among the `_MAX_RECORDS`.
    has_tallies
        Whether each point has a column and tallies, and so differs between the replicates.
    n_common
        The number of replicates, at the front, in which all sites have the same days.
    n_days, n_runs, effective_runs
        How much weather there is to resample, over all the periods.
    n_without_tallies
        The number of records that stay as they are.
    """

    def __init__(
        self, sample: Sample, is_chosen: Bools, periods: list[PeriodRecords], rng: Generator
    ) -> None:
        bank = sample.bank
        n_chosen = int(is_chosen.sum())
        links_with_tallies = np.concatenate([records.links for records in periods])

        self.n_common = int(
            np.clip(_RECORDS_TIMES_REPLICATES // n_chosen, _MIN_COMMON, _MAX_COMMON)
        )
        self.n_runs = sum(records.n_runs for records in periods)
        self.n_days = sum(records.n_runs * records.period.run_days for records in periods)
        self.n_without_tallies = n_chosen - links_with_tallies.size
        shares = np.concatenate([_rain_shares(sample, records) for records in periods])
        self.effective_runs = float(shares.sum() ** 2 / max(shares @ shares, 1e-300))

        # Every row of those links is recomputed, scored or not, since a model may read the whole
        # rain curve.
        site = _site_of_links(sample)
        day_counts = [
            bootstrap_day_counts(records.n_runs, site[records.links], self.n_common, rng)
            for records in periods
        ]
        rows = np.flatnonzero(is_chosen[bank.rows.link])
        recomputed = _recomputed_rows(bank, rows, periods, day_counts)

        chosen_points = np.flatnonzero(is_chosen[sample.points.link_index])
        row_of_column = np.searchsorted(rows, sample.rows[chosen_points])
        self.column = np.full(len(sample), -1)
        self.column[chosen_points] = np.arange(chosen_points.size)
        self.has_tallies = np.isin(sample.points.link_index, links_with_tallies)

        rain_mm_h = recomputed.rain_rate_mm_h.take(row_of_column, axis=1)
        attenuation_db = recomputed.attenuation_db.take(row_of_column, axis=1)
        self.censored = recomputed.censored.take(row_of_column, axis=1)
        # An unknown rain rate (NaN) passes, since a model may need only R01.
        is_scorable = (attenuation_db > 0) & (rain_mm_h != 0)
        if sample.choice.censored == "drop":
            is_scorable &= ~self.censored
        self.measured_db = np.where(is_scorable, attenuation_db, 1.0)  # 1 keeps logarithms finite.
        self.weight = is_scorable * sample.weight[chosen_points]

        self._points = take_points(sample.points, chosen_points)
        self._responses: dict[Model, Floats] = {}
        # Rain from a map, or a year's curve in place of the record's, does not move with the days.
        self._rain_moves = sample.choice.rain == "local" and not all(
            is_carried(bank.links)[is_chosen]
        )
        if self._rain_moves:
            table = bank.rows.iloc[rows]
            # Row 0 is the rain as measured, which the replicates are compared with.
            rain_of_rows = np.vstack([table.rain_rate_mm_h, recomputed.rain_rate_mm_h])
            self._rain_mm_h = rain_of_rows.take(row_of_column, axis=1)
            self._rain_curves = _stacked_curves(table, is_chosen, rain_of_rows)

    @cached_property
    def _stacked_points(self) -> Points:
        """The points as measured, and then those of every replicate, for one call of a model."""
        return repeated(self._points, self._rain_curves, self._rain_mm_h)

    def response(self, model: Model) -> Floats:
        """The factor by which each replicate's rain changes a model's predictions.

        It is a factor, so that it can be applied to held-out predictions too, with no new fit. A
        model that fails on that rain is taken to follow k R^alpha. Only the spread of the factors
        matters, so the models of rain cells may stop their solver early, typically within 0.02 %.
        """
        if not self._rain_moves:
            return np.ones(self.weight.shape)
        if model not in self._responses:
            with np.errstate(all="ignore"), solving_roughly():
                self._responses[model] = self._response(model)
        return self._responses[model]

    def _response(self, model: Model) -> Floats:
        if not is_tabled(model):
            with suppress(InputError, PluginError):  # Such as a learned model that is untrained.
                predicted_db = model(self._stacked_points).reshape(len(self._rain_mm_h), -1)
                return _positive_or(predicted_db[1:] / predicted_db[0], self._power_law_response)
        return self._power_law_response

    @cached_property
    def _power_law_response(self) -> Floats:
        rain_ratio = self._rain_mm_h[1:] / self._rain_mm_h[0]
        return _positive_or(rain_ratio**self._points.alpha, 1.0)


def _positive_or(factor: Floats, fallback: Floats | float) -> Floats:
    return np.where((factor > 0) & (factor < np.inf), factor, fallback)


def _stacked_curves(table: pd.DataFrame, is_chosen: Bools, rain_mm_h: Floats) -> Curves:
    """The rain curves of the chosen links, once for each row of `rain_mm_h`, as further links."""
    link_among_chosen = np.cumsum(is_chosen)[table.link] - 1
    first_link_of_copy = is_chosen.sum() * np.arange(len(rain_mm_h))
    link = first_link_of_copy[:, None] + link_among_chosen
    percent_time = np.broadcast_to(table.percent_time, rain_mm_h.shape)
    is_known = ~np.isnan(rain_mm_h)
    return Curves(link.max() + 1, link[is_known], percent_time[is_known], rain_mm_h[is_known])


def replicates_of(sample: Sample, seed: int) -> DayReplicates | None:
    """None unless some records have tallies for several days. They are drawn once for a sample."""
    if seed not in sample.day_replicates:
        rng = np.random.default_rng(seed)
        is_chosen = sample.links.copy()
        is_chosen[rng.permutation(np.flatnonzero(is_chosen))[_MAX_RECORDS:]] = False
        periods = list(periods_of(sample.bank, is_chosen))
        replicates = DayReplicates(sample, is_chosen, periods, rng) if periods else None
        sample.day_replicates[seed] = replicates
    return sample.day_replicates[seed]


def in_halves(sample: Sample) -> Sample | None:
    """Each record twice: for its earlier days and for its later ones, as `HALF_COLUMN` says.

    Days next to each other share their weather, so the halves are not interleaved. Returns None if
    too few records have tallies, or if either half has nothing to score.
    """
    periods = list(periods_of(sample.bank, sample.links))
    n_with_tallies = sum(records.links.size for records in periods)
    if n_with_tallies < _MIN_SHARE_WITH_TALLIES * sample.links.sum():
        return None
    # The databank of the sample is on annual rain already, if that was asked for.
    choice = sample.choice._replace(annual=None, levels=sample.levels)
    try:
        halved = draw_sample(_halved_databank(sample, periods), choice)
    except InputError:
        return None
    earlier, later = halves_of(halved)
    return halved if earlier.any() and later.any() else None


def _runs_of_halves(sample: Sample, records: PeriodRecords) -> Bools:
    """Which runs are in each half, with the shape (2, runs). The cut halves the sum of s_i."""
    rain_so_far = np.cumsum(_rain_shares(sample, records))
    imbalance = np.abs(rain_so_far[:-1] - rain_so_far[-1] / 2)  # The last run cannot be early.
    is_earlier = np.arange(records.n_runs) <= imbalance.argmin()
    return np.array([is_earlier, ~is_earlier])


def _halved_databank(sample: Sample, periods: list[PeriodRecords]) -> Databank:
    """The records that have tallies, first all for the earlier half and then all for the later."""
    bank = sample.bank
    kept_links = np.sort(np.concatenate([records.links for records in periods]))
    rows = np.flatnonzero(np.isin(bank.rows.link, kept_links))
    link_among_kept = np.searchsorted(kept_links, bank.rows.link[rows])
    # A half is a replicate in which its own runs count once, and the others not at all.
    halves = [_runs_of_halves(sample, records) for records in periods]
    recomputed = _recomputed_rows(
        bank, rows, periods, [runs[None].astype(float) for runs in halves]
    )
    # Both halves of a record keep its site, so that they are held out together.
    site_names = [f"site {number:09d}" for number in _site_of_links(sample)[kept_links]]

    link_tables, row_tables, half_periods = [], [], []
    for half in (0, 1):
        prefix = f"{half} "  # Tallies find their record by its name, so each half needs its own.
        details = {"link_id": prefix + bank.links.link_id[kept_links], "site": site_names}
        link_tables.append(bank.links.iloc[kept_links].assign(**details, **{HALF_COLUMN: half}))
        curves = {name: values[half] for name, values in recomputed._asdict().items()}
        link = link_among_kept + half * kept_links.size
        row_tables.append(bank.rows.iloc[rows].assign(link=link, **curves))
        for (_, period), runs in zip(periods, halves, strict=True):
            first_days = period.day[runs[half]]
            tallies = period.time[:, runs[half]]
            half_periods.append(
                Period(prefix + period.link_id, first_days, period.run_days, tallies)
            )
    return replace(
        bank,
        links=pd.concat(link_tables, ignore_index=True),
        rows=pd.concat(row_tables, ignore_index=True),
        days=tuple(half_periods),
    )


def halves_of(halved: Sample) -> tuple[Bools, Bools]:
    """The points of the earlier days and those of the later, in a sample from `in_halves`."""
    is_later = halved.points[HALF_COLUMN] == 1
    return ~is_later, is_later
