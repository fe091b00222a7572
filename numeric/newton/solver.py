"""The default method: reach the poles from a batch of starts, descend, and check what comes out."""

import numpy as np

from ...model import BoolArray, ComplexArray, FloatArray, Problem, pole_clusters, targets_of
from ..clock import Clock
from ..method import SAME_COST, Attempt, Batch, Plan, cost_of
from ..verify import gain_error
from .batched import norms
from .constraint import Constraint, ModalConstraint, TransferConstraint
from .descend import Descent, settle_on
from .loop import Loop
from .nodes import Nodes, place_nodes
from .precise import MAX_STATES, refine
from .reach import approach, reach
from .starts import fresh_starts, natural_sizes, starts_near
from .trail import Trail

# From this many states on, a start may have to approach the targets by matching poles. With few inputs that costs more
# than the rest of the start, so up to the second size it is tried only where a batch has failed without it.
_LARGE, _VERY_LARGE = 30, 80
_NEARLY_REACHED = 1e-4  # rounding can keep the residuals of a sensitive problem above tol
_WORTH_REPAIR = 0.999  # of the best cost so far
_LAST_BIT_TRIALS = 24
_PRECISE_ITERATIONS = 30


def prepare(
    problem: Problem, fixed_modes: ComplexArray, *, minimize: bool, weights: FloatArray | None, tol: float
) -> "Newton | None":
    """Set the method up, or return None if there is nothing that a gain could change."""
    if not problem.pattern.any():
        return None
    with np.errstate(all="ignore"):
        origin, leniency = (1.0, 1e3) if _is_fast_sampled(problem) else (0.0, 1.0)
        loop, targets = Loop.of(problem, weights, origin), targets_of(problem) - origin
        open_loop = np.linalg.eigvals(loop.A).astype(complex)
        nodes = place_nodes(targets, fixed_modes - origin, open_loop, leniency * tol)
        return None if nodes is None else Newton(problem, loop, targets, nodes, minimize, weights, tol)


class Newton:
    """The default method, set up for one problem."""

    restarts_nearby = True

    def __init__(
        self,
        problem: Problem,
        loop: Loop,
        targets: ComplexArray,
        nodes: Nodes,
        minimize: bool,
        weights: FloatArray | None,
        tol: float,
    ) -> None:
        self.problem, self.loop, self.weights, self.tol, self.minimizes = problem, loop, weights, tol, minimize
        self.slack = max(0.03 * min(tol, 1e-6), 1e-14)
        self.targets = targets  # measured from the loop's origin
        (n, m), p, k = loop.B.shape, len(loop.C), len(loop.rows)
        transfer = TransferConstraint(loop, nodes)
        self.natural = natural_sizes(loop, transfer.transfer)
        simple = len(pole_clusters(targets)) == len(targets)
        # Rough microseconds for one linearization of one start.
        by_transfer = len(nodes.points) * (2 + m * m * (0.05 + (m + p) / 400))
        by_modes = 10 + n * n * (0.35 + n / 400) if simple and (len(targets) == n or n > 60) else np.inf
        self.constraint: Constraint = ModalConstraint(loop, nodes) if by_modes < by_transfer else transfer
        self.large = n >= _LARGE
        self.matches_first = n >= (_LARGE if by_modes < by_transfer else _VERY_LARGE)
        rows = len(nodes.extract)
        self.plan = _plan(10 + min(by_transfer, by_modes) + rows * (k + rows) * (0.03 + rows / 3000), minimize)
        if m == 1:  # the constraint is affine and the minimum unique, so starts differ only in their rounding
            self.plan = Plan(min(self.plan.batch, 8), min(self.plan.least, 8), 16, min(self.plan.give_up, 64))

    def run(self, batch: Batch, clock: Clock) -> list[Attempt]:
        """Return the gains that the batch found; if none holds the poles, the closest attempt."""
        with np.errstate(all="ignore"):
            trail = Trail()
            x, errors = self._reach(batch, clock, trail)
            reached = np.flatnonzero(errors <= max(self.tol, _NEARLY_REACHED))
            if not len(reached):
                closest = self._attempt(x[errors.argmin()])
                overdue = self.plan.least in batch.numbers and batch.best_cost == np.inf
                return [closest, self.rescue(closest.F, clock)] if overdue else [closest]
            converged = np.zeros(len(x), bool)
            if self.minimizes:
                x[reached], converged[reached] = Descent(self.constraint, x[reached], self.slack).run(
                    clock, trail, reached
                )
            x[reached] = settle_on(self.constraint, x[reached], self.slack)[0]
            attempts = self._distinct(x, reached, converged)
            self._repair(attempts, min(batch.best_cost, self._best_cost(attempts)), trail, clock)
            best = min(attempts, key=lambda start: (attempts[start].error > self.tol, attempts[start].cost))
            attempts[best].history = _history(trail, best, attempts[best])
            return list(attempts.values())

    def polished(self, F: FloatArray, clock: Clock) -> Attempt | None:
        """Return the gain that one start from `F` ends at, if it holds the poles."""
        (attempt,) = self.run(Batch(0, range(1), given=F), clock)
        return attempt if attempt.error <= self.tol else None

    def rescue(self, F: FloatArray, clock: Clock, iterations: int = _PRECISE_ITERATIONS) -> Attempt:
        """Carry on from a gain in higher precision, and round the result."""
        x = F[self.problem.pattern] * self.loop.weights
        if len(self.loop.A) > MAX_STATES:
            return self._attempt(x)
        with np.errstate(all="ignore"):
            x, residual = refine(self.loop, self.constraint.nodes, x, iterations, clock)
            attempt, assignable = self._attempt(x), residual <= 0.1 * self.tol
            # Which doubles next to the exact gain hold the poles best is a matter of chance.
            last_bits = np.random.default_rng(0).integers(-1, 2, (_LAST_BIT_TRIALS, len(x))) * np.spacing(x)
            for change in last_bits:
                if not (assignable and self.tol < attempt.error < 30 * self.tol):
                    break
                attempt = min(attempt, self._attempt(x + change), key=lambda found: found.error)
        attempt.assignable = assignable
        return attempt

    def _reach(self, batch: Batch, clock: Clock, trail: Trail) -> tuple[FloatArray, FloatArray]:
        pattern, weights = self.problem.pattern, self.loop.weights
        if batch.given is not None:
            x = (batch.given[pattern] * weights)[None]
            scales = np.full_like(x, norms(x)[0] / np.sqrt(x.size) or np.median(self.natural))
        elif batch.centre is not None:
            x, scales = starts_near(batch.centre[pattern] * weights, len(batch.numbers), batch.rng, self.large)
        else:
            x, scales = fresh_starts(self.natural, batch.numbers, batch.rng, self.large)
        if not self.matches_first:
            reached, errors = reach(self.constraint, x, scales, self.slack, clock, trail, first_only=not self.minimizes)
            if not self.large or errors.min() <= max(self.tol, _NEARLY_REACHED):
                return reached, errors
        x = np.array([approach(self.loop, self.targets, *start, clock) for start in zip(x, scales, strict=True)])
        return reach(self.constraint, x, scales, self.slack, clock, trail, first_only=not self.minimizes)

    def _attempt(self, x: FloatArray) -> Attempt:
        F = np.zeros(self.problem.pattern.shape)
        F[self.problem.pattern] = x / self.loop.weights
        return Attempt(F, cost_of(F, self.weights), gain_error(self.problem, F, self.tol))

    def _distinct(self, x: FloatArray, reached: np.ndarray, converged: BoolArray) -> dict[int, Attempt]:
        """Check one gain of each cost; the keys are the starts that found them, cheapest first."""
        costs, attempts = norms(x), dict[int, Attempt]()
        left = reached[np.argsort(costs[reached])]
        while len(left):
            same = costs[left] <= (1 + SAME_COST) * costs[left[0]]
            same[0] = True
            starts, left = np.sort(left[same]), left[~same]
            attempts[starts[0]] = attempt = self._attempt(x[starts[0]])
            attempt.hits, attempt.is_minimum = len(starts), bool(converged[starts].any())
            if attempt.error <= self.tol and not self.minimizes:
                break
        return attempts

    def _best_cost(self, attempts: dict[int, Attempt]) -> float:
        return min((attempt.cost for attempt in attempts.values() if attempt.error <= self.tol), default=np.inf)

    def _repair(self, attempts: dict[int, Attempt], to_beat: float, trail: Trail, clock: Clock) -> None:
        """If the cheapest gain fails the check, refine it; failing that, take the last sound one on the way to it."""
        start, failed = next(iter(attempts.items()))
        if not failed.cost < _WORTH_REPAIR * to_beat or (to_beat < np.inf and not self.minimizes):
            return
        rescued = self.rescue(failed.F, clock, iterations=4)
        if rescued.error < failed.error or rescued.assignable:
            rescued.hits = failed.hits
            rescued.is_minimum = failed.is_minimum and abs(rescued.cost - failed.cost) < 1e-4 * failed.cost
            attempts[start] = rescued
        if attempts[start].error <= self.tol:
            return
        points, errors = trail.of(start)
        points = points[np.argmax(errors <= max(self.tol, _NEARLY_REACHED)) :]
        points = points[norms(points) < to_beat][::-1]
        if len(points):
            for x in settle_on(self.constraint, points[:: len(points) // 12 + 1], self.slack)[0]:
                if (earlier := self._attempt(x)).error <= self.tol:
                    attempts[start] = earlier
                    return


def _plan(iteration_time: float, minimize: bool) -> Plan:
    """Share out about a second among the starts that are always made, and some more when they disagree or fail."""
    in_a_second = 1e6 / (70 * iteration_time)

    def starts(seconds: float, least: int, most: int) -> int:
        return int(np.clip(2 ** np.floor(np.log2(seconds * in_a_second)), least, most))

    batch = max(starts(0.3, 1, 32), starts(0.1, 1, 64)) if minimize else starts(0.1, 1, 4)
    least = max(starts(1, 2, 64), starts(0.4, 2, 256))  # on a tiny plant, a rare minimum is worth more starts
    return Plan(batch, least, most=starts(6, 3, 512), give_up=starts(20, 8, 2048))


def _history(trail: Trail, start: int, attempt: Attempt) -> FloatArray:
    points, errors = trail.of(start)
    return np.column_stack([np.r_[norms(points), attempt.cost], np.r_[errors, attempt.error]])


def _is_fast_sampled(problem: Problem) -> bool:
    targets = targets_of(problem)
    return bool((problem.dt or abs(targets).max() <= 1) and np.count_nonzero(abs(targets - 1) < 0.01) > 1)
