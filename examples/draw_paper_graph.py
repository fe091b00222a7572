"""Redraw the last figure of Katewa and Pasqualetti's paper: the graph G_H and its cycle families.

Writes paper_graph.pdf, paper_graph.tex and paper_families.pdf into the current folder.
"""

from pathlib import Path

import sparseplace as spl

# "*" is a nonzero entry of unknown value.
A = [["*", "*", 0], [0, 0, 0], ["*", 0, 0]]
B = [["*", 0], [0, "*"], [0, 0]]
PROBLEM = spl.Problem(A, B, pattern=[[1, 0, 0], [1, 0, 1]])

if __name__ == "__main__":
    report = spl.analyze(PROBLEM)
    report.plot(width="column").figure.savefig("paper_graph.pdf")
    report.plot_families(width="column").savefig("paper_families.pdf")
    Path("paper_graph.tex").write_text(report.to_tikz(standalone=True, caption=False), encoding="utf-8")
