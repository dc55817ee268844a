"""The commands about particular links: predict and transform."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import fadebench
from fadebench.cli import groups
from fadebench.cli.groups import Format, ModelFlags, TableFlags, option
from fadebench.cli.output import emit, say, show
from fadebench.errors import InputError
from fadebench.phrases import some

_MOST_SHOWN = 20


def _marked(frame: Any, name: str, spec: str) -> list[str]:
    from fadebench.report.document import number

    marks = (frame.outside_range & frame[name].notna()).map({True: "*", False: " "})
    return [number(value, spec) + mark for value, mark in zip(frame[name], marks, strict=True)]


def _show_noted(frame: Any, specs: dict[str, str], title: str) -> None:
    """Print a row per model, with the column of notes only if there are any."""
    from fadebench.report.tables import listing

    noted = any(frame.note)
    show(listing("", "", frame if noted else frame.drop(columns="note"), 1 + noted, **specs), title)


def _print_link(plan: "fadebench.Plan", link: Any) -> None:
    from fadebench.report.tables import listing

    predictions, outages, ranges, errors = (
        frame[frame.link_id == link.link_id] if len(frame) else frame
        for frame in (plan.predictions, plan.outages, plan.ranges, plan.errors)
    )
    facts = {
        "{:g} GHz": link.frequency_ghz,
        "{:g} km": link.length_km,
        "tilt {:g} degrees": link.tilt_deg,
    }
    facts["R01 {:.4g} mm/h"] = link.r001_mm_h
    say(
        f"{link.link_id}: " * (len(plan.links) > 1)
        + ", ".join(t.format(v) for t, v in facts.items() if v == v)
    )
    period = "the worst month" if plan.options["worst_month"] else "the year"
    if len(predictions):
        level = predictions.get("worst_month_percent", predictions.percent_time).map(
            "{:g} %".format
        )
        cells = predictions.assign(level=level, shown=_marked(predictions, "attenuation_db", ".2f"))
        wide = cells.pivot(index="model", columns="level", values="shown")
        wide = wide.reindex(index=cells.model.unique(), columns=level.unique()).reset_index()
        show(
            listing("", "", wide),
            f"Attenuation in dB (the fade margin) exceeded for a percentage of {period}:",
        )
    if len(outages):
        frame = outages[["model", "note", "margin_db", "availability", "outage_min_per_year"]]
        frame = frame.assign(availability=_marked(outages, "availability", ".5f"))
        frame.columns = ["model", "note", "margin dB", "availability %", "outage min/year"]
        _show_noted(frame, {"outage min/year": ".1f"}, f"Availability over {period}, for a margin:")
    if len(ranges):
        frame = ranges[["model", "note", "margin_db", "availability"]].assign(
            longest=_marked(ranges, "longest_km", ".3f")
        )
        frame.columns = ["model", "note", "margin dB", "availability %", "longest km"]
        _show_noted(frame, {"availability %": ".8g"}, "Longest path:")
    if len(errors):
        frame = errors[["model", "records", "n", "rho_v", "mean_v", "eps_rms_db"]]
        frame.columns = ["model", "records", "points", "rho_V", "bias", "eps_RMS dB"]
        table = listing("", "", frame, 1, rho_V=".3f", bias="+.2f", **{"eps_RMS dB": ".2f"})
        show(table, "Measured error on like links (a negative bias predicts too little):")


def _print_plan(plan: "fadebench.Plan") -> None:
    for index, link in enumerate(plan.links.head(_MOST_SHOWN).itertuples()):
        print(end="\n" * bool(index))
        _print_link(plan, link)
    if len(plan.links) > _MOST_SHOWN:
        say(f"\nThe first {_MOST_SHOWN} of {len(plan.links):,} links; --format csv gives all.")


def predict(
    sources: ModelFlags,
    table: TableFlags,
    models: groups.ModelNames = None,
    frequency: groups.Frequency = None,
    length: groups.Length = None,
    polarization: groups.Polarization = None,
    r001: Annotated[
        float | None, option("The rain rate exceeded for 0.01 % of the time.", metavar="MM/H")
    ] = None,
    rain_curve: Annotated[
        str | None, option("Percentages with mm/h, as 0.01:42,0.1:12, or a table.", metavar="CURVE")
    ] = None,
    latitude: Annotated[
        float | None, option("With --longitude and no other rain, use the P.837-7 maps.")
    ] = None,
    longitude: Annotated[float | None, option("Degrees east.")] = None,
    elevation: Annotated[
        float | None, option("The path's angle above the horizontal, in degrees.")
    ] = None,
    k: Annotated[float | None, option("A local k, in place of P.838-3's.", "--k")] = None,
    alpha: Annotated[float | None, option("A local alpha.")] = None,
    links: Annotated[Path | None, option("A table of planned links.", metavar="FILE")] = None,
    levels: groups.Levels = None,
    availability: Annotated[
        str | None, option("Availabilities in percent, in place of --levels.", metavar="99.99")
    ] = None,
    margin: Annotated[
        str | None, option("Fade margins: gives the availability and longest path.", metavar="DB")
    ] = None,
    worst_month: Annotated[
        bool, option("Percentages are of the worst month.", "--worst-month")
    ] = False,
    databank: Annotated[
        str | None, option("Show each model's error on like links in this databank.")
    ] = None,
    plot: groups.Plot = None,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Predict attenuation, availability or the longest path."""
    import pandas as pd

    inline = rain_curve and not Path(rain_curve[:200]).exists() and rain_curve[0] in "0123456789."
    plan = fadebench.predict(
        models=groups.names(models),
        frequency_ghz=frequency,
        length_km=length,
        polarization=polarization,
        r001_mm_h=r001,
        rain_curve=groups.curve("--rain-curve", rain_curve or "") if inline else rain_curve,
        latitude_deg=latitude,
        longitude_deg=longitude,
        elevation_deg=elevation,
        k=k,
        alpha=alpha,
        links=links,
        levels=groups.numbers("--levels", levels),
        availability=groups.numbers("--availability", availability),
        margin_db=groups.numbers("--margin", margin),
        worst_month=worst_month,
        databank=databank,
        table=table.options(),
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
    flags = list(plan.flags)
    if len(beyond := frame.model[frame.outside_range.eq(True)].unique()):
        flags.insert(0, f"* outside the model's stated range: {some(beyond, 20)}.")
    if len(plan.predictions):
        gaps = (
            plan.predictions[plan.predictions.attenuation_db.isna()].groupby("note").model.unique()
        )
        flags += [f"No prediction ({why}): {some(own, 20)}." for why, own in gaps.items()]
        flags += ["Those need more of the rain curve: give --rain-curve."] * any(
            "rain" in why for why in gaps.index
        )
    emit(
        format_,
        plan.to_dict,
        frame,
        partial(_print_plan, plan),
        flags=flags,
        notes=plan.notes,
        failures=plan.failures,
    )


def _print_transformed(result: "fadebench.Transformed") -> None:
    from fadebench.report.tables import listing

    points = result.points
    if result.series is not None:  # The levels nearest to each power of ten.
        nearest = {
            (points.percent_time / 10.0**power).map(lambda r: max(r, 1 / r)).idxmin()
            for power in range(-3, 2)
        }
        points = points.loc[sorted(nearest)]
    links = list(points.groupby("link_id", sort=False))
    for index, (link_id, own) in enumerate(links[:_MOST_SHOWN]):
        first = own.iloc[0]
        say(
            "\n"
            * bool(index)
            + f"{link_id}: {first.from_frequency_ghz:g} GHz, {first.from_length_km:g} km, tilt "
            f"{first.from_tilt_deg:g} to {first.frequency_ghz:g} GHz, {first.length_km:g} km, "
            f"tilt {first.tilt_deg:g}"
        )
        status = own.status + own.censored.map({True: ", lower bound", False: ""})
        frame = own[
            ["percent_time", "status", "measured_db", "rain_rate_mm_h", "path_factor"]
        ].assign(status=status, transformed=_marked(own, "attenuation_db", ".2f"))
        frame.columns = [
            "p %",
            "status",
            "measured dB",
            "implied mm/h",
            "target r",
            "transformed dB",
        ]
        show(listing("", "", frame, 2))
    if len(links) > _MOST_SHOWN:
        say(f"\nThe first {_MOST_SHOWN} of {len(links):,} links; --format csv gives all.")
    if points.outside_range.any():
        say("* outside the method's stated range")


def transform(
    sources: ModelFlags,
    table: TableFlags,
    databank: Annotated[
        list[str] | None, typer.Argument(help="A databank, or a table of one link's curve.")
    ] = None,
    curve: Annotated[
        str | None, option("A measured curve: percentages with dB, as 0.01:17,0.1:6.")
    ] = None,
    series: Annotated[
        Path | None, option("A table of time and attenuation.", metavar="FILE")
    ] = None,
    frequency: groups.Frequency = None,
    length: groups.Length = None,
    polarization: groups.Polarization = None,
    latitude: Annotated[float | None, option("The link's latitude, for itu-p530-13.")] = None,
    to_frequency: Annotated[float | None, option("The target's frequency.", metavar="GHZ")] = None,
    to_length: Annotated[float | None, option("The target's length.", metavar="KM")] = None,
    to_polarization: Annotated[
        str | None, option("The target's polarization.", metavar="P")
    ] = None,
    method: Annotated[
        str, option("A model, or frequency-scaling.", "--method", "--model")
    ] = "itu-p530-17",
    link: Annotated[
        list[str] | None, option("Only this link of the databank.", metavar="ID")
    ] = None,
    r001: Annotated[
        float | None, option("The place's R01, if known; else it is solved for.", metavar="MM/H")
    ] = None,
    out: Annotated[
        Path | None, option("Write the databank or series: Parquet, CSV or xlsx.", metavar="FILE")
    ] = None,
    plot: groups.Plot = None,
    timezone: groups.Timezone = "UTC",
    date_order: groups.DateOrder = None,
    format_: groups.FormatOption = Format.table,
) -> None:
    """Carry measured attenuation to another link."""
    import pandas as pd

    if sum(map(bool, (databank, curve, series))) != 1:
        raise InputError("Give one of DATABANK, --curve and --series.")
    common: dict[str, Any] = {"method": method, "r001_mm_h": r001, **sources.arguments()}
    common |= {
        "to_frequency_ghz": to_frequency,
        "to_length_km": to_length,
        "to_polarization": to_polarization,
    }
    details: dict[str, Any] = {
        "frequency_ghz": frequency,
        "length_km": length,
        "polarization": polarization,
    }
    if not databank and None in details.values():
        raise InputError(
            "Give the measured link's --frequency, --length and --polarization (H, V, C or a tilt)."
        )
    details["latitude_deg"] = latitude
    if series:
        stamps: dict[str, Any] = {"timezone": timezone, "date_order": date_order}
        result = fadebench.transform_series(
            series, table=table.options(), **details | common | stamps
        )
    else:
        measured = (
            pd.DataFrame(
                groups.curve("--curve", curve).items(), columns=["percent_time", "attenuation_db"]
            )
            if curve
            else databank
        )
        options = table.options(**details, link_id="link" if frequency is not None else None)
        result = fadebench.transform(measured, links=link or (), table=options, **common)
    if out:
        result.save(out)
    if plot:
        fadebench.plot(result, plot)
    frame = result.points if result.series is None else result.series.reset_index()
    notes = [*result.notes, *[f"Wrote {out}"] * bool(out)]
    emit(
        format_,
        result.to_dict,
        frame,
        partial(_print_transformed, result),
        flags=result.flags,
        notes=notes,
    )
