"""The summary of an uncertainty study."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from bedsim.results import labels
from bedsim.results.text import Summary, TextTable, compose, listed, plain, with_error

if TYPE_CHECKING:
    from bedsim.uncertain.result import Uncertainty

_MOST_RESULTS = 8


def shown_results(study: Uncertainty) -> list[str]:
    """The results that tell most, without those that do not vary."""
    names = [name for name in study._samples.main if name in study.mean]
    varying = [name for name in names if any(study.sobol[name].values())]
    return (varying or names)[:_MOST_RESULTS]


def summarise(study: Uncertainty, celsius: bool) -> Summary:
    names, samples = shown_results(study), study._samples
    leaders = [samples.parameters[column] for column in samples.leaders]

    def cells(name: str, levels: list[float], deviation: float) -> list[str]:
        """The levels, such as the mean, to two digits of the standard deviation."""
        shown = [labels.shown(name, level, study._units[name], celsius)[0] for level in levels]
        step = 10 ** (math.floor(math.log10(deviation)) - 1) if deviation > 0 else 0.0
        return [with_error(value, step)[0] for value in (shown[0], deviation, *shown[1:])]

    def unit(name: str) -> str:
        return labels.shown(name, None, study._units[name], celsius)[1]

    inputs, results, indices = [], [], []
    for each in samples.inputs:
        for name in each.names:
            values = study._values[name]
            kind = f"moves with {each.names[0]}" if name in each.followers else each.description
            inputs.append([name, *cells(name, [values.mean()], values.std()), unit(name), kind])
    for name in names:
        mean, deviation, low, high = cells(
            name, [study.mean[name], *study.limits[name]], study.std[name]
        )
        errors = [plain(float(f"{error:.1g}")) for error in study.errors[name].values()]
        results.append(
            [name, mean, deviation, f"{low} to {high}", unit(name), ", ".join(errors[:3])]
        )
        indices.append([name, *(f"{study.sobol[name][n]:.2f}" for n in leaders), errors[3]])
    chances = [
        [text, " ".join(with_error(value, error))] for text, value, error in study._probabilities
    ]
    return compose(
        f"{study.case}: uncertainty from {study.runs} solves",
        TextTable(["parameter", "mean", "std", "unit", "distribution"], inputs),
        TextTable(
            ["result", "mean", "std", "95 % limits", "unit", "their sampling errors"], results
        ),
        TextTable(["condition", "probability"], chances),
        TextTable(["Sobol index, first order", *leaders, "error"], indices * (len(leaders) > 1)),
        "\n".join(_notes(study, names)),
        warnings=study.warnings,
    )


def _notes(study: Uncertainty, names: list[str]) -> list[str]:
    samples = study._samples
    notes = [f"Of {study.runs} samples, {study.failed} failed and {study.ran_away} ran away."]
    modelled = [name for name in names if name in samples.model_errors]
    if modelled:
        others = [name for name in names if name not in modelled]
        notes.append(
            f"A surrogate, checked against the solves, extends them to {len(samples.x)} samples"
            + (f", except for {listed(others)}." if others else ".")
        )
    elif study.runs < len(samples.x):
        notes.append("No surrogate passed its check, so only more samples will lower the errors.")
    if any(each.is_joint for each in samples.inputs):
        notes.append("The Sobol indices of correlated parameters overlap, and need not sum to 1.")
    return notes
