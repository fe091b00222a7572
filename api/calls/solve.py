"""The public entries to the solvers."""

from typing import Any

import numpy as np

from ...feasibility import check_gate
from ...model import (
    DEFAULT_TOLERANCE,
    FloatArray,
    InputError,
    Problem,
    Region,
    as_count,
    as_flag,
    as_gain_matrix,
    as_jobs,
    as_matrix,
    as_pattern,
    as_plant,
    as_problem,
    as_weights,
    is_system,
    new_problem,
    shift_arguments,
    targets_of,
)
from ...model.threads import one_blas_thread
from ...numeric.check import RequestCheck
from ...numeric.methods import open_loop_findings, prepare, prepare_robust
from ...numeric.search import Search
from ..progress import progress_bar
from ..solution import Solution
from .failure import last_resort, refusal
from .region_failure import region_not_reached
from .solving import as_clock, as_options, solution_of, warned


def solve(
    A: Any,
    B: Any = None,
    poles: Any = None,
    pattern: Any = None,
    *,
    C: Any = None,
    D: Any = None,
    E: Any = None,
    region: Region | None = None,
    method: str = "newton",
    minimize: bool = True,
    weights: Any = None,
    robustness: float = 0.0,
    starts: int | None = None,
    F0: Any = None,
    tol: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    force: bool = False,
    n_jobs: int = 1,
    rng: Any = 0,
    progress: bool = False,
    dt: Any = None,
) -> Solution:
    """Find the smallest gain F with a given pattern that places the poles of A + B F C, exactly or in a region.

    Parameters
    ----------
    A, B : array_like
        The plant. A `Problem`, or a system with ``A`` and ``B``, may stand in for both.
    poles : array_like, optional
        The targets, in any order and closed under conjugation; they may repeat. With fewer than n, the other poles go
        into `region`, or without one wherever the gain sends them.
    pattern : array_like of 0 and 1, optional
        Inputs by measurements; the gain is exactly zero wherever this is. By default every entry is free.
    C : array_like, optional
        The output matrix, for output feedback.
    D, E : array_like, optional
        The feedthrough of y = C x + D u, and the nonsingular matrix of E x' = A x + B u.
    region : Region, optional
        The decay and damping wanted of the poles without a target.
    method : {"newton", "sylvester", "range_projection", "alternating_projection", "projected_gradient"}
        The default, or one of the paper's Algorithms 1, 3, 4 and 5.
    minimize : bool
        Whether to minimise the gain, or to stop at the first that places the poles.
    weights : array_like, optional
        Positive numbers W of the gain's shape; the Frobenius norm of W * F is then minimised.
    robustness : float
        From 0 to 1: minimise (1 - r) log ‖F‖ + r log κ, where κ is the Frobenius condition number of the closed loop's
        unit eigenvectors. Targets may then not repeat.
    starts : int, optional
        How many starts to make. By default the search goes on until the best gain has settled.
    F0 : array_like, optional
        The first start. Its entries outside the pattern are ignored. With ``starts=1`` it is the only one.
    tol : float
        The largest relative error allowed in a pole; for a repeated pole, in the coefficients of its polynomial.
    time_limit : float, optional
        Seconds after which the best gain so far is returned, as it is on Ctrl-C.
    force : bool
        Search even if the pattern's rank makes success unlikely. Poles proved out of reach are still refused.
    n_jobs : int
        The number of joblib workers, or -1 for every core. The result does not depend on it.
    rng : int, numpy.random.Generator or None
        The seed of the starts.
    progress : bool
        Show a progress bar on standard error.
    dt : float or True, optional
        The sampling period of a discrete-time plant.

    Returns
    -------
    Solution
        The gain, whose closed loop was recomputed and found within `tol`. It is the best local minimum found;
        `certify` tells whether it is the global one.

    Raises
    ------
    InputError
        If an argument has the wrong shape or content, or the method cannot serve the problem.
    InfeasibleError
        If the pattern cannot (``proved``), or very probably cannot, place these poles.
    ConvergenceError
        If no gain was found, which proves nothing.
    AccuracyError
        If the poles are assignable, but too sensitive for double precision.

    Warns
    -----
    SparseplaceWarning
        If the design is fragile, a pole without a target is unstable, or the search was cut short.

    See Also
    --------
    place : Only the gain, with the sign of python-control.
    analyze : What a pattern can place, and why.

    References
    ----------
    V. Katewa and F. Pasqualetti, "Minimum-gain pole placement with sparse static feedback".

    Examples
    --------
    >>> import sparseplace as spl
    >>> A, B = [[0, 1, 0], [0, 0, 1], [1, 2, 0]], [[1, 0], [0, 0], [0, 1]]
    >>> solution = spl.solve(A, B, [-1, -2, -3], pattern=[[1, 1, 0], [0, 1, 1]])
    >>> solution.poles.real.round(6).tolist()
    [-1.0, -2.0, -3.0]
    >>> solution.F[0, 2].item(), solution.F[1, 0].item()
    (0.0, 0.0)
    >>> round(spl.solve(A, B, region=spl.Region(min_decay=0.5, min_damping=0.6)).decay, 4)
    0.5
    """
    B, poles, pattern = shift_arguments(A, B, poles, pattern)
    problem = as_problem(A, B, pattern, poles, C, dt, D=D, E=E, region=region)
    targets_of(problem)
    options = as_options(problem, method, minimize, weights, tol, rng, robustness)
    starts = None if starts is None else as_count(starts, "starts")
    F0 = None if F0 is None else as_gain_matrix(F0, problem.plant, "F0") * problem.pattern
    force, n_jobs, clock = as_flag(force, "force"), as_jobs(n_jobs), as_clock(time_limit)

    with one_blas_thread(), progress_bar(as_flag(progress, "progress")) as on_progress:
        gate = check_gate(problem, seed=options.seed, tol=options.tol)
        check = RequestCheck(problem, gate, options.tol)
        findings = open_loop_findings(check)
        # The check leaves a region's fixed modes to the gate, and the gate's doubts do not apply to F = 0.
        if (gate.proved and problem.region) or not (findings.gains or gate.runs or (force and not gate.proved)):
            raise refusal(problem, options, gate.message, gate.proved)
        if not findings.gains:
            if solver := prepare(check, gate, options, clock):
                Search(solver, findings, clock, options.seed, starts, n_jobs, on_progress).run(F0)
            if not findings.gains and problem.region:
                raise region_not_reached(check, findings, clock)
            if not findings.gains:  # it holds only gains whose recomputed closed loop met the request
                findings.add(last_resort(problem, options, solver, findings, clock))
        if options.robustness and (findings.best_cost or options.robustness == 1) and not clock.stopped:
            solver, findings = prepare_robust(check, gate, options, findings)
            Search(solver, findings, clock, options.seed, starts, n_jobs, on_progress).run(findings.gains[0].F)
        return warned(solution_of(problem, findings, options))


def place(A: Any, B: Any = None, poles: Any = None, pattern: Any = None, *, C: Any = None) -> FloatArray:
    """Return the smallest gain K with a given pattern that places the poles of A - B K C.

    It stands in for ``control.place``, and is ``solve(...).K`` with the default options.

    Parameters
    ----------
    A, B : array_like
        The plant. A `Problem`, or a system with ``A`` and ``B``, may stand in for both.
    poles : array_like
        The targets, closed under conjugation.
    pattern : array_like of 0 and 1, optional
        Inputs by measurements; the gain is exactly zero wherever this is.
    C : array_like, optional
        The output matrix, for output feedback.

    Returns
    -------
    ndarray
        K, for u = -K y.

    Raises
    ------
    SparseplaceError
        As `solve` does. A gain that misses its poles is never returned.

    Examples
    --------
    >>> import sparseplace as spl
    >>> spl.place([[0, 1], [100, 0]], [0, 1], [-20 + 10j, -20 - 10j]).round(6).tolist()
    [[600.0, 40.0]]
    """
    return solve(A, B, poles, pattern, C=C).K


def place_observer(
    A: Any, C: Any = None, poles: Any = None, pattern: Any = None, *, weights: Any = None, **options: Any
) -> FloatArray:
    """Return the smallest observer gain L with a given pattern that places the poles of A - L C.

    Parameters
    ----------
    A, C : array_like
        The plant's state and output matrices. A `Problem` or a system with ``A`` and ``C`` may stand in for both.
    poles : array_like, optional
        The targets, closed under conjugation.
    pattern : array_like of 0 and 1, optional
        States by outputs: which measurement may correct which state.
    weights : array_like, optional
        Positive numbers of the shape of L.
    **options
        The other options of `solve`, such as `region`, but for `C` and `F0`. With `E`, the poles are those of
        E x' = (A - L C) x.

    Returns
    -------
    ndarray
        L, n by p.

    Raises
    ------
    SparseplaceError
        As `solve` does. Reports and gains on an error are those of the dual problem, ``solve(A.T, C.T, ...)``.

    Examples
    --------
    >>> import sparseplace as spl
    >>> spl.place_observer([[0, 1], [0, 0]], [[1, 0]], [-1, -2]).round(6).tolist()
    [[3.0], [2.0]]
    """
    if "F0" in options:
        raise InputError("F0 is not an option of place_observer; solve the dual problem to give a first start.")
    C, poles, pattern = shift_arguments(A, C, poles, pattern)
    E = options.pop("E", getattr(A, "E", None) if isinstance(A, Problem) else None)
    options.pop("D", None)  # an observer subtracts D u from the measurement, so D does not move its poles
    if is_system(A):
        A, C, options = A.A, getattr(A, "C", None), {"dt": getattr(A, "dt", None)} | options
    if C is None:
        raise InputError("C must be given for an observer; got none.")
    # An observer corrects every state directly, so it is output feedback with B = I.
    plant = as_plant(A, np.eye(len(as_matrix(A, "A").values)), C, E=E)
    pattern = as_pattern(pattern, plant)
    weights = as_weights(weights, plant, pattern)
    dual_plant = as_plant(plant.a.transposed(), plant.c.transposed(), E=plant.e and plant.e.transposed())
    dual = new_problem(dual_plant, pattern=pattern.T, poles=poles)
    return solve(dual, weights=None if weights is None else weights.T, **options).K.T.copy()
