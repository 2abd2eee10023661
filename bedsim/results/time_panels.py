"""The panels of a run in time: histories, and profiles along the bed at several times."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from bedsim.errors import InputError
from bedsim.results import labels, panels
from bedsim.results.fields import History
from bedsim.results.plots import add_legend, without_offset
from bedsim.results.text import literal
from bedsim.results.view import View

if TYPE_CHECKING:
    from bedsim.results.result import Result

_PROFILES = 6
_MOST_PANELS = 3
_TIME_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0))
_SHOWN_IN = 20
"""A run that lasts this many minutes, hours or days is drawn in them."""


def history_of(result: Result) -> History:
    if (history := result._data.history) is None:
        raise InputError("This is a steady state, which has no history. Add a TransientTerm.")
    return history


def _time_unit(history: History) -> tuple[str, float]:
    fitting = [unit for unit in _TIME_UNITS if history.t[-1] >= _SHOWN_IN * unit[1]]
    return fitting[0] if fitting else ("s", 1.0)


def profile_times(result: Result) -> np.ndarray:
    """Round times, about evenly through the part of the run in which the bed changes. In a
    cycle, they are the end of each stage, and its middle if there is room."""
    history, seconds = history_of(result), _time_unit(history_of(result))[1]
    if len(history.stages) > 1:
        ends = np.array(list(history.stages.values()))
        middles = ends - np.diff(ends, prepend=0) / 2
        return np.union1d(ends, middles) if 2 * len(ends) <= _PROFILES else ends
    field = history.variables[result._data.main].values
    left = np.abs(field - field[-1]).max(axis=(1, 2))
    end = history.t[left >= 0.03 * left.max()][-1]
    end = history.t[-1] if end > history.t[-1] / 2 else end
    shares = np.arange(1, _PROFILES - 1) / (_PROFILES - 1)
    times = [seconds * float(f"{end * share / seconds:.2g}") for share in shares]
    return np.unique([0.0, *times, history.t[-1]])


def draw_last_field(result: Result, name: str, view: View, ax: Axes) -> None:
    history = history_of(result)
    unit, seconds = _time_unit(history)
    panels.draw_field(result, name, view, ax)
    ax.set_title(f"At t = {history.t[-1] / seconds:.4g} {unit}", fontsize="medium")


def draw_times(result: Result, name: str, view: View, ax: Axes) -> None:
    """A curve, or a field on the axis, along the bed at several times."""
    data, history = result._data, history_of(result)
    (values, unit), (time_unit, seconds) = history.variables[name], _time_unit(history)
    is_field, times = values.ndim == 3, profile_times(result)
    for t, shade in zip(times, np.linspace(0.85, 0, len(times)), strict=True):
        curve = history.between(values[..., 0] if is_field else values, t, name)
        curve, shown_unit = view.shown(result, "temperature" if is_field else name, curve, unit)
        label = f"{float(f'{t / seconds:.3g}'):g} {time_unit}"
        if len(history.stages) > 1:
            stage = next(name for name, end in history.stages.items() if t <= end)
            label += f", {literal(labels.words(stage))}"
        ax.plot(data.z, curve, color=colormaps["viridis"](shade), label=label)
    ylabel = view.label(name, shown_unit)
    if is_field and len(data.r) > 2:
        ax.set_title(f"Along the {'inner wall' if data.r[0] else 'axis'}", fontsize="medium")
    _finish(ax, labels.DEPTH_LABEL, ylabel, ncols=2)


def draw_histories(
    result: Result, names: Sequence[str], view: View, ax: Axes, quantity: str = ""
) -> None:
    """Results that share a unit, against time. `quantity` names them together."""
    history = history_of(result)
    time_unit, seconds = _time_unit(history)
    for name, line in zip(names, ("-", "--", "-.", ":") * len(names), strict=False):
        values, unit = view.shown(result, name, *history.results[name])
        label = labels.words(name).replace(quantity, "").strip() if quantity else None
        ax.plot(history.t / seconds, values, line, label=label and literal(label))
    top, when = (result.results.get(f"highest_temperature{x}") for x in ("", "_time"))
    if "hot_spot_temperature" in names and top is not None and when and when > 0:
        label = f"highest, {view.temperature_text(result, top)}"
        peak = view.shown(result, panels.TEMPERATURE, top, "K")[0]
        ax.plot(when / seconds, peak, "o", mfc="red", mec="k", clip_on=False, label=label)
    _mark_stages(history, seconds, ax)
    clock = "Time in the last cycle" if history.stages else "Time"
    _finish(ax, f"{clock}, t ({time_unit})", view.label(quantity or names[0], unit))


def _mark_stages(history: History, seconds: float, ax: Axes) -> None:
    """Shade every other stage, and name each along the top."""
    edges = np.array([0.0, *history.stages.values()]) / seconds
    if len(history.stages) > 1:
        for start, end in zip(edges[1::2], edges[2::2], strict=False):
            ax.axvspan(start, end, color="0.92", linewidth=0, zorder=0)
        top, names = ax.secondary_xaxis("top"), map(labels.words, history.stages)
        top.set_xticks((edges[1:] + edges[:-1]) / 2, [literal(name) for name in names])
        top.tick_params(length=0, labelsize="small")


def _changing(result: Result) -> list[str]:
    """The results that change by more than their errors, most important first."""
    known = history_of(result).results
    return [
        name
        for name in labels.by_importance(n for n in known if f"{n}_error" in known)
        if np.isfinite(values := known[name].values[1:]).all()
        and np.ptp(values) > 10 * np.median(known[f"{name}_error"].values[1:])
    ]


def main_history(result: Result, name: str, view: View) -> Callable[[Axes], None]:
    """The history that goes with a field or a curve: for the temperature, all of them."""
    known = history_of(result).results
    if name != panels.TEMPERATURE:
        own = name if name in known else name.removeprefix("mean_cup_")
        if own not in known:
            raise InputError(f'{name} has no history. Choose the plot "times".')
        return partial(draw_histories, result, [own], view)
    changing = _changing(result)
    further = ("hot_spot_temperature", "coolant_exit_temperature")
    names = ["mean_cup_temperature", "centre_temperature", *(n for n in further if n in changing)]
    names = [n for n in names if np.isfinite(known[n].values).any()]
    if len(result._data.r) == 2 and "mean_cup_temperature" in names:
        names.remove("centre_temperature")

    def draw(ax: Axes) -> None:
        draw_histories(result, names, view, ax, quantity="temperature")
        ax.set_title(
            "At the exit" + ", and the hot spot" * (further[0] in names), fontsize="medium"
        )

    return draw


def further_histories(result: Result, view: View) -> list[Callable[[Axes], None]]:
    """The heat stored, the case's own results and the duty, as far as they change."""
    known = history_of(result).results
    names = [
        name
        for name in _changing(result)
        if name != result._data.main
        and known[name].unit != "K"
        and not name.endswith("_position")
        and (name not in labels.HEAT_RESULTS or name == "heat_duty")
    ]
    return [partial(draw_histories, result, [name], view) for name in names[:_MOST_PANELS]]


def _finish(ax: Axes, xlabel: str, ylabel: str, ncols: int = 1) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    without_offset(ax)
    ax.margins(x=0)
    add_legend(ax, ncols=ncols)
