"""The feed, flow, pressure and temperatures of a reacting gas, where they follow the time.

Each becomes a `Field` of t alone. A `Bed` holds numbers, so it takes their values at one time.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from bedsim.closures._mixtures import is_mixture, mole_fractions
from bedsim.errors import InputError, collect_warnings
from bedsim.model.coefficients.fields import IN_TIME, TIME, Field, Points, apply, as_field
from bedsim.model.coefficients.wrapping import Given, function_field
from bedsim.model.equations.timing import LATE
from bedsim.model.inputs.bed import BED_PARAMETERS, FLOWS, HOW_TO_REVERSE, bed_number
from bedsim.support.functions import binding
from bedsim.support.functions.profile import Profile
from bedsim.support.quantities import units

MAY_FOLLOW_TIME = (*FLOWS, "pressure", "inlet_temperature", "wall_temperature", "feed")
LEAST_FLOW = 1e-6
"""As a share of the highest flow. A gas that stores nothing has no composition at rest."""
_SCAN = 8192
"""Even steps through the run at which the inputs are checked, as the integrator's are."""
_NAME_SCAN = 16
"""A function's species are looked for at every so many of those times."""
_SAME_FEED = 1e-10
"""A change in the feed below this share of its moles is round-off."""
Named = Callable[[str], Any]
"""Gives a case's parameter by name, or else None."""


class Held(float):
    """The value that a result records of an input that follows the time. It can stand for it."""

    function: Any

    def __reduce__(self) -> tuple[type, tuple[float]]:
        return float, (float(self),)  # The function may be one that cannot be pickled.


def is_varying(value: Any) -> bool:
    """Whether it is a function, a `Profile` or an expression, or a feed that holds one."""
    return any(map(callable, value.values())) if isinstance(value, Mapping) else callable(value)


def of_time(value: Any) -> Field | None:
    """The value as a field, if it plainly depends on the time and on nothing else."""
    value = value.given if isinstance(value, Given) else value
    if isinstance(value, Field | Profile):
        field = as_field(value)
        return field if field.depends == {IN_TIME} else None
    if callable(value) and [*map(binding.meaning, binding.required_arguments(value))] == ["t"]:
        return function_field(binding.taking(value, binding.required_arguments(value)), TIME)
    return None


def values_at(field: Field, t: Any) -> np.ndarray:
    t = np.asarray(t, dtype=float)
    with np.errstate(all="ignore"):
        return np.broadcast_to(field.at(Points(0.0, 0.0, None, t)), t.shape).astype(float)


def scan_times(duration: float | None, fields: Iterable[Field] = ()) -> np.ndarray:
    """Times all through a run, with the rows of any table. The last is just before its end."""
    if duration == math.inf:
        return LATE
    end = (duration or 1.0) * (1 - 1e-12)
    marks = [t for f in fields for p in f.profiles for t in (*p.time_breaks, *p.time_knots)]
    beside = np.outer(marks, [1 - 1e-12, 1 + 1e-12]).ravel()
    return np.union1d(np.linspace(0, end, _SCAN + 1), beside[(beside > 0) & (beside < end)])


def keep_flowing(flow: Field, values: np.ndarray) -> Field:
    """A flow that stops goes on at a trickle, in the direction in which it mostly runs."""
    least = LEAST_FLOW * np.abs(values).max()
    if values.min() >= least or values.max() <= -least:
        return flow
    return apply(np.where, abs(flow) < least, math.copysign(least, values.sum()), flow)


class Supply:
    """What a case was given as functions, profiles, expressions or methods, by name.

    `numbers` has those of the bed's parameters that turn out to be constant, and `fields` the
    others. `fractions` has the feed's mole fractions, which are fields if it follows the time.
    """

    def __init__(
        self, given: Mapping[str, Any], named: Named, duration: float | None, air: Mapping[str, Any]
    ) -> None:
        self.duration = duration
        self.numbers: dict[str, float] = {}
        self.fields: dict[str, Field] = {}
        for name in given.keys() - {"feed"}:
            value = _filled(name, given[name], named)
            if callable(value):
                self.fields[name] = _field(name, value)
            else:
                self.numbers[name] = bed_number(name, value)
        for name, field in self.fields.items():
            values = self._checked(name, field, may_be_zero=name in FLOWS)
            self.fields[name] = keep_flowing(field, values) if name in FLOWS else field
        self.fractions: dict[str, Any] = {}
        for name, share in self._shares(_filled("feed", given["feed"], named), named).items():
            is_air = bool(air) and str(name).lower() == "air"
            for part, part_share in (air if is_air else {str(name): 1.0}).items():
                self.fractions[part] = self.fractions.get(part, 0.0) + share * part_share
        self.feed_varies = is_varying(self.fractions)

    @property
    def varying(self) -> list[str]:
        """The names of the inputs that follow the time."""
        return sorted(self.fields) + ["feed"] * self.feed_varies

    @cached_property
    def times(self) -> np.ndarray:
        fields = (*self.fields.values(), *map(as_field, self.fractions.values()))
        return scan_times(self.duration, fields)

    @cached_property
    def usual_time(self) -> float:
        """The last time at which the flow is at its highest. The bed takes the values then."""
        if not self.varying:
            return 0.0
        flows = [values_at(f, self.times) for name, f in self.fields.items() if name in FLOWS]
        return float(self.times[::-1][flows[0][::-1].argmax() if flows else 0])

    def bed_values(self, t: float) -> dict[str, float]:
        return self.numbers | {name: float(values_at(f, t)) for name, f in self.fields.items()}

    def fractions_at(self, t: Any) -> np.ndarray:
        """By species, and by time if there are several."""
        if not self.feed_varies:
            return np.array(list(self.fractions.values()))
        return np.array([values_at(as_field(share), t) for share in self.fractions.values()])

    def _checked(self, what: str, field: Field, may_be_zero: bool) -> np.ndarray:
        t = scan_times(self.duration, [field])
        values = values_at(field, t)
        is_good = (values >= 0 if may_be_zero else values > 0) & np.isfinite(values)
        if self.duration and not is_good.all():
            first = is_good.argmin()
            allowed = "zero or positive" if may_be_zero else "positive"
            advice = f" {HOW_TO_REVERSE}" if what in FLOWS and values[first] < 0 else ""
            raise InputError(
                f"{what} is {values[first]:.4g} at t = {t[first]:.4g} s. It must be {allowed}."
                + advice
            )
        if what in FLOWS and self.duration and not values.any():
            raise InputError(f"{what} is zero throughout. A reacting gas needs a flow.")
        return values if values.any() else values + 1

    def _shares(self, feed: Any, named: Named) -> dict[str, Any]:
        if not is_varying(feed):
            return _read(feed) if feed else {}
        if isinstance(feed, Field | Profile):
            raise InputError('The feed needs its species, as in feed={"H2": profile, "N2": 1}.')
        if isinstance(feed, Mapping):
            feed = {name: _filled(f"the feed's {name}", x, named) for name, x in feed.items()}
            feed |= {n: _field(f"the feed's {n}", x) for n, x in feed.items() if callable(x)}
            if not is_varying(feed):
                return _read(feed)
            if any(isinstance(amount, str) for amount in feed.values()):
                feed = partial(_amounts_at, feed)
        if callable(feed):
            feed = _by_species(feed, scan_times(self.duration)[::-_NAME_SCAN][::-1])
        amounts = {name: as_field(amount) for name, amount in feed.items()}
        total = as_field(sum(amounts.values()))
        for name, amount in amounts.items():
            self._checked(f"The feed's {name}", amount, may_be_zero=True)
        self._checked("The sum of the feed's amounts", total, may_be_zero=False)
        return {name: amount / total for name, amount in amounts.items()}


def reference_and_changes(amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the mol/kg of each species at many times: a feed that holds a fair share of all that is
    ever fed, and a column for each independent way in which the feed differs from it."""
    peaks = np.unique(amounts.argmax(axis=1)[amounts.any(axis=1)])
    reference = amounts[:, peaks].mean(axis=1)
    directions, sizes, _ = np.linalg.svd(amounts - reference[:, None], full_matrices=False)
    return reference, directions[:, sizes > _SAME_FEED * np.linalg.norm(amounts)]


def _read(feed: Any) -> dict[str, float]:
    is_pure = isinstance(feed, str) and not is_mixture(feed) and len(feed.split()) == 1
    return mole_fractions({feed.strip(): 1} if is_pure else feed, "feed")


def _filled(name: str, value: Any, named: Named) -> Any:
    """A function with the parameters that it names filled in, or its value if it takes no time."""
    value = value.given if isinstance(value, Given) else value
    if not callable(value) or isinstance(value, Field | Profile):
        return value
    arguments = binding.arguments(value)
    times = [each for each in arguments if binding.meaning(each) == "t"][:1]
    known = {each: named(each) for each in arguments if each not in times}
    for each in (each for each, x in known.items() if x is None and arguments[each]):
        raise InputError(
            f"The function given for {name} takes {each}. It may take the time t, and the case's "
            "parameters by their names."
        )
    known = {each: x for each, x in known.items() if x is not None}
    if not times:
        return _filled(name, value(**known), named)
    return lambda t: value(**known, **{times[0]: t})


def _field(name: str, value: Any) -> Field:
    """A function that gives its values with a unit is converted at each time."""
    is_plain = not isinstance(value, Field | Profile)
    if is_plain and name in BED_PARAMETERS and units.has_unit(value(np.float64(1.0))):
        unit = BED_PARAMETERS[name].unit
        return function_field(lambda t: units.convert(name, value(float(t)), unit), TIME)
    field = function_field(value, TIME, name=name) if is_plain else of_time(value)
    if field is None:
        raise InputError(
            f'{name} may vary with the time alone. Give a Profile along="t", a function of t, or '
            "an expression in grid.t. For a flow that varies with r, give make_gas a mass_flux."
        )
    return field


def _amounts_at(feed: Mapping[str, Any], t: float) -> dict[str, Any]:
    return {name: float(values_at(x, t)) if callable(x) else x for name, x in feed.items()}


def _by_species(function: Callable[[Any], Any], times: np.ndarray) -> dict[str, Field]:
    """The amount of each species that a function of t gives, as text or as a dict."""

    def amounts(t: Any) -> Mapping[str, Any]:
        feed = function(t)
        if isinstance(feed, Mapping) and not any(isinstance(x, str) for x in feed.values()):
            return feed
        with collect_warnings():  # They would differ at every time.
            return _read(feed)

    at_one_time = lru_cache(maxsize=2 * _SCAN)(amounts)
    names = dict.fromkeys(name for t in times for name in at_one_time(t))

    def amount(name: str, t: Any) -> Any:
        found = at_one_time(t) if isinstance(t, float) else amounts(t)
        for other in found.keys() - names.keys():
            raise InputError(f"The feed has {other} only briefly. Give it 0 at the other times.")
        return found.get(name, 0.0)

    return {name: function_field(partial(amount, name), TIME, name="feed") for name in names}
