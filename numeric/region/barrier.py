"""A barrier for the region, as a function of the poles alone.

Each side of the region is a line or a circle: u(v, v) > 0, with u(v, w) = a + b v + conj(b w) + g v conj(w) and v the
pole in a suitable plane. The barrier is Σ log(1 + c / u(v_i, v_j)) over all pairs of poles. Being symmetric in them,
it is a smooth function of the characteristic polynomial, also where poles meet and have no derivatives of their own.
Poles much further inside than the reach c hardly count.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from ...model import BoolArray, ComplexArray, FloatArray, Region, excesses, rates_of
from ...model.region import exemptions_of


class _Side(NamedTuple):
    """A side, scaled so that u / 2 is about the distance from it in 1/s."""

    a: float
    b: complex
    g: float
    plane: Literal["own", "s", "1/s"]
    holds: Literal["ordinary", "exempt", "fast"]


@dataclass(frozen=True)
class Placing:
    """The poles against the sides, by start, side and pole: the variable v with two derivatives, and who is held."""

    v: ComplexArray
    slope: ComplexArray
    bend: ComplexArray
    held: BoolArray
    excess: FloatArray  # -inf for a pole that the side does not hold


class Slopes(NamedTuple):
    """Derivatives of the barrier by each pole p, by its conjugate, and by the widening t."""

    p: ComplexArray
    pp: ComplexArray
    p_conj: ComplexArray
    pt: ComplexArray
    t: FloatArray
    tt: FloatArray


class Barrier:
    """The sides of one region. The first is always that of the decay.

    Poles that stand for `claimed` values, which are the targets and the fixed modes, are held by no side. Without a
    region, none is.
    """

    def __init__(self, region: Region | None, dt: float, open_loop: ComplexArray, claimed: ComplexArray) -> None:
        self.holds_any, region = region is not None, region or Region()
        self.region, self.dt, self.claimed = region, float(dt), claimed
        if dt:
            sides = [_Side(np.exp(-2 * region.min_decay * dt) / dt, 0, -1 / dt, "own", "ordinary")]
        else:
            sides = [_Side(-2 * region.min_decay, -1, 0, "own", "ordinary")]
        if region.min_damping:  # the poles are symmetric, so the upper side of the sector speaks for both
            sides.append(_Side(0, -np.exp(-1j * np.arcsin(region.min_damping)), 0, "s", "ordinary"))
        if np.isfinite(region.max_frequency):
            sides.append(_Side(region.max_frequency, 0, -1 / region.max_frequency, "s", "ordinary"))
        self.slow_count = self.exempt_count = 0
        if slow := region.ignore_below:
            exemptions = exemptions_of(region, open_loop, np.empty(0, complex), dt)
            allowed, rightmost = exemptions.slow_count, exemptions.rightmost
            self.slow_count = max(allowed - int((abs(rates_of(claimed, dt)) < slow).sum()), 0)
            rates = rates_of(open_loop[self.unclaimed(open_loop[None])[0]], dt)
            self.exempt_count = int((excesses(region, rates[abs(rates) < slow], 0) > -0.1 * slow).sum())
            self.exempt_count = min(self.exempt_count, self.slow_count)
            if region.min_decay < slow:
                sides.append(_Side(slow, 0, -(slow**3), "1/s", "fast"))
            if self.exempt_count:
                sides += [_Side(2 * rightmost, -1, 0, "s", "exempt"), _Side(slow, 0, -1 / slow, "s", "exempt")]
        self.sides, self.ordinary = sides, np.array([side.holds == "ordinary" for side in sides])
        self.a, self.b, self.g = (np.array([side[part] for side in sides])[:, None] for part in range(3))

    def decay(self, shift: FloatArray) -> FloatArray:
        """Return the decay at the first side when that has moved in by so much."""
        if not self.dt:
            return self.region.min_decay + shift
        return -np.log(np.maximum(self.dt * (self.a[0] - 2 * shift), 1e-300)) / (2 * self.dt)

    def unclaimed(self, poles: ComplexArray) -> BoolArray:
        """Mark the poles that are left when each claimed value has taken its nearest."""
        free, starts = np.full(poles.shape, self.holds_any), np.arange(len(poles))
        for value in self.claimed if self.holds_any else ():
            free[starts, np.where(free, abs(poles - value), np.inf).argmin(axis=1)] = False
        return free

    def place(self, poles: ComplexArray, exempting: BoolArray) -> Placing:
        """Set the poles against the sides. Starts that are not `exempting` hold even the slow modes to the region."""
        one, zero, free = np.ones(poles.shape), np.zeros(poles.shape), self.unclaimed(poles)
        planes: dict[str, tuple[Any, Any, Any]] = {"own": (poles, one, zero), "s": (poles, one, zero)}
        if self.dt:
            z = poles + 1e-100
            planes["s"] = rates_of(poles, self.dt), 1 / (self.dt * z), -1 / (self.dt * z * z)
        groups = {"ordinary": free}
        if self.region.ignore_below:
            s, slope, bend = planes["s"]
            slow = _first(np.where(free, abs(s), np.inf), self.slow_count)
            exempt = (
                _first(np.where(slow, -excesses(self.region, s, 0), np.inf), self.exempt_count) & exempting[:, None]
            )
            groups = {"ordinary": free & ~exempt, "exempt": exempt, "fast": free & ~slow}
            w = 1 / np.where(groups["fast"], s, 1)
            planes["1/s"] = w, -slope * w**2, 2 * slope**2 * w**3 - bend * w**2
        held = np.stack([groups[side.holds] for side in self.sides], axis=1)
        v, slope, bend = (np.stack([planes[side.plane][part] for side in self.sides], axis=1) for part in range(3))
        excess = -(self.a + 2 * (self.b * v).real + self.g * abs(v) ** 2) / 2
        return Placing(v, slope, bend, held, np.where(held, excess, -np.inf))

    def _pairs(self, placing: Placing, widening: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return 1 / u for each pair of poles, 0 unless both are held, and ∂u/∂v_i, which depends on the other only."""
        v, held = placing.v, placing.held
        turn = self.b + self.g * v.conj()
        u = v[..., None] * turn[:, :, None] + (self.a + 2 * widening[..., None] + (self.b * v).conj())[:, :, None]
        return (held[..., None] & held[:, :, None]) / (u + 1e-300), turn

    def _reach(self, reach: FloatArray) -> FloatArray:
        """Limit the reach of the sides about exempt modes, which all the other poles would otherwise feel."""
        limits = np.where(self.ordinary, np.inf, self.region.ignore_below / 10)
        return np.minimum(reach[:, None], limits)[..., None, None]

    def value(self, placing: Placing, widening: FloatArray, reach: FloatArray) -> FloatArray:
        """Return the barrier with each side moved out by `widening`; infinite if a pole is outside."""
        ratio = 1 + self._reach(reach) * self._pairs(placing, widening)[0]
        total = np.log(ratio.real**2 + ratio.imag**2).sum(axis=(1, 2, 3)) / 2
        return np.where((placing.excess.max(axis=2) < widening).all(axis=1) & np.isfinite(total), total, np.inf)

    def slopes(self, placing: Placing, widening: FloatArray, reach: FloatArray, widened: BoolArray) -> Slopes:
        """Differentiate `value`; t moves the `widened` sides. The barrier changes by 2 Re Σ p_i d(pole_i)."""
        near, turn = self._pairs(placing, widening)
        far = near / (1 + self._reach(reach) * near)
        first = far - near
        second = -first * (near + far)
        along = second * turn[:, :, None]
        by_v, slope = (first @ turn[..., None])[..., 0], placing.slope
        by_vv, by_vt = (along @ turn[..., None])[..., 0], 2 * along.sum(axis=3)
        mixed = along * turn.conj()[..., None] + self.g[..., None] * first
        return Slopes(
            p=(by_v * slope).sum(axis=1),
            pp=(by_vv * slope**2 + by_v * placing.bend).sum(axis=1),
            p_conj=(mixed * slope[..., None] * slope.conj()[:, :, None]).sum(axis=1),
            pt=(by_vt * slope * widened[..., None]).sum(axis=1),
            t=2 * (first.real.sum(axis=(2, 3)) * widened).sum(axis=1),
            tt=4 * (second.real.sum(axis=(2, 3)) * widened).sum(axis=1),
        )


def _first(keys: FloatArray, count: int) -> BoolArray:
    """Mark the smallest finite keys of each row."""
    return (keys.argsort(axis=1).argsort(axis=1) < count) & np.isfinite(keys)
