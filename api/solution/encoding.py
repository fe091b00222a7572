"""Solutions as strict JSON values and back."""

import math
from collections.abc import Mapping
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
from ...numeric.check import check_for
from ...numeric.design import Candidate, Design
from ...numeric.verify import saved_gain_doubt

STOPS = ("settled", "starts", "first_gain", "time_limit", "interrupted")


def encode_solution(solution: Design) -> dict[str, Any]:
    """Write a solution; the keys that scripts want most come first."""
    return {
        "F": solution.F.tolist(),
        "K": solution.K.tolist(),
        "gain": solution.gain,
        "cost": solution.cost,
        "pole_error": solution.pole_error,
        "decay": solution.decay if math.isfinite(solution.decay) else None,
        "damping": solution.damping,
        "poles": encode_poles(solution.poles),
        "condition_numbers": _without_infinity(solution.condition_numbers),
        "feedback": "output" if solution.problem.plant.output_feedback else "state",
        "warnings": list(solution.warnings),
        "minima": [
            {"gain": one.gain, "cost": one.cost, "pole_error": one.pole_error, "hits": one.hits, "F": one.F.tolist()}
            for one in solution.minima
        ],
        **{key: getattr(solution, key) for key in ("starts", "stopped", "method", "minimize", "tol", "seed")},
        "robustness": solution.robustness,
        "goal": solution.goal,
        "weights": None if solution.weights is None else solution.weights.tolist(),
        "history": [_without_infinity(row) for row in solution.history],
        "problem": encode_problem(solution.problem),
    }


@faults_of_saved("solution")
def decode_solution(data: Mapping[str, Any]) -> tuple[Design, str | None]:
    """Undo `encode_solution`; also return a warning if the gain passes only the check of format version 1."""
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
    doubt = saved_gain_doubt(problem, minima[0].F, tol)
    _check_region(problem, minima[0].F, tol)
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
        warnings=tuple(map(str, data["warnings"])),
        method=str(data["method"]),
        minimize=bool(data["minimize"]),
        weights=as_weights(data["weights"], plant, problem.pattern),
        tol=tol,
        seed=as_count(data["seed"], "seed", 0),
        robustness=float(data.get("robustness", 0.0)),
        goal=str(data.get("goal", "gain")),
    )
    return design, doubt


def _check_region(problem: Problem, F: FloatArray, tol: float) -> None:
    """Refuse a gain that was edited. A sound one was saved with a margin for another machine's rounding."""
    if problem.region is not None and check_for(problem, tol).is_clearly_outside(F):
        raise InputError(f"A saved solution's F must keep its poles in the region ({problem.region}); it does not.")


def _without_infinity(values: FloatArray) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _with_infinity(values: Any) -> FloatArray:
    array = np.array(values, dtype=float)
    return np.where(np.isnan(array), np.inf, array)
