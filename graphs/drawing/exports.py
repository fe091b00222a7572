"""The graph for other programs, and its algebra for LaTeX."""

from __future__ import annotations

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import networkx as nx

from ...model import Entry, Problem, subscript
from .diagram import Annotations, Edge, build_diagram
from .style import PAINTS, STROKES
from .text import index_pair, runs, to_tex, words

_DOT_SHAPES = {"state": "ellipse", "input": "box", "output": "diamond"}
_DOT_STYLES = {"plant": "solid", "no effect": "dotted"}
_LINE_LENGTH = 36  # visible characters in a line of a formula that fits one column


def _edge_name(edge: Edge) -> str:
    return edge.matrix.lower() + subscript(*edge.entry)


def _one_line(name: str) -> str:
    return words(name, len(name)).content


def _dot_string(text: str) -> str:
    # Graphviz reads backslashes as escapes and &...; as entities, even between quotes.
    return '"' + _one_line(text).replace("&", "&amp;").replace("\\", "\\\\").replace('"', '\\"') + '"'


def to_dot(problem: Problem, marks: Annotations) -> str:
    """Write the graph in the language of Graphviz, which lays it out itself."""
    diagram = build_diagram(problem, marks, "none")
    lines = ["digraph G_H {", "  rankdir=LR;", "  node [style=filled, width=0.4, height=0.4, margin=0.04];"]
    for node in diagram.nodes:
        paint = PAINTS[node.kind]
        look = f'shape={_DOT_SHAPES[node.kind]}, color="{paint.border}", fillcolor="{paint.fill}"'
        lines.append(f"  {node.identifier} [label={_dot_string(node.name)}, {look}{', peripheries=2' * node.ringed}];")
    for edge in diagram.edges:
        stroke, widths = STROKES[edge.role], marks.widths.get(edge.entry) if edge.matrix == "F" else None
        label = f"{edge.matrix.lower()}<sub>{subscript(*edge.entry).replace('_', ',')}</sub>"
        label += html.escape(f" [{runs(widths)}]").replace("–", "-") if widths else ""
        look = f'style={_DOT_STYLES.get(edge.role, "dashed")}, color="{stroke.color}", fontcolor="{stroke.color}"'
        ends = f"{diagram.nodes[edge.tail].identifier} -> {diagram.nodes[edge.head].identifier}"
        lines.append(f'  {ends} [label=<{label}>, class="{edge.role}", {look}, penwidth={1.5 * stroke.width:.1f}];')
    return "\n".join([*lines, "}", ""])


def to_graphml(problem: Problem, marks: Annotations) -> str:
    """Write the graph as GraphML, with its findings as attributes."""
    diagram, graph = build_diagram(problem, marks, "none"), nx.DiGraph()
    for node in diagram.nodes:
        graph.add_node(node.identifier, name=_one_line(node.name), kind=node.kind, fixed_mode=node.ringed)
    for edge in diagram.edges:
        data: dict[str, Any] = {"name": _edge_name(edge), "matrix": edge.matrix, "role": edge.role}
        data |= {"row": edge.entry[0], "column": edge.entry[1]}
        if edge.value is not None:
            data |= {"weight": edge.value} if isinstance(edge.value, float) else {"expression": str(edge.value)}
        if edge.matrix == "F" and edge.entry in marks.widths:
            data["widths"] = " ".join(map(str, sorted(marks.widths[edge.entry])))
        graph.add_edge(diagram.nodes[edge.tail].identifier, diagram.nodes[edge.head].identifier, **data)
    return "\n".join(['<?xml version="1.0" encoding="utf-8"?>', *nx.generate_graphml(graph, named_key_ids=True), ""])


def to_latex(coefficients: Sequence[Any], feedback_edges: Mapping[int, Iterable[Entry]]) -> str:
    """Write the coefficients c_k and the sets F_k as an amsmath display."""
    rows = [f"c_{{{k}}} &= {_wrapped(_terms(value))}" for k, value in enumerate(coefficients, 1)]
    for k, entries in sorted(feedback_edges.items()):
        members = _wrapped([f"f_{{{index_pair(*entry)}}}," for entry in sorted(entries)]).removesuffix(",")
        rows.append(f"F_{{{k}}} &= " + (rf"\{{{members}\}}" if members else r"\emptyset"))
    return "\\begin{align*}\n  " + " \\\\\n  ".join(rows) + "\n\\end{align*}\n"


def _terms(expression: Any) -> list[str]:
    import sympy

    names = {symbol: name for symbol in expression.free_symbols if (name := _symbol_tex(symbol.name))}
    terms = []
    for term in expression.as_ordered_terms():
        factor, rest = term.as_coeff_Mul()
        # The numbers of a plant are read as decimals, and come back as fractions with a long denominator.
        decimal = factor.is_Rational and factor.q > 10 and 10**40 % factor.q == 0
        size = sympy.Float(abs(factor), 15) if decimal else abs(factor)
        terms.append(("- " if factor < 0 else "+ ") + sympy.latex(size * rest, symbol_names=names))
    return [terms[0].removeprefix("+ "), *terms[1:]]


def _symbol_tex(name: str) -> str | None:
    """Spell a symbol that sympy would get wrong: an entry such as f10_2, or a name that is no formula."""
    if entry := re.fullmatch(r"([abcf])(\d+)_(\d+)", name):
        return "{}_{{{}{{,}}{}}}".format(*entry.groups())
    return (
        None if re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", name) else rf"\text{{{to_tex(words(name, 999))}}}"
    )


def _wrapped(parts: list[str]) -> str:
    lines = [""]
    for part in parts:
        if lines[-1] and len(re.sub(r"\\[a-zA-Z]+|[{}_^ ]", "", lines[-1] + part)) > _LINE_LENGTH:
            lines.append("")
        lines[-1] += f" {part}"
    return " \\\\\n    &\\quad".join(lines).strip()
