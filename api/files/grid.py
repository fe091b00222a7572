"""A rectangle of cells from a sheet or a text file, and the labelled matrix in it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import FREE, BoolArray, InputError
from .contents import Labels, Role, Table
from .keys import key_of
from .limits import MAX_CELLS, MAX_SIDE, over_limit
from .scalars import is_number, parse_mark, plain

# What is meant as a number, or stands for a missing one, must never pass for a label.
_NUMBER_LIKE = re.compile(r"[-+±.,(\[=#$€?0-9]|(?:nan|inf|infinity|n/?a|null|none|pi)$", re.IGNORECASE)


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
    return isinstance(cell, str) and bool(cell) and not _NUMBER_LIKE.match(plain(cell)) and cell != FREE


def read_table(grid: Grid, place: str, role: Role) -> Table:
    """Separate the entries of a matrix from its title, labels and footnotes."""
    grid = grid.trimmed()
    if role == "names":
        return Table(grid.cells, place, grid.locate)
    if not grid.cells.size:
        raise InputError(f"{place} is empty.")
    if max(grid.cells.shape) > 2 * MAX_SIDE:  # the exact check follows, without the titles and labels
        raise over_limit(place, MAX_SIDE, "rows and columns")
    first, last = _body_rows(grid, place, role)
    heading = grid[first - 1 : first, :] if first else None
    if heading is not None and heading.filled.sum() == 1 and grid.rows[first] > heading.rows[0] + 1:
        heading = None  # a title, set off by an empty row
    body = grid[first:last, :]
    used = np.flatnonzero(body.filled.any(axis=0) | (heading.filled[0] if _has_columns(heading) else False))  # type: ignore[union-attr]
    body = body[:, used[0] : used[-1] + 1]
    row_labels = _row_labels(body, heading, role)
    if row_labels is not None:
        body = body[:, 1:]
    column_labels = _column_labels(body, heading, place)
    if body.cells.shape[1] == 2 and body.cells[0, 1] == FREE and re.fullmatch(r"1\.0e[-+]\d+", str(body.cells[0, 0])):
        raise InputError(f"{place} ({body.locate(0, 0)}) holds the scale factor of MATLAB's display. Use writematrix.")
    return Table(body.cells, place, body.locate, _kept(row_labels), _kept(column_labels))


def _has_columns(heading: Grid | None) -> bool:
    """Tell a row of column labels from a title, which may have been split at its spaces or commas."""
    return heading is not None and heading.filled.sum() > 1 and heading.cells[0, 0] == ""


def _kept(labels: Labels) -> Labels:
    """Drop labels that name nothing: a count, or the name of the matrix itself."""
    if not labels or _is_count(labels) or (len(labels) == 1 and key_of(labels[0])):
        return None
    return tuple(re.sub(r"^'(?=[-=+@])", "", label) for label in labels)


def _is_count(cells: Iterable[Any]) -> bool:
    texts = [str(cell) for cell in cells]
    return any(texts == [str(start + index) for index in range(len(texts))] for start in (0, 1))


def _body_rows(grid: Grid, place: str, role: Role) -> tuple[int, int]:
    """Find the range of rows that hold entries. Any row that may be a faulty row of entries is left within it."""
    entries = grid.where(lambda cell: is_entry(cell, role))
    height, width = entries.shape

    def is_text(row: int) -> bool:
        cells = grid.cells[row, grid.filled[row]].tolist()
        if role == "pattern" and entries[row].any():
            # An x is a mark or the name of a state. Beside names it is a name, unless the only name is the row's own.
            names = [cell for cell in cells if not is_entry(cell, role)]
            has_names = len(names) > 1 or (bool(names) and grid.cells[row, 0] not in names)
            return has_names and row + 1 < height and not entries[:row].any() and all(map(is_label, cells))
        if role == "pattern" and _is_zero_row(grid, entries, row):
            return False
        if len(cells) == 1 and width > 1 and not entries[row].any():
            return bool(is_label(cells[0]) or re.search(r"[^\W\d]{2}|^#|\d-\d+-\d", cells[0]))
        return all(map(is_label, cells)) or (not entries[row].any() and not grid.filled[row, 0] and row + 1 < height)

    first = next((row for row in range(height) if not is_text(row)), height)
    if first + 1 < height and width > 1 and not grid.filled[first, 0] and _is_count(grid.cells[first, 1:]):
        below = grid.cells[first + 1 :, 0]
        first += _is_count(below) or (all(map(is_label, below)) and not entries[first + 1 :, 0].all())
    if first == height:
        shown = grid.cells[-1, grid.filled[-1]][0]
        raise InputError(f"{place} must hold numbers; got only text, such as {shown!r:.40}.")
    last = height
    for row in range(height - 1, first, -1):
        if not is_text(row):
            break
        if grid.rows[row] > grid.rows[row - 1] + 1 and grid.filled[row].sum() < max(width, 2):
            last = row  # a footnote, set off by an empty row
    return first, last


def _is_zero_row(grid: Grid, entries: BoolArray, row: int) -> bool:
    """Tell whether a lone label under the column labels is a row of a pattern whose zeros are left empty."""
    is_lone = grid.filled[row, 0] and grid.filled[row].sum() == 1 and grid.cells[row, -1] == ""
    return bool(is_lone and (grid.filled[:row, 1:] & ~entries[:row, 1:]).any() and not grid.filled[:row, 0].all())


def _row_labels(body: Grid, heading: Grid | None, role: Role) -> Labels:
    """Return the first column if it holds labels."""
    column = body.cells[:, 0].tolist()
    if body.cells.shape[1] < 2:
        return None
    corner = None if heading is None else heading.cells[0, body.columns[0] - heading.columns[0]]
    under_corner = (
        corner == "" and heading is not None and bool(heading.filled[0, body.columns[1] - heading.columns[0]])
    )
    entries = [is_entry(cell, role) for cell in column]
    if under_corner and all(body.filled[:, 0]) and (_is_count(column) or not any(entries)):
        return tuple(map(str, column))
    return tuple(column) if all(map(is_label, column)) and (under_corner or not all(entries)) else None


def _column_labels(body: Grid, heading: Grid | None, place: str) -> Labels:
    """Return the labels above the entries, or None if that row is a title."""
    if heading is None:
        return None
    above = heading[:, np.isin(heading.columns, body.columns)]
    words = heading.cells[heading.filled].tolist()
    if above.filled.all() and not heading.filled[0, heading.columns > body.columns[-1]].any():
        return tuple(map(str, above.cells[0]))
    if (
        len(words) == len(body.columns)
        and body.columns[0] > heading.columns[0]
        and heading.filled[0, : len(words)].all()
    ):
        return tuple(map(str, words)) if len(words) > 1 else None  # no corner cell, as R and spaced text have it
    if _has_columns(heading) or (len(words) > 1 and heading.cells[0, -1] is not None and not above.filled.all()):
        column = int(np.argmin(above.filled[0]))
        raise InputError(f"{place} ({above.locate(0, column)}) must hold a label, as its neighbours do; got none.")
    return None
