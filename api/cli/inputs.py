"""The options that state a problem, which every command has."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...model import InputError, Problem
from ..files.keys import LIMITS
from ..files.saving import check_suffix
from ..files.values import costs_of, matrix_of, pattern_of
from ..files.variables import Role
from ..files.writing import check_target
from .options import option

# The readers are imported where they are used, which saves --help a fifth of its time.
if TYPE_CHECKING:
    from ..files.assembly.sources import Sources

PARTS = 'A PART is a variable of FILE, another file, OTHERFILE:NAME, a matrix such as "[1 0; 0 1]", or none.'
_FEEDBACK = "By default a C means output feedback, unless the pattern's width says otherwise."

_BLOCK_INPUTS = 'The pattern is one of subsystems, with so many inputs each: "1, 2, 1", or one number. Default: 1.'
_BLOCK_MEASUREMENTS = "Likewise their states or outputs. Without a pattern, each subsystem sees only itself."
_DISC = 'Region: the centre and radius of a disc in s, or in z if sampled, as in "-4, 1"; or none.'
_IGNORE_FIXED = "Region: exempt the modes that no gain moves, unless they are unstable."


@dataclass
class Inputs:
    """The problem as the command line states it. Each field is an argument or option of every command."""

    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="FILE",
            help="A problem (.json, .toml, .mat, .npz, .xlsx, .csv, .txt, .m), or a saved report or solution.",
            show_default=False,
        ),
    ] = None
    a: Annotated[str | None, option("-A --A", "PART", "State matrix.")] = None
    b: Annotated[str | None, option("-B --B", "PART", "Input matrix.")] = None
    c: Annotated[str | None, option("-C --C", "PART", "Output matrix, for output feedback.")] = None
    d: Annotated[str | None, option("-D --D", "PART", "Feedthrough of y = C x + D u.")] = None
    e: Annotated[str | None, option("-E --E", "PART", "The nonsingular E of E x' = A x + B u.")] = None
    pattern: Annotated[str | None, option("--pattern", "PART", "1 where F is free; a row for each input.")] = None
    block_inputs: Annotated[str | None, option("--block-inputs", "SIZES", _BLOCK_INPUTS)] = None
    block_measurements: Annotated[str | None, option("--block-measurements", "SIZES", _BLOCK_MEASUREMENTS)] = None
    poles: Annotated[str | None, option("--poles", "PART", 'Target poles, as in "-2, -1, -0.5±1j".')] = None
    min_decay: Annotated[float | None, option("--min-decay", "X", "Region: least decay rate -Re s, in 1/s.")] = None
    min_damping: Annotated[float | None, option("--min-damping", "X", "Region: least damping ratio, 0 to 1.")] = None
    max_frequency: Annotated[float | None, option("--max-frequency", "X", "Region: largest |s|, in rad/s.")] = None
    ignore_below: Annotated[float | None, option("--ignore-below", "X", "Region: exempt modes of smaller |s|.")] = None
    disc: Annotated[str | None, option("--disc", '"C, R"', _DISC)] = None
    ignore_fixed: Annotated[bool | None, option("--ignore-fixed/--no-ignore-fixed", None, _IGNORE_FIXED)] = None
    dt: Annotated[str | None, option("--dt", "PART", "Sampling period; 0 for continuous time.")] = None
    state_feedback: Annotated[bool | None, option("--state-feedback/--output-feedback", None, _FEEDBACK)] = None
    decimal: Annotated[str | None, option("--decimal", "MARK", 'Decimal mark of tables: "." or ",".')] = None
    encoding: Annotated[str | None, option("--encoding", "NAME", "Code page of text files, such as cp1251.")] = None

    @functools.cached_property
    def sources(self) -> "Sources":
        """The files read so far."""
        from ..files.assembly.sources import Sources

        return Sources(self.file, self.decimal, self.encoding)

    @functools.cached_property
    def _loaded(self) -> Any:
        from ..files.assembly.loading import assemble

        given = {"A": self.a, "B": self.b, "C": self.c, "D": self.d, "E": self.e}
        given |= {"pattern": self.pattern, "poles": self.poles, "dt": self.dt}
        feedback = None if self.state_feedback is None else "state" if self.state_feedback else "output"
        return assemble(self.sources, given, feedback, self._limits(), self._blocks())

    def _blocks(self) -> tuple[Any, Any] | None:
        """Return the numbers of inputs and of measurements of the subsystems, if the pattern is one of subsystems."""
        if self.block_inputs is None and self.block_measurements is None:
            return None
        return _sizes(self.block_inputs, "--block-inputs"), _sizes(self.block_measurements, "--block-measurements")

    def _limits(self) -> dict[str, Any]:
        """Return the limits of the region that options replace."""
        from ..files.assembly.regions import limit_value
        from ..files.notation import parse_matrix

        limits = {name: value for name in LIMITS if (value := getattr(self, name)) is not None}
        if self.disc is not None and self.disc.lower() == "none":
            limits["disc"] = None
        elif self.disc is not None:
            limits["disc"] = limit_value("disc", parse_matrix(self.disc.strip("() "), "--disc"))
        return limits

    def load(self) -> Any:
        """Return the problem, or the saved report or solution if none of its parts is replaced."""
        return self._loaded

    def problem(self) -> Problem:
        """Return the problem, also that of a saved report or solution."""
        problem: Problem = getattr(self._loaded, "problem", self._loaded)
        return problem

    def gain_shaped(self, role: Role, **sources: str | None) -> dict[str, Any]:
        """Read further matrices of the gain's shape, whose labels must agree with the problem's names."""
        from ..files.assembly.labels import signal_names

        plant = self.problem().plant
        given = {key: source for key, source in sources.items() if source is not None and source.lower() != "none"}
        tables = {key: self.sources.read(key, source, role) for key, source in given.items()}
        for table in tables.values():
            signal_names(
                {"pattern": table}, {"input_names": plant.input_labels, "state_names": plant.measurement_labels}
            )
        read = pattern_of if role == "pattern" else matrix_of
        return {key: (costs_of if key == "cost" else read)(table) for key, table in tables.items()}

    def check_output(self, path: Path, kind: str | None = None) -> None:
        """Refuse, before any long work, to write where that cannot succeed or would replace an input."""
        check_target(path, self.sources.files)
        if kind:
            check_suffix(path, kind)

    def feedback_note(self, is_refusal: bool) -> str:
        """Name --state-feedback, if a C that nobody asked for may be why the answer is not the expected one."""
        return self.sources.feedback_note if is_refusal or self.sources.looks_like_state_feedback else ""

    def provenance(self) -> str:
        """Say which variables of a workspace were used, since they were picked from among others."""
        main = self.sources.main
        if main is None or not main.is_workspace:
            return ""
        names = [key if name == key else f"{key} = {name}" for key, name in self.sources.used.items()]
        return f"Read from {main.place}: {', '.join(names)}\n" if names else ""


def _sizes(text: str | None, flag: str) -> int | list[int]:
    """Read one size for all subsystems, or a list of sizes."""
    if text is None:
        return 1
    words = re.split(r"[\s,;]+", text.strip("[]() "))
    if not all(re.fullmatch("[0-9]{1,4}", word) for word in words):
        raise InputError(f'{flag} must be whole numbers, such as "2, 3, 2" or 2; got {text!r:.60}.')
    return int(words[0]) if len(words) == 1 else list(map(int, words))
