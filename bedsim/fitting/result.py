"""What the fits return. Both kinds are plain data, and are saved as JSON."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from bedsim.errors import suggest
from bedsim.fitting import prediction
from bedsim.fitting.reports.latex import as_latex
from bedsim.fitting.reports.summary import as_html, as_text
from bedsim.fitting.reports.tables import fit_columns, parameter_rows, reading_columns, run_columns
from bedsim.fitting.saving import save
from bedsim.results.result import strict
from bedsim.results.text import Summary
from bedsim.support.disk.files import PathLike

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bedsim.model.casefile.loading import CaseLike
    from bedsim.uncertain.inputs import Input
    from bedsim.uncertain.result import Uncertainty


@dataclass(repr=False, eq=False, kw_only=True)
class Estimates:
    """What a single fit and a table of fits have in common."""

    case: str
    parameters: dict[str, Any]
    results: dict[str, float]
    errors: dict[str, float | None]
    """Standard errors, by the same keys. None where the readings do not determine the value."""
    warnings: list[str]
    limits: dict[str, tuple[float | None, float | None]]
    """95 % confidence limits. None on a side where the readings set none."""
    converged: bool

    def _result(self, name: str) -> float:
        if name not in self.results:
            raise KeyError(f"No result {name}. {suggest(str(name), self.results)}")
        return self.results[name]

    def _plain(self, *more: str) -> dict[str, Any]:
        keys = ("case", "parameters", "results", "errors", "warnings", "limits", *more, "converged")
        limits = {name: list(pair) for name, pair in self.limits.items()}
        plain = {key: copy.deepcopy(getattr(self, key)) for key in keys}
        return plain | {"parameters": strict(self.parameters), "limits": limits}

    def save(self, folder: PathLike, *, celsius: bool = False) -> Path:
        """Write the fit as JSON, with CSV tables, a LaTeX table and the plot.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be.
        celsius : bool
            Show temperatures in °C in the plot. The data stay in K.

        Returns
        -------
        pathlib.Path
            The file that `fitting.load` reads.

        Examples
        --------
        >>> import bedsim
        >>> readings = bedsim.data_file("synthetic_readings.csv")
        >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.save(folder).name
        'fit.json'
        """
        return save(self, folder, celsius)

    def summary(self, *, celsius: bool = False) -> Summary:
        """The text that the command line prints: the values, their limits and the fit's quality.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C. Errors and residuals stay in K.

        Returns
        -------
        str
            The summary. A notebook shows it as tables.

        Examples
        --------
        >>> import bedsim
        >>> readings = bedsim.data_file("synthetic_readings.csv")
        >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
        >>> "wall 9.85 °C" in found.summary(celsius=True)
        True
        """
        return Summary(as_text(self, celsius), as_html(self, celsius))

    def to_latex(self) -> str:
        r"""The values as a LaTeX table, each rounded to two digits of its standard error.

        Returns
        -------
        str
            One or more `tabular` environments. They need the package booktabs.

        Examples
        --------
        >>> import bedsim
        >>> readings = bedsim.data_file("synthetic_readings.csv")
        >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
        >>> r"$180.3 \pm 1.0$" in found.to_latex()
        True
        """
        return as_latex(self)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().markup


@dataclass(repr=False, eq=False, kw_only=True)
class Fit(Estimates):
    """A case fitted to one run, or to several at once. ``fit["conductivity"]`` is a fitted value.

    For a parameter that was fitted per run, that is a pandas Series by the runs' names.

    `bedsim.fit` returns one; it is not made directly. All values are in SI units and kelvin.

    Attributes
    ----------
    results : dict
        The fitted values of the parameters that the runs share, by name.
    errors : dict
        Their standard errors. None where the readings do not determine the value.
    limits : dict
        Their 95 % confidence limits, as pairs. None on a side where the readings set none.
    numerical_errors : dict
        How far the grid's error could move each value.
    units : dict
        The unit of each value.
    correlations : dict
        The correlation coefficient of each pair of fitted parameters.
    statistics : dict
        χ², the goodness of fit, the mean errors and Akaike's criterion.
    parameters : dict
        All of the case's parameters at the best fit, which `bedsim.run` takes as keywords. For
        several runs it has only those that were set or fitted for all of them.
    dimensionless : dict
        For one steady run: λ*, Nu_w, Bi and the radial Péclet number, each with its "value" and
        its standard "error".
    warnings : list of str
        The caveats of this fit.
    converged : bool
        Whether the tolerance was met.

    Examples
    --------
    >>> import bedsim
    >>> readings = bedsim.data_file("synthetic_readings.csv")
    >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
    >>> round(found["conductivity"], 2), found.units["conductivity"]
    (1.2, 'W/(m K)')
    """

    numerical_errors: dict[str, float | None]
    """How far the grid's error could move each value."""
    correlations: dict[str, dict[str, float | None]]
    statistics: dict[str, Any]
    units: dict[str, str]
    options: dict[str, Any]
    source: str
    """The case file's text."""
    run: str | None = None
    depth: float | None = None
    """The bed depth in m, if each depth was fitted apart."""
    dimensionless: dict[str, dict[str, float | None]] = field(default_factory=dict)
    _runs: list[dict[str, Any]] = field(default_factory=list)
    """Each run's name, labels, parameters, own fitted values and misfit."""
    _settings: dict[str, Any] | None = None
    """What was set for all the runs alike. None in a file of format 1, which did not keep it."""
    _distribution: dict[str, Any] | None = None
    """The kind of each parameter's coordinate, and the degrees of freedom behind the errors."""
    _shared_errors: dict[str, dict[str, float]] = field(default_factory=dict)
    """Each parameter's shift for one standard deviation of each sensor's or depth's error."""
    _points: dict[str, list[Any]]
    _left_out: dict[str, list[Any]]
    _curves: list[dict[str, Any]]
    _regions: list[dict[str, list[float]]]

    def __getitem__(self, name: str) -> Any:
        is_per_run = any(name in run["results"] for run in self._runs)
        return self.runs[name] if is_per_run else self._result(name)

    @property
    def readings(self) -> pd.DataFrame:
        """The readings that were fitted, by row of the file, with the model and the residual."""
        import pandas as pd

        table = pd.DataFrame(reading_columns(self)).set_index("row").sort_index(kind="stable")
        return table.astype(dict.fromkeys(table.columns.difference(["run", "quantity"]), float))

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run: the conditions that differ, its own fitted values, and its χ²."""
        import pandas as pd

        return pd.DataFrame(run_columns(self)).set_index("run")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the shared parameters. It is NaN for any that is not determined."""
        import pandas as pd

        return pd.DataFrame(self._covariance(), dtype=float)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that were given for all the runs, with the fitted values.

        Unlike `parameters`, it leaves out what the case works out from them, so it also suits a
        different bed. A parameter that was fitted per run has its mean.
        """
        return prediction.settings_of(self)

    def _covariance(self) -> dict[str, dict[str, float | None]]:
        def product(*factors: Any) -> float | None:
            return None if None in factors else math.prod(factors)

        return {
            first: {
                second: product(correlation, self.errors[first], self.errors[second])
                for second, correlation in row.items()
            }
            for first, row in self.correlations.items()
        }

    def _uncertain_input(self, names: Sequence[str] | None = None) -> Input:
        """The distribution of the fitted parameters, for `bedsim.uncertainty`."""
        return prediction.distribution(self, names or list(self.results))

    def predict(self, case: CaseLike | None = None, /, **parameters: Any) -> Uncertainty:
        """Predict another bed, with the limits that the fitted parameters' errors put on it.

        It warns if the bed is outside the range of the fitted runs.

        Parameters
        ----------
        case : str, path or Case subclass, optional
            Another case that takes the fitted parameters. A fit that was loaded from a file needs
            its own case to be named again, unless that is a shipped one.
        **parameters
            What differs from `settings`, and any options of `bedsim.uncertainty`. A condition
            that differed between the runs has the case's default unless it is given here.

        Returns
        -------
        Uncertainty
            The mean, standard deviation and 95 % limits of each result. Its plots have bands.

        Examples
        --------
        >>> import bedsim
        >>> readings = bedsim.data_file("synthetic_readings.csv")
        >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
        >>> [round(limit, 2) for limit in found.predict().limits["ntu"]]
        [2.16, 2.17]
        """
        return prediction.predict(self, case, parameters)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            Plain data, in SI units.

        Examples
        --------
        >>> import bedsim
        >>> readings = bedsim.data_file("synthetic_readings.csv")
        >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
        >>> list(found.to_dict()["limits"])
        ['conductivity', 'wall_coefficient']
        """
        more = ("numerical_errors", "correlations", "statistics", "options", "run", "depth")
        found = self._plain(*more, "dimensionless") | {
            "rows_left_out": sorted(self._left_out["row"])
        }
        found["covariance"] = self._covariance()
        if self._runs[1:]:
            runs = copy.deepcopy(self._runs)
            found["runs"] = [run | {"parameters": strict(run["parameters"])} for run in runs]
        return found

    def to_pandas(self) -> pd.DataFrame:
        """The fitted values as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each fitted parameter, with its errors, 95 % limits and unit. One that was
            fitted per run has rows such as "inlet_temperature in run A".

        Examples
        --------
        >>> import bedsim
        >>> readings = bedsim.data_file("synthetic_readings.csv")
        >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
        >>> list(found.to_pandas().columns)
        ['value', 'error', 'lower', 'upper', 'numerical_error', 'unit']
        """
        import pandas as pd

        table = pd.DataFrame.from_dict(parameter_rows(self), orient="index")
        return table.astype(dict.fromkeys(table.columns[:-1], float))

    def plot(
        self,
        kind: Literal["all", "data", "parity", "residuals", "region"] = "all",
        *,
        ax: Axes | Sequence[Axes] | None = None,
        pair: Sequence[str] | None = None,
        celsius: bool = False,
        dimensionless: bool = False,
        runs: Sequence[str] | None = None,
    ) -> Figure:
        """Draw the readings against the model, the residuals and the joint confidence region.

        Parameters
        ----------
        kind : str
            "data" is the measured and the fitted profiles, with a panel for each run. "parity" is
            the model against the readings, "residuals" is their differences, and "region" is the
            joint confidence region. "all" is an overview.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Your own axes, one for each panel. For one run's temperatures, "all" has four panels
            and "residuals" two; with one axes fewer, the residuals go against one coordinate only.
        pair : sequence of str, optional
            The region's two parameters. By default they are the two most correlated.
        celsius : bool
            Show temperatures in °C.
        dimensionless : bool
            Show θ = (T − T_wall)/(T_inlet − T_wall) against r/R.
        runs : sequence of str, optional
            The runs whose profiles "data" shows. By default it shows all, up to 36 panels.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import bedsim
        >>> readings = bedsim.data_file("synthetic_readings.csv")
        >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
        >>> [ax.get_title() for ax in found.plot("residuals").axes]
        ['Residuals across the tube', 'Residuals along the bed']
        """
        from bedsim.fitting.reports.panels import View
        from bedsim.fitting.reports.plots import plot_fit

        return plot_fit(self, kind, ax, pair, View(celsius, dimensionless), runs)


@dataclass(repr=False, eq=False, kw_only=True)
class FitTable(Estimates):
    """Several fits. ``table[0]`` is a `Fit`, and ``table["K"]`` a result drawn from them.

    `fit_runs`, `fit_depths` and `rank` return one; it is not made directly.

    Attributes
    ----------
    kind : str
        "runs", "depths" or "cases".
    fits : list of Fit
        The fits that could be made.
    failures : list of dict
        The case, run, depth and message of each that could not.
    results : dict
        For "runs", the coefficients of λ/λ_g = lambda_0 + K Pe and α_w d_p/λ_g = A Pe^a. For
        "depths", each parameter's exponent n in zⁿ. For "cases", each case's Akaike criterion less
        the best one's. All are dimensionless.
    errors, limits : dict
        The results' standard errors, and their 95 % confidence limits.
    conclusions : list of str
        What the fits show, in sentences.
    statistics : dict
        By parameter: the `chi_square` of the runs about their correlation, or of the depths about
        their mean, with its `degrees_of_freedom` and `probability`.
    parameters : dict
        The parameters that all the fits share.

    Examples
    --------
    >>> from bedsim import data_file, fitting
    >>> readings = data_file("synthetic_readings.csv")
    >>> free = "conductivity,wall_coefficient"
    >>> table = fitting.fit_depths("two_region", readings, free, starts=1)
    >>> [fit.depth for fit in table]
    [0.1, 0.2, 0.3, 0.4]
    """

    kind: Literal["runs", "depths", "cases"]
    fits: list[Fit]
    failures: list[dict[str, Any]]
    """The `case`, `run`, `depth` and `failure` message of each fit that could not be made."""
    conclusions: list[str]
    statistics: dict[str, dict[str, Any]] = field(default_factory=dict)
    _laws: list[dict[str, Any]] = field(default_factory=list)
    """Each correlation with its band, for the plot."""

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __getitem__(self, key: int | str) -> Any:
        return self._result(key) if isinstance(key, str) else self.fits[key]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            Plain data in SI units, with each fit's own under "fits".

        Examples
        --------
        >>> from bedsim import data_file, fitting
        >>> readings = data_file("synthetic_readings.csv")
        >>> free = "conductivity,wall_coefficient"
        >>> table = fitting.fit_depths("two_region", readings, free, starts=1)
        >>> table.to_dict()["kind"]
        'depths'
        """
        fits = [fit.to_dict() for fit in self.fits]
        return self._plain("kind", "conclusions", "failures", "statistics") | {"fits": fits}

    def to_pandas(self) -> pd.DataFrame:
        """The fits as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each fit, with its values, errors, limits and statistics, in SI units.

        Examples
        --------
        >>> from bedsim import data_file, fitting
        >>> readings = data_file("synthetic_readings.csv")
        >>> free = "conductivity,wall_coefficient"
        >>> table = fitting.fit_depths("two_region", readings, free, starts=1)
        >>> table.to_pandas()["readings"].tolist()
        [24, 24, 24, 24]
        """
        import pandas as pd

        return pd.DataFrame(fit_columns(self.fits))

    def plot(self, *, ax: Axes | Sequence[Axes] | None = None, celsius: bool = False) -> Figure:
        """Draw each parameter against Pe, the run or the depth, or each case against the readings.

        Parameters
        ----------
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Your own axes, one for each parameter or case.
        celsius : bool
            Show temperatures in °C.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> from bedsim import data_file, fitting
        >>> readings = data_file("synthetic_readings.csv")
        >>> free = "conductivity,wall_coefficient"
        >>> table = fitting.fit_depths("two_region", readings, free, starts=1)
        >>> table.plot().axes[0].get_xlabel()
        'Bed depth, z (m)'
        """
        from bedsim.fitting.reports.table_plots import plot_table

        return plot_table(self, ax, celsius=celsius)
