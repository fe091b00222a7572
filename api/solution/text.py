"""A solution as a report, for a terminal or a notebook."""

import html
import textwrap

import numpy as np

from ...model import count, dampings_of, describe, format_pole, rates_of, targets_of
from ...numeric.design import Design

Table = list[list[str]]

_WIDTH = 100
_MAX_ROWS, _MAX_COLUMNS, _MAX_MINIMA = 24, 10, 6
_ENDINGS = {
    "settled": "until the best gain had settled",
    "starts": "as many as were allowed",
    "first_gain": "until the first gain, which is not minimised",
    "time_limit": "until the time limit",
    "interrupted": "until Ctrl-C",
}


def as_text(solution: Design) -> str:
    """Write the report in plain text."""
    lines = [_headline(solution), describe(solution.problem)]
    for title, table in _tables(solution):
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["", title, *("  " + "  ".join(map(str.rjust, row, widths)) for row in table)]
    lines.append("")
    lines += [textwrap.fill(f"{label}: {text}", _WIDTH, subsequent_indent="  ") for label, text in _notes(solution)]
    return "\n".join(lines)


def as_html(solution: Design) -> str:
    """Write the report in HTML."""
    parts = [f"<p><b>{html.escape(_headline(solution))}</b><br>{html.escape(describe(solution.problem))}</p>"]
    for title, table in _tables(solution):
        rows = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in table)
        parts.append(f"<p>{html.escape(title)}</p><table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>")
    parts += [f"<p><b>{label}:</b> {html.escape(text)}</p>" for label, text in _notes(solution)]
    return f"<div>{''.join(parts)}</div>"


def _headline(solution: Design) -> str:
    weighted = "" if solution.weights is None else f", weighted {_norm_text(solution.cost)}"
    error = "" if solution.problem.poles is None else f", pole error {solution.pole_error:.1e}"
    speed = f"decay {solution.decay:.4g}, damping {solution.damping:.4g}"
    return f"Gain {_norm_text(solution.gain)} (Frobenius norm{weighted}){error}, {speed}"


def _norm_text(value: float) -> str:
    return f"{value:.4f}" if 0.1 <= value < 1e4 else f"{value:.5g}"


def _tables(solution: Design) -> list[tuple[str, Table]]:
    plant = solution.problem.plant
    loop = "A + B F" if not plant.output_feedback else "A + B F C" if plant.d is None else "A + B (I - F D)^-1 F C"
    law = f"u = F {'y' if plant.output_feedback else 'x'}, closed loop {loop if plant.e is None else f'E^-1 ({loop})'}"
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
    """List the targets' poles, then the others from the slowest on."""
    problem, poles, conditions = solution.problem, solution.poles, solution.condition_numbers
    targets, rates, region = targets_of(problem), rates_of(poles, problem.dt), problem.region
    rows = [[format_pole(target), format_pole(poles[i]), f"{conditions[i]:.3g}"] for i, target in enumerate(targets)]
    order = [*range(len(targets)), *(len(targets) + np.argsort(-rates.real[len(targets) :], kind="stable"))]
    for i in order[len(targets) :]:
        role = "free" if region is None else "exempt" if abs(rates[i]) < region.ignore_below else "region"
        rows.append([role, format_pole(poles[i]), f"{conditions[i]:.3g}"])
    if region is None:
        return _cut([["target", "achieved", "condition"], *rows])
    dampings = dampings_of(rates)
    rows = [[*row, f"{0.0 - rates[i].real:.4g}", f"{dampings[i]:.4g}"] for i, row in zip(order, rows, strict=True)]
    rows = [[*row[:3], "", ""] if row[0] == "exempt" else row for row in rows]
    return _cut([["target", "achieved", "condition", "decay", "damping"], *rows])


def _cut(table: Table) -> Table:
    hidden = len(table) - 1 - _MAX_ROWS
    return [*table[: _MAX_ROWS + 1], [*[""] * (len(table[0]) - 1), f"and {hidden} more"]] if hidden > 0 else table


def _notes(solution: Design) -> list[tuple[str, str]]:
    doubts = [("Warning", warning) for warning in solution.warnings]
    region = solution.problem.region
    notes = [] if region is None else [("Region", f"{region}.")]
    if not solution.starts and not solution.gain:
        already = "has these poles" if region is None else "meets the request"
        return [*notes, ("Search", f"none was needed; the plant {already} already, so F = 0."), *doubts]
    ending = _ENDINGS[solution.stopped]
    if solution.goal == "decay":
        return [*notes, ("Search", f"{count(solution.starts, 'start')} for the fastest decay, {ending}."), *doubts]
    notes.append(("Search", f"{count(solution.starts, 'start')} of {solution.method}, {ending}."))
    if solution.robustness:
        notes.append(
            ("Robustness", f"{solution.robustness:g}; the eigenvectors' condition is {solution.conditioning:.4g}.")
        )
    elif solution.minimize:
        minima = solution.minima
        listed = ", ".join(f"{_norm_text(one.cost)} ({count(one.hits, 'start')})" for one in minima[:_MAX_MINIMA])
        more = f" and {len(minima) - _MAX_MINIMA} more" if len(minima) > _MAX_MINIMA else ""
        notes.append(("Found", f"{listed}{more}."))
        notes += [("Optimality", f"{solution.optimality}.")] if region is None else []
    return notes + doubts
