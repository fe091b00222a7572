"""Printing that survives closed pipes, narrow encodings and control characters in names."""

import os
import re
import sys
import unicodedata
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_STAND_INS = {"±": "+/-", "−": "-", "–": "-", "×": "x", "·": ".", "→": "->", "←": "<-", "≤": "<=", "≥": ">=", "‖": "||"}
_STAND_INS |= {"≈": "~", "∘": "o", "…": "...", "─": "-", "│": "|"}


def _fitted(text: str, encoding: str) -> str:
    """Replace what the console cannot show, and what it would take for a command."""
    text = _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)

    def fit(match: re.Match[str]) -> str:
        sign = match[0]
        for form in (sign, _STAND_INS.get(sign) or unicodedata.normalize("NFKC", sign)):
            if form.encode(encoding, "ignore").decode(encoding) == form:
                return form
        return sign.encode("ascii", "backslashreplace").decode()

    return re.sub(r"[^\x00-\x7f]", fit, text)


def _write(text: str, stream: TextIO | None) -> OSError | None:
    if stream is None:
        return None
    try:
        print(_fitted(text, stream.encoding or "utf-8"), file=stream, flush=True)
    except OSError as error:
        # Python flushes the stream again on exit, and would then print a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return error
    return None


def say(text: str) -> OSError | None:
    """Print a result, and return the error if that failed."""
    return _write(text, sys.stdout)


def complain(text: str) -> None:
    """Print a warning or an error."""
    _write(text, sys.stderr)
