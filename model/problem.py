"""The checked, immutable problem, and the ways in which callers may state it."""

from __future__ import annotations

import dataclasses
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


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Problem:
    """A plant with a sparsity pattern and, optionally, target poles.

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
    dt : float or True, optional
        The sampling period of a discrete-time plant. It only decides what "stable" means.
    state_names, input_names, output_names : list of str, optional
        Names for reports and figures.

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

    def __init__(
        self,
        A: Any,
        B: Any,
        pattern: Any = None,
        poles: Any = None,
        *,
        C: Any = None,
        dt: Any = None,
        state_names: Any = None,
        input_names: Any = None,
        output_names: Any = None,
    ) -> None:
        self._fill(as_plant(A, B, C, dt, state_names, input_names, output_names), pattern, poles)

    def _fill(self, plant: Plant, pattern: Any, poles: Any) -> None:
        object.__setattr__(self, "plant", plant)
        object.__setattr__(self, "pattern", as_pattern(pattern, plant))
        object.__setattr__(self, "poles", None if poles is None else as_poles(poles, plant.n))

    def __reduce__(self) -> tuple[Any, ...]:
        return problem_on, (self.plant, self.pattern, self.poles)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Problem)
            and self.plant == other.plant
            and np.array_equal(self.pattern, other.pattern)
            and np.array_equal(self.poles, other.poles)  # type: ignore[arg-type]
        )

    def __repr__(self) -> str:
        return f"<Problem: {describe(self)}>"

    @property
    def A(self) -> FloatArray:
        """The state matrix; NaN where an entry is not a number."""
        return self.plant.A

    @property
    def B(self) -> FloatArray:
        """The input matrix."""
        return self.plant.B

    @property
    def C(self) -> FloatArray | None:
        """The output matrix, or None under state feedback."""
        return self.plant.C if self.plant.output_feedback else None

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


def problem_on(plant: Plant, pattern: Any = None, poles: Any = None) -> Problem:
    """Build a problem on a plant that is already checked."""
    problem = object.__new__(Problem)
    problem._fill(plant, pattern, poles)
    return problem


def targets_of(problem: Problem) -> ComplexArray:
    """Return the poles of a problem that is to be solved, which needs poles and a plant of numbers."""
    if problem.poles is None:
        raise InputError("poles must be given to find a gain; got none.")
    if not problem.plant.is_numeric:
        raise InputError('A, B and C must hold numbers to find a gain; got symbols or "*". analyze accepts those.')
    return problem.poles


def count(number: int, singular: str, plural: str | None = None) -> str:
    """Write a number with its noun."""
    return f"{number} {singular if number == 1 else plural or singular + 's'}"


def describe(problem: Problem) -> str:
    """Give the sizes of a problem and its kind of feedback in one line."""
    plant = problem.plant
    parts = [count(plant.n, "state"), count(plant.m, "input")]
    parts += [count(plant.p, "output"), "output feedback"] if plant.output_feedback else ["state feedback"]
    parts += ["discrete time"] if plant.dt else []
    parts += [count(int(problem.pattern.sum()), "free entry", "free entries")]
    parts += [] if problem.poles is None else [count(len(problem.poles), "pole")]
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


def as_problem(A: Any, B: Any = None, pattern: Any = None, poles: Any = None, C: Any = None, dt: Any = None) -> Problem:
    """Check the arguments of a public function, where `A` may be a matrix, a `Problem` or a state-space system.

    Arguments override what a problem or system holds. A system's own C is used only if the pattern has a column for
    each output and not for each state.
    """
    if isinstance(A, Problem):
        return _overridden(A, pattern, poles, C, dt)
    if is_system(A):
        return _from_system(A, pattern, poles, C, dt)
    if hasattr(A, "den") or hasattr(A, "to_ss"):
        raise InputError(f"A must be a matrix or a state-space system; got a {type(A).__name__}. Convert it first.")
    return Problem(A, B, pattern, poles, C=C, dt=dt)


def _overridden(problem: Problem, pattern: Any, poles: Any, C: Any, dt: Any) -> Problem:
    plant = problem.plant
    if C is not None or dt is not None:
        same_outputs = C is None or as_matrix(C, "C") == plant.c
        plant = as_plant(
            plant.a,
            plant.b,
            plant.c if C is None and plant.output_feedback else C,
            plant.dt if dt is None else dt,
            plant.state_names,
            plant.input_names,
            plant.output_names if same_outputs else None,
        )
    if pattern is None and not problem.pattern.all():
        pattern = problem.pattern
    return problem_on(plant, pattern, problem.poles if poles is None else poles)


def output_matrix_for(system: Any, pattern: Any, name: str) -> Any:
    """Return a system's own C if the pattern has a column for each output and not for each state, or else None."""
    own_C = getattr(system, "C", None)
    if own_C is None or pattern is None:
        return None
    return own_C if as_array(pattern, name).shape[-1:] == np.shape(own_C)[:1] != np.shape(system.A)[:1] else None


def _from_system(system: Any, pattern: Any, poles: Any, C: Any, dt: Any) -> Problem:
    own_C = getattr(system, "C", None)
    if C is None:
        C = output_matrix_for(system, pattern, "pattern")
    if C is not None and np.any(getattr(system, "D", None)):
        raise InputError(
            "D must be zero under output feedback, since the closed loop is A + B F C; got a system with a nonzero D. "
            "If the measured outputs have no feedthrough, pass A, B and C as matrices."
        )
    period = getattr(system, "dt", None) if dt is None else dt
    plant = as_plant(system.A, system.B, C, period, _own_names(system, "state"), _own_names(system, "input"))
    if C is not None and own_C is not None and np.array_equal(plant.C, own_C):
        plant = dataclasses.replace(plant, output_names=_own_names(system, "output"))
    return problem_on(plant, pattern, poles)


def _own_names(system: Any, kind: str) -> tuple[str, ...] | None:
    """Return a python-control system's labels, unless they are its defaults such as x[0]."""
    labels = tuple(getattr(system, f"{kind}_labels", None) or ())
    return None if all(re.fullmatch(r"[xuy]\[\d+\]", label) for label in labels) else labels
