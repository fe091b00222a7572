"""The first and the last step of every function that finds gains: checking its options, and wrapping its result."""

import numbers
import warnings
from dataclasses import replace
from typing import Any

from ...model import (
    InputError,
    Problem,
    SparseplaceWarning,
    as_flag,
    as_positive,
    as_seed,
    as_weights,
    format_pole,
    pole_clusters,
    targets_of,
)
from ...numeric.check import check_for
from ...numeric.clock import Clock
from ...numeric.design import design_of
from ...numeric.method import Options
from ...numeric.methods import METHODS
from ...numeric.search import Findings
from ..solution import Solution
from ..solution.warnings import design_warnings, search_warnings


def as_options(
    problem: Problem, method: Any, minimize: Any, weights: Any, tol: Any, rng: Any, robustness: Any = 0.0
) -> Options:
    """Check the options of a solve, each alone and against the problem."""
    targets = targets_of(problem)
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}; got {method!r:.60}.")
    if not as_positive(tol, "tol") < 1:
        raise InputError(f"tol must be below 1, since it is a relative error; got {tol!r}.")
    if isinstance(robustness, bool) or not isinstance(robustness, numbers.Real) or not 0 <= float(robustness) <= 1:
        raise InputError(f"robustness must be a number from 0 to 1; got {robustness!r:.60}.")
    if method != "newton" and (problem.region or robustness):
        raise InputError(f"method must be newton with a region or robustness, which no other serves; got {method}.")
    if robustness and not minimize:
        raise InputError("minimize must be True with robustness, which is part of what is minimised; got False.")
    for cluster in pole_clusters(targets) if robustness and len(targets) else ():
        if len(cluster) > 1:
            raise InputError(
                "poles must be distinct with robustness, since a repeated pole's eigenvectors need not be independent; "
                f"got {format_pole(targets[cluster[0]])} {len(cluster)} times. Spread them by a few percent."
            )
    weights = as_weights(weights, problem.plant, problem.pattern)
    return Options(method, as_flag(minimize, "minimize"), weights, float(tol), as_seed(rng), float(robustness))


def as_clock(time_limit: Any) -> Clock:
    """Start the clock of a call."""
    return Clock.after(None if time_limit is None else as_positive(time_limit, "time_limit"))


def solution_of(problem: Problem, findings: Findings, options: Options, *doubts: str, goal: str = "gain") -> Solution:
    """Describe the closed loop of the best gain found, and add what deserves a second look."""
    checks = [check_for(problem, options.tol)]
    options = replace(options, goal=goal)
    design = design_of(checks, findings.gains, options, starts=findings.starts, stopped=findings.stopped)
    return Solution._of(
        design, [*doubts, *search_warnings(design, findings.gains[0].is_minimum), *design_warnings(design)]
    )


def warned(solution: Solution) -> Solution:
    """Pass a solution's warnings on to the caller of the public function."""
    for warning in solution.warnings:
        warnings.warn(warning, SparseplaceWarning, stacklevel=3)
    return solution
