"""What `continuation` returns."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from bedsim.results import labels
from bedsim.results.conditions import main_results
from bedsim.results.result import Result, strict
from bedsim.results.study import StudyResult, as_json
from bedsim.results.summary import STEADY_STATE, cells, defined
from bedsim.results.text import Summary, TextTable, compose, with_error

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bedsim.results.plots import FigureMaker
    from bedsim.schemes.tracing import Turn

STABILITY = (
    "Stability is judged by the slope of the branch. That does not detect oscillations, for which "
    "run the case in time."
)
UNSTABLE = "UNSTABLE"
"""The last word of the note on a state that is."""
_ONE_STATE = (
    "This bed has one steady state at each value. Several need a reaction, with axial conduction "
    "or a counter-current coolant. Those of a single pellet are not sought."
)


class Row(NamedTuple):
    """A state on the curve, at a `value` of the parameter. Segments meet at turning points."""

    segment: int
    value: float
    is_stable: bool
    results: dict[str, float]


@dataclass(frozen=True, repr=False)
class Branch(StudyResult):
    """A reactor's steady states over the range of a parameter.

    `continuation` returns one; it is not made directly. All values are in SI units and kelvin.

    Attributes
    ----------
    turning_points : list of float
        The values in the range at which a branch turns back, rising.
    errors : list of float
        Their estimated numerical errors.
    kinds : list of str
        Whether each is an "ignition", where a cool state ends, or an "extinction", where a hot
        one does.
    names : tuple of str
        The parameters that moved together.
    between : tuple of float
        The range of the first of them.
    parameters : dict
        The parameters that are the same over the range.
    warnings : list of str
        The caveats of this study.

    Examples
    --------
    >>> from bedsim.reactors import continuation
    >>> mixed = {"wall_coefficient": 0, "axial_dispersion": 3.37, "axial_conductivity": 3861}
    >>> continuation("reactor", "inlet_temperature", (460, 470), **mixed).kinds
    ['ignition']
    """

    _file_stem, _format = "branch", "bedsim branch"

    case: str
    names: tuple[str, ...]
    between: tuple[float, float]
    parameters: dict[str, Any]
    _units: dict[str, str]
    _rows: list[Row]
    _turns: list[Turn]
    _has_feedback: bool
    _states_at: Callable[[Any], list[Result]]
    warnings: list[str]
    _states: tuple[Result, ...] = ()
    """Those that the command was asked for."""

    @property
    def turning_points(self) -> list[float]:
        return [float(turn.value) for turn in self._turns]

    @property
    def errors(self) -> list[float]:
        return [float(turn.error) for turn in self._turns]

    @property
    def kinds(self) -> list[str]:
        return ["ignition" if turn.is_ignition else "extinction" for turn in self._turns]

    def at(self, value: Any) -> list[Result]:
        """Solve for every steady state at one value of the parameter, to the tolerance.

        Parameters
        ----------
        value : float or str
            A value in the range, in SI units or with its own.

        Returns
        -------
        list of Result
            One for each state, coolest first. Each one's summary says whether it is stable.

        Examples
        --------
        >>> from bedsim.reactors import continuation
        >>> mixed = {"wall_coefficient": 0, "axial_dispersion": 3.37, "axial_conductivity": 3861}
        >>> branch = continuation("reactor", "inlet_temperature", (400, 500), **mixed)
        >>> [round(state["conversion"], 2) for state in branch.at(450)]
        [0.04, 0.57, 1.0]
        """
        return self._states_at(value)

    def summary(self, *, celsius: bool = False) -> Summary:
        """The text that the command line prints: the turning points, with their errors.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C.

        Returns
        -------
        str
            The summary. A notebook shows it as a table.

        Examples
        --------
        >>> from bedsim.reactors import continuation
        >>> continuation("one_region", "length", (0.1, 1)).summary().splitlines()[0]
        'one_region: length from 0.1 to 1 m'
        """
        (low, unit), (high, _) = (self._shown(end, celsius) for end in self.between)
        rows = []
        for value, error, kind in zip(self.turning_points, self.errors, self.kinds, strict=True):
            known = error if math.isfinite(error) else None
            rows.append([kind, *with_error(self._shown(value, celsius)[0], known), unit])
        stable = {row.segment for row in self._rows if row.is_stable}
        none = f"There is no turning point in the range, and {len(stable)} stable state"
        return compose(
            f"{self.case}: {' and '.join(self.names)} from {low:g} to {high:g} {unit}".strip(),
            TextTable(["turning point", self.names[0], "error", "unit"], rows),
            f"{none}{'s' * (len(stable) > 1)}." if self._has_feedback and not rows else "",
            self._table_of_states(celsius),
            STABILITY if self._has_feedback else _ONE_STATE,
            warnings=self.warnings,
        )

    def _table_of_states(self, celsius: bool) -> TextTable | str:
        if not self._states:
            return ""
        first, rows = self._states[0], []
        for name in [name for name in main_results(first) if name in defined(*self._states)]:
            found = [cells(state, name, celsius) for state in self._states]
            rows.append([name, *(f"{value} {error}" for value, error, _ in found), found[0][2]])
        value, unit = self._shown(first.parameters[self.names[0]], celsius)
        kinds = ["stable" if _is_stable(state) else "unstable" for state in self._states]
        return TextTable([f"states at {value:g} {unit}".strip(), *kinds, "unit"], rows)

    def _shown(self, value: Any, celsius: bool) -> tuple[Any, str]:
        """A value of the parameter, and its unit, as they are displayed."""
        return labels.shown(self.names[0], value, self._units[self.names[0]], celsius)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            The attributes as plain data, with the columns of `to_pandas` in "curve".

        Examples
        --------
        >>> from bedsim.reactors import continuation
        >>> continuation("one_region", "length", (0.1, 1)).to_dict()["turning_points"]
        []
        """
        keys = ("case", "names", "between", "turning_points", "errors", "kinds", "warnings")
        found = {key: getattr(self, key) for key in keys} | {"parameters": strict(self.parameters)}
        if self._states:
            found["states"] = [s.to_dict() | {"stable": _is_stable(s)} for s in self._states]
        return as_json(found | {"curve": self.to_pandas().to_dict("list")})

    def to_pandas(self) -> pd.DataFrame:
        """The states along the curve. They are on a coarse grid, and good to about 1 %.

        Returns
        -------
        pandas.DataFrame
            A row for each, with the parameter, its segment's number, `stable`, and the results.

        Examples
        --------
        >>> from bedsim.reactors import continuation
        >>> list(continuation("one_region", "length", (0.1, 1)).to_pandas().columns[:4])
        ['length', 'segment', 'stable', 'ntu']
        """
        import pandas as pd

        return pd.DataFrame(
            {self.names[0]: row.value, "segment": row.segment, "stable": row.is_stable}
            | {name: value for name, value in row.results.items() if name != self.names[0]}
            for row in self._rows
        )

    def plot(
        self,
        results: str | Sequence[str] | None = None,
        *,
        celsius: bool = False,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw results against the parameter, with the unstable states dashed.

        Parameters
        ----------
        results : str or sequence of str, optional
            What to draw. By default, the hot spot and the conversion.
        celsius : bool
            Show temperatures in °C.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Your own axes, one for each result.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> from bedsim.reactors import continuation
        >>> continuation("one_region", "length", (0.1, 1)).plot("ntu").axes[0].get_ylabel()
        'NTU'
        """
        from bedsim.reactors.branch_plot import draw
        from bedsim.results.plots import new_figure

        return draw(self, new_figure, celsius, results, ax)

    def _draw(self, make: FigureMaker, celsius: bool) -> Figure:
        from bedsim.reactors.branch_plot import draw

        return draw(self, make, celsius)


def _is_stable(state: Result) -> bool:
    return not state.profiles.get(STEADY_STATE, "").endswith(UNSTABLE)
