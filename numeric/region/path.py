"""Following the barrier's central path, for a batch of starts in lockstep.

A start goes through phases, and each phase is a sequence of stages. A stage takes Newton steps on one merit function
until the start is centred; the next stage has a tighter barrier.

    ENTER           The sides are moved out by t until they hold the start. The penalty on t rises stage by stage,
                    until the true sides hold it. A side that needs a stable loop joins in once there is one.
    MINIMIZE_GAIN   t is dropped, and the weight of the cost rises stage by stage.
    MAXIMIZE_GOAL   t moves only the side of the decay or the damping, and draws it inwards.

The constants are heuristic, and were tuned on benchmarks/regions.py.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...model import BoolArray, FloatArray
from ..common.batched import Indices, norms
from ..common.clock import Clock
from .merit import Merit, QuadraticModel
from .reduction import linear_estimate
from .renewal import Renewal
from .starts import Starts
from .terms.base import Point, Subproblem


class Phase(IntEnum):
    """What a start is working on."""

    ENTER = 0
    MINIMIZE_GAIN = 1
    MAXIMIZE_GOAL = 2


_MOST_ITERATIONS = 800
_STAGE_ITERATIONS = 20
_CENTRED = 0.3  # the square of Newton's decrement at which a stage ends
_INSIDE = 1e-9  # of the demand; a pole nearer the edge may be inside by rounding alone

# The line search.
_SUFFICIENT_DECREASE = 0.02  # Armijo's share of the predicted decrease
_DAMPED_DECREMENT = 10.0  # beyond this decrement a barrier's decrease grows with it, and no longer with its square
_LONGER, _SHORTER = 2.5, 0.3  # factors on the step length after a success and after a failure
_SHORTEST = 1e-7  # of Newton's step
_LONGEST_CORRECTION = 0.5  # of the step; a longer one says only that its expansion has failed
_LEAST_SLACK = 0.7  # over the penalty on t: the best t is never much nearer than this to the worst side

# The penalty on t.
_PENALTY_FACTOR = 1 / 0.3
_LARGEST_PENALTY = 1e7  # over the demand
_FIRST_SLACK = 0.3  # of the first distance from the sides
_LEAST_DISTANCE = 0.1  # of the demand
_ENTRY_COST_SHARE, _LEAST_ENTRY_WEIGHT = 0.1, 0.3  # a little weight on the cost keeps a start from running off
_REDUCED_ENTRY_WEIGHT = 30.0
_STALLED_PROGRESS, _STALLED_SLACK = 0.02, 0.03  # of the excess: a stage this poor ends at a local minimum outside

# The weight of the cost.
_WEIGHT_FACTOR = 6.0
_QUICK_STAGE = 3  # iterations; after such a stage the weight rises by the factor twice
_FIRST_WEIGHT, _LAST_WEIGHT = 20.0, 1e9
_SETTLED = 1e-6  # the share of the cost that the last stage wins, if it is centred
_CRAWLED = 5e-4  # and if it is not
_STAGES_TO_COME, _GAP_TERMS = 3, 4  # a start may yet win so many times its last stage, and so many over its weight

# Starts that are slow, or alike.
_MOST_RETREATS = np.array([1, 2, 8])  # up to each phase
_DESCENDING = 0.005  # an overdue stage that has won this share of the cost goes on,
_PROLONGATIONS = 5  # if so many more like it would beat the best
_FAR_BEHIND = 100.0  # times the best cost; on a stiff network, a winner may enter nearly this far behind
_SAME_PATH = 0.02  # starts this near each other, relatively, are on one path
_NEARLY_DONE = 0.2  # a stage that wins less than this share of the cost is late enough to compare paths


@dataclass(frozen=True)
class PathSettings:
    """What all starts of one problem share."""

    merit: Merit
    cost: Callable[[Point], FloatArray]  # what MINIMIZE_GAIN minimises
    demand: float  # the size of the request, in 1/s
    final_phase: Phase | None  # None stops at the first start that has entered
    robustness: float = 0.0
    cost_floor: float = 0.0  # the squared cost less ‖x‖²
    largest_shift: float = np.inf  # how far the goal's side may move inwards
    reduced_merit: Callable[[FloatArray], Merit | None] | None = None  # a cheaper one that is exact at some unknowns


class CentralPath:
    """The state of a batch of starts. Each array has the starts on its first axis.

    Attributes
    ----------
    point : Point
        Where each start is.
    excess : ndarray
        How far it is beyond its worst side; in MAXIMIZE_GOAL, beyond the goal's side.
    stage_ends : list of list of ndarray
        The unknowns at which it ended each stage inside. The earlier ones are further inside, and cost more.
    leader : ndarray
        The start whose path it has joined, or its own index.
    """

    def __init__(self, settings: PathSettings, starts: Starts, to_beat: float) -> None:
        x, strategies = starts.x, starts.strategies
        count, sides = len(x), settings.merit.sides
        self.entry_scales = 1 / starts.small_sizes
        self.least_entry_weight = _LEAST_ENTRY_WEIGHT
        self.settings = settings
        self.to_beat = to_beat
        self.tightness = np.array([strategy.tightness for strategy in strategies])
        self.exempts_slow_modes = np.array([strategy.exempts_slow_modes for strategy in strategies])
        self.holds_margin_early = np.array([strategy.holds_margin_early for strategy in strategies])
        self._is_always_relaxed = np.array([side.is_always_relaxed for side in sides], bool)
        self._needs_stability = np.array([side.held_from == "stable" for side in sides], bool)
        self._is_goal = np.array([side.held_from == "goal" for side in sides], bool)

        self.renewal = None if settings.reduced_merit is None else Renewal(settings.reduced_merit, settings.merit, x[0])
        self.merit = settings.merit if self.renewal is None else self.renewal.merit
        if self.renewal is not None:  # a reduced model holds only for small gains, so the gain may grow only slowly
            needed = max(linear_estimate(block, x[0]) for block in self.merit.blocks if block.is_reduced)
            self.entry_scales[:] = 1 / (max(needed, float(norms(x[0]))) or 1)
            self.least_entry_weight = _REDUCED_ENTRY_WEIGHT
        self.point = self.merit.point(x.copy(), np.zeros(count))
        self.phase = np.full(count, Phase.ENTER)
        self.running = self.point.has_loop
        self.converged = np.zeros(count, bool)
        self.leader = np.arange(count)
        self.excess = np.full(count, np.inf)
        self.held_sides = np.tile(~self._needs_stability & ~self._is_goal, (count, 1))
        self.relaxed_sides = np.zeros(self.held_sides.shape, bool)
        self.barrier_range = np.ones(count)
        self.slack_penalty = np.ones(count)
        self.cost_weight = np.ones(count)
        self.step_length = np.ones(count)
        self.last_step = np.zeros(x.shape)
        self.stage_iterations = np.zeros(count, int)
        self.last_level = np.full(count, np.inf)  # the excess or the cost at the end of the stage before
        self.retreats = np.zeros(count, int)
        self.stage_ends: list[list[FloatArray]] = [[] for _ in x]
        self._history: list[tuple[Indices, FloatArray, FloatArray]] = []
        if self.running.any():
            self._begin_entry(np.flatnonzero(self.running))
        self._change_phases(np.arange(count))

    def run(self, clock: Clock) -> None:
        """Move all starts until each has ended, or the clock stops."""
        with clock.catching_interrupt():
            for _ in range(_MOST_ITERATIONS):
                if clock.stopped or not self.running.any():
                    break
                self._advance(np.flatnonzero(self.running), clock)

    def costs(self, starts: Indices) -> FloatArray:
        """Return what is minimised, for starts that have entered."""
        if self.settings.final_phase is Phase.MAXIMIZE_GOAL:
            return 1 / np.fmax(-self.excess[starts], 1e-300)
        return self.settings.cost(self.point[starts])

    def history_of(self, start: int) -> FloatArray:
        """Return the gain's norm and the excess, relative to the demand, at each iteration of a start."""
        starts, sizes, excesses = (np.concatenate(part) for part in zip(*self._history, strict=True))
        return np.column_stack([sizes, excesses])[starts == start]

    def subproblem(self, starts: Indices) -> Subproblem:
        """Return the present stage of these starts."""
        settings, minimizing = self.settings, self.phase[starts] == Phase.MINIMIZE_GAIN
        return Subproblem(
            held_sides=self.held_sides[starts],
            relaxed_sides=self.relaxed_sides[starts],
            barrier_range=self.barrier_range[starts],
            slack_penalty=np.where(minimizing, 0, self.slack_penalty[starts]),
            cost_weight=self.cost_weight[starts],
            cost_scales=np.where(minimizing[:, None], 1, self.entry_scales[starts]),
            cost_floor=np.where(minimizing, settings.cost_floor, 1),
            robustness=np.where(minimizing, settings.robustness, 0),
            exempts_slow_modes=self.exempts_slow_modes[starts],
        )

    # One iteration.

    def _advance(self, starts: Indices, clock: Clock) -> None:
        """Take one Newton step for each start, and end the stages of those that are centred."""
        subproblem, point = self.subproblem(starts), self.point[starts]
        level = self.merit.value(point, subproblem)
        model = QuadraticModel(self.merit, point, subproblem, self.last_step[starts])
        step, decrement = model.newton_step()
        self.last_step[starts] = step[:, :-1]
        # No step is longer than the gain itself.
        scales = subproblem.cost_scales
        longest = np.sqrt(norms(scales * point.x) ** 2 + subproblem.cost_floor) / norms(scales * step[:, :-1])
        self.step_length[starts] = np.fmin(self.step_length[starts], longest)
        correction = model.second_order_correction(step)
        has_moved, is_waiting = self._line_search(starts, step, correction, level, decrement, clock)

        self.stage_iterations[starts] += 1
        is_centred = decrement < _CENTRED
        is_overdue = has_moved & ~is_centred & (self.stage_iterations[starts] >= _STAGE_ITERATIONS)
        is_stuck = ~has_moved & ~is_centred & ~is_waiting
        if self.renewal is not None and not self._renew(self.renewal, bool(is_centred | is_overdue | is_stuck)):
            return
        self.running[starts[is_stuck]] = False
        may_retreat = self.retreats[starts] < _MOST_RETREATS[self.phase[starts]]
        self._retreat(starts[is_overdue & may_retreat])
        is_over = is_centred | self._without_descending(starts, is_overdue & ~may_retreat)
        self._end_stage(starts[is_over])
        self._change_phases(starts)

    def _line_search(
        self,
        starts: Indices,
        step: FloatArray,
        correction: FloatArray,
        level: FloatArray,
        decrement: FloatArray,
        clock: Clock,
    ) -> tuple[BoolArray, BoolArray]:
        """Backtrack along  length · step + length² · correction;  mark who moved, and who is to try again."""
        length = self.step_length[starts]
        longest_bend = _LONGEST_CORRECTION * norms(step[:, :-1]) / norms(correction[:, :-1])
        predicted = np.minimum(decrement, _DAMPED_DECREMENT * np.sqrt(decrement))
        has_moved = np.zeros(len(starts), bool)
        is_trying = np.isfinite(decrement) & (decrement > 1e-3 * _CENTRED)
        # The last third to fail try again in the next iteration, rather than hold up all the others.
        may_wait = is_trying.sum() // 3
        while is_trying.sum() > may_wait and not clock.stopped:
            own = np.flatnonzero(is_trying)
            bend = np.fmin(length[own], longest_bend[own])
            trial = length[own, None] * (step[own] + bend[:, None] * correction[own])
            wanted = level[own] - _SUFFICIENT_DECREASE * length[own] * predicted[own]
            has_moved[own] = self._try_steps(starts[own], trial, wanted)
            length[own] *= np.where(has_moved[own], _LONGER, _SHORTER)
            is_trying &= ~has_moved & (decrement >= _CENTRED) & (length > _SHORTEST)
        self.step_length[starts] = np.minimum(length, 1)
        return has_moved, is_trying

    def _try_steps(self, starts: Indices, step: FloatArray, wanted: FloatArray) -> BoolArray:
        """Take the steps that bring the merit below what is wanted, and mark them."""
        merit, subproblem = self.merit, self.subproblem(starts)
        x = self.point.x[starts] + step[:, :-1]
        if merit.targets is not None:
            x = merit.targets.restored(x)
        point = merit.point(x, self.point.t[starts] + step[:, -1])
        worst = self._worst_sides(starts, point, subproblem)
        is_better = merit.value(point, subproblem) < wanted
        self.point[starts[is_better]] = point[is_better]
        self.excess[starts[is_better]] = worst[is_better]
        return is_better

    def _worst_sides(self, starts: Indices, point: Point, subproblem: Subproblem) -> FloatArray:
        """Return the excess of some starts at a new point, and raise its t where a step has left that behind."""
        excesses = self.merit.excesses(point, subproblem)
        worst_relaxed = excesses.max(axis=1, where=subproblem.relaxed_sides, initial=-np.inf)
        point.t = np.maximum(point.t, worst_relaxed + _LEAST_SLACK / self.slack_penalty[starts])
        return np.where(self.phase[starts] == Phase.MAXIMIZE_GOAL, worst_relaxed, _worst(excesses))

    def _renew(self, renewal: Renewal, ends_stage: bool) -> bool:
        """Renew the reduced model of the one start when that is due; tell whether the start may stay where it is."""
        start = np.zeros(1, int)
        has_entered = self.phase[0] == Phase.ENTER and self._is_inside(start)[0]
        if not renewal.is_due(must=ends_stage or has_entered):
            return True
        subproblem, wanted = self.subproblem(start), self.point.x.copy()
        self.point = renewal.confirmed(self.point, subproblem)
        self.merit = renewal.merit
        self.running &= not renewal.has_failed
        self.excess = self._worst_sides(start, self.point, subproblem)
        return np.array_equal(self.point.x, wanted)

    # From one stage to the next.

    def _retreat(self, starts: Indices) -> None:
        """Soften the barrier of starts that crawl along a side with far to go; further from it, steps are longer."""
        if not len(starts):
            return
        minimizing = starts[self.phase[starts] == Phase.MINIMIZE_GAIN]
        self.running[minimizing[self.costs(minimizing) > _FAR_BEHIND * self.to_beat]] = False
        self.cost_weight[minimizing] /= _WEIGHT_FACTOR
        self.slack_penalty[starts] /= _PENALTY_FACTOR**2
        with_goal = starts[self.phase[starts] == Phase.MAXIMIZE_GOAL]
        self.barrier_range[with_goal] = np.maximum(self.barrier_range[with_goal], -self.excess[with_goal])
        self.retreats[starts] += 1
        self.stage_iterations[starts] = 0
        self.last_level[starts] = np.inf

    def _without_descending(self, starts: Indices, is_overdue: BoolArray) -> BoolArray:
        """Prolong the overdue stages in which the cost still falls fast enough to win, and mark the others.

        They are in a narrow, curved valley. A tighter barrier would narrow it further, and freeze them on its way.
        """
        candidates = np.flatnonzero(is_overdue & (self.phase[starts] == Phase.MINIMIZE_GAIN))
        if not len(candidates):
            return is_overdue
        own = starts[candidates]
        costs = self.costs(own)
        won = np.log(self.last_level[own] / costs)
        descends = np.isfinite(won) & (won > _DESCENDING) & (np.log(costs / self.to_beat) < _PROLONGATIONS * won)
        self.last_level[own[descends]] = costs[descends]
        self.stage_iterations[own[descends]] = 0
        return is_overdue & ~np.isin(starts, own[descends])

    def _end_stage(self, starts: Indices) -> None:
        """Tighten the barrier of these starts, or end those that are done or cannot win."""
        for start in starts[self.phase[starts] != Phase.ENTER]:
            self.stage_ends[start].append(self.point.x[start].copy())
        minimizing = self.phase[starts] == Phase.MINIMIZE_GAIN
        if minimizing.any():
            self._raise_cost_weight(starts[minimizing])
        if not minimizing.all():
            self._raise_slack_penalty(starts[~minimizing])
        self.stage_iterations[starts] = 0

    def _raise_cost_weight(self, starts: Indices) -> None:
        costs, weight = self.costs(starts), self.cost_weight[starts]
        self.to_beat = min(self.to_beat, costs.min())
        won = np.log(self.last_level[starts] / costs)
        is_hopeless = np.log(costs / self.to_beat) > _STAGES_TO_COME * abs(won) + _GAP_TERMS / weight
        is_done = (weight > _LAST_WEIGHT) | ((won < _SETTLED) & (weight > 1 / _SETTLED))
        is_done |= (self.stage_iterations[starts] >= _STAGE_ITERATIONS) & (won < _CRAWLED)
        self.converged[starts] = is_done
        self.running[starts[is_done | is_hopeless]] = False

        factor = np.where(self.stage_iterations[starts] <= _QUICK_STAGE, _WEIGHT_FACTOR**2, _WEIGHT_FACTOR)
        self.cost_weight[starts] *= factor
        self.step_length[starts] = 1 / factor  # this length follows the path's tangent
        self.last_level[starts] = costs
        for start in starts[won < _NEARLY_DONE]:
            self._join(start)

    def _join(self, start: int) -> None:
        """End a start that has come upon the path of one that is ahead."""
        x = self.point.x
        is_ahead = (self.phase == Phase.MINIMIZE_GAIN) & (self.last_level <= self.last_level[start])
        is_ahead &= self.leader == np.arange(len(x))
        is_ahead[start] = False
        for other in np.flatnonzero(is_ahead & (norms(x - x[start]) < _SAME_PATH * norms(x[start])))[:1]:
            self.leader[self.leader == start] = other
            self.running[start] = False

    def _raise_slack_penalty(self, starts: Indices) -> None:
        demand, excess = self.settings.demand, self.excess[starts]
        is_stalled = self.last_level[starts] - excess < _STALLED_PROGRESS * excess
        is_stalled &= (self.point.t[starts] < (1 + _STALLED_SLACK) * excess) & (self.phase[starts] == Phase.ENTER)
        self.converged[starts] = self.slack_penalty[starts] * np.maximum(demand, -excess) > _LARGEST_PENALTY
        self.running[starts[self.converged[starts] | is_stalled]] = False
        self.slack_penalty[starts] *= _PENALTY_FACTOR
        self.step_length[starts] = 1 / _PENALTY_FACTOR
        self.barrier_range[starts] = np.maximum(demand, abs(excess))
        self.last_level[starts] = excess

    # From one phase to the next.

    def _change_phases(self, starts: Indices) -> None:
        """Record where these starts are, and pass on those that have become stable or have entered."""
        settings = self.settings
        outside = np.maximum(self.excess[starts], 0) / settings.demand
        self._history.append((starts, norms(self.point.x[starts]), outside))
        entering = starts[self.phase[starts] == Phase.ENTER]
        waiting = entering[~self._holds_every_side(entering)]
        self._hold_when_stable(waiting[self._is_inside(waiting) | (self.holds_margin_early & self.running)[waiting]])
        self._begin_final_phase(entering[self._is_inside(entering) & self._holds_every_side(entering)])
        self.running[(self.phase == Phase.MAXIMIZE_GOAL) & (-self.excess >= settings.largest_shift)] = False

    def _is_inside(self, starts: Indices) -> BoolArray:
        return self.excess[starts] < -_INSIDE * self.settings.demand

    def _holds_every_side(self, starts: Indices) -> BoolArray:
        return np.asarray((self.held_sides[starts] | self._is_goal).all(axis=1))

    def _hold_when_stable(self, starts: Indices) -> None:
        """Add the sides that need a stable loop, for the starts that have one, and enter anew."""
        if not len(starts):
            return
        self.held_sides[starts] |= self._needs_stability
        is_stable = _worst(self.merit.excesses(self.point[starts], self.subproblem(starts))) < np.inf
        self.held_sides[starts[~is_stable]] &= ~self._needs_stability
        self.running[starts[~is_stable & self._is_inside(starts)]] = False
        if is_stable.any():
            self._begin_entry(starts[is_stable], keeps_inside=self._is_inside(starts[is_stable]))

    def _begin_entry(self, starts: Indices, keeps_inside: BoolArray | bool = False) -> None:
        """Move the sides out until they hold the starts, with the penalty on t for which that t is the best."""
        demand, tightness = self.settings.demand, self.tightness[starts]
        point = self.point[starts]
        excesses = self.merit.excesses(point, self.subproblem(starts))
        by_choice = self._is_always_relaxed & ~np.reshape(keeps_inside, (-1, 1))
        self.relaxed_sides[starts] = ((excesses >= -_INSIDE * demand) | by_choice) & self.held_sides[starts]
        self.excess[starts] = excess = _worst(excesses)
        distance = np.maximum(excess, _LEAST_DISTANCE * demand)
        point.t = np.maximum(excess, 0) + _FIRST_SLACK * distance / tightness
        self.point[starts] = point
        self.barrier_range[starts] = np.maximum(distance, demand)

        push_on_t = -sum(part.by_t for part in self.merit.expansions(point, self.subproblem(starts)))
        self.slack_penalty[starts] = penalty = np.fmax(push_on_t, 1 / distance)
        self.cost_weight[starts] = np.maximum(
            _ENTRY_COST_SHARE * distance * penalty / tightness, self.least_entry_weight
        )
        self._begin_phase(starts, Phase.ENTER)

    def _begin_final_phase(self, starts: Indices) -> None:
        if not len(starts):
            return
        settings = self.settings
        for start in starts:
            self.stage_ends[start].append(self.point.x[start].copy())
        self._begin_phase(starts, settings.final_phase or Phase.MINIMIZE_GAIN)
        if settings.final_phase is None:
            self.running[:] = False
            return
        self.point.t[starts] = 0
        self.relaxed_sides[starts] = False
        self.barrier_range[starts] = settings.demand
        # The first stage balances the goal against the barrier as it is here.
        self.cost_weight[starts] = 0
        barrier = self.merit.value(self.point[starts], self.subproblem(starts))
        weight = np.maximum(np.nan_to_num(barrier, posinf=0), _FIRST_WEIGHT) * self.tightness[starts]
        if settings.final_phase is Phase.MINIMIZE_GAIN:
            self.cost_weight[starts] = weight
            return
        self.held_sides[starts] = True
        self.relaxed_sides[starts] = self._is_goal
        self.excess[starts] = _worst(self.merit.excesses(self.point[starts], self.subproblem(starts))[:, self._is_goal])
        self.slack_penalty[starts] = weight / np.maximum(settings.demand, -self.excess[starts])
        self.barrier_range[starts] = np.maximum(settings.demand, -self.excess[starts])
        self.cost_weight[starts] = 1

    def _begin_phase(self, starts: Indices, phase: Phase) -> None:
        self.phase[starts] = phase
        self.running[starts] = True
        self.converged[starts] = False
        self.stage_iterations[starts] = 0
        self.step_length[starts] = 1
        self.last_level[starts] = np.inf


def _worst(excesses: FloatArray) -> FloatArray:
    return excesses.max(axis=1, initial=-np.inf)
