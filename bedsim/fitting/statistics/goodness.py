"""How well a model fits, and the scale of the noise that the confidence limits rest on."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bedsim.errors import warn
from bedsim.fitting.noise.weights import Weights, deviations_from_means
from bedsim.fitting.readings import TEMPERATURE, Readings

CONFIDENCE = 0.95
SIGNIFICANCE = 1e-3
"""A fit less probable than this is not put down to chance."""
_GROSS_SHARE, _GROSS_KELVIN = 0.08, 1.0
"""A misfit above both this share of the temperatures' range and this many K is gross."""
_OUTLIER_DEVIATIONS, _OUTLIER_KELVIN, _OUTLIER_SHARE = 8, 0.5, 0.01
"""An outlier misses by this many typical deviations, and by this many K or, for a result, by this
share of its range."""
_FEWEST_FOR_OUTLIERS = 20


class Noise(NamedTuple):
    """The variance of a weighted residual, and the degrees of freedom behind it."""

    variance: float
    freedom: float

    @property
    def factor(self) -> float:
        """Student's t: the number of standard errors from a value to its confidence limit."""
        return float(special.stdtrit(min(self.freedom, 1e9), (1 + CONFIDENCE) / 2))

    @property
    def joint_factor(self) -> float:
        """The number of standard errors to the edge of two parameters' joint region."""
        return float(np.sqrt(2 * special.fdtri(2, min(self.freedom, 1e6), CONFIDENCE)))


def fit_statistics(
    readings: Readings,
    residuals: np.ndarray,
    weights: Weights,
    unknowns: int,
    walls: np.ndarray,
    units: Mapping[str, str],
) -> dict[str, Any]:
    """The statistics of the residuals, as in eqs 14 and 17 of Borkink and Westerterp (1994).

    `walls` has the wall's temperature for each reading. The mean errors are the temperatures'.
    """
    count, shared = len(readings), weights.shared
    freedom, is_scale_known = count - unknowns, weights.kind in ("sigma", "replicates")
    squares = float(np.sum(weights.whiten(residuals) ** 2))
    # Akaike's criterion, less a constant. An unknown variance is one more parameter.
    misfit, penalty = squares, 2.0 * unknowns
    if not is_scale_known:
        misfit = count * np.log(max(squares / count, 1e-300)) + 2 * np.log(weights.sigma).sum()
        penalty = 2 * (unknowns + 1) * count / max(freedom - 2, 0.5)
    quantities = {}
    for name in readings.quantities:
        own = residuals[readings.quantity == name]
        quantities[name] = {
            "readings": len(own),
            "mean_absolute_error": float(np.abs(own).mean()),
            "rms_error": float(np.sqrt(np.mean(own**2))),
            "unit": units[name],
        }
    temperatures, is_temperature = quantities.get(TEMPERATURE, {}), readings.is_temperature
    excess = np.abs(readings.value - walls)[is_temperature].sum()
    missed = np.abs(residuals[is_temperature]).sum()
    # Replicates that share errors do not show the pure noise, which the F test rests on.
    test = None if shared else _lack_of_fit(readings.positions, residuals, weights.sigma, unknowns)
    return {
        "weights": weights.kind,
        "readings": count,
        "degrees_of_freedom": freedom,
        "chi_square": squares,
        "goodness_of_fit": float(special.chdtrc(freedom, squares)) if is_scale_known else None,
        "mean_absolute_error": temperatures.get("mean_absolute_error"),
        "mean_error_percent": float(100 * missed / excess) if excess else None,
        "rms_error": temperatures.get("rms_error"),
        "aic": float(misfit + penalty + (shared.log_determinant if shared else 0)),
        "lack_of_fit": test,
        "quantities": quantities,
        "sensor_errors": shared.stated if shared else {},
    }


def _lack_of_fit(
    positions: np.ndarray, residuals: np.ndarray, sigma: np.ndarray, unknowns: int
) -> dict[str, Any] | None:
    """Dixon's F test: the misfit of the positions' means against the scatter of replicates."""
    scatter = deviations_from_means(residuals, positions, sigma)
    places = int(positions.max()) + 1
    above, below = places - unknowns, len(positions) - places
    if above < 1 or np.abs(scatter).max() <= 1e-9 * np.abs(residuals).max():
        return None
    misfit = float(np.sum(((residuals - scatter) / sigma) ** 2)) / above
    ratio = misfit / float(np.sum((scatter / sigma) ** 2) / below)
    return {
        "f": ratio,
        "f_critical": float(special.fdtri(above, below, CONFIDENCE)),
        "degrees_of_freedom": [above, below],
        "probability": float(special.fdtrc(above, below, ratio)),
        "mean_square": misfit,
    }


def noise_of(statistics: dict[str, Any], weights: Weights) -> Noise | None:
    """The noise that the weights imply, or that of the residuals if those are far larger.

    It is None if nothing shows how large the noise is.
    """
    freedom, test = statistics["degrees_of_freedom"], statistics["lack_of_fit"]
    if weights.kind == "none" and (freedom := freedom - weights.copies) < 1:
        warn("There are no more distinct readings than unknowns. Give sigma to get error bars.")
        return None
    seen = Noise(statistics["chi_square"] / freedom, freedom)
    claimed = seen if weights.kind == "none" else Noise(weights.inflation, weights.freedom)
    if test and test["probability"] < SIGNIFICANCE:
        seen = Noise(test["mean_square"], test["degrees_of_freedom"][0])
        cause = (
            f"The model misses the readings by more than their replicates scatter (F = "
            f"{test['f']:.3g}, against {test['f_critical']:.3g} at 95 %)."
        )
    elif weights.kind == "sigma" and statistics["goodness_of_fit"] < SIGNIFICANCE:
        cause = (
            f"χ² is {statistics['chi_square']:.4g} for {freedom} degrees of freedom: the model is "
            "wrong, or sigma is too small."
        )
    else:
        return claimed
    if seen.variance <= claimed.variance:
        warn(cause)
        return claimed
    warn(
        f"{cause} The errors are widened {np.sqrt(seen.variance / claimed.variance):.3g} times "
        "to match, but they cannot cover a wrong model."
    )
    return seen


def check_misfit(
    readings: Readings,
    residuals: np.ndarray,
    sigma: np.ndarray,
    spans: np.ndarray,
    units: Mapping[str, str],
) -> None:
    """Warn of a gross misfit, which mostly means a wrong bed, and of a reading that stands out."""
    if len(readings.T):
        means = residuals - deviations_from_means(residuals, readings.positions, sigma)
        size = np.sqrt(np.mean(means[readings.is_temperature] ** 2))
        if size > max(_GROSS_SHARE * np.ptp(readings.T), _GROSS_KELVIN):
            warn(
                f"The model misses the readings by {size:.2g} K (rms). Check that "
                "inlet_temperature, wall_temperature, the flow and the tube are set as in the "
                "experiment."
            )
    typical = 1.4826 * np.median(np.abs(residuals / sigma))  # The deviation, were they normal.
    least = np.where(readings.is_temperature, _OUTLIER_KELVIN, _OUTLIER_SHARE * spans)
    stands_out = np.abs(residuals) > np.maximum(_OUTLIER_DEVIATIONS * typical * sigma, least)
    if stands_out.any() and len(readings) >= _FEWEST_FOR_OUTLIERS:
        worst = np.argmax(np.abs(residuals / sigma) * stands_out)
        name = readings.quantity[worst]
        miss = f"{abs(residuals[worst]):.3g} {units[name]}".strip()
        miss += "" if name == TEMPERATURE else f" in {name}"
        warn(
            f"Row {readings.rows[worst]} is {miss} from the model, far more than most. It is "
            "kept: if the reading is faulty, empty its cell."
        )
