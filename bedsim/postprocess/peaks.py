"""Find when, in a run in time, each of its "highest" and "lowest" results is reached."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bedsim.discretise.transient import TransientEquations
from bedsim.model.coefficients.fields import Points
from bedsim.postprocess.hot_spot import across, peak
from bedsim.solvers.runge_kutta import Step

HOTTEST, HIGHEST_MEAN = "highest_temperature", "highest_mean_temperature"
_FLAT = 1e-6
"""The share of the range within which two values are as high as each other."""
_SHORT_STEP = 0.03
"""As a share of the duration. A longer step is sampled in its middle too."""
_SEARCH = {"xatol": 2e-3, "maxiter": 12}
"""For a peak between two samples, on a scale from 0 to 1."""


class Peak(NamedTuple):
    value: float
    z: float
    r: float
    t: float


class _Sample(NamedTuple):
    t: float
    step: Step | None
    peaks: dict[str, Peak]


class PeakWatch:
    """Samples each step, and searches between the samples around each local maximum.

    `best` holds the highest peak of each name so far, with the vector at that time. A lowest
    result is watched as the highest of its negative. No temperature can pass `bound`.
    """

    def __init__(
        self,
        equations: TransientEquations,
        vector: np.ndarray,
        given: Peak | None,
        bound: float,
        size: float,
        precision: float,
        just_before: Callable[[float], float],
    ) -> None:
        self._equations, self._space, self._just_before = equations, equations.space, just_before
        self._problem = problem = equations.space.problem
        self._bound, self._noise, self._unresolved = (
            bound,
            _FLAT * size,
            max(precision / 10, _FLAT) * size,
        )
        self._reports = {
            name: (report.expression, 1 if report.place == "highest" else -1)
            for name, report in problem.grid.results.items()
            if report.place in ("highest", "lowest")
        }
        self._watched = [
            *self._reports,
            *[HOTTEST, HIGHEST_MEAN][: problem.has_temperature * (1 + problem.reacts)],
        ]
        self.best: dict[str, tuple[Peak, np.ndarray]] = {}
        self.hottest: list[Peak] = []
        """Every sample of the highest temperature."""
        first = self._measured(0.0, vector) | ({HOTTEST: given} if given else {})
        self._note(first, vector)
        self._samples = [_Sample(0.0, None, first)]

    def follow(self, step: Step, is_at_edge: bool) -> None:
        if step.follows_jump and self._watched:  # An inlet has its new value from the jump on.
            vector = self._equations.excesses(step.last)
            peaks = self._measured(step.end, vector)
            if HOTTEST in peaks and peaks[HOTTEST].value >= self._bound:
                peaks[HOTTEST] = peaks[HOTTEST]._replace(t=step.start)
            self._note(peaks, vector)
            self._samples = [_Sample(step.end, None, peaks)]
            return
        is_short = step.end - step.start < _SHORT_STEP * self._problem.duration and not is_at_edge
        for t in ((step.start + step.end) / 2, step.end)[int(is_short) :] if self._watched else ():
            self._samples = [*self._samples[-2:], _Sample(t, step, self._at(step, t))]
            for name in list(self._watched) if len(self._samples) == 3 else ():
                before, middle, last = (each.peaks[name].value for each in self._samples)
                reach, bend = (
                    max(before, middle, last) - self.best[name][0].value,
                    2 * middle - before - last,
                )
                has_top = middle >= max(before, last) or (
                    is_at_edge and t == step.end and last > middle
                )
                if has_top and bend > self._unresolved and reach + bend > 0:
                    self._search(name)

    def cut(self, times: np.ndarray, vectors: np.ndarray) -> None:
        """Forget the peaks after the last of these times, and seek those among these vectors."""
        self.hottest = [top for top in self.hottest if top.t <= times[-1]]
        self._watched = [name for name, (top, _) in self.best.items() if top.t > times[-1]]
        self.best = {name: found for name, found in self.best.items() if name not in self._watched}
        for t, vector in zip(times, vectors, strict=True) if self._watched else ():
            self._note(self._measured(t, vector), vector)

    def _search(self, name: str) -> None:
        from scipy.optimize import minimize_scalar

        (start, *_), middle, last = self._samples

        def depth(share: float) -> float:
            t = start + share * (last.t - start)
            step = middle.step if t <= middle.t else last.step
            assert step is not None
            return -self._at(step, t, name)[name].value

        minimize_scalar(depth, bounds=(0, 1), options=_SEARCH)

    def _at(self, step: Step, t: float, also: str = "") -> dict[str, Peak]:
        vector = self._equations.excesses(step.at(t))
        self._note(peaks := self._measured(t, vector, also), vector)
        return peaks

    def _note(self, peaks: dict[str, Peak], vector: np.ndarray) -> None:
        for name, found in peaks.items():
            if name not in self.best or not found.value <= self.best[name][0].value:
                self.best[name] = found, vector
            if (
                name in self._watched
                and name not in self._reports
                and found.value >= self._bound - self._unresolved
            ):
                self._watched.remove(name)
        if HOTTEST in peaks:
            self.hottest.append(peaks[HOTTEST])

    def _measured(self, t: float, vector: np.ndarray, also: str = "") -> dict[str, Peak]:
        problem, (r, z, _, breaks), watched = (
            self._problem,
            self._space.nodes,
            [*self._watched, also],
        )
        names = {n for name, (f, _) in self._reports.items() for n in f.unknowns}
        indices = sorted({*problem.temperatures, *map(problem.names.index, names)})
        if not indices:
            return {}
        inside = (z >= problem.grid.start) & (z <= problem.grid.length)
        nodes = self._space.on_nodes(self._just_before(t), vector, indices)[:, inside]
        nodes += np.take(problem.references, indices)[:, None, None]
        z, heats, found = z[inside], [indices.index(i) for i in problem.temperatures], {}
        if HOTTEST in watched:
            found[HOTTEST] = self._hottest(t, z, np.minimum(nodes[heats], self._bound))
        weights = np.gradient(r**2) * np.isfinite(nodes)  # Good enough to tell the time by.
        means = np.nansum(nodes * weights, axis=2) / weights.sum(axis=2)
        curves = {}
        if HIGHEST_MEAN in watched:  # A feed at the bound ends the watch, though the wall is cold.
            curves[HIGHEST_MEAN] = np.fmax(means, nodes[..., :-1].min(axis=2))[heats].max(axis=0)
        state = {problem.names[index]: mean for index, mean in zip(indices, means, strict=True)}
        points = Points(np.nan, problem.upstream_of(z), state, self._just_before(t))
        for name, (expression, sign) in self._reports.items():
            curves[name] = np.nan_to_num(sign * expression.at(points) + 0 * z, nan=-1e300)
        return found | {
            name: Peak(*peak(z, breaks, curve), np.nan, t) for name, curve in curves.items()
        }

    def _hottest(self, t: float, z: np.ndarray, nodes: np.ndarray) -> Peak:
        r, _, _, breaks = self._space.nodes
        curve = np.max([across(r, each) for each in nodes], axis=0)
        height, place = peak(z, breaks, curve)
        if curve[0] >= height - self._noise or height >= self._bound:
            place = z[(curve >= curve.max() - self._noise).argmax()]
        ring = np.fmax.reduce(nodes[:, np.abs(z - place).argmin()])
        radius = r[(ring >= np.nanmax(ring) - self._noise).argmax()]
        return Peak(min(height, self._bound), place, radius, t)

    def hottest_of_run(self, within: float, jumps: np.ndarray, end: float) -> tuple[Peak, Peak]:
        """The highest temperature, and how far its place and time are uncertain.

        Where it is reached more than once, or is held, they are those of the first time.
        """
        tops = np.array(sorted(self.hottest, key=lambda top: top.t))
        best = tops[tops[:, 0].argmax()]
        near = tops[tops[:, 0] >= best[0] - max(within, self._noise)]
        if best[0] >= self._bound and best[3] in jumps:
            near = best[None]
        elif best[0] >= self._bound - self._unresolved:  # It may only be approached, until the end.
            near = np.vstack((near, [*best[:3], end]))
        return Peak(*best), Peak(*np.abs(near - best).max(axis=0))
