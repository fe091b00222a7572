"""The gain as a formula in the plant's parameters and the poles, where linear equations give it.

The closed loop has the poles if their polynomial divides its own, so the remainder's coefficients must vanish. These
equations are polynomial in the unknowns of the gain. Elimination finds the combinations of them that are linear; those
are solved, and the solution is put into the rest, which may then be linear in turn.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly

from ...model import InputError, SparseplaceError, count
from ..arithmetic.parameters import entry_value, explicit, from_identity
from ..arithmetic.rational import rational
from ..findings import Analysis, Verdict
from ..unknowns import representative_entries
from .loop import SymbolicLoop, symbolic_loop
from .ratios import Ratio, RatioField, TooMuchWorkError, eliminate, variables_in
from .targets import target_polynomial

MAX_STATES = 16
_MAX_WORK = 3e7  # in products of two terms, for each of the two passes: a few seconds
_PRIME = 2**61 - 1
_RANK_WORK = 100  # times n³: of one rank modulo that prime
_CHECK_DIGITS = 120  # of parts that are not rational, such as sqrt(2) or exp(-a)
_CHECK_ERROR = fmpq(1, 10**60)  # relative; what their rounding can leave
_CHECK_POINTS = 30  # drawn until the formula is real and finite at one


class _ContradictionError(Exception):
    """The equations imply that something nonzero is zero."""


def gain_formula(analysis: Analysis, poles: Any) -> Any:
    """Return F as a sympy matrix, or raise an `InputError` that says why there is none."""
    import sympy

    problem = analysis.problem
    if problem.plant.n > MAX_STATES:
        raise InputError(
            f"A formula is worked out for at most {MAX_STATES} states; got {problem.plant.n}. solve finds the numbers."
        )
    target = target_polynomial(poles, problem.plant.n)
    pole_symbols = {symbol for coefficient in target for symbol in coefficient.free_symbols}
    loop = symbolic_loop(problem, analysis.structural, pole_symbols)
    try:
        gain = _first_solution(analysis, loop, target, keep_spare=True)
    except TooMuchWorkError:
        gain = _shorter_solution(analysis, loop, target)
    if not places_poles(loop, gain, target, analysis.seed):
        raise SparseplaceError(
            "The formula failed its check at a random point, and is withheld. That can happen where roots or functions "
            "in the plant or the poles depend on each other; give each a symbol of its own."
        )
    return sympy.Matrix(gain)


def _shorter_solution(analysis: Analysis, loop: SymbolicLoop, target: list[Any]) -> np.ndarray:
    """Solve with most spare unknowns at zero, and without multiplying out the target's coefficients."""
    import sympy

    stand_ins = [coefficient if coefficient.is_number else sympy.Dummy() for coefficient in target]
    try:
        gain = _first_solution(analysis, loop, stand_ins, keep_spare=False)
    except (TooMuchWorkError, InputError):
        if analysis.evidence is None:
            raise InputError(
                "A formula needs equations that are linear in some entries of the gain; got a pattern for which none "
                f"were found in a few seconds (the verdict is {analysis.verdict}). solve finds a gain for numbers."
            ) from None
        raise InputError(
            "A formula must be short enough to work out in a few seconds; got a longer one. Put numbers in for some "
            "parameters with problem.subs, or give the pattern fewer entries."
        ) from None
    coefficients = dict(zip(stand_ins, target, strict=True))
    return np.frompyfunc(lambda entry: entry.xreplace(coefficients), 1, 1)(gain)


def _needless_unknowns(loop: SymbolicLoop, field: RatioField, chosen: list[Any], zeroed: list[Any]) -> list[Any]:
    """Set the spare unknowns to zero one by one, as long as the chosen ones keep their rank."""
    source = random.Random(0)
    point = {variable: source.randrange(_PRIME) for variable in field.variables}
    columns = list(map(loop.unknowns.index, chosen))

    def rank_without(zeros: list[Any]) -> int | None:
        field.spend(_RANK_WORK * len(loop.matrices["a"]) ** 3)
        values = [0 if unknown in zeros else point[unknown] for unknown in loop.unknowns]
        return loop.rank_at(point, _PRIME, values, columns)

    rank = rank_without(zeroed)
    for unknown in loop.unknowns:
        if unknown not in (*chosen, *zeroed) and rank_without([*zeroed, unknown]) == rank:
            zeroed = [*zeroed, unknown]
    return zeroed


def _first_solution(analysis: Analysis, loop: SymbolicLoop, target: list[Any], keep_spare: bool) -> np.ndarray:
    """Try each choice of unknowns in turn. Unless `keep_spare`, the others are zero where they can be."""
    import sympy

    field = RatioField([*loop.plant_entries, *loop.unknowns, *target], _MAX_WORK)
    equations_by_zeros: dict[frozenset[Any], list[Ratio]] = {}
    for chosen, zeroed in _choices(analysis, loop):
        zeros = frozenset(zeroed if keep_spare else _needless_unknowns(loop, field, chosen, zeroed))
        narrower = replace(loop, gain=loop.gain_at(dict.fromkeys(zeros, sympy.S.Zero)))
        try:
            if zeros not in equations_by_zeros:
                equations_by_zeros[zeros] = _equations(narrower, field, target)
            gain = _solve_in_stages(field, equations_by_zeros[zeros], field.matrix(narrower.gain), chosen)
            if gain is not None and "d" in loop.matrices:
                _check_well_posed(field, gain, field.matrix(loop.matrices["d"]))
        except (_ContradictionError, ZeroDivisionError):
            if len(chosen) == len(loop.unknowns):
                raise _contradiction(analysis, len(target)) from None
            continue
        if gain is not None:
            return np.frompyfunc(field.factored_in_sympy, 1, 1)(gain)
    raise InputError(
        "A formula needs equations that are linear in some entries of the gain, at once or in stages; got a pattern "
        "whose entries multiply each other in every choice that was tried. solve finds a gain for numbers."
    )


def _check_well_posed(field: RatioField, gain: np.ndarray, D: np.ndarray) -> None:
    """Refuse a singular I - F D, at which the equations may vanish because they were multiplied by its determinant."""
    size = len(gain)
    if len(eliminate(field.identity(size) - gain @ D, range(size))) < size:
        raise _ContradictionError


def _choices(analysis: Analysis, loop: SymbolicLoop) -> Iterator[tuple[list[Any], list[Any]]]:
    """Yield unknowns to solve for, with those to hold at zero: the evidence, each row and column, and all."""
    evidence = analysis.evidence
    if evidence:
        entry_of = representative_entries(analysis.problem)
        symbol_at = dict(zip(entry_of.values(), loop.unknowns, strict=True))
        yield [symbol_at[entry] for entry in evidence.entries], [symbol_at[entry] for entry in evidence.zeroed]
    for line in (*loop.gain, *loop.gain.T):
        symbols = {symbol for entry in line for symbol in entry.free_symbols}
        if 0 < len(symbols) < len(loop.unknowns):
            yield [unknown for unknown in loop.unknowns if unknown in symbols], []
    yield list(loop.unknowns), []


def _contradiction(analysis: Analysis, poles: int) -> InputError:
    if analysis.verdict is Verdict.RESTRICTED:
        cause = f"The pattern can choose at most {count(analysis.rank, 'pole')} freely, and report.reasons says why"
    else:
        cause = "They make the equations for the gain singular"
    return InputError(
        f"A formula needs poles that the pattern can place for almost all values of the symbols; got "
        f"{count(poles, 'pole')} that it cannot. {cause}."
    )


def _equations(loop: SymbolicLoop, field: RatioField, target: list[Any]) -> list[Ratio]:
    """Return the coefficients of the closed loop's polynomial modulo the target's, without denominators."""
    remainder = _characteristic_polynomial(field, loop.closed(field, loop.gain)[0])
    divisor = list(map(field.convert, target))
    while len(remainder) > len(divisor):
        leading = remainder.pop(0)
        for index, coefficient in enumerate(divisor):
            remainder[index] -= leading * coefficient
    # One factor for all keeps their linear combinations, also where it is det(I - F D).
    common = field.number(1)
    for coefficient in remainder:
        common *= field.ratio((common * coefficient).denominator)
    return [common * coefficient for coefficient in remainder]


def _characteristic_polynomial(field: RatioField, A: np.ndarray) -> list[Ratio]:
    """Return 1, c_1, ..., c_n by Berkowitz's recurrence over the leading blocks, which needs no division."""
    coefficients = [field.number(1)]
    for size in range(len(A)):
        toeplitz = [field.number(1), -A[size, size]]
        column = A[:size, size]
        for power in range(size):
            if power:
                column = A[:size, :size] @ column
            toeplitz.append(-(A[size, :size] @ column))
        coefficients = list(np.convolve(np.array(toeplitz), np.array(coefficients))[: size + 2])
    return coefficients


def _solve_in_stages(
    field: RatioField, equations: list[Ratio], gain: np.ndarray, unknowns: Sequence[Any]
) -> np.ndarray | None:
    """Return the gain with the solution put in, or None if equations remain and no combination of them is linear."""
    indices = [field.variables.index(unknown) for unknown in unknowns]
    polynomials = [equation.numerator for equation in equations if equation]
    while polynomials:
        monomials, rows = _by_monomial(field, polynomials, indices)
        degrees = np.array([monomial.total_degree() for monomial in monomials])
        terms = np.array([field.ratio(monomial) for monomial in monomials])
        nonlinear_rows = [row for row, _ in eliminate(rows, np.flatnonzero(degrees > 1))]
        linear = np.delete(rows, nonlinear_rows, axis=0)
        pivots = eliminate(linear, np.flatnonzero(degrees == 1), reduce=True)
        if any(map(bool, np.delete(linear, [row for row, _ in pivots], axis=0).flat)):
            raise _ContradictionError
        if not pivots:
            return None
        remaining = rows[nonlinear_rows] @ terms
        for row, column in pivots:
            index = monomials[column].degrees().index(1)
            value = terms[column] - linear[row] @ terms
            substitute = np.frompyfunc(lambda ratio, index=index, value=value: ratio.subs(index, value), 1, 1)
            remaining = substitute(remaining)
            gain = substitute(gain)
        polynomials = [equation.numerator for equation in remaining if equation]
    return gain


def _by_monomial(field: RatioField, polynomials: list[fmpq_mpoly], indices: list[int]) -> tuple[list[Any], np.ndarray]:
    """Return the monomials in some variables, and each polynomial's coefficients: (polynomials, monomials)."""
    parts = [(row, field.ring.constant(1), polynomial) for row, polynomial in enumerate(polynomials)]
    for index in indices:
        variable = field.ring.gen(index)
        parts = [
            (row, monomial * variable**power, coefficient)
            for row, monomial, polynomial in parts
            for power, coefficient in enumerate(field.coefficients_in(polynomial, index))
            if coefficient
        ]
    columns: dict[Any, np.ndarray] = defaultdict(lambda: np.full(len(polynomials), field.number(0)))
    for row, monomial, coefficient in parts:
        columns[monomial.degrees()][row] = field.ratio(coefficient)
    return [field.ring.from_dict({exponents: 1}) for exponents in columns], np.column_stack(list(columns.values()))


def places_poles(loop: SymbolicLoop, gain: np.ndarray, target: list[Any], seed: int) -> bool:
    """Check a formula at a random rational point, with FLINT's own characteristic polynomial."""
    source = random.Random(f"formula {seed}")
    variables = {part for entry in {*loop.plant_entries, *gain.flat, *target} for part in variables_in(entry)}
    for _ in range(_CHECK_POINTS):
        if (point := _random_point(variables, source)) is None:
            continue

        def evaluate(expressions: np.ndarray, point: dict[Any, fmpq] = point) -> fmpq_mat:
            return fmpq_mat(
                [[entry_value(one, None, rational, point.__getitem__) for one in row] for row in expressions]
            )

        try:
            A, B, C, D = explicit({letter: evaluate(matrix) for letter, matrix in loop.matrices.items()})
            F = evaluate(gain)
            F = F if D is None else from_identity(F * D).solve(F)
            wanted = fmpq_poly([*evaluate(np.array([target[::-1]])).entries(), 1])
        except ZeroDivisionError:
            continue
        remainder = (A + B * (F if C is None else F * C)).charpoly() % wanted
        is_exact = all(variable.is_Symbol for variable in variables)
        allowed = 0 if is_exact else _CHECK_ERROR * max(map(abs, wanted.coeffs()))
        return all(abs(coefficient) <= allowed for coefficient in remainder.coeffs())
    return False


def _random_point(variables: set[Any], source: random.Random) -> dict[Any, fmpq] | None:
    """Give the symbols values between 0 and 2, and evaluate the other variables there; None if one is not real."""
    import sympy

    symbols = sorted({symbol for variable in variables for symbol in variable.free_symbols}, key=str)
    values = {symbol: sympy.Rational(source.randrange(1, 2**41), 2**40) for symbol in symbols}
    point = {}
    for variable in variables:
        value = values[variable] if variable.is_Symbol else variable.xreplace(values).evalf(_CHECK_DIGITS)
        if not (value.is_Rational or value.is_Float):
            return None
        point[variable] = rational(Fraction(str(value)))
    return point
