"""The `check` command."""

import shlex
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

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
_OPPOSITE_FLAGS = {"--state-feedback": "--output-feedback", "--ignore-fixed": "--no-ignore-fixed"}


@command
def check(
    inputs: Inputs,
    structural: Structural = False,
    output: Annotated[Path | None, option("-o --output", "OUT", "Save the report to a .json file.")] = None,
    tol: Tolerance = DEFAULT_TOLERANCE,
    seed: Seed = 0,
) -> Outcome:
    """Tell whether a pattern can place the poles, and why.

    Exits with 1 if the pattern is restricted or, given a region, if solve would refuse it.
    """
    from ..calls.analyze import analyze
    from ..report.text import as_text

    problem = inputs.problem()
    if output:
        inputs.check_output(output, "report")
    report = analyze(problem, structural=structural, rng=seed, tol=tol)
    # A region needs no full rank.
    refused = report.verdict == "restricted" if problem.region is None else report.gate and not report.gate.runs
    text = as_text(report, _arguments(inputs))
    return Outcome(text, _Document(report), NO if refused else DONE, {output: report} if output else {})


class _Document(dict[str, Any]):
    """A report's saved form, written only if it is joined for printing: on a large plant it takes more analyses."""

    def __init__(self, report: Any) -> None:
        self._report = report

    def __or__(self, other: Any) -> Any:
        return document_of(self._report) | other


def _arguments(inputs: Inputs) -> str:
    """Write the arguments that state the problem again, for the commands that the report proposes."""
    words = [] if inputs.file is None else [str(inputs.file)]
    for name in (field.name for field in fields(inputs) if field.name != "file"):
        value = getattr(inputs, name)
        flag = f"--{name.upper() if len(name) == 1 else name.replace('_', '-')}"
        if isinstance(value, bool):
            words.append(flag if value else _OPPOSITE_FLAGS[flag])
        elif value is not None:
            words += [flag, str(value)]
    return shlex.join(words)
