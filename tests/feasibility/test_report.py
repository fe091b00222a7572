import json
import pickle
from html import escape

import numpy as np
import pytest
import sympy
from cases import SMALL_A, SMALL_B, SMALL_PATTERNS
from hypothesis import given
from scipy.signal import StateSpace
from small_plants import TEXTBOOK_A, TEXTBOOK_C, rotated, seeds, small_problem

import sparseplace as spl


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
