"""How far gains of moderate size move each mode, in floating point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model import BoolArray, ComplexArray, FloatArray, Plant, Problem, connected_groups, pole_scales

NEARLY_FIXED = 1e-6  # a margin below the default accuracy of a solve
_GAIN_SIZES = (0.3, 1.0, 3.0)  # of the norm of A
_LARGEST_SPLIT = 0.05  # rounding is not suspected of moving a mode further than this, relatively
_ROUNDING = 100 * np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Margins:
    """The eigenvalues of A, the margin of each, and which are nearly but not exactly fixed."""

    modes: ComplexArray
    values: FloatArray
    nearly_fixed: BoolArray


def mode_margins(problem: Problem, fixed_modes: ComplexArray, seed: int) -> Margins:
    """Measure the largest relative move of each mode under a few random gains, up to 1. A fixed mode has margin 0."""
    modes, *closed = sample_spectra(problem, seed)
    modes = np.sort_complex(modes)
    scales = pole_scales(modes)
    if abs(modes).max() <= NEARLY_FIXED * (size := _norm(_balanced(problem.plant)[0])):
        scales = np.full(len(modes), size)
    moves = np.array([abs(spectrum[match_staying(modes, spectrum)] - modes) / scales for spectrum in closed])
    # Which copy of a repeated mode stays is arbitrary, so let it be the first in every sample.
    for copies in connected_groups(abs(modes[:, None] - modes) <= NEARLY_FIXED * scales[:, None]):
        moves[:, copies] = np.sort(moves[:, copies], axis=1)
    margins = np.minimum(moves.max(axis=0), 1)
    small = margins < NEARLY_FIXED
    if (margins < _LARGEST_SPLIT).any():
        small |= margins < np.minimum(_LARGEST_SPLIT, 3 * _rounding_moves(problem.plant, modes, seed) / scales)
    fixed = _positions(fixed_modes, modes, margins * scales)
    modes[fixed], margins[fixed], small[fixed] = fixed_modes, 0, False
    return Margins(modes, margins, small)


def sample_spectra(problem: Problem, seed: int) -> list[ComplexArray]:
    """Return the computed eigenvalues of A, then of closed loops whose feedback is about as large as A."""
    A, B, C = _balanced(problem.plant)
    rng, size = np.random.default_rng(seed), _norm(A)
    spectra = [np.linalg.eigvals(A).astype(complex)]
    # Dividing by the gain's norm, not the feedback's, keeps a feedback that cancels itself small.
    for factor in _GAIN_SIZES:
        F = rng.standard_normal(problem.pattern.shape) * problem.pattern
        spectra.append(np.linalg.eigvals(A / size + factor / _norm(F) * B @ F @ C).astype(complex) * size)
    return spectra


def balanced_norms(plant: Plant) -> FloatArray:
    """Return the singular values of the balanced A, largest first."""
    return np.linalg.svd(_balanced(plant)[0], compute_uv=False).astype(float)


def match_staying(modes: ComplexArray, spectrum: ComplexArray) -> NDArray[np.intp]:
    """Return the index of each mode's eigenvalue. The concave cost keeps a mode that stayed with itself."""
    return _assignment(abs(modes[:, None] - spectrum) ** 0.25)


def _positions(fixed_modes: ComplexArray, modes: ComplexArray, moves: FloatArray) -> NDArray[np.intp]:
    """Find the fixed modes among the computed ones: near them, and not moving."""
    return _assignment(abs(fixed_modes[:, None] - modes) + 0.01 * moves)


def _assignment(costs: NDArray[np.floating]) -> NDArray[np.intp]:
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(np.nan_to_num(costs, nan=1e300, posinf=1e300))[1]


def _rounding_moves(plant: Plant, modes: ComplexArray, seed: int) -> FloatArray:
    """Return how far the last digits of A move each mode, which is far if the mode is defective."""
    noise = np.random.default_rng(seed).standard_normal(plant.A.shape)
    spectrum = np.linalg.eigvals(plant.A * (1 + _ROUNDING * noise)).astype(complex)
    return abs(spectrum[match_staying(modes, spectrum)] - modes)


def _balanced(plant: Plant) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Balance the states, and take the units out of the inputs and outputs."""
    from scipy.linalg.lapack import dgebal

    A, _, _, scales, _ = dgebal(plant.A, scale=1, permute=0)
    B, C = _unit_columns(plant.B) / scales[:, None], _unit_columns(plant.C.T) * scales[:, None]
    return A, _unit_columns(B), _unit_columns(C).T


def _unit_columns(matrix: FloatArray) -> FloatArray:
    """Scale each nonzero column to length 1, with its first nonzero entry positive."""
    peaks = abs(matrix).max(axis=0)
    first = matrix[(matrix != 0).argmax(axis=0), np.arange(matrix.shape[1])]
    matrix = matrix / np.where(peaks > 0, peaks, 1) * np.sign(first)
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1)


def _norm(matrix: FloatArray) -> float:
    """Return a bound on the spectral norm that needs no factorisation, or 1 for a zero matrix."""
    return float(np.sqrt(abs(matrix).sum(axis=0).max()) * np.sqrt(abs(matrix).sum(axis=1).max())) or 1.0
