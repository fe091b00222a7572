"""How far gains of moderate size move each mode, in floating point. It is an estimate, and proves nothing.

The margin of a mode is the largest distance, for its size, to the eigenvalue matched with it in a few random closed
loops. A mode is nearly fixed if that distance is negligible, or no more than the rounding of A alone would cause.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ..model import BoolArray, ComplexArray, FloatArray, Problem, connected_groups, pole_scales
from .units import Scaled, norm_bound

NEARLY_FIXED = 1e-6  # a margin below the default accuracy of a solve
_GAIN_SIZES = (3.0, 1.0, 0.3)  # of the norm of A
_LARGEST_SPLIT = 0.05  # rounding is not suspected of moving a mode further than this part of the largest
_ROUNDING = 100 * np.finfo(float).eps
_ROUNDING_SAMPLES = 3
_ROUNDING_MARGIN = 3  # times the largest move that those samples show
_MATCHING_POWER = 0.25  # of the distance; a concave cost keeps a mode that stayed with itself
_MOVE_WEIGHT = 0.01  # breaks ties between equal modes in favour of the one that moved least
_HUGE_COST = 1e300  # replaces costs that overflowed
_LEAST_RETURN_DIFFERENCE = 0.01  # of an eigenvalue of I - F D
_GAIN_REDUCTION = 0.9
_LARGE = 300  # states; from here on each eigenvalue problem counts


@dataclass(frozen=True, eq=False)
class Margins:
    """The eigenvalues of A, the margin of each, and which are nearly but not exactly fixed."""

    modes: ComplexArray
    values: FloatArray
    nearly_fixed: BoolArray


def mode_margins(plant: Scaled, problem: Problem, fixed_modes: ComplexArray, seed: int) -> Margins:
    """Measure the largest relative move of each mode under a few random gains, up to 1. A fixed mode has margin 0."""
    spectra = sample_spectra(plant, problem, seed)
    modes = np.sort_complex(next(spectra))
    scales = pole_scales(modes)
    if abs(modes).max() <= NEARLY_FIXED * plant.size:
        scales = np.full(len(modes), plant.size)
    moves = _relative_moves(modes, scales, spectra, len(fixed_modes))  # (samples, modes)
    resolution = _resolution(plant, modes, scales, moves, seed)
    conjugate = _conjugates(modes)

    # Which copy of a repeated mode stays is arbitrary, so let it be the first in every sample.
    for group in connected_groups(abs(modes[:, None] - modes) <= resolution[:, None]):
        copies = group[np.argsort(np.minimum(group, conjugate[group]), kind="stable")]
        moves[:, copies] = np.sort(moves[:, copies], axis=1)
        resolution[copies] = resolution[copies].max()
    margins = moves.max(axis=0)
    fixed = _positions(fixed_modes, modes, np.minimum(margins, 1) * scales)
    nearly_fixed = margins * scales < resolution
    nearly_fixed[fixed] = False

    # When a complex pair turns real, which of the two goes where is arbitrary.
    stays = nearly_fixed | np.isin(np.arange(len(modes)), fixed)
    pair_margins = np.minimum(moves, moves[:, conjugate]).max(axis=0)
    margins = np.where(stays | stays[conjugate], margins, pair_margins)

    # A pair of which only one stays, and on the real axis, is a double real mode that rounding has split.
    is_real = nearly_fixed & (abs(modes.imag) <= resolution) & ~nearly_fixed[conjugate]
    is_real[fixed] = fixed_modes.imag == 0
    modes.imag[is_real | is_real[conjugate]] = 0

    modes[fixed] = fixed_modes
    margins[fixed] = 0
    return _paired(modes, np.minimum(margins, 1), nearly_fixed, np.setdiff1d(np.arange(len(modes)), fixed))


def _resolution(plant: Scaled, modes: ComplexArray, scales: FloatArray, moves: FloatArray, seed: int) -> FloatArray:
    """Return, for each mode, the distance below which a move of it does not count."""
    resolution = NEARLY_FIXED * scales
    widest_split = _LARGEST_SPLIT * scales.max()
    if (moves * scales >= widest_split).all():  # saves the eigenvalue problems of the rounding
        return resolution
    by_rounding = _ROUNDING_MARGIN * _rounding_moves(plant.natural, modes, seed)
    return np.maximum(resolution, np.minimum(widest_split, by_rounding))


def _relative_moves(modes: ComplexArray, scales: FloatArray, spectra: Iterable[ComplexArray], fixed: int) -> FloatArray:
    """Return a row of moves for each spectrum. A large plant takes one, and a second if some mode has not moved."""
    rows = []
    for spectrum in spectra:
        rows.append(_moves(modes, spectrum) / scales)
        if len(modes) >= _LARGE and (len(rows) > 1 or (rows[0] < NEARLY_FIXED).sum() <= fixed):
            break
    return np.array(rows)


def _paired(modes: ComplexArray, margins: FloatArray, nearly_fixed: BoolArray, movable: NDArray[np.intp]) -> Margins:
    """Give the modes that are not fixed the same margins and flags as their conjugates."""
    conjugate = movable[_conjugates(modes[movable])]
    modes[movable] = (modes[movable] + modes[conjugate].conj()) / 2
    margins[movable] = np.minimum(margins[movable], margins[conjugate])
    nearly_fixed[movable] |= nearly_fixed[conjugate]
    return Margins(modes, margins, nearly_fixed)


def _conjugates(modes: ComplexArray) -> NDArray[np.intp]:
    """Return the index of each mode's conjugate, or of the nearest to it; its own if it is real or left over."""
    upper = np.flatnonzero(modes.imag > 0)
    lower = np.flatnonzero(modes.imag < 0)
    rows, columns = linear_sum_assignment(abs(modes[upper, None] - modes[lower].conj()))
    conjugate = np.arange(len(modes))
    conjugate[upper[rows]] = lower[columns]
    conjugate[lower[columns]] = upper[rows]
    return conjugate


def sample_spectra(plant: Scaled, problem: Problem, seed: int) -> Iterator[ComplexArray]:
    """Yield the computed eigenvalues of the open loop, then of closed loops whose feedback is about as large as A.

    `plant` holds the fixed part of the problem's gain already.
    """
    rng = np.random.default_rng(seed)
    yield np.linalg.eigvals(plant.natural).astype(complex)
    # Dividing by the gain's norm, not the feedback's, keeps a feedback that cancels itself small.
    for factor in _GAIN_SIZES:
        F = _random_gain(plant, problem, rng)
        F *= factor / norm_bound(F)
        if plant.D is not None:
            # With round numbers, I - F D can be singular.
            while abs(np.linalg.eigvals(plant.size * F @ plant.D) - 1).min() < _LEAST_RETURN_DIFFERENCE:
                F *= _GAIN_REDUCTION
            F = np.linalg.solve(np.eye(len(F)) - plant.size * F @ plant.D, F).astype(float)
        yield np.linalg.eigvals(plant.A / plant.size + plant.B @ F @ plant.C).astype(complex) * plant.size


def _random_gain(plant: Scaled, problem: Problem, rng: np.random.Generator) -> FloatArray:
    """Draw a change of the gain in the scaled plant's units, in which each unknown has an effect of about 1."""
    pattern = problem.pattern
    if problem.structure is None:
        return rng.standard_normal(pattern.shape) * pattern
    basis = problem.structure.basis  # (entries, unknowns)
    log_factors = (plant.log_output_units - plant.log_input_units[:, None])[pattern]  # (entries,)
    rows, columns = np.nonzero(basis)
    logs = np.log(basis[rows, columns] + 0j) + log_factors[rows]
    largest = np.full(basis.shape[1], -np.inf)
    np.maximum.at(largest, columns, logs.real)
    terms = np.exp(logs - largest[columns]).real * rng.standard_normal(len(largest))[columns]
    F = np.zeros(pattern.shape)
    F[pattern] = np.bincount(rows, terms, len(basis))
    return F


def largest_moves(modes: ComplexArray, spectra: Iterable[ComplexArray]) -> FloatArray:
    """Return the furthest that each mode lies from its eigenvalue in any of these spectra."""
    return np.max([_moves(modes, spectrum) for spectrum in spectra], axis=0)


def _moves(modes: ComplexArray, spectrum: ComplexArray) -> NDArray[np.floating]:
    """Return the distance of each mode to its eigenvalue."""
    return abs(spectrum[_assignment(abs(modes[:, None] - spectrum) ** _MATCHING_POWER)] - modes)


def _positions(fixed_modes: ComplexArray, modes: ComplexArray, moves: FloatArray) -> NDArray[np.intp]:
    """Find the fixed modes among the computed ones: near them, and not moving."""
    return _assignment(abs(fixed_modes[:, None] - modes) + _MOVE_WEIGHT * moves)


def _assignment(costs: NDArray[np.floating]) -> NDArray[np.intp]:
    return linear_sum_assignment(np.nan_to_num(costs, nan=_HUGE_COST, posinf=_HUGE_COST))[1]


def _rounding_moves(A: FloatArray, modes: ComplexArray, seed: int) -> FloatArray:
    """Return how far the last digits of A move each mode, which is far if the mode is defective."""
    samples = 1 if len(A) >= _LARGE else _ROUNDING_SAMPLES
    noise = np.random.default_rng(seed).standard_normal((samples, *A.shape))
    return largest_moves(modes, np.linalg.eigvals(A * (1 + _ROUNDING * noise)).astype(complex))
