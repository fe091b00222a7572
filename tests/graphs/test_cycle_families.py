from itertools import islice, pairwise, permutations

import numpy as np
import pytest
from cases import SMALL_A, SMALL_B, SMALL_PATTERNS
from hypothesis import given, settings
from small_plants import all_families, small_problem, small_problems

import sparseplace as spl
from sparseplace.graphs import families
from sparseplace.graphs.families import family_edges


def test_graph_has_typed_and_named_vertices_and_edges():
    problem = spl.Problem([[0, 2], [0, "*"]], [0, 3], C=[[5, 0]], state_names=["u1", "rate"], input_names=["torque"])
    graph = spl.analyze(problem).graph
    assert [(data["kind"], data["name"]) for data in graph.nodes.values()] == [
        ("state", "u1"),
        ("state", "rate"),
        ("input", "torque"),
        ("output", "y1"),
    ]
    assert {edge: (data["kind"], data["name"], data["value"]) for edge, data in graph.edges.items()} == {
        (("x", 1), ("x", 0)): ("plant", "a12", 2),
        (("x", 1), ("x", 1)): ("plant", "a22", "*"),
        (("u", 0), ("x", 1)): ("plant", "b21", 3),
        (("x", 0), ("y", 0)): ("plant", "c11", 5),
        (("y", 0), ("u", 0)): ("feedback", "f11", None),
    }


def test_first_pattern_of_the_paper_has_two_one_and_one_families():
    report = spl.analyze(SMALL_A, SMALL_B, SMALL_PATTERNS[0])
    assert [len(list(report.cycle_families(width))) for width in (1, 2, 3)] == [2, 1, 1]


def test_width_counts_states_and_not_edges():
    report = spl.analyze([[0, 0], [0, 0]], [1, 0], [1, 0])
    assert list(report.cycle_families(1)) == [((("x", 0), ("u", 0)),)]
    assert list(report.cycle_families(2)) == []
    assert report.feedback_edges == {1: {(0, 0)}, 2: set()}


def assert_families_are_those_of_brute_force(report):
    for width, expected in all_families(report.graph).items():
        found = [frozenset(family_edges(family)) for family in report.cycle_families(width)]
        assert len(found) == len(expected)
        assert set(found) == expected


@given(small_problems)
def test_families_agree_with_brute_force(problem):
    assert_families_are_those_of_brute_force(spl.analyze(problem))


def test_pruning_by_matchings_loses_no_family(monkeypatch):
    monkeypatch.setattr(families, "_STEPS_BEFORE_MATCHING", 0)
    for seed in range(30):
        assert_families_are_those_of_brute_force(spl.analyze(small_problem(seed)))


@settings(max_examples=150)
@given(small_problems)
def test_feedback_edges_and_lemmas_agree_with_brute_force(problem):
    report = spl.analyze(problem)
    edges = report.graph.edges
    sets = {
        width: {edges[edge]["entry"] for family in found for edge in family if edges[edge]["matrix"] == "F"}
        for width, found in all_families(report.graph).items()
    }
    own = {k: sets[k].difference(*(sets[j] for j in sets if j != k)) for k in sets}
    chained = any(all(a < b for a, b in pairwise([set(), *order])) for order in permutations(sets.values()))
    assert report.feedback_edges == sets
    assert report.necessary == (problem.pattern.sum() >= len(sets), all(sets.values()))
    assert report.sufficient == (all(own.values()), chained)
    assert all(entry in own[width] for width, entry in report.lemmas.exclusive.items())
    for step, (width, entry) in enumerate(chain := list(report.lemmas.chain.items())):
        assert entry in sets[width].difference(*(sets[earlier] for earlier, _ in chain[:step]))


def test_equal_sets_are_no_chain():
    report = spl.analyze([[1, 2], [3, 4]], [1, 1], [1, 0])
    assert report.feedback_edges[1] == report.feedback_edges[2] != set()
    assert not report.sufficient[1]
    assert report.verdict == "restricted"


def test_families_of_a_dense_graph_come_lazily():
    report = spl.analyze(np.ones((30, 30)), np.ones(30))
    assert len(set(islice(report.cycle_families(30), 10))) == 10


def test_a_hopeless_search_is_refused(monkeypatch):
    monkeypatch.setattr(families, "_MAX_MATCHINGS", 100)
    bipartite = np.kron([[0, 1], [1, 0]], np.ones((10, 10)))
    with pytest.raises(spl.InputError, match="width 11 passed its limit"):
        next(spl.analyze(bipartite, np.zeros(20)).cycle_families(11))


@pytest.mark.parametrize("width", [0, 4, 1.5, "2"])
def test_a_bad_width_fails_at_the_call(width):
    with pytest.raises(spl.InputError, match="width must be"):
        spl.analyze(SMALL_A, SMALL_B).cycle_families(width)
