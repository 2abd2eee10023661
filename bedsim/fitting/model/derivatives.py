"""One run's derivatives by its free parameters, with as few solves as its structure allows.

A correlation's constants mostly act on a run only through a coefficient or two. The case is then
solved for the derivatives by those coefficients, and the chain rule gives the rest.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from bedsim.errors import ConvergenceError, InputError, collect_warnings
from bedsim.model.casefile.loading import locate_user_errors, sibling_imports
from bedsim.running.evaluator import Evaluation, Evaluator, Point
from bedsim.running.run import chosen_solver

Reader = Callable[[Evaluation], np.ndarray]
_STEP = 1e-3
"""The relative change in a coefficient for its difference quotient, and in a constant to see
which coefficients depend on it."""
_SAME = 1e-9


@dataclass(frozen=True)
class Chain:
    """The free `constants` act on the run only through these `coefficients`."""

    constants: tuple[str, ...] = ()
    coefficients: tuple[str, ...] = ()

    @classmethod
    def find(cls, evaluator: Evaluator, at: Evaluation, read: Reader) -> Chain:
        """It is empty unless it saves solves, and is checked by one solve.

        With the coefficients set to plain numbers, the case must give the same values and must
        not read the constants.
        """
        own = evaluator.file.case._own
        candidates = [name for name in at.point if "." in name or name in own]
        if len(candidates) < 2:
            return cls()
        with suppress(InputError, ConvergenceError), collect_warnings():
            names = [
                n for n in own if n not in at.point and isinstance(vars(at.case).get(n), float)
            ]
            steps = {name: _STEP * (at.point[name] or 1.0) for name in candidates}
            is_moved = cls(tuple(candidates), tuple(names))._slopes(evaluator, at, steps) != 0
            coefficients = [name for name, row in zip(names, is_moved, strict=True) if row.any()]
            constants = [
                n for n, column in zip(candidates, is_moved.T, strict=True) if column.any()
            ]
            if len(constants) <= len(coefficients):
                return cls()
            chain = cls(tuple(constants), tuple(coefficients))
            plain = evaluator.solve(chain._reduced(at))
            if np.allclose(chain._checked(read, at)(plain), read(at), rtol=_SAME, atol=0):
                return chain
        return cls()

    def derivatives(
        self, evaluator: Evaluator, at: Evaluation, steps: Mapping[str, float], read: Reader
    ) -> np.ndarray:
        """What `Evaluator.derivatives` gives, with zeros for what can move neither way."""
        linked = {name: step for name, step in steps.items() if name in self.constants}
        columns: dict[str, np.ndarray] = {}
        if len(linked) > len(self.coefficients):
            with suppress(InputError, ConvergenceError), collect_warnings():
                slopes, point = self._slopes(evaluator, at, linked), self._reduced(at)
                # The same changes as the steps would make, so that they stand as far above noise.
                changes = slopes * list(linked.values())
                largest = changes[range(len(changes)), np.abs(changes).argmax(axis=1)]
                sizes = np.where(
                    largest != 0,
                    largest,
                    _STEP * np.array([point[n] or 1.0 for n in self.coefficients]),
                )
                inner = dict(zip(self.coefficients, sizes.tolist(), strict=True))
                base = replace(at, point=point)
                found = evaluator.derivatives(base, inner, self._checked(read, at)) @ slopes
                if np.isfinite(found).all():
                    columns = dict(zip(linked, found.T, strict=True))
        if others := {name: step for name, step in steps.items() if name not in columns}:
            columns |= zip(others, _directly(evaluator, at, others, read).T, strict=True)
        return np.column_stack([columns[name] for name in steps])

    def _checked(self, read: Reader, at: Evaluation) -> Reader:
        """A reader that gives NaN if a case reads a constant although its coefficients are set."""

        def checked(evaluation: Evaluation) -> np.ndarray:
            is_read = any(name in vars(evaluation.case) for name in self.constants)
            return read(evaluation) * (np.nan if is_read and evaluation.case is not at.case else 1)

        return checked

    def _reduced(self, at: Evaluation) -> dict[str, float]:
        """The same point, with the coefficients in place of the constants."""
        others = {name: x for name, x in at.point.items() if name not in self.constants}
        return others | {name: getattr(at.case, name) for name in self.coefficients}

    def _slopes(
        self, evaluator: Evaluator, at: Evaluation, steps: Mapping[str, float]
    ) -> np.ndarray:
        """The derivative of each coefficient (a row) by each constant, without any solve."""
        base = np.array([getattr(at.case, name) for name in self.coefficients])
        with locate_user_errors(evaluator.file), sibling_imports(evaluator.file):
            moved = [
                _values(evaluator, {**at.point, name: at.point[name] + step}, self.coefficients)
                for name, step in steps.items()
            ]
        return (np.array(moved) - base).T / list(steps.values())


def _values(evaluator: Evaluator, point: Point, names: Sequence[str]) -> list[float]:
    own = {name: x for name, x in point.items() if name not in evaluator.transform_parameters}
    case = evaluator.file.case(**chosen_solver(evaluator.file, {**evaluator.parameters, **own})[0])
    return [getattr(case, name) for name in names]


def _directly(
    evaluator: Evaluator, at: Evaluation, steps: Mapping[str, float], read: Reader
) -> np.ndarray:
    def attempt(steps: Mapping[str, float]) -> np.ndarray | None:
        with suppress(InputError, ConvergenceError), collect_warnings():
            found = evaluator.derivatives(at, steps, read)
            return found if np.isfinite(found).all() else None
        return None

    if (found := attempt(steps)) is not None:
        return found
    columns = []
    for name, step in steps.items():
        tried = (column for h in (step, -step) if (column := attempt({name: h})) is not None)
        columns.append(next(tried, np.zeros((len(read(at)), 1))))
    return np.hstack(columns)
