"""Do the tests notice a change to the science? Run by `nox -s mutate`.

Cosmic Ray lists and makes the changes. A random draw of them is tried in copies of the checkout,
each against the tests of its own package.
"""

import argparse
import compileall
import multiprocessing
import os
import random
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.util import cache_from_source
from pathlib import Path
from queue import SimpleQueue
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PACKAGES = (
    *("physics", "scoring", "fitting", "registry", "planning", "transformation"),
    *("databank", "rain", "synthesis", "campaign/processing"),
)
SCIENCE = (*(f"src/fadebench/{package}" for package in PACKAGES), "models")
# The slips that a person could make. Cosmic Ray would also turn + into << or < into `is`, which
# any test that runs the line catches, and which would flatter the share that is caught.
_ARITHMETIC = "Add_Sub Sub_Add Mul_Div Div_Mul FloorDiv_Mul Mod_FloorDiv Pow_Mul BitAnd_BitOr"
_COMPARISONS = "Eq_NotEq NotEq_Eq Lt_GtE LtE_Gt Gt_LtE GtE_Lt Is_IsNot IsNot_Is"
OPERATORS = (
    *(f"ReplaceBinaryOperator_{pair}" for pair in (*_ARITHMETIC.split(), "BitOr_BitAnd")),
    *(f"ReplaceComparisonOperator_{pair}" for pair in _COMPARISONS.split()),
    *(f"ReplaceUnaryOperator_Delete_{sign}" for sign in ("USub", "Invert", "Not")),
    *("ReplaceAndWithOr", "ReplaceOrWithAnd", "ReplaceTrueWithFalse", "ReplaceFalseWithTrue"),
    *("ReplaceBreakWithContinue", "ReplaceContinueWithBreak", "NumberReplacer"),
)
# Importing these takes longer than most tests do, so it is done once for all the trials.
_LIBRARIES = ("pytest", "pandas", "pyarrow.parquet", "scipy.stats", "statsmodels.api", "xarray")
_PLUMBING = ("@dataclass", "@lru_cache")
_LONGEST_S = 300  # A change that makes a loop endless counts as caught.


class Mutation(NamedTuple):
    path: Path
    line: int
    operator: str
    occurrence: int


def mutations_of(path):
    """Every change to a file, but for those to how its functions and classes are declared."""
    from cosmic_ray.ast import ast_nodes, get_ast_from_path
    from cosmic_ray.plugins import get_operator

    nodes = list(ast_nodes(get_ast_from_path(ROOT / path)))
    for name in OPERATORS:
        operator = get_operator(f"core/{name}")()
        places = [(node, at) for node in nodes for at, _ in operator.mutation_positions(node)]
        for occurrence, (node, (line, _)) in enumerate(places):
            if not _is_declaration(node):
                yield Mutation(path, line, name, occurrence)


def _is_declaration(node):
    """A type annotation, the `*` before keyword arguments, or an option of a class or a cache."""
    if node.parent is not None and node.parent.type == "parameters":
        return True
    while node.parent is not None:
        if node.type == "decorator" and node.get_code().strip().startswith(_PLUMBING):
            return True
        before = node.get_previous_sibling()
        if before == "->" or (before == ":" and node.parent.type in ("tfpdef", "annassign")):
            return True
        node = node.parent
    return False


def mutated(mutation, source):
    from cosmic_ray.mutating import mutate_code
    from cosmic_ray.plugins import get_operator

    return mutate_code(source, get_operator(f"core/{mutation.operator}")(), mutation.occurrence)


def files_for(path, *, own_only=False):
    """The test files of a module's package. Its own come first, as the likeliest to fail."""
    folder = Path(
        "tests", *(part for part in path.parent.parts if part not in ("src", "fadebench"))
    )
    files = [folder / file.name for file in sorted((ROOT / folder).glob("test_*.py"))]
    own = [file for file in files if file.stem.startswith(f"test_{path.stem}")]
    return own if own and own_only else list(dict.fromkeys([*own, *files]))


def _run_tests(checkout, files):
    import pytest

    os.chdir(checkout)
    sys.path.insert(0, str(checkout / "src"))
    os.environ["PYTHONPATH"] = sys.path[0]  # For the commands that tests run as processes.
    with (checkout / "log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    options = ["-xq", "--tb=line", "-m", "not slow and not shared", "-p", "no:cacheprovider"]
    status = pytest.main([*options, f"--basetemp={checkout / 'scratch'}", *map(str, files)])
    sys.exit(status)


def all_pass(context, checkout, files, longest_s=_LONGEST_S):
    process = context.Process(target=_run_tests, args=(checkout, files))
    process.start()
    process.join(longest_s)
    process.kill()
    process.join()
    return process.exitcode == 0


def copy_checkout(target):
    for name in ("src", "models", "datasets", "tests", "bench", "docs", "reports"):
        shutil.copytree(ROOT / name, target / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", target)
    compileall.compile_dir(target / "src", quiet=1)
    return target


def try_all(drawn, folder, jobs, own_only):
    """Print each change that no test catches, and count them."""
    forks = "forkserver" in multiprocessing.get_all_start_methods()
    context = multiprocessing.get_context("forkserver" if forks else "spawn")
    context.set_forkserver_preload(list(_LIBRARIES))
    checkouts = [copy_checkout(folder / str(job)) for job in range(jobs)]
    needed = {file for each in drawn for file in files_for(each.path, own_only=own_only)}
    if not all_pass(context, checkouts[0], sorted(needed), longest_s=None):
        sys.exit(f"The tests fail with no change made:\n{(checkouts[0] / 'log').read_text()}")
    idle = SimpleQueue()
    for checkout in checkouts:
        idle.put(checkout)

    def survives(mutation):
        checkout = idle.get()
        file = checkout / mutation.path
        source = file.read_text(encoding="utf-8")
        changed = mutated(mutation, source)
        try:
            _write(file, changed)
            survived = all_pass(context, checkout, files_for(mutation.path, own_only=own_only))
        finally:
            _write(file, source)
            idle.put(checkout)
        if survived:
            was, now = (text.split("\n")[mutation.line - 1].strip() for text in (source, changed))
            print(f"{mutation.path}:{mutation.line}\n  - {was}\n  + {now}", flush=True)
        return survived

    with ThreadPoolExecutor(jobs) as pool:
        return sum(pool.map(survives, drawn))


def _write(file, text):
    file.write_text(text, encoding="utf-8")
    # Python would take a change of the same size, within the same second, for no change.
    Path(cache_from_source(file)).unlink(missing_ok=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", default=SCIENCE, help="files or folders to change")
    parser.add_argument("--count", type=int, default=100, help="how many changes to draw")
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--own", action="store_true", help="run only test_MODULE*.py; quicker")
    parser.add_argument("--at-least", type=float, default=0.9, help="the share to be caught")
    given = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

    named = [ROOT / path for path in given.paths]
    files = [f for path in named for f in (sorted(path.rglob("*.py")) if path.is_dir() else [path])]
    every = [each for file in files for each in mutations_of(file.relative_to(ROOT))]
    drawn = random.Random(given.seed).sample(every, min(given.count, len(every)))
    print(f"Trying {len(drawn)} of {len(every):,} changes, drawn with seed {given.seed}.")
    with tempfile.TemporaryDirectory() as folder:
        caught = len(drawn) - try_all(sorted(drawn), Path(folder), given.jobs, given.own)
    print(f"The tests caught {caught} of {len(drawn)}.")
    sys.exit(caught < given.at_least * len(drawn))


if __name__ == "__main__":
    main()
