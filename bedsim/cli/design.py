"""Options that the commands for design studies share."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from bedsim.cli import common
from bedsim.errors import InputError

if TYPE_CHECKING:
    from bedsim.running.evaluator import Evaluator


def add_ranges(parser: common.Parser) -> None:
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="NAME=LOW,HIGH",
        help="a parameter and its range; NAME,NAME=LOW,HIGH moves two together",
    )


def add_shared(parser: common.Parser) -> None:
    parser.add_jobs()
    parser.add_solving(None)
    parser.add_output()
    parser.add_celsius()


def pairs(given: Iterable[str], option: str = "--vary") -> dict[str, str]:
    """Read NAME=VALUE pairs, none of which may replace another."""
    found: dict[str, str] = {}
    for pair in given:
        for name, value in common.settings([pair], option).items():
            if name in found:
                raise InputError(f"{option} has {name} twice. Keep one of the two.")
            found[name] = value
    return found


def ranges(given: Iterable[str]) -> dict[str, list[str]]:
    found = {name: re.split(r"[,:]|\.\.| to ", text) for name, text in pairs(given).items()}
    for name, ends in found.items():
        if len(ends) != 2:
            raise InputError(f"Give --vary {name} two ends, as in damkohler=0.5,2.")
    return found


def evaluator(options: argparse.Namespace) -> Evaluator:
    """The case, with --set, --tolerance and --mesh."""
    from bedsim.model.casefile.loading import load_case
    from bedsim.running.evaluator import Evaluator
    from bedsim.running.run import mesh_and_tolerance

    fixed, file = common.settings(options.set), load_case(options.case)
    mesh, tolerance = mesh_and_tolerance(common.mesh_option(options), options.tolerance, file)
    return Evaluator(file, fixed, tolerance, mesh)
