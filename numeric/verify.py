"""The check that decides success: the closed loop is recomputed from the gain, trusting nothing from the search."""

from typing import Any

import numpy as np

from ..feasibility.rational import rational_matrix
from ..model import (
    DEFAULT_TOLERANCE,
    ComplexArray,
    FloatArray,
    Plant,
    Problem,
    is_slow_repeat,
    pole_clusters,
    pole_error,
    targets_of,
)

_MARGIN = 30.0  # two differently rounded spectra must be this far inside tol for double precision to be believed
_NEAR_ONE = 0.01
CLOSE_LENIENCY = 1e3  # in the closer look fewer digits are left, of typed fixed modes and of rounding alike


def is_fast_sampled(problem: Problem) -> bool:
    """Tell whether targets crowd around z = 1, where only their distance from 1 says how the loop behaves.

    Callers of `place` give no sampling period, so targets that all lie in the unit disc count as discrete too.
    """
    targets = targets_of(problem)
    discrete = problem.dt or abs(targets).max() <= 1
    return bool(discrete and np.count_nonzero(abs(targets - 1) < _NEAR_ONE) > 1)


def spectrum_error(problem: Problem, poles: ComplexArray) -> float:
    """Return `pole_error`, and take a closer look where its units are far larger than the poles' own."""
    targets = targets_of(problem)
    error, closer = pole_error(poles, targets), []
    if is_fast_sampled(problem):
        poles, targets = poles - 1, targets - 1
        closer.append(pole_error(poles, targets))
    if len(set(targets.tolist())) < len(targets):
        slow = (cluster for cluster in pole_clusters(targets) if is_slow_repeat(targets, cluster))
        closer += [pole_error(poles, targets[cluster]) for cluster in slow]
    return max(error, max(closer, default=0) / CLOSE_LENIENCY)


def closed_loop_poles(plant: Plant, F: FloatArray) -> ComplexArray:
    """Return the poles as a user's own `eigvals` finds them, or NaN if the closed loop overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        return _eigenvalues(plant.closed_loop(F))


def computed_error(problem: Problem, F: FloatArray) -> float:
    """Return the pole error of a gain as double precision shows it."""
    return spectrum_error(problem, closed_loop_poles(problem.plant, F))


def gain_error(problem: Problem, F: FloatArray, tol: float = DEFAULT_TOLERANCE) -> float:
    """Return the pole error of a gain. It is within `tol` only if the computed and the true poles both are.

    A sensitive closed loop can pass in double precision by luck, so a result that rounding might explain is checked
    again in exact arithmetic.
    """
    plant, error = problem.plant, computed_error(problem, F)
    if error > tol or _MARGIN * max(error, spectrum_error(problem, _rounded_otherwise(plant, F))) <= tol:
        return error
    return max(error, spectrum_error(problem, exact_poles(plant, F)))


def exact_poles(plant: Plant, F: FloatArray) -> ComplexArray:
    """Return the poles of A + B F C with no rounding but the last."""
    closed = rational_matrix(plant.A) + rational_matrix(plant.B) * rational_matrix(F) * rational_matrix(plant.C)
    roots: Any = closed.charpoly().complex_roots()  # pairs with their multiplicity, whatever the stubs say
    return np.array([complex(root) for root, count in roots for _ in range(count)])


def _rounded_otherwise(plant: Plant, F: FloatArray) -> ComplexArray:
    """Compute the poles again, with other rounding errors in both the closed loop and the eigenvalue routine."""
    noise = np.finfo(float).eps * np.cos(np.arange(plant.n**2) ** 2).reshape(plant.n, -1)
    terms = abs(plant.A) + abs(plant.B) @ abs(F) @ abs(plant.C)
    return _eigenvalues((plant.closed_loop(F) + noise * terms)[::-1, ::-1].T)


def _eigenvalues(matrix: FloatArray) -> ComplexArray:
    try:
        return np.linalg.eigvals(matrix).astype(complex)
    except np.linalg.LinAlgError:
        return np.full(len(matrix), np.nan, complex)
