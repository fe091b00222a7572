"""Putting a problem together from its parts."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ....model import BoolArray, InputError, Problem, shape_text
from ....model.matrix import as_array
from ...calls.patterns import block_pattern
from ..keys import NAME_KEYS, key_of
from ..lookup import find_part, leaf, missing_part, report_unused, sibling
from ..saved import restore
from ..values import matrix_of, names_of, pattern_of, period_of, poles_of
from ..variables import UNKNOWN, FileContents, Role, ScriptCall, Table, warn
from .ambiguities import (
    is_of_plant,
    set_aside,
    state_feedback_sign,
    warn_of_numbering,
    warn_of_totals,
    without_numbered_header,
)
from .design_calls import design_of
from .labels import signal_names
from .regions import region_of
from .sources import Sources
from .time_base import sampling_period

if TYPE_CHECKING:
    from ...report import Report
    from ...solution import Solution

_ROLES: dict[str, Role] = {"pattern": "pattern", "poles": "poles", "dt": "dt", **dict.fromkeys(NAME_KEYS, "names")}
_READERS = {"matrix": matrix_of, "pattern": pattern_of, "poles": poles_of, "dt": period_of, "names": names_of}


def load(
    path: str | os.PathLike[str] | None = None,
    *,
    A: Any = None,
    B: Any = None,
    C: Any = None,
    D: Any = None,
    E: Any = None,
    pattern: Any = None,
    poles: Any = None,
    region: Any = None,
    dt: Any = None,
    feedback: Literal["state", "output"] | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
) -> Problem | Report | Solution:
    """Read a problem from files, or open a saved report or solution.

    Parameters
    ----------
    path : path-like, optional
        A JSON, TOML, .mat, .npz, .xlsx, CSV or text file, or a MATLAB script, with `A`, `B` and optionally `C`, `D`,
        `E`, `pattern`, `poles`, `region`, `dt` and names. In a script, a call such as ``place(Ap, Bp, p)`` names them.
    A, B, C, D, E, pattern, poles, dt : str, path-like or array_like, optional
        Replaces that part of the file. A string is a variable of the file (``"Ad"``, ``"sys.A"``), another file
        (``"A.csv"``, ``"plant.mat:Ad"``), a matrix in MATLAB's notation, or ``"none"`` to leave the part out.
    region : Region, dict, str or path-like, optional
        Replaces the file's region: a `Region` or its limits by name, another file that holds one, or ``"none"``.
    feedback : {"state", "output"}, optional
        By default a `C` means output feedback, unless the pattern has a column for each state and not for each output.
    decimal : {".", ","}, optional
        The decimal mark of CSV, text and spreadsheet cells. Needed only where a file leaves it in doubt.
    encoding : str, optional
        The encoding of text files that are neither UTF-8 nor UTF-16.

    Returns
    -------
    Problem, Report or Solution
        A report or solution comes back as it was saved; if any of its parts is replaced, its problem comes back.

    Raises
    ------
    InputError
        If a file is unreadable, ambiguous or too large, or if a key is mistyped. The message names the place.

    See Also
    --------
    save

    Examples
    --------
    >>> import sparseplace as spl
    >>> spl.load(A="[0 1; 2 0]", B="[0; 1]", poles="-1±2j")
    <Problem: 2 states, 1 input, state feedback, 2 free entries, 2 poles>
    """
    given = {"A": A, "B": B, "C": C, "D": D, "E": E, "pattern": pattern, "poles": poles, "region": region, "dt": dt}
    return assemble(Sources(path, decimal, encoding), given, feedback)


def assemble(
    sources: Sources,
    given: Mapping[str, Any],
    feedback: str | None,
    limits: Mapping[str, Any] | None = None,
    blocks: tuple[Any, Any] | None = None,
) -> Problem | Report | Solution:
    """Build what `load` returns from opened sources, and the parts and limits of the region that the user gave.

    With `blocks`, the numbers of inputs and of measurements of each subsystem, the pattern is one of subsystems.
    """
    if feedback not in (None, "state", "output"):
        raise InputError(f'feedback must be "state" or "output"; got {feedback!r:.40}.')
    given = {key: source for key, source in given.items() if source is not None}
    main = sources.main
    if main and main.saved and main.saved["kind"] != "problem" and not (given or feedback or limits or blocks):
        return restore(main)
    region = region_of(sources, given.get("region"), limits or {})
    parts = _Parts(sources, given, has_region=region is not None)
    values = {key: parts.get(key) for key in ("A", "B", "pattern", "poles")}
    if blocks:
        values["pattern"] = _expanded_pattern(values, *blocks)
        parts.tables.pop("pattern", None)  # its labels name subsystems
    values["dt"] = parts.period()
    values["C"] = _output_matrix(parts, values, feedback)
    values["D"] = parts.get("D") if values["C"] is not None or "D" in given else None
    values["E"] = parts.get("E")
    values["region"] = region
    listed = {key: parts.get(key) for key in NAME_KEYS if key != "output_names" or "C" in sources.used}
    if sources.main and (not sources.main.saved or sources.main.saved["kind"] == "problem"):
        report_unused(sources.main, sources.used, {*given, *parts.names})
    _check_decimal_marks(sources)
    names: dict[str, Any] = signal_names(parts.tables, listed)
    try:
        return Problem(**values, **names)
    except InputError as error:
        raise InputError(f"{error}{_advice(str(error).split()[0], parts)}") from None


def _advice(key: str, parts: _Parts) -> str:
    """Say where a part that the model refused came from, and what may help."""
    table = parts.tables.get(key)
    if table is None or key not in parts.sources.origins:
        return ""
    advice = f" It was read from {table.place}."
    if parts.sources.origins[key][0].decimal == "?":
        return f'{advice} If its commas are decimal marks, say so (--decimal ",").'
    if key == "C":
        return f"{advice} If it is not the output matrix, ask for state feedback (--state-feedback)."
    if key == "poles" and "poles" in parts.names:
        return f"{advice} To leave them out, give --poles none."
    if key == "D":
        return f"{advice} If it is not the feedthrough, leave it out (--D none)."
    if key == "pattern" and "" in table.cells.ravel().tolist():
        return f"{advice} Empty rows and columns count only if they have labels; write out their zeros."
    return advice


class _Parts:
    """Reads each part from where the user says, or else where a script's design call says, or else by its name."""

    def __init__(self, sources: Sources, given: dict[str, Any], has_region: bool) -> None:
        self.sources = sources
        self.given = given
        self.tables: dict[str, Table] = {}
        self.states = 0
        self.names: dict[str, str | None] = {}
        self.calls: Sequence[ScriptCall] = ()
        if sources.main and sources.main.is_script:
            design = design_of(sources.main, given, has_region)
            sources.main = design.file
            self.names = design.names
            self.calls = design.calls

    def period(self) -> Any:
        """Read the sampling period, once A and B have been read."""
        main = self.sources.main
        used = self.sources.used
        state_matrix = used.get("A") or self.names.get("A")
        if main and main.is_workspace and state_matrix and "dt" not in self.given:
            period = sampling_period(main, state_matrix, used.get("B"), self.calls)
            if isinstance(period, bool):
                return period
            self.names["dt"] = period
        return self.get("dt")

    def get(self, key: str) -> Any:
        value = self._read(key)
        if key == "A":
            self.states = len(np.atleast_1d(value))
        return value

    def _read(self, key: str) -> Any:
        role = _ROLES.get(key, "matrix")
        source = self.given.get(key)
        if source is not None and not isinstance(source, str | os.PathLike):
            return source if key == "dt" else as_array(source, key) if key != "poles" else source
        if source is None:
            table = self._found(key, role)
        else:
            table = None if str(source).lower() == "none" else self.sources.read(key, source, role)
        if table is None and key in ("A", "B"):
            raise missing_part(self.sources.main, key)
        if table is None or (key in ("C", "D", "E") and not table.cells.size):
            return None
        self.tables[key] = table = without_numbered_header(table, key, self.states)
        if key in ("B", "C"):
            warn_of_numbering(table, key)
            warn_of_totals(table, key)
        return _READERS[role](table)

    def _found(self, key: str, role: Role) -> Table | None:
        if key in self.names:
            contents = self.sources.main
            name = self.names[key]
        else:
            contents, name = self._beside_its_partner(key) or (self.sources.main, self._in_main(key))
        if contents is None or name is None:
            return None
        if key in ("C", "D", "E") and key not in self.names:
            calls = self.calls if contents is self.sources.main else ()
            if not is_of_plant(key, contents, name, self.sources.origins, self.states):
                return None
            if key == "E" and calls and contents.variables[name].shape:
                set_aside(key, contents, name, f"is no part of {calls[0].source}")
                return None
        try:
            table = contents.variables[name].read(role)
        except InputError as error:
            if contents.variables[name].summary != UNKNOWN or key in ("A", "B"):
                raise
            if role not in ("poles", "dt", "names"):
                raise InputError(f"{error} If {name} is no part of the problem, give --{key} none.") from None
            warn(f"{name} was left out. {error}")  # the plant does not depend on it
            self.given[key] = "none"
            return None
        self.sources.take(key, contents, name)
        return table

    def _beside_its_partner(self, key: str) -> tuple[FileContents, str] | None:
        """Find D in the file that C came from, and E in that of A, since neither may be lost in silence."""
        if (partner := {"D": "C", "E": "A"}.get(key)) not in self.sources.origins:
            return None
        contents, name = self.sources.origins[partner]
        found = sibling(contents, name, key)
        if not found and contents is not self.sources.main and key_of(leaf(name)) == partner:
            found = find_part(contents, key, name)
        return (contents, found) if found else None

    def _in_main(self, key: str) -> str | None:
        main = self.sources.main
        state_matrix = self.sources.used.get("A")
        if main is None:
            return None
        if key == "D" and self.calls and key_of(leaf(self.sources.used.get("C", "C"))) != "C":
            return None  # a plain D belongs to the plain C
        is_named_alike = state_matrix and key in ("B", "C") and ("A" in self.given or "A" in self.names)
        return (is_named_alike and sibling(main, state_matrix or "", key)) or find_part(main, key, state_matrix)


def _output_matrix(parts: _Parts, values: Mapping[str, Any], feedback: str | None) -> Any:
    """Return C if the problem is one of output feedback, and None otherwise."""
    named = "C" in parts.given and str(parts.given["C"]).lower() != "none"
    if feedback == "state" and named:
        raise InputError("C must be left out under state feedback; got both.")
    C = None if feedback == "state" else parts.get("C")
    if C is None:
        if feedback == "output":
            raise InputError("Output feedback needs C; found none. Give it with --C.")
        return None
    if feedback is None and not named and values["pattern"] is not None and _spans_states(parts, values, C):
        del parts.tables["C"], parts.sources.used["C"]
        return None
    if feedback is None and not named and values["pattern"] is None:
        _note_unasked_output_feedback(parts, values, C)
    return C


def _note_unasked_output_feedback(parts: _Parts, values: Mapping[str, Any], C: Any) -> None:
    """Note that the mere presence of C made it output feedback, and warn if the file's author fed back the state."""
    file, name = parts.sources.origins["C"]
    if np.array_equal(C, np.eye(parts.states)):
        return
    parts.sources.feedback_note = (
        f"{name} in {file.place} makes this output feedback. If every state is measured, give --state-feedback."
    )
    inputs = np.size(values["B"]) // parts.states
    if sign := state_feedback_sign(file, parts.calls, (inputs, parts.states)):
        parts.sources.looks_like_state_feedback = True
        warn(
            f"{name} in {file.place} was taken for the output matrix C, so this is output feedback, although {sign} a "
            'state feedback. For that, give --state-feedback (in Python, feedback="state").'
        )


def _expanded_pattern(values: Mapping[str, Any], inputs: Any, measurements: Any) -> BoolArray:
    """Expand a pattern of subsystems. Without one, each subsystem sees only itself."""
    links = values["pattern"]
    if links is None and not np.iterable(inputs) and not np.iterable(measurements):
        plant_inputs = np.size(values["B"]) // len(np.atleast_1d(values["A"]))
        inputs = [inputs] * max(plant_inputs // max(inputs, 1), 1)
    try:
        return block_pattern(inputs, measurements, links=links)
    except InputError as error:
        raise InputError(
            f"--block-inputs and --block-measurements must fit the pattern of subsystems: {error}"
        ) from None


def _spans_states(parts: _Parts, values: Mapping[str, Any], C: Any) -> bool:
    """Tell whether the pattern has a column for each state, and not for each output."""
    states = len(np.atleast_1d(values["A"]))
    shape = np.shape(values["pattern"])
    outputs = len(C) if np.ndim(C) == 2 or (np.ndim(C) == 1 and states == 1) else 1
    inputs = np.size(values["B"]) // states
    width = shape[-1] if len(shape) == 2 or (shape and inputs == 1) else 1
    table = parts.tables.get("pattern")
    A = parts.tables.get("A")
    output_table = parts.tables["C"]
    if table and table.column_labels and width == states == outputs:
        state_labels = A and (A.column_labels or A.row_labels)
        return table.column_labels == state_labels != output_table.row_labels
    if table and not table.column_labels and width == outputs < states and "" in table.cells.ravel().tolist():
        raise InputError(
            f"{table.place} is {shape_text(shape)} with empty cells, so further empty columns may be meant. "
            "Write out its zeros, label its columns, or ask for output feedback (--output-feedback)."
        )
    return bool(width == states != outputs)


def _check_decimal_marks(sources: Sources) -> None:
    """Refuse a B or poles such as "0,5" over "1,5" among files with decimal commas: they may be one column or two."""
    for contents in (sources.origins[key][0] for key in ("B", "poles") if key in sources.origins):
        if contents.decimal == "?" and any(other.decimal == "," for other in sources.files.values()):
            raise InputError(
                f"{contents.place} may be one column with decimal commas, like the other files, or two columns. "
                'Give the decimal mark (--decimal ","), or separate its columns with semicolons.'
            )
