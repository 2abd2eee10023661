"""Read finite elements on the rectangular lines on which fields are reported."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from bedsim.discretise.assembly import Reader
from bedsim.discretise.space import Nodes
from bedsim.meshing.boundary import BoundaryLaws, BoundaryPoints
from bedsim.meshing.elements import CellPoints, CrossSections
from bedsim.meshing.lines import LineSpace
from bedsim.meshing.mixed_space import Basis, MixedSpace
from bedsim.meshing.recovery import smoothed
from bedsim.meshing.triangles import spans
from bedsim.physics import laws

_STIFF_BIOT = 20
"""Above this Biot number a wall all but fixes the value, and its flux has to be smoothed."""


def within(line: LineSpace, z: np.ndarray | float) -> np.ndarray:
    """Move each z just upstream, so that a step there is not yet taken, and into the mesh."""
    low, high = line.edges[[0, -1]]
    margin = 1e-13 * (high - low)
    return np.clip(z - margin, low + margin, high - margin)


class Sampling:
    """The radii of the `nodes`, on the cross-sections at z.

    `wall` has the quadrature points of the whole wall, and `sides` are the mesh's sides along it.
    """

    def __init__(
        self,
        mixed: MixedSpace,
        nodes: Nodes,
        wall: BoundaryPoints,
        sides: np.ndarray,
        z: np.ndarray,
    ) -> None:
        self._mixed, self._nodes, self._whole_wall = mixed, nodes, wall
        self.z = z = within(mixed.line, z)
        self.across = CrossSections(mixed.bed, z)
        self._wall = BoundaryPoints.along_wall(mixed.bed, "wall", sides, z, z)

    @cached_property
    def _in_bed(self) -> tuple[Basis, tuple[np.ndarray, np.ndarray]]:
        """The basis at the points that lie in the bed, and their indices by z and r."""
        across, radii = self.across, self._nodes.r
        slack = 1e-9 * radii[-1]
        chord, column = spans(radii, across.low - slack, across.high + slack)
        r = radii[column].clip(across.low[chord], across.high[chord])
        points = CellPoints(self._mixed.bed, across.cells[chord], r[:, None], across.z[chord])
        return Basis(self._mixed, points), (across.section[chord], column)

    def inside(self, read: Reader, indices: Sequence[int]) -> np.ndarray:
        """Give those unknowns by z and r. They are NaN where there is no bed."""
        values = np.full((len(indices), len(self.z), len(self._nodes.r)), np.nan)
        basis, places = self._in_bed
        for table, index in zip(values, indices, strict=True):
            table[places] = read(basis.value(index))[:, 0]
        return values

    def values(self, read: Reader, indices: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Give the same with the wall's own values, and the fluxes out through it by z."""
        values, wall = self.inside(read, indices), BoundaryLaws(self._mixed, self._wall, read)
        fluxes = np.zeros(values.shape[:2])
        for row, index in enumerate(indices):
            values[row, :, -1], fluxes[row] = self._on_wall(wall, index)
        return values, fluxes

    def _on_wall(self, wall: BoundaryLaws, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Give an unknown's value at the wall, and its flux through it.

        Where the wall all but fixes the value, the flux ripples within each side about the right
        mean. It is then smoothed over a length that shrinks with the cells.
        """
        equation, found, nodes = wall.problem.equations[index], wall.flux(index), self._nodes
        what, field = "The wall coefficient", equation.unknown.wall.coefficient
        parts = (
            found.surface,
            found.conducted,
            found.beyond,
            wall.held(field, what, "non-negative or inf"),
            0.0 if wall.problem.lines[index] else laws.conductivity(wall.held, equation, "radial"),
        )
        surface, flux, beyond, coefficient, k = np.array(
            [np.broadcast_to(part, self._wall.r.shape)[:, 0] for part in parts]
        )
        if (stiff := (coefficient * nodes.r[-1] > _STIFF_BIOT * k) & (k > 0)).any():
            line, edge, z = self._mixed.line, self._whole_wall, self.z[stiff]
            spacing = np.interp(z, nodes.z, np.gradient(nodes.z))
            reach = 3 * np.maximum(spacing, line.widths[line.interval(z)])
            ends = np.concatenate((line.edges[:1], nodes.axial_breaks, line.edges[-1:]))
            rippling = BoundaryLaws(self._mixed, edge, wall.read).flux(index).conducted.ravel()
            flux[stiff] = smoothed(edge.z.ravel(), edge.areas.ravel(), rippling, z, reach, ends)
            surface[stiff] = beyond[stiff] + flux[stiff] / coefficient[stiff]
        return surface, flux
