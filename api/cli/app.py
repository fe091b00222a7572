"""The commands, put together."""

import contextlib
import sys
from typing import Annotated, Any

import typer

from ... import __version__
from ...model import InputError
from . import assess, check, plot, solve, suggest, tradeoff
from .command import BAD_INPUT, Command, fail
from .inputs import PARTS
from .output import say

# typer has its own copy of click in some versions and not in others, and exports only a subclass of this error.
_UsageError: Any = typer.BadParameter.__base__

_ABOUT = """Pole placement under sparsity constraints, for the closed loop A + B F C.

Exit status: 0 done, 1 the answer is no, 2 bad input."""
_EXAMPLES = (
    "sparseplace check plant.mat --pattern pattern.csv",
    "sparseplace solve examples/paper.json",
    "sparseplace solve --help",
)


def _examples(lines: tuple[str, ...]) -> str:
    # \b keeps the lines from being wrapped, so that they can be copied.
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def _show_version(wanted: bool) -> None:
    if wanted:
        say(f"sparseplace {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def _build() -> typer.Typer:
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 120}
    app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings=settings)
    app.callback(help=_ABOUT, epilog=_examples(_EXAMPLES))(_root)
    for module in (check, solve, assess, suggest, tradeoff, plot):
        name = module.__name__.rpartition(".")[2]
        app.command(name, cls=Command, epilog=f"{PARTS}\n\n{_examples(module.EXAMPLES)}")(getattr(module, name))
    return app


def run(arguments: list[str]) -> int:
    """Run one command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):  # the help and the progress bar print by themselves
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = typer.main.get_command(_build()).main(arguments or ["--help"], "sparseplace", standalone_mode=False)
    except _UsageError as error:
        path = error.ctx.command_path if error.ctx else "sparseplace"
        return fail(InputError(f"{error.format_message()}\nSee '{path} --help'."), "--json" in arguments, [])
    return int(status or 0) if arguments else BAD_INPUT
