"""The table of docs/refit.md, with a check that each verdict is the same for 12 seeds."""

import sys

import fadebench

SEEDS = range(12)
MODELS = (("livieratos", "joint"), ("livieratos", "log"), ("itu-p530-17", "rho"), ("uk-ral", "rho"))
# What is fitted on, whether its held-out sites are shown, and what else it is scored on.
TRIALS = (
    ("germany-2018-corrected", True, []),
    ("germany-2018-corrected-pooled", True, ["italy-2022-pooled"]),
    ("germany-2018-radar", False, ["germany-2018-corrected-pooled"]),
    ("germany-2018-pooled", False, ["italy-2022-pooled"]),
)


def verdicts(result):
    mark = "†" if result["withheld"] else ""
    return f"{result['verdict']}; {result['one_factor_verdict']}{mark}"


def main():
    rows, unstable = [], []
    for bank, shows_held_out, tests in TRIALS:
        for model, method in MODELS:
            # A test databank is scored with the whole fit, so the folds do not matter to it.
            options = {"tests": tests, "repeats": None if shows_held_out else 1}
            fits = [
                fadebench.refit(bank, model=model, method=method, seed=seed, **options)
                for seed in SEEDS
            ]
            places = {"held out": [fit.held_out for fit in fits]} if shows_held_out else {}
            places |= {name: [fit.tests[i] for fit in fits] for i, name in enumerate(tests)}
            for place, results in places.items():
                first, seen = results[0], [verdicts(each) for each in results]
                scores = (first[key] for key in ("published_rho_v", "one_factor_rho_v", "rho_v"))
                cells = [bank, place, f"{model} {method}", *(f"{v:.3f}" for v in scores), seen[0]]
                rows.append(f"| {' | '.join(cells)} |")
                if len({each.rstrip("†") for each in seen}) > 1:
                    unstable.append(f"{bank}, {place}, {model} {method}: {seen}")
    print(*sorted(rows), sep="\n")
    if unstable:
        sys.exit("These verdicts depend on the seed:\n" + "\n".join(unstable))


if __name__ == "__main__":
    main()
