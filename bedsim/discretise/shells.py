"""Finite volumes along the radius of a particle, with a node at its centre and on its surface."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bedsim.model.equations.problem import Problem, Transport, own_slope, typical_values

_FEWEST = {False: 4, True: 6}
"""Shells on the coarsest grid, by whether a capacity may hold latent heat. One is added for
each factor of e by which they are graded."""
_FOLLOWED = 0.1
"""The share of the run in which heat or a species sets the depth that the shells resolve."""
_THINNEST = 1e-7
"""Of that depth, as a share of the radius."""


class Shells(NamedTuple):
    """Of a particle whose radius and volume are 1."""

    nodes: np.ndarray
    """From the centre to the surface. Every other one is a node of the next coarser grid."""
    volumes: np.ndarray
    """That each node stands for."""
    conductances: np.ndarray
    """Between neighbouring nodes, for a conductivity of 1."""


def shells_of(problem: Problem, counts: dict[str, tuple[int, ...]], level: int) -> Shells | None:
    """Each level halves the shells, which crowd toward the surface if only a layer there is active.

    Their number on the coarsest grid is kept in `counts`. None if no particles are resolved.
    """
    if not problem.particles:
        return None
    depth = min(_active_depth(problem, problem.equations[index]) for index in problem.particles)
    grading = max(math.log1p(1 / max(depth, _THINNEST)), 1e-3)
    may_melt = any(problem.equations[index].capacity.nonlinear for index in problem.particles)
    (count,) = counts.setdefault("shells", (_FEWEST[may_melt] + round(grading),))
    nodes = 1 - np.sinh(grading * np.linspace(1, 0, count * 2**level + 1)) / np.sinh(grading)
    faces, dimension = (nodes[1:] + nodes[:-1]) / 2, problem.grid.particles.dimension
    volumes = np.diff(faces**dimension, prepend=0.0, append=1.0)
    return Shells(nodes, volumes, dimension * faces ** (dimension - 1) / np.diff(nodes))


def _active_depth(problem: Problem, equation: Transport) -> float:
    """How far diffusion reaches within the run, or before a reaction consumes it, in radii."""
    grid, name = problem.grid, equation.name
    uptake = problem.typical(equation.sink) + abs(
        own_slope(equation.reaction, name, grid, problem.feed)
    )
    if equation.stores:  # The least of a few values, since one may lie in a melting range.
        near = problem.feed[name] + problem.scales[problem.names.index(name)] * np.array([0, 0.3])
        capacities = (
            typical_values(equation.capacity, grid, problem.feed | {name: x}) for x in near
        )
        uptake += np.nanmin([each.mean() for each in capacities]) / (_FOLLOWED * problem.duration)
    return math.sqrt(problem.typical(equation.internal_conductance) / (uptake + 1e-300))


def inner_rows(problem: Problem, shells: Shells | None) -> list[int]:
    """The unknown of each row that follows a table's usual ones, for the nodes below the surface.

    The usual row of a particle's unknown holds its value on the surface.
    """
    return [] if shells is None else problem.particles * len(shells.conductances)


def through_particles(problem: Problem, table: np.ndarray) -> np.ndarray:
    """A table that has those further rows, rearranged with the nodes along its second axis.

    An unknown of the bed is the same at every node.
    """
    count, particles = len(problem.names), problem.particles
    inner = table[count:].reshape(-1, len(particles) or 1, *table.shape[1:])
    whole = np.repeat(table[:count, None], len(inner) + 1, axis=1)
    if particles:
        whole[particles, :-1] = inner.swapaxes(0, 1)
    return whole
