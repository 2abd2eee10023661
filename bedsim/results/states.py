"""The state from which a restart begins: in an earlier result, and in its saved file."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

import numpy as np

from bedsim.discretise.cells import Axis, Rings
from bedsim.errors import InputError
from bedsim.postprocess.solution import Solution
from bedsim.results.fields import FieldData
from bedsim.schemes.state import BedState, Cells, Edges
from bedsim.support.functions.interpolation import along_first

if TYPE_CHECKING:
    import xarray as xr

_NAME = "restart_state"


def state_of(data: FieldData) -> BedState:
    """A run in time keeps its cells. A steady result has the fields that it reports, and the cells
    of what would store heat beyond its walls."""
    if data.state is not None and data.history is not None:
        return data.state
    slabs, rings = Axis.between(data.z), Rings.between(data.r)
    axes = Edges(data.z, data.axial_breaks), Edges(data.r**2, data.radial_breaks**2)

    def means(nodes: np.ndarray) -> np.ndarray:
        nodes = nodes.reshape(len(data.z), -1) + 0 * data.r
        rows = slabs.mean(along_first(data.z, data.axial_breaks, nodes, slabs.points))
        points = along_first(data.r, data.radial_breaks, rows.T, rings.points).T
        return rings.totals(points) / rings.areas

    cells, error = dict(data.state.cells if data.state else {}), 0.0
    for name, (values, _) in data.variables.items():
        if f"{name}_error" in data.variables and np.isfinite(values).all():
            cells[name] = Cells(means(values), axes)
            if values.ndim == 2 and np.ptp(values):
                squares = means(data.variables[f"{name}_error"].values ** 2).clip(0)
                mean = np.average(squares, weights=np.outer(slabs.widths, rings.areas))
                error = max(error, float(np.sqrt(mean) / np.ptp(values)))
    for name, (values, _) in data.interior.variables.items() if data.interior else ():
        if f"mean_{name}" in cells:  # The particles start uniform, which counts as error.
            cells[name] = cells[f"mean_{name}"]
            error = max(error, float(values.std(axis=1).mean() / (np.ptp(values) or 1.0)))
    if data.main not in cells:
        raise InputError("initial must be a result that fills the tube, with no inserts in it.")
    return BedState(cells, error)


def stores_beyond_walls(solution: Solution) -> BedState | None:
    """The temperatures of a steady tube's layers and coolant, if they have a heat capacity."""
    problem = solution.problem
    indices = [index for index, equation in enumerate(problem.equations) if equation.unknown.store]
    if not indices:
        return None
    z = solution.stations()
    slabs, order = Axis.between(z), slice(None, None, -1 if problem.mirrored else 1)
    along = Edges(problem.place(z[order]), np.sort(problem.place(solution.axial_breaks)))
    axes = along, Edges(solution.r[[0, -1]] ** 2, np.empty(0))
    sample = solution.sample(slabs.points)
    values = sample.mean * np.exp(-sample.decay) + np.array(problem.references)[:, None]
    means = {problem.names[i]: slabs.mean(values[i, :, None])[order] for i in indices}
    return BedState({name: Cells(mean, axes) for name, mean in means.items()})


def with_state(dataset: xr.Dataset, state: BedState) -> xr.Dataset:
    """All the cells are one variable, and an attribute holds their names and faces."""
    layout = {
        name: [[part.tolist() for part in edges] for edges in cells.axes]
        for name, cells in state.cells.items()
    }
    values = np.concatenate([cells.values.ravel() for cells in state.cells.values()])
    described = json.dumps({"axes": layout, "error": state.error})
    return dataset.assign({_NAME: ("restart_cell", values)}).assign_attrs({_NAME: described})


def saved_state(dataset: xr.Dataset) -> BedState | None:
    """It raises `ValueError`, `KeyError` or `TypeError` if the file is damaged."""
    if _NAME not in dataset.attrs:
        return None
    described, left, cells = json.loads(dataset.attrs[_NAME]), dataset[_NAME].values, {}
    for name, layout in described["axes"].items():
        axes = tuple(Edges(*(np.array(part, dtype=float) for part in edges)) for edges in layout)
        shape = [len(edges.faces) - 1 for edges in axes]
        values, left = np.split(left, [np.prod(shape)])
        cells[name] = Cells(values.reshape(shape), axes)
        if not (np.isfinite(values).all() and all((np.diff(x) > 0).all() for x, _ in axes)):
            raise ValueError(name)
    return BedState(cells, float(described["error"]))
