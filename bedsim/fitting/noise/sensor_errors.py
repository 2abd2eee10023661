"""Errors that several readings share: a misplaced sensor, a wrong depth, a sensor's offset.

A sensor that is misplaced by δ reads T + δ ∂T/∂r in every reading that it takes. Each such error
adds a term of rank one to the readings' covariance, and the fit is by generalised least squares.

A table seldom says which readings share an error. The usual arrangement is assumed, unless the
likelihood of the residuals clearly favours another.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bedsim.errors import InputError, warn
from bedsim.fitting.model.joint_model import JointModel
from bedsim.fitting.model.run_model import FineSolve
from bedsim.fitting.noise.likelihood import Likelihood
from bedsim.fitting.noise.weights import SharedErrors, Weights
from bedsim.fitting.options import Options
from bedsim.fitting.readings.arrays import group_numbers

MOST_SOURCES = 2000
"""The most sensors, or depths, with an error each. The cost grows as the cube of their number."""
_CLEARLY_BETTER = 6.0
"""The fall in deviance, −2 ln L, for which another arrangement is preferred: odds of 20 to 1."""
_USUAL_STEP = 0.02
"""The step of a gradient as a share of the tube's radius, if no error gives its size."""


class Arrangement(NamedTuple):
    """One answer to the question of which readings share an error."""

    description: str
    keys: list[np.ndarray]
    """Readings share an error if they agree in all of these."""


class Term(NamedTuple):
    """One kind of error under one arrangement."""

    arrangement: Arrangement
    effects: sparse.csc_array
    """The change in each reading (a row) for a unit error of each sensor or depth (a column)."""
    first_rows: np.ndarray
    """A reading that each column belongs to."""


def with_sensor_errors(
    weights: Weights,
    model: JointModel,
    x: np.ndarray,
    solved: Sequence[FineSolve],
    options: Options,
) -> Weights:
    """The weights with the stated errors, linearised about these solutions.

    If sigma was not given, it is estimated as what those errors leave unexplained.
    """
    sizes, gradients = options.sensor_errors, sensitivities(model, solved, options.sensor_errors)
    is_estimated = weights.kind != "sigma" and options.weights != "replicates"
    sigma = np.ones(len(weights.sigma)) if is_estimated else weights.sigma
    likelihood = Likelihood(model, x, sigma)
    candidates = {}
    for kind in sizes:
        terms = [term_of(model, kind, gradients[kind], each) for each in arrangements(model, kind)]
        if (count := terms[0].effects.shape[1]) > MOST_SOURCES:
            raise InputError(
                f"{kind} would apply to {count} sensors or depths, over the limit of "
                f"{MOST_SOURCES}. Name the sensors in a column sensor, or include it in sigma."
            )
        if not terms[0].effects.count_nonzero():
            warn(f"{kind} has no effect on these readings.")
        candidates[kind] = [each for each in terms if each.effects.shape[1] <= MOST_SOURCES]

    def joined(terms: Mapping[str, Term]) -> sparse.csc_array:
        parts = [sizes[kind] * term.effects for kind, term in terms.items()]
        return sparse.csc_array(sparse.hstack(parts))

    chosen = {kind: terms[0] for kind, terms in candidates.items()}
    deviance, variance = likelihood.best_noise(joined(chosen))
    for kind, terms in [*candidates.items()] * min(len(candidates), 2):  # Each affects the others.
        for term in (term for term in terms if term is not chosen[kind]):
            other, its_variance = likelihood.best_noise(joined(chosen | {kind: term}))
            handicap = (chosen[kind] is terms[0]) - (term is terms[0])
            if other + handicap * _CLEARLY_BETTER < deviance:
                chosen[kind], deviance, variance = term, other, its_variance

    if is_estimated:
        weights = Weights("estimated", np.sqrt(variance) * sigma, likelihood.freedom)
    stated = {
        kind: {
            "size": sizes[kind],
            "count": term.effects.shape[1],
            "shared_by": term.arrangement.description,
            "inferred": term is not candidates[kind][0],
        }
        for kind, term in chosen.items()
    }
    sources = [
        "|".join([kind, *(str(key[row]) for key in term.arrangement.keys)])
        for kind, term in chosen.items()
        for row in term.first_rows
    ]
    return replace(weights, shared=SharedErrors(joined(chosen), weights.sigma, sources, stated))


def sensitivities(
    model: JointModel, solved: Sequence[FineSolve], sizes: Mapping[str, float]
) -> dict[str, np.ndarray]:
    """The change in each reading for a unit of each kind of error."""
    parts = []
    for run, each in zip(model.runs, solved, strict=True):
        usual = _USUAL_STEP * run.description.extent.radius
        steps = sizes.get("position_error", usual), sizes.get("depth_error", usual)
        parts.append(run.sampler.gradients(each.evaluation, steps))
    radial, axial = np.hstack(parts)
    offset = model.readings.is_temperature.astype(float)
    return {"position_error": radial, "depth_error": axial, "sensor_error": offset}


def arrangements(model: JointModel, kind: str) -> list[Arrangement]:
    """The ways in which readings may share this kind of error. The first is the usual one."""
    readings = model.readings
    beds = [each.description.case.bed for each in model.runs]
    tubes = np.array([bed.tube_diameter for bed in beds])[readings.run]
    if kind == "depth_error":
        packings = [
            f"{bed.shape} {bed.particle_diameter} {each.run.labels.get('packing', '')}"
            for bed, each in zip(beds, model.runs, strict=True)
        ]
        keys = [tubes, np.array(packings)[readings.run], readings.z]
        found = [Arrangement("the readings at one depth", keys)]
    elif (readings.sensor != "").any():
        found = [Arrangement("the readings of one named sensor", [readings.sensor])]
    else:
        place = [tubes, readings.r, readings.direction]
        found = [
            Arrangement("the readings at one radius and angle", place),
            Arrangement("the readings at one radius, angle and depth", [*place, readings.z]),
        ]
        # A logger reads all its depths at once, and so does a row of sensors along the axis.
        if readings.has_times or len(np.unique(readings.r[readings.is_temperature])) == 1:
            found.reverse()
    if len(model.runs) == 1:
        return found
    return [
        *(Arrangement(f"{text}, in all runs", keys) for text, keys in found),
        *(Arrangement(f"{text}, in one run", [*keys, readings.run]) for text, keys in found),
    ]


def term_of(model: JointModel, kind: str, gradient: np.ndarray, arrangement: Arrangement) -> Term:
    readings = model.readings
    is_affected = ~np.isnan(readings.z) if kind == "depth_error" else readings.is_temperature
    rows = np.flatnonzero(is_affected)
    columns = group_numbers([key[rows] for key in arrangement.keys], len(rows))
    first_rows = rows[np.unique(columns, return_index=True)[1]]
    values = gradient[rows]
    if kind == "depth_error" and model.runs[0].inlet:
        # An error in the depth of a measured inlet moves all the other depths the opposite way.
        on_inlet = np.concatenate([each.sampler.on_inlet for each in model.runs])[rows]
        inlet_columns = np.zeros(len(model.runs), dtype=int)
        inlet_columns[readings.run[rows[on_inlet]]] = columns[on_inlet]
        columns = np.append(columns, inlet_columns[readings.run[rows]])
        rows, values = np.tile(rows, 2), np.append(values, -values)
    shape = len(readings), len(first_rows)
    return Term(arrangement, sparse.csc_array((values, (rows, columns)), shape), first_rows)
