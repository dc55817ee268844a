"""The facts about a databank that must stand next to any result from it.

Each function takes `Databank.links`, or some of its rows.
"""

import pandas as pd

SHORT_DAYS = 0.9 * 365.25  # A year of records has some downtime.
_KIND_FLAGS = {
    "pooled": "Pooled data: {} join several links each and share storms, so intervals are "
    "optimistic.",
    "transformed": "Transformed data: {} were computed from other links by a model, not measured.",
    "simulated": "Simulated data: {} are not measurements.",
}


def _span(values: pd.Series) -> str:
    low, high = (f"{value:.3g}" for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _short_days(links: pd.DataFrame) -> pd.Series:
    # A pool adds up many links' days, but has seen no more weather than `period_days`.
    days = links.reindex(columns=["duration_days", "period_days"]).select_dtypes("number")
    return days.min(axis=1).loc[lambda shortest: shortest < SHORT_DAYS]


def is_short(links: pd.DataFrame) -> pd.Series:
    """Whether each record is known to cover less than a year's weather."""
    return pd.Series(links.index.isin(_short_days(links).index), links.index)


def data_label(links: pd.DataFrame) -> str:
    """The flags in a few words, for a table's or a figure's corner."""
    label = " and ".join(sorted(links.kind.unique())) + " records"
    short = _short_days(links)
    return f"{label} of {_span(short)} days, not annual" if len(short) else label


def data_flags(links: pd.DataFrame, *, rain: bool = True) -> list[str]:
    """Flags for data that is not measured, is short of a year, or has slow rain sensors."""

    def share(number: int) -> str:
        return f"{number:,} of {len(links):,} records"

    kinds = links.kind.value_counts()
    flags = [text.format(share(kinds[kind])) for kind, text in _KIND_FLAGS.items() if kind in kinds]
    if len(short := _short_days(links)):
        flags.append(
            f"Short records: {share(len(short))} cover {_span(short)} days; these are not annual "
            "statistics."
        )
    if rain and "rain_integration_min" in links:
        slow = links.rain_integration_min[links.rain_integration_min > 1]
        if len(slow):
            flags.append(
                f"Rain is integrated over {_span(slow)} minutes on {share(len(slow))}; "
                "most models expect 1."
            )
    return flags
