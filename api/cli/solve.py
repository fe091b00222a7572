"""The `solve` command."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ...model import DEFAULT_TOLERANCE, InputError, Problem, SparseplaceWarning, as_positive
from ..files.saved import document_of
from .command import Outcome, in_terminal, require_request, searching_command
from .inputs import Inputs
from .options import Seed, Tolerance, option

if TYPE_CHECKING:
    from ..solution import Solution
    from ..solution.certificate import Certificate

EXAMPLES = (
    "sparseplace solve examples/paper.json --certify",
    'sparseplace solve plant.mat --pattern "[1 1 0 0; 1 0 1 1]" --poles "-2, -1, -0.5±1j" -o gain.mat',
    "sparseplace solve plant.m --min-decay 0.5 --min-damping 0.1",
    "sparseplace solve plant.m --maximize-decay --max-gain 100",
    "sparseplace solve plant.xlsx --time-limit 60 --jobs -1 -o solution.json -o gain.csv",
)
_METHODS = (
    "newton (the default), or the paper's sylvester, range_projection, alternating_projection or projected_gradient."
)


@searching_command
def solve(
    inputs: Inputs,
    output: Annotated[
        list[Path] | None, option("-o --output", "OUT", "Save to .json, .mat, .npz or .csv. May be repeated.")
    ] = None,
    method: Annotated[str, option("--method", "NAME", _METHODS)] = "newton",
    no_minimize: Annotated[
        bool, option("--no-minimize", None, "Stop at the first gain that places the poles.")
    ] = False,
    weights: Annotated[str | None, option("--weights", "PART", "Minimise the norm of weights times F.")] = None,
    robustness: Annotated[
        float, option("--robustness", "R", "From 0 to 1: weigh the poles' conditioning against the gain.")
    ] = 0.0,
    maximize_decay: Annotated[
        bool, option("--maximize-decay", None, "Find the fastest decay instead of the smallest gain.")
    ] = False,
    max_gain: Annotated[float | None, option("--max-gain", "X", "The largest norm for --maximize-decay.")] = None,
    f0: Annotated[str | None, option("--F0", "PART", "The first start; a saved solution will do.")] = None,
    starts: Annotated[int | None, option("--starts", "N", "Make this many starts, not as many as needed.")] = None,
    time_limit: Annotated[float | None, option("--time-limit", "SECONDS", "Then keep the best gain so far.")] = None,
    force: Annotated[
        bool, option("--force", None, "Search even if the pattern's rank makes success unlikely.")
    ] = False,
    jobs: Annotated[int, option("-j --jobs", "N", "Worker processes; -1 for every core.")] = 1,
    certify: Annotated[bool, option("--certify", None, "Also prove a lower bound on every gain.")] = False,
    effort: Annotated[float | None, option("--effort", "X", "Work for --certify; 1 is a few seconds.")] = None,
    progress: Annotated[
        bool | None, option("--progress/--no-progress", None, "Show a progress bar. Default: in a terminal.")
    ] = None,
    tol: Tolerance = DEFAULT_TOLERANCE,
    seed: Seed = 0,
) -> Outcome:
    """Find the smallest gain F that places the poles of A + B F C, exactly or in a region.

    Ctrl-C ends the search and keeps the best gain so far. Exits with 1 if no gain is found.
    """
    from ..calls.decay import maximize_decay as fastest
    from ..calls.solve import solve as solve_checked

    if effort is not None and not certify:
        raise InputError("--effort applies to --certify; got it alone.")
    effort = 1.0 if effort is None else as_positive(effort, "effort")
    problem = inputs.problem()
    _check_request(problem, maximize_decay, max_gain, certify)
    matrices = inputs.gain_shaped("matrix", weights=weights, F0=f0)
    if weights is None and getattr(inputs.load(), "weights", None) is not None:
        warnings.warn("The saved solution's weights were not used; --weights weights uses them.", stacklevel=1)
    for path in output or ():
        inputs.check_output(path, "solution")
    options: dict[str, Any] = {"starts": starts, "time_limit": time_limit, "n_jobs": jobs, "rng": seed, **matrices}
    options["progress"] = in_terminal() if progress is None else progress
    own: dict[str, Any] = {
        "method": method.replace("-", "_"),
        "minimize": not no_minimize,
        "force": force,
        "robustness": robustness,
    }
    if maximize_decay and own != {"method": "newton", "minimize": True, "force": False, "robustness": 0}:
        raise InputError("--method, --no-minimize, --force and --robustness do not apply to --maximize-decay.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SparseplaceWarning)  # the solution prints its own
        if maximize_decay:
            solution = fastest(problem, max_gain=max_gain, **options)
        else:
            solution = solve_checked(problem, tol=tol, **options | own)
    certificate = _certificate(solution, effort) if certify else None
    if certificate is None:
        return Outcome(str(solution), document_of(solution), saves=dict.fromkeys(output or (), solution))
    best = certificate.solution
    data = document_of(best) | {"certificate": certificate.to_dict()}
    return Outcome(f"{best}\n\n{certificate}", data, saves=dict.fromkeys(output or (), best))


def _check_request(problem: Problem, maximize_decay: bool, max_gain: float | None, certify: bool) -> None:
    if max_gain is not None and not maximize_decay:
        raise InputError("--max-gain applies to --maximize-decay; got it alone.")
    if certify and (maximize_decay or problem.region is not None):
        raise InputError("--certify proves bounds for exact poles only, not for a region or the fastest decay.")
    if not maximize_decay:
        require_request(problem)
    elif problem.poles is not None:
        warnings.warn("The problem's poles are not used with --maximize-decay.", stacklevel=1)


def _certificate(solution: "Solution", effort: float) -> "Certificate | None":
    """Certify the solution, or a better one that turns up; Ctrl-C gives up the proof but not the gain."""
    try:
        if solution.stopped != "interrupted":
            from ..calls.certify import certify

            return certify(solution, effort=effort).for_best()
    except KeyboardInterrupt:
        pass
    warnings.warn("After Ctrl-C the gain was not certified.", stacklevel=1)
    return None
