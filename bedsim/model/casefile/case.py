"""The base class of every case file."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bedsim.closures import catalogue, particles
from bedsim.closures._constants import constants_in, on, with_constants
from bedsim.closures._families import built_in
from bedsim.closures._registry import code_of
from bedsim.closures.porosity import PackingPorosity
from bedsim.errors import InputError, collect_warnings, suggest
from bedsim.model.casefile import replay
from bedsim.model.casefile.attributes import (
    RESERVED,
    NamesRead,
    attributes,
    is_own,
    is_setting,
    names_read,
)
from bedsim.model.inputs import plausibility
from bedsim.model.inputs.bed import (
    BED_PARAMETERS,
    FLOWS,
    MAY_BE_UNUSED,
    STAND_INS,
    TUBE_FLOWS,
    Bed,
    bed_number,
    bed_value,
    rivals,
)
from bedsim.model.inputs.parameters import (
    Parameter,
    Recorded,
    describe,
    is_numeric_text,
    number,
    parameter,
)
from bedsim.support.functions import binding
from bedsim.support.functions.interpolators import is_interpolator
from bedsim.support.functions.profile import Profile
from bedsim.support.quantities import units
from bedsim.support.quantities.domains import Domain, check

if TYPE_CHECKING:
    from bedsim.model.equations.grid import Grid

GridMaker = Callable[..., "Grid"]
Equation = Any
"""A FiPy equation, or a list of them."""
_MOST_CROSS_SECTIONS = 50
"""An inner radius that depends on the flow is found by repeating the declaration."""


class _FromTheBed:
    """Reads one of the `STAND_INS` from the bed. A case's own attribute hides it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, case: Case | None, owner: type | None = None) -> Any:
        return self if case is None else getattr(case.bed, self._name)


class Case:
    """A bed model. Subclass it, declare parameters as class attributes, and write `declare`.

    Every case has the bed's parameters, and an attribute such as `length = 5` changes that one's
    default. In `declare`, `self.bed` is the `Bed` and each parameter reads as its value in use.

    Parameters
    ----------
    **overrides
        Values for the case's own parameters and for those of `Bed`. A bare number is in the
        parameter's unit. Text such as "50 mm" and Pint's quantities are converted. A closure's
        constant has a name such as "conductivity.K1". A result's `parameters` may be given whole.

    Attributes
    ----------
    bed : Bed
        The tube, the packing, the gas and the flow.
    default_tolerance : float
        For runs and studies that ask for none. A costly case may set a looser one than 1e-4.

    Examples
    --------
    >>> from bedsim import Case, parameter
    >>> class Heated(Case):
    ...     length = "80 cm"
    ...     power = parameter(1e4, "W/m³", "heat released in the bed")
    >>> case = Heated(power="25 kW/m3")
    >>> case.bed.length, case.power
    (0.8, 25000.0)
    """

    default_tolerance: ClassVar[float] = 1e-4
    _own: ClassVar[dict[str, Parameter]] = {}
    _bed_defaults: ClassVar[dict[str, Any]] = {}
    _folder: ClassVar[Path] = Path()
    _idle: tuple[str, ...] = ()
    """The parameters that are read only to judge the solution, and so cannot change it."""
    _names_read: ClassVar[NamesRead] = NamesRead(frozenset({"duration"}))
    """What the class's code reads, in any branch. bedsim reads `duration` for a run in time."""
    _misplaced: ClassVar[tuple[str, ...]] = ()
    """Methods and the like that are named as the bed's parameters are, but cannot set them."""

    def __init_subclass__(cls) -> None:
        cls._names_read = names_read(cls)
        own, bed_defaults = dict(cls._own), {}
        for name, value in attributes(cls).items():
            if not is_setting(cls, name, value):
                if name in BED_PARAMETERS and name not in STAND_INS:
                    cls._misplaced += (name,)
                continue
            if name in RESERVED:
                raise InputError(f"A case cannot have a parameter named {name}. Rename it.")
            if name in BED_PARAMETERS and not is_own(cls, name, value):
                bed_defaults[name] = value.default if isinstance(value, Parameter) else value
                if name in STAND_INS:
                    delattr(cls, name)
                continue
            if isinstance(value, Parameter):
                own[name] = value.named(name, own)
            elif name in own:
                own[name] = own[name].with_default(value)
            else:
                bare = parameter(value) if callable(value) else parameter(value, domain="real")
                own[name] = bare.named(name, own)
            setattr(cls, name, own[name])
        inherited = {n: x for n, x in cls._bed_defaults.items() if n not in rivals(bed_defaults)}
        cls._own, cls._bed_defaults = own, inherited | bed_defaults

    def __init__(self, /, **overrides: Any) -> None:
        self._given: dict[str, Any] = {}
        self._origins: dict[str, str] = {}
        self._read: set[str] = set()
        self._repeated_flows: dict[str, float] = {}
        if replay.is_record(overrides):
            overrides, self._repeated_flows = replay.inputs_of(type(self), overrides)
        bed: dict[str, Any] = {}
        for name, value in overrides.items():
            _check_name(type(self), name)
            if value is None:
                continue
            if name in self._own:
                self._given[name] = self._own[name].accept(value)
            elif name in BED_PARAMETERS:
                bed[name] = bed_value(name, value)
            else:
                self._given[name] = number(name, value, "real")
        self._bed_given = bed
        for name in self._given:
            if "." in name and callable(self._choice(name.partition(".")[0])):
                self._check_constant(name)
        self._take_bed(self._likely_core() if "inner_diameter" in self._own else 0.0)
        self._doubt(bed)

    @classmethod
    def _family_of(cls, name: str) -> str | None:
        return cls._own[name].family if name in cls._own else name if name == "porosity" else None

    def _make_bed(self, overrides: dict[str, Any]) -> Bed:
        """A subclass may supply the properties of its own gas."""
        return Bed.layered(self._bed_defaults, overrides)

    def _take_bed(self, inner_diameter: float) -> None:
        """Make the bed around a core of this diameter, and forget what followed from the last."""
        for name in self._origins:
            self.__dict__.pop(name, None)
        self._origins.clear()
        given = self._bed_given | ({"inner_diameter": inner_diameter} if inner_diameter else {})
        if callable(closure := self._choice("porosity")):
            given["porosity"] = self._formula("porosity")
        self.bed = bed = self._make_bed(given)
        names = [name for name in BED_PARAMETERS if name not in STAND_INS or name in bed._given]
        self._bed_values = bed._values(names)
        self.__dict__.update({n: x for n, x in self._bed_values.items() if n not in STAND_INS})
        if callable(closure):
            self._note_function("porosity")
        self._read.clear()
        vars(bed)["_read"] = self._read

    def _complete(self, grid: Grid) -> None:
        """A subclass may add what depends on the whole of `declare`, or raise `NewBed`."""

    def _likely_core(self) -> float:
        """The parameter `inner_diameter` in m. It holds until the grid states its own."""
        with collect_warnings():
            self._take_bed(0.0)
            diameter = self.inner_diameter
        to_metres = units.conversion(self._own["inner_diameter"].unit or "m", "m")
        if not isinstance(diameter, float) or to_metres is None:
            return 0.0
        is_needed = any(name in self._bed_values for name in TUBE_FLOWS)
        fits = 0 <= to_metres(diameter) < self.bed.tube_diameter
        return to_metres(diameter) if fits or is_needed else 0.0

    def _doubt(self, bed: dict[str, Any]) -> None:
        """Warn of bare numbers that are, for this case, far more plausible in another unit."""
        for name, value in self._given.items():
            spec, is_bare = self._own.get(name), plausibility.is_bare(value)
            if spec and is_bare and (likely := plausibility.likely_own_unit(spec, value, self.bed)):
                plausibility.warn_of_likely_unit(name, value, spec.unit, likely)
        for name in ("inlet_temperature", "wall_temperature"):
            if name in self._bed_defaults and plausibility.is_bare(bed.get(name)):
                default = self._bed_defaults[name]
                default = bed_number(name, default) if units.has_unit(default) else default
                if plausibility.is_like_celsius(name, bed[name], default):
                    plausibility.warn_of_likely_unit(name, bed[name], "K", "°C")

    def declare(self, make_grid: GridMaker) -> Equation:
        """Make the grid and the unknowns, and return the equation. Every case writes its own.

        Parameters
        ----------
        make_grid : callable
            Call it once. The grid that it returns makes the unknowns, flows and tensors.

        Returns
        -------
        Equation
            A FiPy equation, or a list of them with one for each unknown.

        Examples
        --------
        >>> from fipy import ConvectionTerm, DiffusionTerm
        >>> from bedsim import Case, first_kind, run, third_kind
        >>> class Plug(Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         wall = third_kind(180, self.wall_temperature)
        ...         T = grid.unknown("temperature", inlet=first_kind(333), wall=wall)
        ...         flow = self.bed.rho_cp * grid.flow(axial=self.velocity)
        ...         k = grid.tensor(radial=1.2)
        ...         return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T)
        >>> round(run(Plug)["ntu"], 3)
        1.866
        """
        raise InputError(f"{type(self).__name__} needs a method declare(self, make_grid).")

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...

    else:

        def __getattribute__(self, name: str) -> Any:
            """Note the bed's values that are read through the case, as the bed itself does."""
            if name in BED_PARAMETERS:
                object.__getattribute__(self, "__dict__").get("_read", set()).add(name)
            return object.__getattribute__(self, name)

    mass_flow, normal_flow, space_velocity, peclet, tube_ratio = map(_FromTheBed, STAND_INS)

    def _choice(self, name: str) -> Any:
        """What a parameter was given as, or else its default, with a closure's name looked up."""
        if name not in self._own:
            value = self._bed_given.get(name, self._bed_defaults.get(name))
            if "shape" in self._bed_given and name not in self._bed_given:
                value = particles.resolve(self._bed_given["shape"])[2].get(name, value)
            if isinstance(value, str) and not is_numeric_text(value):
                return catalogue.find(name, value, self._folder)
            return value
        spec = self._own[name]
        if name in self._given or spec.default is None:
            return self._given.get(name)
        value = spec.accept(spec.default, self._folder)
        if hasattr(value, "closure") and value.closure.family == "wall":
            return catalogue.paired(value, chosen_closures(self).values())
        return str(self._folder / value) if spec.is_file else value

    def _formula(self, name: str) -> Any:
        """The parameter's `_choice`, with any constants that were given for it."""
        choice = self._choice(name)
        return with_constants(choice, self._given_constants(name)) if callable(choice) else choice

    def _given_constants(self, name: str) -> dict[str, float]:
        start = f"{name}."
        return {n.removeprefix(start): x for n, x in self._given.items() if n.startswith(start)}

    def _check_constant(self, name: str) -> None:
        owner = name.partition(".")[0]
        if name in (known := constants_of(self, owner)):
            return
        if not callable(choice := self._choice(owner)):
            raise InputError(f"{owner} is not given by a closure, so there is no constant {name}.")
        listed = f"It has {', '.join(known)}." if known else "It has none."
        label = describe(choice).split(", ")[0]
        raise InputError(f"{owner} is {label}, which has no constant {name}. {listed}")

    def _note_function(self, name: str) -> None:
        """Record that a parameter came from its function, which thereby used its constants."""
        self._origins[name] = describe(self._choice(name))
        for constant, value in self._given_constants(name).items():
            self.__dict__[f"{name}.{constant}"] = float(value)
            self._origins[f"{name}.{constant}"] = "given"

    def _resolve(self, spec: Parameter) -> Any:
        """A closure is evaluated when the case first reads it, so an unused one cannot warn."""
        name = spec.name
        if name in self._origins:
            raise InputError(f"{name} is computed from itself. Give it, or what it uses, a value.")
        self._origins[name] = "given" if name in self._given else "case default"
        if name not in self._given and spec.default is None:
            value = getattr(self, spec.same_as) if spec.same_as else None
            self._origins[name] = f"as {spec.same_as}" if spec.same_as else "not set"
        else:
            value = self._formula(name)
            if name not in self._given:
                spec.check_reading(spec.written)
            if callable(value) and not isinstance(value, Profile):
                self._note_function(name)
                value = self._call(spec, value)
            if isinstance(value, PackingPorosity):
                value = value.in_tube(self.bed)
        self.__dict__[name] = value = float(value) if isinstance(value, units.Stated) else value
        return value

    def _recorded(self) -> dict[str, Any]:
        """The values in use, fit for JSON. One that was neither given nor read is None."""
        values = dict(self._bed_values)
        for name in (*self._own, *self._given):
            value = self.__dict__.get(name, self._given.get(name))
            if callable(value):
                origin = self._origins.get(name, "given")
                value = describe(value) if origin in ("given", "case default") else origin
                value = value.split(", ")[0]
                if name in self._given:
                    value = Recorded(value)
                    value.function = self._given[name]
            value = float(value) if isinstance(value, units.Stated) else value
            values[name] = value if isinstance(value, float | int | str | None) else repr(value)
        return values

    def _is_apart(self, name: str, spec: Parameter) -> bool:
        """Whether `name` is a parameter that can be had without the one being computed."""
        other = self._own.get(name, spec)
        return other is not spec and not (
            _follows(other, self._given) and other.same_as == spec.name
        )

    def _call(self, spec: Parameter, function: Callable[..., Any]) -> Any:
        """The function's value, or the function if it also takes a position or an unknown."""
        if is_interpolator(function):
            return function
        values: dict[str, Any] = {}
        wanted = binding.arguments(function)
        for name, required in wanted.items():
            is_the_beds = name in BED_PARAMETERS and name not in self._own
            is_the_beds &= required or name not in STAND_INS
            if name == "bed" or is_the_beds or self._is_apart(name, spec):
                values[name] = getattr(self, name)
        if binding.is_left_open(function, wanted, values):
            bound = binding.ParameterFunction(function, **values)
            bound.parameter = spec.name
            return bound
        try:
            value = function(**values)
        except ArithmeticError as error:
            if not (changed := self._given_constants(spec.name)):
                raise
            listed = ", ".join(f"{spec.name}.{name} = {x:g}" for name, x in changed.items())
            raise InputError(f"{spec.name} cannot be computed with {listed}: {error}.") from None
        if callable(value):
            return value
        if units.is_quantity(value):
            value = units.convert(spec.name, value, spec.unit, difference=bool(spec.is_difference))
        if not isinstance(value, numbers.Real) and getattr(value, "shape", None) != ():
            raise InputError(f"The function given for {spec.name} must return one number.")
        check(f"{spec.name} from {describe(function)}", value, spec.domain)
        return float(value)


class NewBed(BaseException):
    """Stops a declaration that began with the wrong bed. The case's own code must not catch it."""


def declare_case(case: Case, make_grid: GridMaker) -> Equation:
    """Call the case's `declare`, with a bed whose cross-section is the grid's.

    If the grid has another inner radius than the bed, the bed takes it and `declare` starts again.
    """
    grids: list[Grid] = []

    def checking(**options: Any) -> Grid:
        core = 2 * number("inner_radius", options.get("inner_radius", 0.0), "real", "m")
        if 0 <= core < case.bed.tube_diameter and core != case.bed.inner_diameter:
            with collect_warnings():  # They were given when the case was made.
                case._take_bed(core)
            raise NewBed
        grids.append(make_grid(**options))
        return grids[-1]

    for _ in range(_MOST_CROSS_SECTIONS):
        with suppress(NewBed):
            grids.clear()
            declared = case.declare(checking)
            if grids:
                case._complete(grids[-1])
            for name, value in case._repeated_flows.items():
                replay.check_repeat(name, value, getattr(case.bed, name))
            return declared
    raise InputError("declare must call make_grid once, with an inner_radius that stays the same.")


def parameters_of(case: Case) -> tuple[dict[str, Any], dict[str, str]]:
    """The values in use, fit for JSON, and the origins of those that are not the bed's own numbers.

    Unused ones are None. A closure's constants are there only if they were given.
    """
    names = [*case._own, "porosity", *case._given]
    used = [name for name in names if name in case._origins and vars(case).get(name) is not None]
    return case._recorded(), {name: case._origins[name] for name in used}


def chosen_closures(case: Case) -> dict[str, Any]:
    """The closure of each parameter that has one, whether given or by default."""
    given, chosen = case._given, {}
    for name, spec in case._own.items():
        value = given.get(name, spec.default)
        if spec.family and isinstance(value, str):
            value = spec.accept(value, case._folder)
        if hasattr(value, "closure"):
            chosen[name] = value
    return chosen


def formula_of(case: Case, name: str) -> Any:
    """The number or the function behind a parameter, with any constants that were given for it."""
    spec = case._own[name]
    follows = _follows(spec, case._given)
    return formula_of(case, str(spec.same_as)) if follows else case._formula(name)


def constants_of(case: Case, name: str) -> dict[str, float]:
    """The constants of the function behind a parameter, under names such as `conductivity.K1`."""
    choice = case._choice(name) if name in case._own or name == "porosity" else None
    if not callable(choice):
        return {}
    filled = binding.arguments(choice).keys() & {*case._own, *BED_PARAMETERS.keys() - STAND_INS}
    values = constants_in(choice)
    values |= {n: x for n, x in case._given_constants(name).items() if n in values}
    bed = vars(case).get("bed")  # While the case is being made, only the names are wanted.
    return {
        f"{name}.{constant}": float(on(bed, value)) if bed else math.nan
        for constant, value in values.items()
        if constant not in filled - {name}
    }


def closure_code(case: Case) -> dict[str, str]:
    """The text of each of the user's closures that the case used, by the name of its file."""
    names = [name for name in (*case._own, "porosity") if name in case._origins]
    return {file: text for name in names for file, text in code_of(case._choice(name)).items()}


def present_value(case: Case, name: str) -> Any:
    """The value in use of any parameter: the case's own, the bed's, or a closure's constant."""
    _check_name(type(case), name)
    if "." not in name:
        return getattr(case if name in case._own else case.bed, name)
    case._check_constant(name)
    return constants_of(case, name.partition(".")[0])[name]


def named_closures(case: type[Case], settings: Iterable[tuple[str, Any]]) -> catalogue.Named:
    """The users' closures that the settings or the defaults name, for `catalogue.using`."""
    defaults = {name: spec.default for name, spec in case._own.items()} | case._bed_defaults
    named = {}
    for pairs, folder in ((defaults.items(), case._folder), (settings, Path())):
        for name, text in pairs:
            family = case._family_of(name)
            if family and isinstance(text, str) and not is_numeric_text(text):
                with suppress(InputError):  # The runs that need it will say why.
                    named[family, text] = catalogue.find(family, text, folder)
    return {key: f for key, f in named.items() if f not in built_in(key[0]).values()}


def duration_of(case: Case) -> float | None:
    """The case's parameter `duration` in seconds, if it has one."""
    if "duration" not in case._own or case.duration is None:
        return None
    unit = case._own["duration"].unit or "s"
    if (to_seconds := units.conversion(unit, "s")) is None or callable(case.duration):
        raise InputError('The duration must be a time. Declare it as parameter(600, "s").')
    return float(to_seconds(case.duration))


def unused_overrides(case: Case) -> list[str]:
    """The values that the user gave, and that the run has not read."""
    return [name for name in case._given if name not in case.__dict__] + _unused_in_the_bed(case)


def _unused_in_the_bed(case: Case) -> list[str]:
    """A value at its default is let pass, as are those on which the flow or the gas rests."""
    read, values = set(case._read), vars(case.bed)
    stated = values["_given"].keys()
    if stated & {"gas", "normal_flow", "space_velocity"} or read & {*TUBE_FLOWS[1:]}:
        read |= {"gas_temperature", "pressure"}
    if "density" not in stated or "density" in case._bed_given:
        read.add("pressure")  # The bed has warned of it, or it is the state of the user's density.
    if "reynolds" in read or not stated & {*FLOWS} - {"reynolds"}:
        read.add("viscosity")
    if "gas_temperature" in read:
        read |= {"inlet_temperature", "wall_temperature"}
    defaults = {name: BED_PARAMETERS[name].default for name in MAY_BE_UNUSED} | case._bed_defaults
    return [
        name
        for name in MAY_BE_UNUSED
        if name in case._bed_given and name not in read and values[name] != defaults[name]
    ]


def has_parameter(case: type[Case], name: str) -> bool:
    """Whether it is the case's own, the bed's, or could be a constant of one's function."""
    owner, dot, constant = name.partition(".")
    if not dot:
        return name in case._own or name in BED_PARAMETERS
    is_numeric = case._own[owner].is_numeric if owner in case._own else owner == "porosity"
    return is_numeric and constant.isidentifier()


def _check_name(case: type[Case], name: str) -> None:
    if not has_parameter(case, name):
        hint = suggest(name, parameter_names(case))
        raise InputError(f"This case has no parameter {name}. {hint}")


def domain_of(case: type[Case] | Case, name: str) -> Domain | None:
    """The domain of a numeric parameter, for those who vary it.

    A constant may be set to any number, but one that is positive in a given case is kept so.
    """
    _check_name(case if isinstance(case, type) else type(case), name)
    if "." in name:
        is_positive = isinstance(case, Case) and present_value(case, name) > 0
        return "non-negative" if is_positive else "real"
    if name in case._own:
        return case._own[name].domain if case._own[name].is_numeric else None
    return BED_PARAMETERS[name].domain


def check_value(case: type[Case], name: str, value: Any) -> None:
    """Refuse a value that this parameter could not take, whatever the others are."""
    _check_name(case, name)
    if name in case._own:
        case._own[name].accept(value)
    elif name == "shape":
        particles.resolve(value)
    elif name in BED_PARAMETERS:
        bed_value(name, value)
    else:
        number(name, value, "real")


def _follows(spec: Parameter, given: dict[str, Any]) -> bool:
    return spec.same_as is not None and spec.default is None and spec.name not in given


def flows_of(case: type[Case]) -> tuple[str, ...]:
    """The names that each set the flow of this case's bed."""
    return tuple(name for name in FLOWS if name not in case._own)


def value_of(case: type[Case], name: str, value: Any) -> float:
    """One number in the unit and the domain of this numeric parameter."""
    if (domain := domain_of(case, name)) is None:
        raise InputError(f"{name} is not a number that can vary.")
    if name not in case._own:
        return number(name, value, domain, unit_of(case, name))
    spec = case._own[name]
    found = number(name, value, domain, spec.unit, difference=bool(spec.is_difference))
    spec.check_reading(value)
    return found


def unit_of(case: type[Case], name: str) -> str:
    if name in case._own:
        return case._own[name].unit
    return "" if "." in name else BED_PARAMETERS[name].unit


def parameter_names(case: type[Case]) -> list[str]:
    """The case's own, the bed's, and the constants of its default closures."""
    defaults = {name: spec.default for name, spec in case._own.items()}
    constants = [
        f"{name}.{constant}"
        for name, default in defaults.items()
        if hasattr(default, "closure")
        for constant in default.closure.constants
    ]
    return list(dict.fromkeys([*case._own, *BED_PARAMETERS, *constants]))
