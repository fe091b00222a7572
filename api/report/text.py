"""A report laid out for a terminal and for a notebook."""

import textwrap
from html import escape
from typing import NamedTuple

import numpy as np

from ...feasibility import Analysis, Verdict
from ...graphs.loops import has_algebraic_loop
from ...model import count, describe, pole_scales, subscript, targets_of
from .advice import SMALL, answer, next_steps
from .reasons import evidence_for, why
from .wording import as_pair, entry_names, has_numbers, listed, pole_set, runs, stability

_CLAIMS = {
    Verdict.ARBITRARY: "every self-conjugate set of poles has a real gain",
    Verdict.ALMOST_ARBITRARY: "all sets of poles have a real gain, but for a family of measure zero",
    Verdict.FULL_RANK: "an open set of pole sets is reachable; a given one may not be",
    Verdict.RESTRICTED: "almost no set of poles is reachable",
}
_WIDTH = 100
_MAX_ROWS = 6
_SAME_POLE = 1e-3  # relative; loose, since only a warning depends on it
_COLOURS = {"arbitrary": "#1b7837", "almost_arbitrary": "#2166ac", "full_rank": "#8a6100", "restricted": "#b2182b"}


class _Row(NamedTuple):
    """A sentence, with a label before it or a line of code after it."""

    text: str
    label: str = ""
    code: str = ""


class _Section(NamedTuple):
    """A heading over rows."""

    title: str
    rows: list[_Row]


def as_text(report: Analysis, arguments: str | None = None) -> str:
    """Lay a report out as plain text. Given the command line's `arguments`, it proposes commands in place of calls."""
    head = (answer(report), f"Verdict: {report.verdict} ({_CLAIMS[report.verdict]})", _summary(report))
    lines = [line for text in head for line in textwrap.wrap(text, _WIDTH)]
    for title, rows in _sections(report, arguments):
        lines += ["", title]
        column = max(len(row.label) for row in rows)
        for text, label, code in rows:
            start = f"  {label:<{column}}  " if label else "  - "
            lines += textwrap.wrap(
                text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False
            )
            lines += [f"      {code}"] if code else []
    return "\n".join(lines)


def as_html(report: Analysis) -> str:
    """Lay a report out as HTML, with all text escaped."""
    badge = f"background:{_COLOURS[report.verdict]};color:white;padding:2px 8px;border-radius:4px"
    cell = 'style="text-align:left;vertical-align:top'
    parts = [
        f"<p><b>{escape(answer(report))}</b></p>",
        f'<p><b style="{badge}">{report.verdict}</b> {_CLAIMS[report.verdict]}</p>',
        f"<p>{escape(_summary(report))}</p>",
    ]
    for title, rows in _sections(report, None):
        parts.append(f"<p><b>{escape(title)}</b></p>")
        if rows[0].label:
            body = (
                f'<tr><th {cell};white-space:nowrap">{escape(label)}</th><td {cell}">{escape(text)}</td></tr>'
                for text, label, _ in rows
            )
            parts.append(f"<table>{''.join(body)}</table>")
        else:
            items = (escape(text) + (code and f" <code>{escape(code)}</code>") for text, _, code in rows)
            parts.append(f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>")
    # The classes keep notebooks from reading dollar signs in users' names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _summary(report: Analysis) -> str:
    generic = "" if has_numbers(report) else ", for generic values of the parameters"
    return f"{describe(report.problem)}. Rank {report.rank} of {report.problem.plant.n}{generic}."


def _sections(report: Analysis, arguments: str | None) -> list[_Section]:
    problem = report.problem
    asked = "This region" if problem.poles is None else "These poles" + " and this region" * bool(problem.region)
    chance = f"The chance that a random test erred is below {min(2 * report.error_bound, 1):.0e}."
    sections = [
        _Section("Why", list(map(_Row, why(report)))),
        _Section(asked, list(map(_Row, _gate(report)))),
        _Section("Next", _next(report, arguments)),
        _margins(report),
        _Section(
            "Evidence (the closed loop's polynomial is s^n + c1 s^(n-1) + ... + cn)",
            list(map(_Row, (*evidence_for(report), *_essential(report), chance))),
        ),
        _Section("The graph (for generic values of the nonzero entries)", _lemmas(report) + _edges(report)),
    ]
    return [section for section in sections if section.rows]


def _next(report: Analysis, arguments: str | None) -> list[_Row]:
    rows = []
    for text, call, command in next_steps(report):
        code = (
            f"spl.{call.format('report.problem')}" if arguments is None else f"sparseplace {command.format(arguments)}"
        )
        rows.append(_Row(text, code=call and code))
    return rows


def _essential(report: Analysis) -> list[str]:
    if not report.rank or report.problem.plant.n > SMALL:
        return []
    essential, k = report.essential_entries, len(report.problem.entries)
    if not essential:
        return ["Any one entry can be lost without lowering the rank."]
    names = "any entry" if len(essential) == k > 1 else entry_names(report.problem.plant, essential)
    return [f"Losing {'any of ' if 1 < len(essential) < k else ''}{names} would lower the rank."]


def _lemmas(report: Analysis) -> list[_Row]:
    lemmas, problem = report.lemmas, report.problem
    sizes = f"{count(len(problem.entries), 'free entry', 'free entries')} for {count(problem.plant.n, 'state')}"
    exclusive = listed(f"f{subscript(*entry)} is only in F_{width}" for width, entry in lemmas.exclusive.items())
    chain = listed(f"F_{width} adds f{subscript(*entry)}" for width, entry in lemmas.chain.items())
    if lemmas.chain:
        broken = f"F_{lemmas.chain_break} does not strictly contain F_{list(lemmas.chain)[-1]}"
    else:
        broken = f"F_{lemmas.chain_break} is empty"
    conditions = {
        "Lemma 8(i)": (sizes, sizes),
        "Lemma 8(ii)": ("every width has a feedback edge", f"no feedback edge at width {runs(lemmas.empty_widths)}"),
        "Lemma 9(i)": (exclusive, f"no entry is exclusive to width {runs(lemmas.shared_widths)}"),
        "Lemma 9(ii)": (chain, broken),
    }
    rows = [
        _Row(f"holds: {witness}" if holds else f"fails: {failure}", name)
        for (name, (witness, failure)), holds in zip(
            conditions.items(), (*report.necessary, *report.sufficient), strict=True
        )
    ]
    if has_algebraic_loop(problem):
        return [*rows[:2], _Row("says nothing: it holds only for D = 0, and here D closes a loop with F", "Lemma 9")]
    return rows


def _edges(report: Analysis) -> list[_Row]:
    """List the sets F_k, with runs of equal sets on one row."""
    sets, k = report.feedback_edges, len(report.problem.entries)
    starts = [width for width in sets if width == 1 or sets[width] != sets[width - 1]]
    rows = []
    for first, after in zip(starts[:_MAX_ROWS], [*starts[1:], len(sets) + 1], strict=False):
        label = f"F_{first}" if after == first + 1 else f"F_{first} to F_{after - 1}"
        names = listed(f"f{subscript(*entry)}" for entry in sorted(sets[first]))
        rows.append(_Row(f"all {k} entries" if len(sets[first]) == k > 3 else names or "empty", label))
    return rows + ([_Row("feedback_edges holds the rest", "...")] if len(starts) > _MAX_ROWS else [])


def _margins(report: Analysis) -> _Section:
    """List the modes that move least, each pair once. The fixed ones are among the reasons."""
    weak = np.isin(report.modes, report.nearly_fixed_modes)
    fixed = np.isin(report.modes, report.fixed_modes) & (report.margins == 0)
    movable = np.flatnonzero(~fixed & (report.modes.imag >= 0))
    rows = []
    for index in movable[np.argsort(report.margins[movable], kind="stable")[:_MAX_ROWS]]:
        mode, note = report.modes[index], ", nearly fixed" if weak[index] else ""
        rows.append(_Row(f"{report.margins[index]:.2g}{note} ({stability(report.problem.plant, mode)})", as_pair(mode)))
    which = "the least movable modes" if len(rows) < len(movable) else "the modes that move"
    return _Section(f"Margins of {which} (relative move under a moderate gain, up to 1)", rows)


def _gate(report: Analysis) -> list[str]:
    gate, problem = report.gate, report.problem
    if gate is None:
        asked = problem.poles is not None or problem.region is not None
        return ["A request can be checked only against a plant of numbers."] if asked else []
    action = "would search" if gate.runs else "would refuse, with proof" if gate.proved else "would refuse"
    region = [f"The region: {problem.region}."] if problem.region and str(problem.region) not in gate.message else []
    return [*region, f"The solver {action}. {gate.message}", *([] if gate.proved else _strained_modes(report))]


def _strained_modes(report: Analysis) -> list[str]:
    """Warn if the targets leave no room for the nearly fixed modes to stay."""
    modes, targets = report.nearly_fixed_modes, targets_of(report.problem)
    if not len(targets):
        return []
    moved = modes[(abs(modes[:, None] - targets) > _SAME_POLE * pole_scales(targets)).all(axis=1)]
    if len(moved) <= report.problem.plant.n - len(targets):
        return []
    return [
        f"These poles would move the nearly fixed {'mode' if len(moved) == 1 else 'modes'} "
        f"{pole_set(moved)}, so expect a very large gain or none."
    ]
