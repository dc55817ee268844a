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
    from fadebench.campaign.ingest import Campaign as Campaign
    from fadebench.campaign.ingest import ingest as ingest
    from fadebench.campaign.options import Chain as Chain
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
    from fadebench.planning.direct import attenuation as attenuation
    from fadebench.planning.direct import rain_coefficients as rain_coefficients
    from fadebench.registry.model import Model as Model
    from fadebench.registry.model import model as model
    from fadebench.registry.selection import get_model as get_model
    from fadebench.registry.selection import list_models as list_models
    from fadebench.scoring.metrics import eps_rms_db as eps_rms_db
    from fadebench.scoring.metrics import rho_v as rho_v
    from fadebench.scoring.ranking import Ranking as Ranking
    from fadebench.scoring.ranking import rank as rank

_HOMES = {
    "campaign.disdrometer": ("DropAnalysis", "analyse_drops"),
    "campaign.ingest": ("Campaign", "ingest"),
    "campaign.options": ("Chain",),
    "databank.bank": ("Databank",),
    "databank.load": ("list_databanks", "load_databank"),
    "databank.points": ("Points",),
    "databank.tables.options": ("TableOptions",),
    "databank.write": ("export_databank", "import_tables", "write_template"),
    "errors": ("InputError", "PluginError"),
    "planning.direct": ("attenuation", "rain_coefficients"),
    "registry.model": ("Model", "model"),
    "registry.selection": ("get_model", "list_models"),
    "scoring.metrics": ("eps_rms_db", "rho_v"),
    "scoring.ranking": ("Ranking", "rank"),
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
