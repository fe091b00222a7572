"""Checks of the arguments that say which links a pattern may hold, for the functions that choose patterns."""

from typing import Any

import numpy as np

from ...model import (
    BoolArray,
    FloatArray,
    InputError,
    Plant,
    Problem,
    as_gain_matrix,
    as_pattern,
    as_problem,
    is_system,
    output_matrix_for,
)
from ...model.pattern import as_gain_array


def on_plant(A: Any, B: Any, C: Any, dt: Any, gain_shaped: list[Any], poles: Any = None, **parts: Any) -> Problem:
    """Check the plant. The first argument in the gain's shape decides, as a pattern would, if a system's C is used."""
    first = next((value for value in gain_shaped if value is not None), None)
    if C is None and is_system(A) and not isinstance(A, Problem):
        C = output_matrix_for(A, first, "Each pattern")
    problem = as_problem(A, B, None, poles, C, dt, **parts)
    if problem.structure is not None:
        raise InputError(
            "The problem must have a plain pattern here, where links are chosen one by one; got a Structure. "
            "problem.replace(pattern=problem.pattern) keeps its zeros alone."
        )
    return problem


def as_links(plant: Plant, keep: Any, allowed: Any, cost: Any) -> tuple[BoolArray, BoolArray, FloatArray]:
    """Return the links to keep, those that are allowed at a finite cost, and the costs."""
    kept, costs = as_pattern(keep, plant, "keep"), _as_cost(cost, plant)
    permitted = as_pattern(allowed, plant, "allowed") & np.isfinite(costs)
    for row, column in np.argwhere(kept & ~permitted)[:1]:
        raise InputError(
            "keep must hold only allowed entries of finite cost; "
            f"got a forbidden one in row {row + 1}, column {column + 1}."
        )
    return kept, permitted, costs


def _as_cost(cost: Any, plant: Plant) -> FloatArray:
    if cost is None:
        return np.ones((plant.m, plant.p))
    array = as_gain_array(cost, plant, "cost")
    forbidden = array == np.inf
    costs = as_gain_matrix(np.where(forbidden, 0, array), plant, "cost")
    for row, column in np.argwhere(costs < 0)[:1]:
        raise InputError(f"cost must not be negative; got {costs[row, column]} in row {row + 1}, column {column + 1}.")
    return np.where(forbidden, np.inf, costs)
