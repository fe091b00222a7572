"""Damp a network of generators with local feedback, and see what each further link buys.

Six generators form two areas, joined by one weak line. With rotor angle d, speed deviation w, inertia constant H,
damping D, and the synchronising coefficient k of each line, the swing equation of generator i is

    dd_i/dt = w_i
    (2 H_i / w_0) dw_i/dt = u_i - (D_i / w_0) w_i - sum over its lines of k_ij (d_i - d_j)

Only differences of angles matter, so one mode sits at zero. It is harmless, and the region exempts it.
Writes generator_poles.pdf and generator_links.pdf into the current folder.
"""

import networkx as nx
import numpy as np

import sparseplace as spl

INERTIAS, DAMPINGS = np.array([6.5, 4.0, 5.0, 6.2, 3.0, 3.6]), np.array([2.0, 1.5, 1.5, 2.0, 1.0, 1.0])  # s, per unit
NOMINAL_SPEED = 2 * np.pi * 50  # w_0, rad/s
LINES = [(0, 1, 1.4), (1, 2, 1.1), (0, 2, 0.6), (2, 3, 0.3), (3, 4, 1.2), (4, 5, 0.9)]  # per unit power per radian

network = nx.empty_graph(len(INERTIAS))
network.add_weighted_edges_from(LINES)
per_inertia = np.diag(1 / (2 * INERTIAS))
A = (
    np.kron(np.eye(len(INERTIAS)), [[0, 1], [0, 0]])
    - np.kron(NOMINAL_SPEED * per_inertia @ nx.laplacian_matrix(network).toarray(), [[0, 0], [1, 0]])
    - np.kron(per_inertia * DAMPINGS, [[0, 0], [0, 1]])
)
B = np.kron(NOMINAL_SPEED * per_inertia, [[0], [1]])
numbers = range(1, len(INERTIAS) + 1)
plant = spl.Problem(
    A,
    B,
    C=np.kron(np.eye(len(INERTIAS)), [0, 1]),  # only the speeds are measured
    region=spl.Region(min_decay=0.3, min_damping=0.1, ignore_below=0.02),
    input_names=[f"power {number}" for number in numbers],
    output_names=[f"speed {number}" for number in numbers],
)
own_speed = np.eye(len(INERTIAS))


def main():
    swings = [mode for mode in np.linalg.eigvals(A) if mode.imag > 0]
    print("Without feedback:", ", ".join(f"{s.imag / 2 / np.pi:.2f} Hz at {-s.real / abs(s):.1%}" for s in swings))

    print("\n1. Each generator uses its own speed.\n")
    solution = spl.solve(plant, pattern=own_speed)
    print(solution)
    solution.plot().figure.savefig("generator_poles.pdf")

    print("\n2. Which generators need a controller at all?\n")
    curve = spl.tradeoff(plant, allowed=own_speed)
    print(curve)
    curve.plot().figure.savefig("generator_links.pdf")
    return solution, curve


if __name__ == "__main__":
    main()
