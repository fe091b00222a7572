"""Newton's method in floating point, from many starts at once. It only proposes; nothing here is a proof."""

from collections.abc import Callable, Iterator

import numpy as np

from ...model import BoolArray, FloatArray

# Takes a point in each row; returns the residuals of each, and their Jacobian.
Equations = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

_STEPS = 40
_SOLVED = 1e-11  # the distance to a zero, to first order
_DAMPING = 0.05
_LONGEST_STEP = 0.5  # of the length of the point


def zeros(equations: Equations, points: FloatArray, free: BoolArray) -> Iterator[tuple[FloatArray, FloatArray]]:
    """Move the free numbers of each point by damped steps of least norm, and yield the zeros as they are reached.

    Each comes with its Jacobian, whose rows have length 1. No step is rejected: wandering finds more zeros.
    """
    for _ in range(_STEPS):
        values, slopes = equations(points)
        slopes = slopes * free[:, None]
        lengths = np.linalg.norm(slopes, axis=2)
        values, slopes = values / lengths, slopes / lengths[..., None]
        misses = np.linalg.norm(values, axis=1)
        yield from zip(points[misses < _SOLVED], slopes[misses < _SOLVED], strict=True)
        going = (misses >= _SOLVED) & np.isfinite(misses)
        if not going.any():
            return
        points, free, values, slopes, misses = (part[going] for part in (points, free, values, slopes, misses))
        damping = (_DAMPING * np.minimum(misses, 1)) ** 2 + 1e-14
        normal = slopes @ slopes.swapaxes(1, 2) + damping[:, None, None] * np.eye(values.shape[1])
        steps = (slopes.swapaxes(1, 2) @ np.linalg.solve(normal, values[..., None]))[..., 0]
        longest = _LONGEST_STEP * np.maximum(np.linalg.norm(points * free, axis=1), 1)
        points = points - steps * np.minimum(1, longest / np.linalg.norm(steps, axis=1))[:, None]
