"""Local k and alpha from a disdrometer.

- A minute coded as snow, hail or mixed is left out, by its METAR or SYNOP code. Without codes, so
  is one with most of its volume outside the raindrop bins.
- Raindrop bins are up to 8 mm, and within 60 % or 1 m/s of Atlas's terminal speed.
- Extinction is by T-matrix (rustmatrix), for upright Beard-Chuang drops at 20 C (`--temperature`).
- The fit is least squares in logarithms over minutes of 1 mm/h or more (`--min-rain`). Intervals
  are clustered by hour.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fadebench.arrays import Floats, Ints
from fadebench.databank.about import SHORT_DAYS
from fadebench.databank.bank import Databank
from fadebench.databank.load import Source, load_databank
from fadebench.physics import p838
from fadebench.rain.drop_sizes import DropSizes, read_drop_sizes
from fadebench.readers.disdrometers.telegrams import Fields
from fadebench.readers.files import Files, expand
from fadebench.readers.series import MINUTES_PER_DAY
from fadebench.readers.timestamps import Clock
from fadebench.support import defaults, notices, quantities
from fadebench.support.counts import RowCount
from fadebench.support.display import Part, Result
from fadebench.support.errors import InputError
from fadebench.support.notices import Code, Notice
from fadebench.support.text import count

MIN_FIT_MINUTES = 20
_MIN_HOURS_FOR_INTERVALS = 5


class PowerLawFit(NamedTuple):
    """k and alpha, NaN with too little rain. `rain_mm_h` is the range that they were fitted on."""

    minutes: int
    k: float = np.nan
    alpha: float = np.nan
    r2: float = np.nan
    k_interval: Floats | None = None
    alpha_interval: Floats | None = None
    rain_mm_h: tuple[float, float] | None = None


def fit_power_law(
    minute: Ints,
    rain_mm_h: Floats,
    gamma_db_km: Floats,
    least_mm_h: float = defaults.MIN_FIT_RAIN_MM_H,
) -> PowerLawFit:
    """Least squares in logarithms, over the minutes with at least `least_mm_h`."""
    from statsmodels.regression.linear_model import OLS

    used = rain_mm_h >= least_mm_h
    rain = rain_mm_h[used]
    if rain.size < MIN_FIT_MINUTES or np.ptp(rain) == 0:
        return PowerLawFit(rain.size)
    regression = OLS(np.log(gamma_db_km[used]), np.c_[np.ones(rain.size), np.log(rain)])
    result = regression.fit()
    ln_k, alpha = result.params
    fit = PowerLawFit(
        rain.size, np.exp(ln_k), alpha, result.rsquared, rain_mm_h=(rain.min(), rain.max())
    )
    # Minutes of one shower are alike, so the intervals count hours and not minutes.
    hour, hours = pd.factorize(minute[used] // 60)
    if len(hours) < _MIN_HOURS_FOR_INTERVALS:
        return fit
    clustered = regression.fit(cov_type="cluster", cov_kwds={"groups": hour}, use_t=True)
    ln_k_interval, alpha_interval = clustered.conf_int()
    return fit._replace(k_interval=np.exp(ln_k_interval), alpha_interval=alpha_interval)


_SAME_BAND = 0.01
_TOTALS_AGREE = 0.15


@dataclass(frozen=True, eq=False, repr=False)
class DropAnalysis(Result):
    """What `analyse_drops` returns.

    Attributes
    ----------
    fit : dict
        The local k and alpha with their intervals, beside those of P.838-3.
    totals : dict
        Depths of rain in mm, from the counts and by the instrument.
    minutes : DataFrame
        Each minute's rain rate in mm/h and specific attenuation in dB/km.
    n_d : DataFrame
        Each minute's N(D) in drops per m^3 per mm, with a column per diameter in mm.
    options : dict
        The options in force.
    flags : list of Notice
        What limits the result. Quote them with any number from it.
    notes : list of Notice
        What was assumed or passed over.
    files : list of Path
        The files that were read.
    row_counts : list of RowCount
        For each input, the rows read, used, and left out by reason.
    """

    fit: dict[str, Any]
    totals: dict[str, Any]
    minutes: pd.DataFrame
    n_d: pd.DataFrame
    options: dict[str, Any]
    flags: list[Notice]
    notes: list[Notice]
    files: list[Path]
    row_counts: Sequence[RowCount] = ()

    def _parts(self) -> list[Part]:
        return [pd.DataFrame([self.fit]), pd.DataFrame([self.totals])]

    def to_dict(self) -> dict[str, Any]:
        """The result as JSON holds it, without the series."""
        return self._as_json("options", "fit", "totals")

    def applied_to(self, databank: Source) -> Databank:
        """Put this k and alpha on a databank's links of the same frequency and polarization.

        Parameters
        ----------
        databank : str, path, DataFrame, Databank, or a list of them
            A built-in name, or tables that are joined by link and percentage.

        Returns
        -------
        Databank
            A copy, with a caveat that says so.
        """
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
        caveat = notices.caveat(
            Code.LOCAL_COEFFICIENTS,
            f"k and alpha of {count(int(same.sum()), 'link')} at {frequency:g} GHz come from "
            f"{self.totals['days']:.3g} days of local drop sizes.",
        )
        about = replace(bank.about, caveats=(*bank.about.caveats, caveat))
        return replace(bank, links=links, about=about, notes=(caveat,))


class _Totals(NamedTuple):
    instrument: str
    days: float
    minutes: int
    solid_minutes: int
    rain_mm: float
    unscreened_bins_mm: float
    reported_mm: float
    reported_with_solid_mm: float


def _totals(sizes: DropSizes) -> _Totals:
    minutes = sizes.minutes
    liquid = minutes[~minutes.solid]

    def depth(rates: pd.Series) -> float:
        return float(rates.sum(min_count=1) / 60)

    return _Totals(
        instrument=sizes.instrument.name,
        days=len(minutes) / MINUTES_PER_DAY,
        minutes=len(minutes),
        solid_minutes=int(minutes.solid.sum()),
        rain_mm=depth(liquid.raindrops_mm_h),
        unscreened_bins_mm=depth(liquid.all_bins_mm_h),
        reported_mm=depth(liquid.reported_mm_h),
        reported_with_solid_mm=depth(minutes.reported_mm_h),
    )


def _flags(totals: _Totals, fit: PowerLawFit, min_rain_mm_h: float) -> list[Notice]:
    flags = []
    if totals.days < SHORT_DAYS:
        flags.append(
            notices.caveat(
                Code.SHORT_RECORD,
                f"Short record: {totals.days:.3g} days of drops are not a climate.",
            )
        )
    if np.isnan(fit.k):
        flags.append(
            notices.caveat(
                Code.FEW_POINTS,
                f"No fit: it needs {MIN_FIT_MINUTES} minutes of {min_rain_mm_h:g} mm/h or more.",
            )
        )
    if abs(totals.rain_mm - totals.reported_mm) > _TOTALS_AGREE * totals.reported_mm:
        flags.append(
            notices.caveat(
                Code.INSTRUMENT_FAULT,
                "The counts and the instrument's own total differ by over 15 %.",
            )
        )
    return flags


def analyse_drops(
    files: Files,
    *,
    frequency_ghz: float,
    polarization: str | float | None = None,
    temperature_c: float = defaults.WATER_TEMPERATURE_C,
    min_rain_mm_h: float = defaults.MIN_FIT_RAIN_MM_H,
    instrument: str | None = None,
    counts_field: int | None = None,
    rate_field: int | None = None,
    time_field: int | None = None,
    timezone: str = defaults.TIMEZONE,
    date_order: str | None = None,
) -> DropAnalysis:
    """Turn a disdrometer's counts into rain rate and specific attenuation, and fit k and alpha.

    This follows section IV of Luini et al. Fields are counted from 0, and found if not given.

    Parameters
    ----------
    files : path or list of paths
        Files, folders or patterns: Thies or Parsivel telegrams, or Cloudnet NetCDF.
    frequency_ghz : float
        The link's frequency, in GHz.
    polarization : str or float
        "H", "V", "C" (circular), or a tilt from the horizontal in degrees.
    temperature_c : float
        The water's temperature, in degrees Celsius.
    min_rain_mm_h : float
        The least rain rate of a minute that is fitted, in mm/h.
    instrument : {"thies", "parsivel"}, optional
        The make.
    counts_field : int, optional
        The field of a telegram's first count.
    rate_field : int, optional
        The field of the instrument's own rain rate.
    time_field : int, optional
        The field of the time stamp.
    timezone : str
        The zone of stamps that carry no offset, such as "Europe/Rome".
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2021.

    Returns
    -------
    DropAnalysis
        The local law beside P.838-3's, the totals, and each minute's values.
    """
    frequency = float(quantities.checked("frequency_ghz", frequency_ghz))
    tilt = float(quantities.tilt_deg(polarization))
    if not -20 <= temperature_c <= 50 or not min_rain_mm_h > 0:
        raise InputError(
            "Give a water temperature from -20 to 50 C, and a least rain rate above 0."
        )
    clock, paths = Clock(timezone, date_order), expand(files)
    sizes = read_drop_sizes(paths, Fields(instrument, counts_field, rate_field, time_field), clock)
    rain, gamma = sizes.rain_mm_h, sizes.gamma_db_km(frequency, tilt, temperature_c)
    fit = fit_power_law(sizes.minute, rain, gamma, min_rain_mm_h)
    p838_k, p838_alpha = map(float, p838.coefficients(frequency, tilt))
    time = pd.to_datetime(sizes.minutes.minute, unit="m", utc=True).rename("time")
    minutes = time.to_frame().assign(
        rain_rate_mm_h=rain,
        gamma_db_km=gamma,
        p838_gamma_db_km=p838_k * rain**p838_alpha,
        reported_mm_h=sizes.minutes.reported_mm_h,
        solid=sizes.minutes.solid,
    )
    totals = _totals(sizes)
    return DropAnalysis(
        fit=fit._asdict() | {"p838_k": p838_k, "p838_alpha": p838_alpha},
        totals=totals._asdict(),
        minutes=minutes,
        n_d=pd.DataFrame(sizes.concentration, time, sizes.instrument.diameter_mm),
        options={
            "frequency_ghz": frequency,
            "tilt_deg": tilt,
            "temperature_c": temperature_c,
            "min_rain_mm_h": min_rain_mm_h,
        },
        flags=_flags(totals, fit, min_rain_mm_h),
        notes=sizes.notes,
        files=paths,
        row_counts=sizes.row_counts,
    )
