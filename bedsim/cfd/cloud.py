"""An export in the tube's own coordinates, in SI, with z running downstream from 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bedsim.cfd import geometry
from bedsim.cfd.export import Export
from bedsim.errors import InputError, warn

FEWEST_POINTS = 100


@dataclass
class Cloud:
    """`turn` runs from 0 to 1 around the `sector`, which is in radians."""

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

    @property
    def weights(self) -> np.ndarray:
        return self.scalars["volume"] if "volume" in self.scalars else np.ones(self.r.size)

    @property
    def tube_volume(self) -> float:
        return self.sector / 2 * self.radius**2 * self.length


def place(
    export: Export, axis: str | None, centre: Sequence[float] | None, unit: str | None,
    tube_diameter: float | None, z_range: Sequence[float] | None,
) -> Cloud:  # fmt: skip
    _check_values(export)
    has_volumes = "volume" in export.scalars
    mean = np.average(export.velocity, axis=0, weights=export.scalars.get("volume"))
    along = "xyz".index(axis) if axis else geometry.find_axis(mean)
    if not abs(mean[along]) > 1e-3 * abs(export.velocity).mean():
        raise InputError(f"no gas flows along {'xyz'[along]}. Check the axis and the velocities.")
    across, sign = [i for i in range(3) if i != along], float(np.sign(mean[along]))
    export = _without_surroundings(export, across)
    outline = export.points if export.corners is None else export.corners
    padded = has_volumes and export.corners is None
    if "x" in export.with_unit:
        if unit is not None:
            raise InputError("its header gives the unit of length. Leave out --unit.")
        unit = "m"

    geometry.check_straight(outline[:, across], outline[:, along])

    def width_about(middle: np.ndarray) -> float:
        return 2 * geometry.extent(np.hypot(*(outline[:, across] - middle).T), padded)[1]

    if centre is None:
        middle = geometry.find_centre(outline[:, across])
        width = width_about(middle)
        scale = geometry.UNITS[unit] if unit else geometry.find_scale(width, tube_diameter)
    else:  # It is in metres, so the unit has to be told from the bare size of the section.
        size = np.ptp(outline[:, across], axis=0).max()
        scale = geometry.UNITS[unit] if unit else geometry.find_scale(size, tube_diameter)
        middle = np.array(centre) / scale
        width = width_about(middle)
    if tube_diameter is not None and not 0.85 < width * scale / tube_diameter < 1.02:
        raise InputError(
            f"its points fill a tube {width * scale:.4g} m wide, not {tube_diameter:g} m. "
            "Check the tube's diameter, the unit and the centre."
        )
    radius = (tube_diameter or float(f"{width * scale:.5g}")) / 2

    x, y = (outline[:, across] - middle).T
    first, sector = geometry.find_sector(np.arctan2(y, x)[np.hypot(x, y) > width / 8], padded)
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
        "unit": next(name for name, size in geometry.UNITS.items() if size == scale),
        "z_range": [low, high],
    }
    cloud = Cloud(
        r=np.minimum(scale * np.hypot(x, y), radius),
        turn=(((angle - first + spare) % (2 * np.pi) - spare) / sector).clip(0, 1 - 1e-12),
        z=(z[kept] - low if sign > 0 else high - z[kept]).clip(0, high - low),
        radial=velocity[:, across[0]] * np.cos(angle) + velocity[:, across[1]] * np.sin(angle),
        axial=sign * velocity[:, along],
        moving=velocity.any(axis=1),
        scalars={name: values[kept] for name, values in export.scalars.items()},
        radius=radius, length=high - low, sector=sector, frame=frame,
    )  # fmt: skip
    if has_volumes:
        _scale_volumes(cloud, "volume" in export.with_unit, scale)
    return cloud


def _without_surroundings(export: Export, across: list[int]) -> Export:
    """A lattice or a resampled field fills a box, whose corners are at rest outside the tube."""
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
    kept = r <= r[moving].max()
    return replace(
        export, points=export.points[kept], velocity=export.velocity[kept], corners=None,
        scalars={name: values[kept] for name, values in export.scalars.items()},
    )  # fmt: skip


def _check_values(export: Export) -> None:
    if len(export.points) < FEWEST_POINTS:
        raise InputError(f"{len(export.points)} points are too few. Export the bed's cells.")
    arrays = {"position": export.points, "velocity": export.velocity, **export.scalars}
    for name, values in arrays.items():
        if not np.isfinite(values).all():
            raise InputError(f"a {name} is not a finite number. Export a converged solution.")
    volume, fraction = export.scalars.get("volume"), export.scalars.get("porosity")
    if volume is not None and (volume.min() < 0 or not volume.any()):
        raise InputError(f"a cell's volume is {volume.min():g}. Volumes must be positive.")
    if fraction is not None and not (fraction.min() >= 0 and 0 < fraction.max() <= 1 + 1e-6):
        raise InputError("its porosity is not from 0 to 1. For per cent, write porosity [%].")
    temperature = export.scalars.get("temperature")
    is_bare = temperature is not None and "temperature" not in export.with_unit
    if is_bare and (middle := np.median(export.scalars["temperature"])) < 200:
        warn(
            f"{export.source}: temperatures around {middle:.4g} are taken as kelvin. If they are "
            "Celsius, write temperature [°C] in the header, or export them in kelvin."
        )


def _scale_volumes(cloud: Cloud, in_si: bool, scale: float) -> None:
    """Volumes without a unit are in the file's unit of length, or in SI: only one can fit."""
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
