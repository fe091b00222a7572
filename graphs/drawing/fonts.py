"""The fonts of a figure: its own, and installed ones for names in other scripts, such as Chinese or Japanese."""

import functools
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font

from ...model import SparseplaceWarning

# Both ship with matplotlib, so a figure looks the same everywhere. STIX matches the Times of most journals.
FAMILIES = ["STIXGeneral", "DejaVu Sans"]
_STAND_IN = "□"
_MAX_QUOTED = 8  # characters in a warning


def upright(families: list[str], size: float) -> FontProperties:
    """Return a font of these families that owes nothing to rcParams."""
    plain: Any = dict.fromkeys(("style", "variant", "weight", "stretch"), "normal")
    return FontProperties(family=families, size=size, math_fontfamily="stix", **plain)


def extra_families(text: str) -> list[str]:
    """Return the installed families that a text needs beyond `FAMILIES`."""
    return list(_cover(_foreign(text))[0])


def in_first_family(text: str) -> bool:
    """Tell whether the figures' own serif font has every character of a text."""
    signs = frozenset(sign for sign in text if not sign.isascii())
    return not signs or _held(_file(FAMILIES[0]), signs) == signs


def drawable(text: str) -> str:
    """Put a box for each character that no font has, of which matplotlib would warn one by one."""
    return text.translate(dict.fromkeys(map(ord, _cover(_foreign(text))[1]), _STAND_IN))


def warn_of_missing(texts: Iterable[str]) -> None:
    """Say once if no installed font has some characters of a figure's texts."""
    if missing := "".join(sorted(_cover(_foreign("".join(texts)))[1])):
        shown = missing if len(missing) <= _MAX_QUOTED else missing[:_MAX_QUOTED] + "..."
        advice = "Install a font that has them, such as Noto Sans CJK for Chinese and Japanese, or use other names."
        message = f"No installed font has the characters {shown}, which are drawn as boxes. {advice}"
        warnings.warn(message, SparseplaceWarning, stacklevel=4)


def _foreign(text: str) -> frozenset[str]:
    signs = frozenset(sign for sign in text if not sign.isascii())
    for family in FAMILIES if signs else ():
        signs -= _held(_file(family), signs)
    return signs


def _file(family: str) -> str:
    return fontManager.findfont(upright([family], 10), fallback_to_default=False)


def _held(path: str, signs: frozenset[str]) -> frozenset[str]:
    try:
        face = FT2Font(path)
    except (OSError, RuntimeError):  # removed since matplotlib listed it, or broken
        return frozenset()
    # A font of last resort has a box for every code, also for the noncharacter U+FDD0.
    usable = face.scalable and not face.get_char_index(0xFDD0)
    return frozenset(sign for sign in signs if usable and face.get_char_index(ord(sign)))


@functools.lru_cache(maxsize=1024)
def _cover(signs: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """Return families that have these characters, one for all if there is one, and the characters left over."""
    held: dict[str, frozenset[str]] = {}
    for family, path in _candidates() if signs else ():
        if _held(path, signs):
            held[family] = _held(_file(family), signs)
            if held[family] == signs:
                break
    chosen = []
    for family in sorted(held, key=lambda family: -len(held[family])):
        if held[family] & signs:
            chosen.append(family)
            signs -= held[family]
    return tuple(chosen), signs


def _candidates() -> Iterator[tuple[str, str]]:
    """Yield each family with one of its files: those in rcParams first, and last those that matplotlib has missed."""
    wanted = [*mpl.rcParams["font.family"], *mpl.rcParams["font.sans-serif"], *mpl.rcParams["font.serif"]]
    known = _listed()
    yield from ((family, known[family]) for family in dict.fromkeys([*wanted, *sorted(known)]) if family in known)
    _list_new_fonts()
    yield from sorted(item for item in _listed().items() if item[0] not in known)


def _listed() -> dict[str, str]:
    by_regularity = sorted(fontManager.ttflist, key=lambda entry: (entry.style == "normal", entry.weight == 400))
    return {entry.name: entry.fname for entry in by_regularity}


@functools.cache
def _list_new_fonts() -> None:
    """Add the fonts installed since matplotlib made its list, which it never brings up to date by itself."""
    for path in sorted(set(font_manager.findSystemFonts()) - {entry.fname for entry in fontManager.ttflist}):
        try:
            fontManager.addfont(path)
        except (OSError, RuntimeError, ValueError):  # a font of bitmaps, or a broken one
            continue
