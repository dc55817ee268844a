"""Checks of a disdrometer's record: a failed laser, two instruments, and its own rain rate."""

import numpy as np
import pandas as pd

from fadebench.errors import AmbiguityError, InputError
from fadebench.phrases import count, some

_FEWEST_CLASHES, _CLASHING_SHARE = 3, 0.02
# Sound instruments agree with their own counts to some tens of percent.
_GROSS_RATIO, _LEAST_COMPARED_MM = 1.5, 0.05


def without_failures(telegrams: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A failed laser sees no drops, which is not dry time. Some report it and still count."""
    counts_anyway = (telegrams.all_bins_mm_h > 0).groupby(telegrams.alarm).transform("any")
    alarmed, notes = telegrams.alarm > 0, []
    if (alarmed & ~counts_anyway).all():
        raise InputError(f"{telegrams.file[0]}: the laser has failed throughout. Give other files.")
    if failed := int((alarmed & ~counts_anyway).sum()):
        notes.append(f"Left out {count(failed, 'telegram')} in which the laser has failed.")
    if doubtful := int((alarmed & counts_anyway).sum()):
        notes.append(
            f"Warning: {count(doubtful, 'telegram')} report a failed laser or dirty glass. They "
            "are kept, since drops were still counted, but may miss small ones."
        )
    return telegrams[~alarmed | counts_anyway], notes


def refuse_two_instruments(telegrams: pd.DataFrame) -> None:
    """Files may overlap, but then hold the same drops. Different drops at one time are two logs."""
    by_stamp = telegrams.groupby("time_ns").agg(
        minute=("minute", "first"), kinds=("all_bins_mm_h", "nunique")
    )
    clashing = set(by_stamp.minute[by_stamp.kinds > 1])
    by_log = telegrams.groupby(["minute", "file", "serial"]).agg(
        seconds=("seconds", "sum"), rate=("all_bins_mm_h", "mean")
    )
    whole_minutes = by_log.rate[by_log.seconds > 55].round(4).groupby("minute").nunique()
    clashing |= set(whole_minutes.index[whole_minutes > 1])
    wet_minutes = telegrams.minute[telegrams.all_bins_mm_h > 0].nunique()
    if clashing and len(clashing) >= min(
        max(_FEWEST_CLASHES, _CLASHING_SHARE * wet_minutes), wet_minutes
    ):
        involved = telegrams[telegrams.minute.isin(clashing)]
        raise AmbiguityError(
            f"{some(involved.file.unique())}: {count(len(clashing), 'minute')} from "
            f"{np.datetime64(int(min(clashing)), 'm')} come twice with different drops. If these "
            "are two instruments, give one's files at a time; if the clocks went back, give "
            "--timezone."
        )


def against_own_rate(minutes: pd.DataFrame) -> list[str]:
    """A warning if the counts are far from the rate that the instrument worked out from them."""
    both = minutes[~minutes.solid & minutes.reported_mm_h.notna()]
    counted, any_speed, reported = (
        both[name].sum() / 60 for name in ("raindrops_mm_h", "all_bins_mm_h", "reported_mm_h")
    )

    def agrees(depth_mm: float) -> bool:
        small, large = sorted((depth_mm, reported))
        return large <= max(_GROSS_RATIO * small, _LEAST_COMPARED_MM)

    if agrees(counted):
        return []
    causes = (
        "The rest falls too slowly or too fast for rain, as in strong wind, splashes or ice."
        if agrees(any_speed)
        else "Likely causes are a wrong sample interval, or the wrong fields for counts or rate."
    )
    return [
        f"Warning: the disdrometer's counts give {counted:.3g} mm of rain, but its own rate gives "
        f"{reported:.3g} mm. {causes}"
    ]
