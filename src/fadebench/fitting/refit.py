"""`refit`: new coefficients for one model, with an honest score for them.

The coefficients that a user keeps are fitted on all the data. Their score on that data would be no
test, so the score comes from elsewhere:

1. Fit on every point (`coefficient_fit.py` or `table_fit.py`).
2. Cross-validate the same fit on held-out sites, and on held-out days where there are any, beside
   the published model and one factor (`verdict.py`).
3. Record what it was fitted on, so that later commands can mark where it does not hold.
4. Score the final coefficients on any other databanks.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fadebench.arrays import thinned
from fadebench.databank.about import has_short_curve
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, databank_list, load_databank, only_interpolation
from fadebench.databank.points import take_points
from fadebench.databank.where import Where
from fadebench.fitting.factor import best_factor, held_out_with_factor, scaled
from fadebench.fitting.refitter import Refitter
from fadebench.fitting.result import FoldFit, FullFit, Refit
from fadebench.fitting.verdict import (
    IN_SAMPLE,
    SAME_RAIN,
    WORSE_ON_OTHER_DAYS,
    Rivals,
    Trial,
    Validation,
    Verdict,
    in_sample_flag_of,
    is_short_fit,
    run_trial,
    score_in_words,
    trial_in_words,
    validate,
)
from fadebench.rain.annual import AnnualRain
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.coefficient_file import Coefficients
from fadebench.registry.declarations import is_unpublished
from fadebench.registry.discovery import Plugins
from fadebench.registry.evaluate import Prediction, evaluate
from fadebench.registry.formula_probe import make_probe
from fadebench.registry.model import Model, check_name
from fadebench.registry.reliability import (
    MAX_FIT_MARGIN,
    has_wide_margin,
    short_fit_flags,
    warnings_at,
)
from fadebench.registry.selection import select_models
from fadebench.registry.training import FoldFits, Training, training_on
from fadebench.scoring import folds as cv
from fadebench.scoring.bootstrap import check_seed
from fadebench.scoring.evaluation import Evaluation, common_points
from fadebench.scoring.in_sample import fitted_flags, in_sample_flag, same_rain_flag
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.errors import InputError
from fadebench.support.files import PathLike, refuse_input, suffix_of
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.spare_cores import keeping_helpers
from fadebench.support.text import count, listed, percentages

# Every use of the coefficients runs the model once with each of the fold fits that are kept.
_KEPT_REPEATS = 4
_MAX_POINTS_CHECKED = 2000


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
    score stands beside that of the published model, and of that model times one fitted factor. A
    model with no `reference` has no published values: its defaults only start the search.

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
        The coefficients to fit. The default is all, and for a model with a `reference` an
        `overall_factor` too.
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
    only = listed(only)
    selection = select_models(model, plugins)
    published = selection.only()
    bank = load_databank(databank, table, where=where)
    _refuse_learned(published)
    name = name or f"{published.name}-refit"
    check_name(name)

    choice = Choice(levels, weights, frequency_ghz, length_km, rain, censored, annual)
    sample = draw_sample(bank, choice)
    folding = cv.folding_for(sample, folds, repeats, cv.REPEATS_OF_A_REFIT, seed)
    test_samples = [
        draw_sample(load_databank(source, only_interpolation(table)), choice)
        for source in (*([] if test is None else [test]), *databank_list(tests))
    ]
    files = [*sample.bank.files, *selection.files]
    files += [file for test_sample in test_samples for file in test_sample.bank.files]
    if out is not None:  # Refused now, and not after the wait.
        suffix_of(out, ".json")
        refuse_input(out, files)

    with keeping_helpers():
        fit = _fit_and_validate(sample, Refitter(published, method, tuple(only)), folding)
    probe = make_probe(fit.full.model, take_points(sample.points, fit.full.used))
    training = _training(sample, fit)
    stored = Coefficients(published.name, name, fit.full.model.settings, training, probe=probe)
    refitted = stored.apply(published)
    tested = [_test_on(test_sample, refitted, fit, sample) for test_sample in test_samples]

    options = {
        "method": fit.method,
        "only": only,
        "folds": folds,
        "seed": seed,
        "repeats": folding.repeats,
        "where": sample.bank.where,
    }
    result = replace(
        _result(sample, fit, stored, tested, files),
        failures=selection.failures,
        options=sample.choice._asdict() | options,
        row_counts=[rows for used in (sample, *test_samples) for rows in used.bank.row_counts],
    )
    if out is not None:
        result.save(out)
    return result


def _refuse_learned(model: Model) -> None:
    if model.learner is not None:
        raise InputError(
            f"{model.name} is a learned model, with no coefficients. `rank` trains and scores "
            "it; to try it on other data, give fadebench.learned a databank as trained_on."
        )


class _ValidatedFit(NamedTuple):
    """The fit on all the data, and what its cross-validation found.

    `factor` is the one factor that best scales the `published` predictions, on all the data.
    """

    full: FullFit
    method: str
    published: Prediction
    factor: float
    held_out: Prediction
    validation: Validation
    fold_fits: list[FoldFit]
    folding: cv.Folding


def _fit_and_validate(sample: Sample, refitter: Refitter, folding: cv.Folding) -> _ValidatedFit:
    fitter = refitter.fitter(sample)
    full = fitter.fit_all()
    published = evaluate(refitter.base, sample.points)
    factor = best_factor(sample, published.attenuation_db, np.ones(len(sample), bool))

    if sample.n_sites > 1:
        held_out = replace(refitter.cross_validate(sample, folding), model=full.model)
        rivals = Rivals(published, held_out_with_factor(sample, published, folding))
        fold_fits = list(refitter.fold_fits)  # Before those on the halves of the days join them.
    else:
        # No score is fair, but leaving out links still shows how well the fit is determined.
        held_out = replace(published, attenuation_db=np.full(len(sample), np.nan))
        rivals = Rivals(published, published)
        by_link = islice(
            cv.splits(sample.points.link_index, folding), _KEPT_REPEATS * folding.folds
        )
        fold_fits = fitter.fit_each([~is_held_out for _, is_held_out in by_link])

    validation = validate(sample, held_out, rivals, refitter.cross_validate, folding)
    return _ValidatedFit(
        full, fitter.method, published, factor, held_out, validation, fold_fits, folding
    )


def _training(sample: Sample, fit: _ValidatedFit) -> Training:
    """What the coefficients remember of their data and of their validation."""
    settings = [fold.model.settings for fold in fit.fold_fits if not fold.unfitted.all()]
    settings = settings[: _KEPT_REPEATS * fit.folding.folds]
    fold_fits = FoldFits(fit.full.model.settings, settings, fit.folding.folds)
    had_other_days = fit.validation.on_days is not None
    # A year's rain curve mends the shape of a short record's, but only other days can test that.
    has_short_curves = (has_short_curve(sample.bank.links) & sample.links).any()
    is_doubtful = has_short_curves or not had_other_days
    return replace(
        training_on(sample.bank, sample.points, fit.full.used, sample.censored, sample.flags),
        fold_fits=fold_fits if settings else None,
        is_short_fit=bool(is_doubtful and is_short_fit(sample, fit.published)),
        had_other_days=had_other_days,
        was_on_annual_rain=not has_short_curves,
    )


class _Test(NamedTuple):
    """A trial on another databank, which may share its measurements or its rain with the fit's."""

    bank: Databank
    trial: Trial
    shares_source: bool
    flags: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        about = {"databank": self.bank.summary(), "shares_source": self.shares_source}
        return self.trial.to_dict() | about | {"flags": self.flags}


def _test_on(test: Sample, refitted: Model, fit: _ValidatedFit, fitted: Sample) -> _Test:
    """The trial on another databank, with the coefficients and the factor as they are."""
    published = evaluate(fit.published.model, test.points)
    rivals = Rivals(published, scaled(published, fit.factor))
    trial = run_trial(test, evaluate(refitted, test.points), rivals)
    if in_sample_flag(refitted, test):
        trial = trial.withholding(IN_SAMPLE)
    elif same_rain_flag(refitted, test):
        trial = trial.withholding(SAME_RAIN)
    elif fit.validation.is_worse_on_other_days:
        trial = trial.withholding(WORSE_ON_OTHER_DAYS)

    overlap = fitted_flags([refitted], test)
    flags = [
        *overlap,
        *fitted_flags([published.model], test),
        *warnings_at(refitted, test.points),
        *test.flags,
    ]
    beyond = test.levels[(test.levels < fitted.levels[0]) | (test.levels > fitted.levels[-1])]
    if len(fit.full.levels) and beyond.size:  # A table keeps its published values there.
        text = f"The refit has no data at {percentages(beyond)}."
        flags.append(notices.caveat(Code.LEVELS_MISSING, text))
    return _Test(test.bank, trial, bool(overlap), flags)


def _verdict(fit: _ValidatedFit, training: Training, tested: list[_Test], *, brief: bool) -> str:
    """A line for each trial, the hardest test of the training data first."""
    on_sites, on_days, _ = fit.validation
    trials = [("On held-out sites and days", on_days)] if on_days else []
    trials.append(("On held-out sites", on_sites))
    trials += [(f"On {test.bank.name}", test.trial) for test in tested]
    if is_unpublished(fit.published.model):
        return "\n".join(score_in_words(where, trial) for where, trial in trials)
    lines = [trial_in_words(where, trial, brief=brief) for where, trial in trials]
    if training.is_short_fit and on_sites.published.verdict is Verdict.BETTER:
        lines[0] += " That holds for records as short as these, and says nothing of a year."
    return "\n".join(lines)


def _result(
    sample: Sample, fit: _ValidatedFit, stored: Coefficients, tested: list[_Test], files: list[Path]
) -> Refit:
    """All of the result that the fit itself decides."""
    full = fit.full
    published = fit.published
    verdict = _verdict(fit, stored.training, tested, brief=False)
    refitted = replace(
        stored.apply(published.model), training=replace(stored.training, verdict=verdict)
    )
    in_sample = evaluate(refitted, sample.points)
    rivals = Rivals(published, scaled(published, fit.factor))
    in_sample_trial = run_trial(sample, in_sample, rivals, full.used).withholding(IN_SAMPLE)

    left_out = dict(sample.left_out)
    if not full.used.all():
        left_out["lacking an input, or at a level too thin to fit"] = int((~full.used).sum())
    flags = [*_data_flags(sample, fit), *short_fit_flags(refitted)]
    flags += _guess_flags(published.model)
    flags += _wide_margin_flags(sample, full, refitted)
    if np.isfinite(in_sample_trial.rho_v):
        flags.append(in_sample_flag_of(in_sample_trial))

    factor = {"factor": fit.factor}
    on_sites, on_days, _ = fit.validation
    test_records = [test.to_dict() | factor for test in tested]
    common = full.used & common_points([published, in_sample], len(sample))
    return Refit(
        model=refitted,
        levels=full.levels,
        coefficients=full.coefficients,
        held_out=on_sites.to_dict() | factor,
        held_out_days=on_days.to_dict() | factor if on_days else None,
        in_sample=in_sample_trial.to_dict() | factor,
        test=next(iter(test_records), None),
        tests=test_records,
        verdict=verdict,
        summary=_verdict(fit, stored.training, tested, brief=True),
        from_guess=is_unpublished(published.model),
        test_flags=[
            notices.reworded(flag, f"{flag} [{test.bank.name}]")
            for test in tested
            for flag in test.flags
        ],
        influence=full.influence,
        left_out=left_out,
        flags=flags,
        notes=[*sample.notes, *full.notes],
        failures={},
        options={},
        evaluation=Evaluation(
            sample.bank, sample, [published, fit.held_out, in_sample], common, files
        ),
        files=files,
        _stored=stored,
    )


def _data_flags(sample: Sample, fit: _ValidatedFit) -> Iterator[Notice]:
    if sample.n_sites > 1:
        yield from cv.hold_out_flags(sample, fit.folding)
    else:
        text = "All links are at one site, so the refit could not be validated."
        yield notices.caveat(Code.NOT_VALIDATED, text)
    yield from fitted_flags([fit.published.model], sample)
    yield from sample.flags
    n_bounds = int((sample.censored & fit.full.used).sum())
    if n_bounds:
        text = f"{count(n_bounds, 'lower bound')} entered the fit, by their likelihood."
        yield notices.caveat(Code.CENSORED, text)


def _guess_flags(model: Model) -> list[Notice]:
    if not is_unpublished(model):
        return []
    ranking = advice(f"`rank --fit {model.name}`", in_python=f"rank(fit={model.name!r})")
    text = (
        f"{model.name} has no reference, so its defaults were only where the search started. "
        f"{ranking} sets this fit beside the other models."
    )
    return [notices.caveat(Code.FIT_METHOD, text)]


def _wide_margin_flags(sample: Sample, full: FullFit, refitted: Model) -> list[Notice]:
    """Warn of a fit that is poorly determined even on the links that it was made from."""
    checked = thinned(np.flatnonzero(full.used), _MAX_POINTS_CHECKED)
    share = has_wide_margin(refitted, take_points(sample.points, checked)).mean()
    if share < 0.005:  # It would be printed as 0 %.
        return []
    if full.levels.empty:
        fix = f"Fitting fewer with {advice('--only')} is steadier"
    elif refitted.settings["falling"]:  # The fit is joint already.
        fix = "More sites would steady it"
    else:
        fix = f"{advice('--method joint')} is steadier"
    text = (
        f"at {100 * share:.0f} % of its own points, the fit leaves the attenuation "
        f"uncertain by more than {100 * MAX_FIT_MARGIN:g} %. {fix}."
    )
    return [notices.warning(Code.POORLY_DETERMINED, text)]
