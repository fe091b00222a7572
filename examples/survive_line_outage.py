"""One gain for several models: a grid that stays damped with any one line out.

Four generators form a ring, and the first and the third are tied to a strong grid. With rotor angle d, speed deviation
w, inertia constant H, damping D, and the synchronising coefficient k of each line, generator i obeys

    dd_i/dt = w_i
    (2 H_i / w_0) dw_i/dt = u_i - (D_i / w_0) w_i - sum over its lines of k_ij (d_i - d_j)

Generators 1, 2 and 4 have a damper, such as a battery, that sees its own speed. Nothing is claimed for two lines out.
Writes outage_poles.pdf and outage_swings.pdf into the current folder.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
from scipy.linalg import expm

import sparseplace as spl

INERTIAS = np.array([6.5, 4.0, 5.0, 3.0])  # s
DAMPINGS = np.array([2.0, 1.5, 1.5, 1.0])  # per unit
NOMINAL_SPEED = 2 * np.pi * 50  # w_0, rad/s
# In per unit power per radian. Node 0 is the strong grid, whose angle is fixed.
LINES = {(0, 1): 1.5, (0, 3): 0.6, (1, 2): 1.2, (2, 3): 0.9, (3, 4): 1.1, (1, 4): 0.7}
WITH_DAMPER = np.array([1, 2, 4])


def grid(line_out=None):
    """The plant with this line out. Its states are the four angles, then the four speeds."""
    network = nx.empty_graph(len(INERTIAS) + 1)
    network.add_weighted_edges_from((*line, k) for line, k in LINES.items() if line != line_out)
    stiffness = nx.laplacian_matrix(network).toarray()[1:, 1:]
    per_inertia = np.diag(1 / (2 * INERTIAS))
    zero = np.zeros_like(per_inertia)
    identity = np.eye(len(INERTIAS))
    return spl.Problem(
        np.block([[zero, identity], [-NOMINAL_SPEED * per_inertia @ stiffness, -per_inertia * DAMPINGS]]),
        np.vstack([zero, NOMINAL_SPEED * per_inertia])[:, WITH_DAMPER - 1],
        np.eye(len(WITH_DAMPER)),
        C=np.hstack([zero, identity])[WITH_DAMPER - 1],
        region=spl.Region(min_damping=0.05),
        input_names=[f"power {number}" for number in WITH_DAMPER],
        output_names=[f"speed {number}" for number in WITH_DAMPER],
    )


models = {"all lines in": grid()} | {f"line {start}-{end} out": grid((start, end)) for start, end in LINES}

print("1. One gain for all seven models, to three digits.\n")
solution = spl.solve(list(models.values()), min_phase_margin=45, digits=3)
print(solution)
solution.plot(width="page").figure.savefig("outage_poles.pdf")

print("\n2. Beside it, a design for the intact grid alone. The least damping of each model:\n")
intact = spl.solve(models["all lines in"], min_phase_margin=45, digits=3)
designs = {"for the intact grid": intact, "for all models": solution}
print(f"{'':14}" + "".join(f"{title:>22}" for title in designs))
print(f"{'gain':14}" + "".join(f"{design.gain:22.3g}" for design in designs.values()))
for name, model in models.items():
    print(f"{name:14}" + "".join(f"{spl.assess(model, F=design.F).damping:22.1%}" for design in designs.values()))

# 3. Simulate the outage with the slowest decay, after a fault has sped up generator 3 by 1 rad/s.
slowest = list(models)[np.argmin([loop.decay for loop in solution.models])]
plant = models[slowest]
time = np.linspace(0, 10, 501)
speed_3 = len(INERTIAS) + 2
figure, ax = plt.subplots(figsize=(7.15, 3), layout="constrained")
for label, loop in [("without dampers", plant.A), ("with them", plant.A + plant.B @ solution.F @ plant.C)]:
    ax.plot(time, [expm(loop * t)[speed_3, speed_3] for t in time], label=label)
ax.set(title=f"Generator 3 with {slowest}", xlabel="time (s)", ylabel="speed deviation (rad/s)")
ax.legend(ncols=2, loc="upper right")
figure.savefig("outage_swings.pdf")
