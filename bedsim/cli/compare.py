"""`python -m bedsim compare CASE CASE...`."""

from __future__ import annotations

import sys
from functools import partial

from bedsim.cli import common

_ABOUT = """Set cases or saved results side by side, with differences from the first.

--set changes each case that has the parameter. A saved result stays as it is."""


def main(arguments: list[str]) -> int:
    parser = common.Parser("compare", _ABOUT)
    parser.add_argument(
        "cases", nargs="+", metavar="CASE", help=f"{common.CASE_HELP}, or a result saved by --out"
    )
    parser.add_solving(None)
    parser.add_output()
    parser.add_celsius()
    parser.add_figure()
    parser.add_argument(
        "--show",
        choices=("radial", "axial", "profiles"),
        help="plot one thing; profiles are those of velocity, porosity and conductivity",
    )
    options = parser.parse_intermixed_args(arguments)
    settings = common.settings(options.set)
    if options.show:
        options.plot = options.plot or ""
    figure = common.figure_options(options)
    common.check_output(options)

    from bedsim.studies.comparing.api import run_comparison

    with common.quietly():
        comparison = run_comparison(
            options.cases, settings, options.tolerance, common.mesh_option(options)
        )
    if options.json:
        common.print_json(comparison.to_list())
    else:
        print(comparison.summary(celsius=options.celsius))
    with common.quietly():
        if options.out is not None:
            comparison.save(options.out, celsius=options.celsius)
        if comparison.results:
            celsius = options.celsius and not options.dimensionless
            draw = partial(comparison.plot, options.show or "all", celsius=celsius, **figure)
            common.show_plot(options, draw, "comparison")
    for label, failure in comparison.failures.items():
        print(f"error: {label} failed: {failure}", file=sys.stderr)
    return 1 if comparison.failures else 0
