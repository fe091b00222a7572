"""Exact poles beside a region: the constraint of the default method, along which the region's search moves."""

import numpy as np

from ...model import FloatArray
from ..clock import Clock
from ..newton import Newton
from ..newton.batched import times
from ..newton.descend import settle_on
from ..newton.reach import reach
from ..newton.trail import Trail

_HELD = 1e-9  # residuals that the barrier does not notice


class Targets:
    """The gains that hold the targets, which put `rank` independent constraints on them."""

    def __init__(self, newton: Newton, rank: int) -> None:
        self.constraint, self.slack, self.rank, self.tol = newton.constraint, newton.slack, rank, newton.tol

    def reached(self, x: FloatArray, scales: FloatArray, clock: Clock) -> tuple[FloatArray, FloatArray]:
        """Bring starts from anywhere onto the constraint; return them and their largest residuals."""
        return reach(self.constraint, x, scales, min(self.slack, _HELD), clock, Trail())

    def settled(self, x: FloatArray) -> FloatArray:
        """Return nearby points to the constraint; NaN where that fails."""
        x, errors = settle_on(self.constraint, x, self.slack)
        return np.where((errors <= 0.3 * self.tol)[:, None], x, np.nan)

    def tangent(self, x: FloatArray, gradient: FloatArray, span: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """Return an orthonormal basis of the tangent space, and what its curvature adds to a function's Hessian there.

        With a `span`, the basis covers only the projections of its columns.
        """
        point = self.constraint.linearize(x)
        left, values, right = np.linalg.svd(np.nan_to_num(point.jacobians), full_matrices=span is None)
        rank = min(self.rank, values.shape[1])
        multipliers = -times(left[:, :, :rank], times(right[:, :rank], gradient) / values[:, :rank])
        if span is None:
            basis = right[:, rank:].mT
        else:
            basis = np.linalg.qr(np.concatenate([right[:, :rank].mT, span], axis=2))[0][:, :, rank:]
        bend, bent = point.curvature(np.arange(len(x)), multipliers), np.empty(basis.shape)
        for column in range(basis.shape[2]):
            bent[:, :, column] = bend(basis[:, :, column])
        return basis, basis.mT @ bent
