"""The default of each option that both a Python function and a command have.

This file imports nothing, so that `--help` can show them without waiting for NumPy.
"""

from typing import Final

# Scores
DATABANK: Final = "germany-2018-corrected-pooled"
WEIGHTS: Final = "years"
RAIN: Final = "local"
CENSORED: Final = "likelihood"
SEED: Final = 0
TIMING_REPEATS: Final = 5

# The gate
RHO_V_TOLERANCE: Final = 1e-4
EPS_TOLERANCE_DB: Final = 1e-3
SLOWER: Final = 3.0

# Refits
REFITTED_MODEL: Final = "livieratos"
FOLDS: Final = 5

# Transformations
TRANSFORM_METHOD: Final = "itu-p530-17"
NEIGHBOURS_DATABANK: Final = "germany-2018"
NEIGHBOURS: Final = 10

# Raw measurements
TIMEZONE: Final = "UTC"
CHANNELS: Final = "all"
SIGNAL_STAMP: Final = "start"
SPIKE_DB: Final = 5.0
MAX_GAP_MIN: Final = 5.0
EVENT_MARGIN_MIN: Final = 30  # A shower takes about this long between a path and a sensor near it.
MIN_AVAILABILITY: Final = 0.5
MAX_GAUGE_KM: Final = 5.0
SITE_KM: Final = 25.0
MIN_POOL: Final = 5
RADAR_GAIN: Final = 1.0

# Links drawn over radar
RADAR_SITE_KM: Final = 50.0

# Drop sizes
WATER_TEMPERATURE_C: Final = 20.0
MIN_FIT_RAIN_MM_H: Final = 1.0
REFERENCE_MODEL = "itu-p530-17"  # Licences are granted by it, so results always show it.
AVAILABILITY: Final = 99.99  # The target of a planned link that states none, in percent.
