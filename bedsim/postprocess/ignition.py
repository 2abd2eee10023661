"""Tell whether a solved bed has run away."""

from __future__ import annotations

import numpy as np

from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.problem import Problem, radii
from bedsim.postprocess.solution import Solution

_GROWTH = 1.05
"""How many times the heat release must grow while the cooling loses ground."""
_ACCELERATION = np.exp(2)
"""How many times faster the reaction must be at the hot spot than at the feed or the wall."""
_EXPLOSIVE = 1e4
"""A temperature that would double its rise within the bed's length over this is exploding. Smooth
runaways reach about 2e3, and fronts like a flame's 1e5."""
_ADIABATIC = 1e-4
"""A bed that loses less than this share of the heat released is not being cooled."""
_SHARES = np.linspace(0, 1, 101)
_RADII = np.sqrt(np.arange(0.5, 8) / 8)


def has_exploded(z: np.ndarray, excesses: np.ndarray, problem: Problem) -> bool:
    """Whether the temperatures, by station and ring, have shot up and passed their first peak."""
    hottest = excesses.max(axis=1, initial=-np.inf)
    top = int(hottest.argmax())
    if top == len(z) - 1 or not problem.feeds_back:
        return False
    upper = np.flatnonzero(hottest[1 : top + 1] > max(hottest[top], 0) / 2)
    rises, gaps = np.diff(hottest)[upper], np.diff(z)[upper] / problem.grid.length
    return bool((rises > _EXPLOSIVE * hottest[upper + 1] * gaps).any())


def runs_away(solution: Solution) -> bool:
    """Whether the reaction outruns the cooling upstream of the hot spot.

    In a controlled bed, the wall removes an ever larger share of the heat being released, until
    at the hot spot it removes all of it. In a runaway that share falls again: the temperature
    bends upward against the conversion, which is Adler and Enig's (1964) criterion, as recalled.
    It counts only if the heat is the cause, and the hot spot is far above both feed and wall.
    An adiabatic bed has no cooling to outrun.
    """
    problem = solution.problem
    if problem.duration or not problem.feeds_back:
        return False
    z = solution.stations()
    balance = solution.balance_terms(z).summed(problem.energy)
    generated, lost = balance.generated, balance.lost + balance.lost_inward
    is_cooled = (
        max(np.abs(lost).max(), generated.max() - generated[-1]) > _ADIABATIC * generated.max()
    )
    if not is_cooled:
        return False
    if not problem.heat.conductivity.axial.is_zero:  # The front may have reached the inlet.
        at_inlet, fed = _releases(solution, z[:1])
        if at_inlet > _ACCELERATION * fed > 0 and problem.heat.unknown.inlet.kind == "danckwerts":
            return True
    upstream = slice(int(balance.axial_flux.argmax()) + 1)
    generated = np.maximum.accumulate(generated[upstream])
    if not generated[-1] > generated[0]:
        return False
    marks = generated[0] + _SHARES * (generated[-1] - generated[0])  # Equal parts of the heat.
    at = np.interp(marks, generated, z[upstream])
    removed = np.diff(np.interp(marks, generated, lost[upstream]))
    release = 1 / np.maximum(np.diff(at), 1e-300)
    # Each part is set against the earlier one in which the wall did best.
    leads = removed >= np.maximum.accumulate(removed)
    leads[1:] &= (removed[1:] != 0) | (removed[:-1] != 0)
    best = np.maximum.accumulate(np.where(leads, np.arange(len(removed)), 0))
    last = int((release / release[best]).argmax())
    if not release[last] > _GROWTH * release[best[last]]:
        return False
    # Temperature alone must do it, and not more catalyst, say.
    middles = (at[:-1] + at[1:]) / 2
    places = np.array([middles[best[last]], middles[last], at[-1]])
    before, after, hottest, fed = _releases(solution, places)
    return bool(after > _GROWTH * before > 0 and hottest > _ACCELERATION * fed)


def _releases(solution: Solution, z: np.ndarray) -> np.ndarray:
    """The heat released by the mixture at the first z, at the highest temperature of each z, and
    lastly at that of the feed or the wall."""
    problem, sample = solution.problem, solution.sample(z)
    hottest = np.nanmax(sample.nodes[problem.energy], axis=(0, 2))
    excesses = np.append(hottest, max(solution.feed, 0.0))
    table = sample.mean[:, [0] * len(excesses), None]
    table[problem.energy] = excesses[:, None]
    with np.errstate(all="ignore"):
        points = Points(radii(problem.grid, _RADII), z[len(z) // 2], problem.state(table))
        released = (problem.equations[index].reaction.at(points) for index in problem.energy)
        return sum(released, 0 * table[0]).sum(axis=1)
