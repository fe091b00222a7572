"""The decision whether a search for a gain is worth starting."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from flint import fmpq, nmod, nmod_mat, nmod_poly

from ...model import (
    DEFAULT_TOLERANCE,
    BoolArray,
    ComplexArray,
    InputError,
    Problem,
    count,
    decimal_value,
    format_poles,
    targets_of,
)
from ...model.stages import announce
from ..arithmetic.constants import constants_of, with_rounded_constants
from ..mobility import mode_margins
from ..modular.loop import Loop
from ..modular.sampling import ModularPlant
from ..relations import DIGITS, demand, rounded
from ..restrictions import LARGE, ExactRelation, Restrictions
from ..units import Scaled, unit_free
from .contradictions import broken_relations, clashing, may_be_rounded, may_serve, pair_up
from .region import region_obstacle

_MAX_DEMANDS = 3


@dataclass(frozen=True, eq=False)
class Gate:
    """What the solver does with the target poles.

    Attributes
    ----------
    runs : bool
        Whether it searches without ``force=True``. That does not promise a gain.
    proved : bool
        Whether these very poles are proved out of reach, to within the tolerance.
    message : str
        Why.
    rank : int
        The number of independent constraints that the poles put on the gain.
    fixed_modes : ndarray
        The poles that no gain moves, with multiplicity, each to double precision.
    """

    runs: bool
    proved: bool
    message: str
    rank: int
    fixed_modes: ComplexArray


def check_gate(problem: Problem, *, seed: int = 0, tol: float = DEFAULT_TOLERANCE) -> Gate:
    """Decide whether to search for a gain that places the problem's poles within `tol`."""
    targets_of(problem)
    announce("checking the request against the pattern")
    try:
        constants_of(problem.plant)
    except InputError:  # the search needs no exact constants
        problem = with_rounded_constants(problem)
    return decide(Restrictions(problem, ModularPlant(problem.plant, seed)), seed, tol)


def decide(limits: Restrictions, seed: int, tol: float) -> Gate:
    """Run the gate on restrictions that are already at hand."""
    region, targets, modes = limits.problem.region, targets_of(limits.problem), limits.fixed_modes
    message = "No fixed mode or coefficient rules the region out."
    gate = _decide_poles(limits, seed, tol) if len(targets) else Gate(True, False, message, 0, modes)
    if region is not None and not gate.proved and (obstacle := region_obstacle(limits, region, targets, tol)):
        return Gate(False, True, obstacle, gate.rank, modes)
    return gate


def _decide_poles(limits: Restrictions, seed: int, tol: float) -> Gate:
    problem, n, modes = limits.problem, limits.n, limits.fixed_modes
    targets = targets_of(problem)
    spare = n - len(targets)
    if (not spare or n < LARGE) and limits.rank == n:
        return Gate(True, False, f"The pattern has full rank {n}.", len(targets), modes)

    scaled = cache(lambda: unit_free(problem.plant, targets))
    able = may_serve(modes, targets, tol)
    if not spare:
        able[clashing(able, modes, targets, tol)] = False
    serving, served = pair_up(able, modes, targets)

    @cache
    def able_if_rounded() -> BoolArray:
        if len(serving) == len(modes):
            return able
        return able | may_be_rounded(scaled(), problem.pattern, modes, targets, tol, seed)

    if len(modes) - len(serving) > spare:
        serving, served = pair_up(able_if_rounded(), modes, targets)
    if len(modes) - len(serving) > spare:
        return Gate(False, True, _missing_modes(modes, np.delete(modes, serving), spare), limits.rank, modes)

    moved = np.delete(targets, served)
    rank, span = _partial_ranks(limits, moved) if spare else (limits.rank, limits.movable - limits.relation_count)
    if rank == len(moved):
        agreeing = " The poles agree with the fixed modes." if len(modes) else ""
        return Gate(True, False, f"The gain can move {count(rank, 'pole')} independently.{agreeing}", rank, modes)
    # If the hull reaches every remainder, no relation can stand in the way.
    if span < len(moved) and limits.relation_count:
        others = modes[~able_if_rounded().any(axis=1)]
        broken = broken_relations(scaled(), _all_relations(limits), targets, others, tol)
        if broken:
            return Gate(False, True, _unmet_relations(broken, targets, n), rank, modes)
    if rank == span:
        message = f"Affine relations leave {count(rank, 'pole')} free, and no conflict with these poles was found."
        return Gate(True, False, message, rank, modes)
    if rank + _hidden_modes_served(scaled(), problem.pattern, modes, moved, tol, seed) >= span:
        message = "The poles include modes that are fixed but for rounding, and the gain can move the others."
        return Gate(True, False, message, rank, modes)
    message = (
        f"The gain has only {count(rank, 'independent direction')} for {count(len(moved), 'pole')} to place, so almost "
        "no such set is reachable. These very poles may still be: force=True (--force) searches anyway."
    )
    return Gate(False, False, message, rank, modes)


def _hidden_modes_served(
    plant: Scaled, pattern: BoolArray, fixed_modes: ComplexArray, targets: ComplexArray, tol: float, seed: int
) -> int:
    """Count the targets that lie on nearly fixed modes. A change of units turns a fixed mode into such a one."""
    margins = mode_margins(plant, pattern, fixed_modes, seed)
    if not len(modes := margins.modes[margins.nearly_fixed]):
        return 0
    return len(pair_up(may_be_rounded(plant, pattern, modes, targets, tol, seed), modes, targets)[0])


def _all_relations(limits: Restrictions) -> list[ExactRelation]:
    fixed = [ExactRelation({j: fmpq(1)}, value) for j, value in limits.fixed_coefficients.items() if value is not None]
    return fixed + limits.relations


def _partial_ranks(limits: Restrictions, poles: ComplexArray) -> tuple[int, int]:
    """Return the rank, and the dimension of the affine hull, of the movable factor modulo these poles' polynomial."""
    field, size = limits.field, len(poles)
    divisor = _pole_polynomial(field, poles)

    entries, basis = sorted(limits.entries, key=hash), list[list[nmod]]()

    def rank_with(loop: Loop) -> int:
        """Add a loop's derivatives to the basis, in batches, and only as many as are needed."""
        start, step = 0, size + 2
        while start < len(entries) and len(basis) < size:
            rows = loop.derivatives(entries[start : start + step])
            remainders = (nmod_poly(row[::-1], field.prime) // limits.fixed_polynomial % divisor for row in rows)
            echelon, rank = nmod_mat(
                basis + [[rest[j] for j in range(size)] for rest in remainders], field.prime
            ).rref()
            basis[:], start, step = echelon.tolist()[:rank], start + step, 2 * step
        return len(basis)

    rank = span = rank_with(limits.loop)
    while span < size and span < (wider := rank_with(field.random_loop(entries))):
        span = wider
    return rank, span


def _pole_polynomial(field: ModularPlant, poles: ComplexArray) -> nmod_poly:
    s = nmod_poly([0, 1], field.prime)
    product, left = s**0, list(poles)
    while left:
        pole = left.pop()
        factor = s - field.number(decimal_value(pole.real))
        # A fixed mode may have taken one of a pair that rounding split off the real axis; the other counts as real.
        if pole.imag and pole.conjugate() in left:
            left.remove(pole.conjugate())
            factor = factor**2 + field.number(decimal_value(pole.imag)) ** 2
        product *= factor
    return product


def _missing_modes(modes: ComplexArray, missing: ComplexArray, spare: int) -> str:
    listed = format_poles(modes, DIGITS)
    start = f"No gain on this pattern moves the fixed {'mode' if len(modes) == 1 else 'modes'} {listed}"
    if spare:
        return (
            f"{start}. The targets leave room for only {count(spare, 'other pole')}, so they must include "
            f"{len(missing) - spare} more of {format_poles(missing, DIGITS)}, or be that many fewer."
        )
    if len(missing) == len(modes):
        return f"{start}, so the poles must include {'that value' if len(modes) == 1 else 'those values'}."
    return f"{start}, so the poles must include them all; they lack {format_poles(missing, DIGITS)}."


def _unmet_relations(broken: list[ExactRelation], targets: ComplexArray, n: int) -> str:
    relations = [rounded(relation) for relation in broken[:_MAX_DEMANDS]]
    demands = [demand(relation, n) for relation in relations]
    if len(broken) > _MAX_DEMANDS:
        demands.append(f"{count(len(broken) - _MAX_DEMANDS, 'more relation')} must hold")
    if len(targets) < n:
        outcome = f"No choice of the other {count(n - len(targets), 'pole')} allows that with these targets."
    elif relations[0].weights == {1: 1}:
        outcome = f"These poles sum to {targets.sum().real + 0.0:.{DIGITS}g}."
    else:
        outcome = "These poles do not."
    return f"Whatever the gain, {'; '.join(demands)}. {outcome}"
