"""A sweep as an xarray dataset."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import bedsim
from bedsim.model.casefile.case import unit_of
from bedsim.model.casefile.loading import CaseFile
from bedsim.results import legacy
from bedsim.results.netcdf import open_saved
from bedsim.results.result import strict
from bedsim.studies.runs import RunSummary
from bedsim.studies.sweeping.plan import SweepPlan
from bedsim.support.disk.files import PathLike

if TYPE_CHECKING:
    import xarray as xr

FILE_NAME = "sweep.nc"
FORMAT, FORMAT_VERSION = "bedsim sweep", 1


def as_dataset(file: CaseFile, plan: SweepPlan, runs: list[RunSummary]) -> xr.Dataset:
    import xarray as xr

    dimensions = [axis.name for axis in plan.axes]
    shape = [len(axis.values) for axis in plan.axes]
    solved = [run for run in runs if not run.failure]
    data: dict[str, Any] = {}

    def add(name: str, values: list[Any], unit: str | None = None) -> None:
        while name in data or name in dimensions:
            name += "_value"
        array = np.array(values, dtype=object if unit is None else float).reshape(shape)
        data[name] = (dimensions, array, {} if unit is None else {"units": unit or "1"})

    for name, unit in {name: run.units[name] for run in solved for name in run.results}.items():
        add(name, [run.results.get(name) for run in runs], unit)
        add(f"{name}_error", [run.errors.get(name) for run in runs], unit)
    add("failure", [run.failure for run in runs])
    add("warnings", ["\n".join(run.warnings) for run in runs])
    if "hot_spot_temperature" in data:
        data["runs_away"] = dimensions, np.reshape([bool(run.runaway) for run in runs], shape)
        data["resolved"] = dimensions, np.reshape([run.resolved for run in runs], shape)

    constants = {}
    on_an_axis = [axis.name for axis in plan.axes if isinstance(axis.labels[0], float)]
    for name in solved[0].parameters if solved else ():
        values = [None if run.failure else run.parameters[name] for run in runs]
        if is_constant := len({run.parameters[name] for run in solved}) == 1:
            constants[name] = solved[0].parameters[name]
        numbers = [value if isinstance(value, float) else None for value in values]
        is_wanted = (name in file.case._own or not is_constant) and name not in on_an_axis
        if is_wanted and any(number is not None for number in numbers):
            add(name, numbers, unit_of(file.case, name))

    coordinates = {
        axis.name: (axis.name, axis.labels, {"units": axis.unit or "1"})
        if axis.name in on_an_axis
        else (axis.name, np.array(axis.labels, dtype=object))
        for axis in plan.axes
    }
    attributes = {
        "case": file.name,
        "tolerance": plan.tolerance,
        "parameters": json.dumps(strict(constants)),
        "source": file.source,
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "bedsim_version": bedsim.__version__,
    }
    if together := [[each.name for each in axis.members] for axis in plan.axes if axis.followers]:
        attributes["moved_together"] = json.dumps(together)
    return xr.Dataset(data, coordinates, attributes)


def load_sweep(path: PathLike) -> xr.Dataset:
    """Open a sweep that was saved. The file holds only data, so this runs no code.

    Parameters
    ----------
    path : str or path
        The sweep's `out` folder, or the sweep.nc in it.

    Returns
    -------
    xarray.Dataset
        What `sweep` returned.

    Examples
    --------
    >>> import bedsim, tempfile
    >>> from bedsim import load_sweep
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data = bedsim.sweep("one_region", {"reynolds": [200, 400]}, out=folder)
    ...     load_sweep(folder).identical(data)
    True
    """
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    data = open_saved(file, FORMAT, FORMAT_VERSION)
    if "hot_spot_temperature" in data and "runs_away" not in data:
        lines = [text.split("\n") for text in data.warnings.values.ravel()]
        for name, state in (
            ("runs_away", legacy.runaway_warning),
            ("resolved", legacy.was_resolved),
        ):
            data[name] = (
                data.warnings.dims,
                np.reshape([bool(state(x)) for x in lines], data.warnings.shape),
            )
    order = json.loads(data.attrs.pop("variables_in_order", "[]"))
    return data[list(dict.fromkeys([*(name for name in order if name in data), *data.data_vars]))]


def unit_in(variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units", "")
    return "" if unit == "1" else unit
