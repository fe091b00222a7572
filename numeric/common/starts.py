"""Where the searches of both solvers begin. The sizes follow from the transfer matrix, so they hold in any units."""

import numpy as np

from ...model import ComplexArray, FloatArray
from .batched import norms
from .gain_space import GainSpace

_INDIRECT_SHARE = 0.1  # heuristic: how much an entry does together with others, relative to a loop of its own
_NO_EFFECT = 1e-12  # of the whole transfer matrix; below it an entry's effect is rounding

# Heuristic ranges, as powers of ten. Many entries act together in a large plant, so its starts stay closer.
_SMALL_PLANT_DISTANCES = (-0.1, 0.6)  # from the centre, relative to each unknown
_LARGE_PLANT_DISTANCES = (-1.5, -0.2)
_LEAST_SCALES = (-2, 0)  # of an unknown that is near zero, relative to a typical one


def natural_sizes(space: GainSpace, transfer: ComplexArray) -> FloatArray:
    """Return, for each unknown, about the size at which it alone moves the poles noticeably: (unknowns,).

    Entry F_ab alone puts a pole at z when F_ab G_ba(z) = 1, so its size is 1 / |G_ba|, averaged over the samples
    `transfer` (points, measurements, inputs) of G.
    """
    is_used = np.outer(space.support.any(axis=1), space.support.any(axis=0))
    loop_gains = np.sqrt((abs(transfer) ** 2).mean(axis=0)).T * is_used  # (inputs, measurements)
    total = np.linalg.norm(loop_gains)
    if not 0 < total < np.inf:
        return 1 / space.strengths(np.ones(space.shape))

    # An entry with no loop of its own still acts together with others; the rank-one estimate gives it a size.
    indirect = np.outer(norms(loop_gains), norms(loop_gains.T)) / total
    loop_gains = np.maximum(loop_gains, _INDIRECT_SHARE * indirect)
    has_effect = space.support & (loop_gains > _NO_EFFECT * total)
    strongest = loop_gains[has_effect].max() if has_effect.any() else total
    return 1 / space.strengths(np.where(has_effect, loop_gains, strongest))


def starts_near(centre: FloatArray, count: int, rng: np.random.Generator, large: bool) -> tuple[FloatArray, FloatArray]:
    """Return random neighbours of good unknowns, and the scale of each unknown there: both (count, unknowns)."""
    typical = norms(centre) / np.sqrt(len(centre))
    scales = np.hypot(centre, typical * 10 ** rng.uniform(*_LEAST_SCALES, (count, 1)))
    distances = 10 ** rng.uniform(*(_LARGE_PLANT_DISTANCES if large else _SMALL_PLANT_DISTANCES), (count, 1))
    return centre + distances * scales * rng.standard_normal(scales.shape), scales
