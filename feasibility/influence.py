"""What each entry of the pattern contributes."""

import math
import random
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..model import Entry
from .modular.loop import Loop, leading_columns
from .modular.sampling import ModularPlant
from .modular.transfer import Samples, is_narrow

_USABLE = 0.85  # of the entries beyond the rank, the part that is taken out at once
_MOST_SHARES = 4
_BATCH = 8000  # entries; whole bytes of them


def feedback_edges(loop: Loop, entries: Sequence[Entry]) -> dict[int, frozenset[Entry]]:
    """Return the sets F_k, given a random loop of the plant whose entries are all independent.

    Distinct families give distinct monomials, so an entry is in F_k exactly when c_k depends on it.
    """
    batches = (loop.dependence(entries[start : start + _BATCH]) for start in range(0, len(entries) or 1, _BATCH))
    packed = np.hstack([np.packbits(batch.T, axis=1) for batch in batches])
    sets: dict[bytes, frozenset[Entry]] = {}
    by_width = {}
    for width, row in enumerate(packed, 1):
        if (key := row.tobytes()) not in sets:
            sets[key] = frozenset(entries[index] for index in np.flatnonzero(np.unpackbits(row)).tolist())
        by_width[width] = sets[key]
    return by_width


def idle_entries(loop: Loop, entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """Return the entries on which no pole depends, given a random loop."""
    transfer = loop.transfer()
    return tuple((row, column) for row, column in entries if transfer[column, row] == 0)


def _shares(entries: Sequence[Entry], count: int, seed: int) -> list[list[Entry]]:
    """Split the entries at random, but evenly in each row, so that the rest stays a good pattern."""
    mixed = sorted(random.Random(seed).sample(entries, len(entries)), key=lambda entry: entry[0])
    return [mixed[first::count] for first in range(count)]


def essential_entries(field: ModularPlant, entries: Sequence[Entry], rank: int, seed: int) -> tuple[Entry, ...]:
    """Return the entries without any one of which the rank would be lower.

    An entry may matter by being nonzero although its column of the Jacobian is spare, so each must be taken out.
    Groups are taken out together, and split only if the rank falls.
    """
    samples = Samples(field, entries) if is_narrow(entries, field.n) else None
    certain = cache(lambda: _irreplaceable(field.random_loop(entries), entries))

    def needed(group: Sequence[Entry]) -> bool:
        left = sorted(set(entries) - set(group))
        return bool(group) and (len(left) < rank or (samples.rank(left) if samples else field.rank(left, rank)) < rank)

    def among(group: Sequence[Entry]) -> list[Entry]:
        if not needed(group):
            return []
        if len(group) == 1:
            return list(group)
        known = [entry for entry in group if entry in certain()]
        rest = [entry for entry in group if entry not in certain()]
        return known + among(rest) if known else among(rest[::2]) + among(rest[1::2])

    count = min(math.ceil(len(entries) / (_USABLE * (len(entries) - rank))), _MOST_SHARES)
    return tuple(sorted(entry for group in _shares(entries, count, seed) for entry in among(group)))


def _irreplaceable(loop: Loop, entries: Sequence[Entry]) -> set[Entry]:
    """Return the entries whose columns of the Jacobian no others can replace."""
    echelon, rank = loop.jacobian(entries).rref()
    pivots = leading_columns(echelon, rank)
    others = sorted(set(range(len(entries))) - set(pivots))
    return {entries[pivot] for row, pivot in enumerate(pivots) if not any(echelon[row, other] for other in others)}
