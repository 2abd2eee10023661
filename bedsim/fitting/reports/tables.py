"""Fits as columns of plain values, for DataFrames and CSV files."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bedsim.fitting.statistics.correlations import peclet

if TYPE_CHECKING:
    from bedsim.fitting.result import Fit

Columns = dict[str, list[Any]]
_STATISTICS = (
    "readings",
    "chi_square",
    "degrees_of_freedom",
    "goodness_of_fit",
    "mean_absolute_error",
    "mean_error_percent",
    "aic",
)
_ENDINGS = {"value": "", "error": "_error", "lower": "_lower", "upper": "_upper"}
_POSITION_UNITS = {"r": "m", "z": "m", "t": "s"}


def parameter_rows(fit: Fit) -> dict[str, dict[str, Any]]:
    """Each shared parameter by its name, and then each that one run has to itself."""

    def row(name: str, source: dict[str, Any]) -> dict[str, Any]:
        lower, upper = source["limits"][name]
        return {
            "value": source["results"][name],
            "error": source["errors"][name],
            "lower": lower,
            "upper": upper,
            "numerical_error": source["numerical_errors"][name],
            "unit": fit.units[name],
        }

    return {name: row(name, vars(fit)) for name in fit.results} | {
        f"{name} in run {run['name']}": row(name, run)
        for name in fit._runs[0]["results"]
        for run in fit._runs
    }


def fit_columns(fits: Sequence[Fit]) -> Columns:
    """A row for each fit. What a fit lacks is NaN."""
    rows = []
    for fit in fits:
        row = _place(fit) | fit._runs[0]["labels"] if not fit._runs[1:] else _place(fit)
        row["peclet"] = None if fit._runs[1:] else peclet(fit.parameters)
        for name, numbers in parameter_rows(fit).items():
            row |= {name + ending: numbers[key] for key, ending in _ENDINGS.items()}
        for name, group in fit.dimensionless.items():
            row |= {name: group["value"], f"{name}_error": group["error"]}
        rows.append(row | {name: fit.statistics[name] for name in _STATISTICS})
    names = sorted({name: None for row in rows for name in row}, key=_STATISTICS.__contains__)
    return {n: [math.nan if row.get(n) is None else row[n] for row in rows] for n in names}


def differing_conditions(fit: Fit) -> Columns:
    """Each run's value of those labels and set parameters that are not the same in all runs."""
    conditions = [run["labels"] | run["parameters"] for run in fit._runs]
    names = (name for run in fit._runs for name in (*run["labels"], *run["given"]))
    columns = {name: [each.get(name) for each in conditions] for name in names}
    return {
        n: values for n, values in columns.items() if len(set(values)) > 1 and n not in fit.units
    }


def run_columns(fit: Fit) -> Columns:
    """A row for each run of one fit."""
    columns = {"run": [run["name"] for run in fit._runs]} | differing_conditions(fit)
    for name in fit._runs[0]["results"]:
        rows = [(r["results"][name], r["errors"][name], *r["limits"][name]) for r in fit._runs]
        for ending, values in zip(_ENDINGS.values(), zip(*rows, strict=True), strict=True):
            columns[name + ending] = [math.nan if x is None else x for x in values]
    return columns | {name: [run[name] for run in fit._runs] for name in ("readings", "chi_square")}


def reading_columns(fit: Fit, has_results: bool = False) -> Columns:
    """A row for each reading. If all are temperatures, T replaces `quantity` and `value`."""
    points = fit._points
    columns = {"row": points["row"]}
    if fit._runs[1:]:
        columns["run"] = [fit._runs[index]["name"] for index in points["run"]]
    columns |= {name: points[name] for name in "rz"}
    if has_results or list(fit.statistics["quantities"]) != ["T"]:
        columns |= {name: points[name] for name in ("quantity", "value")}
    else:
        columns["T"] = points["value"]
    return columns | {n: points[n] for n in ("t", "sigma", "model", "residual") if n in points}


def residual_columns(fits: Sequence[Fit]) -> Columns:
    """The readings of several fits, with units in the headings. Results are in SI units."""
    has_results = any(list(fit.statistics["quantities"]) != ["T"] for fit in fits)
    units = _POSITION_UNITS | dict.fromkeys(
        () if has_results else ("T", "sigma", "model", "residual"), "K"
    )
    tables = [
        {name: [value] * len(fit._points["row"]) for name, value in _place(fit).items()}
        | reading_columns(fit, has_results)
        for fit in fits
    ]
    columns: Columns = {}
    for name in dict.fromkeys(name for table in tables for name in table):
        values = [x for table in tables for x in table.get(name, [None] * len(table["row"]))]
        columns[f"{name} [{units[name]}]" if name in units else name] = values
    return columns


def _place(fit: Fit) -> dict[str, Any]:
    place = {"case": fit.case, "run": fit.run, "depth": fit.depth}
    return {name: value for name, value in place.items() if value is not None}


def rounded_like(
    error: float | None, *values: float | None, otherwise: str = "undefined"
) -> list[str]:
    """The values to the decimal place of the error's second digit.

    >>> rounded_like(0.00604, 1.20071, 0.00604)
    ['1.2007', '0.0060']
    """

    def rounded(x: float | None) -> str:
        if x is None or not (x and error):
            return otherwise if x is None else f"{x:.4g}"
        digits = math.floor(math.log10(abs(x))) - math.floor(math.log10(error)) + 2
        digits = max(digits, 2, min(math.floor(math.log10(abs(x))) + 1, 5))
        return f"{x:#.{min(digits, 8)}g}".replace(".e", "e").removesuffix(".")

    return [rounded(x) for x in values]
