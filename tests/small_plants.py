"""Small whole-number problems, where cancellation is common, and their answers by brute force and plain sympy."""

from functools import reduce

import networkx as nx
import numpy as np
import sympy
from hypothesis import strategies as st
from sympy.polys.matrices import DomainMatrix

import sparseplace as spl

# A plant whose mode 0.1 is fixed under the diagonal pattern only because -1.1 and 0.1 cancel as decimals.
TEXTBOOK_A = np.array([[-1, 0, -3], [0, 0.1, 0], [0, 0, -3]])
TEXTBOOK_B = np.array([[1.0, 0], [0, 1], [1, 1]])
TEXTBOOK_C = np.array([[0, 1, 0], [-1.1, 0, 0.1]])


def small_problem(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 6), rng.integers(1, 4)
    p = rng.integers(1, 4) if seed % 3 == 0 else n
    A, B, C = (rng.choice([-1, 0, 0, 1, 1], shape) for shape in ((n, n), (n, m), (p, n)))
    pattern = (rng.permutation(m * p) < n + rng.integers(-1, 3)).reshape(m, p)
    return spl.Problem(A, B, pattern, C=None if seed % 3 else C)


seeds = st.integers(0, 2**32)
small_problems = seeds.map(small_problem)


def gain_symbols(problem):
    return [sympy.Symbol(f"f{row + 1}{column + 1}") for row, column in problem.entries]


def sympy_map(problem):
    """c_1, ..., c_n of a whole-number problem, from sympy's own characteristic polynomial."""
    plant, F = problem.plant, sympy.zeros(*problem.pattern.shape)
    for entry, symbol in zip(problem.entries, gain_symbols(problem), strict=True):
        F[entry] = symbol
    A, B, C = (sympy.Matrix(matrix.astype(int)) for matrix in (plant.A, plant.B, plant.C))
    closed = DomainMatrix.from_Matrix(A + B * F * C)
    return [closed.domain.to_sympy(coefficient) for coefficient in closed.charpoly()[1:]]


def sympy_fixed_polynomial(problem, coefficients):
    """The factor of the closed loop's polynomial that is free of the gain."""
    s = sympy.Symbol("s")
    whole = sympy.Poly([1, *coefficients], s).as_expr()
    parts = sympy.Poly(whole, *gain_symbols(problem), sympy.Dummy()).coeffs()
    return reduce(sympy.gcd, (sympy.Poly(part, s) for part in parts)).monic()


def all_families(graph):
    """Every set of disjoint cycles, as its set of edges, by the number of states covered."""
    families = [frozenset()]
    for cycle in nx.simple_cycles(graph):
        edges = frozenset(nx.utils.pairwise(cycle, cyclic=True))
        families += [family | edges for family in families if not any(tail in cycle for tail, _ in family)]
    by_width = {width: set() for width in range(1, 1 + sum(letter == "x" for letter, _ in graph))}
    for family in families[1:]:
        by_width[sum(tail[0] == "x" for tail, _ in family)].add(family)
    return by_width


def rotated(A, B, C, seed):
    """The same plant in random orthogonal coordinates, rounded."""
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal(A.shape))[0]
    return Q.T @ A @ Q, Q.T @ B, C @ Q
