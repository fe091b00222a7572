"""The result of a solve."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..model import (
    ComplexArray,
    FloatArray,
    Problem,
    targets_of,
)
from .solution_views import SolutionViews

if TYPE_CHECKING:
    from ..feasibility import Report
    from .optimality import Optimality


@dataclass(frozen=True, eq=False)
class Candidate:
    """One gain that a search ended at.

    Attributes
    ----------
    F : ndarray
        The gain, for A + B F C.
    cost : float
        What was minimised: the Frobenius norm of F, times the weights entry by entry if there are any.
    pole_error : float
        The distance of its closed loop's poles from the targets.
    hits : int
        How many starts ended here.
    """

    F: FloatArray
    cost: float
    pole_error: float
    hits: int = 1

    @property
    def gain(self) -> float:
        """The Frobenius norm of F."""
        return float(np.linalg.norm(self.F))


@dataclass(frozen=True, eq=False, repr=False)
class Solution(SolutionViews):
    """A gain whose closed loop was recomputed and found to hold the target poles.

    Attributes
    ----------
    problem : Problem
        The plant, pattern and target poles.
    minima : tuple of Candidate
        The distinct local minima found, best first. The first is the solution.
    poles : ndarray
        All n poles of the closed loop: first those that serve the targets, in the targets' order, then the others.
    condition_numbers : ndarray
        For each of `poles`, how much a change in the balanced closed-loop matrix is magnified in it.
    history : ndarray
        The run that found the gain: for each iteration, its cost and its constraint error.
    starts : int
        How many starts were made.
    stopped : str
        Why the search ended: "settled", "starts", "first_gain", "time_limit" or "interrupted".
    warnings : tuple of str
        What deserves a second look.
    method, minimize, weights, tol, seed
        The options of the solve.
    """

    problem: Problem
    minima: tuple[Candidate, ...]
    poles: ComplexArray
    condition_numbers: FloatArray
    history: FloatArray
    starts: int
    stopped: str
    warnings: tuple[str, ...]
    method: str
    minimize: bool
    weights: FloatArray | None
    tol: float
    seed: int

    @property
    def F(self) -> FloatArray:
        """The gain for A + B F C, exactly zero off the pattern."""
        return self.minima[0].F

    @property
    def K(self) -> FloatArray:
        """The gain for A - B K C, as python-control, SciPy and MATLAB have it."""
        return 0.0 - self.F

    @property
    def gain(self) -> float:
        """The Frobenius norm of F."""
        return self.minima[0].gain

    @property
    def cost(self) -> float:
        """The weighted norm that was minimised; `gain` when there are no weights."""
        return self.minima[0].cost

    @property
    def pole_error(self) -> float:
        """The largest relative miss of a target, recomputed from F."""
        return self.minima[0].pole_error

    @property
    def other_poles(self) -> ComplexArray:
        """Where the poles without a target went, under partial assignment."""
        return self.poles[len(targets_of(self.problem)) :]

    @cached_property
    def report(self) -> Report:
        """The analysis of the pattern, made when first asked for."""
        from ..feasibility import analyze_problem

        return analyze_problem(self.problem, seed=self.seed, tol=self.tol)

    @cached_property
    def optimality(self) -> Optimality:
        """The paper's optimality conditions at F, checked when first asked for."""
        from .optimality import check_gain

        return check_gain(self.problem, self.F, weights=self.weights, tol=self.tol)
