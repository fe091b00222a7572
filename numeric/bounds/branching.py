"""Branch and bound on one ball of gains, raising the order of the relaxation when branching is the dearer way."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import arb, fmpq

from ...feasibility.arithmetic.conversions import round_down
from ...feasibility.arithmetic.rational import rational
from ...feasibility.refutation import Budget, Equations
from ...model import FloatArray
from .conditioning import combine
from .effort import POLISH_WORK, conditioning_work, first_region_work, setup_work
from .proof import Proof
from .relaxation import Cuts, Relaxation

_HIGHEST_ORDER = 3
_LEAST_VARIANCE = 1e-6  # below it the relaxation is as good as a point, and a cut would gain nothing


@dataclass(frozen=True)
class _Region:
    """A part of the ball, with the proofs that hold on it: its own and those of the regions it was cut from."""

    cuts: Cuts = ()
    proofs: tuple[Proof, ...] = ()
    wary: bool = False

    def floor(self, slack: Sequence[fmpq]) -> fmpq:
        return max((proof.floor(slack) for proof in self.proofs), default=fmpq(0))

    def with_proof(self, proof: Proof | None) -> _Region:
        return self if proof is None else replace(self, proofs=(*self.proofs, proof))

    def halves(self, cut: FloatArray) -> list[_Region]:
        """Cover the region by the two sides of a plane; negating floats is exact, so nothing is lost between them."""
        return [replace(self, cuts=(*self.cuts, side)) for side in (cut, -cut)]


class BallSearch:
    """An attempt to prove that no gain costs less than `goal`, which is a little below `radius`.

    `slack` is by how much the equations may be missed. `try_gain` is shown the gains that relaxations point to, and
    ends the search by returning True.
    """

    def __init__(
        self,
        equations: Equations,
        radius: float,
        goal: float,
        slack: list[fmpq],
        budget: Budget,
        try_gain: Callable[[FloatArray], bool],
    ) -> None:
        self.equations, self.radius, self.slack, self.budget, self.try_gain = equations, radius, slack, budget, try_gain
        self.level = rational((goal / radius) ** 2)
        self.covers: list[tuple[Relaxation, list[_Region]]] = []
        self.closed = self.stopped = self.pinned = False
        # A goal far inside the ball leaves room for the errors that a larger dual solution magnifies.
        self.largest_dual = 1e6 if goal < 0.9 * radius else 1e4

    def run(self) -> None:
        """Search until the goal is proved, `try_gain` says so, or the budget is spent."""
        polynomials, k = self.equations.on_ball(self.radius), len(self.equations.weights)
        if not polynomials:
            return
        bits = max(int(value.height_bits()) for polynomial in polynomials for value in polynomial.coeffs())
        if not self.budget.spend(conditioning_work(len(polynomials), max(map(len, polynomials)), bits)):
            return
        orders = [order for order in range(1, _HIGHEST_ORDER + 1) if setup_work(k, order) < self.budget.left]
        combinations = combine(polynomials, self.slack, 2 * len(orders))
        counts = [len(group) for group in combinations]
        entry = {order: setup_work(k, order) + first_region_work(k, order, counts) for order in orders}
        for order in orders:
            if entry[order] > self.budget.left or not self.budget.spend(setup_work(k, order)):
                return
            relaxation = Relaxation(polynomials, combinations, order)
            # Branching may cost as much as the next order would, and is no use while equations are left out.
            following, spare = entry.get(order + 1, math.inf), self.budget.left - relaxation.work(())
            if following > spare:
                allowance = spare
            elif counts[2 * order] < counts[-1]:
                allowance = 0.0
            else:
                allowance = min(max(following, spare / 10), (spare - following) / 2)
            self.covers.append((relaxation, self._branch(relaxation, spare - allowance)))
            # A relaxation that meets every equation at a single point is exact, and no higher order would move it.
            if self.closed or self.stopped or (self.pinned and counts[2 * order] == counts[-1]):
                return

    def _branch(self, relaxation: Relaxation, reserve: float) -> list[_Region]:
        """Cut the region with the lowest bound until none is open or only `reserve` is left; return a cover."""
        finished: list[_Region] = []
        self.pinned = False
        ties = itertools.count()
        waiting = [(fmpq(0), next(ties), _Region())]
        for solved in itertools.count(1):
            work = relaxation.work(waiting[0][2].cuts, waiting[0][2].wary)
            if (solved > 1 and self.budget.left - work < reserve) or not self.budget.spend(work):
                break
            region = heapq.heappop(waiting)[2]
            relaxed = relaxation.solve(region.cuts, region.wary, self.largest_dual, self.budget.seconds)
            region = region.with_proof(relaxed.proof)
            floor = region.floor(self.slack)
            if not region.wary and relaxed.proof is not None and floor < self.level <= relaxed.proof.value:
                heapq.heappush(waiting, (floor, next(ties), replace(region, wary=True)))
                continue
            cut = None if floor >= self.level else self._inspect(relaxed.moments, solved)
            if cut is None:
                finished.append(region)
                self.closed = floor >= self.level and not waiting
                self.pinned = floor < self.level and relaxed.moments is not None
                if self.closed or floor < self.level:
                    break
            else:
                for half in region.halves(cut):
                    heapq.heappush(waiting, (floor, next(ties), half))
        return finished + [region for *_, region in waiting]

    def _inspect(self, moments: tuple[FloatArray, FloatArray] | None, solved: int) -> FloatArray | None:
        """Try the gains that an open region points to, and return the plane across its widest spread, if any."""
        if moments is None:
            return None
        mean, covariance = moments
        variances, axes = np.linalg.eigh(covariance)
        variance, axis = variances[-1], axes[:, -1]
        if variance < _LEAST_VARIANCE or solved.bit_count() == 1:
            # A relaxation that mixes two solutions has them at the ends of this axis.
            for step in (0, -1, 1) if variance > _LEAST_VARIANCE else (0,):
                point = mean + step * math.sqrt(abs(variance)) * axis
                if self.budget.spend(POLISH_WORK) and self.try_gain(self.equations.gain_at(point, self.radius)):
                    self.stopped = True
                    return None
        return np.append(-axis @ mean, axis) if variance > _LEAST_VARIANCE else None

    def lower_bound(self, slack: Sequence[fmpq]) -> float:
        """Return a cost that no gain is below if it misses no equation by more than its slack."""
        floors = (min(region.floor(slack) for region in cover) for _, cover in self.covers)
        return round_down(arb(max(floors, default=fmpq(0))).sqrt() * self.radius)
