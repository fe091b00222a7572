"""The closed loop as a function of the unknowns: the free entries of the gain times their weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import matrix_balance

from ...model import ComplexArray, FloatArray, Problem
from .batched import Indices, inverse


@dataclass(frozen=True)
class Loop:
    """A balanced plant with no more inputs than outputs, and the free entries of its gain."""

    A: FloatArray
    B: FloatArray
    C: FloatArray
    rows: Indices
    columns: Indices
    weights: FloatArray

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
        if inputs.sum() > outputs.sum():
            return cls(A.T.copy(), C.T.copy(), B.T.copy(), columns, rows, own)
        return cls(A, B, C, rows, columns, own)

    def gains(self, x: FloatArray) -> FloatArray:
        """Spread the unknowns, a row for each start, into gain matrices."""
        F = np.zeros((len(x), self.B.shape[1], self.C.shape[0]))
        F[:, self.rows, self.columns] = x / self.weights
        return F

    def closed_loops(self, x: FloatArray) -> FloatArray:
        """Return A + B F C for each gain, with zeros in place of a matrix that overflowed."""
        closed = self.A + self.B @ (self.gains(x) @ self.C)
        closed[~np.isfinite(closed).all(axis=(1, 2))] = 0
        return closed

    def modes(self, x: FloatArray) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Return the closed-loop poles, C X and X⁻¹ B, where X holds the eigenvectors."""
        poles, vectors = np.linalg.eig(self.closed_loops(x))
        return poles.astype(complex), self.C @ vectors, inverse(vectors) @ self.B

    def pole_slopes(self, seen: ComplexArray, driven: ComplexArray) -> ComplexArray:
        """Return the derivative of each pole by each unknown, from the output of `modes`."""
        return seen[:, self.columns].mT * driven[:, :, self.rows] / self.weights
