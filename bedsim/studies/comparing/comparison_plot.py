"""Overlaid profiles, each drawn on its own grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bedsim.errors import InputError
from bedsim.model.inputs.parameters import number
from bedsim.results import conditions, labels, panels
from bedsim.results.plots import (
    FigureMaker,
    add_heading,
    add_legend,
    lettering,
    new_figure,
    own_axes,
    printed_axes,
    width_in_inches,
    without_offset,
)
from bedsim.results.result import Result
from bedsim.results.text import literal
from bedsim.results.view import PROFILES, View

_PANELS = {"all": 2, "radial": 1, "axial": 1, "profiles": len(PROFILES)}
_LINES = ("-", "--", "-.", ":")
"""Runs often share a profile, and a different line for each keeps them all in sight."""


def plot(
    results: Mapping[str, Result],
    kind: str,
    z: float | None,
    ax: Axes | Sequence[Axes] | None,
    view: View,
    make: FigureMaker = new_figure,
    width: float | str | None = None,
) -> Figure:
    if kind not in _PANELS:
        raise InputError(f"There is no plot {kind!r}. Choose from: {', '.join(_PANELS)}.")
    if not results:
        raise InputError("Every run failed, so there is nothing to plot.")
    depth, count, inches = _depth(results, z), _PANELS[kind], width_in_inches(width, ax)
    marked = {_marked(label, result): result for label, result in results.items()}
    name = next(iter(results.values()))._data.main
    having = {label: r for label, r in marked.items() if name in panels.variables(r, 2)}
    with lettering(inches):
        axes = own_axes(ax, count) if ax is not None else _new_axes(make, inches, count)
        if ax is None:
            shared = conditions.shared_parameters(result.parameters for result in results.values())
            units = {n: r.units[n] for r in results.values() for n in r.origins}
            caption = conditions.caption(shared, view.celsius, units)
            add_heading(axes[0].figure, "", caption, for_print=bool(inches))
        if kind in ("all", "radial"):
            _radial(having, name, depth, view, axes[0])
        if kind in ("all", "axial"):
            _axial(having, name, view, axes[-1])
        if kind == "profiles":
            _profiles(marked, view, axes)
    return axes[0].figure  # type: ignore[return-value]


def _new_axes(make: FigureMaker, inches: float | None, count: int) -> list[Axes]:
    if inches:
        return printed_axes(make, inches, count)
    return own_axes(make(min(2 + 4.5 * count, 12.5), 4.6).subplots(1, count), count)


def _marked(label: str, result: Result) -> str:
    marks = conditions.marks(result)
    return literal(f"{label} ({'; '.join(marks)})" if marks else label)


def _depth(results: Mapping[str, Result], z: float | None) -> float:
    """By default the first run's hot spot, or the last depth at which its profile is not flat."""
    start = max(result._data.z[0] for result in results.values())
    end = min(result._data.z[-1] for result in results.values())
    if z is not None:
        if not start <= (z := number("z", z, "real", "m")) <= end * (1 + 1e-9):
            raise InputError(f"z = {z:g} m is not in every bed. Give z from {start:g} to {end:g}.")
        return z
    first = next(iter(results.values()))
    depths = panels.profile_depths(first)
    profiles = first._data.at(first._data.main, first._data.r, depths[:, None])
    spread = np.fmax.reduce(profiles, axis=1) - np.fmin.reduce(profiles, axis=1)
    last = depths[spread >= 0.05 * spread.max()][-1]
    return float(np.clip(conditions.spot_position(first) or last, start, end))


def _radial(results: Mapping[str, Result], name: str, z: float, view: View, ax: Axes) -> None:
    for label, result in results.items():
        r = panels.drawing_radii(result)
        values, unit = view.field(result, name, result._data.at(name, r, z))
        ax.plot(view.radii(result, r), values, label=label)
    title = f"Across the tube at z = {z:.3g} m"
    _finish(ax, view.radius_label, view.label(name, unit), title, [])


def _axial(results: Mapping[str, Result], name: str, view: View, ax: Axes) -> None:
    for label, result in results.items():
        z, found = result._data.z, result._data.variables
        centre = found[name].values[:, 0]
        if name == panels.TEMPERATURE:
            centre = found["centre_temperature"].values
        both = np.array([found[f"mean_cup_{name}"].values, centre])
        (cup, centre), unit = view.field(result, name, both)
        (line,) = ax.plot(z, cup, label=label)
        ax.plot(z, centre, "--", color=line.get_color(), lw=1)
    innermost = ", or ".join(dict.fromkeys(map(panels.centre_label, results.values())))
    key = [
        Line2D([], [], color="0.4", label="mean cup"),
        Line2D([], [], color="0.4", ls="--", lw=1, label=innermost),
    ]
    _finish(ax, labels.DEPTH_LABEL, view.label(name, unit), "Along the tube", key)


def _profiles(results: Mapping[str, Result], view: View, axes: list[Axes]) -> None:
    for name, ax in zip(PROFILES, axes, strict=True):
        for index, (label, result) in enumerate(results.items()):
            style = {"color": f"C{index}", "ls": _LINES[index % len(_LINES)]}
            panels.plot_profile(result, name, view, ax, label, **style)
        panels.finish_profile(name, view, ax)


def _finish(ax: Axes, xlabel: str, ylabel: str, title: str, key: list[Line2D]) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel, title=ax.get_title() or title)
    ax.margins(x=0)
    without_offset(ax)
    add_legend(ax, key)
