"""Affine relations among the coefficients, as users see them."""

from __future__ import annotations

import math
from dataclasses import dataclass

from .arithmetic.rational import to_float
from .restrictions import ExactRelation

DIGITS = 10  # enough that a value copied from a message passes the default tolerance
_MAX_TERMS = 6


@dataclass(frozen=True)
class Relation:
    """An equation Σ weights[j] c_j = value that every closed loop satisfies.

    Attributes
    ----------
    weights : dict of int to float
        By j, where det(sI - A - BFC) = s^n + c_1 s^(n-1) + ... + c_n.
    value : float
        The right-hand side.
    """

    weights: dict[int, float]
    value: float

    def __str__(self) -> str:
        terms = [
            f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):.{DIGITS}g} '}c{j}"
            for j, weight in sorted(self.weights.items(), reverse=True)
        ]
        if len(terms) > _MAX_TERMS:
            terms = [*terms[: _MAX_TERMS - 1], "+ ...", terms[-1]]
        return f"{' '.join(terms).removeprefix('+ ')} = {self.value + 0.0:.{DIGITS}g}"


def rounded(relation: ExactRelation) -> Relation:
    """Round an exact relation, rescaling it if its numbers lie beyond the range of floats."""
    numbers = [relation.value, *relation.weights.values()]
    scale = 1 if all(math.isfinite(to_float(number)) for number in numbers) else max(map(abs, numbers))
    weights = {j: to_float(weight / scale) for j, weight in relation.weights.items()}
    return Relation(weights, to_float(relation.value / scale))


def demand(relation: Relation, n: int) -> str:
    """Say what a relation asks of the poles."""
    if relation.weights == {1: 1}:
        return f"the poles must sum to {0.0 - relation.value:.{DIGITS}g}"
    if relation.weights == {n: 1}:
        return f"the product of the poles must be {(-1) ** n * relation.value + 0.0:.{DIGITS}g}"
    return f"the characteristic polynomial must have {relation}"
