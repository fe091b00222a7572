"""Draw a chain of 40 states: heat along a rod, with 8 heaters that each see the three nearest temperatures.

Writes chain.pdf and chain_incidence.pdf into the current folder.
"""

import numpy as np

import sparseplace as spl

STATES = 40
heaters = np.arange(2, STATES, 5)
PROBLEM = spl.Problem(
    A=np.eye(STATES, k=-1) - 2 * np.eye(STATES) + np.eye(STATES, k=1),
    B=np.eye(STATES)[:, heaters],
    pattern=abs(heaters[:, None] - np.arange(STATES)) <= 1,
)

if __name__ == "__main__":
    report = spl.analyze(PROBLEM)
    report.plot(annotate=False, width="page").figure.savefig("chain.pdf")
    report.plot_incidence().figure.savefig("chain_incidence.pdf")
