"""Irrational constants such as sqrt(2) and pi, kept exact modulo a prime.

Modulo a prime at which its minimal polynomial has a root, an algebraic number is that root. A single transcendental
number obeys no equation, so a random value stands for it. Whether several obey one is in general unknown.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

from flint import nmod, nmod_poly

from ...model import InputError, Matrix, Plant, Problem
from .parameters import is_atom, named_matrices

_MAX_DEGREE = 32  # of the field that the algebraic constants span; beyond it, sympy takes minutes to find that


@dataclass(frozen=True)
class Constants:
    """Algebraic constants as polynomials in a root of `minimal`, and the others as powers of one transcendental."""

    minimal: tuple[Fraction, ...]
    algebraic: dict[Any, tuple[Fraction, ...]]
    powers: dict[Any, int]

    @property
    def degree(self) -> int:
        """The degree of the algebraic constants' field. At least one prime in so many has images of them."""
        return len(self.minimal) - 1

    @property
    def bits(self) -> int:
        """A bound on the length of the numbers that define the constants."""
        numbers = [x for polynomial in (self.minimal, *self.algebraic.values()) for x in polynomial]
        return sum(x.numerator.bit_length() + x.denominator.bit_length() for x in numbers)

    def images(self, prime: int, source: random.Random) -> dict[Any, nmod] | None:
        """Return values modulo a prime that obey every equation that the constants obey; None if it has none."""

        def reduced(polynomial: tuple[Fraction, ...]) -> nmod_poly:
            return nmod_poly([nmod(x.numerator, prime) / x.denominator for x in polynomial], prime)

        if not (roots := sorted(int(root) for root, _ in reduced(self.minimal).roots())):
            return None
        root = source.choice(roots)
        base = nmod(source.randrange(1, prime), prime)
        images = {constant: reduced(polynomial)(root) for constant, polynomial in self.algebraic.items()}
        return images | {constant: base**power for constant, power in self.powers.items()}


def has_constants(plant: Plant) -> bool:
    """Tell whether the plant's floats only approximate some irrational constant."""
    return any(matrix.constants for matrix in named_matrices(plant).values())


def constants_of(plant: Plant) -> Constants | None:
    """Return the plant's constants, if it has any. Raises `InputError` if they cannot be kept exact."""
    places = {
        atom: f"{letter.upper()} (row {row + 1}, column {column + 1})"
        for letter, matrix in named_matrices(plant).items()
        for (row, column), expression in matrix.constants.items()
        for atom in _atoms(expression)
    }
    return _constants(tuple(places.items())) if places else None


def with_rounded_constants(problem: Problem) -> Problem:
    """Return the problem with its constants as the decimals that they round to."""
    if not has_constants(problem.plant):
        return problem
    matrices: dict[str, Any] = {key: Matrix(m.values, m.exact) for key, m in named_matrices(problem.plant).items()}
    return problem.replace(plant=replace(problem.plant, **matrices))


def approximation(constant: Any, bits: int) -> Fraction:
    """Return a fraction that agrees with a constant to about so many bits."""
    return Fraction(str(constant.evalf(int(bits * math.log10(2)))))


def _atoms(expression: Any) -> Iterator[Any]:
    """Yield the irrational numbers of which an expression is a rational function."""
    if not is_atom(expression):
        for part in expression.args:
            yield from _atoms(part)
    elif not (expression.is_Rational or expression.is_Symbol):
        yield expression


@lru_cache(maxsize=8)
def _constants(places: tuple[tuple[Any, str], ...]) -> Constants:
    import sympy
    from sympy.polys.polyerrors import BasePolynomialError

    algebraic = []
    exponents = {}
    bases = set[Any]()
    degree = 1
    for atom, place in places:
        base, exponent = atom.as_base_exp()
        if atom.is_real and atom.is_algebraic:
            try:
                degree *= sympy.minimal_polynomial(atom, polys=True).degree()
            except (BasePolynomialError, NotImplementedError):
                raise _refusal(place, atom, "whose minimal polynomial was not found") from None
            if degree > _MAX_DEGREE:
                raise _refusal(place, atom, f"which takes the product of the roots' degrees past {_MAX_DEGREE}")
            algebraic.append(atom)
        elif not (atom.is_real and base.is_transcendental and exponent.is_Rational):
            raise _refusal(place, atom, "which is not known to be either algebraic or transcendental")
        elif others := bases - {base}:
            raise _refusal(place, atom, f"whose relation to {others.pop()} is not known")
        else:
            bases.add(base)
            exponents[atom] = exponent
    unit = math.lcm(*(int(exponent.q) for exponent in exponents.values()))
    minimal, _, forms = sympy.primitive_element(algebraic or [sympy.S.One], ex=True, polys=True)
    in_root = {atom: _rising(form) for atom, form in zip(algebraic, forms, strict=False)}
    return Constants(_rising(minimal.all_coeffs()), in_root, {atom: int(x * unit) for atom, x in exponents.items()})


def _rising(coefficients: list[Any]) -> tuple[Fraction, ...]:
    return tuple(Fraction(int(x.numerator), int(x.denominator)) for x in reversed(coefficients))


def _refusal(place: str, atom: Any, reason: str) -> InputError:
    return InputError(
        f"{place} must hold only constants that the analysis can keep exact; got {atom!s:.60}, {reason}. Write it as a "
        "float to analyse the rounded plant, or as a symbol to analyse the generic one."
    )
