"""From a gain that places the poles to a local minimum: trust-region Newton along the constraint.

The constraint is softened to w(x) + ε s = 0 and the cost is ‖x‖² + ‖s‖². Where the gain really moves a pole, s stays
at rounding level. Where it does not (a fixed mode, a dependent equation), s takes up the noise, so the same code serves
every rank.
"""

import numpy as np

from ...model import BoolArray, FloatArray
from ..batched import Indices, RowSpace, dots, norms
from ..clock import Clock
from .constraint import Constraint, Linearization, Product
from .loop import LEAST_MARGIN
from .trail import Trail

_ITERATIONS, _PULLS, _INNER_ITERATIONS = 400, 8, 60
_SETTLING_STEPS, _HURRIED_STEPS = 6, 2
_FIRST_RADIUS, _LARGEST_RADIUS = 0.3, 0.7  # relative to the gain
_SHRINKING = 0.35
_NEAR_LEADER = 1.005
_WINDOW, _HORIZON = 8, 2.0  # a start's pace over so many iterations is assumed to last this many times as long
_LANDED = 0.005  # a pull this short, relative to its step, has brought the trial back to the constraint
_CONVERGED = 1e-10  # the predicted fall of the cost, relative to it


def _steihaug(
    product: Product, gradient: FloatArray, radius: FloatArray, forcing: FloatArray, clock: Clock
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Minimise each quadratic model in its ball by conjugate gradients; return the step p, -g·p and p·Hp."""
    step, residual = np.zeros_like(gradient), -gradient
    direction, size = residual.copy(), dots(residual, residual)
    enough, live = size * forcing**2, size > 0
    # The recurrences for |d|², p·d and radius² - |p|² save three inner products an iteration.
    square, along, room = size, np.zeros(len(size)), radius**2
    for _ in range(_INNER_ITERATIONS):
        bent = product(direction)
        curvature = dots(direction, bent)
        edge = (np.sqrt(along * along + square * room) - along) / square
        inside = curvature * edge > size
        length = np.where(live, np.where(inside, size / curvature, edge), 0)
        step += length[:, None] * direction
        residual -= length[:, None] * bent
        remaining = dots(residual, residual)
        live &= inside & (remaining > enough)
        if not live.any() or clock.stopped:
            break
        turn = np.where(live, remaining / size, 0)
        direction = residual + turn[:, None] * direction
        room = room - length * (2 * along + length * square)
        along, square, size = turn * (along + length * square), remaining + turn * turn * square, remaining
    return step, -dots(gradient, step), -dots(residual + gradient, step)


def _may_win(costs: list[FloatArray], to_beat: float) -> BoolArray:
    """Tell which starts would come near the leader if they kept up their recent pace for a while."""
    leader, pace = min(to_beat, costs[-1].min()), costs[-1 - _WINDOW] / costs[-1]
    return ~(costs[-1] / pace**_HORIZON > _NEAR_LEADER * leader)


class Descent:
    """Moves a batch of starts in lockstep, with one linearization an iteration.

    Each start has an `anchor` on the constraint and a `trial`, which is a step away and is being pulled back by
    Newton's method. A trial that lands lower becomes the anchor; one that does not is tried again with a shorter step.
    """

    def __init__(self, constraint: Constraint, x: FloatArray, slack: float) -> None:
        count, self.k = x.shape
        self.constraint, self.slack = constraint, slack
        self.trial = np.hstack([x, np.zeros((count, len(constraint.nodes.extract)))])
        self.anchor, self.step = self.trial.copy(), np.zeros_like(self.trial)
        self.softness = slack / norms(x)
        self.level, self.radius = np.full(count, np.inf), np.full(count, _FIRST_RADIUS)
        # The model's fall along the step is linear - quadratic / 2.
        self.linear, self.quadratic = np.full(count, np.inf), np.zeros(count)
        self.length, self.last_pull = 0.1 * norms(x), np.full(count, np.inf)
        self.pulls, self.shortened = np.zeros(count, int), np.zeros(count, bool)
        self.clock = Clock()
        self.converged, self.running = np.zeros(count, bool), np.ones(count, bool)

    def run(self, clock: Clock, trail: Trail, names: Indices, to_beat: float | None) -> tuple[FloatArray, BoolArray]:
        """Return where each start ended, and whether that is a minimum.

        `names` are the starts' numbers in `trail`. Given a cost `to_beat`, starts that fall behind are given up.
        """
        self.clock, costs = clock, []
        with clock.catching_interrupt():
            for _ in range(_ITERATIONS):
                if clock.stopped or not self.running.any():
                    break
                moved, errors = self._advance(np.flatnonzero(self.running))
                trail.add(names[moved], self.anchor[moved, : self.k], errors)
                costs.append(np.sqrt(2 * self.level))
                if to_beat is not None and len(costs) > _WINDOW:
                    self.running &= _may_win(costs, to_beat)
        return self.anchor[:, : self.k], self.converged

    def _advance(self, active: Indices) -> tuple[Indices, FloatArray]:
        k, trial, softness = self.k, self.trial[active], self.softness[active]
        point = self.constraint.linearize(trial[:, :k])
        space = RowSpace.of(point.jacobians, softness)
        pull = space.correction(point.residuals + softness[:, None] * trial[:, k:])
        trial += pull
        self.trial[active] = trial
        distance, last_pull = norms(pull), self.last_pull[active]
        level, predicted = dots(trial, trial) / 2, self.linear[active] - self.quadratic[active] / 2
        # Newton's method converges quadratically, so the next pull would be about this long.
        left = distance * np.minimum(distance / last_pull, 1)
        landed = (distance < _LANDED * self.length[active]) & (left * np.sqrt(2 * level) < 0.3 * predicted)
        ratio = np.where(np.isinf(predicted), 0.5, (self.level[active] - level) / predicted)
        accepted = landed & (ratio > 0.05)
        accepted &= self._keeps_margin(active) | np.isinf(predicted)
        self.last_pull[active] = distance
        self.pulls[active] += 1
        failed = ~accepted & (landed | ~(distance < 0.8 * last_pull) | (self.pulls[active] >= _PULLS))
        if failed.any():
            self._shorten(active[failed])
        which = np.flatnonzero(accepted)
        if len(which):
            self._resize(active[which], ratio[which], level[which])
            self._plan(active[which], point, which, space[which])
        return active[which], abs(point.residuals[which]).max(axis=1)

    def _keeps_margin(self, starts: Indices) -> BoolArray | bool:
        """Tell which trials keep I - F D clear of singular, and end the starts that are pressing against that limit."""
        if (loop := self.constraint.loop).D is None:
            return True
        before, after = (loop.margins(points[starts, : self.k]) for points in (self.anchor, self.trial))
        clear = after >= np.minimum(2 * LEAST_MARGIN, 0.999 * before)
        self.running[starts[~clear & (before < 4 * LEAST_MARGIN) & np.isfinite(self.level[starts])]] = False
        return clear

    def _shorten(self, starts: Indices) -> None:
        self.step[starts] *= _SHRINKING
        self.length[starts] *= _SHRINKING
        self.linear[starts] *= _SHRINKING
        self.quadratic[starts] *= _SHRINKING**2
        self._launch(starts, shortened=True)
        level = self.level[starts]
        # Rounding in the constraint hides a fall this small, so the anchor is as good a minimum as can be had.
        self.running[starts] &= (self.linear[starts] > _CONVERGED * level) & np.isfinite(level)

    def _launch(self, starts: Indices, shortened: bool) -> None:
        self.trial[starts] = self.anchor[starts] + self.step[starts]
        self.last_pull[starts] = self.length[starts]
        self.pulls[starts], self.shortened[starts] = 0, shortened

    def _resize(self, starts: Indices, ratio: FloatArray, level: FloatArray) -> None:
        """Move the anchors to their trials, and fit the trust region to how well the step went."""
        taken, radius = self.length[starts] / np.sqrt(2 * self.level[starts]), self.radius[starts]
        easy = (ratio > 0.6) & (self.pulls[starts] <= _PULLS - 2) & ~self.shortened[starts]
        fair = np.where(self.shortened[starts], taken, np.maximum(radius, taken))
        resized = np.where(easy, np.maximum(radius, 2 * taken), np.where(ratio > 0.25, fair, taken / 2))
        self.radius[starts] = np.minimum(resized, _LARGEST_RADIUS)
        self.anchor[starts], self.level[starts] = self.trial[starts], level

    def _plan(self, starts: Indices, point: Linearization, which: Indices, space: RowSpace) -> None:
        """Choose the next step from each new anchor."""
        k, anchor, size = self.k, self.anchor[starts], np.sqrt(2 * self.level[starts])
        gradient, bend = space.tangent(anchor), point.curvature(which, space.multipliers(anchor))

        def product(vectors: FloatArray) -> FloatArray:
            # Rounding leaks out of the tangent space; with curvature 1 there, it is not taken for a flat direction.
            bent = np.zeros_like(vectors)
            bent[:, :k] = bend(vectors[:, :k])
            return vectors + space.tangent(bent)

        slope = norms(gradient) / size
        forcing = np.where(slope > 1e-12, np.clip(slope, 1e-4, 0.1), np.inf)
        step, linear, quadratic = _steihaug(product, gradient, self.radius[starts] * size, forcing, self.clock)
        step[~(slope > 1e-12)] = 0
        self.step[starts], self.length[starts] = step, norms(step)
        self.linear[starts], self.quadratic[starts] = linear, quadratic
        self._launch(starts, shortened=False)
        ended = ~(linear > _CONVERGED * self.level[starts]) | ~(slope > 1e-12)
        last = starts[ended & (self.length[starts] < 1e-3 * size)]
        self.anchor[last] = self.trial[last]
        self.converged[starts] = (slope < 1e-3) & ~(linear > 1e3 * _CONVERGED * self.level[starts])
        self.running[starts[ended]] = False


def settle_on(constraint: Constraint, x: FloatArray, slack: float, clock: Clock) -> FloatArray:
    """Take Newton steps onto the constraint while they help; once the clock has stopped, only those that are needed."""
    closest, errors, active = x.copy(), np.full(len(x), np.inf), np.arange(len(x))
    for step in range(_SETTLING_STEPS):
        point = constraint.linearize(x)
        error = abs(point.residuals).max(axis=1)
        better = error < errors[active]
        going = (error < 0.5 * errors[active]) & (error > (slack if clock.stopped else 1e-13))
        closest[active[better]], errors[active[better]] = x[better], error[better]
        if not going.any() or (clock.stopped and step >= _HURRIED_STEPS):
            break
        active, x = active[going], x[going]
        space = RowSpace.of(point.jacobians[going], slack / norms(x))
        x = x + space.correction(point.residuals[going])[:, : x.shape[1]]
    return closest
