"""The command line. Each command imports its computing layers itself, which saves `--help` half a second."""

import sys
from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    try:
        from .app import run

        return run(sys.argv[1:] if arguments is None else list(arguments))
    except KeyboardInterrupt:  # while the libraries load; a running command reports it itself
        return 130
