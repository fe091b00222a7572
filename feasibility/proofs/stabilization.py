"""Whether some gain on the pattern makes every pole stable."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
from flint import nmod_poly

from ...model import FloatArray
from ..findings import Analysis, Verdict
from ..modular.sampling import ModularPlant
from .plants import is_rational, poles_of, with_digits
from .result import Ground, Stabilization
from .stability import stabilizes
from .stabilizing import growth_rates, looks_stable, root_locus, searched_gains

_MAX_OPEN_LOOP_STATES = 400
MAX_SEARCH_STATES = 120
_MAX_LOCUS_STATES = 20
_CHECKED_GAINS = 3
_ROUNDING = 1e-9  # far above that of the fixed modes and coefficients, which are right to double precision


def stabilization_of(analysis: Analysis) -> Stabilization | None:
    """Return what the proofs decided or, if none was tried, what follows from the findings."""
    return analysis.proofs.stabilization if analysis.proofs.tried else _without_search(analysis)


def _without_search(analysis: Analysis) -> Stabilization | None:
    grounds = (Ground.VERDICT, Ground.FIXED_MODE, Ground.FIXED_COEFFICIENT)
    return next((Stabilization(ground) for ground in grounds if holds(ground, analysis)), None)


def decide_stabilization(analysis: Analysis, rng: np.random.Generator) -> Stabilization | None:
    """Return the first ground that decides, or None."""
    problem, plant = analysis.problem, analysis.problem.plant
    if found := _without_search(analysis):
        return found
    zero, numbers = np.zeros(problem.pattern.shape), is_rational(plant, analysis.structural)
    stable = numbers and plant.n <= _MAX_OPEN_LOOP_STATES and looks_stable(analysis.modes, plant)
    if stable and stabilizes(problem, zero):
        return Stabilization(Ground.GAIN, zero)
    if holds(Ground.STATE_FEEDBACK, analysis):
        return Stabilization(Ground.STATE_FEEDBACK)
    if not numbers or plant.n > MAX_SEARCH_STATES or not problem.entries:
        return None
    locus = _root_locus(analysis)
    if locus == []:
        return Stabilization(Ground.ROOT_LOCUS)
    for gain in islice(locus or searched_gains(problem, poles_of(plant.A), rng), _CHECKED_GAINS):
        for short in _roundings(analysis, gain):
            if stabilizes(problem, short):
                return Stabilization(Ground.GAIN, short)
    return None


def holds(ground: Ground, analysis: Analysis) -> bool:
    """Tell whether a ground other than a gain holds, given an analysis that is trusted."""
    plant, modes = analysis.problem.plant, analysis.fixed_modes
    if ground is Ground.VERDICT:
        return analysis.verdict in (Verdict.ARBITRARY, Verdict.ALMOST_ARBITRARY)
    if ground is Ground.ROOT_LOCUS:
        return _root_locus(analysis) == []
    if ground is Ground.FIXED_COEFFICIENT:
        return harmful_coefficient(analysis) is not None
    rates, rounding = growth_rates(modes, plant), _ROUNDING * (1 if plant.dt else abs(modes)) + np.finfo(float).tiny
    if ground is Ground.FIXED_MODE:
        return bool((rates > rounding).any() or ((abs(rates) <= rounding).any() and _has_mirrored_modes(analysis)))
    full = not plant.output_feedback and analysis.problem.pattern.all()
    return ground is Ground.STATE_FEEDBACK and bool(full and (rates < -rounding).all())


def harmful_coefficient(analysis: Analysis) -> int | None:
    """Return the j of a fixed c_j that no stable polynomial has.

    A stable one has every c_j > 0 in continuous time, and every |c_j| below that of (z + 1)^n in discrete time.
    """
    plant, doubtful = analysis.problem.plant, dict[int, int]()
    for j, value in analysis.fixed_coefficients.items():
        if not plant.dt:
            if value < 0:
                return j
            doubtful |= {j: 0} if value == 0 else {}
        elif math.isfinite(value) and abs(value) * (1 + _ROUNDING) > (largest := math.comb(plant.n, j)):
            if abs(value) * (1 - _ROUNDING) > largest:
                return j
            doubtful[j] = largest if value > 0 else -largest
    if not doubtful:
        return None
    # A float on the limit may have been rounded to it, or have underflowed.
    exact = _modular(analysis).open_loop
    return next((j for j, limit in doubtful.items() if exact[plant.n - j] == limit % int(exact.modulus())), None)


def _has_mirrored_modes(analysis: Analysis) -> bool:
    """Tell exactly whether -s, or 1/z, is a fixed mode for some fixed mode. Both cannot be stable."""
    fixed = _modular(analysis).fixed_polynomial(analysis.problem.entries)
    rising = fixed.coeffs()
    mirrored = rising[::-1] if analysis.problem.dt else [value * (-1) ** j for j, value in enumerate(rising)]
    return fixed.gcd(nmod_poly(mirrored, fixed.modulus())).degree() > 0


def _modular(analysis: Analysis) -> ModularPlant:
    return ModularPlant(analysis.problem.plant, analysis.seed, analysis.structural)


def _root_locus(analysis: Analysis) -> list[FloatArray] | None:
    plant, acting = analysis.problem.plant, set(analysis.problem.entries) - set(analysis.idle_entries)
    if len(acting) != 1 or plant.n > _MAX_LOCUS_STATES or not is_rational(plant, analysis.structural):
        return None
    return root_locus(plant, *acting)


def _roundings(analysis: Analysis, gain: FloatArray) -> Iterator[FloatArray]:
    """Yield the gain with few digits if that looks stable too, and then as it is."""
    plant = analysis.problem.plant
    closed = plant.closed_loop(short := with_digits(gain, 4))
    if np.isfinite(closed).all() and looks_stable(poles_of(closed), plant):
        yield short
    yield gain
