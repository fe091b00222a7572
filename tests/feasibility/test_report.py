import json
import pickle
import re
import shlex
from html import escape

import numpy as np
import pytest
import sympy
from cases import PAPER_A, PAPER_B, PAPER_PATTERN, SMALL_A, SMALL_B, SMALL_PATTERNS
from hypothesis import given
from scipy.signal import StateSpace
from small_plants import TEXTBOOK_A, TEXTBOOK_C, rotated, seeds, small_problem

import sparseplace as spl
from sparseplace.api.cli import main


def words(report):
    return " ".join(str(report).split())


def test_a_restricted_report_says_what_is_wrong_and_what_to_add():
    text = words(spl.analyze(SMALL_A, SMALL_B, SMALL_PATTERNS[2], poles=[-1, -2, -3]))
    for part in ("at most 1 pole can be chosen", "Lemma 8(ii) fails", "must sum to -6", "would refuse, with proof"):
        assert part in text
    assert text.startswith("No: no gain on this pattern can place these poles.")
    assert text.index("Why -") < text.index("For full rank, add f") < text.index("Evidence") < text.index("Lemma 9")


@pytest.mark.parametrize(
    ("mode", "dt", "expected"),
    [
        (-2, 0, "stable"),
        (0.5, 0, "unstable"),
        (0, 0, "on the stability boundary"),
        (-2, 0.1, "unstable"),
        (0.5, True, "stable"),
        (-1, 0.1, "on the stability boundary"),
    ],
)
def test_stability_of_a_fixed_mode_follows_the_time_base(mode, dt, expected):
    text = words(spl.analyze(np.diag([3, mode]), [1, 0], dt=dt))
    assert f"fixed mode {mode} ({expected})" in text
    assert ("No gain on this pattern stabilises" in text) == (expected != "stable")
    assert "No pole depends on f12." in text


def test_poles_that_move_a_nearly_fixed_mode_get_a_warning():
    A, B, _ = rotated(TEXTBOOK_A, np.array([[1.0], [0], [1]]), TEXTBOOK_C, 0)
    warning = "These poles would move the nearly fixed mode 0.1"
    assert warning in words(spl.analyze(A, B, poles=[-1, -2, -3]))
    assert warning not in words(spl.analyze(A, B, poles=[-1, -2, 0.1]))
    assert warning not in words(spl.analyze(A, B, poles=[-1, -2]))


@pytest.mark.parametrize(
    ("report", "answer", "call"),
    [
        (lambda: spl.analyze(PAPER_A, PAPER_B, PAPER_PATTERN), "Yes: this pattern can place any poles.", "poles=[...]"),
        (lambda: spl.analyze(SMALL_A, SMALL_B, SMALL_PATTERNS[1]), "Almost always: ", "poles=[...]"),
        (lambda: spl.analyze([[0, 1], [1, 0]], np.eye(2), np.eye(2)), "Not always: ", "arbitrary=True"),
        (lambda: spl.analyze(np.diag([1, -2]), [1, 1], C=[[1, 1]]), "freely; it can stabilise the plant.", "Region("),
        (lambda: spl.analyze(np.diag([1, 0]), [1, 0]), "freely; a mode stays at s = 0", "ignore_below="),
        (lambda: spl.analyze(np.diag([1, 2]), np.eye(2), [[1, 0], [0, 0]]), "it cannot stabilise", "suggest_pattern("),
        (lambda: spl.analyze(np.diag([1, -2]), [1, 0], region=spl.Region(1)), "may meet this region", "solve(report"),
        (lambda: spl.analyze(np.diag([1, -2]), [1, 0], region=spl.Region(3)), "can meet this region.", "Change the"),
    ],
)
def test_the_answer_comes_first_and_the_next_step_before_the_evidence(report, answer, call):
    text = words(report())
    assert answer in text.split("Verdict: ")[0]
    assert call in text.split(" Next - ")[1].split(" Evidence (")[0]


@pytest.mark.parametrize(("flags", "status"), [("", 1), ("--min-decay 1", 0), ("--min-decay 1 --poles=-4", 0)])
def test_the_commands_that_check_proposes_run(flags, status, capsys):
    problem = '--A "[1 1; 0 -2]" --B "[1 0; 0 1]" --pattern "[1 0; 0 0]"'
    assert main(shlex.split(f"check {problem} {flags}")) == status
    commands = re.findall(r"^ +sparseplace (.*)", capsys.readouterr().out, re.MULTILINE)
    assert commands
    for command in commands:
        filled = command.replace("RATE", "1").replace("RATIO", "0.1").replace("...", "-4")
        assert main(shlex.split(filled)) == 0
    assert main(shlex.split(f"check {problem} --min-decay 3")) == 1


def test_a_relation_that_cannot_be_read_is_only_counted():
    report = spl.analyze(np.diag(-1e30 * np.arange(1, 13)) + np.eye(12, k=1), np.eye(12)[-1], C=np.eye(12)[:1])
    assert report.fixed_coefficients[11] == np.inf
    assert [reason for reason in report.reasons if "Whatever the gain" in reason or "obey" in reason] == [
        "Whatever the gain, the poles must sum to -7.8e+31.",
        "The coefficients obey 10 more affine relations that no gain can break.",
    ]


def test_the_text_of_a_large_plant_starts_no_further_analysis():
    report = spl.analyze(np.diag(np.arange(70.0)), np.ones(70), np.arange(70) < 30)
    assert "spl.suggest_pattern(report.problem)" in str(report)
    assert "40 fixed modes, which fixed_modes lists: 40 unstable (69, 68, 67, ...)" in words(report)
    assert not {"essential_entries", "repair_entries"} & set(vars(report))


def test_names_are_escaped_in_a_notebook():
    name = '<b onclick="x">&'
    problem = spl.Problem(np.diag([1, 2]), [1, 0], state_names=["tank", name], input_names=["</li>valve"])
    html = spl.analyze(problem)._repr_html_()
    assert escape(name) in html
    assert name not in html
    assert "</li>valve" not in html


@given(seeds)
def test_reports_survive_json_and_pickle(seed):
    problem = small_problem(seed)
    report = spl.analyze(problem, poles=-np.arange(problem.plant.n), structural=seed % 4 == 0)
    data = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert data == report.to_dict()
    for copy in (spl.Report.from_dict(data), pickle.loads(pickle.dumps(report))):
        assert (copy.to_dict(), str(copy), copy._repr_html_()) == (data, str(report), report._repr_html_())


def test_symbols_survive_json():
    mass = sympy.Symbol("m", positive=True)
    report = spl.analyze([[0, 1], ["*", -1 / mass]], [0, 1 / mass], [1, 0])
    copy = spl.Report.from_dict(json.loads(json.dumps(report.to_dict(), allow_nan=False)))
    assert (copy.coefficient_map(), str(copy)) == (report.coefficient_map(), str(report))


@pytest.mark.parametrize("damage", [{"rank": "many"}, {"idle_entries": [[9, 9]]}, {"feedback_edges": {}}, {"gate": 3}])
def test_a_damaged_saved_report_is_an_input_error(damage):
    with pytest.raises(spl.InputError, match="A saved report must"):
        spl.Report.from_dict(spl.analyze(SMALL_A, SMALL_B).to_dict() | damage)


def test_a_large_report_stays_short():
    report = spl.analyze(np.diag(np.arange(60.0)), np.arange(60) < 30)
    lines = str(report).splitlines()
    assert len(lines) < 60
    assert max(map(len, lines)) <= 100
    assert len(repr(report)) < 100


def test_a_system_stands_in_for_the_matrices():
    system = StateSpace(SMALL_A, SMALL_B, np.eye(3), np.zeros((3, 2)))
    assert spl.analyze(system, SMALL_PATTERNS[1]).verdict == "almost_arbitrary"


@pytest.mark.parametrize("option", [{"structural": "yes"}, {"tol": 0}, {"rng": -1}, {"poles": [1j]}])
def test_bad_options_are_named(option):
    with pytest.raises(spl.InputError, match=f"^{next(iter(option))} must"):
        spl.analyze(SMALL_A, SMALL_B, **option)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("is_fixed", [True, False])
def test_an_undamped_pair_is_never_called_stable(seed, is_fixed):
    T = sympy.Matrix(np.random.default_rng(seed).integers(-9, 10, (3, 3)) + 20 * np.eye(3, dtype=int))
    A = T * sympy.Matrix([[0, 1, 0], [-390, 0, 0], [0, 0, 1]]) * T.inv()
    report = spl.analyze(A, T * sympy.Matrix([0, int(not is_fixed), 1]))
    for copy in (report, spl.Report.from_dict(report.to_dict())):
        assert copy.fixed_mode_sides == ((0, 0) if is_fixed else ())
        assert "(stable)" not in words(copy)
        assert "the stability boundary)" in words(copy)


def test_a_sampled_fixed_mode_that_rounds_to_the_circle_is_judged_exactly():
    inside = 1 - sympy.Rational(1, 10**30)
    assert "fixed mode 1 (stable)" in words(spl.analyze(sympy.diag(2, inside), [1, 0], dt=1))


def test_exempt_modes_survive_json():
    report = spl.analyze(np.diag([1, 0]), [1, 0], region=spl.Region(1, ignore_fixed=True))
    copy = spl.Report.from_dict(json.loads(json.dumps(report.to_dict())))
    assert copy.gate.exempt_modes.tolist() == [0]


def test_a_sufficient_condition_does_not_fail_under_yes():
    text = words(spl.analyze([[0, 1], [0, 0]], [0, 1]))
    assert "Lemma 9(ii) not needed" in text
    assert "fails" not in text


def test_a_structure_is_described_in_its_parameters():
    A, B = np.kron(np.eye(2), [[0, 1], [0, 0]]), np.kron(np.eye(2), [[0], [1]])
    shared = spl.Structure(K=[["kp", "kd", 0, 0], [0, 0, "kp", "kd"]], bounds={"kp": (0, 3)})
    text = words(spl.analyze(A, B, shared))
    for part in ("this structure can", "has 2 parameters", "ignores the bounds on kp", "Lemma 9 says nothing"):
        assert part in text
    assert "suggest_pattern" not in text
    assert "free entr" not in text
    assert 'a parameter of its own, or write "*": f11 (x1 to u1), f12 (x2 to u1).' in text
    assert spl.analyze(A, B, spl.Structure(K=[["*", "*", 0, 0], [0, 0, "kp", "kd"]])).rank == 4
    text = words(spl.analyze(A[:2, :2], [0, 1], spl.Structure(K=[["kp", "kp + kd"]], bounds=(0, 1))))
    assert text.startswith("Yes: this structure can place any poles (if its bounds are ignored).")
    assert "affine in kp, kd" in text


def test_exceptions_stand_in_the_text_the_notebook_and_the_saved_form():
    a, b = sympy.symbols("a b", positive=True)
    report = spl.analyze([[-a, 0], [0, -b]], [1, 1])
    assert "The rank is below 2 where a = b. Cases that need two equations at once" in words(report)
    assert r"\(a = b\)" in report._repr_html_()
    assert report.to_dict()["exceptions"] == ["a - b"]
    assert spl.Report.from_dict(report.to_dict()).exceptions == (a - b,)
    assert "not computed: that ends at 16 states" in words(spl.analyze(np.eye(17, k=1), [0] * 16 + [a]))
