"""`python -m bedsim runaway CASE --vary NAME=LOW,HIGH`."""

from __future__ import annotations

import re

from bedsim.cli import common
from bedsim.errors import InputError


def main(arguments: list[str]) -> int:
    parser = common.Parser(
        "runaway",
        "Find where a reactor's hot spot is most sensitive to a parameter, and the margin from\n"
        "its present value, in two dimensions and in one.",
    )
    parser.add_argument("case", metavar="CASE", help=common.CASE_HELP)
    parser.add_argument(
        "--vary",
        required=True,
        action="append",
        metavar="NAME=LOW,HIGH",
        help="the parameter and its range; NAME,NAME=LOW,HIGH moves two together",
    )
    parser.add_settings()
    parser.add_solver()
    parser.add_argument(
        "--overall",
        default="crider_foss",
        metavar="U",
        help="for one dimension: W/(m² K), or a correlation's name (default crider_foss)",
    )
    parser.add_argument("--tolerance", default=1e-2, help="as a share of the range (default 0.01)")
    parser.add_spread("the range of the margin")
    parser.add_output()
    parser.add_celsius()
    options = parser.parse_args(arguments)
    names, _, ends = options.vary[0].partition("=")
    between = re.split(r"[,:]|\.\.", ends)
    if len(options.vary) > 1 or len(between) != 2:
        raise InputError("Give --vary once, with a name and two ends, as in damkohler=0.5,2.")
    overrides = common.settings(options.set)
    if "overall" in overrides:
        raise InputError(f"overall is not a parameter. Use --overall {overrides['overall']}.")
    common.check_output(options)

    from bedsim.model.casefile.loading import load_case
    from bedsim.reactors.search import run_search

    with common.quietly():
        search = run_search(
            load_case(options.case),
            [name.strip() for name in names.split(",")],
            between,
            overrides,
            options.overall,
            options.tolerance,
            options.spread,
            options.jobs,
        )
    common.report(options, search, f"{search.case}-runaway")
    return 0
