"""The graph G_H of a plant under a pattern."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..model import BoolArray, Matrix, Plant, Problem, subscript

if TYPE_CHECKING:
    import networkx as nx

# ("x", i), ("u", i) or ("y", i), 0-based. Users' names are attributes, so they cannot collide.
Vertex = tuple[str, int]

_KINDS = {"x": "state", "u": "input", "y": "output"}


def vertices(plant: Plant) -> list[Vertex]:
    """List the states, then the inputs, then the outputs, which exist only under output feedback."""
    sizes = {"x": plant.n, "u": plant.m, "y": plant.p if plant.output_feedback else 0}
    return [(letter, index) for letter, size in sizes.items() for index in range(size)]


def vertex_name(plant: Plant, vertex: Vertex) -> str:
    """Return the user's name for a vertex, or x1, u1, y1, ..."""
    letter, index = vertex
    return {"x": plant.state_labels, "u": plant.input_labels, "y": plant.measurement_labels}[letter][index]


def adjacency(problem: Problem) -> BoolArray:
    """Return where H is not zero: entry (i, j) is the edge from vertex j to vertex i, in the order of `vertices`."""
    plant = problem.plant
    n, m, size = plant.n, plant.m, len(vertices(plant))
    support = np.zeros((size, size), bool)
    support[:n, :n], support[:n, n : n + m] = plant.a.support, plant.b.support
    if plant.output_feedback:
        support[n + m :, :n], support[n : n + m, n + m :] = plant.c.support, problem.pattern
    else:
        support[n:, :n] = problem.pattern
    return support


def build_graph(problem: Problem) -> nx.DiGraph:
    """Build G_H, where entry (i, j) of a matrix is an edge from vertex j to vertex i.

    Vertices are keyed ``("x", i)``, ``("u", i)`` and, under output feedback, ``("y", i)``. They have:

    - ``kind``: "state", "input" or "output";
    - ``index``: the 0-based position among its kind;
    - ``name``: the user's name, or x1, u1, y1, ...

    Edges have:

    - ``kind``: "plant" or "feedback";
    - ``matrix``: "A", "B", "C" or "F";
    - ``entry``: the 0-based (row, column) in that matrix;
    - ``name``: the paper's 1-based name, such as a12 or f23;
    - ``value``: a float, a sympy expression, "*" for a parameter of its own, or None for a feedback edge.
    """
    import networkx as nx

    plant = problem.plant
    graph = nx.DiGraph()
    for vertex in vertices(plant):
        graph.add_node(vertex, kind=_KINDS[vertex[0]], index=vertex[1], name=vertex_name(plant, vertex))
    _add_edges(graph, "A", "x", "x", plant.a.support, plant.a)
    _add_edges(graph, "B", "u", "x", plant.b.support, plant.b)
    if plant.output_feedback:
        _add_edges(graph, "C", "x", "y", plant.c.support, plant.c)
    _add_edges(graph, "F", "y" if plant.output_feedback else "x", "u", problem.pattern, None)
    return graph


def _add_edges(graph: nx.DiGraph, letter: str, tail: str, head: str, support: BoolArray, matrix: Matrix | None) -> None:
    for row, column in np.argwhere(support).tolist():
        value = None if matrix is None else float(matrix.values[row, column])
        graph.add_edge(
            (tail, column),
            (head, row),
            kind="feedback" if matrix is None else "plant",
            matrix=letter,
            entry=(row, column),
            name=letter.lower() + subscript(row, column),
            value=matrix.entry(row, column) if matrix is not None and value != value else value,
        )
