"""The base class of a case whose gas reacts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bedsim import closures
from bedsim.chemistry import mixture, reports
from bedsim.chemistry.correlations import named_value
from bedsim.chemistry.feeding import FedCase
from bedsim.chemistry.gas import ReactingGas
from bedsim.chemistry.kinetics import Kinetics, WrittenKinetics
from bedsim.chemistry.mechanism import Mechanism, MechanismKinetics
from bedsim.chemistry.names import describe, first_names, row_of
from bedsim.chemistry.reactions import Reaction
from bedsim.chemistry.rows import dot
from bedsim.chemistry.species import Species
from bedsim.chemistry.stoichiometry import Stoichiometry
from bedsim.chemistry.supply import (
    keep_flowing,
    of_time,
    reference_and_changes,
    scan_times,
    values_at,
)
from bedsim.closures._pressure import PIPE, is_empty
from bedsim.errors import InputError, warn
from bedsim.model.casefile.case import chosen_closures, duration_of
from bedsim.model.coefficients.fields import IN_TIME, TEMPERATURE, Field, Points, apply, as_field
from bedsim.model.equations.particles import GEOMETRIES
from bedsim.model.equations.problem import radii, typical_values
from bedsim.model.equations.resolving import resolved
from bedsim.model.equations.timing import LATE
from bedsim.model.inputs.bed import FLOWS
from bedsim.model.inputs.parameters import Parameter, parameter
from bedsim.support.functions import binding
from bedsim.support.quantities.units import Stated, converted

if TYPE_CHECKING:
    from bedsim.model.equations.grid import Grid

_MINOR_SHARE = 0.05
"""So little of the feed may lack transport data without a warning."""
_SAME_FEED = 0.005
"""The share by which the declared feed's temperature may differ from `inlet_temperature`."""
_MEAN_RADIUS = 0.7
"""As a share of the tube's. Half of the cross-section lies within it."""
_LONG_STAY = 0.05
"""The share of a run that the gas may take to cross the bed, before its hold-up matters."""
_PELLETS = ("particle_coefficient", "mass_transfer_coefficient")


def tenth_of_diffusivity(diffusivity: Any) -> Any:
    """A pellet's porosity over its tortuosity is about a tenth. Narrow pores give far less."""
    return diffusivity / 10


class ReactorCase(FedCase):
    """A case whose gas reacts, expands and loses pressure. Its `declare` calls `make_gas`.

    `self.bed` holds the feed at the inlet's temperature and `pressure`, so correlations and flows
    such as `space_velocity` are those of the real gas. A `viscosity` or `gas_conductivity` that
    is given is held; otherwise it follows the gas. `--help` lists the parameters below, and the
    manual's page on reacting gases explains them.

    Parameters
    ----------
    **overrides
        As for `Case`.

    Attributes
    ----------
    feed : str or dict
        By moles, as in "H2:4, CO2:1". It may also be a method that reads the case's parameters.
        In a run in time, it or any of its amounts may follow t, as may the flow, the `pressure`
        and the two temperatures.
    species : list
        Any `Species` of your own, and Cantera files. Others come from Cantera's own data.

    Examples
    --------
    >>> from fipy import ConvectionTerm, DiffusionTerm
    >>> from bedsim import first_kind, run, third_kind
    >>> class Isomeriser(ReactorCase):
    ...     feed, viscosity, mass_flux, pressure = "A:1", 1e-5, 1.0, 5e5
    ...     species = [Species(name, molar_mass=0.058, heat_capacity=140) for name in "AB"]
    ...     def declare(self, make_grid):
    ...         grid = make_grid()
    ...         gas = self.make_gas(grid, Reaction("A -> B", lambda y_A: 20 * y_A, heat=-7e3))
    ...         T = grid.unknown("temperature", inlet=first_kind(333), wall=third_kind(180, 333))
    ...         flow, k = gas.heat_capacity * gas.flow, grid.tensor(radial=1.2)
    ...         return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + gas.heat_release
    >>> round(run(Isomeriser)["conversion"], 3)
    0.44
    """

    reactant = parameter(
        "", doc='whose conversion is reported: a species, "CO + CO2" or an element'
    )
    dilution = parameter(0.0, doc="share of the particles that are inert")
    dispersion = parameter(closures.dispersion.constant_peclet)
    axial_dispersion = parameter(0.0, "m²/s", "axial mass dispersion coefficient")
    pressure_drop_method = parameter(
        "ergun",
        doc="ergun, eisfeld_schnitzlein, pipe for an empty tube, or none to hold the pressure",
        choices=("ergun", "eisfeld_schnitzlein", PIPE, "none"),
    )
    film = parameter(False, doc="solve for the pellets' surface, behind a gas film")
    pores = parameter(False, doc="solve for diffusion inside the pellets")
    particle_coefficient = parameter(closures.particle.gunn, domain="positive")
    mass_transfer_coefficient = parameter(closures.mass_transfer.gunn, domain="positive")
    diffusivity = parameter(None, "m²/s", "of the reactant in the feed", domain="positive")
    pellet_diffusivity = parameter(
        tenth_of_diffusivity, "m²/s", "effective, in the pores", domain="positive"
    )
    pellet_conductivity = parameter(
        float("inf"), "W/(m K)", "for the pores; inf is isothermal", domain="non-negative or inf"
    )
    pellet_geometry = parameter("sphere", doc="sphere, cylinder or slab", choices=tuple(GEOMETRIES))

    _methods: ClassVar[dict[str, Callable[[Any], Any]]] = {}
    """The parameters above that a case has written as methods, but for the feed."""

    def __init_subclass__(cls) -> None:
        cls._methods = {name: x for name, x in cls._methods.items() if name not in vars(cls)}
        for name in (ReactorCase._own.keys() - {"feed"}) & vars(cls).keys():
            value = vars(cls)[name]
            if callable(value) and binding.required_arguments(value) == ("self",):
                cls._methods[name] = value
                delattr(cls, name)
        if isinstance(vars(cls).get("reactant"), list | tuple):
            cls.reactant = " + ".join(cls.reactant)
        super().__init_subclass__()

    def __init__(self, /, **overrides: Any) -> None:
        if isinstance(overrides.get("reactant"), list | tuple):
            overrides["reactant"] = " + ".join(overrides["reactant"])
        if "pressure_drop_method" in overrides and overrides["pressure_drop_method"] is None:
            overrides["pressure_drop_method"] = "none"
        super().__init__(**overrides)
        self._declared: dict[str, Any] = {}
        """What `declare` has said of the feed, and the bed has taken over."""
        self._idle = () if self.film else _PELLETS
        method = "pressure_drop_method"
        is_chosen = self._own[method] is not ReactorCase._own[method]
        if is_empty(self.bed) and not (is_chosen or method in {*self._given, *self._methods}):
            self._record_choice(method, PIPE, "the tube is empty")

    def _resolve(self, spec: Parameter) -> Any:
        if spec.name in self._methods and spec.name not in self._given:
            self._given[spec.name] = spec.accept(self._methods[spec.name](self))
        return super()._resolve(spec)

    def make_gas(
        self,
        grid: Grid,
        *reactions: Reaction | Mechanism,
        catalyst: Any = None,
        products: Sequence[str] | None = None,
        mass_flux: Any = None,
        feed: Any = None,
        pressure: Any = None,
    ) -> ReactingGas:
        """Declare the species, the pressure and the pellets on the grid, with their balances.

        Parameters
        ----------
        grid : Grid
            From `make_grid`.
        *reactions : Reaction or Mechanism
            Any number of reactions, or one mechanism.
        catalyst : float, function or Field, optional
            In kg or m² per m³ of undiluted bed, for rates that are per mass or surface of it. It
            may vary with position, or with any unknown.
        products : list of str, optional
            Those whose yields are reported. By default they are those of the reactions, and none
            of a mechanism's.
        mass_flux : float, function, Profile or Field, optional
            G as it varies with r or t, in kg/(m² s). By default it is the bed's, and flat. If it is
            negative, the gas enters at the far end. The pressure drop, the dispersion and the
            correlations on the local gas take its mean over the cross-section.
        feed, pressure : optional
            In place of the case's parameters of these names, as for an expression in `grid.t`.

        Returns
        -------
        ReactingGas
            It has the coefficients of the heat equation.

        Examples
        --------
        In `declare`:

        >>> gas = self.make_gas(grid, sabatier, catalyst=self.catalyst_density)  # doctest: +SKIP
        """
        self._settle_supply(grid, {"feed": feed, "pressure": pressure})
        bed = self.bed
        kinetics, species, names = self._kinetics(reactions)
        if kinetics.needs_catalyst and catalyst is None:
            raise InputError(
                "The rates are per mass or surface of catalyst. Give make_gas its catalyst=, in kg "
                "or m² per m³ of bed."
            )
        if catalyst is not None and not kinetics.needs_catalyst and reactions:
            raise InputError(
                "catalyst is given, but every rate is per volume of bed, particles or gas. Give a "
                'Reaction its unit="mol/(kg s)" or a Mechanism its surface=, or leave catalyst out.'
            )
        if kinetics.in_gas and (self.film or self.pores):
            raise InputError(
                "With film or pores, every reaction is in the pellets. Leave out the rates that "
                "are per volume of gas, or give a Mechanism gas_reactions=False."
            )
        gases = mixture.mixture_of(*species)
        amounts, reference, variations = self._feed_amounts(gases, names)
        reactant, basis = self._reactant(kinetics, species, names, reference)
        if self.pores:
            if grid.particle_geometry not in ("sphere", self.pellet_geometry):
                raise InputError(
                    f"The particles are the pellets. Set pellet_geometry={grid.particle_geometry}."
                )
            grid.particle_geometry = self.pellet_geometry
        if reactant is not None and self.diffusivity is None:
            known = gases.diffusivity(reactant, bed.gas_temperature, bed.pressure, reference)
            value = known or mixture.usual_diffusivity(bed.viscosity, bed.density)
            self._record_choice("diffusivity", value, "kinetic theory" if known else "Sc = 0.8")
        stoichiometry = Stoichiometry(gases, reference, kinetics.directions, reactant, variations)
        kinetics.prepare(stoichiometry, bed.gas_temperature, bed.pressure, self.film or self.pores)
        wanted = [products] if isinstance(products, str) else products
        rows = (
            kinetics.products if wanted is None else [row_of(n, names, "products") for n in wanted]
        )
        counted = [reactant] if basis is None else np.flatnonzero(basis.reactants).tolist()
        self._gas = gas = ReactingGas(
            self,
            grid,
            kinetics,
            stoichiometry,
            names,
            _within("catalyst", 1.0 if catalyst is None else catalyst, np.inf),
            _within("dilution", self.dilution, 1.0),
            [row for row in rows if row not in counted],
            self._given_flux(mass_flux),
            basis,
            amounts,
        )
        self._say_assumptions()
        self._substances = {"species": describe(species, names)} | self._describe_supply()
        return gas

    def _settle_supply(self, grid: Grid, given: Mapping[str, Any]) -> None:
        """The bed takes over what `make_gas` is given, and the duration that the grid has."""
        new = {n: x for n, x in given.items() if x is not None and n not in self._declared}
        for name in new.keys() & self._stated - self._read:
            warn(f"{name} was set, but is not used, since declare gives make_gas its own.")
        self._declared |= new
        self._functions |= new
        if new or (self._supply.varying and grid.duration not in (None, self._supply.duration)):
            self._duration = grid.duration
            if self._instant is None:
                self._start_again()
        if not self._fed:
            raise InputError(f'{type(self).__name__} needs a feed, such as feed = "H2:4, CO2:1".')
        if self._supply.varying and self._supply.duration is None:
            raise InputError(
                f"{self._supply.varying[0]} follows the time, but the case has no duration. Add "
                'duration = parameter(600, "s"), and a TransientTerm to its heat equation.'
            )

    def _feed_amounts(
        self, gases: mixture.Mixture, names: Mapping[str, int]
    ) -> tuple[list[Any], np.ndarray, np.ndarray]:
        """The feed's mol/kg of each species, and then its `reference_and_changes`."""
        supply = self._supply
        to_species = np.eye(len(gases.masses))[:, [names[name] for name in supply.fractions]]
        if not supply.feed_varies:
            amounts = gases.amounts(to_species @ supply.fractions_at(0.0))
            return amounts.tolist(), amounts, np.zeros((len(amounts), 0))
        fractions = [dot(list(supply.fractions.values()), row) for row in to_species.tolist()]
        fractions = [as_field(share) for share in fractions]
        molar_mass = dot(fractions, gases.masses.tolist())
        scanned = to_species @ supply.fractions_at(supply.times)
        changes = reference_and_changes(scanned / (gases.masses @ scanned))
        return [share / molar_mass for share in fractions], *changes

    def _given_flux(self, flux: Any) -> Field | None:
        if self._instant is not None:  # It may have been written from a bed that is now another.
            return self._flux
        self._flux: Field | None = None
        if flux is not None:
            flux = converted("The mass_flux of make_gas", flux, "kg/(m² s)")
            self._flux = as_field(flux)
            if (in_time := of_time(flux)) is not None:
                self._flux = keep_flowing(
                    in_time,
                    values_at(in_time, scan_times(self._duration or duration_of(self), [in_time])),
                )
            if self._flux.is_zero:
                raise InputError("The mass_flux of make_gas is zero. A reacting gas needs a flow.")
        return self._flux

    def _complete(self, grid: Grid) -> None:
        """What follows from a given temperature, whether that came before `make_gas` or after."""
        gas, held = vars(self).get("_gas"), grid.unknowns.get(TEMPERATURE)
        if gas is None or held is None or held.conserved or held.guess is None:
            return
        given, flux = resolved(held.guess, grid), resolved(gas.flow.axial, grid)
        is_reversed = not flux.nonlinear and typical_values(flux, grid, {}).sum() < 0
        if not given.nonlinear and self._instant is None:
            self._take_inlet_temperature(
                _at(given, grid, grid.length if is_reversed else grid.start)
            )
        if given.depends <= {IN_TIME}:
            gas._report_isothermal_duty()
        if is_reversed and not gas._progress:  # With only a line flowing, z is not turned round.
            for name in grid.results.keys() & {"exit_pressure", "pressure_drop"}:
                grid.results[name] = grid.results[name]._replace(place="start")
        follows_time = self._supply.varying or IN_TIME in given.depends | flux.depends
        follows_time = follows_time or "t" in (binding.meaning(x.keyword) for x in gas._arguments)
        stores = any(unknown.initial is not None for unknown in grid.unknowns.values())
        if follows_time and not stores and (duration := grid.duration or duration_of(self)):
            gas._declare_clock(duration)

    def _take_inlet_temperature(self, given: Field) -> None:
        """Unless the case states `inlet_temperature`, it is the given temperature at the inlet."""
        name, now = "inlet_temperature", float(values_at(given, self._supply.usual_time))
        if now == self.bed.inlet_temperature and (not given.depends or name in self._declared):
            return
        if name not in self._declared and name not in self.bed._given:
            self._functions[name] = self._declared[name] = given if given.depends else Stated(now)
            self._start_again()
        if (
            self._declared.get(name) is not None
        ):  # It moved too, so it was written from the default.
            del self._functions[name]
            self._declared[name] = None
            self._start_again()

    def _kinetics(self, given: Sequence[Any]) -> tuple[Kinetics, list[Species], dict[str, int]]:
        """With the species, and each one's row by every name that it goes by."""
        reactions = [
            x for part in given for x in (part if isinstance(part, list | tuple) else [part])
        ]
        if len(reactions) == 1 and isinstance(reactions[0], Mechanism):
            kinetics = MechanismKinetics(
                reactions[0], self._folder, self._highest_fractions(), self._fed
            )
            return kinetics, kinetics.species, kinetics.indices
        if not all(isinstance(reaction, Reaction) for reaction in reactions):
            raise InputError(
                'make_gas takes reactions, as in Reaction("A -> B", rate), or else one Mechanism.'
            )
        places = {
            name: f'"{equation.text}"'
            for reaction in reactions
            for equation in reaction.equations
            for name in (*equation.reactants, *equation.products)
        }
        places |= dict.fromkeys(self._fractions, "the feed")
        found = {name: self._library.find(name, where) for name, where in places.items()}
        species = list(dict.fromkeys(found.values()))
        names = {name: species.index(each) for name, each in found.items()}
        return (
            WrittenKinetics(reactions, species, names, partial(named_value, self)),
            species,
            names,
        )

    def _highest_fractions(self) -> dict[str, float]:
        supply = self._supply
        if not supply.feed_varies:
            return self._fractions
        return dict(
            zip(supply.fractions, supply.fractions_at(supply.times).max(axis=1), strict=True)
        )

    def _reactant(
        self,
        kinetics: Kinetics,
        species: Sequence[Species],
        names: dict[str, int],
        feed: np.ndarray,
    ) -> tuple[int | None, reports.Basis | None]:
        if not kinetics.directions.size:
            return None, None
        can_react = (feed > 0) & kinetics.directions.any(axis=1)
        if written := str(self.reactant).strip():
            return reports.read_reactant(written, species, names, kinetics.reactants, can_react)
        for row in (*kinetics.reactants, *range(len(feed))):
            if can_react[row]:
                self._record_choice("reactant", first_names(names)[row], "first written")
                return row, None
        raise InputError(f"Nothing in the feed reacts: it has {', '.join(self._fractions)}.")

    def _record_choice(self, name: str, value: Any, origin: str) -> None:
        """Give a parameter that was left open its value, as the summary will show it."""
        vars(self)[name], self._origins[name] = value, origin

    def _say_assumptions(self) -> None:
        if self.pores and self._origins.get("pellet_diffusivity") == tenth_of_diffusivity.__name__:
            warn(
                f"pellet_diffusivity is assumed to be {self.pellet_diffusivity:.2g} m²/s in the "
                "feed, a tenth of the gas's. Set it, since narrow pores give far less."
            )
        used = [
            name
            for name in self._from_feed
            if self._correlations() or (name == "viscosity" and self.pressure_drop_method != "none")
        ]
        if used and sum(self._fractions[name] for name in self._like_air) > _MINOR_SHARE:
            warn(
                f"There are no transport data for {', '.join(self._like_air)}, so air's are "
                f"assumed. Set {' and '.join(used)}."
            )

    def _correlations(self) -> set[str]:
        """The parameters whose correlations read the gas's properties and shape the solution."""
        return {*chosen_closures(self)} - {"dispersion", *self._idle}

    def _check_gas(self, points: Points, feeds: Sequence[float], duration: float) -> None:
        """Judge the solution, from the unknowns all over the bed and the feed's temperatures."""
        if (gas := vars(self).get("_gas")) is None:
            return
        if not duration:  # A steady state has the inputs' last values.
            points = Points(points.r, points.z, points.state, LATE[-1])
        gas._check(points, uses_transport=bool(self._from_feed))
        bed = self.bed
        flux = np.abs(resolved(gas._mass_flux, gas._grid).at(points)).max()
        if (stay := bed.porosity * bed.density * bed.length / flux) > _LONG_STAY * duration > 0:
            warn(
                f"The gas takes about {stay:.2g} s to cross the bed, in a run of {duration:.3g} s. "
                "Its hold-up is not counted, so its composition responds that much too early."
            )
        flow = next((name for name in FLOWS if name in bed._given), "reynolds")
        follows = flow == "velocity" or (flow == "reynolds" and "viscosity" in self._from_feed)
        affected = [f"the {flow}"] * follows + sorted(self._correlations())
        usual = bed.inlet_temperature
        if affected and not min(feeds) / (1 + _SAME_FEED) <= usual <= max(feeds) * (1 + _SAME_FEED):
            warn(
                f"The gas enters at {feeds[-1]:g} K, but its properties were taken at "
                f"inlet_temperature = {usual:g} K for {' and '.join(affected)}. Set "
                "inlet_temperature, and use self.inlet_temperature in declare."
            )


def _at(field: Field, grid: Grid, z: float) -> Field:
    """Its value at one depth, which may follow the time."""
    if field.depends <= {IN_TIME}:
        return field
    r, depends = radii(grid, _MEAN_RADIUS), field.depends & {IN_TIME}
    return Field(lambda points: field.at(Points(r, z, None, points.t)), depends, opaque=True)


def _within(name: str, value: Any, highest: float) -> Field:
    """A value that may vary in the bed, checked each time that it is computed."""

    def checked(values: Any) -> Any:
        if (wrong := np.extract((values < 0) | (values > highest), values)).size:
            allowed = "zero or positive" if highest == np.inf else f"from 0 to {highest:g}"
            raise InputError(f"{name} must be {allowed}, not {wrong[0]:g}.")
        return values

    field = as_field(value)
    return field if field.nonlinear else apply(checked, field)
