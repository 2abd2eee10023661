"""What a runaway search returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from bedsim.results import labels
from bedsim.results.ranges import Ranges, joined
from bedsim.results.study import StudyResult
from bedsim.results.summary import NUMERICAL
from bedsim.results.text import Summary, columns, html_paragraph, html_table, with_error

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bedsim.results.plots import FigureMaker


@dataclass(frozen=True)
class Margin:
    """One model's margin to runaway, in the unit of the parameter that was varied.

    The critical value, its error and the margin are None if the sensitivity has no peak in the
    range.

    See Also
    --------
    RunawaySearch : Holds one for each model.

    Examples
    --------
    >>> from bedsim.reactors import find_runaway
    >>> search = find_runaway("reactor", "damkohler", (1, 2.5), tolerance=0.1)
    >>> round(search.two_dimensional.critical_value, 1), search.two_dimensional.runs_away
    (1.6, True)
    """

    critical_value: float | None
    """Where the hot spot is most sensitive to the parameter."""
    error: float | None
    """Estimated, of the critical value and of the margin."""
    margin: float | None
    """The critical value less the present one."""
    sensitivity: float
    """The steepest slope seen, in K per unit of the parameter. At a jump, the true one is more."""
    runs_away: bool
    """Whether the bed runs away anywhere in the range."""
    hot_spot_temperature: float
    """At the present value, in K."""
    values: tuple[float, ...]
    hot_spot_temperatures: tuple[float, ...]
    """At the `values` tried, on the search's own grid. In a runaway they are rough."""


@dataclass(frozen=True, repr=False)
class RunawaySearch(StudyResult):
    """The margin to runaway, in two dimensions and in one.

    `find_runaway` returns one; it is not made directly.

    Attributes
    ----------
    two_dimensional, one_dimensional : Margin
        Each model's answer.
    names : tuple of str
        The parameters that moved together.
    unit : str
        The unit of the first of them.
    present : float
        Its present value.
    between : tuple of float
        The range over which it was searched.
    overall : str
        Where the one-dimensional model's overall coefficient came from.
    parameters : dict
        All the parameters, at the present state.
    warnings : list of str
        The caveats of this search.

    Examples
    --------
    >>> from bedsim.reactors import find_runaway
    >>> search = find_runaway("reactor", "damkohler", (1, 2.5), tolerance=0.1)
    >>> search.present, search.two_dimensional.margin < search.one_dimensional.margin
    (0.8, True)
    """

    _file_stem, _format = "runaway", "bedsim runaway search"

    case: str
    names: tuple[str, ...]
    unit: str
    present: float
    between: tuple[float, float]
    two_dimensional: Margin
    one_dimensional: Margin
    overall: str
    """Where the one-dimensional model's overall coefficient came from."""
    parameters: dict[str, Any]
    warnings: list[str]
    _ranges: Ranges | None = None
    _units: dict[str, str] | None = None
    """Of the coefficients that the plot states."""

    @property
    def spread(self) -> dict[str, tuple[float, float]]:
        """With `spread=True`, the lowest and highest 2-D `critical_value` and `margin`."""
        return dict(self._ranges.limits) if self._ranges else {}

    @property
    def _models(self) -> dict[str, Margin]:
        return {"2-D": self.two_dimensional, "1-D": self.one_dimensional}

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            The attributes as plain data, in SI units.

        Examples
        --------
        >>> from bedsim.reactors import find_runaway
        >>> search = find_runaway("reactor", "damkohler", (1, 2.5), tolerance=0.1)
        >>> search.to_dict()["two_dimensional"]["runs_away"]
        True
        """
        fields = asdict(replace(self, _ranges=None))
        del fields["_ranges"], fields["_units"]
        return fields | (self._ranges.to_dict() if self._ranges else {})

    def to_pandas(self) -> pd.DataFrame:
        """The points of the search as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each solve: the model, the parameter's value, and the hot spot in K.

        Examples
        --------
        >>> from bedsim.reactors import find_runaway
        >>> search = find_runaway("reactor", "damkohler", (1, 2.5), tolerance=0.1)
        >>> list(search.to_pandas().columns)
        ['model', 'damkohler', 'hot_spot_temperature']
        """
        import pandas as pd

        rows = [
            (model, *point)
            for model, margin in self._models.items()
            for point in zip(margin.values, margin.hot_spot_temperatures, strict=True)
        ]
        return pd.DataFrame(rows, columns=["model", self.names[0], "hot_spot_temperature"])

    def _draw(self, make: FigureMaker, celsius: bool) -> Figure:
        from bedsim.reactors.plots import plot_search

        return plot_search(self, celsius, None, make)

    def plot(self, *, celsius: bool = False, ax: Axes | None = None) -> Figure:
        """Draw the hot spot against the parameter, with the critical values.

        The scale is that of the cool branch. Points far above it are marked on the upper edge.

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
        >>> from bedsim.reactors import find_runaway
        >>> search = find_runaway("reactor", "damkohler", (1, 2.5), tolerance=0.1)
        >>> search.plot().axes[0].get_xlabel()
        'Damköhler number'
        """
        from bedsim.reactors.plots import plot_search

        return plot_search(self, celsius, ax)

    def summary(self, *, celsius: bool = False) -> Summary:
        """The text that the command line prints: each model's critical value and margin.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C. A margin is a difference, and stays in K.

        Returns
        -------
        str
            The summary. A notebook shows it as a table.

        Examples
        --------
        >>> from bedsim.reactors import find_runaway
        >>> search = find_runaway("reactor", "damkohler", (1, 2.5), tolerance=0.1)
        >>> search.summary().splitlines()[0]
        'reactor: damkohler from 1 to 2.5, now 0.8'
        """
        title, rows = self._title(celsius), self._rows(celsius)
        notes = [f"U in one dimension: {self.overall}.", NUMERICAL]
        text = [title, columns([["", *self._models, ""], *rows]), "\n".join(notes)]
        markup = [
            html_paragraph(title),
            html_table(["", *self._models, "unit"], rows),
            html_paragraph(" ".join(notes)),
            *(html_paragraph(f"Warning: {warning}") for warning in self.warnings),
        ]
        own = Summary("\n\n".join(text), "".join(markup))
        if self._ranges is None:
            return own
        return joined(own, self._ranges.summary(celsius, {"critical_value": self.names[0]}))

    def _shown(self, value: Any, celsius: bool) -> tuple[Any, str]:
        """A value of the parameter that was varied, and its unit, as they are displayed."""
        return labels.shown(self.names[0], value, self.unit, celsius)

    def _title(self, celsius: bool) -> str:
        low, high, now = (self._shown(x, celsius)[0] for x in (*self.between, self.present))
        unit = f" {self._shown(None, celsius)[1]}".rstrip()
        names = " and ".join(self.names)
        return f"{self.case}: {names} from {low:g} to {high:g}{unit}, now {now:g}{unit}"

    def _rows(self, celsius: bool) -> list[list[str]]:
        def cells(m: Margin) -> list[str]:
            found = ["none in the range", "", ""]
            if m.margin is not None:
                has_share = self.present and self.unit != "K"  # 1 % of 600 K is not small.
                share = f" ({m.margin / abs(self.present):+.1%})" if has_share else ""
                margin = with_error(m.margin, m.error)[0]
                found = [
                    " ".join(with_error(self._shown(m.critical_value, celsius)[0], m.error)),
                    f"{'+' * (m.margin > 0)}{margin}{share}",
                    "cool" if m.margin * m.sensitivity > 0 else "HOT",
                ]
            now = f"{labels.degrees(m.hot_spot_temperature, celsius):.1f}"
            steepest = f"{float(f'{m.sensitivity:.3g}'):g}"
            return [*found, now, steepest, "yes" if m.runs_away else "no"]

        units = {
            "most sensitive at": self._shown(None, celsius)[1],
            "margin": self.unit,
            "present side": "",
            "hot spot now": labels.degree_unit(celsius),
            "steepest slope": f"K/({self.unit})"
            if set(self.unit) & set(" /")
            else f"K/{self.unit}".rstrip("/"),
            "runs away in the range": "",
        }
        table = zip(units, *map(cells, self._models.values()), units.values(), strict=True)
        return [list(row) for row in table]
