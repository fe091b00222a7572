"""The two things that a reader of a report wants first: the answer in one sentence, and what to run next."""

from collections.abc import Iterator
from typing import NamedTuple

from ...feasibility import Analysis, Gate, Verdict
from ...feasibility.proofs.stabilization import stabilization_of
from ...model import count
from .wording import drifts, entry_names, has_numbers

SMALL = 60  # states; the text of a larger plant leaves out what takes further analyses
_FEW_POLES = 30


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
    elif drifts(report) and not (found and found.possible):
        stable = "; a mode stays at s = 0" + (", and the plant cannot be made strictly stable" if found else "")
    if gate and gate.runs:
        return f"Perhaps: this pattern may {asked}, and a search is worth starting{stable}."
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
    hopeless = found is not None and not found.possible and not drifts(report)
    if not problem.plant.is_numeric:
        yield Step("A gain can be searched for once the parameters have numbers.")
    elif gate:
        yield from _for_the_request(gate)
    elif report.rank and not hopeless:
        yield from _possible_requests(report)
    if report.verdict is Verdict.RESTRICTED and not (gate and gate.runs):
        yield from _more_entries(report, hopeless)
    elif report.verdict is Verdict.FULL_RANK and not (gate or problem.pattern.all()) and problem.plant.n <= SMALL:
        text = "To be sure of any poles, look for entries to add:"
        yield Step(text, "suggest_pattern({}, arbitrary=True)", "suggest {} --arbitrary")


def _for_the_request(gate: Gate) -> Iterator[Step]:
    if gate.runs:
        yield Step("Search for the smallest gain:", "solve({})", "solve {}")
    elif gate.proved:
        yield Step("Change the request so that it allows for this, or change the pattern.")
    else:
        yield Step("Ask for fewer poles, or for a region in their place.")
        yield Step("If you know that these poles can be reached:", "solve({}, force=True)", "solve {} --force")


def _possible_requests(report: Analysis) -> Iterator[Step]:
    n, rank, exempt = report.problem.plant.n, report.rank, drifts(report)
    poles = Step("Choose poles, and search for the smallest gain:", "solve({}, poles=[...])", 'solve {} --poles "..."')
    if rank == n <= _FEW_POLES:
        yield poles
        return
    if rank + len(report.fixed_modes) == n <= _FEW_POLES:
        yield poles._replace(text=f"Choose {count(rank, 'pole')}; the others are the fixed modes:")
    remark = "so many exact poles are too sensitive to rounding" if rank == n else "that needs no full rank"
    yield Step(
        f"Ask for decay and damping in place of exact poles; {remark}:",
        f"solve({{}}, region=spl.Region(min_decay=..., min_damping=...{', ignore_below=...' * exempt}))",
        f"solve {{}} --min-decay RATE --min-damping RATIO{' --ignore-below RATE' * exempt}",
    )
    if rank + len(report.fixed_modes) < n <= SMALL and not exempt:
        yield Step("Or find how fast it can be made to decay:", "maximize_decay({})", "solve {} --maximize-decay")


def _more_entries(report: Analysis, hopeless: bool) -> Iterator[Step]:
    plant, is_full = report.problem.plant, report.problem.pattern.all()
    repair = Step("For full rank, look for entries to add:", "suggest_pattern({})", "suggest {}")
    if not is_full and plant.n > SMALL:
        yield repair
    elif not is_full and report.repair_entries:
        yield repair._replace(text=f"For full rank, add {entry_names(plant, report.repair_entries, signals=True)}:")
    else:
        goal = "To be stabilised" if hopeless and is_full else "For all its poles to be chosen"
        signals = "inputs or measurements" if plant.output_feedback else "inputs"
        yield Step(f"{goal}, the plant needs other {signals}: no pattern on these is enough for that.")
        if hopeless and not is_full:
            text = "More entries may still stabilise it. Check the full pattern:"
            yield Step(text, "analyze({0}, pattern={0}.pattern | True)", "check {} --pattern none")
