"""Draw the paper's dense plant of 4 states under a sparse pattern. Writes dense_plant.pdf into the current folder."""

import sparseplace as spl

A = [
    [-3.7653, -2.1501, 0.3120, -0.2484],
    [1.6789, 1.0374, -0.5306, 1.3987],
    [-2.1829, -2.5142, -1.2275, 0.2833],
    [-13.6811, -9.6804, -0.5242, 2.9554],
]
B = [[1, 1], [1, 3], [2, 4], [5, 2]]
PROBLEM = spl.Problem(A, B, pattern=[[1, 1, 0, 0], [1, 0, 1, 1]], poles=[-2, -1, -0.5 + 1j, -0.5 - 1j])

if __name__ == "__main__":
    spl.analyze(PROBLEM).plot(width="column").figure.savefig("dense_plant.pdf")
