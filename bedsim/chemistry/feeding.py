"""A case whose bed holds a mixture as it is fed, which may follow the time."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import partial
from types import MethodType
from typing import Any, NoReturn, Self

from bedsim.chemistry import mixture
from bedsim.chemistry.library import Library
from bedsim.chemistry.supply import MAY_FOLLOW_TIME, Held, Supply, is_varying
from bedsim.errors import InputError, collect_warnings, warn
from bedsim.model.casefile import replay
from bedsim.model.casefile.attributes import names_read
from bedsim.model.casefile.case import Case, NewBed, duration_of
from bedsim.model.coefficients.fields import Field
from bedsim.model.inputs.bed import BED_PARAMETERS, FLOWS, STAND_INS, Bed, rivals
from bedsim.model.inputs.parameters import Parameter, Recorded, parameter
from bedsim.support.functions import binding
from bedsim.support.quantities.units import Stated

_AIR = {"N2": 0.7809, "O2": 0.2095, "Ar": 0.0096}
_THE_FEEDS = ("density", "heat_capacity", "gas_temperature")
_OF_THE_GAS = (*_THE_FEEDS, *FLOWS, "viscosity", "gas_conductivity")


class FedCase(Case):
    """The part of `ReactorCase` that reads the feed, and makes the bed from it.

    An input that follows the time reads as a field on the case. The bed has its value at one time.
    """

    species: Any = ()
    feed = parameter("", doc='by moles, as in "H2:4, CO2:1"')

    _functions: dict[str, Any] = {}
    """Those of `MAY_FOLLOW_TIME` that are given as functions, profiles, expressions or methods."""
    _duration: float | None = None
    """The grid's, if that is not the parameter's."""
    _instant: tuple[float, dict[str, float]] | None = None
    """In a copy that `_at` made: its time, and any further values for its bed."""

    def __init_subclass__(cls) -> None:
        written = {name: vars(cls)[name] for name in MAY_FOLLOW_TIME if name in vars(cls)}
        for name in written.keys() & STAND_INS:
            is_read = name in cls._own or name in names_read(cls)
            if isinstance(written[name], Parameter) or (callable(written[name]) and is_read):
                del written[name]  # It is the case's own, and does not set the bed.
        displaced = (*written, *rivals(written))
        cls._functions = {n: x for n, x in cls._functions.items() if n not in displaced}
        for name, value in written.items():
            value = value.default if isinstance(value, Parameter) else value
            if not is_varying(value):
                if isinstance(value, Mapping):
                    cls.feed = as_text(value)
            elif name != "feed" or _first_arguments(value) != ("self",):
                cls._functions[name] = value
                delattr(cls, name)
        super().__init_subclass__()

    def __init__(self, /, **overrides: Any) -> None:
        repeated: dict[str, float] = {}
        if replay.is_record(overrides):
            overrides, repeated = self._replayed(overrides)
        if isinstance(overrides.get("feed"), Recorded):
            overrides["feed"] = overrides["feed"].function
        given = {
            name: overrides[name]
            for name in MAY_FOLLOW_TIME
            if overrides.get(name) is not None and (name == "feed" or name not in self._own)
        }
        displaced = (*given, *rivals(given))
        self._functions = {n: x for n, x in self._functions.items() if n not in displaced}
        self._functions |= {n: overrides.pop(n) for n, x in given.items() if is_varying(x)}
        self._stated = set(given)
        if isinstance(overrides.get("feed"), Mapping):
            overrides["feed"] = as_text(overrides["feed"])
        super().__init__(**overrides)
        self._repeated_flows = repeated

    def _replayed(self, record: dict[str, Any]) -> tuple[dict[str, Any], dict[str, float]]:
        """The inputs behind a result's parameters, with the functions whose values it records."""
        functions = {n: x.function for n, x in record.items() if isinstance(x, Held)}
        inputs, repeated = replay.inputs_of(type(self), record)
        displaced = rivals(functions)
        inputs = {name: x for name, x in inputs.items() if name not in displaced} | functions
        numbers = {name: x for name, x in inputs.items() if isinstance(x, float | str)}
        if held := sorted(self._functions.keys() & {*numbers, *rivals(numbers)} - functions.keys()):
            warn(f"These parameters hold {' and '.join(held)} constant, unlike the case's own.")
        return inputs, {} if functions else repeated

    def _take_bed(self, inner_diameter: float) -> None:
        super()._take_bed(inner_diameter)
        vars(self).update(self._supply.fields)

    def _start_again(self) -> NoReturn:
        """Make the bed anew, now that `declare` has said more about the feed."""
        self._take_bed(self.bed.inner_diameter)
        raise NewBed

    def _at(self, t: float, **values: float) -> Self:
        """A copy whose bed is that of another time. Its inputs follow the time as before."""
        twin = copy.copy(self)
        twin._instant, twin._read, twin._repeated_flows = (t, values), set(), {}
        twin._given, twin._origins = dict(self._given), dict(self._origins)
        twin._take_bed(self.bed.inner_diameter)
        return twin

    def _make_bed(self, overrides: dict[str, Any]) -> Bed:
        given = {**self._bed_defaults, **overrides}
        if given.get("gas") is not None:
            raise InputError('This case\'s gas is its feed. Set that, as in feed="H2:4, CO2:1".')
        for name in (name for name in _THE_FEEDS if given.get(name) is not None):
            warn(f"{name} was set, but is not used: it follows from the feed and its species.")
        self._library = Library(self.species, self._folder)
        if self._instant is None:
            self._supply = self._read_supply(overrides)
        t, further = self._instant or (self._supply.usual_time, {})
        overrides = overrides | self._supply.bed_values(t)
        overrides = {n: x for n, x in overrides.items() if n not in rivals(further)} | further
        with collect_warnings():  # The bed that is returned gives them.
            bare = Bed.layered(self._bed_defaults, overrides)
        fractions = self._supply.fractions_at(t)
        self._fractions = dict(zip(self._supply.fractions, fractions.tolist(), strict=True))
        self._fed = {name: self._library.find(name, "the feed") for name in self._fractions}
        if not self._fed:  # It may yet be given to make_gas.
            return bare
        T, P, fed = bare.inlet_temperature, bare.pressure, mixture.mixture_of(*self._fed.values())
        for species in self._library.own.values():
            species._doubt(T)
        amounts = fed.amounts(fractions)
        properties = {
            "density": mixture.density(T, P, amounts.sum()),
            "heat_capacity": fed.heat_capacity(T, amounts),
            "gas_temperature": T,
        }
        transport = zip(("viscosity", "gas_conductivity"), fed.transport(T, *amounts), strict=True)
        self._from_feed = {name: float(x) for name, x in transport if given.get(name) is None}
        self._like_air = [
            n for n, known in zip(self._fractions, fed.has_transport, strict=True) if not known
        ]
        # What is derived is in SI beyond doubt. Only what the user wrote may be in another unit.
        derived = {name: Stated(x) for name, x in (properties | self._from_feed).items()}
        overrides = overrides | {"pressure": bare._given.get("pressure", P)}
        return Bed.layered(self._bed_defaults, overrides | derived)

    def _read_supply(self, overrides: Mapping[str, Any]) -> Supply:
        """Its functions may read the case's parameters, and the bed's numbers but for the gas's."""
        with collect_warnings():
            bare = Bed.layered(self._bed_defaults, overrides)
        numbers = bare._values(BED_PARAMETERS.keys() - {*_OF_THE_GAS, *STAND_INS})
        vars(self).update(numbers)
        given = {
            name: MethodType(x, self) if _first_arguments(x)[:1] == ("self",) else x
            for name, x in self._functions.items()
        }
        if "feed" not in given:
            given["feed"] = self.feed

        def named(name: str) -> Any:
            return getattr(self, name) if name in self._own else numbers.get(name)

        air = {} if any(name.lower() == "air" for name in self._library.own) else _AIR
        read = partial(Supply, given, named, air=air)
        supply = read(duration=self._duration)
        return read(duration=duration_of(self)) if supply.varying and not self._duration else supply

    def _recorded(self) -> dict[str, Any]:
        values = super()._recorded()
        for name in self._supply.fields.keys() & {*self._stated, *type(self)._functions}:
            values[name] = held = Held(self._bed_values[name])
            held.function = self._functions[name]
        if "feed" in self._functions:
            shares = {name: f"{share:.4g}" for name, share in self._fractions.items()}
            values["feed"] = text = Recorded(as_text(shares))
            text.function = self._functions["feed"]
        return values

    def _describe_supply(self) -> dict[str, str]:
        """For the summary, which shows the bed at one time."""
        when = f"the bed is shown at t = {self._supply.usual_time:.6g} s"
        return dict.fromkeys(self._supply.varying, f"in time; {when}")


def as_text(feed: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}:{amount}" for name, amount in feed.items())


def _first_arguments(value: Any) -> tuple[str, ...]:
    is_function = callable(value) and not isinstance(value, Field)
    return binding.required_arguments(value) if is_function else ()
