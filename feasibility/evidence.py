"""The search for n unknowns of the gain that can be solved for, stage by stage, by linear equations.

A change within one row or one column of the gain has rank one, so the characteristic polynomial is affine in it.
Suppose that n unknowns fall into stages, each within a line, and that in suitable linear coordinates the coefficients
of a stage depend on no later stage. Then any polynomial follows from one linear system for each stage.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from flint import nmod_mat

from ..model import BoolArray, Entry, Problem
from .modular.loop import ModularLoop
from .modular.sampling import ModularPlant, support
from .unknowns import Unknown, are_entries, line_of, representative_entries, unknowns_of

# After the systematic sets, _SEARCH_WORK / (n² + _TRIAL_OVERHEAD) random ones are tried; heuristic.
_SEARCH_WORK = 4000
_TRIAL_OVERHEAD = 25
_CLIQUES = 8
_FEW_UNKNOWNS = 3  # up to here, every subset of the unknowns outside the stages is tried at zero
_MAX_PEELING_WORK = 1e8  # entries · n²; beyond it only whole rows and columns are tried, unless the graph is promising
MAX_TRIALS = 2000  # above the number of trials beyond those of the rows and columns, for the error bound


@dataclass(frozen=True)
class Evidence:
    """How n entries of the gain reach the poles. Under a structure, each entry stands for a parameter that acts on it.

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
    problem: Problem, field: ModularPlant, loop: ModularLoop | None = None, promising: bool = False
) -> Evidence | None:
    """Search for the strongest evidence. `loop` is one closed with a random gain of the problem, if at hand."""
    field = field.for_gain_of(problem)
    unknowns = unknowns_of(problem)
    loop = loop or field.random_loop(unknowns)
    if loop.algebraic_loop:
        return None
    weaker = None
    tried: set[frozenset[Unknown]] = set()
    for candidate in _candidates(field, loop, unknowns, promising):
        chosen = frozenset(candidate)
        if len(chosen) < field.n or chosen in tried:
            continue
        tried.add(chosen)
        rest = [unknown for unknown in unknowns if unknown not in chosen]
        for zeroed in _subsets(field, rest):
            evidence = examine(field, sorted(chosen), sorted(set(rest) - set(zeroed)), zeroed)
            if evidence and evidence.arbitrary:
                return _in_entries(evidence, problem)
            weaker = weaker or evidence
    return weaker and _in_entries(weaker, problem)


def examine(
    field: ModularPlant, chosen: Sequence[Any], held: Sequence[Any], zeroed: tuple[Any, ...] = ()
) -> Evidence | None:
    """Test n unknowns, with those in `held` kept at random values and all others at zero.

    Let J be the Jacobian in these unknowns at one point. In the coordinates J⁻¹ c, the Jacobian at a second, random
    point shows which coordinate depends on which unknown. The map can be solved in stages if that matrix is block
    triangular, with each block inside a row or a column of the gain.

    With feedthrough that holds only if det(I - F D) is constant. Otherwise the map is a ratio, and nothing is claimed.
    """
    held_values = field.random_gain(held)
    loops = [field.close(held_values | field.random_gain(chosen)) for _ in range(2)]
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


def _in_entries(evidence: Evidence, problem: Problem) -> Evidence:
    """Name each unknown by the entry that represents it."""
    entry_of = representative_entries(problem)
    stages = tuple(tuple(entry_of[unknown] for unknown in stage) for stage in evidence.stages)
    return Evidence(stages, evidence.arbitrary, tuple(entry_of[unknown] for unknown in evidence.zeroed))


def _subsets(field: ModularPlant, rest: Sequence[Unknown]) -> list[tuple[Unknown, ...]]:
    """Return the sets of other unknowns to try at zero: all sets if there are few, else none, every one and some."""
    if len(rest) <= _FEW_UNKNOWNS:
        return [subset for size in range(len(rest) + 1) for subset in combinations(rest, size)]
    return [(), tuple(rest), tuple(unknown for unknown in rest if field.random.getrandbits(1))]


def _stages(depends: BoolArray, chosen: Sequence[Any]) -> tuple[tuple[Any, ...], ...] | None:
    """Order the diagonal blocks of a dependence matrix, unless one spreads over several rows and columns."""
    closure = _transitive_closure(depends)
    same_block = closure & closure.T
    fits_a_line = np.zeros(len(chosen), bool)
    for axis in (0, 1):
        lines = np.array([line_of(unknown, axis) for unknown in chosen], float)  # NaN if in several
        fits_a_line |= ((lines[:, None] == lines) | ~same_block).all(axis=1)
    if not fits_a_line.all():
        return None
    stages = []
    waiting = np.ones(len(chosen), bool)
    while waiting.any():
        ready = waiting & ~(closure & ~same_block & waiting).any(axis=1)
        stages.append(tuple(chosen[index] for index in np.flatnonzero(ready).tolist()))
        waiting &= ~ready
    return tuple(stages)


def _transitive_closure(relation: BoolArray) -> BoolArray:
    closure = relation | np.eye(len(relation), dtype=bool)
    while True:
        squared = closure.astype(float) @ closure.astype(float) > 0
        if np.array_equal(squared, closure):
            return closure
        closure = squared


def _candidates(
    field: ModularPlant, loop: ModularLoop, unknowns: Sequence[Any], promising: bool
) -> Iterator[Sequence[Any]]:
    """Yield sets of unknowns worth a test, the likeliest first. Some have fewer than n."""
    n = field.n
    if len(unknowns) == n:
        yield unknowns
        return
    lines = _lines(unknowns)
    yield from (loop.basis(line) for line in lines if len(line) >= n)
    if len(unknowns) * n**2 > _MAX_PEELING_WORK and not promising:
        return

    # Complete the last stages of a triangular order by a first stage in which the map is affine.
    peeling = _Peeling(field, loop, unknowns)
    last = peeling.run(prefer_constant=False)
    yield last
    if last:
        yield peeling.run(prefer_constant=True)
        yield from (loop.basis([*last, *line]) for line in lines if len(last) + len(line) >= n)
    for clique in _cliques(field, loop, unknowns) if are_entries(unknowns) else ():
        if len(last) + len(clique) >= n:
            yield loop.basis([*last, *clique])

    trials = _SEARCH_WORK // (n * n + _TRIAL_OVERHEAD)
    if math.comb(len(unknowns), n) <= trials:
        yield from combinations(unknowns, n)
        return
    for _ in range(trials):
        # Unknowns that share a line do not multiply each other, so take them line by line.
        field.random.shuffle(lines)
        order = [unknown for line in lines for unknown in field.random.sample(line, len(line))]
        some_last = last[: field.random.randint(0, len(last))]
        yield loop.basis(list(dict.fromkeys(some_last + order)))


def _lines(unknowns: Sequence[Unknown]) -> list[list[Unknown]]:
    """Split the unknowns into rows, and again into columns, the longest first. Those in several form a group too."""
    lines = defaultdict(list)
    for axis in (0, 1):
        for unknown in unknowns:
            lines[axis, line_of(unknown, axis)].append(unknown)
    return sorted(lines.values(), key=len, reverse=True)


def _cliques(field: ModularPlant, loop: ModularLoop, entries: Sequence[Entry]) -> Iterator[list[Entry]]:
    """Yield maximal sets of entries no two of which multiply each other in the characteristic polynomial."""
    G = loop.transfer()
    for _ in range(_CLIQUES):
        clique = []
        compatible = [(a, b) for a, b in field.random.sample(entries, len(entries)) if G[b, a] != 0]
        while compatible:
            c, d = compatible.pop()
            clique.append((c, d))
            # The second derivative by f_ab and f_cd is this minor times the polynomial.
            compatible = [(a, b) for a, b in compatible if a == c or b == d or G[b, a] * G[d, c] == G[d, a] * G[b, c]]
        yield clique


class _Peeling:
    """Finds the last unknowns of a triangular order, from the end.

    An unknown can come last if its derivative has the same direction at every gain, and before those already found if
    that holds modulo their directions. Taking one never bars another, so this finds an order whenever one exists.
    """

    def __init__(self, field: ModularPlant, loop: ModularLoop, unknowns: Sequence[Unknown]) -> None:
        self.field = field
        self.loop = loop
        self.unknowns = unknowns
        self.jacobians = loop.jacobian(unknowns), field.random_loop(unknowns).jacobian(unknowns)

    def run(self, prefer_constant: bool) -> list[Unknown]:
        """Peel as far as possible. With `prefer_constant`, take a pivot that varies only if no other is left."""
        n = self.field.n
        peeled: list[Unknown] = []
        directions = nmod_mat(n, n, self.field.prime)  # a row for each peeled unknown
        while len(peeled) < n:
            constant, varying = self._ready(directions)
            ready = list((constant if prefer_constant and constant else varying | constant).values())
            if not ready:
                break
            if len(ready) > 1:
                ready = self.loop.basis(peeled + ready)[len(peeled) :]
            for unknown, derivative in zip(ready, self.loop.derivatives(ready), strict=True):
                for column, value in enumerate(derivative):
                    directions[len(peeled), column] = value
                peeled.append(unknown)
        return peeled

    def _ready(self, directions: nmod_mat) -> tuple[dict[int, Unknown], dict[int, Unknown]]:
        """Return one unknown for each direction that can be peeled: those with a constant pivot, and the others.

        Two random functionals that vanish on the peeled directions map each derivative to a point (x, y) of a plane.
        Its slope y / x identifies the direction.
        """
        field = self.field
        mixture = nmod_mat(field.n, 2, [field.draw() for _ in range(2 * field.n)], field.prime)
        functionals = (directions.nullspace()[0] * mixture).transpose()  # (2, n)
        first, second = ((functionals * jacobian).transpose().tolist() for jacobian in self.jacobians)
        constant: dict[int, Unknown] = {}
        varying: dict[int, Unknown] = {}
        for unknown, (x, y), (other_x, other_y) in zip(self.unknowns, first, second, strict=True):
            if x != 0 and x * other_y == y * other_x:
                (constant if x == other_x else varying).setdefault(int(y / x), unknown)
        return constant, varying
