"""Links drawn over a radar format that pysteps reads."""

import pandas as pd
import pysteps
import xarray as xr

import fadebench

scan, _, about = pysteps.io.import_odim_hdf5("scan.hdf")  # Or any other of its importers.
time = pd.to_datetime(["2018-08-24 18:00"])
rain = xr.DataArray(scan[None], {"time": time}, ("time", "y", "x"), attrs={"units": about["unit"]})
link = {"frequency_ghz": 23, "length_km": 5, "polarization": "V"}
pixel_km = about["xpixelsize"] / 1000
bank = fadebench.synthesize(rain, whole_map=True, pixel_km=pixel_km, annual="map:47,14", **link)
