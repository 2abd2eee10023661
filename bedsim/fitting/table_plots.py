"""Pictures of several fits."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bedsim.fitting.plots import FigureMaker, axes_for, axis_label, draw_data
from bedsim.fitting.result import Fit, FitTable
from bedsim.fitting.summary import label
from bedsim.fitting.trends import LAWS, peclet, star
from bedsim.results.plots import new_figure
from bedsim.results.text import literal


def plot_table(table: FitTable, ax: Any, make: FigureMaker = new_figure) -> Figure:
    if table.kind == "cases":
        return _cases(table, ax, make)
    names = list(table.fits[0].results)
    axes = axes_for(len(names), ax, make)
    for name, each in zip(names, axes, strict=True):
        each.set_ylabel(axis_label(name, table.fits[0].units[name]))
        (_by_run if table.kind == "runs" else _by_depth)(table, name, each)
    if ax is None:
        axes[0].figure.suptitle(literal(f"{table.case}, with 95 % limits"))
    return axes[0].figure


def _cases(table: FitTable, ax: Any, make: FigureMaker) -> Figure:
    """Each case against the readings of its first run."""
    cases = dict.fromkeys(fit.case for fit in table)
    fits = [next(fit for fit in table if fit.case == case) for case in cases]
    axes = axes_for(len(fits), ax, make)
    for fit, each in zip(fits, axes, strict=True):
        draw_data(fit, each)
        name = label("cases", fit.case, fit.run, None)
        each.set_title(literal(f"{name}: ΔAIC = {table[fit.case]:.1f}"))
    return axes[0].figure


def _by_run(table: FitTable, name: str, ax: Axes) -> None:
    fits = table.fits
    flows = np.array([peclet(fit) for fit in fits])
    if name in LAWS and LAWS[name][0] in table.results:
        first, second = (table[coefficient] for coefficient in LAWS[name])
        _points(ax, flows, fits, name, [star(fit, name) for fit in fits], label="runs")
        x = np.linspace(flows.min(), flows.max(), 100)
        if name == "conductivity":
            ax.plot(x, first + second * x, label=f"{first:.3g} + {second:.3g} Pe")
        else:
            ax.plot(x, first * x**second, label=f"{first:.3g} Pe$^{{{second:.3g}}}$")
        ax.set(xlabel="Pe", ylabel="λ*" if name == "conductivity" else "α*")
        ax.legend(fontsize="small")
    else:
        _points(ax, np.arange(len(fits)), fits, name)
        ax.set_xticks(range(len(fits)), [literal(fit.run or "1") for fit in fits])
        ax.set_xlabel("run")


def _by_depth(table: FitTable, name: str, ax: Axes) -> None:
    runs = list(dict.fromkeys(fit.run for fit in table))
    for run in runs:
        fits = [fit for fit in table if fit.run == run]
        _points(ax, [fit.depth for fit in fits], fits, name, ls="-", label=literal(f"run {run}"))
    ax.set_xlabel("bed depth z (m)")
    if runs[1:]:
        ax.legend(fontsize="small")


def _points(
    ax: Axes, x: Any, fits: Sequence[Fit], name: str, factors: Any = 1.0, **style: Any
) -> None:
    """Values with their limits. One that the readings do not determine is not drawn."""
    rows = [[None if f.errors[name] is None else f[name], *f.limits[name]] for f in fits]
    value, low, high = np.array(rows, dtype=float).T * factors
    bars = np.abs([value - low, high - value])
    ax.errorbar(x, value, bars, marker="o", ms=4, capsize=3, **{"ls": "", **style})
