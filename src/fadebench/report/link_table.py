"""The table of the links that a paper starts with: a row for each, or for each band of length."""

import numpy as np
import pandas as pd

from fadebench.report.document import Table, number, span
from fadebench.scoring.groups import groups_of
from fadebench.scoring.sample import Sample
from fadebench.support.text import count, polarization_letter

MAX_ROWS = 40  # About as many as one column of a page holds.
_R01 = "R01 is the rain rate exceeded for 0.01 % of the time."


def link_table(sample: Sample) -> Table:
    """The scored records. The CSV file has a row for each, however many there are."""
    links = sample.bank.links
    inputs = sample.points.links
    link = sample.points.link_index
    columns = ["link_id", "site", "kind", "frequency_ghz", "length_km", "tilt_deg", "duration_days"]
    records = links.reindex(columns=columns).assign(
        r001_mm_h=inputs.r001_mm_h,
        r001_extrapolated=inputs.r001_extrapolated,
        points=np.bincount(link, minlength=len(links)),
        lower_bounds=np.bincount(link[sample.censored], minlength=len(links)),
    )
    records = records[sample.links]
    notes = [_R01] if records.r001_mm_h.notna().any() else []

    if len(records) <= MAX_ROWS:
        cells = _by_record(records)
        caption = "The links."
        if records.r001_extrapolated.any():
            notes.append("One in brackets is extrapolated.")
        if (records.kind == "pooled").any():
            notes.append("A pool's days are the sum of its links'.")
    else:
        _, first_point = np.unique(link, return_index=True)
        cells = _by_band(records, groups_of(sample, "length_km")[first_point])
        caption = f"The {count(len(records), 'record')}, by the length of their path."
    if records.lower_bounds.any():
        notes.append("'Bounds' counts the points that are known only by a lower bound.")
    else:
        del cells["bounds"]
    cells = cells.loc[:, (cells != "-").any() | (cells.columns == cells.columns[0])]
    n_labels = len(cells.columns.intersection(["link", "site", "kind", "length"]))
    return Table("links", caption, cells, records, labels=n_labels, note=" ".join(notes))


def _by_record(records: pd.DataFrame) -> pd.DataFrame:
    cells = {"link": list(records.link_id)}
    if records.site.nunique() < len(records):  # Sites matter only where links share them.
        cells["site"] = list(records.site)
    if records.kind.nunique() > 1:
        cells["kind"] = list(records.kind)
    cells["f, GHz"] = [f"{ghz:.4g}" for ghz in records.frequency_ghz]
    cells["d, km"] = [f"{km:.3g}" for km in records.length_km]
    cells["pol."] = [polarization_letter(tilt).replace("deg", "°") for tilt in records.tilt_deg]
    cells["days"] = [number(days, ",.0f") for days in records.duration_days]
    cells["R01, mm/h"] = [
        f"({number(rate, '.1f')})" if is_extrapolated else number(rate, ".1f")
        for rate, is_extrapolated in zip(records.r001_mm_h, records.r001_extrapolated, strict=True)
    ]
    cells["points"] = [f"{n:,}" for n in records.points]
    cells["bounds"] = [f"{n:,}" for n in records.lower_bounds]
    return pd.DataFrame(cells)


def _by_band(records: pd.DataFrame, band: pd.Categorical) -> pd.DataFrame:
    groups = [*records.groupby(band, observed=True), ("all", records)]
    return pd.DataFrame(
        {
            "length": label,
            "records": f"{len(group):,}",
            "sites": f"{group.site.nunique():,}",
            "f, GHz": span(group.frequency_ghz),
            "R01, mm/h": span(group.r001_mm_h, ".0f"),
            "points": f"{group.points.sum():,}",
            "bounds": f"{group.lower_bounds.sum():,}",
        }
        for label, group in groups
    )
