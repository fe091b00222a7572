"""The pole constraint and its derivatives, for a batch of gains at once.

The unknowns x are the free entries of the gain times their weights, one row for each start. With
R(z) = C (zI - A - BFC)⁻¹ B, the samples q of `nodes` have ∂q/∂F_ab = -q R_ba and
∂²q/∂F_ab∂F_cd = q (R_ba R_dc - R_da R_bc).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...model import ComplexArray, FloatArray
from ..batched import Indices, inverse
from ..clock import Clock
from .loop import Loop
from .nodes import Nodes

Product = Callable[[FloatArray], FloatArray]

_LARGEST_LOG = 200.0  # keeps squares of samples finite far from a solution
_DENSE_CURVATURE_ENTRIES = 1000  # of the whole gain; above it, Hessian-vector products are cheaper than the Hessian


@dataclass(frozen=True)
class Linearization:
    """Residuals and Jacobians; `curvature(starts, y)` multiplies vectors by those starts' Hessians of y · residuals."""

    residuals: FloatArray
    jacobians: FloatArray
    curvature: Callable[[Indices, FloatArray], Product]


class Linearizable(Protocol):
    """Equations in the unknowns, with their derivatives."""

    def linearize(self, x: FloatArray) -> Linearization:
        """Return the residuals with their derivatives."""
        ...


class Constraint(ABC):
    """The residuals that vanish when the poles are placed."""

    def __init__(self, loop: Loop, nodes: Nodes) -> None:
        self.loop = loop
        self.nodes = nodes

    @abstractmethod
    def linearize(self, x: FloatArray) -> Linearization:
        """Return the residuals with their derivatives."""

    def _linearization(
        self, q: ComplexArray, traces: ComplexArray, crossed: Callable[[Indices, ComplexArray], Product]
    ) -> Linearization:
        """Assemble from q, `traces` = -∂ log q / ∂x, and the product with Re Σ μ R_da R_bc."""
        extract = self.nodes.extract

        def curvature(starts: Indices, multipliers: FloatArray) -> Product:
            mu, own = (multipliers @ extract) * q[starts], traces[starts]
            second, weighted = crossed(starts, mu), (mu[:, :, None] * own).mT
            return lambda v: (weighted @ (own @ v[:, :, None]))[:, :, 0].real - second(v)

        return Linearization(((q - 1) @ extract.T).real, -((extract * q[:, None, :]) @ traces).real, curvature)


def _bounded_exp(logs: ComplexArray) -> ComplexArray:
    return np.exp(np.minimum(logs.real, _LARGEST_LOG) + 1j * logs.imag)


def _log_product(factors: ComplexArray) -> ComplexArray:
    """Return the logarithm of the product along the last axis. Multiplying a few at a time saves most logarithms."""
    return np.log(np.multiply.reduceat(factors, np.arange(0, factors.shape[-1], 8), axis=-1)).sum(axis=-1)


class TransferConstraint(Constraint):
    """Uses χ_F = χ_A det(I - F G) with G = C (zI - A)⁻¹ B + D computed once. Accurate, and fast for few inputs.

    With D, χ_F is that divided by det(I - F D), which is the same determinant at one more node, at infinity.
    """

    def __init__(self, loop: Loop, nodes: Nodes, clock: Clock | None = None) -> None:
        super().__init__(loop, nodes)
        self.transfer = loop.transfer(nodes.points, clock)
        if loop.D is not None:
            self.transfer = np.concatenate([self.transfer, loop.D[None]])
        self._log_open_loop = loop.log_open_loop(nodes.points, clock) - nodes.log_reference
        # Real and imaginary parts side by side, so that F G at every node is one real matrix product.
        self._stacked = np.ascontiguousarray(-self.transfer.transpose(1, 0, 2)).reshape(len(loop.C), -1).view(float)
        m, p = loop.B.shape[1], len(loop.C)
        self._identity = np.eye(m)
        self._dense = m * p <= _DENSE_CURVATURE_ENTRIES
        if self._dense:
            crossed = loop.columns[:, None] * m + loop.rows
            self._pairs = crossed * (m * p) + crossed.T

    def _samples(self, x: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        F = self.loop.gains(x)
        starts, m, _ = F.shape
        returns = (F @ self._stacked).view(complex).reshape(starts, m, -1, m).transpose(0, 2, 1, 3) + self._identity
        sign, size = np.linalg.slogdet(returns)
        if self.loop.D is not None:
            sign, size = sign[:, :-1] / sign[:, -1:], size[:, :-1] - size[:, -1:]
        return _bounded_exp(size + self._log_open_loop) * sign, returns

    def linearize(self, x: FloatArray) -> Linearization:
        """Return the residuals with their derivatives."""
        loop = self.loop
        q, returns = self._samples(x)
        R = self.transfer @ inverse(returns)

        def dense(starts: Indices, mu: ComplexArray) -> Product:
            flat = R[starts].reshape(*mu.shape, -1)
            weighted = mu[:, :, None] * flat
            left = np.concatenate([weighted.real, -weighted.imag], axis=1)
            right = np.concatenate([flat.real, flat.imag], axis=1)
            matrix = np.stack([(one.T @ other).take(self._pairs) for one, other in zip(left, right, strict=True)])
            return lambda v: (matrix @ (v / loop.weights)[:, :, None])[:, :, 0] / loop.weights

        def by_products(starts: Indices, mu: ComplexArray) -> Product:
            own = R[starts]
            wide = (mu[:, :, None, None] * own).transpose(0, 2, 1, 3).reshape(len(own), R.shape[2], -1)

            def product(v: FloatArray) -> FloatArray:
                tall = (loop.gains(v)[:, None] @ own).reshape(len(own), -1, R.shape[3])
                return (wide @ tall).real[:, loop.columns, loop.rows] / loop.weights

            return product

        traces = R[:, :, loop.columns, loop.rows] * (1 / loop.weights)
        crossed = dense if self._dense else by_products
        if loop.D is None:
            return self._linearization(q, traces, crossed)
        return self._linearization(
            q,
            traces[:, :-1] - traces[:, -1:],
            lambda starts, mu: crossed(starts, np.hstack([mu, -mu.sum(axis=1, keepdims=True)])),
        )


class ModalConstraint(Constraint):
    """Uses one eigendecomposition for all nodes. Fast for many inputs, but needs simple poles, and no D."""

    def _samples(self, poles: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        gaps = self.nodes.points[:, None] - poles[:, None, :]
        return _bounded_exp(_log_product(gaps) - self.nodes.log_reference), gaps

    def linearize(self, x: FloatArray) -> Linearization:
        """Return the residuals with their derivatives."""
        loop = self.loop
        poles, seen, driven = loop.modes(x)
        q, gaps = self._samples(poles)
        cauchy = 1 / gaps

        def by_products(starts: Indices, mu: ComplexArray) -> Product:
            left, right, own = driven[starts], seen[starts], cauchy[starts]
            kernel = (mu[:, :, None] * own).mT @ own

            def product(v: FloatArray) -> FloatArray:
                coupled = kernel * (left @ (loop.gains(v) @ right))
                return (right @ (coupled @ left)).real[:, loop.columns, loop.rows] / loop.weights

            return product

        return self._linearization(q, cauchy @ loop.pole_slopes(seen, driven), by_products)
