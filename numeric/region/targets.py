"""Exact poles beside a region: the constraint of the default method, along which the region's search moves."""

import numpy as np

from ...model import FloatArray
from ..batched import RowSpace, norms, times
from ..clock import Clock
from ..placement import Newton
from ..placement.reach import reach
from ..placement.trail import Trail

_HELD = 1e-10  # residuals that the barrier does not notice
_PULLS = 7


class Targets:
    """The gains that hold the targets, which put `rank` independent constraints on them."""

    def __init__(self, newton: Newton, rank: int) -> None:
        self.constraint, self.rank, self.accepted = newton.constraint, rank, max(0.03 * newton.tol, _HELD)

    def reached(self, x: FloatArray, scales: FloatArray, clock: Clock) -> tuple[FloatArray, FloatArray]:
        """Bring starts from anywhere onto the constraint; return them and their largest residuals."""
        return reach(self.constraint, x, scales, _HELD, clock, Trail())

    def settled(self, x: FloatArray) -> FloatArray:
        """Return nearby points to the constraint; NaN where that fails."""
        x, errors, left = x.copy(), np.full(len(x), np.inf), np.arange(len(x))
        for step in range(_PULLS):
            point = self.constraint.linearize(x[left])
            error = abs(point.residuals).max(axis=1)
            going, errors[left] = (error > _HELD) & (error < errors[left] / 2), error
            left = left[going]
            if not len(left) or step == _PULLS - 1:
                break
            space = RowSpace.of(point.jacobians[going], _HELD / norms(x[left]))
            x[left] += space.correction(point.residuals[going])[:, : x.shape[1]]
        return np.where((errors <= self.accepted)[:, None], x, np.nan)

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
