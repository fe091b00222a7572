"""From the points where starts ended to verified attempts, with repairs for those that fail the check."""

from dataclasses import dataclass

import numpy as np

from ...model import BoolArray, FloatArray, Problem
from ..batched import Indices, norms
from ..clock import Clock
from ..method import SAME_COST, Attempt, cost_of
from ..verify import MAX_EXACT_STATES, checked_poles, exact_poles, spectrum_error
from .constraint import Constraint
from .descend import settle_on
from .loop import LEAST_MARGIN
from .precise import refine
from .trail import Trail

NEARLY_REACHED = 1e-4  # rounding can keep the residuals of a sensitive problem above tol
PRECISE_ITERATIONS = 30
_WORTH_REPAIR = 0.999  # of the best cost so far
_LAST_BIT_TRIALS, _EARLIER_POINTS = 24, 12
_REFINING_WORK = 1.5e6  # nodes times n m p, for the transfer matrix in high precision; that is one or two seconds
_CHECKING_WORK = 2e7  # the checks of one batch times n³; that is about a tenth of a second


@dataclass(frozen=True)
class Checker:
    """Turns unknowns into attempts, for one problem."""

    problem: Problem
    constraint: Constraint
    weights: FloatArray | None
    tol: float
    slack: float

    def attempt(self, x: FloatArray) -> Attempt:
        """Check the gain of these unknowns."""
        loop, F = self.constraint.loop, np.zeros(self.problem.pattern.shape)
        F[self.problem.pattern] = x / loop.weights
        poles, error = checked_poles(self.problem, F, self.tol)
        attempt = Attempt(F, cost_of(F, self.weights), error, poles=poles)
        attempt.is_reserve = loop.D is not None and not loop.margins(x[None])[0] >= LEAST_MARGIN
        return attempt

    def distinct(
        self, x: FloatArray, starts: Indices, converged: BoolArray, most: float, clock: Clock
    ) -> dict[int, Attempt]:
        """Check one gain of each cost, until `most` have passed; the keys are their starts, cheapest first."""
        costs, attempts, passed = norms(x), dict[int, Attempt](), 0
        left, affordable = starts[np.argsort(costs[starts])], _CHECKING_WORK / self.problem.plant.n**3
        while len(left) and passed < most:
            same = costs[left] <= (1 + SAME_COST) * costs[left[0]]
            same[0] = True
            group, left = np.sort(left[same]), left[~same]
            attempts[group[0]] = attempt = self.attempt(x[group[0]])
            attempt.hits, attempt.is_minimum = len(group), bool(converged[group].any())
            passed += attempt.counts(self.tol)
            if len(attempts) >= affordable and (passed or clock.stopped or len(attempts) >= affordable + 3):
                break
            if passed and clock.stopped:
                break
        return attempts

    def repair(self, attempts: dict[int, Attempt], to_beat: float, trail: Trail, clock: Clock) -> None:
        """If the cheapest gain fails the check, refine it; failing that, take the last sound one on the way to it."""
        start, failed = next(iter(attempts.items()))
        if failed.error <= self.tol or not failed.cost < _WORTH_REPAIR * to_beat:
            return
        rescued = self.rescue(failed.F, clock, iterations=4)
        if rescued is not None and (rescued.error < failed.error or rescued.assignable):
            rescued.hits = failed.hits
            rescued.is_minimum = failed.is_minimum and abs(rescued.cost - failed.cost) < 1e-4 * failed.cost
            attempts[start] = rescued
        if attempts[start].error <= self.tol:
            return
        points, errors = trail.of(start)
        points = points[np.argmax(errors <= max(self.tol, NEARLY_REACHED)) :]
        points = points[norms(points) < to_beat][::-1]
        for x in points[:: len(points) // _EARLIER_POINTS + 1]:
            if clock.stopped:
                return
            earlier = self.attempt(settle_on(self.constraint, x[None], self.slack, clock)[0])
            if earlier.error <= self.tol:
                attempts[start] = earlier
                return

    def rescue(self, F: FloatArray, clock: Clock, iterations: int = PRECISE_ITERATIONS) -> Attempt | None:
        """Carry on from a gain in higher precision and round the result, if the plant's size and the clock allow it."""
        loop, plant, pattern = self.constraint.loop, self.problem.plant, self.problem.pattern
        work = len(self.constraint.nodes.points) * loop.B.size * len(loop.C)
        if plant.n > MAX_EXACT_STATES or work > _REFINING_WORK or clock.stopped or not np.isfinite(F).all():
            return None
        with np.errstate(all="ignore"):
            refined = refine(loop, self.constraint.nodes, F[pattern] * loop.weights, iterations, clock)
            attempt = self.attempt(x := refined.x)
            # A small residual is not enough: it also comes from several poles that crowd around one target.
            assignable = attempt.error <= self.tol or (
                refined.residual <= 0.1 * self.tol
                and spectrum_error(self.problem, exact_poles(plant, refined.exact_gain(pattern))) <= self.tol
            )
            # Which doubles next to the exact gain hold the poles best is a matter of chance.
            last_bits = np.random.default_rng(0).integers(-1, 2, (_LAST_BIT_TRIALS, len(x))) * np.spacing(x)
            for change in last_bits:
                if clock.stopped or not (assignable and self.tol < attempt.error < 30 * self.tol):
                    break
                attempt = min(attempt, self.attempt(x + change), key=lambda found: found.error)
        attempt.assignable = assignable
        return attempt
