"""`python -m bedsim cfd EXPORT`."""

from __future__ import annotations

import argparse
import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from bedsim.cfd import FlowTables, reduce_export
from bedsim.cfd.geometry import UNITS
from bedsim.cfd.reduction import VELOCITIES
from bedsim.cfd.rules import RULES
from bedsim.cfd.temperature import mean_temperature, side_by_side
from bedsim.cli import common
from bedsim.errors import InputError
from bedsim.model.inputs.bed import FLOWS
from bedsim.results.exports import write_csv
from bedsim.results.text import columns
from bedsim.support.disk.files import staged_file

_PASSED_ON = (
    "rule",
    "project",
    "velocity",
    "porosity",
    "axis",
    "centre",
    "unit",
    "tube_diameter",
    "particle_diameter",
    "z_range",
    "period",
    "rings",
    "slices",
)


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    overrides = common.settings(options.set)
    if overrides and options.compare is None:
        raise InputError("--set is for the model. Give --compare too, or see the options' --help.")
    common.check_output(options)
    options.particle_diameter = options.particle_diameter or overrides.get("particle_diameter")
    if options.particle_diameter:
        overrides = {"particle_diameter": options.particle_diameter} | overrides
    tables = reduce_export(
        options.export,
        fields=common.settings(options.field, "--field"),
        **{name: getattr(options, name) for name in _PASSED_ON},
    )
    parameters = None if options.out is None else tables.save(options.out)
    report, lines, model = tables.to_dict() | {"parameters": parameters}, [str(tables)], None
    if options.compare is not None:
        mean_temperature(tables, 0.0)  # Refuses an export that has none, before the solve.
        model = _model(options, tables, overrides)
        both = side_by_side(tables, model, options.stations)
        report["mean_temperature"] = {name: values.tolist() for name, values in both.items()}
        rows = [
            (f"{1e3 * r:.2f}", f"{a:.2f}", f"{b:.2f}")
            for r, a, b in zip(*both.values(), strict=True)
        ]
        lines.append(f"T in K, mean over z\n{columns([('r (mm)', 'CFD', model.case), *rows])}")
        if options.out is not None:
            with staged_file(Path(options.out) / "comparison.csv") as path:
                names = ("r [m]", "T_cfd [K]", "T_model [K]")
                write_csv(path, dict(zip(names, both.values(), strict=True)))
    lines.append(next_step(parameters) if parameters else "Write the tables with --out DIR.")
    if options.json:
        common.print_json(report)
    else:
        print("\n\n".join(lines))
    common.show_plot(options, lambda: tables.plot(model, stations=options.stations), "cfd")
    return 0


def next_step(parameters: dict[str, Any]) -> str:
    """The command that runs the tables."""
    words = ["python", "-m", "bedsim", "full_profile"]
    for name, value in parameters.items():
        words += [
            "--set",
            f"{name}={value:.12g}" if isinstance(value, float) else f"{name}={value}",
        ]
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return f"Run the tables, adding your particles, gas and temperatures, with\n  {join(words)}"


def _model(options: argparse.Namespace, tables: FlowTables, overrides: dict[str, str]) -> Any:
    import bedsim
    from bedsim.model.casefile.loading import load_case

    saved = Path(options.compare)
    if saved.suffix == ".nc" or (saved / "result.nc").is_file():
        if overrides:
            raise InputError("--set cannot change a saved result. Give --compare a case.")
        return bedsim.load(saved)
    with tempfile.TemporaryDirectory() as scratch, common.quietly():
        parameters = tables.save(scratch if options.out is None else options.out)
        if set(FLOWS) & set(overrides):
            del parameters["velocity"]
        known = load_case(options.compare).case._own
        parameters = {n: v for n, v in parameters.items() if n in known or not n.endswith("_file")}
        return bedsim.run(options.compare, tolerance=options.tolerance, **parameters | overrides)


def _parser() -> common.Parser:
    parser = common.Parser(
        "cfd",
        "Average a three-dimensional CFD export into the tables that full_profile reads.\n"
        "Lengths in the options are in metres, or as in 20mm, whatever the file's unit.",
    )
    add = parser.add_argument
    add("export", metavar="EXPORT", help="a mesh file, or a table of x, y, z and velocity")
    add("--rule", choices=RULES, default="mean", help="for u_r around the tube (default mean)")
    add("--project", action="store_true", help="write the nearest flow that conserves mass")
    add(
        "--velocity",
        choices=VELOCITIES,
        default=VELOCITIES[0],
        help="what the export holds (default interstitial); the tables are superficial",
    )
    add("--porosity", help="if there are no volumes: a number, a table of r and porosity, or count")
    add("--axis", choices=("x", "y", "z"), help="the coordinate along the tube")
    add("--centre", nargs=2, metavar=("A", "B"), help="the axis's two other coordinates")
    add("--unit", choices=list(UNITS), help="the file's unit of length")
    add("--tube-diameter", metavar="D", help="by default the width of the export")
    add("--particle-diameter", metavar="DP", help="for a --porosity table against (R-r)/dp")
    add("--z-range", nargs=2, metavar=("FROM", "TO"), help="use only this part along the axis")
    add("--period", metavar="LENGTH", help="fold a periodic bed onto one period")
    add("--rings", metavar="N", help="intervals in r")
    add("--slices", metavar="N", help="intervals in z")
    add(
        "--field",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="the export's name for x, y, z, u, v, w, velocity, volume, temperature or porosity",
    )
    add(
        "--compare",
        nargs="?",
        const="full_profile",
        metavar="CASE",
        help="set the temperature beside a saved result's, or a case's (default full_profile)",
    )
    parser.add_settings()
    add("--tolerance", default=1e-3, help="relative accuracy of that case (default 0.001)")
    add("--stations", type=int, default=10, metavar="N", help="profiles in its mean (default 10)")
    parser.add_output(out="write the tables in this folder")
    return parser
