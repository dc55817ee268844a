"""Comparing today's run with a baseline, and saying what moved.

The gate asks four things in turn:

1. Is the data the same, and the choice of points? If not, that fails the gate by itself. The scores
   are still shown, but are not held against the models.
2. Has a model come, gone or failed, or has a score moved by more than its tolerance? A better score
   fails too, unless that is allowed, so that the baseline always describes the code.
3. With stored points: has any prediction moved, on the records that are as they were?
4. With stored timings: has a model become too slow?
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats
from fadebench.registry.evaluate import Prediction
from fadebench.scoring import stored_points
from fadebench.scoring.baseline import (
    COMPARED_OPTIONS,
    OVERALL,
    Baseline,
    Timings,
)
from fadebench.scoring.sample import Sample, count_distinct
from fadebench.scoring.scores import Scores
from fadebench.scoring.stored_points import PointComparison, RecordChanges
from fadebench.scoring.timing import relative_time
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count, some, together

_RETIMINGS = 2  # A model fails only if it is too slow in the first timing and in all of these.
# An update keeps a stored time that is within this factor of today's, so that noise makes no diff.
_SAME_TIME = 1.5
_MAX_LINKS_KEPT = 1000  # Of each model, in the result.
# The findings of released JSON, which programs compare with. They stay as they are.
_WORSE = "worse"
_IMPROVED = "improved"
_VANISHED = "vanished (a plugin needs --plugin)"
_NEW = "new model, not gated until --update"


class Change(NamedTuple):
    """Something that differs from the baseline: a row of `Check.changes`."""

    model: str
    level: str
    what: str
    baseline: Any
    now: Any
    finding: str
    fails: bool


def level_in_words(label: str) -> str:
    """The label of a baseline's row for a reader. A level's is a bare number."""
    try:
        return f"{float(label):g} %"
    except ValueError:
        return label


class Movement(NamedTuple):
    """A model's scores before and now: a row of `Check.moved`.

    `level` is the level or group whose rho_V moved most, with its own scores.
    """

    model: str
    finding: str
    baseline_rho_v: float
    rho_v: float
    level: str
    baseline_level_rho_v: float
    level_rho_v: float


@dataclass
class GateComparison:
    """Today's run, and all that is found as it is compared with the baseline.

    `changes` decide the outcome. The other fields explain it: `findings` in sentences.
    """

    sample: Sample
    predictions: list[Prediction]
    now: Baseline
    allow_improvement: bool
    changes: list[Change] = field(default_factory=list)
    movements: list[Movement] = field(default_factory=list)
    findings: list[str] = field(default_factory=list)
    links: list[pd.DataFrame] = field(default_factory=list)
    records: RecordChanges | None = None
    data_changed: bool = False
    options_changed: bool = False
    became_worse: list[str] = field(default_factory=list)

    @property
    def is_comparable(self) -> bool:
        """Whether the models were scored on the same points as in the baseline."""
        return not (self.data_changed or self.options_changed)

    def note_failures(self, failures: dict[str, str]) -> None:
        """A plugin that fails fails the gate, even if it is new."""
        for name, cause in failures.items():
            self.changes.append(Change(name, "", "plugin", None, None, cause, True))
            self.findings.append(cause)

    def compare_scores(self, stored: Baseline) -> None:
        """Steps 1 and 2."""
        self._compare_data_and_options(stored)
        before = stored.scores
        now = self.now.scores
        vanished = sorted(before.keys() - now.keys())
        new = sorted(now.keys() - before.keys())
        for name in sorted({*before, *now}):
            if name in vanished:
                changes = [Change(name, "", "model", None, None, _VANISHED, True)]
            elif name in new:
                changes = [Change(name, "", "model", None, None, _NEW, False)]
            else:
                changes = list(self._score_changes(name, before[name], now[name]))
                if changes:
                    self._note_movement(name, before[name], now[name], changes)
            if self.is_comparable:  # Or the models would be blamed for the data.
                self.changes += changes
        if vanished:
            self.findings.append(
                f"In the baseline, but not run: {some(vanished, 20)}. "
                f"A model of your own needs {advice('--plugin FILE')}."
            )
        if new:
            self.findings.append(f"Not in the baseline, and so not gated yet: {some(new, 20)}.")

    def _compare_data_and_options(self, stored: Baseline) -> None:
        differing = [
            key for key in COMPARED_OPTIONS if stored.options[key] != self.now.options[key]
        ]
        self.options_changed = bool(differing)
        # The hash is of the records that `where` keeps, so another condition changes it too.
        self.data_changed = str(stored.hash) != self.now.hash and "where" not in differing
        if self.data_changed:
            hashes = str(stored.hash)[:12], self.now.hash[:12]
            self.changes.append(Change("", "", "databank", *hashes, "the databank changed", True))
            text = "The databank has changed, so a score may have moved with it."
            if not stored.points:
                text += f" {advice('--points')} keeps what would tell that from a model's change."
            self.findings.append(text)
        for key in differing:
            values = stored.options[key], self.now.options[key]
            if not self.data_changed:
                self.changes.append(Change("", "", key, *values, "the options changed", True))
            self.findings.append("The option {} has changed from {} to {}.".format(key, *values))

    def _score_changes(
        self, name: str, before: dict[str, dict[str, float]], now: dict[str, dict[str, float]]
    ) -> Iterator[Change]:
        for level in dict.fromkeys([*before, *now]):
            old_row = before.get(level, {"n": 0})
            new_row = now.get(level, {"n": 0})
            for what, finding, is_better in _differences(old_row, new_row, self.now.tolerances):
                fails = not (is_better and self.allow_improvement)
                yield Change(name, level, what, old_row[what], new_row[what], finding, fails)

    def _note_movement(
        self,
        name: str,
        before: dict[str, dict[str, float]],
        now: dict[str, dict[str, float]],
        changes: list[Change],
    ) -> None:
        """Sum up a model's changes in one row, and note if any is for the worse."""

        def rho_v(level: str) -> tuple[float, float]:
            old, new = (rows.get(level, {}).get("rho_v", math.nan) for rows in (before, now))
            return old, new

        def size(change: Change) -> float:
            old, new = rho_v(change.level)
            return math.inf if math.isnan(old) != math.isnan(new) else np.nan_to_num(abs(new - old))

        # With other data the number of points says nothing of the model.
        of_model = [change for change in changes if self.is_comparable or change.what != "n"]
        if not of_model:
            return
        of_levels = [change for change in of_model if change.level != OVERALL] or of_model
        level = max(of_levels, key=size).level
        overall = [change for change in of_model if change.level == OVERALL]
        finding = overall[0].finding if overall else "some levels moved"
        self.movements.append(Movement(name, finding, *rho_v(OVERALL), level, *rho_v(level)))

        worse = [change for change in of_model if _is_for_the_worse(change)]
        if worse:
            first = min(worse, key=lambda change: (change.level != OVERALL, change.what != "rho_v"))
            where = "" if first.level == OVERALL else f" at {level_in_words(first.level)}"
            score = {"rho_v": "rho_V", "eps_rms_db": "eps_RMS", "n": "points"}[first.what]
            self.became_worse.append(
                f"{name} ({score}{where} from {first.baseline:.4g} to {first.now:.4g})"
            )

    def compare_points(
        self, stored: Baseline, path: Path, points_path: Path, points_now: bytes, update: bool
    ) -> None:
        """Step 3. An update goes ahead even if the earlier points are lost."""
        assert stored.points is not None
        stored_path = path.parent / stored.points.file if update else points_path
        try:
            before = stored_points.read(stored_path, stored.points.sha256, path)
        except InputError:
            if not update:
                raise
            self.findings.append(f"The earlier points in {stored_path} could not be compared.")
            return
        if self.options_changed:  # Other rain or other levels would move every point.
            return
        now = stored_points.from_bytes(points_path, points_now)
        comparison = PointComparison(before, now)
        if self.data_changed:
            self.records = comparison.record_changes()
            self.findings.append(_records_in_words(self.records))
        unmoved = []
        for prediction in sorted(self.predictions, key=lambda prediction: prediction.model.name):
            name = prediction.model.name
            both_db = comparison.predictions_of(name)
            if both_db is None or not comparison.is_unchanged.any():
                continue
            if self.data_changed and prediction.repeats:
                self.findings.append(f"{name} is trained on the data, and so moves with it.")
            elif not self._compare_predictions(name, *both_db, comparison):
                unmoved.append(name)
        if self.data_changed and unmoved:
            self.findings.append(
                f"On the unchanged records, no prediction moved for {some(unmoved)}."
            )

    def _compare_predictions(
        self, name: str, before_db: Floats, now_db: Floats, comparison: PointComparison
    ) -> bool:
        """Note where one model's predictions moved, and return whether any did."""
        sample = self.sample
        is_moved = stored_points.moved_points(before_db, now_db, self.now.tolerances)
        if not is_moved.any():
            return False
        links = stored_points.moved_links(sample, before_db, now_db, np.flatnonzero(is_moved))
        self.links.append(links.head(_MAX_LINKS_KEPT).assign(model=name)[["model", *links]])

        n_links = count_distinct(sample.points.link_index[comparison.is_unchanged])
        which = "unchanged record" if self.data_changed else "link"
        text = f"{name} moved on {len(links):,} of {count(n_links, which)}"
        traits = stored_points.in_common(sample, is_moved, comparison.is_unchanged)
        text += f": only {together(traits[:2])}." if traits else "."
        score_changes = [change for change in self.changes if change.model == name]
        in_both = np.flatnonzero(~np.isnan(before_db + now_db))
        if self.data_changed and in_both.size:
            old, new = Scores(sample, {"before": before_db, "now": now_db}, in_both).rho_v
            text += f" Over those {n_links:,}, its rho_V went from {old:.3f} to {new:.3f}."
            if new > old + self.now.tolerances["rho_v"]:
                self.became_worse.append(f"{name} itself (rho_V from {old:.4g} to {new:.4g})")
        elif not score_changes and not self.data_changed:
            text += " Its scores stayed within their tolerances."
        self.findings.append(text)

        # Where an improvement is allowed, so are the moves that make it.
        is_allowed = bool(score_changes) and not any(change.fails for change in score_changes)
        finding = f"moved at {count(int(is_moved.sum()), 'point')}"
        self.changes.append(Change(name, "", "predictions", None, None, finding, not is_allowed))
        return True

    def compare_times(self, stored: Baseline | None, slower: float) -> Timings:
        """Step 4. Returns the timings that an update would store."""
        stored_ratios = stored.timings.ratios if stored and stored.timings else {}
        ratios = {}
        for prediction in sorted(self.predictions, key=lambda prediction: prediction.model.name):
            model = prediction.model
            before = stored_ratios.get(model.name)
            ratio = relative_time(model, self.sample)
            for _ in range(_RETIMINGS):
                if before is not None and ratio > slower * before:
                    ratio = min(ratio, relative_time(model, self.sample))
            ratio = float(f"{ratio:.3g}")
            is_same = before is not None and 1 / _SAME_TIME < ratio / before < _SAME_TIME
            ratios[model.name] = stored_ratios[model.name] if is_same else ratio
            if before is not None and ratio > slower * before:
                self._note_slower(model.name, before, ratio, slower, fails=self.is_comparable)
        return Timings(slower, ratios)

    def _note_slower(
        self, name: str, before: float, ratio: float, slower: float, *, fails: bool
    ) -> None:
        times = f"{ratio / before:,.1f} times as slow"
        self.findings.append(
            f"{name} is {times} as it was, in the best of {1 + _RETIMINGS} timings. The limit is "
            f"{slower:g}."
        )
        self.became_worse.append(f"{name} ({times})")
        if fails:
            self.changes.append(Change(name, "", "time", before, ratio, "slower", True))

    def warnings_of_update(self) -> list[Notice]:
        """An update must never accept a worse model without a word."""
        if not self.became_worse:
            return []
        text = f"the new baseline accepts worse results for {some(self.became_worse, 8)}."
        return [notices.warning(Code.WORSE_ACCEPTED, text)]


def _differences(
    before: dict[str, float], now: dict[str, float], tolerances: dict[str, float]
) -> Iterator[tuple[str, str, bool]]:
    """What moved in one row of scores, in words, and whether it is for the better."""
    if now["n"] != before["n"]:
        rose = now["n"] > before["n"]
        yield "n", "coverage rose" if rose else "coverage fell", rose
    if "rho_v" in now and "rho_v" in before:
        for what, tolerance in tolerances.items():
            if abs(now[what] - before[what]) > tolerance:
                fell = now[what] < before[what]
                yield what, _IMPROVED if fell else _WORSE, fell


def _is_for_the_worse(change: Change) -> bool:
    return bool(
        change.now < change.baseline if change.what == "n" else change.now > change.baseline
    )


def _records_in_words(records: RecordChanges) -> str:
    parts = [
        f"{count(len(names), 'record')} {what} ({some(names, 3)})"
        for what, names in records._asdict().items()
        if names
    ]
    return f"{together(parts)}." if parts else "None of the scored records has changed."
