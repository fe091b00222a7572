"""The public function that finds how fast a pattern can make the loop."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...feasibility import Verdict, analyze_problem, check_gate
from ...model import (
    DEFAULT_TOLERANCE,
    InputError,
    Region,
    as_count,
    as_flag,
    as_gain_matrix,
    as_jobs,
    as_positive,
    as_problem,
    format_pole,
    rates_of,
    shift_arguments,
)
from ...model.threads import one_blas_thread
from ...numeric.check import RequestCheck
from ...numeric.method import cost_of
from ...numeric.methods import open_loop_findings, prepare
from ...numeric.region.fastest import FastestMethod
from ...numeric.search import Search
from ..progress import progress_bar
from ..solution import Solution
from .failure import refusal
from .region_failure import region_not_reached
from .solving import as_clock, as_options, solution_of, warned

_NO_BOUND = "max_gain must be given, since {}; got none."
_LARGE_GAIN = 1e3  # times the size at which the gain first moves the poles


def maximize_decay(
    A: Any,
    B: Any = None,
    pattern: Any = None,
    *,
    C: Any = None,
    max_gain: float | None = None,
    region: Region | None = None,
    D: Any = None,
    E: Any = None,
    weights: Any = None,
    starts: int | None = None,
    F0: Any = None,
    time_limit: float | None = None,
    n_jobs: int = 1,
    rng: Any = 0,
    progress: bool = False,
    dt: Any = None,
) -> Solution:
    """Find the gain with a given pattern under which the slowest pole of A + B F C decays fastest.

    Parameters
    ----------
    A, B : array_like
        The plant. A `Problem`, or a system with ``A`` and ``B``, may stand in for both. A problem's poles are not used.
    pattern : array_like of 0 and 1, optional
        Inputs by measurements; the gain is exactly zero wherever this is. By default every entry is free.
    max_gain : float, optional
        The largest Frobenius norm allowed of F, or of ``weights * F``.
    region : Region, optional
        Limits to keep meanwhile, such as a damping, or slow modes to exempt.
    C, D, E, weights, starts, F0, time_limit, n_jobs, rng, progress, dt
        As for `solve`.

    Returns
    -------
    Solution
        Its ``decay`` is the best found, not a proved maximum. Its problem's region has the decay that the gain keeps
        under rounding. Where a fixed mode sets the decay, the gain is the smallest found for it.

    Raises
    ------
    InputError
        If an argument is wrong, or the decay has no bound and `max_gain` is not given.
    InfeasibleError
        If no gain on the pattern can make the loop stable, or meet `region`.
    ConvergenceError
        If none was found that does.

    See Also
    --------
    solve : The smallest gain for a decay that you choose.

    Examples
    --------
    Feeding back the position of a damped spring can at best split the damping evenly between its two poles.

    >>> import sparseplace as spl
    >>> round(spl.maximize_decay([[0, 1], [1, -3]], [0, 1], [1, 0]).decay, 3)
    1.5
    """
    B, pattern = shift_arguments(A, B, pattern)
    given = as_problem(A, B, pattern, None, C, dt, D=D, E=E, region=region)
    problem = given.replace(poles=None, region=given.region or Region())
    options = as_options(problem, "newton", True, weights, DEFAULT_TOLERANCE, rng)
    limit = np.inf if max_gain is None else as_positive(max_gain, "max_gain")
    starts = None if starts is None else as_count(starts, "starts")
    F0 = None if F0 is None else as_gain_matrix(F0, problem.plant, "F0") * problem.pattern
    n_jobs, clock = as_jobs(n_jobs), as_clock(time_limit)

    with one_blas_thread(), progress_bar(as_flag(progress, "progress"), "decay") as on_progress:
        gate = check_gate(problem, seed=options.seed)
        if gate.proved:
            raise refusal(problem, options, gate.message, True)
        check = RequestCheck(problem, gate, options.tol)
        is_free = np.isinf(limit) and np.isinf(check.region.max_frequency) and not check.region.ignore_below
        if is_free and analyze_problem(problem, seed=options.seed).verdict is Verdict.ARBITRARY:
            raise InputError(_NO_BOUND.format("this pattern places any poles, so the decay has no bound"))
        slowest_fixed, fixed_decay = _slowest_fixed_mode(check)
        findings = open_loop_findings(check)
        if not problem.pattern.any():
            if not findings.gains:
                raise region_not_reached(check, findings, clock)
            return warned(solution_of(problem, findings, options, goal="decay"))
        method = FastestMethod(check, options, limit, fixed_decay)
        for zero in findings.gains:
            zero.cost = method.cost(zero.F)
        Search(method, findings, clock, options.seed, starts, n_jobs, on_progress).run(F0)
        if not findings.gains:
            raise region_not_reached(check, findings, clock)

        best = findings.gains[0]
        decay, doubts = max(min(method.decay(best.F), fixed_decay), check.region.min_decay), []
        reached = problem.replace(region=replace(check.region, min_decay=decay))
        if decay >= fixed_decay:
            check = RequestCheck(reached, gate, options.tol)
            smaller = open_loop_findings(check)
            if not smaller.gains and (solver := prepare(check, gate, options, clock)):
                Search(solver, smaller, clock, options.seed, starts, n_jobs, lambda *_: None).run(best.F)
            best = smaller.gains[0] if smaller.best_cost < cost_of(best.F, options.weights) else best
            doubts.append(
                f"The fixed mode {format_pole(slowest_fixed)} sets the decay; no gain on this pattern moves it."
            )
        elif np.isinf(limit) and decay >= (1 - 1e-3) * method.ceiling and not problem.dt:
            raise InputError(
                _NO_BOUND.format(f"the decay seems to have no bound: it passed {decay:.3g}, still growing")
            )
        elif np.isinf(limit) and cost_of(best.F, options.weights) > _LARGE_GAIN * np.linalg.norm(method.natural):
            doubts.append("The last of the decay takes a very large gain. Give a max_gain (--max-gain) to limit it.")
        findings.gains = [best]
        return warned(solution_of(reached, findings, options, *doubts, goal="decay"))


def _slowest_fixed_mode(check: RequestCheck) -> tuple[complex, float]:
    """Return the fixed mode that limits the decay, and its decay; that is infinite if there is none."""
    rates = rates_of(check.gate.fixed_modes, check.problem.dt)
    decays = np.where(abs(rates) >= check.region.ignore_below, 0.0 - rates.real, np.inf)
    return (check.gate.fixed_modes[decays.argmin()], float(decays.min())) if len(decays) else (0j, np.inf)
