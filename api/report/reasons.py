"""The sentences that explain a report."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...feasibility import Analysis
from ...feasibility.evidence import Evidence
from ...feasibility.relations import DIGITS, Relation, demand
from ...model import ComplexArray, Entry, Plant, count, format_pole, subscript

_MAX_LISTED = 12
_MAX_RELATIONS = 4
_CIRCLE_WIDTH = 4 * np.finfo(float).eps  # a mode on the unit circle may be rounded to either side of it


def listed(items: Iterable[object], separator: str = ", ") -> str:
    """Join items for a sentence, cutting a long list short."""
    words = list(map(str, items))
    if len(words) > _MAX_LISTED:
        return f"{separator.join(words[: _MAX_LISTED - 2])} and {len(words) - _MAX_LISTED + 2} more"
    return separator.join(words)


def entry_names(plant: Plant, entries: Iterable[Entry], signals: bool = False) -> str:
    """Name entries as the paper does; with their signals too if asked, or if the user has named any."""
    if signals or plant.input_names or (plant.output_names if plant.output_feedback else plant.state_names):
        columns, rows = plant.measurement_labels, plant.input_labels
        return listed(f"f{subscript(i, j)} ({columns[j]} to {rows[i]})" for i, j in entries)
    return listed(f"f{subscript(*entry)}" for entry in entries)


def stability(plant: Plant, mode: complex) -> str:
    """Say whether a mode is stable in the plant's time base."""
    on_boundary = abs(abs(mode) - 1) <= _CIRCLE_WIDTH if plant.dt else mode.real == 0
    return "on the stability boundary" if on_boundary else "stable" if plant.is_stable(mode) else "unstable"


def harmful_modes(report: Analysis) -> int:
    """Count the fixed modes that are not known to be stable."""
    return sum(stability(report.problem.plant, mode) != "stable" for mode in report.fixed_modes)


def explain(report: Analysis) -> tuple[str, ...]:
    """Give the reasons for the verdict, then the warnings."""
    n = report.problem.plant.n
    if report.evidence:
        main = [_solvable(report.problem.plant, report.evidence, len(report.problem.entries))]
    elif report.rank == n:
        main = [
            f"The coefficient map has full rank {n}, so the poles of almost any gain can be moved a little in every "
            "direction. No entries were found that can be solved for by linear equations, so some sets of poles may "
            "have no real gain; only a search for yours can tell."
        ]
    else:
        main = [*_deficit(report), *_fixed_modes(report), *_structural_modes(report), *_relations(report)]
    return (*main, *_against_structure(report), *_warnings(report))


def _solvable(plant: Plant, evidence: Evidence, k: int) -> str:
    if len(evidence.stages) == 1:
        text = f"The coefficients are affine in {entry_names(plant, evidence.entries)}, with a nonsingular Jacobian"
    else:
        stages = listed((entry_names(plant, stage) for stage in evidence.stages), "; then ")
        text = f"Linear equations give the entries in turn ({stages})"
    held = k - plant.n - len(evidence.zeroed)
    rest = [f"{entry_names(plant, evidence.zeroed)} at zero"] if evidence.zeroed else []
    rest += ["the rest of the gain at almost any values"] if held else []
    text += f", with {' and '.join(rest)}." if rest else "."
    if len(evidence.stages) == 1:
        return f"{text} One linear solve reaches any poles."
    if evidence.arbitrary:
        return f"{text} No pivot can vanish, so any poles are reached."
    return f"{text} A pivot depends on the entries before it, and poles that make it vanish may be out of reach."


def _deficit(report: Analysis) -> Iterator[str]:
    n, k = report.problem.plant.n, len(report.problem.entries)
    freedom = f"at most {count(report.rank, 'pole')} can be chosen freely, and the rest follow"
    yield f"The coefficient map has rank {report.rank} of {n}: {freedom if report.rank else 'no gain moves any pole'}."
    if not report.necessary[0]:
        yield f"The pattern has {count(k, 'free entry', 'free entries')} and needs at least {n} (Lemma 8(i) fails)."
    if widths := report.lemmas.empty_widths:
        yield (
            f"No cycle family of width {listed(widths)} holds a feedback edge, so the gain does not enter "
            f"{listed(f'c{width}' for width in widths)} (Lemma 8(ii) fails)."
        )


def _mode_list(plant: Plant, modes: ComplexArray) -> str:
    return listed(
        f"{format_pole(mode, DIGITS)} ({f'{times} times, ' if times > 1 else ''}{stability(plant, mode)})"
        for mode, times in Counter(modes.tolist()).items()
    )


def _fixed_modes(report: Analysis) -> Iterator[str]:
    plant, known = report.problem.plant, report.fixed_modes[~np.isnan(report.fixed_modes)]
    if len(known):
        known = known[np.argsort([stability(plant, mode) == "stable" for mode in known], kind="stable")]
        noun, pronoun = ("mode", "it") if len(known) == 1 else ("modes", "them")
        lost = "" if stability(plant, known[0]) == "stable" else " No gain on this pattern stabilises the plant."
        yield f"No gain moves the fixed {noun} {_mode_list(plant, known)}, so the poles must include {pronoun}.{lost}"
    if unknown := len(report.fixed_modes) - len(known):
        yield f"The plant's parameters decide {count(unknown, 'fixed mode')} that no gain moves."


def _structural_modes(report: Analysis) -> Iterator[str]:
    labels, modes = report.problem.plant.state_labels, report.structural_modes
    if states := modes.outside_loops:
        yield (
            f"No feedback loop passes through {listed(labels[state] for state in states)}, which fixes "
            f"{count(len(states), 'mode')} whatever the numbers are."
        )
    if states := modes.uncovered:
        yield (
            f"No cycle family spans the states in feedback loops (a widest one leaves out "
            f"{listed(labels[state] for state in states)}), which fixes {count(len(states), 'mode')} at zero whatever "
            "the numbers are."
        )


def _relations(report: Analysis) -> Iterator[str]:
    n = report.problem.plant.n
    movable = n - len(report.fixed_modes)
    fixed = {j: value for j, value in report.fixed_coefficients.items() if j <= movable}
    stated: Sequence[Relation] = [
        *(Relation({j: 1}, value) for j, value in fixed.items() if not math.isnan(value)),
        *report.relations,
    ][:_MAX_RELATIONS]
    for relation in stated:
        text = demand(relation, n)
        yield f"Whatever the gain, {text}{'' if str(relation) in text else f' ({relation})'}."
    if unknown := [f"c{j}" for j, value in fixed.items() if math.isnan(value)]:
        yield f"The plant's parameters alone decide {listed(unknown)}."
    if others := report.relation_count - len(stated) - len(unknown):
        more = "more " if stated or unknown else ""
        yield f"The coefficients obey {count(others, f'{more}affine relation')} that no gain can break."
    if curved := movable - report.relation_count - report.rank:
        yield f"The coefficients obey {count(curved, 'nonlinear relation')}, so the reachable poles form a thin set."


def _against_structure(report: Analysis) -> Iterator[str]:
    """Say where the plant as given does worse than its graph."""
    plant = report.problem.plant
    subject = "The numbers given are" if plant.is_numeric and not report.structural else "The entries given are"
    losses = []
    if report.structural_rank > report.rank:
        losses.append(f"rank {report.structural_rank}")
    elif report.sufficient[0] and report.verdict != "arbitrary":
        losses.append("arbitrary assignment by Lemma 9(i)")
    elif report.sufficient[1] and not report.evidence:
        losses.append("almost arbitrary assignment by Lemma 9(ii)")
    if len(report.fixed_modes) > (structural := len(report.structural_modes)):
        losses.append(f"only {count(structural, 'fixed mode')}" if structural else "no fixed mode")
    if losses:
        yield (
            f"{subject} worse than their structure: independent, generic values in the same places would give "
            f"{' and '.join(losses)}."
        )


def _warnings(report: Analysis) -> Iterator[str]:
    plant = report.problem.plant
    if len(modes := report.nearly_fixed_modes):
        margin = report.margins[np.isin(report.modes, modes)].min()
        names = listed(f"{format_pole(mode)} ({stability(plant, mode)})" for mode in modes)
        yield (
            f"Nearly fixed: {names}, with a margin {'of' if len(modes) == 1 else 'down to'} {margin:.1e}. Such a mode "
            "moves only under a very large gain, and may be a fixed mode that rounding has hidden."
        )
    if report.idle_entries:
        yield f"No pole depends on {entry_names(plant, report.idle_entries)}."
