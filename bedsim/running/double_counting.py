"""Warnings about a conductivity and a wall coefficient that do not belong together."""

from __future__ import annotations

import numpy as np

from bedsim.closures import conductivity, wall
from bedsim.errors import warn
from bedsim.model.casefile.case import Case, chosen_closures
from bedsim.model.coefficients.fields import Points
from bedsim.model.equations.problem import Problem

NEGLIGIBLE_NUSSELT = 1e4
"""Above this α_w d_p/λ_g, a wall coefficient takes under about 0.1 % off the NTU."""
NEAR_THE_GAS = 2.0
"""A conductivity within this factor of λ_g has fallen to the gas's own."""


def check_wall_pairing(case: Case, problem: Problem) -> None:
    """Warn if the wall's resistance is counted twice, or radiation in the bed but not there."""
    _check_resistance(problem)
    used = {name: f for name, f in chosen_closures(case).items() if name in vars(case)}
    radiating = [name for name, function in used.items() if function.closure.radiates]
    for name, function in used.items():
        if radiating and function is wall.martin_nilles and name in case._given:
            warn(
                f"{radiating[0]} includes radiation, but {name} is Martin and Nilles's without "
                f"it, which is then too low. Set {name}=martin_nilles_radiation."
            )


def _check_resistance(problem: Problem) -> None:
    grid, boundary = problem.grid, problem.heat.unknown.wall
    if boundary.kind != "third_kind" or not _holds_resistance(problem):
        return
    z = np.linspace(grid.start, grid.length, 7)[1:-1]
    with np.errstate(all="ignore"):
        coefficient = boundary.coefficient.at(Points(grid.radius + 0 * z, z, problem.feed))
    nusselt = coefficient * grid.bed.particle_diameter / grid.bed.gas_conductivity
    if np.any((nusselt > 0) & (nusselt < NEGLIGIBLE_NUSSELT)):
        warn(
            "The wall's resistance is counted twice: the conductivity falls toward the wall and "
            "so already holds it, and the wall coefficient adds it again. Use a wall of the first "
            "kind (wall_coefficient=inf), unless the coefficient is for the tube and its coolant."
        )


def _holds_resistance(problem: Problem) -> bool:
    """A closure says so itself. A profile that the user wrote is judged by its values.

    Tables from files are Leising's kind, whose wall coefficient is for the sublayer alone.
    """
    grid, radial = problem.grid, problem.heat.conductivity.radial
    marked = [p for p in radial.profiles if isinstance(p, conductivity.RadialConductivity)]
    if marked:
        return any(profile.wall_layer is not None for profile in marked)
    if "r" not in radial.depends or any(p.source not in ("", "table") for p in radial.profiles):
        return False
    r = grid.radius * np.array([0.5, 1 - 1e-9])
    with np.errstate(all="ignore"):
        core, edge = radial.at(Points(r, grid.length / 2 + 0 * r, problem.feed)) + 0 * r
    return bool(edge < NEAR_THE_GAS * grid.bed.gas_conductivity and core > NEAR_THE_GAS * edge)
