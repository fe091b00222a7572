"""A figure for a paper: why two level sensors cannot place the poles of the quadruple tank, and four can.

Tank 3 drains into tank 1, and tank 4 into tank 2. A valve sends the share gamma_1 of pump 1's flow to tank 1 and the
rest to tank 4; pump 2 feeds tanks 2 and 3 likewise. With level h, section S and outlet area a, by Torricelli's law

    S_i dh_i/dt = (flow from the pumps and from the tank above) - a_i sqrt(2 g h_i)

Writes tank_graphs.pdf, tank_families.pdf, tank_graph.tex and tank_map.tex into the current folder.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import sparseplace as spl

SECTIONS = np.array([28.0, 32.0, 28.0, 32.0])  # cm^2
OUTLETS = np.array([0.071, 0.057, 0.071, 0.057])  # cm^2
PUMPS = np.array([3.33, 3.35])  # cm^3/s per V
VOLTAGES = np.array([3.0, 3.0])  # V, at the operating point
VALVES = (0.7, 0.6)
GRAVITY = 981.0  # cm/s^2


def quadruple_tank():
    """Linearise about the levels at which the flows balance."""
    first, second = VALVES
    pumped = np.array([[first, 0], [0, second], [0, 1 - second], [1 - first, 0]]) * PUMPS
    drains = np.eye(4, k=2) - np.eye(4)  # where each tank's outflow arrives and leaves
    outflows = np.linalg.solve(-drains, pumped @ VOLTAGES)
    levels = (outflows / OUTLETS) ** 2 / (2 * GRAVITY)
    slopes = outflows / (2 * levels)  # of a sqrt(2 g h), by h
    return drains * slopes / SECTIONS[:, None], pumped / SECTIONS[:, None]


A, B = quadruple_tank()
print("Time constants in s:", (-1 / np.diag(A)).round(1))

# The states keep their default names x1 to x4, which then match the subscripts on the edges.
lower_levels = spl.analyze(A, B, [[1, 0, 0, 0], [0, 1, 0, 0]])  # each pump sees one lower tank
own_stack = spl.analyze(A, B, [[1, 0, 1, 0], [0, 1, 0, 1]])  # and also the tank above that one
for name, report in [("Lower levels only", lower_levels), ("Each pump sees its stack", own_stack)]:
    print(f"{name}: {report.verdict}, rank {report.rank} of 4")

# 1. The graphs side by side, at the width of a two-column page. The same positions, taken from the rig, make them easy
# to compare. Without `pos` the layout is automatic, and without `ax` so is the figure.
rig = {"u1": (0, 1), "x3": (1, 2), "x1": (1, 0), "x4": (2, 2), "x2": (2, 0), "u2": (3, 1)}
figure, (left, right) = plt.subplots(1, 2, figsize=(7.15, 3.0), layout="constrained")
lower_levels.plot(left, pos=rig, annotate=False, caption=f"(a) Two sensors: rank {lower_levels.rank}")
own_stack.plot(right, pos=rig, annotate=False, caption=f"(b) Four sensors: rank {own_stack.rank}")
with plt.rc_context({"pdf.fonttype": 42}):  # publishers refuse matplotlib's default Type 3 fonts
    figure.savefig("tank_graphs.pdf")

# 2. The argument behind it: each family of disjoint cycles through k states is one term of the coefficient c_k.
own_stack.plot_families([1, 2], pos=rig, width="page").savefig("tank_families.pdf")

# 3. For LaTeX: the graph as TikZ, to \input and restyle, and the coefficients in the symbols of its edges.
# With structural=True every nonzero number becomes a symbol, so the statement holds for almost any such rig.
generic = spl.analyze(own_stack.problem, structural=True)
Path("tank_graph.tex").write_text(generic.to_tikz(pos=rig, width="column", caption=False), encoding="utf-8")
Path("tank_map.tex").write_text(generic.to_latex(), encoding="utf-8")
print("c1 =", generic.coefficient_map()[0])
print("Wrote tank_graphs.pdf, tank_families.pdf, tank_graph.tex and tank_map.tex.")
