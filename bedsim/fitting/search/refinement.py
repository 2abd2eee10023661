"""Move from the minimum on coarse grids to that of the model solved to the tolerance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bedsim.fitting.model.run_model import FineSolve
from bedsim.fitting.noise.sensor_errors import with_sensor_errors
from bedsim.fitting.options import Options
from bedsim.fitting.search.gauss_newton import Minimum, minimise
from bedsim.fitting.search.linearisation import FLAT, Linearisation, without_effect
from bedsim.fitting.search.objective import Objective
from bedsim.fitting.solver_access import cells_of

_CHEAP_CELLS, _CHEAP_CELLS_IN_TIME = 20_000, 500
"""A grid with fewer cells than this is solved in a moment, so it may be refined unasked."""
_MOST_ROUNDS = 6
_SMALL_MOVE = 0.01
"""Over a move this small in the coordinates, the correction to the coarse grids stays the same."""


class Refined(NamedTuple):
    """A fit at its final minimum."""

    linear: Linearisation
    solved: list[FineSolve]
    """Each run, solved to the tolerance."""
    shortfall: str | None
    """Why the search did not converge, or None."""


def refine(objective: Objective, best: Minimum, options: Options) -> Refined:
    """Correct the coarse model and minimise again, until the minimum stays put.

    The effects of the sensors' errors depend on the model's gradients, so the objective's weights
    are renewed in each round. Where the readings are so precise that the grid would limit the
    parameters, and a finer one is cheap, the tolerance is tightened, by up to a hundred times.
    """
    model, independent = objective.model, objective.weights
    tolerance = asked = options.tolerance
    cheap = _CHEAP_CELLS_IN_TIME if model.is_timed else _CHEAP_CELLS
    held = _drifted(objective, best.x)
    best.x[held] = 0
    model.freeze_grids(best.x)
    for _ in range(_MOST_ROUNDS):
        solved = model.correct_at(best.x, tolerance)
        misses, errors = objective.misses(best.x), np.concatenate([s.errors for s in solved])
        if options.sensor_errors:
            objective.weights = with_sensor_errors(independent, model, best.x, solved, options)
        before, best = best, minimise(objective, best.x, held=held, curvature=best.curvature)
        linear = Linearisation(objective, best)
        chosen, spread = linear.identifiable, np.sqrt(np.diag(linear.unit_covariance))
        scatter = spread * np.sqrt(best.chi_square / max(len(errors) - len(best.x), 1))
        is_limiting = linear.numerical_errors(errors) > np.maximum(asked, scatter / 10)
        can_refine = all(
            cells_of(each.evaluation) < cheap and not each.evaluation.outcome.shortfall
            for each in solved
        )
        if is_limiting[chosen].any() and can_refine and tolerance > asked / 50:
            tolerance /= 10
        elif np.abs(best.x - before.x)[chosen].max(initial=0) < _SMALL_MOVE:
            break
    if model.relative_size(objective.misses(best.x) - misses) > asked:
        solved = model.correct_at(best.x, tolerance)
        linear.best = best._replace(chi_square=objective.chi_square(best.x))
    shortfall = None
    if not best.converged and len(linear.identifiable) == model.free_count:
        shortfall = "The search did not converge on a minimum. Set the parameters nearer to it."
    return Refined(linear, solved, shortfall)


def _drifted(objective: Objective, x: np.ndarray) -> list[int]:
    """The coordinates that have no effect, and can all go back to their start."""
    model = objective.model
    is_idle = without_effect(objective, x, model.jacobian(x, range(len(x))))
    here, back = model(x), model(np.where(is_idle, 0.0, x))
    if here is None or back is None or model.relative_size(back - here) > FLAT:
        return []
    return np.flatnonzero(is_idle).tolist()
