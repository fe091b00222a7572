"""TikZ, DOT, GraphML and LaTeX, read back by the programs that they are meant for."""

import json
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
import sympy
from cases import SMALL_A, SMALL_B, SMALL_PATTERNS

import sparseplace as spl

NAMES = {
    "state_names": ["rate_1 50%", '$a$ "b" <c>', r"\N {d}^~ #&amp;"],
    "input_names": ["θ₁ é", "温度 [K]"],
    "output_names": ["x1", "it's -- |y|"],
}
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("kpsewhich"))
    or subprocess.run(["kpsewhich", "tikz.sty"], capture_output=True).returncode != 0,
    reason="LaTeX with TikZ is not installed",
)
pytestmark = pytest.mark.filterwarnings("ignore:No installed font")


@pytest.fixture(scope="module")
def named():
    return spl.analyze(spl.Problem(SMALL_A, SMALL_B, [[1, 0], [1, 0]], C=[[1, 0, 0], [0, 0, 1]], **NAMES))


def compile_latex(source, folder):
    (folder / "figure.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "figure.tex"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=120)
    assert run.returncode == 0, run.stdout[-1500:]
    assert "Missing character" not in (folder / "figure.log").read_text(errors="replace")


@needs_latex
def test_standalone_tikz_compiles_with_any_names(named, tmp_path):
    compile_latex(named.to_tikz(standalone=True, caption="100% of $5_a"), tmp_path)


@needs_latex
@pytest.mark.skipif(not shutil.which("pdfinfo"), reason="pdfinfo is not installed")
def test_without_the_class_standalone_the_page_is_still_cut_to_the_picture(named, tmp_path):
    source = named.to_tikz(standalone=True)
    compile_latex(source.replace("standalone.cls", "absent.cls"), tmp_path)
    corners = re.search(r"\\path \((.+), (.+)\) rectangle \((.+), (.+)\);", source).groups()
    left, bottom, right, top = map(float, corners)
    info = subprocess.run(["pdfinfo", tmp_path / "figure.pdf"], capture_output=True, text=True).stdout
    assert re.search(r"Pages: +1\n", info)
    page = [float(side) for side in re.search(r"Page size: +(\S+) x (\S+)", info).groups()]
    assert page == pytest.approx([right - left + 4, top - bottom + 4], abs=2)


@needs_latex
def test_the_subsystem_view_compiles_with_a_hub_marks_and_any_names(tmp_path):
    A = np.eye(8) + np.eye(8, k=1)
    A[7, 7] = -1
    report = spl.analyze(A, np.eye(8)[:, :7])
    picture = report.to_tikz(standalone=True, groups=[name for own in NAMES.values() for name in own] + ["last"])
    assert all(style in picture for style in ("[hub", "[poorly damped", "subsystem, fixed mode", r"\draw[coupling"))
    compile_latex(picture, tmp_path)


@needs_latex
def test_bare_tikz_and_the_algebra_compile_in_an_article(tmp_path):
    report = spl.analyze([[sympy.Symbol("k_%"), 1], [sympy.Symbol("omega_0"), 0.125]], [0, 1])
    picture = report.to_tikz(labels="values")
    preamble = picture.splitlines()[0].removeprefix("% Needs ").replace(" and ", "")
    body = rf"\begin{{document}}{picture}{report.to_latex()}\end{{document}}"
    compile_latex(rf"\documentclass{{article}}\usepackage{{amsmath}}{preamble}{body}", tmp_path)


@pytest.mark.parametrize(("name", "advice"), [("g.pdf", "report.plot().figure.savefig"), ("g.tex", "report.to_tikz")])
def test_saving_a_report_as_a_figure_names_the_call_that_draws_it(named, tmp_path, name, advice):
    with pytest.raises(spl.InputError, match=re.escape(advice)):
        spl.save(named, tmp_path / name)


def test_tikz_has_the_layout_of_the_plot_every_time(named):
    ax = named.plot()
    plt.close(ax.figure)
    drawn = {
        p.get_gid()[7:]: p.get_path().get_extents().corners().mean(0) for p in ax.patches if "vertex" in p.get_gid()
    }
    written = {
        name: (float(x), float(y)) for name, x, y in re.findall(r"\((\w+)\) at \((.+?), (.+?)\)", named.to_tikz())
    }
    assert written.keys() == drawn.keys()
    assert np.array([written[name] for name in drawn]) == pytest.approx(np.array(list(drawn.values())), abs=0.06)


def test_names_stay_text(named):
    assert r"rate\_1 50\%" in named.to_tikz()
    ax = named.plot()
    plt.close(ax.figure)
    assert not next(text for text in ax.texts if text.get_text() == "rate_1 50%").get_parse_math()
    assert not next(text for text in ax.texts if text.get_text().startswith(r"\N {d}")).get_parse_math()


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_accepts_the_dot_and_draws_the_names_as_given(named):
    run = subprocess.run(["dot", "-Tjson"], input=named.to_dot(annotate=["widths"]).encode(), capture_output=True)
    assert (run.returncode, b"rror" in run.stderr) == (0, False)
    drawing = json.loads(run.stdout)
    assert [node["_ldraw_"][-1]["text"] for node in drawing["objects"]] == [n for own in NAMES.values() for n in own]
    assert len(drawing["edges"]) == named.graph.number_of_edges()


def test_graphml_reads_back(named):
    graph = nx.parse_graphml(named.to_graphml(annotate=["widths"]))
    assert [name for _, name in graph.nodes(data="name")] == [name for own in NAMES.values() for name in own]
    assert graph.number_of_edges() == named.graph.number_of_edges()
    assert graph.edges["x1", "x1"]["weight"] == -6
    assert graph.edges["y1", "u2"]["widths"] == "2"


def test_latex_states_the_papers_sets_and_coefficients():
    latex = spl.analyze(SMALL_A, SMALL_B, SMALL_PATTERNS[1]).to_latex()
    assert r"c_{1} &= 6 - f_{22} \\" in latex
    assert r"c_{3} &= f_{13} f_{22} \\" in latex
    assert r"F_{2} &= \{f_{13}, f_{21}, f_{22}\}" in latex
    assert r"F_{1} &= \emptyset" in spl.analyze([[0, 1], [2, 0]], [0, 1], [1, 0]).to_latex(coefficients=False)
