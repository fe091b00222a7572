"""Excel workbooks, with a sheet or a labelled block for each matrix. Formulas are never computed."""

import io
import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import get_column_letter

from .blocks import block_variables
from .contents import Contents
from .decimals import settle_decimals
from .grid import grid_of
from .keys import is_descriptive, key_of
from .limits import MAX_CELLS, over_limit

_LAST_ROW = 2**20  # of an Excel sheet

Rows = list[tuple[int, list[Any]]]


def read_workbook(data: bytes, place: str, decimal: str | None) -> Contents:
    """Read every sheet. The archive has been checked against the limits, and defusedxml guards openpyxl's parser."""
    sheets = _sheets(data, place, stored_results=False)
    formulas = {(title, *position) for title, rows in sheets.items() for position in _formula_positions(rows)}
    if formulas:
        results = _sheets(data, place, stored_results=True)
        filled = {
            (title, number, column)
            for title, rows in results.items()
            for number, row in rows
            for column, cell in enumerate(row)
            if cell != ""
        }
        # A workbook that no spreadsheet program has opened has no results; its formulas must not read as empty cells.
        sheets = results if formulas & filled else sheets
    found = []
    for title, rows in sheets.items():
        if is_descriptive(title):
            continue
        sheet = f"sheet {title!r:.40} of {place}"
        grid = grid_of(rows, "", lambda row, column: f"cell {get_column_letter(column)}{row}", sheet)
        settle_decimals(grid, sheet, decimal, ".")
        found += [(title.strip(), *block) for block in block_variables(grid, sheet, title.strip())]
    # Where sheets repeat a name, as with a plant on each, their blocks are named after them too.
    uses = Counter(key_of(name) or name for _, name, _ in found)
    repeating = {title for title, name, _ in found if uses[key_of(name) or name] > 1}
    contents = Contents(place)
    for title, name, variable in found:
        contents.add(f"{title}.{name}" if title in repeating and name != title else name, variable)
    return contents


def _formula_positions(rows: Rows) -> Iterator[tuple[int, int]]:
    for number, row in rows:
        yield from (
            (number, column) for column, cell in enumerate(row) if isinstance(cell, str) and cell.startswith("=")
        )


def _sheets(data: bytes, place: str, stored_results: bool) -> dict[str, Rows]:
    """Read the cells of each sheet; a run of empty rows becomes one."""
    sheets: dict[str, Rows] = {}
    room = 2 * MAX_CELLS  # formatted cells are stored even when they are empty
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which hold no numbers
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored_results, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs declare the wrong size, which would cut the matrix
            rows = sheets[sheet.title] = []
            for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
                if (room := room - max(len(values), 1)) < 0 or number > _LAST_ROW:
                    raise over_limit(place, MAX_CELLS, "cells")
                row = ["" if value is None else _cell(value) for value in values]
                while row and row[-1] == "":
                    row.pop()
                if row or (rows and rows[-1][1]):
                    rows.append((number, row))
    return sheets


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"{value:.25}, a formula with no stored result" if value.startswith("=") else value.strip()
    if isinstance(value, int | float):
        return value
    # Excel turns a typed 1/2 or 1.5 into a date in some locales.
    return f"{value}, a date or time" if hasattr(value, "resolution") else "=..., a formula with no stored result"
