"""Between finite elements and the means over rings and slabs, in which states are passed on.

That is not exactly conservative, but its error falls with each level and so is in the estimate.
"""

from __future__ import annotations

import numpy as np

from bedsim.discretise.breaks import Breaks
from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.layout import subdivide
from bedsim.discretise.space import InitialValues, Nodes
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.model.equations.problem import Problem

HALVINGS = 2
"""Of the grid's cells. Means are remapped at a high order, but values are read off them by straight
lines, which needs smaller cells."""


def cells_within(problem: Problem, grid: Nodes, halvings: int = 0) -> FiniteVolumes:
    r, z = (
        (subdivide(faces, halvings), Breaks(np.union1d(faces[[0, -1]], breaks), np.empty(0)))
        for faces, breaks in ((grid.r, grid.radial_breaks), (grid.z, grid.axial_breaks))
    )
    return FiniteVolumes(problem, Rings(*r), Axis(*z))


def means(cells: FiniteVolumes, values: np.ndarray) -> np.ndarray:
    """Give the vector of the means of values at the cells' quadrature points, by unknown, z and r.

    An insert, where they are NaN, takes the value of the bed beside it.
    """
    for column in reversed(range(values.shape[-1] - 1)):
        own = values[..., column]
        np.copyto(own, values[..., column + 1], where=np.isnan(own))
    totals = [cells.rings.totals(cells.slabs.mean(each)) for each in values]
    return cells.vector(np.array(totals) / cells.rings.areas)


def interpolant(cells: FiniteVolumes, vector: np.ndarray) -> InitialValues:
    """Give the unknowns that are not NaN as functions, which are straight in z and r²."""
    from scipy.interpolate import interpn

    squares = cells.rings.faces**2
    centres = (cells.slabs.centres, (squares[1:] + squares[:-1]) / 2)

    def values(r: np.ndarray, z: np.ndarray) -> dict[int, np.ndarray]:
        points = np.stack(np.broadcast_arrays(z, r**2), axis=-1)
        return {
            index: interpn(centres, table, points, bounds_error=False, fill_value=None)
            for index, table in enumerate(vector.take(cells.places))
            if not np.isnan(table).any()
        }

    return values
