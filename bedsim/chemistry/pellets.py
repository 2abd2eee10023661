"""The pellets' unknowns and balances on a grid, or the criteria for leaving them out."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from bedsim.chemistry.catalyst import Catalyst, Transfer
from bedsim.chemistry.kinetics import Packing
from bedsim.chemistry.rows import Rows, joint_fields, opaque
from bedsim.errors import InputError, collect_warnings
from bedsim.model.coefficients.fields import ZERO, Field, as_field
from bedsim.model.equations.grid import Grid, Unknown
from bedsim.model.equations.problem import Transport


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
        self._own = self._unknowns()
        self._gas, self._surface = T, self._own[0] if model.film else T
        # An active pellet is the same however it is diluted. Where all are inert, none can be hot.
        of_pellet = packing._replace(active=packing.active > 0 if self._own else 1.0, voids=0.0)
        self._of_pellet = [T, P, *of_pellet, *arguments, *progress]
        count = 1 + model.count
        if self._own:
            operands = self._operands(model.film, model.shells is not None)
            rows = joint_fields(model.in_pellets, count + len(self._own), operands)
        else:
            in_gas: Callable[[Rows], Rows] = model.in_gas
            if not model.kinetics.is_traceable:  # One node has a far shorter Jacobian than many.
                sizes = model.stoichiometry.sizes(model.kinetics.trace)
                in_gas = opaque(in_gas, count, [0.0] * (2 + len(packing)) + sizes)
            rows = joint_fields(in_gas, count, [T, P, *packing, *arguments, *progress])
        self.heat_release, *self.sources = rows[:count]
        if self._own and packing.active.constant != 1:
            self.heat_release, *self.sources = (row * packing.active for row in rows[:count])
        still, unmixed = grid.flow(axial=0), grid.tensor(radial=0)
        for unknown, gain in zip(self._own, rows[count:], strict=True):
            grid.equations.append(Transport(unknown, still, unmixed, ZERO, ZERO, gain))

    def _unknowns(self) -> list[Unknown]:
        """In the order of the `Catalyst`'s matrix."""
        grid, model = self._grid, self._model
        places = ["surface"] * model.film
        if model.shells is not None:
            places += [f"shell_{n}" for n in range(1, len(model.shells.volumes))]
        own = [grid.unknown("surface_temperature", unit="K")] if model.film else []
        for place in places:
            for number, guess in enumerate(model.first_guess, 1):
                own.append(grid.unknown(f"_{place}_species_{number}", scale=1.0, guess=guess))
                own[-1].conserved = None
        return own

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
            if self._model.shells is not None:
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
        return self._model.shells is None or self._resistivity().is_zero

    def report(self, knows_heat: bool) -> None:
        """Add the criterion for each resistance that is left out, and the effectiveness factor."""
        grid, model = self._grid, self._model
        with collect_warnings():  # A criterion needs only a correlation's order of magnitude.
            operands = self._operands(True, True)
        heat, mass, pores, effectiveness, mean = joint_fields(model.criteria, 5, operands)
        if not model.film:
            if knows_heat:
                grid.result("mears_heat", heat, at="hot_spot")
            grid.result("mears_mass", mass, at="hot_spot")
        if model.shells is None:
            grid.result("weisz_prater", pores, at="hot_spot")
        else:
            grid.result("effectiveness_factor", effectiveness, at="hot_spot")
        if not self.are_isothermal:
            grid.result("mean_pellet_temperature", mean, unit="K", at="hot_spot")
