"""`python -m bedsim closures`."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bedsim.cli import common
from bedsim.closures import _registry
from bedsim.closures._constants import as_text
from bedsim.closures.catalogue import FAMILIES, ProfileValues, Row, members, survey
from bedsim.errors import collect_warnings
from bedsim.model.casefile.case import Case, constants_of, has_parameter
from bedsim.model.casefile.loading import load_case
from bedsim.model.inputs.parameters import describe
from bedsim.results.text import columns


def main(arguments: list[str]) -> int:
    parser = common.Parser("closures", "Show what each correlation gives for a bed.")
    parser.add_argument("case", nargs="?", metavar="CASE", help="take the bed from this case")
    parser.add_settings()
    parser.add_argument(
        "--load",
        action="append",
        default=[],
        metavar="MODULE",
        help="also show the closures of this file or module, as in mylab.py",
    )
    parser.add_argument("--constants", action="store_true", help="show formulas and constants")
    parser.add_argument("--json", action="store_true", help="print JSON in place of the table")
    options = parser.parse_args(arguments)
    with common.quietly():
        case = load_case(options.case).case if options.case else Case
        for place in options.load:
            _registry.load_module(place, Path())
        settings = common.settings(options.set)
        for name, value in list(settings.items()):
            if _registry.names_code(value) and not has_parameter(case, name):
                _registry.load(settings.pop(name), Path())  # No case is needed to show it.
        bed = case(**settings).bed
    rows = survey(bed)
    if options.json:
        common.print_json([row._asdict() | {"value": _for_json(row.value)} for row in rows])
        return 0
    print(f"N = {bed.tube_ratio:.3g}, Re = {bed.reynolds:.4g}, Pr = {bed.prandtl:.3g}, {bed.shape}")
    print("A profile shows its value on the axis / its area mean / its value at the wall.")
    for name, family in FAMILIES.items():
        kin = [row for row in rows if row.family == name]
        print(f"\n{name}: {family.doc}{', ' if family.unit else ''}{family.unit}")
        lines = columns([row.name, _shown(row), row.source] for row in kin).splitlines()
        for line, row in zip(lines, kin, strict=True):
            print("\n      ! ".join([line, *row.notes]))
            if options.constants:
                record = members(name)[row.name.lower()].closure  # type: ignore[attr-defined]
                print(_indented(record.formula, as_text(record.constants), margin=6))
    return 0


def constants_help(case: type[Case], settings: Mapping[str, Any]) -> str:
    """A paragraph for --help on the constants of the closures that these settings choose."""
    with collect_warnings():
        chosen = case(**settings)
        constants = {name: constants_of(chosen, name) for name in (*case._own, "porosity")}
    lines = []
    for name, values in constants.items():
        if values:
            function = chosen._choice(name)
            formula = function.closure.formula if hasattr(function, "closure") else ""
            lines.append(f"  {name}: {describe(function)}")
            listed = ", ".join(f"{constant}={value:.5g}" for constant, value in values.items())
            lines.append(_indented(formula, listed, margin=4))
    heading = "Constants of its correlations, which can be set, swept and fitted"
    return "\n".join([heading, *lines]) if lines else ""


def _indented(*paragraphs: str, margin: int) -> str:
    text = "\n".join(textwrap.fill(each, 98 - margin) for each in paragraphs if each)
    return textwrap.indent(text, " " * margin)


def _shown(row: Row) -> str:
    if isinstance(row.value, ProfileValues):
        return " / ".join(f"{value:.3g}" for value in row.value)
    return "does not apply" if row.value is None else f"{row.value:.4g}"


def _for_json(value: Any) -> Any:
    if isinstance(value, ProfileValues):
        return value._asdict()
    return value if value is None or math.isfinite(value) else str(value)
