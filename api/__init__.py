"""Pole placement under sparsity constraints: check a pattern, draw its graph, find the smallest gain."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    ".model": "Problem SparseplaceError InputError InfeasibleError ConvergenceError AccuracyError SparseplaceWarning",
    ".feasibility": "Report Verdict",
    ".numeric.solution": "Solution",
    "._calls.analyze": "analyze",
    "._calls.design": "suggest_pattern screen block_pattern banded_pattern neighborhood_pattern",
    "._calls.solve": "solve place place_observer",
    "._calls.optimality": "check_optimality",
    "._calls.certify": "certify",
    ".files": "load save",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(home, __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
