"""When a problem's coefficients change in time, and the range of the values that it is given."""

from __future__ import annotations

from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from bedsim.discretise.breaks import search
from bedsim.model.coefficients.fields import IN_TIME, Field, Points
from bedsim.model.equations.problem import Problem, own_slope, radii, typical_values

_SCAN = 8192
"""Even steps through the run at which a function of t is looked at."""
_FEW_KINKS = 100
"""The integrator stops on each row of a table this long. It steps across those of a longer one."""
_JUMP = 1e-5
"""The least change, relative to the largest value, that counts as a jump."""
_MARGIN = 1e-11
"""The share of the duration within which two times are the same."""
_ACROSS = np.array([0.0, 0.03, 0.21, 0.43, 0.62, 0.81, 0.93, 1.0])[:, None]
_ALONG = np.array([0.43, 0.93, 0.03, 0.62, 0.995, 0.21, 0.81, 0.5])[:, None]


class Schedule:
    """`edges` are the times at which the integrator must stop, from 0 to the duration."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.duration = problem, problem.duration
        self.margin = _MARGIN * self.duration
        self._fields = list({part: None for f in problem.fields() for part in _timed_parts(f)})
        profiles = {profile for field in self._fields for profile in field.profiles}
        breaks = self._inside([t for profile in profiles for t in profile.time_breaks])
        knots = self._inside([t for profile in profiles for t in profile.time_knots])
        even = np.linspace(0, self.duration, _SCAN + 1)
        for field in self._fields:
            if field.opaque:
                found = search(partial(self._scan, field), even, np.union1d(breaks, knots))
                knots = np.union1d(knots, self._inside(found))
        marks = self._inside(np.union1d(breaks, knots))
        self.jumps = np.concatenate(([0.0], marks[self._jumps_at(marks)]))
        """The start, and the edges at which a coefficient jumps."""
        stops = marks if marks.size <= _FEW_KINKS else self._inside([*breaks, *self.jumps])
        self.edges = np.concatenate(([0.0], stops, [self.duration]))
        sides = (marks - self.margin, marks + self.margin)
        self._times = np.unique(np.concatenate((even, *sides))) if self._fields else even[:1]

    def _inside(self, times: list[float] | np.ndarray) -> np.ndarray:
        found, gap = np.unique(times), 4 * self.margin
        found = found[(found > gap) & (found < self.duration - gap)]
        return found[np.diff(found, prepend=-np.inf) > gap]

    def _scan(self, field: Field, t: np.ndarray) -> np.ndarray:
        """The field at these times, at a few points of the bed: shape (points, len(t))."""
        grid = self.problem.grid
        z = grid.start + (grid.length - grid.start) * _ALONG
        state = {name: 0.99 * value + 0.01 for name, value in self.problem.feed.items()}
        with np.errstate(all="ignore"):
            values = field.at(Points(radii(grid, _ACROSS), z, state, t[None]))
        return np.nan_to_num(values + 0 * t[None], posinf=1e30, neginf=0)

    def _jumps_at(self, t: np.ndarray) -> np.ndarray:
        jumps = np.zeros(t.size, dtype=bool)
        for field in self._fields if t.size else ():
            before, after = (self._scan(field, t + side * self.margin) for side in (-1, 1))
            jumps |= np.abs(after - before).max(axis=0) > _JUMP * np.abs([before, after]).max()
        return jumps

    @cached_property
    def spans(self) -> list[tuple[float, float, float]]:
        """From each edge to the next, with the longest step that cannot skip a change between.

        That is the shortest time in which a coefficient's slope would change by enough to cross a
        tenth of its range. A straight line sets no limit.
        """
        spans = []
        for low, high in pairwise(self.edges):
            longest = high - low
            count = int(np.clip(_SCAN * longest / self.duration, 16, _SCAN))
            t, step = np.linspace(low + self.margin, high - self.margin, count, retstep=True)
            for field, size in zip(self._fields, self._sizes, strict=True):
                bend = np.abs(np.diff(self._scan(field, t), 2)).max() / size
                longest = min(longest, step * max(4.0, np.sqrt(1 / max(bend, 1e-300))))
            spans.append((float(low), float(high), float(longest)))
        return spans

    def is_still(self, start: float) -> bool:
        """Whether no coefficient changes from this edge to the next."""
        end = self.edges[np.searchsorted(self.edges, start, side="right")]
        t = self._times[(self._times > start) & (self._times < end)]
        t = np.concatenate((t, [start + self.margin, end - self.margin]))
        return all(
            part.depends == {IN_TIME} and not np.ptp(self._scan(part, t)) for part in self._fields
        )

    @cached_property
    def _sizes(self) -> list[float]:
        scans = (self._scan(field, self._times) for field in self._fields)
        return [max(np.ptp(v, axis=1).max(), 1e-4 * np.abs(v).max(), 1e-300) for v in scans]

    def given_range(self, index: int) -> tuple[float, float]:
        """The lowest and highest value that an unknown's open boundaries give it, at any time."""
        problem, equation = self.problem, self.problem.equations[index]
        grid, unknown = problem.grid, equation.unknown
        low, high, shares = np.inf, -np.inf, np.linspace(0, 1, 1025)[:, None]
        r, z = radii(grid, shares), grid.start + (grid.length - grid.start) * shares
        places = ((r, grid.start), (grid.radius, z), (r, grid.length), (grid.inner_radius, z))
        for side, (at_r, at_z) in zip(unknown.boundaries, places, strict=True):
            is_open = side.kind == "danckwerts" or not side.is_closed
            if side.has_value and is_open and not side.beyond.nonlinear:
                t = self._times[:: 16 if side.beyond.depends > {IN_TIME} else 1]
                with np.errstate(all="ignore"):
                    values = side.beyond.at(Points(at_r, at_z, None, t[None]))
                low, high = min(low, np.nanmin(values)), max(high, np.nanmax(values))
        return float(low), float(high)

    @cached_property
    def is_passive(self) -> bool:
        """Whether heat is only moved about, so that no temperature leaves the range of those given.

        A boundary value that varies in both space and time is not searched finely enough to say.
        """
        problem, grid = self.problem, self.problem.grid
        heats = [e for e in problem.equations if e.unknown.is_temperature]
        for e in heats:
            sides, film = e.unknown.boundaries, e.unknown.surface
            if e.unknown.is_outside and not any(s.value.depends > {IN_TIME} for s in sides):
                continue  # A tube or a coolant only passes heat on.
            if (
                e.flow.conservative
                or not all(f.is_zero for f in (e.sink, e.source, *(side.flux for side in sides)))
                or any(s.value.nonlinear and not s.value.is_line for s in sides)
                or any(s.beyond.depends > {IN_TIME} for s in sides)
                or not (e.is_coupled_linearly and e.reaction.unknowns <= {h.name for h in heats})
                or IN_TIME in e.reaction.depends
                or not (film.is_closed or film.value.name in {h.name for h in heats})
            ):
                return False
            for level in (256.0, 512.0):
                uniform = dict.fromkeys(problem.names, level)
                slope = own_slope(e.reaction, e.name, grid, uniform)
                if (
                    slope > 0
                    or np.abs(typical_values(e.reaction, grid, uniform)).max() > -1e-9 * slope
                ):
                    return False
        return bool(heats)


def _timed_parts(field: Field) -> list[Field]:
    """The parts of an expression that show how it changes in time.

    A factor that depends on the time alone is seen to change even where the whole is zero, as an
    exchange is at the feed's state, and a local heater is over most of the bed.
    """
    if IN_TIME not in field.depends:
        return []
    if field.depends == {IN_TIME}:
        return [field]
    parts = [part for each in field.parts for part in _timed_parts(each)]
    is_factor = field.function in (np.add, np.subtract, np.multiply, np.divide)
    return parts if is_factor else [*parts, field]
