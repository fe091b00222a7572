"""A checked real matrix that remembers its exact and symbolic entries."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
BoolArray = NDArray[np.bool_]
Entry = tuple[int, int]

FREE = "*"
_LARGEST_EXACT_INTEGER = 2**53
_MAX_DENSE_ENTRIES = 10**8


@dataclass(frozen=True, eq=False)
class Matrix:
    """A real matrix in floating point, with the entries that floating point cannot hold kept beside it.

    Attributes
    ----------
    values : ndarray
        Read-only; NaN where the entry is not a number.
    exact : mapping
        By (row, column): a `Fraction` that differs from the decimal its float prints as, `FREE` for a parameter of
        its own, or a sympy expression that is a rational function of its symbols with rational coefficients.
    constants : mapping
        By (row, column): a sympy expression that holds irrational constants such as sqrt(2). The other two attributes
        have those rounded.
    """

    values: FloatArray
    exact: Mapping[Entry, Any] = field(default_factory=dict)
    constants: Mapping[Entry, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Matrix, (self.values, self.exact, self.constants)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Matrix)
            and np.array_equal(self.values, other.values, equal_nan=True)
            and (self.exact, self.constants) == (other.exact, other.constants)
        )

    @property
    def support(self) -> BoolArray:
        """Where the entries are not zero."""
        return self.values != 0

    @property
    def is_numeric(self) -> bool:
        """Whether every entry is a number."""
        return not np.isnan(self.values).any()

    @cached_property
    def decimals(self) -> tuple[list[int], list[int], list[int]]:
        """The flat places of the nonzero floats, and the digits and the power of ten that each prints with."""
        flat = self.values.ravel()
        places = np.flatnonzero(abs(flat) > 0)
        digits = []
        exponents = []
        for number in flat[places].tolist():
            mantissa, _, exponent = repr(number).partition("e")
            whole, _, fraction = mantissa.partition(".")
            digits.append(int(whole + fraction))
            exponents.append((int(exponent) if exponent else 0) - len(fraction))
        return places.tolist(), digits, exponents

    def entry(self, row: int, column: int) -> Any:
        """Return one entry exactly: a `Fraction`, `FREE` or a sympy expression."""
        special = self.exact.get((row, column))
        return decimal_value(self.values[row, column]) if special is None else special

    def transposed(self) -> Matrix:
        """Return the transpose."""
        exact = {(j, i): value for (i, j), value in self.exact.items()}
        constants = {(j, i): value for (i, j), value in self.constants.items()}
        return Matrix(self.values.T.copy(), exact, constants)

    def leading(self, rows: int, columns: int) -> Matrix:
        """Return the block of the first rows and columns."""

        def inside(entries: Mapping[Entry, Any]) -> dict[Entry, Any]:
            return {(i, j): value for (i, j), value in entries.items() if i < rows and j < columns}

        return Matrix(self.values[:rows, :columns].copy(), inside(self.exact), inside(self.constants))

    def padded(self, rows: int, columns: int) -> Matrix:
        """Return the matrix with so many rows and columns of zeros appended."""
        return Matrix(np.pad(self.values, ((0, rows), (0, columns))), self.exact, self.constants)

    def with_block(self, row: int, column: int, block: Matrix) -> Matrix:
        """Return the matrix with a block in place of zeros; the block's first entry goes to (row, column)."""

        def shifted(entries: Mapping[Entry, Any]) -> dict[Entry, Any]:
            return {(row + i, column + j): value for (i, j), value in entries.items()}

        height, width = block.values.shape
        values = self.values.copy()
        values[row : row + height, column : column + width] = block.values
        return Matrix(values, {**self.exact, **shifted(block.exact)}, {**self.constants, **shifted(block.constants)})


def decimal_value(number: float) -> Fraction:
    """Read a float as the decimal it prints as, so that 0.1 is 1/10."""
    return Fraction(Decimal(repr(float(number))))


def floats_as_decimals(expression: Any) -> Any:
    """Read each float in a sympy expression as the decimal it prints as."""
    import sympy

    decimals = {part: sympy.Rational(decimal_value(float(part))) for part in expression.atoms(sympy.Float)}
    return expression.xreplace(decimals)


def subscript(row: int, column: int) -> str:
    """Write a 0-based entry as the paper does: (0, 2) is "13", and (9, 1) is "10_2"."""
    return f"{row + 1}{column + 1}" if max(row, column) < 9 else f"{row + 1}_{column + 1}"


def shape_text(shape: tuple[int, ...]) -> str:
    """Write a shape for a message."""
    if len(shape) > 1:
        return "x".join(map(str, shape))
    return f"a flat list of {shape[0]}" if shape else "a scalar"


def as_array(value: Any, name: str) -> NDArray[Any]:
    """Turn anything array-like into a numeric or object array, without interpreting its entries."""
    if hasattr(value, "toarray") and hasattr(value, "nnz"):
        if np.prod(value.shape, dtype=float) > _MAX_DENSE_ENTRIES:
            raise InputError(f"{name} must have at most {_MAX_DENSE_ENTRIES:,} entries; got {shape_text(value.shape)}.")
        value = value.toarray()
    if value is None or isinstance(value, str | bytes | Mapping):
        raise InputError(f"{name} must be an array or nested lists of numbers; got {value!r:.60}.")
    if np.ma.is_masked(value):
        raise InputError(f"{name} must have a value in every entry; got a masked array with hidden entries.")
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        return np.asarray(value)
    try:
        # Objects keep large integers and numbers beside "*" as they are.
        array = np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)
    except ValueError:
        array = None
    if array is None or any(isinstance(item, list | tuple) or getattr(item, "ndim", 0) for item in array.flat):
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in value]
        raise InputError(f"{name} must have rows of equal length, holding single numbers; got row lengths {lengths}.")
    return array


def as_matrix(value: Any, name: str, flat_as_column: bool = False) -> Matrix:
    """Check and copy a real matrix. A flat list is a row, or a column if `flat_as_column`."""
    if isinstance(value, Matrix):
        return value
    array = as_array(value, name)
    if array.ndim > 2 or array.size == 0:
        raise InputError(f"{name} must be a matrix with at least one entry; got {shape_text(array.shape)}.")
    if array.ndim < 2:
        array = array.reshape((-1, 1) if flat_as_column else (1, -1))
    if _is_plain(array):
        return Matrix(np.array(array.real, dtype=float, order="C"))
    values = np.empty(array.shape)
    exact = {}
    constants = {}
    for (row, column), item in np.ndenumerate(array):
        values[row, column], special = _read_entry(item, f"{name} (row {row + 1}, column {column + 1})")
        if special is not None:
            exact[row, column] = special
        if hasattr(item, "free_symbols") and (expression := _with_constants(item)) is not None:
            constants[row, column] = expression
    return Matrix(values, exact, constants)


def _with_constants(expression: Any) -> Any:
    """Return an expression with its floats as their decimals, if it holds an irrational constant; otherwise None."""
    import sympy

    expression = floats_as_decimals(expression)
    irrational = any(part.is_number and not part.is_Rational for part in sympy.preorder_traversal(expression))
    return expression if irrational else None


def _is_plain(array: NDArray[Any]) -> bool:
    """Whether the array converts to finite floats without loss, so that no entry needs a look of its own."""
    if array.dtype.kind == "O" or not np.isfinite(array).all() or np.iscomplex(array).any():
        return False
    return array.dtype.kind not in "iu" or bool(np.abs(array.astype(float)).max() < _LARGEST_EXACT_INTEGER)


def _read_entry(item: Any, place: str) -> tuple[float, Any]:
    """Return the entry's float, and its exact form if the float does not tell it."""
    if isinstance(item, np.generic | np.ndarray):
        item = item.item()
    if isinstance(item, str) and item.strip() == FREE:
        return np.nan, FREE
    if hasattr(item, "free_symbols"):
        return _read_expression(item, place)
    if isinstance(item, complex):
        if item.imag != 0:
            raise InputError(f"{place} must be real; got {item}.")
        item = item.real
    if isinstance(item, numbers.Rational) or (isinstance(item, Decimal) and item.is_finite()):
        return _read_fraction(Fraction(item), place)  # type: ignore[arg-type]
    if not isinstance(item, numbers.Real | Decimal):
        raise InputError(f'{place} must be a real number, "*" or a sympy expression; got {item!r:.60}.')
    if not np.isfinite(float(item)):
        raise InputError(f"{place} must be finite; got {item}.")
    return float(item), None


def _read_fraction(fraction: Fraction, place: str) -> tuple[float, Any]:
    try:
        nearest = float(fraction)
    except OverflowError:
        nearest = 0.0
    if nearest == 0 and fraction != 0:
        raise InputError(f"{place} must lie in the range of double precision; got a number outside it.")
    return nearest, None if decimal_value(nearest) == fraction else fraction


def _read_expression(expression: Any, place: str) -> tuple[float, Any]:
    import sympy

    if not isinstance(expression, sympy.Expr) or expression.has(sympy.I, sympy.nan, sympy.oo, -sympy.oo, sympy.zoo):
        raise InputError(f"{place} must be real and finite; got {expression}.")
    if expression.is_Rational:
        return _read_fraction(Fraction(int(expression.p), int(expression.q)), place)
    if not expression.free_symbols:
        if (number := complex(expression)) == 0 and expression.is_nonzero:
            raise InputError(f"{place} must lie in the range of double precision; got a number outside it.")
        return _read_entry(number, place)
    if not expression.is_rational_function():
        raise InputError(
            f"{place} must be a ratio of polynomials in its symbols; got {expression}. Give that part a symbol."
        )
    # Floats become their decimals. So do constants such as sqrt(2), which `Matrix.constants` keeps as they are.
    expression = expression.replace(
        lambda part: part.is_number and not part.is_Rational,
        lambda part: sympy.Rational(decimal_value(_read_entry(complex(part), place)[0])),
    )
    simplified = sympy.cancel(expression)
    return (np.nan, expression) if simplified.free_symbols else _read_expression(simplified, place)
