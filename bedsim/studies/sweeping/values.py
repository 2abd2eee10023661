"""The lists and ranges that `--vary` takes."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.model.inputs.parameters import is_number, number
from bedsim.support.quantities import units

MOST_POINTS = 1_000_000
_RANGES = "START:STOP:COUNT or START:STOP:COUNT:log, as in 100:1000:10 or 20mm:50mm:4"
_POINTS = (
    "Commas part the values, so write a decimal point and no thousands separator, as in 1.2,10000."
)
_AMOUNT = re.compile(r"(?:^|[,;])\s*(?!inf|nan)([^\W\d][^\s:,;]*)\s*:\s*[\d.]+\s*(?=[,;\s]|$)")
"""A species with its amount, as in H2:4."""


def parse_values(name: str, text: str) -> list[Any]:
    """Values and ranges between commas. A value that has a unit stays text.

    Mixtures have commas of their own, so semicolons part them.

    >>> parse_values("reynolds", "5, 10:1000:3:log, 2e3:3e3:3")
    ['5', 10.0, 100.0, 1000.0, 2000.0, 2500.0, 3000.0]
    >>> parse_values("length", "20cm:40cm:3")
    ['20 cm', '30 cm', '40 cm']
    >>> parse_values("feed", "H2:4, CO2:1; H2:3, CO2:1")
    ['H2:4, CO2:1', 'H2:3, CO2:1']
    """
    are_files = name.endswith("_file")
    are_mixtures = not are_files and _AMOUNT.search(text) is not None
    separator, called = (";", "semicolon") if are_mixtures else (",", "comma")
    words = [word.strip() for word in text.split(separator)]
    if "" in words:
        raise InputError(f"--vary {name}={text} has an empty value. Remove the spare {called}.")
    for word in words if are_mixtures else ():
        if len(species := _AMOUNT.findall(word)) > len(set(species)):
            raise InputError(
                f"--vary {name}={text} names a species twice in one mixture. "
                "Put a semicolon between two mixtures."
            )
    if are_files or are_mixtures:
        return list(words)
    may_be_decimal = "." not in text and re.search(r"(?<!:)\b\d+,\d", text) is not None
    if may_be_decimal and _shows_decimal_commas(text, words):
        raise InputError(f"--vary {name}={text} seems to have decimal commas. {_POINTS}")
    values: list[Any] = []
    for word in words:
        is_range = re.match(r"[-+.\d][^:]*:|.*\d\.\.\.?\d", word)
        values += _range(name, word, may_be_decimal) if is_range else [word]
    _check_bare(name, words, may_be_decimal)
    if may_be_decimal and re.search(r",\d\d?\b", text) and _is_unordered(values):
        warn(
            f"--vary {name}={text} gives {len(values)} values, out of order. "
            f"Are these decimal commas? {_POINTS}"
        )
    return values


def _shows_decimal_commas(text: str, words: list[str]) -> bool:
    """As in 1,2;1,5 or 1,2 1,5 or 0,05, and in 1,2,1,5, where a value would come twice."""
    if re.search(r"\d,\d+\s*[;\s]\s*-?\d+(?![\d/]|\s+/)|\d,0\d", text):
        return True
    if re.fullmatch(r"\s*-?\d+,\d+(,\s+-?\d+,\d+)+\s*", text):
        return True
    is_repeated = len(words) > 2 and len(set(words)) < len(words)
    return is_repeated and re.search(r",\d\d?(?!\d)", text) is not None


def _is_unordered(values: list[Any]) -> bool:
    if not all(is_number(str(value)) for value in values):
        return False
    steps = np.diff(np.array(values, dtype=float))
    return bool((steps > 0).any() and (steps < 0).any())


def _check_bare(name: str, words: Sequence[str], may_be_decimal: bool = False) -> None:
    """Refuse 20,30,40mm, where the bare numbers would be metres but are clearly millimetres."""
    stated = [word for word in words if ":" not in word and units.has_unit(word)]
    bare = [word for word in words if is_number(word) and math.isfinite(float(word))]
    if not (stated and bare) or (si := units.si_unit(stated[-1])) is None:
        return
    _, unit = units.split(stated[-1]) or (0, "")
    anchor = abs(units.convert(name, stated[-1], si))
    for word in bare:
        as_given, in_unit = abs(float(word)), abs(units.convert(name, f"{word} {unit}", si))
        # Two logarithmic distances from the anchor, compared without dividing by zero.
        spans = [sorted((x, anchor)) for x in (as_given, in_unit)]
        if spans[1][1] * spans[0][0] < spans[0][1] * spans[1][0]:
            raise InputError(
                f"{name}: {word} has no unit, but {stated[-1]} has. Give each value its unit, as "
                f"in {word}{unit}.{f' A decimal comma is not read. {_POINTS}' * may_be_decimal}"
            )


def _range(name: str, word: str, may_be_decimal: bool) -> list[Any]:
    parts = [part.strip() for part in word.split(":")]
    spacing = parts.pop().lower() if len(parts) == 4 else "lin"
    if len(parts) == 3 and (counted := units.split(parts[2])) and all(map(is_number, parts[:2])):
        parts = [f"{parts[0]} {counted[1]}", f"{parts[1]} {counted[1]}", str(counted[0])]
    ends = parts[:2]
    is_read = len(parts) == 3 and spacing in ("lin", "log") and is_number(parts[2])
    if not (is_read and all(is_number(end) or units.has_unit(end) for end in ends)):
        comma = f" A decimal comma is not read. {_POINTS}" * may_be_decimal
        raise InputError(f"{name}: cannot read the range {word}. Write {_RANGES}.{comma}")
    count = number(f"{name}'s range", parts[2], "real")
    if not (count.is_integer() and 2 <= count <= MOST_POINTS):
        raise InputError(
            f"{name}: the count in {word} must be a whole number from 2 to {MOST_POINTS}. "
            f"Write {_RANGES}."
        )
    _check_bare(name, ends)
    stated = [end for end in ends if units.has_unit(end)]
    written = {found[1] for found in map(units.split, stated) if found}
    unit = min(written, default="")
    if stated and (len(stated) == 1 or len(written) > 1 or spacing == "log"):
        unit = units.si_unit(stated[0]) or unit
    start, stop = (number(f"{name}'s range", end, "real", unit) for end in ends)
    if spacing == "log" and min(start, stop) <= 0:
        raise InputError(f"{name}: both ends of the logarithmic range {word} must be positive.")
    values = (np.geomspace if spacing == "log" else np.linspace)(start, stop, int(count))
    return [f"{x:.14g} {unit}" if unit else float(f"{x:.14g}") for x in values]
