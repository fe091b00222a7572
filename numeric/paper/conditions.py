"""The numbers behind the optimality theorem, each with a measure of how far it can be trusted.

X is eliminated from the paper's variables (X, F), which removes the rescalings of eigenvectors that make its P D P
singular. What remains are the free entries of W ∘ F, in which the cost is half the squared length.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import matrix_balance

from ...model import ComplexArray, FloatArray, Problem, targets_of
from .spectral import PoleConstraints

_ROUNDING = 4 * np.finfo(float).eps
_RESOLVED = 30.0  # times the noise, for a singular value of the Jacobian to count
_STEADY = 0.1  # the relative change of the Jacobian over a Newton step, up to which its linear model is believed


@dataclass(frozen=True)
class Linearization:
    """The constraints at one gain, with their values and their Jacobian in the weighted entries."""

    constraints: PoleConstraints
    position: FloatArray
    values: FloatArray
    jacobian: FloatArray
    loop: tuple[FloatArray, FloatArray, FloatArray | None]  # B, C and D as a change of this gain sees them


class Landscape:
    """A problem around one gain, in balanced coordinates."""

    def __init__(self, problem: Problem, F: FloatArray, weights: FloatArray | None) -> None:
        self.problem, plant = problem, problem.plant
        self.weights = np.ones(problem.pattern.sum()) if weights is None else weights[problem.pattern]
        self.position = self.weights * F[problem.pattern]
        # Forming the closed loop rounds each entry in proportion to its terms, however much they cancel.
        terms = abs(plant.A) + abs(plant.B) @ abs(self._through(F) @ F) @ abs(plant.C)
        self._terms, (self._scales, _) = matrix_balance(terms, permute=False, separate=True)
        self._A = plant.A * self._scales / self._scales[:, None]
        self._B, self._C = plant.B / self._scales[:, None], plant.C * self._scales
        self._rng = np.random.default_rng(0)

    def linearize(self, step: FloatArray | None = None) -> Linearization:
        """Linearise at the gain; or a step away from it, with the data shaken as much as rounding might."""
        position = self.position if step is None else self.position + step
        F = np.zeros(self.problem.pattern.shape)
        F[self.problem.pattern] = position / self.weights
        B, C, D = self._B, self._C, self.problem.D
        if D is not None:
            B, D = B @ self._through(F), D @ self._through(F)
            C = C + D @ F @ C
        closed_loop = self._A + B @ F @ self._C
        if step is not None:
            closed_loop = self._shaken(closed_loop, self._terms.max())
            B, C = self._shaken(B, abs(B).max(axis=0)), self._shaken(C, abs(C).max(axis=1, keepdims=True))
        constraints = PoleConstraints(closed_loop, B, C, self.problem.pattern, targets_of(self.problem))
        values, jacobian = constraints.linearized()
        return Linearization(constraints, position, values, jacobian / self.weights, (B, C, D))

    def _through(self, F: FloatArray) -> FloatArray:
        """Return (I - F D)⁻¹."""
        identity, D = np.eye(len(F)), self.problem.D
        return identity if D is None else np.linalg.inv(identity - F @ D).astype(float)

    def _shaken(self, matrix: FloatArray, size: FloatArray | float) -> FloatArray:
        return matrix + _ROUNDING * size * self._rng.standard_normal(matrix.shape)

    def hessian(self, at: Linearization, multipliers: FloatArray) -> FloatArray:
        """Return the Hessian of the Lagrangian."""
        hessian, (B, C, D) = at.constraints.hessian(multipliers), at.loop
        if D is not None:  # a change Δ of the gain changes the closed loop by B (Δ + Δ D Δ + ...) C
            X, L = at.constraints.eigenvectors(multipliers)
            rows, columns = np.nonzero(self.problem.pattern)
            half = (B.T @ L @ X.T @ C.T).real[np.ix_(rows, columns)] * D[np.ix_(columns, rows)]
            hessian = hessian + half + half.T
        return np.eye(len(self.weights)) + hessian / np.outer(self.weights, self.weights)

    def eigenvectors(self, first: "FirstOrder") -> tuple[ComplexArray, ComplexArray]:
        """Return the theorem's X and L in the plant's own coordinates."""
        X, L = first.at.constraints.eigenvectors(first.multipliers)
        lengths = np.linalg.norm(X := self._scales[:, None] * X, axis=0)
        return X / lengths, L / self._scales[:, None] * lengths


@dataclass(frozen=True)
class FirstOrder:
    """The first-order conditions for the combinations of constraints that stand clear of rounding.

    `combinations` times the Jacobian gives `normals`, whose rows are orthonormal.
    """

    at: Linearization
    combinations: FloatArray
    normals: FloatArray
    multipliers: FloatArray
    residual: float
    residual_error: float

    @property
    def rank(self) -> int:
        """The number of independent constraints."""
        return len(self.normals)

    @property
    def regular(self) -> bool:
        """Whether that is all of them."""
        return self.rank == len(self.multipliers)

    @property
    def correction(self) -> FloatArray:
        """The shortest step that removes what is left of the poles' error, to first order."""
        return -(self.combinations @ self.at.values) @ self.normals


def first_order(landscape: Landscape) -> FirstOrder:
    """Find the multipliers by least squares.

    Each row of the Jacobian is measured in units of its own noise. Scaling rows to unit length instead would turn the
    row of a fixed mode, which is nothing but noise, into a constraint that is not there.
    """
    position = landscape.position
    at, shaken = landscape.linearize(), landscape.linearize(np.zeros_like(position))
    noise = np.linalg.norm(at.jacobian - shaken.jacobian, axis=1) + _ROUNDING * np.linalg.norm(at.jacobian, axis=1)
    noise[noise == 0] = 1.0
    left, values, right = np.linalg.svd(at.jacobian / noise[:, None], full_matrices=False)
    kept = values > _RESOLVED * np.sqrt(len(noise))
    combinations, normals = (left[:, kept] / values[kept]).T / noise, right[kept]
    tangent = _along(normals, position)
    shaken_tangent = _along(np.linalg.qr((combinations @ shaken.jacobian).T).Q.T, position)
    residual, error = np.linalg.norm([tangent, tangent - shaken_tangent], axis=1) / np.linalg.norm(position)
    return FirstOrder(at, combinations, normals, -(normals @ position) @ combinations, float(residual), float(error))


def _along(normals: FloatArray, vector: FloatArray) -> FloatArray:
    return vector - (normals @ vector) @ normals


def _change(first: FirstOrder, other: Linearization) -> float:
    """Return the relative change of the Jacobian, in the direction where it is largest."""
    return float(np.linalg.norm(first.combinations @ other.jacobian - first.normals, 2)) if first.rank else 0.0


def is_steady(landscape: Landscape, first: FirstOrder) -> bool:
    """Tell whether the Jacobian survives the correction of the poles, as it does not beside an irregular point."""
    return _change(first, landscape.linearize(first.correction)) <= _STEADY


def curvature_range(landscape: Landscape, first: FirstOrder, flat: float) -> tuple[tuple[float, float], FloatArray]:
    """Return the extreme curvatures along the constraints, and how much each is in doubt.

    The gain is only close to a stationary point, so the doubt is the change over a Newton step towards that point.
    """
    tangents = np.linalg.qr(first.normals.T, mode="complete").Q[:, first.rank :]
    hessian = landscape.hessian(first.at, first.multipliers)
    values, vectors = np.linalg.eigh(tangents.T @ hessian @ tangents)
    extremes, curved = (float(values[0]), float(values[-1])), abs(values) > flat
    slopes = (landscape.position + hessian @ first.correction) @ tangents @ vectors[:, curved]
    moved = landscape.linearize(first.correction - tangents @ (vectors[:, curved] @ (slopes / values[curved])))
    if _change(first, moved) > _STEADY:
        return extremes, np.full(2, np.inf)
    jacobian = first.combinations @ moved.jacobian
    multipliers = -np.linalg.lstsq(jacobian.T, moved.position)[0] @ first.combinations
    tangents = np.linalg.qr(jacobian.T, mode="complete").Q[:, first.rank :]
    again = np.linalg.eigvalsh(tangents.T @ landscape.hessian(moved, multipliers) @ tangents)
    return extremes, abs(again[[0, -1]] - extremes) + _ROUNDING * abs(hessian).max()
