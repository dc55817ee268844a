"""How often a fitted rival is called better than the model that made the data.

The links are simulated: `uk-ral` times a lasting error for each site, and a smaller one for each
point. The rival has three free coefficients and no reference. See docs/studies/validation.md.
"""

import sys

import numpy as np
import pandas as pd

import fadebench

TRUTH = "uk-ral"
LEVELS = (0.001, 0.01, 0.1)
SITE_SCATTER, POINT_SCATTER = 0.15, 0.05


@fadebench.model("same-form")
def same_form(points, *, base=1.0, scale=0.05, length_power=0.5):
    """The truth's own formula, so that the fit can only gain by learning the noise."""
    truth = fadebench.get_model(TRUTH)
    return truth(points, base=base, scale=scale, length_power=length_power)


@fadebench.model("other-form")
def other_form(points, *, a=0.05, length_power=0.5, rain_power=0.5):
    rain, length = points.rain_rate_mm_h, points.length_km
    factor = 1 / (1 + a * length**length_power * rain**rain_power)
    return points.k * rain**points.alpha * length * factor


def simulated(sites, seed):
    frame = fadebench.testing.simulate_links(sites, seed=seed, levels=LEVELS)
    bank = fadebench.load_databank(frame)
    truth_db = fadebench.get_model(TRUTH)(bank.points(np.arange(len(bank.rows))))
    rng = np.random.default_rng(seed + 5000)
    error = rng.normal(0, SITE_SCATTER, sites)[bank.rows.link]
    error += rng.normal(0, POINT_SCATTER, error.size)
    return bank.to_frame().assign(attenuation_db=truth_db * np.exp(error))


def outcome(rival, sites, seed):
    """The rival is called better if the truth loses its mark, or its interval excludes zero."""
    ranking = fadebench.rank(simulated(sites, seed), models=TRUTH, fit=rival, seed=seed)
    table = ranking.table.set_index("name")
    truth, fitted = table.loc[TRUTH], table.loc[f"{rival.name}-refit"]
    return {
        "called better": not truth.could_be_best or truth.difference_low > 0,
        "placed first": fitted["rank"] == 1,
        "lower in-sample": fitted.in_sample_rho_v < truth.rho_v,
    }


def main(runs):
    for rival in (same_form, other_form):
        for sites in (8, 12, 30):
            shares = pd.DataFrame(outcome(rival, sites, seed) for seed in range(runs)).mean()
            figures = ", ".join(f"{name} {100 * share:.1f} %" for name, share in shares.items())
            print(f"{rival.name}, {sites} sites, {runs} runs: {figures}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
