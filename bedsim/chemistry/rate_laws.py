"""Call a user's rate function on many points, with its arguments filled by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bedsim.chemistry.names import identifier
from bedsim.chemistry.reactions import Reaction
from bedsim.chemistry.rows import Rows, stacked
from bedsim.chemistry.species import GAS_CONSTANT
from bedsim.errors import InputError
from bedsim.model.coefficients.arguments import Scope, _defaulted, _variable
from bedsim.model.coefficients.fields import TEMPERATURE, ZERO, Field
from bedsim.model.coefficients.wrapping import Given, Variables, variable_field
from bedsim.support.functions import binding
from bedsim.symbolic import Traceable, Value

_KINDS = {
    "p": "p",
    "partial_pressures": "p",
    "c": "c",
    "C": "c",
    "concentrations": "c",
    "y": "y",
    "x": "y",
    "mole_fractions": "y",
}
_OF_ONE = {"p": "p", "P": "p", "c": "c", "C": "c", "y": "y", "x": "y"}
_SEVERAL = list | tuple
_TOTAL_PRESSURE = ("P", "pressure", "total_pressure")
GAS_PROPERTIES = (
    "density",
    "heat_capacity",
    "viscosity",
    "gas_conductivity",
    "mass_flux",
    "velocity",
    "reynolds",
)
"""A rate gets the local value of these parameters of the bed, and not the feed's."""
TRIAL_SHARES = np.array([1.0, 0.7, 0.4])
"""They make three different points, at which a rate is tried before the solve."""


class _BySpecies(dict[str, Any]):
    """What a function gets for `p`, `c` or `y`."""

    def __missing__(self, name: str) -> Any:
        raise InputError(_not_in_gas(f"A rate asks for {name}", self))


def _not_in_gas(finding: str, names: Any) -> str:
    return (
        f"{finding}, but the gas has only {', '.join(names)}. Correct the name, or add that "
        "species to the feed, if need be with an amount of 0."
    )


class Argument(Given):
    """An argument of a rate that is neither the gas's state nor a parameter.

    It may name an unknown that is declared later, so it is read once the case is declared.
    """

    def __init__(self, law: RateLaw, keyword: str) -> None:
        super().__init__(law.reaction.rate, "z")
        self._law, self.keyword = law, keyword

    def read(self, scope: Scope, variables: Variables = variable_field, side: str = "") -> Field:
        """Zero stands in for an argument that keeps its default, and is not passed on."""
        variable = self._law.bind(scope).get(self.keyword)
        return ZERO if variable is None else variables(variable)


class RateLaw:
    """The rates of one `Reaction`, in its own unit.

    `indices` gives each species' row by its names, and `parameter` a case's parameter by name, or
    else None. `used` holds the rows that the function reads. The caller supplies a row of values
    for each of the `arguments`.
    """

    def __init__(
        self, reaction: Reaction, indices: Mapping[str, int], parameter: Callable[[str], Any]
    ) -> None:
        self.reaction, self._indices, self._parameter = reaction, indices, parameter
        self._label = f'The rate of "{reaction.equations[0].text}"'
        self._signature = binding.arguments(reaction.rate)
        self._fixed: dict[str, Any] = {}
        self._local: dict[str, tuple[str, int | None]] = {}
        self.arguments: list[Argument] = []
        for name in self._signature:
            if meaning := self._meaning(name):
                self._local[name] = meaning
            elif name not in GAS_PROPERTIES and (value := parameter(name)) is not None:
                self._fixed[name] = value
            else:
                self._local[name] = "argument", len(self.arguments)
                self.arguments.append(Argument(self, name))
        self._kinds = {kind for kind, _ in self._local.values()}
        rows = [row for kind, row in self._local.values() if kind in _KINDS]
        reads_all = None in rows or {"conversion", "X"} & {*self._signature}
        self.used = set(indices.values()) if reads_all else set(rows)
        self._unbound = [a.keyword for a in self.arguments if a.keyword not in GAS_PROPERTIES]
        self._variables: dict[str, str] = {}
        self._count, self._takes_arrays = len(reaction.equations), True

    def prepare(self, T: np.ndarray, pressures: Rows, in_pellets: bool) -> None:
        """Take the trial points. The trial waits for `bind` if there are arguments to bind."""
        self._trial, self._in_pellets = (T, pressures), in_pellets
        if not self._unbound:
            self._try_arrays(Scope())

    def bind(self, scope: Scope) -> dict[str, str]:
        """The coordinate or unknown that each argument stands for, as in any other function."""
        if not self._unbound:
            return self._variables
        taken = {n: n for n in self._signature if n not in self._unbound} | {"T": TEMPERATURE}
        optional = {name: name not in self._unbound for name in self._signature}
        for name in (name for name in self._unbound if self._signature[name]):
            variable = None if name == "R" else _variable(name, scope)  # R is the gas constant.
            if variable is None:
                raise InputError(self._unknown(name))
            self._variables[name], optional[name] = variable, True
        self._variables |= _defaulted(self.reaction.rate, optional, taken | self._variables, scope)
        if self._in_pellets and "conversion" in self._variables.values():
            raise InputError(
                f"{self._label} takes the conversion, which is the gas's and not the pellet's. "
                "With film or pores, write it in partial pressures or concentrations."
            )
        for name in {*self._unbound} - {*self._variables}:
            del self._local[name]
        self._unbound = []
        self._try_arrays(scope)
        return self._variables

    def _meaning(self, name: str) -> tuple[str, int | None] | None:
        if binding.meaning(name) == "T":
            return "T", None
        if name in _TOTAL_PRESSURE:
            return "P", None
        if name in _KINDS:
            return _KINDS[name], None
        for species, row in self._indices.items():
            if name[0] in _OF_ONE and name[1:] in (f"_{identifier(species)}", identifier(species)):
                return _OF_ONE[name[0]], row
        alike = {
            row
            for n, row in self._indices.items()
            if f"_{identifier(n)}".lower() == name[1:].lower()
        }
        return (_OF_ONE[name[0]], alike.pop()) if name[0] in _OF_ONE and len(alike) == 1 else None

    def _unknown(self, name: str) -> str:
        if name[0] in _OF_ONE and name[1:2] == "_":
            return _not_in_gas(f"{self._label} takes {name}", self._indices)
        if binding.meaning(name) == "t":
            return (
                f"{self._label} takes {name}, but the case has no time. Add a TransientTerm. For "
                "the temperature, write T."
            )
        some = identifier(next(iter(self._indices)))
        return (
            f"{self._label} takes {name}. Its arguments are filled by name: call them T, P, "
            f"p_{some}, c_{some}, y_{some} and so on, or r, z or t, or after an unknown or a "
            "parameter of the case."
        )

    def __call__(self, T: Value, pressures: Rows, arguments: Rows) -> Rows:
        """A row for each equation. `pressures` has a row for each species, in the rate's unit."""
        return list(self._traceable(*self._inputs(T, pressures, arguments)))

    def _inputs(self, T: Value, pressures: Rows, arguments: Rows) -> list[Value]:
        """The rows that the function reads, in order. A dict has one for each species' name."""
        known = {"T": T, "p": pressures, "argument": arguments}
        if "c" in self._kinds:
            per_pressure = self.reaction.pascals / GAS_CONSTANT / T
            known["c"] = [pressure * per_pressure for pressure in pressures]
        if "y" in self._kinds or "P" in self._kinds:
            known["P"] = sum(pressures)
            known["y"] = [pressure / known["P"] for pressure in pressures]
        inputs = []
        for kind, row in self._local.values():
            if row is None and kind in _KINDS:
                inputs += [known[kind][each] for each in self._indices.values()]
            else:
                inputs.append(known[kind] if row is None else known[kind][row])
        return inputs

    def _call(self, inputs: Rows) -> Any:
        values = iter(inputs)
        arguments = [
            _BySpecies(zip(self._indices, values, strict=False))
            if row is None and kind in _KINDS
            else next(values)
            for kind, row in self._local.values()
        ]
        return self._function(*arguments, *self._fixed.values())

    def _on_symbols(self, *inputs: Value) -> Rows:
        rates = self._call(inputs)
        return self._counted(rates, isinstance(rates, _SEVERAL))

    def _on_arrays(self, *inputs: Value) -> np.ndarray:
        """The function gets flat copies of equal length, so it may index or overwrite them."""
        table = stacked(inputs)
        flat = table.reshape(len(table), math.prod(table.shape[1:]))
        rates = np.empty((self._count, flat.shape[1]))
        if self._takes_arrays and rates.size:
            found = self._call(list(flat))
            is_several = isinstance(found, _SEVERAL) or getattr(found, "ndim", 0) > 1
            for row, rate in enumerate(self._counted(found, is_several)):
                rates[row] = rate
        else:
            rates[:] = np.transpose([self._at_point(point) for point in flat.T])
        return rates.reshape(self._count, *table.shape[1:])

    def _at_point(self, inputs: Rows) -> Any:
        """What `math` refuses is not a number, as in NumPy, so that a solver can step back."""
        try:
            rates = self._call(inputs)
        except (OverflowError, ValueError) as error:
            if not str(error).startswith(("math ", "expected a ")):
                raise
            return [np.nan] * self._count
        return self._counted(rates, isinstance(rates, _SEVERAL) or getattr(rates, "ndim", 0) > 0)

    def _counted(self, rates: Any, is_several: bool) -> Any:
        rates = rates if is_several else [] if rates is None else [rates]
        if len(rates) != self._count:
            raise InputError(
                f"{self._label} must return one number for each equation: {self._count}, not "
                f"{len(rates)}."
            )
        return rates

    def _try_arrays(self, scope: Scope) -> None:
        """Go point by point from now on, unless whole arrays give the same rates in a trial.

        They do not if the function uses `math` or `if`, or looks at other points.
        """
        self._function = binding.taking(self.reaction.rate, [*self._local, *self._fixed])
        arguments = [self._trial_values(each.keyword, scope) for each in self.arguments]
        inputs = self._inputs(*self._trial, arguments)
        sizes = [float(np.abs(row).max()) for row in inputs]
        self._traceable = Traceable(self._on_symbols, self._on_arrays, self._count, sizes)
        with np.errstate(all="ignore"):
            self._takes_arrays = False
            try:
                singly = self._on_arrays(*inputs)
            except ValueError:
                if self._variables:  # A made-up value of an unknown may lie outside a table.
                    return
                raise
            self._takes_arrays, agree = True, False
            with suppress(TypeError, ValueError):
                together = self._on_arrays(*inputs)
                agree = np.allclose(together, singly, rtol=1e-9, atol=0, equal_nan=True)
        self._takes_arrays = agree

    def _trial_values(self, keyword: str, scope: Scope) -> np.ndarray:
        if keyword in GAS_PROPERTIES:
            return TRIAL_SHARES * self._parameter(keyword)
        variable = self._variables.get(keyword, "")
        if "temperature" in variable:
            return self._trial[0]
        start, end = scope.spans.get(variable, (0.0, 1.0))
        return start + (end - start) * TRIAL_SHARES
