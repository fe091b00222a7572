"""The iterates of a batch of starts, for a solution's history and for going back from a gain that fails the check."""

import numpy as np

from ...model import FloatArray
from ..common.batched import Indices


class IterateLog:
    """Collects iterates cheaply, and sorts them by start only for the few starts that are asked about."""

    def __init__(self) -> None:
        self._steps: list[tuple[Indices, FloatArray, FloatArray]] = []

    def add(self, starts: Indices, x: FloatArray, errors: FloatArray) -> None:
        """Note that these starts moved to the points x, with these largest residuals."""
        self._steps.append((starts, x, errors))

    def of(self, start: int) -> tuple[FloatArray, FloatArray]:
        """Return the points of one start (iterations, unknowns), and their largest residuals (iterations,)."""
        starts, points, errors = (np.concatenate(part) for part in zip(*self._steps, strict=True))
        is_own = starts == start
        return points[is_own], errors[is_own]
