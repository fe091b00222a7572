"""Pieces of text: their size, and their spelling in TeX."""

import functools
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from .fonts import FAMILIES, drawable, extra_families, upright
from .style import LINE_SPACING

LABEL_DIGITS = 3
_LEAST_EXPONENT = 5  # a smaller whole number is shorter without a power of ten
_TEX_WIDENING, _FORMULA_WIDENING = 1.16, 1.22  # Computer Modern against STIX: a scene leaves room for either
_OVERHANG = 0.15  # the tail of an italic f reaches left of its box
_ASCENT, _DESCENT = 0.72, 0.22  # of the type size
_SUPERSCRIPT, _SUBSCRIPT = 0.32, 0.12  # what a superscript adds above, and below by pushing a subscript down

_TEX_SPECIALS = {
    **{sign: "\\" + sign for sign in "#$%&_"},
    **{sign: rf"\ensuremath{{{sign}}}" for sign in "<>|"},
    **{sign: rf"\texttt{{\char{ord(sign)}}}" for sign in '"`^~\\{}'},
    **{sign: f"{{{sign}}}" for sign in "-'[]*"},  # no ligatures, and no optional argument of a line break
    "–": "--",
    "−": r"\ensuremath{-}",
    "°": r"\ensuremath{^\circ}",
    "µ": r"\ensuremath{\mu}",
    **{sign: rf"\ensuremath{{_{digit}}}" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
_TEX_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_TEX_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"


class Text(NamedTuple):
    """One or more lines. With `markup`, parts between dollar signs are mathematics; a user's words never have it."""

    content: str
    markup: bool = False

    @property
    def lines(self) -> list[str]:
        """The lines, from the top."""
        return self.content.split("\n")


def math(formula: str) -> Text:
    """Return a formula that both mathtext and TeX can set."""
    return Text(f"${formula}$", True)


def words(content: str, columns: int | None = 14) -> Text:
    """Return plain text, broken at its spaces into lines of about this many characters, or else in one."""
    printable = "".join(sign if sign.isprintable() else " " for sign in content)
    return Text(
        "\n".join(textwrap.wrap(printable, columns or len(content) + 1, break_long_words=False, break_on_hyphens=False))
    )


def index_pair(row: int, column: int) -> str:
    """Write a 0-based entry as a subscript: 13, or 10,2 where the digits would run together."""
    return f"{row + 1}{column + 1}" if max(row, column) < 9 else f"{row + 1}{{,}}{column + 1}"


def rounded(value: float, digits: int = LABEL_DIGITS) -> float:
    """Return the number that `number` writes."""
    return float(f"{value:.{digits}g}")


def number(value: float, digits: int = LABEL_DIGITS) -> str:
    """Write a number for use inside a formula."""
    mantissa, _, exponent = f"{value + 0.0:.{digits}g}".partition("e")
    if not exponent:
        return mantissa
    if 0 < int(exponent) < _LEAST_EXPONENT:
        return f"{rounded(value, digits):.0f}"
    factor = mantissa.removesuffix("1") if mantissa in ("1", "-1") else mantissa + r"{\times}"
    return f"{factor}10^{{{int(exponent)}}}"


def runs(numbers: Iterable[int]) -> str:
    """Write whole numbers with their runs shortened, as in 1, 3–6."""
    groups: list[list[int]] = []
    for item in sorted(numbers):
        if groups and groups[-1][-1] == item - 1:
            groups[-1].append(item)
        else:
            groups.append([item])
    return ",".join(f"{run[0]}–{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in groups)


def font(size: float, content: str = "") -> FontProperties:
    """Return the font of every figure, with what it takes to set this text."""
    return upright([*FAMILIES, *extra_families(content)], size)


@functools.lru_cache(maxsize=4096)
def _line_width(line: str, markup: bool) -> float:
    """Return a line's width in units of the type size."""
    width, *_ = text_to_path.get_text_width_height_descent(drawable(line), font(100, line), markup and "$" in line)
    return width / 100


def extent(text: Text, size: float) -> complex:
    """Return the width and height that a text needs in either back end, as the parts of a complex number."""
    width = max(_line_width(line, text.markup) for line in text.lines)
    width *= _FORMULA_WIDENING if text.markup and text.content.startswith("$") else _TEX_WIDENING
    width += _OVERHANG * (text.markup and text.content.startswith("$f"))
    scripts = (_SUPERSCRIPT + _SUBSCRIPT) * _raised(text)
    return size * complex(width, _ASCENT + _DESCENT + scripts + LINE_SPACING * (len(text.lines) - 1))


def drawn_extent(text: Text, size: float) -> complex:
    """Return the width and height that a text needs in matplotlib alone."""
    return complex(size * max(_line_width(line, text.markup) for line in text.lines), extent(text, size).imag)


def _raised(text: Text) -> bool:
    return text.markup and "^" in text.content


def baselines(text: Text, size: float) -> list[float]:
    """Return the height of each line's baseline above the centre of the text."""
    top = extent(text, size).imag / 2 - (_ASCENT + _SUPERSCRIPT * _raised(text)) * size
    # Symbols such as x₁ have a subscript and no ascender, so they look centred when raised.
    top += (
        0.03 * size if text.markup and text.content.startswith("$") and "_" in text.content and not _raised(text) else 0
    )
    return [top - index * LINE_SPACING * size for index in range(len(text.lines))]


def paragraph(content: str, size: float, width: float) -> Text:
    """Break plain text into as few lines as fit the width, of about equal length."""
    fitting = (words(content, columns) for columns in range(len(content), 0, -1))
    widest = next((text for text in fitting if extent(text, size).real <= width), words(content))
    even = (words(content, columns) for columns in range(len(content) // len(widest.lines), len(content) + 1))
    return next(text for text in even if len(text.lines) <= len(widest.lines))


def to_tex(text: Text) -> str:
    """Spell a text for LaTeX without any package."""
    if text.markup:
        return text.content.replace("–", "--").replace("\n", r"\\")
    return r"\\".join("".join(map(_tex_sign, unicodedata.normalize("NFC", line))) for line in text.lines)


def _tex_sign(sign: str) -> str:
    if sign in _TEX_SPECIALS or sign.isascii():
        return _TEX_SPECIALS.get(sign, sign)
    if sign in _TEX_GREEK:
        name = unicodedata.name(sign).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"\ensuremath{{\{name.capitalize() if sign.isupper() else name.lower()}}}"
    base, *accents = list(unicodedata.normalize("NFD", sign))
    if sign in "ßæÆøØœŒłŁ" or (base.isascii() and len(accents) == 1 and accents[0] in _TEX_ACCENTS and sign < "ž"):
        return sign
    # pdfLaTeX stops at a character that it has no glyph for; XeLaTeX and LuaLaTeX take it.
    return rf"\ifdefined\Umathchar {sign}\else{{\tiny U+{ord(sign):04X}}}\fi{{}}"
