"""Exact arithmetic with ratios of polynomials in several variables, within a limit on the work.

The polynomials are FLINT's. Matrices are numpy arrays of `Ratio`, so that `@` and `+` work on them as on numbers.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from itertools import starmap
from typing import Any

import numpy as np
from flint import fmpq_mpoly, fmpq_mpoly_ctx, nmod_mpoly_ctx

from ..arithmetic.parameters import entry_value, is_atom
from ..arithmetic.rational import rational

# Work is counted in products of two terms, of which some 1e7 take a second. The weights are measured, and rough.
_CALL_WORK = 100  # of one operation, however short its polynomials are
_GCD_WORK = 60  # for each term of a greatest common divisor's arguments
_FACTOR_WORK = 600  # for each term of a polynomial that is factored
_SYMPY_WORK = 3000  # for each term that becomes a sympy expression


class TooMuchWorkError(Exception):
    """The limit on the work was reached."""


class RatioField:
    """The rational functions of some sympy symbols. A part such as sqrt(2) or exp(a) counts as a variable too.

    Parameters
    ----------
    expressions : iterable of sympy.Expr
        All that will be converted.
    max_work : float
        Past so many products of two terms, an operation raises `TooMuchWorkError`.
    """

    def __init__(self, expressions: Iterable[Any], max_work: float) -> None:
        self.variables = sorted({atom for one in set(expressions) for atom in variables_in(one)}, key=str)
        self.ring = fmpq_mpoly_ctx.get(tuple(f"v{index}" for index in range(len(self.variables) or 1)), "lex")
        self.work_left = max_work
        self._generators = {key: self.ratio(one) for key, one in zip(self.variables, self.ring.gens(), strict=False)}

    def spend(self, work: float) -> None:
        """Account for work before it is done."""
        self.work_left -= _CALL_WORK + work
        if self.work_left < 0:
            raise TooMuchWorkError

    def ratio(self, polynomial: fmpq_mpoly) -> Ratio:
        """Return a polynomial as a ratio."""
        return Ratio(self, polynomial, self.ring.constant(1))

    def number(self, value: Fraction | int) -> Ratio:
        """Return a constant."""
        return self.ratio(self.ring.constant(rational(Fraction(value))))

    def convert(self, expression: Any) -> Ratio:
        """Return a sympy expression as a ratio."""
        return entry_value(expression, None, self.number, self._generators.__getitem__)

    def matrix(self, expressions: np.ndarray) -> np.ndarray:
        """Convert an array of sympy expressions."""
        return np.frompyfunc(self.convert, 1, 1)(expressions)

    def identity(self, size: int) -> np.ndarray:
        """Return the identity matrix."""
        return np.where(np.eye(size, dtype=bool), np.array(self.number(1)), np.array(self.number(0)))

    def gcd(self, first: fmpq_mpoly, second: fmpq_mpoly) -> fmpq_mpoly:
        """Return the monic greatest common divisor, which is quick if one argument is a single term."""
        self.spend((len(first) + len(second)) * (_GCD_WORK if min(len(first), len(second)) > 1 else 1))
        return first.gcd(second)

    def product(self, first: fmpq_mpoly, second: fmpq_mpoly) -> fmpq_mpoly:
        """Multiply two polynomials."""
        self.spend(len(first) * len(second))
        return first * second

    def coefficients_in(self, polynomial: fmpq_mpoly, index: int) -> list[fmpq_mpoly]:
        """Return the coefficients of the rising powers of one variable."""
        coefficients = []
        while polynomial:
            self.spend(len(polynomial))
            polynomial, coefficient = divmod(polynomial, self.ring.gen(index))
            coefficients.append(coefficient)
        return coefficients

    def factors(self, polynomial: fmpq_mpoly) -> tuple[Any, list[tuple[fmpq_mpoly, int]]]:
        """Return a constant, and the irreducible factors with their powers."""
        self.spend(len(polynomial) * _FACTOR_WORK)
        return polynomial.factor()

    def in_sympy(self, polynomial: fmpq_mpoly) -> Any:
        """Return a polynomial as a sum of terms."""
        self.spend(len(polynomial) * _SYMPY_WORK)
        return polynomial_in_sympy(polynomial, self.variables)

    def factored_in_sympy(self, value: Ratio) -> Any:
        """Return a ratio as a product of powers of irreducible polynomials."""
        import sympy

        parts = []
        for polynomial, sign in ((value.numerator, 1), (value.denominator, -1)):
            constant, factors = self.factors(polynomial)
            parts.append(sympy.Rational(int(constant.p), int(constant.q)) ** sign)
            parts += [self.in_sympy(factor) ** (sign * int(power)) for factor, power in factors]
        return sympy.Mul(*parts)


class ResidueField(RatioField):
    """The same arithmetic modulo a prime, at one point: every variable has a value, so nothing grows."""

    def __init__(self, point: Mapping[Any, int], prime: int) -> None:
        self.ring: Any = nmod_mpoly_ctx.get(("v",), modulus=prime)
        self.prime = prime
        self.work_left = math.inf
        self._generators = {variable: self.number(value) for variable, value in point.items()}

    def number(self, value: Fraction | int) -> Ratio:
        """Return a constant."""
        return self.ratio(self.ring.constant(value.numerator * pow(value.denominator, -1, self.prime) % self.prime))


class Ratio:
    """A numerator over a denominator, with no common factor."""

    __slots__ = ("denominator", "field", "numerator")

    def __init__(self, field: RatioField, numerator: fmpq_mpoly, denominator: fmpq_mpoly) -> None:
        self.field = field
        self.numerator = numerator
        self.denominator = denominator

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    @property
    def terms(self) -> int:
        """The number of terms above and below."""
        return len(self.numerator) + len(self.denominator)

    def __neg__(self) -> Ratio:
        return Ratio(self.field, -self.numerator, self.denominator)

    def __add__(self, other: Ratio) -> Ratio:
        if not (self and other):
            return self or other
        field = self.field
        common = field.gcd(self.denominator, other.denominator)
        own_part = self.denominator / common
        other_part = other.denominator / common
        numerator = field.product(self.numerator, other_part) + field.product(other.numerator, own_part)
        if numerator.is_zero():
            return field.number(0)
        cancelled = field.gcd(numerator, common)  # no other factor of the denominators can divide the numerator
        return Ratio(field, numerator / cancelled, field.product(own_part, other.denominator / cancelled))

    def __sub__(self, other: Ratio) -> Ratio:
        return self + -other

    def __mul__(self, other: Ratio) -> Ratio:
        if not (self and other):
            return other if self else self
        field = self.field
        first = field.gcd(self.numerator, other.denominator)
        second = field.gcd(other.numerator, self.denominator)
        numerator = field.product(self.numerator / first, other.numerator / second)
        return Ratio(field, numerator, field.product(self.denominator / second, other.denominator / first))

    def __truediv__(self, other: Ratio) -> Ratio:
        return self * other**-1

    def __pow__(self, power: int) -> Ratio:
        if power < 0 and not self:
            raise ZeroDivisionError
        above, below = (self.denominator, self.numerator) if power < 0 else (self.numerator, self.denominator)
        result = self.field.number(1)
        for _ in range(abs(power)):
            result.numerator = self.field.product(result.numerator, above)
            result.denominator = self.field.product(result.denominator, below)
        return result

    def subs(self, index: int, value: Ratio) -> Ratio:
        """Put a value in for the variable with this index."""
        if self.numerator.degrees()[index] <= 0 and self.denominator.degrees()[index] <= 0:
            return self

        def horner(polynomial: fmpq_mpoly) -> Ratio:
            total = self.field.number(0)
            for coefficient in reversed(self.field.coefficients_in(polynomial, index)):
                total = total * value + self.field.ratio(coefficient)
            return total

        return horner(self.numerator) / horner(self.denominator)


def variables_in(expression: Any) -> Iterator[Any]:
    """Yield the symbols and other parts of which a sympy expression is a rational function."""
    if not is_atom(expression):
        for part in expression.args:
            yield from variables_in(part)
    elif not expression.is_Rational:
        yield expression


def polynomial_in_sympy(polynomial: fmpq_mpoly, variables: list[Any]) -> Any:
    """Write a FLINT polynomial with these sympy expressions for its variables."""
    import sympy

    def term(exponents: tuple[Any, ...], value: Any) -> Any:
        factors = (variables[index] ** int(power) for index, power in enumerate(exponents) if power)
        return sympy.Mul(sympy.Rational(int(value.p), int(value.q)), *factors)

    return sympy.Add(*starmap(term, polynomial.terms()))


def eliminate(rows: np.ndarray, columns: Iterable[int], reduce: bool = False) -> list[tuple[int, int]]:
    """Run Gaussian elimination in place, with pivots in these columns, and return each pivot's row and column.

    The pivot is always the entry with the fewest terms, which keeps the others short. With `reduce`, it is scaled to 1
    and also cleared from the earlier pivots' rows.
    """
    columns = list(columns)
    waiting = list(range(len(rows)))
    pivots = []
    while candidates := [(row, column) for row in waiting for column in columns if rows[row, column]]:
        row, column = min(candidates, key=lambda entry: rows[entry].terms)
        pivots.append((row, column))
        waiting.remove(row)
        others = [other for other in (range(len(rows)) if reduce else waiting) if other != row and rows[other, column]]
        if others or reduce:
            scaled = rows[row] / rows[row, column]
            rows[others] -= np.outer(rows[others, column], scaled)
            if reduce:
                rows[row] = scaled
    return pivots


def solve(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return left⁻¹ right. Raises ZeroDivisionError if `left` is singular."""
    size = len(left)
    rows = np.hstack([left, right])
    row_of_column = {column: row for row, column in eliminate(rows, range(size), reduce=True)}
    if len(row_of_column) < size:
        raise ZeroDivisionError
    return rows[[row_of_column[column] for column in range(size)], size:]
