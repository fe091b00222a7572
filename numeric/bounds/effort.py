"""Effort, counted as work that follows from sizes alone, so that a result does not depend on the machine's speed.

One unit of work is about a second on one core of an AMD EPYC; the constants are fitted to that.
"""

import math
import random
from collections.abc import Sequence

from ...feasibility.arithmetic.rational import RationalPlant
from ...feasibility.refutation import Budget, Equations, equations_of, most_terms
from ...model import FloatArray, Problem, targets_of

POLISH_WORK = 0.02
_MAX_MOMENTS = 5000  # whatever the effort: the dense matrices of a relaxation then take about 1 GB


def affordable_equations(problem: Problem, weights: FloatArray | None, budget: Budget) -> Equations | None:
    """Write out a problem's equations, or return None if the budget would not reach a relaxation of them."""
    relaxing = first_region_work(len(problem.entries), 1, [0, 1, 1])
    if relaxing > budget.left:  # before even reading the plant exactly
        return None
    bits = problem.plant.n * RationalPlant(problem.plant, random.Random(0)).bits()
    reserve = relaxing + conditioning_work(len(targets_of(problem)), most_terms(problem), bits)
    return equations_of(problem, weights, budget, reserve)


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
