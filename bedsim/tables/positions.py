"""Positions in the tube as laboratories give them: as r/R, z/L or a distance from the wall."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bedsim.support.quantities import spelling
from bedsim.tables.table import PositionFrame, Table


class BedSizes(NamedTuple):
    """The lengths in m that a position may be a multiple of. None where one is not known."""

    radius: float
    particle_diameter: float | None = None
    length: float | None = None


_SCALES = {
    "radius": r"r|r0|rt|rw|rtube|rwall|rmax|radius|radii",
    "tube_diameter": r"d|dt|dtube",
    "particle_diameter": r"dp|dv|dpv|ds|particlediameters?",
    "length": r"l|lbed|length",
}
_FROM_WALL = r"\(?r(?:0|t|w)?-r\)?|walldistance|distance(?:from|to)(?:the)?wall|yw"
_STARTS = {
    "r": ((False, r"r|radius|radialposition"), (True, _FROM_WALL)),
    "z": ((False, r"z|depth|axialposition"),),
}
_OTHER_NAMES = {
    "r": {
        r"2r/dt?|(?:dimensionless|relative|normali[sz]ed)radi(?:us|alposition)": "r/r",
        r"1-\(?r/r\)?|y/r": "r-r/r",
        r"[xy]/dp": "r-r/dp",
    },
    "z": {},
}
_NAME_AND_UNIT = (
    r"(.+?)\s*\[(.*)\]",
    r"(.+?)\s*\((.*)\)",
    r"(.+)[,/](.*)",
    r"(.+?)[\s_]in[\s_](.*)",
    r"(.+)[\s_](\S+)",
)


def frame_of(heading: str, axis: str) -> tuple[PositionFrame, str] | None:
    """How a heading such as r/R measures along the `axis` r or z, and the unit that it adds.

    None if the heading is no such form. A plain r or z is none.

    >>> frame_of("(R-r)/d_p", "r")
    (PositionFrame(from_wall=True, scale='particle_diameter'), '')
    """
    readings = [(heading, "")]
    for marked in filter(None, (re.fullmatch(pattern, heading) for pattern in _NAME_AND_UNIT)):
        readings += [(f"{marked[1]}/{marked[2]}", ""), (marked[1], marked[2].strip())]
    for name, unit in readings:
        key = unicodedata.normalize("NFKC", name).casefold().replace("−", "-").replace("–", "-")
        key = re.sub(r"[\s_{}]", "", key)
        key = next((v for k, v in _OTHER_NAMES[axis].items() if re.fullmatch(k, key)), key)
        top, _, bottom = key.partition("/")
        for from_wall, start in _STARTS[axis]:
            if not re.fullmatch(start, top):
                continue
            if unit and not (spelling.is_usual(unit) or not spelling.tidy(unit)):
                continue
            if from_wall and not bottom:
                return PositionFrame(True, None), unit
            for scale, pattern in _SCALES.items():
                if re.fullmatch(pattern, bottom) and (axis, scale) != ("r", "length"):
                    return PositionFrame(from_wall, scale), unit
    return None


def in_metres(table: Table, sizes: BedSizes) -> Table:
    """The table with r and z in m, r from the axis. Beyond the axis, r is negative."""
    columns, units = dict(table.columns), dict(table.units)
    known = sizes._asdict() | {"tube_diameter": 2 * sizes.radius, None: 1.0}
    for name, (from_wall, scale) in table.frames.items():
        if known[scale] is None:
            option = f"--{scale}".replace("_", "-")
            raise table.error(
                f"it is in multiples of {scale}. Give that too: {option}.", column=name
            )
        metres = table[name] * known[scale]
        if from_wall:
            table.require(name, metres >= 0, "{value} is outside the tube. Count from the wall in.")
            if not (scale or table.has_unit(name)):
                fix = "If it is in millimetres, write [mm] in the header."
                is_inside = metres <= 2.01 * sizes.radius
                table.require(
                    name, is_inside, f"{{value}} m from the wall is outside the tube. {fix}"
                )
        columns[name] = np.round(sizes.radius - metres if from_wall else metres, 14)
        units[name] = "m"
    return replace(table, columns=columns, units=units, frames={})
