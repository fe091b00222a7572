"""Gains put together block by block, where the pattern or a part of it makes the closed loop block triangular.

A string of identical vehicles has each pole many times over. That is very ill conditioned as one problem, and trivial
vehicle by vehicle.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from ...model import BoolArray, ComplexArray, FloatArray, Problem, match_poles, targets_of
from ..batched import Indices

BlockSolver = Callable[[Problem, FloatArray], FloatArray | None]  # from a block and its weights to its gain


def block_gains(problem: Problem, weights: FloatArray | None, solve: BlockSolver) -> Iterator[FloatArray]:
    """Yield a gain for each way of splitting the plant and the targets in which every block was solved."""
    plant, targets = problem.plant, targets_of(problem)
    if len(targets) < plant.n or plant.D is not None or plant.A.all() or problem.pattern.any(axis=1).sum() < 2:
        return
    weights, seen = np.ones(problem.pattern.shape) if weights is None else weights, set()
    for pattern in _sub_patterns(problem):
        blocks = _blocks(problem, pattern)
        moved = [(states, entries) for states, entries in blocks if entries.any()]
        if len(moved) < 2 or (key := b"".join(entries.tobytes() for _, entries in moved)) in seen:
            continue
        seen.add(key)
        fixed = [np.linalg.eigvals(plant.A[np.ix_(states, states)]) for states, entries in blocks if not entries.any()]
        left = np.delete(targets, match_poles(targets, np.concatenate(fixed))) if fixed else targets
        for shares in _shares(left, [len(states) for states, _ in moved]):
            if (F := _assembled(problem, weights, moved, shares, solve)) is not None:
                yield F


def _sub_patterns(problem: Problem) -> Iterator[BoolArray]:
    """Yield the pattern, and then its parts in which each measurement feeds only the input that reaches it first."""
    plant, pattern = problem.plant, problem.pattern
    yield pattern
    hops = csgraph.shortest_path(csr_array(plant.A.T != 0), method="D", unweighted=True)
    to_states = np.array([hops[column != 0].min(axis=0, initial=np.inf) for column in plant.B.T])
    distances = np.array([to_states[:, row != 0].min(axis=1, initial=np.inf) for row in plant.C]).T
    distances[~pattern] = np.inf
    inputs = np.arange(plant.m)[:, None]
    for nearest in (distances.argmin(axis=0), plant.m - 1 - distances[::-1].argmin(axis=0)):  # ties go either way
        yield pattern & (inputs == nearest)


def _blocks(problem: Problem, pattern: BoolArray) -> list[tuple[Indices, BoolArray]]:
    """Return the states of each diagonal block of the closed loop, and the free entries that act within it."""
    plant = problem.plant
    driven, measured = plant.B != 0, plant.C != 0
    links = (plant.A != 0) | (driven.astype(float) @ pattern @ measured > 0)
    count, labels = csgraph.connected_components(links, connection="strong")
    blocks = sorted((np.flatnonzero(labels == label) for label in range(count)), key=min)
    return [(own, pattern & np.outer(driven[own].any(axis=0), measured[:, own].any(axis=1))) for own in blocks]


def _shares(targets: ComplexArray, sizes: list[int]) -> Iterator[list[ComplexArray]]:
    """Yield ways to share the targets out: dealt like cards, so that copies part; and in the order given."""
    hands: list[list[complex]] = [[] for _ in sizes]
    for pole in sorted(targets[targets.imag >= 0].tolist(), key=lambda pole: (not pole.imag, pole.real, pole.imag)):
        cards = [pole, pole.conjugate()] if pole.imag else [pole]
        roomy = [(hand, size) for hand, size in zip(hands, sizes, strict=True) if len(hand) + len(cards) <= size]
        if roomy:
            min(roomy, key=lambda pair: (pair[0].count(pole), len(pair[0]) / pair[1]))[0].extend(cards)
    dealt = [np.sort(np.array(hand, complex)) for hand in hands]
    if list(map(len, dealt)) == sizes:
        yield dealt
    ordered = [np.sort_complex(part) for part in np.split(targets, np.cumsum(sizes)[:-1])]
    is_real = all(np.array_equal(part, np.sort_complex(part.conj())) for part in ordered)
    if is_real and not all(map(np.array_equal, ordered, dealt)):
        yield ordered


def _assembled(
    problem: Problem,
    weights: FloatArray,
    blocks: list[tuple[Indices, BoolArray]],
    shares: list[ComplexArray],
    solve: BlockSolver,
) -> FloatArray | None:
    plant, F = problem.plant, np.zeros(problem.pattern.shape)
    for (states, entries), poles in zip(blocks, shares, strict=True):
        inputs, outputs = np.flatnonzero(entries.any(axis=1)), np.flatnonzero(entries.any(axis=0))
        own = np.ix_(inputs, outputs)
        A, B, C = plant.A[np.ix_(states, states)], plant.B[np.ix_(states, inputs)], plant.C[np.ix_(outputs, states)]
        gain = solve(Problem(A, B, entries[own], poles, C=C, dt=plant.dt), weights[own])
        if gain is None:
            return None
        F[own] += gain
    return F
