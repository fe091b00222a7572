"""A proposed pattern with the analysis that verifies it, or the reason why there is none."""

from collections.abc import Sequence
from itertools import compress, product

import numpy as np

from ...feasibility import Analysis
from ...feasibility.analysis import PlantAnalysis, analyze_problem
from ...feasibility.design.arbitrary import arbitrary_entries
from ...feasibility.design.search import PatternSearch
from ...feasibility.modular.sampling import ModularPlant
from ...feasibility.proofs.prove import with_proofs
from ...model import BoolArray, Entry, FloatArray, InfeasibleError, Problem, count
from ..report import Report
from ..report.wording import fixed_mode_kinds, harmful_modes, mode_list, pole_set


def suggest(
    problem: Problem,
    allowed: BoolArray,
    cost: FloatArray,
    *,
    arbitrary: bool = False,
    accept_stable_modes: bool = False,
    structural: bool = False,
    seed: int = 0,
) -> Analysis:
    """Complete the problem's pattern within `allowed`, and return the analysis of the result."""
    plant = problem.plant
    shared = PlantAnalysis(plant, structural, seed)
    search = PatternSearch(problem, allowed, cost, shared.given.fork(), seed)
    search.field.random.seed(f"design {seed}")  # so that the analysis is an independent check
    reports: dict[frozenset[Entry], Analysis] = {}

    def analyze(added: Sequence[Entry]) -> Analysis:
        if (key := frozenset(added)) not in reports:
            trial = problem.replace(pattern=search.pattern(added), poles=None)
            reports[key] = analyze_problem(trial, structural=structural, seed=seed, shared=shared)
        return reports[key]

    def refusal(message: str, proved: bool) -> InfeasibleError:
        widest = Report._of(with_proofs(analyze(search.preference.order)))
        return InfeasibleError(message + (_what_is_left(widest) if proved else ""), widest, proved)

    if search.target < plant.n:
        widest = analyze(search.preference.order)
        if not accept_stable_modes or harmful_modes(widest):
            raise refusal(_modes_in_the_way(widest, arbitrary), True)
    added = search.cheapest()
    if added is None:
        raise refusal(_too_low_a_rank(analyze(search.preference.order), search.target), True)
    if arbitrary:
        proven = arbitrary_entries(search, added, analyze)
        if proven is None:
            widest = with_proofs(analyze(search.preference.order))
            if widest.verdict != "arbitrary":
                raise _not_arbitrary(widest, len(search.kept) + len(added))
        added = search.preference.order if proven is None else proven
    if analyze(added).rank != search.target:
        raise refusal("A random test erred, and the pattern found failed its analysis. Try another rng.", False)
    return analyze(added)


def _not_arbitrary(widest: Analysis, full_rank: int) -> InfeasibleError:
    """Poles that all allowed entries together cannot reach are beyond every smaller pattern too."""
    if unreachable := widest.proofs.unreachable:
        poles = pole_set(unreachable.poles, 12)
        start = f"No allowed pattern places every set of poles: no allowed gain has the poles {poles}."
    else:
        start = "No allowed pattern was proved arbitrary, which does not show that there is none."
    cure = "add inputs or measurements" if widest.problem.pattern.all() else "allow more entries"
    advice = f"Full rank can be had with {count(full_rank, 'entry', 'entries')}: ask without arbitrary, or {cure}."
    return InfeasibleError(f"{start} {advice}", Report._of(widest), unreachable is not None)


def _what_is_left(widest: Report) -> str:
    """Say that a plant whose poles cannot all be chosen may still be given decay and damping."""
    if widest.stabilizable is False or not widest.rank or not widest.problem.plant.is_numeric:
        return ""
    can = "can" if widest.stabilizable else "may"
    return (
        f" The allowed entries {can} still stabilise the plant: for few links that give enough decay and damping, "
        "use tradeoff with a region (sparseplace tradeoff FILE --min-decay RATE)."
    )


def _modes_in_the_way(widest: Analysis, arbitrary: bool) -> str:
    plant = widest.problem.plant
    modes = widest.fixed_modes
    known = modes[~np.isnan(modes)]
    kinds = list(compress(fixed_mode_kinds(widest), ~np.isnan(modes)))
    names = [mode_list(plant, known, kinds, digits=6)] if len(known) else []
    if unknown := len(modes) - len(known):
        names.append(f"{unknown} that the plant's parameters decide")
    sentences = [f"No allowed entry moves the fixed {'mode' if len(modes) == 1 else 'modes'}: {'; '.join(names)}."]

    field = ModularPlant(plant, widest.seed, widest.structural)
    lasting = field.fixed_polynomial(product(range(plant.m), range(plant.p))).degree()
    if lasting < len(modes):
        sentences.append(f"Entries that are not allowed would move {len(modes) - lasting} of {len(modes)}.")
    if lasting:
        cause = "uncontrollable or unobservable" if plant.output_feedback else "uncontrollable"
        cure = "inputs or measurements" if plant.output_feedback else "inputs"
        sentences.append(f"The plant has {count(lasting, f'{cause} mode')}, which only other {cure} can move.")
    if not harmful_modes(widest) and not arbitrary:
        sentences.append("To leave stable modes where they are and move the rest, use accept_stable_modes.")
    return " ".join(sentences)


def _too_low_a_rank(widest: Analysis, target: int) -> str:
    problem = widest.problem
    cure = "Add inputs or measurements" if problem.pattern.all() else "Allow more entries"
    return (
        f"With {count(len(problem.entries), 'allowed entry', 'allowed entries')} the rank is at most {widest.rank}, "
        f"and {target} is needed: the gain moves {count(target, 'mode')}, but not independently. {cure}."
    )
