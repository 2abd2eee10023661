"""`python -m bedsim sweep CASE --vary NAME=V1,V2,...`."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

from bedsim.cli import common
from bedsim.errors import InputError
from bedsim.results.labels import own_first, shown
from bedsim.results.text import columns, plain, with_error

if TYPE_CHECKING:
    from bedsim.studies.sweeping.api import SweepRuns

_ABOUT = """Run a case at every combination of some parameters' values.

  --vary reynolds=100,200,400            a list
  --vary reynolds=100:1000:10            10 values from 100 to 1000, evenly spaced
  --vary reynolds=100:1000:10:log        the same on a logarithmic scale
  --vary wall_coefficient=NAME,NAME,180  correlations by name, and numbers
  --vary "feed=H2:4,CO2:1;H2:3,CO2:1"    mixtures, between semicolons
  --vary inlet_temperature,wall_temperature=600,620
                                         two together: the second keeps its distance

With --out, points are kept as they finish, and the same command resumes the sweep."""
_PLAIN_TUBE = ("ntu", "mean_cup_temperature", "overall_coefficient", "wall_nusselt")
"""What the table shows after the results that are particular to the case."""


def main(arguments: list[str]) -> int:
    parser = common.Parser("sweep", _ABOUT)
    parser.add_argument("case", metavar="CASE", help=common.CASE_HELP)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=VALUES",
        help="a parameter and its values; the last --vary changes fastest",
    )
    parser.add_jobs()
    parser.add_solving(None)
    parser.add_output()
    parser.add_celsius()
    options = parser.parse_args(arguments)
    vary, fixed = _varied(options.vary), common.settings(options.set)
    common.check_output(options)

    from bedsim.studies import plot_sweep
    from bedsim.studies.sweeping import api, saving

    with common.quietly():
        mesh = common.mesh_option(options)
        swept = api.run_points(
            options.case, vary, fixed, options.jobs, options.out, options.tolerance, mesh
        )
    if swept.resumed:
        print(swept.resumed, file=sys.stderr)
    if options.out is not None:
        saving.save_sweep(swept.to_xarray(), options.out, options.celsius)
    if options.json:
        common.print_json([run.to_dict() for run in swept.runs])
    else:
        print(_table(swept, options.celsius))
    if any(run.results for run in swept.runs):
        common.show_plot(
            options, lambda: plot_sweep(swept.to_xarray(), celsius=options.celsius), "sweep"
        )
    api.report_warnings(swept.runs)
    if failures := swept.failures():
        print(f"error: {failures}", file=sys.stderr)
    return 1 if failures else 0


def _varied(pairs: list[str]) -> dict[str, list[Any]]:
    from bedsim.studies.sweeping.axes import names_in, parse_values

    vary = {}
    for pair in pairs:
        name = pair.partition("=")[0].strip()
        for option in {"tolerance", "mesh"}.intersection(names_in(name)):
            raise InputError(f"{option} is not a parameter, and cannot be varied. Use --{option}.")
        if name in vary:
            raise InputError(f"{name} is varied twice. Give all its values in one --vary.")
        vary[name] = parse_values(name, common.settings([pair], "--vary")[name])
    return vary


def _table(swept: SweepRuns, celsius: bool) -> str:
    """The main results, each to the digits that its error allows."""
    from bedsim.model.inputs.parameters import is_number
    from bedsim.results.conditions import idle_results

    axes = [each for axis in swept.plan.axes for each in axis.members]
    units = {name: run.units[name] for run in swept.runs for name in run.results}
    defined = {n: None for run in swept.runs for n, v in run.results.items() if v is not None}
    idle = idle_results(*(run for run in swept.runs if not run.failure))
    names = own_first([name for name in defined if name not in idle], _PLAIN_TUBE)
    names = sorted(names, key=lambda name: _is_constant(name, swept))[:4]
    units = {a.name: a.unit for a in axes} | {name: units[name] for name in names}

    def on_scale(name: str, value: Any) -> Any:
        return shown(name, value, units[name], celsius)[0]

    rows = [[*units, ""], [*(shown(n, None, unit, celsius)[1] for n, unit in units.items()), ""]]
    for index, run in enumerate(swept.runs):
        settings = [
            plain(on_scale(name, float(text))) if is_number(text) else text
            for name, text in swept.labels(index).items()
        ]
        cells = [
            " ".join(with_error(on_scale(n, run.results[n]), run.errors[n], swept.plan.tolerance))
            if n in run.results
            else ""
            for n in names
        ]
        mark = "runaway" if run.runaway else ""
        rows.append([*settings, *cells, mark])
    head, unit_line, *lines = columns(rows, indent="").split("\n")
    lines = [
        f"{line}  failed: {' '.join(run.failure.split())}" if run.failure else line
        for line, run in zip(lines, swept.runs, strict=True)
    ]
    return "\n".join(filter(None, [head, unit_line, *lines]))


def _is_constant(name: str, swept: SweepRuns) -> bool:
    """Whether a result is the same, within its errors, at all of several points that have it."""
    runs = [run for run in swept.runs if name in run.results]
    values = [value for run in runs if (value := run.results[name]) is not None]
    error = max(run.errors[name] or 0.0 for run in runs)
    return len(values) > 1 and max(values) - min(values) <= 2 * error
