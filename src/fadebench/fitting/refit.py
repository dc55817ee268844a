"""A refit, with its score on sites that it has not seen."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.bundled_files import DEFAULT_DATABANK
from fadebench.databank.load import Source, load_databank
from fadebench.errors import InputError
from fadebench.files import PathLike, plain, refuse_input, suffix_of, to_json, write_whole
from fadebench.fitting.coefficient_fit import CoefficientFitter
from fadebench.fitting.folds import FOLDS, held_out
from fadebench.fitting.table_fit import TableFitter
from fadebench.fitting.verdict import compare, sentence
from fadebench.phrases import count, percentages
from fadebench.physics.bivariate import TABLE_1
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.coefficients import Coefficients
from fadebench.registry.evaluate import evaluate
from fadebench.registry.model import Model, check_name
from fadebench.registry.selection import Plugins, listed, select_models
from fadebench.registry.training import Training, link_marks
from fadebench.scoring.bootstrap import check_seed
from fadebench.scoring.interval_columns import with_intervals
from fadebench.scoring.ranking_flags import in_sample_flag
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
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


@dataclass(frozen=True, eq=False)
class Refit:
    """What `refit` returns.

    Attributes
    ----------
    model : Model
        The refitted model, ready to rank or predict with.
    levels : DataFrame
        For the Livieratos model, c1, c2 and c3 at each percentage of time.
    coefficients : DataFrame
        For any other model, a row per coefficient.
    held_out, test : dict
        The refit beside the published model, on held-out sites and on the test databank.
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


def _test(
    test: Sample, refitted: Model, published: Model, fitted: Sample, seed: int
) -> dict[str, Any]:
    result = compare(test, evaluate(refitted, test.points), evaluate(published, test.points), seed)
    flags = [*filter(None, [in_sample_flag(refitted, test)]), *test.flags]
    if "table" in refitted.settings:
        beyond = test.levels[(test.levels < fitted.levels[0]) | (test.levels > fitted.levels[-1])]
        if beyond.size:
            flags.append(f"The refit has no data at {percentages(beyond)}.")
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
    censored: str = "likelihood",
    seed: int = 0,
    table: TableOptions | None = None,
) -> Refit:
    """Refit a model's coefficients, and score the refit on sites that it was not fitted on.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    model : str or Model
        The model to refit.
    method : str, optional
        For `livieratos`: "log" (the default), "robust", "nonlinear", "rho" or "joint". For other
        models: "rho" (the default) or "robust".
    only : list of str
        The coefficients to fit. The default is all.
    test : databank, optional
        Another databank on which to score the refit.
    out : path, optional
        A JSON file to save the coefficients in.
    name : str, optional
        The new model's name. The default is the old one with "-refit".
    folds : int
        The number of groups of sites that are held out in turn.
    levels : float or list of float, optional
        The percentages of time to score. The default is the data's, from 0.001 to 0.1 %.
    weights : {"years", "none"}
        Whether a record of n years counts n times, or every point once.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    frequency_ghz : (low, high), optional
        Score only the links in this range, in GHz. Either end may be None.
    length_km : (low, high), optional
        Score only the links in this range, in km. Either end may be None.
    rain : {"local", "map"}
        The links' own rain, or that of the P.837-7 maps.
    censored : {"likelihood", "drop"}
        Whether lower bounds enter the fit and scores by their likelihood, or are left out.
    seed : int
        The seed of the bootstrap and of any folds.
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Refit
        The new model, its coefficients, and its held-out score beside the published one.

    Examples
    --------
    >>> fit = fadebench.refit("germany-2018-pooled", model="lin", only=["onset_mm_h"])
    >>> fit.model.name, list(fit.coefficients.name)
    ('lin-refit', ['onset_mm_h'])
    """
    check_seed(seed)
    selection = select_models(model, plugins)
    published, bank = selection.only(), load_databank(databank, table)
    name = name or f"{published.name}-refit"
    check_name(name)
    choice = Choice(levels, weights, frequency_ghz, length_km, rain, censored)
    sample = draw_sample(bank, choice)
    other = None if test is None else draw_sample(load_databank(test), choice)
    files = [*bank.files, *selection.files, *(() if other is None else other.bank.files)]
    if out is not None:
        suffix_of(out, ".json")
        refuse_input(out, files)
    fitter = fitter_for(sample, published, method, seed, listed(only))
    fit, baseline = fitter.fit_all(), evaluate(published, sample.points)
    flags = list(sample.flags)
    if np.ptp(sample.site):
        unseen = held_out(sample, fitter.fit, folds, seed)
    else:
        unseen = replace(baseline, attenuation_db=np.full(len(sample), np.nan))
        flags.insert(0, "All links are at one site, so the refit could not be validated.")
    flags = [*hold_out_flags(sample), *flags]
    if bounds := int((sample.censored & fit.used).sum()):
        flags.append(f"{count(bounds, 'lower bound')} entered the fit, by their likelihood.")
    seen = np.unique(sample.points.link_index[fit.used])
    training = Training(bank.summary() | {"flags": sample.flags}, link_marks(bank)[seen].ravel())
    stored = Coefficients(published.name, name, fit.model.settings, training)
    refitted = stored.apply(published)
    left_out = dict(sample.left_out)
    if unused := int((~fit.used).sum()):
        left_out["lacking an input, or at a level too thin to fit"] = unused
    options = {"method": fitter.method, "only": listed(only), "folds": folds, "seed": seed}
    result = Refit(
        model=refitted,
        levels=fit.levels,
        coefficients=fit.coefficients,
        held_out=compare(sample, unseen, baseline, seed),
        test=None if other is None else _test(other, refitted, published, sample, seed),
        influence=fit.influence,
        left_out=left_out,
        flags=flags,
        notes=[*sample.notes, *fit.notes],
        failures=selection.failures,
        options=sample.options | options,
        _stored=stored,
        _files=files,
    )
    if out is not None:
        result.save(out)
    return result
