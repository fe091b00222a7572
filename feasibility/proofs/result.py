"""What the proofs established, as frozen data. Each piece of evidence can be checked without the search for it."""

from dataclasses import dataclass
from enum import StrEnum

from ...model import ComplexArray, FloatArray
from ..evidence import Evidence


@dataclass(frozen=True, eq=False)
class GainAtInfinity:
    """A gain, and a direction u fᵀ on the pattern along which it can grow without moving any pole.

    Attributes
    ----------
    gain, inputs, outputs : ndarray
        The gain, u and f, close enough to the exact ones for Newton's method.
    unknowns : tuple of int
        The n numbers that are solved for, by position in the gain (row by row), followed by u and by f.
    """

    gain: FloatArray
    inputs: FloatArray
    outputs: FloatArray
    unknowns: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class NilpotentGain:
    """A gain F with B F C nilpotent, near which the coefficients of B F C take all small values.

    Attributes
    ----------
    gain : ndarray
        Close enough to the exact one for Newton's method.
    unknowns : tuple of int
        The n entries that are solved for, by position in the gain, row by row.
    """

    gain: FloatArray
    unknowns: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Blockwise:
    """Evidence of ``arbitrary`` for each diagonal block of a closed loop that is block triangular under every gain.

    Attributes
    ----------
    parts : tuple
        In the order of the blocks' first states. Each counts the inputs and measurements of its block alone.
    """

    parts: tuple[Evidence | GainAtInfinity | NilpotentGain, ...]


Assignment = GainAtInfinity | NilpotentGain | Blockwise


class Obstacle(StrEnum):
    """Why a set of poles has no real gain."""

    RESTRICTION = "restriction"  # it lacks a fixed mode, or contradicts a fixed coefficient
    REAL_POLES = "real_poles"  # it has fewer real poles than the closed loop has diagonal blocks of odd size
    SQUARES = "squares"  # among the closed loops with its sum, none has its sum of squares
    ALGEBRA = "algebra"  # the equations for it have no real solution


@dataclass(frozen=True, eq=False)
class Unreachable:
    """A set of n `poles`, read as the decimals they print as, and the `obstacle` that keeps every real gain from it."""

    poles: ComplexArray
    obstacle: Obstacle


class Ground(StrEnum):
    """What decides whether a gain on the pattern stabilises the plant."""

    VERDICT = "verdict"  # almost all sets of poles are reached, so some stable ones are
    GAIN = "gain"  # this gain does, which may be zero
    STATE_FEEDBACK = "state_feedback"  # every entry is free, and every fixed mode is stable
    FIXED_MODE = "fixed_mode"
    FIXED_COEFFICIENT = "fixed_coefficient"
    ROOT_LOCUS = "root_locus"  # one entry acts, and no value of it is stabilising


@dataclass(frozen=True, eq=False)
class Stabilization:
    """The `ground` on which a plant can or cannot be stabilised, with the stabilising `gain` if that is the ground."""

    ground: Ground
    gain: FloatArray | None = None

    @property
    def possible(self) -> bool:
        """Whether some gain on the pattern makes every pole stable."""
        return self.ground in (Ground.VERDICT, Ground.GAIN, Ground.STATE_FEEDBACK)


@dataclass(frozen=True, eq=False)
class Proofs:
    """The outcome of the proofs; by default none was tried.

    Attributes
    ----------
    tried : bool
        Whether they were searched for.
    assignment : GainAtInfinity, NilpotentGain, Blockwise or None
        What proves ``arbitrary`` where linear equations do not.
    unreachable : Unreachable or None
        What proves the opposite.
    stabilization : Stabilization or None
        What decides whether the plant can be stabilised.
    """

    tried: bool = False
    assignment: Assignment | None = None
    unreachable: Unreachable | None = None
    stabilization: Stabilization | None = None

    @property
    def arbitrary(self) -> bool:
        """Whether every set of poles was proved reachable."""
        return self.assignment is not None
