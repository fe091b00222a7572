import numpy as np
import pytest
import sympy
from cases import SMALL_A, SMALL_B, SMALL_PATTERNS, planted

import sparseplace as spl
from sparseplace.feasibility.symbolic import coefficients

a, b = sympy.symbols("a b")


def starred(matrix):
    return [["*" if value else 0 for value in row] for row in matrix]


def test_the_map_comes_out_as_in_the_paper():
    a11, a12, a31, b11, b22, f13, f21, f22 = sympy.symbols("a11 a12 a31 b11 b22 f13 f21 f22")
    expected = [-a11 - b22 * f22, a11 * b22 * f22 - a12 * b22 * f21 - a31 * b11 * f13, a31 * b11 * b22 * f13 * f22]
    for report in (
        spl.analyze(SMALL_A, SMALL_B, SMALL_PATTERNS[1], structural=True),
        spl.analyze(starred(SMALL_A), starred(SMALL_B), SMALL_PATTERNS[1]),
        spl.analyze([[a11, a12, 0], [0, 0, 0], [a31, 0, 0]], [[b11, 0], [0, b22], [0, 0]], SMALL_PATTERNS[1]),
    ):
        assert report.verdict == "almost_arbitrary"
        assert report.coefficient_map() == expected
        assert report.jacobian() == sympy.Matrix(expected).jacobian([f13, f21, f22])


def test_a_symbol_used_twice_is_one_parameter():
    assert spl.analyze(sympy.diag(a, b), [1, 1]).verdict == "arbitrary"
    for structural in (False, True):
        report = spl.analyze(sympy.diag(a, a), [1, 1], structural=structural)
        assert (report.rank, report.structural_rank) == (1, 2)
        assert np.isnan(report.fixed_modes).tolist() == [True]


def test_rational_functions_of_symbols():
    A, B = sympy.Matrix([[0, 1], [-a / b, -1 / (a + b) ** 2]]), sympy.Matrix([0, sympy.Rational(1, 3) / b])
    F = sympy.Matrix([sympy.symbols("f11 f12")])
    found = spl.analyze(A, B).coefficient_map()
    expected = [-(A + B * F).trace(), (A + B * F).det()]
    assert [sympy.cancel(x - y) for x, y in zip(found, expected, strict=True)] == [0, 0]
    assert spl.analyze(sympy.diag(a / (a + b), 1 - b / (a + b)), [1, 1]).rank == 1


def test_a_users_symbol_keeps_its_name():
    own = sympy.Symbol("f11")
    assert spl.analyze([[own]], [1]).coefficient_map() == [-own - sympy.Symbol("f11_")]


def test_fixed_modes_are_given_where_the_parameters_do_not_decide_them():
    report = spl.analyze(sympy.diag(a, -2, b), [1, 0, 0])
    np.testing.assert_array_equal(report.fixed_modes, [-2, np.nan])


def test_both_kinds_of_structurally_fixed_mode():
    # One input drives x1 and x2, which have no cycle of their own; nothing drives x3.
    report = spl.analyze([[0, 0, "*"], [0, 0, 0], [0, 0, "*"]], ["*", "*", 0])
    assert report.structural_modes.outside_loops == (2,)
    assert report.structural_modes.uncovered in {(0,), (1,)}
    np.testing.assert_array_equal(report.fixed_modes, [0, np.nan])
    assert "No feedback loop passes through x3" in str(report.reasons)
    assert "fixes 1 mode at zero" in str(report.reasons)


def test_numbers_worse_than_their_structure_are_named_so():
    assert "worse than their structure" in str(spl.analyze(np.eye(2), [1, 1]).reasons)
    generic = spl.analyze(np.eye(2), [1, 1], structural=True)
    assert generic.verdict == "arbitrary"
    assert "worse" not in str(generic.reasons)


def test_poles_are_checked_against_numbers_only():
    assert spl.analyze(np.eye(2), [1, 1], poles=[-1, -2], structural=True).gate.proved
    assert spl.analyze(sympy.diag(a, b), [1, 1], poles=[-1, -2]).gate is None


@pytest.mark.parametrize("structural", [False, True])
def test_a_map_too_large_to_write_is_refused(structural):
    A, B, _, pattern, *_ = planted(0, 40, 20, 160)
    report = spl.analyze(A, B, pattern, structural=structural)
    for method in (report.coefficient_map, report.jacobian):
        with pytest.raises(spl.InputError, match="the limit for writing it out"):
            method()


def test_the_limit_on_terms(monkeypatch):
    monkeypatch.setattr(coefficients, "MAX_TERMS", 10)
    with pytest.raises(spl.InputError, match="more than 10 terms"):
        spl.analyze(*planted(0, 3, 2, 6)[:2]).coefficient_map()
