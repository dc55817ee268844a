"""`Refit`: the result of `refit`, and the coefficient file that it saves."""

from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from fadebench.arrays import Bools
from fadebench.fitting.verdict import sentence
from fadebench.registry.model import Model
from fadebench.registry.selection import Coefficients
from fadebench.scoring.scores import with_intervals
from fadebench.support.display import Part, Shown
from fadebench.support.files import PathLike, plain, to_json, write_whole
from fadebench.version import __version__


@dataclass(frozen=True, eq=False)
class FullFit:
    """The refitted model, the points that it was fitted on, and the tables that apply to it."""

    model: Model
    used: Bools
    notes: list[str]
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    coefficients: pd.DataFrame = field(default_factory=pd.DataFrame)
    influence: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True, eq=False, repr=False)
class Refit(Shown):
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
        with a `verdict` and a `one_factor_verdict` against them.
    tests : list of dict
        The same on each test databank, with its `flags`.
    test : dict or None
        The first of those.
    influence : DataFrame
        Each point's residual and pull on the fit.
    left_out : dict
        The number of the databank's rows that were not fitted, by reason.
    flags : list of str
        What limits the result. Quote them with any number from it.
    notes : list of str
        What was assumed or passed over.
    failures : dict
        The cause for each plugin that failed.
    options : dict
        The options in force.
    """

    model: Model
    levels: pd.DataFrame
    coefficients: pd.DataFrame
    held_out: dict[str, Any]
    test: dict[str, Any] | None
    influence: pd.DataFrame
    left_out: dict[str, int]
    flags: list[str]
    notes: list[str]
    failures: dict[str, str]
    options: dict[str, Any]
    _stored: Coefficients
    _files: list[Any]
    tests: list[dict[str, Any]]

    def _parts(self) -> list[Part]:
        if self.levels.empty:
            return [*self.verdict.splitlines(), self.coefficients]
        shown = ["percent_time", "n", "fitted", "c1", "c2", "c3", "r2"]
        return [*self.verdict.splitlines(), self.levels[shown]]

    def _remarks(self) -> list[str]:
        return [*super()._remarks(), *self.test_flags]

    @property
    def test_flags(self) -> list[str]:
        """What limits the score on each test databank."""
        return [f"{flag} [{t['databank']['name']}]" for t in self.tests for flag in t["flags"]]

    @property
    def verdict(self) -> str:
        """Whether the refit is better, in words: a line for each place that it is tried."""
        on_tests = (sentence(f"On {test['databank']['name']}", test) for test in self.tests)
        return "\n".join([sentence("On held-out sites", self.held_out), *on_tests])

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        kept = ("options", "held_out", "test", "tests", "verdict")
        remarks = ("left_out", "flags", "notes", "failures")
        return plain(
            {"version": __version__, "databank": self._stored.training.about}
            | {"model": self._stored.model, "name": self.model.name}
            | {"fitted_range": self._stored.training.ranges}
            | {
                "levels": with_intervals(self.levels),
                "coefficients": with_intervals(self.coefficients),
            }
            | {name: getattr(self, name) for name in (*kept, *remarks)}
        )

    def save(self, out: PathLike) -> None:
        """Write the coefficient file that `--coefficients` reads.

        Parameters
        ----------
        out : path
            The JSON file to write.
        """
        provenance = {key: value for key, value in self.to_dict().items() if key != "databank"}
        write_whole(
            out, to_json(replace(self._stored, provenance=provenance).to_dict()), self._files
        )
