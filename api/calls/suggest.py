"""A proposed pattern with the analysis that verifies it, or the reason why there is none."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...feasibility import Analysis
from ...feasibility.analysis import PlantAnalysis, analyze_problem
from ...feasibility.design.arbitrary import arbitrary_entries
from ...feasibility.design.search import PatternSearch
from ...feasibility.modular import ModularPlant
from ...model import BoolArray, Entry, FloatArray, InfeasibleError, Problem, count, format_pole, problem_on
from ..report import Report
from ..report.wording import harmful_modes, listed, stability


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
            trial = problem_on(plant, search.pattern(added))
            reports[key] = analyze_problem(trial, structural=structural, seed=seed, shared=shared)
        return reports[key]

    def refusal(message: str, proved: bool) -> InfeasibleError:
        return InfeasibleError(message, Report._of(analyze(search.preference.order)), proved)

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
            raise refusal(
                "No allowed pattern was proved arbitrary, which does not show that there is none. Full rank can be "
                f"had with {count(len(search.kept) + len(added), 'entry', 'entries')}: ask without arbitrary, or "
                "allow more entries of one row of the gain.",
                False,
            )
        added = proven
    if analyze(added).rank != search.target:
        raise refusal("A random test erred, and the pattern found failed its analysis. Try another rng.", False)
    return analyze(added)


def _modes_in_the_way(widest: Analysis, arbitrary: bool) -> str:
    plant, modes = widest.problem.plant, widest.fixed_modes
    known = sorted(modes[~np.isnan(modes)].tolist(), key=lambda mode: stability(plant, mode) == "stable")
    names = [listed(f"{format_pole(mode)} ({stability(plant, mode)})" for mode in known)] if known else []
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
