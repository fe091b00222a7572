"""Each kind of evidence is turned into gains, or attacked, by means that share no code with its check."""

import copy
import functools
import json

import mpmath
import numpy as np
import pytest
import sympy
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, judge, needs_shared, planted
from flint import arb, arb_mat
from scipy.linalg import block_diag
from scipy.optimize import least_squares
from small_plants import gain_symbols, small_problem, sympy_map
from sympy.polys.matrices import DomainMatrix

import sparseplace as spl
from sparseplace.feasibility.arithmetic.roots import precision
from sparseplace.feasibility.evidence import Evidence
from sparseplace.feasibility.proofs import arbitrary, large_gains, unreachable
from sparseplace.feasibility.proofs.balls import krawczyk, regular_zero
from sparseplace.feasibility.proofs.result import Blockwise, GainAtInfinity, NilpotentGain

DIGITS = 200


def rounded(seed, *shapes):
    rng = np.random.default_rng(seed)
    return [rng.standard_normal(shape).round(2) for shape in shapes]


def whole(seed, *shapes):
    rng = np.random.default_rng(seed)
    return [rng.integers(-4, 5, shape) for shape in shapes]


@functools.cache
def report_of(name):
    A, B, C, E = rounded(1, (4, 4), (4, 2), (3, 4), (4, 4))
    tridiagonal = np.eye(4, k=1) + np.eye(4, k=-1) + np.diag([1, 0, 0, 1])
    small_A, small_B, small_C, coupling = rounded(2, (3, 3), (3, 2), (2, 3), (2, 3))
    cascade = block_diag(small_A, [[0, 1], [0, 0]])
    cascade[3:, :3] = coupling
    square_A, square_B, square_C = whole(0, (4, 4), (4, 2), (2, 4))
    problems = {
        "paper": lambda: spl.Problem(PAPER_A, PAPER_B, PAPER_PATTERN),
        "descriptor": lambda: spl.Problem(A, B, C=C, E=E),
        "tridiagonal": lambda: spl.Problem(np.zeros((4, 4)), np.eye(4), tridiagonal),
        "cascade": lambda: spl.Problem(
            cascade,
            block_diag(small_B, [[0], [1]]),
            block_diag(np.ones((2, 2)), [[1, 1]]),
            C=block_diag(small_C, np.eye(2)),
        ),
        "diagonal": lambda: spl.Problem(small_A, np.eye(3), np.eye(3)),
        "square": lambda: spl.Problem(square_A, square_B, C=square_C),
        "two lags": lambda: spl.Problem([[1, 0], [1, 2]], np.eye(2), [[1, 0], [1, 1]]),
        "fixed mode": lambda: spl.Problem(np.diag([1, -2]), [1, 0]),
    }
    return spl.analyze(problems[name]())


def decimals(matrix):
    return mpmath.matrix([[mpmath.mpf(repr(value)) for value in row] for row in np.asarray(matrix, float).tolist()])


def coefficients(M):
    """c_1, ..., c_n by the Faddeev-LeVerrier recurrence."""
    term, found = mpmath.eye(M.rows), []
    for j in range(1, M.rows + 1):
        term = M * term
        found.append(-sum(term[i, i] for i in range(M.rows)) / j)
        term += found[-1] * mpmath.eye(M.rows)
    return found


def gain_from(problem, evidence, target):
    """Follow the proof: solve for the unknowns by Newton's method, at a small but finite epsilon."""
    (m, p), epsilon = problem.pattern.shape, mpmath.mpf(10) ** -12
    inverse = decimals(np.eye(len(target)) if problem.E is None else problem.E) ** -1
    A, B, C = inverse * decimals(problem.A), inverse * decimals(problem.B), decimals(problem.plant.C)
    if isinstance(evidence, Evidence):
        point, unknowns = 1.0 * problem.pattern.ravel(), [row * p + column for row, column in evidence.entries]
    else:
        direction = [evidence.inputs, evidence.outputs] if isinstance(evidence, GainAtInfinity) else []
        point, unknowns = np.concatenate([evidence.gain.ravel(), *direction]), evidence.unknowns

    def gain(*values):
        x = [dict(zip(unknowns, values, strict=True)).get(i, mpmath.mpf(value)) for i, value in enumerate(point)]
        F = mpmath.matrix([x[row * p : row * p + p] for row in range(m)])
        if isinstance(evidence, GainAtInfinity):
            return F + mpmath.matrix(x[m * p : -p]) * mpmath.matrix(x[-p:]).T / epsilon
        return F / epsilon if isinstance(evidence, NilpotentGain) else F

    def misses(*values):
        pairs = enumerate(zip(coefficients(A + B * gain(*values) * C), target, strict=True), 1)
        return [(c - wanted) * epsilon ** (j if isinstance(evidence, NilpotentGain) else 1) for j, (c, wanted) in pairs]

    return gain(*mpmath.findroot(misses, [point[i] for i in unknowns], tol=mpmath.mpf(10) ** -120, verify=False))


def assert_has_polynomial(problem, F, target):
    """Check a gain of many digits in sympy's rational arithmetic."""
    F = sympy.Matrix([[sympy.Rational(mpmath.nstr(value, DIGITS)) for value in row] for row in F.tolist()])
    A, B, C, E = (
        sympy.Matrix([[sympy.Rational(repr(value)) for value in row] for row in matrix.tolist()])
        for matrix in (problem.A, problem.B, problem.plant.C, np.eye(len(target)) if problem.E is None else problem.E)
    )
    assert all(F[tuple(entry)] == 0 for entry in np.argwhere(~problem.pattern))
    closed = DomainMatrix.from_Matrix(E.inv() * (A + B * F * C))
    found = map(closed.domain.to_sympy, closed.charpoly()[1:])
    assert max(abs(c - wanted) for c, wanted in zip(found, target, strict=True)) < 1e-40


@pytest.mark.parametrize("poles", [[0, 0, 0, 0], [-1 + 2j, -1 - 2j, -3 + 1j, -3 - 1j], [-50, -7, 2, 9]])
@pytest.mark.parametrize(
    ("name", "kind"), [("paper", GainAtInfinity), ("descriptor", GainAtInfinity), ("tridiagonal", NilpotentGain)]
)
def test_evidence_of_arbitrary_leads_to_a_gain(name, kind, poles):
    report, target = report_of(name), np.poly(poles).real[1:].astype(int).tolist()
    assert report.verdict == "arbitrary" and isinstance(report.proofs.assignment, kind)
    with mpmath.workdps(DIGITS):
        assert_has_polynomial(report.problem, gain_from(report.problem, report.proofs.assignment, target), target)


@pytest.mark.parametrize("factors", [([0, 0, 0], [0, 0]), ([3, 7, 5], [2, 10]), ([-6, 11, -6], [0, -25])])
def test_evidence_for_blocks_leads_to_a_gain(factors):
    report = report_of("cascade")
    problem, F = report.problem, mpmath.zeros(3, 4)
    assert report.verdict == "arbitrary" and isinstance(report.proofs.assignment, Blockwise)
    blocks = [(slice(0, 3), slice(0, 2), slice(0, 2)), (slice(3, 5), slice(2, 3), slice(2, 4))]
    with mpmath.workdps(DIGITS):
        for (x, u, y), part, factor in zip(blocks, report.proofs.assignment.parts, factors, strict=True):
            F[u, y] = gain_from(spl.Problem(problem.A[x, x], problem.B[x, u], C=problem.C[y, x]), part, factor)
        assert_has_polynomial(problem, F, np.polymul(*([1, *factor] for factor in factors))[1:].tolist())


@pytest.mark.parametrize("build", [large_gains._at_infinity, large_gains._nilpotent])
def test_the_jacobians_of_the_checks_agree_with_differences(build):
    """Krawczyk's test is a proof only if the Jacobian is right away from the zero too."""
    A, B, C, point = rounded(3, (3, 3), (3, 3), (4, 3), 19)
    point = point if build is large_gains._at_infinity else point[:12]
    with precision(400):
        system = build(spl.Problem(A, B, C=C).plant, point, range(len(point)))
        centre, step = [arb(value) for value in point], arb(2) ** -100
        values, jacobian = system(centre)
        for j in range(len(point)):
            moved = system([x + step * (i == j) for i, x in enumerate(centre)])[0]
            assert all(abs((moved[i, 0] - values[i, 0]) / step - jacobian[i, j]) < 1e-20 for i in range(3))
            assert any(abs(jacobian[i, j]) > 1e-3 for i in range(3))


def test_only_a_regular_real_zero_passes_krawczyks_test():
    def parabola(height):
        return lambda x: (arb_mat([[x[0] * x[0] + height]]), arb_mat([[2 * x[0]]]))

    with precision(300):
        assert regular_zero(parabola(-2), [1.4])[0].contains(arb(2).sqrt())
        for height in (0, arb(2) ** -280):
            assert regular_zero(parabola(height), [1e-60]) is None
            assert all(krawczyk(parabola(height), [arb(2) ** -100], arb(2) ** -k) is None for k in range(90, 110))
        assert krawczyk(parabola(-2), [arb(1.4)], arb(0.01)) is None


def least_miss(problem, poles, starts):
    """The smallest relative error of the coefficients that SciPy's least squares reaches."""
    rng, target, scales = np.random.default_rng(0), np.poly(poles).real, abs(np.poly(-abs(poles) - 1e-3))

    def misses(entries):
        F = np.zeros(problem.pattern.shape)
        F[problem.pattern] = entries
        return (np.poly(problem.plant.closed_loop(F)) - target) / scales

    points = rng.standard_normal((starts, len(problem.entries))) * 10 ** rng.uniform(-1, 1, (starts, 1))
    return min(np.linalg.norm(least_squares(misses, point, max_nfev=30).fun) for point in points)


@pytest.mark.parametrize(
    ("name", "obstacle"),
    [("diagonal", "squares"), ("square", "algebra"), ("two lags", "real_poles"), ("fixed mode", "restriction")],
)
def test_no_search_reaches_the_unreachable_poles(name, obstacle):
    report = report_of(name)
    problem, poles = report.problem, report.unreachable_poles
    assert report.proofs.unreachable.obstacle == obstacle and len(poles) == len(problem.A)
    assert obstacle == "algebra" or (poles.real < 0).all()
    assert least_miss(problem, poles, 6) > 1e-4
    reached = np.linalg.eigvals(problem.plant.closed_loop(0.3 * problem.pattern))
    assert least_miss(problem, reached, 6) < 1e-6


def test_sympy_finds_only_complex_gains_for_the_unreachable_poles():
    report, s = report_of("square"), sympy.Symbol("s")
    exact = [
        sympy.Rational(repr(z.real)) + sympy.I * sympy.Rational(repr(z.imag)) for z in report.unreachable_poles.tolist()
    ]
    target = sympy.Poly(sympy.expand(sympy.prod(s - z for z in exact)), s).all_coeffs()[1:]
    equations = [c - wanted for c, wanted in zip(sympy_map(report.problem), target, strict=True)]
    last = sympy.Poly(sympy.groebner(equations, *gain_symbols(report.problem), order="lex").exprs[-1])
    assert (last.degree(), last.count_roots()) == (2, 0)


def test_the_squares_may_be_bounded_above():
    """Here a gain that keeps the sum of the poles only turns them, so real poles cannot part far."""
    B, C = np.eye(2), np.array([[1, 2], [2, 1]])
    report = spl.analyze([[0, 1], [-1, 0]], B, np.eye(2), C=C)
    bounded_below = spl.analyze([[0, 1], [1, 0]], B, np.eye(2))
    assert bounded_below.unreachable_poles.imag.all()
    assert report.proofs.unreachable.obstacle == "squares" and not report.unreachable_poles.imag.any()
    assert least_miss(report.problem, report.unreachable_poles, 6) > 1e-4


def test_sampled_plants_get_poles_inside_the_unit_circle():
    for A, pattern in (([[0, 0.2], [0.3, 0]], np.eye(2)), ([[1, 0], [1, 2]], np.eye(2))):
        assert (abs(spl.analyze(A, np.eye(2), pattern, dt=0.1).unreachable_poles) < 1).all()


def test_the_two_sides_never_both_hold():
    """The proofs run one after another, so try each on the plants that the other decided."""
    seen = set()
    for problem in map(small_problem, range(150)):
        plain = spl.screen(problem, [problem.pattern])[0]
        if plain.verdict == "restricted":
            continue
        proved = plain.verdict == "arbitrary" or arbitrary.find_assignment(problem, 0, rounds=1) is not None
        refuted = unreachable.poles_too_complex(problem, plain.modes) or unreachable.poles_beyond_bound(problem)
        seen.add((proved, bool(refuted)))
    assert seen == {(True, False), (False, True), (False, False)}


def test_nothing_is_proved_from_a_sample_or_with_feedthrough():
    problem = report_of("descriptor").problem
    symbolic = sympy.Matrix(problem.A)
    symbolic[0, 0] = sympy.Symbol("a")
    for report in (
        spl.analyze(problem, structural=True),
        spl.analyze(symbolic, problem.B, C=problem.C),
        spl.analyze(symbolic.subs("a", sympy.sqrt(2)), problem.B, C=problem.C),
        spl.analyze(problem, D=np.ones((3, 2))),
        spl.analyze(report_of("diagonal").problem, structural=True),
    ):
        assert (report.verdict, report.proofs.assignment, report.unreachable_poles) == ("full_rank", None, None)
    text = " ".join(str(spl.analyze(problem, D=np.ones((3, 2)))).split())
    assert "hold only for D = 0" in text and "Lemma 9 says nothing" in text and "E was used" in text


def test_a_block_keeps_its_irrational_constants():
    """The first block cannot be controlled, but it can once sqrt(2) is rounded."""
    A, B = sympy.diag(sympy.Matrix([[0, 2], [1, 0]]), 1), sympy.diag(sympy.Matrix([sympy.sqrt(2), 1]), 1)
    pattern = [[1, 1, 0], [0, 0, 1]]
    assert arbitrary.find_assignment(spl.Problem(A, B, pattern), 0) is None
    assert arbitrary.find_assignment(spl.Problem(A, np.array(B, float), pattern), 0) is not None


def test_blocks_decide_for_all_parameters_and_see_every_coupling():
    lags = [["*", 0], ["*", "*"]]
    assert spl.analyze(lags, np.eye(2), np.eye(2)).unreachable_poles.imag.all()
    # Each of these closes the loop between the two states, so that a complex pair can be had.
    A, identity = [[1, 0], [1, 2]], np.eye(2)
    for parts in ({"E": [[1, 1], [0, 1]]}, {"C": identity, "D": [[0, 1], [0, 0]]}, {"C": [[1, 1], [0, 1]]}):
        claim = spl.analyze(A, identity, identity, **parts).proofs.unreachable
        assert claim is None or claim.obstacle != "real_poles"


@pytest.mark.parametrize("name", ["paper", "tridiagonal", "cascade", "diagonal", "square", "two lags", "fixed mode"])
def test_evidence_is_saved_and_a_seed_decides_it(name):
    report = report_of(name)
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    again = spl.Report.from_dict(data)
    assert (again.to_dict(), str(again), again.check_evidence()) == (data, str(report), True)
    assert spl.analyze(report.problem).to_dict() == data


def assignment(**changes):
    return lambda data: data["proofs"]["assignment"].update(changes)


def unreachable_at(poles, **changes):
    return lambda data: data["proofs"]["unreachable"].update(poles=[[z.real, z.imag] for z in poles], **changes)


def poles_under(name, value):
    problem = report_of(name).problem
    return np.linalg.eigvals(problem.plant.closed_loop(value * problem.pattern)).round(3).astype(complex).tolist()


def proofs_of(name):
    return lambda data: data.update(proofs=report_of(name).to_dict()["proofs"])


DAMAGE = {
    "an unknown twice": ("paper", lambda data: data["proofs"]["assignment"]["unknowns"].extend([0, 0])),
    "too few unknowns": ("paper", lambda data: data["proofs"]["assignment"]["unknowns"].pop()),
    "negative unknowns": ("paper", assignment(unknowns=[-1, -2, -3, -4])),
    "unknowns off the pattern": ("paper", assignment(unknowns=[2, 3, 10, 11])),
    "no direction": ("paper", assignment(inputs=[0, 0])),
    "a direction off the pattern": ("paper", assignment(inputs=[1e-300, 1])),
    "a gain that is not finite": ("paper", assignment(gain=[["nan", 0, 0, 0], [0, 0, 0, 0]])),
    "another shape": ("paper", assignment(outputs=[1, 0, 1])),
    "another kind": ("paper", assignment(kind="linear", stages=[], zeroed=[], arbitrary=True)),
    "a smaller pattern": ("paper", lambda data: data["problem"]["pattern"][0].__setitem__(0, 0)),
    "a plant that cannot be controlled": ("paper", lambda data: data["problem"].update(A=np.eye(4).tolist())),
    "parameters": ("paper", lambda data: data.update(structural=True)),
    "feedthrough": ("descriptor", lambda data: data["problem"].update(D=np.ones((3, 2)).tolist())),
    "a singular nilpotent gain": ("tridiagonal", assignment(gain=np.eye(4, k=1).tolist())),
    "no nilpotent gain": ("tridiagonal", assignment(gain=(np.eye(4, k=1) + np.eye(4, k=-1)).tolist())),
    "a block left out": ("cascade", lambda data: data["proofs"]["assignment"]["parts"].pop()),
    "blocks swapped": ("cascade", lambda data: data["proofs"]["assignment"]["parts"].reverse()),
    "blocks coupled": ("cascade", lambda data: data["problem"]["A"][0].__setitem__(4, 1)),
    "two odd blocks": (
        "two lags",
        lambda data: data["proofs"].update(
            assignment={
                "kind": "blockwise",
                "parts": [{"kind": "linear", "stages": [[[0, 0]]], "zeroed": [], "arbitrary": True}] * 2,
            }
        ),
    ),
    "linear equations that are not": (
        "square",
        lambda data: data.update(
            evidence={"stages": [[[0, 0], [0, 1], [1, 0], [1, 1]]], "zeroed": [], "arbitrary": True}
        ),
    ),
    "reachable squares": ("diagonal", lambda data: unreachable_at(poles_under("diagonal", 0.5))(data)),
    "too few poles": ("diagonal", unreachable_at([-1 + 99j, -1 - 99j])),
    "reachable algebra": ("square", lambda data: unreachable_at(poles_under("square", 0.5))(data)),
    "another obstacle": ("square", lambda data: data["proofs"]["unreachable"].update(obstacle="squares")),
    "enough real poles": ("two lags", unreachable_at([-1, -2])),
    "the fixed mode included": ("fixed mode", unreachable_at([-1, -2])),
    "another problem's proof": ("square", proofs_of("descriptor")),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_evidence_is_rejected(damage):
    name, change = DAMAGE[damage]
    change(data := copy.deepcopy(report_of(name).to_dict()))
    with pytest.raises(spl.InputError, match="A saved report must hold"):
        spl.Report.from_dict(data)


def test_evidence_changed_in_memory_fails_its_check():
    report = copy.deepcopy(report_of("paper"))
    report.proofs.assignment.outputs[:] = 1
    assert report_of("paper").check_evidence() and not report.check_evidence()


def test_the_gate_does_not_pay_for_proofs(monkeypatch):
    monkeypatch.setattr(large_gains, "regular_zero", pytest.fail)
    A, B, _, pattern, poles, _ = planted(0, 4, 2, 5)
    assert spl.place(A, B, poles, pattern).shape == (2, 4)


@needs_shared
def test_the_classes_whose_answer_is_a_theorem():
    for name, A, B, C, pattern, reaches_all in judge().known_classes(np.random.default_rng(5)):
        report = spl.analyze(A, B, pattern, C=C)
        assert (report.verdict == "arbitrary", report.unreachable_poles is None) == (reaches_all, reaches_all), name
