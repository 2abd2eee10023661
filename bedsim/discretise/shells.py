"""The nodes along the radius of a particle, with one at its centre and one on its surface.

A particle that stores has finite volumes, which follow a front without ripples. Any other has
orthogonal collocation, which needs a fraction of the nodes for the smooth profile of a reaction.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bedsim.model.equations.problem import Problem, Transport, own_slope, typical_values

_FEWEST = {False: 4, True: 5}
"""Shells on the coarsest grid, by whether a capacity may hold latent heat. One is added for
each factor of e by which they are graded."""
_LOWEST_DEGREE, _PER_GRADING = 5, 0.7
"""The same two numbers for collocation, where they give the degree of the polynomial."""
_GROWTH = 1.5
"""Of the part of that degree that grows with each level. It halves a dead core's error."""
_SPARING = 1.2
"""That part for a mild reaction, where the whole bed is solved at once and memory is the limit."""
_UNGRADED = 4
"""The Thiele modulus, on the radius, up to which a polynomial hardly needs grading."""
_FOLLOWED = 0.1
"""The share of the run in which heat or a species sets the depth that the shells resolve."""
_MELTED = 0.4
"""A latent heat keeps a front to about this share of that depth, as a wax's does."""
_THINNEST = 1e-7
"""Of that depth, as a share of the radius."""
_TRACE, _LOW_ORDER = 1e-3, 2**0.9
"""A rate is of low order if it grows less than this many times when such a trace is doubled."""
_Layout = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


class Shells(NamedTuple):
    """Of a particle whose radius and volume are 1."""

    nodes: np.ndarray
    """From the centre to the surface."""
    volumes: np.ndarray
    """That each node stands for."""
    pairs: np.ndarray
    """The inner nodes, and then the outer nodes, of the pairs that exchange."""
    conductances: np.ndarray
    """Of each pair, for a conductivity of 1."""
    depth: float
    """Of the layer under the surface that is active."""


def shells_of(problem: Problem, counts: dict[str, tuple[int, ...]], level: int) -> Shells | None:
    """Each level has more nodes, which crowd toward the surface if only a layer there is active.

    Their number on the coarsest grid is kept in `counts`. None if no particles are resolved.
    """
    if not problem.particles:
        return None
    inside = [problem.equations[index] for index in problem.particles]
    depth = max(min(_active_depth(problem, equation) for equation in inside), _THINNEST)
    stores = any(equation.stores for equation in inside)
    may_melt = any(equation.capacity.nonlinear for equation in inside)
    reach = _MELTED if may_melt else 1 if stores else _UNGRADED
    grading = max(math.log1p(1 / (reach * depth)), 1e-3)
    fewest = _FEWEST[may_melt] + grading if stores else _LOWEST_DEGREE + _PER_GRADING * grading
    (count,) = counts.setdefault("shells", (round(fewest),))
    lay_out, growth = (_finite_volumes, 2) if stores else (_collocation, _GROWTH)
    growing: float = _LOWEST_DEGREE
    if stores or may_have_dead_core(problem):  # A front needs more nodes everywhere.
        growing = count
    elif any(not equation.conductivity.axial.is_zero for equation in problem.equations):
        growing = min(growing, _SPARING + grading)
    count += int(growing * (growth**level - 1) + 0.5)
    parts = lay_out(count, grading, problem.grid.particles.dimension)
    return Shells(*parts, min(depth, 1.0))


def _finite_volumes(count: int, grading: float, dimension: int) -> _Layout:
    nodes = 1 - np.sinh(grading * np.linspace(1, 0, count + 1)) / np.sinh(grading)
    faces = (nodes[1:] + nodes[:-1]) / 2
    volumes = np.diff(faces**dimension, prepend=0.0, append=1.0)
    pairs = np.arange(count) + np.array([[0], [1]])
    return nodes, volumes, pairs, dimension * faces ** (dimension - 1) / np.diff(nodes)


def _collocation(degree: int, grading: float, dimension: int) -> _Layout:
    """A polynomial in s, where r² rises as 1 − exp(−grading s), on Lobatto's points.

    Their weights are the volumes. The matrix of diffusion is symmetric, and its rows sum to zero,
    so it is an exchange between all pairs of nodes that conserves what diffuses.
    """
    from scipy.special import roots_jacobi

    power = dimension / 2 - 1  # Of r², in the element of volume.
    roots, weights = roots_jacobi(degree - 1, 1, power + 1)
    s = np.concatenate(([0.0], (roots + 1) / 2, [1.0]))
    weights = weights / (1 - roots**2) / 2 ** (power + 1)
    outermost = 1 / (power + 2) - weights @ s[1:-1]
    weights = np.concatenate(([1 / (power + 1) - weights.sum() - outermost], weights, [outermost]))
    gaps = s[:, None] - s + np.eye(degree + 1)
    products = (4 * gaps).prod(axis=1)
    derivative = products[:, None] / products / gaps
    derivative -= np.diag(derivative.sum(axis=1))
    squares = np.expm1(-grading * s) / np.expm1(-grading)
    stretch = -grading * np.exp(-grading * s) / np.expm1(-grading)
    volumes = weights * stretch * np.append(stretch[0], squares[1:] / s[1:]) ** power
    volumes /= volumes.sum()
    diffusion = derivative.T * (4 * squares * volumes / stretch**2) @ derivative
    pairs = np.triu_indices(degree + 1, 1)
    return np.sqrt(squares), volumes, np.array(pairs), -diffusion[pairs]


def _active_depth(problem: Problem, equation: Transport) -> float:
    """How far diffusion reaches within the run, or before a reaction consumes it, in radii."""
    grid, name, fed = problem.grid, equation.name, problem.feed[equation.name]
    at_wall = {problem.names[i]: problem.references[i] for i in problem.temperatures}
    constants = []
    for state in (problem.feed, problem.feed | at_wall):
        constants.append(own_slope(equation.reaction, name, grid, state))
        if fed and not equation.unknown.is_temperature:  # A rate of order zero has no slope.
            constants.append(typical_values(equation.reaction, grid, state).mean() / fed)
    uptake = problem.typical(equation.sink) + np.nanmax(np.abs(constants))
    if equation.stores:  # The least of a few values, since one may lie in a melting range.
        near = fed + problem.scales[problem.names.index(name)] * np.array([0, 0.3])
        capacities = (
            typical_values(equation.capacity, grid, problem.feed | {name: x}) for x in near
        )
        uptake += np.nanmin([each.mean() for each in capacities]) / (_FOLLOWED * problem.duration)
    return math.sqrt(problem.typical(equation.internal_conductance) / (uptake + 1e-300))


def may_have_dead_core(problem: Problem) -> bool:
    """Whether a species is consumed fast, at an order below one, inside the particles."""

    def runs_out(equation: Transport) -> bool:
        near = (problem.feed[equation.name] * _TRACE * factor for factor in (1, 2))
        less, more = (
            -typical_values(equation.reaction, problem.grid, problem.feed | {equation.name: x})
            for x in near
        )
        is_low = np.any((less > 0) & (more < _LOW_ORDER * less))
        return bool(is_low) and _active_depth(problem, equation) < 1

    species = (index for index in problem.particles if index not in problem.temperatures)
    return any(runs_out(problem.equations[index]) for index in species)


def inner_rows(problem: Problem, shells: Shells | None) -> list[int]:
    """The unknown of each row that follows a table's usual ones, for the nodes below the surface.

    The usual row of a particle's unknown holds its value on the surface.
    """
    return [] if shells is None else problem.particles * (len(shells.nodes) - 1)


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
