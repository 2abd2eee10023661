"""Find the coefficients that stay as they are while a reacting gas's feed or flow changes.

`self.bed` holds the feed at one time, and so does all that a case computes from it. Declaring the
case again, with the bed of another time, shows each such coefficient however it was written.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from bedsim.errors import collect_warnings, warn
from bedsim.model.coefficients.fields import IN_TIME, Field
from bedsim.model.equations.problem import Problem, typical_values
from bedsim.model.equations.resolving import resolved
from bedsim.running.declaring import declaring
from bedsim.schemes.steady import survey_mesh

NOTICEABLE = 0.02
"""The share by which a coefficient may be out. No correlation is better than that."""
NOTICEABLE_TEMPERATURE = 1e-4
"""The same for a temperature on a boundary, of which it is some hundredths of a kelvin."""


def check_held_values(case: Any, problem: Problem) -> None:
    if "_gas" not in vars(case):
        return
    with collect_warnings():  # The run has given those that concern it.
        twins = [case._at(t, **values) for t, values in _extremes(case, problem)]
        problems = [declaring(twin)(survey_mesh) for twin in twins]
    if len(problems) < 2:
        return
    held: dict[str, None] = {}
    for versions in zip(*map(_coefficients, problems), strict=True):
        label, noticeable, _ = versions[0]
        values = [typical_values(f, problems[0].grid, problems[0].feed) for *_, f in versions]
        table = np.nan_to_num(np.broadcast_arrays(*values), posinf=0, neginf=0)
        if np.ptp(table, axis=0).max() > noticeable * np.abs(table).max():
            held[label] = None
    if not held:
        return
    names = [
        name
        for name in case._own
        if name not in (*case._idle, "dispersion", "diffusivity", "pellet_diffusivity")
        and name not in case._gas._followed
        and len({x for twin in twins if isinstance(x := vars(twin).get(name), float)}) > 1
    ]
    fix = "Use gas.local(...), gas.flow and self.inlet_temperature, and not self.bed."
    if names:
        fix = " ".join(f'Write gas.local("{name}") for self.{name}.' for name in names)
    warn(
        f"The feed or its flow changes during the run, but these do not follow it: "
        f"{', '.join(held)}. They keep the values for a mass flux of {case.bed.mass_flux:.3g} "
        f"kg/(m² s) at {case.bed.inlet_temperature:.4g} K and {case.bed.pressure / 1e5:.3g} bar. "
        f"{fix}"
    )


def _extremes(case: Any, problem: Problem) -> list[tuple[float, dict[str, float]]]:
    """The times at which each input is lowest and highest, with the flow if `make_gas` has it."""
    from bedsim.chemistry.supply import scan_times, values_at

    supply, grid = case._supply, case._gas._grid
    flux = None if case._flux is None else resolved(case._flux, grid)
    has_flux = flux is not None and IN_TIME in flux.depends
    if not (supply.varying or has_flux):
        return []
    t = supply.times if supply.varying else scan_times(problem.duration)
    curves = [values_at(field, t) for field in supply.fields.values()]
    curves += [values_at(case._gas._feed_moles, t)] if supply.feed_varies else []
    if flux is not None and has_flux:
        fluxes = typical_values(flux, grid, problem.feed, t[:, None, None])
        curves.append(np.abs(fluxes.mean(axis=(1, 2))).clip(1e-6 * np.abs(fluxes).max()))
    indices = sorted({int(find(curve)) for curve in curves for find in (np.argmin, np.argmax)})
    return [(t[i], {"mass_flux": float(curves[-1][i])} if has_flux else {}) for i in indices]


def _coefficients(problem: Problem) -> Iterator[tuple[str, float, Field]]:
    """Each with its name in a message, and the change in it that is noticeable."""
    for equation in problem.equations:
        unknown = equation.unknown
        name = unknown.label if unknown.is_reported or unknown.is_outside else "the gas"
        name = "the gas" if name == "conversion" else name
        mixing = "conductivity" if unknown.is_temperature else "dispersion"
        yield f"the radial {mixing} of {name}", NOTICEABLE, equation.conductivity.radial
        yield f"the axial {mixing} of {name}", NOTICEABLE, equation.conductivity.axial
        if name in ("the gas", "surface_temperature"):  # `make_gas` wrote the rest.
            continue
        yield f"the flow of {name}", NOTICEABLE, equation.flow.axial
        for source in (equation.sink, equation.source, equation.reaction):
            yield f"the source of {name}", NOTICEABLE, source
        for side, boundary in (("inlet", unknown.inlet), *(("wall", w) for w in unknown.walls)):
            noticeable = NOTICEABLE_TEMPERATURE if unknown.is_temperature else NOTICEABLE
            yield f"the {side}'s {name}", noticeable, boundary.value
            yield f"the {side} coefficient of {name}", NOTICEABLE, boundary.coefficient
