"""The search for n entries of the gain that can be solved for, stage by stage, by linear equations."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from flint import nmod_mat

from ..model import BoolArray, Entry, Problem
from .modular.loop import Loop
from .modular.sampling import ModularPlant, support

_SEARCH_WORK = 4000  # divided by about n², the number of sets tried after the systematic ones
_CLIQUE_SEEDS = 8
_FEW_ENTRIES = 3
_MAX_PEELING_WORK = 1e8  # entries · n²; beyond it only whole rows and columns are tried, unless the graph is promising
MAX_TRIALS = 2000  # above the number of trials beyond those of the rows and columns, for the error bound


@dataclass(frozen=True)
class Evidence:
    """How n entries of the gain reach the poles.

    Attributes
    ----------
    stages : tuple of tuple of (row, column)
        The entries in the order in which they are solved for. Given the stages before it, each stage follows from a
        square linear system. With one stage, the coefficient map is jointly affine in the n entries.
    arbitrary : bool
        Whether the determinants of those systems are constant, so that none can vanish.
    zeroed : tuple of (row, column)
        Free entries that are held at zero meanwhile. The others outside the stages may have almost any values.
    """

    stages: tuple[tuple[Entry, ...], ...]
    arbitrary: bool
    zeroed: tuple[Entry, ...]

    @property
    def entries(self) -> tuple[Entry, ...]:
        """The n entries, in order."""
        return tuple(entry for stage in self.stages for entry in stage)


def find_evidence(
    problem: Problem, field: ModularPlant, loop: Loop | None = None, promising: bool = False
) -> Evidence | None:
    """Search for the strongest evidence. `loop` is one closed with a random gain on the pattern, if at hand."""
    entries, best = problem.entries, None
    loop = loop or field.random_loop(entries)
    if loop.algebraic_loop:
        return None
    seen: set[frozenset[Entry]] = set()
    for chosen in _candidates(field, loop, entries, promising):
        if len(chosen) < field.n or (key := frozenset(chosen)) in seen:
            continue
        seen.add(key)
        rest = [entry for entry in entries if entry not in key]
        for zeroed in _subsets(field, rest):
            evidence = examine(field, sorted(chosen), sorted(set(rest) - set(zeroed)), zeroed)
            if evidence and evidence.arbitrary:
                return evidence
            best = best or evidence
    return best


def examine(
    field: ModularPlant, chosen: Sequence[Entry], held: Sequence[Entry], zeroed: tuple[Entry, ...] = ()
) -> Evidence | None:
    """Test n entries, with those in `held` kept at random values and all others at zero.

    Let J be the Jacobian in these entries at one point. In the coordinates J⁻¹ c, the Jacobian at a second, random
    point shows which coordinate depends on which entry. The map is affine in any one row or column of the gain, so it
    can be solved in stages if that matrix is block triangular with each block inside a row or a column.

    With feedthrough that holds only if det(I - F D) is constant. Otherwise the map is a ratio, and nothing is claimed.
    """
    rest = field.random_gain(held)
    loops = [field.close(rest | field.random_gain(chosen)) for _ in range(2)]
    if loops[0].algebraic_loop:
        return None
    first, second = (loop.jacobian(chosen) for loop in loops)
    determinant = first.det()
    if determinant == 0:
        return None
    if first == second:
        return Evidence((tuple(chosen),), True, zeroed)
    stages = _stages(support(first.solve(second)), chosen)
    return None if stages is None else Evidence(stages, determinant == second.det(), zeroed)


def _subsets(field: ModularPlant, rest: Sequence[Entry]) -> list[tuple[Entry, ...]]:
    """Return the sets of other entries to try at zero: all sets if there are few, else none, every one and some."""
    if len(rest) <= _FEW_ENTRIES:
        return [subset for size in range(len(rest) + 1) for subset in combinations(rest, size)]
    return [(), tuple(rest), tuple(entry for entry in rest if field.random.getrandbits(1))]


def _stages(depends: BoolArray, chosen: Sequence[Entry]) -> tuple[tuple[Entry, ...], ...] | None:
    """Order the diagonal blocks of a dependence matrix, unless one spreads over several rows and columns."""
    reach = depends | np.eye(len(chosen), dtype=bool)
    while not np.array_equal(reach, wider := reach.astype(float) @ reach.astype(float) > 0):
        reach = wider
    together = reach & reach.T
    same_row, same_column = (line[:, None] == line for line in np.array(chosen).T)
    if not ((same_row >= together).all(axis=1) | (same_column >= together).all(axis=1)).all():
        return None
    stages, waiting = [], np.ones(len(chosen), bool)
    while waiting.any():
        ready = waiting & ~(reach & ~together & waiting).any(axis=1)
        stages.append(tuple(chosen[index] for index in np.flatnonzero(ready).tolist()))
        waiting &= ~ready
    return tuple(stages)


def _candidates(
    field: ModularPlant, loop: Loop, entries: Sequence[Entry], promising: bool
) -> Iterator[Sequence[Entry]]:
    """Yield sets of entries worth a test, the likeliest first. Some have fewer than n."""
    n, lines = field.n, _lines(entries)
    if len(entries) == n:
        yield entries
        return
    yield from (loop.basis(line) for line in lines if len(line) >= n)
    if len(entries) * n**2 > _MAX_PEELING_WORK and not promising:
        return
    peeling = _Peeling(field, loop, entries)
    yield (last := peeling.run(patient=False))
    if last:
        yield peeling.run(patient=True)
        yield from (loop.basis([*last, *line]) for line in lines if len(last) + len(line) >= n)
    yield from (loop.basis([*last, *clique]) for clique in _cliques(field, loop, entries) if len(last + clique) >= n)
    trials = _SEARCH_WORK // (n * n + 25)
    if math.comb(len(entries), n) <= trials:
        yield from combinations(entries, n)
        return
    for _ in range(trials):
        # Entries that share a line do not multiply each other, so take them line by line.
        field.random.shuffle(lines)
        order = [entry for line in lines for entry in field.random.sample(line, len(line))]
        yield loop.basis(list(dict.fromkeys(last[: field.random.randint(0, len(last))] + order)))


def _lines(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Split the entries into rows, and again into columns, the longest first."""
    lines = defaultdict(list)
    for axis in (0, 1):
        for entry in entries:
            lines[axis, entry[axis]].append(entry)
    return sorted(lines.values(), key=len, reverse=True)


def _cliques(field: ModularPlant, loop: Loop, entries: Sequence[Entry]) -> Iterator[list[Entry]]:
    """Yield maximal sets of entries no two of which multiply each other in the characteristic polynomial."""
    G = loop.transfer()
    for _ in range(_CLIQUE_SEEDS):
        clique, able = [], [(a, b) for a, b in field.random.sample(entries, len(entries)) if G[b, a] != 0]
        while able:
            clique.append(able.pop())
            c, d = clique[-1]
            # The second derivative by f_ab and f_cd is this minor times the polynomial.
            able = [(a, b) for a, b in able if a == c or b == d or G[b, a] * G[d, c] == G[d, a] * G[b, c]]
        yield clique


class _Peeling:
    """Finds the last entries of a triangular order, from the end.

    An entry can come last if its derivative has the same direction at every gain, and before those already found if
    that holds modulo their directions. Taking an entry never bars another, so this finds an order whenever one exists.
    """

    def __init__(self, field: ModularPlant, loop: Loop, entries: Sequence[Entry]) -> None:
        self.field, self.loop, self.entries = field, loop, entries
        self.jacobians = loop.jacobian(entries), field.random_loop(entries).jacobian(entries)

    def run(self, patient: bool) -> list[Entry]:
        """Peel as far as possible. If `patient`, take a pivot that varies only when no constant one is left."""
        n, peeled = self.field.n, list[Entry]()
        directions = nmod_mat(n, n, self.field.prime)
        while len(peeled) < n:
            constant, varying = self._ready(directions)
            ready = list((constant if patient and constant else varying | constant).values())
            if not ready:
                break
            if len(ready) > 1:
                ready = self.loop.basis(peeled + ready)[len(peeled) :]
            for entry, derivative in zip(ready, self.loop.derivatives(ready), strict=True):
                for column, value in enumerate(derivative):
                    directions[len(peeled), column] = value
                peeled.append(entry)
        return peeled

    def _ready(self, directions: nmod_mat) -> tuple[dict[int, Entry], dict[int, Entry]]:
        """Return one entry for each direction that can be peeled, seen through two random functionals."""
        field = self.field
        mixture = nmod_mat(field.n, 2, [field.draw() for _ in range(2 * field.n)], field.prime)
        functionals = (directions.nullspace()[0] * mixture).transpose()
        here, there = (zip(*(functionals * jacobian).tolist(), strict=True) for jacobian in self.jacobians)
        constant: dict[int, Entry] = {}
        varying: dict[int, Entry] = {}
        for entry, (x, y), (u, v) in zip(self.entries, here, there, strict=True):
            if x != 0 and x * v == y * u:
                (constant if x == u else varying).setdefault(int(y / x), entry)
        return constant, varying
