"""The `check` command."""

from pathlib import Path
from typing import Annotated

from ...model import DEFAULT_TOLERANCE
from ..files.saved import document_of
from .command import DONE, NO, Outcome, command
from .inputs import Inputs
from .options import Seed, Structural, Tolerance, option

EXAMPLES = (
    "sparseplace check examples/paper.json",
    'sparseplace check plant.mat --A Ad --B Bd --pattern "[1 1 0 0; 1 0 1 1]"',
    "sparseplace check --A A.csv --B B.csv --structural --json",
)


@command
def check(
    inputs: Inputs,
    structural: Structural = False,
    output: Annotated[Path | None, option("-o --output", "OUT", "Save the report to a .json file.")] = None,
    tol: Tolerance = DEFAULT_TOLERANCE,
    seed: Seed = 0,
) -> Outcome:
    """Tell whether a pattern can place the poles, and why.

    Exits with 1 if the pattern is restricted.
    """
    from ..calls.analyze import analyze

    problem = inputs.problem()
    if output:
        inputs.check_output(output, "report")
    report = analyze(problem, structural=structural, rng=seed, tol=tol)
    status = NO if report.verdict == "restricted" else DONE
    return Outcome(str(report), document_of(report), status, {output: report} if output else {})
