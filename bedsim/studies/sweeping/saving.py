"""Write a sweep's files."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from bedsim.results.exports import heading, write_csv
from bedsim.results.netcdf import write_dataset
from bedsim.studies.sweeping import sweep_plot
from bedsim.studies.sweeping.dataset import FILE_NAME, unit_in
from bedsim.support.disk.files import PathLike, staged

if TYPE_CHECKING:
    import xarray as xr


def save_sweep(data: xr.Dataset, folder: PathLike, celsius: bool = False) -> None:
    from bedsim.results.plots import file_figure

    names = [*map(str, data.failure.dims), *map(str, data.data_vars)]
    columns = {
        heading(name, unit_in(data[name])): data[name].broadcast_like(data.failure).values.ravel()
        for name in names
    }
    with staged(folder) as scratch:
        ordered = data.assign_attrs(variables_in_order=json.dumps(list(data.data_vars)))
        write_dataset(ordered, scratch / FILE_NAME)
        write_csv(scratch / "sweep.csv", columns)
        if sweep_plot.main_results(data):
            figure = sweep_plot.draw(data, file_figure, celsius=celsius)
            figure.savefig(scratch / "plot.png", dpi=130)
