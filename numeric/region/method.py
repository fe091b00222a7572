"""The method for regions: enter the region from a batch of starts, shrink the gain, and check what comes out."""

import numpy as np

from ...feasibility.gate.contradictions import may_serve, pair_up
from ...model import ComplexArray, FloatArray, targets_of
from ..batched import norms
from ..check import RequestCheck, with_inside
from ..clock import Clock
from ..method import SAME_COST, Attempt, Batch, Options, Plan, cost_of
from ..placement import Newton
from ..starts import starts_near
from .barrier import Barrier
from .merit import MOST_DIRECTIONS, WATCHED, Course, log_cost
from .modes import ModalLoop
from .path import ENTER, SHRINK, Path
from .targets import Targets

_SIZES = (-2.0, 3.5)  # of the starts, as powers of ten of the natural sizes
_MOST_ROBUSTNESS = 0.999  # the gain keeps a little weight, or poles without a target would run off to infinity
_NEAR_HOME = 8  # the number of a start whose barrier is rather tight
_LARGEST_BATCH = 12
_GOLDEN = (np.sqrt(5) - 1) / 2


class ModalMethod:
    """The search for the least cost with the poles in a region and on their targets, set up for one problem."""

    restarts_nearby = True

    def __init__(self, check: RequestCheck, options: Options, newton: Newton | None, rank: int) -> None:
        problem = check.problem
        self.check, self.options, self.minimizes = check, options, options.minimize
        self.loop = ModalLoop(problem, options.weights)
        claimed = _claimed(targets_of(problem), check.gate.fixed_modes, options.tol)
        barrier = Barrier(problem.region and with_inside(problem.region, 0.5), problem.dt, check.open_loop, claimed)
        self.natural = newton.natural if newton and not problem.region else _natural_sizes(self.loop, check)
        self.course = Course(
            self.loop,
            barrier,
            targets=None if newton is None else Targets(newton, rank),
            scale=check.demand,
            least_size=float(self.natural.min()),
            goal=SHRINK if options.minimize else None,
            robustness=min(options.robustness, _MOST_ROBUSTNESS),
            floor=float(self.natural.min()) ** 2 if options.robustness > _MOST_ROBUSTNESS else 0.0,
        )
        self.plan = _plan(problem.plant.n, len(self.natural), bool(options.robustness))

    def run(self, batch: Batch, clock: Clock) -> list[Attempt]:
        """Return the gains that the batch found; if none is in the region, the closest attempt."""
        with np.errstate(all="ignore"):
            x, numbers = self._starts(batch, clock)
            path = Path(self.course, x, numbers, batch.best_cost)
            path.run(clock)
            attempts = self._attempts(path, batch.best_cost)
            closest = np.nan_to_num(path.excess, nan=np.inf).argmin()
            return attempts or [self.attempt(path.x[closest])]

    def _starts(self, batch: Batch, clock: Clock) -> tuple[FloatArray, np.ndarray]:
        """Return starts that hold the targets, with their numbers. The very first is next to the open loop."""
        loop, numbers, rng = self.loop, np.array(batch.numbers), batch.rng
        blend = numbers[:, None] % 3 / 2
        scales = self.natural**blend * np.median(self.natural) ** (1 - blend)
        if batch.given is not None:
            x, numbers = batch.given[loop.pattern] * loop.weights, numbers + _NEAR_HOME
            x = x + 1e-9 * self.natural * rng.standard_normal(scales.shape) * (not x.all())
        else:
            exponents = np.where(numbers, _SIZES[0] + np.ptp(_SIZES) * (_GOLDEN * numbers % 1), -4)
            x = scales * 10 ** exponents[:, None] * rng.standard_normal(scales.shape) / np.sqrt(len(self.natural))
        if batch.centre is not None:  # one batch takes both kinds of start, since two would take twice as long
            near = numbers % 2 == 1
            x[near], scales[near] = starts_near(batch.centre[loop.pattern] * loop.weights, near.sum(), rng, True)
        if np.isfinite(limit := self.course.max_cost):
            x *= np.minimum(1, 0.9 * limit / norms(x))[:, None]
        if self.course.targets is not None:
            x, errors = self.course.targets.reached(x, scales, clock)
            kept = np.flatnonzero(errors <= max(self.course.targets.accepted, errors.min()))
            x, numbers = x[kept], numbers[kept]
        return x, numbers

    def attempt(self, x: FloatArray) -> Attempt:
        """Check the gain of these unknowns, and give it the cost that is minimised."""
        F, robustness = self.loop.gains(x[None])[0], self.course.robustness
        cost = cost_of(F, self.options.weights)
        if robustness:
            vectors = self.loop.spectra(x[None])[1]
            cost = float(np.exp(log_cost(self.course, x[None], vectors, robustness, self.course.floor)[0]))
        return Attempt(F, cost, self.check.error(F))

    def _attempts(self, path: Path, to_beat: float) -> list[Attempt]:
        """Check one gain of each cost that is a minimum or the best so far."""
        costs, attempts = path.costs(np.arange(len(path.x))), []
        left = np.flatnonzero((path.phase != ENTER) & (path.hits > 0) & np.isfinite(costs))
        left = left[np.argsort(costs[left])]
        while len(left):
            same = costs[left] <= (1 + SAME_COST) * costs[left[0]]
            starts, left = left[same], left[~same]
            is_minimum = bool(path.converged[starts].any())
            if (is_minimum or costs[starts[0]] < to_beat) and (attempt := self._last_sound(path, starts[0])):
                attempt.hits, attempt.is_minimum = int(path.hits[starts].sum()), is_minimum
                to_beat = min(to_beat, attempt.cost)
                attempts.append(attempt)
        return attempts

    def _last_sound(self, path: Path, start: int) -> Attempt | None:
        """Go back along a start's stops, each further inside, to the first that rounding cannot push out."""
        for x in (path.x[start], *path.stops[start][::-1]):
            if (attempt := self.attempt(x)).error <= self.options.tol:
                attempt.history = path.history_of(start)
                return attempt
        return None


def _claimed(targets: ComplexArray, fixed_modes: ComplexArray, tol: float) -> ComplexArray:
    """Return the targets, and the fixed modes that serve none of them."""
    if len(targets) and len(fixed_modes):
        fixed_modes = np.delete(fixed_modes, pair_up(may_serve(fixed_modes, targets, tol), fixed_modes, targets)[0])
    return np.r_[targets, fixed_modes]


def _natural_sizes(loop: ModalLoop, check: RequestCheck) -> FloatArray:
    """Return, for each unknown, about the size at which it alone moves the worst poles by the demand."""
    worst, dt = check.open_loop[np.argsort(-check.excesses(check.open_loop))[:3]], float(check.problem.dt)
    points = worst + check.demand * (dt or 1) * np.exp(0.7j)
    transfer = loop.C @ np.linalg.solve(points[:, None, None] * np.eye(len(loop.A)) - loop.A, loop.B[None])
    strength = np.sqrt((abs(transfer) ** 2).mean(axis=0)) * np.outer(
        np.any(loop.pattern, axis=0), np.any(loop.pattern, axis=1)
    )
    if not 0 < (total := np.linalg.norm(strength)) < np.inf:
        return loop.weights.copy()
    # An entry with no loop of its own still acts together with others; the rank-one estimate gives it a size.
    strength = np.maximum(strength, 0.1 * np.outer(norms(strength), norms(strength.T)) / total)[loop.columns, loop.rows]
    return loop.weights / np.maximum(strength, 1e-9 * total)


def _plan(n: int, k: int, robust: bool) -> Plan:
    """Share out the starts by the work of one, which grows with the states and the directions of a step."""
    size, watched = k if k <= MOST_DIRECTIONS else WATCHED, min(n, WATCHED)
    work = 40 + n * n * (1.2 + n / 500) + size * (0.15 * size + (n * n * (4 + n / 4) * robust + n * watched * 3) / 200)
    batch = int(np.clip(4000 / work, 1, _LARGEST_BATCH))  # work is in microseconds an iteration
    least = int(np.clip(3e4 / work, 1, 2 * max(batch, 2)))
    most = 2 * least if batch == _LARGEST_BATCH else least  # a small plant's search goes on while it still improves
    agreeing = max(batch // 2, 2)
    return Plan(batch, least, most, max(16 * least, 4), first=batch, agreeing=agreeing, recurrences=0, mixes=True)
