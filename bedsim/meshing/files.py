"""The one place where meshio reads a file. It neither prints nor exits."""

from __future__ import annotations

import codecs
import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import InputError

if TYPE_CHECKING:
    import meshio

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FIX = "Save it as a Gmsh .msh or a .vtu file."


def read_any(path: str | os.PathLike[str]) -> meshio.Mesh:
    """Any file that meshio knows, or an `InputError`. See `cell_names` for its named groups."""
    import meshio

    path = Path(path).expanduser()
    try:
        with path.open("rb") as file:
            head = file.read(64)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if not head:
        raise InputError(f"{path} is not a mesh: the file is empty. {_FIX}")
    with _as_plain_text(path, head) as plain, _silenced():
        try:
            mesh = _read_gmsh(plain) if _is_gmsh(plain) else meshio.read(plain)
        except ImportError as error:
            raise InputError(
                f"Reading {path} needs the package {error.name}. Install it. Or: {_FIX}"
            ) from None
        except (Exception, SystemExit) as error:  # meshio's parsers fail in every possible way.
            raise InputError(f"{path} is not a mesh that can be read{_cause(error)}") from None
    if not len(mesh.points):
        raise InputError(f"{path} is not a mesh: it has no points. {_FIX}")
    return mesh


def cell_names(mesh: meshio.Mesh) -> dict[str, list[np.ndarray]]:
    """For each named group, the indices of its cells in each block.

    Gmsh 2.2 files, and files converted from Gmsh's, have their names in `field_data` alone.
    """
    none = np.empty(0, dtype=int)
    groups = {
        name: [none if part is None else np.asarray(part, dtype=int) for part in parts]
        for name, parts in mesh.cell_sets.items()
        if not name.startswith("gmsh:") and len(parts) == len(mesh.cells)
    }
    tags = mesh.cell_data.get("gmsh:physical")
    for name, entry in mesh.field_data.items():
        if tags and name not in groups and np.shape(entry) == (2,):
            groups[name] = [
                np.flatnonzero(tag == entry[0]) if block.dim == entry[1] else none
                for block, tag in zip(mesh.cells, tags, strict=True)
            ]
    return groups


def _cause(error: BaseException) -> str:
    if "deduce file format" in str(error):
        return f": its ending is not that of a mesh format. {_FIX}"
    if "parametric" in str(error):
        return ": it has parametric nodes. Save it from Gmsh with Mesh.SaveParametric = 0."
    return f": it is damaged, cut short or of another kind. {_FIX}"


def _is_gmsh(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(64).startswith((b"$MeshFormat", b"$Comments"))


def _read_gmsh(path: Path) -> meshio.Mesh:
    """In a 4.1 file saved with all elements, only some blocks have a physical tag, and meshio
    rejects its own list of them. The names are in `cell_sets` too, so the list can go."""
    from unittest.mock import patch

    import meshio

    def build(points: Any, cells: Any, cell_data: dict[str, Any], **others: Any) -> meshio.Mesh:
        whole = {name: data for name, data in cell_data.items() if len(data) == len(cells)}
        return meshio.Mesh(points, cells, cell_data=whole, **others)

    try:
        return meshio.gmsh.read(path)
    except ValueError as error:
        if "gmsh:physical" not in str(error):
            raise
    with patch("meshio.gmsh._gmsh41.Mesh", build):
        return meshio.gmsh.read(path)


@contextmanager
def _as_plain_text(path: Path, head: bytes) -> Iterator[Path]:
    """An editor may have left a byte-order mark, empty lines or a Windows code page."""
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if encoding is None and re.match(rb"\s*\$MeshFormat\s+\S+ 0 ", head):
        content = path.read_bytes()
        if head[:1].isspace() or not content.isascii():
            encoding = "cp1252" if "\ufffd" in content.decode(errors="replace") else "utf-8"
    if encoding is None:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / path.name
        copy.write_bytes(path.read_bytes().decode(encoding, errors="replace").lstrip().encode())
        yield copy


@contextmanager
def _silenced() -> Iterator[None]:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
