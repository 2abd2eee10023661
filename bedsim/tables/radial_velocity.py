"""A table of the radial velocity on a grid of r and z."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import warn
from bedsim.support.functions.interpolation import locate
from bedsim.support.functions.profile import Profile
from bedsim.tables.checks import check_axial_positions, checked_radii
from bedsim.tables.columns import Column
from bedsim.tables.field import read_field
from bedsim.tables.positions import in_metres
from bedsim.tables.profiles import check_coverage, sizes_of
from bedsim.tables.table import Table

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

_VELOCITY = Column("radial_velocity", "velocity", ("u_r", "v_r"))
_STREAM = Column("stream_function", "si", ("psi", "ψ"), required=False, unit="m³/s")


def read_radial_velocity(path: Any, bed: Bed) -> tuple[Profile, Profile]:
    """The outward velocity against (r, z), and what this flow adds to the axial velocity.

    The columns are `r`, `z` and `radial_velocity`, bilinear between the nodes of a rectangular
    grid. The table's first z is put at z = 0, and it repeats along the bed with its span as the
    period. If the z are evenly spaced and the first is half a step above 0, they are the centres
    of bins: they stay where they are, and the period is that of the bins. The velocity is zero
    upstream of z = 0.

    Nothing is added to the axial velocity unless there is a column `stream_function`: the flow
    inside the radius r, in m³/s, beyond that of the axial profile. Both velocities then come from
    one spline through it, so they conserve mass.

    Parameters
    ----------
    path : str, path, pandas.DataFrame or dict
        The table.
    bed : Bed
        The bed that the table must fit.

    Returns
    -------
    radial, axial : Profile
        u_r and the change in u_z, superficial and in m/s, against r and z in m.

    Examples
    --------
    >>> from bedsim import Bed
    >>> import numpy as np
    >>> from bedsim.tables import read_radial_velocity
    >>> r, z = np.meshgrid([0, 0.0125, 0.025], [0, 0.01, 0.02])
    >>> table = {"r": r.ravel(), "z": z.ravel(), "u_r": [0, 0, 0, 0, 0.1, 0, 0, 0, 0]}
    >>> radial, axial = read_radial_velocity(table, Bed())
    >>> round(float(radial(0.0125, 0.03)), 3)  # The table repeats.
    0.1
    """
    table = in_metres(read_field(path, _VELOCITY, [_STREAM]), sizes_of(bed))
    check_axial_positions(table, bed.length)
    folded = checked_radii(table, bed.radius)
    check_coverage(table, folded, bed.radius)
    r, z, values = _one_period(table, folded, "radial_velocity")
    period = float(z[-1])

    def bilinear(at_r: np.ndarray, at_z: np.ndarray) -> np.ndarray:
        within = np.where(at_z <= period, at_z, np.mod(at_z, period))
        (i, s), (j, t) = locate(r, at_r), locate(z, within)
        inner = values[i, j] * (1 - t) + values[i, j + 1] * t
        outer = values[i + 1, j] * (1 - t) + values[i + 1, j + 1] * t
        return np.where(at_z < 0, 0.0, inner * (1 - s) + outer * s)

    def profile(function: Any, knots: np.ndarray, source: str = "") -> Profile:
        return Profile(function, "rz", (), (0.0,), knots, z, period, source)

    if "stream_function" not in table:
        return profile(bilinear, r, table.source), Profile(np.zeros_like, "r")
    knots, stream = _periodic_stream_function(
        table, r, _one_period(table, folded, "stream_function")[2], bed.radius
    )
    radial, axial = stream_velocities(knots, z, stream)
    if np.linalg.norm(radial(r[:, None], z) - values) > 0.2 * np.linalg.norm(values) + 1e-12:
        warn(
            f"{table.source}: radial_velocity is not −(∂ψ/∂z)/(2πr) of the column stream_function, "
            "which is used in its place. Remove that column to use radial_velocity as given."
        )
    return profile(radial, knots, table.source), profile(axial, knots)


def stream_splines(r: np.ndarray, z: np.ndarray, stream: np.ndarray) -> tuple[Any, Any]:
    """Each radius's share as a spline in r², and its row of `stream` as a periodic one in z."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(r**2, np.eye(r.size)), CubicSpline(z, stream.T, bc_type="periodic")


def stream_velocities(r: np.ndarray, z: np.ndarray, stream: np.ndarray) -> tuple[Any, Any]:
    """u_r and u_z as functions of (r, z). Upstream of z = 0 the stream lines are straight."""
    across, along = stream_splines(r, z, stream)

    def radial(at_r: np.ndarray, at_z: np.ndarray) -> np.ndarray:
        slope = np.einsum("...k,...k", across(np.minimum(at_r, r[-1]) ** 2), along(at_z, 1))
        return np.where(at_z < 0, 0.0, -slope / (2 * np.pi * np.where(at_r > 0, at_r, np.inf)))

    def axial(at_r: np.ndarray, at_z: np.ndarray) -> np.ndarray:
        slope = np.einsum("...k,...k", across(at_r**2, 1), along(np.maximum(at_z, 0)))
        return np.where(at_r > r[-1] * (1 + 1e-9), 0.0, slope / np.pi)

    return radial, axial


def _periodic_stream_function(
    table: Table, r: np.ndarray, stream: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """The stream function with the same first and last section, and zero on the axis and wall."""
    small = 1e-6 * abs(stream).max()
    if abs(stream[-1]).max() > small and r[-1] < radius * (1 - 1e-6):
        r, stream = np.append(r, radius), np.vstack([stream, np.zeros(stream.shape[1])])
    if abs(stream[[0, -1]]).max() > small:
        message = "it must be zero on the axis and the wall. Take off the axial profile's flow."
        raise table.error(message, column="stream_function")
    if abs(stream[:, -1] - stream[:, 0]).max() > small:
        message = "the first and the last z differ, so it cannot repeat. Give one whole period."
        raise table.error(message, column="stream_function")
    stream[[0, -1]] = 0
    stream[:, -1] = stream[:, 0]
    return r, stream


def _one_period(
    table: Table, folded: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A column on its nodes, from the axis on and from z = 0 to the period."""
    r, z, values = _on_grid(table, folded, name)
    if z.size < 2:
        raise table.error("give at least two values, which span one period.", column="z")
    if r[0] > 0:  # by symmetry nothing flows across the axis
        r, values = np.append(0.0, r), np.vstack([np.zeros(z.size), values])

    step = np.ptp(z) / (z.size - 1)
    if np.allclose(z, step * (np.arange(z.size) + 0.5), rtol=0, atol=0.02 * step):
        seam = (values[:, :1] + values[:, -1:]) / 2
        z, values = np.concatenate([[0], z, [z[0] + z[-1]]]), np.hstack([seam, values, seam])
    elif z[0] != 0:
        warn(f"{table.source}: its first z, {z[0]:g} m, is put at the start of the bed, z = 0.")
        z = z - z[0]
    return r, z, values


def _distinct_positions(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct positions but for rounding, and each row's place among them."""
    distinct, place = np.unique(x, return_inverse=True)
    new = np.append(True, np.diff(distinct) > 1e-7 * np.ptp(distinct))
    return distinct[new], (np.cumsum(new) - 1)[place]


def _on_grid(
    table: Table, folded: np.ndarray, name: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes and their values. The two sides of the axis are averaged."""
    (r, i), (z, j) = _distinct_positions(folded), _distinct_positions(table["z"])
    values, node = table[name], i * z.size + j
    present = np.unique(node)
    if present.size < r.size * z.size:
        gap = int(np.argmax(np.append(present != np.arange(present.size), True)))
        raise table.error(
            f"there is no row for r = {r[gap // z.size]:g} m, z = {z[gap % z.size]:g} m. "
            f"Give each of the {r.size} radii at each of the {z.size} values of z."
        )
    _, first, place = np.unique(2 * node + (table["r"] < 0), return_index=True, return_inverse=True)
    clashes = np.flatnonzero(values != values[first][place])
    if clashes.size:
        earlier = table.rows[first[place[clashes[0]]]]
        message = f"row {earlier} has the same r and z, but another value. Remove one of them."
        raise table.error(message, column=name, index=clashes[0])
    mean = np.bincount(node[first], values[first]) / np.bincount(node[first])
    difference = values - mean[node]
    if np.sum(difference**2) > np.sum(mean[node] ** 2):
        message = "the two sides of the axis have opposite signs. Count outward flow as positive."
        raise table.error(message, column=name)
    if abs(difference).max() > 0.01 * abs(values).max():
        warn(f"{table.source}: the two sides of the axis differ. Their mean is used.")
    return r, z, mean.reshape(r.size, z.size)
