"""A solve from end to end: the gate, the search, and the solution or the right error."""

import dataclasses
import time
from typing import Any

import numpy as np

from ..feasibility import Gate, analyze_problem, check_gate
from ..model import DEFAULT_TOLERANCE, FloatArray, InfeasibleError, InputError, Problem, count
from . import newton
from .clock import Clock
from .diagnostics import condition_numbers, design_warnings, ordered_poles
from .failure import last_resort
from .method import Attempt, Method, cost_of
from .progress import progress_bar
from .search import Findings, Search, one_blas_thread
from .solution import Candidate, Solution
from .verify import gain_error


def solve_problem(
    problem: Problem,
    *,
    method: str = "newton",
    minimize: bool = True,
    weights: FloatArray | None = None,
    starts: int | None = None,
    F0: FloatArray | None = None,
    tol: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    force: bool = False,
    n_jobs: int = 1,
    rng: int = 0,
    progress: bool = False,
) -> Solution:
    """Solve with options that are already checked; `sparseplace.solve` describes them."""
    clock = Clock(None if time_limit is None else time.time() + time_limit)
    _check_method(method)
    with one_blas_thread(), progress_bar(progress) as on_progress:
        gate = check_gate(problem, seed=rng, tol=tol)
        findings = Findings(tol, stopped="settled")
        zero = np.zeros(problem.pattern.shape)
        findings.add(Attempt(zero, 0.0, gain_error(problem, zero, tol), is_minimum=True))
        if not findings.gains:
            if gate.proved or not (gate.runs or force):
                raise InfeasibleError(gate.message, analyze_problem(problem, seed=rng, tol=tol), gate.proved)
            solver = _prepare(method, problem, gate, minimize=minimize, weights=weights, tol=tol)
            if solver is not None:
                Search(solver, findings, clock, rng, starts, n_jobs, on_progress).run(F0)
            if not findings.gains:
                findings.add(last_resort(problem, solver, findings, clock, rng))
        best, others = findings.gains[0], findings.gains[1:]
        return _solution(
            problem,
            [best, *(other for other in others if other.is_minimum)],
            _search_warnings(findings, minimize and method == "newton"),
            history=best.history,
            starts=findings.starts,
            stopped=findings.stopped,
            method=method,
            minimize=minimize,
            weights=weights,
            tol=tol,
            seed=rng,
        )


def solution_with(solution: Solution, F: FloatArray) -> Solution:
    """Return the solution with a better gain, which has passed the check, in front."""
    problem = solution.problem
    better = Attempt(F, cost_of(F, solution.weights), gain_error(problem, F, solution.tol))
    options = {name: getattr(solution, name) for name in ("starts", "stopped", "method", "weights", "tol", "seed")}
    alone = _solution(problem, [better], [], history=np.array([[better.cost, better.error]]), minimize=True, **options)
    return dataclasses.replace(alone, minima=alone.minima + (solution.minima if solution.minimize else ()))


def _check_method(method: str) -> None:
    if method != "newton":
        from .paper.methods import METHODS

        if method not in METHODS:
            raise InputError(f"method must be one of newton, {', '.join(METHODS)}; got {method!r:.60}.")


def _prepare(method: str, problem: Problem, gate: Gate, **options: Any) -> Method | None:
    if method == "newton":
        return newton.prepare(problem, gate.fixed_modes, **options)
    from .paper_method import PaperMethod

    return PaperMethod(method, problem, gate.fixed_modes, **options)


def _search_warnings(findings: Findings, descends: bool) -> list[str]:
    if findings.stopped in ("time_limit", "interrupted"):
        cause = "Ctrl-C" if findings.stopped == "interrupted" else "The time limit"
        return [f"{cause} ended the search after {count(findings.starts, 'start')}; a smaller gain may exist."]
    if descends and not findings.gains[0].is_minimum:
        return [
            "The gain holds the poles, but the descent ended before a local minimum, "
            "usually because smaller gains make the poles too sensitive for double precision."
        ]
    return []


def _solution(problem: Problem, gains: list[Attempt], warnings: list[str], **record: Any) -> Solution:
    F = gains[0].F
    poles = ordered_poles(problem, F)
    conditions = condition_numbers(problem, F, poles)
    minima = tuple(Candidate(gain.F, gain.cost, gain.error, gain.hits) for gain in gains)
    all_warnings = (*warnings, *design_warnings(problem, F, poles, conditions))
    return Solution(problem, minima, poles, conditions, warnings=all_warnings, **record)
