"""Splitting a sheet or text file into blocks, each under or beside the name of its matrix."""

import functools
import re

import numpy as np

from ..model import BoolArray, InputError
from .contents import Variable
from .grid import Grid, is_entry, is_label, read_table
from .keys import key_of, misspelt_key
from .limits import over_limit

_MAX_BLOCKS = 100
_IDENTIFIER = re.compile(r"[^\W\d]\w{0,30} ?[:=]?")


def block_variables(grid: Grid, place: str, default: str) -> list[tuple[str, Variable]]:
    """Name the blocks of a grid. One that holds a single matrix with no name of its own is called `default`."""
    if not grid.filled.any():
        return []
    names = _block_names(grid)
    if names.sum() > _MAX_BLOCKS:
        raise over_limit(place, _MAX_BLOCKS, "blocks")
    blocks = [(name, block) for name, block in _cut(grid, names, place) if _is_part(name) or _has_entries(block)]
    if len(blocks) < 2 and (not blocks or key_of(default) or not key_of(blocks[0][0])):
        if not blocks or key_of(blocks[0][0]) in (None, key_of(default)) or not key_of(default):
            return [(default, _variable(grid, place))] if key_of(default) or _has_entries(grid) else []
    return [(name or default, _variable(block, f"{name} in {place}" if name else place)) for name, block in blocks]


def _is_part(name: str) -> bool:
    return bool(name and (key_of(name) or misspelt_key(name)))


def _has_entries(grid: Grid) -> bool:
    return any(is_entry(cell, "pattern") for cell in grid.cells[grid.filled])


def _variable(grid: Grid, place: str) -> Variable:
    return Variable("table", functools.partial(read_table, grid, place))


def _block_names(grid: Grid) -> BoolArray:
    """Find the cells that name a block, and tell them from the labels of rows and columns, which may be A or B too."""
    names = np.zeros(grid.cells.shape, bool)
    filled, cells = np.pad(grid.filled, 1), np.pad(grid.cells, 1, constant_values="")
    for row, column in np.argwhere(filled[1:-1, 1:-1] & ~filled[1:-1, :-2]) + 1:
        text = cells[row, column]
        if not is_label(text) or len(text) > 40 or is_entry(text, "pattern"):
            continue
        above, below, right = filled[row - 1, column], filled[row + 1, column], filled[row, column + 1]
        heads_labelled_rows = filled[row + 1, column - 1]
        if not _is_part(text):
            found = not (above or right or heads_labelled_rows) and bool(_IDENTIFIER.fullmatch(text))
        elif (len(key_of(text) or text) > 1 and key_of(text)) or not right:
            found = not heads_labelled_rows
        else:
            found = not above and (not below or not is_entry(cells[row, column + 1], "matrix"))
        names[row - 1, column - 1] = bool(found)
    return names


def _cut(grid: Grid, names: BoolArray, place: str) -> list[tuple[str, Grid]]:
    """Cut along empty columns and above names until each piece has at most one name, at its top left."""
    positions = np.argwhere(names)
    if not len(positions):
        return [("", grid)]
    top = positions[0][0]
    row = top if grid.filled[:top].any() and not grid.filled[top, : positions[0][1]].any() else None
    for column in sorted(set(positions[:, 1].tolist()) - {0}) if row is None else ():
        if names[:, :column].any() and not grid.filled[:, column - 1].any():
            sides = slice(column), slice(column, None)
            return [block for side in sides for block in _cut(grid[:, side], names[:, side], place)]
    if row is None:
        row = next((row for row, column in positions if row > top and not grid.filled[row, :column].any()), None)
    if row is not None:
        sides = slice(row), slice(row, None)
        return [block for side in sides for block in _cut(grid[side, :], names[side], place)]
    if len(positions) > 1 or grid.filled[:top].any():
        row, column = positions[-1]
        raise InputError(
            f"{place} ({grid.locate(row, column)}) starts {grid.cells[row, column]!r} within another block. "
            "Leave an empty row or column between the blocks."
        )
    cells = grid.cells.copy()
    name, cells[names] = cells[names][0], ""
    return [(name.rstrip(" :="), Grid(cells, grid.rows, grid.columns, grid.name_cell))]
