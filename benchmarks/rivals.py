"""What a user without sparseplace would run: IPOPT and SLSQP on the paper's (F, X) formulation.

Both minimise ‖F‖² subject to (A + B F C) X = X Λ, with Λ in real form and exact derivatives. Each eigenvector is held
at unit length, without which X = 0 would solve the constraint. A start is a random gain, with the X that fits it best.
The plant is not balanced, since IPOPT then solves fewer of the published problems.
"""

import time

import casadi
import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

MAX_ITERATIONS, MAX_SECONDS = 500, 20  # for each start
START_SIZES = (1.0, 0.1, 0.3, 3.0, 0.01)


class Formulation:
    """The unknowns are the free entries of F and then X, column by column."""

    def __init__(self, case):
        n = len(case.A)
        self.A, self.B, self.C = case.A, case.B, np.eye(n) if case.C is None else case.C
        self.pattern, self.k = case.pattern, int(case.pattern.sum())
        self.poles = case.poles[case.poles.imag >= 0]
        blocks = [[[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in self.poles]
        self.unknowns = z = casadi.SX.sym("z", self.k + n * n)
        F, X = casadi.SX(*self.pattern.shape), casadi.reshape(z[self.k :], n, n)
        for index, entry in enumerate(np.argwhere(self.pattern).tolist()):
            F[tuple(entry)] = z[index]
        A, B, C, spectrum = (casadi.sparsify(casadi.DM(M)) for M in (self.A, self.B, self.C, block_diag(*blocks)))
        ends = np.cumsum([len(block) for block in blocks])
        lengths = [casadi.sumsqr(X[:, end - len(block) : end]) - 1 for end, block in zip(ends, blocks, strict=True)]
        self.cost = casadi.sumsqr(z[: self.k]) / 2
        self.constraints = casadi.vertcat(casadi.vec(A @ X + B @ (F @ (C @ X)) - X @ spectrum), *lengths)

    def gain(self, unknowns):
        F = np.zeros(self.pattern.shape)
        F[self.pattern] = np.ravel(unknowns)[: self.k]
        return F

    def start(self, number):
        natural = abs(self.poles).mean() / (np.linalg.norm(self.B, 2) * np.linalg.norm(self.C, 2))
        entries = natural * START_SIZES[number % len(START_SIZES)] * np.random.default_rng(number).normal(size=self.k)
        closed, columns = self.A + self.B @ self.gain(entries) @ self.C, []
        for pole in self.poles:
            vector = np.linalg.svd(closed - (pole if pole.imag else pole.real) * np.eye(len(closed)))[2][-1].conj()
            columns += [vector.real, vector.imag] if pole.imag else [vector]
        return np.concatenate([entries, *columns])


def ipopt(form):
    """Return a function from a start to the point where IPOPT ends, with the exact Hessian."""
    options = {"print_level": 0, "sb": "yes", "tol": 1e-8, "constr_viol_tol": 1e-10, "max_iter": MAX_ITERATIONS}
    options["max_cpu_time"] = MAX_SECONDS
    problem = {"x": form.unknowns, "f": form.cost, "g": form.constraints}
    solver = casadi.nlpsol("ipopt", "ipopt", problem, {"ipopt": options, "print_time": False})
    return lambda start: solver(x0=start, lbg=0, ubg=0)["x"].full()


def slsqp(form):
    """Return a function from a start to the point where SciPy's SLSQP ends."""
    z = form.unknowns
    cost = casadi.Function("cost", [z], [form.cost, casadi.gradient(form.cost, z)])
    values = casadi.Function("values", [z], [form.constraints])
    slopes = casadi.Function("slopes", [z], [casadi.jacobian(form.constraints, z)])
    constraint = {"type": "eq", "fun": lambda x: values(x).full().ravel(), "jac": lambda x: slopes(x).full()}

    def objective(x):
        value, gradient = cost(x)
        return float(value), gradient.full().ravel()

    def run(start):
        deadline = time.process_time() + MAX_SECONDS

        def check_time(x):
            if time.process_time() > deadline:
                raise StopIteration

        options = {"maxiter": MAX_ITERATIONS, "ftol": 1e-12}
        return minimize(
            objective, start, jac=True, method="SLSQP", constraints=constraint, options=options, callback=check_time
        ).x

    return run


def best_of(rival, case, starts, is_valid):
    """Return the smallest valid gain of so many starts, or infinity, and the solver's own CPU time."""
    form = Formulation(case)
    solver, best, seconds = rival(form), np.inf, 0.0
    for start in map(form.start, range(starts)):
        began = time.process_time()
        F = form.gain(solver(start))
        seconds += time.process_time() - began
        if is_valid(case, F):
            best = min(best, float(np.linalg.norm(F)))
    return best, seconds
