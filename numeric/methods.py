"""The choice of a method, and the paper's algorithms behind the same interface and final check."""

import numpy as np

from ..model import ComplexArray, Problem
from . import newton
from .clock import Clock
from .method import Attempt, Batch, Method, Options, Plan, cost_of
from .paper import methods as paper
from .search import Findings
from .verify import gain_error

METHODS = ("newton", *paper.METHODS)


def open_loop_findings(problem: Problem, tol: float) -> Findings:
    """Begin with the zero gain, which may meet the request already."""
    findings, zero = Findings(tol, stopped="settled"), np.zeros(problem.pattern.shape)
    findings.add(Attempt(zero, 0.0, gain_error(problem, zero, tol), is_minimum=True))
    return findings


def prepare(problem: Problem, fixed_modes: ComplexArray, options: Options) -> Method | None:
    """Set up the method that the options name, or return None if there is nothing that a gain could change."""
    if options.method == "newton":
        return newton.prepare(problem, fixed_modes, minimize=options.minimize, weights=options.weights, tol=options.tol)
    return PaperMethod(problem, fixed_modes, options)


class PaperMethod:
    """One of the paper's algorithms, set up for one problem."""

    restarts_nearby = False

    def __init__(self, problem: Problem, fixed_modes: ComplexArray, options: Options) -> None:
        self.problem, self.weights, self.tol, self.minimizes = problem, options.weights, options.tol, options.minimize
        self.runner = paper.prepare(
            options.method,
            problem,
            minimize=self.minimizes,
            weights=self.weights,
            fixed_modes=fixed_modes,
            tol=self.tol,
        )
        starts = self.runner.default_starts
        self.plan = Plan(batch=1, least=starts, most=starts, give_up=starts)

    def run(self, batch: Batch, clock: Clock) -> list[Attempt]:
        """Make the batch's starts one after another."""
        attempts, rng = [], batch.rng
        for _ in batch.numbers:
            F, history = self.runner(rng, batch.given, clock.deadline)
            if F is not None and np.isfinite(F).all():
                F = np.where(self.problem.pattern, F, 0.0)
                error = gain_error(self.problem, F, self.tol)
                attempts.append(Attempt(F, cost_of(F, self.weights), error, history, is_minimum=self.runner.minimizes))
        return attempts
