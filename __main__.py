"""Lets `python -m sparseplace` stand in for the `sparseplace` command."""

import sys

from .api.cli import main

if __name__ == "__main__":
    sys.exit(main())
