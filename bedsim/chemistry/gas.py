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
from bedsim.chemistry.species import GAS_CONSTANT
from bedsim.chemistry.stoichiometry import Stoichiometry
from bedsim.closures._pressure import PIPE, check_empty, drag, pipe_drag
from bedsim.errors import InputError, collect_warnings
from bedsim.model.boundary.boundaries import danckwerts, first_kind
from bedsim.model.casefile.case import Case
from bedsim.model.coefficients.arguments import Scope
from bedsim.model.coefficients.fields import (
    IN_TIME,
    TEMPERATURE,
    ZERO,
    Field,
    Points,
    apply,
    as_field,
    unknown_value,
)
from bedsim.model.coefficients.wrapping import function_field
from bedsim.model.equations.grid import Grid, Unknown
from bedsim.model.equations.problem import Transport
from bedsim.model.inputs.bed import FLOWS
from bedsim.symbolic import Value

_VACUUM = 1e-3
"""In Pa. What the rates see past the place where the pressure runs out, until that is noticed."""
_SMALL_RISE = 1e-3
"""In K. A duty's tolerance is absolute below what would warm the gas by this much."""
_LAG = 0.02
"""As a share of a run's duration. It is about the spacing of the output times."""
_PROPERTIES = ("pressure", "density", "heat_capacity", "viscosity", "gas_conductivity")
_DISPERSIONS = ("dispersion", "axial_dispersion")


class ReactingGas:
    """What `ReactorCase.make_gas` returns. Its attributes are fields, for use in any term.

    Parameters
    ----------
    case, grid, kinetics, stoichiometry, names, catalyst, dilution, products, mass_flux, basis, feed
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
        mass_flux: Field | None,
        basis: reports.Basis | None = None,
        feed: Sequence[Any] = (),
    ) -> None:
        feed = feed or stoichiometry.feed.ravel().tolist()
        self._case, self._grid, self._stoichiometry, self._names = case, grid, stoichiometry, names
        self._temperature = T = unknown_value(TEMPERATURE)  # The case may declare it later.
        T.name, labels, self._kinetics = TEMPERATURE, labels_of(names), kinetics
        self._followed: list[str] = []
        self._feed_moles = sum(feed)
        self._entering = [
            (feed[key] - stoichiometry.feed[key].item()) / float(per_progress)
            for key, per_progress in zip(
                stoichiometry.keys, stoichiometry.per_progress, strict=True
            )
        ]
        self._progress = progress = self._declare_progress(labels, kinetics.trace, basis)
        reacts = stoichiometry.reactant is not None
        film, pores = (reacts and wanted for wanted in (case.film, case.pores))
        model = Catalyst(kinetics, stoichiometry, film, pores)

        self._fed = self._feed_properties()
        flux = self._flux_of_the_bed() if mass_flux is None else mass_flux
        self.flow = grid.flow(axial=flux, conservative=False)
        self._mass_flux = abs(self._mean_over_section(flux))
        squared = None if case.pressure_drop_method == "none" else self._declare_pressure()
        self.pressure = self._fed["pressure"]
        if squared is not None:
            self.pressure = apply(np.sqrt, apply(np.maximum, squared, _VACUUM**2))
        amounts = _of_state(lambda T, x: stoichiometry.amounts(x), len(labels), T, progress)
        (moles,) = _of_state(lambda T, x: stoichiometry.moles(x), 1, T, progress)
        self.amounts = {name: amounts[row] for name, row in names.items()}
        self.mole_fractions = {name: amount / moles for name, amount in self.amounts.items()}
        self.density = density(T, self.pressure, moles)
        self.heat_capacity = self._heat_capacity(T, progress)
        self.viscosity, self.gas_conductivity = self._transport(T, progress)

        solid = (1 - case.bed.porosity) * (1 - case.bed.particle.hole_fraction)
        packing = Packing(1 - dilution, catalyst, particles=solid, voids=1 - solid)
        properties = self._properties(T)
        arguments = [properties.get(each.keyword, each) for each in kinetics.arguments]
        pellets = Pellets(grid, model, T, self.pressure, packing, arguments, progress, self._local)
        sources, self._arguments = pellets.sources, kinetics.arguments
        self._heat_release = pellets.heat_release if reacts else ZERO
        self._lacks_heat = stoichiometry.lacks_heat(kinetics.heats)
        if film or not pellets.are_isothermal:
            self._require_heat()

        if progress:
            self._balance_species(sources if reacts else [ZERO] * len(progress))
        if reacts:
            made = [amount - fed for amount, fed in zip(amounts, feed, strict=True)]
            reported = {labels[row]: row for row in products}
            reports.report_yields(grid, stoichiometry, progress[0], feed, made, reported, basis)
            reports.report_production(grid, stoichiometry, self._mass_flux, made, reported)
            reports.report_elements(grid, stoichiometry, self._gained())
        if squared is not None:
            self._balance_pressure(squared, moles)
        grid.result("exit_pressure", self.pressure, unit="Pa", at="end")
        if reacts:
            pellets.report(knows_heat=not self._lacks_heat)
        for label, amount in zip(labels, amounts, strict=True):
            grid.result(f"{label}_fraction", apply(np.maximum, amount / moles, 0.0))

    def _gained(self) -> list[Field]:
        """Each progress since the inlet."""
        pairs = zip(self._progress, self._entering, strict=True)
        return [x - first if isinstance(first, Field) else x for x, first in pairs]

    def _report_isothermal_duty(self) -> None:
        """A bed that is held at one temperature passes on all the heat of its reactions."""
        grid, stoichiometry = self._grid, self._stoichiometry
        if self._lacks_heat or stoichiometry.reactant is None or "heat_duty" in grid.results:
            return
        heats = stoichiometry.heats_released(self._kinetics.heats)
        (released,) = _of_state(
            lambda T, x: [dot(heats(T), x)], 1, self._temperature, self._gained()
        )
        grid.result("heat_duty", self._mass_flux * grid.area * released, unit="W")
        bed = grid.bed
        least = _SMALL_RISE * grid.area * bed.mass_flux * bed.heat_capacity
        grid.results["heat_duty"] = grid.results["heat_duty"]._replace(scale=least)

    def _declare_clock(self, duration: float) -> None:
        """With a given temperature nothing is stored, and the integrator needs one such unknown.

        It lags behind the progress and the pressure, so that the steps follow their changes.
        """
        grid = self._grid
        clock = grid.line("_lagging_progress", initial=0.0, scale=1.0)
        gain = sum((x / x.scale for x in self._progress), self.pressure / grid.bed.pressure - clock)
        lag = as_field(min(_LAG * duration, 1e30))
        grid.equations.append(Transport.local(grid, clock, gain, capacity=lag))

    def _feed_properties(self) -> dict[str, Field]:
        """Those parameters of the bed that describe the feed, as they follow the time."""
        bed, supply = self._case.bed, self._case._supply
        fed = {name: as_field(vars(bed)[name]) for name in (*_PROPERTIES, "gas_temperature")}
        T = supply.fields.get("inlet_temperature", fed["gas_temperature"])
        P = supply.fields.get("pressure", fed["pressure"])
        fed |= {"gas_temperature": T, "pressure": P}
        if supply.varying:
            fed["density"] = density(T, P, self._feed_moles)
        if supply.feed_varies or T.constant is None:
            fed["heat_capacity"] = self._heat_capacity(T, self._entering)
            fed["viscosity"], fed["gas_conductivity"] = self._transport(T, self._entering)
        return fed

    def _flux_of_the_bed(self) -> Field:
        """The flow holds in the form in which it was given, whatever the feed is at the time."""
        bed, supply = self._case.bed, self._case._supply
        if not supply.varying:
            return as_field(bed.mass_flux)
        flow = next((name for name in FLOWS if name in bed._given), "reynolds")
        change = {name: value / vars(bed)[name] for name, value in self._fed.items()}
        molar_mass = change["density"] * change["gas_temperature"] / change["pressure"]
        factors = {
            "velocity": change["density"],
            "reynolds": change["viscosity"],
            "peclet": change["gas_conductivity"] / change["heat_capacity"],
            **dict.fromkeys(("normal_flow", "space_velocity"), molar_mass),
        }
        given = supply.fields[flow] / getattr(bed, flow) if flow in supply.fields else 1.0
        return as_field(bed.mass_flux * given * factors.get(flow, 1.0))

    def _heat_capacity(self, T: Field, progress: Sequence[Any]) -> Field:
        polynomials = self._stoichiometry.heat_capacities()

        def mixed(rows: Rows) -> Rows:
            of_feed, *added = polynomials(rows[0])
            return [of_feed + dot(added, rows[1:])]

        is_large = len(progress) > MOST_TRACED
        function = opaque(mixed, 1, [0.0, *self._stoichiometry.sizes(1.0)]) if is_large else mixed
        return joint_fields(function, 1, [T, *progress], calls_user=False)[0]

    def _mean_over_section(self, flux: Field) -> Field:
        """Correlations and the pressure drop take the mean mass flux, as they do in any bed."""
        grid = self._grid
        if flux.depends <= {IN_TIME}:
            return flux
        mean = grid.line("_mean_mass_flux", guess=grid.bed.mass_flux)
        grid.equations.append(Transport.local(grid, mean, flux - mean))
        return mean

    def _declare_progress(
        self, labels: list[str], trace: float, basis: reports.Basis | None
    ) -> list[Unknown]:
        stoichiometry, unknowns = self._stoichiometry, []
        sizes = stoichiometry.sizes(trace)
        for key, scale, first in zip(stoichiometry.keys, sizes, self._entering, strict=True):
            name = f"_{labels[key]}_made"
            if key == stoichiometry.reactant and not self._case._supply.feed_varies:
                name = "conversion" if basis is None else f"{labels[key]}_conversion"
            unknowns.append(self._grid.unknown(name, inlet=danckwerts(first), scale=scale))
        return unknowns

    def _balance_species(self, sources: Sequence[Field]) -> None:
        """ρD keeps the value that it has in the feed, as it does for mixing by the flow."""
        case, grid, fed = self._case, self._grid, self._with_flow(self._fed)
        across, along = case.dispersion, case.axial_dispersion
        if case._supply.varying or self._mass_flux.constant != case.bed.mass_flux:
            with collect_warnings():  # A profile stays the bed's, and a run in time says so.
                across, along = (correlations.follow(case, name, fed) for name in _DISPERSIONS)
        mixing = fed["density"] * grid.tensor(radial=across, axial=along)
        for unknown, source in zip(self._progress, sources, strict=True):
            grid.equations.append(Transport(unknown, self.flow, mixing, ZERO, ZERO, source))

    def _declare_pressure(self) -> Unknown:
        """P² is solved for. It falls almost linearly, even where P plunges to zero."""
        inlet = first_kind(self._fed["pressure"] ** 2)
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
        # Both sides are multiplied by the flow, so that the pressure falls the way the gas runs.
        along, unmixed = self.flow / bed.mass_flux, grid.tensor(radial=0.0)
        loss = slope * (flux / bed.mass_flux)
        grid.equations.append(Transport(squared, along, unmixed, ZERO, ZERO, loss))
        grid.result("pressure", self.pressure, unit="Pa", at="along")
        grid.result("pressure_drop", self._fed["pressure"] - self.pressure, unit="Pa", at="end")

    def _transport(self, T: Field, progress: Sequence[Any]) -> list[Field]:
        """A viscosity or conductivity that the case gives is held."""
        case, stoichiometry = self._case, self._stoichiometry

        def mixed(T: Value, progress: Rows) -> Rows:
            return stoichiometry.mixture.transport(T, *stoichiometry.amounts(progress))

        names = ("viscosity", "gas_conductivity")
        return [
            field if name in case._from_feed else as_field(getattr(case.bed, name))
            for name, field in zip(names, _of_state(mixed, 2, T, progress), strict=True)
        ]

    def _check(self, points: Points, uses_transport: bool) -> None:
        """Warn where the solved unknowns, at points all over the bed, leave the model's range."""
        T = points.state[TEMPERATURE]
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
        self._followed.append(coefficient if isinstance(coefficient, str) else "")
        return self._local(coefficient, self._temperature)

    def _local(self, coefficient: Any, T: Field) -> Any:
        return correlations.follow(self._case, coefficient, self._properties(T))

    def _properties(self, T: Field) -> dict[str, Field]:
        """The local values of those parameters of the bed that follow the gas."""
        local = {name: getattr(self, name) for name in _PROPERTIES}
        return self._with_flow(local | {"gas_temperature": T})

    def _with_flow(self, gas: dict[str, Field]) -> dict[str, Field]:
        return gas | {
            "mass_flux": self._mass_flux,
            "velocity": self._mass_flux / gas["density"],
            "reynolds": self._mass_flux * self._case.bed.particle_diameter / gas["viscosity"],
        }


def _of_state(
    function: Callable[[Value, Rows], Rows], count: int, T: Field, progress: Sequence[Any]
) -> list[Field]:
    """The rows of a function of the temperature and the progress."""
    state = [T, *progress]
    return joint_fields(lambda rows: function(rows[0], rows[1:]), count, state, calls_user=False)
