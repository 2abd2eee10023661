"""A run in time on one grid: the bed at its end, and the results that cover the whole run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType

import numpy as np

from bedsim.discretise.space import Space
from bedsim.discretise.transient import TOTALS
from bedsim.errors import InputError
from bedsim.model.coefficients.fields import Field, Points
from bedsim.postprocess.bounds import Breach
from bedsim.postprocess.measuring import Quantity, measure
from bedsim.postprocess.peaks import HIGHEST_MEAN, HOTTEST
from bedsim.postprocess.recorder import Recorder
from bedsim.postprocess.solution import BalanceTerms, Sample, Solution
from bedsim.solvers import richardson
from bedsim.support.functions.interpolation import along_first, in_rows

Snapshot = Callable[[Space, np.ndarray, float], Solution]
"""Gives the solution that a vector of the space holds at a time."""
_SURVEYED_TIMES = 8, 100
"""The fewest and the most. Between those there is one for each step, which is as long as the bed
changes smoothly. The output times crowd where the steps do, so these do too."""
_LEAST_RANGE = 1e-3
"""In K. In a bed where nothing happens, the range is that of the round-off."""
_PAST_THE_END = 0.05
"""The share by which a reading may lie beyond a coarse grid's event, and so be extrapolated."""
_NOISE_FLOOR = 100
"""A difference under this many times the precision is not resolved."""
_SAFETY = 2.0
"""On the precision, in an estimate. In random stores the steps left up to twice as much."""


class TransientSolution(Solution):
    """It reads as the bed at the end of the run. `at` gives the bed at an earlier output time."""

    method = "in time"
    has_condition = has_met_condition = False
    """Whether there is one that would end the run before its duration, and whether it has."""
    obstacle: str | None = None
    """Why the run could go no further, if it ended short of both."""
    start_error = 0.0
    """Of the state from which it starts, as a share of the range."""
    declared_start: Mapping[int, np.ndarray] = MappingProxyType({})
    """The given initial values by unknown, station and radius, if the run starts from them."""

    def __init__(self, record: Recorder, snapshot: Snapshot) -> None:
        self.record, self.times, self.inputs = record, record.times, record.inputs
        self._snapshot, self.precision = snapshot, _SAFETY * record.precision
        self.floor = _NOISE_FLOOR * record.precision
        self.final = final = self.at(-1)
        self.problem, self.cells, self.t, self.r = final.problem, final.cells, final.t, final.r
        self.radial_breaks, self.axial_breaks = final.radial_breaks, final.axial_breaks
        self.feed, self.carried_in = final.feed, final.carried_in
        self.may_be_first_order = final.may_be_first_order and not record.equations.melting

    @property
    def end(self) -> float:
        return float(self.times.t[-1])

    @property
    def stages(self) -> list[TransientSolution]:
        """The runs that make up its history, one after the other."""
        return [self]

    def cut(self, count: int) -> TransientSolution:
        """The run over its first `count` output times. This one is then of no further use."""
        self.record.cut(count)
        run = TransientSolution(self.record, self._snapshot)
        run.declared_start = self.declared_start
        return run

    def at(self, index: int) -> Solution:
        """At an output time that is an edge, the bed is as it was just before."""
        return self._bed(self.times.t[index], self.record.vectors[index])

    @cached_property
    def survey(self) -> dict[int, Solution]:
        """The bed at output times all through the run, by their index, for checks of its limits."""
        t, count = self.times.t, int(np.clip(self.record.steps + 1, *_SURVEYED_TIMES))
        chosen = np.linspace(0, len(t) - 1, count).round().astype(int)
        chosen = np.union1d(chosen, np.flatnonzero(np.isin(t, self.times.breaks[:count])))
        return {index: self.at(index) for index in chosen.tolist()}

    def _bed(self, t: float, vector: np.ndarray) -> Solution:
        solution = self._snapshot(self.record.space, vector, self.inputs.just_before(t))
        solution.precision, solution.floor = self.precision, self.floor
        solution.is_hottest_at_inlet = False  # Heat that was stored may lie anywhere.
        return solution

    def stations(self) -> np.ndarray:
        return self.final.stations()

    def sample(self, z: np.ndarray) -> Sample:
        return self.final.sample(z)

    def balance_terms(self, z: np.ndarray) -> BalanceTerms:
        return self.final.balance_terms(z)

    def mean_over_bed(self, expression: Field) -> float:
        return self.final.mean_over_bed(expression)

    def particle_profiles(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.final.particle_profiles(z)

    @property
    def calls_back(self) -> bool:
        """The sources are left out. Their histories are not kept, and reading every output time
        at once would double the cost of a reactor."""
        read: list[object] = []
        for e in self.problem.equations:
            read += e.interior[:4]
            read += [field for side in e.unknown.boundaries for field in side.fields]
        return self.final.calls_back or any(getattr(field, "calls_user", False) for field in read)

    def extrapolate(
        self, coarse: float, middle: float, fine: float, level: int
    ) -> tuple[float, float]:
        """The error along z is of a higher order than across, and may offset it on the coarsest
        grid. The order that is seen is then below two, but the second-order part still stands."""
        if self.record.equations.melting:
            return richardson.extrapolate_irregular(coarse, middle, fine)
        if not self.may_be_first_order:
            return self.final.extrapolate(coarse, middle, fine, level)
        value, error = richardson.extrapolate(coarse, middle, fine, level)
        first, second = middle - coarse, fine - middle
        if value == fine and abs(first) > 1.25 * abs(second) > 0 and not self.times.sharp[-1]:
            value, error = fine + second / 3, abs(4 * second - first) / 3
            if 1 < first / second < 4:  # If it is a true order, this much is still to come.
                error = max(error, 2 * abs(second / (first / second - 1) - second / 3))
        return value, error

    def vector_at(self, t: float) -> np.ndarray:
        times = self.times
        return along_first(times.t, times.breaks, self.record.vectors, np.array([t]))[0]

    def stage_at(self, t: float) -> tuple[TransientSolution, float]:
        """The stage that holds a time of the history, and that time on the stage's own clock.
        Infinity stands for the end."""
        *earlier, last = self.stages
        if t == np.inf:
            return last, last.end
        whole, since = sum(stage.end for stage in self.stages), t
        if t > whole * (1 + _PAST_THE_END):
            raise InputError(f"A reading at t = {t:g} s is after the run's end, at {whole:.4g} s.")
        for stage in earlier:
            if since <= stage.end:
                return stage, since
            since -= stage.end
        return last, since

    def between(self, t: float) -> Solution:
        """The bed at any time of the run."""
        stage, t = self.stage_at(t)
        return stage._bed(t, stage.vector_at(t))

    def temperatures(self, z: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The temperature on the grid's radii, at pairs of t and of z as the user counts it."""
        (times, rows), found = np.unique(t, return_inverse=True), np.empty((len(z), len(self.r)))
        for row, (stage, time) in enumerate(map(self.stage_at, times)):
            space, problem, before = stage.record.space, stage.problem, stage.inputs.just_before
            with np.errstate(all="ignore"):
                (nodes,) = space.on_nodes(before(time), stage.vector_at(time), [0])
            lines, at = space.nodes, problem.place(z[rows == row])
            nodes = along_first(lines.z, lines.axial_breaks, nodes, at) + problem.references[0]
            found[rows == row] = along_first(lines.r, lines.radial_breaks, nodes.T, self.r).T
        return found

    def total(self, tag: str, indices: Sequence[int], index: int = -1) -> float:
        """That part of these unknowns' residuals, added up to the output time of this index."""
        return float(self.record.totals[index, TOTALS.index(tag), indices].sum())

    def amend(
        self, quantities: dict[str, Quantity], span: float, breach: Breach | None
    ) -> tuple[dict[str, Quantity], float, Breach | None]:
        problem, record, precision = self.problem, self.record, self.precision
        for name, (peak, vector) in record.peaks.best.items():
            if name != HOTTEST and name in quantities and peak.t < self.times.t[-1]:
                then = measure(self._bed(peak.t, vector))[0][name].value
                is_lowest = (
                    name in problem.grid.results and problem.grid.results[name].place == "lowest"
                )
                extreme = (np.fmin if is_lowest else np.fmax)(then, quantities[name].value)
                quantities[name] = quantities[name]._replace(value=float(extreme))
        for name in {"hot_spot_temperature", HIGHEST_MEAN} & {*quantities} - {
            *problem.grid.results
        }:
            highest = min(quantities[name].value, self.inputs.bounds[1])  # Any more is a ripple.
            if highest < quantities[name].value and name.startswith("hot_spot"):
                spot = quantities["hot_spot_position"]  # A ripple's place says nothing.
                blur = max(spot.noise, abs(spot.value - problem.grid.start))
                quantities["hot_spot_position"] = spot._replace(noise=blur)
            quantities[name] = quantities[name]._replace(value=highest)
        if problem.has_temperature:
            heats = problem.temperatures
            whole = max(
                self.inputs.sizes[0], record.highest[heats].max() - record.lowest[heats].min()
            )
            whole = max(whole, span, _LEAST_RANGE)
            quantities, span = self._rescaled(quantities, span, whole), whole
        # Where the feed meets the wall, the error is of first order in the last ring's width. A
        # peak there has its estimate, but the tolerance does not apply. Stages feed either end.
        corners = (problem.grid.start, problem.grid.length)[: 2 if problem.stages else 1]
        for name, (peak, _) in record.peaks.best.items():
            if name.endswith("tube_temperature") and np.isclose(peak.z, corners).any():
                quantities[name] = quantities[name]._replace(scale=np.inf)
        for index, name in enumerate(problem.names):
            if name in quantities and not problem.equations[index].unknown.is_temperature:
                scale = max(quantities[name].scale, record.highest[index] - record.lowest[index])
                quantities[name] = quantities[name]._replace(
                    scale=scale or problem.scales[index],  # One that stays at zero has no range.
                    noise=precision * scale,
                )
        for melts in (problem.names[index] for index in record.equations.melting):
            # One particle's temperatures move in stairs, as its shells melt one after another.
            # So does the flux through the wall beside it.
            local = {melts, f"mean_{melts}", f"core_{melts}", "overall_coefficient", "wall_nusselt"}
            for name in local & quantities.keys():
                quantities[name] = quantities[name]._replace(scale=np.inf)
        groups = {f"{name}_imbalance": [i] for i, name in enumerate(problem.names)}
        for name, indices in (groups | {"energy_imbalance": problem.energy}).items():
            if name in quantities and indices and name not in problem.grid.results:
                quantities[name] = Quantity(self._imbalance(indices), np.inf, precision)
        for name, indices in problem.stores.items():
            quantities[name] = self.stored(span, indices)
        if record.peaks.hottest:
            found = record.peaks.hottest_of_run(
                precision * span, self.times.jumps, self.times.t[-1]
            )
            for ending, value, blur in zip(
                ("", "_position", "_radius", "_time"), *found, strict=True
            ):
                scale, noise = (np.inf, blur) if ending else (span, precision * span)
                quantities[HOTTEST + ending] = Quantity(float(value), scale, noise)
        if self.has_condition or self.end < problem.duration:
            is_over = self.has_met_condition or self.end < problem.duration
            time = Quantity(self.end if is_over else np.nan, self.end, precision * self.end)
            quantities.setdefault("stop_time", time)
        return quantities, span, record.breach

    def balance(self, indices: list[int]) -> BalanceTerms:
        """Over the whole run, toward rising z."""
        entered, equations = self.total("start_flux", indices), self.problem.equations
        left = sum(
            self.total("start_flux", [i]) + self.total("axial", [i])
            if equations[i].carries_enthalpy
            else self.total("end_flux", [i])
            for i in indices
        )
        lost = (self.total(tag, indices) for tag in ("lost", "lost_inward"))
        return BalanceTerms(*np.array([entered, left, -self.total("generated", indices), *lost]))

    def stored(self, span: float, energy: list[int]) -> Quantity:
        record, (entered, left, _, *lost) = self.record, self.balance(self.problem.energy)
        room = record.masses[energy].sum() * span
        moved = abs(entered - left) + np.abs(lost).sum()  # Gains and losses may cancel.
        scale = max(record.largest_stored[energy].sum(), np.clip(moved, 1e-3 * room, 0.4 * room))
        return Quantity(self.total("stored", energy), scale, self.precision * scale)

    def _imbalance(self, indices: list[int]) -> float:
        """What the balance over the whole run leaves open, as a share of its largest part."""
        problem, first = self.problem, self.problem.equations[indices[0]]
        entered, left, generated, *lost = parts = self.balance(indices)
        largest = max(np.abs(parts).max(), self.record.largest_stored[indices].max(), 1e-300)
        size = problem.scales[indices[0]]
        largest = max(largest, _LEAST_RANGE * self.record.masses[indices].sum() * size)
        if not first.flows:  # Its gains and losses may cancel.
            volume = problem.grid.area * (problem.grid.length - problem.grid.start)
            largest = max(largest, problem.damping(first) * size * volume * self.times.t[-1])
        return float(
            (entered - left + generated - sum(lost) - self.total("stored", indices)) / largest
        )

    def _rescaled(
        self, quantities: dict[str, Quantity], span: float, whole: float
    ) -> dict[str, Quantity]:
        """Measure the temperatures against the `whole` range of the run, and not the last one.

        The front may not have reached the exit, or the bed may have cooled down. The results that
        divide by a difference there are then asked for no more digits than that difference has.
        """
        problem, found, precision = self.problem, dict(quantities), self.precision
        for name, (value, scale, noise, divisor) in quantities.items():
            if divisor is not None:
                gain = max(whole / max(divisor, 1e-300), 1.0) if divisor == divisor else 1.0
                size = max(scale, 1.0) if name == "ntu" else scale
                if name == "overall_coefficient":  # The flux dies away as a tube fills with heat.
                    wall = 2 * np.pi * problem.grid.radius * problem.grid.length
                    lost = abs(self.total("lost", problem.energy))
                    size = max(size, lost / (wall * whole * self.times.t[-1]))
                value = np.nan if gain * self.floor > 1 and not problem.varying else value
                found[name] = Quantity(value, size * gain, size * gain * precision, divisor)
            elif name.endswith("heat_duty") and name not in problem.grid.results:
                lost = self.total(
                    "lost_inward" if name.startswith("inner") else "lost", problem.energy
                )
                least = self.record.masses[problem.energy].sum() * _LEAST_RANGE
                scale = max(
                    np.nan_to_num(scale, posinf=0), max(abs(lost), least) / self.times.t[-1]
                )
                found[name] = Quantity(value, scale, precision * scale)
            elif name.endswith("_spot_position"):  # A top that travels flattens, splits and merges.
                found[name] = Quantity(value, np.inf, noise)
            elif scale == span:
                found[name] = Quantity(value, whole, noise + precision * (whole - span))
        return found


def probe(
    runs: Sequence[TransientSolution], r: np.ndarray, z: np.ndarray, t: np.ndarray, span: float
) -> tuple[np.ndarray, np.ndarray]:
    """The extrapolated temperature, and its estimated error, at points in the bed and in time."""
    finest, first = runs[-1], runs[-1].stages[0]
    heat = first.problem.heat
    values, errors = richardson.extrapolate_nodes(*(each.temperatures(z, t) for each in runs))
    grid, rows = (finest.r, finest.radial_breaks), np.arange(len(r))
    value = in_rows(*grid, values, rows, r)
    error = np.abs(value - in_rows(*grid, values, rows, r, width=4))
    error += (
        in_rows(*grid, errors, rows, r, width=2) + (finest.precision + finest.start_error) * span
    )
    initial, is_start = heat.unknown.initial, (t <= 0) & first.inputs.starts_as_declared
    if is_start.any() and isinstance(initial, Field) and heat.stores and not initial.nonlinear:
        value[is_start], error[is_start] = (
            initial.at(Points(r[is_start], first.problem.place(z[is_start]))),
            0.0,
        )
    return value.clip(*finest.inputs.bounds), error
