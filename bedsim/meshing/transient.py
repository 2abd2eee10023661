"""A run in time by finite elements."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from bedsim.discretise.layout import Counts
from bedsim.discretise.space import Space
from bedsim.meshing.levels import Levels, interpolated
from bedsim.meshing.solution import ElementSolution
from bedsim.meshing.space import FiniteElements
from bedsim.meshing.triangles import Triangles
from bedsim.schemes.steady import Declare, survey_mesh
from bedsim.schemes.transient import MOST_WORK, TransientScheme
from bedsim.schemes.transient_rings import RingsInTime

MOST_TRIANGLES = 60_000
"""Times the unknowns of the bed. With its factors and output times, such a mesh takes 1 GB."""
_STEP_GROWTH = 1.3
"""The least by which the steps grow in number from one level to the next."""
_SLIVER = 1e-3
"""The share of the bed's width within which a ring's face is too near to a thermowell to keep."""


class TrianglesInTime(TransientScheme):
    """The pilot runs are the built-in grid's. They show where the mesh must be cut, and set the
    output times."""

    def __init__(
        self, mesh: Triangles, declare: Declare, tolerance: float, counts: Counts | None = None
    ) -> None:
        super().__init__(problem := declare(survey_mesh), tolerance)
        self._mesh, self._rings = mesh, RingsInTime(declare, problem, tolerance, counts)
        self.counts = self._rings.counts

    def prepare(self) -> None:
        self._levels  # noqa: B018  Laying them out makes the pilot runs.

    @cached_property
    def _levels(self) -> Levels:
        rings, problem = self._rings, self.problem
        rings.start, rings.until = self.start, self.until
        rings.share_ranges(self)
        rings.prepare()
        self.pilot_ends, self.pilot_sharp = rings.pilot_ends, rings.pilot_sharp
        self.horizon, self.is_flat = rings.horizon, False
        self.limits.end, self.limits.obstacle = rings.limits.end, rings.limits.obstacle
        grid, inner = rings.space(0).nodes, self._mesh.points[:, 0].min()
        beside = inner + _SLIVER * (grid.r[-1] - inner)
        grid = grid._replace(
            r=np.append(inner, grid.r[grid.r > beside]),
            radial_breaks=grid.radial_breaks[grid.radial_breaks > beside],
        )
        most = MOST_TRIANGLES // max(problem.lines.count(False), 1)
        return Levels(self._mesh, problem, rings.declare, grid, rings.layout.first, most)

    def space(self, level: int, limited: bool = False) -> FiniteElements:
        return self._levels.space(level)

    def snapshot(self, space: Space, vector: np.ndarray, t: float) -> ElementSolution:
        assert isinstance(space, FiniteElements)
        return ElementSolution(space, vector, t)

    def guess(self, space: Space) -> np.ndarray:
        assert isinstance(space, FiniteElements)
        rings = self._rings.space(0)
        table = rings.on_nodes(0.0, self._rings.guess(rings), range(len(self.problem.names)))
        return interpolated(space, rings.nodes.r, rings.nodes.z, table)

    def cap(self, level: int) -> str | None:
        """The steps are expected to grow in number as they last did, and the entries fourfold."""
        if level > 2 and level - 2 in self.limits.work and level - 1 in self.limits.work:
            (before, _), (steps, entries) = self.limits.work[level - 2], self.limits.work[level - 1]
            if max(steps / before, _STEP_GROWTH) * steps * 4 * entries > MOST_WORK:
                return f"{steps} steps in time"
        return self._levels.cap(level)
