"""A table of measurements, split into runs."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from bedsim.closures.catalogue import from_file
from bedsim.errors import InputError, collect_warnings, warn
from bedsim.fitting.options import Options
from bedsim.fitting.readings.arrays import group_numbers
from bedsim.fitting.readings.columns import SENSOR_COLUMNS, read_measurements
from bedsim.fitting.solver_access import result_units
from bedsim.model.casefile.case import (
    Case,
    domain_of,
    has_parameter,
    parameter_names,
    unit_of,
    value_of,
)
from bedsim.model.casefile.loading import CaseFile
from bedsim.model.inputs.bed import FLOWS, STAND_INS
from bedsim.running.run import RUN_OPTIONS
from bedsim.support.quantities.units import Stated, has_offset
from bedsim.tables import Column, Table

PACKING = "packing"
"""A column of text that names each run's packing."""
_TAKEN = {"r", "z", "t", "run", "sigma", "angle"}
"""These headings keep their meaning even if the case has a parameter of the same name."""
_ALIASES = {"reynolds": ("Re",), "peclet": ("Pe",), "space_velocity": ("GHSV",)}
_LOGGED_NOISE = 0.05
"""A logged parameter that varies by less than this share of its value is noise, not a new run."""
_LOGGED_TEMPERATURE_NOISE = 2.0
"""The same for a temperature, in K."""


@dataclass(frozen=True, eq=False)
class Experiment:
    """One run's rows of the table, and the parameters that its columns set."""

    name: str | None
    table: Table | None
    """The temperatures, if the run has any."""
    settings: dict[str, Any]
    changing: str | None = None
    """The parameter at whose changes one unbroken record in time was cut into runs, if it was."""
    results: Table | None = None
    """The run's rows with the columns of the measured results, if the table has any."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each measured result."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """The text in columns that describe the run but set no parameter, such as its packing."""

    @property
    def rows(self) -> Table:
        """Either table, for its name and its conditions."""
        table = self.results or self.table
        assert table is not None
        return table


def read_experiments(
    data: Any,
    files: Sequence[CaseFile],
    positions: Any = None,
    options: Options | None = None,
) -> list[Experiment]:
    """The runs in a table, in its order.

    Without a column `run`, each set of parameter values is a run.
    """
    given = options.parameters if options else {}
    columns = {
        name: _column(file, name)
        for file in files
        for name in parameter_names(file.case)
        if name.lower() not in _TAKEN and name not in (each.name for each in SENSOR_COLUMNS)
    }
    labels = dict.fromkeys([PACKING, *(options.group_by if options else ())])
    labels = {name: None for name in labels if name not in columns and name != "run"}
    texts = [Column(name, "text", required=False) for name in ("run", *labels)]
    folder = Path(data).expanduser().parent if isinstance(data, str | os.PathLike) else Path()

    def units_of_results(table: Table | None) -> dict[str, str]:
        settings = {}
        if table is not None:
            with collect_warnings():
                names = [name for name in columns if name in table]
                names = _without_redundant(table, names, files, given)
                settings = _settings(
                    _part(table, np.array([0])), [columns[n] for n in names], folder
                )
        found = [result_units(file, known_to(file, {**given, **settings})) for file in files]
        return {name: unit for name, unit in found[0].items() if all(name in f for f in found)}

    temperatures, results, units = read_measurements(
        data,
        [*texts, *columns.values()],
        positions,
        options.measured if options else None,
        options.sigma.keys() if options else (),
        units_of_results,
    )
    table = results or temperatures
    assert table is not None
    names = [name for name in columns if name in table]
    names = _without_redundant(table, names, files, given)
    for name, file in product(names, files):
        if name in file.case._own and has_offset(f"1 {table.units[name]}"):
            file.case._own[name].doubt_difference(f"a column in {table.units[name]}")
    labelled = [name for name in labels if name in table]
    steady = [name for name in names if not _is_logged_noise(table, columns[name])]
    keys = ["run"] if "run" in table else [*steady, *labelled]
    members = _groups([table[key] for key in keys], len(table))
    is_one_record = "run" not in table and "t" in table and (np.diff(table["t"]) >= 0).all()
    changing = [name for name in keys if is_one_record and len(np.unique(table[name])) > 1]
    experiments = []
    for count, indices in enumerate(members, start=1):
        own = _part(table, indices)
        title = str(own["run"][0]) if "run" in own else str(count) if len(members) > 1 else None
        own_temperatures = None if results else own
        if results and temperatures:
            own_temperatures = _part(temperatures, np.isin(temperatures.rows, own.rows)) or None
        experiments.append(
            Experiment(
                title,
                own_temperatures,
                _settings(own, [columns[n] for n in names], folder),
                changing=next(iter(changing), None),
                results=own if results else None,
                units=units,
                labels={label: str(_only_value(own, label)) for label in labelled},
            )
        )
    return experiments


def known_to(file: CaseFile, values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the values that are parameters of this case."""
    return {n: x for n, x in values.items() if n in RUN_OPTIONS or has_parameter(file.case, n)}


def _part(table: Table, kept: np.ndarray) -> Table:
    columns = {name: values[kept] for name, values in table.columns.items()}
    return replace(table, columns=columns, rows=table.rows[kept])


def _only_value(table: Table, name: str) -> Any:
    message = "differs from the run's first row. Give each run one value, or split it."
    table.require(name, table[name] == table[name][0], f"{{value}} {message}")
    return table[name][0].item()


def _groups(keys: Sequence[np.ndarray], size: int) -> list[np.ndarray]:
    """The rows that share all their keys, in the order of each group's first row."""
    group = group_numbers(keys, size)
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    return sorted(members, key=lambda indices: indices[0])


def _without_redundant(
    table: Table, names: list[str], files: Sequence[CaseFile], given: Collection[str]
) -> list[str]:
    """The columns, less any that only repeats another, as a metered flow beside Re does."""
    own = {name for file in files for name in file.case._own}
    flows = [name for name in FLOWS if name not in own and (name in names or name in given)]
    flows.sort(key=lambda name: name in STAND_INS and name not in given)
    redundant = [name for name in flows[1:] if name in STAND_INS and name not in given]
    for name in redundant:
        warn(f"{table.source}: ignored the column {name}, since {flows[0]} sets the flow.")
    if "tube_ratio" in {*names} - own - {*given} and "particle_diameter" in (*names, *given):
        warn(f"{table.source}: ignored the column tube_ratio, since particle_diameter is given.")
        redundant.append("tube_ratio")
    return [name for name in names if name not in redundant]


def _is_logged_noise(table: Table, column: Column) -> bool:
    """Whether a logger has recorded this parameter, and it varies no more than by noise."""
    values = table[column.name]
    if not (table.is_stacked and "t" in table) or column.kind == "text":
        return False
    limit = _LOGGED_TEMPERATURE_NOISE if column.unit == "K" else _LOGGED_NOISE * abs(values.mean())
    return bool(0 < np.ptp(values) <= limit)


def _column(file: CaseFile, name: str) -> Column:
    if (domain := domain_of(file.case, name)) is None:
        return Column(name, "text", required=False)
    unit = unit_of(file.case, name)
    is_difference = name in file.case._own and file.case._own[name].is_difference
    kind: Any = "temperature difference" if is_difference and unit == "K" else "si"
    return Column(name, kind, _ALIASES.get(name, ()), required=False, unit=unit, domain=domain)


def _settings(table: Table, columns: Sequence[Column], folder: Path) -> dict[str, Any]:
    settings = {}
    for column in columns:
        name, values = column.name, table[column.name]
        if _is_logged_noise(table, column):
            value = float(values.mean())
            extent = f"{values.min():.5g} to {values.max():.5g} {column.unit}".strip()
            warn(f"{table.source}: {name} varies from {extent}. Its mean is used.")
        else:
            value = _only_value(table, name)
        if column.kind != "text" and table.has_unit(name):
            value = Stated(value)
        settings[name] = str(folder / str(value)) if name.endswith("_file") else value
    return from_file(settings)


def with_columns(
    case: type[Case], experiment: Experiment, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The parameters that the user set, and those that the run's columns set."""
    for name, value in experiment.settings.items():
        if name in given and not _same(case, name, given[name], value):
            message = f"the column gives {value}, but {name} is also set to {given[name]}."
            raise experiment.rows.error(f"{message} Remove one.", column=name, index=0)
    return {**given, **experiment.settings}


def _same(case: type[Case], name: str, given: Any, value: Any) -> bool:
    if isinstance(value, str):
        return str(given) == value
    try:
        return bool(np.isclose(value_of(case, name, given), value, rtol=1e-9, atol=0))
    except InputError:
        return False
