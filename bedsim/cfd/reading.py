"""Read a CFD export from a table or a mesh file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bedsim.cfd.cells import from_mesh
from bedsim.cfd.export import FIELDS, SCALARS, Export, velocity_names
from bedsim.errors import InputError, suggest
from bedsim.meshing.files import read_any
from bedsim.meshing.formats import ending, is_mesh_file, latest
from bedsim.tables import Column, Table, read_table
from bedsim.tables.header import MissingColumns
from bedsim.tables.table import located

_TABLES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".asc", ".ascii", ".out", ".xyz")
_KINDS = dict.fromkeys("xyz", "length") | dict.fromkeys("uvw", "velocity")
_KINDS |= {"volume": "volume", "temperature": "temperature", "porosity": "dimensionless"}
_Layout = dict[str, tuple[str, ...]]
"""For each field that a table must have, the names that its column may go by."""


def position_names(index: int) -> tuple[str, ...]:
    axis, vectors = "xyz"[index], ("points", "coordinates", "cell centers", "C")
    return (
        axis,
        f"{axis}-coordinate",
        f"coordinate {axis}",
        f"position[{axis}]",
        f"centroid[{axis}]",
        f"C{axis}",
        *(f"{name}{mark}{index}" for name in vectors for mark in ": "),
    )


_CARTESIAN: _Layout = {axis: position_names(i) for i, axis in enumerate("xyz")}
_CARTESIAN |= {name: (name, *velocity_names(i)) for i, name in enumerate("uvw")}
# OpenFOAM's velocity is U, which leaves V for the volume of a cell.
_OPENFOAM = _CARTESIAN | {"v": ("U:1", "U1", "Uy"), "volume": ("volume", "V", *SCALARS["volume"])}
_RADIAL = ("radial-velocity", "velocity radial", "u_r", "v_r")
_AXIAL = ("axial-velocity", "velocity axial")
_FLAT = {name: _CARTESIAN[name] for name in "xyuv"}
_PLANES: list[_Layout] = [
    {"x": _CARTESIAN["x"], "y": _CARTESIAN["y"], "u": _AXIAL, "v": _RADIAL},  # Fluent's axis is x.
    _FLAT,
    {
        "x": ("r", "radius", "radial-coordinate"),
        "z": (*_CARTESIAN["z"], "axial-coordinate"),
        "u": ("u", *_RADIAL),
        "w": (*_CARTESIAN["w"], *_AXIAL),
    },
]
_THIRD = ("theta", "phi", "θ", "φ", "angle", "angular-coordinate")
_PLANE_NEEDS = "An axisymmetric export needs two coordinates, and the axial and radial velocities."


def read_export(source: Any, names: Mapping[str, str]) -> Export:
    """Read a mesh or a table. `names` gives the file's own name for any of `FIELDS`."""
    for name in names:
        if name not in FIELDS:
            raise InputError(f"There is no field {name!r} to name. {suggest(name, FIELDS)}")
    if hasattr(source, "cell_data") and hasattr(source, "points"):
        return from_mesh(source, "the mesh", names)
    if isinstance(source, str | os.PathLike):
        given = Path(source).expanduser()
        if _is_mesh(path := latest(given)):
            name = os.fspath(source if path == given else path)
            return from_mesh(read_any(name), name, names)
    return _from_table(source, names)


def _is_mesh(path: Path) -> bool:
    suffix = ending(path)
    if suffix in _TABLES:
        return False
    if suffix == ".dat":  # Tecplot's, or any table's.
        try:
            with path.open("rb") as file:
                start = file.read(4096).upper()
        except OSError:
            return False
        return b"VARIABLES" in start and b"ZONE" in start
    return is_mesh_file(path)


def _from_table(source: Any, names: Mapping[str, str]) -> Export:
    """Read the first layout that the header has. If it has none, say what three dimensions need."""
    if "velocity" in names:
        raise InputError("A table's velocity has three columns. Name them as u, v and w.")
    for layout in (_CARTESIAN,) if "v" in names else (_OPENFOAM, _CARTESIAN):
        try:
            return _as_export(*_read(source, layout, names))
        except MissingColumns as error:
            lacking = error
    for layout in (plane for plane in _PLANES if {*names} <= {*plane, *SCALARS}):
        # A third coordinate that varies shows that the table is no plane section after all.
        third = [Column(x, "length", _CARTESIAN[x], False) for x in "xyz" if x not in layout]
        third.append(Column("theta", "angle", _THIRD, required=False))
        try:
            table, columns = _read(source, layout, names, *third)
        except MissingColumns:
            continue
        if not any(np.ptp(table[column.name]) for column in third if column.name in table):
            return replace(_as_export(table, columns), says_axisymmetric=layout is not _FLAT)
    raise MissingColumns(f"{lacking} {_PLANE_NEEDS}")


def _read(
    source: Any, layout: _Layout, names: Mapping[str, str], *others: Column
) -> tuple[Table, dict[str, str]]:
    """Read the table, and give the name of the column that it has for each field."""
    taken = {name.lower() for name in names.values()}
    wanted = {}
    for field, usual in ({name: (name, *SCALARS[name]) for name in SCALARS} | layout).items():
        free = [each for each in usual if each.lower() not in taken]
        name, *aliases = [names[field]] if field in names else free
        wanted[field] = Column(
            name,
            _KINDS[field],  # type: ignore[arg-type]
            aliases,
            required=field in names or field not in SCALARS,
            empty="refuse" if field in "xyz" else "allow",
        )
    table = read_table(source, [*wanted.values(), *others], warn_unused=False)
    return table, {field: column.name for field, column in wanted.items() if column.name in table}


def _as_export(table: Table, columns: dict[str, str]) -> Export:
    units = {field: table.units[name] for field, name in columns.items() if table.has_unit(name)}
    if len({axis in units for axis in "xyz" if axis in columns}) > 1:
        raise located(table.source, "only some of x, y and z have a unit. Give all three one.")
    found = {field: table[name] for field, name in columns.items()}
    points = np.column_stack([found.pop(axis, np.zeros(len(table))) for axis in "xyz"])
    none = 0 * found["u"]  # It is NaN where the other components are.
    velocity = np.column_stack([found.pop(name, none) for name in "uvw"])
    return Export(table.source, points, velocity, found, units)
