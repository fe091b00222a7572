"""Exact proofs that a few small polynomial equations have no real solution, by Gröbner bases of limited size."""

from __future__ import annotations

import heapq
import itertools
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz_mpoly, fmpz_mpoly_ctx, fmpz_mpoly_vec

from ...model import FloatArray
from ..arithmetic.conversions import Monomial, binary_exponent, nearest, terms_of
from .budget import Budget
from .equations import Equations

_MAX_VARIABLES = 8
_MAX_MINORS = 20
_MAX_SOLUTIONS = 40
_MAX_POLYNOMIAL_BITS = 1_000_000  # one reduction cannot be interrupted, so its operands are kept small
_MAX_MATRIX_BITS = 200_000
_CLEAR = 100  # an equation is clearly missed, or clearly moved, by this many times its slack


class Finding(Enum):
    """What the algebra established."""

    NOTHING = auto()
    NO_COMPLEX_SOLUTION = auto()
    NO_REAL_SOLUTION = auto()
    SOLUTIONS_MISS_THE_REST = auto()


@dataclass(frozen=True)
class Outcome:
    """A finding, with the real parts of the solutions that came nearest to being real ones."""

    finding: Finding = Finding.NOTHING
    points: Sequence[FloatArray] = ()


class _TooLargeError(Exception):
    """The computation would pass its limits."""


def refute(equations: Equations, tol: float, size: float, budget: Budget) -> Outcome:
    """Try to show that no real gain solves the equations. `size` is that of a natural gain; the points are gains."""
    unit = 2.0 ** math.ceil(math.log2(size))
    outcome = _decide(equations.on_ball(unit), equations.slack(tol, unit), budget)
    return Outcome(outcome.finding, [equations.gain_at(point, unit) for point in outcome.points])


def _decide(equations: list[fmpq_mpoly], slack: list[fmpq], budget: Budget) -> Outcome:
    """Try to show that the equations have no real solution.

    Equations that depend on the others contradict them as soon as the poles are rounded. So only clearly independent
    ones are solved, and the rest count only where they are missed by far more than their slack.
    """
    if not equations or equations[0].context().nvars() > _MAX_VARIABLES:
        return Outcome()
    draws = random.Random(0)
    equations = [equation / fmpq(2) ** binary_exponent(miss) for equation, miss in zip(equations, slack, strict=True)]
    chosen = _independent(equations, draws)
    system = [equations[place] for place in chosen]
    if not system:
        return Outcome()
    try:
        quotient = _Quotient(system, budget)
        if quotient.monomials == []:
            return Outcome(Finding.NO_COMPLEX_SOLUTION)
        isolated = quotient.monomials is not None
        if not isolated:
            quotient = _Quotient(system + _nearest_point_conditions(system, draws), budget)
        if not quotient.monomials:
            return Outcome(Finding.NOTHING if quotient.monomials is None else Finding.NO_REAL_SOLUTION)
        mixture = quotient.times(sum((draws.randint(1, 999) * x for x in system[0].context().gens()), 0 * system[0]))
        points = quotient.points(mixture)
        if not _has_real_root(quotient.values(mixture), math.inf):
            return Outcome(Finding.NO_REAL_SOLUTION, points)
        rest = [equation for i, equation in enumerate(equations) if i not in chosen]
        if isolated and rest:
            misses = [quotient.times(equation) for equation in rest]
            squares = sum((miss * miss for miss in misses[1:]), misses[0] * misses[0])
            if not _has_real_root(quotient.values(squares), len(rest) * _CLEAR**2):
                return Outcome(Finding.SOLUTIONS_MISS_THE_REST, points)
    except _TooLargeError:
        return Outcome()
    return Outcome(Finding.NOTHING, points)


def _jacobian(equations: list[fmpq_mpoly]) -> list[list[fmpq_mpoly]]:
    return [[equation.derivative(i) for i in range(equation.context().nvars())] for equation in equations]


def _independent(equations: list[fmpq_mpoly], draws: random.Random) -> list[int]:
    """Choose, strongest first, equations that a gain of size 1 can clearly move while the chosen ones stay put.

    Exact independence is not enough: at a fixed mode, rounding leaves a tiny equation that asks for a double pole.
    """
    point = [fmpq(draws.randint(-(2**20), 2**20), 2**20) for _ in equations[0].context().gens()]
    rows = [[slope(*point) for slope in row] for row in _jacobian(equations)]
    chosen: list[int] = []
    while True:
        size, i, j = max((abs(value), i, j) for i, row in enumerate(rows) for j, value in enumerate(row))
        if size < _CLEAR:
            return chosen
        chosen.append(i)
        rows = [[a - row[j] / rows[i][j] * b for a, b in zip(row, rows[i], strict=True)] for row in rows]


def _nearest_point_conditions(system: list[fmpq_mpoly], draws: random.Random) -> list[fmpq_mpoly]:
    """Return equations that hold at the real solution nearest to some point, which exists if any does.

    There the gradients of the equations and of the distance are dependent (Fritz John), so all these minors vanish.
    """
    variables = system[0].context().gens()
    if math.comb(len(variables), len(system) + 1) > _MAX_MINORS or len(system) > 5:
        raise _TooLargeError
    zero = 0 * system[0]
    minors: dict[tuple[int, ...], fmpq_mpoly] = {(): zero + 1}
    for size, row in enumerate([*_jacobian(system), [x - fmpq(draws.randint(1, 99), 64) for x in variables]], 1):
        minors = {
            columns: sum(
                ((-1) ** i * row[j] * minors[columns[:i] + columns[i + 1 :]] for i, j in enumerate(columns)), zero
            )
            for columns in itertools.combinations(range(len(variables)), size)
        }
    return list(minors.values())


def _has_real_root(polynomial: fmpq_poly, limit: float) -> bool:
    """Tell whether a root may be real and at most `limit` in size; flint encloses every root rigorously."""
    roots: list[Any] = polynomial.numer().complex_roots()
    return any(root.imag.contains(0) and not abs(root.real) > limit for root, _ in roots)


def _bits(polynomial: fmpz_mpoly) -> int:
    return int(sum(value.bit_length() for value in polynomial.coeffs()))


def _divides(small: Monomial, large: Monomial) -> bool:
    return all(a <= b for a, b in zip(small, large, strict=True))


class _Quotient:
    """The polynomials modulo a system of equations.

    `monomials` is a basis of them: empty if the Gröbner basis is {1}, and None if the solutions are infinitely many.
    """

    def __init__(self, system: list[fmpq_mpoly], budget: Budget) -> None:
        self.budget, self.rationals = budget, system[0].context()
        self.k = self.rationals.nvars()
        # flint reduces only up to a factor; a last variable, added to what is reduced, shows that factor.
        self.ring = fmpz_mpoly_ctx.get(("x", self.k + 1), "degrevlex")
        self.basis: list[Any] = []  # of fmpz_mpoly, whose type stubs lack the methods used here
        self.leads: list[Monomial] = []
        self._complete([self._integral(equation) for equation in system if not equation.is_zero()])
        self.monomials = self._standard_monomials()

    def _integral(self, polynomial: fmpq_mpoly, marker: int = 0) -> fmpz_mpoly:
        terms = {(*monomial, 0): value for monomial, value in terms_of(polynomial).items()}
        terms[(0,) * self.k + (1,)] = fmpq(marker)
        common = math.lcm(*(int(value.q) for value in terms.values()))
        return self.ring.from_dict({monomial: (value * common).p for monomial, value in terms.items()})

    def _reduced(self, polynomial: Any) -> fmpz_mpoly:
        size = _bits(polynomial) + self.basis_bits
        if size > 20 * _MAX_POLYNOMIAL_BITS or not self.budget.spend(2e-4 + 2e-11 * size**1.4):
            raise _TooLargeError
        return polynomial.reduction_primitive_part(self.divisors) if self.basis else polynomial

    def _complete(self, system: list[fmpz_mpoly]) -> None:
        """Run Buchberger's algorithm, with the lowest pair first and his two criteria, within the budget."""
        pairs: list[tuple[int, Monomial, int, int]] = []
        self.basis_bits = 0
        for polynomial in itertools.chain(system, self._s_polynomials(pairs)):
            remainder = self._reduced(polynomial)
            if remainder.is_zero():
                continue
            if _bits(remainder) > _MAX_POLYNOMIAL_BITS:
                raise _TooLargeError
            lead = tuple(map(int, remainder.monomial(0)[:-1]))
            for place, other in enumerate(self.leads):
                common = tuple(map(max, lead, other))
                heapq.heappush(pairs, (sum(common), common, place, len(self.leads)))
            self.basis.append(remainder)
            self.leads.append(lead)
            # Only the members whose leading monomials no later one divides are needed to reduce by.
            needed = [
                member
                for place, member in enumerate(self.basis)
                if not any(_divides(later, self.leads[place]) for later in self.leads[place + 1 :])
            ]
            self.divisors, self.basis_bits = fmpz_mpoly_vec(needed, self.ring), sum(map(_bits, needed))
            if not any(lead):
                return

    def _s_polynomials(self, pairs: list[tuple[int, Monomial, int, int]]) -> Iterator[fmpz_mpoly]:
        done: set[frozenset[int]] = set()
        while pairs:
            degree, common, i, j = heapq.heappop(pairs)
            coprime = degree == sum(self.leads[i]) + sum(self.leads[j])
            chained = any(
                frozenset((i, third)) in done and frozenset((j, third)) in done and _divides(lead, common)
                for third, lead in enumerate(self.leads)
            )
            done.add(frozenset((i, j)))
            if not coprime and not chained:
                yield self.basis[i].spoly(self.basis[j])

    def _standard_monomials(self) -> list[Monomial] | None:
        if not all(any(sum(lead) == lead[i] for lead in self.leads) for i in range(self.k)):
            return None
        found: list[Monomial] = []
        waiting = [(0,) * self.k]
        while waiting:
            monomial = waiting.pop()
            if monomial not in found and not any(_divides(lead, monomial) for lead in self.leads):
                found.append(monomial)
                waiting += [(*monomial[:i], monomial[i] + 1, *monomial[i + 1 :]) for i in range(self.k)]
            if len(found) > _MAX_SOLUTIONS:
                raise _TooLargeError
        return found

    def _coordinates(self, polynomial: fmpq_mpoly) -> list[fmpq]:
        remainder = self._reduced(self._integral(polynomial, marker=1))
        factor = remainder[(0,) * self.k + (1,)]
        return [fmpq(remainder[(*monomial, 0)], factor) for monomial in self.monomials or ()]

    def times(self, polynomial: fmpq_mpoly) -> fmpq_mat:
        """Return the matrix of multiplying by a polynomial, whose eigenvalues are its values at the solutions."""
        members = (self.rationals.from_dict({monomial: 1}) for monomial in self.monomials or ())
        return fmpq_mat([self._coordinates(polynomial * member) for member in members])

    def values(self, matrix: fmpq_mat) -> fmpq_poly:
        """Return the characteristic polynomial of a matrix from `times`."""
        bits = matrix.nrows() * max(int(value.height_bits()) for value in matrix.entries())
        if bits > _MAX_MATRIX_BITS or not self.budget.spend(
            1e-11 * bits * matrix.nrows() * (bits + matrix.nrows() ** 3)
        ):
            raise _TooLargeError
        return matrix.charpoly()

    def points(self, matrix: fmpq_mat) -> list[FloatArray]:
        """Estimate the solutions from such a matrix's eigenvectors; return real parts, the most nearly real first."""
        variables = [self._coordinates(x) for x in self.rationals.gens()]
        try:
            own, entries = (
                np.array([list(map(nearest, row)) for row in rows]) for rows in (matrix.tolist(), variables)
            )
            vectors = np.linalg.eig(own)[1]
        except (OverflowError, np.linalg.LinAlgError):
            return []
        with np.errstate(all="ignore"):
            solutions = [point for point in (entries @ vectors / vectors[0]).T if abs(point).max() < 1e100]
        solutions.sort(key=lambda point: (np.linalg.norm(point.imag) / (1 + abs(point).max()), abs(point).max()))
        return [point.real for point in solutions]
