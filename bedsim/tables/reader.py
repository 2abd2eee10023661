"""The one reader behind every input table."""

from __future__ import annotations

import os
import re
import stat
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.support.quantities import domains
from bedsim.tables import units
from bedsim.tables.body import LABVIEW, TableBody
from bedsim.tables.columns import Column, ColumnMatch, TableLayout, frame_in
from bedsim.tables.memory import read_memory
from bedsim.tables.table import Table, listed, located, quoted
from bedsim.tables.text import read_text
from bedsim.tables.workbook import read_workbook

MAX_MEGABYTES = 50
"""The largest file of measured data or profiles that is read."""
_GARBLED = re.compile("[\u00a1-\u00ff]{3}|\ufffd")  # another code page, read as Windows-1252
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel file (.xls), or one with a password",
    b"\x1f\x8b": "a compressed file",
    b"%PDF": "a PDF file",
    b"{\\rtf": "rich text",
    b"<?xml": "XML",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
}


def read_table(
    path: Any, columns: Sequence[Column], *, max_megabytes: float = 1000, warn_unused: bool = True
) -> Table:
    """Read some columns of a table, in SI units. Whatever is left out is warned about.

    Parameters
    ----------
    path : str, path, pandas.DataFrame, xarray.Dataset or dict
        A text or .xlsx file, or the columns themselves.
    columns : sequence of Column
        What to look for.
    max_megabytes : float
        A larger file is refused unread. The default suits CFD exports: lower it for measured data.
    warn_unused : bool
        Whether to warn of other columns. They are listed in the table's ``unused`` either way.

    Returns
    -------
    Table
        The columns, with the rows in the file's order.

    Examples
    --------
    >>> from bedsim.tables import Column, read_table
    >>> table = read_table({"R [mm]": [0, 12.5]}, [Column("r", "length")])
    >>> table["r"]
    array([0.    , 0.0125])
    """
    return read_layout(path, TableLayout(tuple(columns)), max_megabytes, warn_unused)[0]


def read_layout(
    path: Any, layout: TableLayout, max_megabytes: float, warn_unused: bool = True
) -> tuple[Table, list[ColumnMatch], list[str]]:
    """The table, the header's cells that gave its columns, and the text above the header."""
    if isinstance(path, str | os.PathLike):
        body = _read_file(os.fsdecode(path), layout, max_megabytes)
    elif hasattr(path, "to_dataset"):
        body = read_memory(path.to_dataset(name=path.name or "values"), layout)
    elif hasattr(path, "items"):
        body = read_memory(path, layout)
    else:
        raise InputError(
            f"A table is a file's path, a DataFrame or a dict of columns, not {quoted(path)}."
        )
    wanted = list({match.column.name: match.column for match in body.header.matches}.values())
    body.numbers.finish()
    if not body.rows:
        raise located(body.source, "there are no rows of data under the header.")
    notes = body.notes()
    table = _without_gaps(_in_si(body), wanted, notes)
    for column in wanted:
        if column.name in table and column.kind != "text":
            _check_domain(table, column)
        elif column.name in table and _GARBLED.search("\n".join(set(table[column.name].tolist()))):
            notes.append(f"if the text in column {column.name} is garbled, save the file as UTF-8.")
    if warn_unused and table.unused:
        notes.append(f"ignored the {listed('column', [quoted(name) for name in table.unused])}.")
    for note in notes:
        warn(f"{table.source}: {note}")
    return table, body.header.matches, body.title


def _read_file(source: str, layout: TableLayout, max_megabytes: float) -> TableBody:
    path = Path(os.path.expanduser(source))
    if not source or "\0" in source:
        raise InputError(f"{source!r} is not a file name.")
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise located(source, "this is a folder or a device. Give the table's file.")
        if status.st_size > max_megabytes * 1e6:
            size = f"{status.st_size / 1e6:.4g} MB, over the limit of {max_megabytes:g} MB"
            raise located(source, f"the file has {size}. Save fewer rows or columns.")
        with path.open("rb") as file:
            start = file.read(16)
            file.seek(0)
            if start.startswith(b"PK\x03\x04"):
                return read_workbook(file, source, layout, max_megabytes)
            for signature, what in _OTHER_FORMATS.items():
                if start.startswith(signature):
                    raise located(source, f"this is {what}. Save the table as plain CSV or .xlsx.")
            return read_text(file, source, layout)
    except FileNotFoundError:
        where = "" if path.is_absolute() else f" in {Path.cwd()}"
        raise located(source, f"there is no such file{where}.") from None
    except OSError as error:
        raise located(source, f"the file cannot be read: {error.strerror or error}.") from None


def _in_si(body: TableBody) -> Table:
    """Join the blocks and convert them. A column may come twice only with the same values."""
    header, rows = body.header, np.concatenate(body.rows)
    values: dict[str, np.ndarray] = {}
    given: dict[str, str] = {}
    first: dict[str, int] = {}
    for match in header.matches:
        name, array = match.column.name, _converted(body, match)
        if name not in values:
            values[name], first[name] = array, match.position
            given[name] = body.units[match.position]
        elif frame_in(match.column):  # It says again what the first such column does.
            del body.units[match.position]
        elif not (
            np.array_equal(array, values[name])
            if match.column.kind == "text"
            else np.allclose(array, values[name], rtol=1e-9, atol=0, equal_nan=True)
        ):
            both = " and ".join(quoted(header.cells[i]) for i in (first[name], match.position))
            message = f"the columns {both} both give {name}, and differ. Rename or remove one."
            raise located(body.source, message, header.row)
    unused = [cell for i, cell in enumerate(header.cells) if cell and i not in body.units]
    unused = [cell for cell in unused if cell != "Comment" or LABVIEW not in body.title]
    unused += [f"number {i + 1}, which has no name" for i in sorted(body.unnamed)]
    frames = {m.column.name: frame for m in header.matches[::-1] if (frame := frame_in(m.column))}
    return Table(body.source, values, rows, given, tuple(unused), frames)


def _converted(body: TableBody, match: ColumnMatch) -> np.ndarray:
    column, unit = match.column, body.units[match.position]
    array = np.concatenate(body.blocks.pop(match.position))
    if column.kind == "text":
        return array
    conversion = units.conversion(unit, column.kind, column.unit)
    if conversion is None:
        like = units.target(column.kind, column.unit)
        fix = f"Use {like}, or another unit of its dimension." if like else "Use - or %."
        message = f"the unit {quoted(unit)} is not known here. {fix}"
        if not unit.isascii():
            message += " If it looks garbled, save the file as UTF-8."
        raise located(body.source, message, body.header.row, column.name)
    if unit == "%" and 0 < (most := np.nanmax(array, initial=0)) <= 1:
        warn(
            f"{body.source}: {column.name} is taken as {most:g} % at most. If its values are "
            "fractions, take the % out of its heading."
        )
    return conversion(array)


def _without_gaps(table: Table, columns: Sequence[Column], notes: list[str]) -> Table:
    """Deal with empty cells as each column asks."""
    gaps = {}
    for column in columns:
        if column.name not in table:
            continue
        values = table[column.name]
        gap = values == "" if column.kind == "text" else np.isnan(values)
        if not gap.all():
            gaps[column] = gap
        elif column.required:
            fix = "If it holds formulas, open the file in a spreadsheet and save it."
            raise table.error(f"the column has no values. {fix}", column=column.name)
        else:
            notes.append(f"ignored the column {column.name}, which is empty.")
    keep = np.ones(len(table), dtype=bool)
    for column, gap in gaps.items():
        if column.empty == "drop" and gap.any():
            notes.append(f"left out {listed('row', table.rows[gap])}, with no {column.name}.")
        if column.empty in ("drop", "skip"):
            keep &= ~gap
    if not keep.any():
        raise table.error("every row has an empty cell.")
    for column, gap in gaps.items():
        if column.empty == "refuse":
            table.require(column.name, ~(gap & keep), "no value. Fill it in, or delete the row.")
        elif column.empty != "allow" and (gap & keep).any():
            notes.append(f"no {column.name} in {listed('row', table.rows[gap & keep])}.")
    kept = slice(None) if keep.all() else keep
    return replace(
        table, columns={c.name: table[c.name][kept] for c in gaps}, rows=table.rows[kept]
    )


def _check_domain(table: Table, column: Column) -> None:
    """Refuse a column whose lowest or highest value lies outside its domain."""
    values = table[column.name]
    if np.isnan(values).all():
        return
    for index in sorted({int(np.nanargmin(values)), int(np.nanargmax(values))}):
        try:
            name = "the value in SI" if table.has_unit(column.name) else "the value"
            domains.check(name, float(values[index]), column.domain)
        except InputError as error:
            raise table.error(str(error), column=column.name, index=index) from None
