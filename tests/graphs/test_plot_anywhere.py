"""Figures on other people's machines: their fonts, their backends and their command lines."""

import io
import json
import os
import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import pytest
from cases import ROOT, SMALL_A, SMALL_B
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import sparseplace as spl
from sparseplace.api.cli import main
from sparseplace.graphs.drawing import fonts, text

NAMES = ["温度", "そくど", "x"]
PAPER = str(ROOT / "examples" / "paper.json")
VIEWS = ["plot", "plot_pattern", "plot_families"]


@pytest.fixture
def installed(monkeypatch):
    """Leave matplotlib its own fonts only, and give the list of files that it will find on the system."""
    own = [entry for entry in font_manager.fontManager.ttflist if "mpl-data" in entry.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: files)
    files = []
    caches = (fonts._cover, fonts._list_new_fonts, text._line_width)
    for cache in caches:
        cache.cache_clear()
    yield files
    for cache in caches:
        cache.cache_clear()
    plt.close("all")


def write_font(path, signs):
    """Make a font that draws a triangle for each of these characters."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0)), pen.lineTo((500, 700)), pen.lineTo((1000, 0)), pen.closePath()
    builder, glyphs = FontBuilder(1000), dict.fromkeys([".notdef", "triangle"], pen.glyph())
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict.fromkeys(map(ord, signs), "triangle"))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": path.stem, "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def drawn(view):
    """Return the texts of a saved figure, and the warnings on the way."""
    report = spl.analyze(spl.Problem(SMALL_A, SMALL_B, [[1, 0, 0], [1, 0, 1]], state_names=NAMES))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure = getattr(report, view)().figure
        for file_format in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=file_format, dpi=50)
    texts = {item.get_text(): item for item in figure.findobj(plt.Text)}
    return texts, [str(one.message) for one in caught if "pyparsing" not in one.category.__module__]


@pytest.mark.parametrize("view", VIEWS)
def test_names_use_a_font_that_was_installed_after_matplotlib_made_its_list(installed, tmp_path, view):
    (tmp_path / "broken.ttf").write_text("no font")
    installed += [str(tmp_path / "broken.ttf"), write_font(tmp_path / f"Kanji{view}.ttf", "".join(NAMES[:2]))]
    texts, messages = drawn(view)
    assert messages == []
    assert f"Kanji{view}" in texts["温度"].get_fontfamily()


@pytest.mark.parametrize("view", VIEWS)
def test_one_warning_says_that_no_font_has_the_names(installed, view):
    texts, messages = drawn(view)
    assert len(messages) == 1
    assert "No installed font has the characters くそど度温" in messages[0]
    assert "□□" in texts


@pytest.mark.parametrize("backend", ["module://matplotlib_inline.backend_inline", "nbagg"])
def test_plots_work_under_a_notebooks_backend(backend, tmp_path):
    script = f"""
import os, sparseplace as spl
from sparseplace.api.cli import main
spl.analyze([[1]], [[1]]).plot().figure.savefig("library.svg")
assert main(["plot", {PAPER!r}, "--view", "pattern", "-o", "command.svg"]) == 0
assert os.environ["MPLBACKEND"] == {backend!r}
"""
    environment = os.environ | {"MPLBACKEND": backend}
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert sorted(file.name for file in tmp_path.iterdir()) == ["command.svg", "library.svg"]


def test_groups_on_the_command_line_and_in_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mapping = json.dumps({"arm": ["x1", "x2"], "base": [2, 3]})
    (tmp_path / "groups.json").write_text(mapping)
    (tmp_path / "groups.csv").write_bytes("arm\r\narm\r\nbase\r\nbase\r\n".encode("utf-8-sig"))
    expected = spl.analyze(spl.load(PAPER)).to_tikz(groups=["arm", "arm", "base", "base"])
    for groups in ("arm, arm, base, base", mapping, "groups.json", "groups.csv"):
        assert main(["plot", PAPER, "--groups", groups, "-o", "parts.tikz"]) == 0
        assert (tmp_path / "parts.tikz").read_text("utf-8") == expected
    assert main(["plot", PAPER, "--view", "gain-subsystems", "-o", "gain.tikz"]) == 0
    assert "norm of its block" in (tmp_path / "gain.tikz").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--groups", "a,b"], "2 labels for 4 states"),
        (["--groups", "absent.json"], "cannot read absent.json"),
        (["--groups", "out.tikz"], "would be lost"),
        (["--groups", '{"a": [0, 1]'], "valid JSON"),
        (["--groups", '{"a": [0, 1], "a": [2, 3]}'], "'a' twice"),
        (["--groups", "a,a,b,b", "--full"], "got both"),
        (["--view", "subsystems", "--full"], "--full does not apply"),
        (["--mark-damping", "5"], "so 5% is 0.05"),
    ],
)
def test_bad_groups_on_the_command_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["plot", PAPER, *arguments, "-o", "out.tikz"]) == 2
    assert message in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == []
