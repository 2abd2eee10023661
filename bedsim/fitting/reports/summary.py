"""Fits for people to read, in a terminal or a notebook."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from bedsim.fitting.reports.tables import differing_conditions, rounded_like
from bedsim.fitting.statistics.correlations import peclet
from bedsim.results.conditions import caption, describe_bed, shared_parameters
from bedsim.results.labels import shown
from bedsim.results.text import columns, html_paragraph, html_table, plain

if TYPE_CHECKING:
    from bedsim.fitting.result import Estimates, Fit, FitTable

_WEIGHTS = {
    "sigma": "σ as given",
    "replicates": "σ from the replicates",
    "estimated": "σ from what the sensors' errors leave unexplained",
    "none": "unweighted",
}
GROUP_SYMBOLS = {
    "conductivity_ratio": "λ*",
    "wall_nusselt": "Nu_w",
    "biot": "Bi",
    "radial_peclet": "Pe_r",
}


class Block(NamedTuple):
    title: str
    head: list[str]
    rows: list[list[str]]


def as_text(found: Estimates, celsius: bool = False) -> str:
    parts = []
    for title, head, rows in _blocks(found, celsius):
        parts.append(f"{title}\n{columns([head, *rows] if head else rows)}".strip())
    return "\n\n".join(parts)


def as_html(found: Estimates, celsius: bool = False) -> str:
    parts = [
        html_paragraph(title) + (html_table(head, rows) if rows else "")
        for title, head, rows in _blocks(found, celsius)
    ]
    return "".join([*parts, *(html_paragraph(f"Warning: {text}") for text in found.warnings)])


def label(kind: str, case: str, run: str | None, depth: float | None) -> str:
    """The words that tell one of a table's fits from the others."""
    parts = [
        case if kind == "cases" else "",
        "" if run is None else f"run {run}",
        "" if depth is None else f"z = {depth:g} m",
    ]
    return ", ".join(filter(None, parts)) or case


def _blocks(found: Any, celsius: bool) -> list[Block]:
    if not hasattr(found, "fits"):
        return _of_fit(_as_shown(found, celsius), celsius)
    return _of_table(replace(found, fits=[_as_shown(fit, celsius) for fit in found]))


def _as_shown(fit: Fit, celsius: bool) -> Fit:
    """A copy whose fitted temperatures are on the scale that is displayed."""

    def value(name: str, x: float | None) -> Any:
        return shown(name, x, fit.units[name], celsius)[0]

    def own(run: dict[str, Any]) -> dict[str, Any]:
        return run | {"results": {name: value(name, x) for name, x in run["results"].items()}}

    return replace(
        fit,
        _runs=[own(run) for run in fit._runs],
        results={name: value(name, x) for name, x in fit.results.items()},
        limits={n: (value(n, low), value(n, high)) for n, (low, high) in fit.limits.items()},
        units={name: shown(name, None, unit, celsius)[1] for name, unit in fit.units.items()},
    )


def _of_fit(fit: Any, celsius: bool) -> list[Block]:
    rows = [
        [name, *_estimate(fit, name), _number(fit.numerical_errors[name], ".1g"), fit.units[name]]
        for name in fit.results
    ]
    head = ["name", "value", "standard error", "95 % limits", "numerical error", "unit"]
    title, is_joint = f"{fit.case}, fitted to {fit.statistics['readings']} readings", fit._runs[1:]
    common = shared_parameters(run["parameters"] for run in fit._runs)
    bed = [caption(common, celsius, without=fit.units)] if is_joint else describe_bed(fit, celsius)
    blocks = [
        Block(title + (f" of {len(fit._runs)} runs" if is_joint else ""), [], []),
        Block("In all runs" if is_joint else "Bed", [], [[line] for line in bed]),
        *([Block("Fitted parameters", head, rows)] if rows else []),
    ]
    if groups := [
        [GROUP_SYMBOLS[name], *rounded_like(each["error"], each["value"], each["error"])]
        for name, each in fit.dimensionless.items()
    ]:
        blocks.append(Block("Dimensionless", head[:3], groups))
    if len(fit.results) > 1:
        matrix = [
            [n, *(_number(x, " .3f") for x in row.values())] for n, row in fit.correlations.items()
        ]
        blocks.append(Block("Correlations", ["", *fit.results], matrix))
    if is_joint:
        blocks.append(_of_runs(fit, celsius))
    return [*blocks, Block("Fit", [], _quality(fit))]


def _quality(fit: Fit) -> list[list[str]]:
    s, test = fit.statistics, fit.statistics["lack_of_fit"]
    unit = _unit_of_chi_square(fit)
    goodness = s["goodness_of_fit"]
    share = "" if s["mean_error_percent"] is None else f" ({s['mean_error_percent']:.3g} %)"
    rows = [
        ["weights", _WEIGHTS[s["weights"]]],
        ["χ²", f"{s['chi_square']:.4g}{unit} for {s['degrees_of_freedom']} degrees of freedom"],
        ["goodness of fit", "undefined without σ" if goodness is None else f"{goodness:.2g}"],
    ]
    if s["weights"] == "estimated":
        rows[0][1] += f": {fit._points['sigma'][0]:.2g}{_unit_of_readings(fit)}"
    for name, own in s["quantities"].items():
        title = "mean absolute error" + ("" if list(s["quantities"]) == ["T"] else f" of {name}")
        amount = f"{own['mean_absolute_error']:.3g} {own['unit']}".strip()
        rows.append([title, amount + share * (name == "T")])
    for kind, error in s["sensor_errors"].items():
        size = f"{error['size']:g} K" if kind == "sensor_error" else f"{1e3 * error['size']:g} mm"
        sharing = f"{error['count']} errors, each shared by {error['shared_by']}"
        rows.append([kind, f"{size}; {sharing}" + ", as the residuals show" * error["inferred"]])
    if test:
        verdict = "significant" if test["f"] > test["f_critical"] else "not significant"
        against = f"against {test['f_critical']:.3g} at 95 %"
        rows.append(["lack of fit", f"F = {test['f']:.3g}, {against}: {verdict}"])
    if left_out := len(fit._left_out["row"]):
        distance = fit.options["wall_distance"]
        rows.append(["left out", f"{left_out} readings within {distance:g} m of the wall"])
    if fit.options["measured_inlet"]:
        first = min(z for z in fit._points["z"] if z is not None)
        where = "each run's first profile" if fit._runs[1:] else f"the profile at z = {first:g} m"
        rows.append(["inlet", f"{where}; the errors include its noise"])
    return rows if fit.converged else [*rows, ["converged", "NO"]]


def _unit_of_readings(fit: Fit) -> str:
    """With a space before it. A fit that has no given sigma has only one quantity."""
    return f" {next(iter(fit.statistics['quantities'].values()))['unit']}".rstrip()


def _unit_of_chi_square(fit: Fit) -> str:
    unit = _unit_of_readings(fit).strip()
    if fit.statistics["weights"] != "none" or not unit:
        return ""
    return f" {unit}²" if unit.isalpha() else f" ({unit})²"


def _of_runs(fit: Fit, celsius: bool) -> Block:
    conditions, own = differing_conditions(fit), list(fit._runs[0]["results"])
    units = dict.fromkeys(conditions, "") | fit._runs[0]["given"]
    titles = (heading(name, shown(name, None, units[name], celsius)[1]) for name in conditions)
    head = ["run", *titles, *(heading(name, fit.units[name]) for name in own), "readings", "χ²"]
    rows = []
    for index, run in enumerate(fit._runs):
        values = (
            plain(shown(name, column[index], units[name], celsius)[0])
            for name, column in conditions.items()
        )
        fitted = (
            " ± ".join(rounded_like(run["errors"][n], run["results"][n], run["errors"][n]))
            for n in own
        )
        misfit = f"{run['chi_square']:.4g}{_unit_of_chi_square(fit)}"
        rows.append([run["name"], *values, *fitted, str(run["readings"]), misfit])
    return Block("Runs", head, rows)


def heading(name: str, unit: str) -> str:
    return f"{name} [{unit}]" if unit else name


def _of_table(table: FitTable) -> list[Block]:
    names = list(dict.fromkeys(name for fit in table for name in fit.results))
    units = {name: unit for fit in table for name, unit in fit.units.items()}
    head = ["", "Pe", *(heading(name, units[name]) for name in names)]
    head += ["χ²", "dof", "goodness", "mean error", "F/F95"]
    rows = [_row(table, fit, names) for fit in table]
    for failure in table.failures:
        where = label(table.kind, failure["case"], failure["run"], failure["depth"])
        rows.append([where, "", "failed", *[""] * (len(head) - 3)])
    used = [i for i in range(len(head)) if any(row[i] for row in rows)]
    title = {
        "runs": f"{table.case}, fitted to each run",
        "depths": f"{table.case}, fitted to each depth",
        "cases": "The cases, best first",
    }[table.kind]
    title += ": value ± standard error (95 % limits)"
    blocks = [Block(title, [head[i] for i in used], [[row[i] for i in used] for row in rows])]
    if table.kind == "cases":
        ranks = enumerate(table.results.items(), start=1)
        rows = [[str(place), case, f"{behind:.1f}"] for place, (case, behind) in ranks]
        blocks.append(Block("Ranking", ["rank", "case", "ΔAIC"], rows))
    elif table.results:
        title = "Correlations" if table.kind == "runs" else "Trend with depth, as the n in zⁿ"
        rows = [[name, *_estimate(table, name)] for name in table.results]
        blocks.append(Block(title, ["name", "value", "standard error", "95 % limits"], rows))
    if table.conclusions:
        blocks.append(Block("Conclusions", [], [[line] for line in table.conclusions]))
    return blocks


def _row(table: FitTable, fit: Fit, names: list[str]) -> list[str]:
    s, test = fit.statistics, fit.statistics["lack_of_fit"]
    return [
        label(table.kind, fit.case, fit.run, fit.depth),
        f"{peclet(fit.parameters):.4g}" if table.kind == "runs" else "",
        *("{} ± {} ({})".format(*_estimate(fit, n)) if n in fit.results else "" for n in names),
        f"{s['chi_square']:.4g}{_unit_of_chi_square(fit)}",
        str(s["degrees_of_freedom"]),
        _number(s["goodness_of_fit"], ".2g", ""),
        "" if s["mean_absolute_error"] is None else f"{s['mean_absolute_error']:.2g} K",
        f"{test['f'] / test['f_critical']:.2f}" if test else "",
    ]


def _estimate(found: Estimates, name: str) -> tuple[str, str, str]:
    """The value, its error to two digits, and its limits, all to the same decimal place."""
    error, (low, high) = found.errors[name], found.limits[name]
    ends = " to ".join(rounded_like(error, low, high, otherwise="open"))
    value, shown_error = rounded_like(error, found.results[name], error)
    return value, shown_error, "none" if low is None and high is None else ends


def _number(value: float | None, form: str, otherwise: str = "undefined") -> str:
    return otherwise if value is None else format(value, form)
