"""What fits give: a fitter's own results, and `Refit`, the result of `refit` with its file.

A coefficient file tells where the coefficients can be trusted. Every command marks or counts these
predictions, with a warning, and `fadebench.attenuation` raises a Python warning.

- `*`, or `outside_range`: the frequency, length, percentage, rain rate or R01 is beyond those of
  the exact points that were fitted, which the file has as `fitted_range`.
- `?`, or `poorly_determined`: the fit alone leaves the attenuation uncertain by more than 20 %, at
  95 % confidence. This is a jackknife over the fits of 20 folds. It also marks every prediction of
  a short fit that no other days could test. The file has those as `fold_fits` and `short_fit`.

The file also holds a fingerprint of each training link. A score is flagged as in-sample if a link
matches, even when renamed, or if both databanks were ingested from the same files. The fit of a new
formula has no other score, so on such data `rank` and `report` fit it again in folds. A file from
release 0.3.0 or earlier has no probe of its formula, so its score is repeated only for a built-in
model.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank.about import as_shown
from fadebench.registry.coefficient_file import Coefficients
from fadebench.registry.model import Model
from fadebench.scoring.evaluation import Evaluation
from fadebench.scoring.scores import with_intervals
from fadebench.support import notices
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result
from fadebench.support.files import PathLike, to_json, write_whole
from fadebench.support.notices import Notice


@dataclass(frozen=True, eq=False)
class FullFit:
    """The refitted model, the points that it was fitted on, and the tables that apply to it."""

    model: Model
    used: Bools
    notes: list[Notice]
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)
    influence: pd.DataFrame = field(default_factory=pd.DataFrame)

    def coefficient_rows(self) -> pd.DataFrame:
        """A row for each fitted coefficient, whichever kind of fit this is."""
        if self.levels.empty:
            return self.coefficients
        fitted = self.levels[self.levels.fitted]
        rows = [
            pd.DataFrame(
                {
                    "percent_time": fitted.percent_time,
                    "name": name,
                    "value": fitted[name],
                    "se": fitted[f"se_{name}"],
                    "value_low": fitted[f"{name}_low"],
                    "value_high": fitted[f"{name}_high"],
                }
            )
            for name in ("c1", "c2", "c3")
        ]
        return pd.concat(rows).sort_values("percent_time", kind="stable")


class FoldFit(NamedTuple):
    """The fit on a sample's training points. At the `unfitted` ones, the model is not a refit."""

    model: Model
    unfitted: Bools


@dataclass(frozen=True, eq=False, repr=False)
class Refit(Result):
    """What `refit` returns.

    Attributes
    ----------
    model : Model
        The refitted model, ready to rank or predict with.
    levels : DataFrame
        For the Livieratos model, c1, c2 and c3 at each percentage of time.
    coefficients : DataFrame
        For any other model, a row per coefficient.
    held_out : dict
        On held-out sites, the refit's `rho_v` beside `published_rho_v` and `one_factor_rho_v`,
        with a `verdict` and a `one_factor_verdict` against them. `unfitted` counts the points that
        have no such score, because the other sites were too few for a fit. Where a verdict is
        "cannot tell" although its interval excludes zero, `published_withheld` or
        `one_factor_withheld` says why.
    tests : list of dict
        The same on each test databank, with its `flags`.
    test : dict or None
        The first of those.
    influence : DataFrame
        Each point's residual and pull on the fit.
    left_out : dict
        The number of the databank's rows that were not fitted, by reason.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    failures : dict
        The cause for each plugin that failed.
    options : dict
        The options in force.
    verdict : str
        Whether the refit is better, in words: a line for each place that it is tried.
    test_flags : list of Notice
        What limits the score on each test databank.
    files : list of Path
        The files that were read.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    in_sample : dict
        As `held_out`, but on the points that it was fitted to. That is no test.
    evaluation : Evaluation
        What figures are drawn from: the published, the held-out and the in-sample predictions.
        Its fields may change.
    held_out_days : dict or None
        As `held_out`, but each half of the days is predicted by fits on the other half. None for a
        databank without tallies by day.
    summary : str
        The `verdict` without its counts and intervals.
    from_guess : bool
        Whether the model has no reference. What the other fields call published is then only where
        the search started, and the verdicts against it say nothing of the model's worth.
    """

    model: Model
    levels: pd.DataFrame
    coefficients: pd.DataFrame
    held_out: dict[str, Any]
    test: dict[str, Any] | None
    influence: pd.DataFrame
    left_out: dict[str, int]
    flags: list[Notice]
    notes: list[Notice]
    failures: dict[str, str]
    options: dict[str, Any]
    tests: list[dict[str, Any]]
    verdict: str
    test_flags: list[Notice]
    files: list[Path]
    _stored: Coefficients
    row_counts: Sequence[RowCount] = ()
    in_sample: dict[str, Any] = field(default_factory=dict)
    evaluation: Evaluation | None = None
    held_out_days: dict[str, Any] | None = None
    summary: str = ""
    from_guess: bool = False

    def _parts(self) -> list[Part]:
        if self.levels.empty:
            headers = {"published": "start"} if self.from_guess else {}
            return [*self.verdict.splitlines(), self.coefficients.rename(columns=headers)]
        shown = ["percent_time", "n", "fitted", "c1", "c2", "c3", "r2"]
        return [*self.verdict.splitlines(), self.levels[shown]]

    def _remarks(self) -> list[str]:
        return [*super()._remarks(), *self.test_flags]

    @property
    def databank(self) -> dict[str, Any]:
        """The name, hash, credit and caveats of the databank that it was fitted on."""
        return dict(self._stored.training.about)

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        caveats = as_shown(self.databank["caveats"])
        return self._as_json(
            *("databank", "options", "held_out", "in_sample", "test", "tests", "verdict"),
            *("left_out", "failures", "held_out_days", "from_guess"),
            notices=notices.to_records(self.flags, caveats, self.test_flags, self.notes),
            model=self._stored.model,
            name=self.model.name,
            fitted_range=self._stored.training.ranges,
            levels=with_intervals(self.levels),
            coefficients=with_intervals(self.coefficients),
        )

    def save(self, out: PathLike) -> None:
        """Write the coefficient file that `--coefficients` reads.

        Parameters
        ----------
        out : path
            The JSON file to write.
        """
        provenance = {key: value for key, value in self.to_dict().items() if key != "databank"}
        content = replace(self._stored, provenance=provenance).to_dict()
        write_whole(out, to_json(content), self.files)
