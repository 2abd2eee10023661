"""Write the shipped meshes, for the default bed or for another tube. Gmsh is not needed.

python meshes/generate.py [FOLDER] [--diameter 0.05] [--length 0.5] [--calming-length 0]
"""

import argparse
from pathlib import Path

import meshio
import numpy as np
from scipy.spatial import Delaunay


def wall_graded(radius: float, start: float, end: float) -> meshio.Mesh:
    """Rectangles that shrink toward the wall and the inlet."""
    r = radius * np.sin(np.linspace(0, np.pi / 2, 13))
    return rectangles(r, start + (end - start) * np.linspace(0, 1, 21) ** 2)


def thermowell(radius: float, start: float, end: float, well_radius: float) -> meshio.Mesh:
    """The bed around a well that runs along the whole axis."""
    r = well_radius + (radius - well_radius) * np.sin(np.linspace(0, np.pi / 2, 13))
    return rectangles(r, start + (end - start) * np.linspace(0, 1, 21) ** 2)


def triangles(radius: float, start: float, end: float, across: int = 4) -> meshio.Mesh:
    """Staggered columns of points, shifted irregularly inside the tube."""
    along = min(round(0.7 * across * (end - start) / radius) + 1, 200)
    even = np.arange(along + 1.0)
    columns = [np.r_[0, even[1:] - 0.5, along] if i % 2 else even for i in range(across + 1)]
    points = np.array([(i, j) for i, column in enumerate(columns) for j in column])
    inside = ((points > 0) & (points < [across, along])).all(axis=1)
    points[inside] += 0.2 * np.sin(np.arange(inside.sum())[:, None] * [2.4, 3.9])
    scaled = points * [radius / across, (end - start) / along] + [0, start]
    return named(scaled, "triangle", Delaunay(points).simplices)


def rectangles(r: np.ndarray, z: np.ndarray) -> meshio.Mesh:
    ids = np.arange(len(z) * len(r)).reshape(len(z), len(r))
    quads = np.stack((ids[:-1, :-1], ids[:-1, 1:], ids[1:, 1:], ids[1:, :-1]), axis=-1)
    return named(np.stack(np.meshgrid(r, z), axis=-1).reshape(-1, 2), "quad", quads.reshape(-1, 4))


def named(points: np.ndarray, kind: str, cells: np.ndarray) -> meshio.Mesh:
    """With x = r and y = z, and Gmsh's physical names on the four sides."""
    r, z = points.T
    inner = "thermowell" if r.min() else "axis"
    sides = {"inlet": z == z.min(), "wall": r == r.max(), "outlet": z == z.max()}
    sides[inner] = r == r.min()
    lines = []
    for on_side in sides.values():
        ids = np.flatnonzero(on_side)[np.argsort((r + z)[on_side])]
        lines.append(np.column_stack((ids[:-1], ids[1:])))
    blocks = [*(("line", line) for line in lines), (kind, cells)]
    tags = [np.full(len(data), tag) for tag, (_, data) in enumerate(blocks, 1)]
    names = {name: np.array([tag, 1]) for tag, name in enumerate(sides, 1)}
    return meshio.Mesh(
        np.column_stack((r, z, 0 * r)),
        blocks,
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data=names | {"bed": np.array([5, 2])},
    )


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path(__file__).parent)
    sizes = {"diameter": 0.05, "length": 0.5, "calming-length": 0.0, "well-diameter": 0.006}
    for name, size in sizes.items():
        parser.add_argument(f"--{name}", type=float, default=size, help=f"in m (default {size:g})")
    given = parser.parse_args(arguments)
    if not (0 < given.well_diameter < given.diameter and given.length > 0 <= given.calming_length):
        parser.error("Sizes must be positive, and the well thinner than the tube.")
    tube = (given.diameter / 2, -given.calming_length, given.length)
    meshes = {
        "wall_graded": wall_graded(*tube),
        "triangles": triangles(*tube),
        "thermowell": thermowell(*tube, given.well_diameter / 2),
    }
    given.folder.mkdir(parents=True, exist_ok=True)
    for name, mesh in meshes.items():
        meshio.write(given.folder / f"{name}.msh", mesh, "gmsh22", binary=False, float_fmt=".9g")


if __name__ == "__main__":
    main()
