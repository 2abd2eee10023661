"""Correlate the coefficients that were fitted to each run with the flow."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import InputError, message_of, suggest, warn
from bedsim.fitting.statistics.goodness import SIGNIFICANCE
from bedsim.fitting.statistics.regression import Findings, Points, Regression
from bedsim.model.inputs.parameters import number
from bedsim.results.text import listed, plain

if TYPE_CHECKING:
    from bedsim.fitting.result import Fit

SYMBOLS = {"conductivity": "λ*", "wall_coefficient": "α*"}
"""The parameters that are made dimensionless before they are correlated."""
GROUPS = ("Pe", "Re", "Pr", "N")
_PACKING = ("packing", "shape", "particle_diameter", "solid_conductivity")
"""Runs that differ in any of these have unlike packings."""
_CURVE_POINTS = 60

Variables = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Form:
    """A correlation: a function of some variables and some constants, all passed by name."""

    function: Callable[..., Any]
    variables: tuple[str, ...]
    constants: dict[str, float]
    """The values that the search starts from."""
    formula: str = ""
    """For a built-in form: the formula, with a field for each constant."""
    factor: str | None = None
    """The factor of a power law. It and the misfit are then taken in logarithms."""

    def __call__(self, variables: Variables, constants: Mapping[str, float]) -> np.ndarray:
        rows = zip(*(variables[name].tolist() for name in ("Pe", *self.variables)), strict=True)
        points = (dict(zip(self.variables, row[1:], strict=True)) for row in rows)
        return np.array([self.function(**point, **constants) for point in points], dtype=float)


_BUILT_IN = {
    "conductivity": Form(
        lambda Pe, lambda_0, K: lambda_0 + K * Pe,
        ("Pe",),
        {"lambda_0": 8.0, "K": 0.1},
        "lambda_0 + K·Pe = {lambda_0:.4g} + {K:.4g} Pe",
    ),
    "wall_coefficient": Form(
        lambda Pe, A, a: A * Pe**a,
        ("Pe",),
        {"A": 1.0, "a": 0.5},
        "A·Pe^a = {A:.4g} Pe^{a:.4g}",
        "A",
    ),
}


def peclet(parameters: Mapping[str, Any]) -> float:
    """The Péclet number of a bed, on the particle diameter and the superficial velocity."""
    return _groups(parameters)["Pe"]


def _groups(p: Mapping[str, Any]) -> dict[str, float]:
    prandtl = p["viscosity"] * p["heat_capacity"] / p["gas_conductivity"]
    ratio = p["tube_diameter"] / p["particle_diameter"]
    return {"Pe": p["reynolds"] * prandtl, "Re": p["reynolds"], "Pr": prandtl, "N": ratio}


def dimensionless_factor(fit: Fit, name: str) -> float:
    """What makes λ* of the conductivity, or α* of the wall coefficient. Otherwise it is 1."""
    length = fit.parameters["particle_diameter"] if name == "wall_coefficient" else 1.0
    return length / fit.parameters["gas_conductivity"] if name in SYMBOLS else 1.0


class Correlations:
    """What is to be correlated, checked before any run is fitted. Call it with the fits."""

    def __init__(
        self,
        free: Collection[str],
        parameters: Collection[str] = (),
        forms: Mapping[str, Callable[..., Any]] | None = None,
        hold: Mapping[str, Any] | None = None,
        group_by: Sequence[str] = (),
    ) -> None:
        self._group_by, self._is_pooling_meant = group_by, bool(forms or group_by)
        self._forms = {name: form for name, form in _BUILT_IN.items() if name in free}
        for name, function in (forms or {}).items():
            if name not in free:
                raise InputError(f"forms has {name}, which is not free. {suggest(name, free)}")
            self._forms[name] = _users_form(name, function, {*GROUPS, *parameters})
        constants = [name for form in self._forms.values() for name in form.constants]
        for name in (name for name in constants if constants.count(name) > 1):
            raise InputError(f"Two correlations have a constant named {name}. Rename one.")
        for name in (name for name in hold or {} if name not in constants):
            hint = suggest(name, constants) if constants else "No free parameter is correlated."
            raise InputError(f"hold has {name}, which is no constant of a correlation. {hint}")
        factors = [form.factor for form in self._forms.values()]
        self._held = {
            name: number(name, value, "positive" if name in factors else "real")
            for name, value in (hold or {}).items()
        }

    def __call__(self, fits: Sequence[Fit]) -> Findings:
        findings, groups = Findings(), dict[str, list["Fit"]]()
        if len(fits) < 2:
            return findings
        for fit in fits:
            values = [(name, _condition(fit, name)) for name in self._group_by]
            words = (x if isinstance(x, str) else f"{name} = {plain(x)}" for name, x in values)
            groups.setdefault(", ".join(words), []).append(fit)
        for group, members in groups.items():
            for name, form in self._forms.items():
                self._correlate(findings, name, form, Points(members, name), group)
        unlike = [name for name in _PACKING if len({_condition(fit, name) for fit in fits}) > 1]
        if findings.results and unlike and not self._is_pooling_meant:
            warn(
                f"The runs differ in {listed(unlike)}, but share one correlation. For one for "
                f'each packing, give --group-by {unlike[0]} (in Python, group_by="{unlike[0]}").'
            )
        if findings.results:
            findings.conclusions.append("λ* = λ/λ_g, α* = α_w d_p/λ_g, Pe = Re·Pr (superficial).")
        return findings

    def _correlate(
        self, findings: Findings, name: str, form: Form, points: Points, group: str
    ) -> None:
        place, symbol = f" for {group}" if group else "", SYMBOLS.get(name, name)
        held = {n: x for n, x in self._held.items() if n in form.constants}
        start = {n: x for n, x in form.constants.items() if n not in held}
        known = [_groups(fit.parameters) | fit.parameters for fit in points.fits]
        variables = {n: np.array([each[n] for each in known]) for n in ("Pe", *form.variables)}
        distinct = {tuple(f"{each[n]:.6g}" for n in form.variables) for each in known}
        if len(distinct) < max(len(start), 1):
            needed = (
                "two flows"
                if form.formula and len(start) == 2
                else f"{len(start)} different conditions"
            )
            findings.conclusions.append(
                f"To correlate {name}{place}, it is needed at {needed} or more."
            )
            return

        def constants_of(c: np.ndarray) -> dict[str, float]:
            return {
                n: np.exp(x) if n == form.factor else x for n, x in zip(start, c, strict=True)
            } | held

        def curve(c: np.ndarray, at: Variables = variables) -> np.ndarray:
            values = form(at, constants_of(c))
            return np.log(values) if form.factor else values

        factors = np.array([dimensionless_factor(fit, name) for fit in points.fits])
        y, errors = points.values * factors, points.errors * factors
        if form.factor:
            y, errors = np.log(y), errors / y
        first = [np.log(x) if n == form.factor else x for n, x in start.items()]
        try:
            found = Regression(curve, first, y, errors, points)
        except Exception as error:  # The user's function may raise anything. The fits must stand.
            warn(f"The correlation of {name}{place} could not be fitted. {message_of(error)}")
            return
        if not (found.converged and found.is_determined):
            warn(f"The runs do not determine {listed(start)}{place} together. Hold one of them.")
            return

        for index, constant in enumerate(start):
            findings.add(constant + place, found, index, constant == form.factor)
        values, flows = constants_of(found.constants), variables["Pe"]
        law = form.formula.format(**values) or (
            f"your form with {', '.join(f'{n} = {x:.4g}' for n, x in values.items())}"
        )
        holding = f" with {listed(held)} held," if held else ""
        findings.conclusions.append(
            f"{symbol} = {law},{holding}{place}{',' * bool(place)} for Pe from "
            f"{flows.min():.4g} to {flows.max():.4g}."
            f"{_misfit(found, f'The correlation of {name}{place}')}"
        )
        findings.statistics[name + place] = {
            "chi_square": found.chi_square,
            "degrees_of_freedom": found.freedom,
            "probability": found.probability,
        }
        along, is_continuous = _along_the_flow(variables)
        middle = curve(found.constants, along)
        width = found.spread(found.gradient(lambda c: curve(c, along)))[1]
        band = np.array([middle, middle - width, middle + width])
        findings._laws.append(
            {
                "parameter": name,
                "group": group,
                "runs": [fit.run for fit in points.fits],
                "label": law.rpartition(" = ")[2] if form.formula else "correlation",
                "is_continuous": is_continuous,
                "peclet": along["Pe"].tolist(),
                "band": (np.exp(band.clip(-700, 700)) if form.factor else band).tolist(),
            }
        )


def _misfit(found: Regression, subject: str) -> str:
    """A sentence on how well a correlation fits the runs, with a warning if it does not."""
    if found.probability is None:
        count = {1: "One run", 2: "Two runs"}.get(len(found.constants), "So few runs")
        warn(f"{count} cannot test a correlation: its limits come from their own errors alone.")
        return ""
    measure = f"χ² = {found.chi_square:.3g} for {found.freedom} degrees of freedom"
    if found.probability >= SIGNIFICANCE:
        return f" Misfit: {measure} (p = {found.probability:.2g})."
    warn(
        f"{subject} misses the runs by more than their errors: {measure}. Its limits are widened "
        "to match. The form may be wrong, or the runs may differ in more than their flow."
    )
    return f" It does NOT fit the runs: {measure}."


def _along_the_flow(variables: Variables) -> tuple[Variables, bool]:
    """Where to draw a correlation: along Pe if nothing else varies, and else at the runs."""
    flows = variables["Pe"]
    others = [x / flows if n == "Re" else x for n, x in variables.items() if n != "Pe"]
    if any(np.ptp(x) > 1e-6 * np.abs(x).max() for x in others):
        return variables, False
    scales = np.geomspace(flows.min(), flows.max(), _CURVE_POINTS) / flows[0]
    return {n: x[0] * scales ** (n in ("Pe", "Re")) for n, x in variables.items()}, True


def _condition(fit: Fit, name: str) -> Any:
    return fit._runs[0]["labels"].get(name, fit.parameters.get(name))


def _users_form(name: str, function: Any, variables: Collection[str]) -> Form:
    if not callable(function):
        raise InputError(
            f"The form of {name} must be a function, as in lambda Re, Pr, c=0.2: c * Re**0.75 * Pr."
        )
    arguments = inspect.signature(function).parameters.values()
    constants = {
        each.name: 1.0 if each.default is each.empty else number(each.name, each.default, "real")
        for each in arguments
        if each.name not in variables
    }
    used = tuple(each.name for each in arguments if each.name in variables)
    if not used and len(constants) > 1:
        raise InputError(
            f"The form of {name} takes no variable. Name an argument {listed(GROUPS)}, or after a "
            "parameter of the case. Its other arguments are the constants."
        )
    return Form(function, used, constants)
