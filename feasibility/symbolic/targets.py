"""The polynomial of target poles that may be numbers or sympy expressions."""

import numbers
from fractions import Fraction
from typing import Any

from ...model import InputError, as_poles, decimal_value
from ...model.matrix import floats_as_decimals
from ...model.poles import listed_poles

_MAX_TERMS = 5000  # twelve poles with a symbol each have 4,096, which take sympy a few seconds


def target_polynomial(poles: Any, n: int) -> list[Any]:
    """Check the poles, and return the real coefficients after the leading 1 of the polynomial with these roots."""
    import sympy

    items = listed_poles(poles, n)
    exact = [item for item in items if isinstance(item, sympy.Basic | numbers.Rational)]
    rounded = [item for item in items if not isinstance(item, sympy.Basic | numbers.Rational)]
    roots = list(map(_exact_pole, exact))
    for pole in as_poles(rounded, n) if rounded else ():
        roots.append(sympy.Rational(decimal_value(pole.real)) + sympy.I * sympy.Rational(decimal_value(pole.imag)))
    coefficients = [sympy.S.One]
    for root in roots:
        pairs = zip([*coefficients, 0], [0, *coefficients], strict=True)
        coefficients = [sympy.expand(same - root * previous) for same, previous in pairs]
        if sum(len(sympy.Add.make_args(coefficient)) for coefficient in coefficients) > _MAX_TERMS:
            raise InputError(
                f"poles must have a polynomial of at most {_MAX_TERMS:,} terms; got a longer one. Use fewer symbols, "
                "as in [-w, -2*w, -3*w]."
            )
    return [_real(coefficient, items) for coefficient in coefficients[1:]]


def _exact_pole(pole: Any) -> Any:
    import sympy

    if not isinstance(pole, sympy.Basic):
        return sympy.Rational(Fraction(pole))
    if not isinstance(pole, sympy.Expr) or pole.has(sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise InputError(f"poles must be finite numbers or sympy expressions; got {pole!s:.60}.")
    return floats_as_decimals(pole)


def _real(coefficient: Any, poles: list[Any]) -> Any:
    """Return a coefficient without the imaginary unit, taking its symbols to be real."""
    import sympy

    if not coefficient.has(sympy.I):
        return coefficient
    real = {symbol: sympy.Dummy(real=True) for symbol in coefficient.free_symbols if symbol.is_real is None}
    real_part, imaginary_part = coefficient.xreplace(real).as_real_imag()
    if sympy.expand(imaginary_part) != 0:
        raise InputError(f"poles must come in complex-conjugate pairs, since the gain is real; got {poles!s:.120}.")
    return real_part.xreplace({dummy: symbol for symbol, dummy in real.items()})
