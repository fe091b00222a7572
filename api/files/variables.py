"""What every reader delivers: named variables that are read only when they are needed."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

from ...model import InputError, SparseplaceWarning, shape_text
from .limits import check_shape

Role = Literal["matrix", "pattern", "poles", "dt", "names"]
Labels = tuple[str, ...] | None

UNKNOWN = "not computed"  # the summary of a script's variable whose value, and so whose shape, is not known


@dataclass(frozen=True)
class Table:
    """The entries of one variable, not yet interpreted.

    Attributes
    ----------
    cells : ndarray
        Numbers, or objects: numbers, text, "" for an empty cell and None where a line ended early.
    place : str
        The variable and its file, for messages.
    locate : callable, optional
        Names the place of the cell at a 0-based row and column in the file's own terms.
    row_labels, column_labels : tuple of str, optional
        The labels beside and above the entries.
    """

    cells: NDArray[Any]
    place: str
    locate: Callable[[int, int], str] | None = None
    row_labels: Labels = None
    column_labels: Labels = None

    def where(self, row: int, column: int) -> str:
        """Name one cell for a message."""
        return f"{self.place} ({self.locate(row, column) if self.locate else f'row {row + 1}, column {column + 1}'})"


@dataclass(frozen=True)
class Variable:
    """One named thing in a file.

    Attributes
    ----------
    summary : str
        What it is, for lists of a file's contents: "6x3", "ss object".
    read : callable
        Returns its entries; the role decides, for instance, whether an x is an entry or a label.
    shape : tuple of int, optional
        The shape of a numeric array, if that is known without reading it.
    made_from : frozenset of str
        In a script, the variables that it was computed from.
    context : str
        In a script, the lines that mention it.
    same_as : str, optional
        In a script, the variable that a field of a struct was filled from.
    """

    summary: str
    read: Callable[[Role], Table]
    shape: tuple[int, ...] | None = None
    made_from: frozenset[str] = frozenset()
    context: str = ""
    same_as: str | None = None


@dataclass(frozen=True)
class Contents:
    """The variables of one file. Fields of structs have dotted names, and a bare matrix has the name "".

    Attributes
    ----------
    is_workspace : bool
        Whether unrelated variables are to be expected, as in a MATLAB file.
    saved : dict, optional
        The whole document, if sparseplace wrote it.
    decimal : str, optional
        The decimal mark that a text table was seen to use; "?" if its commas could also be decimal marks.
    is_script : bool
        Whether the workspace is that of a script, whose variables one author put together.
    """

    place: str
    variables: dict[str, Variable] = field(default_factory=dict)
    is_workspace: bool = False
    saved: dict[str, Any] | None = None
    decimal: str | None = None
    is_script: bool = False

    def add(self, name: str, variable: Variable) -> None:
        """Add a variable whose name must be new."""
        if name in self.variables:
            raise InputError(f"{self.place} holds {name:.60} twice; keep one.")
        self.variables[name] = variable

    def listing(self, most: int = 40) -> str:
        """List the variables for a message."""
        items = [f"{name or 'an unnamed matrix':.60} ({item.summary})" for name, item in self.variables.items()]
        rest = f" and {len(items) - most} more" if len(items) > most else ""
        return ", ".join(items[:most]) + rest if items else "nothing"


def array_variable(shape: tuple[int, ...], place: str, load: Callable[[], NDArray[Any]]) -> Variable:
    """Describe a numeric array of a binary file, whose shape is checked before it is loaded."""

    def read(role: Role) -> Table:
        check_shape(shape, place)
        cells = load()
        return Table(cells.squeeze() if cells.ndim > 2 else cells, place)

    return Variable(shape_text(shape or (1, 1))[:60], read, shape)


def unreadable_variable(summary: str, message: str) -> Variable:
    """Describe a variable that is listed but cannot be used."""

    def read(role: Role) -> Table:
        raise InputError(message)

    return Variable(summary, read)


def warn(message: str) -> None:
    """Tell the user of something in a file that was read, but deserves a second look."""
    warnings.warn(message, SparseplaceWarning, stacklevel=2)
