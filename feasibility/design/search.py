"""The search for few, cheap entries that give a pattern its highest rank.

Entries that have full rank by themselves are independent columns of the Jacobian under a generic allowed gain. So the
cheapest basis of those columns, which the greedy rule finds, bounds the cost and the count of every answer from
below. Usually it has full rank with the other entries at zero, and is then optimal. If not, some entries are needed
only to couple repeated modes, and a heuristic takes over.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...model import BoolArray, Entry, FloatArray, Problem
from ..modular import ModularPlant, support
from .preference import Preference

_EXCHANGE_WORK = 6000  # divided by about n², the number of attempts to replace an entry
_STEPS = 8  # the loop is closed anew after about this fraction of the missing rank, so that cheap entries can combine


class PatternSearch:
    """The choice of entries to add to a problem's pattern, among those allowed."""

    def __init__(self, problem: Problem, allowed: BoolArray, cost: FloatArray, field: ModularPlant, seed: int) -> None:
        self.problem, self.allowed, self.cost, self.field, self.seed = problem, allowed, cost, field, seed
        self.kept = list(problem.entries)
        self.generic = field.random_loop((row, column) for row, column in np.argwhere(allowed).tolist())
        self.target = field.n - field.open_loop.gcd(self.generic.polynomial).degree()

    @cached_property
    def preference(self) -> Preference:
        """The order in which the entries are tried."""
        return Preference(self.problem.plant, self.problem.pattern, self.allowed, self.cost, self.seed)

    def pattern(self, added: Sequence[Entry]) -> BoolArray:
        """Return the kept pattern with these entries."""
        pattern = self.problem.pattern.copy()
        for entry in added:
            pattern[entry] = True
        return pattern

    def price(self, added: Sequence[Entry]) -> tuple[float, int]:
        """Return what is minimised: the cost, then the count."""
        return math.fsum(self.cost[entry] for entry in added), len(added)

    def in_order(self, entries: Sequence[Entry]) -> list[Entry]:
        """Sort entries by preference, leaving out the kept ones."""
        wanted = set(entries)
        return [entry for entry in self.preference.order if entry in wanted]

    def cheapest(self) -> list[Entry] | None:
        """Return entries with which the rank is `target`, the number of movable modes; None if there are none.

        No entry of the answer can be left out.
        """
        if self.allowed.sum() < self.target:
            return None
        basis = self.generic.basis(self.kept + self.preference.order)
        if len(basis) < self.target:
            return None
        bound = self.in_order(basis)
        if self._rank(bound) == self.target:
            return bound
        best = min((self._completed(start, len(bound)) for start in ([], bound)), key=self.price)
        return self._exchanged(best, bound)

    def _rank(self, added: Sequence[Entry]) -> int:
        return self.field.rank([*self.kept, *added])

    def _completed(self, start: Sequence[Entry], least: int, barred: Sequence[Entry] = ()) -> list[Entry]:
        """Add entries until the rank is reached, the barred ones last; then drop those that became spare."""
        added = list(start)
        while more := self._next_entries(added, barred):
            added += more
        added = self.in_order(added)
        if len(added) == least:
            return added
        # An entry whose column no others can replace is needed for certain.
        entries = added + self.kept
        replaceable = support(self.field.random_loop(entries).jacobian(entries).nullspace()[0]).any(axis=1)
        doubtful = [added[index] for index in np.flatnonzero(replaceable[: len(added)])]
        return without_spare(added, doubtful, lambda left: len(left) >= least and self._rank(left) == self.target)

    def _next_entries(self, added: list[Entry], barred: Sequence[Entry]) -> list[Entry]:
        """Return entries that raise the rank, or none if it is reached."""
        present = self.kept + added
        loop, taken = self.field.random_loop(present), {*added, *barred}
        basis = loop.basis(present)
        if len(basis) == self.target:
            return []
        others = [entry for entry in self.preference.order if entry not in taken]
        others += [entry for entry in barred if entry not in added]
        step, reach = math.ceil((self.target - len(basis)) / _STEPS), self.field.n
        while not (raising := loop.basis(basis + others[:reach])[len(basis) :]) and reach < len(others):
            reach *= 4
        if raising and (self.field.n <= 2 * _STEPS or step == 1):
            return raising[:step]
        if raising:
            return raising[: max(step, len(raising) // 2)]
        # No entry helps to first order, but several together must, since all of them do.
        enough = bisect_left(range(len(others)), True, key=lambda size: self._rank(added + others[:size]) > len(basis))
        return others[:enough]

    def _exchanged(self, best: list[Entry], bound: list[Entry]) -> list[Entry]:
        """Take out a few entries at a time and complete the rest without them, while that may pay."""
        current, source = best, self.field.random
        for _ in range(_EXCHANGE_WORK // (self.field.n**2 + 100)):
            if self.price(best) <= self.price(bound):
                break
            out = source.sample(current, source.randint(1, min(3, len(current))))
            # A forced entry opens couplings that no single entry would earn by itself.
            forced = source.choice(self.preference.order[: 4 * self.field.n])
            start = list(dict.fromkeys([*(entry for entry in current if entry not in out), forced]))
            trial = self._completed(start, len(bound), out[:1])
            current = min(trial, current, key=self.price)
            best = min(best, current, key=self.price)
        return best


def without_spare(entries: list[Entry], doubtful: list[Entry], suffice: Callable[[list[Entry]], bool]) -> list[Entry]:
    """Drop as many of the doubtful entries as `suffice` permits, the last ones first and in groups where possible."""
    groups = [doubtful] if doubtful else []
    while groups:
        group = groups.pop()
        dropped = set(group)
        if suffice(left := [entry for entry in entries if entry not in dropped]):
            entries = left
        elif len(group) > 1:
            groups += [group[: len(group) // 2], group[len(group) // 2 :]]
    return entries


def repair_entries(problem: Problem, *, structural: bool = False, seed: int = 0) -> tuple[Entry, ...] | None:
    """Return few entries whose addition gives the pattern full rank; None if not even the full pattern has it."""
    plant, shape = problem.plant, problem.pattern.shape
    search = PatternSearch(problem, np.ones(shape, bool), np.ones(shape), ModularPlant(plant, seed, structural), seed)
    added = search.cheapest() if search.target == plant.n else None
    return None if added is None else tuple(sorted(added))
