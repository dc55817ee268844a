"""Estimating the loss on wet antennas from radar, and taking it out of a network's fades.

The radar says what the rain alone did to each link: S is the integral of `k R^alpha` along its
path, times the radar's gain (`--radar-gain`, 1 by default). The known pixels of a path stand for
any that are missing or off the grid. No model under test enters. For pools of like links, the
uncensored levels of the measured A and of S from 0.03 to 3 % are fitted, by least squares in
logarithms, with one law for the whole network:

    A = S + c Re^e ,  where Re = (S/(k d))^(1/alpha) is the even rain that would give S

Each measured fade is then solved for Re, and `k Re^alpha d` is kept. With fewer than three pools,
smaller ones are used. A loss under 0.3 dB at every fitted level counts as none. The result states
the law, which JSON has as `wet_antenna`. The gain does not change the rain curve.

The gain cannot be fitted too, since it trades against c. The databank stores the law at three
gains. The term holds whatever does not grow with the length, so it includes the radar's smoothing.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.campaign import pooling
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.settings import Chain
from fadebench.databank import days, schema
from fadebench.physics import p838
from fadebench.physics.wet_antenna import AntennaLaw, Path
from fadebench.rain.tally import exceedance_curve
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count

FIT_LEVELS = np.array([0.03, 0.06, 0.1, 0.2, 0.3, 0.6, 1.0, 2.0, 3.0])
QUOTED_RAIN_MM_H = 15.0
_FEWEST_POOLS, _FEWEST_POINTS = 3, 4
_STEEPEST = 1.5  # A steeper law would run away at the rain rates beyond those fitted.
_LEAST_LOSS_DB = 0.3  # One step of a typical receiver's scale.


class _Pairs(NamedTuple):
    """Equally probable attenuations: as measured, and from the radar's rain along the path."""

    measured_db: Floats
    radar_db: Floats
    k: Floats
    alpha: Floats
    length_km: Floats


@dataclass(frozen=True, eq=False)
class RadarAntennas:
    """The law for the radar's stated gain, and those for the `OTHER_GAINS` relative to it."""

    law: AntennaLaw
    gain: float
    other_laws: dict[str, AntennaLaw]
    pools: int
    points: int
    paths: dict[str, Path]

    def corrected(self, link_id: str, measured_db: Floats) -> Floats:
        """A link's attenuation without the antennas' loss."""
        return self.law.removed_from(measured_db, self.paths[link_id])

    def corrected_column(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """A table with a `link_id`, and a column of attenuation corrected for the usable links."""
        known = table.link_id.isin(self.paths).to_numpy()
        if not known.any():
            return table
        codes, ids = pd.factorize(table.link_id[known])
        path = Path(*np.array([self.paths[link_id] for link_id in ids])[codes].T)
        values = table[name].to_numpy(float, copy=True)
        values[known] = self.law.removed_from(values[known], path)
        return table.assign(**{name: values})

    def corrected_histograms(
        self, histograms: Iterable[tuple[str, Histograms]]
    ) -> Iterator[tuple[str, Histograms]]:
        """The correction keeps the order of fades, so it can be made on their tallies."""
        for link_id, own in histograms:
            exact = own.exact.moved_to(self.corrected(link_id, own.exact.values))
            bounded = own.bounded.moved_to(self.corrected(link_id, own.bounded.values))
            by_day = own.by_day and own.by_day.with_fades_moved(self.corrected(link_id, days.EDGES))
            yield link_id, replace(own, exact=exact, bounded=bounded, by_day=by_day)

    def columns(self) -> dict[str, float]:
        """What each record keeps, so that `rank --sensitivity` can try the other gains."""
        found = schema.law_columns(self.law)
        for name, law in self.other_laws.items():
            found |= schema.law_columns(law, name)
        return found

    def to_dict(self) -> dict[str, Any]:
        """The laws as `Campaign.wet_antenna` holds them."""

        def described(law: AntennaLaw, gain: float) -> dict[str, Any]:
            loss_db = float(law.loss_db(QUOTED_RAIN_MM_H))
            return {"radar_gain": round(gain, 6), **law._asdict(), "loss_db_at_15_mm_h": loss_db}

        others = [
            described(law, self.gain * schema.OTHER_GAINS[name])
            for name, law in self.other_laws.items()
        ]
        fit = {"pools": self.pools, "points": self.points, "other_gains": others}
        return described(self.law, self.gain) | fit

    def caveat(self) -> Notice:
        """The law, and how it moves with the gain, in words."""

        def loss(law: AntennaLaw) -> str:
            return f"{law.loss_db(QUOTED_RAIN_MM_H):.1f} dB"

        text = "No wet-antenna attenuation was found against radar: 0 dB"
        if self.law.c:
            text = (
                f"Wet-antenna attenuation of {self.law.c:.3g} R^{self.law.e:.2f} dB, fitted "
                f"against radar, was removed: {loss(self.law)}"
            )
        low, high = (
            f"{loss(law)} with {self.gain * schema.OTHER_GAINS[name]:.3g}"
            for name, law in self.other_laws.items()
        )
        text += (
            f" at {QUOTED_RAIN_MM_H:g} mm/h with a radar gain of {self.gain:g}, but {low} and "
            f"{high}. The data cannot tell the gain."
        )
        return notices.caveat(Code.ANTENNA_CORRECTED_BY_RADAR, text)


def fit_radar_antennas(
    usable: pd.DataFrame, histograms: Iterable[tuple[str, Histograms]], chain: Chain
) -> RadarAntennas:
    """Fit one law for all the usable links, from their uncorrected histograms."""
    pools = pooling.pools_of(usable, chain.min_pool)
    if pools.nunique() < _FEWEST_POOLS:  # A small network has to do with smaller pools.
        pools = pooling.pools_of(usable, min_pool=1)
    pool_of_link = dict(zip(usable.link_id[pools.notna()], pools.dropna(), strict=True))
    totals = pooling.pooled_histograms(pool_of_link, histograms)
    by_pool = [_pairs(members, totals[pool]) for pool, members in usable.groupby(pools)]
    pairs = _Pairs(*map(np.concatenate, zip(*by_pool, strict=True)))
    if pairs.measured_db.size < _FEWEST_POINTS:
        raise InputError(
            f"{advice('--wet-antenna radar')} needs {_FEWEST_POINTS} uncensored levels from 0.03 "
            f"to 3 % with rain, and the links give {count(pairs.measured_db.size, 'level')}. Give "
            "a longer or wetter period, or leave the option out."
        )
    k, alpha = p838.coefficients(usable.frequency_ghz, usable.tilt_deg)
    paths = map(Path, np.asarray(k), np.asarray(alpha), usable.length_km)
    return RadarAntennas(
        law=_fit_law(pairs, chain.radar_gain),
        gain=chain.radar_gain,
        other_laws={
            name: _fit_law(pairs, chain.radar_gain * factor)
            for name, factor in schema.OTHER_GAINS.items()
        },
        pools=sum(own.measured_db.size > 0 for own in by_pool),
        points=pairs.measured_db.size,
        paths=dict(zip(usable.link_id, paths, strict=True)),
    )


def _pairs(members: pd.DataFrame, histograms: Histograms) -> _Pairs:
    levels = histograms.levels(FIT_LEVELS)
    radar_db = exceedance_curve(histograms.radar, levels.percent_time, histograms.valid_min).value
    used = ~levels.censored & (levels.attenuation_db > 0) & (radar_db > 0)
    pool = pooling.describe_pool(members)
    k, alpha = p838.coefficients(pool["frequency_ghz"], pool["tilt_deg"])
    path = (np.full(used.sum(), value) for value in (k, alpha, pool["length_km"]))
    return _Pairs(levels.attenuation_db[used], radar_db[used], *path)


def _fit_law(pairs: _Pairs, gain: float) -> AntennaLaw:
    """A = S + c Re^e by least squares in logarithms, where S is the radar's attenuation."""
    from scipy.optimize import least_squares

    rain_db, path = gain * pairs.radar_db, Path(pairs.k, pairs.alpha, pairs.length_km)

    def misfit(trial: Floats) -> Floats:
        return np.log(AntennaLaw(*trial).added_to(rain_db, path) / pairs.measured_db)

    c, e = least_squares(misfit, x0=(0.1, 0.7), bounds=((0, 0.05), (np.inf, _STEEPEST))).x
    # Rounded, so that the law as printed is the law as applied.
    law = AntennaLaw(float(f"{c:.3g}"), round(float(e), 2))
    if law.loss_db(path.even_rain_mm_h(rain_db)).max() < _LEAST_LOSS_DB:
        return schema.NO_ANTENNA
    return law
