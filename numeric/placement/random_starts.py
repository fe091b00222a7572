"""Where searches begin. Everything here follows from the transfer matrix, so it is the same in any units."""

import numpy as np

from ...model import BoolArray, FloatArray
from .loop import Loop

# Powers of ten of the natural sizes. Many entries act together in a large plant, and large starts are lost there.
_SMALL_PLANT_SIZES, _LARGE_PLANT_SIZES = (-3.0, 1.3), (-4.5, -1.5)
_SMALL_PLANT_DISTANCES, _LARGE_PLANT_DISTANCES = (-0.7, 0.7), (-1.5, -0.2)  # powers of ten, relative to a good gain
_EVEN_STARTS = 64
_STRONG_PER_EQUATION = 4
_GOLDEN = (np.sqrt(5) - 1) / 2


def among_strongest(natural: FloatArray, equations: int) -> FloatArray:
    """Cap the sizes for partial assignment: a few entries can do its work, and the others may be far weaker."""
    return np.minimum(natural, np.sort(natural)[: _STRONG_PER_EQUATION * equations][-1])


def fresh_starts(
    natural: FloatArray, numbers: range, rng: np.random.Generator, large: bool
) -> tuple[FloatArray, FloatArray]:
    """Return starts spread over orders of magnitude, and the units in which each is to be moved.

    They take turns between units that treat all unknowns alike, as the cost does, and the unknowns' natural sizes.
    """
    index = np.array(numbers)[:, None]
    blend = index % 3 / 2
    scales = natural**blend * np.median(natural) ** (1 - blend)
    smallest, largest = _LARGE_PLANT_SIZES if large else _SMALL_PLANT_SIZES
    shares = (0.4 + _GOLDEN * index) % 1
    if not large:  # small starts soon repeat each other, so the later ones lean to the large sizes
        shares = np.where(index < _EVEN_STARTS, shares, 1 - (1 - shares) ** 2)
    exponents = smallest + (largest - smallest) * shares
    return scales * 10**exponents * rng.standard_normal(scales.shape), scales


def thinned(loop: Loop, equations: int, numbers: range, rng: np.random.Generator) -> BoolArray:
    """Return, for each start, the entries that it may use to reach the poles: for every other start, a sub-pattern.

    Those take turns between the entries of one input, in which the constraint is affine, and a random choice.
    """
    k = len(loop.rows)
    kept = np.ones((len(numbers), k), bool)
    rich = np.flatnonzero(np.bincount(loop.rows) >= equations)
    for row, number in zip(kept, numbers, strict=True):
        if number % 8 == 1 and len(rich):
            row &= loop.rows == rng.choice(rich)
        elif number % 2 and k > equations:
            row &= rng.permutation(k) < rng.integers(equations, k)
    return kept
