"""From a plant in symbols to its exceptions, a formula for its gain, and a figure for a paper.

Two upright pendulums of mass m and lengths l1 and l2 stand on one cart of mass M, which a force u pushes:

    M l_i theta_i'' = (M + m) g theta_i + m g theta_j - u

Writes pendulums.tex, a document for pdflatex, into the current folder.
"""

from pathlib import Path

import numpy as np
import sympy

import sparseplace as spl

M, m, g, l1, l2, w = sympy.symbols("M m g l1 l2 omega", positive=True)
A = [[0, 1, 0, 0], [(M + m) * g, 0, m * g, 0], [0, 0, 0, 1], [m * g, 0, (M + m) * g, 0]]
B = [0, -1, 0, -1]
E = sympy.diag(1, M * l1, 1, M * l2)
names = [r"$\theta_1$", r"$\dot\theta_1$", r"$\theta_2$", r"$\dot\theta_2$"]
problem = spl.Problem(A, B, E=E, state_names=names, input_names=["$u$"])

# 1. One force can balance both pendulums, unless they are equally long.
report = spl.analyze(problem)
print(f"Verdict: {report.verdict}, except where one of these is zero: {report.exceptions}")
equal = spl.analyze(problem.subs({M: 1, m: 0.1, g: 9.81, l1: 0.5, l2: 0.5}))
print("Fixed modes with l1 = l2 = 0.5:", equal.fixed_modes.real.round(3))

# 2. The gain that puts all four poles at -omega. The exception is its denominator.
F = report.gain_formula([-w] * 4)
for column, entry in enumerate(F, 1):
    print(f"f1{column} =", entry)

# 3. As a function of numbers, the formula schedules the gain. It grows without bound as the lengths approach.
schedule = sympy.lambdify(l2, F.subs({M: 1, m: 0.1, g: 9.81, l1: 0.5, w: 4}))
for length in (1.0, 0.6, 0.51):
    print(f"l2 = {length}: the gain has the norm {np.linalg.norm(schedule(length)):.0f}")

# 4. The graph, the exception and the formula on one page.
entries = "\\\\\n".join(f"f_{{1{column}}} &= {sympy.latex(entry)}" for column, entry in enumerate(F, 1))
picture = report.to_tikz(caption=False, annotate=False)
document = rf"""\documentclass{{article}}
\usepackage{{amsmath,tikz}}
\usetikzlibrary{{arrows.meta, shapes.geometric, shapes.misc, shapes.symbols}}
\begin{{document}}
\begin{{center}}
{picture}
\end{{center}}
The pattern loses rank where ${report.exceptions.to_latex()}$. Otherwise all poles are at $-\omega$ for
\begin{{align*}}
{entries}
\end{{align*}}
\end{{document}}
"""
Path("pendulums.tex").write_text(document, encoding="utf-8")
print("Wrote pendulums.tex.")
