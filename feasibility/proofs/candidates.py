"""The search in floating point for evidence of `arbitrary`. It proves nothing: every candidate is checked exactly."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, islice

import numpy as np
from scipy.linalg import qr

from ...model import BoolArray, ComplexArray, FloatArray, Problem
from .newton import Equations, zeros
from .plants import FloatPlant, nodes_near, poles_of, signal_units
from .result import GainAtInfinity, NilpotentGain

ROUNDS = 12  # at most; a small plant needs fewer
_ROUND_WORK = 50_000  # the numbers in the Jacobians of all starts of a round; 40 steps on these take about 0.1 s
_MOST_STARTS = 32
_GAIN_SIZES = (1.0, 0.2, 5.0, 1.0, 30.0)  # of the loop gain at the nodes, one for each round in turn
_LEAST_PIVOT = 1e-9
_PER_ROUND = 2  # candidates


def candidates(
    problem: Problem, rng: np.random.Generator, rounds: int = ROUNDS
) -> Iterator[GainAtInfinity | NilpotentGain]:
    """Yield points that seem to prove `arbitrary`, from rounds of starts. Fewer rounds yield the first of them."""
    pattern, n = problem.pattern, problem.plant.n
    plant, blocks = FloatPlant.of(problem.plant), _full_blocks(pattern)
    work = n * (pattern.size + 60)
    starts = int(np.clip(_ROUND_WORK // work, 1, _MOST_STARTS))
    may_be_nilpotent = min(pattern.shape) >= n  # else det(B F C) is zero for every gain
    for index in range(min(n + 1, rounds, ROUNDS * _ROUND_WORK // work)):
        try:
            if may_be_nilpotent and index % 2 == 0:
                yield from islice(_nilpotent_gains(plant, pattern, starts, rng), _PER_ROUND)
            chosen = blocks[rng.permutation(max(starts, len(blocks)))[:starts] % len(blocks)]
            size = _GAIN_SIZES[index % len(_GAIN_SIZES)]
            yield from islice(_gains_at_infinity(plant, pattern, chosen, size, rng), _PER_ROUND)
        except np.linalg.LinAlgError:  # overflow, or a node on a pole: the next round draws again
            continue


def _full_blocks(pattern: BoolArray) -> BoolArray:
    """Return the largest blocks of free entries through one or two rows or columns, as masks of rows and columns."""
    found = set()
    for lines, order in ((pattern, 1), (pattern.T, -1)):
        for across in [*lines, *(a & b for a, b in combinations(lines, 2) if len(lines) <= 4)]:
            if across.any():
                found.add(tuple(np.concatenate([(lines >= across).all(axis=1), across][::order]).tolist()))
    return np.array(sorted(found))


def _gains_at_infinity(
    plant: FloatPlant, pattern: BoolArray, blocks: BoolArray, size: float, rng: np.random.Generator
) -> Iterator[GainAtInfinity]:
    """Start once in each block, with a direction inside it."""
    m, p = pattern.shape
    free = np.c_[np.tile(pattern.ravel(), (len(blocks), 1)), blocks]
    points = rng.standard_normal(free.shape) * free
    points[:, : m * p] /= np.sqrt(pattern.sum() / min(m, p))
    for part in (points[:, m * p : -p], points[:, -p:]):
        part /= np.linalg.norm(part, axis=1, keepdims=True)
    # The nodes follow the poles under a gain like those of the starts, which splits repeated modes.
    units = signal_units(plant.transfer(nodes_near(poles_of(plant.A), rng)))
    typical = size * points[0, : m * p].reshape(m, p) * np.outer(*units)
    nodes = nodes_near(poles_of(plant.A + plant.B @ typical @ plant.C), rng)
    inputs, outputs = signal_units(G := plant.transfer(nodes))
    equations = partial(_numerator, size * G * inputs * outputs[:, None], nodes.imag > 0)
    for point, unknowns in _regular_zeros(equations, points, free):
        gain = size * point[: m * p].reshape(m, p) * np.outer(inputs, outputs)
        yield GainAtInfinity(gain, point[m * p : -p] * inputs, point[-p:] * outputs, unknowns)


def _numerator(G: ComplexArray, is_complex: BoolArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Evaluate N = det(I - FG) fᵀ G (I - FG)⁻¹ u at the nodes, over the determinant; u and f keep their lengths."""
    p, m = G.shape[1:]
    F, u, f = points[:, : m * p].reshape(-1, 1, m, p), points[:, None, m * p : -p], points[:, None, -p:]
    loop = G @ np.linalg.inv(np.eye(m) - F @ G) if m <= p else np.linalg.inv(np.eye(p) - G @ F) @ G
    left, right = (f[..., None, :] @ loop)[..., 0, :], (loop @ u[..., None])[..., 0]
    value = (left * u).sum(axis=-1, keepdims=True)
    by_gain = left[..., None] * right[..., None, :] - value[..., None] * loop.swapaxes(-1, -2)
    by_direction = [slope - value * x / (x * x).sum(axis=-1, keepdims=True) for slope, x in ((left, u), (right, f))]
    slopes = np.concatenate([by_gain.reshape(*value.shape[:2], -1), *by_direction], axis=-1)
    return _real(value[..., 0], is_complex), _real(slopes, is_complex)


def _real(values: ComplexArray, is_complex: BoolArray) -> FloatArray:
    return np.concatenate([values.real, values[:, is_complex].imag], axis=1)


def _nilpotent_gains(
    plant: FloatPlant, pattern: BoolArray, starts: int, rng: np.random.Generator
) -> Iterator[NilpotentGain]:
    n, H = len(plant.A), plant.C @ plant.B
    inputs, outputs = signal_units(H[None].astype(complex))
    H = H * inputs * outputs[:, None]
    free = np.tile(pattern.ravel(), (starts, 1))
    points = rng.standard_normal(free.shape) * free
    points *= np.sqrt(n) / np.linalg.norm(points.reshape(-1, *pattern.shape) @ H, axis=(1, 2))[:, None]
    for point, unknowns in _regular_zeros(partial(_power_sums, H, n), points, free):
        yield NilpotentGain(point.reshape(pattern.shape) * np.outer(inputs, outputs), unknowns)


def _power_sums(H: FloatArray, n: int, points: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Evaluate the traces of (F H)^j for j up to n, which vanish if B F C is nilpotent, with F held at its length."""
    F = points.reshape(len(points), *H.shape[::-1])
    terms = [np.broadcast_to(H, (len(F), *H.shape))]
    for _ in range(n - 1):
        terms.append(terms[-1] @ F @ H)
    slopes = np.stack(terms, axis=1).swapaxes(-1, -2).reshape(len(F), n, -1)
    traces = slopes @ points[..., None]
    slopes = slopes - traces * points[:, None] / (points**2).sum(axis=1)[:, None, None]
    return traces[..., 0] / np.arange(1, n + 1), slopes


def _regular_zeros(
    equations: Equations, points: FloatArray, free: BoolArray
) -> Iterator[tuple[FloatArray, tuple[int, ...]]]:
    """Yield the zeros at which the Jacobian has full rank, each with its best columns."""
    for point, jacobian in zeros(equations, points, free):
        triangle, order = qr(jacobian, mode="r", pivoting=True)
        if abs(np.diag(triangle)).min() > _LEAST_PIVOT:
            yield point, tuple(sorted(order[: len(jacobian)].tolist()))
