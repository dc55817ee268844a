"""One message for all that a user's tables lack."""

from collections.abc import Iterable, Mapping

from fadebench.databank.bank import Databank
from fadebench.errors import InputError
from fadebench.phrases import some
from fadebench.readers.tables.columns import Columns

FLAGS = {
    "frequency_ghz": "--frequency GHZ",
    "length_km": "--length KM",
    "tilt_deg": "--polarization H, V or C",
}
_WORDS = {"frequency_ghz": "frequency", "length_km": "length", "tilt_deg": "polarization"}
NO_ATTENUATION = "no attenuation column. Give --column attenuation=HEADER."
NO_RAIN = (
    "no rain. Add a column or a table of rain rates, or give --column rain_rate=HEADER. Or take "
    "it from the P.837-7 maps: --rain map --constant latitude=DEG --constant longitude=DEG."
)


def refuse_missing(tables: list[Columns], required: Iterable[str], *, planned: bool) -> None:
    """Rain alone, or attenuation alone, makes a databank, though not one that can be ranked."""
    given = {name for table in tables for name in (*(n for n, _ in table.values), *table.defaults)}
    lacking = [
        f"no {_WORDS[name]}. Give {FLAGS[name]}, or --column {name}=HEADER."
        for name in required
        if name not in given
    ]
    for table in tables:
        measured = [n for n in ("attenuation_db", "rain_rate_mm_h") if table.get(n) is not None]
        if measured and table.get("percent_time") is None and table.get("availability") is None:
            lacking.append(
                f"nothing says for what percentage of time {table.header(measured[0])!r} is "
                "exceeded. Give --column percent_time=HEADER, or --constant percent_time=0.01 if "
                "it is one level throughout."
            )
    has_rain = bool(given & {"rain_rate_mm_h", "r001_mm_h"})
    is_bare = any(map(_has_only_percentages, tables))
    if not planned and (lacking or is_bare or not given & {"attenuation_db", "rain_rate_mm_h"}):
        if "attenuation_db" not in given:
            lacking.append(NO_ATTENUATION)
        if not has_rain:
            lacking.append(f"{NO_RAIN} (Only scores need it.)")
    if lacking:
        origins = some(dict.fromkeys(table.origin for table in tables))
        raise missing_error(origins, lacking, [r for table in tables for r in table.readings])


def _has_only_percentages(table: Columns) -> bool:
    given = {name for name, _ in table.values}
    is_axis = "percent_time" in given or given == {"availability"}
    return is_axis and not given & {"attenuation_db", "rain_rate_mm_h"}


def missing_error(
    origin: str, lacking: list[str], readings: Iterable[Mapping[str, str]]
) -> InputError:
    """Each thing that is lacking with its mend, and the columns that might have held it."""
    unknown = dict.fromkeys(repr(r["column"]) for r in readings if r["as"] == "kept as it is")
    items = list(dict.fromkeys(lacking))
    text = f"{origin}: {items[0]}"
    if len(items) > 1:
        text = "\n  ".join([f"{origin} lacks {len(items)} things:", *items])
    if unknown:
        text += f"{chr(10) if len(items) > 1 else ' '}Columns not recognised: {some(unknown, 20)}."
    return InputError(text)


def refuse_unscorable(bank: Databank, has_rain: bool) -> None:
    """Say so plainly if no row could ever be scored."""
    lacking = [NO_ATTENUATION] if bank.rows.attenuation_db.isna().all() else []
    if not has_rain:
        lacking.append(NO_RAIN)
    if lacking:
        raise missing_error(bank.name, lacking, bank.readings)
