"""A full solve: damp the swings of a small power network with the least gain and little communication.

Three generators stand in a row, and the first is tied to a strong grid. With rotor angle d, speed deviation w, inertia
constant H, damping D, and the synchronising coefficient k of each line, the swing equation of generator i is

    dd_i/dt = w_0 w_i
    2 H_i dw_i/dt = u_i - D_i w_i - sum over its lines of k_ij (d_i - d_j)

Writes power_solution.json, power_gain.mat and power_solve.pdf into the current folder.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import sparseplace as spl

INERTIAS, DAMPINGS = np.array([6.5, 4.0, 3.0]), np.array([2.0, 1.5, 1.0])  # s, per unit
GRID_TIE = 1.5  # per unit power per radian, as on the lines
NOMINAL_SPEED = 2 * np.pi * 50  # w_0, rad/s
DAMPING_RATIO = 0.15
lines = nx.Graph([(0, 1, {"weight": 1.2}), (1, 2, {"weight": 0.8})])

stiffness = nx.laplacian_matrix(lines).toarray() + np.diag([GRID_TIE, 0, 0])
per_inertia = np.diag(1 / (2 * INERTIAS))
# The speeds are in rad/s, so that the norm of the gain weighs angles and speeds alike.
A = (
    np.kron(np.eye(3), [[0, 1], [0, 0]])
    - np.kron(NOMINAL_SPEED * per_inertia @ stiffness, [[0, 0], [1, 0]])
    - np.kron(per_inertia * DAMPINGS, [[0, 0], [0, 1]])
)
B = np.kron(NOMINAL_SPEED * per_inertia, [[0], [1]])
states = [f"{quantity} {number}" for number in (1, 2, 3) for quantity in ("angle", "speed")]
plant = spl.Problem(A, B, state_names=states, input_names=["power 1", "power 2", "power 3"])

# Keep the natural frequency of each swing, and raise its damping.
swings = np.linalg.eigvals(A)
poles = abs(swings) * (-DAMPING_RATIO + 1j * np.sign(swings.imag) * np.sqrt(1 - DAMPING_RATIO**2))
print("Swings in Hz:", np.sort(swings.imag[swings.imag > 0] / (2 * np.pi)).round(2))

print("\n1. What does communication buy?\n")
solutions = {}
for hops, name in enumerate(["own signals only", "and the neighbours'", "all signals"]):
    try:
        solutions[hops] = spl.solve(plant, poles, spl.neighborhood_pattern(lines, hops, measurements=2))
        print(f"{name:20} gain {solutions[hops].gain:.4f}")
    except spl.SparseplaceError as error:
        print(f"{name:20} {error}")

print("\n2. The design with no communication, and a proof of how good it is.\n")
solution = solutions[0]
print(solution, spl.certify(solution), sep="\n\n")

spl.save(solution, "power_solution.json")
spl.save(solution, "power_gain.mat")
figure, (left, right) = plt.subplots(1, 2, figsize=(7.15, 3), layout="constrained")
solution.plot(left)
solution.plot_gain(right)
figure.savefig("power_solve.pdf")
