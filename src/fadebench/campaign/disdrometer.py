"""Local k and alpha from a disdrometer."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.campaign.drop_sizes import DropSizes, read_drop_sizes
from fadebench.campaign.inputs import Files, expand
from fadebench.campaign.options import Chain
from fadebench.campaign.telegrams import Fields
from fadebench.databank import schema
from fadebench.databank.bank import Databank
from fadebench.databank.flags import SHORT_DAYS
from fadebench.databank.load import Source, load_databank
from fadebench.errors import InputError
from fadebench.files import plain
from fadebench.phrases import count
from fadebench.physics import p838
from fadebench.version import __version__

MIN_FIT_RAIN_MM_H = 1.0
MIN_FIT_MINUTES = 20
_MIN_FIT_HOURS = 5
_SAME_BAND = 0.01


def fit_power_law(
    minute: Ints, rain_mm_h: Floats, gamma_db_km: Floats, least_mm_h: float
) -> dict[str, Any]:
    """k and alpha by least squares in logarithms. Intervals allow for runs of like minutes."""
    from statsmodels.regression.linear_model import OLS

    used = rain_mm_h >= least_mm_h
    fit: dict[str, Any] = {"minutes": int(used.sum()), "k": np.nan, "alpha": np.nan, "r2": np.nan}
    fit |= dict.fromkeys(("k_interval", "alpha_interval", "rain_mm_h"))
    if fit["minutes"] < MIN_FIT_MINUTES or np.ptp(rain_mm_h[used]) == 0:
        return fit
    hour = pd.factorize(np.asarray(minute)[used] // 60)[0]
    model = OLS(np.log(gamma_db_km[used]), np.c_[np.ones(hour.size), np.log(rain_mm_h[used])])
    result = model.fit()
    found = {"k": np.exp(result.params[0]), "alpha": result.params[1], "r2": result.rsquared}
    found["rain_mm_h"] = (rain_mm_h[used].min(), rain_mm_h[used].max())
    if hour.max() + 1 >= _MIN_FIT_HOURS:
        bounds = model.fit(cov_type="cluster", cov_kwds={"groups": hour}, use_t=True).conf_int()
        found |= {"k_interval": np.exp(bounds[0]), "alpha_interval": bounds[1]}
    return fit | found


@dataclass(frozen=True, eq=False)
class DropAnalysis:
    """What `analyse_drops` returns.

    `fit` has the local k and alpha beside those of P.838-3. `totals` has depths in mm.
    `minutes` has each minute's rain rate and specific attenuation, and `n_d` its N(D) in
    drops per m^3 per mm, with a column per diameter.
    """

    fit: dict[str, Any]
    totals: dict[str, Any]
    minutes: pd.DataFrame
    n_d: pd.DataFrame
    options: dict[str, Any]
    flags: list[str]
    notes: list[str]
    files: list[Path]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without the series."""
        kept = ("options", "fit", "totals", "flags", "notes")
        return plain({"version": __version__} | {name: getattr(self, name) for name in kept})

    def applied_to(self, databank: Source) -> Databank:
        """The databank with this k and alpha on its links of that frequency and tilt."""
        bank, frequency = load_databank(databank), self.options["frequency_ghz"]
        same = np.abs(bank.links.frequency_ghz / frequency - 1) <= _SAME_BAND
        share = p838.horizontal_share(self.options["tilt_deg"])
        same &= np.isclose(p838.horizontal_share(bank.links.tilt_deg), share)
        if np.isnan(self.fit["k"]):
            raise InputError("There is too little rain for a fit of k and alpha. Give more files.")
        if not same.any():
            raise InputError(
                f"{bank.name} has no link within 1 % of {frequency:g} GHz with this polarization. "
                "Give the link's own frequency and polarization."
            )
        links = bank.links.copy()
        for name in ("k", "alpha"):
            links[name] = np.where(same, self.fit[name], links.get(name, np.nan))
        caveat = (
            f"k and alpha of {count(int(same.sum()), 'link')} at {frequency:g} GHz come from "
            f"{self.totals['days']:.3g} days of local drop sizes."
        )
        about = replace(bank.about, caveats=(*bank.about.caveats, caveat))
        return replace(bank, links=links, about=about, notes=(caveat,))


def _totals(sizes: DropSizes) -> dict[str, Any]:
    minutes = sizes.minutes
    liquid = minutes[~minutes.solid]

    def depth(rates: pd.Series) -> float:
        return float(rates.sum(min_count=1) / 60)

    return {
        "instrument": sizes.instrument.name,
        "days": len(minutes) / 1440,
        "minutes": len(minutes),
        "solid_minutes": int(minutes.solid.sum()),
        "rain_mm": depth(liquid.raindrops_mm_h),
        "unscreened_bins_mm": depth(liquid.all_bins_mm_h),
        "reported_mm": depth(liquid.reported_mm_h),
        "reported_with_solid_mm": depth(minutes.reported_mm_h),
    }


def analyse_drops(
    files: Files,
    *,
    frequency_ghz: float,
    polarization: str | float | None = None,
    temperature_c: float = 20.0,
    min_rain_mm_h: float = MIN_FIT_RAIN_MM_H,
    instrument: str | None = None,
    counts_field: int | None = None,
    rate_field: int | None = None,
    time_field: int | None = None,
    timezone: str = "UTC",
    date_order: str | None = None,
) -> DropAnalysis:
    """Turn drop counts into rain rate and specific attenuation, and fit gamma = k R^alpha."""
    frequency = float(schema.checked("frequency_ghz", frequency_ghz))
    tilt = float(schema.tilt_deg(polarization))
    if not -20 <= temperature_c <= 50 or not min_rain_mm_h > 0:
        raise InputError(
            "Give a water temperature from -20 to 50 C, and a least rain rate above 0."
        )
    Chain(timezone=timezone, date_order=date_order)
    paths = expand(files)
    fields = Fields(instrument, counts_field, rate_field, time_field)
    sizes = read_drop_sizes(paths, fields, timezone, date_order)
    rain, gamma = sizes.rain_mm_h, sizes.gamma_db_km(frequency, tilt, temperature_c)
    k, alpha = map(float, p838.coefficients(frequency, tilt))
    fit = fit_power_law(sizes.minutes.minute, rain, gamma, min_rain_mm_h)
    totals, flags = _totals(sizes), []
    if totals["days"] < SHORT_DAYS:
        flags.append(f"Short record: {totals['days']:.3g} days of drops are not a climate.")
    if np.isnan(fit["k"]):
        flags.append(
            f"No fit: it needs {MIN_FIT_MINUTES} minutes of {min_rain_mm_h:g} mm/h or more."
        )
    if abs(totals["rain_mm"] - totals["reported_mm"]) > 0.15 * totals["reported_mm"]:
        flags.append("The counts and the instrument's own total differ by over 15 %.")
    time = pd.to_datetime(sizes.minutes.minute, unit="m", utc=True)
    minutes = pd.DataFrame(
        {
            "time": time,
            "rain_rate_mm_h": rain,
            "gamma_db_km": gamma,
            "p838_gamma_db_km": k * rain**alpha,
        }
    ).join(sizes.minutes[["reported_mm_h", "solid"]])
    n_d = pd.DataFrame(sizes.concentration, time.rename("time"), sizes.instrument.diameter_mm)
    options = {"frequency_ghz": frequency, "tilt_deg": tilt, "temperature_c": temperature_c}
    options["min_rain_mm_h"] = min_rain_mm_h
    fit |= {"p838_k": k, "p838_alpha": alpha}
    return DropAnalysis(fit, totals, minutes, n_d, options, flags, sizes.notes, paths)
