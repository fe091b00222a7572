"""The iterates of a batch of starts."""

import numpy as np

from ...model import FloatArray
from ..batched import Indices


class Trail:
    """Collects iterates cheaply, and sorts them by start only for the few starts that are asked about."""

    def __init__(self) -> None:
        self._steps: list[tuple[Indices, FloatArray, FloatArray]] = []

    def add(self, starts: Indices, x: FloatArray, errors: FloatArray) -> None:
        """Note that these starts moved to these points."""
        self._steps.append((starts, x, errors))

    def of(self, start: int) -> tuple[FloatArray, FloatArray]:
        """Return the points of one start in order, and their constraint errors."""
        starts, points, errors = (np.concatenate(part) for part in zip(*self._steps, strict=True))
        return points[starts == start], errors[starts == start]
