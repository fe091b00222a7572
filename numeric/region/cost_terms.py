"""The terms in the norm of the gain: the cost itself, and a limit on it."""

import numpy as np

from ...model import FloatArray
from ..gain_space import GainSpace
from .terms import Expansion, Point, Subproblem, Term, outer_in_basis


class NormTerm(Term):
    """The weighted logarithm of the norm,  weight · ½ log(cost² + floor)."""

    def __init__(self, space: GainSpace) -> None:
        self.space = space

    def value(self, point: Point, subproblem: Subproblem) -> FloatArray:
        """Return the term."""
        weight = subproblem.cost_weight * (1 - subproblem.robustness)
        return weight * np.log(self.space.costs(point.x) ** 2 + subproblem.cost_floor) / 2

    def expand(self, point: Point, subproblem: Subproblem) -> Expansion:
        """Return the derivatives.

        The step takes the logarithm's tangent in cost² for the logarithm, since that lies above it and is convex.
        """
        square = self.space.costs(point.x) ** 2 + subproblem.cost_floor
        slope = subproblem.cost_weight * (1 - subproblem.robustness) / square
        return Expansion(
            by_x=slope[:, None] * point.x,
            by_xx=lambda basis: _radial_hessian(point.x, slope, -2 * slope / square, basis),
            dropped_concavity=np.sqrt(2 * slope / square)[:, None] * point.x,
        )


class GainLimitTerm(Term):
    """The barrier -log(1 - cost² / limit²). It is never relaxed, since any start can be scaled to lie within it."""

    def __init__(self, space: GainSpace, limit: float) -> None:
        self.space = space
        self.limit = limit

    def value(self, point: Point, subproblem: Subproblem) -> FloatArray:
        """Return the term, which is NaN beyond the limit."""
        return -np.log1p(-((self.space.costs(point.x) / self.limit) ** 2))

    def expand(self, point: Point, subproblem: Subproblem) -> Expansion:
        """Return the derivatives."""
        slope = 2 / (self.limit**2 - self.space.costs(point.x) ** 2)
        return Expansion(slope[:, None] * point.x, lambda basis: _radial_hessian(point.x, slope, slope**2, basis))


def _radial_hessian(x: FloatArray, everywhere: FloatArray, along_x: FloatArray, basis: FloatArray) -> FloatArray:
    """Return  everywhere · I + along_x · x xᵀ  in an orthonormal basis."""
    identity = np.eye(basis.shape[2])
    return everywhere[:, None, None] * identity + outer_in_basis(x[:, None], along_x[:, None], basis)
