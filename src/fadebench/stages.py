"""The stages of `ingest`, each usable alone on one link's arrays. See docs/ingest.md."""

from fadebench.campaign.drop_sizes import extinction_mm2
from fadebench.campaign.events import find_events
from fadebench.campaign.exceedance import exceedance_levels
from fadebench.campaign.fades import dry_baseline, rain_attenuation
from fadebench.campaign.signal import (
    fill_gaps,
    mask_missing,
    minute_means,
    path_loss_db,
    remove_spikes,
)
from fadebench.campaign.storms import synthetic_storm
from fadebench.campaign.wet_antenna import WetAntenna, fit_wet_antenna
from fadebench.physics.gases import gas_attenuation_db, gas_specific_attenuation
from fadebench.physics.time_bases import one_minute_rain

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
