"""Pictures of one fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from bedsim.errors import InputError, suggest
from bedsim.fitting.readings import TEMPERATURE
from bedsim.fitting.reports.panels import (
    Selection,
    View,
    draw_parity,
    draw_profiles,
    draw_residuals,
    is_in_time,
)
from bedsim.results import conditions, labels
from bedsim.results.plots import (
    FigureMaker,
    add_heading,
    add_legend,
    add_marks,
    new_figure,
    own_axes,
)

if TYPE_CHECKING:
    from bedsim.fitting.result import Estimates, Fit

Panel = Callable[[Axes], None]
_KINDS = ("all", "data", "parity", "residuals", "region")
_WITHOUT_BARS = ("residuals", "region")
_BARS = " Error bars are ± 1 s.d."
_MOST_PANELS = 36
_PLAIN = View()


def plot_fit(
    fit: Fit,
    kind: str = "all",
    ax: Any = None,
    pair: Sequence[str] | None = None,
    view: View = _PLAIN,
    runs: Sequence[str] | None = None,
    make: FigureMaker = new_figure,
) -> Figure:
    if kind not in _KINDS:
        raise InputError(f"There is no plot {kind!r}. Choose from: {', '.join(_KINDS)}.")
    if runs is not None and kind != "data":
        raise InputError('runs chooses the panels of the plot "data". Ask for that kind.')
    quantities = list(fit.statistics["quantities"])
    parity = [partial(draw_parity, fit, view=view, quantity=name) for name in quantities]
    residuals = _residual_panels(fit, view)
    region = partial(_region, fit, outline=_outline(fit, pair), celsius=view.celsius)
    panels: list[Panel]
    if kind == "data":
        panels = _profile_panels(fit, view, runs) or [*parity]
    elif kind != "all":
        panels = [*parity] if kind == "parity" else residuals if kind == "residuals" else [region]
    elif fit._runs[1:] or quantities != [TEMPERATURE]:
        profiles = [] if fit._runs[1:] else _profile_panels(fit, view, None)
        panels = [*profiles, *parity, *residuals, *([region] if fit._regions else [])]
    else:
        panels = [*_profile_panels(fit, view, None), residuals[0], region, residuals[1]]
        if ax is None and is_in_time(fit) and len(fit.results) == 1:
            panels = panels[:2]
    if ax is not None and np.size(ax) == len(panels) - 1 and residuals[1:] == panels[-1:]:
        panels = panels[:-1]
    axes = axes_for(len(panels), ax, make)
    if ax is None:
        title = f"{fit.case}, fitted to {fit.statistics['readings']} readings"
        title += f" of {len(fit._runs)} runs" if fit._runs[1:] else ""
        units = {name: fit.units[name] for name in fit.results}
        text = caption(fit, view.celsius, units) + (_BARS if kind not in _WITHOUT_BARS else "")
        add_heading(axes[0].figure, title, text, marks(fit))
    else:
        add_marks(axes[0], marks(fit))
    for panel, each in zip(panels, axes, strict=True):
        panel(each)
    return axes[0].figure


def _profile_panels(fit: Fit, view: View, runs: Sequence[str] | None) -> list[Panel]:
    """A panel for each run's temperatures, and for each result that it measured along z."""
    names = [run["name"] for run in fit._runs]
    wanted = names if runs is None else [runs] if isinstance(runs, str) else list(map(str, runs))
    for name in (name for name in wanted if name not in names):
        raise InputError(f"There is no run {name}. {suggest(name, filter(None, names))}")
    measured = set(zip(fit._points["quantity"], fit._points["run"], strict=True))
    drawn = {(curve["quantity"], curve["run"]) for curve in fit._curves}
    panels: list[Panel] = [
        partial(draw_profiles, fit, view=view, quantity=quantity, run=run)
        for quantity in fit.statistics["quantities"]
        for run in map(names.index, wanted)
        if (quantity, run) in (measured if quantity == TEMPERATURE else drawn)
    ]
    if len(panels) > _MOST_PANELS:
        raise InputError(
            f"This plot would have {len(panels)} panels, over the limit of {_MOST_PANELS}. "
            f"Choose some runs, as in runs={names[:2]}."
        )
    return panels


def _residual_panels(fit: Fit, view: View) -> list[Panel]:
    panels: list[Panel] = []
    for quantity in fit.statistics["quantities"]:
        first = Selection(fit, quantity).along
        if quantity != TEMPERATURE:
            is_placed = not (fit._runs[1:] or np.isnan(Selection(fit, quantity)[first]).any())
            against = [first if is_placed else "run"]
        elif fit._runs[1:]:
            against = [first, "run"]
        else:
            against = [first, "z" if first != "z" else "t" if is_in_time(fit) else "r"]
        panels += [
            partial(draw_residuals, fit, view=view, along=x, quantity=quantity) for x in against
        ]
    return panels


def caption(found: Estimates, celsius: bool, fitted: dict[str, str] | None = None) -> str:
    """The conditions, and the values of the `fitted` parameters, whose units it gives."""
    runs = (run for fit in getattr(found, "fits", [found]) for run in fit._runs)
    common = conditions.shared_parameters(run["parameters"] for run in runs)
    text = conditions.caption(common, celsius, without=fitted or ())
    if not fitted:
        return text
    return f"{text} Best fit: {', '.join(conditions.settings(found.results, celsius, fitted))}."


def marks(found: Estimates) -> list[str]:
    return [] if found.converged else ["NOT CONVERGED"]


def axes_for(count: int, ax: Any, make: FigureMaker) -> list[Any]:
    """The user's axes, or new ones in a square of four or in rows of three or more."""
    if ax is not None:
        return own_axes(ax, count)
    across = 2 if count == 4 else min(count, max(3, math.ceil(math.sqrt(count))))
    down = -(-count // across)
    figure = make(4.3 * across + 1.5, 3.7 * down + 0.9)
    return [figure.add_subplot(down, across, i + 1) for i in range(count)]


def _outline(fit: Fit, pair: Sequence[str] | None) -> dict[str, list[float]] | None:
    def strength(region: dict[str, list[float]]) -> float:
        first, second = region
        return abs(fit.correlations[first][second] or 0.0)

    if pair is None:
        return max(fit._regions, key=strength, default=None)
    for region in fit._regions:
        if sorted(pair) == sorted(region):
            return {name: region[name] for name in pair}
    determined = ", ".join(name for name, error in fit.errors.items() if error is not None)
    raise InputError(f"pair must name two parameters that the fit determined: {determined}.")


def _region(fit: Fit, ax: Axes, outline: dict[str, list[float]] | None, celsius: bool) -> None:
    def shown(name: str, value: Any) -> Any:
        return labels.shown(name, value, fit.units[name], celsius)[0]

    if outline is None:
        ax.set_axis_off()
        message = "A joint region needs two parameters\nthat the readings determine."
        ax.text(0.5, 0.5, message, ha="center", va="center", transform=ax.transAxes)
        return
    first, second = outline
    x, y = (shown(name, np.array(values)) for name, values in outline.items())
    ax.fill(x, y, facecolor=to_rgba("C0", 0.25), edgecolor="C0", label="joint region, linearised")
    ax.plot(shown(first, fit[first]), shown(second, fit[second]), "k+", ms=9, label="best fit")
    label = "limits of each alone"
    for draw, name in ((ax.axvline, first), (ax.axhline, second)):
        for limit in fit.limits[name]:
            if limit is not None:
                draw(shown(name, limit), color="0.5", ls=":", lw=1, label=label)
                label = ""
    for set_scale, values in ((ax.set_xscale, x), (ax.set_yscale, y)):
        if 0 < 10 * min(values) < max(values):
            set_scale("log")
    xlabel, ylabel = (parameter_label(name, fit.units[name], celsius) for name in outline)
    ax.set(xlabel=xlabel, ylabel=ylabel, title="95 % confidence")
    ax.margins(0.2)
    add_legend(ax)
    if ax.get_xscale() == "linear":
        ax.locator_params(axis="x", nbins=5)


def parameter_label(name: str, unit: str, celsius: bool) -> str:
    return labels.axis_label(name, labels.shown(name, None, unit, celsius)[1])
