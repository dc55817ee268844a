"""The tables of docs/studies, with a check of each "better" on the other German week."""

import sys

import fadebench
from fadebench.fitting.verdict import verdict_in_words
from fadebench.scoring.sample import Choice, draw_sample
from fadebench.scoring.weather import HALF_COLUMN, in_halves

SEEDS = range(3)
MODELS = (("livieratos", "joint"), ("livieratos", "log"), ("itu-p530-17", "rho"), ("uk-ral", "rho"))
REGIONS = "europe-us-radar"
# What is fitted on, whether its held-out scores are shown, and what else it is scored on.
TRIALS = (
    ("germany-2018-corrected", True, [REGIONS]),
    ("germany-2018-corrected-pooled", True, ["italy-2022-pooled"]),
    ("germany-2018-radar", False, ["germany-2018-corrected-pooled"]),
    ("germany-2018-pooled", False, ["italy-2022-pooled"]),
)


def verdicts(result):
    published = verdict_in_words(result["verdict"], result["published_withheld"])
    one_factor = verdict_in_words(result["one_factor_verdict"], result["one_factor_withheld"])
    return f"{published}; {one_factor}"


def row(bank, place, model, method, result):
    scores = (f"{result[key]:.3f}" for key in ("published_rho_v", "one_factor_rho_v", "rho_v"))
    return f"| {' | '.join([bank, place, f'{model} {method}', *scores, verdicts(result)])} |"


def worse_on_other_week(bank, model, method):
    """The keys of the verdicts that are "worse" when a fit on one week is scored on the other."""
    halved = in_halves(draw_sample(fadebench.load_databank(bank), Choice())).bank
    weeks = [fadebench.load_databank(halved, where=f"{HALF_COLUMN}={half}") for half in (0, 1)]
    found = set()
    for fitted, other in (weeks, weeks[::-1]):
        fit = fadebench.refit(fitted, model=model, method=method, test=other, repeats=1)
        found |= {key for key in ("verdict", "one_factor_verdict") if fit.test[key] == "worse"}
    return found


def main():
    rows, faults = [], []
    for bank, shows_held_out, tests in TRIALS:
        for model, method in MODELS:
            options = {"model": model, "method": method, "tests": tests}
            seeds = SEEDS if shows_held_out else SEEDS[:1]
            fits = [fadebench.refit(bank, seed=seed, **options) for seed in seeds]
            places = {name: [fit.tests[i] for fit in fits] for i, name in enumerate(tests)}
            if shows_held_out:
                places["held-out sites"] = [fit.held_out for fit in fits]
                places["held-out sites and days"] = [fit.held_out_days for fit in fits]
            worse = worse_on_other_week(bank, model, method)
            for place, results in places.items():
                rows.append(row(bank, place, model, method, results[0]))
                if len({(each["verdict"], each["one_factor_verdict"]) for each in results}) > 1:
                    faults.append(f"Depends on the seed: {rows[-1]}")
                if any(results[0][key] == "better" for key in worse):
                    faults.append(f"Worse on the other week: {rows[-1]}")
    for model, method in MODELS:
        fit = fadebench.refit(REGIONS, model=model, method=method, folds=9)
        rows.append(row(REGIONS, "each region, left out", model, method, fit.held_out))
    print(*sorted(rows), sep="\n")
    if faults:
        sys.exit("\n".join(faults))


if __name__ == "__main__":
    main()
