"""The extended Brinkman equation, by spectral elements that are split until they resolve it.

With x = r/d_p and v = u/u₀ it is a v + b v² − m ∇²v = G, where G makes the mean of v one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial import legendre

from bedsim.closures._closure import Values, inside
from bedsim.errors import ConvergenceError, InputError
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

_DEGREE = 12
_TOLERANCE = 1e-11  # on an element's last Legendre coefficients, relative to the peak velocity
_MOST_SPLITS = 2000


def ergun(porosity: Values, viscous: float, inertial: float) -> tuple[Values, Values]:
    """a and b, from Ergun's viscous constant and from his inertial one times Re."""
    return viscous * (1 - porosity) ** 2 / porosity**3, inertial * (1 - porosity) / porosity**3


def solve(
    bed: Bed, voids: Profile, viscosity_ratio: float, drag: tuple[float, float]
) -> Callable[[np.ndarray], np.ndarray]:
    """u(r) in m/s. `drag` holds the last two arguments of `ergun`."""
    size, half_width = bed.particle_diameter, bed.tube_ratio / 2
    edges = _first_edges(bed, voids) / size
    most = edges.size + _MOST_SPLITS
    for _ in range(40):
        porosity = voids(_points(edges) * size)
        if porosity.min() <= 0:
            raise InputError("No gas flows where porosity_profile is 0. Keep it above 0.")
        series = _series(edges.tobytes(), porosity.tobytes(), drag, viscosity_ratio)
        rough = abs(series[:, -2:]).sum(axis=1) > _TOLERANCE * series[:, 0].max()
        if not rough.any() or edges.size > most:
            break
        edges = np.union1d(edges, (edges[1:] + edges[:-1])[rough] / 2)
    if rough.any():
        raise ConvergenceError(
            "velocity.brinkman cannot resolve this porosity_profile. "
            "Give it as a Profile, with radial_breaks at its jumps."
        )

    powers, halves = _to_powers() @ series.T, np.diff(edges) / 2

    def speed(r: np.ndarray) -> np.ndarray:
        x = np.minimum(np.maximum(r / size, 0), half_width)
        element = edges[1:-1].searchsorted(x)
        local, v = (x - edges[element]) / halves[element] - 1, 0.0
        for coefficient in powers[::-1, element]:
            v = v * local + coefficient
        return bed.velocity * np.where(r < bed.radius, np.maximum(v, 0), 0)

    return speed


def _first_edges(bed: Bed, voids: Profile) -> np.ndarray:
    """Edges on the porosity's breaks and knots, and between them at doubling depths."""
    fixed = np.array([0, *inside(bed, *voids.radial_breaks, *voids.radial_knots), bed.radius])
    depths = bed.particle_diameter * 2.0 ** np.arange(-5, np.log2(bed.tube_ratio / 2))
    clear = abs(bed.radius - depths[:, None] - fixed).min(axis=1) > depths / 10
    edges = np.union1d(fixed, bed.radius - depths[clear])
    edges = edges[np.append(np.diff(edges) > 1e-9 * bed.radius, True)]
    edges[0] = 0
    return edges


@cache
def _element() -> tuple[np.ndarray, ...]:
    """Gauss points and weights on [−1, 1], and the shape functions: series, values, slopes.

    The first and last are straight lines, and those between vanish at both ends.
    """
    points, weights = legendre.leggauss(_DEGREE + 4)
    series = np.zeros((_DEGREE + 1, _DEGREE + 1))
    series[:2, 0], series[:2, -1] = (0.5, -0.5), (0.5, 0.5)
    for k in range(1, _DEGREE):
        series[k + 1, k], series[k - 1, k] = 1, -1
    values, slopes = (legendre.legval(points, c).T for c in (series, legendre.legder(series)))
    return points, weights, series, values, slopes


@cache
def _to_powers() -> np.ndarray:
    """Turns a Legendre series into a power series, which is several times quicker to evaluate."""
    columns = map(legendre.leg2poly, np.eye(_DEGREE + 1))
    return np.transpose([np.pad(column, (0, _DEGREE + 1 - column.size)) for column in columns])


def _points(edges: np.ndarray) -> np.ndarray:
    return edges[:-1, None] + np.diff(edges)[:, None] * (_element()[0] + 1) / 2


@lru_cache(maxsize=64)
def _series(
    edge_bytes: bytes, porosity_bytes: bytes, drag: tuple[float, float], m: float
) -> np.ndarray:
    """Each element's Legendre series for v, by Newton's method. Bytes make the cache's key."""
    from scipy.linalg import solveh_banded

    _, weights, series, values, slopes = _element()
    edges = np.frombuffer(edge_bytes)
    half = np.diff(edges)[:, None] / 2
    area = 2 * _points(edges) * half * weights / edges[-1] ** 2
    a, b = ergun(np.frombuffer(porosity_bytes).reshape(area.shape), *drag)
    index = _DEGREE * np.arange(len(area))[:, None] + np.arange(_DEGREE + 1)
    row, column = np.tril_indices(_DEGREE + 1)
    count = index.max() + 1
    in_bands = ((row - column) * count + index[:, column]).ravel()
    stiffness = (m * area / half**2) @ (slopes[:, row] * slopes[:, column])
    products = values[:, row] * values[:, column]

    def load(source: Values) -> np.ndarray:
        return np.bincount(index.ravel(), ((source * area) @ values).ravel())[:-1]

    mean, v = load(1.0), np.ones_like(area)
    for _ in range(60):
        entries = stiffness + ((a + 2 * b * abs(v)) * area) @ products
        bands = np.bincount(in_bands, entries.ravel(), (_DEGREE + 1) * count).reshape(-1, count)
        loads = np.column_stack([mean, load(b * v * abs(v))])
        driven, rest = solveh_banded(bands[:, :-1], loads, lower=True).T  # v = 0 at the wall
        unknowns = np.append(rest + driven * (1 - mean @ rest) / (mean @ driven), 0)[index]
        previous, v = v, unknowns @ values.T
        if abs(v - previous).max() < 1e-7 * v.max():  # the error is the square of this
            return unknowns @ series.T
    raise ConvergenceError("velocity.brinkman did not converge. Check porosity_profile.")
