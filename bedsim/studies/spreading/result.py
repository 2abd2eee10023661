"""What `spread` returns."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bedsim import __version__
from bedsim.errors import BedsimWarning, suggest
from bedsim.model.casefile.alternatives import Alternatives, Choice
from bedsim.results.exports import heading, write_csv
from bedsim.results.ranges import Ranges, joined
from bedsim.results.result import Result
from bedsim.results.text import Summary, html_paragraph
from bedsim.results.view import View
from bedsim.studies.spreading.curves import SpreadRun
from bedsim.support.disk.files import PathLike, staged
from bedsim.support.messages.code_pages import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 1


class Spread:
    """A result, and how far the published correlations move it. `bedsim.spread` makes one.

    `found["ntu"]` is that result's lowest and highest value, in its SI unit.

    Attributes
    ----------
    result : Result
        The case as it was given. It counts among the runs.
    ranges : dict
        The lowest and the highest value of each result.
    ends : dict
        For each result, the correlations at its lowest and at its highest, as keywords for `run`.
        An empty set of them is the case as it was given.
    warnings : list of str
        The result's, and those about the other runs.

    Examples
    --------
    >>> import bedsim
    >>> found = bedsim.spread("near_wall")
    >>> bedsim.run("near_wall", **found.ends["ntu"][1])["ntu"] == found["ntu"][1]
    True
    """

    def __init__(
        self,
        result: Result,
        alternatives: Alternatives,
        trials: list[SpreadRun],
        depth: float,
        caveats: Sequence[BedsimWarning],
    ) -> None:
        units = {n: result.units[n] for n in result.results}
        runs = [result.results, *(trial.run.results for trial in trials[1:])]
        self._ranges = Ranges.of(alternatives, runs, units)
        self._trials, self._depth, self._caveats = trials, depth, (*result._caveats, *caveats)
        self.result, self.converged = result, result.converged
        self.ranges: dict[str, tuple[float, float]] = self._ranges.limits
        self.ends: dict[str, tuple[Choice, Choice]] = self._ranges.ends
        shortfall = [] if result.converged else result.warnings[-1:]
        self.warnings = [*map(str, self._caveats), *shortfall]

    def __getitem__(self, name: str) -> tuple[float, float]:
        if name not in self.ranges:
            raise KeyError(f"No result {name} has a range. {suggest(str(name), self.ranges)}")
        return self.ranges[name]

    def to_dict(self) -> dict[str, Any]:
        """What `--spread --json` prints.

        Returns
        -------
        dict
            The result's own keys, with `ranges` as `spread` and `ends` as `spread_correlations`.

        Examples
        --------
        >>> import bedsim
        >>> len(bedsim.spread("near_wall").to_dict()["spread"]["ntu"])
        2
        """
        return self.result.to_dict() | {"warnings": list(self.warnings)} | self._ranges.to_dict()

    def to_pandas(self) -> pd.DataFrame:
        """All the runs, the case's own first.

        Returns
        -------
        pandas.DataFrame
            A row for each run: its correlations, its results in SI units, `failure` and `warnings`.

        Examples
        --------
        >>> import bedsim
        >>> bedsim.spread("near_wall").to_pandas().conductivity[0]
        'bauer_schlunder'
        """
        import pandas as pd

        return pd.DataFrame(self._columns()).astype(dict.fromkeys(self.result.results, float))

    def plot(
        self,
        kind: str = "all",
        *,
        celsius: bool = False,
        ax: Axes | Sequence[Axes] | None = None,
        dimensionless: bool = False,
        width: float | str | None = None,
    ) -> Figure:
        """Draw the case's own curves, with a band for the other correlations.

        Parameters
        ----------
        kind : str
            "axial" and "radial" are the temperatures along and across the bed. A result's name,
            such as "conversion", is that result along the bed. "all" is both temperatures, and
            the first of the case's own results.
        celsius : bool
            Show temperatures in °C.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Your own axes, one for each panel.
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
        >>> len(bedsim.spread("near_wall").plot().axes)
        2
        """
        from bedsim.results.plots import new_figure
        from bedsim.studies.spreading.plot import draw

        return draw(self, new_figure, kind, View(celsius, dimensionless), ax, width)

    def summary(self, *, celsius: bool = False, full: bool = False) -> Summary:
        """The text that the command line prints: the result's summary, and then the ranges.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C.
        full : bool
            Also show the details of the result, as its own summary can.

        Returns
        -------
        str
            The summary. A notebook shows it as tables.

        Examples
        --------
        >>> import bedsim
        >>> "lowest with" in bedsim.spread("near_wall").summary()
        True
        """
        text = joined(
            self.result.summary(celsius=celsius, full=full), self._ranges.summary(celsius)
        )
        own = (w for w in self.warnings if w not in self.result.warnings)
        return Summary(text, text.markup + "".join(html_paragraph(f"Warning: {w}") for w in own))

    def save(self, folder: PathLike, *, celsius: bool = False) -> Path:
        """Write the result's files, and spread.json, spread.csv and spread.png beside them.

        Parameters
        ----------
        folder : str or path
            It is made if need be.
        celsius : bool
            Show temperatures in °C in the plots. The data stay in K.

        Returns
        -------
        pathlib.Path
            The file that `bedsim.load` reads, which holds the case's own result.

        Examples
        --------
        >>> import bedsim, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     bedsim.spread("near_wall").save(folder).with_name("spread.csv").exists()
        True
        """
        from bedsim.results.plots import file_figure
        from bedsim.studies.spreading.plot import draw

        stamp = {"format": "bedsim spread", "format_version": FORMAT_VERSION}
        record = stamp | {"bedsim_version": __version__} | self.to_dict()
        units = self._ranges.units
        with staged(folder) as scratch:
            file = self.result.save(scratch, celsius=celsius)
            (scratch / "spread.json").write_text(json.dumps(record, indent=2), "utf-8")
            table = {heading(n, units.get(n, "")): column for n, column in self._columns().items()}
            write_csv(scratch / "spread.csv", table)
            draw(self, file_figure, "all", View(celsius), None).savefig(
                scratch / "spread.png", dpi=130
            )
        return Path(folder) / file.name

    def _columns(self) -> dict[str, list[Any]]:
        alternatives, runs = self._ranges.alternatives, [trial.run for trial in self._trials]
        columns: dict[str, list[Any]] = {}
        for name in alternatives.varied:
            own = self.result.origins[name].split(", ")[0]
            column = f"{name}_correlation" if name in self.result.results else name
            columns[column] = [choice.get(name, own) for choice in alternatives.choices]
        columns |= {name: [run.results.get(name) for run in runs] for name in self.result.results}
        columns["failure"] = [run.failure for run in runs]
        return columns | {"warnings": ["\n".join(run.warnings) for run in runs]}

    @printable
    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().markup
