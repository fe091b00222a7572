"""The reports of many patterns on one plant, and their ranking."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import Any

from ...feasibility import Verdict
from ...model import count
from .reasons import harmful_modes
from .report import Report

_MAX_ROWS = 20


@dataclass(frozen=True, eq=False, repr=False)
class Screening(Sequence[Report]):
    """The reports of `screen`, as a sequence in the order of the patterns. Print it for a table, best first.

    Attributes
    ----------
    reports : tuple of Report
        Also reached by position, or by name if the names are strings.
    names : tuple
        The keys of the patterns if they came in a dict, else their positions.
    """

    reports: tuple[Report, ...]
    names: tuple[Hashable, ...]

    def __len__(self) -> int:
        return len(self.reports)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return dict(zip(self.names, self.reports, strict=True))[key]
        return self.reports[key]

    @cached_property
    def ranking(self) -> tuple[int, ...]:
        """The positions of the patterns, best first.

        Patterns are compared by, in turn: passing the gate, if there are poles; having no fixed mode that is not
        stable; a higher rank; fewer nearly fixed modes; a stronger verdict; fewer entries; a larger least margin.
        """
        return tuple(sorted(range(len(self)), key=lambda position: _demerits(self.reports[position])))

    def __repr__(self) -> str:
        tally = [(sum(report.verdict == verdict for report in self), verdict) for verdict in Verdict]
        parts = [count(len(self), "pattern"), *(f"{number} {verdict}" for number, verdict in tally if number)]
        return f"<Screening: {', '.join(parts)}>"

    def __str__(self) -> str:
        rows = self._table()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join(lines + self._footer())

    def _repr_html_(self) -> str:
        rows = []
        for index, row in enumerate(self._table()):
            tag = "td" if index else "th"
            cells = (f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row)
            rows.append(f"<tr>{''.join(cells)}</tr>")
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>{"".join(self._footer())}'

    def _table(self) -> list[tuple[str, ...]]:
        rows = [(str(self.names[position]), *_cells(self.reports[position])) for position in self.ranking[:_MAX_ROWS]]
        table = [("pattern", "verdict", "rank", "entries", "fixed modes", "least margin", "these poles"), *rows]
        return table if any(report.gate for report in self) else [row[:-1] for row in table]

    def _footer(self) -> list[str]:
        return [f"and {len(self) - _MAX_ROWS} more"] if len(self) > _MAX_ROWS else []


def _least_margin(report: Report) -> float:
    """Return the least margin of a mode that is not fixed; 0 if there is none."""
    return float(min(sorted(report.margins)[len(report.fixed_modes) :], default=0))


def _demerits(report: Report) -> tuple[float, ...]:
    return (
        0 if report.gate is None or report.gate.runs else 1 + report.gate.proved,
        harmful_modes(report) > 0,
        -report.rank,
        len(report.nearly_fixed_modes),
        list(Verdict).index(report.verdict),
        len(report.problem.entries),
        -_least_margin(report),
    )


def _cells(report: Report) -> tuple[str, ...]:
    harmful, gate = harmful_modes(report), report.gate
    doubt = "not stable" if report.margins.size else "not known to be stable"
    margin = f"{_least_margin(report):.2g}" if report.margins.size and report.rank else "-"
    return (
        report.verdict,
        f"{report.rank} of {report.problem.plant.n}",
        str(len(report.problem.entries)),
        f"{len(report.fixed_modes)}" + (f" ({harmful} {doubt})" if harmful else ""),
        margin + (" (nearly fixed)" if len(report.nearly_fixed_modes) else ""),
        "" if gate is None else "pass the gate" if gate.runs else "out of reach" if gate.proved else "refused",
    )
