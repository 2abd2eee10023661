"""`python -m bedsim uncertainty CASE --vary "NAME=VALUE ± SPREAD"`."""

from __future__ import annotations

from typing import Any

from bedsim.cli import common, design
from bedsim.errors import InputError

_ABOUT = """Find how sure a case's results are, and which parameter matters most.

  --vary "wall_coefficient=280 ± 20"   normal, with that standard deviation; +- also means ±
  --vary "damkohler=± 5 %"             the same, about the present value
  --vary "length=4.9 to 5.1"           uniform
  --table samples.csv                  a column for each parameter, and a row for each sample
  --fit FOLDER                         the parameters of a saved fit, with their covariance"""


def main(arguments: list[str]) -> int:
    parser = common.Parser("uncertainty", _ABOUT)
    parser.add_argument("case", metavar="CASE", help=common.CASE_HELP)
    for option, metavar, text in (
        ("--vary", "NAME=SPREAD", "an uncertain parameter; NAME,NAME=SPREAD moves two together"),
        ("--table", "FILE", "a table of samples"),
        ("--fit", "FOLDER", "a fit that was saved with --out"),
        ("--probability", "CONDITION", 'give its probability, as of "hot_spot_temperature > 590"'),
    ):
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=text)
    parser.add_argument(
        "--samples", metavar="N", help="samples to solve (default: 32 to 256, as needed)"
    )
    parser.add_argument("--seed", metavar="N", help="chooses the samples (default 0)")
    design.add_shared(parser)
    options = parser.parse_args(arguments)
    if not (options.vary or options.table or options.fit):
        parser.error("say what is uncertain, with --vary, --table or --fit")
    vary = design.pairs(options.vary)
    common.check_output(options)

    from bedsim.uncertain.api import study

    with common.quietly():
        found = study(
            design.evaluator(options),
            [vary, *options.table, *map(_fit, options.fit)],
            probability=options.probability,
            samples=options.samples,
            seed=options.seed,
            jobs=options.jobs,
        )
    common.report(options, found, f"{found.case}-uncertainty")
    return 0


def _fit(folder: str) -> Any:
    from bedsim.fitting import Fit, load

    if not isinstance(fit := load(folder), Fit):
        raise InputError(f"{folder} holds several fits. Fit the runs with --together, or fit one.")
    return fit
