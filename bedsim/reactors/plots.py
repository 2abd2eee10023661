"""Pictures of a reactor in one and two dimensions, and of its margin to runaway."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bedsim.results import conditions, labels, panels
from bedsim.results.plots import (
    FigureMaker,
    add_heading,
    add_legend,
    add_marks,
    new_figure,
    without_offset,
)

if TYPE_CHECKING:
    from bedsim.reactors.comparison import Dimensions
    from bedsim.reactors.margins import Margin, RunawaySearch

_SIZE = (7.5, 4.8)
_COOL_SHARE, _LEAST_COOL_SHARE = 0.6, 0.3
"""Where the cool branch would get less than the second share of the height, it gets the first."""


def plot_dimensions(both: Dimensions, celsius: bool, ax: Axes | None) -> Figure:
    two, one = both.two_dimensional, both.one_dimensional
    own = [mark for mark in conditions.marks(one) if mark not in conditions.marks(two)]
    marks = [*conditions.marks(two), *(f"1-D {mark}" for mark in own)]
    if ax is None:
        ax = new_figure(*_SIZE).subplots()
        add_heading(ax.figure, two.case, conditions.caption_of(two, celsius), marks)
    else:
        add_marks(ax, marks)
    main, found = two._data.main, two._data.variables
    mean = "mean_temperature" if main == panels.TEMPERATURE else f"mean_cup_{main}"
    for result, name, label, style in (
        (two, "centre_temperature", f"2-D, {panels.centre_label(two)}", "--"),
        (two, mean, "2-D, mean", "-"),
        (one, mean, "1-D", "-"),
        (two, "wall_temperature", "coolant" if "coolant_temperature" in found else "wall", ":"),
    ):
        if name in panels.variables(result, 1):
            curve = result._data.variables[name].values
            values, unit = panels.field_shown(two, main, curve, celsius)
            ax.plot(result._data.z, values, style, label=label)
    if both.axis_temperature is not None:
        axis = labels.degrees(both.axis_temperature, celsius)
        ax.plot(one["hot_spot_position"], axis, "ko", label="centre, from 1-D (Westerink)")
    ax.set(xlabel=labels.DEPTH_LABEL, ylabel=labels.axis_label(main, unit))
    ax.margins(x=0)
    without_offset(ax)
    add_legend(ax)
    return ax.figure  # type: ignore[return-value]


def plot_search(
    search: RunawaySearch, celsius: bool, ax: Axes | None, make: FigureMaker = new_figure
) -> Figure:
    def along(values: Any) -> Any:
        return search._shown(np.asarray(values), celsius)[0]

    if ax is None:
        ax = make(*_SIZE).subplots()
        caption = conditions.caption(search.parameters, celsius, search._units, search.names)
        add_heading(ax.figure, f"{search.case}: margin to runaway", caption)
    models, unit = search._models, search._shown(None, celsius)[1]
    lowest = min(min(margin.hot_spot_temperatures) for margin in models.values())
    top = max(max(margin.hot_spot_temperatures) for margin in models.values())
    cool_range = max(map(_top_of_cool_branch, models.values())) - lowest
    if 0 < cool_range < _LEAST_COOL_SHARE * (top - lowest):
        top = lowest + cool_range / _COOL_SHARE
    for model, margin in models.items():
        x, peaks = along(margin.values), np.array(margin.hot_spot_temperatures)
        (line,) = ax.plot(x, labels.degrees(peaks, celsius), ".-", label=model)
        colour = line.get_color()
        if margin.critical_value is not None:
            critical = along(margin.critical_value)
            label = f"{model}, most sensitive at {critical:.4g} {unit}".strip()
            ax.axvline(critical, color=colour, ls="--", lw=1, label=label)
        if (above := peaks > top).any():
            highest = labels.temperature_text(peaks.max(), celsius, ".0f")
            ax.plot(
                x[above],
                np.ones(above.sum()),
                "^",
                color=colour,
                ms=5,
                clip_on=False,
                transform=ax.get_xaxis_transform(),
                label=f"{model}, off the scale, to {highest}",
            )
            ax.set_ylim(*labels.degrees(np.array([lowest - 0.05 * (top - lowest), top]), celsius))
    if ends := search.spread.get("critical_value"):
        band = "2-D, most sensitive with other correlations"
        ax.axvspan(*along(ends), color=ax.lines[0].get_color(), alpha=0.15, lw=0, label=band)
    now = along(search.present)
    ax.axvline(now, color="k", ls=":", label=f"present, {now:.4g} {unit}".strip())
    ylabel = labels.axis_label("hot_spot_temperature", labels.degree_unit(celsius))
    ax.set(xlabel=labels.axis_label(search.names[0], unit), ylabel=ylabel)
    if search.names[1:]:
        moved = " and ".join(map(labels.words, search.names[1:]))
        ax.set_xlabel(f"{ax.get_xlabel()}, moving with the {moved}")
    without_offset(ax)
    add_legend(ax)
    return ax.figure  # type: ignore[return-value]


def _top_of_cool_branch(margin: Margin) -> float:
    """The highest hot spot short of the steepest rise, or the highest of all with no runaway."""
    x, peaks = np.array(margin.values), np.array(margin.hot_spot_temperatures)
    if not margin.runs_away:
        return float(peaks.max())
    edge = margin.critical_value
    if edge is None:
        step = np.abs(np.diff(peaks)).argmax()
        edge = x[step : step + 2].mean()
    cool = (edge - x) * np.sign(margin.sensitivity) > (margin.error or 0.0)
    return float(peaks[cool].max() if cool.sum() > 1 else peaks.max())
