"""The outline of a region in the s plane.

At each frequency ω, every limit of a region keeps the decay σ of s = -σ + jω within an interval:

    min_decay       σ ≥ min_decay
    min_damping ζ   σ ≥ |ω| ζ / √(1 - ζ²)
    max_frequency   σ ≤ √(max_frequency² - ω²)
    a disc in s     |σ + centre| ≤ √(radius² - ω²)
    a disc in z     |exp(-σ dt) - centre cos(ω dt)| ≤ √(radius² - centre² sin²(ω dt))

The outline joins the ends of the interval that they share.
"""

from __future__ import annotations

import numpy as np

from ....model import ComplexArray, FloatArray, Region

_FREQUENCIES = 2001  # at which the outline is traced; odd, so that one of them is zero
_ORIGIN_DECAY = 20.0  # for each sample: exp(-20) cannot be told from z = 0 in a picture


def region_edges(region: Region, dt: float, view_radius: float) -> list[tuple[ComplexArray, ComplexArray]]:
    """Return the right and the left edge of each piece of a region, both from the bottom up.

    A region without bounds is cut off at `view_radius` from the origin.
    """
    radius = min(region.max_frequency, view_radius, _ORIGIN_DECAY / dt if dt else np.inf)
    # The points are denser at both ends, where a circle's edge runs level.
    frequencies = _top_frequency(region, dt, radius) * np.sin(np.linspace(-np.pi / 2, np.pi / 2, _FREQUENCIES))
    sine = max(np.sqrt(1 - region.min_damping**2), np.finfo(float).eps)
    least_decay = np.maximum(region.min_decay, abs(frequencies) * region.min_damping / sine)
    most_decay = _root(radius**2 - frequencies**2)
    if region.disc is not None:
        least_in_disc, most_in_disc = _decays_in_disc(*region.disc, dt, frequencies)
        least_decay = np.maximum(least_decay, least_in_disc)
        most_decay = np.minimum(most_decay, most_in_disc)
    inside = np.flatnonzero(least_decay <= most_decay)
    pieces = np.split(inside, np.flatnonzero(np.diff(inside) > 1) + 1)
    right = -least_decay + 1j * frequencies
    left = -most_decay + 1j * frequencies
    return [(right[piece], left[piece]) for piece in pieces if len(piece)]


def _top_frequency(region: Region, dt: float, radius: float) -> float:
    """Return a frequency above which the region has no point."""
    limits = [radius * np.sqrt(1 - region.min_damping**2), float(_root(radius**2 - region.min_decay**2))]
    if dt:
        limits.append(np.pi / dt)
    if region.disc is not None:
        centre, disc_radius = region.disc
        if not dt:
            limits.append(disc_radius)
        elif disc_radius < centre:
            limits.append(np.arcsin(disc_radius / centre) / dt)
    return float(min(limits))


def _decays_in_disc(centre: float, radius: float, dt: float, frequencies: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the least and the largest decay in a disc at each frequency; the least is infinite if there is none."""
    if not dt:
        half_chord = _root(radius**2 - frequencies**2)
        return -centre - half_chord, -centre + half_chord
    midpoint = centre * np.cos(frequencies * dt)
    offset = abs(centre * np.sin(frequencies * dt))
    half_chord = _root(radius**2 - offset**2)
    largest_size = np.where(offset <= radius, np.maximum(midpoint + half_chord, 0), 0)
    least_size = np.maximum(midpoint - half_chord, 0)
    with np.errstate(divide="ignore"):
        return -np.log(largest_size) / dt, -np.log(least_size) / dt


def _root(square: FloatArray | float) -> FloatArray:
    return np.asarray(np.sqrt(np.maximum(square, 0)))
