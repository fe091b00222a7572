"""Random starts. Which minimum a start finds depends above all on its size, so the sizes span orders of magnitude."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ....model import BoolArray, FloatArray
from ...common.gain_space import GainSpace

_STRONG_PER_EQUATION = 4  # so many unknowns are taken to do the work of one equation

# Multiples of the golden ratio, modulo 1, cover a range evenly however many are taken.
_GOLDEN = (np.sqrt(5) - 1) / 2
_FIRST_SHARE = 0.4


@dataclass(frozen=True)
class SizeRange:
    """The sizes of the starts, as powers of ten of the natural sizes."""

    smallest: float
    largest: float
    evenly_spread: float = np.inf  # small starts soon repeat each other, so those after so many lean to the large sizes

    def factors(self, numbers: range) -> FloatArray:
        """Return the size of each of these starts, relative to the natural sizes."""
        index = np.array(numbers)
        shares = (_FIRST_SHARE + _GOLDEN * index) % 1
        shares = np.where(index < self.evenly_spread, shares, 1 - (1 - shares) ** 2)
        return 10 ** (self.smallest + (self.largest - self.smallest) * shares)


# Heuristic, and tuned on benchmarks/solvers.py and rivals.py.
WIDE_SIZES = SizeRange(-3.0, 1.3, evenly_spread=64)
RACE_SIZES = SizeRange(-1.5, 0.2)  # smaller starts repeat each other, and larger ones are slow to reach the poles
LARGE_PLANT_SIZES = SizeRange(-4.5, -1.5)  # many entries act together there, and large starts are lost


class SubPattern(Enum):
    """The unknowns that a start may use until it has reached the poles. Its descent then uses all."""

    WHOLE = auto()
    ONE_INPUT = auto()  # in these the constraint is affine
    RANDOM = auto()


@dataclass(frozen=True)
class StartStrategy:
    """One kind of start."""

    natural_share: float  # 0 gives all unknowns one scale, as the cost does; 1 gives each its natural size
    sub_pattern: SubPattern = SubPattern.WHOLE


_EQUAL_SCALES = StartStrategy(0.0)
_MIXED_SCALES = StartStrategy(0.5)
_NATURAL_SCALES = StartStrategy(1.0)

# Starts take the strategies of a table in turn. The second table is for a search that has found nothing so far.
USUAL_STRATEGIES = (_EQUAL_SCALES, _MIXED_SCALES, _NATURAL_SCALES)
FALLBACK_STRATEGIES = (
    _EQUAL_SCALES,
    StartStrategy(0.5, SubPattern.ONE_INPUT),
    _NATURAL_SCALES,
    StartStrategy(0.0, SubPattern.RANDOM),
    _MIXED_SCALES,
    StartStrategy(1.0, SubPattern.RANDOM),
    _NATURAL_SCALES,
    StartStrategy(0.5, SubPattern.RANDOM),
)


@dataclass(frozen=True)
class RandomStarts:
    """The source of one problem's fresh starts."""

    natural_sizes: FloatArray  # (unknowns,)
    equations: int
    space: GainSpace | None = None  # needed for the sub-pattern of one input

    def draw(
        self,
        numbers: range,
        rng: np.random.Generator,
        sizes: SizeRange,
        table: tuple[StartStrategy, ...] = USUAL_STRATEGIES,
    ) -> tuple[FloatArray, FloatArray]:
        """Return the starts with these numbers, and the scale of each unknown there: both (starts, unknowns)."""
        strategies = [table[number % len(table)] for number in numbers]
        shares = np.array([[strategy.natural_share] for strategy in strategies])
        scales = self.natural_sizes**shares * np.median(self.natural_sizes) ** (1 - shares)
        x = scales * sizes.factors(numbers)[:, None] * rng.standard_normal(scales.shape)
        for start, strategy in enumerate(strategies):
            if strategy.sub_pattern is not SubPattern.WHOLE:
                is_unused = ~self._unknowns_of(strategy.sub_pattern, rng)
                x[start, is_unused] = 0
                scales[start, is_unused] = 0
        return x, scales

    def _unknowns_of(self, sub_pattern: SubPattern, rng: np.random.Generator) -> BoolArray:
        """Choose at least as many unknowns as there are equations: of one input if one has enough, else at random."""
        unknowns = len(self.natural_sizes)
        if sub_pattern is SubPattern.ONE_INPUT and self.space is not None:
            rich_inputs = np.flatnonzero(self.space.support.sum(axis=1) >= self.equations)
            if len(rich_inputs):
                other_inputs = np.ones(self.space.shape)
                other_inputs[rng.choice(rich_inputs)] = 0
                is_confined = self.space.strengths(other_inputs) == 0
                if is_confined.sum() >= self.equations:  # ties may leave fewer
                    return is_confined
        if unknowns <= self.equations:
            return np.ones(unknowns, bool)
        return rng.permutation(unknowns) < rng.integers(self.equations, unknowns)


def capped_at_strongest(natural_sizes: FloatArray, equations: int) -> FloatArray:
    """Cap the sizes for partial assignment: a few unknowns can do its work, and the others may be far weaker."""
    strongest = np.sort(natural_sizes)[: _STRONG_PER_EQUATION * equations]
    return np.minimum(natural_sizes, strongest[-1])
