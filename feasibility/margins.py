"""How far gains of moderate size move each mode, in floating point."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from ..model import BoolArray, ComplexArray, FloatArray, connected_groups, pole_scales
from .units import Scaled, norm_bound

NEARLY_FIXED = 1e-6  # a margin below the default accuracy of a solve
_GAIN_SIZES = (0.3, 1.0, 3.0)  # of the norm of A
_LARGEST_SPLIT = 0.05  # rounding is not suspected of moving a mode further than this part of the largest
_ROUNDING = 100 * np.finfo(float).eps
_ROUNDING_SAMPLES = 3


@dataclass(frozen=True, eq=False)
class Margins:
    """The eigenvalues of A, the margin of each, and which are nearly but not exactly fixed."""

    modes: ComplexArray
    values: FloatArray
    nearly_fixed: BoolArray


def mode_margins(plant: Scaled, pattern: BoolArray, fixed_modes: ComplexArray, seed: int) -> Margins:
    """Measure the largest relative move of each mode under a few random gains, up to 1. A fixed mode has margin 0."""
    modes, *closed = sample_spectra(plant, pattern, seed)
    modes = np.sort_complex(modes)
    scales = pole_scales(modes)
    if abs(modes).max() <= NEARLY_FIXED * plant.size:
        scales = np.full(len(modes), plant.size)
    moves = np.array([_moves(modes, spectrum) / scales for spectrum in closed])
    # Which copy of a repeated mode stays is arbitrary, so let it be the first in every sample.
    for copies in connected_groups(abs(modes[:, None] - modes) <= NEARLY_FIXED * scales[:, None]):
        moves[:, copies] = np.sort(moves[:, copies], axis=1)
    margins, widest_split = moves.max(axis=0), _LARGEST_SPLIT * scales.max() / scales
    small = margins < NEARLY_FIXED
    if (margins < widest_split).any():
        small |= margins < np.minimum(widest_split, 3 * _rounding_moves(plant.A, modes, seed) / scales)
    fixed = _positions(fixed_modes, modes, np.minimum(margins, 1) * scales)
    small[fixed] = True
    # When a complex pair turns real, which of the two goes where is arbitrary too.
    mirror = np.lexsort((-modes.imag, modes.real))
    margins = np.where(small | small[mirror], margins, np.minimum(moves, moves[:, mirror]).max(axis=0))
    modes[fixed], margins[fixed], small[fixed] = fixed_modes, 0, False
    return Margins(modes, np.minimum(margins, 1), small)


def sample_spectra(plant: Scaled, pattern: BoolArray, seed: int) -> list[ComplexArray]:
    """Return the computed eigenvalues of A, then of closed loops whose feedback is about as large as A."""
    A, B, C, size, D = plant
    rng = np.random.default_rng(seed)
    spectra = [np.linalg.eigvals(A).astype(complex)]
    # Dividing by the gain's norm, not the feedback's, keeps a feedback that cancels itself small.
    for factor in _GAIN_SIZES:
        F = rng.standard_normal(pattern.shape) * pattern
        F *= factor / norm_bound(F)
        if D is not None:
            F = np.linalg.solve(np.eye(len(F)) - size * F @ D, F).astype(float)
        spectra.append(np.linalg.eigvals(A / size + B @ F @ C).astype(complex) * size)
    return spectra


def largest_moves(modes: ComplexArray, spectra: Iterable[ComplexArray]) -> FloatArray:
    """Return the furthest that each mode lies from its eigenvalue in any of these spectra."""
    return np.max([_moves(modes, spectrum) for spectrum in spectra], axis=0)


def _moves(modes: ComplexArray, spectrum: ComplexArray) -> NDArray[np.floating]:
    """Return the distance of each mode to its eigenvalue. The concave cost keeps a mode that stayed with itself."""
    return abs(spectrum[_assignment(abs(modes[:, None] - spectrum) ** 0.25)] - modes)


def _positions(fixed_modes: ComplexArray, modes: ComplexArray, moves: FloatArray) -> NDArray[np.intp]:
    """Find the fixed modes among the computed ones: near them, and not moving."""
    return _assignment(abs(fixed_modes[:, None] - modes) + 0.01 * moves)


def _assignment(costs: NDArray[np.floating]) -> NDArray[np.intp]:
    return linear_sum_assignment(np.nan_to_num(costs, nan=1e300, posinf=1e300))[1]


def _rounding_moves(A: FloatArray, modes: ComplexArray, seed: int) -> FloatArray:
    """Return how far the last digits of A move each mode, which is far if the mode is defective."""
    noise = np.random.default_rng(seed).standard_normal((_ROUNDING_SAMPLES, *A.shape))
    return largest_moves(modes, np.linalg.eigvals(A * (1 + _ROUNDING * noise)).astype(complex))
