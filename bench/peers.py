"""What fadebench is compared with. As a script, this runs pycomlink's usual workflow."""

import sys
from pathlib import Path

import numpy as np

LEVELS = np.array([0.001, 0.002, 0.003, 0.006, 0.01, 0.02, 0.03, 0.06, 0.1])


def link_arrays(*, banded):
    """100,000 simulated links, as arguments of `fadebench.attenuation`."""
    from fadebench.testing import simulate_links

    frame = simulate_links(100_000, levels=[0.01], banded=banded)
    names = {"tilt_deg": "polarization", "rain_rate_mm_h": "r001_mm_h"}
    return {names.get(n, n): frame[n].to_numpy() for n in ("frequency_ghz", "length_km", *names)}


def _itur():
    with np.errstate():
        from itur.models import itu530
    return itu530.rain_attenuation


def itur_per_link(links):
    """itur takes one frequency a call, so different frequencies need a call each."""
    rain_attenuation = _itur()
    rows = zip(*links.values(), strict=True)
    return np.array(
        [rain_attenuation(0, 0, d, f, 0, LEVELS, tilt, r001).value for f, d, tilt, r001 in rows]
    )


def itur_per_group(links):
    """One call for all the links and levels of each frequency and tilt."""
    rain_attenuation = _itur()
    frequency, length, tilt, r001 = links.values()
    result = np.empty((frequency.size, LEVELS.size))
    tilts = {angle: tilt == angle for angle in np.unique(tilt)}
    for band in np.unique(frequency):
        in_band = frequency == band
        for angle, tilted in tilts.items():
            at = np.flatnonzero(in_band & tilted)
            result[at] = rain_attenuation(
                0, 0, length[at, None], band, 0, LEVELS, angle, r001[at, None]
            ).value
    return result


def bare_numpy(links):
    """P.530-17 as plain broadcasting, with no checks and no plugin."""
    from fadebench.physics import p838

    f, d, tilt, r001 = (values[:, None] for values in links.values())
    k, alpha = p838.coefficients(f, tilt)
    inverse = 0.477 * d**0.633 * r001 ** (0.073 * alpha) * f**0.123 - 10.579 * (
        1 - np.exp(-0.024 * d)
    )
    c0 = 0.12 + 0.4 * np.log10(np.maximum(f, 10) / 10) ** 0.8
    c1, c2, c3 = (
        0.07**c0 * 0.12 ** (1 - c0),
        0.855 * c0 + 0.546 * (1 - c0),
        0.139 * c0 + 0.043 * (1 - c0),
    )
    return (
        k
        * r001**alpha
        * d
        / np.maximum(inverse, 0.4)
        * c1
        * LEVELS ** -(c2 + c3 * np.log10(LEVELS))
    )


def pycomlink_workflow(path):
    """Gap filling, rolling-deviation wet/dry, constant baseline, wet antenna and quantiles."""
    import xarray as xr
    from pycomlink.processing import baseline, wet_antenna

    links = xr.open_dataset(path)
    loss = links.tsl.where(links.tsl != 255) - links.rsl.where(np.abs(links.rsl + 99.9) > 0.01)
    loss = loss.interpolate_na("time", max_gap="5min")
    wet = loss.rolling(time=60, center=True).std(skipna=False) > 0.8
    dry = baseline.baseline_constant(trsl=loss, wet=wet, n_average_last_dry=5)
    antenna = wet_antenna.waa_schleiss_2013(
        rsl=loss, baseline=dry, wet=wet, waa_max=2.2, delta_t=1, tau=15
    )
    return (loss - dry - antenna).clip(min=0).quantile(1 - np.array([0.1, 0.3, 1]) / 100, "time")


if __name__ == "__main__":
    if not float(pycomlink_workflow(Path(sys.argv[1])).median()) > 1:
        sys.exit("The peer's workflow found no attenuation.")
