"""The blocks of which a Jacobian is made, and how they are joined."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from bedsim.solvers.linear import Entries
from bedsim.symbolic import Value


class Block(NamedTuple):
    """Entries of a Jacobian, as arrays that broadcast to `shape`. The `values` may be None.

    `indices` are those of the two stencils that made it, if they have weights.
    """

    rows: np.ndarray
    columns: np.ndarray
    values: Value
    shape: tuple[int, ...]
    indices: tuple[np.ndarray, ...] = ()

    @property
    def key(self) -> Hashable:
        """Blocks of the same key have the same rows and columns."""
        return (*map(id, self.indices), self.shape) if self.indices else id(self)


def add_block(blocks: list[Block], block: Block) -> None:
    """Append a block, or add it to one that has the same places."""
    for other in blocks if block.indices else ():
        if other.key == block.key:
            other.values[...] += block.values
            return
    blocks.append(block)


def joined(
    blocks: Sequence[Block], with_places: bool = True, index_type: DTypeLike = np.intp
) -> Entries:
    """The blocks' entries, end to end."""
    ends = list(accumulate([math.prod(block.shape) for block in blocks], initial=0))
    places = np.empty((2, ends[-1] * with_places), index_type)
    entries = Entries(places[0], places[1], np.empty(ends[-1]))
    for block, start, end in zip(blocks, ends, ends[1:], strict=False):
        for part in range(3) if with_places else (2,):
            if block[part] is not None:
                entries[part][start:end].reshape(block.shape)[...] = block[part]
    return entries


class Overlaps:
    """The sum of elements' blocks, which overlap many times, with one entry for each place.

    It is `constant` plus the blocks that vary, whose places are given beforehand.
    """

    def __init__(
        self, constant: Sequence[Block], varying: Sequence[Block], shape: tuple[int, int]
    ) -> None:
        distinct = list({block.key: block for block in (*constant, *varying)}.values())
        rows, columns, _ = joined([b._replace(values=None) for b in distinct], index_type=np.int32)
        numbers = csr_array((np.ones(len(rows), bool), (rows, columns)), shape)
        numbers.data = np.arange(numbers.nnz, dtype=np.int32)
        ends = np.cumsum([math.prod(block.shape) for block in distinct])
        places = np.split(numbers[rows, columns], ends[:-1])
        found = {block.key: own for block, own in zip(distinct, places, strict=True)}
        self._places = [found[block.key] for block in varying]
        pattern = numbers.tocoo()
        self.constant = Entries(pattern.row, pattern.col, np.zeros(pattern.nnz))
        _add(self.constant.values, constant, [found[block.key] for block in constant])

    def values(self, varying: Iterable[Block]) -> np.ndarray:
        """Those of the sum, in the places of `constant`."""
        values = self.constant.values.copy()
        _add(values, varying, self._places)
        return values


def _add(values: np.ndarray, blocks: Iterable[Block], places: Sequence[np.ndarray]) -> None:
    for block, own in zip(blocks, places, strict=True):
        np.add.at(values, own, np.broadcast_to(block.values, block.shape).ravel())
