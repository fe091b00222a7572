"""Redraw the convergence figures of Katewa and Pasqualetti's paper. Writes paper_convergence.png.

The runs are like the paper's but not the same: it gives neither its preliminary feedback nor the first panel's start.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import sparseplace as spl
from sparseplace.numeric import paper

PROBLEM = spl.load(Path(__file__).with_name("paper.json"))
PRINTED_G0 = [[-1.0138, 0.6851, -0.1163, 0.8929], [-1.8230, -2.2041, -0.1600, 0.7293]]
# As in the paper's figure, all three descents reach their global minimum from here.
F0 = [[2, 0, 0, 0], [0, 0, -3, 0]]


def draw_costs(ax):
    runs = {
        "o-": paper.minimize_dense(PROBLEM.A, PROBLEM.B, PROBLEM.poles, F0=F0),
        "s--": paper.minimize_penalized(PROBLEM, F0=F0),
        "^:": paper.projected_gradient(PROBLEM, F0=F0, warm_start=False, restarts=0),
    }
    for style, run in runs.items():
        print(run)
        label = f"Algorithm {run.algorithm}: ‖F‖ = {run.gain:.4f}"
        ax.semilogy(run.history[:, 0] ** 2 / 2, style, markersize=3, label=label)
    ax.set(title="Algorithms 1, 2 and 5", xlabel="iteration", ylabel=r"cost $J$ or $J_W$")
    ax.legend(loc="upper right", fontsize=8)


def draw_error(ax, run, label):
    print(run, np.round(run.F, 4), sep="\n")
    ax.semilogy(run.history[:, 2], color="black")
    ax.set(title=f"Algorithm {run.algorithm}", xlabel="iteration", ylabel=label)


if __name__ == "__main__":
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    costs, projection, sparsity = figure.subplots(1, 3)
    draw_costs(costs)
    draw_error(projection, paper.range_projection(PROBLEM, G0=PRINTED_G0), "projection error $e_X$")
    draw_error(sparsity, paper.alternating_projection(PROBLEM, G0=PRINTED_G0), "sparsity error $e_F$")
    figure.savefig("paper_convergence.png", dpi=130)
