"""What an unknown stores, as a conserved variable.

A capacity C(u) is integrated once, into a table of w = ∫C du over a typical C. The integrator
then advances w, as in the enthalpy method, so no step can pass over a latent heat.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bedsim.errors import warn
from bedsim.model.coefficients.fields import POSITION, Field, Points, apply, constant
from bedsim.model.equations.problem import Problem, radii
from bedsim.physics.site import Site
from bedsim.support.functions.interpolation import GAUSS_POINTS, GAUSS_WEIGHTS
from bedsim.symbolic import Symbol, Tape, Value
from bedsim.symbolic.switches import switching_points

_HOTTEST = 5000.0
"""In K. A table of heat capacity ends here, or where the capacity stops making sense."""
_REACH = 20
"""The table of any other unknown reaches this many times its range beyond the given values."""
_USUAL_RISE = 200.0
"""In K. A heat capacity that cannot be traced is scanned finely this far beyond the given values,
since a heater may take the bed there."""
_ACCURACY = 1e-7
"""Of the straight lines between the table's rows, as a share of the unknown's range."""
_SAME_CAPACITY = 1e-14
"""A row between two capacities that differ by this share is left out, which quickens a look-up."""
_SCAN = {True: 2000, False: 200_000}
"""Intervals in which to look at a capacity, by whether its steps can be found from its trace."""
_MOST_TABLES = 64
"""For a capacity that differs from place to place in more than a factor."""
_MOST_ROWS = 400_000
_PEAK = 3.0
"""A capacity that rises this many times above those at both ends of its table holds latent heat."""


class Table(NamedTuple):
    """The conserved variable against the unknown's excess. Both rise."""

    excess: np.ndarray
    conserved: np.ndarray

    @property
    def has_latent_heat(self) -> bool:
        capacities = np.diff(self.conserved) / np.diff(self.excess)
        return bool(capacities.max() > _PEAK * capacities[[0, -1]].max())


class Storage(NamedTuple):
    """The accumulation is `capacity` × dw/dt, where w is read from the table of each point's
    class. With no tables, w is the unknown itself."""

    capacity: Field
    tables: tuple[Table, ...] = ()
    classes: np.ndarray | None = None


class Storages:
    """Finds the `Storage` of each unknown, and keeps the tables for the finer grids.

    `ranges` holds the lowest and the highest excess that each unknown is given.
    """

    def __init__(self, ranges: np.ndarray) -> None:
        self._ranges = ranges
        self._tables: dict[tuple[int, Tape, bytes], Table | None] = {}
        self._searched: set[int] = set()

    def of(self, problem: Problem, index: int, r: np.ndarray, z: np.ndarray) -> Storage:
        """For an unknown whose entries lie at these points."""
        storage, equation = self._tabled(problem, index, r, z), problem.equations[index]
        is_left = equation.unknown.is_temperature and equation.name in storage.capacity.depends
        if is_left and index not in self._searched:
            self._searched.add(index)
            _warn_of_peak(problem, index, storage.capacity, self._ranges[index])
        return storage

    def _tabled(self, problem: Problem, index: int, r: np.ndarray, z: np.ndarray) -> Storage:
        equation = problem.equations[index]
        factor, own = _separated(equation.capacity, equation.name)
        if not own.nonlinear:
            return Storage(equation.capacity)
        leaf = Symbol.input(index)
        traced = Site(problem, r, z, Symbol.coefficient(float), lambda _: leaf)(own, "The capacity")
        tape, _, coefficients = Tape.record([traced], [leaf])
        values = np.array(
            [np.broadcast_to(c if not callable(c) else 0.0, r.shape) for c in coefficients]
        )
        distinct, classes = np.unique(values.reshape(-1, r.size).T, axis=0, return_inverse=True)
        if len(distinct) > _MOST_TABLES:
            return Storage(equation.capacity)
        found = [self._table(problem, index, tape, numbers) for numbers in distinct]
        tables = [table for table in found if table is not None]
        if len(tables) < len(found):
            return Storage(equation.capacity)
        excess, conserved = tables[0]
        at = np.linspace(self._ranges[index, 0], self._ranges[index, 1], 9).clip(
            excess[0], excess[-2]
        )
        typical = float(
            np.median((np.diff(conserved) / np.diff(excess))[excess.searchsorted(at) - 1])
        )
        low = self._ranges[index, 0]
        scaled = tuple(Table(each.excess, low + each.conserved / typical) for each in tables)
        return Storage(factor * typical, scaled, classes.ravel())

    def melting(self, problem: Problem) -> list[int]:
        """The unknowns inside the particles whose capacity has a peak, as a latent heat gives."""
        grid, found = problem.grid, []
        for index in problem.particles:
            if problem.names[index] in problem.equations[index].capacity.depends:
                at = np.array([grid.radius]), np.array([grid.length])
                found += [index for x in self.of(problem, index, *at).tables if x.has_latent_heat]
        return found

    def _table(self, problem: Problem, index: int, tape: Tape, numbers: np.ndarray) -> Table | None:
        key = (index, tape, numbers.tobytes())
        if key not in self._tables:
            unknown, reference = problem.equations[index].unknown, problem.references[index]
            low, high = self._ranges[index]
            size = max(high - low, problem.scales[index])
            ends = np.array([low - _REACH * size, high + _REACH * size])
            if unknown.is_temperature:
                ends = np.array([1.0, max(_HOTTEST, 2 * (high + reference))]) - reference
            ends = ends.clip(*np.subtract(unknown.limits, reference))
            near = max(size, _USUAL_RISE) if unknown.is_temperature else size
            with np.errstate(all="ignore"):
                self._tables[key] = _tabulated(
                    tape, numbers.tolist(), ends, (low, high), size, near
                )
        return self._tables[key]


def _warn_of_peak(problem: Problem, index: int, capacity: Field, given: np.ndarray) -> None:
    """A capacity that has no table is advanced as C ∂T/∂t, which is safe only if it is smooth."""
    unknown, grid = problem.equations[index].unknown, problem.grid
    low, high = problem.references[index] + given + (-_USUAL_RISE, _USUAL_RISE)
    levels = np.linspace(max(low, 1.0), high, _SCAN[False] // 4)
    z = grid.start + (grid.length - grid.start) * np.array([[0.1], [0.5], [0.9]])
    points = Points(radii(grid, 0.7), z, problem.feed | {unknown.name: levels})
    with suppress(ValueError, ArithmeticError), np.errstate(all="ignore"):  # Its table may end.
        values = np.nan_to_num(capacity.at(points) + 0 * z, posinf=0)
        if (values.max(axis=1) > _PEAK * values[:, [0, -1]].max(axis=1)).any():
            warn(
                f"The capacity of {unknown.label} has a peak, as of a latent heat, that also "
                "depends on the time, on another unknown or smoothly on the position. A step may "
                f"pass over it and lose that heat. Give it in zones, {_MOST_TABLES} at most, each "
                "with a function of its own temperature alone."
            )


def _separated(capacity: Field, name: str) -> tuple[Field, Field]:
    """Two factors of a capacity. The second depends on its own unknown, and perhaps on position."""
    if capacity.function in (np.multiply, np.divide):
        (a, own_a), (b, own_b) = (_separated(part, name) for part in capacity.operands)
        return apply(capacity.function, a, b), apply(capacity.function, own_a, own_b)
    if name in capacity.depends and capacity.depends <= POSITION | {name}:
        return constant(1.0), capacity
    return capacity, constant(1.0)


def _tabulated(
    tape: Tape,
    numbers: list[float],
    ends: np.ndarray,
    given: tuple[float, float],
    size: float,
    reach: float,
) -> Table | None:
    """None unless the capacity is positive at the given values."""

    def capacity(excess: np.ndarray) -> np.ndarray:
        return tape.replay(excess, *numbers)[0] + 0.0 * excess

    rows = _valid_range(
        capacity, ends, given, _SCAN[tape.is_transparent], size if tape.is_transparent else reach
    )
    if rows is None:
        return None
    marks = switching_points(tape, numbers, rows)
    near = size * np.geomspace(1e-9, 1e-2, 15)  # A smooth peak lies around such a point.
    around = (marks[:, None] + np.concatenate((-near, near))).ravel() if marks.size < 100 else marks
    rows = np.union1d(rows, np.append(marks, around).clip(rows[0], rows[-1]))
    while True:
        widths = np.diff(rows)
        values = capacity(rows[:-1, None] + widths[:, None] * GAUSS_POINTS)
        means = values @ GAUSS_WEIGHTS
        if not (means > 0).all():
            return None
        is_bent = np.ptp(values, axis=1) * widths > 6 * _ACCURACY * size * means
        if not is_bent.any() or rows.size > _MOST_ROWS:
            break
        rows = np.union1d(rows, rows[:-1][is_bent] + widths[is_bent] / 2)
    conserved = np.concatenate(([0.0], np.cumsum(means * widths)))
    is_corner = np.r_[True, np.abs(np.diff(means)) > _SAME_CAPACITY * means[1:], True]
    rows, conserved = rows[is_corner], conserved[is_corner]
    conserved -= np.interp(given[0], rows, conserved)
    far = 10 * (rows[-1] - rows[0])  # Beyond its ends, the table goes on straight.
    return Table(
        np.concatenate(([rows[0] - far], rows, [rows[-1] + far])),
        np.concatenate(
            ([conserved[0] - far * means[0]], conserved, [conserved[-1] + far * means[-1]])
        ),
    )


def _valid_range(
    capacity: Callable[[np.ndarray], Value],
    ends: np.ndarray,
    given: tuple[float, float],
    count: int,
    size: float,
) -> np.ndarray | None:
    """Rows around the given values, for as far as the capacity has a positive value."""
    close = np.clip([given[0] - size, given[1] + size], *ends)
    for reach in (ends, close, given):
        near = np.clip(close, *reach)
        rows = np.union1d(
            np.linspace(reach[0], reach[1], count // 4), np.linspace(near[0], near[1], count)
        )
        try:
            is_valid = np.nan_to_num(capacity(rows), posinf=0) > 0
        except (ValueError, ArithmeticError):  # The user's own table may end sooner.
            continue
        invalid = rows[~is_valid]
        low = invalid[invalid <= given[1]].max(initial=-np.inf)
        high = invalid[invalid >= given[0]].min(initial=np.inf)
        rows = rows[(rows > low) & (rows < high)]
        return rows if rows.size > 1 and low < given[0] else None
    return None
