"""Structures and their affine expressions."""

import json
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy

import sparseplace as spl
from sparseplace.model import decode_problem, encode_problem
from sparseplace.model.affine import CONSTANT, affine_text, parse_affine

a, b = sympy.symbols("a b")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-kp", {"kp": -1}),
        ("0.5 * (c1 + c2) - 1", {"c1": Fraction(1, 2), "c2": Fraction(1, 2), CONSTANT: -1}),
        ("k/3*2", {"k": Fraction(2, 3)}),
        ("1e-3*k − -2", {"k": Fraction(1, 1000), CONSTANT: 2}),
        ("a - b - a", {"b": -1}),
        ("0*k", {}),
        ("ω_1 + E + I", {"ω_1": 1, "E": 1, "I": 1}),
    ],
)
def test_expressions_are_read_exactly_and_written_back(text, expected):
    assert parse_affine(text, "F") == expected
    assert parse_affine(affine_text(parse_affine(text, "F")), "F") == expected


@pytest.mark.parametrize("seed", range(20))
def test_text_and_sympy_agree(seed):
    rng = np.random.default_rng(seed)
    first, second, third, fourth = (Fraction(int(rng.integers(1, 99)), int(rng.integers(1, 99))) for _ in range(4))
    expression = sympy.Mul(sympy.Rational(first), second * a - third * b + fourth, evaluate=False)
    structure = spl.Structure([[str(expression), "b"]])
    assert structure == spl.Structure([[expression, b]])
    assert np.isclose(structure.gain({"a": 2, "b": 3})[0, 0], float(expression.subs({a: 2, b: 3})))


def test_k_is_minus_f_in_entries_but_not_in_parameters():
    structure = spl.Structure(K=[["*", 2, "kd + 1"]], bounds=(0, None))
    assert structure.parameters == ("k11", "kd")
    assert structure.bounds == {"k11": (0, np.inf), "kd": (0, np.inf)}
    assert structure.gain({"k11": 3, "kd": 4}).tolist() == [[-3, -2, -5]]
    assert structure.values_of(np.array([[-3.0, -2, -5]])) == {"k11": 3, "kd": 4}


def test_equal_bounds_fix_a_parameter():
    structure = spl.Structure([["a", "a + b"]], bounds={"a": (0.1, 0.1)})
    assert (structure.unknowns, structure.fixed.tolist()) == (("b",), [[0.1, 0.1]])


@pytest.mark.parametrize(
    ("gain", "fault"),
    [
        ([1, 1, 2, 0], None),
        ([1, 1.001, 2, 0], "column 1 is not k"),
        ([1, 1, 2 + 1e-15, 0], "column 3 is not 2"),
        ([1, 1, 2, 1e-300], "column 4 is not 0"),
        ([3 + 1e-15, 3 + 1e-15, 2, 0], "outside its bounds"),
    ],
)
def test_ties_hold_to_rounding_and_fixed_values_and_bounds_exactly(gain, fault):
    found = spl.Structure([["k", "k", 2, 0]], bounds=(0, 3)).fault_of(np.array([gain], float))
    assert found is None if fault is None else fault in found


@pytest.mark.parametrize("entry", ["a*b", "a**2", "a^2", "1/a", "sin(a)", "a*(b + 1)", a * b, 1 / a, sympy.exp(a)])
def test_an_entry_that_is_not_affine_is_named(entry):
    with pytest.raises(spl.InputError, match=r"K \(row 1, column 2\) must be affine"):
        spl.Structure(K=[[0, entry]])


@pytest.mark.parametrize(
    "entry", ["", "2 k", "k +", "(k", "k)", "k/0", "inf", "1e999", "a.b", "(" * 99 + "k", True, None, 1j, np.nan]
)
def test_an_entry_that_is_no_expression_is_named(entry):
    with pytest.raises(spl.InputError, match=r"F \(row 1, column 2\) must"):
        spl.Structure([[0, entry]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "neither"),
        ({"F": [["a"]], "K": [["a"]]}, "both"),
        ({"F": [["a"]], "bounds": {"a": (2, 1)}}, r"bounds\['a'\] must leave room"),
        ({"F": [["a"]], "bounds": {"a": (np.inf, None)}}, "must leave room"),
        ({"F": [["a"]], "bounds": {"b": (0, 1)}}, r"parameters of the structure \(a\); got 'b'"),
        ({"F": [["a"]], "bounds": {"a": 1}}, "must be a pair"),
        ({"F": [["a"]], "bounds": (0, np.nan)}, "must be a pair"),
        ({"F": [[1]], "bounds": (0, 1)}, "every entry is a fixed number"),
        ({"F": [["a + b", "2*a + 2*b", "c"]]}, "got a, b, which cannot be told apart"),
        ({"F": [["a + b"]]}, "cannot be told apart"),
        ({"F": [["*", "f11"]]}, "must not use the name f11"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(spl.InputError, match=message):
        spl.Structure(**arguments)


def test_the_shape_is_checked_against_the_plant_and_a_flat_structure_may_be_a_column():
    assert spl.Problem([[1]], [[1, 2]], spl.Structure(["k", "-k"])).structure.shape == (2, 1)
    with pytest.raises(spl.InputError, match="structure must be 1x2"):
        spl.Problem(np.eye(2), [1, 2], spl.Structure([["a", "b", "c"]]))


@pytest.mark.parametrize("letter", "FK")
def test_a_problem_with_a_structure_survives_json_and_pickle(letter):
    cells = [["*", Fraction(1, 3), 0], [a / 7 - 0.1, "b", 1e-20]]
    structure = spl.Structure(**{letter: cells}, bounds={"a": (None, 2), "b": (1, 1)})
    problem = spl.Problem(np.eye(3), np.ones((3, 2)), structure, region=spl.Region(disc=(-2, 1)))
    data = json.loads(json.dumps(encode_problem(problem), allow_nan=False))
    for copy in (decode_problem(data), pickle.loads(pickle.dumps(problem))):
        assert copy == problem
        assert (copy.structure.letter, copy.structure.parameters) == (letter, structure.parameters)


def frame_in_another_order(bounds):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame([["*", "kd", "*"]], index=["u1"], columns=["x3", "x2", "x1"])
    return spl.Problem(np.eye(3, k=1), [0, 0, 1], spl.Structure(K=frame, bounds=bounds)).structure


def test_a_star_is_named_after_its_place_in_the_gain():
    structure = frame_in_another_order((0, 5))
    assert structure.gain({"k11": 1, "kd": 2, "k13": 3}).tolist() == [[-1, -2, -3]]
    assert structure.bounds == dict.fromkeys(["k11", "kd", "k13"], (0, 5))
    assert frame_in_another_order({"kd": (0, 5)}).bounds == {"kd": (0, 5)}
    column = spl.Problem([[1]], [[1, 1]], spl.Structure(F=["*", "*"], bounds={"f11": (0, 1)})).structure
    assert (column.parameters, column.bounds) == (("f11", "f21"), {"f11": (0, 1)})


def test_a_bound_on_a_star_that_changes_its_name_is_refused():
    with pytest.raises(spl.InputError, match="got k11, which is k13 in the gain"):
        frame_in_another_order({"k11": (0, 5)})
