"""Newton's method on the same constraint in hundreds of digits, for poles too sensitive for double precision."""

import threading

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, ctx

from ...model import FloatArray
from ..clock import Clock
from .loop import Loop
from .nodes import Nodes

MAX_STATES = 40  # an iteration costs n⁴ operations on numbers of about 12 n digits
_REACHED = 1e-11  # the nodes' own data are doubles
_SOFTNESS = 1e-11  # as in the descent: a pole that the whole gain moves by less than this is left alone
_PRECISION_LOCK = threading.RLock()  # flint's working precision is global


def refine(loop: Loop, nodes: Nodes, x: FloatArray, iterations: int, clock: Clock) -> tuple[FloatArray, float]:
    """Return the closest point that was reached, rounded, and its largest residual before the rounding."""
    n = len(loop.A)
    closest, least = x, np.inf
    with _PRECISION_LOCK, ctx.workprec(256 + 40 * n):
        sampling = _sampling(nodes, n)
        offset = arb_mat([[sum(map(arb, row))] for row in nodes.extract.real.tolist()])
        point = arb_mat([[value] for value in x.tolist()])
        for _ in range(iterations):
            coefficients, slopes = _characteristic(loop, point)
            residuals, jacobian = sampling * coefficients - offset, (sampling * slopes).mid()
            error, rounded = abs(_floats(residuals)).max(), _floats(point)
            if error < least:
                closest, least = rounded, error
            if not error > _REACHED or clock.stopped or not np.isfinite(rounded).all():
                break
            normal = jacobian * jacobian.transpose()
            softness = arb(_SOFTNESS) / arb(abs(rounded).max() or 1.0)
            for row in range(normal.nrows()):
                normal[row, row] += softness**2
            point = (point - jacobian.transpose() * normal.solve(residuals, nonstop=True, algorithm="approx")).mid()
    return closest, float(least)


def _floats(column: arb_mat) -> FloatArray:
    return np.array([float(entry) for entry in column.entries()])


def _sampling(nodes: Nodes, n: int) -> arb_mat:
    """Return the matrix that takes a polynomial's coefficients to the residuals, but for a constant."""
    rows = [
        [acb(point) ** (n - index) * acb(-log).exp() for index in range(n + 1)]
        for point, log in zip(nodes.points.tolist(), nodes.log_reference.tolist(), strict=True)
    ]
    return (acb_mat(nodes.extract.tolist()) * acb_mat(rows)).real.mid()


def _characteristic(loop: Loop, x: arb_mat) -> tuple[arb_mat, arb_mat]:
    """Return the coefficients of det(sI - A - BFC) and their Jacobian, by the Faddeev-LeVerrier recursion."""
    A, B, C = (arb_mat(matrix.tolist()) for matrix in (loop.A, loop.B, loop.C))
    n, entries = A.nrows(), list(zip(loop.rows.tolist(), loop.columns.tolist(), loop.weights.tolist(), strict=True))
    F = arb_mat(B.ncols(), C.nrows())
    for index, (row, column, weight) in enumerate(entries):
        F[row, column] = x[index, 0] / weight
    closed, adjugate = A + B * F * C, arb_mat(np.eye(n).tolist())
    coefficients, slopes = [[arb(1)]], [[arb(0)] * len(entries)]
    for degree in range(1, n + 1):
        seen = C * (adjugate * B)
        slopes.append([-seen[column, row] / weight for row, column, weight in entries])
        adjugate = (closed * adjugate).mid()
        coefficients.append([-adjugate.trace() / degree])
        for index in range(n):
            adjugate[index, index] += coefficients[-1][0]
    return arb_mat(coefficients), arb_mat(slopes)
