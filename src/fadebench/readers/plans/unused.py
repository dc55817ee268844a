"""Asking about what a planner's sheet holds, and that no input was read from.

A link could pass only because its own target, rain or position was passed over for a default or a
flag. No list of headers covers every sheet, so the unused columns are judged by their values too.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.readers.meanings import simplified, words_of
from fadebench.readers.plans.roles import are_round, availabilities_in, numbers_in
from fadebench.readers.plans.vocabulary import (
    AXIS_WORDS,
    FREQUENCY_WORDS,
    LIKE_A_PLANNING_INPUT,
    NO_CARRIER,
    OUTAGE_WORDS,
    RESULT_WORDS,
    TRANSMIT_POWER,
    modulation_key,
)
from fadebench.readers.tables.columns import not_recognised
from fadebench.support import notices, quantities
from fadebench.support.advice import advice
from fadebench.support.errors import AmbiguityError
from fadebench.support.notices import Code, Notice

_TARGET_IN_TEXT = re.compile(r"(?<![\d.,-])99[.,]\d+(?=\s*%)|(?<![\d.,-])99[.,]9[59]\d*")
_LIKE_RAIN = re.compile(r"mm\W*(per)?\W*h|in/h|\br\W?0[.,]?0?1\b", re.IGNORECASE)
_LIKE_A_POSITION = {"coordinates", "coords", "position", "gps", "easting", "northing", "utm"}
_USUAL_OUTAGES = (0.0001, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.01, 0.02, 0.03, 0.05, 0.1)
_WIDEST_DUPLEX = 1.3  # The two directions of a link lie closer than this ratio.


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
        for header, values, unit in self._targets():
            if not np.allclose(values, default, rtol=0, atol=1e-9):
                raise self._question(
                    header,
                    f"this may be each link's target. If it is, give {_as_target(header, unit)}. "
                    f"If not, give the target, as in {as_flag}.",
                )
        for text in self.around:
            stated = [float(number.replace(",", ".")) for number in _TARGET_IN_TEXT.findall(text)]
            if others := [value for value in stated if value != default]:
                raise AmbiguityError(
                    f"{self.origin}: {text[:60]!r} may state the target. If it does, give "
                    f"{advice(f'--availability {others[0]:.10g}')}; if not, {as_flag}."
                )

    def refuse_second_target(self, header_used: str, *, is_explicit: bool) -> None:
        """Stop at a further column of targets. What another tool has worked out is none."""
        for header, values, unit in self._targets():
            is_result = not RESULT_WORDS.isdisjoint(words_of(header)) or not are_round(values)
            if not is_result and not (is_explicit and re.search("avail", header, re.IGNORECASE)):
                ignore_it = advice(f"--ignore '{header}'")
                as_target = _as_target(header, unit, f"--ignore '{header_used}'")
                raise self._question(
                    header,
                    f"this may be the target, and so may {header_used!r}. If it is this one, give "
                    f"{as_target}; if not, {ignore_it}.",
                )

    def overruled_targets(self, given: float) -> Iterator[Notice]:
        """A warning for each column that looks like a stricter target than the user has given."""
        for header, values, unit in self._targets():
            if are_round(values) and values.max() > given:
                yield notices.warning(
                    Code.COLUMN_UNUSED,
                    f"{self.origin}, column {header!r} looks like a stricter target than "
                    f"{given:.10g} %, and is not used. To use it, give {_as_target(header, unit)}.",
                )

    def _targets(self) -> Iterator[tuple[str, Floats, str]]:
        """Each column that looks like targets, its availabilities, and any unit that it needs."""
        for header, texts in self.columns.items():
            words, numbers = set(words_of(header)), numbers_in(texts)
            if (values := availabilities_in(texts)).size:
                yield header, values, ""
            elif words & {"min", "minutes"} and words & OUTAGE_WORDS and numbers.size:
                yield header, 100 - numbers / 5259.6, "outage-minutes"
            elif (
                numbers.size
                and "ber" not in words
                and (words & OUTAGE_WORDS or np.isin(numbers, _USUAL_OUTAGES).all())
            ):
                yield header, 100 - numbers, "outage-percent"
            elif not numbers.size and (
                stated := _TARGET_IN_TEXT.findall("\n".join(texts.unique()))
            ):
                yield header, numbers_in(pd.Series(stated)), ""

    def refuse_rain(self) -> None:
        """For links that are to take other rain than their own."""
        for header, texts in self.columns.items():
            if _LIKE_RAIN.search(header) and numbers_in(texts).size:
                raise self._is_it(header, "the rain rate exceeded for 0.01 % of the time", "r001")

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
            if {"km", "mi", "miles"} & set(words_of(header)) and numbers_in(texts).size:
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


def _as_target(header: str, unit: str, *more: str) -> str:
    with_unit = [f"--unit availability={unit}"] if unit else []
    return advice(f"--column 'availability={header}'", *with_unit, *more)
