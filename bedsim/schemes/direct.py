"""Axial conduction, radial flow and all else: one direct solve, or Newton's method."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bedsim.discretise.particles import solved_inside
from bedsim.discretise.sections import feed_table
from bedsim.discretise.shells import may_have_dead_core
from bedsim.discretise.space import SteadyEquations
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.errors import ConvergenceError, InputError
from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.problem import evaluate
from bedsim.postprocess.slabs import Direct
from bedsim.solvers.newton import newton, solve_free
from bedsim.solvers.system import Equations

Guess = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""A table at the rings' centres and a column of z."""
LIGHTING = (1.6, 1.3)
"""A bed is lit at these multiples of its feed's absolute temperature, until one leads to a steady
state. At the first, a rate with E/RT = 15 is 280 times as fast as in the feed."""
_MOST_CORRECTIONS, _SETTLED = 4, 1e-2
"""Steps from a solution nearby end when the last is this share of the first. What is left is then
below the error of the difference quotient that they serve."""


def first_guess(space: FiniteVolumes, guess: Guess | None) -> np.ndarray:
    """The table of the guess, or else of the case's own guesses and the feed all along the bed."""
    problem, r, z = space.problem, space.rings.centres, space.slabs.centres[:, None]
    if guess is not None:
        return guess(r, z)
    feed = feed_table(problem, space.rings, float(problem.upstream_of(space.slabs.faces[0])))
    table = feed[:, None].repeat(len(z), axis=1)
    for index, equation in enumerate(problem.equations):
        if (own := equation.unknown.guess) is not None and equation.unknown.inlet.has_value:
            points = Points(r, z, problem.state(table))
            table[index] = evaluate(own, points, "The guess") - problem.references[index]
    return table


def solve_steady(
    space: FiniteVolumes,
    first: float,
    guess: Guess | None,
    persist: bool = True,
    coarser: Direct | None = None,
) -> Direct:
    """The steady state, with results from z = `first` on. See `newton` for `persist`.

    A `coarser` solution takes the place of the guess, since it also has the particles' insides.
    """
    equations, zero = SteadyEquations.of(space), np.zeros(space.owners.size)
    if not equations.system.has_constant_jacobian:
        if coarser is None:
            start = space.vector(first_guess(space, guess))
        else:
            start = space.interpolated(coarser.space, coarser.vector)
        if coarser is None or may_have_dead_core(space.problem):
            start = solved_inside(space.problem, equations, start)
        return Direct(space, steady_vector(equations, space, start, persist), first)
    with np.errstate(all="ignore"):
        solve = equations.factorise(equations.jacobian(zero), zero.size)
        return Direct(space, solve(-equations.residual(zero)), first)


def solve_near(space: FiniteVolumes, first: float, near: Direct) -> Direct | None:
    """The steady state for parameters close to those of another, by steps with its factors.

    The first step is the implicit function theorem's, −J⁻¹ ∂F/∂p Δp. None if they do not converge.
    """
    if near.factors is None:
        with np.errstate(all="ignore"):
            jacobian = SteadyEquations.of(near.space).jacobian(near.vector)
        near.factors = near.space.factorise(jacobian, near.vector.size)
    equations, vector, sizes = SteadyEquations.of(space), near.vector, []
    for _ in range(_MOST_CORRECTIONS if space.owners.size == vector.size else 0):
        with np.errstate(all="ignore"):
            step = near.factors(-equations.residual(vector))
        vector = vector + step
        sizes.append(np.abs(step).max())
        if sizes[-1] <= _SETTLED * sizes[0]:
            return Direct(space, vector, first)
    return None


def steady_vector(
    equations: Equations, space: FiniteVolumes, start: np.ndarray, persist: bool
) -> np.ndarray:
    """The vector of the steady state that Newton's method reaches from this one.

    A runaway's front may travel upstream, a few steps for each cell. If it is still on its way,
    the bed is lit, which puts the front at the inlet.
    """
    try:
        with np.errstate(all="ignore"):
            return newton(equations, start, persist)
    except ConvergenceError as error:
        if persist and space.problem.feeds_back:
            with suppress(ConvergenceError):
                return ignite(equations, space)
        raise ConvergenceError(
            f"{str(error).removesuffix('.')} on {space.places[0].size} cells. The bed may have "
            "no steady state, or a front too thin to resolve. Try it without axial conduction."
        ) from None


def ignite(equations: Equations, space: FiniteVolumes) -> np.ndarray:
    """The vector of the steady state to which the bed cools after a heater has lit it.

    The composition is first solved for with the bed held hot. The heater is then switched off.
    """
    fed, origins = space.vector(first_guess(space, None)), equations.variables.origins[space.owners]
    held = np.array([each.unknown.is_temperature for each in space.problem.equations])[space.owners]
    for factor in LIGHTING:
        vector = np.where(held, factor * (fed + origins) - origins, fed)
        try:
            with np.errstate(all="ignore"):
                vector = solved_inside(space.problem, equations, vector)
                vector = vector if held.all() else solve_free(equations, vector, ~held)
                return newton(equations, vector)
        except (ConvergenceError, InputError) as error:
            fault = error
    raise ConvergenceError(f"The ignited state was not found. {fault}")
