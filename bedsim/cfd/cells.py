"""A mesh's cells as points with volumes and values."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bedsim.cfd.export import SCALARS, Export, velocity_names
from bedsim.errors import InputError, warn
from bedsim.tables.table import located, quoted

_FACES: dict[str, list[tuple[int, ...]]] = {
    "tetra": [(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [
        (0, 3, 2, 1),
        (4, 5, 6, 7),
        (0, 1, 5, 4),
        (1, 2, 6, 5),
        (2, 3, 7, 6),
        (3, 0, 4, 7),
    ],
}
_CHUNK = 20_000


def from_mesh(mesh: Any, source: str, names: Mapping[str, str]) -> Export:
    """Take a mesh's cells as the points of an export, and average values on nodes to them.

    With no solid cells the nodes are the points, unless only the surfaces' cells have a velocity.
    """
    nodes = np.asarray(mesh.points, dtype=float)
    if nodes.ndim != 2 or nodes.shape[1] not in (2, 3) or not len(nodes):
        raise located(source, "the mesh has no points in space. Export the cells of the bed.")
    nodes = _in_space(nodes)
    if "U" in mesh.cell_data and np.array_equal(mesh.field_data.get("TimeValue"), [0]):
        warn(
            f"{source}: its fields are those of time 0, which OpenFOAM starts from. Give a later "
            "time, unless this one holds the solution."
        )
    solid, flat = ([i for i, b in enumerate(mesh.cells) if b.dim == n and len(b)] for n in (3, 2))
    if unknown := [mesh.cells[i].type for i in solid if not _shape(mesh.cells[i].type)]:
        raise located(source, f"its {unknown[0]} cells are not read. Export linear cells.")
    if solid or not flat:
        return _from_blocks(mesh, nodes, solid, source, names)
    try:
        return _from_blocks(mesh, nodes, [], source, names)
    except InputError:
        return _from_blocks(mesh, nodes, flat, source, names)


def _from_blocks(
    mesh: Any, nodes: np.ndarray, blocks: list[int], source: str, names: Mapping[str, str]
) -> Export:
    """Make a point for each cell of these blocks, or for each node if there are none."""
    solid = any(mesh.cells[i].dim == 3 for i in blocks)
    corners = [_corners(mesh.cells[i]) for i in blocks]
    available = [*(mesh.cell_data if blocks else ()), *mesh.point_data]

    def to_cells(values: np.ndarray) -> np.ndarray:
        if not blocks:
            return values
        return np.concatenate([sum(values[column] for column in c.T) / c.shape[1] for c in corners])

    def find(field: str, aliases: Iterable[str], width: int = 1) -> np.ndarray | None:
        keys = [_key(name) for name in ([names[field]] if field in names else aliases)]
        for name in (name for key in keys for name in available if _key(name) == key):
            if blocks and name in mesh.cell_data:
                values = np.concatenate([mesh.cell_data[name][i] for i in blocks], dtype=float)
            else:
                values = to_cells(np.asarray(mesh.point_data[name], dtype=float))
            if width == 3 and values.shape[1:] == (2,):
                return _in_space(values)
            if values.size == width * len(values):
                return values.reshape(-1, 3) if width == 3 else values.ravel()
        if field in names:
            raise located(source, f"there is no {field} called {names[field]!r}. {holds}")
        return None

    holds = f"It holds: {', '.join(map(quoted, available[:20])) or 'no fields'}."
    velocity = (
        None
        if "u" in names
        else find("velocity", ("velocity", "U", "vel", "v", "Velocity_field"), 3)
    )
    if velocity is None:
        parts = [find(name, (name, *velocity_names(i))) for i, name in enumerate("uvw")]
        if parts[0] is not None and parts[2] is None and not np.ptp(nodes[:, 2]):
            parts[2] = 0 * parts[0]
        if any(part is None for part in parts):
            raise located(source, f"found no velocity. {holds} Name it: --field velocity=NAME.")
        velocity = np.column_stack(parts)  # type: ignore[arg-type]
    scalars = {
        name: values
        for name, aliases in SCALARS.items()
        if (name != "volume" or name in names or not solid)
        and (values := find(name, (name, *aliases))) is not None
    }
    if solid and "volume" not in scalars:
        scalars["volume"] = np.concatenate([_volumes(nodes, mesh.cells[i]) for i in blocks])
    used = np.zeros(len(nodes), dtype=bool)
    for each in corners:
        used[each] = True
    outline = nodes[used] if blocks else None
    return Export(source, to_cells(nodes), velocity, scalars, corners=outline)


def _in_space(vectors: np.ndarray) -> np.ndarray:
    """Give vectors a third component if they have only two. It is NaN where they are."""
    return vectors if vectors.shape[1] == 3 else np.column_stack((vectors, 0 * vectors[:, 0]))


def _key(name: str) -> str:
    return re.sub(r"[\s_.\-]", "", name.casefold())


def _shape(cell_type: str) -> str | None:
    shape = cell_type.rstrip("0123456789")
    return shape if shape in (*_FACES, "polyhedron") else None


def _corners(block: Any) -> np.ndarray:
    """Give each cell's corner nodes. In a block of polyhedra all have the same number."""
    shape = _shape(block.type)
    if shape in _FACES:
        return np.asarray(block.data)[:, : max(map(max, _FACES[shape])) + 1]
    if shape is None:
        return np.asarray(block.data)
    return np.array([np.unique(np.concatenate(faces)) for faces in block.data])


def _volumes(nodes: np.ndarray, block: Any) -> np.ndarray:
    """Sum the pyramids from each cell's middle to its faces. Edges are taken as straight."""
    shape = _shape(block.type)
    volumes: list[Any] = []
    for start in range(0, len(block.data), _CHUNK):
        cells = block.data[start : start + _CHUNK]
        if shape in _FACES:
            at = nodes[np.asarray(cells)]
            at -= at.mean(axis=1, keepdims=True)
            volumes.append(sum(_pyramids(at[:, face]) for face in _FACES[shape]))
            continue
        middles = np.array([nodes[np.concatenate(faces)].mean(axis=0) for faces in cells])
        total = np.zeros(len(cells))
        for size in {len(face) for faces in cells for face in faces}:
            owned = [(i, f) for i, faces in enumerate(cells) for f in faces if len(f) == size]
            owners, faces = (np.array(part) for part in zip(*owned, strict=True))
            total += np.bincount(
                owners, _pyramids(nodes[faces] - middles[owners, None]), len(cells)
            )
        volumes.append(total)
    return np.concatenate(volumes)


def _pyramids(faces: np.ndarray) -> np.ndarray:
    """Give the volumes between the origin and faces of the shape (n, corners, 3)."""
    size = faces.shape[1]
    if size <= 4:
        area = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3 % size] - faces[:, 1])
    else:
        area = np.cross(faces, np.roll(faces, -1, axis=1)).sum(axis=1)
    return abs(np.einsum("nk,nck->n", area, faces)) / (6 * size)
