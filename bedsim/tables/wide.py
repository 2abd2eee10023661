"""Recognise a quantity measured at many positions: in a tidy table, a matrix or a logger's file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bedsim.support.quantities import spelling
from bedsim.tables.columns import Column, ColumnMatch, R, TableLayout, Z, match_header, name_key
from bedsim.tables.headings import SensorPosition, corner_of, places_in, unit_in
from bedsim.tables.numbers import number_and_unit
from bedsim.tables.times import DATE, TIME
from bedsim.tables.units import conversion

AXES = (R, Z)
_SENSOR_NAME = re.compile(
    r"(t|tc|te|ti|temp|temperature|thermocouple|ch|chan|channel|ai|sensor|untitled)[\s_#-]*\d+",
    re.IGNORECASE,
)
_NAME_AND_UNIT = re.compile(r"(.+?)\s*(?:\[.*\]|\(.*\)|(?:/|,|\sin\s)?\s*(?:°\s?[CF]|℃)|/\s*K)")


@dataclass(frozen=True, kw_only=True)
class Sensor(Column):
    """A column of values from one place. Its name is its heading."""

    places: tuple[SensorPosition, ...] = ()
    across: float | None = None
    """In a matrix whose corner names only the rows, the number that heads this column."""
    across_unit: str = ""


def sensor_key(heading: str) -> str:
    """A sensor's name without its unit, for comparing."""
    named = _NAME_AND_UNIT.fullmatch(heading)
    return name_key(named[1] if named else heading)


@dataclass(frozen=True)
class FieldLayout(TableLayout):
    """The columns start with r, z and the quantity. The rest apply to whole rows.

    `given` has the axes whose positions come from outside the file, and `names` the sensors that
    they belong to, if they are named.
    """

    given: frozenset[str] = frozenset()
    names: frozenset[str] = frozenset()
    has_options: bool = False
    """Whether the user can give positions from outside, so that a message may say how."""

    @property
    def quantity(self) -> Column:
        return self.columns[2]

    def match(self, cells: Sequence[str]) -> list[ColumnMatch]:
        """Match a tidy table if the header is complete as one, and else sensors or a matrix."""
        time = self._time(cells)
        taken = {match.position for match in time}
        placed = {i: at for i, x in enumerate(cells) if "=" in x and (at := places_in(x, AXES))}
        hidden = taken | placed.keys() | {i for i, x in enumerate(cells) if self._is_named(x)}
        plain = match_header(["" if i in hidden else x for i, x in enumerate(cells)], self.columns)
        if not self.missing(plain) and not self.names:
            return plain + time
        others = [match for match in plain if match.column.name != self.quantity.name]
        taken |= {match.position for match in others}
        free = {i: cell for i, cell in enumerate(cells) if cell and i not in taken}
        if self.names:
            sensors = [self._sensor(i, cells) for i, cell in free.items() if self._is_named(cell)]
        elif placed:
            sensors = [
                self._sensor(i, cells, places=tuple(at.values())) for i, at in placed.items()
            ]
        elif matrix := self._matrix(cells, others):
            return matrix + time
        elif len(others) == len(plain) and self.has_options:
            sensors = [self._sensor(i, cells) for i, cell in free.items() if self._is_sensor(cell)]
        else:
            sensors = []
        return (others + sensors if sensors else plain) + time

    def missing(self, matches: Sequence[ColumnMatch]) -> list[Column]:
        known = {*self.given, *(match.column.name for match in matches)}
        for sensor in sensors_of(matches):
            known |= {self.quantity.name, *(place.match.column.name for place in sensor.places)}
            known |= {"r", "z"} if sensor.across is not None else set()
        return [column for column in self.columns if column.required and column.name not in known]

    def advice(self, cells: Sequence[str], matches: Sequence[ColumnMatch]) -> str:
        lacking = [column.name for column in self.missing(matches)]
        if sum(number_and_unit(cell) is not None for cell in cells) > 1 and not self.names:
            return (
                "If it is a matrix, say in its corner what the rows and the columns are, as in "
                "z [mm] \\ r [mm]."
            )
        if not (self.has_options and matches):
            return ""
        if self.quantity.name in lacking:
            return (
                "No heading names a sensor of the positions."
                if self.names
                else "If each thermocouple has a column, give --positions a table of sensor, r "
                "and z."
            )
        sensors = [sensor for sensor in sensors_of(matches) if not sensor.places]
        example = {"r": "0", "z": "200mm"}
        if sensors[1:] and lacking:
            example[lacking[0]] = {"r": "0,5mm,...", "z": "100mm,200mm,..."}[lacking[0]]
        options = " ".join(f"--positions {name}={example[name]}" for name in lacking)
        if not sensors:
            return f"If all rows share it, say so, as in {options} (in Python, positions=)."
        return (
            f"Say where its sensors are ({len(sensors)} of them, in this order), as in "
            f"{options}, or give --positions a table of sensor, r and z (in Python, positions=)."
        )

    def _is_named(self, cell: str) -> bool:
        return bool(self.names) and (sensor_key(cell) in self.names or name_key(cell) in self.names)

    def _is_sensor(self, cell: str) -> bool:
        return bool(_SENSOR_NAME.fullmatch(sensor_key(cell)) or unit_in([cell], self.quantity))

    def _sensor(self, position: int, cells: Sequence[str], **where: object) -> ColumnMatch:
        cell, quantity = cells[position], self.quantity
        name = cell if cells.count(cell) == 1 else f"{cell} (number {position + 1})"
        sensor = Sensor(name, quantity.kind, required=False, unit=quantity.unit, empty="keep")
        marked = re.search(r"\[([^\[\]=]*)\]$", cell)  # A wrong unit must be refused, not lost.
        unit = unit_in([cell], quantity) or (marked[1] if marked and not where else "")
        return ColumnMatch(position, replace(sensor, **where), unit, True)  # type: ignore[arg-type]

    def _matrix(self, cells: Sequence[str], others: list[ColumnMatch]) -> list[ColumnMatch]:
        """Match a matrix. Its corner is the last heading before the numbers to name a position."""
        heads = {i: found for i, cell in enumerate(cells) if (found := number_and_unit(cell))}
        corners = ((i, corner_of(cells[i], AXES)) for i in reversed(range(min(heads, default=0))))
        position, corner = next(((i, found) for i, found in corners if found), (0, None))
        if corner is None:
            return []
        down, across = corner
        matches = [m for m in others if m.column.name not in "rz" and m.position != position]
        for i, (value, unit) in heads.items():
            if across is None:
                sensor = self._sensor(i, cells, across=value, across_unit=unit)
            else:
                place = SensorPosition(across._replace(unit=unit or across.unit), value)
                sensor = self._sensor(i, cells, places=(place,))
            matches.append(sensor._replace(unit=unit_in([cells[position]], self.quantity)))
        return [down._replace(position=position), *matches]

    def _time(self, cells: Sequence[str]) -> list[ColumnMatch]:
        """The best column of times, and any of dates. A t with no unit may be a temperature."""
        if not self.has_options:
            return []
        own = {m.position for m in match_header(cells, self.columns[3:])}
        found = []
        for i, cell in enumerate(cells):
            for match in match_header([cell], (TIME,)) if i not in own else ():
                if spelling.is_temperature(match.unit):
                    continue
                is_timed = bool(match.unit and conversion(match.unit, "si", "s"))
                if is_timed or not re.match(r"(?i)t(?![a-z])", cell):
                    found.append((not is_timed, "clock" in name_key(cell), i, match))
                elif cell == "t" and any(self._is_measured(x) for x in cells if x != cell):
                    found.append((True, False, i, match))
        best = [match._replace(position=i) for *_, i, match in sorted(found)[:1]]
        dates = [m for m in match_header(cells, (DATE,)) if m.position not in own]
        return best + dates[:1] if best else []

    def _is_measured(self, cell: str) -> bool:
        is_plain = bool(match_header([cell], (self.quantity,)))
        return is_plain or "=" in cell or self._is_named(cell) or self._is_sensor(cell)


def sensors_of(matches: Sequence[ColumnMatch]) -> list[Sensor]:
    """The columns among the matches that each hold the values from one place."""
    return [match.column for match in matches if isinstance(match.column, Sensor)]
