"""The function that one stage of the search minimises, and Newton's step for it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model import BoolArray, ComplexArray, FloatArray
from ..batched import dots, times
from .barrier import Barrier, Placing
from .conditioning import Conditioning, log_condition
from .modes import ModalLoop
from .targets import Targets

WATCHED = 48  # poles whose second derivatives are used
MOST_DIRECTIONS = 160  # with more unknowns, a step is sought only among the directions that move the watched poles


@dataclass(frozen=True)
class Course:
    """What all starts of one problem share."""

    loop: ModalLoop
    barrier: Barrier
    targets: Targets | None
    scale: float  # of the demand, in 1/s
    least_size: float  # below this a gain counts as small
    goal: int | None  # the phase that follows entering the region
    robustness: float = 0.0
    floor: float = 0.0  # added to the square of the norm in the cost
    max_cost: float = np.inf
    max_shift: float = np.inf  # how far the side of the decay may move in


class Stage(NamedTuple):
    """For each start, the terms of  weight · log cost + push · t + barrier,  where t moves the `widened` sides out."""

    widened: BoolArray
    reach: FloatArray
    weight: FloatArray
    floor: FloatArray  # added to the square of the gain's norm, so that a start may pass through zero
    push: FloatArray
    robustness: FloatArray


class Point(NamedTuple):
    """For each start, the unknowns and the closed loop."""

    x: FloatArray
    t: FloatArray
    poles: ComplexArray
    vectors: ComplexArray
    placing: Placing


def log_cost(
    course: Course, x: FloatArray, vectors: ComplexArray, robustness: FloatArray | float, floor: FloatArray | float = 0
) -> FloatArray:
    """Return (1 - r) log ‖x‖ + r log κ."""
    size = (1 - robustness) * np.log(dots(x, x) + floor) / 2
    return size + robustness * log_condition(course.loop, vectors) if course.robustness else size


def merit(course: Course, stage: Stage, point: Point) -> FloatArray:
    """Return the stage's function, which is infinite outside the widened region and beyond the largest cost."""
    total = course.barrier.value(point.placing, point.t[:, None] * stage.widened, stage.reach) + stage.push * point.t
    total += stage.weight * log_cost(course, point.x, point.vectors, stage.robustness, stage.floor)
    total -= np.log1p(-dots(point.x, point.x) / course.max_cost**2)
    return np.where(np.isfinite(total) & np.isfinite(point.poles[:, 0]), total, np.inf)


class Model:
    """The second-order model of a stage's function, along orthonormal directions in x, with t as the last unknown."""

    def __init__(self, course: Course, stage: Stage, point: Point, last_step: FloatArray) -> None:
        loop, x, each = course.loop, point.x, np.arange(len(point.x))[:, None]
        self.loop, self.modes = loop, loop.modes(x, point.poles, point.vectors)
        self.by = by = course.barrier.slopes(
            point.placing, point.t[:, None] * stage.widened, stage.reach, stage.widened
        )
        slopes, watched = loop.slopes(self.modes), np.argsort(-abs(by.pp), axis=1)[:, :WATCHED]
        room = course.max_cost**2 - dots(x, x)
        # The logarithm is replaced by its tangent in ‖x‖², which lies above it and is convex.
        stiffness = stage.weight * (1 - stage.robustness) / (dots(x, x) + stage.floor) + 2 / room
        gradient = 2 * (by.p[:, None] @ slopes)[:, 0].real + stiffness[:, None] * x
        if conditioning := course.robustness and Conditioning(loop, self.modes):
            gradient += (stage.weight * stage.robustness)[:, None] * conditioning.gradient

        basis, block = _directions(course, x, gradient, slopes[each, watched], last_step)
        self.basis, self.slopes = basis, slopes @ basis
        self.apart = self.modes.apart
        self.divided = np.where(self.apart == 0, by.pp[..., None], (by.p[..., None] - by.p[:, None]) * self.apart)
        mixed = self.slopes[each, watched].mT @ (by.p_conj[each, watched] @ self.slopes.conj())
        bending = loop.bending(self.modes, by.p, self.divided, watched, basis)
        outward = (x / room[:, None])[:, None] @ basis
        block = block + 2 * (bending + mixed).real + 4 * outward.mT @ outward
        block += stiffness[:, None, None] * np.eye(basis.shape[2])
        if conditioning:
            block += (stage.weight * stage.robustness)[:, None, None] * conditioning.hessian(basis)
        self.gradient = np.column_stack([times(basis.mT, gradient), by.t + stage.push])
        self._factor(block, 2 * (by.pt[:, None] @ self.slopes)[:, 0].real, by.tt + (stage.push == 0))

    def _factor(self, by_xx: FloatArray, by_xt: FloatArray, by_tt: FloatArray) -> None:
        """Invert the Hessian, with its negative curvature mirrored."""
        hessian = np.empty((len(by_tt), by_xt.shape[1] + 1, by_xt.shape[1] + 1))
        hessian[:, :-1, :-1], hessian[:, -1, :-1], hessian[:, :-1, -1], hessian[:, -1, -1] = by_xx, by_xt, by_xt, by_tt
        units = 1 / np.sqrt(abs(np.einsum("sii->si", hessian)) + 1e-300)
        hessian *= units[:, None] * units[..., None]
        hessian[~np.isfinite(hessian)] = 0
        values, axes = np.linalg.eigh(hessian)
        self.root = units[..., None] * axes / np.sqrt(np.maximum(abs(values), 1e-15))[:, None]

    def _solve(self, gradient: FloatArray) -> FloatArray:
        step = -times(self.root, times(self.root.mT, gradient))
        return np.column_stack([times(self.basis, step[:, :-1]), step[:, -1]])

    def newton_step(self) -> tuple[FloatArray, FloatArray]:
        """Return the step in (x, t), and the square of Newton's decrement."""
        whitened = times(self.root.mT, self.gradient)
        return self._solve(self.gradient), dots(whitened, whitened)

    def turn(self, step: FloatArray) -> FloatArray:
        """Return what to add to a step, times its length squared, so that the characteristic polynomial moves straight.

        Where poles meet, the gains inside the region form a thin, curved tube, which a straight step soon leaves.
        """
        N = self.modes.driven @ self.loop.gains(step[:, :-1]) @ self.modes.seen
        moves = np.einsum("sii->si", N)
        drift = ((N * N.mT - moves[..., None] * moves[:, None]) * self.apart).sum(axis=2)
        force = self.divided @ drift[..., None] + self.by.p_conj @ drift.conj()[..., None]
        by_t = (self.by.pt * drift).sum(axis=1)
        return np.nan_to_num(self._solve(2 * np.column_stack([(force.mT @ self.slopes)[:, 0], by_t]).real))


def _directions(
    course: Course, x: FloatArray, gradient: FloatArray, slopes: ComplexArray, last: FloatArray
) -> tuple[FloatArray, FloatArray | float]:
    """Return the directions in which to move, and what the curvature of the targets' constraint adds along them."""
    span, (count, k) = None, x.shape
    if k > MOST_DIRECTIONS:  # Re + Im of a pair's slopes span the same plane as Re and Im of one of them
        columns = np.concatenate([np.stack([gradient, x, last], axis=1), slopes.real + slopes.imag], axis=1)
        span = np.nan_to_num(columns, posinf=0, neginf=0).mT
    if course.targets is not None:
        return course.targets.tangent(x, gradient, span)
    return np.broadcast_to(np.eye(k), (count, k, k)) if span is None else np.linalg.qr(span)[0], 0.0
