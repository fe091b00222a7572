"""The graph G_H of a plant under a pattern.

With E it is the graph of x' = E⁻¹ A x + E⁻¹ B u. With D it has edges from inputs to outputs too.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..model import FREE, BoolArray, FloatArray, Matrix, Plant, Problem, subscript
from ..model.plant import divided

if TYPE_CHECKING:
    import networkx as nx

# ("x", i), ("u", i) or ("y", i), 0-based. Users' names are attributes, so they cannot collide.
Vertex = tuple[str, int]

_KINDS = {"x": "state", "u": "input", "y": "output"}
_ENDS = {"a": "xx", "b": "ux", "c": "xy", "d": "uy"}  # the tail and the head of a matrix's edges


def vertices(plant: Plant) -> list[Vertex]:
    """List the states, then the inputs, then the outputs, which exist only under output feedback."""
    sizes = {"x": plant.n, "u": plant.m, "y": plant.p if plant.output_feedback else 0}
    return [(letter, index) for letter, size in sizes.items() for index in range(size)]


def vertex_name(plant: Plant, vertex: Vertex) -> str:
    """Return the user's name for a vertex, or x1, u1, y1, ..."""
    letter, index = vertex
    return {"x": plant.state_labels, "u": plant.input_labels, "y": plant.measurement_labels}[letter][index]


def graph_matrices(plant: Plant) -> dict[str, Matrix]:
    """Return the matrices whose nonzero entries are the plant's edges, by letter."""
    a, b = (
        matrix if plant.e is None else _quotient(plant.e, matrix, values)
        for matrix, values in ((plant.a, plant.A), (plant.b, plant.B))
    )
    matrices = {"a": a, "b": b, "c": plant.c if plant.output_feedback else None, "d": plant.d}
    return {letter: matrix for letter, matrix in matrices.items() if matrix is not None}


def _quotient(e: Matrix, matrix: Matrix, values: FloatArray) -> Matrix:
    """Wrap the `values` of E⁻¹ times a matrix. A zero made by cancellation keeps its edge, as a parameter."""
    if not values.all() and np.count_nonzero(e.values) > len(values):  # an E that only rescales cancels nothing
        generic = divided(e.values, np.where(matrix.support, np.nan, 0))
        values = np.where((values == 0) & np.isnan(generic), np.nan, values)
    return Matrix(values, {(int(row), int(column)): FREE for row, column in np.argwhere(np.isnan(values))})


def adjacency(problem: Problem) -> BoolArray:
    """Return where H is not zero: entry (i, j) is the edge from vertex j to vertex i, in the order of `vertices`."""
    plant = problem.plant
    n = plant.n
    m = plant.m
    size = len(vertices(plant))
    support = np.zeros((size, size), bool)
    places = {"x": slice(n), "u": slice(n, n + m), "y": slice(n + m, size) if plant.output_feedback else slice(n)}
    for letter, matrix in graph_matrices(plant).items():
        tail = _ENDS[letter][0]
        head = _ENDS[letter][1]
        support[places[head], places[tail]] = matrix.support
    support[places["u"], places["y"]] = problem.pattern
    return support


def build_graph(problem: Problem) -> nx.DiGraph:
    """Build G_H, where entry (i, j) of a matrix is an edge from vertex j to vertex i.

    Vertices are keyed ``("x", i)``, ``("u", i)`` and, under output feedback, ``("y", i)``. They have:

    - ``kind``: "state", "input" or "output";
    - ``index``: the 0-based position among its kind;
    - ``name``: the user's name, or x1, u1, y1, ...

    Edges have:

    - ``kind``: "plant" or "feedback";
    - ``matrix``: "A", "B", "C", "D" or "F", where A and B are divided by E;
    - ``entry``: the 0-based (row, column) in that matrix;
    - ``name``: the paper's 1-based name, such as a12 or f23;
    - ``value``: a float, a sympy expression, "*" for a parameter of its own, or None for a feedback edge.
    """
    import networkx as nx

    plant = problem.plant
    graph = nx.DiGraph()
    for vertex in vertices(plant):
        graph.add_node(vertex, kind=_KINDS[vertex[0]], index=vertex[1], name=vertex_name(plant, vertex))
    for letter, matrix in graph_matrices(plant).items():
        _add_edges(graph, letter.upper(), _ENDS[letter][0], _ENDS[letter][1], matrix.support, matrix)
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
