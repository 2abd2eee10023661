"""Newton's method, which falls back on steps in pseudo-time where it does not contract."""

from __future__ import annotations

import numpy as np

from bedsim.errors import ConvergenceError, InputError
from bedsim.solvers.system import Equations, Restricted

MOST_STEPS = 600
MOST_WORK = 6e6
"""Steps times the size of the vector, once `FEWEST_STEPS` have been taken."""
FEWEST_STEPS = 25
SHORT_STEP = 3e-3
"""As a share of each unknown's range. The linearisation is trusted over such a step."""
QUICK = 0.1
"""While each step is under this share of the last, the Jacobian's factors are kept."""
AIM = 0.3
"""The contraction at which a step in pseudo-time is as long as is wise."""


def newton(equations: Equations, vector: np.ndarray, persist: bool = True) -> np.ndarray:
    """The steady state that the system settles to from `vector`. Call under `np.errstate`.

    Each step is a linearised implicit Euler step, and at an `inverse_time_step` of zero it is
    Newton's. That follows the `contraction`: the correction that the same factors would make
    next, as a share of the step (Deuflhard, 2004). Unless told to `persist`, it gives up where
    Newton's own step fails.
    """
    variables = equations.variables
    most = int(np.clip(MOST_WORK / vector.size, FEWEST_STEPS, MOST_STEPS))
    residual, jacobian = equations.residual(vector), None
    inverse_time_step, least, fault, solve = 0.0, 1.0, None, None
    for _ in range(most):
        is_fresh = solve is None
        if solve is None:
            jacobian = equations.jacobian(vector) if jacobian is None else jacobian
            shift = inverse_time_step * equations.pseudo_mass if inverse_time_step else None
            matrix = jacobian if shift is None else jacobian.shifted(shift)
            solve = equations.factorise(matrix, vector.size)
            step = solve(-residual)
        ranges = variables.ranges(vector)
        size, contraction = np.abs(step / ranges).max(), np.inf
        if not size:
            return vector
        if np.isfinite(size) and variables.reach(vector, step) <= 1:
            try:
                trial = equations.residual(vector + step)
            except InputError as error:
                fault = error
            else:
                correction = solve(-(trial if shift is None else trial + shift * step))
                contraction = float(
                    np.linalg.norm(correction / ranges) / np.linalg.norm(step / ranges)
                )
        if not (contraction <= 1 or (size < SHORT_STEP and contraction < np.inf)):
            if is_fresh and not persist:
                break
            if is_fresh and not inverse_time_step:  # Near a fold, Newton's steps would go round.
                least = max(least / 10, 1e-6)
            inverse_time_step = max(4 * inverse_time_step, 10 * least) if is_fresh else 0.0
            solve = None
            continue
        vector, residual, jacobian = vector + step, trial, None
        if not inverse_time_step:
            if contraction < 0.5 and size * contraction < 1e-11:
                return vector + correction
            if contraction > 0.5 and size < 1e-8:  # Only round-off is left.
                return vector
        step, solve = correction, solve if contraction < QUICK and not inverse_time_step else None
        inverse_time_step *= 0.2 if size < SHORT_STEP else np.clip(contraction / AIM, 0.2, 2)
        inverse_time_step *= inverse_time_step > least
    if fault is not None and inverse_time_step > 1e6:
        raise fault
    raise ConvergenceError(f"Newton's method did not converge in {most} steps.")


def solve_free(equations: Equations, vector: np.ndarray, free: np.ndarray) -> np.ndarray:
    """The vector with its `free` entries solved for, and the others held."""
    part = Restricted(equations, vector, free)
    return part.whole(newton(part, vector[free]))
