import pickle
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
import sympy
from hypothesis import given
from hypothesis import strategies as st

import sparseplace as spl

A, B = [[0, 1, 0], [0, 0, 1], [1, 2, 0.5]], [[1, 0], [0, 0], [0, 1]]
PATTERN, POLES = [[1, 1, 0], [0, 1, 1]], [-1, -2 + 1j, -2 - 1j]
CLEAN = spl.Problem(A, B, PATTERN, POLES)


@pytest.mark.parametrize(
    "convert",
    [np.array, np.asfortranarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix, sympy.Matrix, tuple],
)
def test_every_kind_of_matrix_gives_the_same_problem(convert):
    assert spl.Problem(convert(A), convert(B), convert(PATTERN), POLES) == CLEAN


@pytest.mark.parametrize("poles", [[POLES], np.c_[POLES], tuple(POLES), sympy.Matrix([-1, -2 + sympy.I, -2 - sympy.I])])
def test_poles_come_as_a_row_a_column_or_a_flat_list(poles):
    assert spl.Problem(A, B, PATTERN, poles) == CLEAN


def test_a_flat_b_is_a_column_and_a_flat_c_a_row():
    problem = spl.Problem(A, [0, 0, 1], C=[1, 0, 0])
    assert (problem.B.shape, problem.C.shape, problem.pattern.shape) == ((3, 1), (1, 3), (1, 1))


def test_any_object_with_a_and_b_stands_in_for_them():
    assert spl.analyze(SimpleNamespace(A=A, B=B), PATTERN, poles=POLES).problem == CLEAN


def test_names_can_be_read_back():
    problem = spl.Problem(A, B, input_names=["pump", "valve"])
    assert (problem.state_names, problem.input_names, problem.output_names) == (None, ("pump", "valve"), None)


def test_fractions_stay_exact():
    third = Fraction(1, 3)
    assert len(spl.analyze([[third, 0], [0, sympy.Rational(1, 3)]], [1, 1]).fixed_modes) == 1
    assert len(spl.analyze([[third, 0], [0, 1 / 3]], [1, 1]).fixed_modes) == 0


def test_a_problem_is_an_immutable_copy():
    own = np.array(A)
    problem = spl.Problem(own, B, PATTERN, POLES)
    own[0, 0] = 9
    for copy in (problem, pickle.loads(pickle.dumps(problem))):
        assert copy == CLEAN
        assert not any(array.flags.writeable for array in (copy.A, copy.B, copy.pattern, copy.poles))
    with pytest.raises(AttributeError):
        problem.pattern = None


def test_the_callers_arrays_are_never_changed():
    given = {"A": A, "B": B, "poles": np.add(POLES, [1e-14j, 0, 1e-14]), "pattern": PATTERN}
    given |= {"C": np.eye(3), "F0": np.ones((2, 3)), "weights": np.full((2, 3), 2.0)}
    arrays = {name: np.array(value) for name, value in given.items()}
    spl.solve(**arrays, starts=2)
    assert all(np.array_equal(arrays[name], value) and arrays[name].flags.writeable for name, value in given.items())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 2, 3], [4, 5, 6]]}, "A must be square; got 2.3"),
        ({"A": [[1, 2, 3], [4, 5], [6]]}, "^A must"),
        ({"A": np.where(np.eye(3), np.nan, 1)}, "^A .row 1, column 1. must be finite; got nan"),
        ({"A": np.eye(3) * 1j}, "^A .* must be real; got 1j"),
        ({"A": []}, "^A must"),
        ({"A": np.zeros((3, 3, 3))}, "^A must"),
        ({"B": np.transpose(B)}, "B must have 3 rows.*got 2.3.*transposed"),
        ({"B": [[1, 0], [np.inf, 0], [0, 1]]}, "^B .row 2, column 1. must be finite"),
        ({"B": None}, "^B must"),
        ({"C": np.ones((3, 2))}, "C must have 3 columns.*transposed"),
        ({"pattern": np.transpose(PATTERN)}, "^pattern must.*got 3.2.*transposed"),
        ({"pattern": [[1, 2, 0], [0, 1, 1]]}, "^pattern must.*got 2"),
        ({"poles": [-1, -2 + 1j, -3]}, r"^poles must.*no conjugate for -2\+1j"),
        ({"poles": [-1, -2, -3, -4]}, "^poles must.*3.*got 4"),
        ({"poles": [-1, np.nan]}, "^poles must be finite.*position 2"),
        ({"poles": np.eye(2)}, "^poles must be a flat list"),
        ({"dt": -1}, "^dt must"),
        ({"state_names": ["a", "b", "a"]}, "^state_names must be distinct"),
        ({"input_names": ["a"]}, "^input_names must be a list of 2"),
    ],
)
def test_a_fault_is_named_with_what_was_expected_and_given(change, message):
    with pytest.raises(spl.InputError, match=message) as caught:
        spl.Problem(**{"A": A, "B": B, "pattern": PATTERN, "poles": POLES} | change)
    assert isinstance(caught.value, ValueError)


anything = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.complex_numbers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=1), inner, max_size=1),
)


@pytest.mark.parametrize("name", ["A", "B", "C", "pattern", "poles", "dt", "state_names"])
@given(value=anything)
def test_any_value_gives_a_problem_or_an_input_error(name, value):
    try:
        problem = spl.Problem(**{"A": [[1, 0], [0, 1]], "B": [1, 1], name: value})
    except spl.InputError as error:
        assert "must" in str(error) or "needs" in str(error)
    else:
        assert problem.pattern.shape == (problem.plant.m, problem.plant.p)
