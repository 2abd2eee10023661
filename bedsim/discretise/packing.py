"""Where each entry of a table lies in a solver's vector."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np

from bedsim.model.equations.problem import Problem

Location = Literal["rings", "inner", "outer"]
"""A row of a table has an entry in each ring, or one for them all beside a wall."""


def locations(problem: Problem) -> list[Location]:
    return [
        "rings"
        if not is_line
        else "inner"
        if e.unknown.is_inner and not problem.lumped
        else "outer"
        for e, is_line in zip(problem.equations, problem.lines, strict=True)
    ]


class Packing:
    """The vector runs from the axis to the wall, ring by ring, so that its matrix is banded.

    `places` is the table of positions. `owners` is each entry's row, and `rings` the ring that it
    lies in or beside.
    """

    def __init__(self, rows: Sequence[Location], rings: int) -> None:
        inner, spread, outer = (
            [row for row, home in enumerate(rows) if home == kind]
            for kind in ("inner", "rings", "outer")
        )
        self.size = len(inner) + rings * len(spread) + len(outer)
        self.places = np.empty((len(rows), rings), dtype=np.intp)
        self.places[inner] = np.arange(len(inner))[:, None]
        self.places[spread] = len(inner) + np.arange(rings * len(spread)).reshape(rings, -1).T
        self.places[outer] = np.arange(self.size - len(outer), self.size)[:, None]
        self.owners = np.array(inner + spread * rings + outer)
        counts = [len(inner), *[len(spread)] * rings, len(outer)]
        self.rings = np.repeat([0, *range(rings), rings - 1], counts)


packing_of = lru_cache(maxsize=64)(Packing)
"""The same few packings serve every solve of a fit or a sweep. Give the rows as a tuple."""
