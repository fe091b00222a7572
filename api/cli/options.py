"""Options that several commands have."""

from typing import Annotated, Any

import typer


def option(names: str, metavar: str | None, text: str) -> Any:
    """Declare an option whose help says its default in words, if at all."""
    return typer.Option(*names.split(), metavar=metavar, help=text, show_default=False)


Seed = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="Seed of the random choices.")]
Structural = Annotated[
    bool, typer.Option("--structural", help="Take the plant's nonzero entries as generic, not as the numbers given.")
]
Tolerance = Annotated[float, typer.Option("--tol", metavar="X", help="Largest relative miss of a pole.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, on failure too.")]
