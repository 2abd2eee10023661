"""Read `vary`: distributions, text such as "0.8 ± 5 %", tables of samples, and fits."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from bedsim.errors import InputError, warn
from bedsim.model.casefile.case import domain_of, has_parameter, parameter_names, unit_of, value_of
from bedsim.model.casefile.loading import CaseFile
from bedsim.model.inputs.parameters import number
from bedsim.running.evaluator import Evaluator
from bedsim.running.varying import (
    check_numeric,
    checked_range,
    displaced,
    names_in,
    present_values,
    sharing_a_unit,
)
from bedsim.support.quantities import units
from bedsim.uncertain.inputs import Input, correlated, tabulated

MOST_ROWS = 100_000
_PLUS_MINUS = re.compile(r"±|\+/?[-−]")
_EXAMPLE = 'vary={"wall_coefficient": "280 ± 10 %"}'


def read_inputs(evaluator: Evaluator, vary: Any) -> tuple[Evaluator, list[Input]]:
    """The inputs, and the evaluator with the parameters that stay fixed."""
    sources = list(vary) if isinstance(vary, list | tuple) else [vary]
    given = dict(evaluator.parameters)
    for fit in filter(_is_fit, sources):
        inherited = displaced(evaluator.file, _settings_of(fit, evaluator.file), given)
        evaluator = replace(evaluator, parameters=inherited | dict(evaluator.parameters))
    inputs = [each for source in sources for each in _read(evaluator, source)]
    if not inputs:
        raise InputError(f"Say what is uncertain, as in {_EXAMPLE}.")
    names = [name for each in inputs for name in each.names]
    check_numeric(evaluator.file, names)
    for each in inputs:
        for name in () if each.uses_present_values else given.keys() & each.names:
            raise InputError(f"{name} is both varied and set. Keep one of the two.")
    fixed = displaced(evaluator.file, evaluator.parameters, names)
    return replace(evaluator, parameters=fixed), inputs


def _read(evaluator: Evaluator, source: Any) -> list[Input]:
    file = evaluator.file
    if _is_fit(source):
        return [_from_fit(file, source)]
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        return [_from_table(file, source)]
    if not isinstance(source, Mapping):
        raise InputError(f"vary takes a table of samples, a fit, or a dict such as {_EXAMPLE}.")
    columns = {key: values for key, values in source.items() if _is_column(key, values)}
    single = [_from_entry(evaluator, k, spec) for k, spec in source.items() if k not in columns]
    return single + ([_from_table(file, columns)] if columns else [])


def _is_column(key: Any, values: Any) -> bool:
    if isinstance(values, str) or not hasattr(values, "__len__"):
        return False
    if np.shape(values) == (2,):
        raise InputError(
            f'Two values for {key} have two readings. Write "{values[0]} ± {values[1]}" for a '
            f'normal distribution, or "{values[0]} to {values[1]}" for a uniform one.'
        )
    return True


def _from_entry(evaluator: Evaluator, key: Any, spec: Any) -> Input:
    """Several names have a multivariate normal distribution, or else move with the first."""
    names = names_in(key)
    check_numeric(evaluator.file, names)
    if hasattr(spec, "cov") and hasattr(spec, "dim"):
        return correlated(names, spec.mean, spec.cov)
    is_relative = isinstance(spec, str) and _PLUS_MINUS.match(spec.strip()) is not None
    present = present_values(evaluator, names, {}) if is_relative or names[1:] else {}
    if isinstance(spec, str):
        description, quantile = _from_text(evaluator.file, names[0], spec, present)
    else:
        description, quantile = _from_scipy(names[0], spec)
    offsets = np.array([present[name] - present[names[0]] for name in names] if present else [0])
    return Input(
        tuple(names),
        description,
        lambda u: quantile(u) + offsets,
        followers=tuple(names[1:]),
        uses_present_values=bool(present),
    )


def _from_scipy(name: str, distribution: Any) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    quantile = getattr(distribution, "icdf", None) or getattr(distribution, "ppf", None)
    if quantile is None or isinstance(distribution, stats.rv_continuous) and distribution.numargs:
        raise InputError(
            f'Give {name} a distribution, such as "± 10 %" or scipy.stats.norm(280, 20), '
            f"not {distribution!r}."
        )
    if np.shape(quantile(0.5)) != () or not np.isfinite(quantile(0.5)):
        raise InputError(f"The distribution of {name} has no single median. Check its arguments.")
    kind = getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)
    return {"norm": "normal"}.get(kind, kind.lower()), quantile


def _from_text(
    file: CaseFile, name: str, text: str, present: Mapping[str, float]
) -> tuple[str, Callable[[np.ndarray], np.ndarray]]:
    if len(ends := text.split(" to ")) == 2:
        low, high = checked_range(file, name, ends)
        return "uniform", stats.uniform(low, high - low).ppf
    if len(parts := [part.strip() for part in _PLUS_MINUS.split(text)]) != 2:
        raise InputError(
            f'Write the uncertainty of {name} as "280 ± 20", "± 10 %" or "250 to 310", '
            f"not {text!r}."
        )
    centre, spread = parts
    is_share = spread.endswith("%")
    if is_share and (centre.endswith("%") or units.has_offset(centre)):
        raise InputError(f"In {name} = {text}, the percentage has two readings. Give an amount.")
    if not is_share:
        centre, spread = sharing_a_unit(centre, spread)
    mean = value_of(file.case, name, centre) if centre else present[name]
    unit = "" if is_share else unit_of(file.case, name)
    deviation = number(f"The ± of {name}", spread, "positive", unit, difference=True)
    deviation *= abs(mean) if is_share else 1
    if not (deviation and math.isfinite(mean)):
        raise InputError(f"{name} is {mean:g}, so {text} is no range. Give a value and an amount.")
    return "normal", stats.norm(mean, deviation).ppf


def _from_table(file: CaseFile, table: Any) -> Input:
    from bedsim.tables import Column, read_table

    case = file.case
    if isinstance(table, Mapping):
        check_numeric(file, [re.split(r"\s*[\[(]", str(key))[0] for key in table])
    names = [name for name in parameter_names(case) if domain_of(case, name)]
    names += [
        name for name in getattr(table, "keys", list)() if re.fullmatch(r"\w+\.\w+", f"{name}")
    ]
    columns = [
        Column(name, "temperature difference", required=False)
        if name in case._own and case._own[name].is_difference and unit_of(case, name) == "K"
        else Column(name, "si", required=False, unit=unit_of(case, name))
        for name in dict.fromkeys(names)
    ]
    found = read_table(table, columns, max_megabytes=50)
    if not 2 <= len(found) <= MOST_ROWS:
        raise InputError(f"A table needs from 2 to {MOST_ROWS} samples, not {len(found)}.")
    return tabulated(list(found.columns), np.column_stack(list(found.columns.values())))


def _is_fit(source: Any) -> bool:
    return hasattr(type(source), "covariance") or "covariance" in getattr(source, "__dict__", ())


def _from_fit(file: CaseFile, fit: Any) -> Input:
    fitted = list(fit.covariance.index)
    names = [name for name in fitted if has_parameter(file.case, str(name))]
    if not names:
        raise InputError(f"{file.name} has none of the fitted parameters: {', '.join(fitted)}.")
    if others := [name for name in fitted if name not in names]:
        warn(
            f"{file.name} has no parameter {', '.join(others)}, so that part of the fit is unused."
        )
    if hasattr(fit, "_uncertain_input"):  # The same distribution as in its `predict`.
        return fit._uncertain_input(names)
    return correlated(names, [fit[name] for name in names], fit.covariance.loc[names, names])


def _settings_of(fit: Any, file: CaseFile) -> Mapping[str, Any]:
    """The conditions of a fit, if it is of this same case."""
    if getattr(fit, "case", file.name) != file.name:
        return {}
    # Its `parameters` also hold derived values, which would no longer follow the varied ones.
    return fit.settings if hasattr(fit, "settings") else fit.parameters
