"""A paragraph of methods that is true of one run.

Each sentence is read from the result, and not from the options. If lower bounds were to be scored
but there are none, or there are too few sites for an interval, the paragraph says that. In order it
gives the data, the score, the models, any fit with its folds, the intervals and the software.
"""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fadebench.fitting.refitter import Refitter, is_fitted_by_table
from fadebench.fitting.result import Refit
from fadebench.registry.declarations import is_unpublished
from fadebench.registry.evaluate import Prediction
from fadebench.registry.model import Model
from fadebench.registry.tabled import is_tabled
from fadebench.report.document import span
from fadebench.report.latex_text import escaped
from fadebench.report.references import SOFTWARE, Bibliography
from fadebench.report.tables import Lineup, caveats
from fadebench.scoring.bootstrap import MAX_CLUSTERS, MIN_SITES, REPLICATES
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.sample import CENSORED_ROWS
from fadebench.support.notices import Code
from fadebench.support.text import count, together
from fadebench.version import __version__

_MAX_LEVELS_LISTED = 13
# The caveats that say what the data is. The others, such as advice, are no part of a method.
_OF_THE_DATA = (
    *(Code.SIMULATED, Code.POOLED, Code.TRANSFORMED, Code.SHORT_RECORD, Code.SHARE_OF_MAP),
    *(Code.RAIN_INTEGRATED, Code.RAIN_CONVERTED, Code.R01_EXTRAPOLATED, Code.INTERPOLATED),
    *(Code.CARRIED_TO_ANNUAL, Code.ANTENNA_NOT_CORRECTED, Code.ANTENNA_CORRECTED),
    *(Code.ANTENNA_CORRECTED_BY_RADAR, Code.SIGNAL_SUMMARY, Code.NO_RAIN_SENSOR),
)
_TABLE_METHODS = {
    "log": "at each level by least squares in the logarithm of the effective length",
    "robust": "at each level with Huber's loss in the logarithm of the effective length",
    "nonlinear": "at each level by least squares in the effective length",
    "rho": "at each level by least squares in V",
    "joint": "over all levels by least squares in V, with a ridge penalty",
}


class Citation(NamedTuple):
    """The keys of some BibTeX entries, at a place in the text."""

    keys: list[str]


Piece = str | Citation


class Methods:
    """The paragraph, with the `bibliography` of all that it cites.

    `refit` is that of the Livieratos model, if Table 2 has columns for it.
    """

    def __init__(self, ranking: Ranking, lineup: Lineup, refit: Refit | None) -> None:
        self._ranking = ranking
        self._lineup = lineup
        self._sample = ranking.evaluation.sample
        self._common = ranking.evaluation.common
        self.bibliography = Bibliography()
        self._pieces = [
            *self._data(),
            *self._score(),
            *self._models(),
            *self._fits(),
            *([_refit_sentence(refit)] if refit else []),
            self._intervals(),
            f"The calculations were made with fadebench {__version__}",
            self._cite(SOFTWARE),
            f", with the random seed {ranking.options['seed']}.",
        ]

    def to_text(self) -> str:
        """With the keys of its citations in brackets."""
        return "".join(
            piece if isinstance(piece, str) else f" [{', '.join(piece.keys)}]" * bool(piece.keys)
            for piece in self._pieces
        )

    def to_latex(self) -> str:
        """With its citations as commands."""
        text = ""
        for piece in self._pieces:
            if isinstance(piece, str):
                # Escaping drops the spaces at both ends, and a piece may be no more than one.
                before = " " * piece.startswith(" ")
                after = " " * piece.lstrip().endswith(" ")
                text += before + escaped(piece) + after
            elif piece.keys:
                text += rf"~\cite{{{','.join(piece.keys)}}}"
        return textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False) + "\n"

    def _cite(self, *keys: str) -> Citation:
        return Citation(self.bibliography.works(*keys))

    def _data(self) -> Iterator[Piece]:
        bank = self._sample.bank
        links = bank.links[self._sample.links]
        yield f"The data, {bank.about.title or bank.name}"
        yield Citation(self.bibliography.note(bank.about.attribution))
        yield (
            f", are {self._ranking.data}: {count(len(links), 'record')} at "
            f"{count(self._sample.n_sites, 'site')}, at {span(links.frequency_ghz)} GHz and over "
            f"paths of {span(links.length_km)} km. "
        )
        yield from (f"{flag} " for flag in caveats(self._ranking) if flag.code in _OF_THE_DATA)
        if self._sample.choice.rain == "map":
            yield "The rain rates are not the links' own, but from the maps of ITU-R P.837-7"
            yield from (self._cite("itu-p837-7"), ". ")

        has_own_law = links.reindex(columns=["k"]).k.notna()
        if has_own_law.all():
            yield "The coefficients of specific attenuation are the data's own. "
        else:
            yield from ("Specific attenuation follows ITU-R P.838-3", self._cite("itu-p838-3"))
            yield ", unless a record has its own coefficients. " if has_own_law.any() else ". "

    def _score(self) -> Iterator[Piece]:
        sample = self._sample
        levels = np.unique(sample.points.percent_time[self._common])
        at_levels = together(f"{level:g}" for level in levels)
        if levels.size > _MAX_LEVELS_LISTED:
            at_levels = f"{levels.size:,} levels from {levels[0]:g} to {levels[-1]:g}"
        points = count(int(self._common.sum()), "point")
        if not self._common.all():
            points = f"the {points}, of {len(sample):,}, that every ranked model predicts"
        yield f"The models were scored on {points}, at {at_levels} % of the time, "
        yield from ("by the test variable of ITU-R P.311", self._cite("itu-p311-13"))
        yield (
            ": V = ln(Ap/Am) for a predicted attenuation Ap and a recorded one Am, times "
            "(Am/10)^0.2 where Am is under 10 dB. The score rho_V is the root mean square of V, "
            "and eps_RMS is that of Am − Ap. "
        )
        if np.ptp(sample.weight[self._common]):
            yield "A record of n years counts n times, and a shorter one once. "
        else:
            yield "All points have the same weight. "

        n_bounds = int(sample.censored[self._common].sum())
        n_dropped = sample.left_out.get(CENSORED_ROWS, 0)
        if n_bounds:
            yield (
                f"At {count(n_bounds, 'point')} the attenuation is known only by a lower bound, "
                "which enters by its likelihood under normal errors (the Tobit model). "
            )
        elif n_dropped:
            yield f"Points known only by a lower bound were left out ({n_dropped:,}). "
        else:
            yield "None is a lower bound. "

    def _label(self, model: Model) -> str:
        return self._lineup.bare_labels[model.name]

    def _listed(self, models: list[Model]) -> Iterator[Piece]:
        """'A [1], B [2] and C [3]'. Models that are shown as one have all their sources."""
        lineup = self._lineup
        for index, model in enumerate(models):
            if index:
                yield " and " if index == len(models) - 1 else ", "
            yield self._label(model)
            alike = [
                lineup.predictions[name].model
                for name, first in lineup.first_of.items()
                if first == model.name
            ]
            keys = [key for m in alike if not is_tabled(m) for key in self.bibliography.model(m)]
            yield Citation(list(dict.fromkeys(keys)))

    def _shown(self) -> list[Prediction]:
        """Those that have a score in some table."""
        scored = set(self._ranking.levels.name)
        return [self._lineup.predictions[name] for name in self._lineup.labels if name in scored]

    def _models(self) -> Iterator[Piece]:
        """Those that were not fitted here, grouped by where their coefficients are from."""
        by_origin: dict[str, list[Model]] = defaultdict(list)
        for prediction in self._shown():
            if not prediction.repeats:
                by_origin[self._origin(prediction.model)].append(prediction.model)
        for origin, models in by_origin.items():
            yield from self._listed(models)
            yield f" {'was' if len(models) == 1 else 'were'} {origin}. "
        in_sample = [self._lineup.bare_labels[name] for name in self._lineup.in_sample]
        if in_sample:
            yield f"These data were used to fit {together(in_sample)}, so that score is in-sample. "

    def _origin(self, model: Model) -> str:
        if is_tabled(model):
            return "taken from a table of predictions"
        if model.training is not None:
            changed = ", before a change to the formula" * model.training.formula_changed
            return f"run as fitted earlier on {model.training.about.get('name')}{changed}"
        if model.settings:
            return f"run with {_assignments(model.settings)}"
        return "run with default coefficients"

    def _fits(self) -> Iterator[Piece]:
        held_out = [prediction for prediction in self._shown() if prediction.repeats]
        # With one site, a model has final coefficients but no held-out score.
        names = [
            *(prediction.model.name for prediction in held_out),
            *self._ranking.evaluation.fits,
        ]
        for name in dict.fromkeys(self._lineup.first_of[name] for name in names):
            model = self._lineup.predictions[name].model
            yield "In "
            yield from self._listed([model])
            if isinstance(model.learner, Refitter):
                fitted = self._ranking.evaluation.fits[model.name].coefficient_rows().name.unique()
                subject = "coefficient {} was" if len(fitted) == 1 else "coefficients {} were"
                method = _fit_method(model.learner, fitted)
                yield f", the {subject.format(together(fitted))} fitted {method}. "
            else:
                yield ", an estimator learned the logarithm of the path factor. "
        if not held_out:
            return
        repeats = held_out[0].repeats
        assert repeats is not None
        n_repeats = len(repeats.attenuation_db)
        labels = together(self._label(prediction.model) for prediction in held_out)
        yield f"Every score of {labels} is held out: "
        if repeats.folds == self._sample.n_sites:
            yield "each site in turn was predicted by a fit on the others. "
        else:
            yield (
                f"the sites were dealt at random into {repeats.folds} folds, and each fold was "
                "predicted by a fit on the others. "
            )
        if n_repeats > 1:
            yield (
                f"That was repeated {n_repeats} times. Scores are root mean squares over the "
                "repeats, and curves are geometric means. "
            )
        if self._ranking.evaluation.fits:
            yield "The final coefficients are from one more fit, on all the data. "

    def _intervals(self) -> str:
        ranking = self._ranking
        if ranking.table.rho_v_low[ranking.table["rank"].notna()].isna().all():
            reason = f", since they need {MIN_SITES} sites" * (ranking.sites < MIN_SITES)
            return f"The scores have no intervals{reason}. "
        units = "sites" if ranking.sites <= MAX_CLUSTERS else f"{MAX_CLUSTERS:,} groups of sites"
        text = (
            f"The 95 % intervals are from a studentised bootstrap of {units}, with {REPLICATES:,} "
            "replicates that all models share"
        )
        widened = []
        if ranking.days is not None:
            widened.append(f"from resampling {count(ranking.days['count'], 'day')}")
        repeats = [prediction.repeats for prediction in ranking.evaluation.ranked]
        if any(of_model and len(of_model.attenuation_db) > 1 for of_model in repeats):
            widened.append("between the repeats of the folds")
        if widened:
            text += f", widened by the variance {together(widened)}"
        return f"{text}. "


def _assignments(settings: Mapping[str, Any]) -> str:
    return together(f"{name} = {value}" for name, value in settings.items())


def _fit_method(refitter: Refitter, fitted: Iterable[str]) -> str:
    """How the final fit, and that of each fold, is made."""
    base = refitter.base
    if is_fitted_by_table(base):
        text = _TABLE_METHODS[refitter.method or "log"]
        text += ", except that any level with too few links kept its published values"
    else:
        text = "with Huber's loss in V" if refitter.method == "robust" else "by least squares in V"
        if is_unpublished(base):
            text += ", from several starts and with no prior"
        elif not refitter.only:
            text += ", with a ridge penalty toward the default values"
    fixed = {name: value for name, value in base.settings.items() if name not in set(fitted)}
    if fixed:
        text += f", at {_assignments(fixed)}"
    return text


def _refit_sentence(refit: Refit) -> str:
    method = _TABLE_METHODS[refit.options["method"]]
    times = count(refit.options["repeats"], "time")
    return (
        f"The refit of the Livieratos model was fitted {method}. Its held-out scores are from "
        f"folds of whole sites, dealt {times}. "
    )
