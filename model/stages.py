"""Long computations name their stage, for whoever listens. Nothing is shown here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[str], None]] = ContextVar("listener", default=lambda stage: None)


def announce(stage: str) -> None:
    """Name the work that begins now, as in "finding the fixed modes"."""
    _LISTENER.get()(stage)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Pass the stages announced within the block to a function."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
