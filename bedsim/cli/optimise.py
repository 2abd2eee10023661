"""`python -m bedsim optimise CASE --maximise RESULT --vary NAME=LOW,HIGH`."""

from __future__ import annotations

from bedsim.cli import common, design
from bedsim.errors import ConvergenceError

_ABOUT = "Find the values of some parameters that give the best result, subject to conditions."
_EPILOG = """\
example:
  python -m bedsim optimise reactor --maximise conversion --vary damkohler=0.3,2 \\
      --subject-to "hot_spot_temperature <= 600" --upset wall_temperature=+5K

If no design is feasible, the nearest is shown and the exit status is 1."""


def main(arguments: list[str]) -> int:
    parser = common.Parser("optimise", _ABOUT, epilog=_EPILOG)
    parser.add_argument("case", metavar="CASE", help=common.CASE_HELP)
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument("--maximise", "--maximize", metavar="NAME", help="a result or a parameter")
    goal.add_argument("--minimise", "--minimize", metavar="NAME", help="a result or a parameter")
    design.add_ranges(parser)
    parser.add_argument(
        "--subject-to", action="append", metavar="CONDITION", help="a condition that must hold"
    )
    parser.add_argument(
        "--upset",
        action="append",
        default=[],
        metavar="NAME=CHANGE",
        help="a change, such as +5K or -10%%, that the design must survive; ; joins several",
    )
    parser.add_argument(
        "--during-upset",
        action="append",
        metavar="CONDITION",
        help="what must hold in each upset (default: all of --subject-to)",
    )
    parser.add_argument("--allow-runaway", action="store_true", help="accept a bed that runs away")
    design.add_shared(parser)
    options = parser.parse_args(arguments)
    vary = design.ranges(options.vary)
    upsets = [design.pairs(each.split(";"), "--upset") for each in options.upset]
    common.check_output(options)

    from bedsim.studies.optimising.api import find_optimum

    with common.quietly():
        best = find_optimum(
            design.evaluator(options),
            vary,
            maximise=options.maximise,
            minimise=options.minimise,
            subject_to=options.subject_to,
            upset=upsets,
            during_upset=options.during_upset,
            allow_runaway=options.allow_runaway,
            jobs=options.jobs,
        )
    common.report(options, best, f"{best.case}-optimum")
    if not best.feasible:
        raise ConvergenceError(best._shortfall())
    return 0
