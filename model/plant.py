"""The checked, immutable plant."""

from __future__ import annotations

import numbers
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .errors import InputError
from .matrix import FloatArray, Matrix, as_matrix, shape_text

Names = tuple[str, ...] | None


@dataclass(frozen=True)
class Plant:
    """A linear plant. Build it with `as_plant`.

    Attributes
    ----------
    a, b, c : Matrix
        The matrices with their exact entries; `c` is the identity under state feedback.
    output_feedback : bool
        Whether the user gave C.
    dt : float or True
        0 in continuous time; the sampling period, or True if that is unknown, in discrete time.
    state_names, input_names, output_names : tuple of str or None
        The user's own names, if any.
    """

    a: Matrix
    b: Matrix
    c: Matrix
    output_feedback: bool
    dt: float = 0.0
    state_names: Names = None
    input_names: Names = None
    output_names: Names = None

    @property
    def A(self) -> FloatArray:
        """The state matrix, n by n."""
        return self.a.values

    @property
    def B(self) -> FloatArray:
        """The input matrix, n by m."""
        return self.b.values

    @property
    def C(self) -> FloatArray:
        """The output matrix, p by n; the identity under state feedback."""
        return self.c.values

    @property
    def n(self) -> int:
        """The number of states."""
        return self.A.shape[0]

    @property
    def m(self) -> int:
        """The number of inputs."""
        return self.B.shape[1]

    @property
    def p(self) -> int:
        """The number of measurements."""
        return self.C.shape[0]

    @cached_property
    def is_numeric(self) -> bool:
        """Whether the plant has no symbols and no "*" entries."""
        return self.a.is_numeric and self.b.is_numeric and self.c.is_numeric

    @cached_property
    def state_labels(self) -> tuple[str, ...]:
        """The names of the states, or x1, x2, ..."""
        return self.state_names or _numbered("x", self.n)

    @cached_property
    def input_labels(self) -> tuple[str, ...]:
        """The names of the inputs, or u1, u2, ..."""
        return self.input_names or _numbered("u", self.m)

    @cached_property
    def measurement_labels(self) -> tuple[str, ...]:
        """The names of the gain's columns: the outputs (y1, y2, ...), or the states under state feedback."""
        return (self.output_names or _numbered("y", self.p)) if self.output_feedback else self.state_labels

    def closed_loop(self, F: FloatArray) -> FloatArray:
        """Return A + B F C."""
        return self.A + self.B @ (F @ self.C if self.output_feedback else F)

    def is_stable(self, pole: complex) -> bool:
        """Tell whether a pole lies strictly inside the stable region of this plant's time base."""
        return bool(abs(pole) < 1 if self.dt else pole.real < 0)


def as_plant(
    A: Any,
    B: Any,
    C: Any = None,
    dt: Any = None,
    state_names: Any = None,
    input_names: Any = None,
    output_names: Any = None,
) -> Plant:
    """Check and copy the parts of a plant."""
    a = as_matrix(A, "A")
    n = a.values.shape[0]
    if a.values.shape != (n, n):
        raise InputError(f"A must be square; got {shape_text(a.values.shape)}.")
    b = as_matrix(B, "B", flat_as_column=n > 1)
    _check_side(b, "B", 0, n)
    c = Matrix(np.eye(n)) if C is None else as_matrix(C, "C", flat_as_column=n == 1)
    _check_side(c, "C", 1, n)
    if C is None and output_names is not None:
        raise InputError("output_names needs C: under state feedback the gain's columns take the state names.")
    return Plant(
        a,
        b,
        c,
        C is not None,
        _as_period(dt),
        _as_names(state_names, "state_names", n),
        _as_names(input_names, "input_names", b.values.shape[1]),
        _as_names(output_names, "output_names", c.values.shape[0]),
    )


def _numbered(letter: str, count: int) -> tuple[str, ...]:
    return tuple(f"{letter}{index + 1}" for index in range(count))


def _check_side(matrix: Matrix, name: str, axis: int, n: int) -> None:
    shape = matrix.values.shape
    if shape[axis] != n:
        hint = " It looks transposed." if shape[1 - axis] == n else ""
        side = ("rows", "columns")[axis]
        raise InputError(f"{name} must have {n} {side}, one for each state; got {shape_text(shape)}.{hint}")


def _as_period(dt: Any) -> float:
    if dt is None or dt is True:
        return dt or 0.0
    if not isinstance(dt, numbers.Real) or not 0 <= float(dt) < np.inf:
        raise InputError(f"dt must be 0 (continuous time), a positive sampling period or True; got {dt!r:.60}.")
    return float(dt)


def _as_names(names: Any, argument: str, count: int) -> Names:
    if names is None:
        return None
    listed = tuple(names) if np.iterable(names) and not isinstance(names, str) else None
    if listed is None or len(listed) != count or not all(isinstance(name, str) and name.strip() for name in listed):
        raise InputError(f"{argument} must be a list of {count} non-empty strings; got {names!r:.80}.")
    name, uses = Counter(listed).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{argument} must be distinct; got {name!r} {uses} times.")
    return tuple(map(str, listed))
