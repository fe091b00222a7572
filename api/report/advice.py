"""The two things that a reader of a report wants first: the answer in one sentence, and what to run next."""

from collections.abc import Iterator
from typing import NamedTuple

from ...feasibility import Analysis, Verdict
from ...feasibility.proofs.stabilization import has_numbers, stabilization_of
from ...model import count
from .wording import entry_names

SMALL = 60  # states; the text of a larger plant leaves out what takes further analyses


class Step(NamedTuple):
    """What to do, with the call that does it and the command, in which {} stands for the problem."""

    text: str
    call: str = ""
    command: str = ""


def answer(report: Analysis) -> str:
    """Answer the question that the problem asks, in one sentence."""
    problem, gate, verdict = report.problem, report.gate, report.verdict
    asked = "meet this region" if problem.poles is None else "place these poles"
    asked += " and meet this region" if problem.poles is not None and problem.region else ""
    if gate and gate.proved:
        return f"No: no gain on this pattern can {asked}."
    doubt = "" if has_numbers(report) else ", for almost all values of the parameters"
    if weak := len(report.nearly_fixed_modes):
        doubt = f" in exact arithmetic, but {count(weak, 'mode')} can barely be moved"
    if verdict is Verdict.ARBITRARY:
        return f"Yes: this pattern can place any poles{doubt}."
    if verdict is Verdict.ALMOST_ARBITRARY:
        return f"Almost always: this pattern can place all but exceptional sets of poles{doubt}."
    found = stabilization_of(report)
    stable = "" if found is None else f"; it {'can' if found.possible else 'cannot'} stabilise the plant"
    if found and found.gain is not None and not found.gain.any():
        stable = "; the plant is stable as it is"
    if gate and gate.runs:
        return f"Perhaps: nothing that was checked keeps this pattern from being able to {asked}{stable}."
    if report.rank == 0:
        return f"No: this pattern moves no pole{stable}."
    if verdict is Verdict.RESTRICTED:
        return f"No: this pattern can choose at most {report.rank} of the {problem.plant.n} poles freely{stable}."
    if report.proofs.unreachable:
        return f"Not always: this pattern can place many sets of poles, but not all{stable}."
    return f"Perhaps: this pattern can place many sets of poles, but is not proved to place all{stable}."


def next_steps(report: Analysis) -> Iterator[Step]:
    """Propose what to run, the most useful first."""
    problem, gate, found = report.problem, report.gate, stabilization_of(report)
    hopeless, restricted = found is not None and not found.possible, report.verdict is Verdict.RESTRICTED
    if not problem.plant.is_numeric:
        yield Step("A gain can be searched for once the parameters have numbers.")
    elif gate and gate.runs:
        yield Step("Search for the smallest gain:", "solve({})", "solve {}")
    elif not (restricted or gate):
        yield Step(
            "Choose poles, and search for the smallest gain:", "solve({}, poles=[...])", 'solve {} --poles "..."'
        )
    elif report.rank and not hopeless:
        yield from _instead_of_poles(report)
    if restricted and not (gate and gate.runs):
        yield from _more_entries(report, hopeless)
    elif report.verdict is Verdict.FULL_RANK and not gate and not problem.pattern.all():
        yield Step(
            "Or add entries until any poles can be placed:",
            "suggest_pattern({}, arbitrary=True)",
            "suggest {} --arbitrary",
        )


def _instead_of_poles(report: Analysis) -> Iterator[Step]:
    problem = report.problem
    if problem.region is None and problem.poles is None:
        yield Step(
            "Ask for decay and damping in place of exact poles, which needs no full rank:",
            "solve({}, region=spl.Region(min_decay=..., min_damping=...))",
            "solve {} --min-decay RATE --min-damping RATIO",
        )
    else:
        yield Step("Change the request as the refusal says, or ask only for decay and damping (a region).")
    if problem.region is None and problem.poles is None and report.problem.plant.n <= SMALL:
        yield Step("Or find how fast it can be made to decay:", "maximize_decay({})", "solve {} --maximize-decay")


def _more_entries(report: Analysis, hopeless: bool) -> Iterator[Step]:
    problem, plant = report.problem, report.problem.plant
    repair = Step("For full rank, look for entries to add:", "suggest_pattern({})", "suggest {}")
    goal = "To stabilise it, or to choose all poles" if hopeless and problem.pattern.all() else "To choose all poles"
    if not problem.pattern.all() and plant.n > SMALL:
        yield repair
    elif not problem.pattern.all() and report.repair_entries:
        yield repair._replace(text=f"For full rank, add {entry_names(plant, report.repair_entries, signals=True)}:")
    else:
        signals = "inputs or measurements" if plant.output_feedback else "inputs"
        yield Step(f"{goal}, the plant needs other {signals}: not even the full pattern has full rank.")
        if hopeless and not problem.pattern.all():
            yield Step("More entries may still stabilise it. Check the full pattern:", *_FULL_PATTERN)


_FULL_PATTERN = "analyze({0}, pattern={0}.pattern | True)", "check {} --pattern none"
