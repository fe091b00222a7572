"""Poles that are out of reach because of the sum of their squares.

The sum of the poles of M = A + B F C is tr M, which is affine in the gain. The sum of their squares is tr M², which is
quadratic. Among the gains with a given tr M, that quadratic may be bounded on one side. Moving two poles apart, along
the real or the imaginary axis, keeps their sum and takes the sum of their squares past any such bound.
"""

from collections.abc import Iterator

import numpy as np
from flint import arb, arb_mat

from ...model import ComplexArray, FloatArray, Problem
from ..arithmetic.roots import precision
from ..refutation.equations import enclosed
from .plants import exact_matrices, typical_rate, with_digits

_BITS = 400
_CLEAR = 1e-3  # of the squared sizes: poles within any sensible tolerance of the proposed ones are out of reach too
# The real poles to start from: (shift, scale) in discrete time, and multiples of the typical rate in continuous time.
_SAMPLED_STARTS = (0, 0), (0, 0.5), (0.9, 0), (-0.9, 0)
_RATE_FACTORS = 1, 10, 0.1
# The squared distance by which two poles are moved exceeds what is needed, so that it survives rounding to two digits.
_OVERSHOOT = 1.2
_SHARE_OF_SQUARES = 0.02
_SHARE_OF_EXCESS = 0.01


class SquareSum:
    """The trace of M² as a quadratic form in (1, entries of F), and the trace of M as a linear one."""

    def __init__(self, problem: Problem) -> None:
        A, B, C = exact_matrices(problem.plant)
        entries = problem.entries
        n = problem.plant.n
        with precision(_BITS):
            # tr M² = tr A² + 2 Σ F_ab K_ba + Σ F_ab F_cd H_bc H_da
            H = arb_mat(C * B).tolist()
            K = arb_mat(C * (A * B)).tolist()
            square = A * A
            self._trace = [arb(sum(A[i, i] for i in range(n))), *(H[b][a] for a, b in entries)]
            top = [arb(sum(square[i, i] for i in range(n))), *(K[b][a] for a, b in entries)]
            self._form = arb_mat([top, *([K[b][a], *(H[b][c] * H[d][a] for c, d in entries)] for a, b in entries)])

    def excess(self, poles: ComplexArray) -> tuple[int, arb] | None:
        """Bound tr M² minus the poles' sum of squares, over the closed loops M whose trace is the poles' sum.

        Returns (1, the least value), or (-1, the greatest), or None if neither is shown to exist.
        """
        with precision(_BITS):
            exact = list(map(enclosed, poles))
            form = self._on_trace(sum((pole.real for pole in exact), arb(0)))
            extreme = None if form is None else _extreme_value(form)
            return extreme and (extreme[0], extreme[1] - sum(((pole * pole).real for pole in exact), arb(0)))

    def rules_out(self, poles: ComplexArray, margin: float = 0.0) -> bool:
        """Tell whether it is proved that no real gain has these n poles."""
        excess = self.excess(poles)
        return excess is not None and excess[0] * excess[1] > margin

    def _on_trace(self, total: arb) -> arb_mat | None:
        """Solve tr M = total for one entry, and substitute it."""
        size = len(self._trace)
        solved = next((index for index in range(1, size) if abs(self._trace[index]) > 0), None)
        if solved is None:
            return None
        kept = [index for index in range(size) if index != solved]
        row = [(total * (index == 0) - self._trace[index]) / self._trace[solved] for index in kept]
        basis = arb_mat([row if index == solved else [int(index == other) for other in kept] for index in range(size)])
        return basis.transpose() * self._form * basis


def _extreme_value(form: arb_mat) -> tuple[int, arb] | None:
    """Complete the squares of a form in (1, x). If all have one sign, return it and the constant that is left."""
    size = form.nrows()
    sign = 0
    for index in reversed(range(1, size)):
        pivot = form[index, index]
        row = [form[index, other] for other in range(index)]
        if pivot == 0 and all(value == 0 for value in row):  # exactly zero, not merely a ball around it
            continue
        sign = sign or (1 if pivot > 0 else -1)
        if not sign * pivot > 0:
            return None
        line = arb_mat([row + [0] * (size - index)])
        form -= line.transpose() * line / pivot
    return sign or 1, form[0, 0]


def poles_beyond_squares(problem: Problem) -> ComplexArray | None:
    """Return n poles that the sum of squares rules out, stable ones if some of those tried are."""
    squares = SquareSum(problem)
    n = problem.plant.n
    spread = np.r_[1, 1:n]  # the first two become a pair
    if problem.dt:
        starts = [with_digits(shift + scale * spread / n, 3) for shift, scale in _SAMPLED_STARTS]
    else:
        starts = [with_digits(-typical_rate(problem.plant) * factor * spread, 6) for factor in _RATE_FACTORS]
    found = [
        poles
        for line in starts
        for poles in _split(squares, line)
        if squares.rules_out(poles, _CLEAR * float((abs(poles) ** 2).sum()))
    ]
    return next((poles for poles in found if all(map(problem.plant.is_stable, poles))), found[0] if found else None)


def _split(squares: SquareSum, line: FloatArray) -> Iterator[ComplexArray]:
    """Move the first two of some real poles apart, which keeps the sum, until the squares pass their bound."""
    if (excess := squares.excess(line.astype(complex))) is not None:
        sign = excess[0]
        value = float(excess[1])
        needed = max(-sign * value, 0) / 2
        distance = np.sqrt(_OVERSHOOT * needed + _SHARE_OF_SQUARES * float(line @ line) + _SHARE_OF_EXCESS * abs(value))
        shift = with_digits(np.array([distance, -distance, *[0.0] * (len(line) - 2)]), 2)
        if np.isfinite(distance):
            yield (line + 1j * shift if sign > 0 else with_digits(line + shift, 12)).astype(complex)
