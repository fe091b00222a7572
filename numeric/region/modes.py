"""The closed loop's poles as functions of the unknowns, which are the free entries times their weights."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dgebal
from scipy.sparse.csgraph import connected_components

from ...model import ComplexArray, FloatArray, Problem
from ..batched import Indices, inverse

_BLUR = 2e-16  # relative; splits exact Jordan blocks, whose eigenvectors could not be inverted
_LEAST_RETURN = 0.01  # the smallest eigenvalue of I - F D that counts as well posed


def balancing(matrix: FloatArray) -> FloatArray:
    """Return units of the states that balance a matrix. One-way couplings, which could shrink without end, are left."""
    labels = connected_components(matrix != 0, connection="strong")[1]
    return dgebal(matrix * (labels[:, None] == labels), scale=1, permute=0)[3]


def _real_products(left: ComplexArray, right: ComplexArray) -> FloatArray:
    """Return Re Σ left[s, d, ...] right[s, e, ...] for each s, d and e, at half the work of the complex product."""
    shape = (*left.shape[:2], left[0, :1].size)
    return left.reshape(shape).view(float) @ np.conj(right, out=right).reshape(shape).view(float).mT


@dataclass(frozen=True)
class Modes:
    """Poles with what the gain sees of them, a row for each start: pole i has ∂/∂F_ab = driven[i, a] seen[b, i]."""

    poles: ComplexArray
    right: ComplexArray  # the eigenvectors
    left: ComplexArray  # their inverse
    seen: ComplexArray
    driven: ComplexArray
    through: FloatArray | None  # (I - D F)⁻¹ D

    @cached_property
    def apart(self) -> ComplexArray:
        """The matrix of 1 / (pole_i - pole_j), with 0 where the two cannot be told apart."""
        gaps = self.poles[..., None] - self.poles[:, None]
        return np.divide(1, gaps, out=np.zeros_like(gaps), where=abs(gaps) > 1e-9 * abs(self.poles[:, None]))


class ModalLoop:
    """A balanced plant and the free entries of its gain."""

    def __init__(self, problem: Problem, weights: FloatArray | None) -> None:
        plant, self.pattern = problem.plant, problem.pattern
        feedback = abs(plant.B) @ self.pattern @ abs(plant.C)
        scales = balancing(abs(plant.A) + 0.01 * abs(plant.A).max() / (feedback.max() or 1) * feedback)
        A = plant.A * scales / scales[:, None]
        self.A = A + _BLUR * abs(A).max() * np.random.default_rng(0).standard_normal(A.shape)
        self.scales = scales
        self.B, self.C, self.D = plant.B / scales[:, None], plant.C * scales, plant.D
        self.rows, self.columns = np.nonzero(self.pattern)
        self.weights = np.ones(len(self.rows)) if weights is None else weights[self.pattern]

    def gains(self, x: FloatArray) -> FloatArray:
        """Spread the unknowns, a row for each start, into gain matrices."""
        F = np.zeros((len(x), *self.pattern.shape))
        F[:, self.rows, self.columns] = x / self.weights
        return F

    def spectra(self, x: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return the poles and their eigenvectors. The poles are NaN where the loop overflows or is ill posed."""
        F = self.gains(x)
        sound = np.isfinite(x).all(axis=1)
        if self.D is not None:
            returns = np.eye(F.shape[1]) - np.nan_to_num(F @ self.D)
            sound &= abs(np.linalg.eigvals(returns)).min(axis=1) > _LEAST_RETURN
            F = inverse(returns) @ F
        closed = self.A + self.B @ (F @ self.C)
        sound &= np.isfinite(closed).all(axis=(1, 2))
        closed[~sound] = 0
        poles, vectors = np.linalg.eig(closed)
        return np.where(sound[:, None], poles + 0j, np.nan), vectors + 0j

    def modes(self, x: FloatArray, poles: ComplexArray, vectors: ComplexArray) -> Modes:
        """Add to the output of `spectra` what the derivatives need."""
        left = inverse(vectors)
        seen, driven = self.C @ vectors, left @ self.B
        if self.D is None:
            return Modes(poles, vectors, left, seen, driven, None)
        F = self.gains(x)
        at_outputs = inverse(np.eye(len(self.C)) - self.D @ F)
        at_inputs = inverse(np.eye(F.shape[1]) - F @ self.D)
        return Modes(poles, vectors, left, at_outputs @ seen, driven @ at_inputs, at_outputs @ self.D)

    def slopes(self, modes: Modes) -> ComplexArray:
        """Return the derivative of each pole by each unknown."""
        return modes.seen[:, self.columns].mT * modes.driven[:, :, self.rows] / self.weights

    def changes(self, basis: FloatArray) -> FloatArray:
        """Return the change of the gain along each column of each start's basis."""
        count, k, size = basis.shape
        return self.gains(basis.mT.reshape(-1, k)).reshape(count, size, *self.pattern.shape)

    def bending(
        self, modes: Modes, first: ComplexArray, divided: ComplexArray, watched: Indices, basis: FloatArray
    ) -> FloatArray:
        """Return the Hessian of Re Σ h(pole) in a basis, given h' and its divided differences K, for the watched poles.

        It is Σ K_ij N_ij N_ji, where N is the change of the closed loop in modal coordinates. That
        sum stays finite where poles meet, although its terms do not.
        """
        starts = np.arange(len(first))[:, None]
        twice = np.full(first.shape, 2.0)  # a pair of which one pole is watched is met once, not twice
        twice[starts, watched] = 1
        changes, seen, driven = self.changes(basis), modes.seen[:, None], modes.driven[:, None]
        left = modes.driven[starts, watched][:, None] @ changes
        right = modes.seen.mT[starts, watched][:, None] @ changes.mT
        rows = (divided[starts, watched] * twice[:, None])[:, None] * (left @ seen)
        total = _real_products(rows, right @ driven.mT)
        if modes.through is not None:
            left = 2 * first[starts, watched][:, None, :, None] * left @ modes.through[:, None]
            total += _real_products(left, right)
        return (total + total.mT) / 2
