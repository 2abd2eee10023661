"""From a CFD export to u_z(r), ε(r) and u_r(r, z)."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from bedsim.cfd import projection
from bedsim.cfd.averages import Bins, area_weights, ratio
from bedsim.cfd.cloud import Cloud, place
from bedsim.cfd.export import checked
from bedsim.cfd.flow import FlowTables
from bedsim.cfd.geometry import UNITS
from bedsim.cfd.reading import read_export
from bedsim.cfd.rules import RULES, radial_gas_velocity
from bedsim.cfd.voids import Voids, check_packed, find_voids
from bedsim.errors import InputError, collect_warnings, suggest, warn
from bedsim.model.inputs.parameters import number
from bedsim.tables.table import located

VELOCITIES = ("interstitial", "superficial")


def reduce_export(
    export: Any,
    /,
    *,
    rule: Literal["mean", "largest", "path"] = "mean",
    project: bool = False,
    velocity: Literal["interstitial", "superficial"] = "interstitial",
    porosity: Any = None,
    axis: Literal["x", "y", "z"] | None = None,
    centre: Sequence[float] | None = None,
    unit: str | None = None,
    tube_diameter: float | None = None,
    particle_diameter: float | None = None,
    z_range: Sequence[float] | None = None,
    period: float | None = None,
    rings: int | None = None,
    slices: int | None = None,
    fields: Mapping[str, str] | None = None,
) -> FlowTables:
    """Average a CFD export into the tables that the case `full_profile` reads.

    Lengths are in m whatever the file's unit, or text with a unit such as "50 mm".

    Parameters
    ----------
    export : str, path, meshio.Mesh, DataFrame or dict
        A mesh or a table with positions and velocities, of the whole tube, of a sector, or of an
        axisymmetric section.
    rule : {"mean", "largest", "path"}
        How one u_r is picked from those around the circumference.
    project : bool
        Whether to give the nearest flow that conserves mass.
    velocity : {"interstitial", "superficial"}
        What the export holds. The tables are always superficial.
    porosity : float, callable, table or "count", optional
        For an export that cannot show it: a number, a function of r in m, a table of `r` and
        `porosity`, or "count" for evenly spread points that are at rest inside the particles.
    particle_diameter : float, optional
        In m, for a table of the porosity whose positions are in particle diameters.
    axis : {"x", "y", "z"}, optional
        The coordinate along the tube. By default it is the one along which the gas flows.
    centre : pair of float, optional
        The two other coordinates of the axis, in m. By default they are found from the outline.
    unit : {"m", "cm", "mm", "um", "in"}, optional
        The file's unit of length, if its header states none.
    tube_diameter : float, optional
        In m. By default it is the width of the export.
    z_range : pair of float, optional
        The part to use, in m along the export's own coordinate.
    period : float, optional
        In m. The export is folded onto one period of this length.
    rings, slices : int, optional
        The number of intervals in r and in z.
    fields : dict, optional
        The export's own names for its fields, as in `{"velocity": "UMean"}`.

    Returns
    -------
    FlowTables
        ε(r), u_z(r), u_r(r, z) and T(r), with a summary and how the export was read.

    Examples
    --------
    >>> import numpy as np
    >>> from bedsim import cfd
    >>> r, z = np.mgrid[0:0.025:6j, 0:0.1:5j].reshape(2, -1)
    >>> export = {"r": r, "z": z, "u_r": 0, "u_z": 2, "T": 300 + 1000 * r}  # synthetic
    >>> tables = cfd.reduce_export(export, porosity=0.4)
    >>> round(tables.results["velocity"], 6)
    0.8
    """
    _check_choice("rule", rule, RULES)
    _check_choice("velocity", velocity, VELOCITIES)
    _check_choice("axis", axis or "z", "xyz")
    _check_choice("unit", unit or "m", UNITS)
    diameter, period = _positive("tube_diameter", tube_diameter), _positive("period", period)
    particle = _positive("particle_diameter", particle_diameter)
    centre, z_range = _pair("centre", centre), _pair("z_range", z_range)
    rings, slices = _count("rings", rings, 200), _count("slices", slices, 1000)
    with collect_warnings() as caveats:
        raw = read_export(export, fields or {})
        source = raw.source
        try:
            raw = checked(raw, velocity == "superficial")
            cloud = place(raw, axis, centre, unit, diameter, z_range)
            del raw
            bins = Bins(cloud, rings, slices, _checked_period(period, cloud))
            voids = find_voids(bins, porosity, velocity == "superficial", source, particle)
        except InputError as error:
            raise located(source, str(error)) from None
        check_packed(bins, voids, source)
        tables = _average(bins, voids, rule, velocity, project, source)
    for caveat in caveats:
        tables.warnings.append(str(caveat))
        warn(str(caveat), type(caveat))
    return tables


def _average(
    bins: Bins, voids: Voids, rule: str, velocity: str, project: bool, source: str
) -> FlowTables:
    """Average the flow and the temperature onto the nodes, and sum up how well mass balances."""
    cloud, r, z = bins.cloud, bins.r, bins.z
    carrier = cloud.weights if velocity == "superficial" else voids.gas
    gas, flow = bins.total(voids.gas), bins.total(carrier * cloud.axial)
    profile = bins.ring_mean(flow, voids.room)
    profile = _forward(
        r, profile if voids.spill is None else voids.spill @ profile, project, source
    )
    axial = np.where(voids.room > 0, ratio(flow, voids.room), profile[:, None])
    picked = radial_gas_velocity(
        rule, bins, voids.gas, carrier * cloud.radial, carrier * cloud.axial
    )
    radial = picked * ratio(gas, voids.room)
    radial[[0, -1]] = 0  # Nothing crosses the axis or the wall.
    if (each := cloud.r.size / gas.size) < (4 if cloud.ring_volumes is None else 1):
        warn(f"{source}: there are only {each:.2g} points to a node. Use fewer rings and slices.")
    radial, axial = (np.hstack([values, values[:, :1]]) for values in (radial, axial))

    areas = area_weights(r)
    mean = float(areas @ profile)
    most, net = projection.unbalanced_flows(r, z, radial)
    results: dict[str, float | None] = {
        "tube_diameter": 2 * cloud.radius,
        "length": cloud.length,
        "porosity": float(areas @ voids.porosity),
        "velocity": mean,
        "interstitial_velocity": mean / float(areas @ voids.porosity),
        "axial_flow_scatter": float((areas @ axial[:, :-1]).std() / mean),
        "mass_imbalance": most / (np.pi * cloud.radius**2 * mean),
        "net_mass_imbalance": net / (np.pi * cloud.radius**2 * mean),
        "projection_change": None,
    }
    stream = None
    if project:
        stream, projected = projection.project(r, z, radial, axial, profile)
        change, before = (areas @ (u[:, :-1] ** 2).sum(1) for u in (projected - radial, radial))
        results["projection_change"] = float(np.sqrt(change / before)) if before else 0.0
        radial = projected

    temperature = None
    if "temperature" in cloud.scalars:
        values = np.nan_to_num(cloud.scalars["temperature"])
        size = cloud.weights * ~np.isnan(cloud.scalars["temperature"])
        if "porosity" in cloud.scalars:  # Resampling leaves 0 K where it found no cell.
            size *= (cloud.scalars["porosity"] > 0) | (values > 0)
        temperature = bins.ring_mean(bins.total(size * values), bins.total(size))
    weights = "equal" if cloud.ring_volumes is None else "rings of an axisymmetric section"
    reading = cloud.frame | {
        "sector": float(np.degrees(cloud.sector)),
        "weights": "cell volumes" if "volume" in cloud.scalars else weights,
        "velocity": velocity,
        "porosity": voids.origin,
        "rule": rule,
    }
    return FlowTables(
        source=source,
        r=r,
        z=z,
        porosity=voids.porosity,
        axial_velocity=profile,
        radial_velocity=radial,
        stream_function=stream,
        temperature=temperature,
        reading=reading,
        results=results,
        warnings=[],
    )


def _forward(r: np.ndarray, profile: np.ndarray, project: bool, source: str) -> np.ndarray:
    """Give the same total flow with no ring running backward or, to be projected, at rest."""
    areas = area_weights(r)
    mean = areas @ profile
    if mean <= 0:
        raise located(source, "there is no net flow along the axis. Check the axis and z_range.")
    if profile.min() < -0.01 * mean:
        where = r[profile.argmin()]
        warn(f"{source}: the mean flow at r = {where:.3g} m is backward, and is left out.")
    raised = np.maximum(profile, 0.02 * mean if project else 0)
    return raised * mean / (areas @ raised)


def _checked_period(period: float | None, cloud: Cloud) -> float:
    if period is not None and period > 1.02 * cloud.length:
        raise InputError(
            f"the period, {period:g} m, is longer than its {cloud.length:.4g} m. Give it in metres."
        )
    return period or cloud.length


def _check_choice(name: str, value: Any, known: Collection[str]) -> None:
    if value not in list(known):
        raise InputError(f"There is no {name} {value!r}. {suggest(str(value), known)}")


def _positive(name: str, value: Any) -> float | None:
    return None if value is None else number(name, value, "positive", "m")


def _pair(name: str, value: Any) -> list[float] | None:
    if value is not None and (
        isinstance(value, str) or not hasattr(value, "__len__") or len(value) != 2
    ):
        raise InputError(f"{name} must be two numbers, in metres, not {value!r}.")
    return None if value is None else [number(name, each, "real", "m") for each in value]


def _count(name: str, value: Any, most: int) -> int | None:
    if value is not None and number(name, value, "real") not in range(3, most + 1):
        raise InputError(f"{name} must be a whole number from 3 to {most}, not {value}.")
    return None if value is None else int(float(value))
