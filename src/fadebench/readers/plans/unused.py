"""Asking about what a planner's sheet holds, and that no input was read from.

A link could pass only because its own target, rain or position was passed over for a default or a
flag. No list of headers covers every sheet, so the unused columns are judged by their values too.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.readers.meanings import simplified, words_of
from fadebench.readers.plans.roles import are_round, availabilities_in, numbers_in
from fadebench.readers.plans.vocabulary import (
    AXIS_WORDS,
    FREQUENCY_WORDS,
    LIKE_A_PLANNING_INPUT,
    MILES,
    NO_CARRIER,
    OUTAGE_PERCENT,
    OUTAGE_WORDS,
    RESULT_WORDS,
    TRANSMIT_POWER,
    modulation_key,
    outage_unit,
)
from fadebench.readers.tables.columns import not_recognised
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

_TARGET_IN_TEXT = re.compile(r"(?<![\d.,-])99[.,]\d+(?=\s*%)|(?<![\d.,-])99[.,]9[59]\d*")
_LIKE_RAIN = re.compile(r"mm\W*(per)?\W*h|in/h|\br\W?0[.,]?0?1\b", re.IGNORECASE)
_LIKE_A_POSITION = {"coordinates", "coords", "position", "gps", "easting", "northing", "utm"}
_OF_COORDINATES = re.compile(r"coord|position|\blat|\blon|degree|°", re.IGNORECASE)
_SOUTH_OR_WEST = re.compile(r"(?i:\b(south|west|sul|sur|sud|oeste|ouest)\b)|°\s?[SW]\b")
_OTHER_DECIBELS = re.compile(
    r"loss|gain|att|xpd|isol|fs[p]?l|snr|c/[ni]|degrad|margin|perda|p[eé]rdida|gan", re.IGNORECASE
)
_USUAL_OUTAGES = (0.0001, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1)
_WIDEST_DUPLEX = 1.3  # The two directions of a link lie closer than this ratio.


class _LikeTargets(NamedTuple):
    """A column that may hold targets, as availabilities. One of outages needs its `unit`."""

    header: str
    values: Floats
    unit: str = ""
    is_in_text: bool = False

    def how_to_use(self, *rivals: str) -> str:
        if self.is_in_text:
            return "put the numbers in a column headed 'Target (%)'"
        options = advice(
            f"--column 'availability={self.header}'",
            *(f"--unit availability={unit}" for unit in filter(None, [self.unit])),
            *(f"--ignore '{header}'" for header in rivals),
        )
        which = " (outage-percent, or outage-minutes a year)" if self.unit == "UNIT" else ""
        return f"give {options}{which}"


@dataclass(frozen=True, eq=False)
class Unused:
    """The columns that no input was read from, as text by header, and the text around the table."""

    origin: str
    columns: Mapping[str, pd.Series]
    around: Sequence[str] = ()

    def notes(self) -> list[Notice]:
        """On those whose headers may make a reader think that they were used."""
        return [
            not_recognised(self.origin, h) for h in self.columns if LIKE_A_PLANNING_INPUT.search(h)
        ]

    def refuse_default_target(self, default: float) -> None:
        """Stop if anything looks like another target than the one that would be assumed."""
        as_flag = advice(f"--availability {default:.10g}")
        differing = [
            c for c in self._targets if not np.allclose(c.values, default, rtol=0, atol=1e-9)
        ]
        if differing:
            likeliest, *others = sorted(differing, key=lambda column: not are_round(column.values))
            as_well = f" So may {some(repr(column.header) for column in others)}." if others else ""
            raise self._question(
                likeliest.header,
                f"this may be each link's target.{as_well} If it is, {likeliest.how_to_use()}. If "
                f"not, give the target, as in {as_flag}.",
            )
        for text in self.around:
            stated = [float(number.replace(",", ".")) for number in _TARGET_IN_TEXT.findall(text)]
            if unusual := [value for value in stated if value != default]:
                raise AmbiguityError(
                    f"{self.origin}: {text[:60]!r} may state the target. If it does, give "
                    f"{advice(f'--availability {unusual[0]:.10g}')}; if not, {as_flag}."
                )

    def refuse_second_target(self, header_used: str, *, is_explicit: bool) -> None:
        """Stop at a further column of targets. What another tool has worked out is none."""
        for column in self._targets:
            header = column.header
            is_result = not RESULT_WORDS.isdisjoint(words_of(header)) or not are_round(
                column.values
            )
            if not is_result and not (is_explicit and re.search("avail", header, re.IGNORECASE)):
                ignore_it = advice(f"--ignore '{header}'")
                raise self._question(
                    header,
                    f"this may be the target, and so may {header_used!r}. If it is this one, "
                    f"{column.how_to_use(header_used)}; if not, give {ignore_it}.",
                )

    def overruled_targets(self, given: float) -> Iterator[Notice]:
        """A warning for each column that looks like a stricter target than the user has given."""
        for column in self._targets:
            if are_round(column.values) and column.values.max() > given:
                yield notices.warning(
                    Code.COLUMN_UNUSED,
                    f"{self.origin}, column {column.header!r} looks like a stricter target than "
                    f"{given:.10g} %, and is not used. To use it, {column.how_to_use()}.",
                )

    @cached_property
    def _targets(self) -> list[_LikeTargets]:
        return list(self._scan_for_targets())

    def _scan_for_targets(self) -> Iterator[_LikeTargets]:
        for header, texts in self.columns.items():
            words, numbers, unit = set(words_of(header)), numbers_in(texts), outage_unit(header)
            is_a_time = unit is not None and unit.over != 1
            if (values := availabilities_in(texts)).size and not is_a_time:
                yield _LikeTargets(header, values)
            elif not numbers.size:
                if stated := _TARGET_IN_TEXT.findall("\n".join(texts.unique())):
                    yield _LikeTargets(header, numbers_in(pd.Series(stated)), is_in_text=True)
            elif unit and (is_a_time or words & OUTAGE_WORDS):
                yield _LikeTargets(header, unit.convert(numbers), unit.label)
            elif "ber" not in words and np.isin(numbers, _USUAL_OUTAGES).all():
                yield _LikeTargets(header, 100 - numbers, OUTAGE_PERCENT.label)
            elif words & OUTAGE_WORDS:
                yield _LikeTargets(header, 100 - numbers, "UNIT")

    def speaks_of_worst_month(self) -> bool:
        """Whether a title or a footnote does."""
        return any(re.search(r"worst.?month", text, re.IGNORECASE) for text in self.around)

    def refuse_rain(self, *, is_given: bool) -> None:
        """For links that are to take other rain than their own: the given one, or the maps'."""
        for header, texts in self.columns.items():
            if _LIKE_RAIN.search(header) and numbers_in(texts).size:
                raise self._is_it(header, "the rain rate exceeded for 0.01 % of the time", "r001")
        for text in () if is_given else self.around:
            if re.search(r"\d\s*mm\W*h", text, re.IGNORECASE):
                raise AmbiguityError(
                    f"{self.origin}: {text[:60]!r} may state the rain. If it does, give "
                    f"{advice('--r001')}; if not, take that line out."
                )

    def refuse_hemispheres_in_text(self) -> None:
        """For coordinates that are all positive."""
        for text in self.around:
            if _OF_COORDINATES.search(text) and _SOUTH_OR_WEST.search(text):
                as_units = advice("--unit latitude=S", "--unit longitude=W")
                raise AmbiguityError(
                    f"{self.origin}: {text[:60]!r} may state the hemispheres. Give those that "
                    f"hold, as in {as_units}."
                )

    def refuse_margin(self) -> None:
        """For links that are to take a given margin. Only a column of dB could be their own."""
        for header, texts in self.columns.items():
            is_in_decibels = re.search(r"\bdB\b", header) and numbers_in(texts).size
            if is_in_decibels and not _OTHER_DECIBELS.search(header):
                raise self._is_it(header, "each link's fade margin", "margin")

    def refuse_position(self) -> None:
        """For links that are to take a position which is not their own."""
        for header, texts in self.columns.items():
            words = set(words_of(header))
            if (
                words & _LIKE_A_POSITION.union(*AXIS_WORDS.values())
                and texts.str.contains(r"\d").any()
            ):
                ignore_it = advice(f"--ignore '{header}'")
                raise self._question(
                    header,
                    "this may be each link's position. If it is, give it in two columns, headed "
                    f"'Latitude' and 'Longitude'. If not, give {ignore_it}.",
                )

    def refuse_length(self) -> None:
        """For links that are to take a length which is not their own."""
        for header, texts in self.columns.items():
            if {"km", "range", *MILES} & set(words_of(header)) and numbers_in(texts).size:
                raise self._is_it(header, "each link's length", "length")

    def refuse_frequency(self, used_ghz: Floats, *, is_given: bool) -> None:
        """Stop at the frequency of a link's other direction, or at any if a flag would stand in."""
        for header, texts in self.columns.items():
            words = set(words_of(header))
            if not (words & FREQUENCY_WORDS or re.search("[gm]hz", simplified(header))):
                continue
            values = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").to_numpy(float)
            ratio = np.where(values > 1000, values / 1000, values) / used_ghz
            is_higher = (ratio > 1.001) & (ratio < _WIDEST_DUPLEX)
            if is_given and "band" in words and (ratio > 1.001).any():
                raise self._is_it(header, "each link's frequency", "frequency")
            if words.isdisjoint(NO_CARRIER) and (
                is_higher.any() or (is_given and (ratio > 1).any())
            ):
                ignore_it = advice(f"--ignore '{header}'")
                raise self._question(
                    header,
                    "this may be a higher frequency of the link, which would govern. If it is, "
                    f"head it as in 'Rx frequency (MHz)'. If not, give {ignore_it}.",
                )

    def refuse_polarization(self, used_deg: Floats) -> None:
        """Stop at a column of H and V that has H for a link which would be planned as V."""
        for header, texts in self.columns.items():
            tilts = {text: quantities.tilt_of_word(text) for text in texts.unique() if text}
            if set(tilts.values()) <= {0, 90} and ((texts.map(tilts) == 0) & (used_deg != 0)).any():
                ignore_it = advice(f"--ignore '{header}'")
                raise self._question(
                    header,
                    "this may be a polarization, and H would govern. If it is, put 'Polarization' "
                    f"in its header. If not, give {ignore_it}.",
                )

    def refuse_power_by_modulation(self, modulations: Collection[str]) -> None:
        """For a budget with one received level. A radio sends less at a higher modulation."""
        keys = [set(modulation_key(label).split()) for label in modulations if label]
        for header in self.columns:
            if TRANSMIT_POWER.search(header) and any(
                key <= set(words_of(header.lower())) for key in keys
            ):
                ignore_it = advice(f"--ignore '{header}'")
                raise self._question(
                    header,
                    "the power depends on the modulation, so the received level does too. Give "
                    "each its own, in columns such as 'Rx level QPSK (dBm)'. If the one level "
                    f"holds for all, give {ignore_it}.",
                )

    def _is_it(self, header: str, what: str, quantity: str) -> AmbiguityError:
        use_it, ignore_it = (
            advice(f"--column '{quantity}={header}'"),
            advice(f"--ignore '{header}'"),
        )
        return self._question(
            header, f"this may be {what}. If it is, give {use_it}; if not, {ignore_it}."
        )

    def _question(self, header: str, text: str) -> AmbiguityError:
        return AmbiguityError(f"{self.origin}, column {header!r}: {text}")
