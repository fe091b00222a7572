"""Work counted from sizes alone, so that a proof does not depend on the machine. A unit is about a second."""

import math
import time
from dataclasses import dataclass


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
