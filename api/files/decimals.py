"""Deciding whether the numbers of a table have decimal points or decimal commas."""

import re

import numpy as np

from ...model import InputError
from .grid import Grid
from .scalars import is_number, plain

_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[ '’][0-9]{3})+(?:[.,][0-9]*)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{separator}[0-9]{{3}})+(?:\{mark}[0-9]*)?")
    for mark, separator in (".,", ",.")
}


def with_point(text: str, mark: str) -> str | None:
    """Rewrite a number that has this decimal mark with a point and no thousands marks; None if it is not one."""
    text, separator = plain(text), "," if mark == "." else "."
    if text.startswith(",") or text.endswith(","):  # a separator, not a decimal mark
        return None
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub("[ '’]", "", text)
    elif _GROUPED[mark].fullmatch(text):
        text = text.replace(separator, "")
    return text.replace(mark, ".") if separator not in text and is_number(text.replace(mark, ".")) else None


def settle_decimals(grid: Grid, place: str, given: str | None, usual: str | None) -> str | None:
    """Rewrite the numbers of a grid in place with decimal points, and return the mark that they had.

    A number such as 1,234 has two readings. It takes the mark that is `given`, or else that of the other numbers, or
    else the `usual` one of this kind of file; but it is read as a thousand only if the mark was given.
    """
    texts = {cell for cell in grid.cells.flat if isinstance(cell, str) and re.search("[.,'’ \u00a0\u202f]", cell)}
    if (given or usual) == "." and not any(
        re.search("[0-9][, '’\u00a0\u202f.][0-9]", text) for text in texts if not is_number(text)
    ):
        return "." if any(map(is_number, texts)) else None
    readings = {text: {mark: form for mark in ".," if (form := with_point(text, mark))} for text in texts}
    shown = {next(iter(forms)) for forms in readings.values() if len(forms) == 1}
    mark = given or (usual if not shown else shown.pop() if len(shown) == 1 else None)
    for (row, column), cell in np.ndenumerate(grid.cells):
        if not (forms := readings.get(cell) if isinstance(cell, str) else None):
            continue
        if len(forms) == 2 and forms["."] == forms[","]:
            grid.cells[row, column] = forms["."]
        elif mark in forms and (given or len(forms) == 1 or mark in cell):
            grid.cells[row, column] = forms[mark]
        elif "," in cell or mark is not None or len(shown) < 2:
            raise _doubt(cell, forms, f"{place} ({grid.locate(row, column)})", given)
    return mark


def _doubt(cell: str, forms: dict[str, str], place: str, given: str | None) -> InputError:
    if len(forms) == 2:
        return InputError(
            f"{place} holds {cell!r}, which may be {forms['.']} or {forms[',']}. "
            'Give the decimal mark (--decimal "." or --decimal ",").'
        )
    cause = f"the decimal mark was given as {given!r}" if given else "other numbers there have the other decimal mark"
    return InputError(f"{place} holds {cell!r:.60}, but {cause}. Use one mark throughout.")
