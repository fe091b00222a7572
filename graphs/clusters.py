"""How strongly the signals of a plant act on each other, and the clusters that this forms.

With symmetric weights W, degrees d = W 1 and their total t, chance would put the weight d_a d_b / t between clusters a
and b. Clusters are joined greedily by W_ab / (d_a d_b), while W_ab is above chance. Single vertices then move to where
their weight exceeds chance by most. The constants are heuristic.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgebal
from scipy.sparse.csgraph import connected_components

from ..model import BoolArray, FloatArray, Plant, Problem
from .graph import graph_matrices, vertices

Labels = NDArray[np.intp]  # for each vertex, the number of its cluster
UNASSIGNED = -1  # in place of that number, for a vertex that has no cluster yet

_BALANCING_STEPS = 60
_PATTERN_WEIGHT = 0.5  # of an input's free entries together, against 1 for the states that it drives
_READER_WEIGHT = 0.4  # likewise, of the inputs that read an output
_ATTACHED = 0.05  # the least share of its weight that a cluster has with one that it joins
_LISTED_TOGETHER = 0.7  # the share of neighbours in the list of states that shows it to go unit by unit
_SWEEPS = 3
_BACKGROUND = 0.1  # a faint weight between all vertices, so that clusters without another still join, and evenly


def influences(problem: Problem) -> FloatArray:
    """Return how strongly each vertex acts on each other through the plant, laid out like `adjacency`.

    The states are balanced, so that their units do not count wherever they act on each other both ways. A parameter
    counts as 1.
    """
    plant = problem.plant
    size = len(vertices(problem.plant))
    n, m = plant.n, plant.m
    sizes = {letter: abs(np.nan_to_num(matrix.values, nan=1.0)) for letter, matrix in graph_matrices(plant).items()}
    A = sizes["a"] * (1 - np.eye(n))
    B = sizes["b"]
    A = A / (A.max() or 1)
    scales = _balancing_scales(A)
    result = np.zeros((size, size))
    result[:n, :n] = A / scales[:, None] * scales
    # Inputs and outputs have units of their own: each is scaled to the usual coupling of the states that it touches.
    usual = result[:n, :n].sum(axis=1) + result[:n, :n].sum(axis=0)
    usual = np.where(usual > 0, usual / 2, 1)
    result[:n, n : n + m] = _shares(B.T / scales).T * usual[:, None]
    if plant.output_feedback:
        result[n + m :, :n] = _shares(sizes["c"] * scales) * usual
    if plant.d is not None:
        result[n + m :, n : n + m] = _shares(sizes["d"]) * usual.min()
    return result


def _balancing_scales(A: FloatArray) -> FloatArray:
    """Return the scales that make each row's sum equal its column's, within the strong components."""
    _, parts = connected_components(A > 0, connection="strong")
    A = A * (parts[:, None] == parts)
    scales: FloatArray = dgebal(A, scale=1, permute=0)[3]
    for _ in range(_BALANCING_STEPS):  # LAPACK stops at powers of two
        rows = A @ scales / scales
        columns = (1 / scales) @ A * scales
        scales = scales * np.divide(rows, columns, out=np.ones(len(A)), where=(rows > 0) & (columns > 0)) ** 0.25
    return scales


def _shares(matrix: FloatArray) -> FloatArray:
    sums = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(sums > 0, sums, 1)


def coupling_weights(problem: Problem, influence: FloatArray) -> FloatArray:
    """Return a symmetric weight for each two vertices: the shares that they have in each other's inflow and outflow."""
    plant = problem.plant
    weights = _shares(influence) + _shares(influence.T).T
    first = plant.n + plant.m if plant.output_feedback else 0
    weights[plant.n : plant.n + plant.m, first : first + plant.p] += _PATTERN_WEIGHT * _shares(
        problem.pattern.astype(float)
    )
    if plant.output_feedback:  # an output that spans two subsystems belongs to the one that reads it
        weights[first:, plant.n : first] += _READER_WEIGHT * _shares(problem.pattern.T.astype(float))
    return weights + weights.T


def renumbered(labels: Labels) -> Labels:
    """Count the clusters from 0 in the order of their first vertices."""
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return firsts.argsort().argsort()[inverse]


def block_sums(matrix: FloatArray, rows: Labels, columns: Labels, size: int) -> FloatArray:
    """Add up the entries of a matrix by the clusters of their rows and columns."""
    cells = (rows[:, None] * size + columns).ravel()
    return np.bincount(cells, matrix.ravel(), size * size).astype(float).reshape(size, size)


def cohesion(weights: FloatArray, labels: Labels) -> float:
    """Return how much of the weight lies within clusters, from 0 for what chance would put there to 1 for all."""
    between = block_sums(weights, labels, labels, int(labels.max()) + 1) / (weights.sum() or 1)
    chance = (between.sum(axis=1) ** 2).sum()
    return float((between.trace() - chance) / (1 - chance)) if chance < 1 - 1e-9 else 0.0


def clusters(plant: Plant, weights: FloatArray, seeds: Labels) -> Labels:
    """Gather the unassigned vertices into clusters, around the seeds or on their own. No two seeds are joined."""
    labels = _clustered(plant, weights, seeds)
    n = plant.n
    if n > 2 and (labels[: n - 1] == labels[1:n]).mean() > _LISTED_TOGETHER:
        # The order of the list then settles the states that are bound as much to other units as to their own.
        order = np.diag(1.0 * (np.arange(1, len(weights)) < n), 1)
        labels = _clustered(plant, weights + order + order.T, seeds)
    return labels


def _clustered(plant: Plant, weights: FloatArray, seeds: Labels) -> Labels:
    unassigned = seeds == UNASSIGNED
    index = np.arange(len(seeds))
    merger = _Merger(weights, np.where(unassigned, index + len(seeds), seeds))
    is_state = index < plant.n
    is_input = ~is_state & (index < plant.n + plant.m)
    kinds = np.c_[is_state, is_input, ~unassigned]

    def allowed(one: int) -> BoolArray:
        states, inputs, seeded = (np.bincount(merger.labels, kind, len(merger.degrees)) for kind in kinds.T)
        shared = merger.between[one]
        degrees = merger.degrees
        # Two units of the same make, each with an input of its own, are neighbours and not parts of one whole.
        same_make = (states == states[one]) & (inputs == inputs[one]) & (inputs > 0) & (states > 1)
        above_chance = shared * merger.total > degrees * degrees[one]
        attached = shared >= _ATTACHED * np.minimum(degrees, degrees[one])
        return np.asarray(above_chance & attached & ~same_make & (seeded * seeded[one] == 0))

    labels = merger.run(allowed, 1)
    degrees = weights.sum(axis=1)
    for vertex in np.tile(np.flatnonzero(unassigned & (degrees > 0)), _SWEEPS):  # an early merger may since look wrong
        others = np.bincount(labels, degrees * (index != vertex))
        gains = np.bincount(labels, weights[vertex]) - others * degrees[vertex] / merger.total
        labels[vertex] = gains.argmax() if gains.max() > gains[labels[vertex]] + 1e-9 else labels[vertex]
    return renumbered(labels)


def coarsened(weights: FloatArray, labels: Labels, size: int) -> Labels:
    """Join the closest clusters until only so many are left."""
    return _Merger(weights + _BACKGROUND * (weights.mean() or 1), labels).run(lambda one: np.True_, size)


class _Merger:
    """Joins, two at a time, the clusters whose common weight is greatest against what chance would give them."""

    def __init__(self, weights: FloatArray, labels: Labels) -> None:
        self.labels = renumbered(labels)
        self.between = block_sums(weights, self.labels, self.labels, int(self.labels.max()) + 1)
        self.degrees = self.between.sum(axis=1) + 1e-12
        self.total = self.degrees.sum()
        np.fill_diagonal(self.between, 0)

    def run(self, allowed: Callable[[int], BoolArray | np.bool_], least: int) -> Labels:
        """Join until `least` clusters are left, or none allows another."""

        def affinities(one: int) -> NDArray[np.float32]:
            # Single precision makes ties of what differs by rounding, so that a uniform chain is cut evenly.
            return np.asarray(allowed(one) * self.between[one] / self.degrees / self.degrees[one], np.float32)

        table = np.array([affinities(one) for one in range(len(self.degrees))])
        for _ in range(len(table) - least):
            kept, gone = divmod(int(table.argmax()), len(table))
            if table[kept, gone] <= 0:
                break
            self._join(kept, gone)
            table[gone] = table[:, gone] = 0
            table[kept] = table[:, kept] = affinities(kept)
        return renumbered(self.labels)

    def _join(self, kept: int, gone: int) -> None:
        self.between[kept] += self.between[gone]
        self.between[:, kept] = self.between[kept]
        self.between[gone] = self.between[:, gone] = self.between[kept, kept] = 0
        self.degrees[kept] += self.degrees[gone]
        self.labels[self.labels == gone] = kept
