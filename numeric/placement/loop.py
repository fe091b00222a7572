"""The closed loop as a function of the unknowns: the free entries of the gain times their weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import matrix_balance

from ...model import ComplexArray, FloatArray, Problem
from ..batched import Indices, inverse
from ..clock import Clock

LEAST_MARGIN = 1e-3  # with an eigenvalue of I - F D nearer zero than this, a gain is only a last resort
_ENTRIES_AT_ONCE = 200_000  # of the shifted matrices that are factored between two looks at the clock


@dataclass(frozen=True)
class Loop:
    """A balanced plant with no more inputs than outputs, and the free entries of its gain."""

    A: FloatArray
    B: FloatArray
    C: FloatArray
    rows: Indices
    columns: Indices
    weights: FloatArray
    D: FloatArray | None

    @classmethod
    def of(cls, problem: Problem, weights: FloatArray | None, origin: float = 0.0) -> Loop:
        """Drop unused inputs and outputs, balance the states, and transpose if that leaves fewer inputs.

        The loop's poles are the plant's, measured from `origin`.
        """
        plant, pattern = problem.plant, problem.pattern
        inputs, outputs = pattern.any(axis=1), pattern.any(axis=0)
        rows, columns = np.nonzero(pattern[inputs][:, outputs])
        A, (scales, _) = matrix_balance(plant.A - origin * np.eye(plant.n), permute=False, separate=True)
        B, C = plant.B[:, inputs] / scales[:, None], plant.C[outputs] * scales
        own = np.ones(len(rows)) if weights is None else weights[pattern]
        D = None if plant.D is None else plant.D[outputs][:, inputs]
        if inputs.sum() > outputs.sum():
            return cls(A.T.copy(), C.T.copy(), B.T.copy(), columns, rows, own, None if D is None else D.T.copy())
        return cls(A, B, C, rows, columns, own, D)

    def transfer(self, points: NDArray[Any], clock: Clock | None = None) -> NDArray[Any]:
        """Return C (zI - A)⁻¹ B + D at each point."""
        parts = [self.C @ np.linalg.solve(shifted, self.B[None]) for shifted in self._shifted(points, clock)]
        return np.concatenate(parts) + (0 if self.D is None else self.D)

    def log_open_loop(self, points: ComplexArray, clock: Clock | None = None) -> ComplexArray:
        """Return log det(zI - A) at each point."""
        parts = map(np.linalg.slogdet, self._shifted(points, clock))
        return np.concatenate([size + 1j * np.angle(sign) for sign, size in parts])

    def _shifted(self, points: NDArray[Any], clock: Clock | None) -> Iterator[NDArray[Any]]:
        step = 1 + _ENTRIES_AT_ONCE // self.A.size
        for first in range(0, len(points), step):
            if clock is not None:
                clock.check()
            yield points[first : first + step, None, None] * np.eye(len(self.A)) - self.A

    def margins(self, x: FloatArray) -> FloatArray:
        """Return how far I - F D is from singular, as its smallest eigenvalue, which no choice of units changes."""
        if self.D is None:
            return np.ones(len(x))
        return abs(1 - np.linalg.eigvals(np.nan_to_num(self.gains(x) @ self.D))).min(axis=1)

    def gains(self, x: FloatArray) -> FloatArray:
        """Spread the unknowns, a row for each start, into gain matrices."""
        F = np.zeros((len(x), self.B.shape[1], self.C.shape[0]))
        F[:, self.rows, self.columns] = x / self.weights
        return F

    def closed_loops(self, x: FloatArray) -> FloatArray:
        """Return A + B (I - F D)⁻¹ F C for each gain, with zeros in place of a matrix that overflowed."""
        F = self.gains(x)
        closed = self.A + self._driving(F) @ (F @ self.C)
        closed[~np.isfinite(closed).all(axis=(1, 2))] = 0
        return closed

    def modes(self, x: FloatArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Return the closed-loop poles, (I - D F)⁻¹ C X and X⁻¹ B (I - F D)⁻¹, where X holds the eigenvectors."""
        F, (poles, vectors) = self.gains(x), np.linalg.eig(self.closed_loops(x))
        sensing = self.C if self.D is None else inverse(np.eye(len(self.C)) - self.D @ F) @ self.C
        return poles.astype(complex), sensing @ vectors, inverse(vectors) @ self._driving(F)

    def _driving(self, F: FloatArray) -> FloatArray:
        return self.B if self.D is None else self.B @ inverse(np.eye(self.B.shape[1]) - F @ self.D)

    def pole_slopes(self, seen: ComplexArray, driven: ComplexArray) -> ComplexArray:
        """Return the derivative of each pole by each unknown, from the output of `modes`."""
        return seen.mT.take(self.columns, axis=2) * (driven.take(self.rows, axis=2) * (1 / self.weights))
