"""A length effect across depths, and a ranking across cases."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bedsim.fitting.statistics.regression import Findings, Points, Regression

if TYPE_CHECKING:
    from bedsim.fitting.result import Fit

LENGTH_EFFECT = 0.01
"""Differences between depths that are less probable than this are called a length effect."""
TIE = 4
"""Cases whose Akaike criteria differ by less than this are not told apart."""


def across_depths(fits: Sequence[Fit]) -> Findings:
    """Test whether each parameter changes with the bed depth that it was fitted to."""
    findings = Findings()
    runs = list(dict.fromkeys(fit.run for fit in fits))
    for run in runs:
        for name in fits[0].results:
            points = Points([fit for fit in fits if fit.run == run], name)
            _test_depths(findings, name, f" in run {run}" if runs[1:] else "", points)
    is_found = any(each["probability"] < LENGTH_EFFECT for each in findings.statistics.values())
    if is_found and "depth_error" not in fits[0].options:
        findings.conclusions[-1] += " The depths were taken as exact: see depth_error."
    return findings


def _test_depths(findings: Findings, name: str, place: str, points: Points) -> None:
    label, values, errors = name + place, points.values, points.errors
    if len(points) < 2:
        findings.conclusions.append(f"{label} is determined at fewer than two depths.")
        return
    depths = np.array([fit.depth for fit in points.fits], dtype=float)
    if (depths > 0).all() and (values > 0).all():
        x, y = np.log(depths), np.log(values)
        power = Regression(lambda c: c[0] + c[1] * x, [y.mean(), 0], y, errors / values, points)
        findings.add(f"{name}_exponent{place}", power, 1)
    level = Regression(lambda c: c[0] + 0 * depths, [values.mean()], values, errors, points)
    assert level.probability is not None
    findings.statistics[label] = {
        "chi_square": level.chi_square,
        "degrees_of_freedom": level.freedom,
        "probability": level.probability,
    }
    verdict = "a length effect" if level.probability < LENGTH_EFFECT else "no clear length effect"
    findings.conclusions.append(
        f"{label} goes from {values[0]:.4g} to {values[-1]:.4g}: {verdict} "
        f"(p = {level.probability:.2g} that the depths differ so much by chance)."
    )


def across_cases(fits: Sequence[Fit]) -> Findings:
    """Rank the cases by Akaike's criterion, summed over the runs."""
    totals: dict[str, float] = {}
    for fit in fits:
        totals[fit.case] = totals.get(fit.case, 0.0) + fit.statistics["aic"]
    order = sorted(totals, key=totals.__getitem__)
    behind = {case: totals[case] - totals[order[0]] for case in order}
    close = [case for case in order[1:] if behind[case] < TIE]
    verdict = f"{order[0]} fits best, by Akaike's criterion (ΔAIC)."
    if close:
        verdict += f" The data cannot tell it from {' or '.join(close)}: ΔAIC is below {TIE}."
    return Findings(behind, dict.fromkeys(order), dict.fromkeys(order, (None, None)), [verdict])
