"""What other programs write: MATLAB's version 4 and its console, Dymola, Octave, Matrix Market and pandas."""

import contextlib
import random
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from cases import SHARED, judge, needs_shared

import sparseplace as spl

A, B = [[0, 1], [2, -3]], [[0], [1]]


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(action="error", category=spl.SparseplaceWarning):
        yield


def written(text, name="p.txt"):
    Path(name).write_text(text, encoding="utf-8")
    return name


@needs_shared
def test_the_judges_files():
    assert judge().files()


def test_mat_version_4():
    parts = {"A": scipy.sparse.csc_array(np.array(A, float)), "B": np.array(B, "i2"), "poles": [-1 + 2j, -1 - 2j]}
    scipy.io.savemat("p.mat", parts | {"state_names": np.array(["angle", "v"])}, format="4")
    assert spl.load("p.mat") == spl.Problem(**parts, state_names=["angle", "v"])


def test_dymolas_linearisation_is_split():
    variables = {"ABCD": [[0, 1, 0], [2, -3, 1], [1, 0, 4]], "xuyName": np.array(["m.s", "m.v", "f", "y"])}
    scipy.io.savemat("p.mat", variables | {"nx": 2}, format="4")
    names = {"state_names": ["m.s", "m.v"], "input_names": ["f"], "output_names": ["y"]}
    assert spl.load("p.mat") == spl.Problem(A, B, C=[[1, 0]], D=[[4]], **names)
    scipy.io.savemat("p.mat", variables | {"nx": 7}, format="4")
    with pytest.raises(spl.InputError, match=r"nx in p\.mat"):
        spl.load("p.mat")


@needs_shared
def test_a_published_linearisation():
    whole = scipy.io.loadmat(path := SHARED / "matfiles" / "v4_dymola_abcd.mat")["ABCD"]
    assert spl.load(path) == spl.Problem(whole[:3, :3], whole[:3, 3:], C=whole[3:, :3], D=whole[3:, 3:])


@pytest.mark.parametrize("form", [np.array, scipy.sparse.coo_array])
@pytest.mark.parametrize(("symmetry", "sign"), [("general", 0), ("symmetric", 1), ("skew-symmetric", -1)])
def test_matrix_market_as_scipy_writes_it(form, symmetry, sign):
    matrix = np.array([[1.5, 0, 2], [3, 0, 0], [-4, 5, 6]])
    scipy.io.mmwrite("A.mtx", form(matrix := matrix + sign * matrix.T), symmetry=symmetry)
    assert np.array_equal(spl.load(A="A.mtx", B=[0, 0, 1]).A, matrix)


def test_matrix_market_patterns_and_poles():
    pattern = written("%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 2\n", "pattern.txt")
    poles = written("%%MatrixMarket matrix array complex general\n% note\n2 1\n-1 2\n-1 -2\n")
    assert spl.load(A=A, B=B, pattern=pattern, poles=poles) == spl.Problem(A, B, [[0, 1]], [-1 + 2j, -1 - 2j])


def record(name, kind, *lines):
    return "\n".join([f"# name: {name}", f"# type: {kind}", *lines, "\n\n"])


OCTAVE = "# Created by Octave 7.3.0\n" + "".join(
    [
        record("f", "function handle", "@<anonymous>", "@(x) A * x", "# length: 1"),
        record("A", "scalar", "9"),
        record("sys", "scalar struct", "# ndims: 2", " 1 1", "# length: 3"),
        record("A", "sparse matrix", "# nnz: 3", "# rows: 2", "# columns: 2", "2 1 2", "1 2 1", "2 2 -3"),
        record("B", "int8 matrix", "# ndims: 2", " 2 2", " 0", " 1", " 2", " 3"),
        record("E", "diagonal matrix", "# rows: 2", "# columns: 2", "1", "0.5"),
        record("poles", "complex matrix", "# rows: 2", "# columns: 1", " (-1,2)", " (-1,-2)"),
        record("slow", "double_range", "# base, limit, increment", "-1 -2 -1"),
        record("state_names", "cell", "# rows: 1", "# columns: 2"),
        *(
            record("<cell-element>", "sq_string", "# elements: 1", f"# length: {len(name)}", name)
            for name in ("p", "v 1")
        ),
    ]
)


def test_octaves_text_format():
    parts = {"A": A, "B": [[0, 2], [1, 3]], "E": np.diag([1, 0.5]), "state_names": ["p", "v 1"]}
    assert spl.load(written(OCTAVE, "p.mat")) == spl.Problem(**parts, poles=[-1 + 2j, -1 - 2j])
    assert spl.load("p.mat", poles="slow").poles.tolist() == [-1, -2]


SESSION = """\
>> m = 3;
>> B = [0
1/m]

B =

         0
    0.3333

>> A

A =

   1.0e+03 *

  Column 1

         0
    0.0020

  Column 2

    0.0010
   -0.0030

>> poles

poles =

   1.0e+02 *

  -0.0100 + 0.0200i  -0.0100 - 0.0200i

>> pattern = K ~= 0

pattern =

  1×2 logical array

   0   1

>>
"""
MODEL = """\
sys =

  A =
          angle
   angle      0
   rate       2

          rate
   angle     1
   rate     -3

  B =
          u1
   angle   0
   rate    1

  C =
       angle  rate
   y1      1     0

  D =
        u1
   y1  0.5

Sample time: 0.1 seconds
Discrete-time state-space model.
Model Properties
"""


def test_a_pasted_session_keeps_the_digits_that_were_typed():
    assert spl.load(written(SESSION)) == spl.load(A=A, B="[0; 1/3]", poles="-1±2j", pattern="[0 1]")
    assert spl.load(written(SESSION + ">> B = 3*B;")).B.tolist() == B
    with pytest.raises(spl.InputError, match=r"A in p\.txt depends on line"):
        spl.load(written(SESSION + ">> A = 2*A;"))


def test_a_pasted_model():
    assert spl.load(written(MODEL)) == spl.Problem(A, B, C=[[1, 0]], D=[[0.5]], dt=0.1, state_names=["angle", "rate"])


def test_the_fields_of_a_displayed_struct_replace_no_variable():
    text = "A = 1\nB = 2\ns =\n\n  scalar structure containing the fields:\n\n    A =\n\n      5\n\n    B = 6\n"
    assert spl.load(written(text)) == spl.Problem([[1]], [[2]])


@pytest.mark.parametrize("heading", ["", "ans =\n", ">> sys.B\nans =\n"])
def test_one_pasted_matrix_with_a_digit_lost(heading):
    with pytest.warns(spl.SparseplaceWarning, match="too small for its display"):
        assert spl.load(A=A, B=written(heading + "1.0e+05 *\n0.0000\n1.2500")).B.tolist() == [[0], [125000]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 5\n", "must hold 6 numbers"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 1\n0 1 5\n", "entry in row 0"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5\n", "one triangle"),
        ("%%MatrixMarket matrix coordinate real general\n99999 99999 0\n", "over the limit"),
        (record("A", "matrix", "# rows: 2", "# columns: 2", "1 2", "3"), "must hold 4 numbers"),
        ("A =\nColumns 1 through 2\n1 2\n3 4\nColumn 4\n5\n6", "go on with column 3"),
        ("A =\nColumns 1 through 2\n1 2\n3 4\nColumn 3\n5", "Paste all of it"),
        (">> A\nA =\n (1,2) 3\n (2,1) 4", r"full\("),
        (">> A\nA =\n 1 2\n 3 4\nDone", "only rows of numbers"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(spl.InputError, match=message):
        spl.load(A=written(text), B=B)


@pytest.mark.parametrize(
    "text", [OCTAVE, SESSION, MODEL, "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 5\n"]
)
def test_damaged_text_gives_a_problem_or_an_input_error(text, trials=150):
    rng = random.Random(0)
    warnings.simplefilter("ignore", spl.SparseplaceWarning)
    for _ in range(trials):
        start = rng.randrange(len(text))
        damaged = (
            text[:start] + rng.choice(["", "\n", " ", "-", "0", "9" * 12, "x"]) + text[start + rng.choice([0, 1, 9]) :]
        )
        with contextlib.suppress(spl.InputError):
            parts = {"A": written(damaged), "B": B} if "Market" in text else {"path": written(damaged)}
            assert isinstance(spl.load(**parts), spl.Problem)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("poles", "0\n-1.0\n-2.5\n", [-1, -2.5]),
        ("poles", "0\n(-1+2j)\n(-1-2j)\n", [-1 + 2j, -1 - 2j]),
        ("poles", ",0\n0,-1\n1,-2\n", [-1, -2]),
        ("poles", "0\n0\n", [0, 0]),
        ("poles", "0.0\n-1.0\n", [0, -1]),
        ("A", "0,1\n0.0,1.0\n2.0,-3.0\n", A),
        ("A", "0,1\n2.0,-3.0\n", A),
        ("B", "0\n0.0\n1.0\n", B),
        ("B", "0\n1.0\n", B),
    ],
)
def test_the_header_of_pandas_is_told_from_entries(key, text, value):
    assert getattr(spl.load(**{"A": A, "B": B, key: written(text)}), key).tolist() == value


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("poles", "0\n-1.0\n", [-1]),
        ("poles", "0\n-1\n-2\n", [-1, -2]),
        ("poles", "0\n-1\n", [0, -1]),
        ("C", "0,1\n1.0,0.0\n", [[1, 0]]),
    ],
)
def test_a_first_line_that_may_be_a_header_is_pointed_out(key, text, value):
    with pytest.warns(spl.SparseplaceWarning, match=f"first line.*{key}"):
        assert getattr(spl.load(A=A, B=B, **{key: written(text)}), key).tolist() == value
