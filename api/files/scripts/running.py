"""Following a MATLAB script's statements. What a statement outside the subset may change becomes unknown."""

from __future__ import annotations

import fnmatch
import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ....model import InputError
from ..keys import key_of
from ..limits import MAX_WORK
from ..lookup import leaf
from ..notation import plain_table
from ..variables import Table
from .arithmetic import Exhausted, Unsupported
from .expressions import Blocked, Evaluator, Unknown
from .statements import NAME, Block, Statement, statements_of

Items = Sequence[Statement | Block]

_STATEMENT_PRICE = 150
_JUMPS = ("break", "continue", "return")
_CLEARS = ("clear", "clearvars")
_RUNS_CODE = ("eval", "evalc", "evalin", "assignin", "run", "source", "load", "uiopen", "uiimport")
_HARMLESS = re.compile(
    "clc|clf|cla|close|figure|hold|[szn]?grid|box|axis|legend|shg|drawnow|pause|tic|toc|format|whos?|beep|more|colorbar"
    "|snapnow|warning|echo|diary|home|zoom|gcf|gca|ans|end|else|try|catch|otherwise|" + "|".join(_JUMPS + _CLEARS)
)
# What these return describes a plant or controls it, and is not its C, D, E or target poles.
_ANALYSIS = re.compile(
    r"(?:eigs?|pole|damp|pzmap|svd|schur|jordan|ctrb|obsv|place|acker|d?lq[rei]|lqr[dy]|i?[cd]are|pid|tf|zpk"
    r"|step|impulse|initial|l?sim|ode\d+\w*)\s*\("
)


@dataclass(frozen=True)
class History:
    """How a variable got its value.

    Attributes
    ----------
    line : int
        Where it was last assigned.
    made_from : frozenset
        The variables named like parts of a problem that went into it, each with its `stamp` then.
    doubt : Statement or None
        A statement that was not run and may have changed any variable, after this one or an ingredient was set.
    replaced : int or None
        The line of an earlier value that this one replaced outright.
    stamp : int
        Tells this assignment from every other, and counts up.
    """

    line: int
    made_from: frozenset[tuple[str, int]] = frozenset()
    doubt: Statement | None = None
    replaced: int | None = None
    stamp: int = field(default_factory=itertools.count().__next__)


class _Jump(Exception):
    """A break, continue or return; with `unknown`, one that may or may not happen."""

    def __init__(self, word: str, unknown: Unknown | None = None) -> None:
        self.word, self.unknown = word, unknown


def needed_for(items: Items, names: Collection[str]) -> Items:
    """Leave out the statements and blocks that cannot affect some variables."""
    wanted, kept = set(names), []
    for item in reversed(items):
        statements = statements_of(item)
        if any(wanted.intersection(one.targets) or one.word == "return" for one in statements):
            wanted.update(*(one.names for one in statements))
        elif isinstance(item, Block) and _acts_widely(item):
            item = Block([(head, list(filter(_acts_widely, body))) for head, body in item.branches], item.is_closed)
        elif isinstance(item, Block) or item.targets:
            continue
        kept.append(item)
    return kept[::-1]


def _acts_widely(item: Statement | Block) -> bool:
    return any(one.word in _CLEARS or _is_foreign(one) for one in statements_of(item))


def _is_result(statement: Statement, cause: Statement) -> bool:
    """Tell whether a statement assigns a result of analysis; or an E computed from one, such as an error or energy."""
    left, right = statement.sides or ("", "")
    if left == "E" or left.startswith("E("):
        return bool(cause.sides and _ANALYSIS.match(cause.sides[1]))
    return bool(_ANALYSIS.match(right)) and not re.search(r"[(.]", left)


def _is_foreign(statement: Statement) -> bool:
    """Tell whether a statement is a load, an eval or what may be the name of another script."""
    word = statement.word
    return not statement.targets and (word in _RUNS_CODE or (word == statement.text and not _HARMLESS.fullmatch(word)))


class Run(Evaluator):
    """One pass through a script.

    Attributes
    ----------
    histories : dict
        The `History` of each variable.
    displaced : dict
        For each variable that a result of analysis took over, its value and history before that, or None.
    is_exhausted : bool
        Whether some statement was over the budget.
    """

    def __init__(self, items: Items, budget: float, place: str) -> None:
        super().__init__(budget)
        self.place, self.is_exhausted = place, False
        self.histories: dict[str, History] = {}
        self.displaced: dict[str, tuple[Any, History] | None] = {}
        self._foreign = History(0)  # its doubt is the last statement that may have set variables unseen
        self._unsure: dict[str, Unknown] = {}  # variables that stay as they are if the script has already returned
        self._previous: tuple[str, ...] = ()
        self._tables: dict[Statement, Table | None] = {}
        try:
            self._run(items)
        except _Jump as jump:
            if jump.unknown:
                self._forget(list(self.variables), jump.unknown)

    def _run(self, items: Items) -> None:
        for item in items:
            try:
                self.do.pay(_STATEMENT_PRICE + (0 if isinstance(item, Block) else len(item.text) / 10))
                self._block(item) if isinstance(item, Block) else self._statement(item)
            except Unsupported as fault:
                self._skip(item, fault)
            self._previous = () if isinstance(item, Block) else item.targets

    def _skip(self, item: Statement | Block, fault: Unsupported) -> None:
        self.is_exhausted |= isinstance(fault, Exhausted)
        head = item.head if isinstance(item, Block) else item
        unknown = fault.unknown if isinstance(fault, Blocked) else Unknown(head, str(fault))
        statements = statements_of(item)
        self._owe(sum(20 + len(statement.text) / 50 for statement in statements))
        for statement in statements:
            is_result = _is_result(statement, unknown.statement)
            earlier = {name: self.displaced.get(name, self._state(name)) for name in statement.targets if is_result}
            self._forget(statement.targets, unknown, statement.fields)
            self.displaced |= earlier
            if isinstance(item, Block) and statement.word in _CLEARS:
                self._forget(self._cleared(statement), unknown)
            elif not statement.targets:
                self._note_foreign_code(statement)
        words = {statement.word for statement in statements}
        if "return" in words:
            self._owe(len(self.variables))
            self._unsure |= dict.fromkeys(self.variables, unknown)
        if head.word not in ("for", "parfor", "while", "do") and words & {"break", "continue"}:
            raise _Jump("break", unknown)

    def _owe(self, units: float) -> None:
        """Charge for bookkeeping, which goes on after the budget is used up, but not without end."""
        self.do.budget -= units
        if self.do.budget < -MAX_WORK:
            raise InputError(f"{self.place} is over the limit on the work of following a script.")

    def history(self, name: str) -> History:
        """Return the history of a variable, with any doubt that has arisen since it was set."""
        history = self.histories[name]
        return replace(history, doubt=self._foreign.doubt) if history.stamp < self._foreign.stamp else history

    def _state(self, name: str) -> tuple[Any, History] | None:
        return (self.variables[name], self.history(name)) if name in self.variables else None

    def _forget(self, names: Iterable[str], unknown: Unknown, fields: Sequence[str] = ()) -> None:
        """Make variables unknown; of a struct, only the member that `fields` lead to."""
        for name in names:
            history = self.history(name) if fields and name in self.variables else History(unknown.statement.line)
            self.variables[name], self.histories[name] = self._with(self.variables.get(name), fields, unknown), history
            self.displaced.pop(name, None)

    def _with(self, struct: Any, fields: Sequence[str], unknown: Unknown) -> Any:
        if not fields or not isinstance(struct, dict | None):
            return unknown
        self._owe(len(members := struct or {}))
        return members | {fields[0]: self._with(members.get(fields[0]), fields[1:], unknown)}

    def _statement(self, statement: Statement) -> None:
        if statement.targets:
            self._assignment(statement)
        elif statement.text in _JUMPS:
            raise _Jump(statement.text)
        elif statement.word in _CLEARS:
            for name in self._cleared(statement):
                del self.variables[name]
                self.displaced.pop(name, None)
        elif re.match(r"[-+*/.0-9]", statement.text):
            self._forget(self._previous, Unknown(statement, "it seems to belong to the statement before it"))
        else:
            self._note_foreign_code(statement)

    def _cleared(self, statement: Statement) -> list[str]:
        self._owe(len(self.variables) * len(statement.text))
        listed, _, spared = statement.text[len(statement.word) :].partition("-except")
        named, kept = (re.findall(r"[\w*]+", text)[:100] for text in (listed, spared))
        named = ["*"] if set(named) <= {"all", "variables", "classes"} else named

        def matches(name: str, patterns: list[str]) -> bool:
            return any(fnmatch.fnmatchcase(name, pattern) for pattern in patterns)

        return [name for name in self.variables if matches(name, named) and not matches(name, kept)]

    def _note_foreign_code(self, statement: Statement) -> None:
        """Cast doubt on every variable, if a statement may change them unseen."""
        word = statement.word
        if word in self.variables or not _is_foreign(statement):
            return
        self._foreign = History(statement.line, doubt=statement)
        if word not in ("run", "source"):
            mentioned = re.findall(rf"(?<![\w./\\]){NAME}(?![./\\]\w)", statement.text)[1:]
            named = [name for name in mentioned if name in self.variables or key_of(name)]
            self._forget(named, Unknown(statement, "no other file or code is ever run"))

    def _assignment(self, statement: Statement) -> None:
        if statement.sides is None:
            raise Unsupported("its syntax is outside the subset")
        left, right = statement.sides
        for name in statement.targets:
            if name in self._unsure:
                raise Blocked(self._unsure[name])
            if (foreign := self._foreign.doubt) and name not in self.variables and re.match(rf"{name}\s*\(", left):
                raise Blocked(Unknown(foreign, f"it may set {name}, and no other file or code is ever run"))
        histories = {name: self._new_history(name, statement) for name in statement.targets}
        is_whole = left == ".".join([statement.word, *statement.fields])
        if is_whole and (table := self._plain(left, statement)) is not None:
            self.assign_whole(statement.word, statement.fields, table)
        else:
            target = self.parse(re.sub(r"~", "ans", left) if left[0] == "[" else left)
            targets = [one for row in target.children for one in row.children] if left[0] == "[" else [target]
            if len(targets) != len(statement.targets) + left.count("~") * (left[0] == "["):
                raise Unsupported("its syntax is outside the subset")
            for one, value in zip(targets, self.values(self.parse(right), len(targets)), strict=False):
                self.assign(one, value, deletes=bool(re.fullmatch(r"\[\s*\]", right)))
        self.histories |= {"ans": History(statement.line)} | histories
        for name in histories:
            self.displaced.pop(name, None)

    def _plain(self, name: str, statement: Statement) -> Table | None:
        """Take plain entries as every other file has them, which is faster and allows marks such as * and ±."""
        if not (sides := statement.sides) or any(one in self.variables for one in statement.names - {*name.split(".")}):
            return None
        if statement not in self._tables:
            self._tables[statement] = plain_table(sides[1], f"{name} in {self.place}", key_of(leaf(name)))
        return self._tables[statement]

    def _new_history(self, name: str, statement: Statement) -> History:
        left, right = statement.sides or ("", "")
        reads_itself = left != name or bool(re.search(rf"\b{name}\b", right))
        read = [one for one in statement.names if one in self.variables and (one != name or reads_itself)]
        own = {(one, self.histories[one].stamp) for one in read if key_of(one) and one != name}
        made_from = frozenset(dict(sorted(own.union(*(self.histories[one].made_from for one in read)))).items())
        doubt = next((doubt for one in read if (doubt := self.history(one).doubt)), None)
        earlier = self.histories[name] if name in self.variables else None
        replaced = None if earlier is None else earlier.replaced if reads_itself else earlier.line
        return History(statement.line, made_from, doubt, replaced)

    def _block(self, block: Block) -> None:
        word = block.head.word
        if word in ("function", "arguments"):
            return
        if not block.is_closed:
            raise Unsupported("its block has no end")
        if word == "if":
            self._run(next((body for head, body in block.branches if head.word == "else" or self._test(head)), []))
        elif word == "switch":
            chosen = self.value(self.parse(block.head.text[len(word) :]))
            self._run(next((body for head, body in block.branches[1:] if self._is_case(head, chosen)), []))
        elif word in ("for", "parfor", "while") and len(block.branches) == 1:
            self._loop(*block.branches[0])
        else:
            raise Unsupported(f"such a {word} block is outside the subset")

    def _test(self, head: Statement) -> bool:
        return self.holds(self.parse(head.text[len(head.word) :]))

    def _is_case(self, head: Statement, chosen: Any) -> bool:
        if head.word == "otherwise":
            return True
        case = self.value(self.parse(head.text[len(head.word) :]))
        if isinstance(chosen, str) and isinstance(case, str | tuple):
            return chosen in ((case,) if isinstance(case, str) else case)
        return bool(np.all(self.do.binary("==", chosen, case)))

    def _loop(self, head: Statement, body: Items) -> None:
        for _ in iter(lambda: self._test(head), False) if head.word == "while" else self._columns(head):
            self.do.pay(_STATEMENT_PRICE * (1 + len(body)))
            try:
                self._run(body)
            except _Jump as jump:
                if jump.unknown:
                    raise Blocked(jump.unknown) from None
                if jump.word == "break":
                    return
                if jump.word == "return":
                    raise

    def _columns(self, head: Statement) -> Iterable[None]:
        """Set the variable of a for loop to each of its values in turn."""
        if not (match := re.fullmatch(rf"\w+\s*(\()?\s*({NAME})\s*=(.*)(?(1)\))", head.text, re.DOTALL)):
            raise Unsupported("its syntax is outside the subset")
        values = self.do.numeric(self.value(self.parse(match[3])))
        self.variables[match[2]], self.histories[match[2]] = self.do.filled(0, 0), History(head.line)
        for column in range(values.shape[1] if values.size else 0):
            self.variables[match[2]], self.histories[match[2]] = values[:, column : column + 1], History(head.line)
            yield None
