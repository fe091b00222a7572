"""The exact coefficient map of a plant of numbers, by interpolation, whose work is known before it starts."""

import math

from flint import fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx

from ...feasibility.rational import rational
from ...model import Entry, Matrix, Problem


def most_terms(problem: Problem) -> int:
    """Bound the terms of a coefficient: each takes at most one entry from each row and each column of the gain."""
    return min(10**9, *(math.prod((1 + problem.pattern.sum(axis)).tolist()) for axis in (0, 1)))


def entry_bits(problem: Problem) -> int:
    """Estimate the length of an entry of the closed loop over a common denominator."""
    a, b, c = (
        int(max(value.bit_length() for value in [*numerators.entries(), denominator]))
        for matrix in (problem.plant.a, problem.plant.b, problem.plant.c)
        for numerators, denominator in [_exact(matrix).numer_denom()]
    )
    return max(a, b + c)


def coefficient_map(problem: Problem) -> list[fmpq_mpoly]:
    """Return c_1, ..., c_n of det(sI - A - BFC) as polynomials in the free entries.

    The map is multi-affine, so its value at a gain of zeros and ones is the sum of the terms that use only the ones.
    """
    plant, entries = problem.plant, problem.entries
    a, b, c = map(_exact, (plant.a, plant.b, plant.c))
    values = {}
    for term in _terms(entries, plant.n):
        F = fmpq_mat(plant.m, plant.p)
        for place in term:
            F[entries[place]] = 1
        values[term] = (a + b * F * c).charpoly()
    for place in range(len(entries)):
        for term in values:
            if place in term:
                values[term] -= values[term - {place}]
    ring = fmpq_mpoly_ctx.get(("x", len(entries)), "lex")
    by_monomial = {tuple(int(place in term) for place in range(len(entries))): own for term, own in values.items()}
    return [
        ring.from_dict({monomial: own[power] for monomial, own in by_monomial.items()})
        for power in reversed(range(plant.n))
    ]


def _exact(matrix: Matrix) -> fmpq_mat:
    rows, columns = matrix.values.shape
    return fmpq_mat([[rational(matrix.entry(i, j)) for j in range(columns)] for i in range(rows)])


def _terms(entries: tuple[Entry, ...], most: int) -> list[frozenset[int]]:
    """List the sets of at most `most` entries of which no two share a row or a column."""
    terms: list[frozenset[int]] = [frozenset()]
    for place, (row, column) in enumerate(entries):
        rivals = {other for other, (i, j) in enumerate(entries) if i == row or j == column}
        terms += [term | {place} for term in terms if len(term) < most and rivals.isdisjoint(term)]
    return terms
