"""The default method: Newton's method on the free entries of the gain."""

from ...feasibility import check_gate
from ...model import DEFAULT_TOLERANCE, FloatArray, Problem
from ..clock import Clock
from ..method import Attempt
from .constraint import Linearization
from .reach import find_feasible_points
from .rounding import modes_in_the_way
from .solver import PlacementMethod, prepare
from .unique import unique_gain

__all__ = [
    "Linearization",
    "Newton",
    "PlacementMethod",
    "find_feasible_points",
    "modes_in_the_way",
    "polish",
    "prepare",
    "unique_gain",
]

Newton = PlacementMethod


def polish(
    problem: Problem, F0: FloatArray, weights: FloatArray | None = None, tol: float = DEFAULT_TOLERANCE
) -> Attempt | None:
    """Return the verified gain that one start from `F0` ends at, if there is one."""
    method = prepare(problem, check_gate(problem, tol=tol).fixed_modes, minimize=True, weights=weights, tol=tol)
    return None if method is None else method.polished(F0, Clock())
