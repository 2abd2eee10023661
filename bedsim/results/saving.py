"""Write a result's files. They hold data only."""

from __future__ import annotations

import json
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bedsim import __version__
from bedsim.results.netcdf import write_dataset
from bedsim.support.disk.files import PathLike, staged

if TYPE_CHECKING:
    from bedsim.results.result import Result

FORMAT_VERSION = 3
"""Version 2 adds the time axis, and 3 the stages and the state for a restart. A steady state is
written as version 1, which earlier releases read."""
FILE_NAME = "result.nc"
AS_TEXT = ("case", "source")


def save(result: Result, folder: PathLike, celsius: bool = False) -> Path:
    from bedsim.results import exports, overview, panels, plots

    with staged(folder) as scratch:
        write_netcdf(result, scratch / FILE_NAME)
        exports.write_axial_profiles(result._data, scratch / "axial_profiles.csv")
        depths = panels.profile_depths(result)
        exports.write_radial_profiles(result._data, depths, scratch / "radial_profiles.csv")
        exports.write_vtu(result._data, scratch / "field.vtu")
        if result._data.history:
            exports.write_history(result._data.history, scratch / "history.csv")
            exports.write_series(result._data, scratch / "field.pvd")
        figure = overview.draw(result, plots.file_figure, celsius=celsius)
        figure.savefig(scratch / "plot.png", dpi=130)
    return Path(folder) / FILE_NAME


def write_netcdf(result: Result, path: Path) -> None:
    """NetCDF attributes cannot nest, so the record's other parts are each one JSON text."""
    from bedsim.results.states import with_state

    data = result._data
    attributes: dict[str, Any] = {
        "format": "bedsim result",
        "format_version": FORMAT_VERSION if data.history else 1,
        "bedsim_version": __version__,
        "breaks": json.dumps({"r": data.radial_breaks.tolist(), "z": data.axial_breaks.tolist()}),
        "variables_in_order": json.dumps(list(data.variables)),
    }
    if history := data.history:
        times = {name: getattr(history, name).tolist() for name in ("breaks", "jumps", "sharp")}
        attributes["history"] = json.dumps(
            times
            | {"results": list(history.results), "bounds": history.bounds, "stages": history.stages}
        )
    for field in fields(result):
        value = getattr(result, field.name)
        attributes[field.name] = value if field.name in AS_TEXT else json.dumps(value)
    if result._coefficients is not None:
        attributes["coefficients"] = result._coefficients.to_json()
    dataset = data.to_dataset().assign_attrs(attributes)
    write_dataset(dataset if data.state is None else with_state(dataset, data.state), path)
