"""The result of a solve."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any
from warnings import warn

import numpy as np

from ...feasibility import analyze_problem
from ...feasibility.proofs.prove import with_proofs
from ...model import SparseplaceWarning, describe
from ...numeric.design import Design
from ..report import Report
from .encoding import decode_solution, encode_solution
from .text import as_html, as_text
from .views import SolutionViews


class Solution(SolutionViews):
    """A gain whose closed loop was recomputed and found to meet the request.

    Attributes
    ----------
    problem : Problem
        The plant, pattern, target poles and region.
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
    goal : str
        What was optimised: "gain", or "decay" for `maximize_decay`.
    method, minimize, weights, robustness, tol, seed
        The options of the solve.
    """

    @classmethod
    def _of(cls, design: Design, warnings: Iterable[str]) -> Solution:
        """Give a design its warnings, text, figures and saved form."""
        record = {field.name: getattr(design, field.name) for field in fields(design)}
        record["warnings"] = tuple(warnings)
        return cls(**record)

    @cached_property
    def report(self) -> Report:
        """The analysis of the pattern, made when first asked for."""
        return Report._of(with_proofs(analyze_problem(self.problem, seed=self.seed, tol=self.tol)))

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
        D = np.zeros(self.F.T.shape) if plant.D is None else plant.D
        at_inputs = np.linalg.inv(np.eye(plant.m) - self.F @ D)
        outputs_of = plant.C + D @ at_inputs @ self.F @ plant.C
        return control.ss(plant.closed_loop(self.F), plant.B @ at_inputs, outputs_of, D @ at_inputs, plant.dt, **given)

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
        design, doubt = decode_solution(data)
        if doubt:
            warn(doubt, SparseplaceWarning, stacklevel=2)
        return cls._of(design, dict.fromkeys([*design.warnings, doubt]) if doubt else design.warnings)

    def __repr__(self) -> str:
        quality = f"decay {self.decay:.4g}" if self.problem.poles is None else f"pole error {self.pole_error:.1e}"
        return f"<Solution: gain {self.gain:.6g}, {quality}; {describe(self.problem)}>"

    def __str__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)
