"""Reports as strict JSON values and back."""

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ...feasibility import Analysis
from ...feasibility.evidence import Evidence
from ...feasibility.gate.decision import Gate
from ...feasibility.proofs.prove import faulty_evidence
from ...feasibility.proofs.result import (
    Blockwise,
    GainAtInfinity,
    Ground,
    NilpotentGain,
    Obstacle,
    Proofs,
    Stabilization,
    Unreachable,
)
from ...feasibility.proofs.stabilization import stabilization_of
from ...feasibility.relations import Relation
from ...graphs.loops import StructuralModes
from ...model import ComplexArray, Entry, InputError, decode_problem, encode_problem, faults_of_saved

_PLAIN = {
    "rank": int,
    "structural_rank": int,
    "relation_count": int,
    "error_bound": float,
    "structural": bool,
    "seed": int,
}
_LARGE_GAINS: dict[str, Any] = {"gain_at_infinity": GainAtInfinity, "nilpotent_gain": NilpotentGain}
_MODES = ("fixed_modes", "nearly_fixed_modes", "modes")


def encode_report(report: Analysis, reasons: Sequence[str]) -> dict[str, Any]:
    """Write a report; the keys that scripts want most come first."""
    plant, evidence, gate, lemmas = report.problem.plant, report.evidence, report.gate, report.lemmas
    unreachable, stabilization = report.proofs.unreachable, stabilization_of(report)
    edges = {entries: _pairs(sorted(entries)) for entries in set(report.feedback_edges.values())}
    return {
        "verdict": str(report.verdict),
        "rank": report.rank,
        "states": plant.n,
        "inputs": plant.m,
        "outputs": plant.p,
        "feedback": "output" if plant.output_feedback else "state",
        "free_entries": len(report.problem.entries),
        "reasons": list(reasons),
        "stabilizable": stabilization and stabilization.possible,
        "unreachable_poles": unreachable and _encode_modes(unreachable.poles),
        "gate": gate and vars(gate) | {"fixed_modes": _encode_modes(gate.fixed_modes)},
        "evidence": evidence and _encode_stages(evidence),
        "proofs": _encode_proofs(report.proofs),
        **{key: _encode_modes(getattr(report, key)) for key in _MODES},
        "margins": list(map(_encode_number, report.margins)),
        "fixed_coefficients": {str(j): _encode_number(value) for j, value in report.fixed_coefficients.items()},
        "relations": [
            {"weights": {str(j): weight for j, weight in relation.weights.items()}, "value": relation.value}
            for relation in report.relations
        ],
        "necessary": list(report.necessary),
        "sufficient": list(report.sufficient),
        "lemmas": vars(lemmas)
        | {key: list(getattr(lemmas, key)) for key in ("empty_widths", "shared_widths")}
        | {"exclusive": _witnesses(lemmas.exclusive), "chain": _witnesses(lemmas.chain)},
        "feedback_edges": {str(width): edges[entries] for width, entries in report.feedback_edges.items()},
        "structural_modes": {key: list(states) for key, states in vars(report.structural_modes).items()},
        "idle_entries": _pairs(report.idle_entries),
        "essential_entries": _pairs(report.essential_entries),
        "repair_entries": None if report.repair_entries is None else _pairs(report.repair_entries),
        **{key: getattr(report, key) for key in _PLAIN},
        "problem": encode_problem(report.problem),
    }


@faults_of_saved("report")
def decode_report(data: Mapping[str, Any]) -> Analysis:
    """Undo `encode_report`, with the values that would otherwise be computed on first use, and check the evidence."""
    problem, evidence, gate = decode_problem(data["problem"]), data["evidence"], data["gate"]
    known = {entry: entry for entry in np.ndindex(problem.pattern.shape)}

    def entries(pairs: Iterable[Iterable[int]]) -> tuple[Entry, ...]:
        if None in (found := tuple(known.get(tuple(pair)) for pair in pairs)):
            raise ValueError("an entry lies outside the gain")
        return found  # type: ignore[return-value]

    states, widths = range(problem.plant.n), range(1, problem.plant.n + 1)
    fields: dict[str, Any] = {
        "problem": problem,
        "evidence": None if evidence is None else _decode_stages(evidence),
        "gate": gate and Gate(**gate | {"fixed_modes": _decode_modes(gate["fixed_modes"])}),
        **{key: _decode_modes(data[key]) for key in _MODES},
        "margins": np.array(list(map(_decode_number, data["margins"]))),
        "fixed_coefficients": {int(j): _decode_number(value) for j, value in data["fixed_coefficients"].items()},
        "relations": tuple(
            Relation({int(j): float(weight) for j, weight in relation["weights"].items()}, float(relation["value"]))
            for relation in data["relations"]
        ),
        "feedback_edges": {width: frozenset(entries(data["feedback_edges"][str(width)])) for width in widths},
        "structural_modes": StructuralModes(
            **{key: tuple(map(states.index, listed)) for key, listed in data["structural_modes"].items()}
        ),
        "idle_entries": entries(data["idle_entries"]),
        "proofs": _decode_proofs(data["proofs"]) if "proofs" in data else Proofs(),
        **{key: kind(data[key]) for key, kind in _PLAIN.items()},
    }
    repair = None if data["repair_entries"] is None else entries(data["repair_entries"])
    analysis = Analysis(**fields)
    vars(analysis).update(essential_entries=entries(data["essential_entries"]), repair_entries=repair)
    vars(analysis).update(reasons=tuple(map(str, data["reasons"])))  # as they were worded when the report was saved
    if fault := faulty_evidence(analysis):
        raise InputError(
            f'A saved report must hold evidence that passes its check; got a "{fault}" that does not. '
            "Analyse its problem again."
        )
    return analysis


def _encode_proofs(proofs: Proofs) -> dict[str, Any]:
    assignment, unreachable, stabilization = proofs.assignment, proofs.unreachable, proofs.stabilization
    return {
        "tried": proofs.tried,
        "assignment": assignment and _encode_assignment(assignment),
        "unreachable": unreachable
        and {"poles": _encode_modes(unreachable.poles), "obstacle": str(unreachable.obstacle)},
        "stabilization": stabilization
        and {
            "ground": str(stabilization.ground),
            "gain": None if stabilization.gain is None else stabilization.gain.tolist(),
        },
    }


def _decode_proofs(data: Mapping[str, Any]) -> Proofs:
    assignment = unreachable = stabilization = None
    if (saved := data["assignment"]) is not None:
        assignment = _decode_assignment(saved, within_block=False)
    if (saved := data["unreachable"]) is not None:
        unreachable = Unreachable(_decode_modes(saved["poles"]), Obstacle(saved["obstacle"]))
    if (saved := data["stabilization"]) is not None:
        gain = None if saved["gain"] is None else np.array(saved["gain"], float)
        stabilization = Stabilization(Ground(saved["ground"]), gain)
    return Proofs(bool(data["tried"]), assignment, unreachable, stabilization)


def _encode_assignment(item: Any) -> dict[str, Any]:
    if isinstance(item, Blockwise):
        return {"kind": "blockwise", "parts": list(map(_encode_assignment, item.parts))}
    if isinstance(item, Evidence):
        return {"kind": "linear"} | _encode_stages(item)
    name = next(name for name, kind in _LARGE_GAINS.items() if isinstance(item, kind))
    return {"kind": name} | {key: np.asarray(value).tolist() for key, value in vars(item).items()}


def _decode_assignment(saved: Mapping[str, Any], within_block: bool) -> Any:
    if saved["kind"] == "blockwise" and not within_block:
        return Blockwise(tuple(_decode_assignment(part, within_block=True) for part in saved["parts"]))
    if saved["kind"] == "linear" and within_block:
        return _decode_stages(saved)
    if saved["kind"] not in _LARGE_GAINS:
        raise ValueError(f"no evidence here is of the kind {saved['kind']!r}")
    arrays = {key: np.array(value, float) for key, value in saved.items() if key not in ("kind", "unknowns")}
    return _LARGE_GAINS[saved["kind"]](**arrays, unknowns=tuple(map(operator.index, saved["unknowns"])))


def _encode_stages(evidence: Evidence) -> dict[str, Any]:
    return vars(evidence) | {"stages": list(map(_pairs, evidence.stages)), "zeroed": _pairs(evidence.zeroed)}


def _decode_stages(saved: Mapping[str, Any]) -> Evidence:
    *stages, zeroed = (
        tuple((operator.index(row), operator.index(column)) for row, column in pairs)
        for pairs in (*saved["stages"], saved["zeroed"])
    )
    return Evidence(tuple(stages), bool(saved["arbitrary"]), zeroed)


def _pairs(entries: Iterable[Entry]) -> list[list[int]]:
    return [list(entry) for entry in entries]


def _witnesses(by_width: Mapping[int, Entry]) -> list[dict[str, Any]]:
    return [{"width": width, "entry": list(entry)} for width, entry in by_width.items()]


def _encode_number(value: float) -> float | str | None:
    return float(value) if math.isfinite(value) else None if math.isnan(value) else str(value)


def _decode_number(value: float | str | None) -> float:
    return math.nan if value is None else float(value)


def _encode_modes(modes: ComplexArray) -> list[Any]:
    return [None if np.isnan(mode) else [_encode_number(mode.real), _encode_number(mode.imag)] for mode in modes]


def _decode_modes(items: Iterable[Any]) -> ComplexArray:
    return np.array([math.nan if item is None else complex(*map(_decode_number, item)) for item in items], complex)
