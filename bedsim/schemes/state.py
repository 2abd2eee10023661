"""The state of a bed, in a form that passes from one grid to another and conserves what it holds.

A restart takes it from an earlier result, and each stage of a cycle from the stage before.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, cast

import numpy as np

from bedsim.discretise.space import Space
from bedsim.discretise.transient import Conversion
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.physics.storage import Storages
from bedsim.support.functions.interpolation import along_first

_SAME = 1e-12
"""The share of an axis within which two faces are the same."""
_UNIFORM = 1e-9
"""The relative difference between rings below which nothing varies with r."""


class _Remapped(Protocol):
    """A space other than the finite volumes, whose states pass through those."""

    def to_cells(self, vector: np.ndarray) -> tuple[FiniteVolumes, np.ndarray]: ...

    def from_cells(self, means: Callable[[FiniteVolumes], np.ndarray]) -> np.ndarray: ...


class Edges(NamedTuple):
    """The faces of the cells along one axis, and the breaks among them. The coordinate is one in
    which volume grows evenly: z along the bed, r² across it, and a particle's share of volume."""

    faces: np.ndarray
    breaks: np.ndarray


_WHOLE = Edges(np.array([0.0, 1.0]), np.empty(0))
"""A particle as one shell."""


class Cells(NamedTuple):
    """One unknown's mean in each cell, by slab, ring and any shell of a particle. z runs as the
    user counts it."""

    values: np.ndarray
    axes: tuple[Edges, ...]

    def remapped(self, axes: Sequence[Edges]) -> np.ndarray:
        """The means over other cells. Interpolating the running total conserves it."""
        if len(self.axes) < len(axes):  # Uniform particles become resolved ones.
            return Cells(self.values[..., None], (*self.axes, _WHOLE)).remapped(axes)
        if len(self.axes) > len(axes):
            return self.remapped((*axes, _WHOLE))[..., 0]
        mean = self.values.mean()
        values = self.values - mean
        for axis, ((old, breaks), (new, _)) in enumerate(zip(self.axes, axes, strict=True)):
            if old.shape != new.shape or np.abs(old - new).max() > _SAME * np.ptp(old):
                amounts = np.moveaxis(values, axis, -1) * np.diff(old)
                totals = np.insert(amounts.cumsum(axis=-1), 0, 0.0, axis=-1)
                totals = along_first(old, breaks, totals.T, new.clip(old[0], old[-1])).T
                values = np.moveaxis(np.diff(totals) / np.diff(new), -1, axis)
        return values + mean


@dataclass(frozen=True)
class BedState:
    """Every unknown by name, the hidden ones too. `error` is a share of each unknown's range."""

    cells: dict[str, Cells]
    error: float = 0.0

    @classmethod
    def of(cls, space: Space, excesses: np.ndarray) -> BedState:
        if not isinstance(space, FiniteVolumes):
            return cls.of(*cast(_Remapped, space).to_cells(excesses))
        problem, cells = space.problem, {}
        for index, name in enumerate(problem.names):
            places, axes = _cells(space, index)
            cells[name] = Cells(excesses.take(places) + problem.references[index], axes)
        return cls(cells)

    @property
    def is_flat(self) -> bool:
        return all(
            np.ptp(values, axis=1).max() <= _UNIFORM * np.abs(values).max()
            for values, _ in self.cells.values()
        )

    def on(self, space: Space, storages: Storages) -> np.ndarray:
        """The vector of excesses, which is NaN for an unknown that this state lacks.

        What is remapped is the conserved variable, so that a latent heat is neither lost nor made.
        """
        if not isinstance(space, FiniteVolumes):
            return cast(_Remapped, space).from_cells(lambda cells: self.on(cells, storages))
        problem, vector = space.problem, np.full(space.owners.size, np.nan)
        for index, equation in enumerate(problem.equations):
            if equation.name not in self.cells:
                continue
            places, axes = _cells(space, index)
            old, reference = self.cells[equation.name], problem.references[index]
            excesses = old.values - reference
            before = after = None
            if equation.name in equation.capacity.depends:
                before, after = _conversions(space, index, storages, old.axes, axes)
            if before is not None:
                excesses = before.converted(excesses.ravel(), 1).reshape(excesses.shape)
            excesses = Cells(excesses, old.axes).remapped(axes).ravel()
            if after is not None:
                excesses = after.converted(excesses, 0)
            vector[places.ravel()] = excesses.clip(*np.subtract(equation.unknown.limits, reference))
        return vector


def _cells(space: FiniteVolumes, index: int) -> tuple[np.ndarray, tuple[Edges, ...]]:
    """Where each of an unknown's cells lies in the vector, and the axes of that table."""
    problem, places = space.problem, space.places[index]
    along = Edges(space.slabs.faces, space.slabs.breaks)
    across = Edges(space.rings.faces**2, space.rings.breaks**2)
    inside: tuple[Edges, ...] = ()
    if index in problem.particles and space.sections.particles and space.rings.shells:
        places = np.moveaxis(space.sections.particles.places[index], 0, -1)
        inside = (Edges(np.append(0.0, space.rings.shells.volumes.cumsum()), np.empty(0)),)
    if problem.lines[index]:
        places, across = places[:, :1], Edges(across.faces[[0, -1]], np.empty(0))
    if problem.mirrored:
        places, along = places[::-1], Edges(*(problem.place(z[::-1]) for z in along))
    return places, (along, across, *inside)


def _conversions(
    space: Space, index: int, storages: Storages, old: Sequence[Edges], new: Sequence[Edges]
) -> tuple[Conversion, Conversion] | tuple[None, None]:
    """To one and the same conserved variable, on the old cells and on the new."""
    centres = [
        np.meshgrid(*((faces[1:] + faces[:-1]) / 2 for faces, _ in axes), indexing="ij")
        for axes in (old, new)
    ]
    z, r_squared = (np.concatenate([each[axis].ravel() for each in centres]) for axis in (0, 1))
    storage = storages.of(space.problem, index, np.sqrt(r_squared), space.problem.place(z))
    if storage.classes is None:
        return None, None
    before, after = (
        Conversion(storage._replace(classes=classes), np.arange(classes.size))
        for classes in np.split(storage.classes, [centres[0][0].size])
    )
    return before, after
