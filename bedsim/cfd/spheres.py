"""The radial porosity of a packing of equal spheres, from their centres."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bedsim.cfd.centres import Spheres, read_spheres
from bedsim.closures.porosity import PackingPorosity
from bedsim.errors import InputError, warn
from bedsim.model.inputs.parameters import number
from bedsim.support.functions.profile import Profile

MOST_SPHERES = 20_000_000
WIDEST_TUBE = 2000
"""The largest N. The table has ten rows for each particle diameter across the tube."""
# The lengths below are in particle diameters.
END_ZONE = 4.0
"""The floor orders a packing for about this far, and its top is loose for less."""
WALL_ZONE, WALL_STEP, CORE_STEP = 5.0, 0.01, 0.05
"""The profile oscillates within the wall zone, where this step interpolates it to about 1e-4."""
OVERLAP = 0.05
"""Soft spheres in DEM may sink this far into the wall and into each other."""
_SAME_RADIUS = 1e-3
"""Spheres whose distances from the axis agree to this are computed together, at their mean."""
_FEWEST_IN_A_BED = 20
"""Fewer spheres are an arrangement of the user's own, whose spacing is not judged."""
_SAMPLE = 20_000
"""So many spheres are enough to find the usual distance between neighbours."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_ANGLES = np.pi / 4 * (_NODES + 1)
"""Gauss's rule in u, where φ = φ₀ sin u removes the square root at the edge of a sphere."""


def porosity_of_spheres(
    centres: Any,
    particle_diameter: float | str,
    tube_diameter: float | str,
    between: Sequence[float | str] | None = None,
    *,
    axis: str = "z",
    centre: Sequence[float | str] = (0.0, 0.0),
) -> Profile:
    """The porosity against the radius in a packing of equal spheres.

    At each radius it is the share of that cylinder's surface that lies outside every sphere. All
    lengths are in the unit of the centres; any that state their own unit are converted to m. A
    case that is given the profile as `porosity_profile` scales it to its own tube.

    Parameters
    ----------
    centres : array_like, path or table
        A row of x, y and z for each sphere. A file may have a header or none, or be a dump of
        LAMMPS or LIGGGHTS, of which the last snapshot is read.
    particle_diameter, tube_diameter : float or str
        The diameters of the spheres and of the tube.
    between : (float, float), optional
        The part of the bed to average, along its axis. By default four particle diameters are left
        out at each end, or a quarter of the length in a short bed.
    axis : {"x", "y", "z"}, optional
        The coordinate along the tube.
    centre : (float, float), optional
        The two other coordinates of the tube's axis.

    Returns
    -------
    Profile
        The porosity against r. Its `mean` is that over the cross-section, and its `between` is the
        part of the bed that was averaged.

    Examples
    --------
    A single file of spheres in a tube that just holds it:

    >>> from bedsim.cfd import porosity_of_spheres
    >>> centres = [(0, 0, z) for z in range(30)]
    >>> voids = porosity_of_spheres(centres, particle_diameter=1, tube_diameter=1)
    >>> voids([0.3, 0.5]).round(3), round(voids.mean, 2)
    (array([0.2, 1. ]), 0.33)
    """
    size = number("particle_diameter", particle_diameter, "positive", "m")
    radius = number("tube_diameter", tube_diameter, "positive", "m") / 2
    spheres = read_spheres(centres)
    try:
        _check_sizes(spheres, size, radius)
        distance, z = _cylindrical(spheres.centres, axis, _pair("centre", centre), size, radius)
        ends = _default_ends(z, size) if between is None else _pair("between", between)
        ends = _checked_ends(ends, z, size, spheres.source)
    except InputError as error:
        raise InputError(f"{spheres.source}: {error}") from None
    r = _radii(radius, size)
    voids = np.clip(1 - _solid_fraction(r, distance, z, size / 2, ends), 0, 1)
    return PackingPorosity(
        Profile.table(r, voids).function,
        "r",
        radial_knots=r,
        source=f"packing of {len(z)} spheres",
        tube_ratio=2 * radius / size,
        mean=1 - _solid_volume(z, size / 2, ends) / (np.pi * radius**2 * (ends[1] - ends[0])),
        between=ends,
    )


def _pair(name: str, given: Any) -> tuple[float, float]:
    if isinstance(given, str) or not hasattr(given, "__len__") or len(given) != 2:
        raise InputError(f"{name} must be two lengths, not {given!r}.")
    return number(name, given[0], "real", "m"), number(name, given[1], "real", "m")


def _check_sizes(spheres: Spheres, size: float, radius: float) -> None:
    unit = "Give the diameters in the unit of the centres."
    if len(spheres.centres) > MOST_SPHERES:
        raise InputError(f"there are over {MOST_SPHERES} spheres. Give a shorter part of the bed.")
    if spheres.diameters is not None and np.abs(spheres.diameters / size - 1).max() > OVERLAP:
        low, high = spheres.diameters.min(), spheres.diameters.max()
        if high > (1 + OVERLAP) * low:
            raise InputError(f"the diameters range from {low:g} to {high:g}. They must be equal.")
        raise InputError(f"its diameter is {high:g}, but particle_diameter is {size:g}. {unit}")
    if len(spheres.centres) >= _FEWEST_IN_A_BED:
        spacing = _spacing(spheres.centres)
        found = f"neighbours are {spacing:.4g} apart, but particle_diameter is {size:g}."
        if not 1 / 3 < spacing / size < 3 / 2:
            raise InputError(f"{found} {unit} Check too that it is not the radius.")
        if spacing < (1 - OVERLAP) * size:
            warn(f"{spheres.source}: {found} Their overlaps count twice, so the porosity is low.")
    if not 1 <= 2 * radius / size <= WIDEST_TUBE:
        raise InputError(
            f"tube_diameter is {2 * radius / size:.4g} times particle_diameter, and must be from 1 "
            f"to {WIDEST_TUBE} times. {unit}"
        )


def _spacing(centres: np.ndarray) -> float:
    """The median distance to the nearest neighbour, among the spheres around the middle."""
    from scipy.spatial import KDTree

    if len(centres) > _SAMPLE:
        squares = np.square(centres - np.median(centres, axis=0)).sum(axis=1)
        centres = centres[np.argpartition(squares, _SAMPLE)[:_SAMPLE]]
    distinct = np.unique(centres, axis=0)
    if len(distinct) < len(centres):
        raise InputError("some spheres are listed twice. Give one snapshot of the packing.")
    return float(np.median(KDTree(centres).query(centres, k=2)[0][:, 1]))


def _cylindrical(
    centres: np.ndarray, axis: str, centre: tuple[float, float], size: float, radius: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each sphere's distance from the axis and its position along it, once they fit the tube."""
    if axis not in ("x", "y", "z"):
        raise InputError(f"axis must be x, y or z, not {axis!r}.")
    across = np.delete(centres, "xyz".index(axis), axis=1)
    distance = np.hypot(*(across - centre).T)
    reach = distance.max() + size / 2
    needed = f"they fill a tube {2 * reach:.4g} across, but tube_diameter is {2 * radius:g}."
    if outside := np.count_nonzero(distance + size / 2 > radius + OVERLAP * size):
        fix = _other_placing(centres, axis, 2 * radius - size * (1 - 2 * OVERLAP))
        raise InputError(f"{outside} spheres reach outside the tube: {needed} {fix}")
    if len(centres) >= _FEWEST_IN_A_BED and radius - reach > size / 2:
        if radius - reach > max(size, radius / 3):
            raise InputError(f"{needed} Give the diameters in the unit of the centres.")
        warn(f"No sphere touches the wall: {needed}")
    return distance, centres[:, "xyz".index(axis)]


def _other_placing(centres: np.ndarray, axis: str, room: float) -> str:
    """Advice on another axis or centre, if the centres then lie within a circle `room` across."""
    for name in dict.fromkeys(axis + "xyz"):
        across = np.delete(centres, "xyz".index(name), axis=1)
        middle = (across.min(axis=0) + across.max(axis=0)) / 2
        if 2 * np.hypot(*across.T).max() <= room and name != axis:
            return f'They fit with axis="{name}".'
        if 2 * np.hypot(*(across - middle).T).max() <= room:
            return f'They fit with axis="{name}" and centre=({middle[0]:.5g}, {middle[1]:.5g}).'
    return "Check it and its unit, and remove any spheres that escaped."


def _default_ends(z: np.ndarray, size: float) -> tuple[float, float]:
    if np.ptp(z) < size:
        return z.min() - size / 2, z.max() + size / 2
    margin = min(END_ZONE * size, np.ptp(z) / 4)
    return z.min() + margin, z.max() - margin


def _checked_ends(
    ends: tuple[float, float], z: np.ndarray, size: float, source: str
) -> tuple[float, float]:
    low, high = sorted(map(float, ends))
    inside = np.sort(z[(z > low - size / 2) & (z < high + size / 2)])
    extent = f"The centres run from {z.min():.5g} to {z.max():.5g}."
    if low == high or not inside.size:
        raise InputError(f"there are no spheres between {low:g} and {high:g}. {extent}")
    gap = np.diff([low - size / 2, *inside[[0]], *inside, high + size / 2]).max() - size
    if len(z) >= _FEWEST_IN_A_BED and gap > OVERLAP * size:
        warn(
            f"{source}: between {low:.5g} and {high:.5g} a length of {gap:.3g} is empty tube, "
            f"which is averaged with the bed. {extent} Choose the packed part with between=."
        )
    return low, high


def _radii(radius: float, size: float) -> np.ndarray:
    edge = max(radius - WALL_ZONE * size, 0.0)
    core = np.linspace(0, edge, 1 + round(edge / (CORE_STEP * size)))
    wall = np.linspace(edge, radius, 1 + round((radius - edge) / (WALL_STEP * size)))
    return np.union1d(core, wall)


def _solid_volume(z: np.ndarray, a: float, ends: tuple[float, float]) -> float:
    low, high = (np.clip(end - z, -a, a) for end in ends)
    return float(np.pi * np.sum(a**2 * (high - low) - (high**3 - low**3) / 3))


def _solid_fraction(
    r: np.ndarray, distance: np.ndarray, z: np.ndarray, a: float, ends: tuple[float, float]
) -> np.ndarray:
    """The share of each cylinder that lies inside spheres of radius `a`, between the ends.

    At the angle φ from a sphere whose centre is c from the axis, the cylinder of radius r passes
    through it for ±√(a² − r² − c² + 2rc cos φ) along z. That length is integrated over φ.
    """
    c, below, above, count = _distinct(distance, z, a, ends)
    solid, weights = np.zeros_like(r), np.pi / 4 * _WEIGHTS * np.cos(_ANGLES)
    for i, near in enumerate(map(slice, *np.searchsorted(c, [r - a, r + a]))):
        product, square = 2 * r[i] * c[near, None], a**2 - r[i] ** 2 - c[near, None] ** 2
        widest = np.arccos(np.clip(-square / np.maximum(product, 1e-12 * a**2), -1, 1))
        half = np.sqrt(np.maximum(square + product * np.cos(widest * np.sin(_ANGLES)), 0))
        length = np.minimum(half, below[near, None]) + np.minimum(half, above[near, None])
        solid[i] = count[near] @ (widest[:, 0] * (np.maximum(length, 0) @ weights))
    return solid / (np.pi * (ends[1] - ends[0]))


def _distinct(
    distance: np.ndarray, z: np.ndarray, a: float, ends: tuple[float, float]
) -> np.ndarray:
    """Rows of the distance from the axis (rising), the room below and above, and the count.

    Whole spheres at one distance are merged. Each that an end cuts has its own column.
    """
    below, above = z - ends[0], ends[1] - z
    room = np.minimum(below, above)
    whole, cut = distance[room >= a], abs(room) < a
    group = (whole / (2 * a * _SAME_RADIUS)).astype(int)
    counts, sums = np.bincount(group), np.bincount(group, whole)
    counts, sums = counts[counts > 0], sums[counts > 0]
    merged = [sums / counts, a + 0 * sums, a + 0 * sums, counts]
    columns = np.hstack([merged, [distance[cut], below[cut], above[cut], np.ones(cut.sum())]])
    return columns[:, np.argsort(columns[0])]
