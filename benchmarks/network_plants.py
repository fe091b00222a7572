"""Networks with typical numbers, each as a problem with its pattern and region, and an independent check of a gain."""

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import connected_components

import sparseplace as spl

TOLERANCE = 1e-6  # relative, as in `solve`


def platoon(cars, sees_ahead):
    """Equal cars with a headway of 0.9 s and a lag of 0.5 s. States: gap error, relative speed, acceleration."""
    each = np.eye(cars)
    ahead = np.eye(cars, k=-1)
    A = np.kron(each, [[0, 1, -0.9], [0, 0, -1], [0, 0, -2]]) + np.kron(ahead, np.outer([0, 1, 0], [0, 0, 1]))
    pattern = np.kron(each + sees_ahead * ahead, [[1, 1, 1]])
    return spl.Problem(A, np.kron(each, [[0], [0], [2]]), pattern, region=spl.Region(min_decay=0.3, min_damping=0.7))


def lattice(rows, columns, hops):
    """Unit masses, tied by unit springs to their neighbours and weakly to the ground. A force sees `hops` far."""
    graph = nx.grid_2d_graph(rows, columns)
    each = np.eye(len(graph))
    stiffness = nx.laplacian_matrix(graph).toarray() + 0.5 * each
    A = np.kron(each, [[0, 1], [0, -0.05]]) - np.kron(stiffness, [[0, 0], [1, 0]])
    pattern = np.kron(nx.floyd_warshall_numpy(graph) <= hops, [[1, 1]])
    return spl.Problem(A, np.kron(each, [[0], [1]]), pattern, region=spl.Region(min_decay=1, min_damping=0.707))


def microgrid(units, seed):
    """A ring of DC converters on resistive lines. Each sees its voltage, its current and its voltage's integral."""
    rng = np.random.default_rng([seed, units])
    capacitances = rng.uniform(1.8e-3, 2.5e-3, units)  # F
    inductances = rng.uniform(1.8e-3, 3e-3, units)  # H
    resistances = rng.uniform(0.1, 0.5, units)  # ohm
    lines = nx.Graph((unit, (unit + 1) % units, {"weight": 1 / rng.uniform(0.04, 0.1)}) for unit in range(units))
    A = (
        np.kron(-nx.laplacian_matrix(lines).toarray() / capacitances[:, None], np.diag([1, 0, 0]))
        + np.kron(np.diag(1 / capacitances), np.outer([1, 0, 0], [0, 1, 0]))
        - np.kron(np.diag(1 / inductances), np.outer([0, 1, 0], [1, 0, 0]))
        - np.kron(np.diag(resistances / inductances), np.diag([0, 1, 0]))
        - np.kron(np.eye(units), np.outer([0, 0, 1], [1, 0, 0]))
    )
    B = np.kron(np.diag(100 / inductances), [[0], [1], [0]])  # the duty cycle of a source of 100 V
    return spl.Problem(A, B, np.kron(np.eye(units), [[1, 1, 1]]), region=spl.Region(min_decay=100, min_damping=0.5))


def agents_on_graph(agents, seed):
    """Integrators that see only their differences from their neighbours, so that one mode is fixed at zero."""
    graph = nx.connected_watts_strogatz_graph(agents, 4, 0.3, seed=seed)
    differences = nx.incidence_matrix(graph, oriented=True).toarray().T  # (edges, agents)
    region = spl.Region(min_decay=1, ignore_fixed=True)
    return spl.Problem(np.zeros((agents, agents)), np.eye(agents), differences.T != 0, C=differences, region=region)


def generators(count, variant=None):
    """Swing equations on a small-world grid, with a damper on each speed. A `variant` has lines up to 30% off."""
    rng = np.random.default_rng(count)
    graph = nx.connected_watts_strogatz_graph(count, 4, 0.2, seed=count)
    per_inertia = np.diag(1 / (2 * rng.uniform(3, 7, count)))
    strengths = rng.uniform(0.5, 1.5, graph.number_of_edges())
    if variant is not None:
        strengths *= np.random.default_rng([count, variant]).uniform(0.7, 1.3, len(strengths))
    incidence = nx.incidence_matrix(graph, oriented=True).toarray()
    stiffness = incidence * strengths @ incidence.T + 0.2 * np.eye(count)
    nominal_speed = 2 * np.pi * 50
    A = (
        np.kron(np.eye(count), [[0, 1], [0, 0]])
        - np.kron(nominal_speed * per_inertia @ stiffness, [[0, 0], [1, 0]])
        - np.kron(2 * per_inertia, [[0, 0], [0, 1]])
    )
    B = np.kron(nominal_speed * per_inertia, [[0], [1]])
    return spl.Problem(A, B, np.kron(np.eye(count), [[0, 1]]), region=spl.Region(min_damping=0.05))


def in_region(poles, min_decay=0, min_damping=0):
    return bool((-poles.real >= (1 - TOLERANCE) * np.maximum(min_decay, min_damping * abs(poles))).all())


def meets(problem, F):
    """Whether a gain keeps the pattern and the region, by NumPy's eigenvalues of the loop's irreducible blocks."""
    plant = problem.plant
    closed = plant.A + plant.B @ F @ plant.C
    count, labels = connected_components(closed != 0, connection="strong")
    poles = np.concatenate([np.linalg.eigvals(closed[labels == k][:, labels == k]) for k in range(count)])
    region = problem.region
    if region.ignore_fixed:  # the one mode of a consensus
        poles = np.delete(poles, abs(poles).argmin())
    return not F[~problem.pattern].any() and in_region(poles, region.min_decay, region.min_damping)
