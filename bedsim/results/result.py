"""What a run returns."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import BedsimWarning, InputError, suggest
from bedsim.results import saving
from bedsim.results.coefficients import Coefficients
from bedsim.results.fields import HISTORY_OF, FieldData
from bedsim.results.summary import summarise
from bedsim.results.text import Summary
from bedsim.support.disk.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(repr=False, eq=False)
class Record:
    """Everything about a run but its fields. It is plain data, and is saved as JSON."""

    case: str
    parameters: dict[str, Any]
    """All of them, with the values that the correlations gave."""
    results: dict[str, float | None]
    """At the exit. None where undefined."""
    errors: dict[str, float | None]
    """Estimated absolute errors, by the same keys."""
    warnings: list[str]
    units: dict[str, str]
    """Of the results, and of the case's own parameters."""
    origins: dict[str, str]
    """Where each of the case's own parameters came from."""
    profiles: dict[str, str]
    """Where the profiles in the equation came from."""
    tolerance: float
    converged: bool
    runs_away: bool
    resolved: bool
    """Whether the tolerance was reached. A violent runaway converges without that."""
    method: str
    cells: int
    source: str
    """The case file's text."""
    modules: dict[str, str]
    """The text of each module that the case imported from its own folder."""
    files: dict[str, str]
    """A digest of each table that a `_file` parameter names, and the mesh, if one was given."""


class Result(Record):
    """A solved case. `result["ntu"]` is a result, and `result.errors["ntu"]` its error.

    `bedsim.run` and `bedsim.load` return one; it is not made directly. All values are in SI units
    and kelvin.

    Attributes
    ----------
    case : str
        The case's name.
    results : dict
        Each result by name, or None where it is undefined.
    errors : dict
        The estimated absolute numerical error of each result, in the result's unit.
    units : dict
        The unit of each result, and of each of the case's own parameters.
    parameters : dict
        Every parameter, with the values that correlations gave.
    origins : dict
        Where each of the case's own parameters came from.
    warnings : list of str
        The caveats of this run.
    converged : bool
        Whether the solve ended without a `ConvergenceError`.
    runs_away : bool
        Whether the reaction outruns the cooling.
    resolved : bool
        Whether the tolerance was reached. A violent runaway is a result even where it was not.
    tolerance : float
        The relative accuracy that was asked for.
    method : str
        The solver that was used.
    cells : int
        The number of cells in the finest grid.
    source : str
        The case file's text.

    Examples
    --------
    >>> import bedsim
    >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
    >>> round(result["ntu"], 4), result.errors["ntu"] < 2e-4
    (1.8661, True)
    """

    def __init__(
        self,
        record: Record,
        data: FieldData | Callable[[], FieldData],
        caveats: tuple[BedsimWarning, ...] = (),
        coefficients: Coefficients | Callable[[], Coefficients] | None = None,
    ) -> None:
        self.__dict__.update({field.name: getattr(record, field.name) for field in fields(Record)})
        self._pending, self._caveats, self._sampled = data, caveats, coefficients

    @property
    def _data(self) -> FieldData:
        if callable(self._pending):
            self._pending = self._pending()
        return self._pending

    @property
    def _coefficients(self) -> Coefficients | None:
        if callable(self._sampled):
            self._sampled = self._sampled()
        return self._sampled

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_pending": self._data, "_sampled": self._coefficients}

    def __getitem__(self, name: str) -> Any:
        if name not in self.results:
            raise KeyError(f"No result {name}. {suggest(str(name), self.results)}")
        return self.results[name]

    @cached_property
    def fields(self) -> xr.Dataset:
        """Each unknown by z and r, and each result along z, with units and errors.

        In a run in time, each also lies along t.
        """
        return self._data.to_dataset()

    @cached_property
    def history(self) -> xr.Dataset:
        """Each result of a run in time against t in s, with units and errors."""
        if self._data.history is None:
            raise InputError("This is a steady state, which has no history. Add a TransientTerm.")
        names = {HISTORY_OF + name: name for name in self._data.history.results}
        return self.fields[list(names)].rename(names)

    def temperature(self, r: ArrayLike, z: ArrayLike, t: ArrayLike | None = None) -> np.ndarray:
        """The temperature at any points in the bed.

        Parameters
        ----------
        r, z : array_like
            Distances from the axis and along the bed, in m. They broadcast together.
        t : array_like, optional
            Times in s, which broadcast too. By default, the end of a run in time.

        Returns
        -------
        numpy.ndarray
            Temperatures in K, in the shape of `r`, `z` and `t`.

        Examples
        --------
        >>> import bedsim
        >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
        >>> result.temperature([0, 0.025], 0.5).round(1)
        array([295.5, 286.7])
        """
        return self._data.in_time("temperature", r, z, self._time(t))

    def temperature_error(
        self, r: ArrayLike, z: ArrayLike, t: ArrayLike | None = None
    ) -> np.ndarray:
        """The estimated error of `temperature`. It is largest where the cooling begins.

        Parameters
        ----------
        r, z : array_like
            Distances from the axis and along the bed, in m. They broadcast together.
        t : array_like, optional
            Times in s, which broadcast too. By default, the end of a run in time.

        Returns
        -------
        numpy.ndarray
            Absolute errors in K, in the shape of `r`, `z` and `t`.

        Examples
        --------
        >>> import bedsim
        >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
        >>> bool(result.temperature_error(0, 0.5) < 0.01)
        True
        """
        return self._data.error_in_time("temperature", r, z, self._time(t))

    def _time(self, t: ArrayLike | None) -> ArrayLike:
        history = self._data.history
        return t if t is not None else history.t[-1] if history else 0.0

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            Plain data. An infinite parameter is the text "inf", as JSON has no infinity.

        Examples
        --------
        >>> import bedsim
        >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
        >>> list(result.to_dict())
        ['case', 'parameters', 'results', 'errors', 'warnings']
        """
        keys = ("case", "parameters", "results", "errors", "warnings")
        plain = {key: copy.copy(getattr(self, key)) for key in keys}
        return plain | {"parameters": strict(self.parameters)}

    def to_pandas(self) -> pd.DataFrame:
        """The results as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each result, with its value, error and unit.

        Examples
        --------
        >>> import bedsim
        >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
        >>> result.to_pandas().loc["heat_duty", "unit"]
        'W'
        """
        import pandas as pd

        table = pd.DataFrame({"value": self.results, "error": self.errors}, dtype=float)
        return table.assign(unit=[self.units[name] for name in table.index])

    def to_xarray(self) -> xr.Dataset:
        """The fields, with the case's name and its parameters as attributes.

        Returns
        -------
        xarray.Dataset
            A new copy of `fields`, on the coordinates z and r in m.

        Examples
        --------
        >>> import bedsim
        >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
        >>> result.to_xarray().attrs["conductivity"]
        1.2
        """
        given = {name: value for name, value in self.parameters.items() if value is not None}
        return self._data.to_dataset().assign_attrs(given, case=self.case)

    def summary(self, *, celsius: bool = False, full: bool = False) -> Summary:
        """The text that the command line prints: the results, the bed and the coefficients.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C. The results themselves stay in K.
        full : bool
            Also show the details: the composition, the pellets' criteria, and every coefficient.

        Returns
        -------
        str
            The summary. A notebook shows it as tables.

        Examples
        --------
        >>> import bedsim
        >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
        >>> "wall 9.85 °C" in result.summary(celsius=True)
        True
        """
        return summarise(self, celsius, full)

    def plot(
        self,
        kind: str = "all",
        *,
        variable: str | None = None,
        celsius: bool = False,
        ax: Axes | Sequence[Axes] | None = None,
        full: bool = False,
        dimensionless: bool = False,
        width: float | str | None = None,
    ) -> Figure:
        """Draw the solution, with its conditions, and marked if it is unresolved or synthetic.

        Parameters
        ----------
        kind : str
            "field" is a map over z and r, "radial" is profiles at several depths, and "axial" is
            curves along the bed. "profiles" is the velocity, porosity and conductivity across the
            tube. "all" is the first three, with a reactor's conversion, yields and pressure, and
            the profiles if any of them varies. The name of a variable is short for `variable`.
            For a run in time, "history" is results against t, and "times" is profiles along the
            bed at several times. "all" then leads with these, and the others show the end.
        variable : str, optional
            What to draw in place of the temperature: any unknown, or any curve in `fields`.
        celsius : bool
            Show temperatures in °C.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Your own axes: three for "profiles", three for the field, radial and axial panels of
            "all", and otherwise one.
        full : bool
            State every coefficient below the panels.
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
        >>> figure = bedsim.run("reactor").plot("radial", variable="conversion")
        >>> figure.axes[0].get_ylabel()
        'Conversion'
        """
        from bedsim.results import overview, plots

        return overview.draw(
            self, plots.new_figure, kind, variable, celsius, ax, full, dimensionless, width
        )

    def save(self, folder: PathLike, *, celsius: bool = False) -> Path:
        """Write NetCDF, CSV profiles, VTU and the plot, all in SI units.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be, and an earlier result in it is replaced.
        celsius : bool
            Show temperatures in °C in the plots. The data stay in K.

        Returns
        -------
        pathlib.Path
            The file that `bedsim.load` reads.

        Examples
        --------
        >>> import tempfile
        >>> import bedsim
        >>> result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(folder).name
        'result.nc'
        """
        return saving.save(self, folder, celsius)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().markup


def strict(parameters: dict[str, Any]) -> dict[str, Any]:
    """Parameters for strict JSON."""
    return {
        name: str(value) if isinstance(value, float) and not np.isfinite(value) else value
        for name, value in parameters.items()
    }
