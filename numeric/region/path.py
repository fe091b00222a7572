"""Following the barrier's central path, for a batch of starts in lockstep.

Every phase minimises  weight · log cost + t / softness + barrier  with the sides moved out by t:

- ENTER widens all sides until they hold the start, and lets the softness fall until the region itself does.
- SHRINK has t = 0, and lets the weight of the gain grow.
- HASTEN moves the side of the decay alone, inwards.

Exact targets are kept by stepping along their constraint and returning to it.
"""

import numpy as np

from ...model import BoolArray, ComplexArray, FloatArray
from ..batched import Indices, dots, norms
from ..clock import Clock
from .merit import Course, Model, Point, Stage, log_cost, merit

ENTER, SHRINK, HASTEN = range(3)
_ITERATIONS, _STAGE_ITERATIONS = 400, 20
_RETREATS = np.array([1, 2, 8])  # allowed up to each phase
_FAR_BEHIND = 2.0  # times the best cost
_INSIDE = 1e-9  # of the demand; a pole nearer the edge may be inside by rounding alone
_SHORTEST = 1e-7  # of Newton's step
_TOGETHER = 0.02  # starts this near each other, relatively, are on one path
_CENTRED = 0.3  # the square of the Newton decrement at which a stage ends
_FIRST_WEIGHT, _LAST_WEIGHT = 20.0, 1e9
_SETTLED, _CRAWLED = 1e-6, 5e-4  # the share of the cost that the last stage wins, if it is quick and if it is not
# A soft barrier leads many starts to the same good minimum; a tight one keeps each near home, and finds narrow ones.
_TIGHTNESS = np.array([1.0, 1.0, 30.0, 5.0, 30.0])
_WEIGHT_STEP, _SOFTNESS_STEP = 6.0, 0.3
_LEAST_SOFTNESS = 1e-7  # of the region's scale


class Path:
    """The state of a batch of starts. `stops[i]` lists the points at which start i ended a stage."""

    def __init__(self, course: Course, x: FloatArray, numbers: Indices, to_beat: float) -> None:
        self.course, self.x, self.to_beat, count = course, x.copy(), to_beat, len(x)
        self.exempting, self.tightness = numbers % 4 != 3, _TIGHTNESS[numbers % len(_TIGHTNESS)]
        self.poles, self.vectors = course.loop.spectra(x)
        placing = course.barrier.place(self.poles, self.exempting)
        by_side = placing.excess.max(axis=2)
        self.excess, self.widened = by_side.max(axis=1), (by_side >= 0) | course.barrier.ordinary
        self.phase, self.running = np.full(count, ENTER), np.isfinite(self.poles[:, 0])

        # The first softness is the one for which this t is the best.
        distance = np.maximum(self.excess, 0.1 * course.scale)
        self.t, self.reach = self.excess + 0.3 * distance / self.tightness, np.maximum(distance, course.scale)
        pull = -course.barrier.slopes(placing, self.t[:, None] * self.widened, self.reach, self.widened).t
        self.softness = 1 / np.fmax(pull, 1 / distance)
        self.weight = np.maximum(0.1 * distance / self.softness / self.tightness, 0.3)

        self.length, self.age, self.last_step = np.ones(count), np.zeros(count, int), np.zeros(x.shape)
        self.converged: BoolArray = np.zeros(count, bool)
        self.stage_level = np.full(count, np.inf)
        self.hits, self.retreats = np.ones(count, int), np.zeros(count, int)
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
        course, shrinking = self.course, self.phase[starts] == SHRINK
        return Stage(
            widened=self.widened[starts],
            reach=self.reach[starts],
            weight=self.weight[starts],
            floor=np.where(shrinking, course.floor, course.least_size**2),
            push=np.where(shrinking, 0, 1 / self.softness[starts]),
            robustness=np.where(shrinking, course.robustness, 0),
        )

    def _point(self, starts: Indices, x: FloatArray, t: FloatArray, spectra: tuple[ComplexArray, ...]) -> Point:
        return Point(x, t, spectra[0], spectra[1], self.course.barrier.place(spectra[0], self.exempting[starts]))

    def costs(self, starts: Indices) -> FloatArray:
        """Return what the search minimises, at starts that are in the region."""
        if self.course.goal == HASTEN:
            return 1 / np.fmax(self.course.barrier.decay(-self.excess[starts]), 1e-300)
        return np.exp(
            log_cost(self.course, self.x[starts], self.vectors[starts], self.course.robustness, self.course.floor)
        )

    def _advance(self, starts: Indices, clock: Clock) -> None:
        stage = self._stage(starts)
        point = self._point(starts, self.x[starts], self.t[starts], (self.poles[starts], self.vectors[starts]))
        level = merit(self.course, stage, point)
        model = Model(self.course, stage, point, self.last_step[starts])
        step, decrement = model.newton_step()
        turn = model.turn(step)
        self.last_step[starts], reach = step[:, :-1], norms(step[:, :-1])
        length = np.minimum(self.length[starts], np.sqrt(dots(point.x, point.x) + stage.floor) / reach)
        longest = 0.5 * reach / norms(turn[:, :-1])  # a longer turn says only that its expansion has failed
        centred, moved = decrement < _CENTRED, np.zeros(len(starts), bool)
        left = np.flatnonzero(np.isfinite(decrement) & (decrement > 1e-3 * _CENTRED))
        # The last few to fail try again in the next iteration, rather than hold up all the others.
        waiting = len(left) // 3
        while len(left) > waiting and not clock.stopped:
            own = length[left, None]
            wanted = level[left] - 0.02 * length[left] * np.minimum(decrement, 10 * np.sqrt(decrement))[left]
            moved[left] = self._try(
                starts[left], own * (step[left] + np.fmin(own, longest[left, None]) * turn[left]), wanted
            )
            length[left] *= np.where(moved[left], 2.5, 0.3)
            left = left[~moved[left] & ~centred[left] & (length[left] > _SHORTEST)]
        self.length[starts] = np.minimum(length, 1)
        self.age[starts] += 1
        stuck = ~moved & ~centred & ~np.isin(np.arange(len(starts)), left)
        self.running[starts[stuck]] = False
        overdue = ~centred & moved & (self.age[starts] >= _STAGE_ITERATIONS)
        crawling = overdue & (self.retreats[starts] < _RETREATS[self.phase[starts]])
        if crawling.any():
            self._retreat(starts[crawling])
        self._end_stage(starts[centred | (overdue & ~crawling)])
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

    def _retreat(self, starts: Indices) -> None:
        """Soften the barrier of starts that crawl along a side with far to go; further from it, steps are longer."""
        shrinking = starts[self.phase[starts] == SHRINK]
        hopeless = shrinking[self.costs(shrinking) > _FAR_BEHIND * self.to_beat]
        self.running[hopeless] = False
        self.weight[shrinking] /= _WEIGHT_STEP
        self.softness[starts] /= _SOFTNESS_STEP**2
        self.reach[starts] = np.maximum(self.reach[starts], -self.excess[starts] * (self.phase[starts] == HASTEN))
        self.retreats[starts] += 1
        self.age[starts], self.stage_level[starts] = 0, np.inf

    def _end_stage(self, starts: Indices) -> None:
        """Tighten the barrier of these starts, or end those that are done or cannot win."""
        if not len(starts):
            return
        for start in starts[self.phase[starts] != ENTER]:
            self.stops[start].append(self.x[start].copy())
        self._raise_weight(starts[self.phase[starts] == SHRINK])
        self._harden(starts[self.phase[starts] != SHRINK])
        self.age[starts] = 0

    def _raise_weight(self, starts: Indices) -> None:
        if not len(starts):
            return
        costs, weight = self.costs(starts), self.weight[starts]
        self.to_beat = min(self.to_beat, costs.min())
        # Each stage wins less than the last, so a few times the last win bounds all that is left.
        won = np.log(self.stage_level[starts] / costs)
        hopeless = np.log(costs / self.to_beat) > 3 * abs(won) + 4 / weight
        done = (weight > _LAST_WEIGHT) | ((won < _SETTLED) & (weight > 1 / _SETTLED))
        done |= (self.age[starts] >= _STAGE_ITERATIONS) & (won < _CRAWLED)
        self.converged[starts] = done
        self.running[starts[done | hopeless]] = False
        factor = np.where(self.age[starts] <= 3, _WEIGHT_STEP**2, _WEIGHT_STEP)
        self.stage_level[starts], self.length[starts] = costs, 1 / factor  # this length follows the path's tangent
        self.weight[starts] *= factor
        for start in starts[won < 10 * _TOGETHER]:
            self._join(start)

    def _join(self, start: int) -> None:
        """End a start that has come upon the path of one that is ahead, and count it as a hit of that one."""
        near = norms(self.x - self.x[start]) < _TOGETHER * norms(self.x[start])
        near &= (self.stage_level <= self.stage_level[start]) & (self.phase == SHRINK) & (self.hits > 0)
        near[start] = False
        if near.any():
            self.hits[near.argmax()] += self.hits[start]
            self.hits[start], self.running[start] = 0, False

    def _harden(self, starts: Indices) -> None:
        excess, softness, entering = self.excess[starts], self.softness[starts], self.phase[starts] == ENTER
        stalled = entering & (self.stage_level[starts] - excess < 0.02 * excess) & (self.t[starts] < 1.03 * excess)
        self.converged[starts] = done = softness < _LEAST_SOFTNESS * np.maximum(self.course.scale, -excess)
        self.running[starts[done | stalled]] = False
        self.stage_level[starts], self.length[starts] = excess, _SOFTNESS_STEP
        self.reach[starts] = np.maximum(self.course.scale, abs(excess))
        self.softness[starts] *= _SOFTNESS_STEP

    def _note(self, starts: Indices) -> None:
        """Record where these starts are, and pass those that have entered the region on to the goal."""
        course = self.course
        self.history.append((starts, norms(self.x[starts]), np.maximum(self.excess[starts], 0) / course.scale))
        entered = starts[(self.phase[starts] == ENTER) & (self.excess[starts] < -_INSIDE * course.scale)]
        if len(entered):
            self._begin_goal(entered)
        self.running[(self.phase == HASTEN) & (-self.excess >= course.max_shift)] = False

    def _begin_goal(self, starts: Indices) -> None:
        course, barrier = self.course, self.course.barrier
        for start in starts:
            self.stops[start].append(self.x[start].copy())
        self.phase[starts], self.running[starts] = SHRINK if course.goal is None else course.goal, True
        self.t[starts], self.age[starts], self.length[starts], self.converged[starts] = 0, 0, 1, False
        self.widened[starts], self.reach[starts], self.stage_level[starts] = False, course.scale, np.inf
        placing = barrier.place(self.poles[starts], self.exempting[starts])
        bulk = np.maximum(barrier.value(placing, 0.0 * self.widened[starts], self.reach[starts]), _FIRST_WEIGHT)
        if course.goal is None:
            self.running[:] = False
        elif course.goal == SHRINK:
            self.weight[starts] = bulk * self.tightness[starts]
        else:
            self.excess[starts], self.widened[starts, 0] = placing.excess[:, 0].max(axis=1), True
            self.softness[starts] = np.maximum(course.scale, -self.excess[starts]) / bulk / self.tightness[starts]
            self.weight[starts] = 1
