"""Draw a platoon of 5 vehicles under output feedback. Writes platoon.pdf into the current folder.

Each vehicle has one input and two states: the error in its gap to the vehicle ahead, and its speed. Its radar measures
that gap and the speed at which the gap closes, and it uses nothing else.
"""

import numpy as np

import sparseplace as spl

VEHICLES, DRAG = 5, 0.5
each, ahead = np.eye(VEHICLES), np.eye(VEHICLES, k=-1)
PROBLEM = spl.Problem(
    A=np.kron(each, [[0, -1], [0, -DRAG]]) + np.kron(ahead, [[0, 1], [0, 0]]),
    B=np.kron(each, [[0], [1]]),
    C=np.eye(2 * VEHICLES) - np.kron(ahead, [[0, 0], [0, 1]]),
    pattern=np.kron(each, [[1, 1]]),
)

if __name__ == "__main__":
    spl.analyze(PROBLEM).plot(labels="symbols", width="page").figure.savefig("platoon.pdf")
