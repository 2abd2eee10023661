"""The picture of a result: choose the panels that its data call for, and lay them out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bedsim.errors import InputError, suggest
from bedsim.results import labels, panels, particle_panels, time_panels
from bedsim.results.conditions import caption_of, feed_of, marks
from bedsim.results.plots import (
    FigureMaker,
    add_heading,
    add_marks,
    lettering,
    own_axes,
    printed_axes,
    width_in_inches,
)
from bedsim.results.view import PROFILES, View

if TYPE_CHECKING:
    from bedsim.results.result import Result

Row = list[Callable[[Axes], None]]
_PANELS = {"field": panels.draw_field, "radial": panels.draw_radial, "axial": panels.draw_axial}
KINDS = ("all", *_PANELS, "profiles", "history", "times", "particle")
_OF_ANY_TUBE = (*labels.HEAT_RESULTS, "wall_flux")
_PANELS_IN_A_ROW = 3
_DWARFS_A_CONVERSION = 1.5
"""A yield by moles, such as hydrogen's, can be so high that the conversion needs its own panel."""
_FIELD_HEIGHT, _ROW_HEIGHT, _HEADING_HEIGHT = 2.3, 3.1, 0.9
"""In inches."""


def draw(
    result: Result,
    make: FigureMaker,
    kind: str = "all",
    variable: str | None = None,
    celsius: bool = False,
    ax: Any = None,
    full: bool = False,
    dimensionless: bool = False,
    width: float | str | None = None,
) -> Figure:
    """Draw on the user's axes, or on a figure from `make` that states the conditions."""
    view, inches = View(celsius, dimensionless), width_in_inches(width, ax)
    if kind not in KINDS and variable is None:
        _check_variable(result, kind, KINDS)
        kind, variable = "axial" if isinstance(ax, Axes) else "all", kind
    rows = _rows(result, kind, variable, view)
    if ax is None and kind == "all" and variable is None:
        rows += filter(None, [particle_panels.row_of_particles(result, view)])
        if result._data.history:
            rows += filter(None, [time_panels.further_histories(result, view)])
        else:
            rows += _further_rows(result, view)
    count = sum(map(len, rows))
    with lettering(inches):
        if ax is not None:
            axes = own_axes(ax, count)
            add_marks(axes[0], marks(result))
        else:
            axes = printed_axes(make, inches, count) if inches else _lay_out(rows, make)
            caption = caption_of(result, celsius, full)
            add_heading(axes[0].figure, result.case, caption, marks(result), bool(inches))
        for panel, each in zip((panel for row in rows for panel in row), axes, strict=True):
            panel(each)
    return axes[0].figure  # type: ignore[return-value]


def _rows(result: Result, kind: str, variable: str | None, view: View) -> list[Row]:
    if kind not in KINDS:
        raise InputError(f"There is no plot {kind!r}. Choose from: {', '.join(KINDS)}.")
    if kind == "profiles":
        if variable is not None:
            raise InputError('The plot "profiles" takes no variable. Choose "radial" for that.')
        return [_profiles(result, view)]
    if kind == "particle":
        row = particle_panels.row_of_particles(result, view)
        if variable is not None or not row:
            raise InputError('The plot "particle" takes no variable, and needs grid.particle.')
        return [row]
    name = variable or result._data.main
    history = result._data.history
    if history and name in history.results and name not in result._data.variables:
        return [[time_panels.main_history(result, name, view)]]
    _check_variable(result, name)
    field, radial, axial = (partial(panel, result, name, view) for panel in _PANELS.values())
    if kind in ("history", "times") or (history and kind == "all"):
        times: Row = [partial(time_panels.draw_times, result, name, view)]
        row = times if kind == "times" else [time_panels.main_history(result, name, view)]
        if kind != "all":
            return [row]
        last: Row = [partial(time_panels.draw_last_field, result, name, view)]
        return [last, row + times] if name in panels.variables(result, 2) else [row + times]
    if name in panels.variables(result, 2):
        views: dict[str, list[Row]] = {"field": [[field]], "radial": [[radial]], "axial": [[axial]]}
        return views.get(kind, [[field], [radial, axial]])
    if kind not in ("all", "axial"):
        raise InputError(f'{name} varies along z alone, so it has no {kind} plot. Choose "axial".')
    return [[axial]]


def _check_variable(result: Result, name: str, others: tuple[str, ...] = ()) -> None:
    histories = result._data.history.results if result._data.history else ()
    known = [*others, *histories, *panels.variables(result, 2), *panels.variables(result, 1)]
    if name in result._data.variables and name in result.results and name not in known:
        raise InputError(f"{name} is not defined for this bed, so there is nothing to plot.")
    if name not in known:
        raise InputError(f"There is no plot {name!r}. {suggest(str(name), known)}")


def _profiles(result: Result, view: View) -> Row:
    sampled = result._coefficients
    names = [name for name in PROFILES if sampled is None or name in sampled.values]
    return [partial(panels.draw_profile, result, name, view) for name in names]


def _further_rows(result: Result, view: View) -> list[Row]:
    """The case's own curves, such as a reactor's, and the profiles if they are not uniform."""
    own: Row = [
        partial(panels.draw_curves, result, names, view, quantity=quantity)
        for quantity, names in _own_curves(result)
    ]
    width = 2 if len(own) == 4 else _PANELS_IN_A_ROW
    rows = [own[i : i + width] for i in range(0, len(own), width)]
    if result._coefficients is not None and result._coefficients.vary:
        rows.append(_profiles(result, view))
    return rows


def _own_curves(result: Result) -> list[tuple[str, list[str]]]:
    """Curves that can share a panel, with a name for them all. Temperatures have their own."""
    data, names = result._data, labels.by_importance(panels.variables(result, 1))
    groups: dict[tuple[str, bool], list[str]] = {}
    for name in names:
        unit, plain = data.variables[name].unit, name.removeprefix("mean_cup_")
        is_usual = name in _OF_ANY_TUBE or name.endswith("heat_duty") or plain == data.main
        is_temperature = labels.is_temperature(name, unit) or (unit == "K" and plain != name)
        has_yield = name.endswith("_selectivity") and f"{name.rpartition('_')[0]}_yield" in names
        if not (is_usual or is_temperature or has_yield):
            groups.setdefault((unit, labels.is_fraction(name)), []).append(name)
    found = []
    for key in sorted(groups, key=lambda key: (bool(key[0]), key[1])):
        group = groups[key]
        highest = max(np.nanmax(data.variables[name].values) for name in group)
        alone = [name for name in group if name.removeprefix("mean_cup_") == "conversion"]
        if alone and alone != group and highest > _DWARFS_A_CONVERSION:
            found.append(("conversion", alone))
            group = [name for name in group if name not in alone]
        common = _common_name(group)
        by_moles = common == "fraction" and feed_of(result)
        found.append(("mole fraction" if by_moles else common, group))
    return found


def _common_name(names: list[str]) -> str:
    """The words that all the names share, or else the kinds of thing that they are."""
    split = [labels.words(name.removeprefix("mean_cup_")).split() for name in names]
    if shared := [word for word in split[0] if all(word in other for other in split)]:
        return " ".join(shared)
    kinds = dict.fromkeys(parts[-1] for parts in split)
    return ", ".join(kinds) if len(kinds) <= 3 else "mean-cup value"


def _lay_out(rows: list[Row], make: FigureMaker) -> list[Axes]:
    if len(rows) == 1:
        count = len(rows[0])
        return list(make(3.5 + 2.7 * count, 4.4).subplots(1, count, squeeze=False)[0])
    heights = [_FIELD_HEIGHT, *[_ROW_HEIGHT] * (len(rows) - 1)]
    figure = make(10, sum(heights) + _HEADING_HEIGHT)
    grid = figure.add_gridspec(len(rows), 1, height_ratios=heights)
    cells = (grid[index].subgridspec(1, len(row)) for index, row in enumerate(rows))
    return [figure.add_subplot(cell[0, i]) for cell in cells for i in range(cell.ncols)]
