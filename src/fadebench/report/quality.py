"""The quality page of an `ingest` run."""

from functools import partial

import pandas as pd

from fadebench.campaign.result import Campaign
from fadebench.databank.about import data_flags
from fadebench.report import tables
from fadebench.report.document import Block, Bullets, Heading, Paragraph, to_html
from fadebench.report.style import Canvas, Drawing, picture, short
from fadebench.support.advice import advice
from fadebench.support.files import PathLike, suffix_of, write_whole
from fadebench.support.text import count, some

_MOST_ROWS = 30
_SHOWN = {
    "link_id": "link",
    "availability": "valid %",
    "rain_probability": "raining %",
    "peak_db": "deepest dB",
    "lower_bound_min": "outage min",
    "unexplained_fade_min": "dry fade min",
    "dry_noise_db": "dry noise dB",
    "spikes": "spikes",
    "wet_antenna_a_db": "wet antenna a",
    "wet_antenna_b_per_db": "wet antenna b",
}


def _event_figure(canvas: Canvas, trace: pd.DataFrame) -> None:
    """The signal, and what it would be if dry; attenuation with and without gases; and rain."""
    has_rain = bool(trace.rain_rate_mm_h.notna().any())
    panels = canvas.panels(2 + has_rain, 1, 1.45, sharex=True)
    signal, fade, *rain = panels
    start = trace.time.iloc[0].floor("h")
    hours = (trace.time - start) / pd.Timedelta(hours=1)
    canvas.legend("signal", signal.plot(hours, -trace.loss_db, color="#0072B2", linewidth=1)[0])
    canvas.legend("signal if dry", signal.plot(hours, -trace.baseline_db, "--", color="black")[0])
    if trace.gas_db.any():
        total = trace.loss_db - trace.baseline_db + trace.gas_db
        canvas.legend(
            "total attenuation", fade.plot(hours, total, color="#999999", linewidth=0.8)[0]
        )
        canvas.legend("gases", fade.plot(hours, trace.gas_db, ":", color="#009E73")[0])
    name = "rain attenuation" if has_rain else "attenuation"
    canvas.legend(name, fade.plot(hours, trace.attenuation_db, color="#D55E00")[0])
    if (bound := trace.lower_bound).any():
        canvas.legend(
            "lower bound",
            fade.plot(hours[bound], trace.attenuation_db[bound], "k^", markersize=3)[0],
        )
    if has_rain:
        rain[0].step(hours, trace.rain_rate_mm_h, where="post", color="#332288")
    labels = ("RSL − TSL (dB)", "Attenuation (dB)", "Rain (mm/h)")
    for axes, label in zip(panels, labels, strict=False):
        shading = axes.fill_between(
            hours,
            0,
            1,
            where=trace.in_event,
            transform=axes.get_xaxis_transform(),
            color="#56B4E9",
            alpha=0.15,
            linewidth=0,
        )
        axes.set_ylabel(label)
    canvas.legend("rain event" if has_rain else "event", shading)
    signal.set_title(f"Link {short(trace.link_id.iloc[0], 36)}")
    panels[-1].set_xlabel(f"Hours from {start:%Y-%m-%d %H:%M} UTC")


def _grouped(frame: pd.DataFrame, reason: str, names: str, noun: str) -> pd.DataFrame:
    groups = frame.groupby(reason)[names]
    table = pd.DataFrame({noun: groups.agg(partial(some, most=500)), "number": groups.size()})
    return table.sort_values("number", ascending=False).rename_axis("reason").reset_index()


def write_quality_page(campaign: Campaign, out: PathLike) -> None:
    """Write one page on what `ingest` rejected, and how it treated the deepest fades.

    Parameters
    ----------
    campaign : Campaign
        The result of `ingest`.
    out : path
        The HTML file to write.
    """
    suffix_of(out, ".html")
    bank, links = campaign.databank, campaign.links
    usable = links[links.reason == ""]
    blocks: list[Block] = [
        Paragraph(
            f"{len(usable):,} of {count(len(links), 'link')} are usable, and give "
            f"{count(len(bank.links), 'record')}. {int(bank.rows.censored.sum()):,} of "
            f"{count(len(bank.rows), 'level')} are censored.",
            "answer",
        ),
        Bullets([*campaign.broken, *data_flags(bank.links), *bank.about.caveats, *campaign.notes]),
        Heading("Rejected"),
    ]
    if len(rejected := links[links.reason != ""]):
        blocks.append(
            tables.listing(
                "rejected", "Links.", _grouped(rejected, "reason", "link_id", "links"), 2
            )
        )
    else:
        blocks.append(Paragraph("No link was rejected."))
    if len(campaign.gauges):
        blocks.append(
            tables.listing(
                "gauges", "Dead gauges.", _grouped(campaign.gauges, "fault", "name", "gauges"), 2
            )
        )
    has_rain = "rain_probability" in usable
    first_by = "unexplained_fade_min" if has_rain else "peak_db"
    shown = usable.sort_values([first_by, "lower_bound_min"], ascending=False).head(_MOST_ROWS)
    shares = shown.columns.intersection(["availability", "rain_probability"])
    shown = shown.assign(**{name: 100 * shown[name] for name in shares})
    caption = (
        "'Dry fade' counts the minutes over 5 dB down outside any rain event: rain that the "
        "sensor missed, or another cause. They count as 0 dB."
    )
    if not has_rain:
        caption = "The deepest fade of each link, which may be of any cause."
    if len(usable) > _MOST_ROWS:
        caption += (
            f" These are the {_MOST_ROWS} links with the most; {advice('--series')} writes all."
        )
    shown = shown[[name for name in _SHOWN if name in shown]].round(2).rename(columns=_SHOWN)
    blocks += [
        Heading("Usable links"),
        tables.listing("links", caption, shown),
        Heading("Deepest fades"),
    ]
    for number, (link_id, trace) in enumerate(campaign.traces.groupby("link_id", sort=False)):
        caption = f"Link {link_id}, four hours either side of its deepest fade."
        caption += f" {bank.about.credit}"
        drawing = Drawing(partial(_event_figure, trace=trace), caption.strip())
        blocks.append(picture(f"event-{number}", drawing, ["png"]))
    blocks += [Heading("Method"), Paragraph(bank.about.method)]
    write_whole(out, to_html(f"Quality of {bank.name}", blocks), campaign.files)
