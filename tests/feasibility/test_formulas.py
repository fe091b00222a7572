"""Exceptions and gain formulas, against plain sympy."""

import itertools
import pickle

import numpy as np
import pytest
import sympy
from sympy import I, Matrix, Rational

import sparseplace as spl
from sparseplace.feasibility.symbolic import formula
from sparseplace.feasibility.symbolic.loop import symbolic_loop

a, b, c, d, k1, k2, m1, m2, w, zeta = sympy.symbols("a b c d k1 k2 m1 m2 w zeta", positive=True)
p, q, r, s = sympy.symbols("p q r s")
OSCILLATORS = spl.Problem(
    [[0, 1, 0, 0], [-k1, 0, 0, 0], [0, 0, 0, 1], [0, 0, -k2, 0]], [0, 1, 0, 1], E=sympy.diag(1, m1, 1, m2)
)


def monic(factors):
    return {sympy.Poly(factor).monic().as_expr() for factor in factors}


def residual(A, B, F, poles, C=None, D=None):
    """The closed loop's polynomial modulo that of the poles."""
    C = sympy.eye(len(A)) if C is None else Matrix(C)
    F = F if D is None else (sympy.eye(F.rows) - F * Matrix(D)).inv() * F
    closed = (s * sympy.eye(len(A)) - Matrix(A) - Matrix(B) * F * C).det(method="berkowitz")
    return sympy.simplify(sympy.rem(sympy.expand(closed), sympy.expand(sympy.prod(s - pole for pole in poles)), s))


def test_equal_oscillators_are_the_exception():
    report = spl.analyze(OSCILLATORS)
    assert report.exceptions == (k1 * m2 - k2 * m1,)
    assert report.exceptions.to_latex() == "k_{1} m_{2} = k_{2} m_{1}"
    assert spl.analyze(OSCILLATORS.subs({"k1": 2, "m1": 1, "k2": 6, "m2": 3})).rank == 2
    assert pickle.loads(pickle.dumps(report)).exceptions == report.exceptions


@pytest.mark.parametrize("seed", range(25))
def test_exceptions_are_the_factors_that_all_largest_minors_share(seed):
    rng = np.random.default_rng(seed)
    values = np.array([0, 0, 0, 1, -1, p, q, r, p + 1], object)
    A, B, C = (Matrix(rng.choice(values, shape)) for shape in [(3, 3), (3, 2), (2, 3)])
    pattern = rng.random((2, 2)) < 0.7
    report = spl.analyze(A, B, pattern, C=C)
    shared = sympy.S.Zero
    if report.rank:
        jacobian = report.jacobian()
        sides = (itertools.combinations(range(size), report.rank) for size in jacobian.shape)
        for rows, columns in itertools.product(*sides):
            shared = sympy.gcd(shared, jacobian.extract(list(rows), list(columns)).det(method="berkowitz").expand())
    expected = [factor for factor, _ in sympy.factor_list(shared)[1] if factor.free_symbols <= {p, q, r}]
    assert monic(report.exceptions) == monic(expected)


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (spl.Problem([[0, 1], [0, 0]], [0, p]), [p]),
        (spl.Problem([[0, 1], [0, 0]], [0, a + b]), []),
        (spl.Problem([[0, 1], [0, 0]], [0, p**2 + 1]), []),
        (spl.Problem([[0, "*"], [0, 0]], [0, 1 / (p - q)]), []),
        (spl.Problem([["*", 0], [0, "*"]], [1, "*"]), ["a11 - a22"]),
        (spl.Problem([[sympy.sqrt(2) * a, 0], [0, sympy.pi]], [1, 1]), ["sqrt(2)*a - pi"]),
        (spl.Problem([[-a, 0], [0, -b]], [1, 1], C=np.eye(2), D=[[d], [0]]), ["a - b"]),
        (spl.Problem([[-1, 0], [0, -2]], [1, 1]), []),
        (spl.augment(spl.Problem([[0, 1], [-a, -b]], [0, 1], C=[[c, 1]]), order=1), ["a - b*c + c**2"]),
    ],
)
def test_exceptions_of_each_kind_of_plant(problem, expected):
    assert list(map(str, spl.analyze(problem).exceptions)) == list(map(str, expected))


def test_past_the_stated_size_nothing_is_computed():
    assert spl.analyze(np.eye(17, k=1), [0] * 16 + [a]).exceptions is None
    with pytest.raises(spl.InputError, match="at most 16 states"):
        spl.analyze(np.eye(17, k=1), [0] * 16 + [a]).gain_formula([-1])


@pytest.mark.parametrize(
    "poles",
    [
        [p, q],
        [-w, -w],
        [p + I * q, p - I * q],
        [-zeta * w + I * w * sympy.sqrt(1 - zeta**2), -zeta * w - I * w * sympy.sqrt(1 - zeta**2)],
        [sympy.exp(-w), Rational(1, 2)],
        [-a, -sympy.sqrt(2)],
        [p],
    ],
)
def test_poles_of_each_kind_are_placed(poles):
    A, B = [[0, 1], [-a, -b]], [0, c]
    assert residual(A, B, spl.analyze(A, B).gain_formula(poles), poles) == 0


def test_floats_are_their_decimals_and_the_problems_poles_are_the_default():
    report = spl.analyze([[0, 1], [0, 0]], [0, a], poles=[-0.1 + 1j, -0.1 - 1j])
    assert report.gain_formula() == Matrix([[-Rational(101, 100) / a, -Rational(1, 5) / a]])


def test_the_formula_agrees_with_the_solver():
    values = {k1: 3, k2: 5, m1: 1, m2: 2}
    F = spl.analyze(OSCILLATORS).gain_formula([-w, -2 * w, -3 * w, -4 * w]).subs(values | {w: 1})
    assert np.allclose(np.array(F, float), spl.solve(OSCILLATORS.subs(values), [-1, -2, -3, -4]).F)


def test_feedthrough():
    A, B, C, D = [[0, 1], [-a, -b]], [0, 1], [[1, 0], [-a, -b]], [[0], [d]]
    assert residual(A, B, spl.analyze(A, B, C=C, D=D).gain_formula([p, q]), [p, q], C, D) == 0


def test_a_gain_that_makes_the_loop_singular_is_no_solution():
    A, B, C, D = [[a + 1, c], [1 / b, 0]], [[c, 1], [1, 1 / b]], [[b, 0], [-1, 0]], [[-1, b], [-1, 1]]
    report = spl.analyze(A, B, [[0, 1], [1, 1]], C=C, D=D)
    assert residual(A, B, report.gain_formula([-1, -2]), [-1, -2], C, D) == 0


def test_spare_entries_stay_symbols():
    A, B = [[a, b], [0, c]], [[1, 0], [1, d]]
    F = spl.analyze(A, B).gain_formula([p, q])
    assert len(F.free_symbols - {a, b, c, d, p, q}) == 2
    assert residual(A, B, F, [p, q]) == 0


def test_stages_whose_pivot_can_vanish():
    A, B = [[a, b, 0], [0, 0, 0], [c, 0, 0]], [[1, 0], [0, d], [0, 0]]
    report = spl.analyze(A, B, [[0, 0, 1], [1, 1, 0]])
    assert report.verdict == "almost_arbitrary"
    assert residual(A, B, report.gain_formula([p, q, r]), [p, q, r]) == 0
    with pytest.raises(spl.InputError, match="singular"):
        report.gain_formula([p, q, a - p - q])


def test_a_fixed_mode_may_be_among_the_poles():
    report = spl.analyze([[-a, 0], [0, b]], [0, 1])
    assert report.gain_formula([-a, p]) == Matrix([[sympy.Symbol("f11"), p - b]])
    with pytest.raises(spl.InputError, match="at most 1 pole freely"):
        report.gain_formula([p, q])


def test_a_shared_controller():
    A, B = np.kron(np.eye(2, dtype=int), [[0, 1], [0, -a]]), np.kron(np.eye(2, dtype=int), [[0], [b]])
    shared = spl.Structure(K=[["kp", "kd", 0, 0], ["-kp", 1, "kp", "kd"]], bounds={"kp": (0, 9)})
    report = spl.analyze(A, B, shared)
    kp, kd = sympy.symbols("kp kd")
    closed = Matrix(A) - Matrix(B) * Matrix([[kp, kd, 0, 0], [-kp, 1, kp, kd]])
    assert (Matrix(report.coefficient_map()) - Matrix(closed.charpoly().all_coeffs()[1:])).expand().is_zero_matrix
    assert (report.jacobian() - Matrix(report.coefficient_map()).jacobian([kp, kd])).expand().is_zero_matrix
    with pytest.warns(spl.SparseplaceWarning, match="ignores the bounds"):
        F = report.gain_formula([p, q, p, q])
    assert (F[1, :] - Matrix([[p * q / b, -1, -p * q / b, (a + p + q) / b]])).expand().is_zero_matrix


def test_a_parameter_of_the_gain_is_never_taken_for_one_of_the_plant():
    report = spl.analyze([[a]], [1], spl.Structure(F=[["a"]]))
    assert report.coefficient_map() == [-a - sympy.Symbol("a_")]
    assert report.gain_formula([p]) == Matrix([[p - a]])


def test_a_long_formula_sets_spare_entries_to_zero(monkeypatch):
    A, B = sympy.diag(*[Matrix([[0, 1], [0, 0]])] * 3), sympy.diag(*[Matrix([0, mass]) for mass in (a, b, c)])
    monkeypatch.setattr(formula, "_MAX_WORK", 1e6)
    F = spl.analyze(A, B).gain_formula([-w] * 6)
    assert sum(entry == 0 for entry in F) >= 8
    assert (A + B * F).charpoly(s).as_expr().factor() == (s + w) ** 6


@pytest.mark.parametrize(
    ("poles", "message"),
    [
        ([p, q], "multiply each other"),
        ([p + I, q], "conjugate"),
        ([1j, 2], "conjugate"),
        (["p", "q"], "finite numbers"),
        ([p, q, r], "between 1 and 2"),
        (None, "must be given"),
    ],
)
def test_refusals(poles, message):
    with pytest.raises(spl.InputError, match=message):
        spl.analyze([[0, a], [1, 0]], np.eye(2), np.eye(2)).gain_formula(poles)


def test_the_check_notices_a_wrong_formula():
    loop = symbolic_loop(spl.Problem([[a]], [b]), structural=False)
    assert formula.places_poles(loop, np.array([[(p - a) / b]]), [-p], seed=0)
    assert not formula.places_poles(loop, np.array([[(p + a) / b]]), [-p], seed=0)
