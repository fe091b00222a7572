"""Newton's method on the pole constraint in 150 digits, for poles that are too sensitive for double precision.

The constraint is that of `TransferConstraint`, for one gain. Only the midpoints of flint's balls are used: nothing is
proved here, and the caller checks the result.
"""

import threading
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx, fmpq, fmpq_mat

from ...feasibility.arithmetic.rational import rational_matrix
from ...model import ComplexArray, FloatArray
from ..common.clock import Clock
from ..common.float_plant import FloatPlant
from ..common.gain_space import GainSpace
from .constraint import Constraint

_BITS = 512
_BITS_PER_STATE = 64  # evaluating a polynomial from its coefficients may lose this many
_GOAL = 1e-11  # for the residuals; the nodes' own data are doubles
_SLACK = 1e-11  # as in the descent: a pole that the whole gain moves by less than this is left alone
_PRECISION_LOCK = threading.RLock()  # flint's working precision is global


class Refined(NamedTuple):
    """The closest point that was reached."""

    x: FloatArray  # rounded
    entries: list[fmpq]  # of the gain, not rounded
    residual: float  # the largest

    def exact_gain(self, space: GainSpace) -> fmpq_mat:
        """Spread the entries over a gain of this space."""
        F = fmpq_mat(*space.shape)
        for row, column, entry in zip(space.rows.tolist(), space.columns.tolist(), self.entries, strict=True):
            F[row, column] = entry
        return F


def refine(constraint: Constraint, start: FloatArray, iterations: int, clock: Clock) -> Refined:
    """Take Newton steps from the unknowns `start`."""
    closest = Refined(start, [], np.inf)
    with _PRECISION_LOCK, ctx.workprec(_BITS):
        precise = _PreciseConstraint(constraint)
        x = arb_mat(start[:, None].tolist())
        for _ in range(iterations):
            entries = precise.entries(x)
            if (linearized := precise.linearize(entries, clock)) is None:
                break
            residuals, jacobian = linearized
            error = float(abs(_floats(residuals)).max())
            rounded = _floats(x)
            if error < closest.residual:
                closest = Refined(rounded, [_rational(entry) for entry in entries], error)
            if not error > _GOAL or not np.isfinite(rounded).all():
                break

            normal = jacobian * jacobian.transpose()
            epsilon = arb(_SLACK) / arb(abs(rounded).max() or 1.0)
            for row in range(normal.nrows()):
                normal[row, row] += epsilon**2
            x = (x - jacobian.transpose() * normal.solve(residuals, nonstop=True, algorithm="approx")).mid()
    return closest


class _PreciseConstraint:
    """The residuals and their Jacobian at one gain."""

    def __init__(self, constraint: Constraint) -> None:
        loop = constraint.loop
        nodes = constraint.nodes
        space = loop.space
        self.shape = space.shape
        self.positions = list(zip(space.rows.tolist(), space.columns.tolist(), strict=True))
        self.weights = space.weights.tolist()
        self.basis = None if space.basis is None else arb_mat(space.basis.tolist())
        self.offset = arb_mat(loop.least_gain[0, space.rows, space.columns, None].tolist())

        self.to_residuals = acb_mat(nodes.to_residuals.tolist())
        self.identity = acb_mat(np.eye(loop.inputs).tolist())
        self.D = acb_mat(loop.measurements, loop.inputs) if loop.plant.D is None else acb_mat(loop.plant.D.tolist())
        determinants, transfer = _open_loop(loop.plant, nodes.points)
        self.transfer = [(matrix + self.D).mid() for matrix in transfer]
        references = [acb(log).exp() for log in nodes.log_reference.tolist()]
        self.open_loop_samples = [value / reference for value, reference in zip(determinants, references, strict=True)]

    def entries(self, x: arb_mat) -> list[arb]:
        """Return the entries of the gain, as `GainSpace.gains` does."""
        if self.basis is None:
            return [value / weight for value, weight in zip(x.entries(), self.weights, strict=True)]
        return (self.offset + self.basis * x).entries()

    def linearize(self, entries: list[arb], clock: Clock) -> tuple[arb_mat, arb_mat] | None:
        """Return the residuals and their Jacobian by the unknowns, or None if the clock stops."""
        F = acb_mat(*self.shape)
        for position, entry in zip(self.positions, entries, strict=True):
            F[position] = entry
        determinant_at_infinity, R_at_infinity = self._close(F, self.D)
        samples = []
        slopes = []
        for open_loop_sample, G in zip(self.open_loop_samples, self.transfer, strict=True):
            if clock.stopped:
                return None
            determinant, R = self._close(F, G)
            q = open_loop_sample * determinant / determinant_at_infinity
            by_gain = (R_at_infinity - R) * q  # transposed
            samples.append([q - 1])
            slopes.append([by_gain[column, row] for row, column in self.positions])
        residuals = (self.to_residuals * acb_mat(samples)).real
        return residuals.mid(), self._by_unknowns((self.to_residuals * acb_mat(slopes)).real).mid()

    def _by_unknowns(self, by_entries: arb_mat) -> arb_mat:
        if self.basis is not None:
            return by_entries * self.basis
        rows = by_entries.tolist()
        return arb_mat([[slope / weight for slope, weight in zip(row, self.weights, strict=True)] for row in rows])

    def _close(self, F: acb_mat, G: acb_mat) -> tuple[acb, acb_mat]:
        """Return det(I - F G) and G (I - F G)⁻¹."""
        return_difference = (self.identity - F * G).mid()
        return return_difference.det(), G * return_difference.solve(self.identity, nonstop=True, algorithm="approx")


def _open_loop(plant: FloatPlant, points: ComplexArray) -> tuple[list[acb], list[acb_mat]]:
    """Return det(z I - A) and C (z I - A)⁻¹ B at the points.

    With the exact coefficients of the determinant, Horner's rule in A gives those of C adj(z I - A) B.
    """
    states, inputs = plant.B.shape
    coefficients = rational_matrix(plant.A).charpoly().coeffs()[::-1]
    with ctx.workprec(_BITS + _BITS_PER_STATE * states):
        A, B, C = (arb_mat(matrix.tolist()) for matrix in (plant.A, plant.B, plant.C))
        by_power = []  # highest first: the determinant's coefficient, and then those of C adj(z I - A) B
        adjugate_B = arb_mat(states, inputs)
        for coefficient in coefficients:
            by_power.append([arb(coefficient), *(C * adjugate_B).entries()])
            adjugate_B = (A * adjugate_B + B * arb(coefficient)).mid()
        powers = acb_mat([[acb(point) ** power for power in range(states, -1, -1)] for point in points.tolist()])
        by_point = (powers * acb_mat(by_power)).tolist()
    determinants = [values[0] for values in by_point]
    transfer = [acb_mat(len(plant.C), inputs, values[1:]) / values[0] for values in by_point]
    return determinants, transfer


def _rational(number: arb) -> fmpq:
    mantissa, exponent = number.mid().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _floats(column: arb_mat) -> FloatArray:
    return np.array([float(entry) for entry in column.entries()])
