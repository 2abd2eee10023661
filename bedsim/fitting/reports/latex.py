"""Fits as LaTeX tables, with each value rounded to its error."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bedsim.fitting.reports.summary import label
from bedsim.fitting.reports.tables import parameter_rows
from bedsim.fitting.statistics.correlations import peclet

if TYPE_CHECKING:
    from bedsim.fitting.result import Estimates, Fit, FitTable

_GROUPS = {
    "conductivity_ratio": r"$\lambda^*$",
    "wall_nusselt": r"$\mathit{Nu}_w$",
    "biot": r"$\mathit{Bi}$",
    "radial_peclet": r"$\mathit{Pe}_r$",
}
_ESCAPES = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "²": "$^2$",
        "³": "$^3$",
        "°": r"$^\circ$",
    }
)
_FIXED_POINT = range(-3, 5)
"""The powers of ten of the values that are written without an exponent."""
_MOST_DIGITS = 8
_MISSING = "--"


def as_latex(found: Any) -> str:
    return "\n".join(_of_table(found) if hasattr(found, "fits") else [_of_fit(found)])


def _of_fit(fit: Fit) -> str:
    rows = [
        [
            _text(name),
            _with_error(x["value"], x["error"]),
            _limits(x["value"], x["error"], x["lower"], x["upper"]),
            _text(x["unit"]),
        ]
        for name, x in parameter_rows(fit).items()
    ]
    rows += [
        [_GROUPS[name], _with_error(group["value"], group["error"]), "", ""]
        for name, group in fit.dimensionless.items()
    ]
    return _tabular(["Parameter", r"Value $\pm$ standard error", r"95\,\% limits", "Unit"], rows)


def _of_table(table: FitTable) -> list[str]:
    units = {name: fit.units[name] for fit in table for name in fit.results}
    head = [_text(f"{name} ({unit})" if unit else name) for name, unit in units.items()]
    head = ["Fit", *head, r"$\chi^2$", "Degrees of freedom"]
    rows = [
        [
            _text(label(table.kind, fit.case, fit.run, fit.depth)),
            *(_with_error(fit.results.get(name), fit.errors.get(name)) for name in units),
            f"${fit.statistics['chi_square']:.{1 if fit.statistics['chi_square'] > 1 else 3}f}$",
            str(fit.statistics["degrees_of_freedom"]),
        ]
        for fit in table
    ]
    if table.kind == "runs":
        head.insert(1, r"$\mathit{Pe}$")
        for row, fit in zip(rows, table, strict=True):
            row.insert(1, f"${float(f'{peclet(fit.parameters):.4g}'):g}$")
    if table.kind == "cases":
        ranking = [[_text(case), f"${behind:.1f}$"] for case, behind in table.results.items()]
        return [_tabular(head, rows), _tabular(["Case", r"$\Delta$AIC"], ranking)]
    return [_tabular(head, rows), *([_of_constants(table)] if table.results else [])]


def _of_constants(found: Estimates) -> str:
    rows = [
        [
            _text(name),
            _with_error(value, found.errors[name]),
            _limits(value, found.errors[name], *found.limits[name]),
        ]
        for name, value in found.results.items()
    ]
    return _tabular(["Constant", r"Value $\pm$ standard error", r"95\,\% limits"], rows)


def _tabular(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    first, *others = (" & ".join(cells) + r" \\" for cells in (head, *rows))
    columns = "l" + "c" * (len(head) - 1)
    lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", first, r"\midrule", *others]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _text(text: str) -> str:
    """A user's text stays text. A leading [ or * would be read as part of the line break above."""
    return re.sub(r"^(?=[\[*])", "{}", text.translate(_ESCAPES))


def _with_error(value: float | None, error: float | None) -> str:
    if value is None:
        return _MISSING
    (shown, shown_error), power = _rounded(value, error, value, error)
    if error is None:
        return f"${shown}{power}$ (not determined)"
    return rf"$({shown} \pm {shown_error}){power}$" if power else rf"${shown} \pm {shown_error}$"


def _limits(value: float, error: float | None, low: float | None, high: float | None) -> str:
    ends, power = _rounded(value, error, low, high)
    if low is None or high is None:
        return (
            f"$> {ends[0]}{power}$"
            if low is not None
            else _MISSING
            if high is None
            else f"$< {ends[1]}{power}$"
        )
    return " to ".join(f"${end}{power}$" for end in ends)


def _rounded(value: float, error: float | None, *numbers: float | None) -> tuple[list[str], str]:
    """The numbers to the place of the error's second digit, and their common power of ten."""
    size = math.floor(math.log10(max(abs(value), error or 0) or 1))
    place = math.floor(math.log10(float(f"{error:.2g}"))) - 1 if error else size - 2
    place, power = max(place, size - _MOST_DIGITS + 1), 0 if size in _FIXED_POINT else size
    texts = [
        "" if x is None else f"{round(x, -place) / 10.0**power:z.{max(power - place, 0)}f}"
        for x in numbers
    ]
    return texts, rf" \times 10^{{{power}}}" if power else ""
