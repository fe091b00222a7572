"""Effort, counted as work that follows from sizes alone, so that a result does not depend on the machine's speed.

One unit of work is about a second on one core of an AMD EPYC; the constants are fitted to that.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

POLISH_WORK = 0.02
_MAX_MOMENTS = 5000  # whatever the effort: the dense matrices of a relaxation then take about 1 GB


@dataclass
class Budget:
    """The work left to spend, and optionally a `time.time()` after which none is."""

    left: float
    deadline: float | None = None

    @property
    def seconds(self) -> float:
        """The time left."""
        return math.inf if self.deadline is None else self.deadline - time.time()

    def spend(self, work: float) -> bool:
        """Take the work out of the budget if it is there."""
        if work > self.left or self.seconds <= 0:
            return False
        self.left -= work
        return True


def expansion_work(states: int, targets: int, terms: int, bits: int) -> float:
    """Estimate the work of writing out the equations, for a closed loop whose entries have so many bits."""
    interpolation = 1e-4 + 1.5e-6 * states**2 + 4e-11 * states**4 * (bits + 20) * (1 + bits / 1000)
    divisions = targets * (states if targets < states else 1)
    return terms * (interpolation + 1e-6 * states * divisions) + 1e-5 * states * divisions


def conditioning_work(equations: int, terms: int, bits: int) -> float:
    """Estimate the work of scaling and combining equations whose coefficients have so many bits."""
    return equations * (terms + equations) * (3e-5 + 2e-10 * (equations * bits) ** 1.5)


def setup_work(variables: int, order: int) -> float:
    """Estimate the work of building a relaxation."""
    moments = math.comb(variables + 2 * order, variables)
    return 2e-5 * moments + 3e-10 * moments**3 if moments <= _MAX_MOMENTS else math.inf


def region_work(main: int, others: Sequence[int], free_moments: int) -> float:
    """Estimate the work of solving and checking one region, from the number of entries in each block."""
    size = main + free_moments
    return 0.003 + 5e-7 * size**2 + 1e-10 * size**3 + sum(2e-4 + 2e-6 * rows * (rows + free_moments) for rows in others)


def first_region_work(variables: int, order: int, combinations: Sequence[int]) -> float:
    """Estimate `region_work` before the relaxation is built, from the number of combinations up to each degree."""

    def independent(degree: int) -> int:
        fixed = sum(combinations[degree - own] * math.comb(variables + own - 1, own) for own in range(degree + 1))
        return max(math.comb(variables + degree, degree) - fixed, 1)

    main = math.comb(independent(order) + 1, 2)
    return region_work(main, [], max(independent(2 * order), main // 4))
