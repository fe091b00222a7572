"""Following the barrier's central path, for a batch of starts in lockstep.

Every phase minimises  weight · log cost + t / softness + barrier  with the sides moved out by t:

- ENTER widens all sides until they hold the start, and lets the softness fall until the region itself does.
- SHRINK has t = 0, and lets the weight of the gain grow.
- HASTEN moves the side of the decay alone, inwards.

Exact targets are kept by stepping along their constraint and returning to it.
"""

import numpy as np

from ...model import BoolArray, ComplexArray, FloatArray
from ..clock import Clock
from ..newton.batched import Indices, dots, norms
from .merit import Course, Point, Stage, log_cost, merit, newton_step

ENTER, SHRINK, HASTEN = range(3)
_ITERATIONS, _STAGE_ITERATIONS, _HALVINGS = 400, 25, 12
_CENTRED = 0.3  # the square of the Newton decrement at which a stage ends
_FIRST_WEIGHT, _ROUGH_WEIGHT, _LAST_WEIGHT = 20.0, 2e3, 2e7
_WEIGHT_STEP, _SOFTNESS_STEP = 6.0, 0.3
_LEAST_SOFTNESS = 1e-7  # of the region's scale


class Path:
    """The state of a batch of starts. `stops[i]` lists the points at which start i ended a stage."""

    def __init__(self, course: Course, x: FloatArray, exempting: BoolArray, to_beat: float, warm: bool) -> None:
        self.course, self.x, self.exempting, self.to_beat = course, x.copy(), exempting, to_beat
        count = len(x)
        self.poles, self.vectors = course.loop.spectra(x)
        self.excess = course.barrier.place(self.poles, exempting).excess.max(axis=(1, 2))
        self.phase, self.running = np.full(count, ENTER), np.isfinite(self.poles).all(axis=1)
        self.softness = 0.1 * np.maximum(self.excess, 1e-3 * course.scale)
        self.t, self.weight = self.excess + 3 * self.softness, np.ones(count)
        self.first_weight = _FIRST_WEIGHT * (10 if warm else 1)
        self.length, self.age = np.ones(count), np.zeros(count, int)
        self.converged, self.stage_excess = np.zeros(count, bool), np.full(count, np.inf)
        self.last_step = np.zeros(x.shape)
        self.stops: list[list[FloatArray]] = [[] for _ in x]
        self.history: list[tuple[Indices, FloatArray, FloatArray]] = []
        self._note(np.arange(count))

    def run(self, clock: Clock) -> None:
        """Move all starts until each has ended, or the clock stops."""
        with clock.catching_interrupt():
            for _ in range(_ITERATIONS):
                if clock.stopped or not self.running.any():
                    break
                self._advance(np.flatnonzero(self.running), clock)

    def history_of(self, start: int) -> FloatArray:
        """Return the gain's norm and the excess, relative to the demand, at each iteration of a start."""
        starts, norm, excess = (np.concatenate(part) for part in zip(*self.history, strict=True))
        return np.column_stack([norm, excess])[starts == start]

    def _stage(self, starts: Indices) -> Stage:
        phase, softness, course = self.phase[starts], self.softness[starts], self.course
        shrinking, first = phase == SHRINK, np.arange(len(course.barrier.sides)) == 0
        return Stage(
            widened=(phase[:, None] == ENTER) | ((phase[:, None] == HASTEN) & first),
            reach=np.maximum(course.scale, np.where(shrinking, 0, 30 * softness)),
            weight=self.weight[starts],
            floor=np.where(shrinking, 0, course.least_size**2),
            push=np.where(shrinking, 0, 1 / softness),
            robustness=np.where(shrinking, course.robustness, 0),
        )

    def _point(self, starts: Indices, x: FloatArray, t: FloatArray, spectra: tuple[ComplexArray, ...]) -> Point:
        return Point(x, t, spectra[0], spectra[1], self.course.barrier.place(spectra[0], self.exempting[starts]))

    def costs(self, starts: Indices) -> FloatArray:
        """Return what the search minimises, at starts that are in the region."""
        if self.course.goal == HASTEN:
            return 1 / (self.course.barrier.decay(-self.excess[starts]))
        return np.exp(log_cost(self.course, self.x[starts], self.vectors[starts], self.course.robustness))

    def _advance(self, starts: Indices, clock: Clock) -> None:
        stage = self._stage(starts)
        point = self._point(starts, self.x[starts], self.t[starts], (self.poles[starts], self.vectors[starts]))
        level = merit(self.course, stage, point)
        step, decrement = newton_step(self.course, stage, point, self.last_step[starts])
        self.last_step[starts], size = step[:, :-1], np.sqrt(dots(point.x, point.x) + stage.floor)
        length = np.minimum(self.length[starts], size / norms(step[:, :-1]))
        left = np.flatnonzero(np.isfinite(decrement) & (decrement > 1e-3 * _CENTRED))
        moved = np.zeros(len(starts), bool)
        for _ in range(_HALVINGS):
            if not len(left) or clock.stopped:
                break
            wanted = level[left] - 0.02 * length[left] * np.minimum(decrement[left], 10 * np.sqrt(decrement[left]))
            moved[left] = self._try(starts[left], length[left, None] * step[left], wanted)
            left = left[~moved[left]]
            length[left] *= 0.35
        self.length[starts] = np.minimum(2.5 * length, 1)
        self.age[starts] += 1
        centred = decrement < _CENTRED
        self.running[starts[~moved & ~centred]] = False
        self._end_stage(starts[centred | (moved & (self.age[starts] >= _STAGE_ITERATIONS))])
        self._note(starts)

    def _try(self, starts: Indices, step: FloatArray, wanted: FloatArray) -> BoolArray:
        """Take the steps that bring the merit below what is wanted, and mark them."""
        course, x, stage = self.course, self.x[starts] + step[:, :-1], self._stage(starts)
        x = x if course.targets is None else course.targets.settled(x)
        point = self._point(starts, x, self.t[starts] + step[:, -1], course.loop.spectra(x))
        (_, t, poles, vectors, _), excess = point, point.placing.excess.max(axis=2)
        # The best t is never much nearer than this to the worst pole, so a step need not fail for leaving t behind.
        np.maximum(t, np.where(stage.widened, excess, -np.inf).max(axis=1) + 0.7 * self.softness[starts], out=t)
        good = merit(course, stage, point) < wanted
        taken = starts[good]
        self.x[taken], self.t[taken], self.poles[taken], self.vectors[taken] = (
            x[good],
            t[good],
            poles[good],
            vectors[good],
        )
        self.excess[taken] = np.where(self.phase[taken] == HASTEN, excess[good, 0], excess[good].max(axis=1))
        return good

    def _end_stage(self, starts: Indices) -> None:
        """Tighten the barrier of these starts, or end those that are done or cannot win."""
        if not len(starts):
            return
        for start in starts[self.phase[starts] != ENTER]:
            self.stops[start].append(self.x[start].copy())
        self.age[starts], self.length[starts] = 0, 1
        shrinking, others = starts[self.phase[starts] == SHRINK], starts[self.phase[starts] != SHRINK]
        # On the central path, what is left to gain is about the barrier's own pull on the gain or on t.
        costs, weight = self.costs(shrinking), self.weight[shrinking]
        self.to_beat = min(self.to_beat, costs.min(initial=np.inf))
        hopeless = costs * np.exp(-(4 + 2 * self.poles.shape[1]) / weight) > self.to_beat
        done = (weight >= _LAST_WEIGHT) | ((weight >= _ROUGH_WEIGHT) & (costs > self.to_beat))
        self.converged[shrinking] = weight >= _ROUGH_WEIGHT
        self.running[shrinking[done | hopeless]] = False
        self.weight[shrinking] *= _WEIGHT_STEP
        self.length[shrinking] = 1 / _WEIGHT_STEP

        excess, softness = self.excess[others], self.softness[others]
        progress, entering = self.stage_excess[others] - excess, self.phase[others] == ENTER
        stalled = entering & (progress < 0.01 * excess) & (softness < 1e-3 * excess)
        done = softness < _LEAST_SOFTNESS * np.maximum(self.course.scale, -excess)
        self.converged[others] = done
        self.running[others[done | stalled]] = False
        self.stage_excess[others] = excess
        self.softness[others] *= _SOFTNESS_STEP
        self.length[others] = _SOFTNESS_STEP

    def _note(self, starts: Indices) -> None:
        """Record where these starts are, and pass those that have entered the region on to the goal."""
        course = self.course
        self.history.append((starts, norms(self.x[starts]), np.maximum(self.excess[starts], 0) / course.scale))
        self.running[(self.phase == HASTEN) & (-self.excess >= course.max_shift)] = False
        entered = starts[(self.phase[starts] == ENTER) & (self.excess[starts] < 0)]
        if not len(entered):
            return
        for start in entered:
            self.stops[start].append(self.x[start].copy())
        self.phase[entered] = SHRINK if course.goal is None else course.goal
        self.t[entered], self.age[entered], self.length[entered], self.converged[entered] = 0, 0, 1, False
        self.running[entered] = True
        if course.goal is None:
            self.running[:] = False
        elif course.goal == SHRINK:
            self.weight[entered] = self.first_weight
        else:
            self.excess[entered] = (
                course.barrier.place(self.poles[entered], self.exempting[entered]).excess[:, 0].max(axis=1)
            )
            self.softness[entered] = 0.03 * np.maximum(course.scale, -self.excess[entered])
