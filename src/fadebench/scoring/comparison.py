"""`compare`: the models against several databanks at once."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from fadebench.databank.about import data_flags, has_short_curve
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, built_in, databank_list, load_databank, share_weather
from fadebench.databank.where import Condition, Where, conditions_of, has_column
from fadebench.rain.annual import AnnualRain
from fadebench.readers.tables.options import TableOptions
from fadebench.registry.discovery import Plugins
from fadebench.registry.selection import Fitted, Names, Settings
from fadebench.registry.tabled import Predictions, open_tables
from fadebench.scoring.bootstrap import MIN_SITES
from fadebench.scoring.ranking import Ranking, rank
from fadebench.scoring.sample import Span
from fadebench.scoring.scores import join_rank_range, with_intervals
from fadebench.scoring.verdict import CLEAR_BIAS
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result, track
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import listed, together


def _regrets(name: str, ranking: Ranking) -> Iterator[pd.DataFrame]:
    """For each assumption, and none, each model's rho_V less the lowest."""
    fair = ranking.table[ranking.table["rank"].notna() & ~ranking.table.in_sample]
    cases = {"": dict(zip(fair.name, fair.rho_v, strict=True))}
    if ranking.sensitivity is not None:
        cases |= dict(zip(ranking.sensitivity.assumption, ranking.sensitivity.rho_v, strict=True))
    for assumption, scores in cases.items():
        rho_v = pd.Series(scores, dtype=float).reindex(fair.name).dropna()
        own = {
            "databank": name,
            "assumption": assumption,
            "name": rho_v.index,
            "rho_v": rho_v.array,
        }
        yield pd.DataFrame(own | {"regret": (rho_v - rho_v.min()).array})


def _worst(regrets: pd.DataFrame, banks: int) -> pd.Series:
    """By model. One that has no fair place on some of the data has no worst regret."""
    by_model = regrets.groupby("name")
    return by_model.regret.max()[by_model.databank.nunique() == banks]


def _regret_in_words(regrets: pd.DataFrame, table: pd.DataFrame) -> str:
    """'' unless there are several models and several cases."""
    worst = table.drop_duplicates("name").set_index("name").worst_regret.dropna()
    cases = len(regrets[["databank", "assumption"]].drop_duplicates())
    if len(worst) < 2 or cases < 2:
        return ""
    own = regrets.rho_v[regrets.name == worst.index[0]]
    near = together(f"{name} ({regret:.3f})" for name, regret in worst[1:4].items())
    text = (
        f"{worst.index[0]} has the least worst regret: in {cases} cases its rho_V is at most "
        f"{worst.iloc[0]:.3f} above the best model's, and runs from {own.min():.2f} to "
        f"{own.max():.2f}. Next: {near}."
    )
    if (usual := defaults.REFERENCE_MODEL) in worst.index[4:]:
        text += f" That of {usual} is {worst[usual]:.3f}."
    return text


def findings(table: pd.DataFrame, counted: list[str]) -> list[str]:
    """From `Comparison.table`. A score on a model's own training data is no evidence."""
    fair = table[table["rank"].notna() & ~table.in_sample]
    evidence = fair[fair.databank.isin(counted)]
    if evidence.empty:
        return ["No model is ranked on data that it was not fitted on."]
    found = [_leaders(evidence, counted)]
    if len(counted) > 1 and evidence.name.nunique() > 1:
        ranked = table[table["rank"].notna()].databank.value_counts()
        everywhere = evidence.groupby("name").filter(lambda own: len(own) == len(counted))
        found += _places(everywhere.assign(models=everywhere.databank.map(ranked)))
    for name, own in fair[~fair.databank.isin(counted)].groupby("databank", sort=False):
        found.append(f"On {name}, which is shown for contrast only, {_first(own)} leads.")
    return found


def _first(own: pd.DataFrame) -> str:
    """The best model, and any whose score is the same."""
    return " = ".join(own.name[own["rank"] == own["rank"].min()])


def _leaders(evidence: pd.DataFrame, counted: list[str]) -> str:
    banks = {name: own for name in counted if len(own := evidence[evidence.databank == name])}
    first = evidence[evidence["rank"] == evidence.groupby("databank")["rank"].transform("min")]
    own = first.groupby("name").filter(lambda leads: len(leads) == len(counted))
    if own.empty:
        each = "; ".join(f"{_first(rows)} on {name}" for name, rows in banks.items())
        return f"No model leads on every databank. The leaders are {each}."
    leader = " = ".join(own.name.unique())
    if own.worst_rank.isna().all():
        return f"{leader} leads on every databank."
    if (own.worst_rank > own["rank"]).any():
        return f"{leader} leads on every databank, but not under every assumption."
    return f"{leader} leads on every databank, under every assumption."


def _places(table: pd.DataFrame) -> Iterator[str]:
    """`table` has the models that are ranked everywhere, and how many `models` each bank ranks."""
    tried = table.worst_rank.notna().any()
    scope = "on every databank, under every assumption" if tried else "on every databank"
    best, worst = table.best_rank.fillna(table["rank"]), table.worst_rank.fillna(table["rank"])
    middle = (table.models + 1) / 2

    def always(condition: pd.Series) -> list[str]:
        holds = condition.groupby(table.name, sort=False).all()
        return list(holds.index[holds])

    better, worse = always(worst < middle), always(best > middle)
    yield f"In the better half {scope}: {together(better) or 'no model'}."
    yield f"In the worse half {scope}: {together(worse) or 'no model'}."
    if low := always(table.mean_v < -CLEAR_BIAS):
        yield f"Too little attenuation on every databank, as the data stands: {together(low)}."
    if high := always(table.mean_v > CLEAR_BIAS):
        yield f"Too much attenuation on every databank, as the data stands: {together(high)}."
    spans = pd.DataFrame({"best": best, "worst": worst}).groupby(table.name, sort=False)
    moving = [
        f"{name} ({own.best.min()} to {own.worst.max()})"
        for name, own in spans
        if name not in (*better, *worse) and own.best.min() < own.worst.max()
    ]
    if moving:
        yield f"No place holds for the others: {', '.join(moving)}."


BY_REGION = "europe-us-radar"  # Each of its sites is another weather, and so a case of its own.
USUAL = ("germany-2018-corrected-pooled", "germany-2018-radar", BY_REGION)
# Both still have wet antennas, and Italy has only 11 exact points. So they are no evidence.
BESIDE = ("italy-2022-pooled", "germany-2018-pooled")
_COLUMNS = (
    *("name", "rank", "n", "rho_v", "rho_v_low", "rho_v_high", "mean_v", "std_v", "eps_rms_db"),
    *("n_censored", "below_bound", "tied_with_leader", "in_sample", "best_rank", "worst_rank"),
    "could_be_best",
)


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """What `compare` returns.

    Attributes
    ----------
    table : DataFrame
        A row per model and databank, with the models in the order of their `worst_regret`: the
        most by which their rho_V is above the best model's, in any of the cases of `regrets`.
    rankings : dict
        The whole `Ranking` on each databank, by name.
    counted : list of str
        The databanks that the findings rest on. Any other is shown for contrast.
    findings : list of str
        What holds on all of those, and what does not.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    failures : dict
        The cause for each plugin that failed.
    options : dict
        The options in force.
    files : list of Path
        The files that were read.
    regrets : DataFrame
        A row per model and case, with its `rho_v` and `regret`. A case is a counted databank, or a
        region of `europe-us-radar`, as it stands or under one `assumption`.
    """

    table: pd.DataFrame
    rankings: dict[str, Ranking]
    counted: list[str]
    findings: list[str]
    flags: list[Notice]
    notes: list[Notice]
    failures: dict[str, str]
    options: dict[str, Any]
    files: list[Path]
    regrets: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def verdict(self) -> str:
        """Which model is never far behind the best; or, with nothing to compare, which leads."""
        return _regret_in_words(self.regrets, self.table) or self.findings[0]

    @property
    def details(self) -> list[str]:
        """The findings that the verdict has not given."""
        return [finding for finding in self.findings if finding != self.verdict]

    @property
    def row_counts(self) -> Sequence[RowCount]:
        """For each input, the rows read, used, and left out by reason."""
        return [each for ranking in self.rankings.values() for each in ranking.row_counts]

    def _parts(self) -> list[Part]:
        scores = self.table.pivot(index="name", columns="databank", values="rho_v")
        scores = scores.reindex(index=self.table.name.unique(), columns=list(self.rankings))
        scores.insert(0, "worst regret", self.table.groupby("name").worst_regret.first())
        return [self.verdict, scores.round(3).rename_axis("name"), *self.details]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        databanks = [
            ranking.databank
            | {"name": name, "counted": name in self.counted, "sites": ranking.sites}
            | {"verdict": ranking.verdict, "flags": ranking.flags, "left_out": ranking.left_out}
            | {"sensitivity": ranking.sensitivity, "resampled": ranking.resampled}
            for name, ranking in self.rankings.items()
        ]
        return self._as_json(
            *("options", "verdict", "findings", "failures", "regrets"),
            databanks=databanks,
            models=list(self._models()),
        )

    def _models(self) -> Iterator[dict[str, Any]]:
        """Each model, with every column as a mapping from databank to value."""
        for name, own in self.table.groupby("name", sort=False):
            rows = dict(zip(own.databank, with_intervals(own), strict=True))
            for row in rows.values():
                join_rank_range(row)
            first = next(iter(rows.values()))
            keys = [key for key in first if key not in ("databank", "name", "worst_regret")]
            by_databank = {key: {bank: rows[bank][key] for bank in rows} for key in keys}
            yield {"name": name, "worst_regret": first["worst_regret"]} | by_databank


def compare(
    databanks: Sequence[Source] | None = None,
    *,
    models: Names = None,
    levels: Levels | None = None,
    weights: str = defaults.WEIGHTS,
    censored: str = defaults.CENSORED,
    sensitivity: bool = False,
    plugins: Plugins = (),
    coefficients: Fitted = (),
    predictions: Predictions = (),
    settings: Settings = None,
    frequency_ghz: Span | None = None,
    length_km: Span | None = None,
    rain: str = defaults.RAIN,
    annual: AnnualRain | None = None,
    seed: int = defaults.SEED,
    where: Where = (),
    table: TableOptions | None = None,
) -> Comparison:
    """Rank the models on several databanks, and say what holds on all of them.

    Parameters
    ----------
    databanks : list, optional
        Each item is one databank: a built-in name, a path, a data frame, or a list of tables to
        join. The default is corrected Germany, radar Germany and the nine regions, with Italy and
        raw Germany beside them.
    models : str, Model, or a list of them, optional
        The models to run. The default is all.
    levels : float, list of float, or "all", optional
        The percentages of time to score. The default is the data's, from 0.001 to 0.1 %.
    weights : {"years", "none"}
        Whether a record of n years counts n times, or every point once.
    censored : {"likelihood", "drop"}
        Whether lower bounds enter the scores by their likelihood, or are left out.
    sensitivity : bool
        Rank again under other assumptions, and find only what holds under all of those too.
    plugins : path, Model, or a list of them
        Further models: plugin files, folders of them, or `Model` objects.
    coefficients : path or list of paths
        Files from `refit`. Each adds its refitted model beside the published one.
    predictions : path, DataFrame, or a list of them
        Tables of `link_id`, `percent_time` and a column of dB for each further model.
    settings : dict, optional
        Keyword arguments by model, such as ``{"lin": {"onset_mm_h": 5}}``.
    frequency_ghz : (low, high), optional
        Score only the links in this range, in GHz. Either end may be None.
    length_km : (low, high), optional
        Score only the links in this range, in km. Either end may be None.
    rain : {"local", "map"}
        The links' own rain, or that of the P.837-7 maps.
    annual : str, path or dict, optional
        Carry each record to an annual rain curve: "map" for P.837-7 at its place, "map:LAT,LON", a
        curve as ``{percent: mm/h}`` or as a table, or a gauge's long record.
    seed : int
        The seed of the bootstrap.
    where : str or list of str
        Keep only the records that meet every condition, such as "Flag=N" or "length<2".
        Each holds for the databanks that have its column.
    table : TableOptions, optional
        How to read tables that do not explain themselves.

    Returns
    -------
    Comparison
        The scores and places side by side, with the findings.

    Examples
    --------
    >>> german = ["germany-2018-radar", "germany-2018-corrected-pooled"]
    >>> fadebench.compare(german, models=["excell", "uk-ral"]).findings[0]
    'uk-ral leads on every databank.'
    """
    banks = _load((*USUAL, *BESIDE) if databanks is None else databanks, where, table)
    counted = list(USUAL if databanks is None else banks)
    # Lists, since each is used for every databank.
    options: dict[str, Any] = {
        "models": None if models is None else listed(models),
        "levels": levels if levels is None or isinstance(levels, str) else listed(levels),
        "plugins": listed(plugins),
        "coefficients": listed(coefficients),
        "weights": weights,
        "censored": censored,
        "sensitivity": sensitivity,
        "settings": settings,
        "frequency_ghz": frequency_ghz,
        "length_km": length_km,
        "rain": rain,
        "annual": annual,
        "seed": seed,
    }
    tables, rankings = open_tables(predictions, list(banks.values()), table), {}
    cases: dict[str, Ranking] = {}
    for name, bank in track(list(banks.items()), "Ranking"):
        others = tuple(other for other in banks.values() if other is not bank)
        ranked = partial(rank, bank, predictions=tables._replace(other_databanks=others), **options)
        rankings[name] = ranked()
        if name == BY_REGION and name in counted:
            sample = rankings[name].evaluation.sample
            sites = sample.bank.links.site[sample.links].unique()
            cases |= {f"{name}: {site}": ranked(where=f"site={site}") for site in sites}
        elif name in counted:
            cases[name] = rankings[name]
    regrets = pd.concat(
        [own for case in cases.items() for own in _regrets(*case)], ignore_index=True
    )
    scores = _in_one_table(rankings, counted, _worst(regrets, len(cases)))
    first = next(iter(rankings.values()))
    return Comparison(
        table=scores,
        rankings=rankings,
        counted=counted,
        findings=findings(scores, counted),
        regrets=regrets,
        flags=list(_flags(rankings, banks)),
        notes=_by_databank({name: ranking.notes for name, ranking in rankings.items()}),
        failures={k: why for ranking in rankings.values() for k, why in ranking.failures.items()},
        options=first.options
        | {"sensitivity": sensitivity, "where": list(map(str, listed(where)))},
        files=[file for ranking in rankings.values() for file in ranking.evaluation.files],
    )


def _load(
    sources: Sequence[Source], where: Where, table: TableOptions | None
) -> dict[str, Databank]:
    """The databanks by name. Two that bear the same name are told apart by path or number."""
    sources = databank_list(sources)
    # Table options describe the user's own files, and a built-in databank needs none.
    banks = [load_databank(each, None if _is_built_in(each) else table) for each in sources]
    if not banks:
        raise InputError("No databank was given. Give some, or none at all for the built-in ones.")
    if conditions := conditions_of(where):
        banks = [
            _chosen(each, bank, banks, conditions, table)
            for each, bank in zip(sources, banks, strict=True)
        ]
    uses, named = Counter(bank.name for bank in banks), {}
    for number, (source, bank) in enumerate(zip(sources, banks, strict=True), 1):
        if uses[bank.name] == 1:
            name = bank.name
        else:
            name = str(source) if isinstance(source, str | os.PathLike) else f"{bank.name} {number}"
        if name in named:
            raise InputError(f"{name} is given twice. Give each databank once.")
        named[name] = bank
    return named


def _chosen(
    source: Source,
    bank: Databank,
    every: list[Databank],
    conditions: list[Condition],
    table: TableOptions | None,
) -> Databank:
    """A databank under the conditions that it has a column for. Some databank must have each."""
    unused = [
        each
        for each in conditions
        if not has_column(bank, each) and any(has_column(other, each) for other in every)
    ]
    where = [str(each) for each in conditions if each not in unused]
    # Opened again, since records are chosen before any interpolation.
    bank = load_databank(source, None if _is_built_in(source) else table, where=where)
    notes = (notices.note(Code.OPTION_UNUSED, f"No column serves for {each}.") for each in unused)
    return replace(bank, notes=(*bank.notes, *notes))


def _is_built_in(source: Source) -> bool:
    return isinstance(source, str) and source in built_in()


def _in_one_table(
    rankings: dict[str, Ranking], counted: list[str], worst_regret: pd.Series
) -> pd.DataFrame:
    """A row per model and databank. Models go by their worst regret, and else by mean place."""
    frames = {name: ranking.table.reindex(columns=_COLUMNS) for name, ranking in rankings.items()}
    table = pd.concat(frames, names=["databank"]).reset_index("databank")
    table = table.astype({"best_rank": "Int64", "worst_rank": "Int64"})
    table["worst_regret"] = worst_regret.reindex(table.name).to_numpy(float)
    evidence = table[table.databank.isin(counted)]
    place = table.name.map(evidence["rank"].astype(float).groupby(evidence.name).mean())
    # A model that was fitted on any of the data goes last, so that it does not seem to lead.
    fitted = table.name.isin(table.name[table.in_sample])
    ordered = table.assign(fitted=fitted, place=place)
    ordered = ordered.sort_values(["worst_regret", "fitted", "place", "name"], kind="stable")
    return ordered[table.columns].reset_index(drop=True)


def _by_databank(found: dict[str, list[Notice]]) -> list[Notice]:
    """Each distinct notice once, followed by the databanks that it is about."""
    about: dict[Notice, list[str]] = {}
    for name, own in found.items():
        for notice in own:
            about.setdefault(notice, []).append(name)
    return [notices.reworded(each, f"{each} [{', '.join(names)}]") for each, names in about.items()]


def general_flags(comparison: Comparison) -> list[Notice]:
    """The flags on the comparison as a whole. The others are each about some of its databanks."""
    general = (Code.SHARED_WEATHER, Code.PERCENTAGE_LAW_UNTESTED)
    return [flag for flag in comparison.flags if flag.code in general]


def _flags(rankings: dict[str, Ranking], banks: dict[str, Databank]) -> Iterator[Notice]:
    for names in _related(banks):
        yield notices.caveat(
            Code.SHARED_WEATHER,
            f"{together(names)} share their rain or their signals, so they are not independent.",
        )
    scored = {name: ranking.evaluation.bank.links for name, ranking in rankings.items()}
    short = [name for name, links in scored.items() if has_short_curve(links).any()]
    models = [name for ranking in rankings.values() for name in ranking.table.name]
    if short and any(name.startswith("itu-p530") for name in models):
        which = "These are all short records" if len(short) == len(banks) else None
        yield notices.caveat(
            Code.PERCENTAGE_LAW_UNTESTED,
            f"{which or 'Short records are in ' + together(short)}. No short record can judge "
            "P.530's percentage law, which was made for a whole year, unless it is carried to one "
            f"({advice('--annual')}).",
        )
    own = {name: _own_flags(ranking, banks[name]) for name, ranking in rankings.items()}
    yield from _by_databank(own)


def _own_flags(ranking: Ranking, bank: Databank) -> list[Notice]:
    """What limits one databank's order. Its kind and its length are in `Ranking.data`."""
    of_data = data_flags(bank.links[ranking.evaluation.sample.links])
    of_rank = (Code.R01_EXTRAPOLATED, Code.DAYS_RESAMPLED)
    flags = [f for f in ranking.flags if f not in of_data and f.code not in of_rank]
    flags += [each for each in bank.about.caveats if each.code is Code.ANTENNA_NOT_CORRECTED]
    if 0 < ranking.sites < MIN_SITES:
        flags.append(
            notices.caveat(
                Code.FEW_SITES, f"With fewer than {MIN_SITES} sites there are no intervals."
            )
        )
    return flags


def _related(banks: dict[str, Databank]) -> list[list[str]]:
    """The groups of databanks that rest on the same measurements."""
    group = {name: name for name in banks}
    for one, other in combinations(banks, 2):
        if share_weather(vars(banks[one].about), vars(banks[other].about)):
            group = {name: group[one] if at == group[other] else at for name, at in group.items()}
    members = ([name for name in banks if group[name] == key] for key in banks)
    return [names for names in members if len(names) > 1]
