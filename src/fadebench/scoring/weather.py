"""Other weather from the same days: draws of days for intervals, and halves for held-out tests."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import days
from fadebench.databank.about import is_carried
from fadebench.databank.bank import Databank
from fadebench.databank.days import Period, Rows
from fadebench.databank.points import Points, repeated, take_points
from fadebench.physics.curves import Curves
from fadebench.registry.model import Model
from fadebench.registry.tabled import is_tabled
from fadebench.scoring.sample import Sample, draw_sample
from fadebench.support.errors import InputError, PluginError

# Each draw runs every model on every record. More records need fewer draws, as their noise is less.
_MOST_DRAWS, _FEWEST_DRAWS, _RECORD_DRAWS = 160, 60, 30_000
_MOST_RECORDS = 1000  # What the days do to all records alike shows as well in so many.
_NEARLY_ALL = 0.9
HALF_COLUMN = "fadebench half of days"  # No column of a user's will have this name.


class Seen(NamedTuple):
    """The scored `links` that have tallies in a period, and the `period` with those alone."""

    links: Ints
    period: Period


def periods_of(bank: Databank, links: Bools) -> Iterator[Seen]:
    """The periods of some links. One of a single day has nothing to draw."""
    for period in bank.days:
        position = pd.Index(period.link_id).get_indexer(bank.links.link_id)
        if (own := np.flatnonzero(links & (position >= 0))).size:
            time = period.time[position[own]]
            if (has_time := time.any(axis=(0, 2, 3))).sum() > 1:
                ids, day = period.link_id[position[own]], period.day[has_time]
                yield Seen(own, Period(ids, day, period.run_days, time[:, has_time]))


def _redrawn(bank: Databank, rows: Ints, seen: list[Seen], weigh: Callable[[Seen], Floats]) -> Rows:
    """Some rows in each draw. Those of a record without tallies stay as they are."""
    table, weights = bank.rows.iloc[rows], [weigh(each) for each in seen]
    given = [table[name].to_numpy() for name in Rows._fields]
    found = [np.tile(values, (weights[0].shape[1], 1)) for values in given]
    link, percent = table.link.to_numpy(), table.percent_time.to_numpy()
    carried = is_carried(bank.links).to_numpy()[link]
    for (links, period), own_weights in zip(seen, weights, strict=True):
        at = np.flatnonzero(np.isin(link, links))
        record, own = np.searchsorted(links, link[at]), Rows._make(v[at] for v in given)
        new = days.redrawn(period.time, own_weights, record, percent[at], carried[at], own)
        for everywhere, values in zip(found, new, strict=True):
            everywhere[:, at] = values
    return Rows._make(found)


def _rain_shares(sample: Sample, seen: Seen) -> Floats:
    """How much of the rain behind the scored points fell in each run of days."""
    rain_mm_h = sample.bank.rows.rain_rate_mm_h.to_numpy()[sample.rows]
    at = np.flatnonzero(np.isin(sample.points.link_index, seen.links) & (rain_mm_h > 0))
    record = np.searchsorted(seen.links, sample.points.link_index[at])
    return days.rain_shares(seen.period.time, record, rain_mm_h[at])


def _site_of_links(sample: Sample) -> Ints:
    site = np.zeros(len(sample.links), int)
    site[sample.points.link_index] = sample.site
    return site


class DayDraws:
    """A sample's points, had its days come in other numbers.

    In the first `shared` draws all records take the same days. In the others each site draws days
    of its own, which shows the noise that resampling the sites has counted already. `column` is
    each point's place in the arrays of draws, or -1 if it is not drawn. Only the points that are
    `moved` have tallies, and so differ between the draws.
    """

    def __init__(self, sample: Sample, seed: int) -> None:
        bank, rng, chosen = sample.bank, np.random.default_rng(seed), sample.links.copy()
        chosen[rng.permutation(np.flatnonzero(chosen))[_MOST_RECORDS:]] = False
        seen = list(periods_of(bank, chosen))
        self.shared = int(np.clip(_RECORD_DRAWS // chosen.sum(), _FEWEST_DRAWS, _MOST_DRAWS))
        self.runs = sum(each.period.day.size for each in seen)
        self.days = sum(each.period.day.size * each.period.run_days for each in seen)
        self.without_tallies = int(chosen.sum()) - sum(each.links.size for each in seen)
        shares = np.concatenate([_rain_shares(sample, each) for each in seen])
        self.effective_runs = float(shares.sum() ** 2 / max(shares @ shares, 1e-300))
        site = _site_of_links(sample)

        def weigh(each: Seen) -> Floats:
            runs, sites = each.period.day.size, np.unique(site[each.links], return_inverse=True)[1]
            alike = np.full(runs, 1 / runs)
            same = rng.multinomial(runs, alike, (1, self.shared)).repeat(sites.size, axis=0)
            own = rng.multinomial(runs, alike, (sites.max() + 1, self.shared // 2))[sites]
            return np.concatenate([same, own], axis=1).astype(float)

        rows = np.flatnonzero(chosen[bank.rows.link])
        new, at = (
            _redrawn(bank, rows, seen, weigh),
            np.flatnonzero(chosen[sample.points.link_index]),
        )
        scored = np.searchsorted(rows, sample.rows[at])
        self.column = np.full(len(sample), -1)
        self.column[at] = np.arange(at.size)
        self.moved = np.isin(sample.points.link_index, np.concatenate([s.links for s in seen]))
        self.censored = new.censored[:, scored]
        # A point that has no fade or no rain in a draw is not scored in it.
        usable = (new.attenuation_db[:, scored] > 0) & (new.rain_rate_mm_h[:, scored] != 0)
        if sample.choice.censored == "drop":
            usable &= ~self.censored
        self.measured_db = np.where(usable, new.attenuation_db[:, scored], 1.0)
        self.weight = usable * sample.weight[at]

        self._points, self._rain_mm_h = take_points(sample.points, at), None
        given = bank.rows.iloc[rows]
        rain = np.vstack([given.rain_rate_mm_h, new.rain_rate_mm_h])
        if sample.choice.rain == "local" and not is_carried(bank.links)[chosen].all():
            self._rain_mm_h = rain[:, scored]
            link = np.cumsum(chosen)[given.link] - 1 + chosen.sum() * np.arange(len(rain))[:, None]
            percent = np.broadcast_to(given.percent_time, rain.shape)
            known = ~np.isnan(rain)
            self._curves = Curves(link.max() + 1, link[known], percent[known], rain[known])
        self._responses: dict[Model, Floats] = {}

    @cached_property
    def _in_draws(self) -> Points:
        """The points as they were, and then those of every draw."""
        assert self._rain_mm_h is not None
        return repeated(self._points, self._curves, self._rain_mm_h)

    def response(self, model: Model) -> Floats:
        """The factor by which each draw's rain changes a model's predictions.

        A model that cannot be run on that rain is taken to follow k R^alpha.
        """
        if self._rain_mm_h is None:
            return np.ones(self.weight.shape)
        if model not in self._responses:
            with np.errstate(all="ignore"):
                found = (self._rain_mm_h[1:] / self._rain_mm_h[0]) ** self._points.alpha
                found = np.where((found > 0) & (found < np.inf), found, 1.0)
                with suppress(InputError, PluginError):
                    if not is_tabled(model):
                        each_db = model(self._in_draws).reshape(len(self._rain_mm_h), -1)
                        ratio = each_db[1:] / each_db[0]
                        found = np.where((ratio > 0) & (ratio < np.inf), ratio, found)
            self._responses[model] = found
        return self._responses[model]


def draws_of(sample: Sample, seed: int) -> DayDraws | None:
    """None unless some of its records have tallies for several days. Each sample draws once."""
    if seed not in sample.day_draws:
        has_days = any(periods_of(sample.bank, sample.links))
        sample.day_draws[seed] = DayDraws(sample, seed) if has_days else None
    return sample.day_draws[seed]


def in_halves(sample: Sample) -> Sample | None:
    """Each record twice: for its earlier days and for its later ones, as `HALF_COLUMN` says.

    The cut gives each half as much of the scored rain as it can. Days next to each other share
    their weather, so the halves are not mixed. None if too few records have days to part.
    """
    bank, seen = sample.bank, list(periods_of(sample.bank, sample.links))
    if sum(each.links.size for each in seen) < _NEARLY_ALL * sample.links.sum():
        return None

    def weigh(each: Seen) -> Floats:
        so_far = np.cumsum(_rain_shares(sample, each))
        is_early = np.arange(so_far.size) <= np.abs(so_far[:-1] - so_far[-1] / 2).argmin()
        return np.array([[is_early, ~is_early]], float)

    kept = np.sort(np.concatenate([each.links for each in seen]))
    rows = np.flatnonzero(np.isin(bank.rows.link, kept))
    new, link = _redrawn(bank, rows, seen, weigh), np.searchsorted(kept, bank.rows.link[rows])
    links, tables, periods, site = [], [], [], _site_of_links(sample)
    for half in (0, 1):
        # The tallies go by these names. With the same site, the halves are held out together.
        names = f"{half} " + bank.links.link_id[kept]
        own = {"link_id": names, "site": [f"site {n:09d}" for n in site[kept]], HALF_COLUMN: half}
        links.append(bank.links.iloc[kept].assign(**own))
        values = {name: each[half] for name, each in new._asdict().items()}
        tables.append(bank.rows.iloc[rows].assign(link=link + half * kept.size, **values))
        for each in seen:
            runs, period = weigh(each)[0, half] > 0, each.period
            ids = f"{half} " + period.link_id
            periods.append(Period(ids, period.day[runs], period.run_days, period.time[:, runs]))
    halved = replace(
        bank,
        links=pd.concat(links, ignore_index=True),
        rows=pd.concat(tables, ignore_index=True),
        days=tuple(periods),
    )
    try:
        found = draw_sample(halved, sample.choice._replace(annual=None, levels=sample.levels))
    except InputError:
        return None
    return found if np.ptp(found.points[HALF_COLUMN]) else None


def halves_of(halved: Sample) -> tuple[Bools, Bools]:
    """The points of the earlier days and those of the later, in a sample from `in_halves`."""
    is_later = halved.points[HALF_COLUMN] == 1
    return ~is_later, is_later
