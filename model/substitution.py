"""Putting values in for the symbols of a plant."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .errors import InputError
from .matrix import Matrix, as_matrix, decimal_value, floats_as_decimals
from .plant import Plant, as_descriptor


def symbols_of(plant: Plant) -> list[Any]:
    """Return the plant's sympy symbols, sorted by name."""
    matrices = [matrix for matrix in (plant.a, plant.b, plant.c, plant.d, plant.e) if matrix is not None]
    found = {
        symbol for one in matrices for value in one.exact.values() for symbol in getattr(value, "free_symbols", ())
    }
    return sorted(found, key=str)


def substituted(plant: Plant, values: Mapping[Any, Any]) -> Plant:
    """Return the plant with these values, which are given by symbol or by name."""
    if not isinstance(values, Mapping):
        raise InputError(f'values must map symbols or their names to numbers, as in {{"m": 2}}; got {values!r:.60}.')
    symbols = symbols_of(plant)
    rules: dict[Any, Any] = {}
    for key, value in values.items():
        named = [symbol for symbol in symbols if symbol.name == str(key)]
        if not named:
            known = ", ".join(symbol.name for symbol in symbols) or "it has none"
            raise InputError(f"values must name symbols of the plant ({known:.200}); got {str(key)!r:.40}.")
        if named[0] in rules:
            raise InputError(f"values must give each symbol once; got {key} both by name and as a symbol.")
        rules |= {symbol: _as_value(value, symbol) for symbol in named}
    matrices = {
        letter: _with_values(matrix, rules, letter.upper())
        for letter in "abcde"
        if (matrix := getattr(plant, letter)) is not None
    }
    d = matrices.get("d")
    return replace(
        plant,
        a=matrices["a"],
        b=matrices["b"],
        c=matrices["c"],
        d=d if d is not None and d.support.any() else None,
        e=as_descriptor(matrices.get("e"), plant.n),
    )


def _as_value(value: Any, symbol: Any) -> Any:
    """Return a value as an exact sympy expression. The analysis of the symbol relied on its assumptions."""
    import sympy

    if isinstance(value, sympy.Expr):
        exact = floats_as_decimals(value)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real) or not _is_finite(value):
        raise InputError(f"The value of {symbol} must be a finite real number; got {value!r:.60}.")
    else:
        exact = sympy.Rational(value if isinstance(value, numbers.Rational) else decimal_value(float(value)))
    # Zero is allowed for a positive symbol: it is how a spring or a damper is taken out.
    if (symbol.is_nonnegative and exact.is_negative) or (symbol.is_nonpositive and exact.is_positive):
        sign = "negative" if exact.is_negative else "positive"
        raise InputError(f"The value of {symbol} must not be {sign}, by the symbol's assumptions; got {value}.")
    return exact


def _is_finite(number: numbers.Real) -> bool:
    return isinstance(number, numbers.Rational) or math.isfinite(number)  # a huge integer has no float


def _with_values(matrix: Matrix, rules: dict[Any, Any], name: str) -> Matrix:
    special = {**matrix.exact, **matrix.constants}
    if not special:
        return matrix
    cells = matrix.values.astype(object)
    for entry, value in special.items():
        cells[entry] = value.subs(rules, simultaneous=True) if hasattr(value, "free_symbols") else value
    return as_matrix(cells, f"With these values, {name}")
