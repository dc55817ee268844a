"""Sums of rain that are stamped with the time of a sweep, and not with their own interval.

Some services copy the start and end of the last sweep to an accumulation. Five minutes of rain
over a stated 18 s would be 17 times too heavy. Such stamps are short, and leave most of the time
between the scans uncovered. The true interval then comes from the user, or from the scans' spacing.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fadebench.arrays import Bools, Floats, Ints
from fadebench.readers.rain import interval_s
from fadebench.readers.series import in_order_once, to_the_second
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import interval

_NEARLY = 0.95  # Stamps jitter by a few seconds.
_LONGEST_SWEEP_S = _NEARLY * 300  # A volume scan fits within the usual cycle of five minutes.
_SHORT_PRODUCTS_S = np.array([60, 120, 150, 180, 240])  # Sums are made over round times.
_LONGEST_CYCLE_S = 3600  # Scans that are further apart were picked from a series.


class SumStamps(NamedTuple):
    """Each sum's nominal time, and the interval that its file states."""

    nominal_ns: Ints
    stated_s: Floats


class SumInterval(NamedTuple):
    """Sums that state an interval of up to `longest_sweep_s` are truly over `true_s`."""

    longest_sweep_s: float
    true_s: float

    def replaces(self, stated_s: Floats) -> Bools:
        """Which of the stated intervals are a sweep's."""
        return stated_s <= self.longest_sweep_s

    def corrected_s(self, stated_s: Floats) -> Floats:
        """The true interval of each sum."""
        return np.where(self.replaces(stated_s), self.true_s, stated_s)


def is_evenly_spaced(time_ns: Ints, step_s: float) -> bool:
    """Whether most of some rising times are `step_s` apart, and none is much closer."""
    gaps_s = np.diff(time_ns) / 1e9
    is_usual = np.abs(gaps_s - step_s) <= 0.05 * step_s
    return bool(gaps_s.size and is_usual.mean() > 0.5 and gaps_s.min() >= 0.9 * step_s)


def true_interval(
    stamps: dict[Path, SumStamps], given_min: float | None
) -> tuple[SumInterval | None, list[Notice]]:
    """The interval to use if the files state a sweep's, and a warning if that is in doubt."""
    if not stamps:
        return None, []
    nominal_ns = to_the_second(np.concatenate([file.nominal_ns for file in stamps.values()]))
    stated_s = np.concatenate([file.stated_s for file in stamps.values()])
    distinct_ns = in_order_once(nominal_ns)
    step_s = interval_s(distinct_ns) if distinct_ns.size > 1 else np.inf

    # A sum that reaches to a neighbouring scan, or is as long as the usual step, is what it says.
    gaps_s = np.diff(distinct_ns / 1e9, prepend=-np.inf, append=np.inf)
    to_neighbour_s = np.minimum(gaps_s[:-1], gaps_s[1:])[np.searchsorted(distinct_ns, nominal_ns)]
    leaves_gaps = stated_s < _NEARLY * np.minimum(to_neighbour_s, step_s)
    is_suspect = leaves_gaps & (stated_s < _LONGEST_SWEEP_S)
    if not is_suspect.any():
        return None, []
    suspect_s = stated_s[is_suspect]
    if given_min is not None:
        quantities.checked("rain_integration_min", given_min)
        return SumInterval(float(suspect_s.max()), 60 * given_min), []

    file_of_scan = np.repeat(range(len(stamps)), [file.stated_s.size for file in stamps.values()])
    path = list(stamps)[file_of_scan[is_suspect][0]]
    stated = f"{suspect_s[0]:.3g} s" if suspect_s[0] else "no time"
    finding = f"{path} holds a sum of rain, and its start and end are {stated} apart"
    has_cycle = step_s <= _LONGEST_CYCLE_S and is_evenly_spaced(distinct_ns, step_s)
    option = advice(f"--averaging-min {step_s / 60 if has_cycle else 5:g}")
    mend = f"Correct the files' times, or give `synthesize` the minutes of a sum, as in {option}."

    # A round time may well be true, of sums that were picked from a series: keep it.
    is_round = np.abs(suspect_s[:, None] - _SHORT_PRODUCTS_S).min(axis=1) <= 1
    if is_round.all():
        if distinct_ns.size == 1:
            return None, []
        text = (
            f"{finding}, though one comes every {interval(step_s)}. If those are the times of a "
            f"sweep, the rain comes out too heavy. {mend}"
        )
        return None, [notices.warning(Code.TIME_STAMPS, text)]
    if not has_cycle:
        raise AmbiguityError(
            f"{finding}, like those of a sweep. No even spacing of the scans tells over how long "
            f"the rain fell. {mend}"
        )
    text = (
        f"{finding}, like those of a sweep. Such sums were taken to cover the {step_s / 60:g} min "
        f"between scans. If only some scans were kept, the rain comes out too light. {mend}"
    )
    return SumInterval(float(suspect_s.max()), step_s), [notices.warning(Code.TIME_STAMPS, text)]
