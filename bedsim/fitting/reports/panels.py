"""The panels that compare a fit with its readings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from bedsim.errors import InputError
from bedsim.fitting.readings.arrays import TEMPERATURE, group_numbers
from bedsim.results import labels
from bedsim.results.plots import add_legend, without_offset
from bedsim.results.text import literal

if TYPE_CHECKING:
    from bedsim.fitting.result import Fit

_DIRECTIONS = {"r": "across the tube", "z": "along the bed", "t": "in time"}
_MANY_POINTS = 300
"""With more readings than this, markers of the usual size would hide the model."""
_MOST_RUN_LABELS = 20


@dataclass(frozen=True)
class View:
    """The scales on which temperatures and radii are shown."""

    celsius: bool = False
    dimensionless: bool = False


class Scale(NamedTuple):
    """What is shown for a value: (value − origin) / size. Either may differ from point to point."""

    origin: Any
    size: Any
    label: str
    unit: str

    def __call__(self, values: Any) -> np.ndarray:
        return (np.array(values, dtype=float) - self.origin) / self.size


class Selection:
    """The readings of one quantity, in one run or in all. Index it with a column's name."""

    def __init__(
        self, fit: Fit, quantity: str, run: int | None = None, left_out: bool = False
    ) -> None:
        self.fit, self.quantity = fit, quantity
        self._columns = fit._left_out if left_out else fit._points
        self._chosen = np.array(self._columns["quantity"], dtype=str) == quantity
        if run is not None:
            self._chosen &= np.array(self._columns["run"]) == run
        self.runs = np.array(self._columns["run"], dtype=int)[self._chosen]
        self.curves = [
            c for c in fit._curves if c["quantity"] == quantity and run in (None, c["run"])
        ]
        self._run = self.runs if run is None else run

    def __len__(self) -> int:
        return len(self.runs)

    def __getitem__(self, name: str) -> np.ndarray:
        return np.array(self._columns[name], dtype=float)[self._chosen]

    @property
    def along(self) -> str:
        """The coordinate that the readings are plotted against."""
        if self.curves:
            return self.curves[0]["along"]
        return "z" if self.quantity != TEMPERATURE else "t" if is_in_time(self.fit) else "r"

    @property
    def marker_size(self) -> float:
        return 1.0 if len(self) > _MANY_POINTS else 3.0

    def ordinate(self, view: View) -> Scale:
        if self.quantity != TEMPERATURE:
            unit = self.fit.statistics["quantities"][self.quantity]["unit"]
            zero, unit = labels.shown(self.quantity, 0.0, unit, view.celsius)
            return Scale(-zero, 1.0, labels.axis_label(self.quantity, unit), "K" if zero else unit)
        if not view.dimensionless:
            name = labels.axis_label("temperature", labels.degree_unit(view.celsius))
            return Scale(-labels.degrees(0.0, view.celsius), 1.0, name, "K")
        wall, inlet = self._condition("wall_temperature"), self._condition("inlet_temperature")
        if np.any(wall == inlet):
            raise InputError("θ is undefined, as the inlet and the wall have one temperature.")
        return Scale(wall, inlet - wall, "Temperature, θ", "")

    def abscissa(self, name: str, view: View) -> Scale:
        if name == "r" and view.dimensionless:
            return Scale(0.0, self._condition("tube_diameter") / 2, "Radius, r/R", "")
        return {
            "r": Scale(0.0, 1e-3, labels.RADIUS_LABEL, "mm"),
            "z": Scale(0.0, 1.0, labels.DEPTH_LABEL, "m"),
            "t": Scale(0.0, 1.0, "Time, t (s)", "s"),
        }[name]

    def series(self) -> list[tuple[np.ndarray, Any, dict[str, Any] | None]]:
        """For one run: each curve, with the readings that lie on it and its colour."""
        everything = np.ones(len(self), dtype=bool)
        colours = colormaps["viridis"](
            np.linspace(0.85 if self.curves[1:] else 0.3, 0, len(self.curves))
        )
        return [
            (
                np.all([everything, *(self[n] == x for n, x in curve["where"].items())], 0),
                colour,
                curve,
            )
            for curve, colour in zip(self.curves, colours, strict=True)
        ] or [(everything, "C0", None)]

    def replicates(self) -> np.ndarray:
        """An index that replicates share."""
        keys = [self[name] for name in ("rzt" if is_in_time(self.fit) else "rz")]
        return group_numbers([self.runs, *keys], len(self))

    def means(self, values: np.ndarray) -> np.ndarray:
        """The mean of each set of replicates."""
        groups = self.replicates()
        return np.bincount(groups, values) / np.bincount(groups)

    def error_bars(self, scale: Scale) -> np.ndarray:
        """For each set of replicates their standard deviation, and for a lone reading its sigma."""
        groups, values = self.replicates(), scale(self["value"])
        counts, squares = (
            np.bincount(groups),
            np.bincount(groups, (values - self.means(values)[groups]) ** 2),
        )
        alone = self.means(self["sigma"] / np.abs(scale.size))
        return np.where(counts > 1, np.sqrt(squares / np.maximum(counts - 1, 1)), alone)

    def _condition(self, name: str) -> Any:
        return np.array([run["parameters"][name] for run in self.fit._runs])[self._run]


def is_in_time(fit: Fit) -> bool:
    return bool(fit.options.get("in_time"))


def draw_profiles(
    fit: Fit, ax: Axes, view: View, quantity: str = TEMPERATURE, run: int = 0
) -> None:
    """One run's readings of one quantity, as means with error bars, and the model's curves."""
    chosen = Selection(fit, quantity, run)
    across, up = chosen.abscissa(chosen.along, view), chosen.ordinate(view)
    places = chosen[chosen.along]
    end = "duration" if chosen.along == "t" else "length"  # Where a result without a place lies.
    places[np.isnan(places)] = fit._runs[run]["parameters"].get(end)
    x, y, bars = (
        chosen.means(across(places)),
        chosen.means(up(chosen["value"])),
        chosen.error_bars(up),
    )
    series = chosen.series()
    for members, colour, curve in series:
        on = chosen.means(members) > 0
        sizes = None if np.isnan(bars).all() or len(x) > _MANY_POINTS else bars[on]
        ax.errorbar(x[on], y[on], sizes, fmt="o", ms=chosen.marker_size, lw=0.8, color=colour)
        if curve is None:
            ax.plot(across(places), up(chosen["model"]), "k+", ms=4, label="model")
        else:
            name = ", ".join(_place(chosen, n, at, view) for n, at in curve["where"].items())
            ax.plot(across(curve["x"]), up(curve["y"]), color=colour, label=name or "model")
    if len(unused := Selection(fit, quantity, run, left_out=True)):
        points = across(unused[chosen.along]), up(unused["value"])
        ax.plot(*points, "x", ms=4, color="0.6", label="left out")
    title = (
        "Means of replicates ± s.d., and model"
        if len(x) < len(chosen)
        else "Readings (points) and model"
    )
    title = _run_title(fit, run) if fit._runs[1:] else title
    ax.set(xlabel=across.label, ylabel=up.label, title=title)
    without_offset(ax)
    add_legend(ax, ncols=1 + (len(series) > 2) + (len(series) > 8))


def _run_title(fit: Fit, run: int) -> str:
    flows = [each["parameters"]["reynolds"] for each in fit._runs]
    flow = f", Re = {flows[run]:.4g}" if len(set(flows)) > 1 else ""
    return literal(f"Run {fit._runs[run]['name']}{flow}")


def _place(chosen: Selection, name: str, value: float, view: View) -> str:
    scale = chosen.abscissa(name, view)
    return f"{name} = {scale(value):g} {scale.unit}" if scale.unit else f"r/R = {scale(value):.3g}"


def draw_parity(fit: Fit, ax: Axes, view: View, quantity: str) -> None:
    """The model against the readings of one quantity, in all the runs."""
    chosen = Selection(fit, quantity)
    scale = chosen.ordinate(view)
    measured, model = (chosen.means(scale(chosen[name])) for name in ("value", "model"))
    bars = chosen.error_bars(scale)
    is_crowded = len(measured) > _MANY_POINTS
    reach = 0 if is_crowded else np.nan_to_num(bars)
    spanned = np.concatenate([model, measured - reach, measured + reach])
    ends = [spanned.min(), spanned.max()]
    ax.plot(ends, ends, color="0.5", lw=0.8)
    sizes = None if is_crowded or np.isnan(bars).all() else bars
    ax.errorbar(measured, model, xerr=sizes, fmt="o", ms=1.5 if is_crowded else 3, lw=0.8)
    name = scale.label if scale.label[1:2].isupper() else scale.label[0].lower() + scale.label[1:]
    ax.set(xlabel=f"Measured {name}", ylabel=f"Fitted {name}", title="Parity")
    ax.locator_params(nbins=5)
    without_offset(ax)


def draw_residuals(fit: Fit, ax: Axes, view: View, along: str, quantity: str = TEMPERATURE) -> None:
    """The residuals of one quantity against r, z, t, or the run."""
    chosen = Selection(fit, quantity, None if fit._runs[1:] else 0)
    scale = chosen.ordinate(view)
    residuals = chosen["residual"] / scale.size
    ax.axhline(0, color="0.6", lw=0.8)
    if along == "run":
        ax.plot(chosen.runs, residuals, "o", ms=2 if len(chosen) > _MANY_POINTS else 3)
        name_runs(ax, [run["name"] for run in fit._runs])
    else:
        across = chosen.abscissa(along, view)
        x, everything = across(chosen[along]), [(slice(None), "C0", None)]
        for members, colour, _ in everything if fit._runs[1:] else chosen.series():
            size = 1.5 if len(chosen) > _MANY_POINTS else 3
            ax.plot(x[members], residuals[members], "o", ms=size, color=colour)
        ax.set_xlabel(across.label)
        ax.locator_params(axis="x", nbins=6)
    subject = "" if quantity == TEMPERATURE else f" of {labels.words(quantity)}"
    ax.set_title(literal(f"Residuals{subject} {_DIRECTIONS.get(along, 'by run')}"))
    ax.set_ylabel(literal(f"Reading − model ({scale.unit})" if scale.unit else "Reading − model"))


def name_runs(ax: Axes, names: Sequence[str | None]) -> None:
    """Label the horizontal axis, on which run i is at i."""
    places = range(0, len(names), -(-len(names) // _MOST_RUN_LABELS))
    texts = [literal(names[i] or "1") for i in places]
    ax.set_xticks(places, texts, rotation=90 if len("  ".join(texts)) > 50 else 0)
    ax.set_xlabel("Run")
