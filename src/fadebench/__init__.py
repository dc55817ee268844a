"""Rank, refit and gate rain attenuation models on measured terrestrial links.

The names in `__all__`, with `fadebench.testing` and `fadebench.stages`, are the public
interface. Each is imported when first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fadebench.version import __version__ as __version__

if TYPE_CHECKING:
    from fadebench.campaign.disdrometer import DropAnalysis as DropAnalysis
    from fadebench.campaign.disdrometer import analyse_drops as analyse_drops
    from fadebench.campaign.ingest import ingest as ingest
    from fadebench.campaign.options import Chain as Chain
    from fadebench.campaign.outcome import Campaign as Campaign
    from fadebench.databank.bank import Databank as Databank
    from fadebench.databank.load import list_databanks as list_databanks
    from fadebench.databank.load import load_databank as load_databank
    from fadebench.databank.points import Points as Points
    from fadebench.databank.tables.options import TableOptions as TableOptions
    from fadebench.databank.write import export_databank as export_databank
    from fadebench.databank.write import import_tables as import_tables
    from fadebench.databank.write import write_template as write_template
    from fadebench.errors import InputError as InputError
    from fadebench.errors import PluginError as PluginError
    from fadebench.fitting.cell_sizes import CellSizes as CellSizes
    from fadebench.fitting.cell_sizes import rain_cell_sizes as rain_cell_sizes
    from fadebench.fitting.distributions import Distributions as Distributions
    from fadebench.fitting.distributions import fit_rain_distributions as fit_rain_distributions
    from fadebench.fitting.fair import rank_refitted as rank_refitted
    from fadebench.fitting.refit import Refit as Refit
    from fadebench.fitting.refit import refit as refit
    from fadebench.planning.carry import Transformed as Transformed
    from fadebench.planning.direct import attenuation as attenuation
    from fadebench.planning.direct import rain_coefficients as rain_coefficients
    from fadebench.planning.neighbours import rank_transformations as rank_transformations
    from fadebench.planning.predict import Plan as Plan
    from fadebench.planning.predict import predict as predict
    from fadebench.planning.series import transform_series as transform_series
    from fadebench.planning.transform import transform as transform
    from fadebench.registry.model import Model as Model
    from fadebench.registry.model import model as model
    from fadebench.registry.selection import get_model as get_model
    from fadebench.registry.selection import list_models as list_models
    from fadebench.report.build import write_report as write_report
    from fadebench.report.plots import plot as plot
    from fadebench.report.quality import write_quality_page as write_quality_page
    from fadebench.scoring.gate import Check as Check
    from fadebench.scoring.gate import check as check
    from fadebench.scoring.metrics import eps_rms_db as eps_rms_db
    from fadebench.scoring.metrics import rho_v as rho_v
    from fadebench.scoring.ranking import Ranking as Ranking
    from fadebench.scoring.ranking import rank as rank
    from fadebench.scoring.timing import time_models as time_models

_HOMES = {
    "campaign.disdrometer": ("DropAnalysis", "analyse_drops"),
    "campaign.ingest": ("ingest",),
    "campaign.outcome": ("Campaign",),
    "campaign.options": ("Chain",),
    "fitting.cell_sizes": ("CellSizes", "rain_cell_sizes"),
    "databank.bank": ("Databank",),
    "databank.load": ("list_databanks", "load_databank"),
    "databank.points": ("Points",),
    "databank.tables.options": ("TableOptions",),
    "databank.write": ("export_databank", "import_tables", "write_template"),
    "errors": ("InputError", "PluginError"),
    "fitting.distributions": ("Distributions", "fit_rain_distributions"),
    "fitting.fair": ("rank_refitted",),
    "fitting.refit": ("Refit", "refit"),
    "planning.direct": ("attenuation", "rain_coefficients"),
    "planning.neighbours": ("rank_transformations",),
    "planning.predict": ("Plan", "predict"),
    "planning.carry": ("Transformed",),
    "planning.series": ("transform_series",),
    "planning.transform": ("transform",),
    "registry.model": ("Model", "model"),
    "registry.selection": ("get_model", "list_models"),
    "report.build": ("write_report",),
    "report.plots": ("plot",),
    "report.quality": ("write_quality_page",),
    "scoring.gate": ("Check", "check"),
    "scoring.metrics": ("eps_rms_db", "rho_v"),
    "scoring.ranking": ("Ranking", "rank"),
    "scoring.timing": ("time_models",),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"fadebench.{home}"), name)
    if name in ("stages", "testing"):
        return import_module(f"fadebench.{name}")
    raise AttributeError(f"module 'fadebench' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
