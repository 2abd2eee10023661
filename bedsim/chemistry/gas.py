"""A reacting gas on a case's grid: its unknowns, their balances, and its local properties."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bedsim.chemistry import correlations, limits, reports
from bedsim.chemistry.catalyst import Catalyst
from bedsim.chemistry.kinetics import Kinetics, Packing
from bedsim.chemistry.mixture import MOST_TRACED, density
from bedsim.chemistry.names import first_names, labels_of
from bedsim.chemistry.pellets import Pellets
from bedsim.chemistry.rows import Rows, dot, joint_fields, opaque
from bedsim.chemistry.shells import shells
from bedsim.chemistry.species import GAS_CONSTANT
from bedsim.chemistry.stoichiometry import Stoichiometry
from bedsim.closures._pressure import PIPE, check_empty, drag, pipe_drag
from bedsim.errors import InputError
from bedsim.model.arguments import Scope
from bedsim.model.boundaries import danckwerts, first_kind
from bedsim.model.case import Case
from bedsim.model.fields import TEMPERATURE, ZERO, Field, Points, apply, as_field, unknown_value
from bedsim.model.grid import Grid, Unknown
from bedsim.model.problem import Transport
from bedsim.model.wrapping import function_field
from bedsim.symbolic import Value

_VACUUM = 1e-3
"""In Pa. What the rates see past the place where the pressure runs out, until that is noticed."""


class ReactingGas:
    """What `ReactorCase.make_gas` returns. Its attributes are fields, for use in any term.

    Parameters
    ----------
    case, grid, kinetics, stoichiometry, names, catalyst, dilution, products, basis, mass_flux
        Supplied by `make_gas`.

    Attributes
    ----------
    flow : Pair
        The mass flux G, in kg/(m² s), as the vector of a `ConvectionTerm`.
    heat_capacity : Field
        c_p at the local temperature and composition, in J/(kg K).
    pressure, density, viscosity, gas_conductivity : Field
        In Pa, kg/m³, Pa s and W/(m K).
    amounts, mole_fractions : dict of Field
        By species. An amount is in mol/kg, so times G it is a molar flux.

    Examples
    --------
    In the `declare` of a `ReactorCase`:

    >>> gas = self.make_gas(grid, sabatier, catalyst=150)  # doctest: +SKIP
    >>> grid.result("steam_pressure", gas.mole_fractions["H2O"] * gas.pressure)  # doctest: +SKIP
    """

    def __init__(
        self,
        case: Case,
        grid: Grid,
        kinetics: Kinetics,
        stoichiometry: Stoichiometry,
        names: Mapping[str, int],
        catalyst: Field,
        dilution: Field,
        products: Sequence[int],
        basis: reports.Basis | None,
        mass_flux: Any,
    ) -> None:
        self._case, self._grid, self._stoichiometry, self._names = case, grid, stoichiometry, names
        self._temperature = T = unknown_value(TEMPERATURE)  # The case may declare it later.
        T.name, labels = TEMPERATURE, labels_of(names)
        self._progress = progress = self._declare_progress(labels, kinetics.trace, basis)
        film, pores = (bool(progress) and wanted for wanted in (case.film, case.pores))
        model = Catalyst(
            kinetics,
            stoichiometry,
            film,
            shells(case.pellet_geometry, round(case.pellet_shells)) if pores else None,
        )

        self.flow = grid.flow(axial=mass_flux, conservative=False)
        self._mass_flux = self._mean_over_section(self.flow.axial)
        squared = None if case.pressure_drop_method == "none" else self._declare_pressure()
        self.pressure = as_field(case.bed.pressure)
        if squared is not None:
            self.pressure = apply(np.sqrt, apply(np.maximum, squared, _VACUUM**2))
        amounts = self._of_state(lambda T, x: stoichiometry.amounts(x), len(labels))
        (moles,) = self._of_state(lambda T, x: stoichiometry.moles(x), 1)
        self.amounts = {name: amounts[row] for name, row in names.items()}
        self.mole_fractions = {name: amount / moles for name, amount in self.amounts.items()}
        self.density = density(T, self.pressure, moles)
        self.heat_capacity = self._heat_capacity()
        self.viscosity, self.gas_conductivity = self._transport()

        solid = (1 - case.bed.porosity) * (1 - case.bed.particle.hole_fraction)
        packing = Packing(1 - dilution, catalyst, particles=solid, voids=1 - solid)
        properties = self._properties(T)
        arguments = [properties.get(each.keyword, each) for each in kinetics.arguments]
        pellets = Pellets(grid, model, T, self.pressure, packing, arguments, progress, self._local)
        sources, self._arguments = pellets.sources, kinetics.arguments
        self._heat_release = pellets.heat_release if progress else ZERO
        self._lacks_heat = stoichiometry.lacks_heat(kinetics.heats)
        if film or not pellets.are_isothermal:
            self._require_heat()

        if progress:
            self._balance_species(sources)
            made = [amount - fed for amount, fed in zip(amounts, stoichiometry.feed, strict=True)]
            reported = {labels[row]: row for row in products}
            reports.report_yields(grid, stoichiometry, progress[0], made, reported, basis)
            reports.report_production(grid, stoichiometry, self._mass_flux, made, reported)
            reports.report_elements(grid, stoichiometry, progress)
            self._report_isothermal_duty(kinetics)
        if squared is not None:
            self._balance_pressure(squared, moles)
        grid.result("exit_pressure", self.pressure, unit="Pa", at="end")
        if progress:
            pellets.report(knows_heat=not self._lacks_heat)
        for label, amount in zip(labels, amounts, strict=True):
            grid.result(f"{label}_fraction", apply(np.maximum, amount / moles, 0.0))

    def _report_isothermal_duty(self, kinetics: Kinetics) -> None:
        """A bed that is held at one temperature passes on all the heat of its reactions."""
        grid, held = self._grid, self._grid.unknowns.get(TEMPERATURE)
        if held is None or held.conserved or held.guess is None or held.guess.constant is None:
            return
        if not self._lacks_heat:
            heats = self._stoichiometry.heats_released(kinetics.heats)(held.guess.constant)
            released = sum(float(h) * x for h, x in zip(heats, self._progress, strict=True))
            grid.result("heat_duty", self._mass_flux * grid.area * released, unit="W")

    def _of_state(self, function: Callable[[Value, Rows], Rows], count: int) -> list[Field]:
        """The rows of a function of the temperature and the progress."""
        state = [self._temperature, *self._progress]
        return joint_fields(
            lambda rows: function(rows[0], rows[1:]), count, state, calls_user=False
        )

    def _heat_capacity(self) -> Field:
        polynomials = self._stoichiometry.heat_capacities()

        def mixed(rows: Rows) -> Rows:
            of_feed, *added = polynomials(rows[0])
            return [of_feed + dot(added, rows[1:])]

        is_large = len(self._progress) > MOST_TRACED
        function = opaque(mixed, 1, [0.0, *self._stoichiometry.sizes(1.0)]) if is_large else mixed
        return joint_fields(function, 1, [self._temperature, *self._progress], calls_user=False)[0]

    def _mean_over_section(self, flux: Field) -> Field:
        """Correlations and the pressure drop take the mean mass flux, as they do in any bed."""
        grid = self._grid
        if flux.constant is not None:
            return flux
        mean = grid.line("_mean_mass_flux", guess=grid.bed.mass_flux)
        still, unmixed = grid.flow(axial=0), grid.tensor(radial=0)
        grid.equations.append(Transport(mean, still, unmixed, ZERO, ZERO, flux - mean))
        return mean

    def _declare_progress(
        self, labels: list[str], trace: float, basis: reports.Basis | None
    ) -> list[Unknown]:
        stoichiometry, unknowns = self._stoichiometry, []
        for key, scale in zip(stoichiometry.keys, stoichiometry.sizes(trace), strict=True):
            name = f"_{labels[key]}_made"
            if key == stoichiometry.reactant:
                name = "conversion" if basis is None else f"{labels[key]}_conversion"
            unknowns.append(self._grid.unknown(name, inlet=danckwerts(0.0), scale=scale))
        return unknowns

    def _balance_species(self, sources: Sequence[Field]) -> None:
        """ρD keeps the value that it has in the feed, as it does for mixing by the flow."""
        case, grid = self._case, self._grid
        mixing = case.bed.density * grid.tensor(radial=case.dispersion, axial=case.axial_dispersion)
        for unknown, source in zip(self._progress, sources, strict=True):
            grid.equations.append(Transport(unknown, self.flow, mixing, ZERO, ZERO, source))

    def _declare_pressure(self) -> Unknown:
        """P² is solved for. It falls almost linearly, even where P plunges to zero."""
        inlet = first_kind(self._case.bed.pressure**2)
        squared = self._grid.line("_squared_pressure", inlet=inlet, limits=(0, np.inf))
        squared.failure = (
            "The bed runs out of pressure {where}, so this flow cannot pass. Raise the pressure, "
            "lower the flow, shorten the bed, or use larger particles."
        )
        return squared

    def _balance_pressure(self, squared: Unknown, moles: Field) -> None:
        bed, grid = self._case.bed, self._grid
        method, flux = self._case.pressure_drop_method, self._mass_flux
        if method == PIPE:
            check_empty(bed)
            diameter = 2 * (grid.radius - grid.inner_radius)
            viscous, inertial = 0.0, function_field(pipe_drag, flux, self.viscosity, diameter)
        else:
            viscous, inertial = drag(bed, method)
        friction = (viscous * self.viscosity + inertial * flux) * flux
        slope = -2 * GAS_CONSTANT * friction * self._temperature * moles
        along, unmixed = grid.flow(axial=1.0), grid.tensor(radial=0.0)
        grid.equations.append(Transport(squared, along, unmixed, ZERO, ZERO, slope))
        grid.result("pressure", self.pressure, unit="Pa", at="along")
        grid.result("pressure_drop", bed.pressure - self.pressure, unit="Pa", at="end")

    def _transport(self) -> list[Field]:
        """A viscosity or conductivity that the case gives is held."""
        case, stoichiometry = self._case, self._stoichiometry

        def mixed(T: Value, progress: Rows) -> Rows:
            return stoichiometry.mixture.transport(T, *stoichiometry.amounts(progress))

        names = ("viscosity", "gas_conductivity")
        return [
            field if name in case._from_feed else as_field(getattr(case.bed, name))
            for name, field in zip(names, self._of_state(mixed, 2), strict=True)
        ]

    def _check(self, state: Mapping[str, np.ndarray], uses_transport: bool) -> None:
        """Warn where the solved unknowns, at points all over the bed, leave the model's range."""
        points, T = Points(np.nan, np.nan, state), state[TEMPERATURE]
        names, stoichiometry = first_names(self._names), self._stoichiometry
        fields = [self.pressure, *(self.mole_fractions[name] for name in names)]
        table = np.maximum([field.at(points) + 0 * T for field in fields], 0.0)
        limits.check_gas(
            stoichiometry.mixture, names, stoichiometry.feed, T, table[0], table[1:], uses_transport
        )

    def _require_heat(self) -> None:
        if self._lacks_heat:
            raise InputError(
                f'The heat of "{self._lacks_heat}" is not known. Give the Reaction its heat=, or '
                "each of its species an enthalpy=."
            )

    @property
    def heat_release(self) -> Field:
        """−Σ ΔH_j(T) r_j, in W/m³ of bed."""
        if self._lacks_heat:  # A fault in a rate's own signature is reported first.
            for argument in self._arguments:
                argument.read(Scope(self._grid.unknowns, transient=True))
        self._require_heat()
        return self._heat_release

    def local(self, coefficient: str | Callable[..., Any]) -> Any:
        """Make a correlation follow the local gas, in place of the feed.

        Parameters
        ----------
        coefficient : str or function
            The name of one of the case's parameters, a closure, or a function of `bed`.

        Returns
        -------
        float, Profile, function or Field
            The correlation on a bed with the local temperature, pressure and composition. A
            parameter that is not a correlation is returned as it is.

        Examples
        --------
        In `declare`, after `make_gas`:

        >>> k = grid.tensor(radial=gas.local("conductivity"))  # doctest: +SKIP
        """
        return self._local(coefficient, self._temperature)

    def _local(self, coefficient: Any, T: Field) -> Any:
        return correlations.follow(self._case, coefficient, self._properties(T))

    def _properties(self, T: Field) -> dict[str, Field]:
        """The local values of those parameters of the bed that follow the gas."""
        names = ("pressure", "density", "heat_capacity", "viscosity", "gas_conductivity")
        return {name: getattr(self, name) for name in names} | {
            "gas_temperature": T,
            "mass_flux": self._mass_flux,
            "velocity": self._mass_flux / self.density,
            "reynolds": self._mass_flux * self._case.bed.particle_diameter / self.viscosity,
        }
