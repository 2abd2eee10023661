"""A table of the radial velocity on a grid of r and z."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import warn
from bedsim.profile import Profile
from bedsim.tables.checks import check_axial_positions, checked_radii
from bedsim.tables.columns import Column
from bedsim.tables.profiles import MAX_MEGABYTES, R, Z, check_coverage
from bedsim.tables.reader import read_table
from bedsim.tables.table import Table

if TYPE_CHECKING:
    from bedsim.bed import Bed

_COLUMNS = (R, Z, Column("radial_velocity", "velocity", ("u_r", "v_r")))


def read_radial_velocity(path: Any, bed: Bed) -> Profile:
    """The outward velocity against (r, z), bilinear between the nodes of a rectangular grid.

    The columns are `r`, `z` and `radial_velocity`. The table's first z is put at z = 0, and it
    repeats along the bed with its span as the period. If the z are evenly spaced and the first
    is half a step above 0, they are the centres of bins: they stay where they are, and the
    period is that of the bins. The velocity is zero upstream of z = 0.
    """
    table = read_table(path, _COLUMNS, max_megabytes=MAX_MEGABYTES)
    check_axial_positions(table, bed.length)
    folded = checked_radii(table, bed.radius)
    check_coverage(table, folded, bed.radius)
    r, z, values = _grid(table, folded)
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
    period = float(z[-1])

    def velocity(at_r: np.ndarray, at_z: np.ndarray) -> np.ndarray:
        within = np.where(at_z <= period, at_z, np.mod(at_z, period))
        (i, s), (j, t) = _locate(r, at_r), _locate(z, within)
        inner = values[i, j] * (1 - t) + values[i, j + 1] * t
        outer = values[i + 1, j] * (1 - t) + values[i + 1, j + 1] * t
        return np.where(at_z < 0, 0.0, inner * (1 - s) + outer * s)

    return Profile(
        velocity, "rz", axial_breaks=(0.0,), radial_knots=r, axial_knots=z, period=period,
        source=table.source,
    )  # fmt: skip


def _locate(nodes: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The interval that holds x, and the fraction of the way through it."""
    i = np.clip(np.searchsorted(nodes, x, side="right") - 1, 0, nodes.size - 2)
    return i, np.clip((x - nodes[i]) / (nodes[i + 1] - nodes[i]), 0, 1)


def _nodes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct positions but for rounding, and each row's place among them."""
    distinct, place = np.unique(x, return_inverse=True)
    new = np.append(True, np.diff(distinct) > 1e-7 * np.ptp(distinct))
    return distinct[new], (np.cumsum(new) - 1)[place]


def _grid(table: Table, folded: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes and their values. The two sides of the axis are averaged."""
    (r, i), (z, j) = _nodes(folded), _nodes(table["z"])
    values, node = table["radial_velocity"], i * z.size + j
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
        message = f"row {earlier} has the same r and z, but another velocity. Remove one of them."
        raise table.error(message, column="radial_velocity", index=clashes[0])
    mean = np.bincount(node[first], values[first]) / np.bincount(node[first])
    difference = values - mean[node]
    if np.sum(difference**2) > np.sum(mean[node] ** 2):
        message = "the two sides of the axis have opposite signs. Count outward flow as positive."
        raise table.error(message, column="radial_velocity")
    if abs(difference).max() > 0.01 * abs(values).max():
        warn(f"{table.source}: the two sides of the axis differ. Their mean is used.")
    return r, z, mean.reshape(r.size, z.size)
