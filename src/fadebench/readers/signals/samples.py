"""Which of a file's columns or variables give a link's path loss, in logs and NetCDF alike."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import Floats, Ints
from fadebench.readers.meanings import Meaning, Strength, phrases
from fadebench.readers.series import step_seconds
from fadebench.readers.tables.headers import Meanings, mapped
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import RawTable
from fadebench.readers.vocabulary import LOGS, NO_POWER, SUMMARIES, header_words, in_words
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError, InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

LOWEST_DBM, HIGHEST_DBM = -200.0, 100.0  # No radio reports a level beyond these.


class RawSignal(NamedTuple):
    """A stretch of one link's samples in time order, with the radio's missing markers left in.

    It has the received level, the transmit level, both, or else the loss. With `rsl_max_dbm`,
    those are of each interval's deepest fade, and it and `tsl_min_dbm` are of its shallowest.
    `tsl_may_be_sparse` says that the transmit level may be logged only when it changes.
    """

    minute: Ints
    step_s: float
    rsl_dbm: Floats | None
    tsl_dbm: Floats | None
    loss_db: Floats | None = None
    rsl_max_dbm: Floats | None = None
    tsl_min_dbm: Floats | None = None
    tsl_may_be_sparse: bool = False


class SignalMinutes(NamedTuple):
    """A stretch of one link's signal by minute, with the number of samples behind each.

    Where no received level is logged, `rsl_dbm` is minus the loss. `spikes` and `zeros` count the
    samples that were removed as spikes, and as what a lost link shows. The last two are those of
    each interval's shallowest fade, where both its extremes are logged.
    """

    minute: Ints
    rsl_dbm: Floats
    loss_db: Floats
    samples: Floats
    spikes: int
    zeros: int
    rsl_max_dbm: Floats | None = None
    least_loss_db: Floats | None = None


# A file can hold a year at 20 samples a second, so readers hand over each stretch as they go.
ReduceSignal = Callable[[RawSignal], SignalMinutes]


SIGNALS = ("rsl_dbm", "tsl_dbm", "loss_db", "fade_db", "rsl_max_dbm", "tsl_min_dbm")
# Up to this interval, a sample or a mean is itself what 1-minute statistics are made of.
ABOUT_A_MINUTE_S = 90
EVERY_SIGNAL = (*SIGNALS, *(f"{end}_{word}_dbm" for end in ("rsl", "tsl") for word in SUMMARIES))
# Best first. A window's mean is nearer to 1-minute statistics than either extreme alone.
_FIRST_CHOICES = ("rsl_dbm", "rsl_avg_dbm", "rsl_min_dbm", "loss_db", "fade_db", "rsl_max_dbm")
# Power control raises the power as the level falls, so the least level goes with the most power.
_PARTNER = {"": "", "avg": "avg", "min": "max", "max": "min"}
_SHORT = {"rsl_dbm": "rsl", "tsl_dbm": "tsl", "loss_db": "loss"}
_HIGHEST = {"rsl_dbm": HIGHEST_DBM, "tsl_dbm": 50}  # 50 dBm is 100 W, far above any such radio.
# The figures are those of reports/operator_logs.py.
SUMMARY_CAVEATS = {
    "extremes": notices.caveat(
        Code.SIGNAL_SUMMARY,
        "The minutes are estimated from each interval's lowest and highest level. In tests on "
        "15-minute extremes, the median link read 0.97 to 1.05 times its true fades, and eight in "
        "ten were within 0.83 to 1.24. A radio's own extremes will read somewhat deeper.",
    ),
    "unpaired": notices.warning(
        Code.SIGNAL_SUMMARY,
        "the extremes of the received and transmit levels are not of the same moments, so under "
        "power control the fades are wrong. The lowest level needs the highest power.",
    ),
    "avg": notices.caveat(
        Code.SIGNAL_SUMMARY,
        "The signal is the mean of each interval, which flattens the deepest fades: rare levels "
        "read lower than 1-minute samples would.",
    ),
    "min": notices.warning(
        Code.SIGNAL_SUMMARY,
        "the signal is the lowest level of each interval, so fades read too deep: over 15 minutes, "
        "typically 1.3 to 2 times the 1-minute ones. Ingest the highest level too, to mend that.",
    ),
    "max": notices.caveat(
        Code.SIGNAL_SUMMARY,
        "The signal is the highest level of each interval, so fades read much shallower than "
        "1-minute samples would show.",
    ),
}


def describe(sources: dict[str, str], table: TableOptions) -> dict[str, Any]:
    """How a signal was logged, from the header of each quantity that was read.

    `signals` lists which of `SIGNALS` it has, and `summary` is any key of `SUMMARY_CAVEATS`.
    """

    def summary_of(header: str) -> str:
        return _summary(header, mapped(header, LOGS, table))

    summary = _PARTNER[summary_of(sources.get("tsl_dbm", ""))]
    if "rsl_max_dbm" in sources:
        summary = "extremes"
    elif "rsl_dbm" in sources:
        sent, summary = summary, summary_of(sources["rsl_dbm"])
        if summary in ("min", "max") and sent == _PARTNER[summary]:
            summary = "unpaired"
    return {"signals": " ".join(name for name in SIGNALS if name in sources), "summary": summary}


def step_s(time_ns: Ints) -> float:
    """The interval between sorted stamps; NaN for a file that holds one moment, as polls do."""
    return step_seconds(time_ns) if time_ns.size and time_ns[-1] > time_ns[0] else np.nan


def raw_signal(minute: Ints, step_s: float, levels: dict[str, Floats]) -> RawSignal:
    """A stretch from whichever of `SIGNALS` a file has. An attenuation is a loss too."""
    return RawSignal(
        minute,
        step_s,
        levels.get("rsl_dbm"),
        levels.get("tsl_dbm"),
        levels.get("loss_db", levels.get("fade_db")),
        levels.get("rsl_max_dbm"),
        levels.get("tsl_min_dbm"),
    )


def for_both_extremes(table: TableOptions) -> TableOptions:
    """The options, with any unit or marker of a level given to each column of that level."""
    units, missing = LOGS.by_quantity(table.units), list(table.missing)
    for level, extreme in (("rsl_dbm", "rsl_max_dbm"), ("tsl_dbm", "tsl_min_dbm")):
        family = [name for name in EVERY_SIGNAL if name[:3] == level[:3]]
        for unit in [units[name] for name in family if name in units][:1]:
            units = {level: unit, extreme: unit} | units
        markers = [m for name in family for m in LOGS.markers_of(name, table.missing)]
        named = [marker for marker in dict.fromkeys(markers) if marker not in table.missing]
        missing += [f"{name}={marker}" for name in (level, extreme) for marker in named]
    return replace(table, units=units, missing=missing)


def is_known_otherwise(header: str) -> bool:
    """Whether an unused column is surely no transmit level."""
    meaning = LOGS.plain(header)
    return bool(meaning and meaning.strength > Strength.WEAK) or bool(NO_POWER.search(header))


def _summary(header: str, claim: Meaning | None) -> str:
    """'min' for rsl_min, or for a header such as 'Pegel Min' that --column names as the level."""
    if claim and (claimed := [word for word in SUMMARIES if f"_{word}_" in claim.name]):
        return claimed[0]
    meaning = LOGS.plain(header)
    said = {*header_words(header), *(meaning.name.split("_") if meaning else ())}
    return next((word for word, spellings in SUMMARIES.items() if said & phrases(spellings)), "")


def select_signals(table: RawTable, claims: Meanings, *, every_minute: bool = False) -> Meanings:
    """The claims of the columns that give the loss, each as one of `SIGNALS`.

    What --column names comes first; then both extremes of the received level, that level itself,
    the loss, the attenuation, and last the transmit level alone. In a file with a row for
    `every_minute`, a sample or a mean goes before the extremes.
    """
    signals = {index: meaning for index, meaning in claims.items() if meaning.name in EVERY_SIGNAL}
    if _takes_both_extremes(signals, every_minute=every_minute):
        return _both_extremes(signals)
    first = _best(signals, _FIRST_CHOICES)
    if not first:
        return _transmit_level_alone(table, signals, claims)
    surest = max(first, key=lambda index: first[index].strength)
    if not first[surest].name.startswith("rsl_"):
        _refuse_loss_with_power(table, first[surest], table.headers[surest], signals)
        return first
    partner = _PARTNER[_summary(table.headers[surest], first[surest])]
    order = [f"tsl_{partner}_dbm".replace("__", "_"), "tsl_dbm", "tsl_avg_dbm", "tsl_max_dbm"]
    return _as("rsl_dbm", first) | _as("tsl_dbm", _best(signals, (*order, "tsl_min_dbm")))


def _takes_both_extremes(signals: Meanings, *, every_minute: bool) -> bool:
    extremes = {"rsl_min_dbm", "rsl_max_dbm"}
    offered = {meaning.name for meaning in signals.values()}
    chosen = {m.name for m in signals.values() if m.strength == Strength.MAPPED}
    chosen.intersection_update(_FIRST_CHOICES)
    if chosen:
        return extremes <= offered and chosen <= extremes
    return extremes <= offered and not (every_minute and offered & {"rsl_dbm", "rsl_avg_dbm"})


def _both_extremes(signals: Meanings) -> Meanings:
    """Under power control, the deepest fade has the most power and the shallowest the least."""
    most_power = _best(signals, ("tsl_max_dbm", "tsl_dbm", "tsl_avg_dbm", "tsl_min_dbm"))
    deepest = _as("rsl_dbm", _best(signals, ("rsl_min_dbm",))) | _as("tsl_dbm", most_power)
    shallowest = _best(signals, ("rsl_max_dbm",))
    if any(meaning.name == "tsl_max_dbm" for meaning in signals.values()):
        shallowest |= _best(signals, ("tsl_min_dbm",))
    return shallowest | deepest


def _refuse_loss_with_power(table: RawTable, loss: Meaning, header: str, signals: Meanings) -> None:
    """A received level without its sign is a loss only if the transmit level is constant."""
    sent = [meaning for meaning in signals.values() if meaning.name.startswith("tsl_")]
    own = LOGS.plain(header)
    is_a_level = (
        loss.strength == Strength.MAPPED and own is not None and own.name.startswith("rsl_")
    )
    if any(is_a_level or meaning.strength == Strength.MAPPED for meaning in sent):
        as_level = advice(f"--column 'rsl={header}'", "--unit rsl=minus-dBm")
        raise AmbiguityError(
            f"{table.origin}: a loss takes no transmit level. If {header!r} is a received level "
            f"without its minus sign, give {as_level} instead. If it is the whole loss, "
            f"{advice('--ignore')} the transmit level."
        )


def _best(signals: Meanings, order: tuple[str, ...]) -> Meanings:
    """All the claims to the first of some quantities that is there."""
    named = {m.name for m in signals.values() if m.strength == Strength.MAPPED}.intersection(order)
    there = named or {meaning.name for meaning in signals.values()}
    best = next((name for name in order if name in there), None)
    return {index: meaning for index, meaning in signals.items() if meaning.name == best}


def _as(name: str, claims: Meanings) -> Meanings:
    return {index: meaning._replace(name=name) for index, meaning in claims.items()}


def _transmit_level_alone(table: RawTable, signals: Meanings, claims: Meanings) -> Meanings:
    """OpenSense leaves out a level that is constant. But it may only go by a name unknown to us."""
    sent = _best(signals, ("tsl_dbm", "tsl_avg_dbm", "tsl_max_dbm", "tsl_min_dbm"))
    unknown = [
        repr(header)
        for index, header in enumerate(table.headers)
        if index not in claims and header and not is_known_otherwise(header)
    ]
    if sent and (not unknown or any(m.strength == Strength.MAPPED for m in sent.values())):
        return _as("tsl_dbm", sent)
    message = (
        f"{table.origin}: nothing gives the received level. Give {advice('--column rsl=NAME')}; or "
        f"{advice('--column rsl_min=NAME')} for the lowest of each interval, with rsl_max for the "
        "highest; or "
        f"{advice('--column loss=NAME')} for a path loss or an attenuation. It has "
        f"{some(unknown, 20)}."
    )
    if sent:
        header = table.headers[next(iter(sent))]
        as_transmitted = advice(f"--column 'tsl={header}'")
        message += f" If the received level is constant, give {as_transmitted}."
    if not unknown:
        message = (
            f"{table.origin} holds no signal level. If it holds rain, give it as "
            f"{advice('--rain')}."
        )
    raise InputError(message)


def refuse_unscaled(signals: dict[str, Floats], units: dict[str, str], origin: object) -> None:
    """Stop at levels in tenths of a dBm, which SNMP often gives, and which would pass for gaps.

    `units` has '' for a level whose unit nothing states.
    """
    for name, values in signals.items():
        sample = values.ravel()[:: values.size // 10_000 + 1]
        known = sample[~np.isnan(sample) & (sample != 255)]
        impossible = known[(known < LOWEST_DBM) | (known > _HIGHEST.get(name, -LOWEST_DBM))]
        # A dead link may show a marker throughout, but that is one value.
        if impossible.size > 0.9 * known.size and np.unique(impossible).size > 1:
            unscaled = [
                short for n, short in _SHORT.items() if n[:3] == name[:3] or units.get(n) == ""
            ]
            in_tenths = advice(*(f"--unit {short}=0.1dBm" for short in unscaled))
            raise AmbiguityError(
                f"{origin}: a typical {in_words(name)} is {np.median(impossible):g}, which is "
                f"impossible. If it is in tenths of a dB, give {in_tenths}; for hundredths, "
                "0.01dBm."
            )
    if units.get("rsl_dbm", "").startswith("0.") and units.get("tsl_dbm") == "":
        rsl_unit = units["rsl_dbm"]
        raise AmbiguityError(
            f"{origin}: the received level is in {rsl_unit}, and the transmit level states no "
            f"unit. Give {advice(f'--unit tsl={rsl_unit}')} or {advice('--unit tsl=dBm')}."
        )


def unused_level_warning(origin: object, headers: list[str]) -> list[Notice]:
    """For a file with unused columns that could be the transmit level."""
    if not headers:
        return []
    as_transmitted = advice(f"--column 'tsl={headers[0]}'")
    text = (
        f"{origin}: {some(map(repr, headers))} is not used. If that is the transmit level, power "
        f"control hides part of each fade: give {as_transmitted}. If not, drop it with "
        f"{advice('--ignore')}."
    )
    return [notices.warning(Code.COLUMN_UNUSED, text)]
