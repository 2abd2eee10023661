"""The extrapolated fields of a solve, with their errors, and their values between the nodes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import InputError, collect_warnings
from bedsim.results.particles import Interior
from bedsim.support.functions import interpolation

if TYPE_CHECKING:
    import xarray as xr

    from bedsim.schemes.refinement import Outcome
    from bedsim.schemes.state import BedState

_CHUNK = 50_000
HISTORY_OF = "history_of_"
"""Begins the name of a result's history in a dataset."""


class Variable(NamedTuple):
    """Along z, or by z and r."""

    values: np.ndarray
    unit: str


@dataclass(frozen=True)
class History:
    """A run in time at the moments `t`, which lie along the first axis of every variable.

    Nothing is smooth across the `breaks`. After each of the `jumps` the bed is not followed
    closely until the next moment, and at the `sharp` moments it holds an unresolved front.
    """

    t: np.ndarray
    breaks: np.ndarray
    jumps: np.ndarray
    sharp: np.ndarray
    variables: dict[str, Variable]
    results: dict[str, Variable]
    bounds: dict[str, tuple[float, float]]
    """Which a variable cannot pass, even between the nodes."""
    stages: dict[str, float] = field(default_factory=dict)
    """The time at which each ends, if this is a cycle of stages."""

    def moment(self, index: int) -> dict[str, Variable]:
        return {name: Variable(v[index], unit) for name, (v, unit) in self.variables.items()}

    def is_sharp(self, t: np.ndarray) -> np.ndarray:
        return np.interp(t, self.t, self.sharp.astype(float)) > 0

    def between(self, values: np.ndarray, t: float, name: str) -> np.ndarray:
        """A variable's values, or a slice of them, at any one time."""
        width = 2 if self.is_sharp(np.array(t)) else interpolation.WIDTH
        (moments,), (weights,) = interpolation.stencil(self.t, self.breaks, np.array([t]), width)
        found = np.tensordot(weights[weights != 0], values[moments[weights != 0]], 1)
        return found.clip(*self.bounds.get(name, (-np.inf, np.inf)))


@dataclass(frozen=True)
class FieldData:
    """Each variable `x` has its estimated absolute error in `x_error`.

    For a run in time, the variables are those at its end.
    """

    r: np.ndarray
    z: np.ndarray
    radial_breaks: np.ndarray
    axial_breaks: np.ndarray
    variables: dict[str, Variable]
    history: History | None = None
    state: BedState | None = None
    """The cells from which a run in time can start. A steady result has only the hidden ones."""
    interior: Interior | None = None

    @property
    def main(self) -> str:
        """The field to show by default: the temperature, or without one the first unknown."""
        names = [name for name, variable in self.variables.items() if variable.values.ndim == 2]
        return "temperature" if "temperature" in names else names[0]

    def progress(self) -> np.ndarray:
        """A mean of the main field along z, which shows where in the bed it changes."""
        name = "mean_temperature" if self.main == "temperature" else f"mean_cup_{self.main}"
        mean = self.variables.get(name)
        return self.variables[self.main].values[:, -1] if mean is None else mean.values

    def to_dataset(self) -> xr.Dataset:
        import xarray as xr

        variables, axes = self.variables, ["z", "r"]
        if history := self.history:
            variables, axes = {name: history.variables[name] for name in variables}, ["t", *axes]
            variables |= {HISTORY_OF + name: v for name, v in history.results.items()}
        data = {
            name: (axes[: values.ndim], values.copy(), {"units": unit or "1"})
            for name, (values, unit) in variables.items()
        }
        coordinates = {
            "r": ("r", self.r.copy(), {"units": "m", "long_name": "distance from the axis"}),
            "z": ("z", self.z.copy(), {"units": "m", "long_name": "distance along the bed"}),
        }
        if history:
            coordinates["t"] = ("t", history.t.copy(), {"units": "s", "long_name": "time"})
        dataset = xr.Dataset(data, coordinates)
        return dataset if self.interior is None else self.interior.added_to(dataset)

    def at(
        self, name: str, r: ArrayLike, z: ArrayLike, width: int = interpolation.WIDTH
    ) -> np.ndarray:
        """A field at points that broadcast, by polynomials through `width` nodes each way."""
        if name not in self.variables:
            raise InputError(f"The case has no {name}. Its unknowns are in the result's fields.")
        r, z = np.broadcast_arrays(_inside("r", r, self.r), _inside("z", z, self.z))
        table, values = self.variables[name].values, np.empty(r.size)
        for start in range(0, r.size, _CHUNK):
            part = slice(start, start + _CHUNK)
            rows, by_row = interpolation.stencil(self.z, self.axial_breaks, z.flat[part], width)
            columns, by_column = interpolation.stencil(
                self.r, self.radial_breaks, r.flat[part], width
            )
            around = table[rows[:, :, None], columns[:, None, :]]
            values[part] = np.einsum("pij,pi,pj->p", around, by_row, by_column)
        return values.reshape(r.shape)[()]

    def error_at(self, name: str, r: ArrayLike, z: ArrayLike) -> np.ndarray:
        """The nodes' error, and the change that a lower degree of interpolation would make."""
        value = self.at(name, r, z)
        between = sum(np.abs(value - self.at(name, r, z, width)) for width in (4, 5))
        return self.at(f"{name}_error", r, z, width=2) + between

    def in_time(self, name: str, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> np.ndarray:
        """A field at points and times that broadcast. A steady one is the same at any time."""
        if self.history is None or name not in self.variables:
            return self.at(name, r, z) + 0 * np.asarray(t, dtype=float)
        places = self._places(r, z, t)
        values, is_sharp = self._among(name, places), self.history.is_sharp(places[0])
        if is_sharp.any():  # A polynomial would ripple beside the front.
            values = np.where(is_sharp, self._among(name, places, 2), values)
        return values.clip(*self.history.bounds.get(name, (-np.inf, np.inf)))[()]

    def error_in_time(self, name: str, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> np.ndarray:
        """As `error_at`. Just after a jump, it is all that changes until the next moment."""
        if (history := self.history) is None or name not in self.variables:
            return self.error_at(name, r, z) + 0 * np.asarray(t, dtype=float)
        t, *where = places = self._places(r, z, t)
        value = self.in_time(name, r, z, t)
        error = self._among(f"{name}_error", places, 2)
        error += sum(np.abs(value - self._among(name, places, width)) for width in (4, 5))
        earlier = (np.searchsorted(history.t, t) - 1).clip(0)
        is_blind = np.isin(history.t[earlier], history.jumps) & ~np.isin(t, history.t)
        if is_blind.any():
            before, after = (self._among(name, [history.t[earlier + n], *where]) for n in (0, 1))
            error += is_blind * np.abs(after - before)
        return error[()]

    def _places(self, r: ArrayLike, z: ArrayLike, t: ArrayLike) -> list[np.ndarray]:
        assert self.history is not None
        axes = (("t", t, self.history.t), ("z", z, self.z), ("r", r, self.r))
        return list(np.broadcast_arrays(*(_inside(*axis) for axis in axes)))

    def _among(
        self, name: str, places: list[np.ndarray], width: int = interpolation.WIDTH
    ) -> np.ndarray:
        history = self.history
        assert history is not None
        axes = (
            (history.t, history.breaks),
            (self.z, self.axial_breaks),
            (self.r, self.radial_breaks),
        )
        table, values = history.variables[name].values, np.empty(places[0].size)
        for start in range(0, values.size, _CHUNK // width):
            part = slice(start, start + _CHUNK // width)
            (i, by_t), (j, by_z), (k, by_r) = (
                interpolation.stencil(*axis, x.flat[part], width)
                for axis, x in zip(axes, places, strict=True)
            )
            around = table[i[:, :, None, None], j[:, None, :, None], k[:, None, None, :]]
            values[part] = np.einsum("pijk,pi,pj,pk->p", around, by_t, by_z, by_r)
        return values.reshape(places[0].shape)


def _inside(name: str, x: ArrayLike, nodes: np.ndarray) -> np.ndarray:
    x, slack = np.asarray(x, dtype=float), 1e-9 * (nodes[-1] - nodes[0])
    outside = x[~((x >= nodes[0] - slack) & (x <= nodes[-1] + slack))]
    if outside.size and name == "t":
        raise InputError(
            f"t = {outside[0]:g} s is outside the run. Give t in seconds, from 0 to {nodes[-1]:g}."
        )
    if outside.size:
        raise InputError(
            f"{name} = {outside[0]:g} m is outside the bed. "
            f"Give {name} in metres, from {nodes[0]:g} to {nodes[-1]:g}."
        )
    return x.clip(nodes[0], nodes[-1])


def collect_fields(outcome: Outcome) -> FieldData:
    from bedsim.postprocess.quantities import along, units
    from bedsim.solvers.richardson import extrapolate_curve, extrapolate_nodes, widen

    finest = outcome.solutions[-1]
    problem, z = finest.problem, finest.stations()
    with collect_warnings():  # The solve has given them already.
        samples = [solution.sample(z) for solution in outcome.solutions]
        curves = [
            along(s, z, sample, outcome.span)
            for s, sample in zip(outcome.solutions, samples, strict=True)
        ]
    nodes, node_errors = extrapolate_nodes(*(s.nodes * np.exp(-s.decay)[:, None] for s in samples))
    if not outcome.is_resolved:  # Extrapolation across a front that moves would invent values.
        found = samples[-1].nodes * np.exp(-samples[-1].decay)[:, None]
        nodes, node_errors = found, node_errors + np.abs(nodes - found)
    variables = {}

    def add(name: str, values: np.ndarray, errors: np.ndarray, unit: str, *bounds: float) -> None:
        """What is cut off to keep the values within their bounds counts as error."""
        within = values.clip(bounds[0], bounds[1])
        variables[name] = Variable(within, unit)
        variables[f"{name}_error"] = Variable(errors + np.abs(values - within), unit)

    hottest = outcome.estimates.get("hot_spot_temperature")
    limits = {}
    for index, equation in enumerate(problem.equations):
        unknown, (low, high) = equation.unknown, equation.unknown.limits
        if not unknown.is_reported or (unknown.is_line and index):
            continue
        if hottest and index in problem.temperatures:
            high = min(high, hottest.value + outcome.is_resolved * hottest.error)
        limits[unknown.name] = unknown.limits
        size = outcome.span if problem.duration and unknown.is_temperature else 0.0
        noise = finest.precision * max(np.nanmax(np.abs(nodes[index])), size)
        errors = widen(widen(node_errors[index], 0), 0) + noise
        add(
            unknown.name, nodes[index] + problem.references[index], errors, unknown.units, low, high
        )
    known_units = units(problem)
    for name in curves[-1]:
        with np.errstate(invalid="ignore"):
            values, errors = extrapolate_curve(*(curve[name] for curve in curves))
            if not outcome.is_resolved:
                values, errors = curves[-1][name], errors + np.abs(values - curves[-1][name])
        bounds = problem.unknown(name).limits if name in problem.names else (-np.inf, np.inf)
        add(
            f"mean_cup_{name}" if name in limits else name,
            values,
            errors,
            known_units[name],
            *bounds,
        )
    inside = finest.axial_breaks[(finest.axial_breaks > z[0]) & (finest.axial_breaks < z[-1])]
    if problem.mirrored:
        z, inside = problem.place(z[::-1]), problem.place(inside[::-1])
        variables = {name: Variable(v[::-1], unit) for name, (v, unit) in variables.items()}
    return FieldData(finest.r, z, finest.radial_breaks, inside, variables)
