"""Read a solved case at the places, and for the quantities, that one run has measured."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bedsim.errors import InputError
from bedsim.fitting.model.inlet import MeasuredInlet
from bedsim.fitting.model.lattice import Lattice
from bedsim.fitting.readings import TEMPERATURE, Readings
from bedsim.fitting.solver_access import Extent, extent_of, problem_of
from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.problem import evaluate
from bedsim.running.evaluator import Evaluation

ROUNDING = 0.995
"""A radius written with three digits may be this share of the inner wall's, and be meant on it."""
_MANY_READINGS = 1000
"""With more readings than this, sampling a trial solution at each costs more than solving it."""
_MOST_NODES = 100_000
"""Readings that are scattered in r, z and t alike need a larger lattice, which saves nothing."""
_BATCH = 4000
"""The most readings at which a solution is sampled at once, which bounds the memory."""

Coordinates = tuple[np.ndarray, ...]
"""Flat arrays of r and z, and for a run in time of t."""


class Sampler:
    """Call it with an evaluation to get the model's value for each reading.

    Attributes
    ----------
    on_inlet : ndarray of bool
        The temperatures that lie where the case prescribes the temperature.
    probes : tuple of ndarray
        The points at which the temperature must meet the tolerance.
    trial_probes : tuple of ndarray
        The points at which a trial solution is read. For very many readings they are a lattice.
    """

    def __init__(
        self,
        readings: Readings,
        on_inlet: np.ndarray,
        inlet: MeasuredInlet | None,
        may_interpolate: bool,
        extent: Extent,
    ) -> None:
        self.readings, self.on_inlet, self._inlet = readings, on_inlet, inlet
        self._inside = readings.is_temperature & ~on_inlet
        self._points = tuple(axis[self._inside] for axis in readings.points)
        self.probes = self._trial_points = self._points
        self.results = [name for name in readings.quantities if name != TEMPERATURE]
        self._lattice = None
        if may_interpolate and self._inside.sum() > _MANY_READINGS:
            lattice = Lattice(self._points)
            if lattice.nodes[0].size <= _MOST_NODES:
                self._lattice, self._trial_points = lattice, lattice.nodes
                self.probes = tuple(axis[lattice.representatives] for axis in self._points)
        self.trial_probes = self._trial_points
        if readings.in_time and self.results:  # A run in time is kept only at its probes' times.
            timed = readings[~(readings.is_temperature | np.isnan(readings.t))]
            z = np.nan_to_num(timed.z, nan=extent.length)
            more = np.full(len(z), extent.radius), z, timed.t
            self.probes, self.trial_probes = (
                tuple(map(np.append, points, more)) for points in (self.probes, self._trial_points)
            )

    def __call__(self, evaluation: Evaluation) -> np.ndarray:
        """The values of a trial solution. A later correction takes out the lattice's error."""
        values = self._beside_the_field(evaluation)
        if self._inside.any():
            found = evaluation.outcome.temperature(*self._trial_points)[0]
            values[self._inside] = self._lattice.interpolate(found) if self._lattice else found
        return values

    def with_errors(self, evaluation: Evaluation) -> tuple[np.ndarray, np.ndarray]:
        """The values of a solve to the tolerance, and their estimated errors.

        A result along z is given the error that it has at the exit.
        """
        values, errors = self._beside_the_field(evaluation), np.zeros(len(self.readings))
        for name in self.results:
            errors[self.readings.quantity == name] = np.nan_to_num(evaluation.errors.get(name, 0))
        if self._inside.any():
            values[self._inside], errors[self._inside] = self._field(evaluation)
        return values, errors

    def gradients(self, evaluation: Evaluation, steps: tuple[float, float]) -> np.ndarray:
        """The values' derivatives by r and by z, as central differences over these steps in m."""
        extent, inside = extent_of(evaluation), self._inside
        slopes = np.zeros((2, len(self.readings)))
        limits = (extent.inner_radius, extent.radius), (extent.start, extent.length)

        def either_side(x: np.ndarray, axis: int) -> np.ndarray:
            return np.clip([x - steps[axis], x + steps[axis]], *limits[axis])

        if inside.any():
            r, z, *t = self._points
            across, along = either_side(r, 0), either_side(z, 1)
            points = [[*across, r, r], [z, z, *along], *([times] * 4 for times in t)]
            T = _temperatures(evaluation, tuple(map(np.concatenate, points)))[0].reshape(2, 2, -1)
            slopes[:, inside] = (T[:, 1] - T[:, 0]) / [np.ptp(across, 0), np.ptp(along, 0)]
        if self.on_inlet.any():
            across = either_side(self.readings.r[self.on_inlet], 0)
            inner, outer = (self._inlet_temperatures(evaluation, r) for r in across)
            slopes[0, self.on_inlet] = (outer - inner) / np.ptp(across, 0)
        if (is_along := ~(self.readings.is_temperature | np.isnan(self.readings.z))).any():
            along = either_side(self.readings.z[is_along], 1)
            placed = self.readings[is_along]
            before, after = (_results(evaluation, replace(placed, z=z)) for z in along)
            slopes[1, is_along] = (after - before) / np.ptp(along, 0)
        return np.nan_to_num(slopes)  # A step may end in a hole of a mesh.

    def _field(self, evaluation: Evaluation) -> np.ndarray:
        """The temperatures and their errors. A long record is read between the nodes of a finer
        lattice, whose own error follows from the usual one's, as both are of second order."""
        points, outcome = self._points, evaluation.outcome
        if self._lattice and self.readings.in_time and len(np.unique(points[2])) > _MANY_READINGS:
            fine = Lattice(points, fineness=2)
            values, errors = map(fine.interpolate, outcome.temperature(*fine.nodes))
            coarse = self._lattice.interpolate(outcome.temperature(*self._lattice.nodes)[0])
            return np.array([values, errors + np.abs(values - coarse) / 2])
        return _temperatures(evaluation, points)

    def _beside_the_field(self, evaluation: Evaluation) -> np.ndarray:
        """An array for all the readings, filled in for the results and at the inlet."""
        readings, extent = self.readings, extent_of(evaluation)
        r, z = readings.r, readings.z
        is_outside = (r < extent.inner_radius * ROUNDING) | (r > extent.radius)
        if (is_outside | (z < extent.start) | (z > extent.length)).any():
            raise InputError("A reading is outside the bed. Check its size.")
        values = np.empty(len(readings))
        if self.on_inlet.any():
            values[self.on_inlet] = self._inlet_temperatures(evaluation, r[self.on_inlet])
        if self.results:
            chosen = ~readings.is_temperature
            values[chosen] = _results(evaluation, readings[chosen])
        return values

    def _inlet_temperatures(self, evaluation: Evaluation, r: np.ndarray) -> np.ndarray:
        if self._inlet:
            return self._inlet.temperature(r, evaluation.point)
        given = problem_of(evaluation).heat.unknown.inlet.value
        return evaluate(given, Points(r, extent_of(evaluation).start), "The inlet's temperature")


def _temperatures(evaluation: Evaluation, points: Coordinates) -> np.ndarray:
    """The temperatures at these points, and their errors."""
    batches = zip(*(np.split(x, range(_BATCH, len(x), _BATCH)) for x in points), strict=True)
    return np.hstack([evaluation.outcome.temperature(*batch) for batch in batches])


def _results(evaluation: Evaluation, readings: Readings) -> np.ndarray:
    """The measured results. One without a time is that of the whole run."""
    is_timed = ~np.isnan(readings.t) & readings.in_time
    values = np.empty(len(readings))
    if not is_timed.all():
        values[~is_timed] = _results_at(
            evaluation, readings.quantity[~is_timed], readings.z[~is_timed]
        )
    if len(timed := readings[is_timed]):
        found = evaluation.along(np.nan_to_num(timed.z, nan=evaluation.case.bed.length), timed.t)
        names = enumerate(timed.quantity.tolist())
        values[is_timed] = [found[name][i] if name in found else np.nan for i, name in names]
    return values


def _results_at(evaluation: Evaluation, names: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Each named result at its z. It is the bed's own result if it has no z, or no profile."""
    is_at_exit = np.isnan(z)
    needs_profiles = not (is_at_exit.all() and set(names.tolist()) <= evaluation.results.keys())
    depths, places = np.unique(
        np.where(is_at_exit, evaluation.case.bed.length, z), return_inverse=True
    )
    profiles = evaluation.along(depths) if needs_profiles else {}
    values = np.empty(len(z))
    for i, name in enumerate(names.tolist()):
        is_along = name in profiles and not (is_at_exit[i] and name in evaluation.results)
        values[i] = profiles[name][places[i]] if is_along else evaluation.results.get(name, np.nan)
    return values
