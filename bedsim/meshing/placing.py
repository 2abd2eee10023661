"""Lay a mesh in the case's tube: tell its axis, direction and unit, or say why it does not fit."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.meshing.reading import SAME, UNITS, Mesh
from bedsim.meshing.triangles import Triangles, anticlockwise
from bedsim.model.equations.grid import Grid

FIT = 1e-4
"""A mesh whose size is this close to the tube's is stretched onto it."""


class Placed(NamedTuple):
    """A mesh in r and z, in metres. Only a rectangular grid has `lines`."""

    triangles: Triangles
    lines: dict[str, np.ndarray] | None


class _View(NamedTuple):
    """One way to look at the mesh, in its own units."""

    along: int
    centre: float
    """Where the axis lies."""
    radius: float
    length: float
    crosses: bool


def place(mesh: Mesh, grid: Grid, mirrored: bool = False) -> Placed:
    """Move, turn and scale a mesh onto the case's tube, and check its outline and its names.

    It is then turned round along z if the problem is `mirrored`.
    """
    view, span = _choose(mesh, grid)
    heights = mesh._triangles.points[:, view.along]
    middle, named = (heights.min() + heights.max()) / 2, mesh._boundaries
    forward = [
        side * (named[name][..., view.along].mean() - middle) > 0
        for name, side in (("inlet", -1), ("outlet", 1))
        if name in named
    ]
    inlet = heights.max() if forward and not forward[0] else heights.min()

    def radii(x: np.ndarray) -> np.ndarray:
        r = _stretched(np.abs(x - view.centre) / view.radius, 0.0, grid.radius)
        on_inner_wall = np.abs(r - grid.inner_radius) < FIT * grid.radius * (grid.inner_radius > 0)
        return np.where(on_inner_wall, grid.inner_radius, r)

    def depths(x: np.ndarray) -> np.ndarray:
        return _stretched(np.abs(x - inlet) / view.length, grid.length - span, grid.length, grid)

    def moved(points: np.ndarray) -> np.ndarray:
        return np.stack((radii(points[..., 1 - view.along]), depths(points[..., view.along])), -1)

    triangles = anticlockwise(moved(mesh._triangles.points), mesh._triangles.cells)
    _check_outline(triangles, mesh._label)
    if grid.inner_radius:
        _check_inner_wall(triangles, grid.inner_radius, mesh._label)
    _check_names({name: moved(ends) for name, ends in named.items()}, triangles, mesh._label)
    if len(mesh._regions) > 1:
        warn(f"The mesh's regions ({', '.join(mesh._regions)}) are all taken as packed bed.")
    if mirrored:
        r, z = triangles.points.T
        triangles = anticlockwise(np.column_stack((r, _mirrored(z, grid))), triangles.cells)
    if mesh._lines is None:
        return Placed(triangles, None)
    r, z = radii(mesh._lines[1 - view.along]), depths(mesh._lines[view.along])
    return Placed(triangles, {"r": np.sort(r), "z": np.sort(_mirrored(z, grid) if mirrored else z)})


def _mirrored(z: np.ndarray, grid: Grid) -> np.ndarray:
    """Turn positions round, so that the two ends change places without round-off."""
    low, high = grid.start, grid.length
    return np.select([z == low, z == high], [high, low], low + high - z)


def _stretched(share: np.ndarray, low: float, high: float, grid: Grid | None = None) -> np.ndarray:
    """Map shares onto the range from low to high, and put those very near an end on it."""
    if grid is not None and abs(low - grid.start) < SAME * (high - low):
        low = grid.start
    return np.where(share < SAME, low, np.where(share > 1 - SAME, high, low + share * (high - low)))


def _views(mesh: Mesh) -> list[_View]:
    """List the ways in which the mesh may lie. The usual one, along its second axis, is first."""
    points, named = mesh._triangles.points, mesh._boundaries
    extent = np.ptp(points, axis=0)
    allowed = [mesh._plane.index(mesh._axis)] if mesh._axis else [1, 0]

    def agreeing(along: int) -> int:
        level = {name: along if name in ("inlet", "outlet") else 1 - along for name in named}
        return sum(np.ptp(named[name][..., i]) <= SAME * extent[i] for name, i in level.items())

    views = []
    for along in (i for i in allowed if agreeing(i) == max(map(agreeing, allowed))):
        across, slack = points[:, 1 - along], SAME * extent[1 - along]
        centres = [0.0]
        if "axis" in named and np.ptp(named["axis"][..., 1 - along]) <= slack:
            centres.insert(0, named["axis"][0, 0, 1 - along])
        for centre in centres:
            crosses = across.min() < centre - slack and across.max() > centre + slack
            views.append(
                _View(along, centre, np.abs(across - centre).max(), extent[along], crosses)
            )
    return views


def _choose(mesh: Mesh, grid: Grid) -> tuple[_View, float]:
    """Give the view that fits the tube, and the length in metres that the mesh covers."""
    views, whole = _views(mesh), grid.length - grid.start
    units = [mesh._unit] if mesh._unit else list(UNITS)

    def misfit(view: _View, unit: str, span: float = whole) -> float:
        sizes = np.array([view.radius / grid.radius, view.length / span]) * UNITS[unit]
        return np.abs(np.log(sizes)).sum()

    def upstream_part(view: _View, unit: str) -> float | None:
        """How far the mesh reaches upstream of z = 0, if it ends where the bed does."""
        extra = view.length * UNITS[unit] - grid.length
        ends_there = abs(mesh._triangles.points[:, view.along].max() * UNITS[unit] - grid.length)
        if abs(extra) < FIT * grid.length:
            return 0.0
        return extra if extra > 0 and ends_there < FIT * grid.length else None

    spans = [whole]
    if grid.unbounded:  # It is continued beyond the mesh, which may leave out the upstream part.
        parts = (upstream_part(view, unit) for view in views for unit in units)
        spans += [grid.length + x for x in parts if x is not None and x < -grid.start]
    for span in spans:
        fits = [v for v in views for unit in units if not v.crosses and misfit(v, unit, span) < FIT]
        if len({view.along for view in fits}) > 1 and not _is_filled(mesh._triangles, fits):
            raise InputError(
                f"{mesh._label} fits the tube along both {mesh._plane[0]} and {mesh._plane[1]}. "
                "Name its inlet, or give --mesh-axis (axis= in read_mesh)."
            )
        if fits:
            return fits[0], span
    view, unit = min(((v, unit) for v in views for unit in units), key=lambda pair: misfit(*pair))
    if view.crosses:
        across = mesh._triangles.points[:, 1 - view.along]
        raise InputError(
            f"{mesh._label} crosses the axis: {mesh._plane[1 - view.along]} runs from "
            f"{across.min():g} to {across.max():g}. Mesh only the half with r ≥ 0."
        )
    radius, length = view.radius * UNITS[unit], view.length * UNITS[unit]
    settings = [f"tube_diameter={2 * radius:g}"] if abs(radius / grid.radius - 1) > FIT / 2 else []
    upstream = f" from z = {grid.start:g} m" if grid.start else ""
    part = upstream_part(view, unit)
    if grid.start and part is not None and abs(part + grid.start) > FIT * whole / 2:
        settings.append(f"calming_length={part:g}")
    elif abs(length / whole - 1) > FIT / 2:
        settings.append(f"length={length + grid.start:g}" if length > -grid.start else "length")
    raise InputError(
        f"{mesh._label} does not fit the tube: read in {unit} along {mesh._plane[view.along]}, it "
        f"has radius {radius:g} m and length {length:g} m, and the case has {grid.radius:g} m and "
        f"{whole:g} m{upstream}.\nSet {' and '.join(settings)}, or mesh the case's tube."
    )


def _is_filled(mesh: Triangles, views: list[_View]) -> bool:
    """Tell whether the mesh fills its rectangle, so that either view is the same tube."""
    return all(mesh.areas.sum() > (1 - SAME) * view.radius * view.length for view in views)


def sides_of(mesh: Triangles, has_inner_wall: bool = False) -> dict[str, np.ndarray]:
    """Sort the boundary's sides by part. "inner" is the axis, a thermowell or another insert."""
    r, z = mesh.points[mesh.sides[mesh.boundary]].transpose(2, 0, 1)
    masks = {"inlet": z == z.min(), "outlet": z == z.max(), "wall": r == r.max()}
    masks |= {"inner_wall": r == r.min()} if has_inner_wall else {}
    masks = {name: mask.all(axis=1) for name, mask in masks.items()}
    masks["inner"] = ~np.any(list(masks.values()), axis=0)
    return {name: mesh.boundary[mask] for name, mask in masks.items()}


def _extent(ends: np.ndarray) -> float:
    """Give the total length of edges."""
    return float(np.hypot(*(ends[:, 1] - ends[:, 0]).T).sum())


def _check_outline(mesh: Triangles, label: str) -> None:
    """Refuse a mesh that is no straight tube, or whose cells do not join."""
    ends = {name: mesh.points[mesh.sides[sides]] for name, sides in sides_of(mesh).items()}
    length = np.ptp(mesh.points[:, 1])
    if _extent(ends["wall"]) < (1 - SAME) * length or not min(map(len, ends.values())):
        raise InputError(
            f"{label} does not fit the tube: its outer edge is not a straight wall between two "
            "flat ends. Mesh a tube of one diameter."
        )
    # Just outside the boundary there must be no bed, or a seam would be taken for insulation.
    inner = ends["inner"][ends["inner"][..., 0].max(axis=1) > 0]
    r, z = (inner.mean(axis=1) + 1e-3 * (inner[:, 1] - inner[:, 0])[:, ::-1] * [1, -1]).T
    chords = mesh.chords(z)
    seams = chords.section[(chords.low < r[chords.section]) & (r[chords.section] < chords.high)]
    if seams.size:
        raise InputError(
            f"{label} has cells that meet without sharing their points, near r = "
            f"{r[seams[0]]:.4g} m, z = {z[seams[0]]:.4g} m. Make the mesh conforming."
        )


def _check_inner_wall(mesh: Triangles, radius: float, label: str) -> None:
    """Refuse a mesh whose inner edge is not the case's inner wall from end to end."""
    ends = mesh.points[mesh.sides[sides_of(mesh, True)["inner_wall"]]]
    least, is_whole = (
        mesh.points[:, 0].min(),
        _extent(ends) > (1 - SAME) * np.ptp(mesh.points[:, 1]),
    )
    if least != radius or not is_whole:
        found = f"starts at r = {least:g} m" if is_whole else "has no straight inner edge"
        raise InputError(
            f"{label} does not fit the annulus: it {found}, and the case's inner wall is at "
            f"r = {radius:g} m. Mesh only the space between the two walls."
        )


def _check_names(named: dict[str, np.ndarray], mesh: Triangles, label: str) -> None:
    """Refuse a named edge that lies elsewhere than that part of the tube."""
    low, high = mesh.points.min(axis=0), mesh.points.max(axis=0)
    homes = {"inlet": (1, low), "outlet": (1, high), "wall": (0, high), "axis": (0, low)}
    sides = sides_of(mesh)
    for name, ends in named.items():
        i, home = homes[name]
        astray = np.abs(ends[..., i] - home[i]).max(axis=1) > SAME * (high - low)[i]
        if astray.any():
            r, z = ends[astray.argmax()].mean(axis=0)
            raise InputError(
                f"{label} has an edge named {name} at r = {r:.4g} m, z = {z:.4g} m, but the tube's "
                f"{name} is at {'rz'[i]} = {home[i]:g} m. Rename it: any other name is insulated."
            )
        if name != "axis" and _extent(ends) < 0.999 * _extent(mesh.points[mesh.sides[sides[name]]]):
            warn(f"Only part of the mesh's {name} is named so. All of it is taken as the {name}.")
