"""MATLAB scripts: the variables that they leave, as far as a subset of the language tells. Nothing is executed."""

import functools
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from ....model import InputError, shape_text
from ....model.matrix import decimal_value
from ..keys import is_of_region, key_of
from ..limits import MAX_VARIABLES, MAX_WORK, check_shape, over_limit
from ..notation import notation_variable, parse_matrix
from ..variables import UNKNOWN, Contents, Role, Table, Variable, warn
from .expressions import Unknown
from .running import History, Run, needed_for
from .statements import Block, Statement, parse_blocks, statements_of

_FIRST_BUDGET = MAX_WORK / 20
_TIDYING = r"(?:clear|clearvars|clc|close)(?: all)?"
_ADVICE = "Write the numbers out, or run the script in MATLAB and save its variables to a .mat file."


def read_script(text: str, place: str) -> Contents:
    """List the variables of a script, and the fields of its structs."""
    items = parse_blocks(text, place)
    if len(items) == 1 and isinstance(bare := items[0], Statement) and not bare.targets and bare.text[0] == "[":
        return Contents(place, {"": notation_variable(bare.text, place)})
    # Tidying up at the end would leave nothing to read.
    while items and isinstance(items[-1], Statement) and re.fullmatch(_TIDYING, items[-1].text):
        items.pop()
    return _Script(items, text, place).contents()


class _Script:
    """All of a script is followed on a small budget. If a simulation uses that up, only what is asked for is redone."""

    def __init__(self, items: list[Statement | Block], text: str, place: str) -> None:
        self.items, self.text, self.place = items, text, place
        self.first = Run(self.items, _FIRST_BUDGET, place)

    def _rerun(self, names: set[str]) -> Run:
        return Run(needed_for(self.items, names), MAX_WORK, self.place)

    def contents(self) -> Contents:
        assignments = [one for item in self.items for one in statements_of(item) if one.targets]
        parts = {name for one in assignments for name in one.targets if _is_of_problem(name, one)}
        second = self._rerun(parts) if self.first.is_exhausted else self.first
        contents = Contents(self.place, is_workspace=True, is_script=True)
        holders = {id(value): name for run in (self.first, second) for name, value in reversed(run.variables.items())}
        for root in self.first.variables:
            if root not in (run := second if root in parts else self.first).variables:
                continue
            state: Any = run.variables[root], run.history(root)
            if root in run.displaced and key_of(root) not in (None, "A", "B") and not (state := run.displaced[root]):
                continue
            stamps = ((name, run.histories[name].stamp) for name, _ in state[1].made_from if name in run.histories)
            made_from = frozenset(name for name, _ in state[1].made_from.intersection(stamps))
            for name, value in _members(root, state[0]):
                if len(contents.variables) == MAX_VARIABLES:
                    raise over_limit(self.place, MAX_VARIABLES, "variables")
                is_final = run is second and (root in parts or not run.is_exhausted)
                read = functools.partial(self._read, name, value, state[1], is_final)
                context = self._mentions(name) if key_of(name) == "dt" else ""
                twin = holders.get(id(value)) if name != root else None
                contents.add(name, Variable(_summary(value), read, _shape(value), made_from, context, twin))
        return contents

    def _mentions(self, name: str) -> str:
        return "\n".join(
            line[:200] for line in self.text.split("\n") if name in line and re.search(rf"\b{name}\b", line)
        )

    def _read(self, name: str, value: Any, history: History, is_final: bool, role: Role) -> Table:
        place, root = f"{name:.60} in {self.place}", name.partition(".")[0]
        if isinstance(value, Unknown) and not is_final and root in (run := self._rerun({root})).variables:
            value, history = dict(_members(root, run.variables[root])).get(name, value), run.history(root)
        if isinstance(value, Unknown):
            raise InputError(
                f"{place} depends on {_cited(value.statement)}, which was not run: {value.reason}. {_ADVICE}"
            )
        if history.doubt:
            warn(f"{place} may be changed by {_cited(history.doubt)}, which was not run.")
        if history.replaced and history.replaced != history.line and key_of(name) == "A":
            warn(f"{place} is set anew after line {history.replaced}; its last value was used.")
        return _table(value, place, role)


def _is_of_problem(name: str, statement: Statement) -> bool:
    """Tell whether an assigned variable may be a part of the problem, or a struct that holds parts."""
    left, right = statement.sides or ("", "")
    is_struct = any(map(key_of, left.split(".")[1:])) or re.match(r"d?ss\b", right)
    return bool(key_of(name) or is_of_region(name) or is_struct)


def _cited(statement: Statement) -> str:
    text = " ".join(statement.text[:200].split())
    return f"line {statement.line} ({text if len(text) <= 50 else text[:47] + '...'})"


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for field, member in value.items():
            yield from _members(f"{name}.{field}", member)
    else:
        yield name, value


def _shape(value: Any) -> tuple[int, ...] | None:
    return getattr(value.cells if isinstance(value, Table) else value, "shape", None)


def _summary(value: Any) -> str:
    return UNKNOWN if isinstance(value, Unknown) else shape_text(shape) if (shape := _shape(value)) else "text"


def _table(value: Any, place: str, role: Role) -> Table:
    if isinstance(value, Table):
        return Table(value.cells, place)
    if isinstance(value, str) and role != "names":
        return parse_matrix(value, place)
    if not isinstance(value, np.ndarray):
        return Table(np.array(value, object, ndmin=1), place)
    check_shape(value.shape, place)
    if value.dtype == complex and not value.imag.any():
        return Table(value.real, place)
    return Table(np.frompyfunc(_entry, 1, 1)(value) if value.dtype == object else value, place)


def _entry(number: Any) -> int | float | Fraction:
    """Return a rational in the plainest form that holds it exactly."""
    if number.q == 1:
        return int(number.p)
    fraction = Fraction(int(number.p), int(number.q))
    return float(fraction) if abs(fraction) < 1e300 and decimal_value(float(fraction)) == fraction else fraction
