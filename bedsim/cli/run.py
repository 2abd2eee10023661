"""`python -m bedsim CASE`."""

from __future__ import annotations

import inspect
import sys
import textwrap
from typing import Any

from bedsim import __version__
from bedsim.cli import common
from bedsim.cli.closures import constants_help
from bedsim.closures import catalogue
from bedsim.errors import ConvergenceError, InputError, Interrupted, warn
from bedsim.model.casefile.case import describe
from bedsim.model.casefile.loading import CaseFile, load_case, shipped_cases
from bedsim.model.inputs.bed import BED_PARAMETERS
from bedsim.results.text import columns, plain


def main(arguments: list[str]) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.case is None:
        if arguments and not options.help:
            parser.error("name a case")
        parser.print_help()
        return 0 if options.help else 2
    overrides = common.settings(options.set)
    view = _view(options)
    _check_combination(options)
    common.check_output(options)
    with common.quietly():
        file = load_case(options.case)
    if options.help:
        print(case_help(file, overrides))
        return 0

    from bedsim.running.run import attempt

    result: Any
    interrupt = None
    with common.quietly():
        mesh = common.mesh_option(options)
        if options.one_dimensional or options.overall is not None:
            from bedsim.reactors.comparison import DEFAULT_OVERALL, attempt_both

            overall = DEFAULT_OVERALL if options.overall is None else options.overall
            result = attempt_both(file, overrides, options.tolerance, overall, mesh)
        elif options.spread:
            from bedsim.studies.spreading.api import attempt_spread

            result = attempt_spread(file, overrides, options.tolerance, mesh, options.jobs)
        else:
            try:
                result = attempt(file, overrides, options.tolerance, mesh)
            except Interrupted as stop:
                result, interrupt = stop.result, stop.__cause__
    common.report(options, result, file.name, **view)
    if interrupt is not None:
        for warning in result.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        raise interrupt
    for caveat in result._caveats:
        warn(str(caveat))
    if not result.converged:
        raise ConvergenceError(result.warnings[-1])
    return 0


def _view(options: Any) -> dict[str, Any]:
    """The plot's arguments from --show, --dimensionless and --width. Each implies --plot."""
    view = common.figure_options(options)
    if options.show is not None:
        view["kind"] = options.show
        options.plot = options.plot or ""
    if view and (options.one_dimensional or options.overall is not None):
        option = "show" if "kind" in view else next(iter(view))
        raise InputError(
            f"--{option} draws one model. Leave it out, or leave out --one-dimensional."
        )
    return view


def _check_combination(options: Any) -> None:
    if options.spread and (options.one_dimensional or options.overall is not None):
        raise InputError("--spread is for one model. Leave it out, or leave out --one-dimensional.")
    if options.full and (options.spread or options.one_dimensional or options.overall is not None):
        raise InputError("--full is for a single run. Leave it out.")
    if options.jobs is not None and not options.spread:
        raise InputError("One run uses one core. --jobs goes with --spread, or with a sweep.")


def _parser() -> common.Parser:
    epilog = (
        f"shipped cases:\n  {', '.join(shipped_cases())}\n\n"
        f"other commands, each with its own --help:\n{columns(common.COMMANDS.items())}"
    )
    description = "Solve a model of a wall-cooled packed tube."
    parser = common.Parser("", description, epilog=epilog, add_help=False)
    parser.add_argument("case", nargs="?", metavar="CASE", help=common.CASE_HELP)
    parser.add_argument("-h", "--help", action="store_true", help="with CASE, list its parameters")
    parser.add_argument("--version", action="version", version=f"bedsim {__version__}")
    parser.add_solving(None)
    for name, metavar, text in (
        ("stop_when", "CONDITION", 'end a run in time when, say, "hot_spot_temperature > 773"'),
        ("initial", "DIR", "start a run in time from the result that is saved in this folder"),
    ):
        flag, setting = f"--{name.replace('_', '-')}", f"{name}={{}}".format
        parser.add_argument(
            flag, dest="set", action="append", type=setting, metavar=metavar, help=text
        )
    parser.add_argument(
        "--one-dimensional", action="store_true", help="show that model beside the result"
    )
    parser.add_argument(
        "--overall",
        metavar="U",
        help="its overall coefficient: W/(m² K), or a correlation's name (default crider_foss)",
    )
    parser.add_spread("each result's range")
    parser.add_output()
    parser.add_celsius()
    parser.add_figure()
    parser.add_argument(
        "--full",
        action="store_true",
        help="also show the details: a gas's composition, and every coefficient",
    )
    parser.add_argument(
        "--show",
        metavar="WHAT",
        help="plot one thing: field, radial, axial, profiles, or a variable such as conversion",
    )
    return parser


def case_help(file: CaseFile, overrides: dict[str, Any]) -> str:
    case = file.case

    def default(value: Any) -> str:
        return describe(value).split(", ")[0] if callable(value) else plain(value)

    own = [
        [
            name,
            f"as {p.same_as}" if p.same_as and p.default is None else default(p.default),
            p.unit,
            p.doc,
        ]
        for name, p in case._own.items()
    ]
    shown = {name: p.default for name, p in BED_PARAMETERS.items()}
    if case._bed_defaults:
        shown |= case()._bed_values
    the_beds = {name: p for name, p in BED_PARAMETERS.items() if name not in case._own}
    bed = [[name, plain(shown[name]), p.unit, p.doc] for name, p in the_beds.items()]
    head = ["name", "default", "unit", ""]
    parts = [
        f"{file.name}: {inspect.cleandoc(file.doc)}".removesuffix(": "),
        "Its own parameters\n" + columns([head, *own]),
        "The bed\n" + columns([head, *bed]),
    ]
    families = {name: p.family for name, p in case._own.items() if p.family}
    for family in dict.fromkeys(families.values()):
        takers = " and ".join(name for name, f in families.items() if f == family)
        names = textwrap.fill(", ".join(catalogue.members(family)), 96)
        parts.append(f"Correlations for {takers}\n{textwrap.indent(names, '  ')}")
    parts.append(constants_help(case, overrides))
    return "\n\n".join([*filter(None, parts), "Change one with --set NAME=VALUE."])
