"""The names of the parts of a problem, and how people spell and misspell them."""

import difflib
import functools
import re

NAME_KEYS = ("state_names", "input_names", "output_names")
KEYS = ("A", "B", "C", "D", "pattern", "poles", "dt", *NAME_KEYS)

_SPELLINGS = {key.lower().replace("_", ""): key for key in KEYS} | {
    "ts": "dt",
    "statename": "state_names",
    "inputname": "input_names",
    "outputname": "output_names",
}
_OTHER_WORDS = {
    "pattern": "mask sparsity sparsitypattern structure",
    "poles": "eigenvalues targets targetpoles desiredpoles",
    "dt": "td sampletime samplingtime samplingperiod",
}
_DESCRIPTIVE = "name title description source note notes comment comments credit author date license units known meta"
_LIKENESS = 0.75  # lets one wrong letter in five, or two swapped ones, through


def _squeezed(name: str) -> str:
    return re.sub(r"[\s_\-:=]", "", name.lower())


@functools.lru_cache(maxsize=4096)
def key_of(name: str) -> str | None:
    """Return the part that a name stands for, whatever its letter case and spacing: "Matrix a:" is A."""
    squeezed = _squeezed(name)
    if name.startswith("_"):
        return None
    return _SPELLINGS.get(squeezed.removeprefix("matrix").removesuffix("matrix"))


@functools.lru_cache(maxsize=4096)
def misspelt_key(name: str) -> str | None:
    """Return the part that an unknown name was probably meant for."""
    squeezed = _squeezed(name)
    if key_of(name) or is_descriptive(name) or len(squeezed) > 30:
        return None
    for key, words in _OTHER_WORDS.items():
        if squeezed in words.split():
            return key
    close = difflib.get_close_matches(squeezed, [word for word in _SPELLINGS if len(word) > 2], 1, _LIKENESS)
    return _SPELLINGS[close[0]] if close else None


def is_descriptive(name: str) -> bool:
    """Tell whether a key only describes the problem to its readers."""
    return name.startswith(("_", "#", "$", "//")) or _squeezed(name) in _DESCRIPTIVE.split()
