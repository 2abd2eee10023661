"""Read a smooth curve from values that are only right on average."""

from __future__ import annotations

import numpy as np

from bedsim.meshing.triangles import spans

_POWERS = np.arange(3)


def smoothed(
    x: np.ndarray,
    weights: np.ndarray,
    values: np.ndarray,
    z: np.ndarray,
    reach: np.ndarray,
    edges: np.ndarray,
) -> np.ndarray:
    """Give, at each z, the parabola that fits best within `reach` and between the same `edges`.

    x are sorted quadrature points, with their `weights`.
    """
    segment = np.searchsorted(edges, z).clip(1, len(edges) - 1)
    low, high = np.maximum(z - reach, edges[segment - 1]), np.minimum(z + reach, edges[segment])
    row, point = spans(x, low, high)
    offset = x[point] - z[row]
    taper = weights[point] * (1 - (offset / reach[row]) ** 2) ** 3
    offset /= (high - low)[row]

    def moments(of: np.ndarray, count: int) -> np.ndarray:
        return np.column_stack([np.bincount(row, of * offset**n, len(z)) for n in range(count)])

    normal = moments(taper, 5)[:, _POWERS[:, None] + _POWERS]
    return np.linalg.solve(normal, moments(taper * values[point], 3)[..., None])[:, 0, 0]
