"""The exceptions to a verdict on a plant with parameters, in sentences and in LaTeX."""

from __future__ import annotations

from typing import Any

from ...feasibility import Analysis
from ...feasibility.symbolic import exceptions as search
from .wording import has_numbers

_MAX_LISTED = 8
_LONGEST_CONDITION = 160  # characters, in a sentence


class Exceptions(tuple[Any, ...]):
    """Polynomials in a plant's parameters: the pattern loses rank where any of them is zero."""

    __slots__ = ()

    def to_latex(self) -> str:
        r"""Write the conditions as LaTeX for math mode.

        Examples
        --------
        >>> import sparseplace as spl
        >>> import sympy
        >>> a1, a2 = sympy.symbols("a1 a2", positive=True)
        >>> print(spl.analyze([[-a1, 0], [0, -a2]], [1, 1]).exceptions.to_latex())
        a_{1} = a_{2}
        """
        import sympy

        conditions = [" = ".join(map(sympy.latex, _sides(factor))) for factor in self]
        return r" \quad\text{or}\quad ".join(conditions) or r"\text{none}"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self.to_latex()}$"


def exceptions_of(report: Analysis, asked: bool = False) -> Exceptions | None:
    """Return the exceptions, or None if they take too long. Unless `asked`, only a small effort is made.

    The report keeps the result of each effort, so that its text does not depend on what was asked before.
    """
    found = vars(report).setdefault("_exceptions_by_effort", {})
    effort = search.FULL_EFFORT if asked and found.get(search.SMALL_EFFORT) is None else search.SMALL_EFFORT
    if effort not in found:
        factors = search.find_exceptions(report.problem, report.rank, report.structural, report.seed, effort)
        found[effort] = None if factors is None else Exceptions(factors)
    return found[effort]


def exception_sentences(report: Analysis) -> list[str]:
    """Say for which values of the parameters the rank is lower."""
    if has_numbers(report) or not report.rank:
        return []
    exceptions = exceptions_of(report)
    unsought = "Cases that need two equations at once are not looked for."
    if exceptions:
        conditions = [_condition(factor) for factor in exceptions[:_MAX_LISTED]]
        if len(exceptions) > _MAX_LISTED:
            conditions.append(f"one of {len(exceptions) - _MAX_LISTED} more polynomials is zero (exceptions)")
        return [f"The rank is below {report.rank} where {', or '.join(conditions)}. {unsought}"]
    if exceptions is not None:
        return [f"No single equation that the parameters can meet lowers the rank. {unsought}"]
    start = "The values of the parameters that lower the rank were not computed"
    if search.is_within_size(report.problem, report.structural):
        return [f"{start}; report.exceptions tries for a few seconds."]
    return [f"{start}: that ends at {search.MAX_STATES} states and {search.MAX_PARAMETERS} parameters."]


def _condition(factor: Any) -> str:
    equation = " = ".join(map(str, _sides(factor)))
    if len(equation) > _LONGEST_CONDITION:
        return f"a polynomial of {len(factor.args)} terms is zero (exceptions)"
    return equation


def _sides(factor: Any) -> tuple[Any, Any]:
    """Write factor = 0 without minus signs."""
    import sympy

    negative = sympy.Add(*(term for term in sympy.Add.make_args(factor) if term.could_extract_minus_sign()))
    return factor - negative, -negative
