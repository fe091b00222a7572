"""The search for a cheap pattern that the analysis proves `arbitrary`.

Such a pattern holds n entries that can be solved for, and perhaps a few links that let them reach every mode.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...model import Entry
from ..evidence import examine
from ..findings import Analysis
from .search import PatternSearch, without_spare

Analyzer = Callable[[Sequence[Entry]], Analysis]  # analyses the kept pattern with these entries added

_LINES_TRIED = 6


def arbitrary_entries(search: PatternSearch, full_rank: list[Entry], analyze: Analyzer) -> list[Entry] | None:
    """Return entries to add for the verdict `arbitrary`, given the cheapest known for full rank; None if none found."""

    def proved(added: Sequence[Entry]) -> bool:
        return analyze(added).verdict == "arbitrary"

    if proved(full_rank):
        return full_rank
    candidates = []
    for added in _from_lines(search):
        if search.price(added) <= search.price(full_rank) and proved(added):
            return added
        candidates.append(added)
    for start in ([], full_rank):
        candidates += _from_cheap_entries(search, start, analyze)
    return next(filter(proved, sorted(candidates, key=search.price)), None)


def _from_lines(search: PatternSearch) -> Iterator[list[Entry]]:
    """Yield patterns built on one row or one column of the gain, in which the coefficients are always affine."""
    n, entries = search.field.n, search.kept + search.preference.order
    bases = []
    for axis in (0, 1):
        for line in np.flatnonzero(search.allowed.sum(axis=1 - axis) >= n).tolist():
            basis = search.generic.basis([entry for entry in entries if entry[axis] == line])
            bases += [basis] if len(basis) == n else []
    bases.sort(key=lambda basis: (search.price(search.in_order(basis)), search.preference.weakness(basis)))
    for basis in bases[:_LINES_TRIED]:
        yield _linked(search, basis, entries)


def _from_cheap_entries(search: PatternSearch, start: list[Entry], analyze: Analyzer) -> list[list[Entry]]:
    """Add ever more of the cheapest entries until the analysis finds a proof; return that pattern, trimmed and not."""
    order, size = search.preference.order, 1
    while True:
        added = search.in_order(start + order[:size])
        enough = len(search.kept) + len(added) >= search.field.n
        if enough and (evidence := analyze(added).evidence) and evidence.arbitrary:
            held = [entry for entry in search.kept + added if entry not in evidence.zeroed]
            return [_linked(search, evidence.entries, held), added]
        if size >= len(order):
            return []
        size *= 2


def _linked(search: PatternSearch, chosen: Sequence[Entry], held: Sequence[Entry]) -> list[Entry]:
    """Return the entries to add: the chosen ones, and as few of the held ones as keep them solvable."""

    def solvable(links: list[Entry]) -> bool:
        evidence = examine(search.field, chosen, links)
        return evidence is not None and evidence.arbitrary

    others = sorted(set(held) - set(chosen))
    return search.in_order([*chosen, *without_spare(others, search.in_order(others), solvable)])
