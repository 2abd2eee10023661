"""Pictures of several fits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from bedsim.fitting.readings import TEMPERATURE
from bedsim.fitting.reports.panels import View, draw_parity, draw_profiles, name_runs
from bedsim.fitting.reports.plots import axes_for, caption, marks, parameter_label
from bedsim.fitting.reports.summary import label
from bedsim.fitting.statistics.correlations import dimensionless_factor, peclet
from bedsim.results.labels import shown
from bedsim.results.plots import FigureMaker, add_heading, add_legend, new_figure
from bedsim.results.text import literal

if TYPE_CHECKING:
    from bedsim.fitting.result import Fit, FitTable

_DIMENSIONLESS = {
    "conductivity": "Conductivity ratio, λ*",
    "wall_coefficient": "Wall Nusselt number, α*",
}


def plot_table(
    table: FitTable, ax: Any, make: FigureMaker = new_figure, celsius: bool = False
) -> Figure:
    if table.kind == "cases":
        figure, title = _cases(table, ax, make, celsius), "The cases against the readings"
    else:
        names, title = list(table.fits[0].results), f"{table.case}, with 95 % limits"
        axes = axes_for(len(names), ax, make)
        for name, each in zip(names, axes, strict=True):
            each.set_ylabel(parameter_label(name, table.fits[0].units[name], celsius))
            (_by_run if table.kind == "runs" else _by_depth)(table, name, each, celsius)
        figure = axes[0].figure
    if ax is None:
        add_heading(figure, title, caption(table, celsius), marks(table))
    return figure


def _cases(table: FitTable, ax: Any, make: FigureMaker, celsius: bool) -> Figure:
    """Each case against the readings of its first run, or against all of a joint fit's."""
    cases = dict.fromkeys(fit.case for fit in table)
    fits = [next(fit for fit in table if fit.case == case) for case in cases]
    axes = axes_for(len(fits), ax, make)
    for fit, each in zip(fits, axes, strict=True):
        quantity = next(iter(fit.statistics["quantities"]))
        draw = draw_profiles if quantity == TEMPERATURE and not fit._runs[1:] else draw_parity
        draw(fit, each, View(celsius), quantity)
        name = label("cases", fit.case, fit.run, None)
        each.set_title(literal(f"{name}: ΔAIC = {table[fit.case]:.1f}"))
    return axes[0].figure


def _by_run(table: FitTable, name: str, ax: Axes, celsius: bool) -> None:
    """The runs with each correlation and its 95 % band, or else the runs side by side."""
    if not (laws := [law for law in table._laws if law["parameter"] == name]):
        _points(ax, np.arange(len(table)), table.fits, name, celsius=celsius)
        name_runs(ax, [fit.run for fit in table])
        return
    unit = table.fits[0].units[name]
    for index, law in enumerate(laws):
        fits, colour = [fit for fit in table if fit.run in law["runs"]], f"C{index}"
        flows = [peclet(fit.parameters) for fit in fits]
        factors = [dimensionless_factor(fit, name) for fit in fits]
        _points(
            ax,
            flows,
            fits,
            name,
            factors,
            celsius,
            color=colour,
            label=literal(law["group"] or "runs"),
        )
        x, (middle, low, high) = law["peclet"], shown(name, np.array(law["band"]), unit, celsius)[0]
        formula = re.sub(r"\^(\S+)", r"$^{\1}$", literal(law["label"]))
        if law["is_continuous"]:
            ax.plot(x, middle, color=colour, lw=1, label=formula)
            ax.fill_between(x, low, high, color=colour, alpha=0.25, lw=0)
        else:
            bars = [middle - low, high - middle]
            ax.errorbar(x, middle, bars, fmt="_", ms=12, color="0.3", label=formula)
    ax.set(
        xlabel="Péclet number, Pe", ylabel=_DIMENSIONLESS.get(name, ax.get_ylabel()), xscale="log"
    )
    is_positive = ax.dataLim.y0 > 0
    if is_positive:
        ax.set_yscale("log")
    for axis in (ax.xaxis, ax.yaxis) if is_positive else (ax.xaxis,):
        low, high = axis.get_data_interval()
        steps = (
            (1,) if high > 300 * low else (1, 2, 5) if high > 10 * low else (1, 1.5, 2, 3, 4, 6, 8)
        )
        axis.set_major_locator(LogLocator(subs=steps))
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(NullFormatter())
    add_legend(ax)


def _by_depth(table: FitTable, name: str, ax: Axes, celsius: bool) -> None:
    runs = list(dict.fromkeys(fit.run for fit in table))
    for run in runs:
        fits = [fit for fit in table if fit.run == run]
        depths = [fit.depth for fit in fits]
        _points(ax, depths, fits, name, celsius=celsius, ls="-", label=literal(f"run {run}"))
    ax.set_xlabel("Bed depth, z (m)")
    if runs[1:]:
        add_legend(ax)


def _points(
    ax: Axes,
    x: Any,
    fits: Sequence[Fit],
    name: str,
    factors: Any = 1.0,
    celsius: bool = False,
    **style: Any,
) -> None:
    """Values with their limits. One that the readings do not determine is not drawn."""
    rows = [[None if f.errors[name] is None else f[name], *f.limits[name]] for f in fits]
    value, low, high = np.array(rows, dtype=float).T * factors
    bars = np.abs([value - low, high - value])
    value = shown(name, value, fits[0].units[name], celsius)[0]
    ax.errorbar(x, value, bars, marker="o", ms=4, capsize=3, **{"ls": "", **style})
