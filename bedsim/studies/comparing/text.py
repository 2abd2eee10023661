"""A comparison as tables, for a terminal or a notebook."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from bedsim.model.inputs.bed import BED_PARAMETERS
from bedsim.results import summary
from bedsim.results.labels import shown
from bedsim.results.text import columns, html_paragraph, html_table, plain
from bedsim.studies.comparing.differences import Difference, edits

if TYPE_CHECKING:
    from bedsim.results.result import Result
    from bedsim.studies.comparing.comparison import Comparison

Table = list[list[str]]
"""The first row is the head, and its first cell the title."""
_ABSENT = "-"


def as_text(comparison: Comparison, celsius: bool = False) -> str:
    tables = [
        columns([head, *([f"  {name}", *cells] for name, *cells in rows)], indent="")
        for head, *rows in _tables(comparison, celsius)
    ]
    return "\n\n".join(filter(None, [*tables, "\n".join(_notes(comparison))]))


def as_html(comparison: Comparison, celsius: bool = False) -> str:
    warnings = [
        f"Warning, {label}: {warning}"
        for label, run in comparison._runs.items()
        for warning in run.warnings
    ]
    tables = [html_table(head, rows) for head, *rows in _tables(comparison, celsius)]
    return "".join([*tables, *map(html_paragraph, [*_notes(comparison), *warnings])])


def _tables(comparison: Comparison, celsius: bool) -> list[Table]:
    results, units, entries = comparison.results, comparison._units, comparison._entries
    if not results:
        return []
    first, *others = results
    known = {name: p.unit for name, p in BED_PARAMETERS.items()}
    known |= {name: unit for result in results.values() for name, unit in result.units.items()}
    inputs = [["Inputs that differ", "unit", *results]]
    for name, given in comparison.inputs.items():
        if name != "case" or list(given) != list(given.values()):
            unit = known.get(name, "")
            texts = {label: plain(shown(name, x, unit, celsius)[0]) for label, x in given.items()}
            cells = [texts.get(label, _ABSENT) for label in results]
            inputs.append([name, shown(name, None, unit, celsius)[1], *cells])
    values = [["Results", "unit", *results]]
    gaps = [[f"Difference from {first}", "unit", *others]]
    for name in summary.defined(*results.values()):
        row = entries[name]
        cells = [
            " ".join(summary.cells(r, name, celsius)[:2]) if name in r.results else _ABSENT
            for r in results.values()
        ]
        values.append([name, shown(name, None, units[name], celsius)[1], *cells])
        cells = [_difference(row[label], row[first], units[name]) for label in others]
        if set(cells) - {_ABSENT}:
            gaps.append([name, units[name], *cells])
    values.append(["largest imbalance", "", *(_imbalance(r) for r in results.values())])
    changes = [
        [[f"Edits from {first} to {label}"], *([line] for line in edits(results[first], result))]
        for label, result in results.items()
    ]
    return [table for table in (inputs, *changes, values, gaps) if len(table) > 1]


def _imbalance(result: Result) -> str:
    largest = summary.largest_imbalance(result)
    return _ABSENT if largest is None else f"{largest[0]:.1g}"


def _difference(entry: Difference, reference: Difference, unit: str) -> str:
    gap = entry.difference
    if math.isnan(gap):
        return _ABSENT
    if not entry.significant:
        return f"{gap:+.1g} ~" if gap else "0 ~"
    error = entry.error + reference.error
    digits = min(4, math.floor(math.log10(abs(gap))) - math.floor(math.log10(error or 1e-300)) + 1)
    text = f"{float(f'{gap:.{digits}g}'):+g}"
    if unit == "K" or not abs(reference.value) > reference.error:
        return text
    share = float(f"{100 * gap / abs(reference.value):.{min(digits, 3)}g}")
    return f"{text} ({share:+g} %)"


def _notes(comparison: Comparison) -> list[str]:
    others = list(comparison.results)[1:]
    entries = [
        row[label]
        for name, row in comparison._entries.items()
        for label in others
        if not name.endswith("_imbalance") and not math.isnan(row[label].difference)
    ]
    notes = []
    if not all(entry.significant for entry in entries):
        notes.append("~ smaller than the numerical error, which is the sum of the two estimates.")
    if set(comparison.inputs) <= {"tolerance"} and any(entry.significant for entry in entries):
        notes.append(
            "No parameter differs, yet the results do. Look for a changed function, class or "
            "mesh: a result does not record their contents."
        )
    elif others and not comparison.inputs:
        notes.append("No input differs.")
    return notes + [f"{label} failed: {why}" for label, why in comparison.failures.items()]
