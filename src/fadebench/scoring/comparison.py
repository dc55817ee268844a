"""`compare`: the models against several databanks at once.

Each databank is ranked by itself, with the same options. Their records are never merged, since the
largest would then decide. `findings.py` says what holds on all of them. The flags are those of the
single rankings, each once, and those that only arise between databanks: that some share their
weather, and so are not independent evidence.
"""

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
from fadebench.registry.declarations import is_like_p530
from fadebench.registry.discovery import Plugins
from fadebench.registry.selection import Fitted, Names, Selection, Settings, select_models
from fadebench.registry.tabled import Predictions, TabledModels, open_tables
from fadebench.scoring.bootstrap import MIN_SITES, check_seed
from fadebench.scoring.findings import (
    Placings,
    findings,
    regret_in_words,
    regrets_in,
    worst_regrets,
)
from fadebench.scoring.ranking import (
    Ranking,
    placings_of,
    rank_selection,
    with_sensitivity,
    with_tabled_models,
)
from fadebench.scoring.sample import Choice, Sample, Span, draw_sample
from fadebench.scoring.scores import join_rank_range, with_intervals
from fadebench.support import defaults, notices
from fadebench.support.advice import advice
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result, track
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import Levels
from fadebench.support.text import listed, together

BY_REGION = "europe-us-radar"  # Each of its sites is another weather, and so a case of its own.
COUNTED_BY_DEFAULT = ("germany-2018-corrected-pooled", "germany-2018-radar", BY_REGION)
# Both still have wet antennas, and Italy has only 11 exact points. So they are no evidence.
FOR_CONTRAST = ("italy-2022-pooled", "germany-2018-pooled")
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
        return regret_in_words(self.regrets, self.table) or self.findings[0]

    @property
    def details(self) -> list[str]:
        """The findings that the verdict has not given."""
        return [finding for finding in self.findings if finding != self.verdict]

    @property
    def row_counts(self) -> Sequence[RowCount]:
        """For each input, the rows read, used, and left out by reason."""
        return [rows for ranking in self.rankings.values() for rows in ranking.row_counts]

    def _parts(self) -> list[Part]:
        scores = self.table.pivot(index="name", columns="databank", values="rho_v")
        scores = scores.reindex(index=self.table.name.unique(), columns=list(self.rankings))
        scores.insert(0, "worst regret", self.table.groupby("name").worst_regret.first())
        return [self.verdict, scores.round(3).rename_axis("name"), *self.details]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it."""
        databanks = [
            ranking.databank
            | {
                "name": name,
                "counted": name in self.counted,
                "sites": ranking.sites,
                "verdict": ranking.verdict,
                "flags": ranking.flags,
                "left_out": ranking.left_out,
                "sensitivity": ranking.sensitivity,
                "resampled": ranking.resampled,
            }
            for name, ranking in self.rankings.items()
        ]
        return self._as_json(
            *("options", "verdict", "findings", "failures", "regrets"),
            databanks=databanks,
            models=list(self._models()),
        )

    def _models(self) -> Iterator[dict[str, Any]]:
        """Each model, with every column as a mapping from databank to value."""
        for name, of_model in self.table.groupby("name", sort=False):
            rows = with_intervals(of_model)
            for row in rows:
                join_rank_range(row)
            keys = [key for key in rows[0] if key not in ("databank", "name", "worst_regret")]
            by_databank = {key: {row["databank"]: row[key] for row in rows} for key in keys}
            yield {"name": name, "worst_regret": rows[0]["worst_regret"]} | by_databank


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
        Files from `refit`. Each adds its refitted model.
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
    check_seed(seed)
    sources = (*COUNTED_BY_DEFAULT, *FOR_CONTRAST) if databanks is None else databanks
    banks = _load_all(sources, where, table)
    counted = list(COUNTED_BY_DEFAULT if databanks is None else banks)
    tables = open_tables(predictions, list(banks.values()), table)
    # As lists, since an iterator would be used up by the first databank.
    named = None if models is None else listed(models)
    select = partial(select_models, named, listed(plugins), listed(coefficients), settings)
    levels = levels if levels is None or isinstance(levels, str) else listed(levels)
    choice = Choice(levels, weights, frequency_ghz, length_km, rain, censored, annual)

    def prepare(bank: Databank, whole: Databank) -> tuple[Sample, Selection, TabledModels]:
        """For a databank, or for a region of it."""
        others = tuple(other for other in banks.values() if other is not whole)
        bank, tabled = with_tabled_models(bank, tables._replace(other_databanks=others), choice)
        selection = select(tabled.models)
        if models is None:
            selection.models = selection.without_guesses()
        return draw_sample(bank, choice), selection, tabled

    options = {"by": None, "seed": seed, "settings": settings or {}}
    rankings: dict[str, Ranking] = {}
    cases: dict[str, Placings] = {}
    for name, bank in track(list(banks.items()), "Ranking"):
        ranking = rank_selection(*prepare(bank, bank), options)
        rankings[name] = ranking = with_sensitivity(ranking) if sensitivity else ranking
        if name == BY_REGION and name in counted:
            sample = ranking.evaluation.sample
            for region in sample.bank.links.site[sample.links].unique():
                of_region, selection, _ = prepare(load_databank(bank, where=f"site={region}"), bank)
                cases[f"{name}: {region}"] = placings_of(
                    of_region, selection, seed, sensitivity=sensitivity
                )
        elif name in counted:
            cases[name] = Placings(ranking.table, ranking.sensitivity)

    regrets = regrets_in(cases)
    scores = _in_one_table(rankings, counted, worst_regrets(regrets, len(cases)))
    failures: dict[str, str] = {}
    for ranking in rankings.values():
        failures |= ranking.failures
    first_options = next(iter(rankings.values())).options
    return Comparison(
        table=scores,
        rankings=rankings,
        counted=counted,
        findings=findings(scores, counted),
        regrets=regrets,
        flags=flags_of(rankings),
        notes=notices.with_databank_names(
            (name, ranking.notes) for name, ranking in rankings.items()
        ),
        failures=failures,
        options=first_options
        | {"sensitivity": sensitivity, "where": list(map(str, listed(where)))},
        files=[file for ranking in rankings.values() for file in ranking.evaluation.files],
    )


def _load_all(
    sources: Sequence[Source], where: Where, table: TableOptions | None
) -> dict[str, Databank]:
    """The databanks by name. Two that bear the same name are told apart by path or number."""
    sources = databank_list(sources)
    banks = [_load(source, table) for source in sources]
    if not banks:
        raise InputError("No databank was given. Give some, or none at all for the built-in ones.")
    conditions = conditions_of(where)
    if conditions:
        banks = [
            _load_where(source, table, conditions, _without_column(bank, banks, conditions))
            for source, bank in zip(sources, banks, strict=True)
        ]
    uses_of_name = Counter(bank.name for bank in banks)
    by_name = {}
    for number, (source, bank) in enumerate(zip(sources, banks, strict=True), 1):
        if uses_of_name[bank.name] == 1:
            name = bank.name
        else:
            name = str(source) if isinstance(source, str | os.PathLike) else f"{bank.name} {number}"
        if name in by_name:
            raise InputError(f"{name} is given twice. Give each databank once.")
        by_name[name] = bank
    return by_name


def _load(source: Source, table: TableOptions | None, where: Where = ()) -> Databank:
    """Table options describe the user's own files, and a built-in databank needs none."""
    is_built_in = isinstance(source, str) and source in built_in()
    return load_databank(source, None if is_built_in else table, where=where)


def _without_column(
    bank: Databank, banks: list[Databank], conditions: list[Condition]
) -> list[Condition]:
    """The conditions that are meant for other databanks. One that suits none is left to fail."""
    return [
        condition
        for condition in conditions
        if not has_column(bank, condition) and any(has_column(other, condition) for other in banks)
    ]


def _load_where(
    source: Source, table: TableOptions | None, conditions: list[Condition], unused: list[Condition]
) -> Databank:
    """The databank is opened again, since records are chosen before any interpolation."""
    where = [str(condition) for condition in conditions if condition not in unused]
    bank = _load(source, table, where)
    notes = [
        notices.note(Code.OPTION_UNUSED, f"No column serves for {condition}.")
        for condition in unused
    ]
    return replace(bank, notes=(*bank.notes, *notes))


def _in_one_table(
    rankings: dict[str, Ranking], counted: list[str], worst_regret: pd.Series
) -> pd.DataFrame:
    """A row per model and databank. Models go by their worst regret, and else by mean place."""
    frames = {name: ranking.table.reindex(columns=_COLUMNS) for name, ranking in rankings.items()}
    table = pd.concat(frames, names=["databank"]).reset_index("databank")
    table = table.astype({"best_rank": "Int64", "worst_rank": "Int64"})
    table["worst_regret"] = worst_regret.reindex(table.name).to_numpy(float)
    evidence = table[table.databank.isin(counted)]
    mean_place = table.name.map(evidence["rank"].astype(float).groupby(evidence.name).mean())
    # A model that was fitted on any of the data goes last, so that it does not seem to lead.
    was_fitted = table.name.isin(table.name[table.in_sample])
    ordered = table.assign(was_fitted=was_fitted, mean_place=mean_place)
    ordered = ordered.sort_values(
        ["worst_regret", "was_fitted", "mean_place", "name"], kind="stable"
    )
    return ordered[table.columns].reset_index(drop=True)


def general_flags(comparison: Comparison) -> list[Notice]:
    """The flags on the comparison as a whole. The others are each about some of its databanks."""
    general = (Code.SHARED_WEATHER, Code.PERCENTAGE_LAW_UNTESTED)
    return [flag for flag in comparison.flags if flag.code in general]


def flags_of(rankings: dict[str, Ranking]) -> list[Notice]:
    """What limits a comparison of these rankings."""
    banks = {name: ranking.evaluation.bank for name, ranking in rankings.items()}
    flags = [
        notices.caveat(
            Code.SHARED_WEATHER,
            f"{together(names)} share their rain or their signals, so they are not independent.",
        )
        for names in _groups_sharing_weather(banks)
    ]
    short = [name for name, bank in banks.items() if has_short_curve(bank.links).any()]
    models = (model for ranking in rankings.values() for model in ranking.evaluation.models)
    if short and any(map(is_like_p530, models)):
        which = f"Short records are in {together(short)}"
        if len(short) == len(banks):
            which = "These are all short records"
        text = (
            f"{which}. No short record can judge P.530's percentage law, which was made for a "
            f"whole year, unless extrapolated to one ({advice('--annual')})."
        )
        flags.append(notices.caveat(Code.PERCENTAGE_LAW_UNTESTED, text))
    of_each = {name: _flags_on_order(ranking) for name, ranking in rankings.items()}
    return flags + notices.with_databank_names(of_each.items())


def _flags_on_order(ranking: Ranking) -> list[Notice]:
    """What limits one databank's order. Its kind and its length are in `Ranking.data`."""
    bank = ranking.evaluation.bank
    of_data = data_flags(bank.links[ranking.evaluation.sample.links])
    of_detail = (Code.R01_EXTRAPOLATED, Code.DAYS_RESAMPLED)
    flags = [flag for flag in ranking.flags if flag not in of_data and flag.code not in of_detail]
    flags += [caveat for caveat in bank.about.caveats if caveat.code is Code.ANTENNA_NOT_CORRECTED]
    if 0 < ranking.sites < MIN_SITES:
        text = f"With fewer than {MIN_SITES} sites there are no intervals."
        flags.append(notices.caveat(Code.FEW_SITES, text))
    return flags


def _groups_sharing_weather(banks: dict[str, Databank]) -> list[list[str]]:
    """The groups of databanks that rest on the same measurements, directly or through a third."""
    group_of = {name: name for name in banks}  # Each group goes by the name of one member.
    for first, second in combinations(banks, 2):
        if share_weather(vars(banks[first].about), vars(banks[second].about)):
            absorbed = group_of[second]
            for name in [name for name in banks if group_of[name] == absorbed]:
                group_of[name] = group_of[first]
    groups = ([name for name in banks if group_of[name] == group] for group in banks)
    return [names for names in groups if len(names) > 1]
