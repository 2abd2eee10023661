"""A CFD export as points with values, and the names that programs give those values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from bedsim.errors import InputError, warn

SCALARS = {
    "volume": ("cell-volume", "cell volumes", "vol", "Vc"),
    "temperature": ("T", "static-temperature", "temp"),
    "porosity": ("voidage", "void fraction", "fluid fraction", "vtkValidPointMask"),
}
FIELDS = ("x", "y", "z", "velocity", "u", "v", "w", *SCALARS)


@dataclass
class Export:
    """Points with values, in the file's own frame. `points` and `velocity` are (n, 3)."""

    source: str
    points: np.ndarray
    velocity: np.ndarray
    scalars: dict[str, np.ndarray]
    units: dict[str, str] = field(default_factory=dict)
    """The units that the file states for "x", "volume" and "temperature", which are then in SI."""
    corners: np.ndarray | None = None
    """A mesh's nodes, which show where the tube ends."""
    ring_volumes: np.ndarray | None = None
    """In an axisymmetric export, the relative volume of the ring that each point stands for."""
    says_axisymmetric: bool = False
    """Whether its columns are named as radial and axial."""

    def only(self, kept: np.ndarray) -> Export:
        """Give the export with only the `kept` points."""
        scalars = {name: values[kept] for name, values in self.scalars.items()}
        return replace(
            self, points=self.points[kept], velocity=self.velocity[kept], scalars=scalars
        )


def velocity_names(index: int) -> tuple[str, ...]:
    """Give the names of a velocity component in Fluent, CFX, STAR-CCM+, ParaView and by hand."""
    axis, letter, unit = "xyz"[index], "uvw"[index], "ijk"[index]
    vectors = ("U", "velocity", "vel")
    return (
        f"{axis}-velocity",
        f"{letter}-velocity",
        f"velocity {letter}",
        f"velocity[{unit}]",
        f"v{axis}",
        *(f"{name}{end}" for name in vectors for end in (axis, index, f":{index}")),
        f"Velocity_field,_{axis}-component",
        f"Velocity_field,_{axis}_component",
    )


def checked(export: Export, superficial: bool) -> Export:
    """Refuse values that cannot be, and settle the points that have no velocity.

    Programs write NaN where there is no gas: in the particles, and outside the tube. Those points
    are at rest in a particle-resolved export, and are left out of a porous medium's.
    """
    blank = np.isnan(export.velocity).all(axis=1)
    arrays = {"velocity": export.velocity, **export.scalars}
    bad = {name: ~np.isfinite(x).reshape(len(x), -1).all(axis=1) for name, x in arrays.items()}
    if not np.isfinite(export.points).all():
        raise InputError("a position is not a finite number. Export it again.")
    for name, wrong in bad.items():
        if blank.all() or (wrong & ~blank).any():
            where = ", ".join(f"{x:.4g}" for x in export.points[(wrong > blank).argmax()])
            raise InputError(
                f"the {name} at ({where}) is missing or not a finite number. Export a converged "
                "solution."
            )
    if blank.any():
        fate = "left out" if superficial else "taken to lie in a particle or outside the tube"
        warn(
            f"{export.source}: {blank.sum()} of {blank.size} points have no velocity, and are "
            f"{fate}."
        )
        scalars = {
            name: values if name == "temperature" else np.nan_to_num(values)
            for name, values in export.scalars.items()
        }
        export = replace(export, velocity=np.nan_to_num(export.velocity), scalars=scalars)
        export = export.only(~blank) if superficial else export
    _check_scalars(export)
    return export


def _check_scalars(export: Export) -> None:
    volume, fraction = export.scalars.get("volume"), export.scalars.get("porosity")
    if volume is not None and (volume.min() < 0 or not volume.any()):
        raise InputError(f"a cell's volume is {volume.min():g}. Volumes must be positive.")
    if fraction is not None and not (fraction.min() >= 0 and 0 < fraction.max() <= 1 + 1e-6):
        raise InputError("its porosity is not from 0 to 1. For per cent, write porosity [%].")
    is_bare = "temperature" in export.scalars and "temperature" not in export.units
    if is_bare and (middle := np.nanmedian(export.scalars["temperature"])) < 200:
        warn(
            f"{export.source}: temperatures around {middle:.4g} are taken as kelvin. If they are "
            "Celsius, write temperature [°C] in the header, or export them in kelvin."
        )
