"""Confidence limits from the χ² profile, for where a fit is far from linear."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bedsim.fitting.search import Minimum, Search


class Profiler:
    """Finds where χ² has grown by `rise`, with all the other coordinates fitted again.

    Each walk starts from the furthest point known to be inside. The limits then span rival minima,
    and are not held in by a coordinate that is stuck where it has no slope.
    """

    def __init__(
        self, search: Search, best: Minimum, rise: float, inside: Sequence[np.ndarray]
    ) -> None:
        self._search, self._best, self._rise = search, best, rise
        self._inside = [best.x, *inside]

    def limit(self, index: int, side: int, guess: float) -> float | None:
        """On the `side` +1 or −1, trying the distance `guess` first. None if there is no limit."""
        search, centre = self._search, self._best.x[index]
        room = abs((search.upper if side > 0 else search.lower)[index] - centre)
        inside = max(self._inside, key=lambda x: side * x[index])
        near, near_root = abs(inside[index] - centre), 0.5
        far = far_root = np.inf
        distance = min(near + min(guess, 1.0), room)
        for _ in range(30):
            x = inside.copy()
            x[index] = centre + side * distance
            found = search.descend(x, held=[index], precision=1e-3)
            # The root of the rise is nearly straight in the distance, and is 1 at the limit.
            root = np.sqrt(max(found.squares - self._best.squares, 0) / self._rise)
            if root < 1.01:
                near, near_root, inside = distance, root, found.x
                self._inside.append(inside)
            else:
                far, far_root = distance, root
            if near >= room or (far_root == np.inf and far - near < 0.01):
                return None
            if abs(root - 1) < 0.01 or far - near < 1e-3 * near:
                break
            if far == np.inf:
                distance = min(near * 1.05 / np.clip(near_root, 0.3, 0.95), room)
            else:
                share = (1 - near_root) / (far_root - near_root) if far_root < np.inf else 0.5
                distance = near + (far - near) * np.clip(share, 0.15, 0.85)
        return float(centre + side * distance)
