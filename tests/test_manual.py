"""Every docstring example, every snippet of the manual and every example script runs."""

import doctest
import importlib
import inspect
import pkgutil
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from cases import ROOT

import sparseplace as spl
from sparseplace.api.cli import main
from sparseplace.numeric import paper

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [f"sparseplace.{layer}" for layer in ("api", "numeric", "feasibility", "graphs", "model")]

NUMBER = r"(?<![\w.])(-?\d+(?:\.\d+)?)"
PRINTED_SPREAD = 0.05  # the least gain is flat, so its entries differ by this much between machines


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def docstring_examples():
    names = {
        module.name
        for layer in LAYERS
        for module in pkgutil.walk_packages(importlib.import_module(layer).__path__, f"{layer}.")
        if not module.name.endswith("__main__")
    }
    finder = doctest.DocTestFinder()
    return [test for name in sorted(names) for test in finder.find(importlib.import_module(name)) if test.examples]


@pytest.mark.parametrize("example", docstring_examples(), ids=lambda example: example.name)
def test_docstring_example(example):
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("module", [spl, paper])
def test_every_public_function_has_an_example(module):
    functions = filter(inspect.isfunction, (getattr(module, name) for name in module.__all__))
    assert [function.__name__ for function in functions if ">>>" not in function.__doc__] == []


def assert_prints(item, shown):
    """The words are those shown, `...` is any text, and the numbers are near those shown."""
    pieces = re.split(NUMBER, " ".join(shown.split()))
    words = [re.escape(piece).replace(re.escape("..."), ".*?") for piece in pieces[::2]]
    found = re.fullmatch(NUMBER.join(words), " ".join(str(item).split()))
    assert found, str(item)
    assert list(map(float, found.groups())) == pytest.approx(list(map(float, pieces[1::2])), rel=PRINTED_SPREAD)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets(page):
    """`python` blocks are doctests, `sh` blocks are run, and a block `printed NAME` shows what NAME prints."""
    names = {}
    for language, file, code in re.findall(r"^```(\w*) ?(.*)\n((?s:.*?))^```", page.read_text("utf-8"), re.MULTILINE):
        if language == "printed":
            assert_prints(names[file], code)
        elif file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            test = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            assert test.examples
            assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
            names = test.globs
        elif language == "sh":
            for line in re.findall(r"\bsparseplace (.*)", code.replace("\\\n", "")):
                assert main(shlex.split(line, comments=True)) == line.endswith("# exits 1"), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    ("page", "form", "names"),
    [
        ("README.md", "(docs/{})", [page.name for page in PAGES[1:]]),
        ("docs/api.md", "`{}", spl.__all__),
        ("docs/solver.md", "`{}`", list(inspect.signature(spl.solve).parameters)),
    ],
    ids=["pages", "public names", "options of solve"],
)
def test_tables_are_complete(page, form, names):
    text = (ROOT / page).read_text("utf-8")
    assert [name for name in names if form.format(name) not in text] == []


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "examples").glob("*.py")))
def test_example_script_prints_or_writes_its_result(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(f"examples/{script}", run_name="__main__")
    assert capsys.readouterr().out or list(Path().glob("*.pdf"))
