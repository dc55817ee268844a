"""A refit, with its score on sites that it has not seen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank.load import DEFAULT_DATABANK, Source, load_databank
from fadebench.databank.tables.options import TableOptions
from fadebench.databank.write import suffix_of
from fadebench.errors import InputError
from fadebench.files import PathLike, plain, refuse_input, to_json, write_whole
from fadebench.fitting.coefficient_fit import CoefficientFitter
from fadebench.fitting.folds import FOLDS, held_out
from fadebench.fitting.table_fit import TableFitter
from fadebench.phrases import count, percentages
from fadebench.physics.bivariate import TABLE_1
from fadebench.registry.coefficients import Coefficients, Training, link_marks
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import Model, check_name
from fadebench.registry.selection import Plugins, listed, select_models
from fadebench.scoring.bootstrap import MIN_SITES, check_seed
from fadebench.scoring.ranking import in_sample_flag, with_intervals
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import Scores
from fadebench.scoring.standings import charged_rho_v
from fadebench.version import __version__


def hold_out_flags(sample: Sample) -> list[str]:
    """What limits a score on held-out sites of this sample."""
    pooled = (sample.bank.links.kind[sample.links] == "pooled").any()
    return ["Pooled records share storms, so holding some out is optimistic."] if pooled else []


def has_table(model: Model) -> bool:
    """Whether a model is refitted through Table 1 of Livieratos et al."""
    return model.parameters.get("table") is TABLE_1


def fitter_for(
    sample: Sample, model: Model, method: str | None, seed: int, only: Iterable[str] = ()
) -> TableFitter | CoefficientFitter:
    """The table fitter for the Livieratos model, and the general one for any other."""
    if not has_table(model):
        return CoefficientFitter(sample, model, method or "rho", list(only))
    if list(only):
        raise InputError(f"--only does not apply to {model.name}; choose --levels instead.")
    return TableFitter(sample, model, method or "log", seed)


def compare(
    sample: Sample, refitted: Prediction, published: Prediction, seed: int
) -> dict[str, Any]:
    """The refit's rho_V beside the published coefficients', on the points that both predict."""
    own, other = refitted.attenuation_db, published.attenuation_db
    both, lost = ~np.isnan(own + other), np.isnan(own) & ~np.isnan(other)
    result: dict[str, Any] = dict.fromkeys(
        ("rho_v", "rho_v_interval", "published_rho_v", "ratio", "difference", "difference_interval")
    )
    result |= {"n": int(both.sum()), "sites": 0, "lost": int(lost.sum()), "verdict": "cannot tell"}
    if both.any():
        scores = Scores(sample, {"refit": own, "published": other}, np.flatnonzero(both), seed)
        new, old = with_intervals(scores.overall(reference=1))
        result |= {key: new[key] for key in result if key in new} | {"sites": scores.sites}
        result |= {
            "published_rho_v": old["rho_v"],
            "ratio": old["rho_v"] and new["rho_v"] / old["rho_v"],
        }
        low, high = new["difference_interval"] or (0, 0)
        share = lost.sum() / (lost | both).sum()
        keeps_lead = charged_rho_v(new["rho_v"], share) < old["rho_v"]
        result["verdict"] = (
            "worse" if low > 0 else "better" if high < 0 and keeps_lead else "cannot tell"
        )
    levels = []
    for index, level in enumerate(sample.levels):
        here = (sample.level == index) & ~np.isnan(own)
        at = np.flatnonzero(here & both if (here & both).any() else here)
        if at.size:
            new_v, old_v = (
                np.average(sample.v(a, at) ** 2, weights=sample.weight[at]) for a in (own, other)
            )
            levels.append(
                {
                    "percent_time": level,
                    "n": at.size,
                    "rho_v": new_v**0.5,
                    "published_rho_v": old_v**0.5,
                }
            )
    return dict(plain(result | {"levels": levels}))


def sentence(where: str, result: dict[str, Any]) -> str:
    """A comparison in words."""
    if result["rho_v"] is None:
        scored = [f"{row['rho_v']:.3f} at {row['percent_time']:g} %" for row in result["levels"]]
        if scored:
            return f"{where}, rho_V is {', '.join(scored)}; the published model has none there."
        return f"{where}, there is no point to score."
    text = (
        f"{where}, rho_V is {result['rho_v']:.3f} refitted and {result['published_rho_v']:.3f} "
        f"published ({count(result['n'], 'point')}, {count(result['sites'], 'site')}). "
    )
    if result["lost"]:
        text += f"The refit fails to predict {count(result['lost'], 'other point')}. "
    if result["difference_interval"] is None:
        return (
            f"{text}With fewer than {MIN_SITES} sites there is no interval. Verdict: cannot tell."
        )
    low, high = result["difference_interval"]
    return (
        f"{text}The difference is {result['difference']:+.3f} (95 % interval {low:+.3f} to "
        f"{high:+.3f}). Verdict: {result['verdict']}."
    )


@dataclass(frozen=True, eq=False)
class Refit:
    """What `refit` returns.

    `model` is ready to rank or predict with. `levels` has the table of the Livieratos model,
    and `coefficients` those of any other. `held_out` and `test` compare the refit with the
    published coefficients. `influence` has each point's residual and pull on the fit.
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

    @property
    def verdict(self) -> str:
        """Whether the refit is better, in words."""
        text = sentence("On held-out sites", self.held_out)
        return (
            f"{text}\n{sentence('On ' + self.test['databank']['name'], self.test)}"
            if self.test
            else text
        )

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        kept = ("options", "held_out", "test", "verdict", "left_out", "flags", "notes", "failures")
        return plain(
            {"version": __version__, "databank": self._stored.training.about}
            | {"model": self._stored.model, "name": self.model.name}
            | {
                "levels": with_intervals(self.levels),
                "coefficients": with_intervals(self.coefficients),
            }
            | {name: getattr(self, name) for name in kept}
        )

    def save(self, out: PathLike) -> None:
        """Write the coefficient file that `--coefficients` reads."""
        provenance = {key: value for key, value in self.to_dict().items() if key != "databank"}
        write_whole(
            out, to_json(replace(self._stored, provenance=provenance).to_dict()), self._files
        )


def _test(
    test: Sample, refitted: Model, published: Model, fitted: Sample, seed: int
) -> dict[str, Any]:
    result = compare(test, evaluate(refitted, test.points), evaluate(published, test.points), seed)
    flags = [*filter(None, [in_sample_flag(refitted, test)]), *test.flags]
    if "table" in refitted.settings:
        beyond = test.levels[(test.levels < fitted.levels[0]) | (test.levels > fitted.levels[-1])]
        flags += [f"The refit has no data at {percentages(beyond)}."] * bool(beyond.size)
    return result | {"databank": test.bank.summary(), "flags": flags}


def refit(
    databank: Source = DEFAULT_DATABANK,
    *,
    model: str | Model = "livieratos",
    method: str | None = None,
    only: Iterable[str] = (),
    test: Source | None = None,
    out: PathLike | None = None,
    name: str | None = None,
    folds: int = FOLDS,
    levels: Iterable[float] | float | None = None,
    weights: str = "years",
    plugins: Plugins = (),
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str = "local",
    seed: int = 0,
    table: TableOptions | None = None,
) -> Refit:
    """Refit a model's coefficients, and score the refit on held-out sites and on `test`.

    For `livieratos`, `method` is log (the default), robust, nonlinear, rho or joint. For other
    models it is rho (the default) or robust, and `only` names the coefficients to free.
    """
    check_seed(seed)
    selection = select_models(model, plugins)
    published, bank = selection.only(), load_databank(databank, table)
    name = name or f"{published.name}-refit"
    check_name(name)
    choice = Choice(levels, weights, frequency_ghz, length_km, rain)
    sample = draw_sample(bank, choice)
    other = None if test is None else draw_sample(load_databank(test), choice)
    files = [*bank.files, *selection.files, *(() if other is None else other.bank.files)]
    if out is not None:
        suffix_of(out, ".json")
        refuse_input(out, files)
    fitter = fitter_for(sample, published, method, seed, listed(only))
    outcome, baseline, flags = (
        fitter.fit_all(),
        evaluate(published, sample.points),
        list(sample.flags),
    )
    if np.ptp(sample.site):
        unseen = held_out(sample, fitter.fit, folds, seed)
    else:
        unseen = replace(baseline, attenuation_db=np.full(len(sample), np.nan))
        flags.insert(0, "All links are at one site, so the refit could not be validated.")
    flags = [*hold_out_flags(sample), *flags]
    seen = np.unique(sample.points.link_index[outcome.used])
    training = Training(bank.summary() | {"flags": sample.flags}, link_marks(bank)[seen].ravel())
    stored = Coefficients(published.name, name, outcome.model.settings, training)
    refitted = stored.apply(published)
    unused = int((~outcome.used).sum())
    result = Refit(
        refitted,
        outcome.levels,
        outcome.coefficients,
        compare(sample, unseen, baseline, seed),
        None if other is None else _test(other, refitted, published, sample, seed),
        outcome.influence,
        sample.left_out
        | ({"lacking an input, or at a level too thin to fit": unused} if unused else {}),
        flags,
        [*sample.notes, *outcome.notes],
        selection.failures,
        sample.options
        | {"method": fitter.method, "only": listed(only), "folds": folds, "seed": seed},
        stored,
        files,
    )
    if out is not None:
        result.save(out)
    return result
