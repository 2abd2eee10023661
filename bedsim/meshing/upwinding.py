"""Streamline upwinding (SUPG; Brooks and Hughes, 1982), which damps the wiggles of convection.

The whole balance in its strong form is tested with τ flow·∇φ. The exact solution makes that
vanish, so the elements keep their order. Its sum over the nodes is zero, so they keep the balance.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bedsim.discretise.assembly import Part, Reader, Stencil
from bedsim.meshing.elements import FunctionSpace
from bedsim.meshing.mixed_space import DIRECTIONS, Basis
from bedsim.model.coefficients.fields import IN_TIME
from bedsim.model.equations.problem import Problem, Transport
from bedsim.physics import laws
from bedsim.physics.site import Site
from bedsim.symbolic import Value

_STEP = 0.04
"""Of a central difference, as a share of the cell. No quadrature point is so near to a side."""


class StreamlineUpwinding:
    """The upwinding of one unknown. It adds nothing for a line, or where nothing flows.

    The test function is that of the feed's state, so it does not depend on the solution.
    """

    def __init__(self, basis: Basis, site: Site, index: int) -> None:
        self._basis, self._index, self._space = basis, index, basis.mixed.bed
        self._problem = problem = basis.problem
        self._equation = equation = problem.equations[index]
        depends = frozenset().union(*(field.depends for field in equation.interior[:4]))
        self._weights = {
            axis: site.given(partial(_weights, problem, equation, self._space, axis), depends)
            for axis, direction in enumerate(DIRECTIONS)
            if not (problem.lines[index] or getattr(equation.flow, direction).is_zero)
        }

    def tested(self, loss: Value) -> Iterator[Part]:
        """Give the parts for one term of the strong form, which is a loss per volume."""
        for axis, weights in self._weights.items():
            yield Part(weights * loss, self._basis.slope(self._index, axis), "upwinding")

    def transport(self, read: Reader, site: Site) -> Iterator[Part]:
        """Give the parts for convection and conduction."""
        for axis, direction in enumerate(DIRECTIONS if self._weights else ()):
            if axis in self._weights:
                yield from self.tested(self._convection(read, site, axis))
            if not getattr(self._equation.conductivity, direction).is_zero:
                yield from self.tested(-self._conduction(read, site, axis))

    def _convection(self, read: Reader, site: Site, axis: int) -> Value:
        def flow(site: Site) -> Value:
            return laws.flow(site, self._equation, DIRECTIONS[axis])

        basis, index = self._basis, self._index
        advected = flow(site) * read(basis.slope(index, axis))
        if not self._equation.flow.conservative:
            return advected
        divergence = self._derivative(flow, read, axis) + (0.0 if axis else flow(site) / site.r)
        return advected + laws.carried(site, index, divergence, read(basis.value(index)), 0.0)

    def _conduction(self, read: Reader, site: Site, axis: int) -> Value:
        """Give ∇·(k ∇u) along one axis, where k is a fixed conductivity times a factor.

        The flux by the fixed one is differentiated whole, since it is smooth where k is steep.
        """
        space, equation, direction = self._space, self._equation, DIRECTIONS[axis]
        field, slope = (
            getattr(equation.conductivity, direction),
            self._basis.slope(self._index, axis),
        )

        def fixed(site: Site) -> Value:
            k = laws.conductivity(_fed(self._problem, site.r, site.z, 0.0), equation, direction)
            return k if is_fixed or np.all(k > 0) else 1.0

        def factor(site: Site) -> Value:
            return laws.conductivity(site, equation, direction) / fixed(site)

        is_fixed = not (field.nonlinear or IN_TIME in field.depends)
        weights = space.derivative(slope.weights * (space.r * fixed(site)), axis)
        weights /= space.r
        divergence = read(Stencil(slope.index, weights))
        if is_fixed:
            return divergence
        rise = self._derivative(factor, read, axis)
        return factor(site) * divergence + fixed(site) * rise * read(slope)

    def _derivative(self, coefficient: Callable[[Site], Value], read: Reader, axis: int) -> Value:
        """Differentiate a coefficient along r or z, following the position and the state."""
        basis, space, lines = self._basis, self._space, self._problem.lines
        step = _STEP / np.abs(space.mesh.slopes[..., axis]).max(axis=1, keepdims=True)

        def moved(by: np.ndarray) -> Value:
            def state(index: int) -> Value:
                slope = 0.0 if lines[index] and not axis else read(basis.slope(index, axis))
                return read(basis.value(index)) + by * slope

            r, z = (space.r, space.z + by) if axis else (space.r + by, space.z)
            return coefficient(Site(self._problem, r, z, read.t, state).within_limits())

        return (moved(step) - moved(-step)) / (2 * step)


def _fed(problem: Problem, r: np.ndarray, z: np.ndarray, t: float) -> Site:
    return Site(problem, r, z, t, problem.feed_excesses.__getitem__)


def _weights(
    problem: Problem, equation: Transport, space: FunctionSpace, axis: int, z: np.ndarray, t: float
) -> np.ndarray:
    """Give τ × flow × volume at each point. τ fades where conduction alone is stable."""
    site, slopes = _fed(problem, space.r, z, t), space.mesh.slopes
    flows = [laws.flow(site, equation, direction) for direction in DIRECTIONS]
    conductivities = [laws.conductivity(site, equation, direction) for direction in DIRECTIONS]
    u, k = (
        [np.mean(x, axis=1, keepdims=True) if np.ndim(x) else x for x in pair]
        for pair in (flows, conductivities)
    )
    carrying = np.abs(u[0] * slopes[..., 0] + u[1] * slopes[..., 1]).sum(axis=1)
    conducting = (k[0] * slopes[..., 0] ** 2 + k[1] * slopes[..., 1] ** 2).sum(axis=1)
    rate = np.hypot(space.degree * carrying, 6 * space.degree**2 * conducting)
    return flows[axis] * space.volumes / np.maximum(rate, 1e-150)[:, None]
