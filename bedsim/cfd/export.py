"""A CFD export as points with values, from a table or a mesh file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bedsim.errors import InputError, suggest
from bedsim.tables import Column, read_table
from bedsim.tables.table import located

SCALARS = {
    "volume": ("cell-volume", "cell volumes", "vol", "Vc"),
    "temperature": ("T", "static-temperature", "temp"),
    "porosity": ("voidage", "void fraction", "fluid fraction", "vtkValidPointMask"),
}
FIELDS = ("x", "y", "z", "velocity", "u", "v", "w", *SCALARS)
_TABLES = ("", ".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".asc", ".ascii", ".out", ".xyz")


@dataclass
class Export:
    """In the file's own frame. `points` and `velocity` are (n, 3)."""

    source: str
    points: np.ndarray
    velocity: np.ndarray
    scalars: dict[str, np.ndarray]
    with_unit: set[str] = field(default_factory=set)
    """Which of "x", "volume" and "temperature" had a unit, and so are in SI."""
    corners: np.ndarray | None = None
    """A mesh's nodes, which show where the tube ends."""


def read_export(source: Any, names: Mapping[str, str]) -> Export:
    """`names` gives the file's own name for any of `FIELDS`."""
    from bedsim.cfd.cells import from_mesh

    for name in names:
        if name not in FIELDS:
            raise InputError(f"There is no field {name!r} to name. {suggest(name, FIELDS)}")
    if hasattr(source, "cell_data") and hasattr(source, "points"):
        return from_mesh(source, "the mesh", names)
    if isinstance(source, str | os.PathLike) and _is_mesh(Path(source)):
        from bedsim.meshing.files import read_any

        return from_mesh(read_any(source), os.fspath(source), names)
    return _from_table(source, names)


def velocity_names(index: int) -> tuple[str, ...]:
    """What Fluent, CFX, STAR-CCM+, ParaView and people call a velocity component."""
    axis, letter, unit = "xyz"[index], "uvw"[index], "ijk"[index]
    vectors = ("U", "velocity", "vel")
    return (
        f"{axis}-velocity", f"{letter}-velocity", f"velocity {letter}", f"velocity[{unit}]",
        f"v{axis}", *(f"{name}{end}" for name in vectors for end in (axis, index, f":{index}")),
    )  # fmt: skip


def _position_names(index: int) -> tuple[str, ...]:
    axis = "xyz"[index]
    return (
        f"{axis}-coordinate", f"coordinate {axis}", f"points:{index}", f"points {index}",
        f"cell centers:{index}", f"position[{axis}]", f"centroid[{axis}]", f"C{axis}",
    )  # fmt: skip


def _is_mesh(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _TABLES:
        return False
    if suffix == ".dat":  # Tecplot's, or any table's.
        try:
            with path.open("rb") as file:
                start = file.read(4096).upper()
        except OSError:
            return False
        return b"VARIABLES" in start and b"ZONE" in start
    import meshio

    return any(path.name.lower().endswith(end) for end in meshio.extension_to_filetypes)


def _from_table(source: Any, names: Mapping[str, str]) -> Export:
    if "velocity" in names:
        raise InputError("A table's velocity has three columns. Name them as u, v and w.")

    def column(name: str, kind: Any, aliases: tuple[str, ...], **options: Any) -> Column:
        if name in names:
            return Column(names[name], kind)
        if name in map(str.lower, names.values()):  # Its usual name is taken by another field.
            return Column(aliases[0], kind, aliases[1:], **options)
        return Column(name, kind, aliases, **options)

    wanted = {name: column(name, "length", _position_names(i)) for i, name in enumerate("xyz")}
    wanted |= {name: column(name, "velocity", velocity_names(i)) for i, name in enumerate("uvw")}
    for name, kind in zip(SCALARS, ("volume", "temperature", "dimensionless"), strict=True):
        wanted[name] = column(name, kind, SCALARS[name], required=False)
    table = read_table(source, list(wanted.values()), warn_unused=False)
    found = {name: table[c.name] for name, c in wanted.items() if c.name in table}
    with_unit = {name for name in found if table.has_unit(wanted[name].name)}
    if 0 < len(with_unit & {"x", "y", "z"}) < 3:
        raise located(table.source, "only some of x, y and z have a unit. Give all three one.")
    points, velocity = (np.column_stack([found.pop(n) for n in each]) for each in ("xyz", "uvw"))
    return Export(table.source, points, velocity, found, with_unit)
