"""The columns that a reader asks for, and how a header's cells are matched to them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

from bedsim.errors import InputError, suggest
from bedsim.support.quantities import spelling
from bedsim.support.quantities.domains import Domain
from bedsim.tables.comsol import QUALIFIER
from bedsim.tables.positions import frame_of
from bedsim.tables.table import PositionFrame
from bedsim.tables.units import Kind, conversion

Empty = Literal["refuse", "drop", "skip", "keep", "allow"]


@dataclass(frozen=True)
class Column:
    """A column for `read_table` to look for.

    Parameters
    ----------
    name : str
        Its heading. Letter case, spaces, hyphens and underscores do not matter.
    kind : str
        What it holds, such as "length" or "temperature", which decides the units that its heading
        may give.
    aliases : sequence of str
        Other headings that it may have.
    required : bool
        Whether a table without it is refused.
    unit : str
        For the kind "si", its SI unit, such as "kg/m³".
    empty : str
        What an empty cell does: "refuse" the table, "drop" the row, or "keep" the row with NaN (""
        in text). The last two warn; "skip" and "allow" do the same without a warning.
    domain : str
        Where its values must lie, once in SI, such as "positive". They must be finite.

    Examples
    --------
    >>> from bedsim.tables import Column, read_table
    >>> column = Column("T", "temperature", aliases=["probe"])
    >>> read_table({"Probe [°C]": [20]}, [column])["T"]
    array([293.15])
    """

    name: str
    kind: Kind
    aliases: Sequence[str] = ()
    required: bool = True
    _: KW_ONLY
    unit: str = ""
    empty: Empty = "refuse"
    domain: Domain = "real"

    def __post_init__(self) -> None:
        aliases = (self.aliases,) if isinstance(self.aliases, str) else tuple(self.aliases)
        object.__setattr__(self, "aliases", aliases)
        for value, known in ((self.kind, get_args(Kind)), (self.empty, get_args(Empty))):
            if value not in known:
                raise InputError(f"Column {self.name}: unknown {value!r}. {suggest(value, known)}")


@dataclass(frozen=True, kw_only=True)
class Position(Column):
    """The column r or z, which may also be given as r/R, z/L or a distance from the wall."""

    frame: PositionFrame | None = None


R = Position("r", "length", ("radius", "radial position", "radial distance"))
Z = Position("z", "length", ("axial position", "depth", "axial distance", "distance from inlet"))


class ColumnMatch(NamedTuple):
    """A header cell that names a column. `position` counts from 0."""

    position: int
    column: Column
    unit: str
    exact: bool


@dataclass(frozen=True)
class TableLayout:
    """What a reader looks for in a header: these columns, each under its name or an alias."""

    columns: tuple[Column, ...]

    def match(self, cells: Sequence[str]) -> list[ColumnMatch]:
        """The cells of a header that name a wanted column."""
        return match_header(cells, self.columns)

    def missing(self, matches: Sequence[ColumnMatch]) -> list[Column]:
        """The required columns that these matches leave out."""
        names = {match.column.name for match in matches}
        return [column for column in self.columns if column.required and column.name not in names]

    def advice(self, cells: Sequence[str], matches: Sequence[ColumnMatch]) -> str:
        """A sentence on other ways to give the columns that this header lacks, or ""."""
        return ""


_MARKED_UNIT = re.compile(r"([^\[({/,]+)(?:[\[({](.*)[\])}]|[/,](.+))", re.DOTALL)


def match_header(cells: Sequence[str], columns: tuple[Column, ...]) -> list[ColumnMatch]:
    """The cells that name a column. Where both t and T are there, the exact case wins."""
    found = [
        ColumnMatch(position, *named)
        for position, cell in enumerate(cells)
        if 0 < len(cell) < 100 and (named := _match_cell(cell, columns))
    ]
    plain = {match.column.name for match in found if not frame_in(match.column)}
    found = [m for m in found if not (frame_in(m.column) and m.column.name in plain)]
    exact = {match.column.name for match in found if match.exact}
    return [
        match
        for match in found
        if match.exact or match.column.name not in exact or not _is_letter(cells[match.position])
    ]


def frame_in(column: Column) -> PositionFrame | None:
    """How a matched column measures a position, if not in the plain way."""
    return column.frame if isinstance(column, Position) else None


def _is_letter(cell: str) -> bool:
    """Whether the name is a single letter, whose case may carry meaning."""
    return bool(re.match(r"\w\b", cell))


def name_key(name: str) -> str:
    """A name without what does not matter in it: letter case, spaces and the like."""
    return re.sub(r"[\s_.\-]", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=64)
def _by_key(columns: tuple[Column, ...]) -> dict[str, Column]:
    aliases = {name_key(alias): column for column in columns for alias in column.aliases}
    return aliases | {name_key(column.name): column for column in columns}


@lru_cache(maxsize=1024)
def _match_cell(cell: str, columns: tuple[Column, ...]) -> tuple[Column, str, bool] | None:
    """The column, the unit, and whether the name is spelt exactly as the column's."""
    for position in columns:
        if isinstance(position, Position) and (framed := frame_of(cell, position.name)):
            kind: Kind = "dimensionless" if framed[0].scale else "length"
            return replace(position, kind=kind, frame=framed[0]), framed[1], False
    known = _by_key(columns)
    bare = re.sub(f"{QUALIFIER}$", "", cell)
    readings = [(cell, ""), (bare, "")]
    if marked := _MARKED_UNIT.fullmatch(bare):
        name, unit = marked[1].strip(), (marked[2] or marked[3] or "").strip()
        readings += [(name + cell[len(bare) :], unit), (name, unit)]
    for name, unit in readings:
        if column := known.get(name_key(name)):
            return column, unit, name == column.name
    # In "r in mm" and "r_mm" nothing marks the unit, so only an everyday one counts.
    for gap in re.finditer(r"[\s_]+(?:in[\s_]+)?", cell):
        name, unit = cell[: gap.start()], cell[gap.end() :]
        column = known.get(name_key(name))
        is_unit = column and unit not in ("in", "o", "of") and spelling.is_usual(unit)
        if column and is_unit and conversion(unit, column.kind, column.unit):
            return column, unit, name == column.name
    return None
