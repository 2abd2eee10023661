"""The plot of an uncertainty study: bands, a histogram, and a ranking of the parameters."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bedsim.errors import InputError, suggest
from bedsim.results import conditions, labels
from bedsim.results.plots import (
    FigureMaker,
    add_heading,
    add_legend,
    add_marks,
    own_axes,
    without_offset,
)
from bedsim.results.text import literal
from bedsim.uncertain.sampling import axis_and_curves
from bedsim.uncertain.statistics import LIMITS
from bedsim.uncertain.summary import shown_results

if TYPE_CHECKING:
    from bedsim.uncertain.result import Uncertainty

_BAND_SAMPLES = 2048
"""Of the surrogate. More would not move a band visibly."""
_ACCEPTED_BAND_ERROR = 0.1
"""A curve's surrogate is used if its error is under this share of the widest standard deviation."""


def draw(
    study: Uncertainty,
    make: FigureMaker,
    celsius: bool,
    kind: str = "all",
    name: str | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> Figure:
    panels = {"bands": _bands, "histogram": _histogram, "ranking": _ranking}
    if kind not in ("all", *panels):
        raise InputError(f"There is no plot {kind!r}. {suggest(str(kind), ['all', *panels])}")
    name = name or shown_results(study)[0]
    if name not in study.mean:
        raise InputError(f"There is no result {name}. {suggest(str(name), study.mean)}")
    chosen = list(panels.values()) if kind == "all" else [panels[kind]]
    counts = {"ran away": study.ran_away, "failed": study.failed}
    marks = conditions.marks(study.result)
    marks += [f"{count} of {study.runs} samples {fate}" for fate, count in counts.items() if count]
    if ax is None:
        figure = make(2 + 3.4 * len(chosen), 4.2)
        axes = list(figure.subplots(1, len(chosen), squeeze=False)[0])
        caption = conditions.caption(
            study.result.parameters, celsius, None, study._samples.parameters
        )
        add_heading(figure, f"{study.case}, uncertainty", caption, marks)
    else:
        axes = own_axes(ax, len(chosen))
        add_marks(axes[0], marks)
    for panel, each in zip(chosen, axes, strict=True):
        panel(study, name, celsius, each)
    return axes[0].figure


def _bands(study: Uncertainty, name: str, celsius: bool, ax: Axes) -> None:
    """The temperatures, or the conversion if that is the result chosen."""
    samples, data = study._samples, study.result._data
    known = samples.curves.names
    shown = [each for each in known if each.removeprefix("mean_cup_") == name == "conversion"]
    shown = shown or [each for each in known if each.endswith("temperature")] or list(known[:1])
    axis = samples.curves.fractions * axis_and_curves(study.result)[0][-1]
    central = samples.curves.read(study.result)
    solved = np.array([run.curves for run in samples.solved.values()])
    for curve in shown:
        values = solved[:, known.index(curve)]
        if samples.model_errors and np.isfinite(values).all():
            surrogate = samples.fitted(values)
            if surrogate.errors.max() <= _ACCEPTED_BAND_ERROR * values.std(axis=0).max():
                values = surrogate(samples.x[:_BAND_SAMPLES, samples.leaders])
        unit = (data.history.results if data.history else data.variables)[curve].unit
        lines = np.array([central[known.index(curve)], *np.quantile(values, LIMITS, axis=0)])
        (middle, low, high), unit = labels.shown(curve, lines, unit, celsius)
        label = labels.words(curve.removesuffix("_temperature"))
        colour = ax.plot(axis, middle, label=literal(label))[0].get_color()
        ax.fill_between(axis, low, high, color=colour, alpha=0.3, lw=0)
        quantity = (
            "temperature" if curve.endswith("temperature") else curve.removeprefix("mean_cup_")
        )
        ax.set_ylabel(labels.axis_label(("exit_" if data.history else "") + quantity, unit))
    ax.fill_between([], [], color="0.5", alpha=0.3, lw=0, label="95 % band")
    ax.set(xlabel="Time, t (s)" if data.history else labels.DEPTH_LABEL, xlim=axis[[0, -1]])
    without_offset(ax)
    add_legend(ax)


def _histogram(study: Uncertainty, name: str, celsius: bool, ax: Axes) -> None:
    values, unit = labels.shown(name, study._values[name], study._units[name], celsius)
    values = values[np.isfinite(values)]
    if not any(study.sobol[name].values()):  # Round-off is too narrow to divide into bins.
        values = np.full_like(values, values.mean())
    bins = min(int(2 * len(values) ** 0.5), 50)
    ax.hist(values, bins, weights=np.full(len(values), 100 / len(values)), color="C0", alpha=0.6)
    limits = labels.shown(name, np.array(study.limits[name]), study._units[name], celsius)[0]
    for limit, label in zip(limits, ("95 % limits", None), strict=True):
        ax.axvline(limit, color="0.2", ls="--", lw=1, label=label)
    ax.set(xlabel=labels.axis_label(name, unit), ylabel="Share of the samples (%)")
    ax.ticklabel_format(axis="x", useOffset=False)
    ax.locator_params(axis="x", nbins=5)
    ax.set_ylim(0, 1.15 * ax.get_ylim()[1])
    ax.legend(fontsize="small", loc="upper right")


def _ranking(study: Uncertainty, name: str, celsius: bool, ax: Axes) -> None:
    first, total = study.sobol[name], study.total_sobol.get(name)
    order = sorted(first, key=first.__getitem__)
    places = np.arange(len(order))
    if total:
        ax.barh(places, [total[each] for each in order], 0.6, color="0.8", label="total")
    error = np.nan_to_num(study.errors[name]["sobol"])
    ax.barh(places, [first[each] for each in order], 0.4, xerr=error, label="first order")
    ax.set_yticks(places, [literal(labels.words(each)) for each in order])
    ax.set(xlim=(0, 1), ylim=(-1, len(order) - 0.4))
    ax.set_xlabel(literal(f"Sobol index of {labels.words(name)}"))
    ax.legend(fontsize="small", loc="lower right", ncols=2)
