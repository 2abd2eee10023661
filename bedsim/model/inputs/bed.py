"""The tube, its packing, the gas and the flow, described once for every case."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bedsim.closures import catalogue, gas, particles
from bedsim.errors import InputError, suggest, warn
from bedsim.model.inputs import plausibility
from bedsim.model.inputs.parameters import is_numeric_text, number
from bedsim.support.functions import binding
from bedsim.support.quantities import units
from bedsim.support.quantities.domains import Domain, check

__all__ = ["BED_PARAMETERS", "Bed", "BedParameter"]

Values = Any  # a float, or an array of them


class BedParameter(NamedTuple):
    """One keyword of `Bed`. `domain` is None where it is not a number."""

    default: Any
    unit: str
    doc: str
    domain: Domain | None = "positive"


BED_PARAMETERS: dict[str, BedParameter] = {
    "tube_diameter": BedParameter(0.05, "m", "inner diameter of the tube"),
    "particle_diameter": BedParameter(0.005, "m", "diameter of the sphere of equal volume"),
    "tube_ratio": BedParameter(None, "", "N = D/d_p, in place of particle_diameter"),
    "length": BedParameter(0.5, "m", "length of the bed"),
    "porosity": BedParameter(0.4, "", "void fraction, or a closure: benyahia_oneil", "fraction"),
    "shape": BedParameter("sphere", "", f"particle: {', '.join(particles.NAMES)}", None),
    "reynolds": BedParameter(500.0, "", "particle Reynolds number, on the superficial velocity"),
    "peclet": BedParameter(None, "", "Pe = Re Pr, in place of reynolds"),
    "velocity": BedParameter(None, "m/s", "mean superficial velocity, in place of reynolds"),
    "mass_flux": BedParameter(None, "kg/(m² s)", "superficial mass flux, in place of reynolds"),
    "mass_flow": BedParameter(None, "kg/s", "through one tube, in place of reynolds"),
    "normal_flow": BedParameter(None, "Nm³/s", "the same as a volume at 0 °C and 1 atm"),
    "space_velocity": BedParameter(None, "1/s", "GHSV: normal_flow per volume of bed"),
    "inlet_temperature": BedParameter(333.0, "K", "temperature of the feed"),
    "wall_temperature": BedParameter(283.0, "K", "temperature of the wall"),
    "density": BedParameter(1.13, "kg/m³", "density of the gas"),
    "heat_capacity": BedParameter(1014.0, "J/(kg K)", "heat capacity of the gas"),
    "viscosity": BedParameter(19.04e-6, "Pa s", "viscosity of the gas"),
    "gas_conductivity": BedParameter(0.027, "W/(m K)", "conductivity of the gas"),
    "solid_conductivity": BedParameter(1.0, "W/(m K)", "conductivity of the solid", "non-negative"),
    "emissivity": BedParameter(0.8, "", "of the particles, for radiation", "non-negative"),
    "gas": BedParameter(None, "", "a CoolProp fluid, for the gas properties not given", None),
    "pressure": BedParameter(101325.0, "Pa", "absolute; for `gas` and for a normal flow"),
    "gas_temperature": BedParameter(
        None, "K", "for `gas` and for radiation; by default the mean of inlet and wall"
    ),
}

TUBE_FLOWS = ("mass_flow", "normal_flow", "space_velocity")
"""The flows through the whole tube."""
STAND_INS = (*TUBE_FLOWS, "peclet", "tube_ratio")
"""A case may have its own parameters of these names, and a result records them only if given."""
SIZES = ("particle_diameter", "tube_ratio")
FLOWS = ("reynolds", "velocity", "mass_flux", "peclet", *TUBE_FLOWS)
STANDSTILL = units.Stated(0.0)
"""The one flow of zero that a bed accepts. It is for a stage, as no steady result would exist."""
HOW_TO_REVERSE = (
    "To reverse the flow, keep this positive, and write grid.flow(axial=-self.bed.velocity), or "
    "for a reacting gas make_gas(..., mass_flux=-self.mass_flux)."
)
_DEFAULTS = {name: p.default for name, p in BED_PARAMETERS.items() if name not in STAND_INS}
_KEYWORDS = BED_PARAMETERS | {"inner_diameter": BedParameter(0.0, "m", "", "non-negative")}
_IDEAL_PRESSURE = 100.0  # Pa: so low that any gas is ideal, and steam does not condense
MAY_BE_UNUSED = (
    "porosity",
    "solid_conductivity",
    "emissivity",
    "viscosity",
    "pressure",
    "gas_temperature",
    "inlet_temperature",
    "wall_temperature",
)
"""The bed's other values enter every run, through its flow or its dimensionless results."""


class Bed:
    """A packed tube with gas flowing through it, in SI units and kelvin. It cannot be changed.

    Numbers may be arrays that broadcast, and `array_shape` is then their common shape. They may
    have units, as text such as "50 mm" or as Pint's quantities. None means "not given".

    Parameters
    ----------
    tube_diameter : float, default 0.05
        Inner diameter of the tube, in m.
    particle_diameter : float, default 0.005
        Diameter of the sphere of equal volume, in m.
    tube_ratio : float, optional
        N = D/d_p, in place of `particle_diameter`.
    length : float, default 0.5
        Length of the bed, in m.
    porosity : float, str or callable, default 0.4
        Void fraction between the particles, or a closure that gives it, such as "benyahia_oneil".
    shape : str or Particle, default "sphere"
        A shape, a packing or a particle from `closures.particles`.
    reynolds : float, default 500
        Particle Reynolds number, on the superficial velocity. Give at most one of this and the
        next six: the others follow.
    peclet : float, optional
        Particle Péclet number, Re Pr.
    velocity : float, optional
        Mean superficial velocity, in m/s.
    mass_flux : float, optional
        Superficial mass flux, in kg/(m² s).
    mass_flow : float, optional
        Flow through the tube, in kg/s.
    normal_flow : float, optional
        Flow through the tube, in m³/s of ideal gas at 0 °C and 101325 Pa.
    space_velocity : float, optional
        Normal flow per volume of bed (GHSV), in 1/s.
    inlet_temperature, wall_temperature : float, default 333 and 283
        Temperatures of the feed and of the wall, in K.
    density : float, default 1.13
        Density of the gas at `gas_temperature` and `pressure`, in kg/m³.
    heat_capacity : float, default 1014
        Heat capacity of the gas, in J/(kg K).
    viscosity : float, default 19.04e-6
        Viscosity of the gas, in Pa s.
    gas_conductivity, solid_conductivity : float, default 0.027 and 1
        Conductivities of the gas and of the solid, in W/(m K).
    emissivity : float, default 0.8
        Emissivity of the particles, for radiation.
    gas : str, optional
        A CoolProp fluid, which supplies the properties of the gas that are not given.
    pressure : float, default 101325
        Absolute pressure, in Pa, for `gas` and for a normal flow.
    gas_temperature : float, optional
        Temperature of the gas's properties and of radiation, in K. By default it is the mean of
        the inlet's and the wall's.
    inner_diameter : float, default 0
        Diameter of a core that the gas flows around, in m. It narrows the area over which a flow
        through the tube is spread. A case takes it from its grid's `inner_radius`.

    Examples
    --------
    >>> from bedsim import Bed
    >>> bed = Bed(tube_diameter=0.04, mass_flux=1.904)
    >>> bed.tube_ratio, round(bed.reynolds)
    (8.0, 500)
    """

    tube_diameter: Values
    particle_diameter: Values
    length: Values
    porosity: Values
    shape: str | particles.Particle
    reynolds: Values
    velocity: Values
    mass_flux: Values
    inlet_temperature: Values
    wall_temperature: Values
    density: Values
    heat_capacity: Values
    viscosity: Values
    gas_conductivity: Values
    solid_conductivity: Values
    emissivity: Values
    gas: str | None
    pressure: Values
    gas_temperature: Values
    inner_diameter: Values = 0.0
    array_shape: tuple[int, ...]
    _given: dict[str, Any]
    _model: particles.Particle

    def __init__(self, **parameters: Any) -> None:
        given = {name: _checked(name, value) for name, value in parameters.items()}
        given = {name: value for name, value in given.items() if value is not None}
        shape, model, implied = particles.resolve(given.get("shape", "sphere"))
        values = vars(self)
        plain = {n: float(x) if isinstance(x, float) else x for n, x in given.items()}
        values.update(_DEFAULTS | implied | plain, shape=shape, _model=model, _given=given)
        values["array_shape"] = _common_shape(given)
        if "tube_ratio" in given:
            values["particle_diameter"] = self._particle_diameter()
        if _any(self.particle_diameter >= self.tube_diameter):
            raise InputError(
                "particle_diameter must be less than tube_diameter, but their ratio is "
                f"{np.max(1 / self.tube_ratio):g}. Both are in metres, unless written as in 5mm."
            )
        if _any(self.inner_diameter >= self.tube_diameter):
            raise InputError("inner_diameter must be less than tube_diameter.")
        if _any(self.emissivity > 1):
            raise InputError(f"emissivity must be from 0 to 1, not {np.max(self.emissivity):g}.")
        if self.gas_temperature is None:
            values["gas_temperature"] = (self.inlet_temperature + self.wall_temperature) / 2
        if self.gas is not None:
            wanted = [name for name in gas.PROPERTIES if name not in given]
            values.update(gas.properties(self.gas, self.gas_temperature, self.pressure, wanted))
        elif "pressure" in given and "density" not in given:
            warn("pressure does not change the gas's properties unless gas is set, as in gas=air.")
        values.update(self._flows())
        if callable(self.porosity):
            values["porosity"] = self._mean_porosity()
        for name, likely in plausibility.likely_bed_units(self, given):
            plausibility.warn_of_likely_unit(name, given[name], _KEYWORDS[name].unit, likely)

    def _particle_diameter(self) -> Values:
        if "particle_diameter" in self._given:
            raise InputError(
                "Give only one of particle_diameter and tube_ratio. To keep the particles as they "
                "are, set tube_diameter."
            )
        ratio = self._given["tube_ratio"]
        if _any(ratio <= 1):
            raise InputError(f"tube_ratio is D/d_p, so it must be above 1, not {np.min(ratio):g}.")
        return self.tube_diameter / ratio

    def _mean_porosity(self) -> Values:
        """The value of the closure that was given, which sees the bed at its default porosity."""
        function, vars(self)["porosity"] = self.porosity, _DEFAULTS["porosity"]
        wanted = binding.required_arguments(function)
        is_of_the_bed = all(name == "bed" or name in BED_PARAMETERS for name in wanted)
        if is_of_the_bed:
            value = function(**{n: self if n == "bed" else getattr(self, n) for n in wanted})
        if not is_of_the_bed or callable(value):
            raise InputError(
                "porosity is one number for the bed, as benyahia_oneil gives. Give a profile as "
                "porosity_profile, to a case that has one, such as winterberg."
            )
        return _checked("porosity", value)

    def _flows(self) -> dict[str, Values]:
        named = [name for name in FLOWS if name in self._given] or ["reynolds"]
        if len(named) > 1:
            raise InputError(f"Give only one of {' and '.join(named)}: each sets the flow.")
        flux_per_unit = {
            "reynolds": self.viscosity / self.particle_diameter,
            "velocity": self.density,
            "mass_flux": 1.0,
        }
        name = named[0]
        if name == "peclet":
            factor = flux_per_unit["reynolds"] / self.prandtl
        else:
            factor = self._flux_per_unit(name) if name in TUBE_FLOWS else flux_per_unit.pop(name)
        flux = vars(self)[name] * factor
        return {name: flux / factor for name, factor in flux_per_unit.items()}

    def _flux_per_unit(self, flow: str) -> Values:
        """The mass flux that one unit of a flow through the whole tube gives."""
        if flow == "space_velocity":
            return self._normal_density() * self.length
        area = np.pi / 4 * (self.tube_diameter**2 - self.inner_diameter**2)
        return (1.0 if flow == "mass_flow" else self._normal_density()) / area

    def _normal_density(self) -> Values:
        """The density that the gas would have at 0 °C and 1 atm, were it ideal."""
        density, pressure = self.density, self.pressure
        if self.gas is not None and "density" not in self._given:
            pressure = _IDEAL_PRESSURE
            density = gas.properties(self.gas, self.gas_temperature, pressure, ["density"])[
                "density"
            ]
        return density * self.gas_temperature / units.ZERO_CELSIUS * units.ATMOSPHERE / pressure

    @cached_property
    def mass_flow(self) -> Values:
        """The flow through the tube, in kg/s."""
        return self.mass_flux / self._flux_per_unit("mass_flow")

    @cached_property
    def normal_flow(self) -> Values:
        """The flow through the tube, in m³/s of ideal gas at 0 °C and 1 atm."""
        return self.mass_flux / self._flux_per_unit("normal_flow")

    @cached_property
    def space_velocity(self) -> Values:
        """The normal flow per volume of bed, in 1/s."""
        return self.mass_flux / self._flux_per_unit("space_velocity")

    @classmethod
    def layered(cls, defaults: Mapping[str, Any], overrides: Mapping[str, Any]) -> Bed:
        """A bed from a case's `defaults` and a user's `overrides`, which displace their rivals.

        A flow displaces the other flows, `tube_ratio` the particle diameter, and `gas` the gas
        properties. A shape that has its own size or porosity displaces those.

        Parameters
        ----------
        defaults, overrides : mapping
            Keywords of `Bed`.

        Returns
        -------
        Bed

        Examples
        --------
        >>> from bedsim import Bed
        >>> Bed.layered({"reynolds": 200, "length": 2}, {"velocity": 1})
        Bed(length=2.0, velocity=1.0)
        """
        displaced = rivals(overrides)
        if overrides.get("gas") is not None:
            displaced += gas.PROPERTIES
        if overrides.get("shape") is not None:
            implied = particles.resolve(overrides["shape"])[2]
            displaced += [*implied, *rivals(implied)]
        kept = {name: value for name, value in defaults.items() if name not in displaced}
        return cls(**{**kept, **overrides})

    def replace(self, **changes: Any) -> Bed:
        """A copy with some keywords changed. What was derived is derived afresh.

        Parameters
        ----------
        **changes
            Keywords of `Bed`.

        Returns
        -------
        Bed

        Examples
        --------
        >>> from bedsim import Bed
        >>> Bed(reynolds=200).replace(velocity=1.0).mass_flux
        1.13
        """
        vars(self).get("_read", set()).update(BED_PARAMETERS)  # The copy may read any of them.
        return self.layered(self._given, changes)

    def parameters(self) -> dict[str, Any]:
        """The keywords with the values in use.

        Returns
        -------
        dict
            Values in SI, fit for JSON.

        Examples
        --------
        >>> from bedsim import Bed
        >>> Bed(length="20 cm").parameters()["length"]
        0.2
        """
        return self._values(BED_PARAMETERS)

    def _values(self, names: Iterable[str]) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in names} | {"shape": str(self.shape)}
        return {name: x.tolist() if isinstance(x, np.ndarray) else x for name, x in values.items()}

    @property
    def radius(self) -> Values:
        """R, in m."""
        return self.tube_diameter / 2

    @property
    def tube_ratio(self) -> Values:
        """N = D/d_p."""
        if "tube_ratio" in self._given:
            return vars(self)["tube_ratio"]
        return self.tube_diameter / self.particle_diameter

    @property
    def prandtl(self) -> Values:
        """Pr = μ c_p/λ_g."""
        return self.viscosity * self.heat_capacity / self.gas_conductivity

    @property
    def peclet(self) -> Values:
        """Pe = Re Pr, on the superficial velocity."""
        return self.reynolds * self.prandtl

    @property
    def rho_cp(self) -> Values:
        """The gas's heat capacity per volume, in J/(m³ K)."""
        return self.density * self.heat_capacity

    @property
    def spherical(self) -> bool:
        """Whether the particles are spheres."""
        return isinstance(self._model, particles.Sphere)

    @property
    def particle(self) -> particles.Particle:
        """The particle, at the size that `particle_diameter` gives it."""
        return self._model.scaled_to(self.particle_diameter)

    @property
    def hydraulic_diameter(self) -> Values:
        """4ε/(a₀(1 − ε)) in m, for the voids between the particles."""
        surface_diameter = self._model.sphericity * self.particle_diameter
        return 2 / 3 * surface_diameter * self.porosity / (1 - self.porosity)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Bed cannot be changed. Use bed.replace({name}=...).")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A Bed cannot be changed.")

    def __repr__(self) -> str:
        return f"Bed({', '.join(f'{name}={value!r}' for name, value in self._given.items())})"


def _noted(name: str) -> property:
    """A case's bed notes that this value is read, so that a run can tell of those it never used."""

    def read(bed: Bed) -> Any:
        values = bed.__dict__
        if "_read" in values:
            values["_read"].add(name)
        return values[name]

    return property(read, doc=BED_PARAMETERS[name].doc)


for _name in (*MAY_BE_UNUSED, "reynolds"):
    setattr(Bed, _name, _noted(_name))


def rivals(given: Mapping[str, Any]) -> list[str]:
    """All the ways of stating the flow, and the particles' size, if `given` states them."""
    stated = [names for names in (FLOWS, SIZES) if any(given.get(n) is not None for n in names)]
    return [name for names in stated for name in names]


def bed_value(name: str, value: Any) -> Any:
    """One value for this keyword of `Bed`: a number in SI, a porosity's closure, or a word."""
    if name == "porosity" and (callable(value) or _is_a_name(value)):
        return _checked(name, value)
    return bed_number(name, value) if BED_PARAMETERS[name].domain else value


def _is_a_name(value: Any) -> bool:
    return isinstance(value, str) and not is_numeric_text(value)


def bed_number(name: str, value: Any) -> float:
    """One number for this keyword of `Bed`, in SI."""
    if value is STANDSTILL:
        return value
    _, unit, _, domain = _KEYWORDS[name]
    assert domain is not None
    try:
        return number(name, value, domain, unit)
    except InputError as error:
        if name in FLOWS and units.has_unit(value) and (kind := units.si_unit(value)):
            for flow in FLOWS:
                if flow != name and BED_PARAMETERS[flow].unit == kind:
                    raise InputError(f"{error} Give it as {flow}.") from None
        if name in FLOWS and str(value).lstrip().startswith("-"):
            raise InputError(f"{error} {HOW_TO_REVERSE}") from None
        raise


def _checked(name: str, value: Any) -> Any:
    """The value as the bed keeps it: a number becomes a float, or a read-only array."""
    if name not in _KEYWORDS:
        raise InputError(f"A bed has no parameter {name!r}. {suggest(name, BED_PARAMETERS)}")
    _, unit, _, domain = _KEYWORDS[name]
    if value is None or domain is None:
        return value
    if name == "porosity" and _is_a_name(value):
        return catalogue.find("porosity", value)
    if name == "porosity" and callable(value):
        return value
    if isinstance(value, bool):
        raise InputError(f"{name} must be a number, not {value!r}.")
    if isinstance(value, float | int) or isinstance(value, str) and is_numeric_text(value):
        return bed_number(name, value)
    if units.is_quantity(value):
        return _checked(name, units.convert(name, value, unit))
    if isinstance(value, list | tuple) and any(map(units.has_unit, value)):
        value = [bed_number(name, each) for each in value]
    check(name, value, domain)
    if np.ndim(value) == 0:
        return float(value)
    array = np.array(value, dtype=float)
    array.flags.writeable = False
    return array


def _common_shape(given: dict[str, Any]) -> tuple[int, ...]:
    shapes = {name: x.shape for name, x in given.items() if isinstance(x, np.ndarray)}
    try:
        return np.broadcast_shapes(*shapes.values()) if shapes else ()
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"These arrays do not broadcast together: {listed}.") from None


def _any(condition: Any) -> bool:
    return condition if isinstance(condition, bool) else bool(condition.any())
