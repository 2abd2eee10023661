"""Tables in Excel workbooks."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, BinaryIO

from bedsim.errors import InputError
from bedsim.support.messages.silence import ignoring_warnings
from bedsim.tables.body import TableBody
from bedsim.tables.columns import TableLayout
from bedsim.tables.header import HEADER_ROWS, find_header, missing_columns
from bedsim.tables.table import listed, located, quoted

UNPACKED_MEGABYTES = 100
_SHEET_ROWS = 1_048_576  # Excel's own limit


def read_workbook(
    file: BinaryIO, source: str, layout: TableLayout, max_megabytes: float
) -> TableBody:
    """Read the one sheet that has the columns."""
    import openpyxl

    try:
        _check_archive(file, source, min(max_megabytes, UNPACKED_MEGABYTES))
        with ignoring_warnings(module="openpyxl"):  # about styles and extensions, with no data
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            try:
                return _read(book, source, layout)
            finally:
                book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error class of its own for a broken file
        raise located(source, "the workbook is damaged. Save it again as .xlsx or CSV.") from error


def _check_archive(file: BinaryIO, source: str, limit: float) -> None:
    with zipfile.ZipFile(file) as archive:
        members = archive.infolist()
    if not any(
        m.filename.startswith("xl/workbook") and m.filename.endswith("xml") for m in members
    ):
        raise located(source, "this kind of file cannot be read. Save the table as CSV or .xlsx.")
    size = sum(member.file_size for member in members) / 1e6
    if size > limit:
        message = f"the workbook unpacks to {size:.4g} MB, over the limit of {limit:g} MB."
        raise located(source, f"{message} Save the table alone, as CSV.")


def _rows(sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # some programs state a wrong size, and rows would be lost
    for cells in islice(sheet.iter_rows(), _SHEET_ROWS):
        yield [_cell_value(cell) for cell in cells]


def _cell_value(cell: Any) -> Any:
    """The cell's value. One that is formatted as per cent is text such as "38 %", as it shows."""
    value = cell.value
    if type(value) in (float, int) and "%" in (form := cell.number_format or ""):
        is_scaled = "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", form)  # and not a mere label
        return f"{value * 100 if is_scaled else value:.15g} %"
    return "" if value is None else value


def _read(book: Any, source: str, layout: TableLayout) -> TableBody:
    filled = {}
    for sheet in book.worksheets:
        rows = _rows(sheet)
        head = list(islice(rows, HEADER_ROWS))
        if any(cell != "" for cells in head for cell in cells):
            header = find_header(([(None, cells)] for cells in head), layout)
            filled[sheet.title] = header, head, rows
    tables = [name for name, (header, _, _) in filled.items() if header and header.complete]
    if len(tables) > 1:
        sheets = listed("sheet", [quoted(name) for name in tables])
        raise located(source, f"the {sheets} each hold such a table. Save one as its own file.")
    if not filled:
        raise located(source, "the workbook is empty.")
    if not tables:
        headers = [header for header, _, _ in filled.values() if header]
        nearest = max(headers, key=lambda header: len(header.matches), default=None)
        raise missing_columns(source, nearest, layout)

    header, head, rows = filled.pop(tables[0])
    assert header is not None
    body = TableBody(f"{source}, sheet {quoted(tables[0])}" if filled else source, header)
    if filled:
        body.remarks.append(f"ignored the {listed('sheet', [quoted(name) for name in filled])}.")
    body.note_above(head[: header.row - 1])
    body.add_rows(enumerate(chain(head[header.row :], rows), start=header.row + 1))
    return body
