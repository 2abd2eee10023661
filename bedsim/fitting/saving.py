"""Write a fit or a table of fits as JSON, CSV tables, a LaTeX table and a picture."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bedsim import __version__
from bedsim.fitting.reports.tables import fit_columns, residual_columns
from bedsim.results.exports import write_csv
from bedsim.results.result import strict
from bedsim.support.disk.files import PathLike, staged

FORMAT = "bedsim fit"
FORMAT_VERSION = 2
FILE_NAME = "fit.json"


def save(found: Any, folder: PathLike, celsius: bool = False) -> Path:
    """Write all the files or none of them. Returns the path of the JSON file."""
    from bedsim.fitting.reports.panels import View
    from bedsim.fitting.reports.plots import plot_fit
    from bedsim.fitting.reports.table_plots import plot_table
    from bedsim.results.plots import file_figure

    record = asdict(found)
    for each in (record, *record.get("fits", ())):
        for holder in (each, *each.get("_runs", ())):
            holder["parameters"] = strict(holder["parameters"])
        if each.get("_settings"):
            each["_settings"] = strict(each["_settings"])
    stamp = {"format": FORMAT, "format_version": FORMAT_VERSION, "bedsim_version": __version__}

    with staged(folder) as scratch:
        (scratch / FILE_NAME).write_text(json.dumps(stamp | record, allow_nan=False), "utf-8")
        if "fits" not in record:
            fits, figure = [found], plot_fit(found, view=View(celsius), make=file_figure)
        else:
            fits, figure = found.fits, plot_table(found, None, file_figure, celsius)
        write_csv(scratch / "fits.csv", fit_columns(fits))
        write_csv(scratch / "residuals.csv", residual_columns(fits))
        (scratch / "fit.tex").write_text(found.to_latex(), "utf-8")
        figure.savefig(scratch / "fit.png", dpi=130)
    return Path(folder) / FILE_NAME
