"""Refits, scored on sites that they have not seen: of one model, or of all for a fair ranking."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Bools, Ints
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, databank_list, load_databank, only_interpolation
from fadebench.databank.points import take_points
from fadebench.databank.where import Where
from fadebench.fitting.coefficient_fit import CoefficientFitter
from fadebench.fitting.result import FullFit, Refit
from fadebench.fitting.table_fit import TableFitter
from fadebench.fitting.verdict import (
    IN_SAMPLE,
    SAME_RAIN,
    UNFITTED,
    WORSE_ON_OTHER_DAYS,
    Rivals,
    Trial,
    Validation,
    Verdict,
    best_factor,
    held_out_with_factor,
    in_sample_flag_of,
    is_short_fit,
    scaled,
    sentence,
    try_refit,
    validate,
)
from fadebench.physics.bivariate import TABLE_1
from fadebench.rain.annual import AnnualRain
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.coefficient_file import Coefficients
from fadebench.registry.declarations import has_livieratos_table
from fadebench.registry.discovery import Plugins
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.model import FACTOR, Model, check_name
from fadebench.registry.reliability import (
    MAX_FIT_MARGIN,
    has_wide_margin,
    short_fit_flags,
    warnings_at,
)
from fadebench.registry.selection import Selection, select_models
from fadebench.registry.tabled import is_tabled
from fadebench.registry.training import FoldFits, training_on
from fadebench.scoring import folds as cv
from fadebench.scoring.bootstrap import check_seed
from fadebench.scoring.evaluation import Evaluation, common_points
from fadebench.scoring.folds import (
    fitted_flags,
    in_sample_flag,
    predict_sample,
    ranking_folds,
)
from fadebench.scoring.ranking import Ranking, rank, rank_predictions
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.display import track
from fadebench.support.errors import InputError, PluginError, warn_of_failure
from fadebench.support.files import PathLike, refuse_input, suffix_of
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import count, listed, percentages, some

Fitter = TableFitter | CoefficientFitter
# Every use of the coefficients runs the model once with each of the fold fits that are kept.
_KEPT_REPEATS = 4
_MOST_CHECKED_POINTS = 2000


def has_table(model: Model) -> bool:
    """Whether a model is refitted through Table 1 of Livieratos et al."""
    return has_livieratos_table(model) and model.parameters["table"] is TABLE_1


def fitter_for(
    sample: Sample, model: Model, method: str | None, only: Iterable[str] = ()
) -> Fitter:
    """The table fitter for the Livieratos model, and the general one for any other."""
    if not has_table(model):
        return CoefficientFitter(sample, model, method or "rho", list(only))
    if list(only):
        raise InputError(f"--only does not apply to {model.name}; choose --levels instead.")
    return TableFitter(sample, model, method or "log")


def refit(
    databank: Source = defaults.DATABANK,
    *,
    model: str | Model = defaults.REFITTED_MODEL,
    method: str | None = None,
    only: Iterable[str] = (),
    test: Source | None = None,
    tests: Iterable[Source] = (),
    out: PathLike | None = None,
    name: str | None = None,
    folds: int = defaults.FOLDS,
    repeats: int | None = None,
    levels: Levels | None = None,
    weights: str = defaults.WEIGHTS,
    plugins: Plugins = (),
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str = defaults.RAIN,
    annual: AnnualRain | None = None,
    censored: str = defaults.CENSORED,
    seed: int = defaults.SEED,
    where: Where = (),
    table: TableOptions | None = None,
) -> Refit:
    """Refit a model's coefficients, and score the refit on sites that it was not fitted on.

    Where the databank has tallies by day, it is also scored on days that it was not fitted on. The
    score stands beside that of the published model, and of that model times one fitted factor.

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
        The coefficients to fit. The default is all, and an `overall_factor`.
    test : Databank, name or table, optional
        Another databank on which to score the refit. A list is one databank, joined from its
        tables.
    tests : list of databanks
        Several such databanks, each scored by itself.
    out : path, optional
        A JSON file to save the coefficients in.
    name : str, optional
        The new model's name. The default is the old one with "-refit".
    folds : int
        The number of groups of sites that are held out in turn.
    repeats : int, optional
        How often the sites are split into folds. The default is 40, and fewer on large databanks.
    levels : float, list of float, or "all", optional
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
    annual : str, path or dict, optional
        Carry each record to an annual rain curve: "map" for P.837-7 at its place, "map:LAT,LON", a
        curve as ``{percent: mm/h}`` or as a table, or a gauge's long record.
    censored : {"likelihood", "drop"}
        Whether lower bounds enter the fit and scores by their likelihood, or are left out.
    seed : int
        The seed of the folds.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
        It does not apply to the test databanks.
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
    published, bank = selection.only(), load_databank(databank, table, where=where)
    if published.learner is not None:
        raise InputError(
            f"{published.name} is a learned model, with no coefficients. `rank` trains and scores "
            "it; to try it on other data, give fadebench.learned a databank as trained_on."
        )
    name = name or f"{published.name}-refit"
    check_name(name)
    choice = Choice(levels, weights, frequency_ghz, length_km, rain, censored, annual)
    sample = draw_sample(bank, choice)
    bank = sample.bank
    folding = cv.folding_for(sample, folds, repeats, cv.REPEATS_OF_A_REFIT, seed)
    sources = [*([] if test is None else [test]), *databank_list(tests)]
    others = [
        draw_sample(load_databank(source, only_interpolation(table)), choice) for source in sources
    ]
    files = [*bank.files, *selection.files, *(file for o in others for file in o.bank.files)]
    if out is not None:
        suffix_of(out, ".json")
        refuse_input(out, files)

    fitter = fitter_for(sample, published, method, listed(only))
    fit, before = fitter.fit_all(), evaluate(published, sample.points)
    factor = best_factor(sample, before.attenuation_db, np.ones(len(sample), bool))
    found, unseen, fold_models = _validate(
        fitter,
        fit.model,
        before,
        folding,
        partial(fitter_for, model=published, method=method, only=listed(only)),
    )
    training = replace(
        training_on(bank, sample.points, fit.used, sample.censored, sample.flags),
        fold_fits=_fold_fits(fit.model, fold_models, folding),
        is_short_fit=is_short_fit(sample, before),
        had_other_days=found.on_days is not None,
    )
    stored = Coefficients(published.name, name, fit.model.settings, training)
    refitted = stored.apply(published)
    tested = [_test(other, refitted, published, factor, sample, found) for other in others]
    test_records = [each.to_dict() | {"factor": factor} for each in tested]
    verdicts = [sentence("On held-out sites and days", found.on_days)] if found.on_days else []
    verdicts.append(sentence("On held-out sites", found.on_sites))
    if training.is_short_fit and found.on_sites.published.verdict is Verdict.BETTER:
        verdicts[0] += " That holds for records as short as these, and says nothing of a year."
    verdicts += [sentence(f"On {each.bank.name}", each.trial) for each in tested]
    refitted = replace(refitted, training=replace(training, verdict="\n".join(verdicts)))
    after = evaluate(refitted, sample.points)
    own = try_refit(sample, after, Rivals(before, scaled(before, factor)), IN_SAMPLE, fit.used)

    left_out = dict(sample.left_out)
    if unused := int((~fit.used).sum()):
        left_out["lacking an input, or at a level too thin to fit"] = unused
    options = {"method": fitter.method, "only": listed(only), "folds": folds, "seed": seed}
    result = Refit(
        model=refitted,
        levels=fit.levels,
        coefficients=fit.coefficients,
        held_out=found.on_sites.to_dict() | {"factor": factor},
        held_out_days=found.on_days.to_dict() | {"factor": factor} if found.on_days else None,
        test=next(iter(test_records), None),
        tests=test_records,
        verdict="\n".join(verdicts),
        test_flags=[notices.reworded(f, f"{f} [{t.bank.name}]") for t in tested for f in t.flags],
        influence=fit.influence,
        left_out=left_out,
        flags=[
            *_flags(sample, fit, published, folding),
            *short_fit_flags(refitted),
            *_looseness(sample, fit, refitted),
            *([in_sample_flag_of(own)] if np.isfinite(own.rho_v) else []),
        ],
        notes=[*sample.notes, *fit.notes],
        failures=selection.failures,
        options=sample.choice._asdict()
        | options
        | {"repeats": folding.repeats, "where": bank.where},
        in_sample=own.to_dict() | {"factor": factor},
        evaluation=Evaluation(
            bank,
            sample,
            [before, unseen, after],
            fit.used & common_points([before, after], len(sample)),
            files,
        ),
        files=files,
        _stored=stored,
        row_counts=[n for each in (sample, *others) for n in each.bank.row_counts],
    )
    if out is not None:
        result.save(out)
    return result


def _held_out(fitter: Fitter, model: Model, folding: cv.Folding, fits: list[Model]) -> Prediction:
    """Each fold's fit joins `fits`. The published coefficients never stand in for a missing one."""
    sample = fitter.sample

    def predict(train: Bools, at: Ints) -> Prediction:
        part = fitter.fit(train)
        if not part.unfitted.all():
            fits.append(part.model)
        made = evaluate(part.model, take_points(sample.points, at))
        unfitted = part.unfitted[at] & ~np.isnan(made.attenuation_db)
        values = np.where(unfitted, np.nan, made.attenuation_db)
        return replace(
            made, attenuation_db=values, gaps=made.gaps | {UNFITTED: np.flatnonzero(unfitted)}
        )

    return cv.held_out(sample, model, predict, folding)


def _validate(
    fitter: Fitter,
    whole: Model,
    published: Prediction,
    folding: cv.Folding,
    fitter_on: Callable[[Sample], Fitter],
) -> tuple[Validation, Prediction, list[Model]]:
    """The trials, the predictions on held-out sites, and the model that each fold of those gave."""
    sample, fits = fitter.sample, list[Model]()
    if np.ptp(sample.site):
        unseen = _held_out(fitter, whole, folding, fits)
        rivals = Rivals(published, held_out_with_factor(sample, published, folding))
    else:
        # No score is fair, but leaving out links still shows how well the fit is determined.
        by_link = cv.splits(sample.points.link_index, folding)
        parts = (fitter.fit(~held) for _, held in islice(by_link, _KEPT_REPEATS * folding.folds))
        fits = [part.model for part in parts if not part.unfitted.all()]
        unseen = replace(published, attenuation_db=np.full(len(sample), np.nan))
        rivals = Rivals(published, published)

    def hold_out(other: Sample, _: Prediction, own_folding: cv.Folding) -> Prediction:
        return _held_out(fitter_on(other), whole, own_folding, [])

    return validate(sample, unseen, rivals, hold_out, folding), unseen, fits


def _fold_fits(whole: Model, fold_models: list[Model], folding: cv.Folding) -> FoldFits | None:
    settings = [model.settings for model in fold_models[: _KEPT_REPEATS * folding.folds]]
    return FoldFits(whole.settings, settings, folding.folds) if settings else None


class _Test(NamedTuple):
    """A trial on another databank, which may share its measurements or its rain with the fit's."""

    bank: Databank
    trial: Trial
    shares_source: bool
    flags: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        about = {"databank": self.bank.summary(), "shares_source": self.shares_source}
        return self.trial.to_dict() | about | {"flags": self.flags}


def _test(
    test: Sample, refitted: Model, published: Model, factor: float, fitted: Sample, own: Validation
) -> _Test:
    """The comparison on another databank, with the coefficients and the factor as they are."""
    before = evaluate(published, test.points)
    rivals = Rivals(before, scaled(before, factor))
    flaws = {
        IN_SAMPLE: in_sample_flag(refitted, test),
        SAME_RAIN: cv.same_rain_flag(refitted, test),
        WORSE_ON_OTHER_DAYS: own.is_worse_on_other_days,
    }
    flaw = next((reason for reason, holds in flaws.items() if holds), "")
    trial = try_refit(test, evaluate(refitted, test.points), rivals, flaw)
    shared = fitted_flags([refitted], test)
    flags = [*shared, *fitted_flags([published], test), *warnings_at(refitted, test.points)]
    flags += test.flags
    if "table" in refitted.settings:
        beyond = test.levels[(test.levels < fitted.levels[0]) | (test.levels > fitted.levels[-1])]
        if beyond.size:
            flags.append(
                notices.caveat(
                    Code.LEVELS_MISSING, f"The refit has no data at {percentages(beyond)}."
                )
            )
    return _Test(test.bank, trial, bool(shared), flags)


def _flags(sample: Sample, fit: FullFit, published: Model, folding: cv.Folding) -> Iterator[Notice]:
    if np.ptp(sample.site):
        yield from cv.hold_out_flags(sample, folding)
    else:
        yield notices.caveat(
            Code.NOT_VALIDATED, "All links are at one site, so the refit could not be validated."
        )
    yield from fitted_flags([published], sample)
    yield from sample.flags
    if bounds := int((sample.censored & fit.used).sum()):
        yield notices.caveat(
            Code.CENSORED, f"{count(bounds, 'lower bound')} entered the fit, by their likelihood."
        )


def _looseness(sample: Sample, fit: FullFit, refitted: Model) -> list[Notice]:
    """Warn of a fit that is poorly determined even on the links that it was made from."""
    at = np.flatnonzero(fit.used)
    points = take_points(sample.points, at[:: -(-at.size // _MOST_CHECKED_POINTS)])
    share = has_wide_margin(refitted, points).mean()
    if share < 0.005:  # It would be printed as 0 %.
        return []
    fix = f"Fitting fewer with {advice('--only')} is steadier"
    if refitted.settings.get("falling"):
        fix = "More sites would steady it"
    elif "table" in refitted.settings:
        fix = f"{advice('--method joint')} is steadier"
    text = (
        f"at {100 * share:.0f} % of its own points, the fit leaves the attenuation "
        f"uncertain by more than {100 * MAX_FIT_MARGIN:g} %. {fix}."
    )
    return [notices.warning(Code.POORLY_DETERMINED, text)]


_SEEN = "it was fitted on this data, so no site can be held out of it"
_TABLED = "it is a table of predictions, so no site can be held out of it"
_COMPARED = ["published_rho_v", "one_factor_rho_v", "verdict", "one_factor_verdict"]


def rank_refitted(
    databank: Source = defaults.DATABANK,
    *,
    folds: int = defaults.FOLDS,
    repeats: int | None = None,
    **options: Any,
) -> Ranking:
    """Rank models by their scores on held-out sites, after refitting each on the other sites.

    Every model minimises rho_V, with its own coefficients and an overall factor.

    Parameters
    ----------
    databank : str, path, DataFrame, Databank, or a list of them
        A built-in name, or tables that are joined by link and percentage.
    folds : int
        The number of groups of sites that are held out in turn.
    repeats : int, optional
        How often the sites are split into folds. The default is 10, and fewer on large databanks.
    **options
        The options of `rank`, but for `coefficients` and `sensitivity`.

    Returns
    -------
    Ranking
        As from `rank`. Its table also has each model's `published_rho_v` and `one_factor_rho_v`,
        and the refit's `verdict` and `one_factor_verdict` against them.
    """
    if options.get("coefficients"):
        raise InputError("--refit fits every model afresh. Leave out --coefficients.")
    if options.get("sensitivity"):
        raise InputError("--sensitivity tests the published models. Leave out --refit.")
    by = options.pop("by", None)
    published = rank(databank, **options)
    sample, seed = published.evaluation.sample, published.options["seed"]
    folding = cv.folding_for(sample, folds, repeats, cv.REPEATS_OF_A_RANKING, seed)
    failures, predictions, rivals = dict(published.failures), [], {}
    unfitted: set[str] = set()
    for before in track(published.evaluation.predictions, "Refitting"):
        model = before.model
        try:
            if model.learner is not None:
                predictions.append(_learned(before, sample, folding))
            elif is_tabled(model):
                predictions.append(replace(before, barred=_TABLED))
            elif in_sample_flag(model, sample):
                predictions.append(replace(before, barred=_SEEN))
            else:
                factor_only = held_out_with_factor(sample, before, folding)
                predictions.append(_refitted(sample, before, folding, unfitted))
                rivals[model.name] = Rivals(before, factor_only)
        except PluginError as error:
            failures[model.name] = warn_of_failure(error)

    flags = [
        notices.caveat(
            Code.HELD_OUT,
            f"Models are refitted, and scored on sites held out of each fit ({folding.folds} "
            f"folds, {folding.repeats} times over).",
        ),
        *cv.hold_out_flags(sample, folding),
    ]
    if unfitted:
        flags.append(
            notices.caveat(
                Code.FEW_POINTS,
                "With too few points in some folds or levels, only the overall factor is fitted "
                "there for "
                f"{some(sorted(unfitted), 20)}.",
            )
        )
    selection = Selection(
        [], failures, published.evaluation.files, published.notes[len(sample.notes) :]
    )
    changed = {"by": by, "refit": True, "folds": folds, "repeats": folding.repeats}
    ranking = rank_predictions(sample, predictions, selection, published.options | changed, flags)
    return _with_rivals(ranking, rivals, folding)


def _learned(before: Prediction, sample: Sample, folding: cv.Folding) -> Prediction:
    """Trained on this data, in the same folds as the formulas. `rank` may have done just that."""
    if before.repeats and folding == ranking_folds(sample, folding.seed):
        return before
    assert before.model.learner is not None
    return predict_sample(before.model.learner.untrained(before.model), sample, folding)


def _refitted(
    sample: Sample, published: Prediction, folding: cv.Folding, unfitted: set[str]
) -> Prediction:
    """Held-out predictions. A model whose own coefficients cannot be fitted joins `unfitted`."""
    model = published.model
    if not (model.coefficients or has_table(model)):
        return held_out_with_factor(sample, published, folding)
    fitter = (
        TableFitter(sample, model, "rho")
        if has_table(model)
        else CoefficientFitter(sample, model, "rho", always_factor=True)
    )

    def fit(train: Bools) -> Model:
        factor = best_factor(sample, published.attenuation_db, train)
        scaled = model.with_settings(**{FACTOR: factor * model.coefficients.get(FACTOR, 1.0)})
        # The table's levels are fitted apart, and those too thin for that still get the factor.
        part = fitter.fit(train, scaled) if isinstance(fitter, TableFitter) else fitter.fit(train)
        if part.unfitted.any():
            unfitted.add(model.name)
        return scaled if part.unfitted.all() else part.model

    return cv.held_out(sample, model, cv.with_fit(sample, fit), folding)


def _with_rivals(ranking: Ranking, rivals: dict[str, Rivals], folding: cv.Folding) -> Ranking:
    """Add each refit's comparison with its published model, on the ranking's own points."""
    sample, rows = ranking.evaluation.sample, []
    for refitted in ranking.evaluation.predictions:
        if own := rivals.get(refitted.model.name):
            hold_out, common = partial(_refitted, unfitted=set()), ranking.evaluation.common
            found = validate(sample, refitted, own, hold_out, folding, common).on_sites
            published, one_factor = found.published, found.one_factor
            verdicts = published.verdict.value, one_factor.verdict.value
            rows.append((refitted.model.name, published.rho_v, one_factor.rho_v, *verdicts))
    compared = pd.DataFrame(rows, columns=["name", *_COMPARED])
    compared = compared.astype(dict.fromkeys(_COMPARED[:2], np.float64))
    return replace(ranking, table=ranking.table.merge(compared, on="name", how="left"))
