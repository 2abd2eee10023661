"""The base class of a case whose gas reacts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bedsim import closures
from bedsim.chemistry import mixture, reports
from bedsim.chemistry.correlations import named_value
from bedsim.chemistry.gas import ReactingGas
from bedsim.chemistry.kinetics import Kinetics, WrittenKinetics
from bedsim.chemistry.library import Library
from bedsim.chemistry.mechanism import Mechanism, MechanismKinetics
from bedsim.chemistry.names import describe, first_names, row_of
from bedsim.chemistry.reactions import Reaction
from bedsim.chemistry.shells import GEOMETRIES, MOST_SHELLS
from bedsim.chemistry.species import Species
from bedsim.chemistry.stoichiometry import Stoichiometry
from bedsim.closures._mixtures import is_mixture, mole_fractions
from bedsim.closures._pressure import PIPE, is_empty
from bedsim.errors import InputError, collect_warnings, warn
from bedsim.model.bed import FLOWS, Bed
from bedsim.model.case import Case, chosen_closures
from bedsim.model.fields import Field, apply, as_field
from bedsim.model.parameters import Parameter, parameter
from bedsim.support import binding
from bedsim.support.units import Stated

if TYPE_CHECKING:
    from bedsim.model.grid import Grid

_AIR = {"N2": 0.7809, "O2": 0.2095, "Ar": 0.0096}
_MINOR_SHARE = 0.05
"""So little of the feed may lack transport data without a warning."""
_SAME_FEED = 0.005
"""The share by which the declared feed's temperature may differ from `inlet_temperature`."""
_THE_FEEDS = ("density", "heat_capacity", "gas_temperature")
_PELLETS = ("particle_coefficient", "mass_transfer_coefficient")


def tenth_of_diffusivity(diffusivity: Any) -> Any:
    """A pellet's porosity over its tortuosity is about a tenth. Narrow pores give far less."""
    return diffusivity / 10


class ReactorCase(Case):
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

    species: Any = ()
    feed = parameter("", doc='by moles, as in "H2:4, CO2:1"')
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
    pellet_shells = parameter(10.0, doc="for the pores; their error is in the ±")

    _methods: ClassVar[dict[str, Callable[[Any], Any]]] = {}
    """The parameters above that a case has written as methods, but for the feed."""

    def __init_subclass__(cls) -> None:
        cls._methods = {name: x for name, x in cls._methods.items() if name not in vars(cls)}
        for name in (ReactorCase._own.keys() - {"feed"}) & vars(cls).keys():
            value = vars(cls)[name]
            if callable(value) and binding.required_arguments(value) == ("self",):
                cls._methods[name] = value
                delattr(cls, name)
        if isinstance(vars(cls).get("feed"), Mapping):
            cls.feed = _as_text(cls.feed)
        if isinstance(vars(cls).get("reactant"), list | tuple):
            cls.reactant = " + ".join(cls.reactant)
        super().__init_subclass__()

    def __init__(self, /, **overrides: Any) -> None:
        if isinstance(overrides.get("feed"), Mapping):
            overrides["feed"] = _as_text(overrides["feed"])
        if isinstance(overrides.get("reactant"), list | tuple):
            overrides["reactant"] = " + ".join(overrides["reactant"])
        if "pressure_drop_method" in overrides and overrides["pressure_drop_method"] is None:
            overrides["pressure_drop_method"] = "none"
        super().__init__(**overrides)
        self._idle = () if self.film else _PELLETS
        method = "pressure_drop_method"
        is_chosen = self._own[method] is not ReactorCase._own[method]
        if is_empty(self.bed) and not (is_chosen or method in {*self._given, *self._methods}):
            self._settle(method, PIPE, "the tube is empty")

    def _resolve(self, spec: Parameter) -> Any:
        if spec.name in self._methods and spec.name not in self._given:
            self._given[spec.name] = spec.accept(self._methods[spec.name](self))
        return super()._resolve(spec)

    def _make_bed(self, overrides: dict[str, Any]) -> Bed:
        given = {**self._bed_defaults, **overrides}
        if given.get("gas") is not None:
            raise InputError('This case\'s gas is its feed. Set that, as in feed="H2:4, CO2:1".')
        for name in (name for name in _THE_FEEDS if given.get(name) is not None):
            warn(f"{name} was set, but is not used: it follows from the feed and its species.")
        with collect_warnings():  # The bed that is returned gives them.
            bare = Bed.layered(self._bed_defaults, overrides)
        T, P = bare.inlet_temperature, bare.pressure
        vars(self).update(inlet_temperature=T, pressure=P)
        self._library = Library(self.species, self._folder)
        self._fractions = self._read_feed()
        for species in self._library.own.values():
            species._doubt(T)
        self._fed = {name: self._library.find(name, "the feed") for name in self._fractions}
        fed = mixture.mixture_of(*self._fed.values())
        fractions = np.array(list(self._fractions.values()))
        amounts = fed.amounts(fractions)
        properties = {
            "density": mixture.density(T, P, amounts.sum()),
            "heat_capacity": fed.heat_capacity(T, amounts),
            "gas_temperature": T,
        }
        transport = zip(
            ("viscosity", "gas_conductivity"),
            fed.transport(T, *amounts),
            strict=True,
        )
        self._from_feed = {name: float(x) for name, x in transport if given.get(name) is None}
        self._like_air = [
            n for n, known in zip(self._fractions, fed.has_transport, strict=True) if not known
        ]
        # What is derived is in SI beyond doubt. Only what the user wrote may be in another unit.
        derived = {name: Stated(x) for name, x in (properties | self._from_feed).items()}
        overrides = overrides | {"pressure": bare._given.get("pressure", P)}
        return Bed.layered(self._bed_defaults, overrides | derived)

    def _read_feed(self) -> dict[str, float]:
        feed = self.feed() if callable(self.feed) else self.feed
        if not feed:
            raise InputError(f'{type(self).__name__} needs a feed, such as feed = "H2:4, CO2:1".')
        is_pure = isinstance(feed, str) and not is_mixture(feed) and len(feed.split()) == 1
        fractions: dict[str, float] = {}
        for name, share in mole_fractions({feed.strip(): 1} if is_pure else feed, "feed").items():
            is_air = str(name).lower() == "air" and name not in self._library.own
            for part, part_share in (_AIR if is_air else {str(name): 1.0}).items():
                fractions[part] = fractions.get(part, 0.0) + share * part_share
        return fractions

    def make_gas(
        self,
        grid: Grid,
        *reactions: Reaction | Mechanism,
        catalyst: Any = None,
        products: Sequence[str] | None = None,
        mass_flux: Any = None,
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
        mass_flux : function or Field, optional
            G as it varies with r, in kg/(m² s). By default it is the bed's, and flat. The pressure
            drop and the correlations on the local gas take its mean over the cross-section.

        Returns
        -------
        ReactingGas
            It has the coefficients of the heat equation.

        Examples
        --------
        In `declare`:

        >>> gas = self.make_gas(grid, sabatier, catalyst=self.catalyst_density)  # doctest: +SKIP
        """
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
        fractions = np.bincount(
            [names[name] for name in self._fractions], list(self._fractions.values()), len(species)
        )
        feed = gases.amounts(fractions)
        reactant, basis = self._reactant(kinetics, species, names, feed)
        if self.pores and not 5 <= self.pellet_shells <= MOST_SHELLS:
            raise InputError(
                f"pellet_shells must be from 5 to {MOST_SHELLS}, not {self.pellet_shells:g}."
            )
        if reactant is not None and self.diffusivity is None:
            known = gases.diffusivity(reactant, bed.gas_temperature, bed.pressure, feed)
            value = known or mixture.usual_diffusivity(bed.viscosity, bed.density)
            self._settle("diffusivity", value, "kinetic theory" if known else "Sc = 0.8")
        stoichiometry = Stoichiometry(gases, feed, kinetics.directions, reactant)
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
            basis,
            bed.mass_flux if mass_flux is None else mass_flux,
        )
        self._say_assumptions()
        self._substances = {"species": describe(species, names)}
        return gas

    def _kinetics(self, given: Sequence[Any]) -> tuple[Kinetics, list[Species], dict[str, int]]:
        """With the species, and each one's row by every name that it goes by."""
        reactions = [
            x for part in given for x in (part if isinstance(part, list | tuple) else [part])
        ]
        if len(reactions) == 1 and isinstance(reactions[0], Mechanism):
            kinetics = MechanismKinetics(reactions[0], self._folder, self._fractions, self._fed)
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
                self._settle("reactant", first_names(names)[row], "first written")
                return row, None
        raise InputError(f"Nothing in the feed reacts: it has {', '.join(self._fractions)}.")

    def _settle(self, name: str, value: Any, origin: str) -> None:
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

    def _check_gas(self, state: Mapping[str, np.ndarray], feeds: Sequence[float]) -> None:
        """Judge the solution, from the unknowns all over the bed and the feed's temperatures."""
        if (gas := vars(self).get("_gas")) is None:
            return
        gas._check(state, uses_transport=bool(self._from_feed))
        bed = self.bed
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


def _as_text(feed: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}:{amount}" for name, amount in feed.items())


def _within(name: str, value: Any, highest: float) -> Field:
    """A value that may vary in the bed, checked each time that it is computed."""

    def checked(values: Any) -> Any:
        if (wrong := np.extract((values < 0) | (values > highest), values)).size:
            allowed = "zero or positive" if highest == np.inf else f"from 0 to {highest:g}"
            raise InputError(f"{name} must be {allowed}, not {wrong[0]:g}.")
        return values

    field = as_field(value)
    return field if field.nonlinear else apply(checked, field)
