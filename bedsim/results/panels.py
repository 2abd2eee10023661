"""The panels that a picture of a result is made of. Each draws on one set of axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from bedsim.errors import InputError
from bedsim.results import labels
from bedsim.results.conditions import idle_results
from bedsim.results.plots import add_legend, without_offset
from bedsim.results.text import literal, with_error
from bedsim.results.view import PROFILES, View

if TYPE_CHECKING:
    from bedsim.results.result import Result

TEMPERATURE = "temperature"
_MOST_BOUNDARIES = 4
"""More kinks than this are the rows of a table, not regions, and would hide the picture."""
_SPOTS = {"hot_spot": (np.nanargmax, "red"), "cold_spot": (np.nanargmin, "deepskyblue")}
_SPOT_STYLE: dict[str, Any] = {"marker": "o", "ls": "", "mec": "k", "clip_on": False, "zorder": 5}


def profile_depths(result: Result) -> np.ndarray:
    """Where radial profiles are drawn and written: along the part of the bed where T changes."""
    data = result._data
    z, cup = data.z, np.nan_to_num(data.progress())
    changing = z[np.abs(cup - cup[-1]) > 0.01 * np.ptp(cup)]
    start = max(z[0], 0.0) if z[-1] > 0 else z[0]
    end = changing[-1] if changing.size and start < changing[-1] < z[-1] / 3 else z[-1]
    depths = [float(f"{start + (end - start) * share:.2g}") for share in (0.05, 0.15, 0.3, 0.6)]
    spots = [at for _, _, at in _spots(result) if at]
    apart = [at for at in depths if not np.isclose(at, spots, rtol=0.1).any()]
    inner = [at for at in spots if not np.isclose(at, z[-1], rtol=1e-3)]
    return np.unique(np.clip([*apart, *inner, z[-1]], z[0], z[-1]))


def drawing_radii(result: Result) -> np.ndarray:
    r = result._data.r
    return np.union1d(r, np.linspace(r[0], r[-1], 101))


def centre_label(result: Result) -> str:
    return "bed at the inner wall" if result._data.r[0] > 0 else "centre"


def variables(result: Result, dimensions: int) -> list[str]:
    """The names of the fields over z and r (2), or of the curves along z (1), that have values."""
    found = result._data.variables
    return [
        name
        for name, (values, _) in found.items()
        if values.ndim == dimensions and f"{name}_error" in found and np.isfinite(values).any()
    ]


def draw_field(result: Result, name: str, view: View, ax: Axes) -> None:
    data = result._data
    values, unit = view.field(result, name, data.variables[name].values.T)
    low, high = np.nanmin(values), np.nanmax(values)
    is_uniform = high - low <= 1e-11 * max(abs(high), abs(low))
    levels = np.linspace(low - 0.5, high + 0.5, 4) if is_uniform else 20
    colours = "inferno" if data.variables[name].unit == "K" else "viridis"
    radii = view.radii(result, data.r)
    drawn = ax.contourf(data.z, radii, values, levels, cmap=colours)
    bar = ax.figure.colorbar(drawn, ax=ax, label=view.label(name, unit), pad=0.02)
    bar.ax.ticklabel_format(useOffset=False)
    bar.ax.locator_params(nbins=6)
    for r in region_boundaries(result):
        ax.axhline(view.radii(result, r), color="w", ls="--", lw=0.8)
    if data.r[0] > 0:
        ax.axhspan(0, radii[0], color="0.85", lw=0)
        ax.text(sum(ax.get_xlim()) / 2, radii[0] / 2, "inner tube", ha="center", va="center")
    for spot, _, z in _spots(result) if name == TEMPERATURE else ():
        find, colour = _SPOTS[spot]
        across = data.at(name, data.r, z).round(6)  # On a flat profile, the innermost point wins.
        ax.plot(z, radii[find(across)], mfc=colour, **_SPOT_STYLE)
    ax.set(xlabel=labels.DEPTH_LABEL, ylabel=view.radius_label, ylim=(0, radii[-1]))


def draw_radial(result: Result, name: str, view: View, ax: Axes) -> None:
    """Profiles at several depths. With the temperature come any others, such as the solid's."""
    data, r, depths = result._data, drawing_radii(result), profile_depths(result)
    hot = [n for n in variables(result, 2) if data.variables[n].unit == "K" and n != name]
    others = list(zip(hot if name == TEMPERATURE else [], ("--", "-.", ":"), strict=False))
    for z, shade in zip(depths, np.linspace(0.85, 0, len(depths)), strict=True):
        colour = colormaps["viridis"](shade)
        for each, line in [(name, "-"), *others]:
            values, unit = view.field(result, each, data.at(each, r, z))
            label = f"z = {z:.3g} m" if each == name else None
            ax.plot(view.radii(result, r), values, line, color=colour, label=label)
    for each, line in others:
        ax.plot([], [], line, color="0.4", label=_curve_name(each))
    draw_boundaries(result, view, ax)
    _finish(ax, view.radius_label, view.label(name, unit), ncols=2)


def draw_axial(result: Result, name: str, view: View, ax: Axes) -> None:
    """All the temperatures along the bed, or an unknown's mean and centre, or one curve."""
    data = result._data
    if name == TEMPERATURE:
        _draw_temperatures(result, view, ax)
    elif data.variables[name].values.ndim == 1:
        draw_curves(result, [name], view, ax)
    else:
        curves = {centre_label(result): (data.variables[name].values[:, 0], "--")}
        if f"mean_cup_{name}" in data.variables:
            curves = {"mean cup": (data.variables[f"mean_cup_{name}"].values, "-")} | curves
        for label, (curve, line) in curves.items():
            values, unit = view.field(result, name, curve)
            ax.plot(data.z, values, line, label=label)
        _finish(ax, labels.DEPTH_LABEL, view.label(name, unit))


def _draw_temperatures(result: Result, view: View, ax: Axes) -> None:
    data, curves = result._data, variables(result, 1)
    usual = {
        "mean_cup_temperature": ("mean cup", "-"),
        "centre_temperature": (centre_label(result), "--"),
        "wall_temperature": ("outer wall" if data.r[0] > 0 else "wall", ":"),
    }
    styles = {name: style for name, style in usual.items() if name in curves}
    for name in curves:
        is_new = name not in (*usual, "mean_temperature")
        if is_new and labels.is_temperature(name, data.variables[name].unit):
            styles[name] = (_curve_name(name), "-.")
            wall = data.variables["wall_temperature"].values
            if np.allclose(data.variables[name].values, wall, rtol=1e-7):  # As a coolant is.
                styles.pop("wall_temperature", None)
    for name, (label, line) in styles.items():
        ax.plot(data.z, view.field(result, name, data.variables[name].values)[0], line, label=label)
    for spot, temperature, z in _spots(result):
        peak, unit = view.shown(result, TEMPERATURE, temperature, "K")
        text, error = (
            view.temperature_text(result, temperature),
            result.errors[f"{spot}_temperature"],
        )
        if error and error > 0.1 and not view.dimensionless:
            text = " ".join([*with_error(peak, error), unit])
        label = f"{spot.replace('_', ' ')}, {text}"
        ax.plot(z, peak, mfc=_SPOTS[spot][1], label=label, **_SPOT_STYLE)
    unit = view.shown(result, TEMPERATURE, 0.0, "K")[1]
    _finish(ax, labels.DEPTH_LABEL, view.label(TEMPERATURE, unit))


def draw_curves(
    result: Result, names: Sequence[str], view: View, ax: Axes, quantity: str = ""
) -> None:
    """Curves along z that share a unit. `quantity` names them together, if there are several."""
    data = result._data
    highest = max(np.nanmax(data.variables[name].values) for name in names)
    for name in names:
        values, unit = view.shown(result, name, *data.variables[name])
        if unit == "Pa" and highest >= labels.BAR:
            values, unit = values / labels.BAR, "bar"
        label = labels.words(name.removeprefix("mean_cup_"))
        label = label.replace(quantity.removeprefix("mole "), "").strip()
        # A lone product's yield lies on the conversion, and would hide a thin line.
        style: Any = {"lw": 3, "color": "k"} if names[1:] and label == "conversion" else {}
        ax.plot(data.z, values, label=literal(label) if names[1:] else None, **style)
    for spot, _, z in _spots(result):
        if data.z[0] < z < data.z[-1]:
            ax.axvline(z, color=_SPOTS[spot][1], ls=":", lw=1, label=spot.replace("_", " "))
    ylabel = view.label(quantity if names[1:] else names[0], unit)
    _finish(ax, labels.DEPTH_LABEL, ylabel, ncols=1 + (len(names) > 4))


def draw_profile(result: Result, name: str, view: View, ax: Axes) -> None:
    """The velocity, the porosity or the conductivity across the tube."""
    plot_profile(result, name, view, ax)
    draw_boundaries(result, view, ax, labelled=name == PROFILES[0])
    finish_profile(name, view, ax)


def plot_profile(
    result: Result, name: str, view: View, ax: Axes, label: str = "", **style: Any
) -> None:
    sampled = result._coefficients
    if sampled is None:
        raise InputError(
            f"{result.case} holds no profiles: it is one-dimensional, or an earlier bedsim saved "
            "it. Run the case again in two dimensions."
        )
    if name in sampled.values:
        note = sampled.notes.get(name, "")
        label = f"{label} ({note})" if label and note else label or note
        values = view.profile(result, name, sampled.values[name] + 0 * sampled.r)
        ax.plot(view.radii(result, sampled.r), values, label=label, **style)


def finish_profile(name: str, view: View, ax: Axes) -> None:
    top = ax.dataLim.y1
    ax.update_datalim([(0, 0), (float(view.dimensionless), 0)], updatey=False)
    ax.set_ylim(0, 1.1 * top if name != "porosity" and 0 < top < np.inf else 1.03)
    _finish(ax, view.radius_label, view.profile_label(name))


def region_boundaries(result: Result) -> np.ndarray:
    """The radii inside the bed at which a coefficient steps, or has a kink."""
    data = result._data
    breaks = data.radial_breaks
    inside = breaks[(breaks > data.r[0]) & (breaks < data.r[-1])]
    return inside if inside.size <= _MOST_BOUNDARIES else inside[:0]


def draw_boundaries(result: Result, view: View, ax: Axes, labelled: bool = True) -> None:
    for index, r in enumerate(region_boundaries(result)):
        label = "region boundary" if labelled and not index else None
        ax.axvline(view.radii(result, r), color="0.5", ls=":", lw=1, label=label)


def _spots(result: Result) -> list[tuple[str, float, float]]:
    """Each of the hot and cold spots that the result has, with its temperature and depth."""
    found = [
        (spot, result.results.get(f"{spot}_temperature"), result.results.get(f"{spot}_position"))
        for spot in _SPOTS
        if f"{spot}_temperature" not in idle_results(result)
    ]
    return [(spot, at, z) for spot, at, z in found if at is not None and z is not None]


def field_shown(result: Result, name: str, values: Any, celsius: bool) -> tuple[Any, str]:
    return View(celsius).field(result, name, values)


def _curve_name(name: str) -> str:
    """A temperature's name in a legend.

    >>> _curve_name("mean_cup_solid_temperature"), _curve_name("solid_centre_temperature")
    ('solid, mean', 'solid, centre')
    """
    stem = name.removesuffix("_temperature")
    place = ", mean" if stem.startswith("mean_cup_") else ", centre" * stem.endswith("_centre")
    return literal(labels.words(stem.removeprefix("mean_cup_").removesuffix("_centre")) + place)


def _finish(ax: Axes, xlabel: str, ylabel: str, ncols: int = 1) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    without_offset(ax)
    ax.margins(x=0)
    add_legend(ax, ncols=ncols)
