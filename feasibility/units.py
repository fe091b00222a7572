"""A plant in floating point with its units taken out."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.linalg.lapack import dgebal
from scipy.sparse.csgraph import connected_components

from ..model import BoolArray, ComplexArray, FloatArray, Plant, pole_scales

_LARGEST_LOG = 200.0  # keeps products of rescaled entries finite
_PROBE = 1.5  # the responses are taken at this multiple of the fastest rate
_WEAKEST = 1e-100  # the response of a state that no input reaches
_POWER_STEPS = 40


class Scaled(NamedTuple):
    """A plant whose inputs and outputs have size 1, and the size of a moderate feedback B F C on it.

    `natural` is similar to `A`, in units that suit its own eigenvalues where those of `A` suit the closed loop's.
    """

    A: FloatArray
    B: FloatArray
    C: FloatArray
    size: float
    D: FloatArray | None
    natural: FloatArray
    log_input_units: (
        ComplexArray  # (m,): the logarithm of each new unit, which may be negative, in the user's
    )
    log_output_units: ComplexArray  # (p,)


class _Parts(NamedTuple):
    A: FloatArray
    B: FloatArray
    C: FloatArray
    D: FloatArray
    log_input_units: ComplexArray
    log_output_units: ComplexArray

    def in_units(self, states: FloatArray, inputs: FloatArray, outputs: FloatArray) -> "_Parts":
        """Measure each signal in a unit of its own. A negative unit also flips the signal."""
        return _Parts(
            self.A / states[:, None] * states,
            self.B / states[:, None] * inputs,
            self.C / outputs[:, None] * states,
            self.D / outputs[:, None] * inputs,
            self.log_input_units + np.log(inputs + 0j),
            self.log_output_units + np.log(outputs + 0j),
        )


def balanced(plant: Plant, pattern: BoolArray | None = None) -> Scaled:
    """Take out the units of the states, inputs and outputs, by measuring each signal against its own response.

    The response adds up the sizes of all paths from the inputs, so a signal that is small by cancellation stays small.
    Inputs that the pattern leaves unused do not count.
    """
    links = np.sqrt(abs(plant.A)) * np.sqrt(abs(plant.A.T))
    rate = float(links.max()) or _cycle_rate(plant.A) or 1.0
    even, natural = _evened(plant, rate, np.ones(plant.m, bool) if pattern is None else pattern.sum(axis=1) > 0)
    weights, fastest = _dominance(abs(even.A))
    parts = even.in_units(weights, np.ones(plant.m), np.ones(plant.p))
    # The transpose is dominant by columns, so no rows are exchanged and even the smallest response is accurate.
    factors = lu_factor(_PROBE * np.eye(plant.n) - abs(parts.A.T) / fastest, check_finite=False)
    responses = lu_solve(factors, abs(parts.B), trans=1, check_finite=False)
    inputs = 1 / _or_one((responses / _or_one(responses.max(axis=1))[:, None]).max(axis=0))
    states = responses @ inputs
    states += (states.max() or 1) * _WEAKEST * lu_solve(factors, np.ones(plant.n), trans=1, check_finite=False)
    outputs = _or_one(abs(parts.C) @ states + fastest * abs(parts.D) @ inputs)
    A, B, C, D, *log_units = parts.in_units(states, inputs * _signs(plant.B), outputs * _signs(plant.C.T))
    return Scaled(A * rate, B, C, fastest * rate, None if plant.D is None else D / rate, natural, *log_units)


def unit_free(plant: Plant, targets: ComplexArray) -> Scaled:
    """Take out the units, but for that of time. The targets decide the size of a moderate feedback."""
    largest = max(abs(targets).max(), _cycle_rate(plant.A))
    rate = np.exp(np.log(pole_scales(targets)).mean()) if targets.any() else largest or 1.0
    parts, _ = _evened(plant, rate, np.ones(plant.m, bool))
    # Balancing would shrink a one-way coupling without end, so it sees only the strong components.
    _, labels = connected_components(parts.A != 0, connection="strong")
    states = dgebal(parts.A * (labels[:, None] == labels), scale=1, permute=0)[3]
    inputs, outputs = _lengths(parts.B / states[:, None]), _lengths((parts.C * states).T)
    A, B, C, D, *log_units = parts.in_units(states, _signs(plant.B) / inputs, _signs(plant.C.T) * outputs)
    return Scaled(
        A * rate, B, C, float(max(largest, rate)), None if plant.D is None else D / rate, A * rate, *log_units
    )


def norm_bound(matrix: FloatArray) -> float:
    """Return a bound on the spectral norm that needs no factorisation, or 1 for a zero matrix."""
    return float(np.sqrt(abs(matrix).sum(axis=0).max()) * np.sqrt(abs(matrix).sum(axis=1).max())) or 1.0


def _cycle_rate(A: FloatArray) -> float:
    """Return the least norm that any units of the states give A."""
    return float(abs(np.linalg.eigvals(abs(A))).max())


def _dominance(sizes: FloatArray) -> tuple[FloatArray, float]:
    """Return units in which a nonnegative matrix has small row sums, and the largest of these (Perron's vector)."""
    weights = np.ones(len(sizes))
    for _ in range(_POWER_STEPS):
        weights = np.sqrt(weights * (sizes @ weights + weights))
        weights = np.maximum(weights / weights.max(), _WEAKEST)
    return weights, max(float((sizes @ weights / weights).max()), 1.0)


def _evened(plant: Plant, rate: float, used: BoolArray) -> tuple[_Parts, FloatArray]:
    """Return the plant in the unit of time 1 / rate, and in the units that bring its entries' logarithms nearest 0.

    Also returns A in the nearest units that are powers of two, which costs no rounding.
    """
    n, m, p = plant.n, plant.m, plant.p if plant.output_feedback else 0
    edges = np.zeros((n + m + p,) * 2)
    edges[:n, :n], edges[:n, n : n + m], edges[n + m :, :n] = plant.A / rate, plant.B * used, plant.C[:p]
    if plant.D is not None:
        edges[n + m :, n : n + m] = plant.D * used * rate
    heads, tails = np.nonzero(edges)
    logs, size = np.log(abs(edges[heads, tails])), len(edges)
    laplacian = -((edges != 0).astype(float) + (edges.T != 0))
    # One signal in each connected part keeps its unit, which makes the least squares solution unique.
    anchors = np.unique(connected_components(edges != 0, directed=False)[1], return_index=True)[1]
    laplacian[np.diag_indices(size)] += np.isin(np.arange(size), anchors) - laplacian.sum(axis=1)
    shifts = np.linalg.solve(laplacian, np.bincount(heads, logs, size) - np.bincount(tails, logs, size))
    evened = np.exp(np.minimum(logs - shifts[heads] + shifts[tails], _LARGEST_LOG))
    edges[heads, tails] = np.sign(edges[heads, tails]) * evened
    C, D = (edges[n + m :, :n], edges[n + m :, n : n + m]) if p else (plant.C, np.zeros((n, m)))
    powers = np.rint(shifts[:n] / np.log(2)).astype(int)
    output_shifts = shifts[n + m :] if p else shifts[:n]
    parts = _Parts(edges[:n, :n], edges[:n, n : n + m], C, D, shifts[n : n + m] + 0j, output_shifts + 0j)
    return parts, np.ldexp(plant.A, powers - powers[:, None])


def _or_one(sizes: FloatArray) -> FloatArray:
    return np.where(sizes > 0, sizes, 1)


def _lengths(matrix: FloatArray) -> FloatArray:
    """Return the length of each column, or 1 for a zero column."""
    peaks = _or_one(abs(matrix).max(axis=0))
    return _or_one(peaks * np.linalg.norm(matrix / peaks, axis=0))


def _signs(matrix: FloatArray) -> FloatArray:
    """Return the sign of the first nonzero entry of each column."""
    return np.where(matrix[(matrix != 0).argmax(axis=0), np.arange(matrix.shape[1])] < 0, -1.0, 1.0)
