"""An export in the tube's own coordinates, in SI, with z running downstream from 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bedsim.cfd import axisymmetric, geometry
from bedsim.cfd.export import Export
from bedsim.errors import InputError
from bedsim.tables.units import conversion

FEWEST_POINTS = 100


@dataclass
class Cloud:
    """An export's points in the tube. `turn` runs from 0 to 1 around the `sector` (radians)."""

    r: np.ndarray
    turn: np.ndarray
    z: np.ndarray
    radial: np.ndarray
    axial: np.ndarray
    moving: np.ndarray
    scalars: dict[str, np.ndarray]
    radius: float
    length: float
    sector: float
    frame: dict[str, Any]
    """How the file was read, for the report."""
    ring_volumes: np.ndarray | None = None
    """Of an axisymmetric export, the relative volume that each point stands for."""

    @property
    def weights(self) -> np.ndarray:
        if self.ring_volumes is not None:
            return self.ring_volumes
        return self.scalars["volume"] if "volume" in self.scalars else np.ones(self.r.size)

    @property
    def tube_volume(self) -> float:
        return self.sector / 2 * self.radius**2 * self.length


def place(
    export: Export,
    axis: str | None,
    centre: Sequence[float] | None,
    unit: str | None,
    tube_diameter: float | None,
    z_range: Sequence[float] | None,
) -> Cloud:
    """Find the tube in an export, and express its points and velocities in r and z."""
    mean = np.average(export.velocity, axis=0, weights=export.scalars.get("volume"))
    along = "xyz".index(axis) if axis else geometry.find_axis(mean)
    if not abs(mean[along]) > 1e-3 * abs(export.velocity).mean():
        raise InputError(f"no gas flows along {'xyz'[along]}. Check the axis and the velocities.")
    across, sign = [i for i in range(3) if i != along], float(np.sign(mean[along]))
    stated, count = _stated_unit(export, unit), len(export.points)
    unit = "m" if stated else unit

    def scale_for(width: float) -> float:
        return geometry.UNITS[unit] if unit else geometry.find_scale(width, tube_diameter)

    if is_plane := axisymmetric.is_plane(export.points[:, across]):
        scale = scale_for(2 * np.ptp(export.points[:, across], axis=0).max())
        middle = np.array(centre or (0, 0)) / scale
        export = axisymmetric.on_lattice(export, along, middle)
    elif count < FEWEST_POINTS:
        raise InputError(f"{count} points are too few. Export the bed's cells.")
    else:
        export = _without_surroundings(export, across)
        count = len(export.points)
    outline = export.points if export.corners is None else export.corners
    has_volumes = "volume" in export.scalars
    if not is_plane:
        geometry.check_straight(outline[:, across], outline[:, along])
        if centre is None:
            middle = geometry.find_centre(outline[:, across])
        else:  # It is in metres, so the unit has to be told from the bare size of the section.
            scale = scale_for(np.ptp(outline[:, across], axis=0).max())
            middle = np.array(centre) / scale
    radii = np.hypot(*(outline[:, across] - middle).T)
    padded = has_volumes and export.corners is None and not geometry.are_nodes(radii)
    width = 2 * geometry.extent(radii, padded)[1]
    if centre is None:
        scale = scale_for(width)
    if tube_diameter is not None and not 0.85 < width * scale / tube_diameter < 1.02:
        raise InputError(
            f"its points fill a tube {width * scale:.4g} m wide, not {tube_diameter:g} m. "
            "Check the tube's diameter, the unit and the centre."
        )
    radius = (tube_diameter or float(f"{width * scale:.5g}")) / 2

    x, y = (outline[:, across] - middle).T
    first, sector = geometry.find_sector(np.arctan2(y, x)[radii > width / 8], padded)
    low, high = (scale * end for end in geometry.extent(outline[:, along], padded))
    z = scale * export.points[:, along]
    kept: Any = slice(None)
    if z_range is not None:
        kept = (z >= min(z_range)) & (z <= max(z_range))
        if kept.sum() < FEWEST_POINTS:
            raise InputError(
                f"only {kept.sum()} points lie in the range of z. Give it in metres, within "
                f"{low:.4g} to {high:.4g}."
            )
        low, high = max(low, min(z_range)), min(high, max(z_range))
    if high - low < 1e-3 * radius:
        raise InputError("its points lie in one cross-section. Export a length of the bed.")
    low, high = (round(end, 4 - int(np.floor(np.log10(high - low)))) + 0.0 for end in (low, high))
    x, y = (export.points[kept][:, across] - middle).T
    angle, velocity = np.arctan2(y, x), export.velocity[kept]
    spare = np.pi - sector / 2
    frame = {
        "axis": f"{'-' * (sign < 0)}{'xyz'[along]}",
        "centre": (scale * middle).tolist(),
        "unit": stated or next(name for name, size in geometry.UNITS.items() if size == scale),
        "z_range": [low, high],
        "points": count if is_plane else angle.size,
    }
    cloud = Cloud(
        r=np.minimum(scale * np.hypot(x, y), radius),
        turn=(((angle - first + spare) % (2 * np.pi) - spare) / sector).clip(0, 1 - 1e-12),
        z=(z[kept] - low if sign > 0 else high - z[kept]).clip(0, high - low),
        radial=velocity[:, across[0]] * np.cos(angle) + velocity[:, across[1]] * np.sin(angle),
        axial=sign * velocity[:, along],
        moving=velocity.any(axis=1),
        scalars={name: values[kept] for name, values in export.scalars.items()},
        radius=radius,
        length=high - low,
        sector=sector,
        frame=frame,
        ring_volumes=None if export.ring_volumes is None else export.ring_volumes[kept],
    )
    if has_volumes:
        _scale_volumes(cloud, "volume" in export.units, scale)
    return cloud


def _without_surroundings(export: Export, across: list[int]) -> Export:
    """Drop the corners of a lattice that fills a box, which are at rest outside the tube."""
    moving = export.velocity.any(axis=1)
    if moving.all() or moving.sum() < FEWEST_POINTS:
        return export
    section = export.points[:, across]
    try:
        r = np.hypot(*(section - geometry.find_centre(section[moving])).T)
    except InputError:
        return export
    if r.max() < 1.2 * r[moving].max():
        return export
    return replace(export.only(r <= r[moving].max()), corners=None)


def _stated_unit(export: Export, unit: str | None) -> str | None:
    """Give the header's unit of length, and refuse a given one that differs from it."""
    stated = export.units.get("x")
    if stated and unit:
        ours, theirs = (conversion(each, "length", "") or (0, 0) for each in (stated, unit))
        if not np.isclose(ours[0], theirs[0], atol=0):
            raise InputError(f"its header gives the unit of length, {stated}. Leave out --unit.")
    return stated


def _scale_volumes(cloud: Cloud, in_si: bool, scale: float) -> None:
    """Convert the volumes to m³. Without a stated unit, only one can fit the tube."""
    volume = cloud.scalars["volume"]
    share = volume.sum() / cloud.tube_volume
    for factor in (1.0,) if in_si else (scale**3, 1.0, 1e-6, 1e-9):
        if 0.05 < share * factor < 1.1 and (scale != 1 or factor == 1):
            cloud.scalars["volume"] = volume * factor
            return
    raise InputError(
        f"its cells have {share * (1 if in_si else scale**3):.3g} times the tube's volume. Export "
        "every cell once, at cell centres, and check the unit, as in volume [mm3]."
    )
