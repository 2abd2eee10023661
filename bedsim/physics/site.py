"""Read a problem's fields at the points where a law is applied."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from bedsim.model.coefficients.fields import IN_TIME, Field, Points
from bedsim.model.equations.problem import Problem, evaluate
from bedsim.support.quantities.domains import Domain, check
from bedsim.symbolic import Opaque, Symbol, Value

State = Callable[[int], Value]
"""The excess over its reference of the unknown that has this index."""
Sampler = Callable[[Value, Value], np.ndarray]
"""A known function of r and z."""
Average = Callable[[Sampler, Value, frozenset[str]], np.ndarray]
"""Gives the mean of such a function around each point, from the site's z and the function's
dependencies."""


class Site:
    """Points r, z at the time t, with the unknowns' values there.

    While a law is traced, the unknowns and the independent variable (z or t) are symbols.
    Otherwise they are numbers, and an impossible value of a field is reported with its place.
    """

    def __init__(
        self,
        problem: Problem,
        r: Value,
        z: Value,
        t: Value,
        state: State,
        average: Average | None = None,
    ) -> None:
        self.problem, self.r, self.z, self.t = problem, r, z, t
        self.state, self._average = state, average
        self.is_traced = type(t) is Symbol or type(z) is Symbol
        self._points = Points(r, z, None, t)
        self._traced: dict[Field, Value] = {}

    def __call__(self, field: Field, what: str, domain: Domain = "real") -> Value:
        """The field's values. In a trace they are NaN outside the `domain`."""
        if not field.nonlinear:
            return self._known(field, what, domain, None)
        for name in sorted(
            field.unknowns - self._points.state.keys(), key=self.problem.names.index
        ):
            self._points.state[name] = self.value(self.problem.names.index(name))
        if not self.is_traced:
            return evaluate(field, self._points, what, domain)
        value = self._trace(field)
        return value if domain == "real" else np.where(value >= 0, value, np.nan)

    def mean(self, field: Field, what: str, domain: Domain = "real") -> Value:
        """The same, but averaged around each point if the field does not depend on the state."""
        if field.nonlinear:
            return self(field, what, domain)
        return self._known(field, what, domain, self._average)

    def excess(self, field: Field, reference: float, what: str, domain: Domain) -> Value:
        """`mean(field) − reference`, with the digits that the subtraction would lose."""
        problem = self.problem
        if field.name in field.depends:
            index = problem.names.index(field.name)
            return self.state(index) + (problem.references[index] - reference)
        if field.nonlinear:
            return self(field, what, domain) - reference
        return self._known(field, what, domain, self._average, reference)

    def value(self, index: int) -> Value:
        """An unknown itself, and not its excess."""
        return self.state(index) + self.problem.references[index]

    def given(self, compute: Callable[[Value, Value], Value], depends: frozenset[str]) -> Value:
        """`compute(z, t)`, which follows the independent variable if it `depends` on that."""
        z, t = self.z, self.t
        if type(z) is Symbol:
            if "z" in depends:
                return Symbol.coefficient(lambda z: compute(z, t))
            return compute(self.problem.grid.start, t)
        if type(t) is Symbol:
            return (
                Symbol.coefficient(partial(compute, z)) if IN_TIME in depends else compute(z, 0.0)
            )
        return compute(z, t)

    def where(self, changes: Mapping[int, Value]) -> Site:
        """The same points, with other excesses of some unknowns."""
        return self.with_state(lambda i: changes[i] if i in changes else self.state(i))

    def with_state(self, state: State) -> Site:
        return Site(self.problem, self.r, self.z, self.t, state, self._average)

    def within_limits(self) -> Site:
        """With each unknown held within its limits, which a ripple or a trial step may pass."""
        problem = self.problem
        if not problem.has_limits:
            return self

        def held(index: int) -> Value:
            low, high = problem.equations[index].unknown.limits
            reference = problem.references[index]
            if low == -np.inf and high == np.inf:
                return self.state(index)
            return np.clip(self.state(index), low - reference, high - reference)

        return self.with_state(held)

    def _known(
        self, field: Field, what: str, domain: Domain, average: Average | None, less: float = 0.0
    ) -> Value:
        if field.constant is not None:
            if not 0 < field.constant < np.inf:  # Any other is in every domain that a law asks for.
                check(what, field.constant, domain)
            return field.constant - less

        def compute(z: Value, t: Value) -> Value:
            def sample(r: Value, z: Value) -> np.ndarray:
                values = evaluate(field, Points(r, z, None, t), what, domain)
                return values - less if less else values

            return sample(self.r, z) if average is None else average(sample, z, field.depends)

        return self.given(compute, field.depends)

    def _trace(self, field: Field) -> Value:
        if field.constant is not None:
            return field.constant
        if field.name in field.depends:
            return self._points.state[field.name]
        if field not in self._traced:
            self._traced[field] = self._traced_afresh(field)
        return self._traced[field]

    def _traced_afresh(self, field: Field) -> Value:
        if not field.nonlinear:
            return self.given(lambda z, t: field.at(Points(self.r, z, None, t)), field.depends)
        if field.operands:
            return field.on_symbols(*map(self._trace, field.operands))
        names, problem = sorted(field.unknowns), self.problem

        def at(r: Value, z: Value, t: Value, *values: Value) -> Value:
            return field.at(Points(r, z, dict(zip(names, values, strict=True)), t))

        sizes = (0.0, 0.0, 0.0, *(problem.scales[problem.names.index(name)] for name in names))
        state = [self._points.state[name] for name in names]
        return Opaque(at, sizes=sizes)(self.r, self.z, self.t, *state)
