"""The sentences that explain a report: why in the user's terms, and then the evidence."""

import math
from collections.abc import Iterator

import numpy as np

from ...feasibility import Analysis
from ...feasibility.evidence import Evidence
from ...feasibility.proofs.arbitrary import MAX_STATES
from ...feasibility.proofs.blocks import least_real_poles
from ...feasibility.proofs.plants import is_rational
from ...feasibility.proofs.result import Blockwise, GainAtInfinity, Ground, Obstacle
from ...feasibility.proofs.stabilization import MAX_SEARCH_STATES, harmful_coefficient, stabilization_of
from ...feasibility.proofs.stabilizing import looks_stable
from ...feasibility.relations import Relation, demand
from ...model import Plant, count
from .wording import drifts, entry_names, has_numbers, is_summarised, listed, mode_list, pole_set, runs

_MAX_RELATIONS = 3
_MAX_TERMS = 4
_READABLE = 1e-6, 1e9  # the sizes of the numbers in a relation that is written out
_HIGHEST_SHOWN = 12  # later coefficients mean nothing to a reader, and may have underflowed


def explain(report: Analysis) -> tuple[str, ...]:
    """Give the reasons for the verdict, the warnings, and the evidence."""
    return (*why(report), *evidence_for(report))


def why(report: Analysis) -> Iterator[str]:
    """Give the reasons for the verdict, whether the plant can be stabilised, and the warnings."""
    if report.verdict == "restricted":
        for part in (_deficit, _fixed_modes, _structural_modes, _relations):
            yield from part(report)
    else:
        yield _reach(report)
    if report.verdict != "arbitrary":
        yield _stabilization(report)
        if drifts(report) and report.rank:
            yield (
                "A mode stays at s = 0, at least up to rounding. If it is harmless, as the angle reference of a grid "
                "is, a region can exempt it with ignore_below."
            )
    yield from _against_structure(report)
    yield from _warnings(report)


def evidence_for(report: Analysis) -> Iterator[str]:
    """Say how the verdict was proved, and on which model."""
    plant, assignment, unreachable = report.problem.plant, report.proofs.assignment, report.proofs.unreachable
    checked = "Ball arithmetic on the exact plant has verified this; proofs.assignment holds the numbers."
    if isinstance(assignment, GainAtInfinity):
        inputs = listed(plant.input_labels[row] for row in np.flatnonzero(assignment.inputs))
        yield (
            f"A gain at infinity: one combination of the measurements, fed to {inputs}, moves no pole however large "
            f"it is, and the gains near it reach any poles. {checked}"
        )
    elif isinstance(assignment, Blockwise):
        yield (
            "Every real polynomial is a product of real factors of the blocks' sizes, since at most one size is odd. "
            "proofs.assignment holds the evidence for each block."
        )
    elif assignment:
        yield f"A gain makes B F C nilpotent, and the gains near its large multiples reach any poles. {checked}"
    elif report.evidence:
        yield _solvable(plant, report.evidence, len(report.problem.entries))
    if unreachable and unreachable.obstacle is Obstacle.SQUARES:
        yield "Given the sum of the poles, the sum of their squares is bounded, and unreachable_poles pass the bound."
    elif unreachable and unreachable.obstacle is Obstacle.ALGEBRA:
        yield "Exact algebra shows that the equations for unreachable_poles have no real solution."
    if widths := report.lemmas.empty_widths:
        yield (
            f"No cycle family of width {runs(widths)} holds a feedback edge, so the gain does not enter "
            f"{runs(widths, 'c')} (Lemma 8(ii) fails)."
        )
    if plant.e is not None:
        yield "E was used: the poles are those of E x' = A x + B u, and the graph is that of E⁻¹ A and E⁻¹ B."


def _reach(report: Analysis) -> str:
    n, verdict = report.problem.plant.n, report.verdict
    if isinstance(assignment := report.proofs.assignment, Blockwise):
        return f"The closed loop falls into {len(assignment.parts)} blocks, and each can be given any poles of its own."
    if assignment:
        return (
            f"The gain moves all {n} poles independently, and large enough gains are proved to reach every set of "
            "them. Your own poles may need far less."
        )
    if verdict == "arbitrary":
        return f"Whichever poles you choose, linear equations give {count(n, 'entry', 'entries')} that place them."
    if verdict == "almost_arbitrary":
        return (
            f"Linear equations give {count(n, 'entry', 'entries')} that place the poles, unless the poles make one of "
            "the equations singular. Near such poles the gain can be very large."
        )
    start = f"The coefficient map has full rank {n}, so the poles of almost any gain can be moved in every direction."
    if unreachable := report.proofs.unreachable:
        if unreachable.obstacle is Obstacle.REAL_POLES:
            odd = least_real_poles(report.problem)
            start += f" The closed loop has {odd} blocks of odd size, so at least {odd} poles are always real."
        return f"{start} No real gain has the poles {pole_set(unreachable.poles, 12)} (unreachable_poles)."
    return f"{start} {_why_open(report)} Only a search for your poles can tell."


def _why_open(report: Analysis) -> str:
    plant = report.problem.plant
    if not report.proofs.tried:
        return "No linear equations give the gain, and the other proofs, which analyze tries, were left out."
    if not is_rational(plant, report.structural):
        return "No linear equations give the gain, and most other proofs need a plant of rational numbers."
    if plant.d is not None:
        return "The proofs that any poles can be placed, or that some cannot, hold only for D = 0."
    if plant.n > MAX_STATES:
        return f"No linear equations give the gain, and the search for other proofs ends at {MAX_STATES} states."
    return "No proof was found that every set of poles has a real gain, nor a set that has none."


def _stabilization(report: Analysis) -> str:
    found, plant = stabilization_of(report), report.problem.plant
    if found is None:
        return f"Whether a gain on this pattern stabilises the plant is not known: {_why_undecided(report)}."
    if found.gain is not None:
        if not found.gain.any():
            return "The plant is stable without feedback."
        return f"The plant can be stabilised: a gain of norm {math.hypot(*found.gain.flat):.2g} is proved to do it."
    if found.ground is Ground.FIXED_COEFFICIENT:
        j = harmful_coefficient(report)
        fixed = {1: "the sum of the poles", plant.n: "the product of the poles"}.get(j or 0, f"the coefficient c{j}")
        return f"No gain on this pattern stabilises the plant: {fixed} is fixed at a value that rules it out."
    return {
        Ground.VERDICT: "The plant can be stabilised, since almost all sets of poles are reached.",
        Ground.STATE_FEEDBACK: "The plant can be stabilised, since every mode that is fixed is stable.",
        Ground.FIXED_MODE: "No gain on this pattern stabilises the plant, since a fixed mode is not stable.",
        Ground.ROOT_LOCUS: "No gain on this pattern stabilises the plant: every value of its one acting entry fails.",
    }[found.ground]


def _why_undecided(report: Analysis) -> str:
    plant = report.problem.plant
    if not has_numbers(report):
        return "that may depend on the parameters"
    if not is_rational(plant):
        return "a gain is checked only on a plant of rational numbers"
    if not report.proofs.tried:
        return "the search that analyze makes was left out"
    if looks_stable(report.modes, plant):
        return "the computed poles of the open loop are stable, but that was not proved"
    if plant.n > MAX_SEARCH_STATES:
        return f"nothing rules it out, and the analysis searches for such a gain only up to {MAX_SEARCH_STATES} states"
    return "nothing rules it out, and no such gain was found within the analysis's short effort"


def _solvable(plant: Plant, evidence: Evidence, k: int) -> str:
    if len(evidence.stages) == 1:
        text = f"The coefficients are affine in {entry_names(plant, evidence.entries)}, with a nonsingular Jacobian"
    else:
        stages = listed((entry_names(plant, stage) for stage in evidence.stages), "; then ", most=6)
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
    if k < n:
        yield f"The pattern has {count(k, 'free entry', 'free entries')} and needs at least {n} (Lemma 8(i) fails)."


def _fixed_modes(report: Analysis) -> Iterator[str]:
    plant, known = report.problem.plant, report.fixed_modes[~np.isnan(report.fixed_modes)]
    if is_summarised(known):
        yield f"No gain moves {len(known)} fixed modes, which fixed_modes lists: {mode_list(plant, known)}."
    elif len(known):
        noun, pronoun = ("mode", "it") if len(known) == 1 else ("modes", "them")
        yield f"No gain moves the fixed {noun} {mode_list(plant, known)}, so the poles must include {pronoun}."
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


def _is_readable(relation: Relation) -> bool:
    """Tell whether a relation is short, with numbers of a size that a reader can compare with those of some poles."""
    if relation.weights == {1: 1}:
        return math.isfinite(relation.value)
    numbers = [*relation.weights.values(), relation.value or 1]
    short = len(relation.weights) <= _MAX_TERMS and max(relation.weights) <= _HIGHEST_SHOWN
    return short and all(_READABLE[0] <= abs(number) <= _READABLE[1] for number in numbers)


def _relations(report: Analysis) -> Iterator[str]:
    n = report.problem.plant.n
    movable = n - len(report.fixed_modes)
    fixed = {j: value for j, value in report.fixed_coefficients.items() if j <= movable}
    relations = [*(Relation({j: 1}, value) for j, value in fixed.items()), *report.relations]
    stated = list(filter(_is_readable, relations))[:_MAX_RELATIONS]
    for relation in stated:
        yield f"Whatever the gain, {demand(relation, n)}."
    if unknown := [j for j, value in fixed.items() if math.isnan(value)]:
        yield f"The plant's parameters alone decide {runs(unknown, 'c')}."
    others = {
        f"{'more ' if stated or unknown else ''}affine relation": report.relation_count - len(stated) - len(unknown),
        "nonlinear relation": movable - report.relation_count - report.rank,
    }
    if kinds := [count(number, kind) for kind, number in others.items() if number]:
        yield f"The coefficients obey {' and '.join(kinds)} that no gain can break."


def _against_structure(report: Analysis) -> Iterator[str]:
    """Say where the plant as given does worse than its graph."""
    subject = "The numbers given are" if has_numbers(report) else "The entries given are"
    losses = []
    if report.structural_rank > report.rank:
        losses.append(f"rank {report.structural_rank}")
    elif report.sufficient[0] and report.verdict != "arbitrary":
        losses.append("arbitrary assignment by Lemma 9(i)")
    elif report.sufficient[1] and report.verdict in ("full_rank", "restricted"):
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
        size = f"{'of' if len(modes) == 1 else 'down to'} {margin:.1e}" if margin else "too small to measure"
        yield (
            f"Nearly fixed: {mode_list(plant, modes, 6)}, with a margin {size}. Such a mode moves only under a very "
            "large gain, and may be a fixed mode that rounding has hidden."
        )
    if report.idle_entries:
        yield f"No pole depends on {entry_names(plant, report.idle_entries)}."
