"""Tables that are in memory already: a pandas DataFrame, an xarray Dataset or a dict."""

from __future__ import annotations

from typing import Any

import numpy as np

from bedsim.errors import InputError
from bedsim.support.quantities import spelling, units
from bedsim.tables.body import TableBody
from bedsim.tables.columns import Column, TableLayout
from bedsim.tables.header import Header, cell_text, missing_columns
from bedsim.tables.table import located
from bedsim.tables.units import conversion, target

SOURCE = "the table"


def read_memory(data: Any, layout: TableLayout) -> TableBody:
    """Read the columns. Rows count from 1, and a single value stands for a whole column."""
    items = _flattened(data) if hasattr(data, "data_vars") else list(data.items())
    header = Header.of(0, (None, [name for name, _ in items]), layout)
    if not header.complete:
        is_named = header.matches or layout.advice(header.cells, [])
        raise missing_columns(SOURCE, header if is_named else None, layout)
    body = TableBody(SOURCE, header)
    arrays = {}
    for position, column, _, _ in header.matches:
        values, unit = _magnitudes(items[position][1], column, body.units[position])
        arrays[position], body.units[position] = _array(values, column), unit
    sizes = {header.cells[i]: array.size for i, array in arrays.items() if array.ndim}
    if len(set(sizes.values())) > 1:
        lengths = ", ".join(f"{name} has {size}" for name, size in sizes.items())
        raise located(SOURCE, f"the columns differ in length: {lengths}.")
    rows = np.arange(1, max(sizes.values(), default=1) + 1)
    for position, column, _, _ in header.matches:
        array = np.broadcast_to(arrays[position], rows.shape)
        if column.kind == "text":
            arrays[position] = np.array([cell_text(_cell(cell)) for cell in array], dtype=str)
        elif array.dtype.kind in "fiu":
            arrays[position] = array.astype(float)
        else:
            cells = enumerate(map(_cell, array), start=1)
            arrays[position] = np.array([body.read(x, i, position) for i, x in cells])
    if rows.size:
        body.add_block(rows, arrays)
    return body


def _flattened(dataset: Any) -> list[tuple[str, Any]]:
    """A Dataset's coordinates and variables, with one row for each point of its grid."""
    sizes = dict(dataset.sizes)
    return [
        (name, variable.set_dims(sizes).stack(row=list(sizes)) if sizes else variable)
        for name, variable in dataset.variables.items()
        if name != "index"  # The row numbers of a DataFrame.
    ]


def _magnitudes(values: Any, column: Column, heading_unit: str) -> tuple[Any, str]:
    """The values without the unit that Pint or xarray attaches, and the unit that they are in."""
    wrapped = values.data if hasattr(values, "dims") else getattr(values, "array", None)
    inside = wrapped, getattr(wrapped, "quantity", None)  # As pint-xarray and pint-pandas hold it.
    values = next(filter(units.is_quantity, inside), values)
    if isinstance(values, list | tuple) and any(map(units.is_quantity, values)):
        return [_as_cell(x, column, heading_unit) for x in values], heading_unit
    if units.is_quantity(values):
        if column.kind == "text":
            cells = [f"{x!r} {values.units:~P}" for x in np.ravel(values.magnitude).tolist()]
            return np.reshape(np.array(cells, dtype=object), np.shape(values.magnitude)), ""
        return _in_si(values, column), target(column.kind, column.unit)
    stated = str(getattr(values, "attrs", {}).get("units", ""))
    if not spelling.tidy(stated):
        return values, heading_unit
    changes = {conversion(unit, column.kind, column.unit) for unit in (stated, heading_unit)}
    if heading_unit and len(changes) > 1:
        message = f"its name says {heading_unit}, but its units attribute {stated}. Give one."
        raise located(SOURCE, message, column=column.name)
    return values, stated


def _in_si(quantity: Any, column: Column) -> Any:
    unit, is_difference = target(column.kind, column.unit), column.kind == "temperature difference"
    try:
        return units.convert("it", quantity, unit, difference=is_difference)
    except InputError as error:
        raise located(SOURCE, str(error), column=column.name) from None


def _as_cell(value: Any, column: Column, heading_unit: str) -> Any:
    """One item of a list. A quantity among them is put in the heading's unit."""
    if not units.is_quantity(value):
        return value
    if column.kind == "text":
        return f"{value:~P}"
    change = conversion(heading_unit, column.kind, column.unit) or units.Conversion(1.0)
    return (_in_si(value, column) - change.offset) / change.scale


def _array(values: Any, column: Column) -> np.ndarray:
    if isinstance(values, np.ma.MaskedArray):
        values = values.tolist()  # masked cells become None
    array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if array.ndim > 1:
        message = f"a column must be flat, not of shape {array.shape}."
        raise located(SOURCE, message, column=column.name)
    return array


def _cell(cell: Any) -> Any:
    """The cell, or "" for None, NaN and pandas' NA."""
    if cell is None or type(cell).__name__ in ("NAType", "NaTType") or str(cell) == "NaT":
        return ""
    return "" if isinstance(cell, float) and np.isnan(cell) else cell
