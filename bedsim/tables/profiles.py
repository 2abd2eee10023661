"""Tables of velocity, conductivity and wall temperature, as profiles for a case."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.closures.conductivity import porosity_weighted
from bedsim.errors import warn
from bedsim.support.functions.profile import Profile
from bedsim.tables.checks import check_axial_positions, check_temperatures, checked_radii
from bedsim.tables.columns import Column, R, Z
from bedsim.tables.positions import BedSizes, in_metres
from bedsim.tables.reader import MAX_MEGABYTES, read_table
from bedsim.tables.table import Table, listed

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

_PROFILES = (
    R,
    Column("axial_velocity", "velocity", ("u_z", "v_z"), domain="non-negative"),
    Column("conductivity", "conductivity", ("lambda", "λ"), required=False, domain="positive"),
    Column("porosity", "dimensionless", ("voidage", "void fraction", "ε"), required=False),
)
_WALL = (
    Z,
    Column("T", "temperature", ("temperature", "wall_temperature", "T_w", "T_wall"), empty="drop"),
)


def read_profiles(path: Any, bed: Bed) -> tuple[Profile, Profile]:
    """The axial velocity and the conductivity against r, with straight lines between rows.

    The columns are `r`, `axial_velocity`, and `conductivity` or `porosity`. Porosity becomes
    conductivity by `closures.conductivity.porosity_weighted`. The velocity is used as given.

    Parameters
    ----------
    path : str, path, pandas.DataFrame or dict
        The table.
    bed : Bed
        The bed that the table must fit.

    Returns
    -------
    velocity, conductivity : Profile
        The superficial velocity in m/s and the conductivity in W/(m K), against r in m.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.tables import read_profiles
    >>> table = {"r": [0, 0.025], "axial_velocity": [1, 1], "conductivity": [1.2, 0.4]}
    >>> velocity, conductivity = read_profiles(table, Bed(velocity=1))
    >>> round(float(conductivity(0.0125)), 3)
    0.8
    """
    table = up_to_axis(read_table(path, _PROFILES, max_megabytes=MAX_MEGABYTES), sizes_of(bed))
    if "conductivity" not in table and "porosity" not in table:
        raise table.error("the header needs a column conductivity or porosity.")
    if "conductivity" in table and "porosity" in table:
        warn(f"{table.source}: ignored the column porosity, since conductivity is given.")
    r = checked_radii(table, bed.radius)
    check_coverage(table, r, bed.radius)

    velocity = _radial_profile(table, r, "axial_velocity")
    mean = _area_mean(velocity, bed.radius)
    if mean == 0:
        raise table.error("the velocity is zero everywhere.", column="axial_velocity")
    if abs(mean / bed.velocity - 1) > 0.02:
        warn(
            f"{table.source}: its mean velocity is {mean:.4g} m/s, but the bed's flow (reynolds) "
            f"gives {bed.velocity:.4g} m/s. The table is used as given."
        )
    if "conductivity" in table:
        return velocity, _radial_profile(table, r, "conductivity")

    valid = (table["porosity"] >= 0) & (table["porosity"] <= 1)
    table.require(
        "porosity", valid, "{value} is not from 0 to 1. For per cent, write porosity [%]."
    )
    conductivity = porosity_weighted(bed, _radial_profile(table, r, "porosity"))
    return velocity, replace(conductivity, source=f"porosity in {table.source}")


def sizes_of(bed: Bed) -> BedSizes:
    """The bed's lengths, of which a table's positions may be multiples."""
    return BedSizes(bed.radius, bed.particle_diameter, bed.length)


def up_to_axis(table: Table, sizes: BedSizes) -> Table:
    """A radial profile with r in m. One that is measured from the wall ends on the axis.

    Such a curve is often meant for any tube, so what lies beyond the axis is not the other side.
    A curve that ends before the axis is held from there.
    """
    is_from_wall = "r" in table.frames and table.frames["r"].from_wall
    table = in_metres(table, sizes)
    r = table["r"]
    if not is_from_wall or not (r > 0).any() or r.min() == 0:
        return table
    inside, order = np.flatnonzero(r >= 0), np.argsort(r)
    if r.min() < 0:
        warn(f"{table.source}: left out {listed('row', table.rows[r < 0])}, beyond the axis.")
    place = 0 if r[0] < r[-1] else inside.size
    columns = {
        name: np.insert(x[inside], place, 0 if name == "r" else np.interp(0, r[order], x[order]))
        for name, x in table.columns.items()
    }
    rows = np.insert(table.rows[inside], place, table.rows[abs(r).argmin()])
    return replace(table, columns=columns, rows=rows)


def check_coverage(table: Table, r: np.ndarray, radius: float) -> None:
    """Refuse radii that span under half of the tube's, and warn of a wide gap at the wall."""
    span = f"the radii run from {r.min():g} to {r.max():g} m, in a tube of radius {radius:g} m."
    if np.ptp(r) < radius / 2 * (1 - 1e-9):
        raise table.error(
            f"{span} Cover the radius, or check the unit and tube_diameter.", column="r"
        )
    half_step = (
        np.diff(np.unique(r)).max() / 2
    )  # as far as the centre of a bin can lie from its edge
    if radius - r.max() > max(0.02 * radius, 1.01 * half_step) or r.min() > max(
        0.2 * radius, 1.01 * half_step
    ):
        warn(f"{table.source}: {span} The end values are held beyond them.")


def _radial_profile(table: Table, r: np.ndarray, name: str) -> Profile:
    """The profile of one column. If both sides of the axis are given, their mean."""
    signed, values = table["r"], table[name]
    sides = [np.flatnonzero(signed >= 0), np.flatnonzero(signed <= 0)]
    sides = [side for side in sides if r[side].any()]
    halves = []
    for side in sides:
        rows = side[_sort_order(table, r[side], values[side], side, "r")]
        halves.append(Profile.table(r[rows], values[rows], source=table.source))
    if len(halves) == 1:
        return halves[0]
    knots = np.unique(r)
    breaks = np.unique(np.concatenate([half.radial_breaks for half in halves]))
    x = np.sort(np.append(knots, breaks))
    before_step = np.append(np.diff(x) == 0, False)
    at = np.where(before_step, np.nextafter(x, -np.inf), x)
    given = np.array([np.isin(x, half.radial_knots) for half in halves])
    both = np.array([half(at) for half in halves])
    if np.any(abs(both[0] - both[1])[given.all(axis=0)] > 0.02 * abs(values).max()):
        warn(f"{table.source}: {name} differs on the two sides of the axis. Their mean is used.")
    mean = np.average(both, axis=0, weights=given)
    return Profile.table(x, mean, source=table.source)


def _sort_order(
    table: Table, x: np.ndarray, y: np.ndarray, index: np.ndarray, column: str
) -> np.ndarray:
    """The indices that sort the rows by x, without exact repeats.

    A position given twice is a step. The order of the rows says which value comes first, and
    where they are in no order, the neighbouring values do.
    """
    rising, falling = (np.diff(x) >= 0).all(), (np.diff(x) <= 0).all()
    order = np.arange(x.size)
    if not rising:
        order = order[::-1] if falling else np.lexsort((y, x))
    order = order[np.append(True, (np.diff(x[order]) != 0) | (np.diff(y[order]) != 0))]
    for i in np.flatnonzero(np.diff(x[order]) == 0):
        place = {"column": column, "index": index[order[i + 1]]}
        if i + 2 < order.size and x[order[i + 2]] == x[order[i]]:
            message = "m has three or more values. Give one, or two for a step."
            raise table.error(f"{x[order[i]]:g} {message}", **place)
        if not (rising or falling):
            trend = y[order[min(i + 2, order.size - 1)]] - y[order[max(i - 1, 0)]]
            jump = y[order[i + 1]] - y[order[i]]
            if i == 0 or i + 2 == order.size or abs(trend) < jump / 2:
                message = f"m is a step whose direction is unclear. Sort the rows by {column}."
                raise table.error(f"{x[order[i]]:g} {message}", **place)
            if trend < 0:
                order[[i, i + 1]] = order[[i + 1, i]]
    return order


def _area_mean(profile: Profile, radius: float) -> float:
    """The mean over the cross-section, by two Gauss points between each pair of knots."""
    edges = np.unique(np.concatenate([[0, radius], profile.radial_knots]))
    width = np.diff(edges)
    r = edges[:-1] + width * (0.5 + np.array([[-0.5], [0.5]]) / np.sqrt(3))
    return float(np.sum(profile(r) * r * width)) / radius**2


def read_wall_temperature(path: Any, bed: Bed) -> Profile:
    """The wall temperature against z: a cubic spline through the columns `z` and `T`.

    The end values are held beyond the ends. A z that is given twice is a step, and each side
    of it has its own spline. If the spline overshoots, a monotone one (PCHIP) takes its place.

    Parameters
    ----------
    path : str, path, pandas.DataFrame or dict
        The table.
    bed : Bed
        The bed that the table must fit.

    Returns
    -------
    Profile
        The temperature in K, against z in m.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.tables import read_wall_temperature
    >>> wall = read_wall_temperature({"z": [0, 0.5], "T [°C]": [20, 10]}, Bed())
    >>> round(float(wall(0.25)), 2)
    288.15
    """
    from scipy.interpolate import CubicSpline, PchipInterpolator, PPoly

    table, z, temperature = _axial_temperatures(path, bed)
    steps = np.flatnonzero(np.diff(z) == 0) + 1
    breaks = np.unique([z[0], *z[steps], z[-1]])

    knots = np.unique(z)
    pieces = list(zip(np.split(z, steps), np.split(temperature, steps), strict=True))

    def joined(kind: Any) -> Any:
        """One piecewise cubic, with a constant piece at each end."""
        cubics = [kind(x, y).c for x, y in pieces if x.size > 1]
        first, last = ([[0], [0], [0], [value]] for value in temperature[[0, -1]])
        return PPoly(np.hstack([first, *cubics, last]), [z[0] - 1, *knots, z[-1] + 1])

    spline = joined(CubicSpline)
    gap, overshoot = _gap_at_inlet(z, temperature), _overshoot(spline, temperature)
    if overshoot:
        spline = joined(PchipInterpolator)
    if gap or overshoot:  # A gap is the likely cause of an overshoot, wherever that shows.
        warn(f"{table.source}: {gap or overshoot}")
    return Profile(spline, "z", axial_breaks=breaks, axial_knots=knots, source=table.source)


def read_initial_temperature(path: Any, bed: Bed) -> Profile:
    """The bed's temperature against z: straight lines through the columns `z` and `T`.

    The end values are held beyond the ends, and a z that is given twice is a step.

    Parameters
    ----------
    path : str, path, pandas.DataFrame or dict
        The table.
    bed : Bed
        The bed that the table must fit.

    Returns
    -------
    Profile
        The temperature in K, against z in m, to give as an unknown's `initial`.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.tables import read_initial_temperature
    >>> initial = read_initial_temperature({"z": [0, 0.5], "T [°C]": [20, 10]}, Bed())
    >>> round(float(initial(0.25)), 2)
    288.15
    """
    table, z, temperature = _axial_temperatures(path, bed)
    return Profile.table(z, temperature, along="z", source=table.source)


def _axial_temperatures(path: Any, bed: Bed) -> tuple[Table, np.ndarray, np.ndarray]:
    """The table, and its z and T in the order of z."""
    table = in_metres(read_table(path, _WALL, max_megabytes=MAX_MEGABYTES), sizes_of(bed))
    check_axial_positions(table, bed.length)
    check_temperatures(table, (bed.inlet_temperature, bed.wall_temperature))
    order = _sort_order(table, table["z"], table["T"], np.arange(len(table)), "z")
    return table, table["z"][order], table["T"][order]


def _gap_at_inlet(z: np.ndarray, temperature: np.ndarray) -> str:
    """A warning if much of the wall's change lies between the two rows either side of z = 0."""
    if not z[0] < 0 < z[-1] or 0 in z:
        return ""
    after = int(np.searchsorted(z, 0))
    jump = abs(temperature[after] - temperature[after - 1])
    if jump <= max(np.ptp(temperature) / 4, 1.0):
        return ""
    return (
        f"the wall temperature changes by {jump:.3g} K between z = {z[after - 1]:g} and "
        f"{z[after]:g} m, and no row says where. Add a row at z = 0, where the cooling starts, or "
        "two rows there for a step."
    )


def _overshoot(spline: Any, temperature: np.ndarray) -> str:
    """A warning if the spline leaves the range of its data, or else ""."""
    z = (spline.x[:-1] + np.diff(spline.x) * np.linspace(0, 1, 17)[:, None]).ravel()
    values = spline(z)
    excess = np.maximum(values - temperature.max(), temperature.min() - values)
    if excess.max() <= max(0.02 * np.ptp(temperature), 0.1):
        return ""
    return (
        f"a smooth spline overshoots the temperatures by {excess.max():.3g} K near "
        f"z = {z[excess.argmax()]:.3g} m, so a monotone one is used. Add rows there to avoid this."
    )
