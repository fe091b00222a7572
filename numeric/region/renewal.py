"""When a start's reduced model is renewed from the whole loop, and how the start backs off if that model misled it."""

from collections.abc import Callable

import numpy as np

from ...model import FloatArray
from .merit import Merit
from .terms.base import Point, Subproblem

_FIRST_INTERVAL, _LONGEST_INTERVAL = 4, 16  # steps between renewals; heuristic
_SHARES = (1.0, 0.5, 0.15)  # of the way from the last renewal, which are tried in turn


class Renewal:
    """The reduced merit of one start, and the last point at which the whole loop confirmed it."""

    def __init__(self, reduced_merit: Callable[[FloatArray], Merit | None], whole: Merit, x: FloatArray) -> None:
        self.reduced_merit = reduced_merit
        self.merit = reduced_merit(x) or whole
        self.anchor = x[None].copy()
        self.steps = 0
        self.interval = _FIRST_INTERVAL
        self.has_failed = False  # even a single step could not be confirmed

    def is_due(self, must: bool) -> bool:
        """Count a step, and tell whether to renew after it."""
        self.steps += 1
        return must or self.steps >= self.interval

    def confirmed(self, point: Point, subproblem: Subproblem) -> Point:
        """Renew the merit at a point, or as far towards it as the whole loop stays within the sides; return where."""
        steps, self.steps = self.steps, 0
        if np.array_equal(point.x, self.anchor):
            return point
        anchor = self.merit.point(self.anchor.copy(), point.t)
        # A relaxed side may be crossed as far as it is now, or was at the last renewal.
        before = self.merit.excesses(anchor, subproblem).max(where=subproblem.relaxed_sides, initial=-np.inf)
        limits = max(point.t[0], before) * subproblem.relaxed_sides
        for share in _SHARES:
            x = point.x.copy() if share == 1 else self.anchor + share * (point.x - self.anchor)
            merit = self.reduced_merit(x[0])
            if merit is None:
                continue
            trial = merit.point(x, point.t)
            if (merit.excesses(trial, subproblem) < limits).all():
                self.merit = merit
                self.anchor = x.copy()
                self.interval = min(2 * self.interval, _LONGEST_INTERVAL) if share == 1 else max(steps // 2, 1)
                return trial
        self.has_failed = steps == 1
        self.interval = max(steps // 4, 1)
        return anchor
