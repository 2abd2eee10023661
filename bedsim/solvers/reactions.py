"""Sources that depend on the local state, and their derivatives."""

from __future__ import annotations

from typing import Any

import numpy as np

from bedsim.equation.fields import Points
from bedsim.equation.problem import Problem, evaluate


class Reactions:
    """Rates per unit volume, at points r and z. Arrays have the unknown as their first axis."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.active = [(i, e) for i, e in enumerate(problem.equations) if not e.reaction.is_zero]

    def rates(self, r: Any, z: Any, excess: np.ndarray) -> np.ndarray:
        """Call under `np.errstate(all="ignore")`: a rate that is not finite is reported here."""
        rates = np.zeros(excess.shape)
        points = Points(r, z, self.problem.state(excess))
        for index, equation in self.active:
            rates[index] = equation.reaction.at(points)
        if np.isfinite(rates.sum()):
            return rates
        # A trial step may pass a limit by a hair, and a root of what is left is then NaN.
        limits = [equation.unknown.limits for equation in self.problem.equations]
        state = zip(points.state.items(), limits, strict=True)
        points = Points(r, z, {name: u.clip(*limit) for (name, u), limit in state})
        for index, equation in self.active:
            rates[index] = evaluate(equation.reaction, points, f"The source of {equation.name}")
        return rates

    def derivatives(self, r: Any, z: Any, excess: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """Entry [k, l] is ∂rate_k/∂u_l, by differences."""
        derivatives = np.zeros((len(excess), *excess.shape))
        problem = self.problem
        for column, (scale, reference) in enumerate(
            zip(problem.scales, problem.references, strict=True)
        ):
            value = excess[column] + reference
            step = 1e-8 * (np.abs(value) + 1e-2 * scale)
            step[value + step > problem.equations[column].unknown.limits[1]] *= -1
            moved = excess.copy()
            moved[column] += step
            derivatives[:, column] = (self.rates(r, z, moved) - rates) / step
        return derivatives
