"""`refit`, and the fits to rain: `distributions` and `cells`."""

from pathlib import Path
from typing import Annotated

import fadebench
from fadebench.cli import options, values
from fadebench.cli.options import BankFlags, Format, PointFlags, TableFlags, option
from fadebench.cli.output import emit, say, show
from fadebench.cli.screen import emit_refit
from fadebench.support import defaults
from fadebench.support.display import working


@options.examples("fadebench refit --model lin --test italy-2022-pooled --out lin.json")
def refit(
    chosen: PointFlags,
    table: BankFlags,
    databank: options.Databanks = None,
    model: Annotated[
        str, option("The model to refit.", metavar="NAME", group=options.MODELS)
    ] = defaults.REFITTED_MODEL,
    out: Annotated[
        Path | None, option("Save the coefficients.", metavar="FILE.json", group=options.OUTPUT)
    ] = None,
    method: Annotated[
        str | None,
        option(
            "For livieratos: log (default), robust, nonlinear, rho or joint. For others: rho "
            "(default) or robust.",
            metavar="NAME",
        ),
    ] = None,
    only: Annotated[str | None, option("Fit only these coefficients.", metavar="A,B")] = None,
    test: Annotated[
        list[str] | None,
        option("Also score the refit on this databank. May be repeated.", metavar="DATABANK"),
    ] = None,
    name: Annotated[
        str | None,
        option(
            "The refitted model's name. [default: MODEL-refit]",
            metavar="NAME",
            group=options.OUTPUT,
        ),
    ] = None,
    folds: Annotated[int, option("Folds of the cross-validation.", metavar="N")] = defaults.FOLDS,
    repeats: options.Repeats = None,
    residuals: Annotated[
        Path | None,
        option("Write each point's residual and influence.", metavar="FILE", group=options.OUTPUT),
    ] = None,
    plugin: options.Plugin = None,
    seed: options.Seed = defaults.SEED,
    details: options.Details = False,
    format_: options.FormatOption = Format.table,
) -> None:
    """Refit a model's coefficients, and test the refit."""
    from fadebench.databank.write import write_table

    with working("Refitting"):
        result = fadebench.refit(
            databank or defaults.DATABANK,
            model=model,
            method=method,
            only=values.names(only) or (),
            tests=test or (),
            out=out,
            name=name,
            folds=folds,
            repeats=repeats,
            plugins=plugin or (),
            seed=seed,
            table=table.options(),
            **chosen.arguments(),
        )
    if residuals:
        write_table(result.influence, residuals, result.files)
    saving = "Give --out to save the coefficients."
    if out:
        saving = f"Wrote {out}; use it with --coefficients."
    emit_refit(result, format_, details, [saving])


@options.examples("fadebench distributions germany-2018-pooled")
def distributions(
    table: BankFlags,
    databank: options.Databanks = None,
    where: options.Where = None,
    seed: options.Seed = defaults.SEED,
    format_: options.FormatOption = Format.table,
) -> None:
    """Compare Weibull, lognormal and gamma fits to the rain."""
    from fadebench.report import tables
    from fadebench.report.document import interval

    result = fadebench.fit_rain_distributions(
        databank or defaults.DATABANK, seed=seed, where=where or (), table=table.options()
    )

    def as_table() -> None:
        own = result.table
        behind = [
            interval(low, high, "+.3f")
            for low, high in zip(own.difference_low, own.difference_high, strict=True)
        ]
        frame = own[["name", "rms_ln"]].assign(behind=["", *behind[1:]], links=own.best_on_links)
        frame.columns = [
            "distribution",
            "RMS error in ln R",
            "behind the best (95 %)",
            "best on links",
        ]
        say(f"Rain curves of {result.databank['name']}, from 0.001 to 1 %")
        show(tables.listing("", "", frame))
        say()
        say(result.verdict)

    notes: list[str] = [*result.notes]
    if format_ == Format.table:
        notes.append(
            "--format csv gives each link's parameters, with those of specific attenuation."
        )
    frame = result.links.assign(data=result.databank["data"])
    emit(format_, result.to_dict, frame, as_table, flags=result.flags, notes=notes)


@options.examples("fadebench cells gauge.csv --speed 10 --out cells.json")
def cells(
    table: TableFlags,
    rain: options.Inputs,
    speed: Annotated[float, option("The speed at which storms pass.", metavar="M/S")],
    thresholds: Annotated[
        str | None, option("Rain rates that bound a cell, in mm/h.", metavar="R,S")
    ] = None,
    gauge: options.Gauge = None,
    bucket_mm: options.BucketMm = None,
    dry: options.Dry = None,
    out: Annotated[
        Path | None,
        option("Save the fit as coefficients of akuon.", metavar="FILE.json", group=options.OUTPUT),
    ] = None,
    timezone: options.Timezone = defaults.TIMEZONE,
    date_order: options.DateOrder = None,
    rain_stamp: options.RainStamp = None,
    format_: options.FormatOption = Format.table,
) -> None:
    """Find rain cell sizes from a point rain series."""
    from fadebench.report.tables import listing

    given = {"thresholds_mm_h": values.numbers("--thresholds", thresholds)} if thresholds else {}
    result = fadebench.rain_cell_sizes(
        rain,
        speed_m_s=speed,
        gauge=gauge,
        out=out,
        chain=fadebench.Chain(
            timezone=timezone, date_order=date_order, rain_stamp=rain_stamp, bucket_mm=bucket_mm
        ),
        table=table.options().updated(dry=dry),
        **given,
    )

    def as_table() -> None:
        say(f"D = {result.cell_km:.4g} R^{-result.cell_power:.3f} km, with R2 {result.r2:.2f}")
        show(listing("", "", result.table))

    emit(format_, result.to_dict, result.table, as_table, flags=result.flags, notes=result.notes)
