"""The entries of a plant as exact numbers and parameters, in whichever ring the caller works."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from fractions import Fraction
from typing import Any

import numpy as np

from ...model import FREE, Entry, Matrix, Plant

_DECIMAL_BITS = 57  # a float prints with at most 17 digits


def named_matrices(plant: Plant) -> dict[str, Matrix]:
    """Return the matrices that the user gave, by the letter of their entries."""
    given = {"a": plant.a, "b": plant.b, "c": plant.c if plant.output_feedback else None, "d": plant.d, "e": plant.e}
    return {letter: matrix for letter, matrix in given.items() if matrix is not None}


def explicit(matrices: Mapping[str, Any]) -> tuple[Any, Any, Any, Any]:
    """Return E⁻¹ A, E⁻¹ B, C and D from FLINT matrices by letter; None for an absent C or D."""
    A = matrices["a"]
    B = matrices["b"]
    E = matrices.get("e")
    return *((A, B) if E is None else (E.solve(A), E.solve(B))), matrices.get("c"), matrices.get("d")


def from_identity(matrix: Any) -> Any:
    """Return the identity minus a square FLINT matrix."""
    difference = -matrix
    for index in range(matrix.nrows()):
        difference[index, index] += 1
    return difference


def exact_entries(matrix: Matrix, structural: bool) -> Iterator[tuple[Entry, Any]]:
    """Yield the nonzero entries: each a `Fraction`, `FREE` or an expression. `structural` frees the numbers."""
    for row, column in np.argwhere(matrix.support).tolist():
        freed = structural and not math.isnan(matrix.values[row, column])
        yield (row, column), FREE if freed else matrix.constants.get((row, column), matrix.entry(row, column))


def entry_value(
    value: Any, place: Hashable, number: Callable[[Fraction], Any], parameter: Callable[[Any], Any], divide: bool = True
) -> Any:
    """Evaluate what `exact_entries` yields, in the ring of the values that the two functions return.

    A `FREE` entry is the parameter `place`, and an irrational constant is passed to `parameter` as a symbol is. If
    the ring cannot `divide`, each reciprocal is a parameter too.
    """
    if isinstance(value, str):
        return parameter(place)
    if isinstance(value, Fraction) or value.is_Rational:
        return number(Fraction(int(value.numerator), int(value.denominator)))
    if is_atom(value):
        return parameter(value)
    if value.is_Pow and value.exp < 0 and not divide:
        return parameter(1 / value.base) ** -int(value.exp)
    if value.is_Pow:
        return entry_value(value.base, place, number, parameter, divide) ** int(value.exp)
    first, *others = (entry_value(part, place, number, parameter, divide) for part in value.args)
    return sum(others, first) if value.is_Add else math.prod(others, start=first)


def is_atom(value: Any) -> bool:
    """Tell whether an expression is no sum, product or whole power."""
    return not (value.is_Add or value.is_Mul or (value.is_Pow and value.exp.is_Integer))


def plant_size(plant: Plant) -> tuple[int, int]:
    """Bound the degree in the parameters, and the bits, of an entry of B F C + A over a common denominator."""
    degree = bits = 0
    for matrix in named_matrices(plant).values():
        sizes = abs(matrix.values[matrix.support & ~np.isnan(matrix.values)])
        bits += _DECIMAL_BITS + math.ceil(np.log2(sizes.max(initial=1)) - np.log2(sizes.min(initial=1)))
        degree += 1
        for value in {*matrix.exact.values(), *matrix.constants.values()} - {FREE}:
            more_degree, more_bits = _expression_size(value)
            degree = degree + more_degree
            bits = bits + more_bits
    return degree, bits


def _expression_size(value: Any) -> tuple[int, int]:
    if isinstance(value, Fraction) or value.is_Rational:
        return 0, int(value.numerator).bit_length() + int(value.denominator).bit_length()
    if is_atom(value):
        return 1, 0
    parts, power = ([value.base], abs(int(value.exp))) if value.is_Pow else (value.args, 1)
    degrees, bits = zip(*map(_expression_size, parts), strict=True)
    return power * sum(degrees), power * (sum(bits) + len(parts))
