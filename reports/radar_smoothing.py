"""How much of `europe-us-radar` is the radar: `nox -s smoothing -- FOLDER_OF_RAW_DATA`.

The regions are drawn again from rain that is smoother, or not screened. Each variant is set against
its original at the points that both have. The last table is the basis of the rule for a cap.
"""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import fadebench
from fadebench.readers.files import expand
from fadebench.readers.radar.archive import survey_radar
from fadebench.readers.radar.scans import RadarOptions
from fadebench.readers.rain import ZR
from fadebench.synthesis import screening
from fadebench.synthesis.paths import usual_pixel
from fadebench.synthesis.whole_map import Region

RECIPE = runpy.run_path(str(Path(__file__).parents[1] / "datasets/rebuild.py"))
REGIONS = RECIPE["REGIONS"]
EVERY_2_MINUTES = [f"radar/mrms/*-00{minute:02d}00.grib2" for minute in range(0, 15, 2)]
SCANS_IN_10_MINUTES = 5
_MIDDLES = slice(SCANS_IN_10_MINUTES // 2, -(SCANS_IN_10_MINUTES // 2))
POINT = ["link_id", "percent_time"]


def rain_of(raw: Path, name: str, files: list[str] | None = None) -> xr.DataArray:
    """A region's scans in mm/h, with clutter missing, since smoothing would hide it."""
    recipe = REGIONS[name]
    paths = expand([raw / file for file in files or recipe["rain"]])
    options = RadarOptions(fadebench.TableOptions(), z_r=ZR.of(recipe.get("z_r")))
    archive = survey_radar(paths, options, [])
    grid, box = archive.one_grid(), (slice(None), slice(None))
    if "region" in recipe:
        inside = Region.of(recipe["region"]).holds(*grid.degrees())
        box = tuple(slice(*np.flatnonzero(inside.any(axis))[[0, -1]] + [0, 1]) for axis in (1, 0))
    parts = (part for chunk in archive.chunks() for part in chunk)
    rain = np.concatenate([part.read(archive.options, *box).decoded() for part in parts])
    rain *= 60 / recipe["averaging_min"] if archive.files[0].is_depth else 1
    pixel = usual_pixel(grid, recipe.get("pixel_km"), paths[0])
    for scan in rain:
        bordered = np.pad(scan, 1, constant_values=np.nan)
        bordered.flat[screening.clutter(bordered, pixel)] = np.nan
        scan[:] = bordered[1:-1, 1:-1]
    place = {}
    if grid.geographic:
        degrees = np.broadcast_arrays(*grid.degrees(*box))
        place = {key: (("y", "x"), each) for key, each in zip(("lat", "lon"), degrees, strict=True)}
    time = pd.to_datetime(archive.time_ns)
    return xr.DataArray(rain, {"time": time} | place, ("time", "y", "x"))


def drawn(raw: Path, name: str, **changes: object) -> pd.DataFrame:
    """A region's rows, with some of its recipe changed."""
    if "rain" in changes:
        rain = changes["rain"].assign_attrs(units="mm/h")
        changes |= {"rain": rain, "region": None, "z_r": None, "averaging_min": None}
    return RECIPE["named"](RECIPE["draw_region"](raw, name, **changes), name)


def coarser(rain: xr.DataArray) -> xr.DataArray:
    """Means of two by two pixels."""
    return rain.coarsen(y=2, x=2, boundary="trim").reduce(np.mean)


def running_means(rain: xr.DataArray) -> xr.DataArray:
    """Over ten minutes, each stamped at its middle scan."""
    return rain.rolling(time=SCANS_IN_10_MINUTES, center=True).mean()[_MIDDLES]


def twice_the_pixel(raw: Path, name: str) -> pd.DataFrame:
    """A region's rows from pixels twice as large."""
    rain = coarser(rain_of(raw, name))
    given_km = REGIONS[name].get("pixel_km", None if "lat" in rain.coords else 1)
    return drawn(raw, name, rain=rain, pixel_km=given_km and 2 * given_km, unscreened=True)


def snapshots_and_means(raw: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Four running means of five scans, and the snapshots in their middles."""
    rain = rain_of(raw, name, EVERY_2_MINUTES)
    snapshots = drawn(raw, name, rain=rain[_MIDDLES])
    return snapshots, drawn(raw, name, rain=running_means(rain), unscreened=True)


def scores(rows: pd.DataFrame) -> pd.Series:
    """Each model's rho_V."""
    return fadebench.rank(rows).table.set_index("name").rho_v


def path_factors(rows: pd.DataFrame) -> pd.Series:
    """The mean A/(k Rp^alpha d) of the scored points at 23 GHz, vertical, by length."""
    k, alpha = map(float, fadebench.rain_coefficients(23, "V"))
    rows = rows.query("frequency_ghz == 23 and tilt_deg == 90 and percent_time <= 0.1")
    factor = rows.attenuation_db / (k * rows.rain_rate_mm_h**alpha * rows.length_km)
    return factor.groupby(rows.length_km).mean()


def side_by_side(title: str, before: pd.DataFrame, after: pd.DataFrame) -> None:
    """Print both on their common points."""
    both = [rows.set_index(POINT).sort_index() for rows in (before, after)]
    common = both[0].attenuation_db.notna() & both[1].attenuation_db.notna()
    both = [rows.assign(attenuation_db=rows.attenuation_db.where(common)) for rows in both]
    print(f"\n{title}")
    for measure in (path_factors, scores):
        table = pd.concat([measure(rows.reset_index()) for rows in both], axis=1)
        print(table.set_axis(["before", "after"], axis=1).round(3))


def in_heavy_rain(raw: Path, name: str) -> pd.DataFrame:
    """The path factor at 10 km for a fixed share of the map, where rain rates change too."""
    rain = rain_of(raw, name, EVERY_2_MINUTES)
    snapshots = rain[_MIDDLES]
    link = {"frequency_ghz": 23, "polarization": "V", "length_km": 10, "levels": 0.01}
    forms = {"snapshots": snapshots, "pixels": coarser(snapshots), "means": running_means(rain)}
    rows = (drawn(raw, name, rain=r, annual=None, unscreened=True, **link) for r in forms.values())
    found = [(own.rain_rate_mm_h[0], path_factors(own)[10]) for own in rows]
    return pd.DataFrame(found, list(forms), ["rain_rate_mm_h", "path_factor"]).round(2)


def loss_to_a_cap(raw: Path, name: str, cap_mm_h: float) -> pd.DataFrame:
    """The fade after clipping the rain over that before, with the clipped share of the pixels."""
    rain = rain_of(raw, name)
    rain = rain[:: len(rain) // 500 + 1]
    rates = {1: 3, 0.6: 5, 0.3: 7, 0.2: 10, 0.1: 14, 0.06: 20, 0.03: 28}
    links = {"frequency_ghz": 23, "polarization": "V", "length_km": [2, 10, 30], "annual": rates}
    whole, clipped = (
        drawn(raw, name, rain=each, unscreened=True, **links).pivot(
            index="rain_rate_mm_h", columns="length_km", values="attenuation_db"
        )
        for each in (rain, rain.clip(max=cap_mm_h))
    )
    share = [float((rain >= cap_mm_h).sum() / (rain >= rate).sum()) for rate in whole.index]
    return (clipped / whole).assign(share=share).round(3)


if __name__ == "__main__":
    raw = Path(sys.argv[1])
    shipped = fadebench.load_databank("europe-us-radar").to_frame()
    coarse = pd.concat(twice_the_pixel(raw, name) for name in REGIONS)
    side_by_side("Pixels twice as large", shipped, coarse)
    of_mrms = [snapshots_and_means(raw, name) for name in REGIONS if name.startswith("us-")]
    side_by_side("Means over 10 minutes, in the US", *map(pd.concat, zip(*of_mrms, strict=True)))
    print(f"\nus-southeast, at 0.01 % of the map\n{in_heavy_rain(raw, 'us-southeast')}")
    unscreened = pd.concat(drawn(raw, name, unscreened=True) for name in REGIONS)
    cases = {"all": shipped, "not germany": shipped.query("site != 'germany'")}
    cases |= {"unscreened": unscreened, **dict(iter(shipped.groupby("site")))}
    by_case = pd.DataFrame({name: scores(rows) for name, rows in cases.items()})
    print(f"\n{by_case.sort_values('all').round(3).to_string()}")
    for name in ("germany", "us-southeast", "europe-2018"):
        print(f"\n{name}, clipped at 30 mm/h\n{loss_to_a_cap(raw, name, 30)}")
