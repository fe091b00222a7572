"""Linear algebra over a batch of starts, in which one start that breaks down must not stop the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model import FloatArray

Indices = NDArray[np.intp]


def dots(left: FloatArray, right: FloatArray) -> FloatArray:
    """Return the inner products along the last axis."""
    return np.vecdot(left, right)


def norms(vectors: FloatArray) -> FloatArray:
    """Return the lengths along the last axis."""
    return np.sqrt(np.vecdot(vectors, vectors))


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """Multiply each matrix by its vector."""
    return (matrices @ vectors[:, :, None])[:, :, 0]


def inverse(matrices: NDArray[Any]) -> NDArray[Any]:
    """Invert each matrix; a singular one gives NaN."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if matrices.ndim == 2:
            return np.full_like(matrices, np.nan)
        return np.stack([inverse(part) for part in matrices])


@dataclass(frozen=True)
class RowSpace:
    """The factors [J, slack I]ᵀ = Q R of a Jacobian widened by one slack variable for each row.

    The slack gives full row rank whatever J is, so no numerical rank is ever decided.
    """

    Q: FloatArray
    R_inverse: FloatArray

    @classmethod
    def of(cls, jacobians: FloatArray, slack: FloatArray) -> "RowSpace":
        """Factor each Jacobian with its slack."""
        widened = np.concatenate([jacobians, slack[:, None, None] * np.eye(jacobians.shape[1])], axis=2)
        Q, R = np.linalg.qr(widened.mT)
        return cls(Q, inverse(R))

    def __getitem__(self, starts: Any) -> "RowSpace":
        return RowSpace(self.Q[starts], self.R_inverse[starts])

    def whitened(self, residuals: FloatArray) -> FloatArray:
        """Return the residuals in coordinates where their length is that of the step that cancels them."""
        return times(self.R_inverse.mT, residuals)

    def correction(self, residuals: FloatArray) -> FloatArray:
        """Return the shortest step that cancels the residuals to first order."""
        return -times(self.Q, self.whitened(residuals))

    def tangent(self, vectors: FloatArray) -> FloatArray:
        """Project on the null space."""
        return vectors - times(self.Q, times(self.Q.mT, vectors))

    def multipliers(self, gradients: FloatArray) -> FloatArray:
        """Return the least-squares Lagrange multipliers."""
        return -times(self.R_inverse, times(self.Q.mT, gradients))
