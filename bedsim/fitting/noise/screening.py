"""Look in the residuals for shared errors that the user has not stated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse, special

from bedsim.errors import warn
from bedsim.fitting.model.joint_model import JointModel
from bedsim.fitting.model.run_model import FineSolve
from bedsim.fitting.noise.likelihood import LEAST_NOISE, Likelihood
from bedsim.fitting.noise.sensor_errors import arrangements, sensitivities, term_of
from bedsim.fitting.noise.weights import Weights
from bedsim.fitting.options import SENSOR_ERRORS
from bedsim.fitting.readings.arrays import group_numbers

_MOST_SOURCES, _MOST_READINGS = 300, 10_000
"""Larger patterns, and larger fits, are not screened, which keeps the screening quick."""
_SUSPICIOUS = 13.0
"""The fall in deviance that suggests an unstated error. Chance gives it once in 6000 fits."""
_WITHIN_SIGMA = 0.5
"""With a goodness of fit above this, the stated sigma already covers any shared error."""
_GRID_ERRORS = 3
"""Residuals within this many times the grid's error may have its pattern, and are not screened."""
_SMOOTH_DEGREE = 3
"""A polynomial of this degree in r² and in the depth stands for the error of a wrong model."""
_BELIEVABLE_SHARE, _BELIEVABLE_METRES = 0.06, 1.2e-3
"""A wrong velocity profile looks like sensors that are far out of place. So without a sigma to
show a misfit, they are suspected only up to this share of the radius, or this distance."""
_SUSPECTS = {
    "position_error": "each sensor were misplaced by about {size}",
    "depth_error": "each depth were wrong by about {size}",
    "sensor_error": "each sensor had an offset of about {size}",
}


def check_for_unstated_errors(
    weights: Weights, model: JointModel, x: np.ndarray, solved: Sequence[FineSolve]
) -> None:
    """Warn if the residuals have the pattern that sensors' errors leave, or unlike runs.

    A wrong model leaves a pattern too, but a smooth one. If that explains the residuals best, the
    tests of fit are left to report it.
    """
    readings = model.readings
    if model.is_timed or len(readings) > _MOST_READINGS or not len(readings.T):
        return
    numerical = np.concatenate([each.errors for each in solved]) + LEAST_NOISE * model.spans
    if np.mean(((model(x) - readings.value) / numerical) ** 2) < _GRID_ERRORS**2:
        return
    likelihood = Likelihood(model, x, weights.sigma)
    goodness = special.chdtrc(likelihood.freedom, likelihood.squares)
    if weights.kind == "sigma" and goodness > _WITHIN_SIGMA:
        return
    gradients, patterns = sensitivities(model, solved, {}), []
    for kind in SENSOR_ERRORS:
        for each in arrangements(model, kind):
            if group_numbers(each.keys, len(readings)).max() < _MOST_SOURCES:
                patterns.append((kind, term_of(model, kind, gradients[kind], each).effects))
    if len(model.runs) > 1 and 0 < len(model.runs) * model.shared_count <= _MOST_SOURCES:
        patterns.append(("runs", _run_to_run_pattern(model, x)))
    suspects = [(*likelihood.best_size(effects), kind) for kind, effects in patterns]
    gain, size, kind = max(suspects, default=(0.0, 0.0, ""))
    if gain < _SUSPICIOUS or gain < likelihood.best_size(_smooth_pattern(model))[0]:
        return
    if kind == "runs":
        warn(
            "The runs differ from the shared fit by more than their readings scatter, so the "
            "limits are too narrow. Fit what differs per_run, or fit the runs apart to see how."
        )
        return
    believable = max(_BELIEVABLE_SHARE * np.nanmax(readings.r), _BELIEVABLE_METRES)
    if kind == "position_error" and size > believable and weights.kind == "none":
        return
    amount = f"{size:.1g} K" if kind == "sensor_error" else f"{float(f'{1e3 * size:.1g}'):g} mm"
    warn(
        f"The residuals are not independent: they look as if {_SUSPECTS[kind].format(size=amount)}."
        f" If that is plausible, state it as {kind} (--{kind.replace('_', '-')}), or the limits "
        "are too narrow. If not, suspect the model."
    )


def _smooth_pattern(model: JointModel) -> sparse.csc_array:
    chosen = model.readings.is_temperature
    radii = np.array([each.description.extent.radius for each in model.runs])[model.readings.run]
    across = (model.readings.r / radii)[chosen] ** 2
    depths = np.unique(model.readings.z[chosen], return_inverse=True)[1]
    x, y = (2 * (v - v.min()) / (np.ptp(v) or 1) - 1 for v in (across, depths))
    effects = np.zeros((len(chosen), (_SMOOTH_DEGREE + 1) ** 2))
    effects[chosen] = legendre.legvander2d(x, y, [_SMOOTH_DEGREE] * 2)
    return sparse.csc_array(effects)


def _run_to_run_pattern(model: JointModel, x: np.ndarray) -> sparse.csc_array:
    """The effects of letting each run have its own value of each shared parameter."""
    slopes = model.jacobian(x, range(model.shared_count))
    slopes = slopes / np.maximum(model.relative_size(slopes), LEAST_NOISE)
    return sparse.csc_array(sparse.block_diag([slopes[rows] for rows in model.slices]))
