"""Find the steps in FiPy variables, such as those that `setValue(where=...)` makes.

Such a variable has values on one mesh only, so its step snaps to a face. The case is therefore
declared on meshes that are fine along one axis, and then finer and finer around what is not smooth.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bedsim.errors import BedsimWarning, InputError, collect_warnings, warn
from bedsim.model.equations.grid import Grid, cylindrical_mesh

if TYPE_CHECKING:
    from bedsim.model.equations.problem import Problem

    Declare = Callable[[Callable[[Grid], Any]], Problem]

_SCAN_CELLS = {"r": 512, "z": 4096}
"""As fine as the search in functions, so that both find features of the same width."""
_MOST_SCAN_CELLS = 32768
_LINES_ACROSS = 6
_END_CELLS = 2
"""So many cells of the first scan, at each end, are always looked at more closely."""
_ZOOM_CELLS = (32, 256)
"""The fewest and the most cells in each suspect interval. Many intervals get few each."""
_PRECISION = 1e-8
"""Of a step's position, relative to the tube. Thinner cells would lose digits in FiPy's mesh."""
_MOST_ZOOMS = 10
_MOST_STEPS = 400
_MOST_KINKS = 24
"""More kinks than this are the rows of a smooth table, which need no faces."""
_STANDS_OUT = 30
"""How many times its neighbours a fourth difference must be, to mark a jump or a kink."""
_ROUND_OFF = 1e-10
_JUMP = 1e-5
"""The least change, relative to the largest value, that counts as a jump."""


class _WallAsSource(BedsimWarning):
    """The one warning that the search adds to those of the case's own declaration."""


class _Interval(NamedTuple):
    """Where a variable is not smooth, and its largest relative change between two cells there."""

    low: float
    high: float
    change: float


def finding_steps(declare: Declare) -> Declare:
    """Wrap the declaring of a case, so that its grid has a break on each step in its variables."""
    steps: dict[str, list[float]] = {}

    def with_steps(build_mesh: Callable[[Grid], Any]) -> Problem:
        if not steps:
            problem = declare(build_mesh)
            if not problem.grid.uses_mesh:
                return problem
            with collect_warnings() as caveats, np.errstate(all="ignore"):
                steps.update(_find_steps(declare, problem.grid))
            for text in {str(caveat) for caveat in caveats if isinstance(caveat, _WallAsSource)}:
                warn(text)

        def build_with_steps(grid: Grid) -> Any:
            grid.radial_breaks += steps["r"]
            grid.axial_breaks += steps["z"]
            return build_mesh(grid)

        return declare(build_with_steps)

    return with_steps


def _find_steps(declare: Declare, grid: Grid) -> dict[str, list[float]]:
    """Each axis is scanned on lines that cross every piece known so far of the other."""
    spans = {"r": (grid.inner_radius, grid.radius), "z": (grid.start, grid.length)}
    declared = {"r": grid.radial_breaks, "z": grid.axial_breaks}
    steps: dict[str, list[float]] = {"r": [], "z": []}
    for turn, (axis, other) in enumerate([("r", "z"), ("z", "r"), ("r", "z")]):
        if turn == 2 and not steps["z"]:
            break
        low, high = spans[other]
        lines = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, _LINES_ACROSS + 1))
        lines = _merged([*lines, *declared[other], *steps[other]], low, high)
        cells = _SCAN_CELLS[axis]
        if axis == "z":
            cells = int(
                np.clip(32 * (grid.length - grid.start) / grid.radius, cells, _MOST_SCAN_CELLS)
            )
        found = _Search(declare, axis, *spans[axis], lines).steps(cells)
        gap = 10 * _PRECISION * (spans[axis][1] - spans[axis][0])
        known = np.array([*spans[axis], *declared[axis]])
        steps[axis] = [x for x in found if np.abs(known - x).min() > gap]
    return steps


def _merged(faces: Any, low: float, high: float) -> np.ndarray:
    """The faces from low to high in order, without those that differ by round-off alone."""
    faces = np.sort(np.clip([low, *faces, high], low, high))
    return faces[np.diff(faces, prepend=-np.inf) > 1e-13 * (high - low)]


class _Search:
    """The search along one axis, between `low` and `high`. `across` holds the other's faces."""

    def __init__(
        self, declare: Declare, axis: str, low: float, high: float, across: np.ndarray
    ) -> None:
        self.declare, self.axis, self.across = declare, axis, across
        self.low, self.high = low, high

    def steps(self, cells: int) -> list[float]:
        span = self.high - self.low
        suspects = [_Interval(self.low, self.high, 0.0)]
        found: list[_Interval] = []
        for zoom in range(_MOST_ZOOMS):
            looks = self._look(suspects, cells)
            suspects = []
            for before, faces, values in looks:
                inner = _rough_intervals(faces, values)
                if not inner:
                    is_flat = np.ptp(values, axis=1).max() < before.change / 100
                    if is_flat and before.change > 100 * _JUMP:
                        raise self._moving(before.low)
                    # A kink sinks into round-off in the end; a steep slope is smooth much sooner.
                    found += [before] if zoom > 2 else []
                for interval in inner:
                    is_sharp = interval.high - interval.low < _PRECISION * span
                    (found if is_sharp or zoom == _MOST_ZOOMS - 1 else suspects).append(interval)
            if not zoom:
                suspects += self._ends(suspects, _END_CELLS * span / cells)
            if not suspects:
                break
            if len(suspects) > _MOST_STEPS:
                raise InputError(
                    f"A FiPy variable has more than {_MOST_STEPS} steps along {self.axis}. Write "
                    "it as a Profile.table, or as a function."
                )
            cells = int(np.clip(2048 // len(suspects), *_ZOOM_CELLS))
        jumps = [interval for interval in found if interval.change > _JUMP]
        if jumps:
            self._confirm([_plainest(interval) for interval in jumps])
        kept = found if len(found) - len(jumps) <= _MOST_KINKS else jumps
        return sorted(_plainest(interval) for interval in kept)

    def _ends(self, suspects: list[_Interval], width: float) -> list[_Interval]:
        """A layer on a boundary may be thinner than the first cell's centre lies from it."""
        ends = (self.low, self.low + width), (self.high - width, self.high)
        return [
            _Interval(low, high, 0.0)
            for low, high in ends
            if not any(known.low <= high and low <= known.high for known in suspects)
        ]

    def _look(
        self, intervals: list[_Interval], cells: int
    ) -> list[tuple[_Interval, np.ndarray, np.ndarray]]:
        """For each interval its even faces, and the variables' values: a row for each line."""
        fine = [np.linspace(low, high, cells + 1) for low, high, _ in intervals]
        coarse = np.linspace(self.low, self.high, 33)
        outside = [x for x in coarse if not any(low <= x <= high for low, high, _ in intervals)]
        faces = _merged(np.concatenate([outside, *fine]), self.low, self.high)
        rows = [table / (np.abs(table).max() or 1.0) for table in self._tables(faces)]
        values = np.concatenate([np.zeros((1, len(faces) - 1)), *rows])
        return [
            (interval, x, values[:, np.searchsorted(faces, (x[1:] + x[:-1]) / 2) - 1])
            for interval, x in zip(intervals, fine, strict=True)
        ]

    def _tables(self, faces: np.ndarray) -> list[np.ndarray]:
        """Each variable's values in the cells between these faces: a row for each line."""
        r, z = (faces, self.across) if self.axis == "r" else (self.across, faces)
        mesh = cylindrical_mesh(r, z)
        mesh.sampled = []
        self.declare(lambda grid: mesh)
        tables = (table if self.axis == "r" else table.T for table in mesh.sampled)
        return [np.nan_to_num(table, posinf=0, neginf=0) for table in tables]

    def _confirm(self, jumps: list[float]) -> None:
        """Refuse a jump that belongs to a cell's number, as a quite different mesh shows."""
        span = self.high - self.low
        thin = 10 * _PRECISION * span
        inside = [x for x in jumps if self.low + 4 * thin < x < self.high - 4 * thin]
        graded = self.low + span * np.linspace(0, 1, 65) ** 3
        ends = [end + thin * np.arange(-3, 4) for end in (self.low, self.high)]
        near = [x + thin * np.arange(-1, 2) for x in inside]
        faces = _merged(np.concatenate([graded, *ends, *near]), self.low, self.high)
        tables = self._tables(faces)
        values = np.concatenate(tables)
        for x in inside:
            before, after = values[:, np.searchsorted(faces, [x - thin / 2, x + thin / 2]) - 1].T
            if np.allclose(before, after, rtol=_JUMP / 10, atol=0):
                raise self._moving(x)
        for table in tables:
            if _has_spike(table):
                raise self._in_end_cells(self.low)
            is_wall_source = self.axis == "r" and not table[:, :-1].any()
            if not _has_spike(table[:, ::-1]):
                continue
            if not (is_wall_source and self._is_per_area(tables, thin)):
                raise self._in_end_cells(self.high)
            warn(
                "A wall is written as a source, so it counts in no duty, NTU or wall coefficient. "
                "For those, give it to grid.unknown, as in wall=third_kind(h, T_wall).",
                _WallAsSource,
            )

    def _is_per_area(self, tables: list[np.ndarray], width: float) -> bool:
        """Whether the sources in the outermost ring give as much when it is twice as wide."""
        faces = np.array([self.low, self.high - 4 * width, self.high - 2 * width, self.high])
        return all(
            np.allclose(thin[:, -1], 2 * wide[:, -1], rtol=1e-3, atol=0)
            for thin, wide in zip(tables, self._tables(faces), strict=False)
            if not thin[:, :-1].any()
        )

    def _moving(self, x: float) -> InputError:
        return InputError(
            f"A step in a FiPy variable, near {self.axis} = {x:.3g} m, moves with the cells, which "
            "bedsim chooses. Set it by position, as in where=mesh.x > 0.02."
        )

    def _in_end_cells(self, x: float) -> InputError:
        return InputError(
            f"A FiPy variable singles out the cells at {self.axis} = {x:g} m, whose size bedsim "
            "chooses. Leave that out, and give the boundary to grid.unknown, as in "
            "wall=third_kind(h, T_wall). The flow leaves through the outlet by default."
        )


def _has_spike(table: np.ndarray) -> bool:
    """Whether the first of three thin cells is far from the trend of the next two."""
    first, second = np.abs(np.diff(table[:, :3])).T
    return bool((first > _STANDS_OUT * second + _JUMP * np.abs(table).max()).any())


def _rough_intervals(faces: np.ndarray, values: np.ndarray) -> list[_Interval]:
    """The runs of cells whose fourth differences are far above the usual ones around them."""
    rough = np.abs(np.diff(values, 4)).max(axis=0)
    if rough.max() <= _ROUND_OFF:
        return []
    around = np.lib.stride_tricks.sliding_window_view(np.pad(rough, 12, mode="reflect"), 25)
    marked = np.flatnonzero(rough > _STANDS_OUT * np.quantile(around, 0.2, axis=1) + _ROUND_OFF)
    intervals = []
    for run in np.split(marked, np.flatnonzero(np.diff(marked) > 5) + 1) if marked.size else ():
        first, end = run[0], run[-1] + 5
        change = np.abs(np.diff(values[:, first:end])).max()
        intervals.append(_Interval(faces[first], faces[end], change))
    return intervals


def _plainest(interval: _Interval) -> float:
    """The number in the interval that has the fewest decimals, which is what the user wrote."""
    middle = (interval.low + interval.high) / 2
    candidates = (round(float(middle), decimals) for decimals in range(17))
    return next((x for x in candidates if interval.low <= x <= interval.high), middle)
