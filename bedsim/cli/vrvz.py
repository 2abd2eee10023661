"""`python -m bedsim vrvz FILE`."""

from __future__ import annotations

from pathlib import Path

from bedsim.cfd import convert_vrvz, run_vrvz
from bedsim.cli import common
from bedsim.cli.cfd import next_step
from bedsim.errors import ConvergenceError, InputError, collect_warnings, suggest, warn
from bedsim.results.result import strict

_FORTRAN = {
    "re": "reynolds",
    "pr": "prandtl",
    "kskf": "solid_ratio",
    "kakf": "axial_ratio",
    "biot": "biot",
    "spacing": "spacing",
}


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    constants = {}
    for name, value in common.settings(options.set).items():
        constants[known := _FORTRAN.get(name.lower(), name)] = value
        if known not in _FORTRAN.values():
            raise InputError(f"VRVZ has no constant {name}. {suggest(name, _FORTRAN.values())}")
    if options.unit and options.tables is None:
        raise InputError("--unit is for --tables. The results are dimensionless.")
    common.check_output(options)
    parameters = None
    if options.tables is not None:
        parameters = convert_vrvz(options.file, options.tables, unit=options.unit)
    shortfall = None
    with collect_warnings() as caveats:
        try:
            result = run_vrvz(options.file, tolerance=options.tolerance, **constants)  # type: ignore[arg-type]
        except ConvergenceError as error:
            if error.result is None:
                raise
            result, shortfall = error.result, error
    for caveat in caveats:
        warn(str(caveat))
    if options.out is not None:
        result.save(Path(options.out) / "RESULTS.DAT")
    if options.json:
        common.print_json(
            {
                "source": result.source,
                "parameters": strict(result.parameters),
                "results": {name: getattr(result, name).tolist() for name in ("x", "y", "theta")},
                "errors": {"theta": result.error.tolist()},
                "warnings": [str(each) for each in (*caveats, shortfall) if each],
            }
        )
    else:
        print(result)
        if options.out is None:
            print("Write RESULTS.DAT with --out DIR.")
        if parameters:
            print(next_step(parameters))
    common.show_plot(options, result.plot, "vrvz")
    if shortfall:
        raise shortfall
    return 0


def _parser() -> common.Parser:
    parser = common.Parser(
        "vrvz",
        "Solve an input file of VRVZ, the program in Appendix D of Leising (2005).",
        epilog="constants for --set, by either name:\n"
        "  reynolds (RE) 1000, prandtl (PR) 0.6896, solid_ratio (KSKF) 0,\n"
        "  axial_ratio (KAKF) 344.815, biot (BIOT) 256.65, spacing 0.2584 tube radii",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="the program's data file")
    add("--set", action="append", default=[], metavar="NAME=VALUE", help="change a constant")
    add("--tolerance", default=1e-3, help="the error allowed in θ (default 0.001)")
    parser.add_output(out="write RESULTS.DAT in this folder")
    add("--tables", metavar="DIR", help="also write the input as the tables of full_profile")
    add("--unit", help="for --tables, the file's unit of length (default m)")
    return parser
