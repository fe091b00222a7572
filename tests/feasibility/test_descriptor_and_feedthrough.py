"""Plants with E and D, against sympy's determinant of the whole system."""

from functools import reduce

import numpy as np
import pytest
import sympy
from small_plants import gain_symbols
from sympy.polys.matrices import DomainMatrix

import sparseplace as spl
from sparseplace.feasibility import check_gate

S = sympy.Symbol("s")


def drawn(seed):
    """A small whole-number problem with D, with E, or with both."""
    rng = np.random.default_rng(seed)
    n, m, p = rng.integers(1, 4), rng.integers(1, 3), rng.integers(1, 4)
    A, B, C, D = (rng.choice([-1, 0, 0, 1, 1], shape) for shape in ((n, n), (n, m), (p, n), (p, m)))
    while abs(np.linalg.det(E := rng.choice([-1, 0, 0, 1, 2], (n, n)))) < 0.5:
        pass
    pattern = (rng.permutation(m * p) < n + rng.integers(0, 2)).reshape(m, p)
    return spl.Problem(A, B, pattern, C=C, D=None if seed % 3 == 0 else D, E=None if seed % 3 == 1 else E)


def system_determinant(problem):
    """The determinant of [sE - A, -B; -FC, I - FD] as a polynomial in s."""
    plant, F = problem.plant, sympy.zeros(*problem.pattern.shape)
    for entry, symbol in zip(problem.entries, gain_symbols(problem), strict=True):
        F[entry] = symbol
    D = np.zeros((plant.p, plant.m)) if problem.D is None else problem.D
    E = np.eye(plant.n) if problem.E is None else problem.E
    A, B, C, D, E = (sympy.Matrix(part.astype(int)) for part in (problem.A, problem.B, problem.C, D, E))
    whole = DomainMatrix.from_Matrix(sympy.Matrix([[S * E - A, -B], [-F * C, sympy.eye(plant.m) - F * D]]))
    return sympy.Poly(whole.domain.to_sympy(whole.det()), S)


def rank_of(coefficients, symbols):
    point = dict(zip(symbols, (101, -37, 59, 211, -83, 149), strict=False))
    return sympy.Matrix(coefficients).jacobian(symbols).subs(point).rank() if symbols else 0


@pytest.mark.parametrize("seed", range(60))
def test_the_findings_are_those_of_the_true_loop(seed):
    problem = drawn(seed)
    report, symbols, determinant = spl.analyze(problem), gain_symbols(problem), system_determinant(problem)
    leading, *rest = determinant.all_coeffs()
    coefficients = [sympy.cancel(part / leading) for part in rest]
    assert report.rank == rank_of(coefficients, symbols) <= report.structural_rank

    parts = sympy.Poly(determinant.as_expr(), *symbols).coeffs()
    fixed = reduce(sympy.gcd, (sympy.Poly(part, S) for part in parts)).monic()
    assert np.atleast_1d(np.poly(report.fixed_modes)) == pytest.approx(np.array(fixed.all_coeffs(), float))
    assert len(report.structural_modes) <= len(report.fixed_modes)
    assert report.fixed_coefficients == {j: float(c) for j, c in enumerate(coefficients, 1) if c.is_number}

    used = set().union(*(c.free_symbols for c in coefficients))
    pairs = list(zip(problem.entries, symbols, strict=True))
    assert report.idle_entries == tuple(entry for entry, f in pairs if f not in used)
    without = {f: rank_of([c.subs(f, 0) for c in coefficients], [g for g in symbols if g != f]) for f in symbols}
    assert report.essential_entries == tuple(entry for entry, f in pairs if without[f] < report.rank)
    for width, c in enumerate(coefficients, 1):
        assert report.feedback_edges[width] >= {entry for entry, f in pairs if c.has(f)}

    if leading.free_symbols:
        assert (report.evidence, report.sufficient) == (None, (False, False))
        for refused in (report.coefficient_map, lambda: report.cycle_families(1)):
            with pytest.raises(spl.InputError, match="through D and F alone"):
                refused()
    elif problem.D is None or not (problem.pattern @ (problem.D != 0)).any():
        assert report.coefficient_map() == [c.expand() for c in coefficients]


@pytest.mark.parametrize("seed", range(60))
def test_the_poles_of_a_gain_obey_the_relations_and_are_not_refused_with_proof(seed):
    problem = drawn(seed)
    F = np.random.default_rng(seed).standard_normal(problem.pattern.shape) * problem.pattern
    poles = np.linalg.eigvals(problem.plant.closed_loop(F))
    report = spl.analyze(problem, poles=poles)
    assert not report.gate.proved
    for relation in report.relations:
        total = sum(weight * np.poly(poles)[j] for j, weight in relation.weights.items())
        assert total == pytest.approx(relation.value, abs=1e-8)
    if report.repair_entries:
        repaired = problem.pattern.copy()
        repaired[tuple(np.transpose(report.repair_entries))] = True
        assert spl.analyze(problem, repaired).rank == problem.plant.n


def test_feedthrough_can_carry_the_only_loop():
    # The state reaches its actuator only by way of x, y1, u2, y2, u1.
    plant = {"A": [[1]], "B": [[1, 0]], "pattern": [[0, 1], [1, 0]], "C": [[1], [0]]}
    assert spl.analyze(**plant).fixed_modes.tolist() == [1]
    report = spl.analyze(**plant, D=[[0, 0], [0, 2]])
    assert (report.verdict, len(report.structural_modes), report.nearly_fixed_modes.size) == ("arbitrary", 0, 0)
    assert str(report.coefficient_map()) == "[-2*f12*f21 - 1]"
    assert report.graph.edges[("u", 1), ("y", 1)]["name"] == "d22"


def test_a_relation_is_enforced_with_feedthrough():
    plant = {"A": [[0, 1], [-2, -3]], "B": [0, 1], "C": [[5, 1]], "D": [[1]]}
    assert check_gate(spl.Problem(**plant, poles=[-3, -4])).proved
    assert spl.analyze(**plant).verdict == "restricted"


def test_a_descriptor_is_divided_out_exactly():
    # E⁻¹ A is a third of the identity, which floats cannot hold.
    report = spl.analyze([[1, 0.1], [0.7, 1]], [1, 1], E=[[3, 0.3], [2.1, 3]])
    assert (report.rank, report.fixed_modes.tolist()) == (1, [1 / 3])


def test_a_mass_may_be_a_parameter():
    mass, f11, f12 = sympy.symbols("m f11 f12")
    plant = [[0, 1], [-2, 0]], [0, 1]
    report = spl.analyze(*plant, E=[[1, 0], [0, mass]])
    assert report.verdict == "arbitrary"
    assert [c.expand() for c in report.coefficient_map()] == [-f12 / mass, 2 / mass - f11 / mass]
    assert spl.analyze(np.eye(2), [1, 1], E=2 * np.eye(2)).rank == 1
    assert spl.analyze(np.eye(2), [1, 1], E=[[mass, 0], [0, mass]]).rank == 1
    assert spl.analyze(np.eye(2), [1, 1], E=[["*", 0], [0, "*"]]).rank == 2
    with pytest.raises(spl.InputError, match="E must be nonsingular"):
        spl.analyze(*plant, E=[[mass, mass], [mass, mass]])


@pytest.mark.parametrize("d", [-2, -1, -0.5, 0.5, 1, 2])
def test_round_numbers_do_not_make_a_trial_gain_singular(d):
    report = spl.analyze([[1]], [[1]], C=[[1]], D=[[d]])
    assert report.rank == 1 and report.margins[0] > 0.1
