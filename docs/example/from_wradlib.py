"""Links drawn over a radar format that wradlib reads."""

import xarray as xr

import fadebench

# wradlib adds this engine, and gives RY in mm/h.
radar = xr.open_mfdataset("raa01-ry_*", engine="radolan", data_vars="all").rename(RY="rain")
radar.rain.attrs["units"] = "mm/h"
link = {"frequency_ghz": 23, "length_km": 5, "polarization": "V"}
bank = fadebench.synthesize(radar, whole_map=True, averaging_min=5, annual="map", **link)
