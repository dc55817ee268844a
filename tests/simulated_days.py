"""Simulated campaigns in which all sites share the days, and each day has its own cell size.

Run as a script, it prints how often the intervals hold the truth. See docs/studies.
"""

import sys
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd

import fadebench
from fadebench.campaign.processing.exceedance import Histograms
from fadebench.campaign.result import Record, to_databank

LEVELS = (0.1, 0.2, 0.3, 0.6, 1.0)
LENGTHS_KM = (4.0, 8.0, 16.0)
SITE_SCATTER = 0.15  # Of a site's own lasting factor on its fades, in logarithms.
UNEVENNESS = (0.0, 0.5, 1.0)  # The scatter of the days' wet shares, in logarithms.
K, MINUTES = 0.2, 1440


def cell_model(cell_km, factor=1.0):
    def predict(points):
        return (
            factor * K * points.rain_rate_mm_h * points.length_km / (1 + points.length_km / cell_km)
        )

    return fadebench.model(f"{factor:g} times cells of {cell_km:g} km")(predict)


MODELS = [cell_model(8), cell_model(10), cell_model(12), cell_model(16), cell_model(6, 1.3)]


def weather(rng, days, unevenness):
    """Each day's wet share, strength and cell size in km."""
    scatter = [[unevenness], [unevenness / 2], [0.5]]
    return np.exp(rng.normal(np.log([[0.06], [4], [12]]), scatter, (3, days)))


def series(rng, each_day, length_km):
    """A link's rain and fades by the minute, with the day of each minute."""
    day = np.repeat(np.arange(each_day.shape[1]), MINUTES)
    wet = np.flatnonzero(rng.random(day.size) < each_day[0, day])
    strength = each_day[1] * rng.lognormal(0, 0.25, each_day.shape[1])
    rain, fade = np.zeros((2, day.size))
    rain[wet] = strength[day[wet]] * rng.lognormal(0, 0.9, wet.size)
    on_path = rain[wet] * rng.lognormal(0, 0.2, wet.size)
    fade[wet] = K * on_path * length_km / (1 + length_km / each_day[2, day[wet]])
    return day, rain, fade


def campaign(seed, days, unevenness=0.0, sites=20):
    rng = np.random.default_rng(seed)
    each_day, records = weather(rng, days, unevenness), []
    for site in range(sites):
        length_km = rng.choice(LENGTHS_KM)
        day, rain, fade = series(rng, each_day, length_km)
        fade *= rng.lognormal(0, SITE_SCATTER)
        counted = Histograms.of(fade, rain, np.zeros(day.size, bool), 1, 1, day=day)
        link = {"frequency_ghz": 30.0, "length_km": length_km, "tilt_deg": 0.0, "kind": "simulated"}
        records.append(Record(f"site {site:02d}", link, counted))
    return to_databank(records, fadebench.Chain(levels=LEVELS), None)


@cache
def true_scores(unevenness, days=12_000):
    """rho_V of each model over endless days and sites, by sorting, and without fadebench."""
    rng, squares = np.random.default_rng(1), []
    each_day, factor = weather(rng, days, unevenness), rng.lognormal(0, SITE_SCATTER, (50_000, 1))
    for length_km in LENGTHS_KM:
        _, *both = series(rng, each_day, length_km)
        rain, fade = (np.quantile(values, 1 - np.array(LEVELS) / 100) for values in both)
        points, fade = pd.DataFrame({"rain_rate_mm_h": rain, "length_km": length_km}), factor * fade
        v = [
            np.log(m.function(points).to_numpy() / fade) * np.minimum(fade / 10, 1) ** 0.2
            for m in MODELS
        ]
        squares.append(np.mean(np.square(v), axis=(1, 2)))
    return pd.Series(np.sqrt(np.mean(squares, axis=0)), [model.name for model in MODELS])


def outcomes(bank, true):
    """The shares of the scores and of their differences that are covered, and of the best."""
    table = fadebench.rank(bank, models=MODELS, levels="all").table.set_index("name")
    true = true[table.index]
    lag = (true - true.iloc[0])[1:]
    return {
        "scores": true.between(table.rho_v_low, table.rho_v_high).mean(),
        "differences": lag.between(table.difference_low[1:], table.difference_high[1:]).mean(),
        "best is among the possible": float(table.could_be_best[true.idxmin()]),
        "models in that set": table.could_be_best.sum(),
    }


def coverage(days, unevenness, runs):
    """A row for each way of resampling."""
    found, true = {"sites and days": [], "sites alone": []}, true_scores(unevenness)
    for seed in range(runs):
        bank = campaign(seed, days, unevenness)
        found["sites and days"].append(outcomes(bank, true))
        found["sites alone"].append(outcomes(replace(bank, days=()), true))
    return pd.DataFrame({name: pd.DataFrame(own).mean() for name, own in found.items()}).T


def main(day_counts):
    """A row for each kind of campaign. Sites alone are in brackets, to show what the days add."""
    is_sound = True
    print("days unevenness: % of scores, of differences, and of the best among the possible")
    for days, unevenness in product(day_counts, UNEVENNESS):
        found = 100 * coverage(days, unevenness, runs=400).iloc[:, :3]
        ours, sites_alone = found.loc["sites and days"], found.loc["sites alone"]
        cells = [
            f"{share:.1f} ({alone:.0f})" for share, alone in zip(ours, sites_alone, strict=True)
        ]
        print(f"{days} {unevenness:g}:", *cells, flush=True)
        is_sound &= ours[["scores", "differences"]].between(92, 98).all()
    sys.exit(0 if is_sound else "Some intervals cover under 92 % or over 98 %.")


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [10, 30])
