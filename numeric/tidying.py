"""Last touches to a gain from the barrier method, which stops just short of every bound and of every zero."""

from dataclasses import replace

import numpy as np

from ..model import FloatArray, Plant
from .method import Attempt
from .request import Request

_ON_BOUND = 1e-4  # relative; the barrier stops about this far short of a bound that binds
_NEGLIGIBLE = 1e-6  # of the largest entry's part in B F C
TIDYING_PRICE = 1.005  # times the cost may be paid for a gain without negligible entries


def tidied(request: Request, best: Attempt) -> Attempt:
    """Return the gain with its active bounds and its zeros exact, if that meets the request too."""
    if request.is_placement or request.options.goal != "gain" or request.options.robustness:
        return best
    if request.problem.structure is not None:
        candidates = [_on_active_bounds(request, best.F)]
    else:
        # A gain should not hang on an entry too small to be built; further inside, it does not.
        inside = best.further_inside if request.options.digits is None else []
        candidates = [_without_negligible(request.problem.plant, F) for F in (best.F, *inside)]
    if np.array_equal(candidates[0], best.F):
        return best
    for F in candidates:
        if request.cost(F) > TIDYING_PRICE * best.cost:
            break
        if (attempt := request.attempt(F)).error <= request.options.tol:
            return replace(best, F=F, cost=attempt.cost, error=attempt.error, poles=None)
    return best


def _without_negligible(plant: Plant, F: FloatArray) -> FloatArray:
    parts = abs(plant.B).max(axis=0)[:, None] * abs(F) * abs(plant.C).max(axis=1)
    return np.where(parts < _NEGLIGIBLE * parts.max(), 0.0, F)


def _on_active_bounds(request: Request, F: FloatArray) -> FloatArray:
    """Put the parameters that end next to a bound on it: an unused damper is then 0."""
    structure, digits = request.problem.structure, request.options.digits
    if structure is None or not structure.is_bounded:
        return F
    by_name = structure.values_of(F)
    values = np.array([by_name[name] for name in structure.unknowns])
    low, high = structure.limits
    nearest = np.where(values - low < high - values, low, high)
    sizes = np.where(nearest == 0, abs(F).max() / np.linalg.norm(structure.basis, axis=0), abs(nearest))
    near = _ON_BOUND if digits is None else max(_ON_BOUND, 10.0**-digits)
    is_active = np.isfinite(nearest) & (abs(values - nearest) <= near * sizes)
    return structure.gain_at(np.where(is_active, nearest, values)) if is_active.any() else F
