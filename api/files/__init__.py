"""Reading and writing files. Nothing in a file is ever executed."""

from typing import TYPE_CHECKING, Any

from .saving import save
from .writing import write_atomically

if TYPE_CHECKING:
    from .assembly.loading import load

__all__ = ["load", "save", "write_atomically"]


def __getattr__(name: str) -> Any:
    """Import the readers on first use, which --help does without."""
    if name != "load":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .assembly.loading import load

    return load
