"""Read the centres of spheres, as DEM programs and Blender write them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bedsim.cfd.reading import position_names
from bedsim.errors import InputError
from bedsim.support.quantities import units
from bedsim.tables import Column, read_table

MAX_MEGABYTES = 1000
_COLUMNS = (
    *(
        Column(axis, "length", (*position_names(i)[1:], f"pos {axis}", f"location {axis}"))
        for i, axis in enumerate("xyz")
    ),
    Column("radius", "length", ("particle radius",), required=False),
    Column("diameter", "length", ("particle diameter", "dp"), required=False),
)
_DUMP, _ATOMS = "ITEM:", "ITEM: ATOMS"
"""How LAMMPS and LIGGGHTS begin each part of a dump, and the part that lists the particles."""
_ROW_OF_NUMBERS = re.compile(r"[-+\d\s.,;eE\"]*\d[-+\d\s.,;eE\"]*")
_LINES_TO_LOOK_AT = 50


class Spheres(NamedTuple):
    """Their `centres` have a row of x, y and z each. Few tables give `diameters`."""

    source: str
    centres: np.ndarray
    diameters: np.ndarray | None = None


def read_spheres(given: Any) -> Spheres:
    """From a file, a table in memory, or an array of three columns."""
    if isinstance(given, str | os.PathLike):
        name, given = os.fspath(given), _without_the_table_reader(Path(given).expanduser())
    else:
        name = "the centres"
        if list(getattr(given, "columns", ())) == [0, 1, 2]:  # A DataFrame with no header.
            given = given.to_numpy()
    if isinstance(given, Path) or hasattr(given, "items"):
        table = read_table(given, _COLUMNS, max_megabytes=MAX_MEGABYTES, warn_unused=False)
        if len({table.has_unit(axis) for axis in "xyz"}) > 1:
            raise table.error("only some of x, y and z have a unit. Give all three one.")
        diameters = 2 * table["radius"] if "radius" in table else table.columns.get("diameter")
        return Spheres(name, np.column_stack([table[axis] for axis in "xyz"]), diameters)
    if units.is_quantity(given):
        given = units.convert("centres", given, "m")
    try:
        centres = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        centres = np.empty(0)
    if centres.shape[1:] != (3,) or not centres.size or not np.isfinite(centres).all():
        raise InputError(
            f"{name}: each sphere needs a row of three finite numbers, x, y and z. If there are "
            "other columns, name them all in a header."
        )
    return Spheres(name, centres)


def _without_the_table_reader(path: Path) -> Path | np.ndarray | dict[str, np.ndarray]:
    """The content of a dump, or of a file with no header. Any other is left to `read_table`."""
    if not path.is_file() or path.stat().st_size > MAX_MEGABYTES * 1e6:
        return path
    try:
        with path.open("rb") as file:
            is_wide = file.read(2) in (b"\xff\xfe", b"\xfe\xff")
        with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as text:
            start = [line.strip() for line in islice(text, _LINES_TO_LOOK_AT) if line.strip()]
            text.seek(0)
            if start and start[0].startswith(_DUMP):
                return _last_snapshot(text, path)
            if start and _ROW_OF_NUMBERS.fullmatch(start[0]):
                return _numbers(text, path)
    except (OSError, UnicodeError):
        pass  # The table reader names the cause.
    return path


def _last_snapshot(lines: Iterable[str], path: Path) -> dict[str, np.ndarray]:
    names: list[str] = []
    rows: list[str] = []
    is_listing = False
    for line in lines:
        if line.startswith(_DUMP):
            if is_listing := line.startswith(_ATOMS):
                names, rows = line.removeprefix(_ATOMS).split(), []
        elif is_listing:
            rows.append(line)
    if not rows or (values := _numbers(rows, path)).shape[1] != len(names):
        raise InputError(f"{path}: the dump's last snapshot is incomplete. Write it again.")
    return {name: x for name, x in zip(names, values.T, strict=True) if name not in ("c", "id")}


def _numbers(lines: Iterable[str], path: Path) -> np.ndarray:
    def plain(line: str) -> str:
        """Where semicolons or blanks alone part three numbers, a comma is a decimal mark."""
        line = line.replace('"', " ")
        is_decimal = ";" in line or ("." not in line and line.count(",") != 2 and " ," not in line)
        is_decimal &= ", " not in line and (";" in line or len(line.split()) > 1)
        return line.replace(",", "." if is_decimal else " ").replace(";", " ")

    try:
        return np.loadtxt(map(plain, lines), ndmin=2)
    except ValueError as error:
        cause = str(error).partition(";")[0].rstrip(".")
        raise InputError(f"{path}: {cause}. Each row needs the numbers x, y and z.") from None
