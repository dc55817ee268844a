"""The planner's command: `predict`."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import fadebench
from fadebench.cli import options, values
from fadebench.cli.options import (
    Format,
    ModelFlags,
    TableFlags,
    option,
)
from fadebench.cli.output import (
    MOST_LINKS_SHOWN,
    emit,
    marked,
    say,
    show,
)
from fadebench.support import defaults
from fadebench.support.text import count, polarization_letter, some

RAIN = "Its rain"
QUESTIONS = "What to work out"
_POLARIZATIONS = {0.0: "polarization H", 90.0: "polarization V"}
_INPUTS = ["frequency_ghz", "tilt_deg", "length_km", "r001_mm_h", "latitude_deg", "longitude_deg"]
_MOST_FAILURES_SHOWN = 10
_UNITS = "Margins are in dB, and R01 in mm/h:"


@options.examples(
    "fadebench predict --frequency 23 --length 10 --polarization H --r001 42",
    "fadebench predict --links planned.csv --r001 42 --margin 35 --out answers.xlsx",
)
def predict(
    sources: ModelFlags,
    table: TableFlags,
    models: options.ModelNames = None,
    frequency: options.Frequency = None,
    length: options.Length = None,
    polarization: options.Polarization = None,
    r001: Annotated[
        float | None,
        option("The rain rate exceeded for 0.01 % of the time.", metavar="MM/H", group=RAIN),
    ] = None,
    rain_curve: Annotated[
        str | None,
        option(
            "Percentages with mm/h, as 0.01:42,0.1:12, or a table.", metavar="CURVE", group=RAIN
        ),
    ] = None,
    latitude: Annotated[
        float | None,
        option(
            "With --longitude and no other rain, use the P.837-7 maps.", metavar="DEG", group=RAIN
        ),
    ] = None,
    longitude: Annotated[float | None, option("Degrees east.", metavar="DEG", group=RAIN)] = None,
    elevation: Annotated[
        float | None,
        option(
            "The path's angle above the horizontal, in degrees.", metavar="DEG", group=options.LINK
        ),
    ] = None,
    k: Annotated[
        float | None,
        option("A local k, in place of P.838-3's.", "--k", metavar="K", group=options.LINK),
    ] = None,
    alpha: Annotated[
        float | None, option("A local alpha.", metavar="ALPHA", group=options.LINK)
    ] = None,
    links: Annotated[
        Path | None, option("A table of planned links.", metavar="FILE", group=options.LINK)
    ] = None,
    levels: Annotated[
        str | None, option("Percentages of time.", metavar="P,Q", group=QUESTIONS)
    ] = None,
    availability: Annotated[
        str | None,
        option(
            "Availabilities in percent, in place of --levels.", metavar="99.99", group=QUESTIONS
        ),
    ] = None,
    margin: Annotated[
        str | None,
        option(
            "Fade margins: gives the availability and longest path.", metavar="DB", group=QUESTIONS
        ),
    ] = None,
    worst_month: Annotated[
        bool, option("Percentages are of the worst month.", "--worst-month", group=QUESTIONS)
    ] = False,
    risk: Annotated[
        float | None,
        option(
            "The share of years that may miss the target, such as 0.1.",
            metavar="SHARE",
            group=QUESTIONS,
        ),
    ] = None,
    climatic_ratio: Annotated[
        float | None,
        option("For --risk, P.678's climatic ratio.", metavar="RATIO", group=QUESTIONS),
    ] = None,
    databank: Annotated[
        str | None,
        option(
            "Show each model's error on like links in this databank.",
            metavar="DATABANK",
            group=QUESTIONS,
        ),
    ] = None,
    censored: Annotated[
        str,
        option("How those errors treat lower bounds.", metavar="likelihood|drop", group=QUESTIONS),
    ] = defaults.CENSORED,
    where: options.Where = None,
    interpolate: options.Interpolate = False,
    out: Annotated[
        Path | None,
        option(
            "Write the rows of --links with their answers, as xlsx or CSV.",
            metavar="FILE",
            group=options.OUTPUT,
        ),
    ] = None,
    details: Annotated[
        bool, option("Print every model's answer.", "--details", group=options.OUTPUT)
    ] = False,
    plot: options.Plot = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Predict attenuation, availability or the longest path."""
    import pandas as pd

    # A curve starts with a digit, and so may a file's name. Too long a name cannot be looked up.
    inline = rain_curve and not Path(rain_curve[:200]).exists() and rain_curve[0] in "0123456789."
    plan = fadebench.predict(
        models=values.names(models),
        frequency_ghz=frequency,
        length_km=length,
        polarization=polarization,
        r001_mm_h=r001,
        rain_curve=values.curve("--rain-curve", rain_curve or "") if inline else rain_curve,
        latitude_deg=latitude,
        longitude_deg=longitude,
        elevation_deg=elevation,
        k=k,
        alpha=alpha,
        links=links,
        levels=values.levels(levels),
        availability=values.numbers("--availability", availability),
        margin_db=values.numbers("--margin", margin),
        worst_month=worst_month,
        risk=risk,
        climatic_ratio=climatic_ratio,
        out=out,
        databank=databank,
        censored=censored,
        where=where or (),
        table=table.options().updated(interpolate=interpolate),
        **sources.arguments(),
    )
    if plot:
        fadebench.plot(plan, plot)
    answers = {
        "attenuation": plan.predictions,
        "outage": plan.outages,
        "range": plan.ranges,
        "error": plan.errors,
    }
    frame = pd.concat([own.assign(answer=name) for name, own in answers.items() if len(own)])
    shown = frame if details or format_ != Format.table else plan.of_leading(frame)
    has_tables = not (out or (links and format_ == Format.table and _is_summary(plan, details)))
    flags: list[str] = [*(_marks_and_gaps(shown, frame) if has_tables else ()), *plan.flags]
    emit(
        format_,
        plan.to_dict,
        frame,
        partial(_print_sheet, plan, out)
        if out
        else partial(_print_plan, plan, is_a_table=bool(links), details=details),
        flags=flags,
        notes=plan.notes,
        failures=plan.failures,
    )


def _marks_and_gaps(shown: Any, every: Any) -> Iterator[str]:
    """What the marks in the tables mean, and one line for each reason that answers are missing."""
    from fadebench.registry.evaluate import RAIN_GAPS

    if len(beyond := shown.model[shown.outside_range.eq(True)].unique()):
        yield f"* outside the model's range: {some(beyond, 20)}."
    if len(loose := shown.model[shown.poorly_determined.eq(True)].unique()):
        yield f"? poorly determined by the model's fit: {some(loose, 20)}."
    if "attenuation_db" in shown:
        gaps = shown[(shown.answer == "attenuation") & shown.attenuation_db.isna()]
        by_reason = gaps.groupby("note").model.unique()
        yield from (f"No prediction ({why}): {some(own, 20)}." for why, own in by_reason.items())
        if by_reason.index.isin(RAIN_GAPS).any():
            yield "For more, give a longer --rain-curve, or --latitude and --longitude."
    if others := every.model.nunique() - shown.model.nunique():
        yield f"--details adds {count(others, 'other model')}."


def _print_sheet(plan: "fadebench.Plan", out: Path) -> None:
    from fadebench.planning.verdicts import NO_ANSWER

    assert plan.sheet is not None
    if len(plan.verdicts):
        _print_verdicts(plan, failing_only=True)
        print()
    verdicts = plan.sheet.filter(regex=r"^Verdict( \(fadebench\))*$").iloc[:, -1].dropna()
    unanswered = int((verdicts == NO_ANSWER).sum())
    without = f", {unanswered:,} of them with no answer" if unanswered else ""
    say(f"Wrote {out}: {count(len(verdicts), 'row')}{without}.")


def _print_verdicts(plan: "fadebench.Plan", *, failing_only: bool) -> None:
    """How many links fail, and then those, worst first, with every input that was used."""
    from fadebench.planning.verdicts import FAIL, PASS

    verdicts, judge = plan.verdicts, plan.verdicts.model.iloc[0]
    fails = verdicts.meets_target == FAIL
    outages = plan.of_leading(plan.outages)
    by_others = (
        f", and {own.link_id[own.meets_target == FAIL].nunique():,} by {model}"
        for model, own in outages[outages.model != judge].groupby("model", sort=False)
    )
    verb = "fails" if 1 in (fails.sum(), len(verdicts)) else "fail"
    failing = f"{fails.sum():,} of {count(len(verdicts), 'link')} {verb}"
    say(f"{failing} for rain by {judge}{''.join(by_others)}.")
    for verdict, names in verdicts.link_id[~fails].groupby(verdicts.verdict):
        say(f"{len(names):,} {verdict}" + ("" if verdict == PASS else f": {some(names, 3)}"), "  ")

    ranked = verdicts.assign(fails=fails, is_plain=verdicts.verdict == PASS)
    ranked = ranked.sort_values(["fails", "is_plain", "short_db"], ascending=[False, True, False])
    if failing_only:
        show(_verdict_table(plan, ranked[ranked.fails].head(_MOST_FAILURES_SHOWN)), _UNITS)
        if fails.sum() > _MOST_FAILURES_SHOWN:
            say(f"Those are the worst {_MOST_FAILURES_SHOWN}.")
    else:
        show(_verdict_table(plan, ranked.head(MOST_LINKS_SHOWN)), _UNITS)


def _verdict_table(plan: "fadebench.Plan", verdicts: Any) -> Any:
    import pandas as pd

    from fadebench.planning.verdicts import PASS
    from fadebench.report.tables import listing

    def decibels(values: Any) -> Any:
        return values.map(lambda value: "-" if math.isnan(value) else str(round(value, 4)))

    verdicts = verdicts.reset_index(drop=True)
    links = plan.links.set_index("link_id").reindex(index=verdicts.link_id, columns=_INPUTS)
    links = links.reset_index(drop=True)
    in_a_word = verdicts.meets_target.mask(
        (verdicts.meets_target == PASS) & ~verdicts.is_plain, "check"
    )
    table = pd.DataFrame(
        {
            "link": [f"{v.link_id} {v.margin}".strip() for v in verdicts.itertuples()],
            "lacks": decibels(verdicts.short_db).where(
                verdicts.fails & verdicts.short_db.notna(), in_a_word
            ),
            "margin": decibels(verdicts.margin_db),
            "needed": decibels(verdicts.needed_db),
            "target %": verdicts.target_availability,
            "GHz": links.frequency_ghz,
            "pol": links.tilt_deg.map(polarization_letter),
            "km": links.length_km,
            "R01": links.r001_mm_h,
            "position": list(map(_position, links.latitude_deg, links.longitude_deg)),
        }
    )
    specs = {"target %": ".8g", "km": ".3g", "R01": ".1f"}
    return listing("", "", table if any(table.position) else table.iloc[:, :-1], 1, **specs)


def _position(latitude_deg: float, longitude_deg: float) -> str:
    """With letters, since a lost minus is easy to overlook."""
    parts = ((latitude_deg, "NS"), (longitude_deg, "EW"))
    return " ".join(
        f"{abs(deg):.1f}{signs[deg < 0]}" for deg, signs in parts if not math.isnan(deg)
    )


def _print_plan(plan: "fadebench.Plan", *, is_a_table: bool, details: bool) -> None:
    has_verdicts = is_a_table and len(plan.verdicts) > 0
    if has_verdicts:
        _print_verdicts(plan, failing_only=False)
    if has_verdicts and _is_summary(plan, details):
        say("\n--details gives each link's attenuation, availability and longest path.")
    else:
        for index, link in enumerate(plan.links.head(MOST_LINKS_SHOWN).itertuples()):
            if index or has_verdicts:
                print()
            _print_link(plan, link, details)
    if len(plan.links) > MOST_LINKS_SHOWN:
        shown = f"Those are {MOST_LINKS_SHOWN} of {len(plan.links):,} links"
        say(f"\n{shown}; --format csv gives all, and --out FILE gives them in your own table.")


def _is_summary(plan: "fadebench.Plan", details: bool) -> bool:
    """Whether the verdicts answer all that was asked of several links."""
    return 1 < len(plan.verdicts) == len(plan.links) and plan.errors.empty and not details


def _one_answer(predictions: Any, period: str) -> str:
    """The consensus and P.530 at the one level, or at 0.01 %; '' if the consensus was not run."""
    from fadebench.planning.verdicts import rounded_up
    from fadebench.registry.discovery import CONSENSUS

    own = predictions.assign(
        target=predictions.get("target_availability", predictions.availability)
    )
    own = own[(own.target == 99.99) | (own.percent_time.nunique() == 1)]
    usual_db = own.attenuation_db[own.model == defaults.REFERENCE_MODEL].dropna()
    usual = f"P.530 gives {rounded_up(usual_db.iloc[0]):.1f} dB" if len(usual_db) else ""
    if (own := own[own.model == CONSENSUS]).empty:
        return ""
    row = own.iloc[0]
    start = f"For {row.target:.10g} % of {period},"
    if math.isnan(row.attenuation_db):
        return usual and f"{start} {usual} for rain. The consensus has no value there."
    if math.isnan(row.member_low_db):  # A plugin has taken its name.
        return ""
    return (
        f"{start} allow {rounded_up(row.attenuation_db):.1f} dB for rain. That is the consensus; "
        f"its members give {rounded_up(row.member_low_db):.1f} to "
        f"{rounded_up(row.member_high_db):.1f} dB{usual and f', and {usual}'}."
    )


def _by_level(predictions: Any) -> Any:
    """A row for each model that has any value, and under the consensus its members' range."""
    import pandas as pd

    percent = predictions.get("worst_month_percent", predictions.percent_time)
    percent = (
        100 - predictions.target_availability if "target_availability" in predictions else percent
    )
    cells = predictions.assign(
        level=percent.map("{:g} %".format), shown=marked(predictions, "attenuation_db", ".2f")
    )
    rows = {}
    for name, own in cells.groupby("model", sort=False):
        if own.attenuation_db.notna().any():
            rows[name] = dict(zip(own.level, own.shown, strict=True))
        for end, column in (("lowest", "member_low_db"), ("highest", "member_high_db")):
            if own[column].notna().any():
                values_db = marked(own.assign(outside_range=False), column, ".2f")
                rows[f"  {end} member"] = dict(zip(own.level, values_db, strict=True))
    return pd.DataFrame.from_dict(rows, "index").rename_axis("model").reset_index()


def _print_link(plan: "fadebench.Plan", link: Any, details: bool) -> None:
    import pandas as pd

    from fadebench.report.tables import listing

    def own_rows(frame: Any) -> Any:
        if frame.empty:
            return frame
        frame = frame[frame.link_id == link.link_id]
        others = frame[~frame.model.isin(plan.leading) & details]
        return pd.concat([plan.of_leading(frame), others])

    predictions, outages, ranges, errors = map(
        own_rows, (plan.predictions, plan.outages, plan.ranges, plan.errors)
    )
    facts = {
        "{:g} GHz": link.frequency_ghz,
        "{:g} km": link.length_km,
        _POLARIZATIONS.get(link.tilt_deg, "tilt {:g} degrees"): link.tilt_deg,
        "R01 {:.4g} mm/h": link.r001_mm_h,
    }
    known = ", ".join(text.format(value) for text, value in facts.items() if not math.isnan(value))
    latitude_deg = getattr(link, "latitude_deg", math.nan)
    longitude_deg = getattr(link, "longitude_deg", math.nan)
    if position := _position(latitude_deg, longitude_deg):
        known += f", at {position}"
    say(f"{link.link_id}: {known}" if len(plan.links) > 1 else known)
    period = "the worst month" if plan.options["worst_month"] else "the year"
    years = (
        f"{period}, in {100 - 100 * risk:g} % of years"
        if (risk := plan.options["risk"])
        else period
    )
    if len(predictions):
        if answer := _one_answer(predictions, years):
            say(answer)
        wide = _by_level(predictions)
        show(
            listing("", "", wide),
            f"Attenuation in dB (the fade margin) exceeded for a percentage of {years}:",
        )
    if len(outages):
        frame = outages[["model", "note", "margin_db", "availability", "outage_min_per_year"]]
        frame = frame.assign(availability=marked(outages, "availability", ".5f"))
        frame.columns = ["model", "note", "margin dB", "availability %", "outage min/year"]
        _show_noted(frame, {"outage min/year": ".1f"}, f"Availability over {period}, for a margin:")
    if len(ranges):
        frame = ranges[["model", "note", "margin_db", "availability"]].assign(
            availability=ranges.get("target_availability", ranges.availability),
            longest=marked(ranges, "longest_km", ".3f"),
        )
        frame.columns = ["model", "note", "margin dB", "availability %", "longest km"]
        _show_noted(frame, {"availability %": ".8g"}, "Longest path:")
    if len(errors):
        frame = errors[["model", "records", "n", "rho_v", "mean_v", "eps_rms_db"]]
        frame.columns = ["model", "records", "points", "rho_V", "bias", "eps_RMS dB"]
        table = listing("", "", frame, 1, rho_V=".3f", bias="+.2f", **{"eps_RMS dB": ".2f"})
        show(table, "Measured error on like links (a negative bias predicts too little):")


def _show_noted(frame: Any, specs: dict[str, str], title: str) -> None:
    """Print a row per model, with the column of notes only if there are any."""
    from fadebench.report.tables import listing

    noted = any(frame.note)
    show(listing("", "", frame if noted else frame.drop(columns="note"), 1 + noted, **specs), title)
