"""`python -m bedsim fit CASE DATA --free NAME,NAME`."""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path
from typing import Any

from bedsim.cli import common
from bedsim.errors import InputError, warn

_EPILOG = """\
DATA is a CSV or .xlsx table of r, z and T, and optionally t, sigma, angle, sensor, run and
parameters such as reynolds. It may also be a matrix of radii by depths, or a logger's file. A
column that names a result, such as conversion, is fitted at its z or else at the exit. Several
runs give a row each, and then correlations with the Peclet number; with --together they share one
fit. Several cases are ranked: each takes those of the free and the set parameters that it has.

examples:
  python -m bedsim fit one_region axis.csv --free conductivity --positions r=0
  python -m bedsim fit one_region log.csv --free conductivity --positions r=0,1cm,2cm \\
      --positions z=200mm
  python -m bedsim fit two_region readings.csv --free conductivity,wall_coefficient
  python -m bedsim fit reactor runs.csv --together --free activation,wall_coefficient \\
      --per-run inlet_temperature --sigma T=0.3 --sigma conversion=0.005"""
_OPTIONS = (
    "weights",
    "position_error",
    "depth_error",
    "sensor_error",
    "wall_distance",
    "measured_inlet",
    "starts",
    "tolerance",
    "jobs",
    "together",
)
_LISTS = ("per_run", "measured", "group_by")


def main(arguments: list[str]) -> int:
    given = _parser().parse_intermixed_args(arguments)
    is_ranking = bool(given.cases[1:] or given.variant)
    if given.each_depth and is_ranking:
        raise InputError("--each-depth fits one case. Name one, or leave the option out.")
    if given.each_depth and (given.together or given.per_run):
        raise InputError("--each-depth fits the runs apart. Leave out --together and --per-run.")
    parameters = common.settings(given.set)
    common.check_output(given)

    from bedsim.fitting import Fit, FitTable
    from bedsim.fitting.api import with_warnings_shown
    from bedsim.fitting.campaign import Campaign, variants_of
    from bedsim.fitting.options import Options

    chosen = {name: getattr(given, name) for name in _OPTIONS if getattr(given, name) is not None}
    chosen |= {name: ",".join(getattr(given, name)) for name in _LISTS}
    chosen |= {"positions": _positions(given.positions), "sigma": _sigma(given.sigma)}
    chosen |= {"hold": common.settings(given.hold, "--hold"), "mesh": common.mesh_option(given)}
    options = Options(",".join(given.free), parameters, **chosen)
    found: Fit | FitTable
    with common.quietly():
        campaign = Campaign(variants_of(_cases(given)), given.data, options)
        if is_ranking or given.each_depth:
            found = with_warnings_shown(campaign.table("cases" if is_ranking else "depths"))
        elif campaign.runs[1:] and not (given.together or given.per_run):
            found = with_warnings_shown(campaign.table("runs"))
        else:
            found = with_warnings_shown(campaign.joint())
    view = {"kind": given.plot_kind} if given.plot_kind else {}
    view |= {"dimensionless": True} if given.dimensionless else {}
    if view and isinstance(found, FitTable):
        warn("--plot-kind and --dimensionless apply to one fit, not to a table of fits.")
        view = {}
    common.report(
        given, found, f"{Path(given.cases[0]).stem if given.variant else found.case}_fit", **view
    )
    return 0 if found.converged else 1


def _cases(given: argparse.Namespace) -> list[str] | dict[str, Any]:
    """The cases, or else the one case and its variants, which free further parameters."""
    if not given.variant:
        return given.cases
    if given.cases[1:]:
        raise InputError("--variant varies one case. Name one, or leave the option out.")
    case = given.cases[0]
    return {Path(case).stem: case} | {
        label: {"case": case, "free": ",".join([*given.free, names])}
        for label, names in common.settings(given.variant, "--variant").items()
    }


def _sigma(words: list[str]) -> dict[str, str]:
    """The sigmas by quantity, from words such as 0.3 or T=0.3,conversion=0.005."""
    from bedsim.fitting.options import ANY_QUANTITY

    parts = [part for word in words for part in re.split(r",(?=[^,=]+=)", word)]
    named = common.settings((part for part in parts if "=" in part), "--sigma")
    plain = [part for part in parts if "=" not in part]
    return named | ({ANY_QUANTITY: plain[-1]} if plain else {})


def _positions(words: list[str]) -> str | dict[str, Any] | None:
    """A table's path, or its columns from words such as r=0,5mm and z=0.2."""
    if len(words) == 1 and ("=" not in words[0] or os.path.isfile(words[0])):
        return words[0]
    columns: dict[str, Any] = {}
    for word in words:
        if "=" not in word:
            raise InputError("--positions takes one table, or else lists such as r=0,5mm,10mm.")
        for part in re.split(r"[,;\s]+(?=[^\d\s,;=][^\s,;=]*\s*=)", word):
            name, _, text = map(str.strip, part.partition("="))
            if name in columns:
                raise InputError(
                    f"--positions gives {name} twice. Give all its values in one list."
                )
            values = [value.strip() for value in text.split(",")]
            columns[name] = values if values[1:] else values[0]
    return columns or None


def _parser() -> common.Parser:
    description = "Fit a case's parameters to measurements, with 95 % confidence limits."
    parser = common.Parser("fit", description, epilog=_EPILOG)
    add = parser.add_argument
    add("cases", nargs="+", metavar="CASE", help=common.CASE_HELP)
    add("data", metavar="DATA", help="the table of readings")
    add(
        "--free",
        action="append",
        required=True,
        metavar="NAME,NAME",
        help="the parameters to fit; --set gives one its starting value",
    )
    add(
        "--positions",
        action="append",
        default=[],
        metavar="FILE|NAME=VALUES",
        help="where the sensors are, if DATA does not say: a table of sensor, r and z, or lists",
    )
    many: dict[str, Any] = {"action": "append", "default": []}
    add("--together", action="store_true", help="make one fit over all the runs")
    add("--per-run", metavar="NAME,NAME", help="with --together, fit these for each run", **many)
    add("--measured", metavar="NAME,NAME", help="the columns to fit, such as T,conversion", **many)
    add(
        "--sigma",
        metavar="K|NAME=VALUE",
        help="the standard deviation of a reading, or of one column's",
        **many,
    )
    add("--position-error", metavar="M", help="the standard deviation of a sensor's radius")
    add("--depth-error", metavar="M", help="the standard deviation of a bed depth")
    add("--sensor-error", metavar="K", help="the standard deviation of a thermocouple's offset")
    add(
        "--weights",
        metavar="KIND",
        help="sigma, replicates or none (default: the first of these that the data allow)",
    )
    add("--wall-distance", metavar="M", help="leave out readings nearer to the wall than this")
    add("--measured-inlet", action="store_true", help="start the bed at the first measured profile")
    add("--each-depth", action="store_true", help="fit each bed depth apart")
    add("--group-by", metavar="NAME", help="correlate each value of this column apart", **many)
    add("--hold", metavar="NAME=VALUE", help="hold a correlation's constant, as in a=0.75", **many)
    add(
        "--variant",
        metavar="LABEL=NAME,NAME",
        help="rank the case against a variant that also frees these",
        **many,
    )
    add("--starts", metavar="N", help="the number of starting points (default 4)")
    parser.add_jobs()
    parser.add_solving()
    parser.add_output()
    add(
        "--plot-kind",
        choices=("all", "data", "parity", "residuals", "region"),
        help="what --plot draws of one fit (default: all, an overview)",
    )
    add("--dimensionless", action="store_true", help="plot theta against r/R")
    parser.add_celsius()
    return parser
