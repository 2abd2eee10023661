"""Load saved fits. The files hold data only, so loading runs nothing."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from bedsim.closures.catalogue import from_file
from bedsim.errors import InputError, collect_warnings
from bedsim.fitting.result import Fit, FitTable
from bedsim.fitting.saving import FILE_NAME, FORMAT, FORMAT_VERSION
from bedsim.fitting.statistics.correlations import Correlations
from bedsim.support.disk.files import PathLike
from bedsim.support.disk.scratch import clear_abandoned


def load(path: PathLike) -> Any:
    """Read a fit that its `save` or ``--out`` wrote. No code is run.

    Parameters
    ----------
    path : str or path
        The folder, or the fit.json in it.

    Returns
    -------
    Fit or FitTable
        The fit as it was saved.

    Examples
    --------
    >>> import bedsim
    >>> readings = bedsim.data_file("synthetic_readings.csv")
    >>> found = bedsim.fit("two_region", readings, "conductivity,wall_coefficient", starts=1)
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bedsim.fitting.load(found.save(folder)).results == found.results
    True
    """
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    clear_abandoned(file.parent)  # A save that was killed half way is undone.
    if not file.is_file():
        raise InputError(f"There is no saved fit at {file}. Give a folder written by fit --out.")
    try:
        record = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        record = None
    if (
        not isinstance(record, dict)
        or record.pop("format", None) != FORMAT
        or (not isinstance(record.get("format_version"), int | float))
    ):
        raise InputError(f"{file} is not a fit that bedsim saved, or is damaged.")
    if (version := record.pop("format_version", None)) not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{file} has format version {version}, and this bedsim reads up to {FORMAT_VERSION}. "
            "Upgrade bedsim."
        )
    try:
        del record["bedsim_version"]
        found = _table(record, version) if "fits" in record else _fit(record, version)
        str(found)  # The summary reads the values, and fails on one of the wrong kind.
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(
            f"{file} is damaged: part of the fit is missing or was edited. Fit again."
        ) from None
    return found


def _fit(record: dict[str, Any], version: int) -> Fit:
    record = _restored(_from_format_1(record) if version == 1 else record)
    runs = [run | {"parameters": _parameters(run["parameters"])} for run in record["_runs"]]
    settings = record["_settings"] and _parameters(record["_settings"])
    record.update(_runs=runs, _settings=settings)
    return Fit(**record)


def _table(record: dict[str, Any], version: int) -> FitTable:
    fits = [_fit(each, version) for each in record["fits"]]
    if version == 1 and record["kind"] == "runs":
        with collect_warnings():
            findings = Correlations(fits[0].results)(fits)
        record |= {"statistics": findings.statistics, "_laws": findings._laws}
    return FitTable(**_restored({**record, "fits": fits}))


def _restored(record: dict[str, Any]) -> dict[str, Any]:
    """The record with what JSON cannot hold put back: pairs, and infinite parameters."""
    limits = {name: tuple(pair) for name, pair in record["limits"].items()}
    return record | {"limits": limits, "parameters": _parameters(record["parameters"])}


def _parameters(saved: dict[str, Any]) -> dict[str, Any]:
    """Their texts are marked, so that a name such as mylab.py:smith cannot run code."""
    return from_file({name: float(x) if x == "inf" else x for name, x in saved.items()})


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 held the temperatures of one run."""

    def points(old: dict[str, list[Any]]) -> dict[str, list[Any]]:
        count, others = len(old["T"]), {name: x for name, x in old.items() if name != "T"}
        return others | {"value": old["T"], "run": [0] * count, "quantity": ["T"] * count}

    def curve(old: dict[str, Any]) -> dict[str, Any]:
        where = old.get("where") or {old["fixed"]: old["at"]}
        along = old.get("along") or ("r" if "z" in where else "z")
        return {
            "quantity": "T",
            "run": 0,
            "along": along,
            "where": where,
            "x": old["x"],
            "y": old["T"],
        }

    statistics = record["statistics"]
    misfit = {name: statistics[name] for name in ("readings", "mean_absolute_error", "rms_error")}
    run = {"name": record["run"], "parameters": record["parameters"], "given": {}}
    run |= {name: {} for name in ("labels", "results", "errors", "limits", "numerical_errors")}
    return record | {
        "statistics": statistics
        | {"quantities": {"T": misfit | {"unit": "K"}}, "sensor_errors": {}},
        "_runs": [run | {name: statistics[name] for name in ("readings", "chi_square")}],
        "_settings": None,
        "_distribution": None,
        "_shared_errors": {},
        "_points": points(record["_points"]),
        "_left_out": points(record["_left_out"]),
        "_curves": [curve(each) for each in record["_curves"]],
    }
