"""An optimisation problem: what is sought, what may vary, and what must hold."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bedsim.errors import ConvergenceError, InputError, Runaway, message_of, suggest
from bedsim.model.casefile.case import parameters_of, present_value
from bedsim.results.result import Result
from bedsim.running.evaluator import Evaluation, Evaluator, Point
from bedsim.support.quantities.conditions import Condition

RUNAWAY = "the bed runs away"
_WIDE_RATIO = 20
"""A positive range whose ends differ by more than this factor is searched by its logarithm."""
_STEP = 3e-4
"""Of a derivative, as a share of the range: well above the integrators' noise."""


class Variable(NamedTuple):
    """A parameter and its bounds. Each of its `followers` keeps an offset from it."""

    name: str
    low: float
    high: float
    followers: Mapping[str, float]

    @property
    def is_logarithmic(self) -> bool:
        return self.high > _WIDE_RATIO * self.low > 0

    def value(self, share: float) -> float:
        """The value at a share of the range, from 0 to 1."""
        if share >= 1:
            return self.high
        if self.is_logarithmic:
            return self.low * (self.high / self.low) ** share
        return self.low + share * (self.high - self.low)

    def share(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.is_logarithmic:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def rate(self, share: float) -> float:
        """The derivative of `value`."""
        if self.is_logarithmic:
            return self.value(share) * math.log(self.high / self.low)
        return self.high - self.low


class Change(NamedTuple):
    """What an upset does to one parameter: it adds an `amount`, or that share of its value."""

    name: str
    amount: float
    is_share: bool


class Scenario(NamedTuple):
    """The normal operation, which has no `changes`, or an upset, and what must hold in it."""

    text: str
    changes: tuple[Change, ...]
    conditions: tuple[Condition, ...]

    def named(self, text: str) -> str:
        return f"{text}, with {self.text}" if self.changes else text


class Trial(NamedTuple):
    """A design that was tried, at `shares` of the variables' ranges.

    `values` has the objective and then the margin of each condition, scenario by scenario. They
    are NaN if there is an `obstacle`: a runaway, a failure, or a result that is undefined.
    """

    shares: tuple[float, ...]
    values: np.ndarray
    obstacle: str = ""
    is_refused: bool = False

    @property
    def ran_away(self) -> bool:
        return self.obstacle.startswith(RUNAWAY)

    @property
    def is_feasible(self) -> bool:
        return not self.obstacle and bool((self.values[1:] >= 0).all())


class Solved:
    """What a function of the result is given. The fields are solved for only if it reads them."""

    def __init__(self, evaluator: Evaluator, evaluation: Evaluation) -> None:
        self._evaluator, self._evaluation, self.results = evaluator, evaluation, evaluation.results

    @cached_property
    def parameters(self) -> dict[str, Any]:
        return parameters_of(self._evaluation.case)[0] | dict(self._evaluation.point)

    @property
    def runs_away(self) -> bool:
        return self._evaluation.runs_away

    def __getitem__(self, name: str) -> Any:
        if name not in self.results and name not in self.parameters:
            raise KeyError(f"No result {name}. {suggest(str(name), self.results)}")
        return self.results[name] if name in self.results else self.parameters[name]

    @cached_property
    def _whole(self) -> Result:
        return self._evaluator.result(self._evaluation.point)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._whole, name)


@dataclass(frozen=True)
class DesignProblem:
    """The first scenario is the normal operation, in which the objective is measured."""

    objective: str | Callable[[Any], float]
    maximise: bool
    variables: tuple[Variable, ...]
    scenarios: tuple[Scenario, ...]
    allow_runaway: bool

    @property
    def objective_name(self) -> str:
        if isinstance(self.objective, str):
            return self.objective
        name = getattr(self.objective, "__name__", "<")
        return "objective" if name.startswith("<") else name

    @property
    def limits(self) -> list[tuple[str, Condition]]:
        """The conditions with their names, in the order of a trial's margins."""
        return [(s.named(each.text), each) for s in self.scenarios for each in s.conditions]

    def point(self, shares: Any) -> dict[str, float]:
        point = {}
        for variable, share in zip(self.variables, shares, strict=True):
            point[variable.name] = value = float(variable.value(share))
            point |= {name: value + offset for name, offset in variable.followers.items()}
        return point

    def blocked(self, shares: Any, obstacle: str, is_refused: bool = False) -> Trial:
        return Trial(tuple(shares), np.full(1 + len(self.limits), np.nan), obstacle, is_refused)

    def attempt(self, evaluator: Evaluator, shares: Any) -> tuple[Trial, list[Evaluation]]:
        """Solve each scenario of a design to the tolerance, until one meets an obstacle."""
        solved: list[Evaluation] = []
        values, point = [], self.point(shares)
        for scenario in self.scenarios:
            try:
                upset = _upset(solved[0], scenario) if solved else {}
                solved.append(found := evaluator.solve({**point, **upset}))
            except Runaway:
                return self.blocked(shares, scenario.named(RUNAWAY)), []
            except (InputError, ConvergenceError) as error:
                text = f"With {scenario.text}: {error}" if scenario.changes else str(error)
                return self.blocked(shares, text, isinstance(error, InputError)), []
            if found.runs_away and not self.allow_runaway:
                return self.blocked(shares, scenario.named(RUNAWAY)), []
            if found.outcome.shortfall:
                return self.blocked(shares, found.outcome.shortfall), []
            values += self._read(scenario, evaluator, found)
        names = [self.objective_name, *(text for text, _ in self.limits)]
        for name, value in zip(names, values, strict=True):
            if math.isnan(value):
                return self.blocked(shares, f"{name} is undefined.", is_refused=True), []
        return Trial(tuple(shares), np.array(values)), solved

    def jacobian(self, evaluator: Evaluator, trial: Trial, solved: list[Evaluation]) -> np.ndarray:
        """The derivatives of a trial's values with respect to its shares."""
        steps, chain = {}, []
        for column, (variable, share) in enumerate(zip(self.variables, trial.shares, strict=True)):
            for name in (variable.name, *variable.followers):
                steps[name] = variable.rate(share) * (_STEP if share + _STEP <= 1 else -_STEP)
                chain.append(variable.rate(share) * (np.arange(len(self.variables)) == column))
        blocks = []
        for scenario, at in zip(self.scenarios, solved, strict=True):
            if scenario.changes and not scenario.conditions:
                continue
            factors = {each.name: 1 + each.amount for each in scenario.changes if each.is_share}

            def read(found: Evaluation, scenario: Scenario = scenario) -> np.ndarray:
                values = np.array(self._read(scenario, evaluator, found))
                return np.where(np.isfinite(values), values, 0.0)  # True or False has no slope.

            by_name = evaluator.derivatives(at, steps, read)
            blocks.append((by_name * [factors.get(name, 1.0) for name in steps]) @ np.array(chain))
        return np.vstack(blocks)

    def _read(self, scenario: Scenario, evaluator: Evaluator, found: Evaluation) -> list[float]:
        result = Solved(evaluator, found)
        margins = [condition.margin(result) for condition in scenario.conditions]
        return margins if scenario.changes else [self._objective(result), *margins]

    def _objective(self, result: Solved) -> float:
        objective = self.objective
        try:
            value: Any = result[objective] if isinstance(objective, str) else objective(result)
        except KeyError as error:
            raise InputError(f"The objective: {error.args[0]}") from None
        except (TypeError, AttributeError, NameError) as error:
            raise InputError(f"The objective failed. {message_of(error)}") from error
        value = value.item() if getattr(value, "size", None) == 1 else value
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"The objective must be one number, not {value!r}.")
        return float(value) if math.isfinite(value) else math.nan


def _upset(normal: Evaluation, scenario: Scenario) -> Point:
    """The values that the parameters of an upset take, from those in normal operation."""
    before = {each.name: present_value(normal.case, each.name) for each in scenario.changes}
    return {
        name: before[name] + amount * (before[name] if is_share else 1)
        for name, amount, is_share in scenario.changes
    }
