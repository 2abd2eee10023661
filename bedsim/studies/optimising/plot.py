"""The plot of an optimisation: its trials against each parameter, and the best design's profile."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bedsim.results import conditions, labels
from bedsim.results.plots import ALERT, FigureMaker, add_heading, add_legend, without_offset

if TYPE_CHECKING:
    from bedsim.studies.optimising.problem import Variable
    from bedsim.studies.optimising.result import Optimum

_PANELS_ACROSS = 4


def draw(best: Optimum, make: FigureMaker, celsius: bool) -> Figure:
    problem = best._problem
    count = len(problem.variables) + 1
    across = min(count, _PANELS_ACROSS)
    down = math.ceil(count / across)
    figure = make(1 + 3.7 * across, 0.8 + 3.4 * down)
    axes = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    for variable, ax in zip(problem.variables, axes[:-1], strict=True):
        _trials(best, variable, celsius, ax)
    add_legend(axes[0])
    best.result.plot("axial", celsius=celsius, ax=axes[-1])
    goal = f"{'highest' if problem.maximise else 'lowest'} {labels.words(problem.objective_name)}"
    caption = conditions.caption(best.result.parameters, celsius, None, best.parameters)
    marks = conditions.marks(best.result) + ["no feasible design"] * (not best.feasible)
    add_heading(figure, f"{best.case}, {goal}", caption, marks)
    return figure


def _trials(best: Optimum, variable: Variable, celsius: bool, ax: Axes) -> None:
    """Trials with no objective, such as runaways, are marked on the upper edge."""
    table, name = best.to_pandas(), best._problem.objective_name
    x, x_unit = labels.shown(
        variable.name, table[variable.name], best._units[variable.name], celsius
    )
    y, y_unit = labels.shown(name, table[name], best._units.get(name, ""), celsius)
    is_blocked = table.obstacle != ""
    ran_away = np.array([trial.ran_away for trial in best._trials])
    is_best = np.array([trial is best._best for trial in best._trials])
    for label, chosen, colour, face in (
        ("misses a condition", ~table.feasible & ~is_blocked, "0.5", "none"),
        ("feasible", table.feasible, "C0", "C0"),
    ):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], "o", ms=4, label=label, color=colour, mfc=face)
    edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False, "color": ALERT}
    for label, chosen, marker in (
        ("runaway", ran_away, "^"),
        ("failed", is_blocked & ~ran_away, "x"),
    ):
        if chosen.any():
            ax.plot(x[chosen], np.ones(chosen.sum()), marker, label=label, **edge)
    label = "best" if best.feasible else "nearest"
    ax.plot(x[is_best], y[is_best], "*", ms=14, color="C1", mec="0.2", label=label)
    ax.set(xlabel=labels.axis_label(variable.name, x_unit), ylabel=labels.axis_label(name, y_unit))
    if variable.is_logarithmic and x_unit != "°C":
        ax.set_xscale("log")
    without_offset(ax)
