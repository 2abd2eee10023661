"""The pellets' unknowns and balances on a grid, or the criteria for leaving them out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bedsim.chemistry.catalyst import Catalyst, Transfer
from bedsim.chemistry.kinetics import Packing
from bedsim.chemistry.rows import Rows, joint_fields, opaque
from bedsim.errors import InputError, collect_warnings, suggest
from bedsim.model.boundary.boundaries import first_kind
from bedsim.model.coefficients.fields import ZERO, Field, as_field
from bedsim.model.equations.grid import Grid, Unknown
from bedsim.model.equations.particles import GEOMETRIES
from bedsim.model.equations.problem import Transport


def effectiveness_factor(modulus: Any, geometry: str = "sphere") -> Any:
    """The share of a first-order rate that is left when the reactant must diffuse into a pellet.

    It is for a rate that you correct yourself. With `pores=True`, a `ReactorCase` needs none.

    Parameters
    ----------
    modulus : float or array
        Thiele's, Λ = (V_p/S_p) √(k/D_e), with k per volume of pellet.
    geometry : {"sphere", "cylinder", "slab"}
        The pellet's shape.

    Returns
    -------
    float or array
        η, from 1 at Λ = 0 to 1/Λ where Λ is large.

    Examples
    --------
    >>> print(effectiveness_factor(1.0).round(4))
    0.6716
    """
    from scipy.special import ive

    if geometry not in GEOMETRIES:
        raise InputError(f"There is no geometry {geometry!r}. {suggest(geometry, GEOMETRIES)}")
    size = GEOMETRIES[geometry]
    modulus = np.maximum(modulus, 1e-30)
    return ive(size / 2, size * modulus) / ive(size / 2 - 1, size * modulus) / modulus


class Pellets:
    """`local` gives a parameter of the case by name, on the local gas at a temperature.

    `arguments` are the fields that the rates read beside the gas's state. The `heat_release` and
    the `sources` of each progress are per volume of bed.
    """

    def __init__(
        self,
        grid: Grid,
        model: Catalyst,
        T: Field,
        P: Field,
        packing: Packing,
        arguments: Sequence[Field],
        progress: Sequence[Field],
        local: Callable[[str, Field], Any],
    ) -> None:
        self._grid, self._model, self._local = grid, model, local
        self._own = self._surface_unknowns() if model.film else []
        self._gas, self._surface = T, self._own[0] if model.film else T
        # An active pellet is the same however it is diluted. Where all are inert, none can be hot.
        is_solved = model.film or model.pores
        of_pellet = packing._replace(active=packing.active > 0 if is_solved else 1.0, voids=0.0)
        self._of_pellet = [T, P, *of_pellet, *arguments, *progress]
        self._mean_gains: list[Field] = []
        count = 1 + model.count
        if is_solved:
            operands = self._operands(model.film, model.pores)
            if model.pores:
                self._declare_pores(operands, self._own[1:] or model.shares(progress))
            rows = joint_fields(
                model.in_pellets, count + len(self._own), [*operands, *self._mean_gains]
            )
        else:
            in_gas: Callable[[Rows], Rows] = model.in_gas
            if not model.kinetics.is_traceable:  # One node has a far shorter Jacobian than many.
                sizes = model.stoichiometry.sizes(model.kinetics.trace)
                in_gas = opaque(in_gas, count, [0.0] * (2 + len(packing)) + sizes)
            rows = joint_fields(in_gas, count, [T, P, *packing, *arguments, *progress])
        self.heat_release, *self.sources = rows[:count]
        if is_solved and packing.active.constant != 1:
            self.heat_release, *self.sources = (row * packing.active for row in rows[:count])
        for unknown, gain in zip(self._own, rows[count:], strict=True):
            self._balance(unknown, gain)

    def _hidden(self, name: str, guess: Any) -> Unknown:
        unknown = self._grid.unknown(f"_{name}", scale=1.0, guess=guess)
        unknown.conserved = None
        return unknown

    def _balance(self, unknown: Unknown, gain: Field, **terms: Any) -> None:
        self._grid.equations.append(Transport.local(self._grid, unknown, gain, **terms))

    def _surface_unknowns(self) -> list[Unknown]:
        guesses = enumerate(self._model.first_guess, 1)
        return [
            self._grid.unknown("surface_temperature", unit="K"),
            *(self._hidden(f"surface_species_{n}", guess) for n, guess in guesses),
        ]

    def _declare_pores(self, operands: list[Any], surface: Rows) -> None:
        """The composition inside the particles, and the bed's unknowns that are means over them."""
        model, count = self._model, self._model.count
        inside = [self._hidden(f"pore_species_{n}", x) for n, x in enumerate(model.first_guess, 1)]
        warmer, *gains = joint_fields(model.in_pores, 1 + count, [*operands, *inside])
        _, *guesses = joint_fields(model.in_pores, 1 + count, [*operands, *model.first_guess])
        conductance = as_field(self._grid.particles.dimension**-2.0)  # A radius is so many V/S.
        for unknown, value, gain, guess in zip(inside, surface, gains, guesses, strict=True):
            unknown.domain, unknown.surface = "particle", first_kind(as_field(value))
            self._balance(unknown, gain, internal_conductance=conductance)
            hindered = guess / (1 + abs(guess))  # Roughly, by diffusion.
            self._mean_gains.append(self._mean(f"{unknown.label}_gain", gain, hindered))
        if not self.are_isothermal:
            mean = self._surface + self._mean("mean_pellet_rise", warmer)
            self._grid.result("mean_pellet_temperature", mean, unit="K", at="hot_spot")

    def _mean(self, name: str, field: Field, guess: Any = None) -> Unknown:
        """A source in the bed is averaged over the particle. With the mean as an unknown of its
        own, the heat release is a field of the bed, which a case may use in any way."""
        mean = self._hidden(name, guess)
        self._balance(mean, field - mean)
        return mean

    def _operands(self, film: bool, pores: bool) -> list[Any]:
        """A coefficient that is not wanted is left at zero."""
        particle, solid = self._grid.bed.particle, 1 - self._grid.bed.porosity
        heat = mass = diffusion = prater = ZERO
        if film:
            heat, mass = (
                as_field(self._local(name, self._gas)) * (solid * particle.specific_surface)
                for name in ("particle_coefficient", "mass_transfer_coefficient")
            )
        if pores:
            per_depth = particle.wetted_surface / particle.solid_volume
            diffusion = as_field(self._local("pellet_diffusivity", self._surface))
            if self._model.pores:
                prater = diffusion * self._resistivity()
            diffusion = diffusion * (solid * (1 - particle.hole_fraction) * per_depth**2)
        return [*self._of_pellet, *Transfer(heat, mass, diffusion, prater), *self._own]

    def _resistivity(self) -> Field:
        conductivity = as_field(self._local("pellet_conductivity", self._surface))
        if conductivity.is_zero:
            raise InputError("pellet_conductivity must be above 0, or inf for isothermal pellets.")
        return as_field(1 / conductivity)

    @property
    def are_isothermal(self) -> bool:
        return not self._model.pores or self._resistivity().is_zero

    def report(self, knows_heat: bool) -> None:
        """Add the criterion for each resistance that is left out, and the effectiveness factor."""
        grid, model = self._grid, self._model
        with collect_warnings():  # A criterion needs only a correlation's order of magnitude.
            operands = [*self._operands(True, True), *self._mean_gains]
        heat, mass, pores, effectiveness = joint_fields(model.criteria, 4, operands)
        if not model.film:
            if knows_heat:
                grid.result("mears_heat", heat, at="hot_spot")
            grid.result("mears_mass", mass, at="hot_spot")
        if not model.pores:
            grid.result("weisz_prater", pores, at="hot_spot")
        else:
            grid.result("effectiveness_factor", effectiveness, at="hot_spot")
