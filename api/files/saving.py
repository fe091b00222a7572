"""Saving problems, reports, solutions and gains."""

from __future__ import annotations

import csv
import io
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...model import InputError, Problem
from ...model.region import Region
from .saved import document_of, kind_of
from .writing import as_path, check_target, protected_files, write_atomically

if TYPE_CHECKING:
    from ..report import Report
    from ..solution import Solution

_SUFFIXES = {"problem": (".json",), "report": (".json",), "solution": (".json", ".mat", ".npz", ".csv")}


def save(item: Problem | Report | Solution, path: str | os.PathLike[str], *, overwrite_input: bool = False) -> None:
    """Write a problem, report or solution to a file, in the format that the extension names.

    The file appears whole or not at all.

    Parameters
    ----------
    item : Problem, Report or Solution
        What to save.
    path : path-like
        With ``.json``, everything is kept and `load` gives it back exactly. A solution can also go to ``.mat`` or
        ``.npz`` (`F`, `K` and the problem) and to ``.csv`` (`F`, with the names of the signals).
    overwrite_input : bool, optional
        Allow replacing a file that `load` has read in this process. A saved file may always be replaced by a newer
        one of its own kind.

    Raises
    ------
    InputError
        If the extension does not suit the item, or the file is an input or cannot be written.

    See Also
    --------
    load

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sparseplace as spl
    >>> problem = spl.Problem([[0, 1], [2, 0]], [0, 1], poles=[-1, -2])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "problem.json")
    ...     spl.save(problem, path)
    ...     spl.load(path) == problem
    True
    """
    target = as_path(path)
    kind = kind_of(item)
    check_suffix(target, kind)
    check_target(target, [] if overwrite_input else protected_files(kind), ", or pass overwrite_input=True")
    writers = {".json": _json_bytes, ".mat": _mat_bytes, ".npz": _npz_bytes, ".csv": _csv_bytes}
    write_atomically(target, writers[target.suffix.lower()](item))


def check_suffix(path: Path, kind: str) -> None:
    """Refuse an extension that an item of this kind cannot be saved under."""
    if path.suffix.lower() not in _SUFFIXES[kind]:
        raise InputError(f"A {kind} can be saved as {', '.join(_SUFFIXES[kind])}; got {path}.")


def json_text(value: Any, indent: str = "") -> str:
    """Write strict JSON in ASCII, with each row of a matrix on a line of its own."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{json.dumps(str(key))}: {json_text(item, inner)}" for key, item in value.items()]
        brackets = "{}"
    elif isinstance(value, list | tuple) and any(isinstance(item, list | tuple | dict) for item in value):
        lines = [json_text(item, inner) for item in value]
        brackets = "[]"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{brackets[1]}"


def _json_bytes(item: Any) -> bytes:
    return (json_text(document_of(item)) + "\n").encode()


def _arrays(solution: Any) -> dict[str, Any]:
    problem = solution.problem
    arrays = {"F": solution.F, "K": solution.K, "gain": solution.gain, "closed_loop_poles": solution.poles}
    arrays |= {"A": problem.A, "B": problem.B, "C": problem.C, "pattern": problem.pattern, "poles": problem.poles}
    arrays |= {"D": problem.D, "E": problem.E}
    arrays |= {"dt": -1.0 if problem.dt is True else problem.dt}
    arrays |= {key: getattr(problem.plant, key) for key in ("state_names", "input_names", "output_names")}
    return {key: value for key, value in arrays.items() if value is not None}


def _limits(region: Region) -> dict[str, Any]:
    """Return a region's limits, without those that are switched off."""
    return {name: value for name, value in vars(region).items() if value is not None and value is not False}


def _mat_bytes(solution: Any) -> bytes:
    from scipy.io import savemat

    # Arrays of objects become cell arrays, which is how MATLAB keeps names.
    arrays = {
        key: np.array(item, object) if isinstance(item, tuple) else item for key, item in _arrays(solution).items()
    }
    if region := solution.problem.region:
        arrays["region"] = _limits(region)
    savemat(stream := io.BytesIO(), arrays, oned_as="column")
    return stream.getvalue()


def _npz_bytes(solution: Any) -> bytes:
    region = solution.problem.region
    limits = {f"region.{name}": value for name, value in (_limits(region) if region else {}).items()}
    np.savez(stream := io.BytesIO(), **_arrays(solution), **limits)
    return stream.getvalue()


def _csv_bytes(solution: Any) -> bytes:
    plant = solution.problem.plant
    return labelled_csv("F", solution.F.tolist(), plant.input_labels, plant.measurement_labels)


def labelled_csv(corner: str, rows: list[list[Any]], row_labels: Sequence[str], column_labels: Sequence[str]) -> bytes:
    """Write a matrix with its labels. The byte-order mark that Excel needs is added only beyond ASCII."""
    writer = csv.writer(stream := io.StringIO())
    writer.writerow([corner, *map(_inert, column_labels)])
    writer.writerows([_inert(label), *row] for label, row in zip(row_labels, rows, strict=True))
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _inert(name: str) -> str:
    """Put an apostrophe wherever a spreadsheet could start a formula, also if it splits cells at semicolons."""
    return re.sub(r"(^|[;,\t\r\n])(?=[\s\"]*[-=+@＝＋－＠])", r"\1'", name)
