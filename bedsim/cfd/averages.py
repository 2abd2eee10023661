"""Sums of a cloud's values on a grid of r and z.

Each point is shared between the nodes around it, as straight lines between the nodes would have
it. A table read with straight lines then keeps the cloud's flow and its volume of gas.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bedsim.cfd.cloud import Cloud
from bedsim.cfd.geometry import find_layers
from bedsim.support.functions.interpolation import locate


class Bins:
    """A grid of nodes from the axis to the wall and along one period, whose ends are one node."""

    def __init__(self, cloud: Cloud, rings: int | None, slices: int | None, period: float) -> None:
        self.cloud, self.period = cloud, period
        spacing = 1.5 * (cloud.tube_volume / cloud.r.size) ** (1 / 3)
        if cloud.ring_volumes is not None:  # The section is sampled finely, whatever its mesh.
            spacing = cloud.radius / 100
        by_r, by_z = find_layers(cloud.r), find_layers(cloud.z)
        if rings is None and by_r is not None and by_r.size <= 41 and "volume" not in cloud.scalars:
            inside = (by_r > 1e-3 * cloud.radius) & (by_r < 0.999 * cloud.radius)
            self.r = np.array([0, *by_r[inside], cloud.radius])  # Surfaces of constant radius.
        else:
            most = 40 if by_r is None else min(40, by_r.size)
            rings = rings or int(np.clip(cloud.radius / spacing, min(4, most), most))
            self.r = np.linspace(0, cloud.radius, rings + 1)
        if slices is None:
            step = max(spacing, cloud.radius / 20, 0 if by_z is None else np.diff(by_z).max())
            slices = int(np.clip(period / step + 1e-6, 4, 400))
        self.z = np.linspace(0, period, slices + 1)
        self.shape = (self.r.size, slices)
        self._across, self._along = locate(self.r, cloud.r), locate(self.z, cloud.z % period)

        # The tube's own volume is shared out by the same rule, layer by layer if it has layers.
        edges, at = _strips(by_r, cloud.radius)
        areas = _spread(locate(self.r, at), cloud.sector / 2 * np.diff(edges**2), self.r.size)
        edges, at = _strips(by_z, cloud.length)
        lengths = _spread(locate(self.z, at % period), np.diff(edges), self.z.size)
        lengths[0] += lengths[-1]
        self.volumes = np.outer(areas, lengths[:-1])

    def _shares(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Yield the ring, the index and the share of each of the four nodes around the points."""
        (i, s), (j, t) = self._across, self._along
        for ring, across in ((i, 1 - s), (i + 1, s)):
            for slab, along in ((j, 1 - t), ((j + 1) % self.shape[1], t)):
                yield ring, ring * self.shape[1] + slab, across * along

    def total(self, values: np.ndarray) -> np.ndarray:
        """Sum the points' values onto the nodes, by r and z."""
        size = self.volumes.size
        parts = [np.bincount(node, share * values, size) for _, node, share in self._shares()]
        return np.sum(parts, axis=0).reshape(self.shape)

    def sectors(self) -> np.ndarray:
        """Count the patches that go round each radius, so that they are about square."""
        return np.clip(self.cloud.sector * self.r / self.z[1], 4, 72).astype(int)

    def maps(self, values: np.ndarray) -> np.ndarray:
        """Sum the points' values onto patches, by r, z and angle."""
        counts = self.sectors()
        size, total = self.volumes.size * counts.max(), 0.0
        for ring, node, share in self._shares():
            patch = node * counts.max() + (self.cloud.turn * counts[ring]).astype(int)
            total = total + np.bincount(patch, share * values, size)  # type: ignore[assignment]
        return np.reshape(total, (*self.shape, -1))

    def ring_mean(self, total: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Divide two totals, each summed over z. Radii without weight are interpolated."""
        total, weight = total.sum(axis=1), weight.sum(axis=1)
        known = weight > 1e-6 * weight.max()
        return np.interp(self.r, self.r[known], total[known] / weight[known])


def ratio(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Divide a total by its weight, and give zero where there is no weight."""
    return np.divide(total, weight, out=np.zeros(total.shape), where=weight > 0)


def area_weights(r: np.ndarray) -> np.ndarray:
    """Give each node's share in the area mean of a profile that is straight between the nodes."""
    width = np.diff(r) / (3 * r[-1] ** 2)
    return np.append(width * (2 * r[:-1] + r[1:]), 0) + np.append(0, width * (r[:-1] + 2 * r[1:]))


def _spread(where: tuple[np.ndarray, np.ndarray], amounts: np.ndarray, size: int) -> np.ndarray:
    i, share = where
    return np.bincount(i, (1 - share) * amounts, size) + np.bincount(i + 1, share * amounts, size)


def _strips(layers: np.ndarray | None, end: float) -> tuple[np.ndarray, np.ndarray]:
    """Give the edges and the middles of the layers, or of fine strips where there are none."""
    if layers is None:
        layers = (np.arange(100_000) + 0.5) * end / 100_000
    return np.concatenate([[0], (layers[1:] + layers[:-1]) / 2, [end]]), layers
