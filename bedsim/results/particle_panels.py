"""The panels that show the inside of resolved particles."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from bedsim.results import time_panels
from bedsim.results.plots import add_legend, without_offset
from bedsim.results.view import View

if TYPE_CHECKING:
    from bedsim.results.result import Result

_DEPTHS = 5


def row_of_particles(result: Result, view: View) -> list[Callable[[Axes], None]]:
    """The profiles of each unknown that lives in them, and in time also its history."""
    interior, row = result._data.interior, list[Callable[[Axes], None]]()
    for name in interior.variables if interior else ():
        if interior and f"{name}_error" in interior.variables:
            row.append(partial(_draw_profiles, result, name, view))
            row += [partial(_draw_history, result, name, view)] if result._data.history else []
    return row


def _draw_profiles(result: Result, name: str, view: View, ax: Axes) -> None:
    data = result._data
    assert data.interior is not None
    values, unit = data.interior.variables[name]
    values, unit = view.shown(result, "temperature" if unit == "K" else name, values, unit)
    depths = np.linspace(data.z[0], data.z[-1], _DEPTHS)
    for z, shade in zip(depths, np.linspace(0.85, 0, _DEPTHS), strict=True):
        profile = [np.interp(z, data.z, column) for column in values.T]
        colour, label = colormaps["viridis"](shade), f"z = {z:.3g} m"
        ax.plot(1000 * data.interior.radii, profile, color=colour, label=label)
    ax.set(xlabel="Distance from the particle's centre (mm)", ylabel=view.label(name, unit))
    ax.set_title("Inside a particle" + ", at the end" * bool(data.history), fontsize="medium")
    without_offset(ax)
    ax.margins(x=0)
    add_legend(ax, ncols=2)


def _draw_history(result: Result, name: str, view: View, ax: Axes) -> None:
    time_panels.draw_histories(result, [name, f"mean_{name}", f"core_{name}"], view, ax)
    ax.legend(ax.get_lines(), ["surface", "mean", "core"])
    ax.set_title("A particle at the exit", fontsize="medium")
