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


def run_parts(usage, *parts):
    """Run the parts that are named, or all, and return the exit status. A part returns False if it misses a target."""
    by_name = {part.__name__: part for part in parts}
    if not set(sys.argv[1:]) <= set(by_name):
        return usage
    if not (cases.SHARED / "judge.py").exists():
        return "The benchmarks take their problems from ../shared, which is absent."
    warnings.simplefilter("ignore")
    str(spl.solve([[1]], [[1]], [-1]).report)  # loads the libraries before any clock starts
    with threadpool_limits(1):
        return False in [by_name[name]() for name in sys.argv[1:] or by_name]
