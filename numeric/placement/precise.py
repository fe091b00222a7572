"""Newton's method on the same constraint in 150 digits, for poles too sensitive for double precision."""

import threading
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq, fmpq_mat

from ...feasibility.arithmetic.rational import rational_matrix
from ...model import BoolArray, ComplexArray, FloatArray
from ..clock import Clock
from .loop import Loop
from .nodes import Nodes

_BITS = 512
_BITS_PER_STATE = 64  # evaluating a polynomial from its coefficients may lose this many
_REACHED = 1e-11  # the nodes' own data are doubles
_SOFTNESS = 1e-11  # as in the descent: a pole that the whole gain moves by less than this is left alone
_PRECISION_LOCK = threading.RLock()  # flint's working precision is global


class Refined(NamedTuple):
    """The closest point that was reached: rounded, as the gain's exact entries, and its largest residual."""

    x: FloatArray
    entries: list[fmpq]
    residual: float

    def exact_gain(self, pattern: BoolArray) -> fmpq_mat:
        """Spread the exact entries over the pattern."""
        F = fmpq_mat(*pattern.shape)
        for (row, column), entry in zip(np.argwhere(pattern).tolist(), self.entries, strict=True):
            F[row, column] = entry
        return F


def refine(loop: Loop, nodes: Nodes, x: FloatArray, iterations: int, clock: Clock) -> Refined:
    """Take Newton steps from these unknowns."""
    weights, closest = loop.weights.tolist(), Refined(x, [], np.inf)
    with _PRECISION_LOCK, ctx.workprec(_BITS):
        constraint, point = _PreciseConstraint(loop, nodes), arb_mat([[value] for value in x.tolist()])
        for _ in range(iterations):
            if (linearized := constraint.linearize(point, clock)) is None:
                break
            residuals, jacobian = linearized
            error, rounded = abs(_floats(residuals)).max(), _floats(point)
            if error < closest.residual:
                entries = [_rational(one / weight) for one, weight in zip(point.entries(), weights, strict=True)]
                closest = Refined(rounded, entries, float(error))
            if not error > _REACHED or not np.isfinite(rounded).all():
                break
            normal = jacobian * jacobian.transpose()
            softness = arb(_SOFTNESS) / arb(abs(rounded).max() or 1.0)
            for row in range(normal.nrows()):
                normal[row, row] += softness**2
            point = (point - jacobian.transpose() * normal.solve(residuals, nonstop=True, algorithm="approx")).mid()
    return closest


class _PreciseConstraint:
    """`TransferConstraint` for one gain, in ball arithmetic."""

    def __init__(self, loop: Loop, nodes: Nodes) -> None:
        self.loop, self.extract = loop, acb_mat(nodes.extract.tolist())
        self.entries = list(zip(loop.rows.tolist(), loop.columns.tolist(), loop.weights.tolist(), strict=True))
        self.identity = acb_mat(np.eye(loop.B.shape[1]).tolist())
        self.D = acb_mat(len(loop.C), loop.B.shape[1]) if loop.D is None else acb_mat(loop.D.tolist())
        values, transfer = _open_loop(loop, nodes.points)
        self.transfer = [(matrix + self.D).mid() for matrix in transfer]
        self.ratios = [one * acb(-log).exp() for one, log in zip(values, nodes.log_reference.tolist(), strict=True)]

    def linearize(self, x: arb_mat, clock: Clock) -> tuple[arb_mat, arb_mat] | None:
        """Return the residuals and their Jacobian, or None if the clock stops."""
        F = acb_mat(self.D.ncols(), self.D.nrows())
        for index, (row, column, weight) in enumerate(self.entries):
            F[row, column] = x[index, 0] / weight
        leading, at_infinity = self._at(F, self.D)
        samples, slopes = [], []
        for ratio, transfer in zip(self.ratios, self.transfer, strict=True):
            if clock.stopped:
                return None
            determinant, R = self._at(F, transfer)
            q = ratio * determinant / leading
            samples.append([q - 1])
            R = (at_infinity - R) * q
            slopes.append([R[column, row] / weight for row, column, weight in self.entries])
        return (self.extract * acb_mat(samples)).real.mid(), (self.extract * acb_mat(slopes)).real.mid()

    def _at(self, F: acb_mat, G: acb_mat) -> tuple[acb, acb_mat]:
        returns = (self.identity - F * G).mid()
        return returns.det(), G * returns.solve(self.identity, nonstop=True, algorithm="approx")


def _open_loop(loop: Loop, points: ComplexArray) -> tuple[list[acb], list[acb_mat]]:
    """Return det(zI - A) and C (zI - A)⁻¹ B at the points, by Horner's rule for the adjugate."""
    (n, m), p = loop.B.shape, len(loop.C)
    coefficients = rational_matrix(loop.A).charpoly().coeffs()
    with ctx.workprec(_BITS + _BITS_PER_STATE * n):
        A, B, C = (arb_mat(matrix.tolist()) for matrix in (loop.A, loop.B, loop.C))
        layers, driven = [], arb_mat(n, m)
        for coefficient in coefficients[::-1]:
            layers.append([arb(coefficient), *(C * driven).entries()])
            driven = (A * driven + B * arb(coefficient)).mid()
        powers = acb_mat([[acb(point) ** power for power in range(n, -1, -1)] for point in points.tolist()])
        rows = (powers * acb_mat(layers)).tolist()
    return [row[0] for row in rows], [acb_mat(p, m, row[1:]) / row[0] for row in rows]


def _rational(number: arb) -> fmpq:
    mantissa, exponent = number.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _floats(column: arb_mat) -> FloatArray:
    return np.array([float(entry) for entry in column.entries()])
