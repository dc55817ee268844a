"""The rain's integration time, where a header gives it, as 'Hourly rain rate (mm/h)' does.

Rain that is averaged over an hour has far lower peaks than the 1-minute rain that models expect.
So the time goes into `rain_integration_min`, where results flag it, and nothing may contradict it.

One minute is checked like any other time, but not stored. It is what a link without a time is taken
to have, and storing it would change the hash of a table that release 0.3.0 read rightly.

- A column or `--constant` that gives another time is refused.
- Where slower rain stands beside rain of 1 minute, or of no stated time, the latter is used, with a
  warning. `--column` or `--ignore` chooses the other.
- Any other two times for one link, in one table or in two, are refused.
- `10-minute rainfall`, with no unit, is not read, since it may be a depth.
- `Rain rate converted from hourly`, or a time in a title or a sheet's name, gives no time. Give
  `--constant rain_integration=MINUTES`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.readers.tables.columns import Columns, not_recognised
from fadebench.readers.tables.headers import two_times_error
from fadebench.readers.vocabulary import RAIN_COLUMNS, STATISTICS, UNIT_PHRASES, integration_time
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code
from fadebench.support.text import some


class HeadedTime(NamedTuple):
    """An integration time, and the header that gives it."""

    minutes: float
    header: str


def headed_time(table: Columns) -> HeadedTime | None:
    """The time in a table's headers of rain. What is taken, and what is not, goes to its notes."""
    headers = [header for (name, _), header in table.headers.items() if name in RAIN_COLUMNS]
    _warn_of_other_rain(table, headers)
    times = [HeadedTime(m, header) for header in headers if (m := integration_time(header)[0])]
    if not times:
        return None
    if len({time.minutes for time in times}) > 1:
        raise two_times_error(table.origin, [time.header for time in times])
    minutes, header = times[0]
    text = (
        f"{table.origin}: by its header {header!r}, the rain's integration time is {minutes:g} min."
    )
    table.notes.append(notices.note(Code.READ_AS, text))
    return times[0]


def _is_of_rain(header: str) -> bool:
    if meaning := STATISTICS.plain(header) or STATISTICS.at_level(header):
        return meaning.name in RAIN_COLUMNS
    return bool(integration_time(header)[0] and UNIT_PHRASES["rain_rate_mm_h"].search(header))


def _warn_of_other_rain(table: Columns, used: list[str]) -> None:
    rain = [header for header in table.own if _is_of_rain(header)]
    used_times = {integration_time(header)[0] for header in used}
    unused = [header for header in rain if integration_time(header)[0] not in used_times]
    if not (used and unused):
        return
    replaced = [not_recognised(table.origin, header) for header in unused]
    table.near_misses[:] = [note for note in table.near_misses if note not in replaced]
    text = (
        f"{table.origin} has rain of several integration times. {some(map(repr, used), 3)} is "
        f"used, and not {some(map(repr, unused), 3)}. Drop the one that you do not want with "
        f"{advice('--ignore')}."
    )
    table.notes.append(notices.warning(Code.COLUMN_UNUSED, text))


def with_headed_times(
    given_min: pd.Series, rain: pd.DataFrame, sources: list[tuple[str, HeadedTime | None]]
) -> Floats:
    """Each link's integration time, from columns and constants or else from a header.

    `given_min` has the former, by the link's name. `sources` has each table's origin and time.
    `rain` has a row for each `part` (a position in `sources`) and `link` (one in `given_min`), and
    says whether that table gives that link each of the `RAIN_COLUMNS`.
    """
    given = given_min.to_numpy()[rain.link]
    headed = np.array([time.minutes if time else np.nan for _, time in sources])[rain.part]
    has_curve = rain.rain_rate_mm_h.to_numpy()
    has_rain = has_curve | rain.r001_mm_h.to_numpy()
    # A link with no rain in any table may yet get its site's, which is under the same header.
    is_headed = ~np.isnan(headed) & (has_rain | ~rain.link.isin(rain.link[has_rain]).to_numpy())

    is_contradicted = is_headed & ~np.isnan(given) & ~np.isclose(given, headed, rtol=0.02)
    if is_contradicted.any():
        at = int(np.argmax(is_contradicted))
        origin, time = sources[rain.part[at]]
        assert time is not None
        raise InputError(
            f"{origin}, column {time.header!r}: the header gives an integration time of "
            f"{time.minutes:g} min, but a column or {advice('--constant')} gives {given[at]:g} min "
            f"for link {given_min.index[rain.link[at]]!r}. Correct the one that is wrong."
        )

    stated = rain.assign(minutes=np.where(np.isnan(headed), np.nan_to_num(given, nan=1), headed))
    _refuse_mixed_times(stated[has_curve | (is_headed & has_rain)], given_min.index, sources)
    minutes = given_min.to_numpy(copy=True)
    is_new = is_headed & np.isnan(given) & (headed != 1)
    minutes[rain.link[is_new]] = headed[is_new]
    return minutes


def _refuse_mixed_times(
    stated: pd.DataFrame, names: pd.Index, sources: list[tuple[str, HeadedTime | None]]
) -> None:
    """Two tables may each give some levels of one curve, and nothing else would tell."""
    minutes = stated.groupby("link").minutes
    mixed = stated[minutes.transform("max") > 1.05 * minutes.transform("min")]
    if mixed.empty:
        return
    link = mixed.link.iloc[0]
    of_link = mixed[mixed.link == link].drop_duplicates("minutes")
    described = (f"{row.minutes:g} min in {sources[row.part][0]}" for row in of_link.itertuples())
    raise InputError(
        f"The rain of link {names[link]!r} has different integration times: {some(described)}. "
        "Leave one out. A header without a time stands for 1 minute, so add the time if it is "
        "another."
    )
