"""A case's temperatures at the readings, as a smooth function of the fit's coordinates.

The search runs on coarse grids whose cell counts are frozen. `correct_at` solves to the tolerance
at one point and adds the difference to the coarse answers, so a fit needs only a few fine solves.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, InputError, collect_warnings, warn
from bedsim.fitting import inlet
from bedsim.fitting.coordinates import Coordinate, coordinate_of
from bedsim.fitting.lattice import Lattice
from bedsim.fitting.options import Options
from bedsim.fitting.readings import Readings
from bedsim.model.case import Case
from bedsim.model.fields import TEMPERATURE, Points
from bedsim.model.loading import CaseFile
from bedsim.model.problem import Problem, evaluate
from bedsim.running import run as running
from bedsim.schemes.refinement import Outcome, Plan, Probes

_COARSE_TOLERANCE, _COARSE_TOLERANCE_IN_TIME = 1e-2, 1e-3
"""The tolerance that chooses the grids of the search. In time they must also resolve a front."""
_STEP, _STEP_IN_TIME = 1e-3, 4e-3
"""The step of a difference quotient in a coordinate. Its effect must be far above the solver's
noise, which adaptive steps in time raise to 5e-6 of the range."""
_TRIAL_TOLERANCE = 1e-4
"""The tolerance of a trial solve. It sets only the marching solver's noise, near 1e-7."""
_MANY_CELLS = 2000
"""With more cells than this, a solve's time goes with its grid, and a coarser one saves most."""
_MANY_READINGS = 1000
"""With more readings than this, sampling a trial solution at each costs more than solving it."""
_MOST_NODES = 100_000
"""Readings that are scattered in r, z and t alike need a larger lattice, which saves nothing."""
_ROUNDING = 0.995
"""A radius written with three digits may be this share of the inner wall's, and be meant on it."""
_BATCH = 4000
"""The most readings at which a solution is sampled at once, which bounds the memory."""


class FineSolve(NamedTuple):
    """A solve to the tolerance, with the estimated error in K of the model at each reading."""

    case: Case
    outcome: Outcome
    errors: np.ndarray


class ForwardModel:
    """Call it with the coordinates to get the temperatures at the readings.

    Attributes
    ----------
    coordinates : list of Coordinate
        The first `free_count` are the free parameters. Any others shape a measured inlet.
    span : float
        The range of the readings and the feed's temperature, in K.
    is_timed : bool
        Whether the case runs in time.
    step : float
        The step in a coordinate that suits a difference quotient.
    """

    def __init__(
        self, file: CaseFile, parameters: Mapping[str, Any], readings: Readings, options: Options,
        count_solve: Callable[[], None] = lambda: None,
    ) -> None:  # fmt: skip
        self.file, self.parameters, self.readings = file, parameters, readings
        self._options, self.free_count, self._count_solve = options, len(options.free), count_solve
        plan = Plan({}, 1 if options.mesh is None else 2)
        with collect_warnings():
            case, survey = running.solve(
                file, parameters, _COARSE_TOLERANCE, options.mesh, plan=plan
            )
        problem = survey.solutions[-1].problem
        if not problem.has_temperature:
            raise InputError(f"{file.name} has no temperature to fit to the readings.")
        self.is_timed = bool(problem.duration)
        self.step = _STEP_IN_TIME if self.is_timed else _STEP
        if self.is_timed:
            self._check_times(problem.duration)
        self.span = float(np.ptp(np.append(readings.T, problem.feed[TEMPERATURE]))) or 1.0
        self.coordinates = [coordinate_of(case, name) for name in options.free]
        self._start = problem.grid.start
        is_given = problem.heat.unknown.inlet.kind == "first_kind" and not problem.grid.unbounded
        if options.measured_inlet:
            self._start, is_given = float(readings.z.min()), True
            terms = inlet.first_coefficients(readings, problem.grid)
            self.coordinates += [Coordinate("", term, scale=self.span) for term in terms]
        self._on_inlet = (readings.z == self._start) & (is_given and not self.is_timed)
        self._check_depths(case)
        self._check_radii(problem.grid.inner_radius)
        self._points = self._probes = tuple(axis[~self._on_inlet] for axis in readings.points)
        self._lattice = None
        if options.mesh is not None:
            self._check_inside(survey)
        elif len(readings) > _MANY_READINGS:
            lattice = Lattice(self._points)
            if lattice.nodes[0].size <= _MOST_NODES:
                self._lattice = lattice
                self._probes = tuple(axis[lattice.representatives] for axis in self._points)
        self._correction = np.zeros(len(readings))
        self._solved: dict[bytes, np.ndarray | None] = {}
        self.freeze_grids(np.zeros(len(self.coordinates)), roughly=True)
        for index in range(self.free_count):
            if self.coordinates[index].kind == "linear":
                self._find_scale(index)

    def _check_times(self, duration: float) -> None:
        if "duration" in self._options.free:
            raise InputError("duration only says when the run ends, so it cannot be fitted.")
        if self._options.measured_inlet:
            raise InputError(
                "A measured inlet is for a steady state. In time, give the case's inlet the "
                'measured history, as in Profile.table(times, values, along="t").'
            )
        if not self.readings.in_time:
            warn(
                f"The readings have no times, so they are taken at the run's end, {duration:g} s. "
                "Add a column t, or set duration=inf for the steady state."
            )

    def _check_depths(self, case: Case) -> None:
        z, rows = self.readings.z, self.readings.rows
        if z.min() < self._start:
            fix = "Raise calming_length" if "calming_length" in case._own else "Leave it out"
            raise InputError(
                f"Row {rows[z.argmin()]} has z = {z.min():g} m, but the bed starts at "
                f"{self._start + 0:g} m. {fix}, or check where z = 0 is."
            )
        if self._on_inlet.all():
            raise InputError("Every reading is at the inlet. Add readings from inside the bed.")

    def _check_radii(self, inner_radius: float) -> None:
        r, rows = self.readings.r, self.readings.rows
        if r.min() < inner_radius * _ROUNDING:
            raise InputError(
                f"Row {rows[r.argmin()]} has r = {r.min():g} m, inside the inner tube, whose "
                f"radius is {inner_radius:g} m. Measure r from the axis, and put a thermowell's "
                "readings at its surface."
            )

    def _check_inside(self, survey: Outcome) -> None:
        """Refuse readings in a hole of the mesh, or in a part of the bed that it leaves out."""
        solution, (r, z) = survey.solutions[-1], self._points[:2]
        is_outside = (r < solution.r[0]) | (z > solution.problem.grid.length)
        is_outside |= np.isnan(survey.temperature(r, z)[0])
        if is_outside.any():
            row = self.readings.rows[~self._on_inlet][is_outside].min()
            raise InputError(f"Row {row} is outside the mesh. Leave it out, or use another mesh.")

    def _find_scale(self, index: int) -> None:
        """Make one unit of a linear coordinate move the temperatures by about their range."""
        x = np.zeros(len(self.coordinates))
        base, first = self(x), self.coordinates[index]
        x[index] = 0.01
        for _ in range(8):
            moved, now = self(x), self.coordinates[index]
            share = 1e3 if moved is None else np.abs(moved - base).max() / (0.01 * self.span)
            if 0.1 < share < 10:
                return
            self.coordinates[index] = replace(now, scale=now.scale / np.clip(share, 1e-2, 1e3))
            self._solved.clear()
        self.coordinates[index] = first

    def __call__(self, x: np.ndarray) -> np.ndarray | None:
        """The temperatures, or None at a point that the case refuses or cannot solve."""
        key = x.tobytes()
        if key not in self._solved:
            try:
                with collect_warnings():
                    values = self._trial(x)
                self._solved[key] = values if np.isfinite(values).all() else None
            except (InputError, ConvergenceError):
                self._solved[key] = None
        solved = self._solved[key]
        return None if solved is None else solved + self._correction

    def freeze_grids(self, x: np.ndarray, *, roughly: bool = False) -> None:
        """From now on, search on the coarse grids that suit this point.

        To find `roughly` where the minima lie, the finest of them is left out if it is costly. In
        time it is left out in any case, as long as three remain.
        """
        with collect_warnings():
            tolerance = _COARSE_TOLERANCE_IN_TIME if self.is_timed else _COARSE_TOLERANCE
            outcome = self._solve(x, tolerance, probes=self._probes)[1]
        self._plan = plan = outcome.plan
        is_costly = self.is_timed or outcome.solutions[-1].cells > _MANY_CELLS
        is_spare = roughly or self.is_timed and plan.level > 2
        if is_spare and is_costly and self._options.mesh is None:
            self._plan = plan._replace(level=plan.level - 1)
        self._solved.clear()

    def correct_at(self, x: np.ndarray, tolerance: float) -> FineSolve:
        """Solve to the tolerance at x, and shift the coarse model so that it agrees there."""
        case, outcome = self._solve(x, tolerance, probes=self._probes)
        values, inside = self._at_readings(outcome)
        if (coarse := self(x)) is None:
            raise ConvergenceError("The case cannot be solved near the fit. Try another start.")
        self._correction = self._correction + self._with_inlet(outcome, values) - coarse
        errors = np.zeros(len(self.readings))
        errors[~self._on_inlet] = inside
        return FineSolve(case, outcome, errors)

    def _at_readings(self, outcome: Outcome) -> np.ndarray:
        """The temperatures and their errors. A long record is read between the nodes of a finer
        lattice, whose own error follows from the usual one's, as both are of second order."""
        points = self._points
        if self._lattice and self.readings.in_time and len(np.unique(points[2])) > _MANY_READINGS:
            fine = Lattice(points, fineness=2)
            values, errors = map(fine.interpolate, outcome.temperature(*fine.nodes))
            coarse = self._lattice.interpolate(outcome.temperature(*self._lattice.nodes)[0])
            return np.array([values, errors + np.abs(values - coarse) / 2])
        batches = zip(*(np.split(x, range(_BATCH, len(x), _BATCH)) for x in points), strict=True)
        return np.hstack([outcome.temperature(*batch) for batch in batches])

    def sample(self, x: np.ndarray, like: Outcome, points: Probes) -> np.ndarray:
        """The temperatures at other points, from a new solve on the grids of an earlier one."""
        with collect_warnings():
            outcome = self._solve(x, _TRIAL_TOLERANCE, probes=points, plan=like.plan)[1]
        return outcome.temperature(*points)[0]

    def _solve(self, x: np.ndarray, tolerance: float, **how: Any) -> tuple[Case, Outcome]:
        values = [each.value(at) for each, at in zip(self.coordinates, x, strict=True)]
        free = dict(zip(self._options.free, values, strict=False))

        def transform(problem: Problem) -> Problem:
            if self._options.measured_inlet:
                terms = np.array(values[self.free_count :])
                problem = inlet.with_inlet(problem, self._start, terms)
            grid, r, z = problem.grid, self.readings.r, self.readings.z
            is_across = grid.inner_radius * _ROUNDING <= r.min() and r.max() <= grid.radius
            if not is_across or z.max() > grid.length or z.min() < grid.start:
                raise InputError("A reading is outside the bed. Check its size.")
            return problem

        self._count_solve()
        return running.solve(
            self.file, {**self.parameters, **free}, tolerance, self._options.mesh,
            transform=transform, **how,
        )  # fmt: skip

    def _trial(self, x: np.ndarray) -> np.ndarray:
        """A trial solution at the readings. `correct_at` takes out the lattice's error too."""
        points = self._lattice.nodes if self._lattice else self._points
        outcome = self._solve(x, _TRIAL_TOLERANCE, probes=points, plan=self._plan)[1]
        values = outcome.temperature(*points)[0]
        inside = self._lattice.interpolate(values) if self._lattice else values
        return self._with_inlet(outcome, inside)

    def _with_inlet(self, outcome: Outcome, inside: np.ndarray) -> np.ndarray:
        """The temperatures at all readings, from those at the readings beyond the inlet."""
        values = np.empty(len(self.readings))
        values[~self._on_inlet] = inside
        if self._on_inlet.any():
            given = outcome.solutions[-1].problem.heat.unknown.inlet.value
            points = Points(self.readings.r[self._on_inlet], self._start)
            values[self._on_inlet] = evaluate(given, points, "The inlet's temperature")
        return values
