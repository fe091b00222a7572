"""What each entry of the pattern contributes."""

from collections.abc import Sequence

import numpy as np

from ..model import Entry
from .modular import Loop, ModularPlant, leading_columns, support


def feedback_edges(loop: Loop, entries: Sequence[Entry]) -> dict[int, frozenset[Entry]]:
    """Return the sets F_k, given a random loop of the plant whose entries are all independent.

    Distinct families give distinct monomials, so an entry is in F_k exactly when c_k depends on it.
    """
    depends = np.array([np.fromiter(map(bool, loop.derivative(entry)), bool) for entry in entries])
    sets: dict[bytes, frozenset[Entry]] = {}
    by_width = {}
    for width, row in enumerate(depends.reshape(len(entries), loop.n).T, 1):
        if (key := row.tobytes()) not in sets:
            sets[key] = frozenset(entries[index] for index in np.flatnonzero(row).tolist())
        by_width[width] = sets[key]
    return by_width


def idle_entries(loop: Loop, entries: Sequence[Entry]) -> tuple[Entry, ...]:
    """Return the entries on which no pole depends, given a random loop."""
    transfer = loop.transfer()
    return tuple((row, column) for row, column in entries if transfer[column, row] == 0)


def essential_entries(field: ModularPlant, entries: Sequence[Entry], rank: int) -> tuple[Entry, ...]:
    """Return the entries without any one of which the rank would be lower.

    An entry may matter by being nonzero although its column of the Jacobian is spare, so each must be taken out.
    Groups are taken out together, and split only if the rank falls.
    """

    def needed(group: Sequence[Entry]) -> bool:
        left = sorted(set(entries) - set(group))
        return bool(group) and (len(left) < rank or field.rank(left) < rank)

    def among(group: Sequence[Entry]) -> list[Entry]:
        if not needed(group):
            return []
        return list(group) if len(group) == 1 else among(group[::2]) + among(group[1::2])

    mixed = field.random.sample(entries, len(entries))
    doubtful = [half for half in (mixed[::2], mixed[1::2]) if needed(half)]
    if not doubtful:
        return ()
    echelon, found = field.random_loop(entries).jacobian(entries).rref()
    alone = support(echelon).sum(axis=1) == 1
    certain = {entries[column] for row, column in enumerate(leading_columns(echelon, found)) if alone[row]}
    others = [entry for half in doubtful for entry in among([entry for entry in half if entry not in certain])]
    return tuple(sorted([*certain, *others]))
