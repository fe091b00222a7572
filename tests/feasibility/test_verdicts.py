import numpy as np
import pytest
import sympy
from cases import SMALL_A, SMALL_B, SMALL_PATTERNS, judge, needs_shared, planted
from hypothesis import given, settings
from small_plants import gain_symbols, seeds, small_problem, small_problems, sympy_fixed_polynomial, sympy_map

import sparseplace as spl
from sparseplace.feasibility.modular import loop
from sparseplace.feasibility.modular import sampling as modular

PAPER_FINDINGS = [
    ("arbitrary", [{(0, 0)}, {(1, 0)}, {(1, 2)}], (True, True), (True, False)),
    ("almost_arbitrary", [{(1, 1)}, {(1, 1), (0, 2), (1, 0)}, {(1, 1), (0, 2)}], (True, True), (False, True)),
    ("restricted", [set(), {(0, 1), (0, 2), (1, 0)}, set()], (True, False), (False, False)),
]


def rank_at_a_point(coefficients, symbols, zeroed=None):
    kept = [symbol for symbol in symbols if symbol != zeroed]
    point = dict(zip(kept, np.random.default_rng(0).integers(10**6, size=len(kept)).tolist(), strict=True))
    rows = [[c.diff(symbol).xreplace(point | {zeroed: 0}) for symbol in kept] for c in coefficients]
    return sympy.Matrix(rows).rank()


def follow_evidence(report, target, rng):
    """Solve the stages in plain sympy; return the coefficients reached, or None at a vanishing pivot."""
    problem, evidence = report.problem, report.evidence
    symbol = dict(zip(problem.entries, gain_symbols(problem), strict=True))
    unknown = [symbol[entry] for entry in evidence.entries]
    rest = {
        symbol[entry]: 0 if entry in evidence.zeroed else int(rng.integers(1, 10**6))
        for entry in set(problem.entries) - set(evidence.entries)
    }
    equations = sympy.Matrix(sympy_map(problem)).xreplace(rest) - sympy.Matrix(target)
    point = dict(zip(unknown, rng.integers(1, 10**6, len(unknown)).tolist(), strict=True))
    equations = (equations.jacobian(unknown).xreplace(point).inv() * equations).expand()
    for stage in evidence.stages:
        own = [symbol[entry] for entry in stage]
        matrix, right = sympy.linear_eq_to_matrix([equations[unknown.index(f)] for f in own], own)
        assert not matrix.free_symbols | right.free_symbols
        if matrix.det() == 0:
            return None
        rest |= dict(zip(own, matrix.solve(right), strict=True))
        equations = equations.xreplace(rest)
    return [c.xreplace(rest) for c in sympy_map(problem)]


@pytest.mark.parametrize("structural", [False, True])
@pytest.mark.parametrize(("pattern", "expected"), list(zip(SMALL_PATTERNS, PAPER_FINDINGS, strict=True)))
def test_three_patterns_of_the_paper(pattern, expected, structural):
    report = spl.analyze(SMALL_A, SMALL_B, pattern, structural=structural)
    assert (report.verdict, list(report.feedback_edges.values()), report.necessary, report.sufficient) == expected


def test_a_chain_of_sets_leaves_some_poles_out_of_reach():
    report = spl.analyze(SMALL_A, SMALL_B, SMALL_PATTERNS[1])
    assert report.sufficient[1]
    assert report.evidence.stages == (((1, 1),), ((0, 2),), ((1, 0),))
    equations = [c - wanted for c, wanted in zip(report.coefficient_map(), [6, 11, 6], strict=True)]
    assert sympy.groebner(equations).exprs == [1]


def test_full_rank_is_not_enough_over_the_reals():
    report = spl.analyze([[0, 1], [1, 0]], np.eye(2), np.eye(2))
    assert (report.verdict, report.rank, report.evidence) == ("full_rank", 2, None)
    (c1, c2), (f11, f22) = report.coefficient_map(), sympy.symbols("f11 f22")
    assert sympy.expand(c1**2 - 4 * c2 - ((f11 - f22) ** 2 + 4)) == 0


@settings(max_examples=120)
@given(small_problems)
def test_rank_and_restrictions_agree_with_sympy(problem):
    report, coefficients, symbols = spl.analyze(problem), sympy_map(problem), gain_symbols(problem)
    assert report.coefficient_map() == coefficients
    assert report.rank == rank_at_a_point(coefficients, symbols)
    assert (report.verdict == "restricted") == (report.rank < problem.plant.n)

    fixed = sympy_fixed_polynomial(problem, coefficients)
    np.testing.assert_allclose(np.poly(report.fixed_modes), np.array(fixed.all_coeffs(), float), atol=1e-12)
    assert report.fixed_coefficients == {j: float(c) for j, c in enumerate(coefficients, 1) if c.is_number}

    terms = [c.as_coefficients_dict() for c in coefficients]
    hull = sympy.Matrix([[term[monomial] for term in terms] for monomial in set().union(*terms) - {1}]).rank()
    assert report.relation_count == problem.plant.n - fixed.degree() - hull
    for relation in report.relations:
        left = sum(sympy.nsimplify(weight) * coefficients[j - 1] for j, weight in relation.weights.items())
        assert float(left) == pytest.approx(relation.value)


@given(small_problems)
def test_idle_and_essential_entries_agree_with_sympy(problem):
    report, coefficients, symbols = spl.analyze(problem), sympy_map(problem), gain_symbols(problem)
    named = list(zip(problem.entries, symbols, strict=True))
    assert list(report.idle_entries) == [entry for entry, f in named if not any(c.has(f) for c in coefficients)]
    lowering = [entry for entry, f in named if rank_at_a_point(coefficients, symbols, f) < report.rank]
    assert list(report.essential_entries) == lowering


def test_evidence_leads_to_a_gain():
    rng, s, seen = np.random.default_rng(0), sympy.Symbol("s"), set()
    for report in map(spl.analyze, map(small_problem, range(120))):
        if report.evidence:
            n = report.problem.plant.n
            targets = [rng.integers(1, 10**6, n).tolist()]
            if report.evidence.arbitrary:
                targets += [[0] * n, sympy.Poly((s**2 + 2 * s + 2) ** (n // 2) * s ** (n % 2)).all_coeffs()[1:]]
            for target in targets:
                assert follow_evidence(report, target, rng) == target
            seen.add((str(report.verdict), len(report.evidence.stages) > 1))
    assert seen >= {("arbitrary", False), ("almost_arbitrary", True)}


@pytest.mark.filterwarnings("ignore:The design is fragile")
def test_arbitrary_plants_are_solved_for_deadbeat_and_complex_targets():
    reports = [report for report in map(spl.analyze, map(small_problem, range(100))) if report.verdict == "arbitrary"]
    assert len(reports) >= 15
    for report in reports:
        n = report.problem.plant.n
        for poles in ([0] * n, [-1 + 1j, -1 - 1j, -2 + 3j, -2 - 3j][: n - n % 2] + [-3] * (n % 2)):
            F = spl.solve(report.problem, poles=poles, minimize=False).F
            np.testing.assert_allclose(np.poly(report.problem.plant.closed_loop(F)), np.poly(poles), 1e-5, 1e-5)


def test_constant_pivots_make_a_triangular_map_arbitrary():
    report = spl.analyze([[0, 1, 0], [-1, 0, -1], [0, 0, 0]], [[1, 1], [0, 1], [1, 1]], [[1, 1, 0], [0, 1, 0]])
    f11, f12, f22 = gain_symbols(report.problem)
    assert report.coefficient_map() == [-f11 - f22, f11 * f22 + 2 * f12 + 2 * f22 + 1, f11]
    assert (report.verdict, len(report.evidence.stages) > 1) == ("arbitrary", True)
    assert follow_evidence(report, [0] * report.rank, np.random.default_rng(0)) == [0] * report.rank


@settings(max_examples=200)
@given(small_problems)
def test_the_lemmas_bound_the_structural_verdict(problem):
    report = spl.analyze(problem, structural=True)
    assert report.verdict == "arbitrary" or not report.sufficient[0]
    assert report.evidence or not report.sufficient[1]
    assert report.verdict == "restricted" or all(report.necessary)
    assert len(report.fixed_modes) == len(report.structural_modes)
    assert report.rank == report.structural_rank == spl.analyze(problem).structural_rank


@given(small_problems)
def test_a_full_state_feedback_pattern_is_arbitrary_exactly_if_the_plant_is_controllable(problem):
    A, B, n = problem.A, problem.B, problem.plant.n
    reachable = np.linalg.matrix_rank(np.hstack([np.linalg.matrix_power(A, power) @ B for power in range(n)]))
    report = spl.analyze(A, B)
    assert (report.verdict, report.rank) == ("arbitrary" if reachable == n else "restricted", reachable)
    assert len(report.fixed_modes) == n - reachable


@given(seeds)
def test_both_ways_to_the_jacobian_agree(seed):
    problem = small_problem(seed)
    field = modular.ModularPlant(problem.plant)
    gain = field.random_gain(problem.entries)
    plain = field.close(gain).jacobian(problem.entries)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loop, "_KRYLOV_FROM", 0)
        assert field.close(gain).jacobian(problem.entries) == plain


def test_rank_is_exact_where_floating_point_fails():
    A, B = np.diag(np.arange(1.0, 61)), np.ones(60)
    assert np.linalg.matrix_rank(np.vander(A.diagonal())) < 60
    assert spl.analyze(A, B).verdict == "arbitrary"
    A[-2:, -2:] = np.eye(2)
    report = spl.analyze(A, B)
    assert (report.rank, report.fixed_modes.tolist()) == (58, [1, 1])
    assert 0 < report.error_bound < 1e-6


@pytest.mark.parametrize("modes", [[-0.5], [-np.pi, 1 / 3], [-np.e * 1e-150]])
def test_fixed_modes_of_a_large_plant_whether_their_digits_are_few_or_many(modes):
    A, B = np.diag(np.r_[modes, modes, np.arange(1, 67)]), np.ones(66 + 2 * len(modes))
    assert spl.analyze(A, B).fixed_modes.tolist() == modes


@pytest.mark.parametrize("number", [0.1, -0.05, 1e-7, -1.25e-300, 1e16, 123456789.12345679, 0.00012345678901234567])
def test_floats_are_read_as_the_decimals_they_print_as(number):
    exact = sympy.Rational(repr(number))
    assert spl.analyze([[number, 0], [0, exact * 3]], [1, 1]).rank == 2
    assert spl.analyze([[number, exact * 2 / 3], [0, exact / 3]], [1, -1]).rank == 1


def test_the_seed_changes_no_finding():
    A, B, C, pattern, *_ = planted(0, 6, 3, 5, p=3)
    reports = [spl.analyze(A, B, pattern, C=C, rng=seed) for seed in range(5)]
    assert len({(report.verdict, report.rank, report.relation_count) for report in reports}) == 1
    assert spl.analyze(A, B, pattern, C=C, rng=3).to_dict() == reports[3].to_dict()


@needs_shared
def test_ranks_and_fixed_modes_of_published_plants():
    assert judge().ranks()
