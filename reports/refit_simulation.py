"""How often a refit's verdict and interval are right, on simulated links. See docs/studies."""

import numpy as np

import fadebench

LEVELS, RUNS = (0.01, 0.03, 0.1), 100


def simulated(count, seed, factor):
    """The published Livieratos model times a factor, with an error per link and one per point."""
    frame = fadebench.testing.simulate_links(count, seed=seed, levels=LEVELS)
    truth = factor * fadebench.rank(frame, models="livieratos").points().predicted_db
    rng = np.random.default_rng(seed + 5000)
    error = np.repeat(rng.normal(0, 0.2, count), len(LEVELS)) + rng.normal(0, 0.05, len(frame))
    return frame.assign(attenuation_db=truth * np.exp(error))


def main():
    print("factor sites better better_than_one_factor covered")
    for factor in (1, 1.15, 1.4):
        fresh = fadebench.load_databank(simulated(4000, 99_999, factor))
        points, measured = fresh.points(np.arange(len(fresh.rows))), fresh.rows.attenuation_db
        published = fadebench.rho_v(fadebench.get_model("livieratos")(points), measured)
        for sites in (15, 40):
            outcomes = []
            for seed in range(RUNS):
                frame = simulated(sites, seed, factor)
                fit = fadebench.refit(frame, method="rho", repeats=10, seed=seed)
                low, high = fit.held_out["difference_interval"]
                true_difference = fadebench.rho_v(fit.model(points), measured) - published
                better = [
                    fit.held_out[key] == "better" for key in ("verdict", "one_factor_verdict")
                ]
                outcomes.append([*better, low <= true_difference <= high])
            print(factor, sites, *np.mean(outcomes, axis=0), flush=True)


if __name__ == "__main__":
    main()
