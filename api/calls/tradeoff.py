"""The public function that trades links against gain."""

import warnings
from typing import Any

import numpy as np

from ...model import DEFAULT_TOLERANCE, Region, SparseplaceWarning, as_flag, as_jobs, shift_arguments
from ...model.threads import one_blas_thread
from ...numeric.check import RequestCheck
from ...numeric.methods import prepare
from ...numeric.tradeoff import LinkSearch
from ..progress import progress_bar
from ..solution.curve import Curve
from .failure import last_resort, refusal
from .links import as_links, on_plant
from .region_failure import region_not_reached
from .solving import as_clock, as_options, solution_of


def tradeoff(
    A: Any,
    B: Any = None,
    poles: Any = None,
    *,
    C: Any = None,
    region: Region | None = None,
    keep: Any = None,
    allowed: Any = None,
    cost: Any = None,
    weights: Any = None,
    D: Any = None,
    E: Any = None,
    tol: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    n_jobs: int = 1,
    rng: Any = 0,
    progress: bool = False,
    dt: Any = None,
) -> Curve:
    """Find what each link buys: verified gains for some poles or a region, from the fewest links to the most.

    A link is a free entry of the gain.

    Parameters
    ----------
    A, B : array_like
        The plant. A `Problem`, or a system with ``A`` and ``B``, may stand in for both.
    poles : array_like, optional
        The targets, as for `solve`.
    region : Region, optional
        Where the poles without a target must lie.
    keep : array_like of 0 and 1, optional
        Links that every pattern must hold. By default none.
    allowed : array_like of 0 and 1, optional
        The links that may be used, the kept ones included. By default all, or a `Problem`'s own pattern.
    cost : array_like, optional
        What each link costs: zero or more, and ``inf`` to forbid it. The curve then runs along the total cost.
    time_limit : float, optional
        Seconds after which the curve so far is returned, as it is on Ctrl-C.
    C, weights, D, E, tol, n_jobs, rng, progress, dt
        As for `solve`.

    Returns
    -------
    Curve
        A sequence of solutions, each with a smaller gain than the last, with ``links``, ``knee`` and ``plot()``. They
        are the best found by adding, dropping and swapping links; ``is_minimal`` says if the fewest are proved so.

    Raises
    ------
    SparseplaceError
        As `solve` does for the pattern of all allowed links.

    See Also
    --------
    suggest_pattern : Few links that can place any poles, whatever the gain.

    Examples
    --------
    >>> import sparseplace as spl
    >>> curve = spl.tradeoff([[0, 1], [2, 0]], [[1, 0], [0, 1]], region=spl.Region(min_decay=1))
    >>> curve.links, [round(solution.gain, 2) for solution in curve]
    ((2, 3), [2.5, 1.73])
    """
    B, poles = shift_arguments(A, B, poles)
    given = on_plant(A, B, C, dt, [keep, allowed, cost, weights], poles, D=D, E=E, region=region)
    keep = np.zeros_like(given.pattern) if keep is None else keep
    kept, permitted, costs = as_links(given.plant, keep, given.pattern if allowed is None else allowed, cost)
    problem = given.replace(pattern=permitted)
    options, clock = as_options(problem, "newton", True, weights, tol, rng), as_clock(time_limit)

    with one_blas_thread(), progress_bar(as_flag(progress, "progress"), "curve") as on_progress:
        search = LinkSearch(problem, kept.ravel(), costs.ravel(), options, clock, as_jobs(n_jobs), on_progress)
        widest = search.start()
        if not widest.findings.gains:
            if not widest.gate.runs:
                raise refusal(
                    problem, options, widest.gate.message.replace(" (--force)", " in solve"), widest.gate.proved
                )
            check = RequestCheck(problem, widest.gate, options.tol)
            if problem.region:
                raise region_not_reached(check, widest.findings, clock)
            method = prepare(check, widest.gate, options, clock)
            widest.findings.add(last_resort(problem, options, method, widest.findings, clock))
        search.run(widest)
        front, cut_short = search.front(), clock.stopped
        solutions = tuple(solution_of(point.problem, point.findings, options) for point in front)
        is_minimal = search.is_minimal(front[0])

    cause = "Ctrl-C" if clock.interrupted else "The time limit"
    doubts = (f"{cause} ended the search; fewer links or smaller gains may do.",) if cut_short else ()
    for doubt in doubts:
        warnings.warn(doubt, SparseplaceWarning, stacklevel=2)
    prices = None if cost is None else tuple(point.price for point in front)
    return Curve(solutions, prices, is_minimal, len(search.trials), doubts)
