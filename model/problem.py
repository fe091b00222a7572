"""The checked, immutable problem, and the ways in which callers may state it."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .errors import InputError
from .matrix import BoolArray, ComplexArray, Entry, FloatArray, as_array, as_matrix
from .pattern import as_pattern
from .plant import Names, Plant, as_plant
from .poles import as_poles
from .region import Region, as_region


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """A plant with a sparsity pattern and, optionally, target poles and a region.

    It can stand in for ``A, B`` in every function, and is how signals get their names.

    Parameters
    ----------
    A, B : array_like
        The plant, n by n and n by m: nested lists, numpy or scipy.sparse arrays, or sympy matrices. A flat `B` is a
        column. Entries may be fractions, sympy symbols, or ``"*"`` for a nonzero of unknown value.
    pattern : array_like of 0 and 1, optional
        Inputs by measurements; the gain is zero wherever this is. By default every entry is free.
    poles : array_like, optional
        At most n targets, closed under conjugation, in any order.
    C : array_like, optional
        The output matrix, for output feedback.
    D : array_like, optional
        The feedthrough of y = C x + D u. The closed loop of u = F y is then A + B (I - F D)⁻¹ F C.
    E : array_like, optional
        The nonsingular matrix of E x' = A x + B u.
    region : Region, optional
        Where the poles without a target must lie.
    dt : float or True, optional
        The sampling period of a discrete-time plant.
    state_names, input_names, output_names : list of str, optional
        Names for reports and figures. By default the labels of the matrices, if those are data frames.

    Raises
    ------
    InputError
        If an argument has the wrong shape or content.

    Examples
    --------
    >>> import sparseplace as spl
    >>> spl.Problem([[0, 1], [2, 0]], [0, 1], poles=[-1, -2], state_names=["angle", "rate"])
    <Problem: 2 states, 1 input, state feedback, 2 free entries, 2 poles>
    """

    plant: Plant
    pattern: BoolArray
    poles: ComplexArray | None
    region: Region | None

    def __init__(
        self,
        A: Any,
        B: Any,
        pattern: Any = None,
        poles: Any = None,
        *,
        C: Any = None,
        D: Any = None,
        E: Any = None,
        region: Region | None = None,
        dt: Any = None,
        state_names: Any = None,
        input_names: Any = None,
        output_names: Any = None,
    ) -> None:
        self._fill(as_plant(A, B, C, dt, state_names, input_names, output_names, D, E), pattern, poles, region)

    def _fill(self, plant: Plant, pattern: Any, poles: Any, region: Any) -> None:
        object.__setattr__(self, "region", as_region(region))
        object.__setattr__(self, "plant", plant)
        object.__setattr__(self, "pattern", as_pattern(pattern, plant))
        object.__setattr__(self, "poles", None if poles is None else as_poles(poles, plant.n))

    def __reduce__(self) -> tuple[Any, ...]:
        return problem_on, (self.plant, self.pattern, self.poles, self.region)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Problem)
            and (self.plant, self.region) == (other.plant, other.region)
            and np.array_equal(self.pattern, other.pattern)
            and np.array_equal(self.poles, other.poles)  # type: ignore[arg-type]
        )

    def __repr__(self) -> str:
        return f"<Problem: {describe(self)}>"

    @property
    def A(self) -> FloatArray:
        """The state matrix; NaN where an entry is not a number."""
        return self.plant.a.values

    @property
    def B(self) -> FloatArray:
        """The input matrix."""
        return self.plant.b.values

    @property
    def C(self) -> FloatArray | None:
        """The output matrix, or None under state feedback."""
        return self.plant.C if self.plant.output_feedback else None

    @property
    def D(self) -> FloatArray | None:
        """The feedthrough, or None if it is zero."""
        return self.plant.D

    @property
    def E(self) -> FloatArray | None:
        """The matrix of E x' = A x + B u, or None if it is the identity."""
        return None if self.plant.e is None else self.plant.e.values

    @property
    def dt(self) -> float:
        """The sampling period: 0 in continuous time, True if discrete with an unknown period."""
        return self.plant.dt

    @property
    def state_names(self) -> Names:
        """The user's names of the states, or None."""
        return self.plant.state_names

    @property
    def input_names(self) -> Names:
        """The user's names of the inputs, or None."""
        return self.plant.input_names

    @property
    def output_names(self) -> Names:
        """The user's names of the outputs, or None."""
        return self.plant.output_names

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        """The free entries of the gain as 0-based (row, column), row by row."""
        return tuple((row, column) for row, column in np.argwhere(self.pattern).tolist())


def problem_on(plant: Plant, pattern: Any = None, poles: Any = None, region: Any = None) -> Problem:
    """Build a problem on a plant that is already checked."""
    problem = object.__new__(Problem)
    problem._fill(plant, pattern, poles, region)
    return problem


def targets_of(problem: Problem) -> ComplexArray:
    """Return the poles of a problem that is to be solved, none if it has only a region. It needs a plant of numbers."""
    if problem.poles is None and problem.region is None:
        raise InputError("poles must be given to find a gain, or a region, or both; got neither.")
    if not problem.plant.is_numeric:
        raise InputError('A, B and C must hold numbers to find a gain; got symbols or "*". analyze accepts those.')
    return np.empty(0, complex) if problem.poles is None else problem.poles


def count(number: int, singular: str, plural: str | None = None) -> str:
    """Write a number with its noun."""
    return f"{number} {singular if number == 1 else plural or singular + 's'}"


def describe(problem: Problem) -> str:
    """Give the sizes of a problem and its kind of feedback in one line."""
    plant = problem.plant
    parts = [count(plant.n, "state"), count(plant.m, "input")]
    parts += [count(plant.p, "output"), "output feedback"] if plant.output_feedback else ["state feedback"]
    parts += [word for word, holds in (("with D", plant.d), ("with E", plant.e), ("discrete time", plant.dt)) if holds]
    parts += [count(int(problem.pattern.sum()), "free entry", "free entries")]
    parts += [] if problem.poles is None else [count(len(problem.poles), "pole")]
    parts += [] if problem.region is None else ["a region"]
    return ", ".join(parts)


def is_system(value: Any) -> bool:
    """Tell whether a value stands in for A and B. A data frame with columns of those names does not."""
    return hasattr(value, "A") and hasattr(value, "B") and not hasattr(value, "columns")


def shift_arguments(A: Any, B: Any, *later: Any) -> tuple[Any, ...]:
    """Return (B, *later) as the caller meant them: after a system, each positional argument comes one place early."""
    if B is None or not is_system(A):
        return (B, *later)
    for index, value in enumerate(later):
        if value is None:
            return (None, B, *later[:index], *later[index + 1 :])
    raise InputError("B must be left out when A is a system, which holds its own B; got both.")


def as_problem(
    A: Any,
    B: Any = None,
    pattern: Any = None,
    poles: Any = None,
    C: Any = None,
    dt: Any = None,
    *,
    D: Any = None,
    E: Any = None,
    region: Any = None,
) -> Problem:
    """Check the arguments of a public function, where `A` may be a matrix, a `Problem` or a state-space system.

    Arguments override what a problem or system holds. A system's own C is used only if the pattern has a column for
    each output and not for each state.
    """
    if isinstance(A, Problem):
        plant = A.plant if C is dt is D is E is None else _overridden(A.plant, C, dt, D, E)
        pattern = A.pattern if pattern is None and not A.pattern.all() else pattern
        return problem_on(plant, pattern, A.poles if poles is None else poles, A.region if region is None else region)
    if is_system(A):
        C = output_matrix_for(A, pattern, "pattern") if C is None else C
        return problem_on(_from_system(A, C, dt, D, E), pattern, poles, region)
    if hasattr(A, "den") or hasattr(A, "to_ss"):
        raise InputError(f"A must be a matrix or a state-space system; got a {type(A).__name__}. Convert it first.")
    return Problem(A, B, pattern, poles, C=C, D=D, E=E, region=region, dt=dt)


def _overridden(plant: Plant, C: Any, dt: Any, D: Any, E: Any) -> Plant:
    same_outputs = C is None or as_matrix(C, "C") == plant.c
    return as_plant(
        plant.a,
        plant.b,
        plant.c if C is None and plant.output_feedback else C,
        plant.dt if dt is None else dt,
        plant.state_names,
        plant.input_names,
        plant.output_names if same_outputs else None,
        _own_feedthrough(plant.d, same_outputs) if D is None else D,
        plant.e if E is None else E,
    )


def _own_feedthrough(own: Any, same_outputs: bool) -> Any:
    """Return the D that belongs to a plant's own C. With another C, it cannot be known."""
    if np.any(getattr(own, "values", own)) and not same_outputs:
        raise InputError(
            "D must be given with a C that is not the system's own, since the system has a nonzero D; got none. "
            "If the measured outputs have no feedthrough, pass D=0."
        )
    return own if same_outputs else None


def output_matrix_for(system: Any, pattern: Any, name: str) -> Any:
    """Return a system's own C if the pattern has a column for each output and not for each state, or else None."""
    own_C = getattr(system, "C", None)
    if own_C is None or pattern is None:
        return None
    return own_C if as_array(pattern, name).shape[-1:] == np.shape(own_C)[:1] != np.shape(system.A)[:1] else None


def _from_system(system: Any, C: Any, dt: Any, D: Any, E: Any) -> Plant:
    own_C, own_D = getattr(system, "C", None), getattr(system, "D", None)
    period = getattr(system, "dt", None) if dt is None else dt
    names = _own_names(system, "state"), _own_names(system, "input")
    plant = as_plant(system.A, system.B, C, period, *names)
    same_outputs = C is not None and own_C is not None and np.array_equal(plant.C, own_C)
    if C is not None and D is None:
        D = _own_feedthrough(own_D, same_outputs)
    outputs = _own_names(system, "output") if same_outputs else None
    if E is None and np.shape(getattr(system, "E", [])) == (plant.n, plant.n):  # else it is some other matrix
        E = system.E
    return as_plant(plant.a, plant.b, C, period, *names, outputs, D, E)


def _own_names(system: Any, kind: str) -> tuple[str, ...] | None:
    """Return a python-control system's labels, unless they are its defaults such as x[0]."""
    labels = tuple(getattr(system, f"{kind}_labels", None) or ())
    return None if all(re.fullmatch(r"[xuy]\[\d+\]", label) for label in labels) else labels
