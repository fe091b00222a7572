"""The public entries to the solvers."""

import warnings
from typing import Any

import numpy as np

from ...feasibility import check_gate
from ...model import (
    DEFAULT_TOLERANCE,
    FloatArray,
    InputError,
    Region,
    SparseplaceWarning,
    as_count,
    as_flag,
    as_gain_matrix,
    as_jobs,
    as_matrix,
    as_pattern,
    as_plant,
    as_positive,
    as_problem,
    as_seed,
    as_weights,
    is_system,
    problem_on,
    shift_arguments,
    targets_of,
)
from ...numeric.clock import Clock
from ...numeric.design import design_of
from ...numeric.method import Options
from ...numeric.methods import METHODS, open_loop_findings, prepare
from ...numeric.search import Search, one_blas_thread
from ..progress import progress_bar
from ..solution import Solution
from ..solution.doubts import design_warnings, search_warnings
from .failure import last_resort, refusal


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
    """Find the smallest gain F with a given pattern that places the poles of A + B F C.

    Parameters
    ----------
    A, B : array_like
        The plant. A `Problem`, or a system with ``A`` and ``B``, may stand in for both.
    poles : array_like
        The targets, in any order and closed under conjugation; they may repeat. With fewer than n, the other poles go
        wherever the gain sends them.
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
    starts : int, optional
        How many starts to make. By default the search goes on until the best gain keeps recurring.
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
        The sampling period of a discrete-time plant. It only decides what "stable" means.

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
    """
    B, poles, pattern = shift_arguments(A, B, poles, pattern)
    problem = as_problem(A, B, pattern, poles, C, dt, D=D, E=E, region=region)
    targets_of(problem)
    options = Options(
        method=_as_method(method),
        minimize=as_flag(minimize, "minimize"),
        weights=as_weights(weights, problem.plant, problem.pattern),
        tol=_as_tolerance(tol),
        seed=as_seed(rng),
    )
    starts = None if starts is None else as_count(starts, "starts")
    F0 = None if F0 is None else as_gain_matrix(F0, problem.plant, "F0") * problem.pattern
    force, n_jobs = as_flag(force, "force"), as_jobs(n_jobs)
    clock = Clock.after(None if time_limit is None else as_positive(time_limit, "time_limit"))

    with one_blas_thread(), progress_bar(as_flag(progress, "progress")) as on_progress:
        gate = check_gate(problem, seed=options.seed, tol=options.tol)
        findings = open_loop_findings(problem, options.tol)
        if not findings.gains:
            if gate.proved or not (gate.runs or force):
                raise refusal(problem, options, gate.message, gate.proved)
            if solver := prepare(problem, gate.fixed_modes, options):
                Search(solver, findings, clock, options.seed, starts, n_jobs, on_progress).run(F0)
            if not findings.gains:  # it holds only gains whose recomputed closed loop met the request
                findings.add(last_resort(problem, options, solver, findings, clock))
        design = design_of(problem, findings.gains, starts=findings.starts, stopped=findings.stopped, **vars(options))
        doubts = search_warnings(design, findings.gains[0].is_minimum) + design_warnings(design)

    solution = Solution._of(design, doubts)
    for warning in solution.warnings:
        warnings.warn(warning, SparseplaceWarning, stacklevel=2)
    return solution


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
    poles : array_like
        The targets, closed under conjugation.
    pattern : array_like of 0 and 1, optional
        States by outputs: which measurement may correct which state.
    weights : array_like, optional
        Positive numbers of the shape of L.
    **options
        The other options of `solve`, but for `C` and `F0`.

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
    if is_system(A):
        A, C, options = A.A, getattr(A, "C", None), {"dt": getattr(A, "dt", None)} | options
    if C is None:
        raise InputError("C must be given for an observer; got none.")
    # An observer corrects every state directly, so it is output feedback with B = I.
    plant = as_plant(A, np.eye(len(as_matrix(A, "A").values)), C)
    pattern = as_pattern(pattern, plant)
    weights = as_weights(weights, plant, pattern)
    dual = problem_on(as_plant(plant.a.transposed(), plant.c.transposed()), pattern.T, poles)
    return solve(dual, weights=None if weights is None else weights.T, **options).K.T.copy()


def _as_method(method: Any) -> str:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}; got {method!r:.60}.")
    return str(method)


def _as_tolerance(tol: Any) -> float:
    if not as_positive(tol, "tol") < 1:
        raise InputError(f"tol must be below 1, since it is a relative error; got {tol!r}.")
    return float(tol)
