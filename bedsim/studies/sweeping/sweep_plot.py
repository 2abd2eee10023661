"""Pictures of a sweep: results against one parameter, with a curve for each value of the rest."""

from __future__ import annotations

import itertools
import json
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import InputError, suggest
from bedsim.results import conditions, labels
from bedsim.results.text import literal, plain
from bedsim.studies.sweeping.dataset import unit_in

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PLAIN_TUBE = ("ntu", "overall_coefficient", "mean_cup_temperature")
"""What is drawn after the results that are particular to the case."""
_MOST_PANELS = 3
_STYLES = list(zip(itertools.cycle(["-", "--", ":", "-."]), "os^DvP*<>h"))
_MOST_COLOURS = 10
_MOST_PLAIN_DECADES = 2


def plot_sweep(
    data: xr.Dataset,
    results: str | Sequence[str] | None = None,
    *,
    x: str | None = None,
    celsius: bool = False,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    """Draw a sweep, with a panel for each result and a curve for each value of other parameters.

    A cross on an axis marks a point that failed. A ring marks a runaway, and a square a point
    that is not resolved to the tolerance.

    Parameters
    ----------
    data : xarray.Dataset
        What `sweep` or `load_sweep` returned, or a selection from it.
    results : str or sequence of str, optional
        What to draw. By default it is the three that matter most for the case: a reactor's hot
        spot, conversion and yield, or a plain tube's NTU, overall coefficient and exit temperature.
        A parameter that was varied by closure is drawn as the values that they gave.
    x : str, optional
        The parameter to draw against. By default it is the numeric one with the most values.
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
    >>> import bedsim
    >>> data = bedsim.sweep("one_region", {"reynolds": [200, 400]})
    >>> bedsim.plot_sweep(data, "heat_duty").axes[0].get_ylabel()
    'Heat duty (W)'
    """
    from bedsim.results.plots import new_figure

    return draw(_in_celsius(data) if celsius else data, new_figure, results, x, ax, celsius)


def main_results(data: xr.Dataset) -> list[str]:
    """Those that are particular to the case come first, and those that never change last."""
    defined = [str(n) for n in data.data_vars if f"{n}_error" in data and data[n].notnull().any()]
    names = labels.headline(defined)
    changing = [n for n in names if data[n].max() - data[n].min() > 2 * data[f"{n}_error"].max()]
    ranked = [*labels.own_first(changing, _PLAIN_TUBE), *labels.own_first(names, _PLAIN_TUBE)]
    return list(dict.fromkeys(ranked))[:_MOST_PANELS]


def _in_celsius(data: xr.Dataset) -> xr.Dataset:
    for name in map(str, list(data.variables)):
        if labels.is_temperature(name, unit_in(data[name])):
            values, unit = labels.shown(name, data[name].values, "K", True)
            changed = {name: (data[name].dims, values, {"units": unit})}
            data = data.assign_coords(changed) if name in data.coords else data.assign(changed)
    return data


def _caption(data: xr.Dataset, celsius: bool) -> str:
    """The parameters that are the same at every point, with any that a selection has fixed."""
    fixed = {str(name): data[name] for name in data.coords if not data[name].ndim}
    constants = json.loads(data.attrs.get("parameters", "{}"))
    own = [name for name in constants if name in data.data_vars]
    units = {name: unit_in(data[name]).replace("°C", "K") for name in own}
    sentence = conditions.caption(constants, celsius, units, without=[*map(str, data.coords)])
    chosen = ", ".join(
        _setting(name, value.item(), unit_in(value)) for name, value in fixed.items()
    )
    return f"{sentence} At {chosen}." if chosen else sentence


def _setting(name: str, value: Any, unit: str) -> str:
    return f"{labels.words(name)} {_value(value)} {unit}".strip()


def _value(value: Any) -> str:
    """A correlation's name is shown as words, and a path as it is."""
    is_name = isinstance(value, str) and value.isidentifier()
    return value.replace("_", " ") if is_name else plain(value)


def draw(
    data: xr.Dataset,
    make: Callable[[float, float], Figure],
    results: str | Sequence[str] | None = None,
    x: str | None = None,
    ax: Any = None,
    celsius: bool = False,
) -> Figure:
    from bedsim.results.plots import add_heading

    drawable = [str(name) for name, v in data.data_vars.items() if v.dtype.kind == "f" and v.ndim]
    if results is None:
        results = (main_results(data) or drawable[:1])[: None if ax is None else np.size(ax)]
    names = [results] if isinstance(results, str) else list(results)
    names = [f"{n}_value" if n not in drawable and f"{n}_value" in drawable else n for n in names]
    if not (names and drawable):
        raise InputError("There is nothing to plot: no parameter varies, or every point failed.")
    for name in names:
        if name not in drawable:
            raise InputError(f"The sweep has no result {name}. {suggest(name, drawable)}")
    varied = [str(name) for name in data[names[0]].dims]
    x = x or max(varied, key=lambda n: (data.sizes[n] > 1, _is_numeric(data[n]), data.sizes[n]))
    if x not in varied:
        raise InputError(f"The sweep does not vary {x}. {suggest(x, varied)}")
    if ax is not None and np.size(ax) != len(names):
        raise InputError(f"Give axes for each result: {len(names)}, not {np.size(ax)}.")
    is_new = ax is None
    if is_new:
        figure = make(2.4 + 3.5 * len(names), 4.3)
        add_heading(figure, data.attrs.get("case", ""), _caption(data, celsius))
        ax = figure.subplots(1, len(names))
    axes = np.ravel(ax)
    others = sorted((name for name in varied if name != x), key=lambda name: -data.sizes[name])
    data = data.sortby(x) if _is_numeric(data[x]) else data
    colours, scale = _colours(data[others[0]]) if others else ([None], None)
    for name, each in zip(names, axes, strict=True):
        _panel(data, name, x, others, colours, each)
        if is_new and not _has_scale(data[x]):
            each.label_outer()
    if scale is not None:
        axes[0].figure.colorbar(scale, ax=list(axes), label=_title(data[others[0]]))
    _legend(data, others, colours if scale is None else [], axes[-1], is_new)
    return axes[0].figure


def _panel(data: xr.Dataset, name: str, x: str, others: list[str], colours: Any, ax: Axes) -> None:
    """Curves against numbers, or a row of dots for each name."""
    values, on_a_scale = data[x].values, _has_scale(data[x])
    places, turn = (values, 1) if on_a_scale else (np.arange(len(values)), -1)
    size = (3.5 if len(values) <= 25 else 1) if on_a_scale else 6
    curves = data[name].transpose(*others, x).values.reshape(len(colours), -1, len(values))
    for colour, family in zip(colours, curves, strict=True):
        for curve, (line, marker) in zip(family, itertools.cycle(_STYLES)):
            line = line if on_a_scale else ""
            ax.plot(*(places, curve)[::turn], color=colour, ls=line, marker=marker, ms=size)
    if "failure" in data and (failed := (data.failure != "").any(others).values).any():
        ax.plot(
            *(places[failed], np.zeros(failed.sum()))[::turn],
            "x",
            color="red",
            clip_on=False,
            transform=ax.get_xaxis_transform() if on_a_scale else ax.get_yaxis_transform(),
            label="failed",
        )
    for label, (marker, chosen) in _doubts(data, [*others, x]).items():
        at = np.broadcast_to(places, curves.shape)[chosen.reshape(curves.shape)]
        points = (at, curves[chosen.reshape(curves.shape)])[::turn]
        ax.plot(*points, marker, ms=9, mfc="none", mec="firebrick", label=label)
    titles = (_title(data[x]), _title(data[name]))[::turn]
    ax.set(xlabel=titles[0], ylabel=titles[1])
    if not on_a_scale:
        ax.set_yticks(places, [literal(_value(value)) for value in values.tolist()])
        ax.set_ylim(len(values) - 0.5, -0.5)
        ax.locator_params(axis="x", nbins=4)
        ax.grid(axis="y", color="0.9")
    elif _is_logarithmic(values):
        _make_logarithmic(ax, np.log10(values[-1] / values[0]))
    if (ax.get_yscale() if on_a_scale else ax.get_xscale()) == "linear":
        ax.ticklabel_format(axis="y" if on_a_scale else "x", useOffset=False)


def _make_logarithmic(ax: Axes, decades: float) -> None:
    """Over a few decades, plain numbers at 1, 2 and 5 read better than powers of ten."""
    from matplotlib import ticker

    ax.set_xscale("log")
    if decades <= _MOST_PLAIN_DECADES:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=10))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())


def _doubts(data: xr.Dataset, order: list[str]) -> dict[str, tuple[str, np.ndarray]]:
    """The marker and the points of each kind of doubt that the sweep has."""
    if "runs_away" not in data or "resolved" not in data:
        return {}
    hot, resolved = (data[n].transpose(*order).values.ravel() for n in ("runs_away", "resolved"))
    found = {"runaway": ("o", hot == 1), "not resolved": ("s", resolved == 0)}
    return {label: pair for label, pair in found.items() if pair[1].any()}


def _colours(axis: xr.DataArray) -> tuple[list[Any], Any]:
    """A colour for each value, and a scale in place of the legend if there are many numbers."""
    from matplotlib import cm, colormaps, colors

    if axis.size <= _MOST_COLOURS:
        return [f"C{index}" for index in range(axis.size)], None
    if not _has_scale(axis):
        return list(colormaps["turbo"](np.linspace(0, 1, axis.size))), None
    norm = colors.LogNorm if _is_logarithmic(np.sort(axis.values)) else colors.Normalize
    scale = cm.ScalarMappable(norm(axis.values.min(), axis.values.max()), "viridis")
    return list(scale.to_rgba(axis.values)), scale


def _legend(data: xr.Dataset, others: list[str], colours: Any, ax: Axes, is_new: bool) -> None:
    from matplotlib.lines import Line2D

    def settings(name: str) -> list[str]:
        unit = unit_in(data[name])
        return [literal(_setting(name, v, unit)) for v in data[name].values.tolist()]

    handles: list[Any] = []
    title = None
    if others:
        entries = settings(others[0])
        if colours and not (others[1:] or _is_numeric(data[others[0]])):
            title = labels.axis_label(others[0])
            entries = [literal(_value(value)) for value in data[others[0]].values.tolist()]
        pairs = zip(colours, entries, strict=False)
        handles += [Line2D([], [], color=colour, label=label) for colour, label in pairs]
    if others[1:]:
        combinations = list(itertools.product(*map(settings, others[1:])))
        for parts, (line, marker) in zip(combinations, _STYLES, strict=False):
            style: dict[str, Any] = {"ls": line, "marker": marker, "ms": 3.5, "color": "0.4"}
            handles.append(Line2D([], [], label=", ".join(parts), **style))
        if len(combinations) > len(_STYLES):
            handles.append(Line2D([], [], ls="", label="and more, in the same styles"))
    if handles := handles + ax.get_legend_handles_labels()[0]:
        options: dict[str, Any] = {"title": title, "title_fontsize": "small", "fontsize": "small"}
        if is_new:
            ax.figure.legend(handles=handles, loc="outside right center", **options)
        else:
            ax.legend(handles=handles, **options)


def _is_numeric(axis: xr.DataArray) -> bool:
    return axis.dtype.kind in "fi"


def _has_scale(axis: xr.DataArray) -> bool:
    return _is_numeric(axis) and bool(np.isfinite(axis.values).all())


def _is_logarithmic(values: np.ndarray) -> bool:
    """Whether sorted values span a decade, and lie more evenly on a logarithmic scale."""
    if len(values) < 3 or not 0 < 10 * values[0] <= values[-1]:
        return False
    logs = np.log(values)
    return bool(np.diff(logs).max() / np.ptp(logs) < np.diff(values).max() / np.ptp(values))


def _title(variable: xr.DataArray) -> str:
    name = str(variable.name)
    if name.removesuffix("_value") in variable.coords:  # What the closures of that name gave.
        name = name.removesuffix("_value")
    return labels.axis_label(name, unit_in(variable))
