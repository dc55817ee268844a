"""The page of `compare`: the models against several databanks."""

from functools import partial
from pathlib import Path

from fadebench.files import PathLike, to_json
from fadebench.phrases import count
from fadebench.report import tables, trust
from fadebench.report.comparison_figure import comparison_figure, comparison_footer
from fadebench.report.document import Block, Bullets, Opening, Paragraph, Part, Section
from fadebench.report.folder import page_files, refuse_file, write_folder
from fadebench.report.style import picture
from fadebench.scoring.comparison import Comparison
from fadebench.version import __version__


def write_comparison_page(comparison: Comparison, out: PathLike) -> None:
    """Write a comparison as `index.html`, with its table and figure beside it.

    Parameters
    ----------
    comparison : Comparison
        What `compare` returned.
    out : path
        The folder to write.
    """
    refuse_file(out)
    data = {name: ranking.data for name, ranking in comparison.rankings.items()}
    source = "Data: " + "; ".join(f"{name}, {label}" for name, label in data.items()) + "."
    parts = [_opening(comparison), *_sections(comparison)]
    title = f"Rain attenuation models on {count(len(data), 'databank')}"
    files = page_files(title, parts, source, lambda numbers: numbers.databank.map(data))
    files["comparison.json"] = to_json(comparison.to_dict())
    write_folder(Path(out), files, comparison.files)


def _opening(result: Comparison) -> Opening:
    # Flags about single databanks end with their names in brackets, and have their own section.
    general = [flag for flag in result.flags if not flag.endswith("]")]
    if not result.options["sensitivity"]:
        general.append("Other assumptions were not tried; --sensitivity does that.")
    draw = partial(comparison_figure, result=result)
    figure = picture("comparison", "rho_V on each databank.", draw, comparison_footer(result))
    return Opening(
        result.findings[0],
        "rho_V is the score of ITU-R P.311. Lower is better, and 0.2 is a typical error of about "
        "20 %.",
        [*result.failures.values(), *general],
        figure,
        is_wide=True,
    )


def _sections(result: Comparison) -> list[Part]:
    labelled = list(zip(tables.letters(), result.rankings.items(), strict=False))
    places = "the best to the worst place" if result.options["sensitivity"] else "the place"
    caption = f"rho_V, and in brackets {places}. "
    caption += " ".join(f"{label} is {name}." for label, (name, _) in labelled)
    if result.table.in_sample.any():
        caption += " * marks a model that was fitted on that data."
    each: list[Block] = []
    for label, (_, ranking) in labelled:
        each.append(Paragraph(f"{label}. {trust.extent(ranking)} {ranking.verdict}"))
        credit = ranking._bank.about.attribution
        facts = [*trust.caveats(ranking), credit, f"SHA-256 of its content: {ranking._bank.hash}"]
        each.append(Bullets([fact for fact in facts if fact]))
    each.append(Bullets([*result.notes, f"Scored by fadebench {__version__}."]))
    return [
        Section(
            "Findings",
            "What holds everywhere, and what does not.",
            [Bullets(result.findings)],
            True,
        ),
        Section("Scores", "Every score and place.", [tables.comparison(result, caption)]),
        Section("The databanks", "The verdict, the caveats and the credit of each.", each),
    ]
