"""Evaluating the expressions of a MATLAB script, and assigning to parts of its variables.

A value is a matrix, a string, a tuple of strings, a dict for a struct, a `Table` of plain entries that no computation
has needed yet, or an `Unknown`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..limits import MAX_NESTING
from ..scalars import parse_complex, parse_real
from ..variables import Table
from .arithmetic import Arithmetic, Array, Unsupported, rational, scalar, size_text
from .functions import FUNCTIONS
from .grammar import Node, parse_expression
from .statements import Statement

_NODE_PRICE, _CHARACTER_PRICE = 120, 40


@dataclass(frozen=True)
class Unknown:
    """The value of a variable that depends on a statement that was not run."""

    statement: Statement
    reason: str


class Blocked(Unsupported):
    """An expression uses an `Unknown`."""

    def __init__(self, unknown: Unknown) -> None:
        self.unknown = unknown


class Evaluator:
    """The variables of a script, and the values of expressions in them."""

    def __init__(self, budget: float) -> None:
        self.do = Arithmetic(budget)
        self.variables: dict[str, Any] = {}
        self._trees: dict[str, Node] = {}
        self._ends: list[int] = []
        self._unshared: dict[str, Array] = {}  # matrices that nothing else refers to, so that they may change in place

    def parse(self, text: str) -> Node:
        """Parse an expression, once."""
        if text not in self._trees:
            self.do.pay(_CHARACTER_PRICE * (len(text) + 5))
            self._trees[text] = parse_expression(text)
        return self._trees[text]

    def value(self, node: Node) -> Any:
        """Evaluate an expression."""
        return self.values(node, 1)[0]

    def values(self, node: Node, count: int) -> list[Any]:
        """Evaluate an expression that must give at least `count` results."""
        self.do.pay(_NODE_PRICE * max(len(node.children) // 2, 1))
        result = getattr(self, f"_{node.data}")(*node.children)
        name = node.children[0] if node.data == "reference" and node.children[0] not in self.variables else None
        if name == "size" and count == 2:
            result = list(result.reshape(2, 1, 1))
        results = result if isinstance(result, list) else [result]
        results = results * count if name == "deal" and len(results) == 1 else results
        if len(results) < count:
            raise Unsupported("it assigns more results than there are")
        return results

    def holds(self, node: Node) -> bool:
        """Evaluate a condition."""
        truth = self.do.truth(self.value(node))
        return bool(truth.size and truth.all())

    def _number(self, text: str) -> Array:
        size = parse_real(text.rstrip("ijIJ"))
        if size is None or size > 1e308:
            raise Unsupported(f"{text:.40} is outside the range of double precision")
        return self.do.settled(np.full((1, 1), size * 1j)) if text[-1] in "ijIJ" else scalar(rational(size))

    def _string(self, text: str) -> str:
        return text[1:-1].replace(text[0] * 2, text[0])

    def _sum(self, first: Node, *rest: Any) -> Any:
        result = self.value(first)
        for sign, operand in zip(rest[::2], rest[1::2], strict=True):
            result = self.do.binary(str(sign), result, self.value(operand))
        return result

    _product = _comparison = _meet = _union = _sum

    def _either(self, *parts: Any) -> Array:
        return np.full((1, 1), any(map(self.holds, parts[::2])))

    def _both(self, *parts: Any) -> Array:
        return np.full((1, 1), all(map(self.holds, parts[::2])))

    def _signed(self, *parts: Any) -> Any:
        result = self.value(parts[-1])
        for sign in parts[-2::-1]:
            result = self.do.binary("==" if sign in "~!" else str(sign), scalar(0), result)
        return result

    _exponent = _signed

    def _power(self, first: Node, *rest: Any) -> Any:
        if sum(part in ("^", ".^") for part in rest) > 1:
            raise Unsupported("a power of a power needs parentheses, as languages differ on its order")
        result, parts = self.value(first), iter(rest)
        for sign in parts:
            if not sign.endswith("'"):
                result = self.do.binary(str(sign), result, self.value(next(parts)))
            elif not isinstance(result, tuple):
                result = self.do.transposed(result, conjugate=sign == "'")
        return result

    def _range(self, *parts: Node) -> Array:
        first, *step, last = map(self.value, parts)
        if len(step) > 1:
            raise Unsupported("a range in it has more than three parts")
        return self.do.sequence(first, step[0] if step else scalar(1), last)

    def _matrix(self, *rows: Node) -> Array:
        return self.do.joined(
            [self.do.joined(list(map(self.value, row.children)), 1) for row in rows if row.children], 0
        )

    def _cell(self, *rows: Node) -> tuple[str, ...]:
        items = tuple(self.value(item) for row in rows for item in row.children)
        if not all(isinstance(item, str) for item in items):
            raise Unsupported("only cell arrays of names are read")
        return items

    def _everything(self) -> None:
        raise Unsupported("it has a colon outside an index")

    def _reference(self, name: str, *steps: Any) -> Any:
        if name in self.variables:
            value = self.variables[name] = self._known(self.variables[name])
            if not steps:
                self._unshared.pop(name, None)
        elif name == "end" and self._ends:
            value = scalar(self._ends[-1])
        elif name in FUNCTIONS:
            is_called = bool(steps) and not isinstance(steps[0], str)
            value, steps = self._call(name, steps[0].children if is_called else []), steps[is_called:]
        else:
            raise Unsupported(f"{name:.40} is neither a variable set above nor a function of the subset")
        for step in steps:
            if not isinstance(step, str):
                value = self._part(value, step.children)
            elif isinstance(value, dict) and step[1:] in value:
                value = self._known(value[step[1:]])
            else:
                raise Unsupported(f"{name:.40} has no field {step[1:]:.40}")
        return value

    def _call(self, name: str, arguments: Sequence[Node]) -> Any:
        values = list(map(self.value, arguments))
        self.do.pay(3 * _NODE_PRICE)
        try:
            return FUNCTIONS[name](self.do, *values)
        except (TypeError, ValueError, LookupError, ArithmeticError):
            raise Unsupported(f"{name} is not evaluated for such arguments") from None

    def _known(self, value: Any) -> Any:
        if isinstance(value, Unknown):
            raise Blocked(value)
        if not isinstance(value, Table):
            return value
        texts = set(value.cells.flat)
        self.do.pay(value.cells.size + 30 * len(texts))
        reals = {text: parse_real(text) for text in texts}
        if None not in reals.values():
            exact = {text: rational(real) for text, real in reals.items()}
            return self.do.settled(np.frompyfunc(exact.get, 1, 1)(value.cells))
        numbers = {text: parse_complex(text) or () for text in texts}
        if any(len(number) != 1 for number in numbers.values()):
            raise Unsupported("it computes with entries that are not single numbers")
        return self.do.settled(np.frompyfunc(lambda text: numbers[text][0], 1, 1)(value.cells).astype(complex))

    def _indices(self, matrix: Any, arguments: Sequence[Node]) -> list[Array | None]:
        """Evaluate one or two subscripts, counted from 0 and in the shape they were given; None is a colon."""
        if not isinstance(matrix, np.ndarray) or len(arguments) not in (1, 2):
            raise Unsupported("only matrices are indexed, with one or two subscripts")
        indices: list[Array | None] = []
        for argument, end in zip(arguments, matrix.shape if len(arguments) == 2 else [matrix.size], strict=True):
            self._ends.append(end)
            try:
                indices.append(None if argument.data == "everything" else self._positions(self.value(argument)))
            finally:
                self._ends.pop()
        return indices

    def _positions(self, index: Any) -> Array:
        if isinstance(index, np.ndarray) and index.dtype == bool:
            self.do.pay(index.size / 2)
            return np.flatnonzero(index.T).reshape((1, -1) if len(index) == 1 else (-1, 1))
        numbers = self.do.integers(index)
        if not all(0 < number < 2**31 for number in numbers):
            raise Unsupported("an index in it is below 1, or far too large")
        return np.array(numbers, int).reshape(index.shape, order="F") - 1

    def _spelt_out(self, indices: Sequence[Array | None], sides: Sequence[int]) -> list[Array]:
        lists = [np.arange(side) if one is None else one.T.ravel() for one, side in zip(indices, sides, strict=True)]
        self.do.pay(sum(map(len, lists)) / 4)
        self.do.allot(len(lists[0]), len(lists[1]) if len(lists) == 2 else 1)
        return lists

    def _part(self, matrix: Any, arguments: Sequence[Node]) -> Array:
        indices = self._indices(matrix, arguments)
        sides = matrix.shape if len(indices) == 2 else [matrix.size]
        lists = self._spelt_out(indices, sides)
        if any(one.max(initial=-1) >= side for one, side in zip(lists, sides, strict=True)):
            raise Unsupported(f"an index in it is outside a {size_text(matrix)} matrix")
        if len(lists) == 2:
            return matrix[np.ix_(*lists)]  # type: ignore[no-any-return]
        shape = (-1, 1) if indices[0] is None else indices[0].shape
        if indices[0] is not None and matrix.size != 1 and 1 in shape and 1 in matrix.shape:
            shape = (1, -1) if len(matrix) == 1 else (-1, 1)  # a vector keeps its own direction
        return matrix.T.flat[lists[0]].reshape(shape, order="F")  # type: ignore[no-any-return]

    def assign(self, target: Node, value: Any, deletes: bool = False) -> None:
        """Assign to a variable, a field or some entries; or delete those entries."""
        if target.data != "reference" or len(target.children) > MAX_NESTING:
            raise Unsupported("it assigns to something that is no variable")
        name, steps = str(target.children[0]), target.children[1:]
        if steps and isinstance(value, dict) and any(isinstance(member, dict) for member in value.values()):
            raise Unsupported("it nests one struct of structs in another")
        self.variables[name] = self._changed(name, self.variables.get(name), steps, value, deletes)

    def assign_whole(self, name: str, fields: Sequence[str], value: Any) -> None:
        """Assign to a variable or a field, which needs no parser."""
        steps = [f".{field}" for field in fields]
        self.variables[name] = self._changed(name, self.variables.get(name), steps, value, False)

    def _changed(self, name: str, old: Any, steps: Sequence[Any], value: Any, deletes: bool) -> Any:
        if not steps:
            return value
        old = self._known(old)
        if isinstance(steps[0], str) and isinstance(old, dict | None):
            members, field = old or {}, steps[0][1:]
            self.do.pay(len(members))
            return members | {field: self._changed("", members.get(field), steps[1:], value, deletes)}
        if len(steps) > 1 or isinstance(steps[0], str):
            raise Unsupported("it assigns to a field of something that is no single struct")
        old = self.do.filled(0, 0, False) if old is None else old
        indices = self._indices(old, steps[0].children)
        if deletes:
            return self._without(old, indices)
        is_logical = old.dtype == bool and old.size  # and stays so
        if is_logical and not self.do.binary("==", value, self.do.truth(value)).all():
            raise Unsupported("it assigns a number other than 0 or 1 to a logical matrix")
        matrix, value = self.do.alike([old, self.do.truth(value) if is_logical else value])
        if self._unshared.get(name) is not matrix:
            self.do.allot(*matrix.shape)
            matrix = matrix.copy()
        matrix = self._written(matrix, indices, value)
        matrix = self.do.settled(matrix) if matrix.dtype == complex else matrix
        self._unshared |= {name: matrix} if name else {}
        return matrix

    def _without(self, matrix: Array, indices: Sequence[Array | None]) -> Array:
        self.do.allot(*matrix.shape)
        axes = [int(len(matrix) == 1)] if len(indices) == 1 and 1 in matrix.shape else [0, 1]
        chosen = [(axis, one) for axis, one in zip(axes, indices, strict=False) if one is not None]
        if len(axes) != len(indices) or len(chosen) != 1 or chosen[0][1].max(initial=-1) >= matrix.shape[chosen[0][0]]:
            raise Unsupported("it deletes something other than rows or columns that exist")
        return np.delete(matrix, chosen[0][1].ravel(), chosen[0][0])

    def _written(self, matrix: Array, indices: Sequence[Array | None], value: Array) -> Array:
        """Write entries in place, or into a larger matrix if they lie outside."""
        if len(indices) == 2:
            sides: Sequence[int] = matrix.shape
            if matrix.shape == (0, 0):  # a colon then takes its length from the value
                is_line = any(one is not None and one.size == 1 for one in indices)
                sides = (value.size, value.size) if is_line else value.shape
            rows, columns = self._spelt_out(indices, sides)
            fits = [side for side in (len(rows), len(columns)) if side != 1] == [n for n in value.shape if n != 1]
            rows, columns = rows[:, None], columns[None]
        else:
            (flat,) = self._spelt_out(indices, [matrix.size])
            fits, grows = len(flat) == value.size, flat.max(initial=-1) >= matrix.size
            if grows and len(matrix) > 1 and matrix.shape[1] != 1:
                raise Unsupported(f"an index in it is outside a {size_text(matrix)} matrix")
            columns, rows = (0 * flat, flat) if matrix.shape[1] == 1 < len(matrix) else divmod(flat, len(matrix) or 1)
        shape = np.broadcast_shapes(rows.shape, columns.shape)
        if not fits and value.size != 1:
            raise Unsupported(f"it assigns a {size_text(value)} matrix to a part of another size")
        needed = max(len(matrix), int(rows.max(initial=-1)) + 1), max(matrix.shape[1], int(columns.max(initial=-1)) + 1)
        if needed != matrix.shape:
            larger = self.do.alike([self.do.filled(*needed, False), matrix])[0]
            larger[: len(matrix), : matrix.shape[1]] = matrix
            matrix = larger
        matrix[rows, columns] = value.reshape(shape, order="F") if fits else value.item()
        return matrix
