"""The terms of each unknown's balance, at a point:

    accumulation + flow·∇u − ∇·(conductivity ∇u) − generation = 0

Each is written once, here. A space applies them at its own points, with its own weights.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from bedsim.model.boundary.boundaries import Boundary
from bedsim.model.boundary.face_law import FaceLaw, face_law
from bedsim.model.coefficients.fields import Field
from bedsim.model.equations.problem import Transport
from bedsim.physics.rates import Rates
from bedsim.physics.site import Site
from bedsim.support.functions.interpolation import GAUSS_POINTS, GAUSS_WEIGHTS
from bedsim.symbolic import Value

Direction = Literal["radial", "axial"]
Tag = Literal["stored", "generated", "radial", "axial", "lost", "lost_inward", "received"]
"""The parts of a residual. Balances and duties are sums of these same parts."""
NO_CONDUCTION = 1e-150
"""Stands in for a conductivity of zero, so that resistances stay finite."""
_TAPER = 1e-6
"""The share of an unknown's scale, beside its limits, over which a wall's flux is made linear."""


def accumulation(site: Site, equation: Transport, capacity: Field, rate: Value) -> Value:
    """Per volume. `rate` is that of the conserved variable, and `capacity` what multiplies it."""
    return site.mean(capacity, f"The capacity of {equation.unknown.label}", "non-negative") * rate


def generation(site: Site, rates: Rates) -> dict[int, Value]:
    """What each unknown that has sources gains, per volume."""
    problem, gains = site.problem, rates.at(site)
    for index, equation in enumerate(problem.equations):
        if not (equation.sink.is_zero and equation.source.is_zero):
            sink = site.mean(equation.sink, "The implicit source")
            source = site.mean(equation.source, "The source") - sink * problem.references[index]
            gains[index] = gains.get(index, 0.0) + (source - sink * site.state(index))
    return gains


def flow(site: Site, equation: Transport, direction: Direction) -> Value:
    """Per area, toward rising r or z: ρ c_p u for heat."""
    if direction == "radial":
        return site.mean(equation.flow.radial, "The radial flow")
    is_first = equation is site.problem.heat
    what = "The axial flow" if is_first else f"The axial flow of {equation.unknown.label}"
    size = site.mean(equation.flow.axial, what, "real" if equation.may_reverse else "non-negative")
    return -size if equation.backward else size


def conductivity(site: Site, equation: Transport, direction: Direction) -> Value:
    field = getattr(equation.conductivity, direction)
    return site.mean(field, f"The {direction} conductivity", "non-negative")


def resistance(site: Site, equation: Transport, direction: Direction, distance: Value) -> Value:
    """To conduction over a short distance, in m² K/W for heat."""
    return distance / np.maximum(conductivity(site, equation, direction), NO_CONDUCTION)


def carried(site: Site, index: int, outflow: Value, crossing: Value, inside: Value) -> Value:
    """What a region whose excess is `inside` loses by a flow that leaves it at `crossing`.

    The advective form counts the difference alone, so that a uniform value stays uniform in any
    flow. The conservative form counts the whole value.
    """
    if site.problem.equations[index].flow.conservative:
        return outflow * (crossing + site.problem.references[index])
    return outflow * (crossing - inside)


def boundary_law(
    site: Site, index: int, boundary: Boundary, side: str, half_cell: Value, area: Value = 1.0
) -> FaceLaw:
    """A wall's or an end's law, behind the resistance `half_cell`. The site is on the boundary."""
    problem, held = site.problem, site.within_limits()
    equation, value = problem.equations[index], 0.0
    what = f"The {side} coefficient"
    coefficient = held(boundary.coefficient, what, "non-negative or inf")
    if boundary.has_value:
        what, reference = f"The {side}'s {equation.name}", problem.references[index]
        on = site if problem.receiver(boundary) is not None else held
        value = on.excess(boundary.value, reference, what, equation.domain)
    flux = held.mean(boundary.flux, f"The {side} flux")
    for name in sorted(boundary.flux.unknowns):
        flux = _tapered(site, held, boundary.flux, flux, problem.names.index(name))
    return face_law(half_cell, coefficient, value, flux, area)


def _tapered(site: Site, held: Site, law: Field, flux: Value, index: int) -> Value:
    """The flux, made a straight line beside and beyond an unknown's limits.

    Sieverts' square root has no finite slope where the species runs out.
    """
    problem = site.problem
    band = _TAPER * problem.scales[index]
    for limit, inward in zip(problem.equations[index].unknown.limits, (band, -band), strict=True):
        if np.isfinite(limit):
            end, own = limit - problem.references[index], site.state(index)
            at_limit, at_edge = (
                held.where({index: np.full_like(own, x)})(law, "The wall flux")
                for x in (end, end + inward)
            )
            share = (own - end) / inward
            flux = np.where(share < 1, at_limit + share * (at_edge - at_limit), flux)
    return flux


def feed_law(site: Site, feed: Site, index: int, half_cell: Value, area: Value = 1.0) -> FaceLaw:
    """The law of an inlet that is fed. Danckwerts's coefficient is the flow itself."""
    equation = site.problem.equations[index]
    is_held = equation.unknown.inlet.kind == "first_kind"
    coefficient = np.inf if is_held else abs(mean_flow(site, feed, equation))
    return face_law(half_cell, coefficient, feed.state(index), 0.0, area)


def mean_flow(site: Site, feed: Site, equation: Transport) -> Value:
    """The axial flow's mean over the states from the feed's to the site's, as for c_p(T)."""
    if not equation.flow.axial.nonlinear:
        return flow(site, equation, "axial")

    def at(share: float) -> Value:
        between = site.with_state(lambda i: feed.state(i) + share * (site.state(i) - feed.state(i)))
        return flow(between, equation, "axial")

    return sum(
        weight * at(share) for share, weight in zip(GAUSS_POINTS, GAUSS_WEIGHTS, strict=True)
    )
