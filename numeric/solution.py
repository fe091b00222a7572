"""The result of a solve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model import ComplexArray, FloatArray, InputError, Problem, describe, targets_of
from .solution_encoding import decode_solution, encode_solution
from .solution_text import as_html, as_text
from .solution_views import SolutionViews

if TYPE_CHECKING:
    from ..feasibility import Report
    from .optimality import Optimality


@dataclass(frozen=True, eq=False)
class Candidate:
    """One gain that a search ended at.

    Attributes
    ----------
    F : ndarray
        The gain, for A + B F C.
    cost : float
        What was minimised: the Frobenius norm of F, times the weights entry by entry if there are any.
    pole_error : float
        The distance of its closed loop's poles from the targets.
    hits : int
        How many starts ended here.
    """

    F: FloatArray
    cost: float
    pole_error: float
    hits: int = 1

    def __post_init__(self) -> None:
        self.F.flags.writeable = False  # the gain must stay the one that was checked

    @property
    def gain(self) -> float:
        """The Frobenius norm of F."""
        return float(np.linalg.norm(self.F))


@dataclass(frozen=True, eq=False, repr=False)
class Solution(SolutionViews):
    """A gain whose closed loop was recomputed and found to hold the target poles.

    Attributes
    ----------
    problem : Problem
        The plant, pattern and target poles.
    minima : tuple of Candidate
        The distinct local minima found, best first. The first is the solution.
    poles : ndarray
        All n poles of the closed loop: first those that serve the targets, in the targets' order, then the others.
    condition_numbers : ndarray
        For each of `poles`, how much a small change in A + B F C is magnified in it, as MATLAB's ``condeig`` has it.
    history : ndarray
        The run that found the gain: for each iteration, its cost and its constraint error.
    starts : int
        How many starts were made.
    stopped : str
        Why the search ended: "settled", "starts", "first_gain", "time_limit" or "interrupted".
    warnings : tuple of str
        What deserves a second look.
    method, minimize, weights, tol, seed
        The options of the solve.
    """

    problem: Problem
    minima: tuple[Candidate, ...]
    poles: ComplexArray
    condition_numbers: FloatArray
    history: FloatArray
    starts: int
    stopped: str
    warnings: tuple[str, ...]
    method: str
    minimize: bool
    weights: FloatArray | None
    tol: float
    seed: int

    @property
    def F(self) -> FloatArray:
        """The gain for A + B F C, exactly zero off the pattern."""
        return self.minima[0].F

    @property
    def K(self) -> FloatArray:
        """The gain for A - B K C, as python-control, SciPy and MATLAB have it."""
        return 0.0 - self.F

    @property
    def gain(self) -> float:
        """The Frobenius norm of F."""
        return self.minima[0].gain

    @property
    def cost(self) -> float:
        """The weighted norm that was minimised; `gain` when there are no weights."""
        return self.minima[0].cost

    @property
    def pole_error(self) -> float:
        """The largest relative miss of a target, recomputed from F."""
        return self.minima[0].pole_error

    @property
    def other_poles(self) -> ComplexArray:
        """Where the poles without a target went, under partial assignment."""
        return self.poles[len(targets_of(self.problem)) :]

    @cached_property
    def report(self) -> Report:
        """The analysis of the pattern, made when first asked for."""
        from ..feasibility import analyze_problem

        return analyze_problem(self.problem, seed=self.seed, tol=self.tol)

    @cached_property
    def optimality(self) -> Optimality:
        """The paper's optimality conditions at F, checked when first asked for."""
        from .optimality import check_gain

        return check_gain(self.problem, self.F, weights=self.weights, tol=self.tol)

    def closed_loop(self) -> Any:
        """Return the closed loop as a python-control system, with the problem's time base and names.

        Its input is added to the feedback, u = F y + v, and its output is the measurement y. It needs the ``control``
        package.

        Returns
        -------
        control.StateSpace

        Examples
        --------
        >>> import sparseplace as spl
        >>> system = spl.solve([[0, 1], [2, 0]], [0, 1], [-1, -2]).closed_loop()
        >>> sorted(system.poles().real.round(6).tolist())
        [-2.0, -1.0]
        """
        try:
            import control
        except ImportError as error:
            raise ImportError("closed_loop() needs python-control: pip install control") from error

        plant = self.problem.plant
        outputs = plant.output_names if plant.output_feedback else plant.state_names
        names = {"states": plant.state_names, "inputs": plant.input_names, "outputs": outputs}
        given = {key: list(value) for key, value in names.items() if value}
        return control.ss(plant.closed_loop(self.F), plant.B, plant.C, np.zeros(self.F.T.shape), plant.dt, **given)

    def to_dict(self) -> dict[str, Any]:
        """Return the whole solution, with its problem, as values that strict JSON can hold.

        Returns
        -------
        dict

        Examples
        --------
        >>> import sparseplace as spl
        >>> data = spl.solve([[1]], [[1]], [-1]).to_dict()
        >>> round(data["gain"], 6), spl.Solution.from_dict(data).F.round(6).tolist()
        (2.0, [[-2.0]])
        """
        return encode_solution(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Solution:
        """Undo `to_dict`.

        Parameters
        ----------
        data : mapping

        Returns
        -------
        Solution

        Raises
        ------
        InputError
            If the data are not a solution, or a gain in them does not place its poles.

        Examples
        --------
        >>> import sparseplace as spl
        >>> solution = spl.solve([[1]], [[1]], [-1])
        >>> spl.Solution.from_dict(solution.to_dict()).gain == solution.gain
        True
        """
        try:
            minima, fields = decode_solution(data)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"A saved solution must hold the key {error}; it is missing.") from None
        except (TypeError, ValueError, OverflowError, AttributeError) as error:
            raise InputError(f"A saved solution has a value of the wrong kind: {error!s:.120}.") from None
        return cls(minima=tuple(Candidate(*minimum) for minimum in minima), **fields)

    def __repr__(self) -> str:
        return f"<Solution: gain {self.gain:.6g}, pole error {self.pole_error:.1e}; {describe(self.problem)}>"

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)
