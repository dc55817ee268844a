"""What a user's tables lack or give apart: names, details, shared rain, and local k and alpha.

A link needs a frequency, a length and a polarization. Each is taken from the first of these that
has it:

1. A column of the table, the header of the link's own column, or another table with a row or a
   column per link. A curve headed `Link 1 (15 GHz)` or `15 GHz` finds its link there by name, or
   else by a frequency that only one link has.
2. Rows above the header, such as `Frequency (GHz):,18` or `# Length = 5.8 km`. Such a row may have
   a value over each link's column.
3. A sheet's name, such as `38 GHz V`.
4. The flags `--frequency`, `--length` and `--polarization`, or `--constant`.
5. A title, such as `Table 2. A 5.8 km link at 18 GHz`. If it contradicts a flag, that is a warning.

If the table contradicts another table, that is an error. A `k` or `alpha` of your own replaces that
of P.838-3, and a note always says so. If it changes the specific attenuation at 25 mm/h by more
than a factor of 2, that is a warning; a `k` without an `alpha` that changes it by more than 3 is
refused.

Rain that is given once is shared as follows:

- One column beside several links, or one table that names no link, serves all that have no rain of
  their own.
- A table with a `Site` column, or with a column per site, serves the links of each site.
- Several files such as `north_rain.csv` serve the link or site that each is named for.
- Rain on the rows of one link of a site serves the other links of that site, unless several links
  there differ in their rain.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.years import site_and_year
from fadebench.physics import p838
from fadebench.readers.meanings import simplified
from fadebench.readers.tables import sources
from fadebench.readers.tables.columns import KEPT_AS_IT_IS, Columns, read_columns
from fadebench.readers.tables.layouts.labels import described
from fadebench.readers.tables.layouts.link_tables import LinkTable
from fadebench.readers.tables.options import TableOptions
from fadebench.readers.tables.table import Detail
from fadebench.readers.vocabulary import MEASURED, PREDICTED, STATISTICS, in_words
from fadebench.support import notices
from fadebench.support.advice import advice
from fadebench.support.counts import Reason
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.quantities import LINK_REQUIRED
from fadebench.support.text import count, polarization_letter, some


def detail_advice(name: str, *, planned: bool) -> str:
    """How to give one of `LINK_REQUIRED` to every link."""
    if name == "frequency_ghz":
        return advice("--frequency GHZ", in_python=_python_detail(name, "GHZ", planned=planned))
    if name == "length_km":
        return advice("--length KM", in_python=_python_detail(name, "KM", planned=planned))
    in_python = _python_detail(name, '"H"', planned=planned)
    return advice("--polarization H, V or C", in_python=f'{in_python} (or "V" or "C")')


def _detail_as_given(key: str, value: str, *, planned: bool) -> str:
    """The option by which the caller gave a constant, for an error about its value."""
    name = STATISTICS.quantity(key).name
    in_python = _python_detail(name, f'"{value}"' if name == "tilt_deg" else value, planned=planned)
    with_own_flag = {
        "frequency_ghz": advice(f"--frequency {value}", in_python=in_python),
        "length_km": advice(f"--length {value}", in_python=in_python),
        "tilt_deg": advice(f"--polarization {value}", in_python=in_python),
    }
    return with_own_flag.get(name, advice(f"--constant {key} {value}", in_python=in_python))


def _python_detail(name: str, value: str, *, planned: bool) -> str:
    """Only `predict`, whose links are `planned`, has an argument for a link's detail.

    The other functions take it as a constant of the table.
    """
    argument = "polarization" if name == "tilt_deg" else name
    if planned:
        return f"{argument}={value}"
    return f'TableOptions(constants={{"{argument}": {value}}})'


def _no_attenuation() -> str:
    return f"no attenuation column. Give {advice('--column attenuation=HEADER')}."


def _no_rain(*, is_placed: bool = False) -> str:
    from_maps = advice(
        "--rain map --constant latitude=DEG --constant longitude=DEG",
        in_python='rain="map" with TableOptions(constants={"latitude": DEG, "longitude": DEG})',
    )
    if is_placed:
        from_maps = advice("--rain map")
    return (
        "no rain. Add a column or a table of rain rates, or give "
        f"{advice('--column rain_rate=HEADER')}. Or take it from the P.837-7 maps: {from_maps}."
    )


def refuse_missing(tables: list[Columns], required: Iterable[str], *, planned: bool) -> None:
    """Rain alone, or attenuation alone, makes a databank, though not one that can be ranked."""
    given = {name for table in tables for name in (*(n for n, _ in table.values), *table.defaults)}
    lacking = [
        f"no {in_words(name)}. Give {detail_advice(name, planned=planned)}, or "
        f"{advice(f'--column {name}=HEADER')}."
        for name in required
        if name not in given
    ]
    for table in tables:
        measured = [n for n in ("attenuation_db", "rain_rate_mm_h") if table.get(n) is not None]
        if measured and table.get("percent_time") is None and table.get("availability") is None:
            lacking.append(
                f"nothing says for what percentage of time {table.header(measured[0])!r} is "
                f"exceeded. Give {advice('--column percent_time=HEADER')}, or "
                f"{advice('--constant percent_time=0.01')} if it is one level throughout."
            )
    has_rain = bool(given & {"rain_rate_mm_h", "r001_mm_h"})
    is_bare = any(map(_has_only_percentages, tables))
    if not planned and (lacking or is_bare or not given & {"attenuation_db", "rain_rate_mm_h"}):
        if "attenuation_db" not in given:
            lacking.append(_no_attenuation())
        if not has_rain:
            lacking.append(f"{_no_rain()} (Only scores need it.)")
    if lacking:
        origins = some(dict.fromkeys(table.origin for table in tables))
        raise missing_error(origins, lacking, [r for table in tables for r in table.readings])


def _has_only_percentages(table: Columns) -> bool:
    given = {name for name, _ in table.values}
    is_axis = "percent_time" in given or given == {"availability"}
    return is_axis and not given & {"attenuation_db", "rain_rate_mm_h"}


def missing_error(
    origin: str, lacking: list[str], readings: Iterable[Mapping[str, str]]
) -> InputError:
    """Each thing that is lacking with its fix, and the columns that might have held it."""
    unknown = dict.fromkeys(repr(r["column"]) for r in readings if r["as"] == KEPT_AS_IT_IS)
    items = list(dict.fromkeys(lacking))
    text = f"{origin}: {items[0]}"
    if len(items) > 1:
        text = "\n  ".join([f"{origin} lacks {len(items)} things:", *items])
    if unknown:
        text += f"{chr(10) if len(items) > 1 else ' '}Columns not recognised: {some(unknown, 20)}."
    return InputError(text)


def refuse_unscorable(bank: Databank, has_rain: bool) -> None:
    """Say so plainly if no row could ever be scored."""
    lacking = [_no_attenuation()] if bank.rows.attenuation_db.isna().all() else []
    if not has_rain:
        is_placed = "longitude_deg" in bank.links and not bank.about.nominal_coordinates
        lacking.append(_no_rain(is_placed=is_placed))
    if lacking:
        raise missing_error(bank.name, lacking, bank.readings)


def split_constants(
    options: TableOptions, *, planned: bool = False
) -> tuple[dict[str, float], TableOptions]:
    """The constants that are a link's details, as numbers, and the options without them."""
    constants = options.constants.items()
    details = {k: v for k, v in constants if STATISTICS.quantity(k).name in schema.LINK_NUMBERS}
    others = {key: value for key, value in constants if key not in details}
    found = _as_cells(details)
    for key in details if found.problems else ():  # One at a time, to find which it is.
        for problem in _as_cells({key: details[key]}).problems:
            name = STATISTICS.quantity(key).name
            given = _detail_as_given(key, some(problem.examples), planned=planned)
            fix = problem.fix if name == "tilt_deg" else "Correct it."
            raise InputError(f"{given}: {problem.cause}. {fix}")
    return _numbers(found), replace(options, constants=others)


def with_defaults(found: Columns, given: dict[str, float], table: LinkTable) -> Columns:
    """A sheet is named for its link. A title is only prose, so the user's flags come before it."""

    def lacking(hints: Mapping[str, Detail]) -> dict[str, float]:
        return _numbers(_as_cells(dict(hint for n, hint in hints.items() if found.get(n) is None)))

    in_title, in_name = lacking(table.in_titles), lacking(table.in_sheet_name)
    found = replace(found, defaults=in_title | given | in_name)
    for name, value in (in_title | in_name).items():
        where = "name" if name in in_name else "title"
        if found.defaults[name] != value:
            found.notes.append(
                notices.warning(
                    Code.TITLE_DISAGREES,
                    f"the title of {found.origin} seems to give {name} as {value:g}, but "
                    f"{given[name]:g} is used, as you asked.",
                )
            )
        elif given.get(name) != value:
            found.notes.append(
                notices.note(
                    Code.DETAILS_ASSUMED, f"{found.origin}: its {where} gives {name} as {value:g}."
                )
            )
    for name, value in found.defaults.items():
        found.read_as(f"{value:g} (outside the table)", name)
    return found


def _as_cells(constants: dict[str, Any]) -> Columns:
    if not constants:
        return Columns("", pd.Index([]).to_numpy())
    one_row = sources.frame_table(pd.DataFrame({"link_id": ["any"]}))
    return read_columns(one_row, STATISTICS, TableOptions(constants=constants))


def _numbers(found: Columns) -> dict[str, float]:
    values = {name: found.get(name) for name in schema.LINK_NUMBERS}
    return {n: float(v[0]) for n, v in values.items() if v is not None and pd.notna(v[0])}


_SAYS_NOTHING = re.compile(r"(sheet|tabelle|feuil|hoja|foglio|table)\d*|data|")


def without_predictions(tables: list[Columns]) -> list[Columns]:
    """A sheet such as 'ITU-R prediction', beside the measurements, is not one more link."""
    sheets = [t for t in tables if t.file_title and _holds_fades(t) and not t.names_its_links]
    predicted = [t for t in sheets if PREDICTED.search(t.title) and not MEASURED.search(t.title)]
    if len(predicted) == len(sheets):
        return tables
    kept = [table for table in tables if table not in predicted]
    for table in predicted:
        table.left_out[Reason.SHEET] = table.row_numbers
    why = f"its name speaks of predictions; name it with {advice('--sheet')} to read it"
    passed = [
        notices.note(Code.SHEET_SKIPPED, f"Passed over {table.origin} ({why}).")
        for table in predicted
    ]
    return [replace(kept[0], notes=[*kept[0].notes, *passed]), *kept[1:]]


def with_link_names(tables: list[Columns]) -> list[Columns]:
    """Give each table of curves its `link_id`: from its header, its sheet or its file."""
    known = {simplified(str(name)): name for table in tables for name in _named(table)}
    curves = [table for table in tables if _holds_fades(table)]
    if not curves and all(table.get("link_id") is None for table in tables):
        curves = [table for table in tables if table.get("rain_rate_mm_h") is not None]
    titles, described_links = _titles(curves), _described_links(tables, curves)
    files_of_label = Counter(label for label, _ in {(t.label, t.origin) for t in curves})

    def named(table: Columns) -> Columns:
        ids = table.get("link_id")
        if ids is not None and table.label and list(ids.categories) != [table.label]:
            labelled = [f"{name} {table.label}" for name in ids.categories]
            return _with_ids(table, ids.rename_categories(labelled))
        if ids is not None or not (table in curves or _is_lone_rain(table, curves)):
            return table
        if (table.origin, table.label) in described_links:
            name = described_links[table.origin, table.label]
        elif table.label:
            # 'H' says too little by itself, and '18 GHz' may stand in several sheets.
            needs_title = len(table.label) < 2 or files_of_label[table.label] > 1
            needs_title &= simplified(table.label) not in known
            name = f"{titles[table.origin]} {table.label}" if needs_title else table.label
        elif (by_details := _by_details(table)) is not None:
            return _with_ids(table, by_details)
        elif _may_hold_several(table):
            return table
        else:
            name = titles[table.origin]
            if len(known) == 1 and len({each.origin for each in curves}) == 1:
                name = next(iter(known.values()))
        name = known.get(simplified(name)) or known.get(subject(name)) or name
        every_row = np.zeros(table.row_numbers.size, int)
        return _with_ids(table, pd.Categorical.from_codes(every_row, [name]))

    return list(map(named, tables))


def _described_links(tables: list[Columns], curves: list[Columns]) -> dict[tuple[str, str], str]:
    """The link, in a table of details, of each curve headed like 'Link 1 (15 GHz)' or '15 GHz'.

    The key is the curve's origin and label. Only a curve that lacks details looks for one, and only
    a match that is the only one both ways is taken.
    """
    frames = [_link_details(table) for table in tables if _named(table)]
    links = pd.concat(frames).groupby("link_id").first() if frames else pd.DataFrame()
    found = {}
    for table in (each for each in curves if each.label and each.get("link_id") is None and frames):
        own = _link_details(table).dropna(axis=1, how="all").head(1)
        if set(LINK_REQUIRED) <= {*own, *table.defaults} or own.empty:
            continue
        if name := simplified(described(table.label)[1]):
            fits = links.index.map(simplified) == name
        else:
            stated = links[own.columns]
            fits = np.isclose(stated, own.to_numpy()) | stated.isna().to_numpy()
            fits = fits.all(axis=1) & stated.notna().any(axis=1)
        if fits.sum() == 1:
            found[table.origin, table.label] = links.index[fits][0]
    uses = Counter(found.values())
    return {curve: link for curve, link in found.items() if uses[link] == 1}


def _link_details(table: Columns) -> pd.DataFrame:
    given = {name: table.get(name) for name in LINK_REQUIRED}
    frame = pd.DataFrame(given, range(table.row_numbers.size), dtype=float)
    ids = table.get("link_id")
    return frame if ids is None else frame.assign(link_id=np.asarray(ids, object))


def subject(title: str) -> str:
    """What a file or a sheet is about, apart from its quantity: 'north' for 'North_rain'."""
    words = re.split(r"[\W_]+", title)
    quantities = (word for word in words if len(word) > 1 and STATISTICS.named_in(word))
    dropped = {*quantities, "rate", "Rate"}
    return simplified("".join(word for word in words if word not in dropped))


def _named(table: Columns) -> list[str]:
    """The links that a table of details names."""
    ids = table.get("link_id")
    return (
        []
        if ids is None or _holds_fades(table) or len(ids.categories) > 10_000
        else list(ids.categories)
    )


def _holds_fades(table: Columns) -> bool:
    return table.get("attenuation_db") is not None


def _is_lone_rain(table: Columns, curves: list[Columns]) -> bool:
    """Rain on percentages of its own, which was split off from the table of a link."""
    return table.get("rain_rate_mm_h") is not None and any(
        (other.origin, other.label) == (table.origin, table.label) for other in curves
    )


def _titles(curves: list[Columns]) -> dict[str, str]:
    """A sheet's name, or its workbook's for a lone 'Sheet1'; and both if one is not unique."""
    own = {table.origin: (table.file_title, table.title or "link") for table in curves}
    in_file, with_title = (Counter(pair[part] for pair in own.values()) for part in (0, 1))
    titles = {}
    for origin, (file, title) in own.items():
        if file and in_file[file] == 1 and _SAYS_NOTHING.fullmatch(subject(title)):
            titles[origin] = file
        elif with_title[title] > 1:
            titles[origin] = f"{file} {title}" if file else origin
        else:
            titles[origin] = title
    return titles


def _with_ids(table: Columns, ids: pd.Categorical) -> Columns:
    key = ("link_id", None)
    return replace(
        table, values=table.values | {key: ids}, headers={key: "link_id"} | table.headers
    )


def _may_hold_several(table: Columns) -> bool:
    """A column of text that groups the rows may be the links' names, under an unknown header."""
    others = (values for header, values in table.own.items() if header != table.year_header)
    texts = (values for values in others if isinstance(values, pd.Categorical))
    return any(1 < len(v.categories) <= len(v) / 2 and not pd.isna(v).any() for v in texts)


def _by_details(table: Columns) -> pd.Categorical | None:
    """Names such as '18 GHz H', if the rows differ in their site, frequency or path."""
    forms = {"site": str, "frequency_ghz": "{:g} GHz".format, "tilt_deg": polarization_letter}
    forms["length_km"] = "{:g} km".format
    columns = {n: pd.Series(table.get(n)).ffill() for n in forms if table.get(n) is not None}
    varying = [
        values.map(forms[n]).astype(str) for n, values in columns.items() if values.nunique() > 1
    ]
    if not varying or _may_hold_several(table):
        return None
    return pd.Categorical(varying[0].str.cat(varying[1:], sep=" ") if varying[1:] else varying[0])


def with_shared_rain(tables: list[Columns]) -> list[Columns]:
    """The tables, with each curve that names no link repeated for the links that it serves."""
    shared = [table for table in tables if _is_shared_rain(table)]
    named = [table for table in tables if table.get("link_id") is not None]
    if not (shared and named):
        return tables
    links = pd.concat(map(_links, named)).dropna(subset="link_id")
    links = links.groupby("link_id").agg(site=("site", "first"), has_rain=("has_rain", "any"))
    # Links that have the rain of one year may still lack that of the years that are added.
    is_for_more_years = links.has_rain.all() and all(table.years is not None for table in shared)
    links = links[~links.has_rain | is_for_more_years].reset_index()
    links["site"] = links.site.where(links.site.notna(), links.link_id)
    if links.empty:
        raise InputError(
            f"{shared[0].origin} is not needed: every link has its own rain. Leave it out."
        )
    return [_repeated(t, links, len(shared) == 1) if t in shared else t for t in tables]


def _is_shared_rain(table: Columns) -> bool:
    given = {name for name, _ in table.values}
    if given & {"link_id", "attenuation_db"}:
        return False
    is_curve = "rain_rate_mm_h" in given and bool(given & {"percent_time", "availability"})
    by_site = "site" in given and bool(given & {"rain_rate_mm_h", "r001_mm_h"})
    by_site &= "frequency_ghz" not in given  # Else its rows are links.
    return is_curve or by_site


def _links(table: Columns) -> pd.DataFrame:
    """Each row's link and site, and whether the row gives rain."""
    site = table.get("site")
    rain = [values for (name, _), values in table.values.items() if name == "rain_rate_mm_h"]
    return pd.DataFrame(
        {
            "link_id": pd.Series(table.get("link_id"), dtype=object).ffill(),
            "site": None if site is None else np.asarray(site, object),
            "has_rain": (~np.isnan(rain)).any(axis=0) if rain else False,
        }
    )


def _served(table: Columns, links: pd.DataFrame, is_only_one: bool) -> pd.DataFrame:
    """The links of a curve with no Site column: those that its header or its file is named for."""
    if is_only_one and not table.label:
        return links
    key = simplified(table.label) or subject(table.title)

    def is_named(text: str) -> bool:
        first_word = re.split(r"[\W_]+", text)[0]
        return bool(key) and key in (simplified(text), subject(text), simplified(first_word))

    own = links[links.site.map(is_named) | links.link_id.map(is_named)]
    if own.empty and is_only_one:
        return links
    if own.empty and not table.label:
        raise InputError(
            f"{table.origin} is one of several rain curves, and does not say whose it is. Give it "
            f"a Site or a Link column, or name it for one of {some(links.site.unique())}."
        )
    return own


def _repeated(table: Columns, links: pd.DataFrame, is_only_one: bool) -> Columns:
    rows = pd.DataFrame({"row": np.arange(table.row_numbers.size)})
    if (site := table.get("site")) is None:
        pairs = _served(table, links, is_only_one).merge(rows, how="cross")
    else:
        pairs = links.merge(rows.assign(site=pd.Series(site, dtype=object).ffill()), on="site")
        if pairs.empty:
            raise InputError(
                f"{table.origin} gives the rain of {some(site.categories)}, and no link is at any "
                "of these. Name each link's in a Site column."
            )
    at, served = pairs.row.to_numpy(), pairs.link_id.unique()
    table.left_out[Reason.NO_LINK] = np.delete(table.row_numbers, at)
    whose = f"{table.origin}, {table.label!r}," if table.label else table.origin
    note = notices.note(
        Code.RAIN_SHARED,
        f"{whose} is taken as the rain of {count(len(served), 'link')}: {some(served)}.",
    )
    if pairs.empty:
        note = notices.warning(
            Code.RAIN_SHARED,
            f"{whose} is the rain of no link. Name each link's site in a Site column.",
        )
    values = {key: column[at] for key, column in table.values.items()}
    return replace(
        table,
        row_numbers=table.row_numbers[at],
        values=values | {("link_id", None): pd.Categorical(pairs.link_id)},
        headers=table.headers | {("link_id", None): "link_id"},
        own={name: column[at] for name, column in table.own.items()},
        years=None if table.years is None else table.years[at],
        notes=[*table.notes, note],
    )


def with_site_rain(bank: Databank, may_take: pd.Series) -> Databank:
    """Give links that have no rain that of their site, where another link's rows hold it.

    `may_take` marks the links that come from a user's own tables. No year takes another's rain.
    """
    rows, site = bank.rows, site_and_year(bank.links)
    has_rain = bank.curves("rain_rate_mm_h").sizes > 0
    has_r001 = bank.links.reindex(columns=["r001_mm_h"]).r001_mm_h.notna()
    bare = site[~has_rain & ~has_r001 & may_take]
    if bare.empty or not (bare := bare[bare.isin(site[has_rain])]).size:
        return bank
    rain = rows[["link", "percent_time", "rain_rate_mm_h"]].dropna()
    rain = rain.assign(site=site.to_numpy()[rain.link]).drop(columns="link").drop_duplicates()
    unclear = rain.site[rain.duplicated(["site", "percent_time"])]
    takers = bare[~bare.isin(unclear)].rename_axis("link").reset_index()
    notes = list(bank.notes)
    if len(left := bank.links.link_id[bare.index[bare.isin(unclear)]]):
        notes.append(
            notices.note(
                Code.RAIN_SHARED,
                f"The other links of their site differ in rain, so none goes to {some(left)}.",
            )
        )
    if takers.empty:
        return replace(bank, notes=tuple(notes))
    added = takers.merge(rain, on="site").drop(columns="site")
    merged = rows.merge(
        added, "outer", ["link", "percent_time"], suffixes=("", " of site"), sort=True
    )
    merged["rain_rate_mm_h"] = merged.rain_rate_mm_h.fillna(merged.pop("rain_rate_mm_h of site"))
    merged = merged.assign(
        censored=merged.censored.eq(True), link=merged.link.astype(rows.link.dtype)
    )
    names = bank.links.link_id[takers.link]
    notes.append(
        notices.note(
            Code.RAIN_SHARED,
            f"The rain of their site is taken for {count(len(names), 'link')}: {some(names)}.",
        )
    )
    return replace(bank, rows=merged, notes=tuple(notes))


_RAIN_MM_H = 25.0
# Drop sizes move the specific attenuation by tens of percent. A column that moves it by more than
# this may be another K, such as the factor on the earth's radius.
_PLAUSIBLE, _POSSIBLE = 2.0, 3.0


def local_law_notes(links: pd.DataFrame, *, refuse_in: str = "") -> list[Notice]:
    """Announce local values, and warn of unlikely ones.

    In the tables named by `refuse_in`, a k that is far out and has no alpha beside it is an error.
    """
    if "k" not in links and "alpha" not in links:
        return []
    table = links.reindex(columns=["link_id", "frequency_ghz", "tilt_deg", "k", "alpha"])
    own = table[table.k.notna() | table.alpha.notna()]
    if own.empty:
        return []
    k, alpha = p838.coefficients(own.frequency_ghz.to_numpy(float), own.tilt_deg.to_numpy(float))
    ratio = (own.k / k).fillna(1) * _RAIN_MM_H ** (own.alpha - alpha).fillna(0)
    off = np.maximum(ratio, 1 / ratio)
    given = " and ".join(name for name in ("k", "alpha") if own[name].notna().any())
    notes = [
        notices.note(
            Code.LOCAL_COEFFICIENTS,
            f"A local {given} replaces P.838-3's on {count(len(own), 'link')}: "
            f"{some(own.link_id)}.",
        )
    ]
    if not (odd := off > _PLAUSIBLE).any():
        return notes
    cause = (
        f"the local {given} gives {ratio[off.idxmax()]:.2g} times the specific attenuation of "
        f"P.838-3 at {_RAIN_MM_H:g} mm/h ({some(own.link_id[odd])})."
    )
    fix = "If it is another quantity, such as the earth-radius factor, drop it with"
    if refuse_in and given == "k" and (off > _POSSIBLE).any():
        raise InputError(
            f"{refuse_in}: {cause} {fix} {advice('--ignore')}. If it is meant, add its alpha."
        )
    return [
        *notes,
        notices.warning(Code.LOCAL_COEFFICIENTS, f"{cause} {fix} {advice('--ignore')}."),
    ]
