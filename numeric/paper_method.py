"""The paper's algorithms behind the same interface and the same final check as the default method."""

import numpy as np

from ..model import ComplexArray, FloatArray, Problem
from .clock import Clock
from .method import Attempt, Batch, Plan, cost_of
from .paper.methods import prepare
from .verify import gain_error


class PaperMethod:
    """One of the paper's algorithms, set up for one problem."""

    restarts_nearby = False

    def __init__(
        self,
        name: str,
        problem: Problem,
        fixed_modes: ComplexArray,
        *,
        minimize: bool,
        weights: FloatArray | None,
        tol: float,
    ) -> None:
        self.problem, self.weights, self.tol, self.minimizes = problem, weights, tol, minimize
        self.runner = prepare(name, problem, minimize=minimize, weights=weights, fixed_modes=fixed_modes, tol=tol)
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
