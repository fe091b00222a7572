"""The least gain, where it has a closed form."""

import numpy as np

from ...model import FloatArray
from ..batched import RowSpace, norms
from .constraint import Constraint
from .loop import Loop

_FIRM = 1e-3  # the share of the gain that the slack could save, up to which the slack does not matter


def single_input_gain(constraint: Constraint, natural: FloatArray, slack: float) -> FloatArray | None:
    """Return the least unknowns that solve the constraint of one input, which is affine once multiplied by 1 - F D.

    None if a pole hardly moves: a smaller gain may then hold it within the tolerance.
    """
    loop = constraint.loop
    point = constraint.linearize(np.zeros((1, len(natural))))
    jacobians = point.jacobians
    if loop.D is not None:
        jacobians = jacobians - point.residuals[:, :, None] * loop.D[loop.columns, 0] / loop.weights
    softness = 1e-6 * slack / natural.max(keepdims=True)
    space = RowSpace.of(jacobians, softness)
    x = space.correction(point.residuals)[:, : len(natural)]
    return x[0] if slack * np.linalg.norm(space.R_inverse) < _FIRM * norms(x)[0] else None


def single_pole_gain(loop: Loop, pole: float) -> FloatArray | None:
    """Return the least unknowns that make a real number a pole, if every entry is free and costs the same.

    F G must have the eigenvalue 1 there, so F is at least as large as 1 / σ_max(G), and one of rank one is no larger.
    """
    if len(loop.rows) < loop.B.shape[1] * len(loop.C) or np.ptp(loop.weights):
        return None
    try:
        left, values, right = np.linalg.svd(loop.transfer(np.array([pole]))[0], full_matrices=False)
    except np.linalg.LinAlgError:
        return None
    return right[0, loop.rows] * left[loop.columns, 0] * loop.weights / values[0] if values[0] else None
