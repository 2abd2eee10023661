"""What a case predicts for the readings of one run, as a smooth function of its parameters.

The search runs on coarse grids whose cell counts are frozen. `correct_at` solves to the tolerance
at one point and adds the difference to the coarse answers, so a fit needs only a few fine solves.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, InputError, collect_warnings, warn
from bedsim.fitting.model.derivatives import Chain
from bedsim.fitting.model.inlet import MeasuredInlet
from bedsim.fitting.model.sampling import ROUNDING, Coordinates, Sampler
from bedsim.fitting.options import Options
from bedsim.fitting.readings import Run
from bedsim.fitting.solver_access import Description, cells_of, describe, level_of, radii_of
from bedsim.model.casefile.loading import CaseFile
from bedsim.results.result import Result
from bedsim.running.evaluator import Evaluation, Evaluator, Point

_COARSE_TOLERANCE, _COARSE_TOLERANCE_IN_TIME = 1e-2, 1e-3
"""The tolerance that chooses the grids of the search. In time they must also resolve a front."""
_TRIAL_TOLERANCE = 1e-4
"""The tolerance of a trial solve. It sets only the marching solver's noise, near 1e-7."""
_MANY_CELLS = 2000
"""With more cells than this, a solve's time goes with its grid, and a coarser one saves most."""


class FineSolve(NamedTuple):
    """A solve to the tolerance, with the estimated error of the model at each reading."""

    evaluation: Evaluation
    errors: np.ndarray


class RunModel:
    """Call it with the values of the free parameters to get the model at the run's readings.

    Attributes
    ----------
    description : Description
        The case at the starting values.
    inlet : MeasuredInlet or None
        The first profile, if the bed starts there. Its coefficients are part of every point.
    trial : Evaluator
        What solves the case on the frozen grids.
    chain : Chain
        The coefficients through which alone some of the free parameters act, if any.
    has_refused : bool
        Whether the case has refused, or failed to solve, any point so far.
    """

    trial: Evaluator
    chain = Chain()

    def __init__(
        self, file: CaseFile, run: Run, options: Options, count_solve: Callable[[], None]
    ) -> None:
        self.run, self.readings, self._count_solve = run, run.readings, count_solve
        self.description = found = describe(file, run.parameters, options.mesh)
        is_temperature = self.readings.is_temperature
        if is_temperature.any() and found.feed_temperature is None:
            raise InputError(f"{file.name} has no temperature to fit to the readings.")
        if found.duration:
            _check_times(run, options, found.duration)
        self.inlet, start, is_given = (
            None,
            found.extent.start,
            found.has_given_inlet and not found.is_reversed,
        )
        if options.measured_inlet:
            if found.is_reversed:
                raise InputError("A measured inlet needs the gas to flow toward rising z.")
            self.inlet = MeasuredInlet.of(self.readings[is_temperature], found.extent)
            start, is_given = self.inlet.depth, True
        on_inlet = is_temperature & (self.readings.z == start) & (is_given and not found.duration)
        _check_positions(run, found, start, on_inlet)
        self.sampler = Sampler(
            self.readings, on_inlet, self.inlet, options.mesh is None, found.extent
        )
        # Without probes, the tolerance applies to the results.
        needs_probes = not self.sampler.results or self.readings.in_time
        self._evaluator = Evaluator(
            file,
            run.parameters,
            mesh=options.mesh,
            probes=self.sampler.probes if needs_probes else None,
            transform=self.inlet,
            transform_parameters=tuple(self.inlet.first_guess) if self.inlet else (),
        )
        is_timed = ~np.isnan(self.readings.t) & self.readings.in_time
        self._is_inner_result = ~is_temperature & (is_timed | ~np.isnan(self.readings.z))
        self._correction = np.zeros(len(self.readings))
        self._values: dict[tuple[float, ...], np.ndarray | None] = {}
        self._latest: Evaluation | None = None
        self.has_refused = self.is_rough = False

    def __call__(self, point: Point) -> np.ndarray | None:
        """The values, or None at a point that the case refuses or cannot solve."""
        key = tuple(point.values())
        if key not in self._values:
            self._values[key] = None
            with suppress(InputError, ConvergenceError), collect_warnings():
                found = self.sampler(self._solve_trial(point))
                self._values[key] = found if np.isfinite(found).all() else None
        values = self._values[key]
        self.has_refused |= values is None
        return None if values is None else values + self._correction

    def derivatives(
        self,
        point: Point,
        steps: Mapping[str, float],
        read: Callable[[Evaluation], np.ndarray] | None = None,
    ) -> np.ndarray:
        """The derivatives of the values, or of what `read` gives, with a column for each step."""
        for _ in steps:
            self._count_solve()
        return self.chain.derivatives(
            self.trial, self._solve_trial(point), steps, read or self.sampler
        )

    def freeze_grids(self, point: Point, *, roughly: bool = False) -> None:
        """From now on, search on the coarse grids that suit this point.

        To find `roughly` where the minima lie, the finest of them is left out if it is costly. In
        time it is left out in any case, as long as three remain.
        """
        is_timed = bool(self.description.duration)
        tolerance = _COARSE_TOLERANCE_IN_TIME if is_timed else _COARSE_TOLERANCE
        if self._evaluator.mesh is not None and roughly:
            self._check_mesh(point)
        survey = self._solve(point, tolerance)
        if roughly:
            self._check_results(survey)
        is_costly = (is_timed or cells_of(survey) > _MANY_CELLS) and self._evaluator.mesh is None
        is_spare = is_timed and level_of(survey) > 2
        self.is_rough = is_costly and roughly and not is_spare
        probes = self.sampler.trial_probes if self._evaluator.probes is not None else None
        trial = replace(self._evaluator, tolerance=_TRIAL_TOLERANCE, probes=probes)
        self.trial = trial.frozen(survey, coarser=int(is_costly and (roughly or is_spare)))
        self._values.clear()
        self._latest = None

    def find_chain(self, point: Point) -> Chain:
        """The coefficients through which some of the free parameters act, if that saves solves."""
        if self(point) is None:
            return Chain()
        return Chain.find(self.trial, self._solve_trial(point), self.sampler)

    def correct_at(self, point: Point, tolerance: float) -> FineSolve:
        """Solve to the tolerance, and shift the coarse model so that it agrees at this point."""
        evaluation = self._solve(point, tolerance)
        with collect_warnings():
            values, errors = self.sampler.with_errors(evaluation)
            if self._is_inner_result.any():
                errors = np.maximum(errors, self._errors_of_inner_results(evaluation, values))
        if (coarse := self(point)) is None or not np.isfinite(values).all():
            raise ConvergenceError("The case cannot be solved near the fit. Try another start.")
        self._correction = self._correction + values - coarse
        return FineSolve(evaluation, errors)

    def result(self, point: Point, tolerance: float) -> Result:
        """The case's parameters and caveats at this point."""
        self._count_solve()
        return replace(self._evaluator, tolerance=tolerance).result(point, numbers_only=True)

    def sample(self, like: Evaluation, points: Coordinates) -> np.ndarray:
        """The temperatures at other points, from a new solve on the grids of an earlier one."""
        evaluator = replace(self._evaluator, tolerance=_TRIAL_TOLERANCE, probes=points)
        return evaluator.frozen(like).solve(like.point).outcome.temperature(*points)[0]

    def _solve(self, point: Point, tolerance: float) -> Evaluation:
        self._count_solve()
        return replace(self._evaluator, tolerance=tolerance).solve(point)

    def _solve_trial(self, point: Point) -> Evaluation:
        if self._latest is None or self._latest.point != point:
            self._count_solve()
            self._latest = self.trial.solve(point)
        return self._latest

    def _errors_of_inner_results(self, evaluation: Evaluation, values: np.ndarray) -> np.ndarray:
        """For results before the exit or the end, the estimate is the change from coarser grids."""
        coarser = self._evaluator.frozen(evaluation, coarser=1).solve(evaluation.point)
        change = np.nan_to_num(np.abs(self.sampler(coarser) - values))
        return change * self._is_inner_result

    def _check_mesh(self, point: Point) -> None:
        """Refuse readings in a hole of the mesh, or in a part of the bed that it leaves out."""
        survey = replace(self._evaluator, probes=None, tolerance=0.5).solve(point)
        inside = self.readings[self.readings.is_temperature & ~self.sampler.on_inlet]
        is_outside = (inside.r < radii_of(survey)[0]) | (inside.z > self.description.extent.length)
        if len(inside):
            is_outside |= np.isnan(survey.outcome.temperature(inside.r, inside.z)[0])
        if is_outside.any():
            row = inside.rows[is_outside].min()
            raise InputError(f"Row {row} is outside the mesh. Leave it out, or use another mesh.")

    def _check_results(self, survey: Evaluation) -> None:
        if not self.sampler.results:
            return
        readings, length = self.readings, self.description.extent.length
        with collect_warnings():
            is_undefined = ~np.isfinite(self.sampler(survey))
        if is_undefined.any():
            name, row = readings.quantity[is_undefined][0], readings.rows[is_undefined][0]
            raise InputError(
                f"Row {row} gives {name}, but the case leaves that result undefined there. "
                "Empty the cell, or do not fit that column."
            )
        profiles = survey.along(np.array([length]))
        for name in (name for name in self.sampler.results if name not in profiles):
            if (readings.z[readings.quantity == name] < length).any():
                warn(
                    f"{name} is a result of the whole bed, so its z is not used. For beds of "
                    "different depths, give a column length."
                )


def _check_times(run: Run, options: Options, duration: float) -> None:
    readings = run.readings
    if "duration" in options.free:
        raise InputError("duration only says when the run ends, so it cannot be fitted.")
    if options.measured_inlet:
        raise InputError(
            "A measured inlet is for a steady state. In time, give the case's inlet the "
            'measured history, as in Profile.table(times, values, along="t").'
        )
    if not readings.in_time:
        warn(
            f"The readings have no times, so they are taken at the run's end, {duration:g} s. "
            "Add a column t, or set duration=inf for the steady state."
        )


def _check_positions(run: Run, found: Description, start: float, on_inlet: np.ndarray) -> None:
    r, z, rows = run.readings.r, run.readings.z, run.readings.rows
    if (z < start).any():
        fix = "Raise calming_length" if "calming_length" in found.case._own else "Leave it out"
        raise InputError(
            f"Row {rows[np.nanargmin(z)]} has z = {np.nanmin(z):g} m, but the bed starts at "
            f"{start + 0:g} m. {fix}, or check where z = 0 is."
        )
    if on_inlet.all():
        raise InputError("Every reading is at the inlet. Add readings from inside the bed.")
    if (r < found.extent.inner_radius * ROUNDING).any():
        raise InputError(
            f"Row {rows[np.nanargmin(r)]} has r = {np.nanmin(r):g} m, inside the inner tube, whose "
            f"radius is {found.extent.inner_radius:g} m. Measure r from the axis, and put a "
            "thermowell's readings at its surface."
        )
