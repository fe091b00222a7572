"""The default method: reach the poles from a batch of starts, descend, and check what comes out."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...model import ComplexArray, FloatArray, Problem, targets_of
from ..batched import norms
from ..clock import Clock, OutOfTimeError
from ..gain_space import GainSpace
from ..method import Attempt, Batch
from ..starts import natural_sizes, starts_near
from ..verify import gain_error
from .blocks import block_gains
from .checking import NEARLY_REACHED, Checker
from .constraint import Constraint, ModalConstraint, TransferConstraint
from .dense import dense_gains
from .descend import Descent, settle_on
from .direct import single_input_gain, single_pole_gain
from .groups import Group, moving_groups, origin_of
from .loop import Loop
from .nodes import place_nodes
from .plan import linearization_times, plan_for
from .random_starts import among_strongest, fresh_starts, thinned
from .reach import approach, reach
from .trail import Trail

# From this many targets on, a start may have to approach them by matching poles. With few inputs that costs more than
# the rest of the start, so up to the second size it is tried only where a batch has failed without it.
_LARGE, _VERY_LARGE = 30, 80
_SIZING_WORK = 3e8  # nodes times n³ that are spent on the sizes of the starts alone
_MINIMA_CHECKED = 6  # in each batch, unless the caller chose the number of starts
_BLOCK_STARTS = range(2, 10)
_BUILDER = 1  # the batch with the start of this number also tries the gains that are built, not drawn


def prepare(
    problem: Problem,
    fixed_modes: ComplexArray,
    *,
    minimize: bool,
    weights: FloatArray | None,
    tol: float,
    clock: Clock | None = None,
) -> "PlacementMethod | None":
    """Set the method up, or return None if there is nothing that a gain could change, or the clock stops first."""
    if not problem.pattern.any():
        return None
    with np.errstate(all="ignore"):
        groups = moving_groups(targets_of(problem), fixed_modes, problem.dt, tol)
        try:
            return (
                PlacementMethod(problem, groups, fixed_modes, minimize, weights, tol, clock or Clock())
                if groups
                else None
            )
        except OutOfTimeError:
            return None


class PlacementMethod:
    """The default method, set up for one problem."""

    restarts_nearby = True

    def __init__(
        self,
        problem: Problem,
        groups: list[Group],
        fixed_modes: ComplexArray,
        minimize: bool,
        weights: FloatArray | None,
        tol: float,
        clock: Clock,
    ) -> None:
        clock.check()
        self.problem, self.groups, self.weights, self.tol, self.minimizes = problem, groups, weights, tol, minimize
        self.slack = max(0.03 * min(tol, 1e-6), 1e-14)
        origin = origin_of(targets_of(problem), problem.dt)
        self.loop = loop = Loop.of(problem, weights, origin)
        self.targets = targets_of(problem) - origin
        nodes = place_nodes(groups, fixed_modes - origin, np.linalg.eigvals(loop.A).astype(complex))
        by_transfer, by_modes = linearization_times(loop, nodes, self.targets)
        self.constraint: Constraint
        if by_modes < by_transfer:
            self.constraint = ModalConstraint(loop, nodes)
            transfer = loop.transfer(
                nodes.points[:: 1 + int(len(nodes.points) * len(loop.A) ** 3 / _SIZING_WORK)], clock
            )
        else:
            self.constraint = constraint = TransferConstraint(loop, nodes, clock)
            transfer = constraint.transfer[: len(nodes.points)]
        self.natural = natural_sizes(GainSpace(transfer.shape[:0:-1], loop.rows, loop.columns, loop.weights), transfer)
        if len(self.targets) + len(fixed_modes) < len(loop.A):
            self.natural = among_strongest(self.natural, len(nodes.extract))
        self.natural_sizes = self.natural
        self.checker = Checker(problem, self.constraint, weights, tol, self.slack)
        self.large = len(self.targets) >= _LARGE
        self.matches_first = len(self.targets) >= (_LARGE if by_modes < by_transfer else _VERY_LARGE)
        self.plan = plan_for(loop, nodes, min(by_transfer, by_modes), minimize)

    def run(self, batch: Batch, clock: Clock) -> list[Attempt]:
        """Return the gains that the batch found; if none holds the poles, the closest attempt."""
        if self.large:  # its descents cross long plateaus, so their pace says little about where they end
            batch = replace(batch, drops_losers=False)
        with np.errstate(all="ignore"):
            if batch.given is not None:
                return self._from_gain(batch.given, batch, clock)
            if batch.numbers.start <= _BUILDER and (least := self._least_gain(clock)):
                least.hits = len(batch.numbers)
                return [least]
            if _BUILDER not in batch.numbers:
                return self._from_starts(*self._starts(batch), batch, clock)
            attempts = []
            for F in block_gains(self.problem, self.weights, partial(self._block_gain, batch=batch, clock=clock)):
                attempts += self._from_built(F, batch, clock)
            if self._best_cost(attempts) < np.inf and (clock.stopped or not self.minimizes):
                return attempts
            batch = replace(batch, best_cost=min(batch.best_cost, self._best_cost(attempts)))
            attempts += self._from_starts(*self._starts(batch), batch, clock)
            best = min(attempts, key=lambda attempt: (not attempt.counts(self.tol), attempt.cost))
            held_back = self.minimizes and any(one.error > self.tol and one.cost < best.cost for one in attempts)
            in_trouble = held_back or not best.counts(self.tol) or (self.minimizes and not best.is_minimum)
            return attempts + (self._from_dense(batch, clock) if in_trouble and not clock.stopped else [])

    def polished(self, F: FloatArray, clock: Clock) -> Attempt | None:
        """Return the gain that one start from `F` ends at, if it holds the poles."""
        (attempt,) = self.run(Batch(0, range(1), given=F), clock)
        return attempt if attempt.error <= self.tol else None

    def rescue(self, F: FloatArray, clock: Clock) -> Attempt | None:
        """Carry on from a gain in higher precision and round the result, if the plant's size and the clock allow it."""
        return self.checker.rescue(F, clock)

    def _least_gain(self, clock: Clock) -> Attempt | None:
        """Return the global minimum, where it has a closed form and that passes the check."""
        x, (first, *others) = None, self.groups
        if self.loop.B.shape[1] == 1:
            x = single_input_gain(self.constraint, self.natural, self.slack)
        elif not others and len(first.roots) == 1:
            x = single_pole_gain(self.loop, first.centre.real)
        if x is None:
            return None
        attempt = self.checker.attempt(x)
        if not attempt.error <= 1e-3 * self.tol:
            settled = self.checker.attempt(settle_on(self.constraint, x[None], self.slack, clock)[0])
            attempt = min(attempt, settled, key=lambda found: found.error)
        attempt.is_minimum = attempt.is_global = True
        attempt.history = np.array([[attempt.cost, attempt.error]])
        return attempt if attempt.counts(self.tol) else None

    def _block_gain(self, block: Problem, weights: FloatArray, batch: Batch, clock: Clock) -> FloatArray | None:
        method = prepare(
            block, np.empty(0, complex), minimize=self.minimizes, weights=weights, tol=self.tol, clock=clock
        )
        if method is None or (zero := method.checker.attempt(0 * method.natural)).error <= self.tol:
            return None if method is None else zero.F
        with np.errstate(all="ignore"):
            starts = Batch(batch.seed, _BLOCK_STARTS[: method.plan.batch], drops_losers=True)
            attempts = [least] if (least := method._least_gain(clock)) else method.run(starts, clock)
        best = min(attempts, key=lambda attempt: (attempt.error > self.tol, attempt.cost))
        return best.F if best.error <= self.tol else None

    def _starts(self, batch: Batch) -> tuple[FloatArray, FloatArray]:
        if batch.centre is not None:
            return starts_near(self._unknowns(batch.centre), len(batch.numbers), batch.rng, self.large)
        x, scales = fresh_starts(self.natural, batch.numbers, rng := batch.rng, self.large)
        if batch.best_cost == np.inf and batch.numbers.start >= self.plan.least:
            kept = thinned(self.loop, len(self.constraint.nodes.extract), batch.numbers, rng)
            return x * kept, scales * kept
        return x, scales

    def _unknowns(self, F: FloatArray) -> FloatArray:
        return F[self.problem.pattern] * self.loop.weights

    def _from_gain(self, F: FloatArray, batch: Batch, clock: Clock) -> list[Attempt]:
        x = self._unknowns(F)[None]
        scales = np.full_like(x, norms(x)[0] / np.sqrt(x.size) or np.median(self.natural))
        return self._from_starts(x, scales, batch, clock)

    def _from_dense(self, batch: Batch, clock: Clock) -> list[Attempt]:
        """Start from the smallest dense gain that holds the poles, or else from the most robust."""
        gains = [F for F in dense_gains(self.problem, self.weights, batch.rng, clock) if np.isfinite(F).all()]
        sound = (F for F in gains[::-1] if gain_error(self.problem, F, self.tol) <= self.tol)
        return self._from_built(next(sound, gains[0]), batch, clock) if gains else []

    def _from_built(self, F: FloatArray, batch: Batch, clock: Clock) -> list[Attempt]:
        """Descend from a gain that may hold the poles already, and keep it unless that leads to a sound one."""
        built = self.checker.attempt(self._unknowns(F))
        built.history = np.array([[built.cost, built.error]])
        if built.counts(self.tol) and (clock.stopped or not self.minimizes):
            return [built]
        (ended,) = self._from_gain(F, batch, clock)
        return [ended] if ended.error <= self.tol and ended.cost <= 1.001 * built.cost else [ended, built]

    def _from_starts(self, x: FloatArray, scales: FloatArray, batch: Batch, clock: Clock) -> list[Attempt]:
        trail, checker = Trail(), self.checker
        x, errors = self._reach(x, scales, batch, clock, trail)
        reached = np.flatnonzero(errors <= max(self.tol, NEARLY_REACHED))
        if not len(reached):
            closest = checker.attempt(x[errors.argmin()])
            overdue = self.plan.least in batch.numbers and batch.best_cost == np.inf
            return [closest, rescued] if overdue and (rescued := self.rescue(closest.F, clock)) else [closest]
        converged = np.zeros(len(x), bool)
        if self.minimizes:
            descent = Descent(self.constraint, x[reached], self.slack)
            x[reached], converged[reached] = descent.run(
                clock, trail, reached, batch.best_cost if batch.drops_losers else None
            )
        x[reached] = settle_on(self.constraint, x[reached], self.slack, clock)
        most = 1 if not self.minimizes else _MINIMA_CHECKED if batch.drops_losers else np.inf
        attempts = checker.distinct(x, reached, converged, most, clock)
        to_beat = min(batch.best_cost, self._best_cost(list(attempts.values())))
        if self.minimizes or to_beat == np.inf:
            checker.repair(attempts, to_beat, trail, clock)
        best = min(attempts, key=lambda start: (not attempts[start].counts(self.tol), attempts[start].cost))
        attempts[best].history = _history(trail, best, attempts[best])
        return list(attempts.values())

    def _reach(
        self, x: FloatArray, scales: FloatArray, batch: Batch, clock: Clock, trail: Trail
    ) -> tuple[FloatArray, FloatArray]:
        rules = {"first_only": not self.minimizes, "drops_losers": batch.drops_losers}
        if not self.matches_first:
            reached, errors = reach(self.constraint, x, scales, self.slack, clock, trail, **rules)
            if not self.large or clock.stopped or errors.min() <= max(self.tol, NEARLY_REACHED):
                return reached, errors
        x = np.array([approach(self.loop, self.targets, *start, clock) for start in zip(x, scales, strict=True)])
        return reach(self.constraint, x, scales, self.slack, clock, trail, **rules)

    def _best_cost(self, attempts: list[Attempt]) -> float:
        return min((attempt.cost for attempt in attempts if attempt.counts(self.tol)), default=np.inf)


def _history(trail: Trail, start: int, attempt: Attempt) -> FloatArray:
    points, errors = trail.of(start)
    return np.column_stack([np.r_[norms(points), attempt.cost], np.r_[errors, attempt.error]])
