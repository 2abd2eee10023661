"""`python -m bedsim continuation CASE --vary NAME=LOW,HIGH`."""

from __future__ import annotations

from bedsim.cli import common, design
from bedsim.errors import InputError

_ABOUT = "Follow a reactor's steady states as a parameter changes, through ignition and extinction."


def main(arguments: list[str]) -> int:
    parser = common.Parser("continuation", _ABOUT)
    parser.add_argument("case", metavar="CASE", help=common.CASE_HELP)
    design.add_ranges(parser)
    parser.add_argument("--at", metavar="VALUE", help="also solve for every state at this value")
    parser.add_settings()
    parser.add_argument("--tolerance", default=1e-4, help="relative accuracy (default 0.0001)")
    parser.add_jobs()
    parser.add_output()
    parser.add_celsius()
    options = parser.parse_args(arguments)
    if len(ranges := design.ranges(options.vary)) > 1:
        raise InputError("Give --vary once. NAME,NAME=LOW,HIGH moves two parameters together.")
    fixed = common.settings(options.set)
    common.check_output(options)

    from bedsim.model.casefile.loading import load_case
    from bedsim.reactors.steady_states import follow_states
    from bedsim.running.evaluator import Evaluator
    from bedsim.running.varying import names_in

    ((names, between),) = ranges.items()
    with common.quietly():
        evaluator = Evaluator(load_case(options.case), fixed, options.tolerance)
        branch = follow_states(evaluator, names_in(names), between, options.jobs, options.at)
    common.report(options, branch, f"{branch.case}-continuation")
    return 0
