"""The least gain, in the two cases where it has a closed form: one input, and one real pole."""

import numpy as np

from ...model import FloatArray
from ..common.batched import RowSpace, norms
from .balanced_loop import BalancedLoop
from .constraint import Constraint

_NEGLIGIBLE_SAVING = 1e-3  # the share of the gain that missing the poles by the slack could save
_REGULARISATION = 1e-6  # of the slack; it only keeps the triangular factor invertible


def single_input_gain(constraint: Constraint, natural_sizes: FloatArray, slack: float) -> FloatArray | None:
    """Return the shortest solution x of the constraint of one input, which is affine once multiplied by 1 - F D.

    Return None if a pole hardly moves, since a smaller gain may then hold it within the tolerance.
    """
    loop = constraint.loop
    at_zero = constraint.linearize(np.zeros((1, loop.space.size)))
    jacobians = at_zero.jacobians
    if loop.plant.D is not None:
        log_slope = loop.space.derivative(loop.plant.D.T) * loop.plant.algebraic_loops(loop.least_gain).item()
        jacobians = jacobians - at_zero.residuals[:, :, None] * log_slope
    row_space = RowSpace.of(jacobians, _REGULARISATION * slack / natural_sizes.max(keepdims=True))
    x = row_space.correction(at_zero.residuals)[0, : loop.space.size]
    saving = slack * np.linalg.norm(row_space.R_inverse)
    return x if saving < _NEGLIGIBLE_SAVING * norms(x) else None


def single_pole_gain(loop: BalancedLoop, pole: float) -> FloatArray | None:
    """Return the shortest x that makes a real number a pole; None unless every entry is free and costs the same.

    F G must have the eigenvalue 1 there, so F is at least as large as 1 / σ_max(G), and one of rank one is no larger.
    """
    if not loop.is_unconstrained:
        return None
    try:
        left, values, right = np.linalg.svd(loop.plant.transfer(np.array([pole]))[0], full_matrices=False)
    except np.linalg.LinAlgError:  # the target is a pole of the plant
        return None
    return loop.space.unknowns(np.outer(right[0], left[:, 0]) / values[0]) if values[0] else None
