"""Solutions as strict JSON values and back."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...model import (
    FloatArray,
    InputError,
    Problem,
    as_count,
    as_gain_matrix,
    as_positive,
    as_weights,
    decode_poles,
    decode_problem,
    encode_poles,
    encode_problem,
    faults_of_saved,
)
from ...numeric.design import Candidate, Design
from ...numeric.verify import computed_error, exact_poles, spectrum_error

STOPS = ("settled", "starts", "first_gain", "time_limit", "interrupted")


def encode_solution(solution: Design, warnings: Sequence[str]) -> dict[str, Any]:
    """Write a solution; the keys that scripts want most come first."""
    return {
        "F": solution.F.tolist(),
        "K": solution.K.tolist(),
        "gain": solution.gain,
        "cost": solution.cost,
        "pole_error": solution.pole_error,
        "poles": encode_poles(solution.poles),
        "condition_numbers": _without_infinity(solution.condition_numbers),
        "feedback": "output" if solution.problem.plant.output_feedback else "state",
        "warnings": list(warnings),
        "minima": [
            {"gain": one.gain, "cost": one.cost, "pole_error": one.pole_error, "hits": one.hits, "F": one.F.tolist()}
            for one in solution.minima
        ],
        **{key: getattr(solution, key) for key in ("starts", "stopped", "method", "minimize", "tol", "seed")},
        "weights": None if solution.weights is None else solution.weights.tolist(),
        "history": [_without_infinity(row) for row in solution.history],
        "problem": encode_problem(solution.problem),
    }


@faults_of_saved("solution")
def decode_solution(data: Mapping[str, Any]) -> tuple[Design, list[str]]:
    """Undo `encode_solution`."""
    problem = decode_problem(data["problem"])
    plant, tol = problem.plant, as_positive(data["tol"], "tol")
    minima = [
        Candidate(
            as_gain_matrix(one["F"], plant, "F"),
            float(one["cost"]),
            float(one["pole_error"]),
            as_count(one["hits"], "hits"),
        )
        for one in data["minima"]
    ]
    if not minima or not np.array_equal(minima[0].F, as_gain_matrix(data["F"], plant, "F")):
        raise InputError("A saved solution's F must be the first of its minima; got another gain.")
    _check_gain(problem, minima[0].F, tol)
    if data["stopped"] not in STOPS:
        raise InputError(f"stopped must be one of {', '.join(STOPS)}; got {data['stopped']!r:.60}.")
    design = Design(
        problem,
        tuple(minima),
        poles=decode_poles(data["poles"]).reshape(plant.n),
        condition_numbers=_with_infinity(data["condition_numbers"]).reshape(plant.n),
        history=_with_infinity(data["history"]).reshape(-1, 2),
        starts=as_count(data["starts"], "starts", 0),
        stopped=data["stopped"],
        method=str(data["method"]),
        minimize=bool(data["minimize"]),
        weights=as_weights(data["weights"], plant, problem.pattern),
        tol=tol,
        seed=as_count(data["seed"], "seed", 0),
    )
    return design, list(map(str, data["warnings"]))


def _check_gain(problem: Problem, F: FloatArray, tol: float) -> None:
    """Refuse a gain that was edited. Another machine may round a sound one worse, so exact poles have the last word."""
    if F[~problem.pattern].any():
        raise InputError("A saved solution's F must be zero wherever its pattern is; got a nonzero entry there.")
    error = computed_error(problem, F)
    if not error <= tol and not (error < 1 and spectrum_error(problem, exact_poles(problem.plant, F)) <= tol):
        raise InputError(f"A saved solution's F must place its poles within {tol:g}; got a miss of {error:.2g}.")


def _without_infinity(values: FloatArray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _with_infinity(values: Any) -> FloatArray:
    array = np.array(values, dtype=float)
    return np.where(np.isnan(array), np.inf, array)
