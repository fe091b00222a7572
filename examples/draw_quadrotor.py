"""A quadrotor near hover, with typeset names, symbolic entries, and one controller for both roll and pitch.

Writes quadrotor.pdf and quadrotor.tex into the current folder.
"""

from pathlib import Path

import sympy

import sparseplace as spl

g, m, J, J_z = sympy.symbols("g m J J_z", positive=True)
x, y, z, vx, vy, vz, roll, pitch, yaw, roll_rate, pitch_rate, yaw_rate = range(12)
STATES = ["x", "y", "z", r"\dot x", r"\dot y", r"\dot z", r"\phi", r"\theta", r"\psi", "p", "q", "r"]

A = sympy.zeros(12, 12)
for position in (x, y, z, roll, pitch, yaw):
    A[position, position + 3] = 1
A[vx, pitch] = g
A[vy, roll] = -g

B = sympy.zeros(12, 4)
B[vz, 0] = 1 / m
B[roll_rate, 1] = B[pitch_rate, 2] = 1 / J
B[yaw_rate, 3] = 1 / J_z

LOOPS = [
    {z: "k_z", vz: "d_z"},
    {y: "-k_x", vy: "-d_x", roll: "k_theta", roll_rate: "d_theta"},
    {x: "k_x", vx: "d_x", pitch: "k_theta", pitch_rate: "d_theta"},
    {yaw: "k_psi", yaw_rate: "d_psi"},
]
PROBLEM = spl.Problem(
    A,
    B,
    spl.Structure(K=[[loop.get(state, 0) for state in range(12)] for loop in LOOPS]),
    state_names=[f"${name}$" for name in STATES],
    input_names=["$T$", r"$\tau_\phi$", r"$\tau_\theta$", r"$\tau_\psi$"],
)
OPTIONS = {"labels": "values", "annotate": False, "caption": False, "width": "page"}

if __name__ == "__main__":
    report = spl.analyze(PROBLEM)
    report.plot(**OPTIONS).figure.savefig("quadrotor.pdf")
    Path("quadrotor.tex").write_text(report.to_tikz(**OPTIONS), encoding="utf-8")
    print("Wrote quadrotor.pdf and quadrotor.tex.")
