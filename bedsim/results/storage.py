"""Load a saved result. The files hold data only: loading runs nothing."""

from __future__ import annotations

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from bedsim.closures.catalogue import from_file
from bedsim.errors import InputError
from bedsim.results import legacy
from bedsim.results.coefficients import Coefficients
from bedsim.results.fields import HISTORY_OF, FieldData, History, Variable
from bedsim.results.netcdf import open_saved
from bedsim.results.particles import Interior
from bedsim.results.result import Record, Result
from bedsim.results.saving import AS_TEXT, FILE_NAME, FORMAT_VERSION
from bedsim.results.states import saved_state
from bedsim.support.disk.files import PathLike


def load(path: PathLike) -> Result:
    """Read a result that `Result.save` or ``--out`` wrote. No code is run.

    Parameters
    ----------
    path : str or path
        The folder, or the result.nc in it.

    Returns
    -------
    Result
        The result as it was saved, with its fields.

    Examples
    --------
    >>> import tempfile
    >>> import bedsim
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = bedsim.run("one_region").save(folder)
    ...     bedsim.load(file).case
    'one_region'
    """
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    dataset = open_saved(file, "bedsim result", FORMAT_VERSION)
    attributes = dataset.attrs
    try:
        attributes = _implied(attributes) | attributes
        stored = {field.name: attributes[field.name] for field in fields(Record)}
        parts: dict[str, Any] = {
            name: str(text) if name in AS_TEXT else json.loads(text)
            for name, text in stored.items()
        }
        parts["parameters"] = from_file(parts["parameters"])
        breaks = json.loads(attributes["breaks"])
        variables = _variables(dataset, json.loads(attributes["variables_in_order"]))
        history = _history(dataset, variables) if "history" in attributes else None
        variables = history.moment(-1) if history else variables
        grid = (dataset.r.values, dataset.z.values, np.array(breaks["r"]), np.array(breaks["z"]))
        state = saved_state(dataset)
        sampled = attributes.get("coefficients")
        coefficients = None if sampled is None else Coefficients.from_json(sampled)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{file} is damaged: part of the result is missing. Run it again."
        ) from None
    data = FieldData(*grid, variables, history, state, Interior.read(dataset))
    return Result(Record(**parts), data, (), coefficients)


def _variables(dataset: Any, names: list[str], prefix: str = "") -> dict[str, Variable]:
    stored = {name: dataset[prefix + name] for name in names}
    return {name: Variable(x.values, _unit(x.attrs["units"])) for name, x in stored.items()}


def _history(dataset: Any, variables: dict[str, Variable]) -> History:
    stored = json.loads(dataset.attrs["history"])
    breaks, jumps, sharp = (np.array(stored[name]) for name in ("breaks", "jumps", "sharp"))
    results = _variables(dataset, stored["results"], HISTORY_OF)
    t, stages = dataset["t"].values, dict(stored.get("stages", {}))
    return History(t, breaks, jumps, sharp, variables, results, stored["bounds"], stages)


def _implied(attributes: dict[str, Any]) -> dict[str, str]:
    """The attributes that the earliest files lack."""
    warnings, converged = (json.loads(attributes[name]) for name in ("warnings", "converged"))
    return {
        "runs_away": json.dumps(bool(legacy.runaway_warning(warnings))),
        "resolved": json.dumps(converged and legacy.was_resolved(warnings)),
    }


def _unit(stored: str) -> str:
    return "" if stored == "1" else stored
