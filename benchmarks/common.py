"""What the benchmarks share: the tests' problems, and running the parts that the command line names."""

import importlib
import sys
import time
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

import sparseplace as spl

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "tests"))
cases, planted_gains = map(importlib.import_module, ("cases", "planted_gains"))


def timed(function, *arguments, clock=time.process_time, **options):
    """The function's result and its time."""
    start = clock()
    return function(*arguments, **options), clock() - start


def run_parts(usage, *parts, generated=()):
    """Run the parts that are named, or all, and return the exit status. A part returns False if it misses a target.

    Only the `generated` parts can run without ../shared.
    """
    by_name = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(by_name):
        return usage
    names = sys.argv[1:] or list(by_name)
    if not (cases.SHARED / "judge.py").exists():
        if skipped := [name for name in names if by_name[name] not in generated]:
            print(f"Skipping {', '.join(skipped)}: their problems are in ../shared, which is absent.", file=sys.stderr)
        if not (names := [name for name in names if name not in skipped]):
            return 1
    warnings.simplefilter("ignore")
    str(spl.solve([[1]], [[1]], [-1]).report)  # loads the libraries before any clock starts
    with threadpool_limits(1):
        return False in [by_name[name]() for name in names]
