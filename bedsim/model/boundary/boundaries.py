"""Boundary builders. They know no case, and work on a plain FiPy mesh too.

A value is a number, a `Profile`, or a function: of z on a wall, of r on the inlet, and of any
unknown, which is then read on that boundary. A number may come with its unit, as in
`third_kind("180 W/(m² K)", "10 °C")`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

from bedsim.model.boundary.plain import boundary_term
from bedsim.model.coefficients.fields import ZERO, Field, as_field
from bedsim.model.inputs.parameters import number
from bedsim.support.quantities.domains import check
from bedsim.support.quantities.units import converted

Kind = Literal["first_kind", "third_kind", "given_flux", "danckwerts", "outflow"]


@dataclass(frozen=True, eq=False)
class Boundary:
    """The flux conducted out of the bed is `coefficient * (T - value) + flux`."""

    kind: Kind
    value: Any = ZERO
    coefficient: Any = ZERO
    flux: Any = ZERO
    layer: float | None = None
    fluid: Field | None = None
    """The coolant's or furnace's temperature, if a tube or a film lies between it and `value`."""

    @property
    def beyond(self) -> Field:
        """The temperature on which the overall coefficient and the NTU are based."""
        return self.value if self.fluid is None else self.fluid

    @property
    def is_closed(self) -> bool:
        return self.coefficient.is_zero and self.flux.is_zero

    @property
    def has_value(self) -> bool:
        return self.kind in ("first_kind", "third_kind", "danckwerts")

    @property
    def fields(self) -> tuple[Field, Field, Field]:
        return self.value, self.coefficient, self.flux

    def in_unit(self, unit: str) -> Boundary:
        """The same boundary with its quantities converted for an unknown in `unit`, or to SI."""
        coefficient_unit = "W/(m² K)" if unit == "K" else None
        flux_unit = "W/m²" if unit == "K" else f"({unit}) m/s" if unit else None
        return replace(
            self,
            value=converted(f"The value of {self.kind}", self.value, unit or None),
            coefficient=converted("The coefficient", self.coefficient, coefficient_unit),
            flux=converted("The flux of given_flux", self.flux, flux_unit),
        )

    def along(self, axis: str) -> Boundary:
        """The same boundary with its values as fields, lying along r or along z."""
        value, coefficient, flux = [as_field(part, axis) for part in self.fields]
        return Boundary(self.kind, value, coefficient, flux, self.layer, self.fluid)

    def term(self, variable: Any, faces: Any, *, conductivity: Any = 0.0, flow: Any = None) -> Any:
        """The heat gained through `faces` of a plain FiPy mesh, as FiPy terms.

        Add it to the side of the equation that has the `DiffusionTerm`. `conductivity` is the
        one normal to the faces, and `flow` is the `ConvectionTerm`'s coefficient.
        """
        return boundary_term(self.in_unit(""), variable, faces, conductivity, flow)


def first_kind(value: Any, *, layer: float | str | None = None) -> Boundary:
    """A given value, on a wall or at the inlet.

    Parameters
    ----------
    value : float, function or Surroundings
        In K for a temperature. On a wall it may be a `coolant`, a `tube_wall` or `radiation`.
    layer : float, optional
        The depth of a wall layer in which the conductivity falls, in m. It does not change the
        solution: it defines the wall Nusselt number, as in Smirnov et al., eq 6.

    Returns
    -------
    Boundary
        To give to `grid.unknown`.

    Examples
    --------
    >>> wall = first_kind(283)
    """
    depth = None if layer is None else float(number("The wall layer", layer, "positive", "m"))
    return Boundary("first_kind", value, math.inf, layer=depth)


def third_kind(coefficient: Any, value: Any) -> Boundary:
    """A flux `coefficient * (T - value)` out of the bed.

    Parameters
    ----------
    coefficient : float or function
        In W/(m² K) for heat. Zero is adiabatic, and infinity is the first kind.
    value : float, function or Surroundings
        In K for a temperature. On a wall it may be a `coolant`, a `tube_wall` or `radiation`.

    Returns
    -------
    Boundary
        To give to `grid.unknown`.

    Examples
    --------
    >>> wall = third_kind(180, 283)
    """
    name = "The coefficient of third_kind"
    if isinstance(size := converted(name, coefficient), float | int):
        check(name, size, "non-negative or inf")
    return Boundary("third_kind", value, coefficient)


def given_flux(flux: Any) -> Boundary:
    """A given flux, positive out of the bed like the heat duty.

    Parameters
    ----------
    flux : float or function
        In W/m² for heat. A function of an unknown is given its value on the boundary.

    Returns
    -------
    Boundary
        To give to `grid.unknown`.

    Examples
    --------
    >>> wall = given_flux(lambda T: 0.8 * 5.67e-8 * (T**4 - 300**4))
    """
    return Boundary("given_flux", flux=flux)


def adiabatic() -> Boundary:
    """No flux: an insulated wall for heat, a closed wall for a species.

    Returns
    -------
    Boundary
        To give to `grid.unknown`.

    Examples
    --------
    >>> wall = adiabatic()
    """
    return given_flux(0.0)


def danckwerts(value: Any) -> Boundary:
    """An inlet whose feed is at `value`, with nothing conducted back upstream.

    Parameters
    ----------
    value : float or function of r
        Of the feed, in K for a temperature.

    Returns
    -------
    Boundary
        To give to `grid.unknown`.

    Examples
    --------
    >>> inlet = danckwerts(333)
    """
    return Boundary("danckwerts", value)


def outflow() -> Boundary:
    """An exit with no axial gradient, through which the flow leaves. It is the default.

    Returns
    -------
    Boundary
        To give to `grid.unknown`.

    Examples
    --------
    >>> outlet = outflow()
    """
    return Boundary("outflow")
