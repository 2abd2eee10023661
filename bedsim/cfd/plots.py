"""A picture of the tables from an export."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from bedsim.cfd.temperature import plot_temperatures
from bedsim.results.labels import RADIUS_LABEL
from bedsim.results.plots import add_legend, new_figure
from bedsim.results.text import literal

if TYPE_CHECKING:
    from bedsim.cfd.flow import FlowTables
    from bedsim.results.result import Result


def overview(tables: FlowTables, model: Result | None, stations: int) -> Figure:
    sources: list[FlowTables | Result] = [] if tables.temperature is None else [tables]
    sources += [] if model is None else [model]
    lower = ["porosity", "axial", *(["temperature"] if sources else [])]
    figure = new_figure(11, 6.2)
    axes = figure.subplot_mosaic([["radial"] * len(lower), lower])  # type: ignore[list-item]
    r, largest = 1e3 * tables.r, abs(tables.radial_velocity).max() or 1.0
    drawn = axes["radial"].pcolormesh(
        1e3 * tables.z,
        r,
        tables.radial_velocity,
        shading="gouraud",
        cmap="RdBu_r",
        vmin=-largest,
        vmax=largest,
    )
    figure.colorbar(drawn, ax=axes["radial"], label="Superficial radial velocity (m/s)", pad=0.02)
    projected = "" if tables.stream_function is None else ", projected"
    title = f"{literal(tables.source)}: rule {tables.reading['rule']}{projected}"
    axes["radial"].set(xlabel="Distance along the bed, z (mm)", ylabel=RADIUS_LABEL, title=title)
    axes["porosity"].plot(r, tables.porosity, ".-")
    axes["porosity"].set(xlabel=RADIUS_LABEL, ylabel="Porosity", ylim=(0, 1.03))
    axes["axial"].plot(r, tables.axial_velocity, ".-", label="superficial")
    axes["axial"].plot(r, tables.interstitial_velocity, ".--", label="interstitial")
    axes["axial"].set(xlabel=RADIUS_LABEL, ylabel="Axial velocity (m/s)", ylim=(0, None))
    add_legend(axes["axial"])
    if sources:
        plot_temperatures(*sources, stations=stations, ax=axes["temperature"])
    return figure
