"""The choice of a method, and the paper's algorithms behind the same interface and final check."""

from dataclasses import replace

import numpy as np

from ..feasibility import Gate
from ..model import ComplexArray, Problem
from . import placement as newton
from .check import RequestCheck
from .clock import Clock
from .method import Attempt, Batch, Method, Options, Plan, cost_of
from .paper import methods as paper
from .placement.unique import unique_gain
from .region.method import ModalMethod
from .search import Findings
from .verify import gain_error

METHODS = ("newton", *paper.METHODS)


def open_loop_findings(check: RequestCheck) -> Findings:
    """Begin with the zero gain, which may meet the request already."""
    findings, zero = Findings(check.tol, stopped="settled"), np.zeros(check.problem.pattern.shape)
    findings.add(Attempt(zero, 0.0, check.error(zero), is_minimum=True))
    return findings


def prepare(check: RequestCheck, gate: Gate, options: Options, clock: Clock) -> Method | None:
    """Set up the search for the smallest gain; None if there is nothing that a gain could change, or no time."""
    problem = check.problem
    if options.method != "newton":
        return PaperMethod(problem, gate.fixed_modes, options)
    if problem.region is None:
        return unique_gain(check, options) or target_method(problem, gate, options, clock)
    targets = target_method(problem, gate, options, clock)
    if not problem.pattern.any() or clock.stopped:
        return None
    return ModalMethod(check, replace(options, robustness=0), targets, gate.rank)


def prepare_robust(check: RequestCheck, gate: Gate, options: Options, smallest: Findings) -> tuple[Method, Findings]:
    """Set up the search that also weighs the conditioning. It begins with the smallest gain, so it loses nothing."""
    method = ModalMethod(check, options, target_method(check.problem, gate, options, Clock()), gate.rank)
    known = smallest.gains[0]
    with np.errstate(all="ignore"):
        first = method.attempt(known.F[check.problem.pattern] * method.loop.weights)
    return method, Findings(options.tol, [replace(known, cost=np.nan_to_num(first.cost, nan=np.inf), is_minimum=False)])


def target_method(problem: Problem, gate: Gate, options: Options, clock: Clock) -> newton.Newton | None:
    """Set up the default method for the problem's targets; None if there are none that a gain must move."""
    if problem.poles is None:
        return None
    return newton.prepare(
        problem, gate.fixed_modes, minimize=options.minimize, weights=options.weights, tol=options.tol, clock=clock
    )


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
