"""What a figure of G_H shows, before anything has a position."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...model import FREE, Entry, FloatArray, InputError, Problem
from ..graph import Vertex, build_graph
from .style import STROKES, Stroke
from .text import Text, index_pair, math, number, rounded, runs, words

LABELS = ("auto", "symbols", "values", "feedback", "none")
_MAX_LABELLED_EDGES = 40  # beyond this, "auto" labels the feedback edges alone


@dataclass(frozen=True)
class Annotations:
    """Findings to mark on the graph.

    Attributes
    ----------
    widths : mapping
        For each free entry, the widths of the cycle families that hold its edge.
    witness, no_effect, repair : frozenset of entries
        The witnesses of a sufficient condition, the entries that move no pole, and those proposed in addition.
    fixed_states : frozenset of int
        The states behind a structurally fixed mode.
    gain : ndarray or None
        Values for the feedback edges.
    holds : callable or None
        Tells whether a gain meets the request. It is asked about `gain` as its labels are rounded.
    """

    widths: Mapping[Entry, frozenset[int]] = field(default_factory=dict)
    witness: frozenset[Entry] = frozenset()
    no_effect: frozenset[Entry] = frozenset()
    repair: frozenset[Entry] = frozenset()
    fixed_states: frozenset[int] = frozenset()
    gain: FloatArray | None = None
    holds: Callable[[FloatArray], bool] | None = None


class Node(NamedTuple):
    """A vertex with its label, and perhaps a detail in smaller type below it; `kind` is a key of `PAINTS`."""

    key: Vertex
    kind: str
    name: str
    label: Text
    ringed: bool = False
    faded: bool = False
    detail: Text | None = None

    @property
    def identifier(self) -> str:
        """x1, u1, y1 or, for a subsystem, s1, whatever the user's name is."""
        return f"{self.key[0]}{self.key[1] + 1}"


class Edge(NamedTuple):
    """An edge between two positions in the list of nodes; `role` is a key of `STROKES`."""

    tail: int
    head: int
    role: str
    label: Text | None
    matrix: str
    entry: Entry
    value: Any
    heads: int = 1  # of arrows: none, one at the head, or one at each end
    weight: float = 1.0  # times the width of its role's line

    @property
    def stroke(self) -> Stroke:
        """How the edge is drawn."""
        return STROKES[self.role]._replace(width=STROKES[self.role].width * self.weight)


class Diagram(NamedTuple):
    """The nodes and edges of a figure, the legend's line on the widths, and plain text to set under it."""

    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    widths_key: Text | None = None
    spare_labels: bool = False  # whether the plant's labels may all go if some label finds no room
    caption: str = ""
    meanings: tuple[tuple[str, Text], ...] = ()  # the legend's words for some of the kinds and roles
    remark: str = ""  # what the legend adds about things that are not drawn one by one


def check_labels(labels: Any) -> None:
    """Refuse an unknown kind of edge label."""
    if not isinstance(labels, str) or labels not in LABELS:
        raise InputError(f"labels must be one of {', '.join(map(repr, LABELS))}; got {labels!r:.60}.")


def build_diagram(problem: Problem, marks: Annotations, labels: str = "auto", names: bool = True) -> Diagram:
    """Label and style the graph of a problem."""
    check_labels(labels)
    plant, graph = problem.plant, build_graph(problem)
    own = {"x": plant.state_names, "u": plant.input_names, "y": plant.output_names} if names else {}
    nodes = tuple(
        Node(
            key,
            data["kind"],
            data["name"],
            words(data["name"]) if own.get(key[0]) else math(f"{key[0]}_{{{key[1] + 1}}}"),
            ringed=key[0] == "x" and key[1] in marks.fixed_states,
        )
        for key, data in graph.nodes(data=True)
    )
    for row, column in sorted(marks.repair):
        measured = ("y" if plant.output_feedback else "x", column)
        graph.add_edge(measured, ("u", row), matrix="F", entry=(row, column), value=None)
    spare_labels = labels == "auto" and graph.number_of_edges() <= _MAX_LABELLED_EDGES
    if labels == "auto":
        labels = "symbols" if spare_labels else "feedback"
    widths_key = Text(r"$f^{\,[k]}$ is in a cycle family of width $k$", True) if labels != "none" else None
    if len(marks.widths) > 2 and len(set(marks.widths.values())) == 1 and (shared := max(marks.widths.values())):
        widths_key = Text(f"each feedback edge is in cycle families of width {runs(shared)}")
        marks = replace(marks, widths={})
    elif not any(marks.widths.values()):
        widths_key = None
    place = {node.key: index for index, node in enumerate(nodes)}
    edges = [_edge(place[tail], place[head], data, marks, labels) for tail, head, data in graph.edges(data=True)]
    edges.sort(key=lambda edge: (edge.matrix, edge.entry))
    caption = "" if marks.gain is None or labels == "none" else rounding_note(marks.gain, marks.holds)
    return Diagram(nodes, tuple(edges), widths_key, spare_labels, caption)


def rounding_note(F: FloatArray, holds: Callable[[FloatArray], bool] | None) -> str:
    """Return the note for a figure whose labels, typed in as the gain, would miss the request; or else nothing."""
    if holds is None or holds(np.vectorize(rounded, otypes=[float])(F)):
        return ""
    return "These rounded values miss the request: use the full digits."


def _edge(tail: int, head: int, data: dict[str, Any], marks: Annotations, labels: str) -> Edge:
    matrix, entry, value = data["matrix"], data["entry"], data["value"]
    symbol = f"{matrix.lower()}_{{{index_pair(*entry)}}}"
    if matrix != "F":
        label = {"symbols": math(symbol), "values": _value_label(value, symbol)}.get(labels)
        return Edge(tail, head, "plant", label, matrix, entry, value)
    roles = {"repair": marks.repair, "witness": marks.witness, "no effect": marks.no_effect}
    role = next((role for role, entries in roles.items() if entry in entries), "feedback")
    if marks.gain is not None:
        value = float(marks.gain[entry])
    if widths := marks.widths.get(entry):
        symbol += r"^{\,[" + runs(widths).replace("–", "{-}").replace(",", "{,}") + "]}"
    label = math(symbol if value is None else number(value))
    return Edge(tail, head, role, None if labels == "none" else label, matrix, entry, value)


def _value_label(value: Any, symbol: str) -> Text:
    if isinstance(value, float):
        return math(number(value))
    return math(symbol) if value == FREE else words(str(value), 40)
