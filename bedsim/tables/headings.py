"""Headings that say where a column was measured: "T (r = 5 mm)", or a matrix's corner."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NamedTuple

from bedsim.support.quantities import spelling
from bedsim.tables.columns import Column, ColumnMatch, match_header
from bedsim.tables.numbers import number_and_unit
from bedsim.tables.units import conversion

_EQUATION = re.compile(
    r"\s*=\s*([-+−]?\d*[.,]?\d+(?:e[-+]?\d+)?)\s*((?![rz]\b)[^\W\d_]+\b(?!\s*[=/]))?"
)
_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)|(°\s?[CF]\b|℃)|(?:\bin |/ ?)(K|deg ?[CF])\b")


class SensorPosition(NamedTuple):
    """One coordinate of a column. `match` has its axis, its frame and its unit."""

    match: ColumnMatch
    value: float


def axis_named(text: str, axes: tuple[Column, ...]) -> ColumnMatch | None:
    """The position that the text names, if it does so with no unit or with a known one."""
    for match in match_header([text.strip()], axes):
        if not match.unit or spelling.is_usual(match.unit) or not spelling.tidy(match.unit):
            return match
    return None


def places_in(heading: str, axes: tuple[Column, ...]) -> dict[str, SensorPosition]:
    """The positions in a heading such as "T (r = 5 mm, z = 0.2 m)", by axis."""
    places, start = {}, 0
    for equation in _EQUATION.finditer(heading):
        before, start = heading[start : equation.start()], equation.end()
        cuts = [0, *(gap.end() for gap in re.finditer(r"[\s(\[,;@_:]", before))]
        match = next(filter(None, (axis_named(before[cut:], axes) for cut in cuts)), None)
        if match and (number := number_and_unit(equation[1])):
            unit = equation[2] if spelling.is_usual(equation[2] or "") else match.unit
            places[match.column.name] = SensorPosition(match._replace(unit=unit), number[0])
    return places


def corner_of(
    heading: str, axes: tuple[Column, ...]
) -> tuple[ColumnMatch, ColumnMatch | None] | None:
    """What a matrix's rows are, and what its columns are if the corner says so, as in "z \\ r"."""
    rest = re.sub(r"^[^\\:]*:\s*|^T\s*(?:\[[^\]]*\]|\([^)]*\))\s*", "", heading)
    for text in dict.fromkeys([heading, rest]):
        for cut in re.finditer(r"\\+|/|\||\b(?:vs\.?|by)\s", text):
            down, across = (axis_named(x, axes) for x in (text[: cut.start()], text[cut.end() :]))
            is_ratio = cut[0] == "/" and text[cut.end() :].strip() == "R"
            if down and across and down.column.name != across.column.name and not is_ratio:
                return down, across
        if down := axis_named(text, axes):
            return down, None
    return None


def unit_in(texts: Iterable[str], column: Column) -> str:
    """The first unit of the column's kind that one of the texts marks, or else ""."""
    is_likely = spelling.is_temperature if column.kind == "temperature" else spelling.is_usual
    for text in texts:
        for groups in _BRACKETED.findall(text) or [(text,)]:
            unit = "".join(groups).strip()
            if is_likely(unit) and conversion(unit, column.kind, column.unit):
                return unit
    return ""
