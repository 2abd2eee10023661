"""The one-dimensional model beside the two-dimensional one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import BedsimWarning, InputError, collect_warnings
from bedsim.model.casefile.loading import (
    CaseFile,
    CaseLike,
    load_case,
    locate_user_errors,
    sibling_imports,
)
from bedsim.model.coefficients.fields import TEMPERATURE, Points
from bedsim.reactors.averaging import CrossSection
from bedsim.reactors.lumping import DEFAULT_OVERALL, Lumping, Overall, attempt_lumped
from bedsim.reactors.westerink import axis_temperature
from bedsim.results import labels, summary
from bedsim.results.result import Result
from bedsim.results.text import Summary, columns, html_paragraph, html_table, plain
from bedsim.running.run import DEFAULT_TOLERANCE, attempt, warn_or_raise
from bedsim.support.disk.files import PathLike, staged
from bedsim.support.messages.code_pages import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_IN_ONE = "In one dimension: "


@dataclass(frozen=True, repr=False)
class Dimensions:
    """One case, solved in two dimensions and in one.

    `compare_dimensions` returns one; it is not made directly.

    Attributes
    ----------
    two_dimensional, one_dimensional : Result
        Each model's result.
    axis_temperature : float or None
        The hot spot that Westerink's profile gives from the one-dimensional result, in K. It is
        None without a cooled hot spot inside the bed, in a runaway, in an annulus, or with two
        temperatures.
    axis_is_rough : bool
        Whether that hot spot is past his own runaway limit, which is cautious.

    Examples
    --------
    >>> from bedsim.reactors import compare_dimensions
    >>> both = compare_dimensions("reactor")
    >>> round(both.two_dimensional["hot_spot_temperature"]), round(both.axis_temperature)
    (581, 586)
    """

    two_dimensional: Result
    one_dimensional: Result
    axis_temperature: float | None
    axis_is_rough: bool = False

    @property
    def converged(self) -> bool:
        return self.two_dimensional.converged and self.one_dimensional.converged

    @property
    def warnings(self) -> list[str]:
        """As in a `Result`, a shortfall in accuracy comes last."""
        models = {"": self.two_dimensional, _IN_ONE: self.one_dimensional}
        short = [label + r.warnings[-1] for label, r in models.items() if not r.converged]
        return [*map(str, self._caveats), *short]

    @property
    def _caveats(self) -> list[BedsimWarning]:
        two, one = self.two_dimensional, self.one_dimensional
        own = [type(c)(f"{_IN_ONE}{c}") for c in one._caveats if str(c) not in two.warnings]
        return [*two._caveats, *own]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            The two-dimensional result's plain data, with the other's under "one_dimensional".

        Examples
        --------
        >>> from bedsim.reactors import compare_dimensions
        >>> both = compare_dimensions("reactor")
        >>> round(both.to_dict()["one_dimensional"]["results"]["hot_spot_temperature"])
        574
        """
        axis = {"axis_temperature": self.axis_temperature, "axis_is_rough": self.axis_is_rough}
        lumped = self.one_dimensional.to_dict() | axis
        return self.two_dimensional.to_dict() | {
            "warnings": self.warnings,
            "one_dimensional": lumped,
        }

    def to_pandas(self) -> pd.DataFrame:
        """Both models' results as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each result, with each model's value, error and unit.

        Examples
        --------
        >>> from bedsim.reactors import compare_dimensions
        >>> both = compare_dimensions("reactor")
        >>> both.to_pandas().loc["heat_duty", ("1-D", "unit")]
        'W'
        """
        import pandas as pd

        models = {"2-D": self.two_dimensional, "1-D": self.one_dimensional}
        return pd.concat({name: result.to_pandas() for name, result in models.items()}, axis=1)

    def save(self, folder: PathLike, *, celsius: bool = False) -> Path:
        """As `Result.save`, with the one-dimensional model in the subfolder one_dimensional.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be.
        celsius : bool
            Show temperatures in °C in the plots. The data stay in K.

        Returns
        -------
        pathlib.Path
            The two-dimensional result's file, which `bedsim.load` reads.

        Examples
        --------
        >>> from bedsim.reactors import compare_dimensions
        >>> both = compare_dimensions("reactor")
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     both.save(folder).name
        'result.nc'
        """
        with staged(folder) as scratch:
            file = self.two_dimensional.save(scratch, celsius=celsius)
            self.one_dimensional.save(scratch / "one_dimensional", celsius=celsius)
        return Path(folder) / file.name

    def plot(self, *, celsius: bool = False, ax: Axes | None = None) -> Figure:
        """Draw both models' temperatures along the bed.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C.
        ax : matplotlib.axes.Axes, optional
            Your own axes.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> from bedsim.reactors import compare_dimensions
        >>> compare_dimensions("reactor").plot(celsius=True).axes[0].get_ylabel()
        'Temperature (°C)'
        """
        from bedsim.reactors.plots import plot_dimensions

        return plot_dimensions(self, celsius, ax)

    def summary(self, *, celsius: bool = False) -> Summary:
        """The text that the command line prints: both models' results, side by side.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C. The results themselves stay in K.

        Returns
        -------
        str
            The summary. A notebook shows it as tables.

        Examples
        --------
        >>> from bedsim.reactors import compare_dimensions
        >>> "°C on the axis" in compare_dimensions("reactor").summary(celsius=True)
        True
        """
        two, one = self.two_dimensional, self.one_dimensional
        models = {"2-D": two, "1-D": one}
        heads = [name + " (Runaway)" * r.runs_away for name, r in models.items()]
        rows, notes = self._rows(celsius), [*summary.footnotes(two, one), *self._notes(celsius)]
        table = columns([["", heads[0], "", heads[1], "", ""], *rows])
        ending = [
            f"Tolerance {two.tolerance:g} {summary.outcome(two)}; {summary.outcome(one)}.",
            summary.NUMERICAL,
        ]
        results = "\n".join(["Results", table, *(f"  {note}" for note in notes)])
        text = [two.case, results, *summary.inputs(two, celsius), "\n".join(ending)]
        markup = [
            html_paragraph(two.case),
            html_table(["result", heads[0], "error", heads[1], "error", "unit"], rows),
            html_paragraph(" ".join([*notes, *ending])),
            *(html_paragraph(f"Warning: {warning}") for warning in self.warnings),
        ]
        return Summary("\n\n".join(text), "".join(markup))

    def _rows(self, celsius: bool) -> list[list[str]]:
        rows = []
        for name in summary.defined(self.two_dimensional, self.one_dimensional):
            two, one = (
                summary.cells(result, name, celsius) if name in result.results else ("", "", "")
                for result in (self.two_dimensional, self.one_dimensional)
            )
            rows.append([name, *two[:2], *one[:2], two[2] or one[2]])
        return rows

    def _notes(self, celsius: bool) -> list[str]:
        one, notes = self.one_dimensional, []
        if "overall" in one.parameters:
            value = one.parameters["overall"]
            shown = "varies" if isinstance(value, str) else f"is {plain(value)} W/(m² K)"
            notes.append(f"In one dimension, U {shown}: {one.origins['overall']}.")
        if self.axis_temperature is not None:
            axis = labels.temperature_text(self.axis_temperature, celsius, ".1f")
            notes.append(
                f"From that model's hot spot, Westerink's profile gives {axis} on the axis."
            )
        if self.axis_is_rough:
            notes.append("That is past his runaway limit, so it is only a rough guide.")
        return notes

    @printable
    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().markup


def compare_dimensions(
    case: CaseLike | CaseFile,
    /,
    *,
    overall: Overall = DEFAULT_OVERALL,
    tolerance: float = DEFAULT_TOLERANCE,
    **parameters: Any,
) -> Dimensions:
    """Solve a case in two dimensions and in one.

    Parameters
    ----------
    case : str, path or Case subclass
        The case, as in `bedsim.run`.
    overall : float, str or function
        The one-dimensional model's overall coefficient: a number in W/(m² K), a name from
        `closures.overall`, or a closure of your own.
    tolerance : float
        The relative accuracy of both runs.
    **parameters
        The case's parameters, in SI units and kelvin.

    Returns
    -------
    Dimensions
        Both results.

    Examples
    --------
    >>> from bedsim.reactors import compare_dimensions
    >>> both = compare_dimensions("reactor", overall="dixon")
    >>> models = both.two_dimensional, both.one_dimensional
    >>> [round(result["conversion"], 1) for result in models]
    [0.7, 0.7]
    """
    both = attempt_both(load_case(case), parameters, tolerance, overall)
    return warn_or_raise(both)  # type: ignore[arg-type, return-value]


def attempt_both(
    file: CaseFile,
    parameters: Mapping[str, Any],
    tolerance: float | None,
    overall: Overall,
    mesh: Any = None,
) -> Dimensions:
    lumping = Lumping(overall)
    two = attempt(file, parameters, tolerance, mesh)
    one = attempt_lumped(file, parameters, two.tolerance, lumping)
    with locate_user_errors(file), sibling_imports(file):
        return Dimensions(two, one, *_westerink(one, lumping))


def _westerink(result: Result, lumping: Lumping) -> tuple[float | None, bool]:
    """The axis temperature, and whether it is rough.

    κ is read from the case's own heat release, between the wall and the hot spot. His profile
    is that of a round tube with one temperature.
    """
    problem, data = lumping.original, result._data
    if problem.grid.inner_radius or len(problem.energy) != 1:
        return None, False
    peak, z = (result.results.get(f"hot_spot_{part}") for part in ("temperature", "position"))
    if result.runs_away or peak is None or z is None or "overall" not in result.parameters:
        return None, False
    wall = float(np.interp(z, data.z, data.variables["wall_temperature"].values))
    if not (data.z[0] < z < data.z[-1] and peak > wall and lumping.conductivity):
        return None, False
    state = {name: np.full(2, value) for name, value in (problem.feed | lumping.hidden).items()}
    for name in state.keys() & data.variables.keys():  # In one dimension, any radius will do.
        curve = data.variables[name].values.reshape(len(data.z), -1)[:, 0]
        state[name] = np.full(2, np.interp(z, data.z, curve))
    state[TEMPERATURE] = np.array([wall, peak])
    release = CrossSection(problem).mean(problem.heat.reaction)
    with np.errstate(all="ignore"):
        cold, hot = release.at(Points(0.0, z, state)) + np.zeros(2)
        activation = max(np.log(hot / cold) / (1 - wall / peak), 1e-6)
    biot = lumping.wall_coefficient * problem.grid.radius / lumping.conductivity
    try:
        with collect_warnings() as past_limit:
            axis = axis_temperature(peak, wall_temperature=wall, activation=activation, biot=biot)
    except InputError:  # No profile has such a mean.
        return None, False
    return axis, bool(past_limit)
