"""The check that decides success: the closed loop is recomputed from the gain, trusting nothing from the search."""

from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat

from ..model import DEFAULT_TOLERANCE, ComplexArray, FloatArray, Plant, Problem, pole_error, targets_of

_MARGIN = 30.0  # two differently rounded spectra must be this far inside tol for double precision to be believed


def closed_loop_poles(plant: Plant, F: FloatArray) -> ComplexArray:
    """Return the poles as a user's own `eigvals` finds them, or NaN if the closed loop overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        return _eigenvalues(plant.closed_loop(F))


def computed_error(problem: Problem, F: FloatArray) -> float:
    """Return the pole error of a gain as double precision shows it."""
    return pole_error(closed_loop_poles(problem.plant, F), targets_of(problem))


def gain_error(problem: Problem, F: FloatArray, tol: float = DEFAULT_TOLERANCE) -> float:
    """Return the pole error of a gain. It is within `tol` only if the computed and the true poles both are.

    A sensitive closed loop can pass in double precision by luck, so a result that rounding might explain is checked
    again in exact arithmetic.
    """
    plant, targets = problem.plant, targets_of(problem)
    error = computed_error(problem, F)
    if error > tol or _MARGIN * max(error, pole_error(_rounded_otherwise(plant, F), targets)) <= tol:
        return error
    return max(error, pole_error(exact_poles(plant, F), targets))


def exact_poles(plant: Plant, F: FloatArray) -> ComplexArray:
    """Return the poles of A + B F C with no rounding but the last."""
    closed = _exact(plant.A) + _exact(plant.B) * _exact(F) * _exact(plant.C)
    roots: Any = closed.charpoly().complex_roots()  # pairs with their multiplicity, whatever the stubs say
    return np.array([complex(root) for root, count in roots for _ in range(count)])


def _exact(matrix: FloatArray) -> fmpq_mat:
    return fmpq_mat([[fmpq(*value.as_integer_ratio()) for value in row] for row in matrix.tolist()])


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
