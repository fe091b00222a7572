"""A plant in floating point with its units taken out."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgebal
from scipy.sparse.csgraph import connected_components

from ..model import ComplexArray, FloatArray, Plant, pole_scales

_LARGEST_LOG = 200.0  # keeps products of rescaled entries finite


class Scaled(NamedTuple):
    """A balanced plant whose inputs and outputs have length 1, and the size of a moderate feedback B F C on it."""

    A: FloatArray
    B: FloatArray
    C: FloatArray
    size: float
    D: FloatArray | None = None


def balanced(plant: Plant) -> Scaled:
    """Take out the units of the inputs and outputs. A weak coupling between states stays weak."""
    A, B, C, D = _balanced(plant.A, plant.B, plant.C, plant.D)
    return Scaled(A, B, C, norm_bound(A), D)


def unit_free(plant: Plant, targets: ComplexArray) -> Scaled:
    """Take out the units of the states too, so that the result changes only by the unit of time that it is given in."""
    largest = max(abs(targets).max(), abs(np.linalg.eigvals(abs(plant.A))).max())
    rate = np.exp(np.log(pole_scales(targets)).mean()) if targets.any() else largest or 1.0
    n, m = plant.n, plant.m
    edges = np.zeros((n + m + plant.p,) * 2)
    edges[:n, :n], edges[:n, n : n + m], edges[n + m :, :n] = plant.A / rate, plant.B, plant.C
    if plant.D is not None:
        edges[n + m :, n : n + m] = plant.D * rate
    edges = _evened(edges)
    D = None if plant.D is None else edges[n + m :, n : n + m] / rate
    A, B, C, D = _balanced(edges[:n, :n], edges[:n, n : n + m], edges[n + m :, :n], D)
    return Scaled(A * rate, B, C, float(max(largest, rate)), D)


def norm_bound(matrix: FloatArray) -> float:
    """Return a bound on the spectral norm that needs no factorisation, or 1 for a zero matrix."""
    return float(np.sqrt(abs(matrix).sum(axis=0).max()) * np.sqrt(abs(matrix).sum(axis=1).max())) or 1.0


def _evened(matrix: FloatArray) -> FloatArray:
    """Return the one diagonal similarity of a matrix whose entries have the least sum of squared logarithms."""
    present = matrix != 0
    logs = np.log(abs(matrix), where=present, out=np.zeros(matrix.shape))
    links = present.astype(float) + present.T
    shifts = np.linalg.lstsq(np.diag(links.sum(axis=1)) - links, logs.sum(axis=1) - logs.sum(axis=0))[0]
    return np.sign(matrix) * np.exp(np.minimum(logs - shifts[:, None] + shifts, _LARGEST_LOG))


def _balanced(
    A: FloatArray, B: FloatArray, C: FloatArray, D: FloatArray | None
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray | None]:
    # Balancing would shrink a one-way coupling without end, so it sees only the strong components.
    _, labels = connected_components(A != 0, connection="strong")
    scales = dgebal(A * (labels[:, None] == labels), scale=1, permute=0)[3]
    new_B = _unit_columns(_unit_columns(B) / scales[:, None])
    new_C = _unit_columns(_unit_columns(C.T) * scales[:, None])
    if D is not None:
        D = D * _ratios(new_B * scales[:, None], B) * _ratios(new_C / scales[:, None], C.T)[:, None]
    return A / scales[:, None] * scales, new_B, new_C.T, D


def _ratios(new: FloatArray, old: FloatArray) -> FloatArray:
    """Return the factor by which each column was scaled, or 1 for a zero column."""
    peaks = abs(old).argmax(axis=0), np.arange(old.shape[1])
    return np.divide(new[peaks], old[peaks], out=np.ones(old.shape[1]), where=old[peaks] != 0)


def _unit_columns(matrix: FloatArray) -> FloatArray:
    """Scale each nonzero column to length 1, with its first nonzero entry positive."""
    peaks = abs(matrix).max(axis=0)
    first = matrix[(matrix != 0).argmax(axis=0), np.arange(matrix.shape[1])]
    matrix = matrix / np.where(peaks > 0, peaks, 1) * np.sign(first)
    return matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1)
