"""The check that decides success: the closed loop is recomputed from the gain, trusting nothing from the search.

It judges the target poles only. The true poles decide: where rounding could explain a pass or a failure, they are found
in exact arithmetic.
"""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mat, fmpq_poly

from ..feasibility.arithmetic.rational import rational, rational_matrix
from ..model import (
    DEFAULT_TOLERANCE,
    ComplexArray,
    FloatArray,
    InputError,
    Matrix,
    Plant,
    Problem,
    pole_error,
    target_error,
    targets_of,
)

MAX_EXACT_STATES = 60  # the time for exact poles grows as n⁴
_MARGIN = 30.0  # two differently rounded spectra must be this far inside tol for double precision to be believed
_AGREEMENT = 300.0  # and a miss must be this many times their difference
_ROUNDINGS = 4  # beyond the exact sizes, a doubtful gain must pass under this many other roundings


def spectrum_error(problem: Problem, poles: ComplexArray) -> float:
    """Return the least `tol` within which these poles hold the problem's targets."""
    return target_error(poles, targets_of(problem), problem.dt)


def closed_loop_poles(plant: Plant, F: FloatArray) -> ComplexArray:
    """Return the poles as a user's own `eigvals` finds them, or NaN if the closed loop overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        return _eigenvalues(plant.closed_loop(F))


def computed_error(problem: Problem, F: FloatArray) -> float:
    """Return the pole error of a gain as double precision shows it."""
    return spectrum_error(problem, closed_loop_poles(problem.plant, F)) if len(targets_of(problem)) else 0.0


def gain_error(problem: Problem, F: FloatArray, tol: float = DEFAULT_TOLERANCE) -> float:
    """Return the pole error of a gain, accurately enough to tell whether it is within `tol`."""
    return checked_poles(problem, F, tol)[1] if len(targets_of(problem)) else 0.0


def checked_poles(problem: Problem, F: FloatArray, tol: float = DEFAULT_TOLERANCE) -> tuple[ComplexArray, float]:
    """Return the closed loop's poles and their error: exact ones where rounding could decide the check."""
    plant = problem.plant
    poles = closed_loop_poles(plant, F)
    error, is_small = spectrum_error(problem, poles), plant.n <= MAX_EXACT_STATES
    if not len(targets_of(problem)) or not np.isfinite(poles).all() or (error > tol and not is_small):
        return poles, error
    other = spectrum_error(problem, _rounded_otherwise(plant, F, 0))
    if _MARGIN * max(error, other) <= tol or error - tol > _AGREEMENT * abs(error - other):
        return poles, error
    if is_small:
        poles = exact_poles(plant, F)
        return poles, spectrum_error(problem, poles)
    for trial in range(1, _ROUNDINGS):
        if other <= tol:
            other = max(other, spectrum_error(problem, _rounded_otherwise(plant, F, trial)))
    return poles, max(error, other)


def saved_gain_doubt(problem: Problem, F: FloatArray, tol: float) -> str | None:
    """Refuse a saved gain that was edited, and return a warning for one that passes only the first of the two tests.

    Version 1 of the format was written without the second. Another machine may round a sound gain worse than the one
    that saved it, so a large plant's gain passes if any rounding does.
    """
    if F[~problem.pattern].any():
        raise InputError("A saved solution's F must be zero wherever its pattern is; got a nonzero entry there.")
    plant, targets = problem.plant, targets_of(problem)
    if not len(targets):
        return None
    spectra = [closed_loop_poles(plant, F)]
    if spectrum_error(problem, spectra[0]) > tol and np.isfinite(spectra[0]).all():
        if plant.n <= MAX_EXACT_STATES:
            spectra.append(exact_poles(plant, F))
        else:
            spectra += [_rounded_otherwise(plant, F, trial) for trial in range(_ROUNDINGS)]
    if (error := min(spectrum_error(problem, poles) for poles in spectra)) <= tol:
        return None
    if min(pole_error(poles, targets) for poles in spectra) > tol:
        raise InputError(f"A saved solution's F must place its poles within {tol:g}; got a miss of {error:.2g}.")
    return (
        f"This saved gain does not hold its slow or repeated poles: its error is {error:.2g}, and tol is {tol:g}. "
        "It passes only the weaker check of earlier releases. Solve the problem again."
    )


def exact_poles(plant: Plant, F: FloatArray | fmpq_mat) -> ComplexArray:
    """Return the poles of E⁻¹ (A + B (I - F D)⁻¹ F C) with no rounding but the last; NaN if there is no such loop."""
    gain = F if isinstance(F, fmpq_mat) else rational_matrix(F)
    try:
        if plant.d is not None:
            gain = (rational_matrix(np.eye(plant.m)) - gain * _exactly(plant.d)).solve(gain)
        closed = _exactly(plant.a) + _exactly(plant.b) * (gain * _exactly(plant.c) if plant.output_feedback else gain)
        if plant.e is not None:
            closed = _exactly(plant.e).solve(closed)
    except ZeroDivisionError:
        return np.full(plant.n, np.nan, complex)
    # Sampled poles crowd around 1, and are told apart much faster from there.
    polynomial: Any = closed.charpoly()
    origin = int(2 * abs(polynomial[plant.n - 1] + plant.n) < plant.n)
    roots = polynomial(fmpq_poly([origin, 1])).complex_roots()  # pairs with their multiplicity
    return origin + np.array([complex(root) for root, count in roots for _ in range(count)])


def _exactly(matrix: Matrix) -> fmpq_mat:
    """Return the numbers that the floats hold, and the fractions where those were given."""
    exact = rational_matrix(matrix.values)
    for entry, value in matrix.exact.items():
        if isinstance(value, Fraction):
            exact[entry] = rational(value)
    return exact


def _rounded_otherwise(plant: Plant, F: FloatArray, trial: int) -> ComplexArray:
    """Compute the poles again, with other rounding errors in both the closed loop and the eigenvalue routine."""
    noise = np.finfo(float).eps * np.cos(np.arange(trial, trial + plant.n**2) ** 2).reshape(plant.n, -1)
    with np.errstate(over="ignore", invalid="ignore"):
        return _eigenvalues((plant.closed_loop(F) + noise * _rounding_sizes(plant, F))[::-1, ::-1].T)


def _rounding_sizes(plant: Plant, F: FloatArray) -> FloatArray:
    """Return the rounding error of each entry of the closed loop, in units of the precision."""
    gain = abs(F)
    if plant.D is not None:
        inverse = np.linalg.inv(np.eye(plant.m) - F @ plant.D)
        gain = abs(inverse) @ (np.eye(plant.m) + gain @ abs(plant.D)) @ abs(inverse @ F)
    sizes = abs(plant.A) + abs(plant.B) @ (gain @ abs(plant.C) if plant.output_feedback else gain)
    return sizes if plant.e is None else abs(np.linalg.inv(plant.e.values)) @ (abs(plant.e.values) @ sizes)


def _eigenvalues(matrix: FloatArray) -> ComplexArray:
    try:
        return np.linalg.eigvals(matrix).astype(complex)
    except np.linalg.LinAlgError:
        return np.full(len(matrix), np.nan, complex)
