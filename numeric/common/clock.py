"""What can end a search early: the time limit and Ctrl-C."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class OutOfTimeError(Exception):
    """The clock stopped during work that has no partial result. It never reaches the user."""


@dataclass
class Clock:
    """The end of a search, as a `time.time()` so that it holds in workers on other machines too."""

    deadline: float | None = None
    interrupted: bool = False

    @classmethod
    def after(cls, seconds: float | None) -> "Clock":
        """Return a clock that stops so many seconds from now, or never."""
        return cls(None if seconds is None else time.time() + seconds)

    @property
    def stopped(self) -> bool:
        """Whether work must end now."""
        return self.interrupted or (self.deadline is not None and time.time() >= self.deadline)

    @property
    def seconds_left(self) -> float:
        """How long work may go on."""
        return 0.0 if self.interrupted else math.inf if self.deadline is None else self.deadline - time.time()

    def check(self) -> None:
        """Raise `OutOfTimeError` if work must end now."""
        if self.stopped:
            raise OutOfTimeError

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Let a first Ctrl-C end the block, so that what it has found can still be checked and kept."""
        try:
            yield
        except KeyboardInterrupt:
            if self.interrupted:
                raise
            self.interrupted = True
