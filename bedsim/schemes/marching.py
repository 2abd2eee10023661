"""No axial conduction: march the radial operators down the bed with a stiff integrator."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle

import numpy as np

from bedsim.discretise.cells import Rings
from bedsim.discretise.layout import Layout
from bedsim.discretise.method_of_lines import JUMP_LENGTH, MethodOfLines, at_inlet
from bedsim.discretise.sections import sections_of
from bedsim.discretise.shells import through_particles
from bedsim.errors import ConvergenceError, ImpossibleState, InputError, Runaway
from bedsim.model.equations.problem import Problem
from bedsim.physics.rates import Rates
from bedsim.postprocess.bounds import find_breach, out_of_bounds
from bedsim.postprocess.hot_spot import find_spot
from bedsim.postprocess.ignition import has_exploded, runs_away
from bedsim.postprocess.rings import RingSolution
from bedsim.postprocess.solution import BalanceTerms
from bedsim.solvers.marching import MOST_VALUES, PRECISION, Integration
from bedsim.solvers.system import Stalled
from bedsim.support.functions.interpolation import along_first
from bedsim.support.messages.silence import ignoring_warnings

FRONT_STEPS = 120
"""More steps than this, over the sixth root of their tolerance, mark a front like a flame's."""
FRONT_VALUES = 5e6
"""What one grid may keep in following such a front, at a tolerance of 1e-4."""
MILD_GROWTH = 4.0
"""Up to this `growth`, the steps' error stayed within their precision in 360 random reactors. It
first passed that at a growth of over 30."""
_VIOLENT_GROWTH = 100.0
"""Beyond this a front may follow, which is not worth tight steps on three grids."""
_LEAST_SLOPE = 1e-2
"""In ranges over the bed's length. A smaller slope may be noise, and is counted as this."""
_AT_BARRIER = 1e-3
"""The share of its scale within which an unknown that falls ever faster has reached its limit."""
_FAR = 10
"""No bed heats up to this many times its feed's absolute temperature."""


class March(RingSolution):
    """One grid's share of an integration. `y` holds its part of the vector at each step, `z`."""

    method = "marching"
    z: np.ndarray
    y: np.ndarray

    def __init__(
        self, system: MethodOfLines, number: int, rings: Rings, start: float, rtol: float
    ) -> None:
        super().__init__(system.problem, rings, start)
        self._rows, self._packing = system.rows, system.packings[number]
        self.unknowns = self._packing.places[: len(self.problem.names)]
        self.cells, self.precision = self.rings.size, PRECISION * rtol
        self.floor = 0.0 if self.problem.relaxes else 1e-5

    def stations(self) -> np.ndarray:
        return self.z

    def excess(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._at(z).take(self.unknowns, axis=1).transpose(1, 0, 2), np.zeros(len(z))

    def in_particles(self, z: np.ndarray) -> np.ndarray:
        rows = np.delete(self._packing.places, slice(len(self.unknowns), len(self._rows)), 0)
        return through_particles(self.problem, self._at(z).take(rows, axis=1).transpose(1, 0, 2))

    def _at(self, z: np.ndarray) -> np.ndarray:
        return self.y if z is self.z else along_first(self.z, self.axial_breaks, self.y, z)

    def balance_terms(self, z: np.ndarray) -> BalanceTerms:
        problem, y, count = self.problem, self._at(z), len(self.unknowns)
        gains = dict(
            zip(
                ("generated", "lost", "lost_inward", "in_all"),
                np.zeros((4, count, len(z))),
                strict=True,
            )
        )
        sums = y @ (self._packing.owners[:, None] == np.arange(count, len(self._rows)))
        for (kind, index, _), total in zip(self._rows[count:], sums.T, strict=True):
            gains[kind][index] = total
        entered = (self.inflows * self.inlets).sum(axis=1)[:, None] + 0 * z
        axial_flux, table = (
            entered + gains["in_all"],
            y.take(self.unknowns, axis=1).transpose(1, 0, 2),
        )
        sections, read = sections_of(
            problem, self.rings, table, problem.upstream_of(z)[:, None], 0.0
        )
        for index, equation in enumerate(problem.equations):
            if not equation.carries_enthalpy:
                axial_flux[index] = (table[index] * np.abs(sections.carried(read, index))).sum(
                    axis=-1
                )
        return BalanceTerms(
            entered, axial_flux, gains["generated"], 0 - gains["lost"], 0 - gains["lost_inward"]
        )


def growth(problem: Problem, z: np.ndarray, table: np.ndarray) -> float:
    """The largest factor by which the slope of a table, by z, unknown and ring, has grown.

    If nothing varies with z, the slope solves the linearised equations. An error of the steps
    therefore grows by about as much.
    """
    ranges = np.maximum(np.abs(table).max(axis=(0, 2)), problem.scales)
    slopes = (np.abs(table[1:] - table[:-1]).max(axis=2) / ranges).max(axis=1) / (z[1:] - z[:-1])
    slopes = np.maximum(slopes, _LEAST_SLOPE / (problem.grid.length - z[0]))
    return float((slopes / np.minimum.accumulate(slopes)).max())


def march(
    problem: Problem,
    grids: Sequence[Rings],
    layout: Layout,
    rtol: float,
    starts: Mapping[int, Sequence[float]] | None = None,
    until_ignition: bool = False,
    most_growth: float = np.inf,
    systems: dict[Hashable, MethodOfLines] | None = None,
) -> list[March]:
    """The solutions on several grids, which take the same steps.

    `starts` holds the excess on each grid at the bed's inlet, of unknowns that are not fed there.
    With `until_ignition` it raises `Runaway` once the bed has exploded, and it does so too if
    the `growth` passes the most that is allowed. `systems` keeps the equations for further marches.
    """
    edges = np.array([layout.first, problem.grid.length])
    if problem.varying:
        edges = np.unique(layout.axial.edges.clip(layout.first, problem.grid.length))
    breaks, inlet = edges[1:-1].tolist(), float(problem.upstream_of(layout.first))
    # VODE's failures are reported below. Threads take turns here, which it needs before SciPy 1.17.
    with np.errstate(all="ignore"), ignoring_warnings(".*vode"):
        rates = Rates(problem, band=max(100 * rtol, 1e-10))
        key, systems = (problem, *grids, *rates.tapers), {} if systems is None else systems
        system = systems[key] = systems.get(key) or MethodOfLines(problem, grids, rates)
        solutions = [March(system, n, rings, layout.first, rtol) for n, rings in enumerate(grids)]
        for index, values in (starts or {}).items():
            for solution, value in zip(solutions, values, strict=True):
                solution.inlets[index] = value
        fed = system.vector([at_inlet(problem, s.rings, inlet, s.inlets) for s in solutions])
        watch = _Watch(system, rates, until_ignition, most_growth)
        steps = Integration(system, layout.first, fed, rtol, watch)
        for low, high in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            margin = 1e-12 * (high - low)
            system.segment = (low + margin, high - margin)
            if system.has_algebraic_entries:
                breaks.append(low + JUMP_LENGTH * (edges[-1] - edges[0]))
                steps.jump(breaks[-1], system.solve_algebraic(low, steps.y[-1]))
            longest = layout.shortest_change(low, high) if problem.varying else np.inf
            try:
                steps.advance(high, min(longest, (high - low) / 8))
            except Stalled as stall:
                raise _explained(stall, system) from None
            if steps.is_cut:
                breaks = [place for place in breaks if place < steps.x[-1]]
                break
    z, parts = np.array(steps.x), np.split(np.array(steps.y), system.starts[1:-1], axis=1)
    for solution, y in zip(solutions, parts, strict=True):
        solution.z, solution.y, solution.axial_breaks = z, y, np.sort(breaks)
    if not steps.is_cut:
        return solutions
    if not runs_away(finest := solutions[-1]):
        return march(problem, grids, layout, rtol, starts)
    peak = find_spot(finest, z, finest.sample(z), noise=0.0, sign=1).temperature
    raise Runaway(f"The bed explodes, and reaches {peak:.0f} K or more.", peak)


class _Watch:
    """The event of a march: it raises where an unknown leaves its bounds, and may stop the march
    once the bed has exploded."""

    def __init__(
        self, system: MethodOfLines, rates: Rates, until_ignition: bool, most_growth: float
    ) -> None:
        self._system, self._rates, self._until_ignition = system, rates, until_ignition
        self._checked, self._most_growth = 0, most_growth

    def __call__(self, steps: Integration) -> bool:
        system, problem = self._system, self._system.problem
        if problem.has_bounds_to_check:
            first, self._checked = max(self._checked - 6, 0), len(steps.x)
            states = np.array([*steps.y[first:-1], steps.state])
            table = states.take(system.unknowns, axis=1).transpose(1, 0, 2)
            self._check_bounds(np.array(steps.x[first:]), table, PRECISION * steps.rtol)
        if self._most_growth < np.inf and steps.x[-1] < problem.grid.length:
            table = np.array(steps.y).take(system.unknowns, axis=1)
            if growth(problem, np.array(steps.x), table) > self._most_growth:
                raise Runaway("The bed changes ever faster.")
        is_open = self._until_ignition and steps.x[-1] < problem.grid.length
        return is_open and has_exploded(
            np.array(steps.x), np.array(steps.y)[:, system.sensitive], problem
        )

    def _check_bounds(self, z: np.ndarray, table: np.ndarray, precision: float) -> None:
        problem = self._system.problem
        for index, limit in self._rates.barriers:
            distance = np.abs(table[index] + problem.references[index] - limit).min(axis=1)
            if (reached := distance < _AT_BARRIER * problem.scales[index]).any():
                raise ImpossibleState(
                    f"{problem.equations[index].unknown.label} runs out at z = "
                    f"{problem.place(z[reached.argmax()]):.3g} m, where it reaches its limit of "
                    f"{limit:g} ever faster. There is no solution beyond: lower the flow, or "
                    "shorten the bed."
                )
        if breach := find_breach(problem, z, table, precision):
            raise breach.error


def _explained(stall: Stalled, system: MethodOfLines) -> BaseException:
    """A rate that fails far above every given value was driven there by a blow-up. With no fault,
    the error names the unknown that changes the fastest."""
    problem, table = system.problem, stall.vector[system.unknowns]
    if stall.fault is not None:
        for index, equation in enumerate(problem.equations):
            far = _FAR * (abs(problem.references[index]) + problem.scales[index])
            feeds_itself = equation.name in equation.reaction.depends
            if table[index].max() > far and feeds_itself and problem.feed[equation.name]:
                return out_of_bounds(problem, index, 1, stall.t)
        return stall.fault
    table = table + np.array(problem.references)[:, None]
    try:
        slopes = np.abs(system.slope(stall.t, stall.vector))[system.unknowns]
    except InputError:
        slopes = np.abs(table)
    speeds = np.nan_to_num(slopes / np.array(problem.scales)[:, None], nan=np.inf)
    index, ring = np.unravel_index(speeds.argmax(), speeds.shape)
    unknown = problem.equations[index].unknown
    reached = f"{table[index, ring]:.6g} {unknown.units}".strip()
    return ConvergenceError(
        f"The integration cannot get past z = {problem.place(stall.t):.6g} m, where "
        f"{unknown.label} reaches {reached}. Check that the sources stay bounded and continuous."
    )


Integrate = Callable[[Problem, Sequence[Rings], Layout, float], list[March]]


class Marcher:
    """Gives the solution on each level of refinement.

    The first three levels share one march if the bed does not magnify the error of its steps.
    Otherwise the coarsest of any three is integrated more loosely than the finest, so that
    Richardson's estimate sees that error. With `until_ignition`, each level has its own march.

    In a violent runaway the rings ignite one by one, at hundreds of steps each. The grid's error
    is then far the larger, so the steps are loose, and the work is limited.
    """

    def __init__(
        self,
        layout: Layout,
        rings: Callable[[int], Rings],
        tolerance: float,
        shoot: Integrate | None = None,
        until_ignition: bool = False,
    ) -> None:
        self._integrate = shoot or partial(march, until_ignition=until_ignition)
        self._shoots, self._singly = shoot is not None, until_ignition
        self._layout, self._rings, self._tolerance = layout, rings, tolerance
        self._solved: dict[int, March] = {}
        self._front: March | None = None
        self.pair: list[int] = []
        """Two levels that are all that is wanted, with no estimate. They share one march."""

    def solve(self, problem: Problem, level: int) -> March:
        if level == 0 and not (self._solved or self.pair):
            self._solve_together(problem)
        if level not in self._solved:
            pair = self.pair or [1, 2]
            is_alone = self._singly or problem.grid.uses_mesh or level not in pair
            levels = [level] if is_alone else pair
            looseness = 10 if levels == [0] or self._front else 4.0 ** min(2 - levels[-1], 0)
            rtol = self._rtol(looseness)
            grids = [self._rings(each) for each in levels]
            if grids[0].size == grids[-1].size and not problem.particles:  # One ring on each level.
                grids = grids[:1]
            solutions = self._integrate(problem, grids, self._layout, rtol)
            finer = {each: solved for each, solved in self._solved.items() if each > levels[-1]}
            self._solved, finest = dict(zip(levels, cycle(solutions))) | finer, solutions[-1]
            is_front = len(finest.z) * rtol ** (1 / 6) > FRONT_STEPS and runs_away(finest)
            for solution in solutions if is_front and looseness == 10 else ():
                solution.precision *= 10  # No tighter level shows how ignition magnifies it.
            self._front = finest if is_front else None
        return self._solved[level]

    def _rtol(self, looseness: float) -> float:
        return min(max(4e-3 * self._tolerance * looseness, 1e-13), 1e-4)

    def _solve_together(self, problem: Problem) -> None:
        """The first three levels, or the two finer ones if the coarsest needs its looser steps."""
        grids = [self._rings(level) for level in range(3)]
        is_apart = self._shoots or self._singly or problem.grid.uses_mesh or grids[0].is_one_ring
        if is_apart or problem.varying or any(e.is_algebraic for e in problem.equations):
            return
        with suppress(Runaway):
            solutions = march(
                problem, grids, self._layout, self._rtol(1), most_growth=_VIOLENT_GROWTH
            )
            self._solved, finest = dict(enumerate(solutions)), solutions[-1]
            if growth(problem, finest.z, finest.y.take(finest.unknowns, axis=1)) > MILD_GROWTH:
                del self._solved[0]

    def is_spent(self, level: int) -> bool:
        """Whether this level, the next, would take more work than a runaway is given."""
        most = min(FRONT_VALUES * (1e-4 / min(self._tolerance, 1e-4)) ** 0.5, MOST_VALUES / 3)
        return level > 2 and self._front is not None and 2 * self._front.y.size > most
