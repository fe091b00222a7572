"""A solution as a report, for a terminal or a notebook."""

import html
import textwrap
from collections.abc import Sequence

import numpy as np

from ...model import count, describe, format_pole, targets_of
from ...numeric.design import Design

Table = list[list[str]]

_WIDTH = 100
_MAX_ROWS, _MAX_COLUMNS, _MAX_MINIMA = 24, 10, 6
_ENDINGS = {
    "settled": "until the best gain kept recurring",
    "starts": "as many as were allowed",
    "first_gain": "until the first gain, which is not minimised",
    "time_limit": "until the time limit",
    "interrupted": "until Ctrl-C",
}


def as_text(solution: Design, warnings: Sequence[str]) -> str:
    """Write the report in plain text."""
    lines = [_headline(solution), describe(solution.problem)]
    for title, table in _tables(solution):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["", title, *("  " + "  ".join(map(str.rjust, row, widths)) for row in table)]
    lines.append("")
    lines += [
        textwrap.fill(f"{label}: {text}", _WIDTH, subsequent_indent="  ") for label, text in _notes(solution, warnings)
    ]
    return "\n".join(lines)


def as_html(solution: Design, warnings: Sequence[str]) -> str:
    """Write the report in HTML."""
    parts = [f"<p><b>{html.escape(_headline(solution))}</b><br>{html.escape(describe(solution.problem))}</p>"]
    for title, table in _tables(solution):
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in table)
        parts.append(f"<p>{html.escape(title)}</p><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>")
    parts += [f"<p><b>{label}:</b> {html.escape(text)}</p>" for label, text in _notes(solution, warnings)]
    return f"<div>{''.join(parts)}</div>"


def _headline(solution: Design) -> str:
    weighted = "" if solution.weights is None else f", weighted {_norm_text(solution.cost)}"
    return f"Gain {_norm_text(solution.gain)} (Frobenius norm{weighted}), pole error {solution.pole_error:.1e}"


def _norm_text(value: float) -> str:
    return f"{value:.4f}" if 0.1 <= value < 1e4 else f"{value:.5g}"


def _tables(solution: Design) -> list[tuple[str, Table]]:
    law = "u = F y, closed loop A + B F C" if solution.problem.plant.output_feedback else "u = F x, closed loop A + B F"
    return [(f"F for {law} (K = -F)", _gain_table(solution)), ("Poles", _pole_table(solution))]


def _gain_table(solution: Design) -> Table:
    problem, F = solution.problem, solution.F
    inputs, measurements = problem.plant.input_labels, problem.plant.measurement_labels
    if F.shape[0] <= _MAX_ROWS and F.shape[1] <= _MAX_COLUMNS:
        cells = np.where(problem.pattern, [[f"{value:.6g}" for value in row] for row in F], ".")
        return [["", *measurements], *([name, *row] for name, row in zip(inputs, cells.tolist(), strict=True))]
    largest = sorted(problem.entries, key=lambda entry: -abs(F[entry]))
    rows = [[inputs[row], measurements[column], f"{F[row, column]:.6g}"] for row, column in largest]
    return _cut([["to", "from", "largest entries"], *rows])


def _pole_table(solution: Design) -> Table:
    targets = [format_pole(pole) for pole in targets_of(solution.problem)] + ["free"] * len(solution.other_poles)
    rows = zip(targets, solution.poles, solution.condition_numbers, strict=True)
    return _cut([["target", "achieved", "condition"], *([t, format_pole(p), f"{c:.3g}"] for t, p, c in rows)])


def _cut(table: Table) -> Table:
    hidden = len(table) - 1 - _MAX_ROWS
    return [*table[: _MAX_ROWS + 1], ["", "", f"and {hidden} more"]] if hidden > 0 else table


def _notes(solution: Design, warnings: Sequence[str]) -> list[tuple[str, str]]:
    doubts = [("Warning", warning) for warning in warnings]
    if not solution.starts and not solution.gain:
        return [("Search", "none was needed; the plant has these poles already."), *doubts]
    notes = [("Search", f"{count(solution.starts, 'start')} of {solution.method}, {_ENDINGS[solution.stopped]}.")]
    if solution.minimize:
        minima = solution.minima
        listed = ", ".join(f"{_norm_text(one.cost)} ({count(one.hits, 'start')})" for one in minima[:_MAX_MINIMA])
        more = f" and {len(minima) - _MAX_MINIMA} more" if len(minima) > _MAX_MINIMA else ""
        notes += [("Found", f"{listed}{more}."), ("Optimality", f"{solution.optimality}.")]
    return notes + doubts
