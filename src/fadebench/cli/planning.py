"""The planner's command: `predict`."""

import math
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
from fadebench.support.text import some

RAIN = "Its rain"
QUESTIONS = "What to work out"
_POLARIZATIONS = {0.0: "polarization H", 90.0: "polarization V"}


@options.examples(
    "fadebench predict --frequency 23 --length 10 --polarization H --r001 42",
    "fadebench predict --links planned.csv --r001 42 --margin 35",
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
    plot: options.Plot = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Predict attenuation, availability or the longest path."""
    import pandas as pd

    from fadebench.registry.evaluate import RAIN_GAPS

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
    flags: list[str] = [*plan.flags]
    if len(loose := frame.model[frame.poorly_determined.eq(True)].unique()):
        flags.insert(0, f"? poorly determined by the model's fit: {some(loose, 20)}.")
    if len(beyond := frame.model[frame.outside_range.eq(True)].unique()):
        flags.insert(0, f"* outside the model's range: {some(beyond, 20)}.")
    if len(plan.predictions):
        gaps = (
            plan.predictions[plan.predictions.attenuation_db.isna()].groupby("note").model.unique()
        )
        flags += [f"No prediction ({why}): {some(own, 20)}." for why, own in gaps.items()]
        if gaps.index.isin(RAIN_GAPS).any():
            flags.append("Those need more of the rain curve: give --rain-curve.")
    emit(
        format_,
        plan.to_dict,
        frame,
        partial(_print_plan, plan),
        flags=flags,
        notes=plan.notes,
        failures=plan.failures,
    )


def _print_plan(plan: "fadebench.Plan") -> None:
    for index, link in enumerate(plan.links.head(MOST_LINKS_SHOWN).itertuples()):
        if index:
            print()
        _print_link(plan, link)
    if len(plan.links) > MOST_LINKS_SHOWN:
        say(f"\nThe first {MOST_LINKS_SHOWN} of {len(plan.links):,} links; --format csv gives all.")


def _print_link(plan: "fadebench.Plan", link: Any) -> None:
    from fadebench.report.tables import listing

    predictions, outages, ranges, errors = (
        frame[frame.link_id == link.link_id] if len(frame) else frame
        for frame in (plan.predictions, plan.outages, plan.ranges, plan.errors)
    )
    facts = {
        "{:g} GHz": link.frequency_ghz,
        "{:g} km": link.length_km,
        _POLARIZATIONS.get(link.tilt_deg, "tilt {:g} degrees"): link.tilt_deg,
        "R01 {:.4g} mm/h": link.r001_mm_h,
    }
    known = ", ".join(text.format(value) for text, value in facts.items() if not math.isnan(value))
    say(f"{link.link_id}: {known}" if len(plan.links) > 1 else known)
    period = "the worst month" if plan.options["worst_month"] else "the year"
    if len(predictions):
        level = predictions.get("worst_month_percent", predictions.percent_time).map(
            "{:g} %".format
        )
        cells = predictions.assign(level=level, shown=marked(predictions, "attenuation_db", ".2f"))
        wide = cells.pivot(index="model", columns="level", values="shown")
        wide = wide.reindex(index=cells.model.unique(), columns=level.unique()).reset_index()
        show(
            listing("", "", wide),
            f"Attenuation in dB (the fade margin) exceeded for a percentage of {period}:",
        )
    if len(outages):
        frame = outages[["model", "note", "margin_db", "availability", "outage_min_per_year"]]
        frame = frame.assign(availability=marked(outages, "availability", ".5f"))
        frame.columns = ["model", "note", "margin dB", "availability %", "outage min/year"]
        _show_noted(frame, {"outage min/year": ".1f"}, f"Availability over {period}, for a margin:")
    if len(ranges):
        frame = ranges[["model", "note", "margin_db", "availability"]].assign(
            longest=marked(ranges, "longest_km", ".3f")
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
