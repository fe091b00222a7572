"""A plant and its gain as matrices of sympy expressions, and their closed loop in exact rational functions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...model import FREE, Problem, subscript
from ...model.affine import CONSTANT
from ...model.controller.augmented_gain import unused_name
from ...model.substitution import symbols_of
from ..arithmetic.parameters import exact_entries, named_matrices
from .ratios import RatioField, ResidueField, eliminate, solve


@dataclass(frozen=True)
class SymbolicLoop:
    """A problem in symbols.

    Attributes
    ----------
    matrices : dict of str to ndarray
        By letter: a and b, and c, d and e where the plant has them. A "*" is a nonzero symbol named after its place.
    gain : ndarray
        F, affine in the unknowns.
    unknowns : tuple of sympy.Symbol
        The free entries row by row, or the parameters of a structure.
    """

    matrices: dict[str, np.ndarray]
    gain: np.ndarray
    unknowns: tuple[Any, ...]

    @property
    def plant_entries(self) -> list[Any]:
        """Every entry of the plant."""
        return [entry for matrix in self.matrices.values() for entry in matrix.flat]

    def gain_at(self, values: Mapping[Any, Any]) -> np.ndarray:
        """Return F with these sympy values for some of the unknowns."""
        return np.frompyfunc(lambda entry: entry.xreplace(values), 1, 1)(self.gain)

    def closed(self, field: RatioField, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return A, B and C of the loop that is closed by u = F y + w, from w to y.

        A small change of F then changes that A by B dF C, also with feedthrough.
        """
        given = {letter: field.matrix(matrix) for letter, matrix in self.matrices.items()}
        F = field.matrix(gain)
        A = given["a"]
        B = given["b"]
        C = given["c"] if "c" in given else field.identity(len(A))
        if "e" in given:
            A, B = np.hsplit(solve(given["e"], np.hstack([A, B])), [len(A)])
        if "d" not in given:
            return A + B @ (F @ C), B, C
        D = given["d"]
        closed_B = solve((field.identity(len(F)) - F @ D).T, B.T).T
        closed_C = solve(field.identity(len(D)) - D @ F, C)
        return A + closed_B @ (F @ C), closed_B, closed_C

    def jacobian(self, field: RatioField, values: Sequence[int]) -> np.ndarray:
        """Return the Jacobian of the poles' power sums at these values of the unknowns: (states, unknowns).

        It has the same rank as that of the coefficients. Its row r holds the traces of C Aʳ B dF in the closed loop.
        """
        import sympy

        A, B, C = self.closed(field, self.gain_at(dict(zip(self.unknowns, map(sympy.Integer, values), strict=True))))
        terms = [
            (self.unknowns.index(unknown), row, column, field.convert(entry.coeff(unknown)))
            for (row, column), entry in np.ndenumerate(self.gain)
            for unknown in entry.free_symbols
        ]
        jacobian = np.full((len(A), len(self.unknowns)), field.number(0))
        krylov = B
        for power in range(len(A)):
            if power:
                krylov = A @ krylov
            for index, row, column, weight in terms:
                jacobian[power, index] += weight * (C[column] @ krylov[:, row])
        return jacobian

    def rank_at(
        self, point: Mapping[Any, int], prime: int, values: Sequence[int], columns: Iterable[int] | None = None
    ) -> int | None:
        """Return the rank of the Jacobian's columns modulo a prime; None if the loop is undefined at this point."""
        try:
            jacobian = self.jacobian(ResidueField(point, prime), values)
        except ZeroDivisionError:
            return None
        return len(eliminate(jacobian, range(len(self.unknowns)) if columns is None else columns))


def symbolic_loop(problem: Problem, structural: bool, other_symbols: Iterable[Any] = ()) -> SymbolicLoop:
    """Write a problem in symbols. New symbols take no name that the plant's or `other_symbols` have."""
    import sympy

    taken = {symbol.name for symbol in (*symbols_of(problem.plant), *other_symbols)}

    def new_symbol(name: str, **assumptions: bool) -> Any:
        name = unused_name(name, taken)
        taken.add(name)
        return sympy.Symbol(name, **assumptions)

    structure = problem.structure
    gain = np.full(problem.pattern.shape, sympy.S.Zero)
    if structure is None:
        unknowns = [new_symbol("f" + subscript(*entry)) for entry in problem.entries]
        gain[problem.pattern] = unknowns
    else:
        unknowns = [new_symbol(name) for name in structure.unknowns]
        by_name = {CONSTANT: 1, **dict(zip(structure.unknowns, unknowns, strict=True))}
        for entry, affine in structure.entries.items():
            gain[entry] = sympy.Add(*(sympy.Rational(value) * by_name[name] for name, value in affine.items()))
    matrices = {}
    for letter, matrix in named_matrices(problem.plant).items():
        matrices[letter] = np.full(matrix.values.shape, sympy.S.Zero)
        for entry, value in exact_entries(matrix, structural):
            if value == FREE:
                value = new_symbol(letter + subscript(*entry), nonzero=True)
            matrices[letter][entry] = sympy.sympify(value, strict=True)
    return SymbolicLoop(matrices, gain, tuple(unknowns))
