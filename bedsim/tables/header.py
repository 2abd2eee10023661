"""Find the header among the first rows, below any title or comments."""

from __future__ import annotations

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np

from bedsim.errors import InputError
from bedsim.tables.columns import Column, ColumnMatch, TableLayout
from bedsim.tables.headings import unit_in
from bedsim.tables.numbers import number_and_unit, plain_number
from bedsim.tables.table import listed, located, quoted

HEADER_ROWS = 500  # the header is looked for in this many rows
_WIDEST = 2000
COMMENT = re.compile(r"\s*(?:#(?!N/A|NV\b|[A-Z/0]+[!?])|//|%|!)+")

# One way to split a row: its delimiter (None in a workbook, " " for any spaces) and its cells.
RowSplit = tuple[str | None, Sequence[Any]]


class MissingColumns(InputError):
    """The header lacks a column. A reader that knows another layout may then try that."""


@dataclass
class Header:
    """A row that names columns. `row` counts from 1."""

    row: int
    delimiter: str | None
    cells: list[str]
    matches: list[ColumnMatch]
    missing: list[Column]

    @classmethod
    def of(cls, row: int, split: RowSplit, layout: TableLayout) -> Header:
        cells = [cell_text(cell) for cell in split[1]]
        matches = layout.match(cells)
        return cls(row, split[0], cells, matches, layout.missing(matches))

    @property
    def complete(self) -> bool:
        return bool(self.matches) and not self.missing

    @property
    def numeric(self) -> list[ColumnMatch]:
        return [match for match in self.matches if match.column.kind != "text"]

    def is_data_row(self, cells: Sequence[Any]) -> bool:
        """Whether these cells look like a row of data under this header."""
        wanted = [cells[m.position] for m in self.numeric if m.position < len(cells)]
        filled = [cell for cell in wanted if plain_number(cell) != ""]
        return (
            len(wanted) == len(self.numeric) and bool(filled) and all(map(number_and_unit, filled))
        )


def cell_text(cell: object) -> str:
    """A cell as text, without stray spaces or invisible characters."""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    elif isinstance(cell, timedelta | np.timedelta64):
        second = timedelta(seconds=1) if isinstance(cell, timedelta) else np.timedelta64(1, "s")
        cell = "" if math.isnan(seconds := float(cell / second)) else f"{seconds!r} s"
    return " ".join(
        re.sub("[\ufeff\u200b]|\x1b\\[[\\d;]*m|[\x00-\x08\x0e-\x1b\x7f]", "", str(cell)).split()
    )


def find_header(rows: Iterable[Sequence[RowSplit]], layout: TableLayout) -> Header | None:
    """The row that names most of the columns, given each row's possible splits.

    A title may name them too, so the search goes on until the data starts.
    """
    headers: list[Header] = []
    complete: list[Header] = []
    for row, splits in enumerate(rows, start=1):
        fitting = [
            ((len(cells) == len(header.cells), len(header.matches), header.row), header)
            for header in complete[-20:]
            for delimiter, cells in splits
            if delimiter == header.delimiter and header.is_data_row(cells)
        ]
        if fitting:
            return max(fitting, key=lambda pair: pair[0])[1]
        new = [Header.of(row, split, layout) for split in splits if len(split[1]) <= _WIDEST]
        headers += [header for header in new if _count_names(header)]
        complete += [header for header in new if header.complete]
    return max(headers, key=_header_score, default=None)


def _count_names(header: Header) -> int:
    return sum(plain_number(cell) is None for cell in header.cells[:20])


def _header_score(header: Header) -> tuple[int, int, bool, int]:
    """A score of how much a row looks like the header, for a table with no data to show it."""
    return -len(header.missing), len(header.matches), header.delimiter != " ", _count_names(header)


def missing_columns(source: str, header: Header | None, layout: TableLayout) -> InputError:
    """The error for a table whose header was not found, or lacks a column."""
    return MissingColumns(*_missing_columns_error(source, header, layout).args)


def _missing_columns_error(source: str, header: Header | None, layout: TableLayout) -> InputError:
    columns = layout.columns
    needed = [column.name for column in columns if column.required]
    wanted = listed("column", needed or [column.name for column in columns])
    if header is None:
        return located(source, f"there is no header. Start the table with a row naming {wanted}.")
    taken = {match.position for match in header.matches}
    others = [cell for i, cell in enumerate(header.cells) if cell and i not in taken]
    found = listed("name", [quoted(cell) for cell in header.cells if cell])
    advice = layout.advice(header.cells, header.matches)
    if not header.matches:
        message = f"no header names the {wanted}. Row {header.row} has the {found}. {advice}"
        return located(source, message.strip())
    absent = header.missing[0]
    near = [
        cell
        for name in (absent.name, *absent.aliases)
        for cell in difflib.get_close_matches(name, others, n=1)
    ]
    near += [cell for cell in others if absent.kind == "length" and unit_in([cell], absent)]
    fix = f"It has the {found}."
    if near:
        fix = (
            f"If {quoted(near[0])} is {absent.name}, rename it to {absent.name}, keeping any unit."
        )
    fix = advice if advice and not near and not others else f"{fix} {advice}".strip()
    names = listed("column", [column.name for column in header.missing])
    return located(source, f"the header lacks the {names}. {fix}", header.row)
