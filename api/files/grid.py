"""A rectangle of cells from a sheet or a text file."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...model import FREE, BoolArray
from .contents import Role
from .limits import MAX_CELLS, over_limit
from .scalars import is_number, parse_mark, plain

# What is meant as a number, or stands for a missing one, must never pass for a label.
_NUMBER_LIKE = re.compile(
    r"^(?:[-+±.,(\[=$€?]|#(?:#|$|N/?A|NV\b|.*[!?]$)|[0-9](?![0-9]*(?:(?:st|nd|rd|th)\b|[^\W\d]+[ _][^\W\d]{2}))"
    r"|(?:nan|inf|infinity|n/?a|null|none|pi)$)"
    r"|[\s=:][-+±]\.?[0-9]|^[^=]{1,3}=\s*\.?[0-9]",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells with their positions in the file.

    Attributes
    ----------
    cells : ndarray
        Numbers, text, "" for an empty cell, and None where a line ended early.
    rows, columns : ndarray
        The 1-based position in the file of each row and column.
    name_cell : callable
        Names such a position for a message.
    """

    cells: NDArray[Any]
    rows: NDArray[Any]
    columns: NDArray[Any]
    name_cell: Callable[[int, int], str]

    def __getitem__(self, index: tuple[Any, Any]) -> Grid:
        rows, columns = index
        return Grid(self.cells[rows][:, columns], self.rows[rows], self.columns[columns], self.name_cell)

    @cached_property
    def filled(self) -> BoolArray:
        """Where the cells are not empty."""
        return np.not_equal(self.cells, None) & (self.cells != "")  # type: ignore[call-overload,no-any-return]

    def locate(self, row: int, column: int) -> str:
        """Name the cell at a 0-based position in this grid."""
        return self.name_cell(int(self.rows[row]), int(self.columns[column]))

    def where(self, test: Callable[[Any], Any]) -> BoolArray:
        """Tell which cells pass a test."""
        return np.fromiter(map(test, self.cells.flat), bool).reshape(self.cells.shape)

    def trimmed(self) -> Grid:
        """Drop the empty rows, and the empty columns at both edges."""
        used = np.flatnonzero(self.filled.any(axis=0))
        return self[self.filled.any(axis=1), slice(used[0], used[-1] + 1) if used.size else slice(0)]


def grid_of(
    lines: Sequence[tuple[int, Sequence[Any]]], padding: Any, name_cell: Callable[[int, int], str], place: str
) -> Grid:
    """Build a grid from numbered rows of any length."""
    width = max((len(row) for _, row in lines), default=0)
    if len(lines) * width > MAX_CELLS:
        raise over_limit(place, MAX_CELLS, "cells")
    cells = np.full((len(lines), width), padding, dtype=object)
    for index, (_, row) in enumerate(lines):
        cells[index, : len(row)] = row
    return Grid(cells, np.array([number for number, _ in lines], int), np.arange(1, width + 1), name_cell)


def is_entry(cell: Any, role: Role) -> bool:
    """Tell whether a cell holds a value of a variable with this role."""
    if not isinstance(cell, str):
        return cell is not None
    if role in ("pattern", "dt") and parse_mark(cell) is not None:
        return True
    return cell == FREE or is_number(cell)


def is_label(cell: Any) -> bool:
    """Tell whether a cell could be a name."""
    return isinstance(cell, str) and bool(cell) and not _NUMBER_LIKE.search(plain(cell)) and cell != FREE


def is_count(cells: Iterable[Any]) -> bool:
    """Tell whether cells count up from 0 or 1."""
    texts = [str(cell) for cell in cells]
    return any(texts == [str(start + index) for index in range(len(texts))] for start in (0, 1))
