"""A baseline's stored predictions, and what they tell when the gate fails.

Scores say that a model moved, but not where. With every prediction stored, the gate can name the
links that moved and what they have in common. It also sees a change that leaves the scores alone.

Each row carries a fingerprint of its record. When the databank changes, those tell which records
came, went or changed. On the others the inputs are the same, so any move there is the model's.

The file holds no measurement, position or path, and is the same on every run, so it can be
committed beside the baseline.

- A prediction has moved if it changes by more than both tolerances, the first as a ratio. A failure
  lists the links that moved most.
- It also says what marks them out: a length, a frequency, a polarization, a site, a level or a rain
  rate. A trait is named only if it holds for all that moved and for none that did not. Its limit is
  the roundest number that fits, and need not be the one in the code.
- When the databank has changed, the gate names the records that came, went or changed, and compares
  the models on the others. So new data and a new formula in one commit are reported apart. A
  learned model moves with its data, and is left out of that.
- Like the databank's hash, a fingerprint ignores columns of your own. If a model reads one, a
  change in it counts as the model's.
"""

import hashlib
import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Floats, Ints
from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.write import to_csv
from fadebench.registry.evaluate import Prediction
from fadebench.scoring.sample import Sample
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import suffix_of
from fadebench.support.text import polarization_letter, some

_KEYS = ["link_id", "record_sha256", "percent_time"]
_MODEL_PREFIX = "dB of "  # So that no model's name can be taken for a key, or for a formula.
_DECIMALS = 4
_FINGERPRINT_DIGITS = 10
_MAX_SITES_NAMED = 2


def _is_csv(path: Path) -> bool:
    return suffix_of(path, ".csv", ".parquet") == ".csv"


def to_bytes(path: Path, sample: Sample, predictions: list[Prediction]) -> bytes:
    """The content of a points file: a row for each point, and a column for each model."""
    link = sample.points.link_index
    columns = {
        "link_id": sample.bank.links.link_id.to_numpy(object)[link],
        "record_sha256": _record_fingerprints(sample.bank)[link],
        "percent_time": sample.points.percent_time,
    }
    for prediction in sorted(predictions, key=lambda prediction: prediction.model.name):
        with np.errstate(over="ignore"):  # Rounding an absurd prediction may overflow.
            rounded_db = prediction.attenuation_db.round(_DECIMALS)
        least_db = 10.0**-_DECIMALS  # A prediction of 0 dB would be none.
        columns[_MODEL_PREFIX + prediction.model.name] = np.clip(rounded_db, least_db, 1e300)
    frame = pd.DataFrame(columns)
    return to_csv(frame).encode() if _is_csv(path) else frame.to_parquet(index=False)


def _record_fingerprints(bank: Databank) -> np.ndarray:
    """Of each record, over what the databank's own hash covers, and at the same precision."""

    def as_numbers(table: pd.DataFrame, names: tuple[str, ...]) -> Floats:
        values = table.reindex(columns=names).to_numpy("<f4") + np.float32(0)
        return np.where(np.isnan(values), np.float32(-1e30), values)  # NaN has many bit patterns.

    of_links = as_numbers(bank.links, schema.LINK_NUMBERS)
    of_rows = as_numbers(bank.rows, schema.ROW_COLUMNS)
    first_row = np.searchsorted(bank.rows.link, np.arange(len(bank.links) + 1))
    fingerprints = []
    for link, texts in enumerate(
        zip(*(bank.links[name] for name in schema.LINK_TEXTS), strict=True)
    ):
        rows = of_rows[first_row[link] : first_row[link + 1]]
        content = "\0".join(texts).encode() + of_links[link].tobytes() + rows.tobytes()
        fingerprints.append(hashlib.sha256(content).hexdigest()[:_FINGERPRINT_DIGITS])
    return np.array(fingerprints, object)


def digest(path: Path, content: bytes) -> str:
    """The SHA-256 of a points file. Git on Windows may change the line endings of CSV."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n") if _is_csv(path) else content).hexdigest()


def from_bytes(path: Path, content: bytes) -> pd.DataFrame:
    """The table in a points file."""
    if not _is_csv(path):
        return pd.read_parquet(io.BytesIO(content))
    # A link may be named NA or 007, so only an empty number is missing.
    frame = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False)
    numbers = frame.columns.difference(["link_id", "record_sha256"])
    return frame.assign(**{name: frame[name].replace("", "nan").astype(float) for name in numbers})


def read(path: Path, sha256: str, baseline: Path) -> pd.DataFrame:
    """The stored points, refused unless they are the ones that the baseline was written with."""
    fix = f"Restore it, and commit it with the baseline; or write both with {advice('--update')}."
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}, the points of {baseline}: {error.strerror}. {fix}") from None
    if digest(path, content) != sha256:
        raise InputError(f"{path} is not the points file that {baseline} was written with. {fix}")
    return from_bytes(path, content)


def refuse_other_file(path: Path) -> None:
    """Stop if writing the points would replace a file that is not an earlier set of them."""
    import pyarrow.parquet

    is_csv = _is_csv(path)
    if not path.is_file():
        return
    try:
        header = pd.read_csv(path, nrows=0) if is_csv else pyarrow.parquet.read_schema(path).names
    except (OSError, ValueError):
        header = []
    if list(header)[: len(_KEYS)] != _KEYS:
        raise InputError(
            f"{path} is not a file of the gate's points, and would be lost. Nothing was written. "
            f"Move it, or give {advice('--points')} another name."
        )


class RecordChanges(NamedTuple):
    """The scored records that are new, gone or different since the baseline, by name."""

    came: list[str]
    went: list[str]
    changed: list[str]


class PointComparison:
    """The stored points beside today's, which have been through the same writing and reading."""

    def __init__(self, stored: pd.DataFrame, now: pd.DataFrame) -> None:
        self._stored = stored
        self._now = now
        stored_keys = pd.MultiIndex.from_frame(stored[_KEYS])
        # CSV puts an apostrophe before a name like a formula, which can make two names one.
        is_first = ~stored_keys.duplicated()
        position = stored_keys[is_first].get_indexer(pd.MultiIndex.from_frame(now[_KEYS]))
        self._stored_row = np.flatnonzero(is_first)[position]
        self.is_unchanged: Bools = position >= 0  # For each of today's points.

    def record_changes(self) -> RecordChanges:
        """What happened to the records."""
        before = dict(zip(self._stored.link_id, self._stored.record_sha256, strict=True))
        now = dict(zip(self._now.link_id, self._now.record_sha256, strict=True))
        return RecordChanges(
            came=[name for name in now if name not in before],
            went=[name for name in before if name not in now],
            changed=[name for name in now if before.get(name, now[name]) != now[name]],
        )

    def predictions_of(self, model: str) -> tuple[Floats, Floats] | None:
        """Before and now, at today's points; NaN where the record is not as it was."""
        column = _MODEL_PREFIX + model
        if column not in self._stored:
            return None
        before_db = self._stored[column].to_numpy()[self._stored_row]
        now_db = self._now[column].to_numpy()
        is_other = ~self.is_unchanged
        return np.where(is_other, np.nan, before_db), np.where(is_other, np.nan, now_db)


def moved_points(before_db: Floats, now_db: Floats, tolerances: dict[str, float]) -> Bools:
    """Where a prediction came, went, or moved by more than both tolerances."""
    in_ratio = np.abs(np.log(now_db / before_db)) > tolerances["rho_v"]
    in_db = np.abs(now_db - before_db) > tolerances["eps_rms_db"]
    return (in_ratio & in_db) | (np.isnan(before_db) != np.isnan(now_db))


def moved_links(sample: Sample, before_db: Floats, now_db: Floats, moved: Ints) -> pd.DataFrame:
    """Each link that moved, at the level where it moved most. The largest moves come first."""
    points = sample.points
    names = ("link_id", "frequency_ghz", "length_km", "percent_time")
    rows = pd.DataFrame({name: points[name][moved] for name in names})
    rows = rows.assign(baseline_db=before_db[moved], now_db=now_db[moved])
    rows["change_db"] = rows.now_db - rows.baseline_db
    # A prediction that came or went has moved most of all.
    largest_first = np.argsort(-rows.change_db.abs().fillna(np.inf).to_numpy(), kind="stable")
    return rows.iloc[largest_first].drop_duplicates("link_id")


def in_common(sample: Sample, is_moved: Bools, is_compared: Bools) -> list[str]:
    """What marks out the points that moved, such as "paths under 2 km".

    A trait is given only if it is exact: it holds for all that moved, and for none that did not.
    A trait of the link is judged by links, since a change may show at only some of their levels.
    """
    points = sample.points
    link_moved = np.bincount(points.link_index[is_moved], minlength=len(points.links)) > 0
    on_moved_link = points.spread(link_moved)
    on_still_link = is_compared & ~on_moved_link
    is_still = is_compared & ~is_moved
    traits = []
    if on_still_link.any():
        for noun, name, unit in (("paths", "length_km", "km"), ("links", "frequency_ghz", "GHz")):
            traits += _threshold(noun, points[name], unit, on_moved_link, on_still_link)
        tilts = np.unique(points.tilt_deg[on_moved_link])
        if tilts.size == 1 and tilts[0] not in points.tilt_deg[on_still_link]:
            traits.append(f"polarization {polarization_letter(tilts[0])}")
        sites = pd.unique(points.site[on_moved_link])
        is_whole_sites = not np.isin(points.site[on_still_link], sites).any()
        if is_whole_sites and len(sites) <= _MAX_SITES_NAMED and len(sites) < link_moved.sum():
            traits.append(f"the links at {some(sites)}")
    # Among the links that moved, what marks out the levels?
    among = is_still & on_moved_link if traits else is_still
    if among.any():
        of_levels = _threshold("percentages", points.percent_time, "%", is_moved, among)
        levels = np.unique(points.percent_time[is_moved])
        if levels.size == 1 and levels[0] not in points.percent_time[among]:
            of_levels = [f"{levels[0]:g} % of the time"]
        traits += of_levels or _threshold("rain", points.rain_rate_mm_h, "mm/h", is_moved, among)
    return traits


def _threshold(noun: str, values: Floats, unit: str, moved: Bools, still: Bools) -> list[str]:
    if values[moved].max() < values[still].min():
        limit = round_number_between(values[moved].max(), values[still].min())
        return [f"{noun} under {limit:g} {unit}"]
    if values[moved].min() > values[still].max():
        limit = round_number_between(values[still].max(), values[moved].min(), upper_end=False)
        return [f"{noun} over {limit:g} {unit}"]
    return []


def round_number_between(low: float, high: float, *, upper_end: bool = True) -> float:
    """The roundest number between two values, which is the likeliest limit in a formula.

    It may be the upper value itself or, without `upper_end`, the lower one.
    """
    decade = 10.0 ** np.floor(np.log10(high))
    for digits in range(12):
        for multiple in (10, 5, 2):
            step = multiple * decade / 10 ** (digits + 1)
            multiples = np.arange(np.floor(low / step), np.ceil(high / step) + 1)
            candidates = [float(f"{number * step:.12g}") for number in multiples]
            end = high if upper_end else low
            inside = [value for value in candidates if low < value < high or value == end]
            if inside:
                # Of several, the nearest to the middle in ratio, as lengths and rates are spread.
                return min(inside, key=lambda value: abs(value - np.sqrt(low * high)))
    return high if upper_end else low
