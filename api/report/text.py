"""A report laid out for a terminal and for a notebook."""

import textwrap
from html import escape
from typing import NamedTuple

import numpy as np

from ...feasibility import Analysis, Verdict
from ...model import count, describe, format_pole, pole_scales, subscript, targets_of
from .reasons import entry_names, explain, listed, stability

_CLAIMS = {
    Verdict.ARBITRARY: "every self-conjugate set of poles has a real gain",
    Verdict.ALMOST_ARBITRARY: "all sets of poles have a real gain, but for a family of measure zero",
    Verdict.FULL_RANK: "an open set of pole sets is reachable; a given one may not be",
    Verdict.RESTRICTED: "almost no set of poles is reachable",
}
_WIDTH = 100
_MAX_ROWS = 8
_SAME_POLE = 1e-3  # relative; loose, since only a warning depends on it
_COLOURS = {"arbitrary": "#1b7837", "almost_arbitrary": "#2166ac", "full_rank": "#8a6100", "restricted": "#b2182b"}


class _Section(NamedTuple):
    """A heading over rows, each a sentence with a label that may be empty."""

    title: str
    rows: list[tuple[str, str]]


def as_text(report: Analysis) -> str:
    """Lay a report out as plain text."""
    lines = [f"Verdict: {report.verdict} ({_CLAIMS[report.verdict]})", *textwrap.wrap(_summary(report), _WIDTH)]
    for title, rows in _sections(report):
        lines += ["", title]
        column = max(len(label) for label, _ in rows)
        for label, text in rows:
            start = f"  {label:<{column}}  " if label else "  - "
            lines += textwrap.wrap(
                text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start), break_on_hyphens=False
            )
    return "\n".join(lines)


def as_html(report: Analysis) -> str:
    """Lay a report out as HTML, with all text escaped."""
    badge = f"background:{_COLOURS[report.verdict]};color:white;padding:2px 8px;border-radius:4px"
    cell = 'style="text-align:left;vertical-align:top'
    parts = [
        f'<p><b style="{badge}">{report.verdict}</b> {_CLAIMS[report.verdict]}</p>',
        f"<p>{escape(_summary(report))}</p>",
    ]
    for title, rows in _sections(report):
        parts.append(f"<p><b>{escape(title)}</b></p>")
        if rows[0][0]:
            body = (
                f'<tr><th {cell};white-space:nowrap">{escape(label)}</th><td {cell}">{escape(text)}</td></tr>'
                for label, text in rows
            )
            parts.append(f"<table>{''.join(body)}</table>")
        else:
            parts.append(f"<ul>{''.join(f'<li>{escape(text)}</li>' for _, text in rows)}</ul>")
    # The classes keep notebooks from reading dollar signs in users' names as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _summary(report: Analysis) -> str:
    plant = report.problem.plant
    generic = ", for generic values of the parameters" if report.structural or not plant.is_numeric else ""
    return (
        f"{describe(report.problem)}. Rank {report.rank} of {plant.n}{generic}. "
        f"The chance that a random test erred is below {2 * report.error_bound:.0e}."
    )


def _sections(report: Analysis) -> list[_Section]:
    sections = [
        _Section("Why", [("", reason) for reason in (*explain(report), *_essential(report))]),
        _Section("The graph (for generic values of the nonzero entries)", _lemmas(report) + _edges(report)),
        _margins(report),
        _Section("These poles", [("", text) for text in _gate(report)]),
        _Section("To reach full rank", [("", text) for text in _repair(report)]),
    ]
    return [section for section in sections if section.rows]


def _essential(report: Analysis) -> list[str]:
    essential, k = report.essential_entries, len(report.problem.entries)
    if not report.rank:
        return []
    if not essential:
        return ["Any one entry can be lost without lowering the rank."]
    names = "any entry" if len(essential) == k > 1 else entry_names(report.problem.plant, essential)
    return [f"Losing {'any of ' if 1 < len(essential) < k else ''}{names} would lower the rank."]


def _lemmas(report: Analysis) -> list[tuple[str, str]]:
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
        "Lemma 8(ii)": ("every width has a feedback edge", f"no feedback edge at width {listed(lemmas.empty_widths)}"),
        "Lemma 9(i)": (exclusive, f"no entry is exclusive to width {listed(lemmas.shared_widths)}"),
        "Lemma 9(ii)": (chain, broken),
    }
    return [
        (name, f"holds: {witness}" if holds else f"fails: {failure}")
        for (name, (witness, failure)), holds in zip(
            conditions.items(), (*report.necessary, *report.sufficient), strict=True
        )
    ]


def _edges(report: Analysis) -> list[tuple[str, str]]:
    """List the sets F_k, with runs of equal sets on one row."""
    sets, k = report.feedback_edges, len(report.problem.entries)
    starts = [width for width in sets if width == 1 or sets[width] != sets[width - 1]]
    rows = []
    for first, after in zip(starts[:_MAX_ROWS], [*starts[1:], len(sets) + 1], strict=False):
        label = f"F_{first}" if after == first + 1 else f"F_{first} to F_{after - 1}"
        names = listed(f"f{subscript(*entry)}" for entry in sorted(sets[first]))
        rows.append((label, f"all {k} entries" if len(sets[first]) == k > 3 else names or "empty"))
    return rows + ([("...", "feedback_edges holds the rest")] if len(starts) > _MAX_ROWS else [])


def _margins(report: Analysis) -> _Section:
    plant, order = report.problem.plant, np.argsort(report.margins, kind="stable")[:_MAX_ROWS]
    rows = []
    for mode, margin in zip(report.modes[order], report.margins[order], strict=True):
        if mode in report.nearly_fixed_modes and (margin or mode not in report.fixed_modes):
            text = f"{margin:.2g}, nearly fixed"
        else:
            text = f"{margin:.2g}" if margin else "0, fixed"
        rows.append((format_pole(mode), f"{text} ({stability(plant, mode)})"))
    which = f"the {len(order)} least movable modes" if len(order) < len(report.modes) else "the modes"
    return _Section(f"Margins of {which} (relative move under a moderate gain, up to 1)", rows)


def _gate(report: Analysis) -> list[str]:
    gate = report.gate
    if gate is None:
        return [] if report.problem.poles is None else ["Poles can be checked only against a plant of numbers."]
    action = "would search" if gate.runs else "would refuse, with proof" if gate.proved else "would refuse"
    return [f"The solver {action}. {gate.message}", *([] if gate.proved else _strained_modes(report))]


def _strained_modes(report: Analysis) -> list[str]:
    """Warn if the targets leave no room for the nearly fixed modes to stay."""
    modes, targets = report.nearly_fixed_modes, targets_of(report.problem)
    moved = modes[(abs(modes[:, None] - targets) > _SAME_POLE * pole_scales(targets)).all(axis=1)]
    if len(moved) <= report.problem.plant.n - len(targets):
        return []
    return [
        f"These poles would move the nearly fixed {'mode' if len(moved) == 1 else 'modes'} "
        f"{listed(map(format_pole, moved))}, so expect a very large gain or none."
    ]


def _repair(report: Analysis) -> list[str]:
    if report.repair_entries is None:
        return ["No pattern is enough: the plant needs other inputs or measurements."]
    if not report.repair_entries:
        return []
    return [f"Add {entry_names(report.problem.plant, report.repair_entries, signals=True)}."]
