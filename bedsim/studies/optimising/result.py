"""What `optimise` returns."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bedsim.errors import BedsimWarning
from bedsim.results import labels
from bedsim.results.conditions import main_results
from bedsim.results.result import Result
from bedsim.results.study import StudyResult, as_json
from bedsim.results.summary import cells, defined
from bedsim.results.text import Summary, TextTable, compose, listed, plain
from bedsim.studies.optimising.search import STATIONARY, Search
from bedsim.studies.runs import distinct

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from bedsim.results.plots import FigureMaker

_MOST_RESULTS = 6
_NEGLIGIBLE = 1e-3
"""A scaled Lagrange multiplier below this is noise in the derivatives: the limit does not bind."""


class Optimum(StudyResult):
    """The best design that was found, and the limits that hold it there.

    `bedsim.optimise` returns one; it is not made directly. All values are in SI units and kelvin.

    Attributes
    ----------
    parameters : dict
        The best value of each parameter that was varied.
    result : Result
        The run with those values, solved to the tolerance.
    value : float
        The objective there.
    feasible : bool
        Whether all the conditions hold. If not, this is the nearest design.
    margins : dict
        How far the design is inside each condition, in the unit of its result. It is negative
        where the condition is missed, and None for a function that answers True or False.
    binding : dict
        The conditions and bounds that bind, each with how much the objective would improve for each
        unit by which it was relaxed. That is None at an edge with no slope, such as a runaway's.
    missed : list of str
        The conditions that an infeasible design misses.
    trials, failed, ran_away : int
        How many designs were tried, and how many of those failed or ran away.
    warnings : list of str
        The caveats of the best run, and of the search.

    Examples
    --------
    >>> import bedsim
    >>> best = bedsim.optimise("one_region", maximise="ntu", vary={"length": (0.1, 1)})
    >>> best.parameters, round(best.binding["length <= 1"], 1)
    ({'length': 1.0}, 3.3)
    """

    _file_stem, _format = "optimum", "bedsim optimum"

    def __init__(self, search: Search, result: Result, units: Mapping[str, str]) -> None:
        self._problem = problem = search.problem
        self._trials, self._best, self._units = list(search.trials.values()), search.best, units
        self.case, self.result, self.feasible = result.case, result, self._best.is_feasible
        self.parameters = problem.point(self._best.shares)
        self.value, *margins = self._best.values.tolist()
        texts = distinct(text for text, _ in problem.limits)
        self._limit_units = {t: c.unit for t, (_, c) in zip(texts, problem.limits, strict=True)}
        known = dict(zip(texts, margins, strict=True))
        self.margins = {text: x if math.isfinite(x) else None for text, x in known.items()}
        self.missed = [text for text, margin in known.items() if margin < 0]
        self.missed += [f"no runaway ({self._best.obstacle})"] * self._best.ran_away
        self.trials, self.ran_away = len(self._trials), sum(t.ran_away for t in self._trials)
        self.failed = sum(bool(trial.obstacle) for trial in self._trials) - self.ran_away
        self.binding: dict[str, float | None] = {}
        doubts = self._find_binding(search, texts) if self.feasible else []
        if not search.is_converged:
            doubts.append(f"The search was still improving after {self.trials} designs.")
        for trial in [t for t in self._trials if t.obstacle and not t.ran_away][:1]:
            doubts.append(
                f"{self.failed} of {self.trials} designs failed, and count as infeasible. "
                f"At {_place(problem.point(trial.shares))}: {trial.obstacle}"
            )
        self._caveats = [*result._caveats, *map(BedsimWarning, doubts)]
        self.warnings = list(map(str, self._caveats))

    def _find_binding(self, search: Search, texts: list[str]) -> list[str]:
        """Fill in `binding`, and return the warnings that follow from it."""
        multipliers, slope = search.multipliers()
        limits = dict(zip(texts, search.scales[1:], strict=True))
        for sign, end in ((">=", 0), ("<=", 1)):
            for variable in self._problem.variables:
                text = f"{variable.name} {sign} {variable.value(end):g}"
                text += " (its bound)" * (text in limits)
                limits[text], self._limit_units[text] = (
                    variable.rate(end),
                    self._units[variable.name],
                )
        for (text, scale), multiplier in zip(limits.items(), multipliers, strict=True):
            if not multiplier < _NEGLIGIBLE:
                gain = float(multiplier * abs(search.scales[0]) / scale)
                self.binding[text] = gain if slope <= STATIONARY else None
        if slope <= STATIONARY:
            return []
        beside = search.neighbours()
        for index, text in enumerate(texts, 1):
            if any(trial.values[index] == -math.inf for trial in beside):
                self.binding[text] = None
        if runaway := next((trial.obstacle for trial in beside if trial.ran_away), None):
            self.binding["no runaway"] = None
            return [
                f"The best design is at the very edge: just beyond it, {runaway}. "
                "Limit hot_spot_temperature, or require a larger upset, to keep a margin."
            ]
        return []

    def _shortfall(self) -> str:
        """Why the design is not feasible."""
        misses = [
            f"{text} by {-margin:.4g} {self._limit_units[text]}".strip()
            if (margin := self.margins.get(text))
            else text
            for text in self.missed
        ]
        return (
            f"None of {self.trials} designs is feasible. The nearest, {_place(self.parameters)}, "
            f"misses {listed(misses)}. Widen the bounds, or relax the conditions."
        )

    def summary(self, *, celsius: bool = False) -> Summary:
        """The text that the command line prints.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C.

        Returns
        -------
        str
            The design, its main results, and what relaxing each binding limit would gain.

        Examples
        --------
        >>> import bedsim
        >>> best = bedsim.optimise("one_region", maximise="ntu", vary={"length": (0.1, 1)})
        >>> best.summary().startswith("one_region: the highest ntu is 3.4")
        True
        """
        problem, name = self._problem, self._problem.objective_name

        def shown(quantity: str, value: float) -> tuple[str, str]:
            value, unit = labels.shown(quantity, value, self._units.get(quantity, ""), celsius)
            return plain(value), unit

        design = []
        for each in problem.variables:
            bounds = " to ".join(shown(each.name, end)[0] for end in (each.low, each.high))
            design.append([each.name, *shown(each.name, self.parameters[each.name]), bounds])
            design += [
                [n, *shown(n, self.parameters[n]), f"with {each.name}"] for n in each.followers
            ]
        known = defined(self.result)
        read = [n for _, condition in problem.limits for n in condition.names]
        usual = [name for name in main_results(self.result) if name in known]
        names = [n for n in dict.fromkeys([name, *read, *usual[:_MOST_RESULTS]]) if n in known]
        results = [[n, *cells(self.result, n, celsius)] for n in names]
        limits = [self._limit_row(text) for text in self.margins | self.binding]
        extreme = "highest" if problem.maximise else "lowest"
        title = f"the {extreme} {name} is {' '.join(shown(name, self.value))}".strip()
        return compose(
            f"{self.case}: {title if self.feasible else 'NO feasible design; the nearest is'}",
            TextTable(["parameter", "value", "unit", "bounds"], design),
            TextTable(["result", "value", "error", "unit"], results),
            TextTable(["limit", "margin", "status"], limits),
            f"Of {self.trials} designs tried, {self.ran_away} ran away and {self.failed} failed. "
            "The search is local, from the best of a survey of the ranges.",
            warnings=self.warnings,
        )

    def _limit_row(self, text: str) -> list[str]:
        unit, margin = self._limit_units.get(text, ""), self.margins.get(text)
        status = "MISSED" if text in self.missed else "binds" if text in self.binding else "holds"
        if self._best.obstacle:
            status = "not reached"
        if gain := self.binding.get(text):
            name = self._problem.objective_name
            change = f"{gain if self._problem.maximise else -gain:+.3g} {self._units.get(name, '')}"
            status += f": {name} {change.strip()} per {unit or 'unit'} relaxed"
        return [text, "" if margin is None else f"{margin:.3g} {unit}".strip(), status]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            That of the best run, with the varied parameters in "best", and the other attributes.

        Examples
        --------
        >>> import bedsim
        >>> best = bedsim.optimise("one_region", maximise="ntu", vary={"length": (0.1, 1)})
        >>> best.to_dict()["best"]
        {'length': 1.0}
        """
        goal = "maximise" if self._problem.maximise else "minimise"
        found = {goal: self._problem.objective_name, "best": self.parameters}
        keys = "value feasible margins binding missed trials failed ran_away warnings"
        return self.result.to_dict() | as_json(found | {k: getattr(self, k) for k in keys.split()})

    def to_pandas(self) -> pd.DataFrame:
        """The designs that were tried, in order.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its parameters, its objective, the margin of each condition,
            whether it is feasible, and any obstacle such as a runaway.

        Examples
        --------
        >>> import bedsim
        >>> best = bedsim.optimise("one_region", maximise="ntu", vary={"length": (0.1, 1)})
        >>> list(best.to_pandas().columns)
        ['length', 'ntu', 'feasible', 'obstacle']
        """
        import pandas as pd

        names = [self._problem.objective_name, *(f"margin of {text}" for text in self.margins)]
        return pd.DataFrame(
            dict.fromkeys(self.parameters)
            | dict(zip(names, trial.values, strict=True))
            | self._problem.point(trial.shares)
            | {"feasible": trial.is_feasible, "obstacle": trial.obstacle}
            for trial in self._trials
        )

    def plot(self, *, celsius: bool = False) -> Figure:
        """Draw the objective of each trial against each parameter, and the best design's profile.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure.

        Examples
        --------
        >>> import bedsim
        >>> best = bedsim.optimise("one_region", maximise="ntu", vary={"length": (0.1, 1)})
        >>> best.plot().axes[0].get_xlabel()
        'Length (m)'
        """
        from bedsim.results.plots import new_figure

        return self._draw(new_figure, celsius)

    def _draw(self, make: FigureMaker, celsius: bool) -> Figure:
        from bedsim.studies.optimising.plot import draw

        return draw(self, make, celsius)


def _place(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.6g}" for name, value in point.items())
