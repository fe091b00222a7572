"""Reading and writing files. Nothing in a file is ever executed."""

from .loading import load
from .saving import save
from .writing import write_atomically

__all__ = ["load", "save", "write_atomically"]
