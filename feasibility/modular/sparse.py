"""Sparse matrices modulo a prime below 2^62, which FLINT lacks."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction

import numpy as np
from flint import nmod_mat, nmod_poly
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ...model import BoolArray, Entry

Terms = Mapping[Entry, int]
Residues = NDArray[np.uint64]

_LIMBS = 3  # that hold a residue
_LIMB_BITS = 21
_SHIFTS = np.arange(_LIMBS, dtype=np.uint64)[:, None] * np.uint64(_LIMB_BITS)
_MASK = np.uint64(2**_LIMB_BITS - 1)


class Sparse:
    """A matrix that multiplies vectors of residues exactly.

    The vector is split into short limbs. Each sum is then formed twice: in integers, which gives it modulo 2^64, and
    in floats, which gives its quotient by the prime closely enough for the difference to fit: with 4,000
    columns it is off by at most 12,000² · 2^21 · 2^-53, or 1/30.
    """

    def __init__(self, terms: Terms, shape: tuple[int, int], prime: int) -> None:
        rows, columns = np.array(list(terms), int).reshape(-1, 2).T
        # The matrix stands once for each limb of the vector, side by side, times that limb's place value.
        wide_rows = np.tile(rows, _LIMBS)
        wide_columns = np.concatenate([columns + limb * shape[1] for limb in range(_LIMBS)])
        shifted = [(value << limb * _LIMB_BITS) % prime for limb in range(_LIMBS) for value in terms.values()]
        values = np.array(shifted, np.uint64)
        self._whole = csr_array((values, (wide_rows, wide_columns)), (shape[0], _LIMBS * shape[1]))
        self._quotients = csr_array((values / prime, (wide_rows, wide_columns)), self._whole.shape)
        self._prime = prime

    def __matmul__(self, vector: Residues) -> Residues:
        limbs = (vector >> _SHIFTS & _MASK).ravel()
        quotient = (self._quotients @ limbs.astype(float)).astype(np.uint64)
        remainder = (self._whole @ limbs - quotient * np.uint64(self._prime)).view(np.int64)
        return (remainder % self._prime).view(np.uint64)  # type: ignore[no-any-return]


def residue_of(value: Fraction, prime: int) -> int:
    """Reduce a fraction."""
    return value.numerator * pow(value.denominator, -1, prime) % prime


def blockwise_charpoly(terms: Terms, n: int, prime: int, largest: int) -> nmod_poly | None:
    """Multiply the characteristic polynomials of a matrix's strong components; None if one has over `largest` rows."""
    rows, columns = np.array(list(terms), int).reshape(-1, 2).T
    edges = csr_array((np.ones(len(rows)), (rows, columns)), (n, n))
    labels = connected_components(edges, connection="strong")[1]
    if np.bincount(labels).max() > largest:
        return None
    components: dict[int, list[int]] = {}
    for state, label in enumerate(labels.tolist()):
        components.setdefault(label, []).append(state)
    blocks = Counter(
        tuple(tuple(terms.get((row, column), 0) for column in states) for row in states)
        for states in components.values()
    )
    product = nmod_poly([1], prime)
    for block, copies in blocks.items():
        product *= nmod_mat(list(map(list, block)), prime).charpoly() ** copies
    return product


def terms_at(matrix: nmod_mat, support: BoolArray) -> dict[Entry, int]:
    """Return the entries of a matrix in these places."""
    return {(row, column): int(matrix[row, column]) for row, column in np.argwhere(support).tolist()}


def dense(terms: Terms, shape: tuple[int, int], prime: int) -> nmod_mat:
    """Return the matrix that has these entries, and zeros elsewhere."""
    matrix = nmod_mat(*shape, prime)
    for entry, value in terms.items():
        matrix[entry] = value
    return matrix
