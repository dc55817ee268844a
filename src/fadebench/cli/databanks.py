"""`fadebench databanks`."""

import fadebench
from fadebench.cli.shared import options
from fadebench.cli.shared.options import Format
from fadebench.cli.shared.output import emit, entry
from fadebench.support.text import count, percentages
from fadebench.version import __version__

EXAMPLES = ("fadebench databanks",)


def databanks(format_: options.FormatOption = Format.table) -> None:
    """List the built-in databanks, with their provenance."""
    from fadebench.databank.about import as_shown

    found = fadebench.list_databanks()

    def as_table() -> None:
        for row in found.itertuples():
            extent = "{:.3g} to {:.3g} GHz, {:.3g} to {:.3g} km".format(
                *row.frequency_ghz, *row.length_km
            )
            facts = {
                "": row.title,
                "Size": f"{count(row.links, 'record')} at {count(row.sites, 'site')}, {extent}",
                "Levels": percentages(row.levels),
                "Data": row.data,
                "Caveats": " ".join(as_shown(row.caveats)),
                "Credit": row.credit,
                "Licence": row.licence,
            }
            entry(f"{row.name} (default)" if row.default else row.name, facts)

    emit(format_, lambda: {"version": __version__, "databanks": found}, found, as_table)
