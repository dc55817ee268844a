"""The stages of `ingest`, each usable alone on one link's arrays. See docs/ingest.md."""

from fadebench.campaign.processing.baseline import dry_baseline
from fadebench.campaign.processing.cleaning import (
    fill_gaps,
    mask_missing,
    minute_means,
    path_loss_db,
    remove_spikes,
)
from fadebench.campaign.processing.events import find_events
from fadebench.campaign.processing.exceedance import exceedance_levels
from fadebench.campaign.processing.fades import rain_attenuation
from fadebench.campaign.processing.wet_antenna import WetAntenna, fit_wet_antenna
from fadebench.physics.gases import gas_attenuation_db, gas_specific_attenuation
from fadebench.physics.time_bases import one_minute_rain
from fadebench.rain.cell_sizes import synthetic_storm
from fadebench.rain.drop_sizes import extinction_mm2

__all__ = [
    "WetAntenna",
    "dry_baseline",
    "exceedance_levels",
    "extinction_mm2",
    "fill_gaps",
    "find_events",
    "fit_wet_antenna",
    "gas_attenuation_db",
    "gas_specific_attenuation",
    "mask_missing",
    "minute_means",
    "one_minute_rain",
    "path_loss_db",
    "rain_attenuation",
    "remove_spikes",
    "synthetic_storm",
]
