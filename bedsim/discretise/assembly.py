"""The one assembler. A residual is a sum of terms, each of them  Testᵀ · law(Trial · y, t).

A law is traced once. Its affine parts become a constant matrix, and the rest a kernel that is
differentiated exactly. Post-processing applies the same laws to numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import product, repeat
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bedsim.discretise.blocks import Block, Overlaps, add_block, joined
from bedsim.solvers.linear import Entries
from bedsim.symbolic import Symbol, Tape, Value, gradients
from bedsim.symbolic.derivatives import affine_parts
from bedsim.symbolic.expression import AFFINE, NONLINEAR, is_number
from bedsim.symbolic.kernel import Kernel


class Stencil:
    """A weighted sum of a vector's entries at each point: a value, a slope or a test function.

    With no `weights`, `index` holds one entry for each point. Otherwise both have a first axis
    for the entries that are summed. Their other axes are the points', or of length one.
    """

    is_linear = True
    """A subclass may read something else than the sum, which then only approximates its slopes."""

    def __init__(self, index: np.ndarray, weights: np.ndarray | None = None) -> None:
        self.index, self.weights = index, weights

    def read(self, t: float, vector: np.ndarray) -> np.ndarray:
        values = vector.take(self.index)
        return values if self.weights is None else np.einsum("k...,k...->...", self.weights, values)


class Part(NamedTuple):
    """What a law adds to the rows of a test function, and which part of the balance that is.

    A part that is only `observed` stays out of the residual, and is there to be totalled.
    """

    value: Value
    test: Stencil
    tag: str
    observed: bool = False


class Reader:
    """Gives a law its inputs: the numbers in a vector, or else symbols for it to be traced on."""

    def __init__(self, t: Value, vector: np.ndarray | None) -> None:
        self.t, self._vector = t, vector
        self._known: dict[Stencil, Value] = {}

    def __call__(self, stencil: Stencil) -> Value:
        if stencil not in self._known:
            if self._vector is not None:
                self._known[stencil] = stencil.read(self.t, self._vector)
            else:
                degree = AFFINE if stencil.is_linear else NONLINEAR
                self._known[stencil] = Symbol(None, (), degree, key=stencil)
        return self._known[stencil]


class Term(NamedTuple):
    """A law, and the shape of the points at which it is applied."""

    law: Callable[[Reader], Iterable[Part]]
    shape: tuple[int, ...]


class Total(NamedTuple):
    """Further rows, which sum the parts that have these tags. `rows` gives the row for each entry
    of the vector, or −1 for none."""

    tags: Collection[str]
    rows: np.ndarray


class _Output(NamedTuple):
    value: Value
    tests: list[Stencil]


class System:
    """The sum of some terms, as a function of the independent variable t and a vector.

    `shape` is that of the Jacobian. Call its methods under `np.errstate(all="ignore")`.
    """

    def __init__(
        self, terms: Sequence[Term], shape: tuple[int, int], totals: Sequence[Total] = ()
    ) -> None:
        self.shape, self._terms, self._totals = shape, terms, totals
        self._offset, self._blocks = np.zeros(shape[0]), list[Block]()
        self._traced: list[_TracedTerm] = []
        self.has_constant_jacobian, self._has_elements = True, False
        t = Symbol.coefficient(float)
        with np.errstate(all="ignore"):
            for term in _merged(terms):
                outputs = self._outputs(term, Reader(t, None))
                self._has_elements |= any(s.weights is not None for o in outputs for s in o.tests)
                self._fold(term.shape, [each for each in outputs if _is_fixed(each.value)])
                if others := [each for each in outputs if not _is_fixed(each.value)]:
                    self._traced.append(_TracedTerm(others, term.shape))
                    self.has_constant_jacobian &= _has_constant_slopes(others)

    def _outputs(self, term: Term, read: Reader) -> list[_Output]:
        outputs = []
        for value, test, tag, observed in term.law(read):
            tests = [] if observed else [test]
            for tags, rows in self._totals:
                if tag in tags and rows[test.index.flat[0]] >= 0:
                    tests.append(_total_test(test, rows))
            if tests and not is_number(value, 0):
                outputs.append(_Output(value, tests))
        return outputs

    def _fold(self, shape: tuple[int, ...], outputs: list[_Output]) -> None:
        forms = affine_parts([each.value for each in outputs])
        for (_, tests), form in zip(outputs, forms, strict=True):
            for test, (trial, part) in product(tests, form.items()):
                if isinstance(trial, Stencil):
                    add_block(self._blocks, _block(test, part, trial, shape))
                elif not is_number(part, 0):
                    self._offset += scattered(test, part, shape, self.shape[0])

    @cached_property
    def _constant(self) -> Entries:
        if self._has_elements:
            return self._overlaps.constant
        blocks, self._blocks = self._blocks, []
        return joined(blocks)

    @cached_property
    def _overlaps(self) -> Overlaps:
        blocks, self._blocks = self._blocks, []
        return Overlaps(blocks, [b for term in self._traced for b in term.places()], self.shape)

    def residual(self, t: float, vector: np.ndarray) -> np.ndarray:
        """Raises `InputError`, with the place, if a coefficient has an impossible value."""
        if not self._traced and not vector.any():
            return self._offset.copy()
        residual = self._workspace.residual(t, vector)
        if math.isfinite(residual.dot(residual)) or not np.isfinite(vector).all():
            return residual
        residual = np.zeros(self.shape[0])
        for term in self._terms:
            for value, tests in self._outputs(term, Reader(t, vector)):
                residual += sum(scattered(test, value, term.shape, len(residual)) for test in tests)
        return residual

    def jacobian(self, t: float, vector: np.ndarray) -> Entries:
        """Its rows and columns are the same arrays every time."""
        if not self._traced:
            return self._constant
        self._workspace.load(t, vector)
        if self._has_elements:
            values = self._overlaps.values(b for term in self._traced for b in term.blocks(t))
        else:
            values = np.concatenate([self._constant.values, *(x.slopes(t) for x in self._traced)])
        if not math.isfinite(values.sum()):  # As at the root of zero.
            values[~np.isfinite(values)] = 0.0
        return Entries(*self.pattern, values)

    @cached_property
    def pattern(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the Jacobian's entries."""
        if self._has_elements:
            return self._constant[:2]
        parts = [self._constant, *(joined(term.places()) for term in self._traced)]
        return np.concatenate([p.rows for p in parts]), np.concatenate([p.columns for p in parts])

    @cached_property
    def _workspace(self) -> _Workspace:
        return _Workspace(self._traced, self._constant, self._offset, self.shape)


def _merged(terms: Iterable[Term]) -> list[Term]:
    """Terms of one shape as one term, so that a single kernel does the work that they share."""
    laws: dict[tuple[int, ...], list[Callable[[Reader], Iterable[Part]]]] = {}
    for law, shape in terms:
        laws.setdefault(shape, []).append(law)
    return [Term(partial(_all_parts, group), shape) for shape, group in laws.items()]


def _all_parts(laws: Sequence[Callable[[Reader], Iterable[Part]]], read: Reader) -> list[Part]:
    return [part for law in laws for part in law(read)]


def _is_fixed(value: Value) -> bool:
    return type(value) is not Symbol or (value.degree <= AFFINE and not value.varies)


def _has_constant_slopes(outputs: list[_Output]) -> bool:
    values = [each.value for each in outputs]
    return all(value.degree <= AFFINE for value in values) and not any(
        type(slope) is Symbol for slopes in gradients(values) for slope in slopes.values()
    )


def by_tag(terms: Iterable[Term], t: float, vector: np.ndarray) -> dict[str, np.ndarray]:
    """The residual of these terms, split by tag."""
    parts: dict[str, np.ndarray] = {}
    for term in terms:
        for value, test, tag, _ in term.law(Reader(t, vector)):
            parts[tag] = parts.get(tag, 0.0) + scattered(test, value, term.shape, len(vector))
    return parts


def scattered(test: Stencil, value: Value, shape: tuple[int, ...], size: int) -> np.ndarray:
    """Testᵀ · value."""
    if test.weights is not None and test.index.shape[-1] == 1:  # The points share their entries.
        value = np.einsum("k...q,...q->k...", test.weights, np.broadcast_to(value, shape))[
            ..., None
        ]
        shape = value.shape
    elif test.weights is not None:
        value, shape = test.weights * value, (len(test.index), *shape)
    return np.bincount(_filled(test.index, shape), _filled(value, shape, float), size)


def _filled(values: Value, shape: tuple[int, ...], dtype: type = np.intp) -> np.ndarray:
    if getattr(values, "shape", None) == shape:
        return values.ravel()
    whole: np.ndarray = np.empty(shape, dtype)
    whole[...] = values
    return whole.ravel()


def _block(test: Stencil, slope: Value, trial: Stencil, shape: tuple[int, ...]) -> Block:
    """Testᵀ · slope · Trial, or only its places if the slope is None.

    Points that share their entries, as in an element, are summed.
    """
    rows, columns = test.index, trial.index
    if test.weights is None and trial.weights is None:
        return Block(rows, columns, slope, shape)
    rows, left = (rows[None], 1.0) if test.weights is None else (rows, test.weights)
    columns, right = (columns[None], 1.0) if trial.weights is None else (columns, trial.weights)
    is_element = rows.shape[-1] == columns.shape[-1] == 1 < shape[-1]
    block_shape = (len(rows), len(columns), *shape[:-1], 1 if is_element else shape[-1])
    values = None
    if slope is not None:
        left = np.broadcast_to(left * slope, (len(rows), *shape))
        right = np.broadcast_to(right, (len(columns), *shape))
        if is_element:
            values = np.empty(block_shape)
            by_element = np.moveaxis(values[..., 0], (0, 1), (-2, -1))
            np.matmul(np.moveaxis(left, 0, -2), np.moveaxis(right, 0, -1), out=by_element)
        else:
            values = left[:, None] * right
    return Block(rows[:, None], columns, values, block_shape, (test.index, trial.index))


def _total_test(test: Stencil, rows: np.ndarray) -> Stencil:
    """The test function of a `Total`. An element's nodes all add to the same row."""
    if test.weights is None:
        return Stencil(rows.take(test.index))
    return Stencil(rows.take(test.index[:1]), test.weights.sum(axis=0, keepdims=True))


class _TracedTerm:
    """The outputs of a term that are not affine with constant coefficients."""

    def __init__(self, outputs: list[_Output], shape: tuple[int, ...]) -> None:
        self.shape, self.tests = shape, [each.tests for each in outputs]
        self._tape, trials, self._coefficients = Tape.record([each.value for each in outputs])
        self.trials: list[Stencil] = trials  # type: ignore[assignment]

    def bind(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> Kernel:
        self._inputs = inputs
        return Kernel(self._tape, inputs, self._coefficients, outputs)

    @cached_property
    def _derivatives(self) -> tuple[np.ndarray, Callable[[float], None]]:
        pairs, (tape, _, numbers) = self._tape.jacobian
        slopes = np.zeros((len(pairs), *self.shape))
        if not pairs:
            return slopes, lambda t: None
        coefficients = [*self._coefficients, *numbers]
        return slopes, Kernel(tape, self._inputs, coefficients, list(slopes), is_rare=True)

    def _blocks(self, slopes: Iterable[Value]) -> Iterator[Block]:
        for (row, column), slope in zip(self._tape.jacobian[0], slopes, strict=False):
            for test in self.tests[row]:
                yield _block(test, slope, self.trials[column], self.shape)

    @cached_property
    def _picks(self) -> np.ndarray | None:
        """Which slope each block is, if every stencil is a single entry."""
        stencils = (*self.trials, *(test for tests in self.tests for test in tests))
        if any(stencil.weights is not None for stencil in stencils):
            return None
        counts = [len(self.tests[row]) for row, _ in self._tape.jacobian[0]]
        return np.repeat(np.arange(len(counts)), counts)

    def places(self) -> list[Block]:
        """The blocks of its Jacobian, without their values."""
        return list(self._blocks(repeat(None)))

    def blocks(self, t: float) -> Iterator[Block]:
        """The same with their values, at the inputs that were last loaded."""
        slopes, evaluate = self._derivatives
        evaluate(t)
        return self._blocks(slopes)

    def slopes(self, t: float) -> np.ndarray:
        """The values of those blocks, end to end."""
        if self._picks is None:
            return joined(list(self.blocks(t)), with_places=False).values
        slopes, evaluate = self._derivatives
        evaluate(t)
        return slopes.take(self._picks, axis=0).ravel()


class _Workspace:
    """The buffers of the kernels, and the matrix that sums their outputs with the affine parts."""

    def __init__(
        self,
        terms: list[_TracedTerm],
        constant: Entries,
        offset: np.ndarray,
        shape: tuple[int, int],
    ) -> None:
        singles = [(term, s) for term in terms for s in term.trials if s.weights is None]
        picked = [_filled(stencil.index, term.shape) for term, stencil in singles]
        self._picked = np.concatenate([np.empty(0, np.intp), *picked])
        self._singles = np.empty(self._picked.size)
        views = iter(np.split(self._singles, np.cumsum([each.size for each in picked])[:-1]))
        sizes = [math.prod(term.shape) * len(term.tests) for term in terms]
        self._sources = np.ones(shape[1] + 1 + sum(sizes))
        """The vector, a one for the offset, and the kernels' outputs."""
        self._vector, start = self._sources[: shape[1]], shape[1] + 1
        (rows,) = offset.nonzero()
        blocks = [
            Block(*constant, constant.rows.shape),
            Block(rows, np.array(start - 1), offset[rows], rows.shape),
        ]
        self._sums: list[tuple[Stencil, np.ndarray]] = []
        self._weighted: list[tuple[Stencil, np.ndarray]] = []
        """The outputs that elements test. Those would make the matrix many times larger."""
        self._kernels: list[Kernel] = []
        for term, size in zip(terms, sizes, strict=True):
            inputs = [
                next(views).reshape(term.shape) if trial.weights is None else np.empty(term.shape)
                for trial in term.trials
            ]
            pairs = zip(term.trials, inputs, strict=True)
            self._sums += [(trial, view) for trial, view in pairs if trial.weights is not None]
            outputs = self._sources[start : start + size].reshape(-1, *term.shape)
            columns = np.arange(start, start + size).reshape(outputs.shape)
            for tests, places, output in zip(term.tests, columns, outputs, strict=True):
                blocks += [
                    Block(s.index, places, 1.0, term.shape) for s in tests if s.weights is None
                ]
                self._weighted += [(test, output) for test in tests if test.weights is not None]
            self._kernels.append(term.bind(inputs, list(outputs)))
            start += size
        rows, columns, values = joined(blocks, index_type=constant.rows.dtype)
        self._matrix = csr_array((values, (rows, columns)), shape=(shape[0], self._sources.size))

    def load(self, t: float, vector: np.ndarray) -> None:
        vector.take(self._picked, out=self._singles, mode="clip")
        for stencil, view in self._sums:
            view[...] = stencil.read(t, vector)

    def residual(self, t: float, vector: np.ndarray) -> np.ndarray:
        self._vector[:] = vector
        self.load(t, vector)
        for kernel in self._kernels:
            kernel(t)
        residual = self._matrix @ self._sources
        for test, output in self._weighted:
            residual += scattered(test, output, output.shape, len(residual))
        return residual
