"""Whether some allowed gain makes every pole stable.

Under a structure with bounds, only a gain within them proves that one does.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ...model import FloatArray, Problem
from ..arithmetic.roots import STABLE
from ..findings import Analysis, Verdict
from ..modular.sampling import ModularPlant
from ..restrictions import Restrictions
from ..unknowns import has_independent_entries, unknowns_of
from .plants import is_rational, poles_of, with_digits
from .result import Ground, Stabilization
from .stability import stabilizes
from .stabilizing import looks_stable, root_locus, searched_gains

_MAX_OPEN_LOOP_STATES = 400
MAX_SEARCH_STATES = 120
_MAX_LOCUS_STATES = 20
_CHECKED_GAINS = 3
_ROUNDING = 1e-9  # far above that of the fixed coefficients, which are right to double precision
_SHORT_DIGITS = 4


def stabilization_of(analysis: Analysis) -> Stabilization | None:
    """Return what the proofs decided or, if none was tried, what follows from the findings."""
    return analysis.proofs.stabilization if analysis.proofs.tried else _without_search(analysis)


def _without_search(analysis: Analysis) -> Stabilization | None:
    grounds = (Ground.VERDICT, Ground.FIXED_MODE, Ground.FIXED_COEFFICIENT)
    return next((Stabilization(ground) for ground in grounds if holds(ground, analysis)), None)


def decide_stabilization(analysis: Analysis, rng: np.random.Generator) -> Stabilization | None:
    """Return the first ground that decides, or None."""
    problem = analysis.problem
    plant = problem.plant
    if found := _without_search(analysis):
        return found
    has_numbers = is_rational(plant, analysis.structural)
    offset = np.zeros(problem.pattern.shape) if problem.structure is None else problem.structure.fixed
    may_be_stable = has_numbers and plant.n <= _MAX_OPEN_LOOP_STATES and looks_stable(analysis.modes, plant)
    if may_be_stable and stabilizes(problem, offset):
        return Stabilization(Ground.GAIN, offset)
    if holds(Ground.STATE_FEEDBACK, analysis):
        return Stabilization(Ground.STATE_FEEDBACK)
    if not has_numbers or plant.n > MAX_SEARCH_STATES or not unknowns_of(problem):
        return None
    locus = _root_locus(analysis)
    if locus == []:
        return Stabilization(Ground.ROOT_LOCUS)
    candidates = locus if locus and not _is_bounded(problem) else searched_gains(problem, poles_of(plant.A), rng)
    for gain in islice(candidates, _CHECKED_GAINS):
        for short in _roundings(problem, gain):
            if stabilizes(problem, short):
                return Stabilization(Ground.GAIN, short)
    return None


def holds(ground: Ground, analysis: Analysis) -> bool:
    """Tell whether a ground other than a gain holds, given an analysis that is trusted."""
    problem = analysis.problem
    if ground is Ground.VERDICT:
        return analysis.verdict in (Verdict.ARBITRARY, Verdict.ALMOST_ARBITRARY) and not _is_bounded(problem)
    if ground is Ground.ROOT_LOCUS:
        return _root_locus(analysis) == []
    if ground is Ground.FIXED_COEFFICIENT:
        return harmful_coefficient(analysis) is not None
    is_stable = _fixed_mode_sides(analysis) == STABLE
    if ground is Ground.FIXED_MODE:
        return bool((~is_stable & ~np.isnan(analysis.fixed_modes)).any())
    allows_any_gain = problem.pattern.all() and has_independent_entries(problem) and not _is_bounded(problem)
    return bool(ground is Ground.STATE_FEEDBACK and allows_any_gain and problem.C is None and is_stable.all())


def _is_bounded(problem: Problem) -> bool:
    return problem.structure is not None and problem.structure.is_bounded


def _fixed_mode_sides(analysis: Analysis) -> NDArray[np.int_]:
    """Return the side of each fixed mode. A report saved by an earlier version has none, so they are found again."""
    if len(analysis.fixed_mode_sides) == len(analysis.fixed_modes):
        return np.array(analysis.fixed_mode_sides, int)
    return Restrictions(analysis.problem, _modular(analysis)).fixed_mode_sides


def harmful_coefficient(analysis: Analysis) -> int | None:
    """Return the j of a fixed c_j that no stable polynomial has.

    A stable one has every c_j > 0 in continuous time, and every |c_j| below that of (z + 1)^n in discrete time.
    """
    plant = analysis.problem.plant
    on_limit: dict[int, int] = {}  # by j, the limit that c_j seems to equal
    for j, value in analysis.fixed_coefficients.items():
        if not plant.dt:
            if value < 0:
                return j
            if value == 0:
                on_limit[j] = 0
        elif math.isfinite(value):
            largest = math.comb(plant.n, j)
            if abs(value) * (1 - _ROUNDING) > largest:
                return j
            if abs(value) * (1 + _ROUNDING) > largest:
                on_limit[j] = largest if value > 0 else -largest
    if not on_limit:
        return None
    # A float on the limit may have been rounded to it, or have underflowed.
    exact = _modular(analysis).for_gain_of(analysis.problem).open_loop
    return next((j for j, limit in on_limit.items() if exact[plant.n - j] == limit % int(exact.modulus())), None)


def _modular(analysis: Analysis) -> ModularPlant:
    return ModularPlant(analysis.problem.plant, analysis.seed, analysis.structural)


def _root_locus(analysis: Analysis) -> list[FloatArray] | None:
    problem = analysis.problem
    acting = set(problem.entries) - set(analysis.idle_entries)
    if len(acting) != 1 or not has_independent_entries(problem):
        return None
    if problem.plant.n > _MAX_LOCUS_STATES or not is_rational(problem.plant, analysis.structural):
        return None
    return root_locus(problem.plant, *acting)


def _roundings(problem: Problem, gain: FloatArray) -> Iterator[FloatArray]:
    """Yield the gain with few digits in its unknowns if that looks stable too, and then as it is."""
    structure = problem.structure
    if structure is None:
        short = with_digits(gain, _SHORT_DIGITS)
    else:
        short = structure.gain_at(with_digits(structure.nearest_values(gain), _SHORT_DIGITS))
    closed = problem.plant.closed_loop(short)
    if np.isfinite(closed).all() and looks_stable(poles_of(closed), problem.plant):
        yield short
    yield gain
