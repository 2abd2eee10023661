"""A case's curves, with a band for all the other correlations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bedsim.errors import InputError, suggest
from bedsim.results import conditions, labels
from bedsim.results.panels import centre_label
from bedsim.results.plots import (
    FigureMaker,
    add_heading,
    add_legend,
    add_marks,
    lettering,
    own_axes,
    printed_axes,
    width_in_inches,
    without_offset,
)
from bedsim.results.view import View
from bedsim.studies.spreading.curves import RADIAL, envelope

if TYPE_CHECKING:
    from bedsim.studies.spreading.result import Spread

_HEADROOM = 0.35
"""How far above the controlled runs the axis reaches, as a share of their span, in a runaway."""


def draw(
    spread: Spread,
    make: FigureMaker,
    kind: str,
    view: View,
    ax: Any,
    width: float | str | None = None,
) -> Figure:
    result, trials = spread.result, spread._trials
    panels, inches = _panels(spread, kind), width_in_inches(width, ax)
    marks, hot = conditions.marks(result), sum(trial.ran_away for trial in trials)
    marks += [f"runaway in {hot} of {len(trials)} runs"] * (hot > 0 and len(trials) > 1)
    with lettering(inches):
        if ax is not None:
            axes = own_axes(ax, len(panels))
            add_marks(axes[0], marks)
        else:
            axes = _new_axes(make, inches, len(panels))
            varied = ", ".join(map(labels.words, spread._ranges.alternatives.varied))
            bands = f" Bands: {spread._ranges.count} runs, with the correlations for {varied}."
            caption = conditions.caption_of(result, view.celsius) + bands * bool(varied)
            add_heading(axes[0].figure, result.case, caption, marks, bool(inches))
        for names, each in zip(panels, axes, strict=True):
            _panel(spread, names, view, each)
    return axes[0].figure  # type: ignore[return-value]


def _new_axes(make: FigureMaker, inches: float | None, count: int) -> list[Axes]:
    if inches:
        return printed_axes(make, inches, count)
    return own_axes(make(3 + 3.2 * count, 4.6).subplots(1, count), count)


def _panels(spread: Spread, kind: str) -> list[dict[str, str]]:
    """For each panel, its curves and their labels."""
    curves = spread._trials[0].curves
    main = spread.result._data.main
    temperatures = {
        "centre_temperature": centre_label(spread.result),
        "mean_cup_temperature": "mean cup",
        "coolant_temperature": "coolant",
    }
    along = temperatures if main == "temperature" else {f"mean_cup_{main}": "mean cup"}
    along = {name: label for name, label in along.items() if name in curves}
    known = {"axial": along, "radial": {RADIAL: f"z = {spread._depth:.3g} m"}}
    for name in labels.headline(spread.ranges):
        for curve in {name, f"mean_cup_{name}"} & curves.keys():
            known[name] = {curve: "as given"}
    if kind == "all":
        own = [name for name in list(known)[2:] if name not in (*labels.HEAT_RESULTS, main)]
        return [known[name] for name in ("axial", "radial", *own[:1])]
    if kind not in known:
        raise InputError(f"A spread has no plot {kind!r}. {suggest(str(kind), ['all', *known])}")
    return [known[kind]]


def _panel(spread: Spread, names: dict[str, str], view: View, ax: Axes) -> None:
    """Runs that ran away would flatten the others, so they get a paler band that may be cut off."""
    own, first = spread._trials[0], next(iter(names))
    data, is_main = spread.result._data, first in (RADIAL, "centre_temperature")
    quantity = first if first in spread.ranges else first.removeprefix("mean_cup_")
    quantity = data.main if is_main else quantity
    unit = data.variables[data.main if is_main else first].unit
    stretch = view.radii(spread.result, 1.0) if first == RADIAL else 1.0

    def shown(values: Any) -> Any:
        return view.shown(spread.result, quantity, values, unit)[0]

    def band(name: str, trials: Any, **style: Any) -> None:
        x, low, high = envelope([trial.curves[name] for trial in trials if name in trial.curves])
        ax.fill_between(stretch * x, shown(low), shown(high), lw=0, **style)

    alike = [trial for trial in spread._trials if own.ran_away or not trial.ran_away]
    colours = {}
    for name, label in names.items():
        x, values = own.curves[name]
        colours[name] = ax.plot(stretch * x, shown(values), label=label)[0].get_color()
        band(name, alike, color=colours[name], alpha=0.3)
    if len(spread._trials) > 1:
        ax.fill_between([], [], color=colours[first], alpha=0.3, lw=0, label="other correlations")
    if len(alike) < len(spread._trials):
        low, high = ax.get_ylim()
        band(first, spread._trials, color=colours[first], alpha=0.1, label="with runaways")
        ax.set_ylim(low, min(ax.get_ylim()[1], high + _HEADROOM * (high - low)))
    low, high = ax.get_ylim()
    if high - low < 1e-6 * abs(high):  # A flat curve's round-off would fill the panel.
        ax.set_ylim(low - 0.05 * abs(low), high + 0.05 * abs(high))
    ax.set(
        xlabel=view.radius_label if first == RADIAL else labels.DEPTH_LABEL,
        ylabel=view.label(quantity, view.shown(spread.result, quantity, 0.0, unit)[1]),
    )
    ax.set_xlim(*stretch * own.curves[first][0][[0, -1]])
    without_offset(ax)
    add_legend(ax)
