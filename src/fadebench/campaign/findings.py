"""What a run must say about its links once all are processed."""

import pandas as pd

from fadebench.campaign import plausibility
from fadebench.phrases import count, some

CHUNK_FAILED = "its chunk failed"
_STRONGEST_DBM = 10
_FACTS = (
    "fades_outside_rain",
    "zero_readings",
    "usual_rsl_dbm",
    "has_stray_stamps",
    "rain_notes",
    "rain_caveats",
)


def findings(processed: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Notes for the user, and caveats that the databank keeps."""
    links = processed.reindex(columns=["link_id", "reason", *_FACTS])
    usable = links[links.reason == ""]
    notes, caveats = _lines(usable.rain_notes), _lines(usable.rain_caveats)
    if len(zeroed := usable[usable.zero_readings > 0]):
        notes.append(
            f"{count(int(zeroed.zero_readings.sum()), 'reading')} of 0 dBm, or otherwise far above "
            f"the usual level, count as a lost link ({some(zeroed.link_id)})."
        )
    if len(stray := usable.link_id[usable.has_stray_stamps.eq(True)]):
        notes.append(
            f"Stamps far from all others, as of a reset clock, are not used: {some(stray)}."
        )
    if len(strong := usable.link_id[usable.usual_rsl_dbm > _STRONGEST_DBM]):
        notes.append(
            f"Warning: the received level of {some(strong)} is over {_STRONGEST_DBM} dBm, which no "
            "receiver is fed. If it lacks its minus sign, give --unit rsl=minus-dBm."
        )
    if len(suspect := usable.link_id[usable.fades_outside_rain.eq(True)]):
        notes.append(
            f"Warning: most fades of {some(suspect)} fall outside the rain, and count as 0 dB. "
            "Check the clocks, time zones and gauges."
        )
    if lost := int(links.reason.str.startswith(CHUNK_FAILED).sum()):
        warning = f"Warning: {count(lost, 'link')} could not be processed, and are missing."
        notes, caveats = [*notes, warning], [*caveats, warning]
    warnings, widespread = plausibility.fade_warnings(processed)
    return [*notes, *warnings], [*caveats, *widespread]


def _lines(texts: pd.Series) -> list[str]:
    return sorted({line for text in texts.dropna().unique() for line in text.splitlines()})
