"""Work that is counted from sizes alone, so that a proof does not depend on the speed of the machine.

Each step counts its elementary operations, and pays for them at the rates below. A unit is of the order of a second.
The rates decide only how much is tried, never whether a result is right.
"""

import math
import time
from dataclasses import dataclass

FLOAT_OPERATION = 1e-10  # inside a dense factorisation
EXACT_TERM = 1e-6  # one operation on one term of an exact polynomial, inside FLINT
PYTHON_STEP = 2e-5  # one pass of a short loop in Python that calls numpy or FLINT
LIBRARY_CALL = 2e-4  # preparing the arguments of one larger step
# A product of integers of b bits counts as b^1.5 bit operations, between the schoolbook method and Fourier transforms.
LONG_PRODUCT_POWER = 1.5


@dataclass
class Budget:
    """The work left to spend, and optionally a `time.time()` after which none is."""

    left: float
    deadline: float | None = None

    @property
    def seconds(self) -> float:
        """The time left."""
        return math.inf if self.deadline is None else self.deadline - time.time()

    def spend(self, work: float) -> bool:
        """Take the work out of the budget if it is there."""
        if work > self.left or self.seconds <= 0:
            return False
        self.left -= work
        return True
