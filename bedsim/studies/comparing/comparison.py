"""What `compare` returns."""

from __future__ import annotations

import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bedsim import __version__
from bedsim.errors import suggest
from bedsim.results.exports import write_csv
from bedsim.results.netcdf import write_dataset
from bedsim.results.result import Result
from bedsim.results.saving import write_netcdf
from bedsim.results.text import Summary
from bedsim.results.view import View
from bedsim.studies.comparing import differences, text
from bedsim.studies.runs import RunSummary
from bedsim.support.disk.files import PathLike, staged
from bedsim.support.messages.code_pages import encodable, printable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class Comparison:
    """Runs side by side. `comparison[label]` is one run's `Result`.

    Differences are from the first run that was solved. One is *significant* if it is larger than
    the sum of the two estimated errors. `bedsim.compare` makes one.

    Attributes
    ----------
    labels : list of str
        All the runs, in order.
    results : dict
        The runs that were solved, by label.
    failures : dict
        Why the others failed, by label.
    inputs : dict
        The inputs that differ, by name and label.

    Examples
    --------
    >>> import bedsim
    >>> bedsim.compare("one_region", "near_wall").inputs["case"]
    {'one_region': 'one_region', 'near_wall': 'near_wall'}
    """

    labels: list[str]
    results: dict[str, Result]
    failures: dict[str, str]
    inputs: dict[str, dict[str, Any]]

    def __init__(self, runs: dict[str, RunSummary], results: dict[str, Result]) -> None:
        self.labels, self.results = list(runs), results
        self.failures = {label: run.failure for label, run in runs.items() if run.failure}
        self.inputs = differences.differing_inputs(results)
        self._runs = runs
        self._units = {name: r.units[name] for r in results.values() for name in r.results}
        first = next(iter(results.values()), None)
        self._entries = {
            name: {label: differences.difference(name, results.get(label), first) for label in runs}
            for name in self._units
        }

    def __getitem__(self, label: str) -> Result:
        if label in self.failures:
            raise KeyError(f"{label} failed: {self.failures[label]}")
        if label not in self.results:
            raise KeyError(f"No run is labelled {label}. {suggest(str(label), self.labels)}")
        return self.results[label]

    def to_list(self) -> list[dict[str, Any]]:
        """What `--json` prints.

        Returns
        -------
        list of dict
            An object for each run. One that failed has `failure` in place of its results.

        Examples
        --------
        >>> import bedsim
        >>> both = bedsim.compare("one_region", "two_region")
        >>> [run["case"] for run in both.to_list()]
        ['one_region', 'two_region']
        """
        return [run.to_dict() for run in self._runs.values()]

    def to_pandas(self) -> pd.DataFrame:
        """The comparison as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each result and case: value, error, difference, significant and unit.

        Examples
        --------
        >>> import bedsim
        >>> both = bedsim.compare("one_region", "two_region")
        >>> bool(both.to_pandas().significant["ntu", "two_region"])
        True
        """
        import pandas as pd

        rows = [
            (name, label, *entry, self._units[name])
            for name, row in self._entries.items()
            for label, entry in row.items()
        ]
        columns = ["result", "case", *differences.Difference._fields, "unit"]
        return pd.DataFrame(rows, columns=columns).set_index(["result", "case"])

    def to_xarray(self) -> xr.Dataset:
        """The comparison as a dataset along `case`.

        Returns
        -------
        xarray.Dataset
            Each result in SI units, its `_error`, `_difference` and `_significant`, and `failure`.

        Examples
        --------
        >>> import bedsim
        >>> both = bedsim.compare("one_region", "two_region")
        >>> float(both.to_xarray().ntu_difference.sel(case="one_region"))
        0.0
        """
        import xarray as xr

        data: dict[str, Any] = {}
        for name, row in self._entries.items():
            values, errors, gaps, significant = map(list, zip(*row.values(), strict=True))
            for suffix, column in (("", values), ("_error", errors), ("_difference", gaps)):
                data[name + suffix] = ("case", column, {"units": self._units[name] or "1"})
            data[f"{name}_significant"] = ("case", significant)
        data["failure"] = ("case", [run.failure for run in self._runs.values()])
        attributes = {
            "format": "bedsim comparison",
            "format_version": FORMAT_VERSION,
            "bedsim_version": __version__,
        }
        return xr.Dataset(data, {"case": self.labels}, attributes)

    def plot(
        self,
        kind: Literal["all", "radial", "axial", "profiles"] = "all",
        *,
        z: float | None = None,
        celsius: bool = False,
        ax: Axes | Sequence[Axes] | None = None,
        dimensionless: bool = False,
        width: float | str | None = None,
    ) -> Figure:
        """Overlay the runs.

        Parameters
        ----------
        kind : str
            "radial" and "axial" are temperatures, and "all" is both. "profiles" is the velocity,
            porosity and conductivity across the tube.
        z : float, optional
            The depth of the radial profiles, in m. By default it is the first run's hot spot, or
            the last depth at which its profile is not flat.
        celsius : bool
            Show temperatures in °C.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Your own axes: two for "all", three for "profiles", and otherwise one.
        dimensionless : bool
            Draw θ = (T − T_w)/(T_in − T_w) against r/R, with the bed's inlet and wall temperatures.
        width : float or str, optional
            The width at which it will be printed, such as "85 mm" for a journal's column. The
            lettering is then sized for print, and the panels are stacked to fit.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import bedsim
        >>> len(bedsim.compare("one_region", "two_region").plot("profiles").axes)
        3
        """
        from bedsim.studies.comparing.comparison_plot import plot

        return plot(self.results, kind, z, ax, View(celsius, dimensionless), width=width)

    def summary(self, *, celsius: bool = False) -> Summary:
        """The text that the command line prints: inputs that differ, results and differences.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C. Differences stay in K.

        Returns
        -------
        str
            The summary. A notebook shows it as tables.

        Examples
        --------
        >>> import bedsim
        >>> "°C" in bedsim.compare("one_region", "two_region").summary(celsius=True)
        True
        """
        return Summary(text.as_text(self, celsius), text.as_html(self, celsius))

    def save(self, folder: PathLike, *, celsius: bool = False) -> Path:
        """Write the tables, the plot, and each run as a file that `load` and `compare` read.

        Parameters
        ----------
        folder : str or path
            It is made if need be.
        celsius : bool
            Show temperatures in °C in the plots. The data stay in K.

        Returns
        -------
        pathlib.Path
            The file comparison.nc.

        Examples
        --------
        >>> import bedsim, tempfile
        >>> both = bedsim.compare("one_region", "two_region")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     both.save(folder).name
        'comparison.nc'
        """
        from bedsim.results.plots import file_figure
        from bedsim.studies.comparing.comparison_plot import plot

        with staged(folder) as scratch:
            write_dataset(self.to_xarray(), scratch / "comparison.nc")
            table = self.to_pandas().reset_index()
            write_csv(scratch / "comparison.csv", {name: table[name].tolist() for name in table})
            rows = [(n, *pair) for n, row in self.inputs.items() for pair in row.items()]
            columns = enumerate(("input", "case", "value"))
            write_csv(scratch / "inputs.csv", {n: [row[i] for row in rows] for i, n in columns})
            for label, result in self.results.items():
                safe = re.sub(r"\W+", "_", label)[:40].strip("_")
                safe = re.sub(r"\W", "", encodable(safe, sys.getfilesystemencoding()))
                write_netcdf(result, scratch / f"{self.labels.index(label) + 1}-{safe}.nc")
            if self.results:
                figure = plot(self.results, "all", None, None, View(celsius), make=file_figure)
                figure.savefig(scratch / "plot.png", dpi=130)
        return Path(folder) / "comparison.nc"

    @printable
    def __repr__(self) -> str:
        return text.as_text(self)

    def _repr_html_(self) -> str:
        return text.as_html(self)
