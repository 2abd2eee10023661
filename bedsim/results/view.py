"""The scales on which a result is drawn: kelvin, °C, or θ against r/R."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from bedsim.errors import InputError
from bedsim.results import labels

if TYPE_CHECKING:
    from bedsim.results.result import Result

Values = TypeVar("Values", np.ndarray, float)
THETA = "θ"
"""Stands in the place of a unit, for a temperature that is dimensionless."""
_THETA_LABEL = r"$\theta = (T - T_\mathrm{w})/(T_\mathrm{in} - T_\mathrm{w})$"
_PROFILES = {
    "velocity": ("Superficial velocity (m/s)", "$u/u_0$", "velocity"),
    "porosity": ("Porosity", r"$\varepsilon$", None),
    "conductivity": ("Radial conductivity (W/(m K))", r"$\lambda/\lambda_g$", "gas_conductivity"),
}
"""Each profile's label, its label when dimensionless, and the parameter that then divides it."""
PROFILES = tuple(_PROFILES)


@dataclass(frozen=True)
class View:
    """With `dimensionless`, a temperature is θ = (T − T_w)/(T_in − T_w) and a radius is r/R."""

    celsius: bool = False
    dimensionless: bool = False

    def __post_init__(self) -> None:
        if self.celsius and self.dimensionless:
            raise InputError("A plot is in °C or is dimensionless. Choose one of the two.")

    @property
    def radius_label(self) -> str:
        return "$r/R$" if self.dimensionless else labels.RADIUS_LABEL

    def radii(self, result: Result, r: Values) -> Values:
        return r / (result.parameters["tube_diameter"] / 2) if self.dimensionless else 1e3 * r

    def shown(self, result: Result, name: str, values: Values, unit: str) -> tuple[Values, str]:
        """A result's values and their unit, as they are drawn."""
        if not (self.dimensionless and labels.is_temperature(name, unit)):
            return labels.shown(name, values, unit, self.celsius)
        inlet, wall = (result.parameters[f"{at}_temperature"] for at in ("inlet", "wall"))
        if inlet == wall:
            raise InputError(
                "θ is undefined, since the inlet and the wall are at one temperature. Plot the "
                "temperature itself."
            )
        return (values - wall) / (inlet - wall), THETA

    def field(self, result: Result, name: str, values: Values) -> tuple[Values, str]:
        """An unknown in kelvin is a temperature, whatever it is called."""
        return self.shown(result, "temperature", values, result._data.variables[name].unit)

    def label(self, name: str, unit: str) -> str:
        return _THETA_LABEL if unit == THETA else labels.axis_label(name, unit)

    def temperature_text(self, result: Result, kelvin: float) -> str:
        value, unit = self.shown(result, "temperature", kelvin, "K")
        return f"θ = {value:.3g}" if unit == THETA else f"{value:.1f} {unit}"

    def profile(self, result: Result, name: str, values: np.ndarray) -> np.ndarray:
        scale = _PROFILES[name][2]
        return values / result.parameters[scale] if self.dimensionless and scale else values

    def profile_label(self, name: str) -> str:
        return _PROFILES[name][1] if self.dimensionless else _PROFILES[name][0]
