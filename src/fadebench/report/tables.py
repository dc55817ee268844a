"""Results as tables for readers. Reports and the terminal show the same ones."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from string import ascii_uppercase
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Bools
from fadebench.databank.about import as_shown
from fadebench.fitting.result import Refit
from fadebench.fitting.verdict import verdict_in_words
from fadebench.registry.discovery import is_built_in
from fadebench.registry.model import FACTOR, Model
from fadebench.report.document import Table, interval, number
from fadebench.scoring.comparison import Comparison
from fadebench.scoring.ranking import Ranking
from fadebench.scoring.verdict import difference_says_nothing, says_nothing
from fadebench.support.defaults import REFERENCE_MODEL
from fadebench.support.notices import Code, Notice, Severity
from fadebench.support.text import count

_LEADERS, _MOST_PICKED = 3, 6
HELD_OUT_MARK = " (held out)"


def labels_of(models: Iterable[Model]) -> dict[str, str]:
    """What print calls each model. Two that would be called alike keep their names."""
    labels = {model.name: model.label or model.name for model in models}
    uses = Counter(labels.values())
    return {name: label if uses[label] == 1 else name for name, label in labels.items()}


class Lineup:
    """`labels` has one model of each identical group, best first, with what to call the group.

    That is its label `for_print`, and on the terminal the name that commands take. `picked` are
    those to draw in colour: all of a few, or else the leaders, the user's `own` and the one that
    planners use. In print, the label of a model that is scored by `held_out` predictions says so.
    """

    def __init__(self, ranking: Ranking, *, for_print: bool = False) -> None:
        self.predictions = {each.model.name: each for each in ranking.evaluation.predictions}
        groups: list[list[str]] = []
        rows = {row.name: row for row in ranking.table.itertuples()}
        for name, row in rows.items():
            same = next((group for group in groups if self._are_same(rows[group[0]], row)), None)
            if same is None:
                groups.append([name])
            else:
                same.append(name)
        self.merged = [group for group in groups if len(group) > 1]
        called = labels_of(ranking.evaluation.models) if for_print else {}
        self.bare_labels = {group[0]: _joint_name(group, called) for group in groups}
        self.held_out = [name for name in self.bare_labels if self.predictions[name].repeats]
        self.labels = {
            name: label + HELD_OUT_MARK * (for_print and name in self.held_out)
            for name, label in self.bare_labels.items()
        }
        self.first_of = {name: group[0] for group in groups for name in group}
        self.in_sample = [name for name in self.labels if rows[name].in_sample]
        self.ranked = [name for name in self.labels if pd.notna(rows[name].rank)]
        self.own = [name for name in rows if not is_built_in(self.predictions[name].model)]
        wanted = [*self.ranked[:_LEADERS], *self.own, REFERENCE_MODEL]
        firsts = (self.first_of[name] for name in wanted if self.first_of.get(name) in self.ranked)
        wanted = list(dict.fromkeys(firsts))[:_MOST_PICKED]
        few = len(self.ranked) <= _MOST_PICKED
        self.picked = [name for name in self.ranked if few or name in wanted]

    def starred(self, name: str) -> str:
        """A group's label, with a star if it is in-sample."""
        return self.labels[name] + "*" * (name in self.in_sample)

    def _are_same(self, one: Any, other: Any) -> bool:
        """The scores are compared first, since that is quick."""
        if one.in_sample != other.in_sample or not math.isclose(
            one.rho_v, other.rho_v, rel_tol=1e-6, abs_tol=1e-12
        ):
            return False
        first, second = (self.predictions[row.name].attenuation_db for row in (one, other))
        return np.allclose(first, second, rtol=1e-9, atol=0, equal_nan=True)

    def shown(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows that a reader sees, with the groups' labels as `name`, and `in_sample`."""
        kept = frame[frame.name.isin(self.labels)]
        return kept.assign(
            in_sample=kept.name.isin(self.in_sample), name=kept.name.map(self.labels)
        )

    @property
    def order(self) -> list[str]:
        """The names of the ranked groups, best first."""
        return [self.labels[name] for name in self.ranked]


def merged(comparison: Comparison, *, for_print: bool = False) -> pd.DataFrame:
    """Its table as shown, with a `label`: models that are identical on every databank are one."""
    lineups = [Lineup(ranking) for ranking in comparison.rankings.values()]
    groups: dict[tuple[str, ...], list[str]] = {}
    for name in comparison.table.name.unique():
        groups.setdefault(tuple(each.first_of.get(name, name) for each in lineups), []).append(name)
    models = (made.model for each in lineups for made in each.predictions.values())
    called = labels_of(models) if for_print else {}
    labels = {group[0]: _joint_name(group, called) for group in groups.values()}
    kept = comparison.table[comparison.table.name.isin(labels)]
    return kept.assign(label=kept.name.map(labels))


def _joint_name(group: list[str], called: Mapping[str, str]) -> str:
    """'itu-p530-17/18/19', or 'lin = mine'."""
    names = [called.get(name, name) for name in group]
    stems, _, ends = zip(*(name.rpartition("-") for name in names), strict=True)
    if len(names) > 1 and len(set(stems)) == 1 and stems[0]:
        return f"{stems[0]}-{'/'.join(ends)}"
    return " = ".join(names)


def extent(ranking: Ranking) -> str:
    """How much data there is, and of what kind."""
    first = ranking.table.iloc[0]
    text = f"{ranking.evaluation.bank.name}: {ranking.data}."
    if not ranking.table["rank"].notna().any():
        return text
    text += f" {count(first.n, 'point')} at {count(ranking.sites, 'site')}"
    return f"{text}, {first.n_censored:,} of them lower bounds." if first.n_censored else f"{text}."


def steadiness(ranking: Ranking) -> str:
    """Whether the lead survives other assumptions; '' if none was tried."""
    tried = ranking.sensitivity
    if tried is None or tried.empty or ranking.table.in_sample.iloc[0]:
        return ""
    first, changes = ranking.table.iloc[0], int(tried.changes_leader.sum())
    if not changes:
        return f"{first['name']} stays first under all {count(len(tried), 'other assumption')}."
    return (
        f"The leader changes under {changes} of {count(len(tried), 'other assumption')}, and "
        f"{first['name']} falls as far as place {first.worst_rank}."
    )


def caveats(ranking: Ranking) -> list[Notice]:
    """All that limits the result: the ranking's own flags, and then those of its databank."""
    return list(dict.fromkeys([*ranking.flags, *as_shown(ranking.evaluation.bank.about.caveats)]))


def is_urgent(caveat: Notice) -> bool:
    """Whether a caveat changes what the scores mean, so that it must not be folded away."""
    of_training = (Code.IN_SAMPLE, Code.HELD_OUT, Code.FITTED_ON_UNKNOWN, Code.NOT_VALIDATED)
    return caveat.level is Severity.WARNING or caveat.code in of_training


FEWEST_POINTS = 5  # With fewer, which model is best is chance.
_AGAINST = {
    "published_rho_v": "published",
    "one_factor_rho_v": "one factor",
    "rho_v": "refit",
    "verdict": "against published",
    "one_factor_verdict": "against one factor",
}
_WITHHELD = {"verdict": "published_withheld", "one_factor_verdict": "one_factor_withheld"}


def _each(frame: pd.DataFrame, name: str, spec: str = ".3f") -> list[str]:
    return [number(value, spec) for value in frame[name]]


TOO_WIDE = "too wide"  # In place of an interval that says nothing.
TOO_WIDE_LEGEND = "'Too wide' stands for a 95 % interval that is too wide to say anything."
# These are fitted or resampled in logarithms, so their intervals never reach 0.
_POSITIVE_QUANTITIES = ("rho_v", "c1", FACTOR)


def too_wide(frame: pd.DataFrame, column: str) -> Bools:
    """Which rows' intervals of a column say nothing. In the column `value`, each row has a name."""
    low, high = frame[[f"{column}_low", f"{column}_high"]].to_numpy(float).T
    if column == "difference":
        return np.array(list(map(difference_says_nothing, low, high)), bool)
    quantities = frame["name"] if column == "value" else [column] * len(frame)
    is_positive = np.isin(list(quantities), _POSITIVE_QUANTITIES)
    return is_positive & np.array(list(map(says_nothing, low, high)), bool)


def intervals(frame: pd.DataFrame, column: str, spec: str = ".3f") -> list[str]:
    """Each row's interval of a column, or the words for one that says nothing."""
    ends = frame[[f"{column}_low", f"{column}_high"]].to_numpy(float)
    cells = [interval(low, high, spec) for low, high in ends]
    return np.where(too_wide(frame, column), TOO_WIDE, cells).tolist()


def standard_errors(frame: pd.DataFrame, column: str, spec: str) -> list[str]:
    """A standard error would make a value look known where its interval says nothing."""
    cells = _each(frame, "se" if column == "value" else f"se_{column}", spec)
    return np.where(too_wide(frame, column), TOO_WIDE, cells).tolist()


def _spreads(frame: pd.DataFrame) -> list[str]:
    """One point has no spread."""
    return [number(value, ".2f") for value in frame.std_v.where(frame.n > 1)]


def share(fraction: float) -> str:
    """A percentage that is 100 only for the whole."""
    return "100%" if fraction == 1 else f"{math.floor(fraction * 1000 + 1e-9) / 10:g}%"


def could_also_be_best(ranked: pd.DataFrame) -> pd.Series:
    """The models after the first row that could be the best: the one rule for a tie."""
    return ranked.could_be_best.fillna(False) & (np.arange(len(ranked)) > 0)


def standings(
    table: pd.DataFrame, name: str = "ranking", caption: str = "", *, narrow: bool = False
) -> Table:
    """The ranked models. '=' marks one that could also be the best.

    A `narrow` table fits a terminal. It lacks the least distance to the leader, and the misses.
    """
    ranked = table[table["rank"].notna()].reset_index(drop=True)
    in_sample = ranked.get("in_sample", pd.Series(False, ranked.index))
    marks = np.where(could_also_be_best(ranked), " =", "")
    cells = {
        "model": ranked.name + np.where(in_sample, " (in-sample)", "") + marks,
        "#": _each(ranked, "rank", "d"),
        "rho_V": _each(ranked, "rho_v"),
    }
    if narrow and "best_rank" in ranked:  # A page has a table of its own for these.
        cells["#"] = [place_in_words(row) for row in ranked.itertuples()]
    if ranked.rho_v_low.notna().any():
        cells["95 % interval"] = intervals(ranked, "rho_v")
        if narrow:
            most = _each(ranked, "difference_high", ".2f")
            cells["max behind"] = [
                "",
                *np.where(too_wide(ranked, "difference"), TOO_WIDE, most)[1:],
            ]
        else:
            cells["behind leader"] = ["", *intervals(ranked, "difference", "+.2f")[1:]]
    cells["bias"], cells["spread"] = _each(ranked, "mean_v", "+z.2f"), _spreads(ranked)
    cells["eps_RMS dB"] = _each(ranked, "eps_rms_db", ".2f")
    if ranked.n_censored.any() and not narrow:
        cells["under bound"] = _each(ranked, "below_bound", ",d")
    if "coverage" in ranked and (ranked.coverage < 1).any():
        cells["covers"] = ranked.coverage.map(share)
        if narrow and ranked.rho_v_low.notna().any():
            del cells["spread"]  # There is no room, and it follows from rho_V and the bias.
    bold = set() if in_sample.all() else {(0, 0), (0, 2)}
    return Table(name, caption, pd.DataFrame(cells), table, bold=bold)


def standings_legend(table: Table) -> str:
    """What the marks and columns of a table of standings mean, for those that it has."""
    assert table.numbers is not None
    meanings = {
        "behind leader": "'Behind leader' is the 95 % interval of the difference in rho_V.",
        "bias": "Bias and spread are the mean and the standard deviation of V.",
        "under bound": "'Under bound' counts the lower bounds that a model is known to miss.",
        "covers": "'Covers' is the share of the points that a model predicts.",
    }
    texts = [text for column, text in meanings.items() if column in table.cells]
    if could_also_be_best(table.numbers[table.numbers["rank"].notna()]).any():
        texts.insert(0, "'=' marks a model that could also be the best, among so many.")
    if (table.cells.iloc[:, table.labels :] == TOO_WIDE).any(axis=None):
        texts.append(TOO_WIDE_LEGEND)
    return " ".join(texts)


def assumptions(sensitivity: pd.DataFrame, caption: str = "") -> Table:
    """The leader under each assumption, in bold where it is another model."""
    scores = [row.rho_v[row.leader] for row in sensitivity.itertuples()]
    numbers = sensitivity[["assumption", "leader", "changes_leader"]].assign(rho_v=scores)
    cells = numbers[["assumption", "leader"]].assign(rho_V=_each(numbers, "rho_v"))
    bold = {(int(row), 1) for row in np.flatnonzero(numbers.changes_leader)}
    return Table("sensitivity", caption, cells, numbers, labels=2, bold=bold)


def places(table: pd.DataFrame, caption: str = "") -> Table:
    """Each ranked model's best and worst place over all the assumptions."""
    numbers = table.loc[table["rank"].notna(), ["name", "rank", "best_rank", "worst_rank"]]
    headers = {"rank": "place", "best_rank": "best", "worst_rank": "worst"}
    cells = {"model": list(numbers.name)}
    cells |= {header: _each(numbers, column, "d") for column, header in headers.items()}
    return Table("places", caption, pd.DataFrame(cells), numbers)


def letters() -> Iterator[str]:
    """A, B, ... Z, AA, AB and so on: labels for databanks, whose names are too long for headers."""
    for length in itertools.count(1):
        yield from map("".join, itertools.product(ascii_uppercase, repeat=length))


def place_in_words(row: Any) -> str:
    """A row's place, or with a sensitivity its range, such as '2-5'."""
    if pd.isna(row.best_rank) or row.best_rank == row.worst_rank:
        return number(row.rank, "d")
    return f"{row.best_rank}-{row.worst_rank}"


def comparison(
    result: Comparison, caption: str = "", *, for_print: bool = False, most_rows: int | None = None
) -> Table:
    """Each model's worst regret, and its rho_V and place on each databank. '*' is in-sample.

    Beyond the first `most_rows`, only P.530 and the user's own models are shown.
    """
    table = merged(result, for_print=for_print)
    models = (model for ranking in result.rankings.values() for model in ranking.evaluation.models)
    always = [REFERENCE_MODEL, *(model.name for model in models if not is_built_in(model))]
    table = table[table.name.isin([*table.name.unique()[:most_rows], *always])]
    names = list(table.label.unique())
    regret = table.drop_duplicates("label").worst_regret
    cells, bold = {"model": names, "worst regret": [number(value) for value in regret]}, set()
    if regret.notna().sum() > 1:
        bold.add((0, 1))
    for column, (letter, databank) in enumerate(zip(letters(), result.rankings, strict=False), 2):
        own = table[(table.databank == databank) & table["rank"].notna()]
        places_ = {row.label: f"({place_in_words(row)})" for row in own.itertuples()}
        width = max(map(len, places_.values()), default=0)
        marks = np.where(own.in_sample, "*", "")
        shown = {
            name: f"{mark}{number(rho_v)} {places_[name]:<{width}}"
            for name, mark, rho_v in zip(own.label, marks, own.rho_v, strict=True)
        }
        cells[letter] = [shown.get(name, "not ranked") for name in names]
        leaders = own.label[(own["rank"] == 1) & ~own.in_sample]
        bold |= {(names.index(name), column) for name in leaders}
    return Table("comparison", caption, pd.DataFrame(cells), result.table, bold=bold)


IN_SAMPLE_LEGEND = "* In-sample: fitted on this data, and so no evidence."
HELD_OUT_LEGEND = "Held out: each site is predicted by a fit on other sites."


def matrix(long: pd.DataFrame, across: str, value: str, order: Any, name: str = "") -> Table:
    """A row per model and a column per group. The best is bold, and shading grows to thrice it.

    `long` is from `Lineup.shown`. A score is faint, and never the best, if it rests on few exact
    points or on only some of its group's. Nor is one that is in-sample. The caption explains this.
    """
    long = long[long.name.isin(order)]
    if value == "std_v":
        long = long.assign(std_v=long.std_v.where(long.n > 1))
    groups = list(dict.fromkeys(long[across]))

    def spread_out(column: str) -> pd.DataFrame:
        wide = long.pivot(index="name", columns=across, values=column)
        return wide.reindex(index=order, columns=groups)

    wide, in_sample = spread_out(value), np.isin(order, long.name[long.in_sample])
    headers = [f"{group:.4g} %" if across == "percent_time" else str(group) for group in groups]
    counts = long.groupby(across)[["n", "n_censored"]].max().loc[groups]
    spec = {"rho_v": ".3f", "mean_v": "+.2f"}.get(value, ".2f")
    rows = [
        [model + "*" * bool(star), *(number(v, spec) for v in wide.loc[model])]
        for model, star in zip(order, in_sample, strict=True)
    ]
    rows.append(["points", *(f"{n:,}" for n in counts.n)])
    if counts.n_censored.any():
        rows.append(["lower bounds", *(f"{n:,}" for n in counts.n_censored)])
    cells = pd.DataFrame(rows, columns=["model", *headers])

    size = wide.abs().to_numpy(float)
    filled = ~np.isnan(size)
    is_thin = filled & (counts.n - counts.n_censored < FEWEST_POINTS).to_numpy()
    is_partial = filled & (spread_out("n") < counts.n).to_numpy(bool)
    competes = filled & ~is_thin & ~is_partial & ~in_sample[:, None]
    best = np.fmin.reduce(np.where(competes, size, np.nan), axis=0)
    excess = size / 0.6 if value == "mean_v" else (size / (best + 1e-6) - 1) / 2

    def where(marked: Any) -> set[tuple[int, int]]:
        return {(int(i), int(j) + 1) for i, j in np.argwhere(marked)}

    bold = where(competes & (size <= best * (1 + 1e-9)) & (competes.sum(axis=0) > 1))
    shade = {(i, j): float(np.clip(excess[i, j - 1], 0, 1)) for i, j in where(competes)}
    few, all_thin = f"fewer than {FEWEST_POINTS} exact points", (is_thin == filled).all()
    legends = {
        "The best is bold.": bold,
        f"Each number rests on {few}, so none is marked as the best.": all_thin,
        f"Numbers in italics rest on {few}.": is_thin.any() and not all_thin,
        "A model that predicts only some of the points is in italics.": is_partial.any(),
        "A dash marks no prediction, or too few exact points.": not filled.all(),
        IN_SAMPLE_LEGEND: in_sample.any(),
    }
    legend = " ".join(text for text, applies in legends.items() if applies)
    faint = where(is_partial | (is_thin & ~all_thin))
    return Table(name, legend, cells, long, bold=bold, shade=shade, faint=faint)


def transposed(table: Table, corner: str) -> Table:
    """The table with its rows as columns, and `corner` as its first header."""
    first, values = table.cells.iloc[:, 0], table.cells.iloc[:, 1:]
    rows = [[header, *column] for header, column in zip(values, values.to_numpy().T, strict=True)]
    return replace(
        table,
        cells=pd.DataFrame(rows, columns=[corner, *first]),
        bold={(j - 1, i + 1) for i, j in table.bold},
        faint={(j - 1, i + 1) for i, j in table.faint},
        shade={(j - 1, i + 1): strength for (i, j), strength in table.shade.items()},
    )


def in_parts(table: Table, most_columns: int) -> list[Table]:
    """A table that is too wide for a page, as several. Each repeats the first column."""
    count_ = table.cells.shape[1] - 1
    parts = np.array_split(np.arange(1, count_ + 1), max(-(-count_ // most_columns), 1))
    if len(parts) == 1:
        return [table]

    def part(index: int, columns: list[int]) -> Table:
        new = {old: j for j, old in enumerate(columns)}
        return replace(
            table,
            name=f"{table.name}-part-{index}" if index > 1 else table.name,
            caption=f"{table.caption} Part {index} of {len(parts)}.",
            cells=table.cells.iloc[:, columns],
            numbers=table.numbers if index == 1 else None,
            bold={(i, new[j]) for i, j in table.bold if j in new},
            faint={(i, new[j]) for i, j in table.faint if j in new},
            shade={(i, new[j]): strength for (i, j), strength in table.shade.items() if j in new},
        )

    return [part(index, [0, *own.tolist()]) for index, own in enumerate(parts, 1)]


def refit_values(refit: Refit, caption: str = "", *, narrow: bool = False) -> Table:
    """The refitted coefficients beside the published ones.

    Of a new Table 1, a `narrow` one has only the levels that were fitted, with standard errors.
    """
    if refit.levels.empty:
        own = refit.coefficients
        cells = {"coefficient": own.name} | {
            header: _each(own, column, ".5g")
            for header, column in (
                ("start" if refit.from_guess else "published", "published"),
                ("refit", "value"),
            )
        }
        cells["std error"] = standard_errors(own, "value", ".5g")
        return Table(
            "refit",
            caption,
            pd.DataFrame(cells | {"95 % interval": intervals(own, "value", ".4g")}),
            own,
        )
    own = refit.levels
    if narrow:
        own = own[own.fitted]
        cells = {"p %": _each(own, "percent_time", "g"), "n": _each(own, "n", ",")}
        for name in ("c1", "c2", "c3"):
            cells[name] = _each(own, name)
            if own[f"se_{name}"].notna().any():
                cells[f"se {name}"] = standard_errors(own, name, ".2f")
        return Table("refit", caption, pd.DataFrame(cells | {"R2": _each(own, "r2", ".2f")}), own)
    kept = np.where(own.fitted, "", " *")
    cells = {
        "p %": [f"{p:g}{mark}" for p, mark in zip(own.percent_time, kept, strict=True)],
        "n": _each(own, "n", ","),
    }
    cells |= {name: _each(own, name) for name in ("c1", "c2", "c3")}
    cells |= {"R2 log": _each(own, "r2", ".2f"), "R2 linear": _each(own, "r2_linear", ".2f")}
    cells |= {f"paper {name}": _each(own, f"published_{name}") for name in ("c1", "c2", "c3")}
    return Table(
        "refit",
        caption,
        pd.DataFrame(cells | {"paper R2": _each(own, "published_r2", ".2f")}),
        own,
    )


def final_coefficients(ranking: Ranking, name: str, caption: str = "") -> Table:
    """Those of one model that a ranking fitted, with their standard errors."""
    assert ranking.coefficients is not None
    rows = ranking.coefficients[ranking.coefficients.model == name]
    if rows.percent_time.isna().all():
        cells = {"coefficient": list(rows.name), "value": _each(rows, "value", ".4g")}
        cells["std error"] = standard_errors(rows, "value", ".2g")
    else:
        cells = {"p %": [f"{level:g}" for level in rows.percent_time.unique()]}
        for coefficient, of_levels in rows.groupby("name"):
            cells[coefficient] = _each(of_levels, "value")
            cells[f"se {coefficient}"] = standard_errors(of_levels, "value", ".2f")
    return Table("coefficients", caption, pd.DataFrame(cells), rows)


def refit_scores(refit: Refit, caption: str = "") -> Table:
    """The refit beside its two rivals, on held-out sites, in-sample and on each test databank."""
    no_verdict = dict.fromkeys(_WITHHELD, "no test") | dict.fromkeys(_WITHHELD.values())
    rows = {"held-out sites and days": refit.held_out_days} if refit.held_out_days else {}
    rows |= {
        "held-out sites": refit.held_out,
        "its own points (in-sample)": refit.in_sample | no_verdict,
    }
    rows |= {test["databank"]["name"]: test for test in refit.tests}
    numbers = pd.DataFrame(rows.values(), columns=[*_AGAINST, *_WITHHELD.values()])
    numbers.insert(0, "scored_on", list(rows))
    cells = pd.DataFrame({"scored on": list(rows)} | _against(numbers))
    if refit.from_guess:  # Its starting values are no rival.
        cells = cells[["scored on", "refit"]]
    return Table("refit-scores", caption, cells, numbers)


def refit_gains(table: pd.DataFrame, caption: str = "") -> Table:
    """Each model of a ranking after refitting, beside its two rivals."""
    columns = ["name", *_AGAINST, *_WITHHELD.values()]
    numbers = table.loc[table["rank"].notna() & table.verdict.notna(), columns]
    cells = pd.DataFrame({"model": list(numbers.name)} | _against(numbers))
    of_rivals = [header for column, header in _AGAINST.items() if column != "rho_v"]
    cells.loc[table.from_guess[numbers.index].to_numpy(bool), of_rivals] = "-"
    return Table("refit-gains", caption, cells, numbers)


def _against(numbers: pd.DataFrame) -> dict[str, list[str]]:
    cells = {}
    for column, header in _AGAINST.items():
        if column in _WITHHELD:
            cells[header] = list(map(verdict_in_words, numbers[column], numbers[_WITHHELD[column]]))
        else:
            cells[header] = _each(numbers, column)
    return cells


def reasons_for_withholding(table: pd.DataFrame) -> list[str]:
    """Why any verdicts of a ranking after refitting are withheld."""
    reasons = table.loc[table.from_guess.eq(False), list(_WITHHELD.values())].to_numpy().ravel()
    return list(dict.fromkeys(reason for reason in reasons if isinstance(reason, str)))


def refit_errors(refit: Refit, caption: str = "") -> Table:
    """Standard errors and intervals of each fitted level."""
    own = refit.levels.dropna(subset="se_c2").reset_index(drop=True)
    cells = {"p %": _each(own, "percent_time", "g")}
    for name in ("c1", "c2", "c3"):
        cells |= {
            f"se {name}": standard_errors(own, name, ".2f"),
            f"{name} interval": intervals(own, name, ".2f"),
        }
    return Table("refit-errors", caption, pd.DataFrame(cells), own)


def refit_diagnostics(refit: Refit, caption: str = "") -> Table:
    """Residuals, influence and collinearity of each fitted level."""
    own = refit.levels.dropna(subset="correlation").reset_index(drop=True)
    cells = {"p %": _each(own, "percent_time", "g"), "most influential link": own.most_influential}
    cells |= {
        "its Cook's distance": _each(own, "max_cooks_distance", ".2f"),
        "residual std": _each(own, "residual_std"),
    }
    cells |= {
        "residual skew": _each(own, "residual_skew", ".2f"),
        "length correlation": _each(own, "correlation"),
    }
    return Table("refit-diagnostics", caption, pd.DataFrame(cells), own, labels=2)


def timings(table: pd.DataFrame, caption: str = "") -> Table:
    """Each model's time."""
    cells = {"model": table.name, "median ms": [number(1e3 * s, ".2f") for s in table.median_s]}
    cells["range ms"] = [
        interval(1e3 * a, 1e3 * b, ".2f") for a, b in zip(table.min_s, table.max_s, strict=True)
    ]
    cells |= {"points a second": [f"{rate:,.0f}" for rate in table.points_per_s]}
    cells["times fastest"] = _each(table, "times_fastest", ".1f")
    return Table("timings", caption, pd.DataFrame(cells), table)


def listing(name: str, caption: str, frame: pd.DataFrame, labels: int = 1, **specs: str) -> Table:
    """Any frame. `specs` gives the number format of columns; others use four significant digits."""
    cells = {
        str(column): [
            number(v, specs.get(str(column), ",d" if isinstance(v, int) else ".4g"))
            if isinstance(v, int | float) and not isinstance(v, bool)
            else "-"
            if v is None
            else str(v)
            for v in values.tolist()
        ]
        for column, values in frame.items()
    }
    return Table(name, caption, pd.DataFrame(cells), frame, labels)
