"""The velocity, porosity and conductivity across the tube, sampled so that they can be drawn."""

from __future__ import annotations

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.closures.velocity import VelocityProfile
from bedsim.errors import collect_warnings
from bedsim.model.coefficients.fields import Field, Points, as_field
from bedsim.model.equations.problem import Problem, radii
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.casefile.case import Case

_ACROSS = np.sin(np.linspace(0, np.pi / 2, 200))
"""Shares of the way to the wall, crowded toward it, where profiles change fastest."""
_ALONG = (np.arange(1, 35) * (np.sqrt(5) - 1) / 2 % 1)[:, None]
"""Shares of the length, spaced by the golden ratio so that no period of the flow matches them."""
_INSET = 1e-9
"""How far, as a share of the radius, a sample lies from a wall or a step."""


@dataclass(frozen=True)
class Coefficients:
    """`values` has the "velocity" in m/s, "porosity" and "conductivity" in W/(m K), at `r` in m.

    A uniform one is a single number. `notes` says how one was reduced to a function of r alone.
    """

    r: np.ndarray
    values: dict[str, np.ndarray]
    notes: dict[str, str]

    @property
    def vary(self) -> bool:
        return any(np.ptp(v) > 1e-9 * np.abs(v).max() for v in self.values.values())

    def to_json(self) -> str:
        values = {name: v.tolist() for name, v in self.values.items()}
        return json.dumps({"r": self.r.tolist(), "values": values, "notes": self.notes})

    @classmethod
    def from_json(cls, text: str) -> Coefficients:
        stored = json.loads(text)
        values = {name: np.array(v, dtype=float) for name, v in stored["values"].items()}
        return cls(np.array(stored["r"], dtype=float), values, stored["notes"])


def sample_coefficients(case: Case, problem: Problem) -> Coefficients | Callable[[], Coefficients]:
    """Sample a user's functions now, as they may later mean something else, and others later."""
    heat, porosity = problem.heat, _porosity_profile(case, problem)
    read = (heat.flow.axial, heat.conductivity.radial)
    is_users = callable(porosity) and (not isinstance(porosity, Profile) or porosity._is_users)
    if is_users or any(field.opaque or field.nonlinear for field in read):
        return _sampled(problem, porosity)
    return partial(_sampled, problem, porosity)


def _sampled(problem: Problem, porosity: Any) -> Coefficients:
    grid, heat = problem.grid, problem.heat
    fields: dict[str, Callable[[], Field]] = {
        "velocity": lambda: heat.flow.axial / grid.bed.rho_cp,
        "porosity": lambda: as_field(grid.bed.porosity if porosity is None else porosity),
        "conductivity": lambda: heat.conductivity.radial,
    }
    if not (heat.unknown.conserved == "energy" and problem.has_temperature):
        del fields["velocity"], fields["conductivity"]  # A species' terms may be in any unit.
    r = _radii(problem, (heat.flow.axial, heat.conductivity.radial))
    start = max(grid.start, 0.0)
    values, notes = {}, {"porosity": "mean of the bed"} if porosity is None else {}
    for name, make in fields.items():
        # The solver never asked for these points. One that fails there is left out of the picture.
        with suppress(Exception), np.errstate(all="ignore"), collect_warnings():
            field = make()
            if field.constant is not None:
                values[name] = np.array(field.constant)
                continue
            z = start + (grid.length - start) * (_ALONG if "z" in field.depends else _ALONG[:1])
            state = problem.feed if field.nonlinear else None
            values[name] = (field.at(Points(r, z, state)) + 0 * r * z).mean(axis=0)
            reductions = {"mean along the bed": len(z) > 1, "as fed": field.nonlinear}
            notes[name] = ", ".join(note for note, applies in reductions.items() if applies)
    return Coefficients(r, values, notes)


def _porosity_profile(case: Case, problem: Problem) -> Any:
    """The value of a parameter of the porosity family, or else the one behind the velocity."""
    names = [name for name, spec in case._own.items() if spec.family == "porosity"]
    read = [vars(case)[name] for name in names if name in vars(case)]
    flows = [each for each in problem.heat.flow.axial.profiles if isinstance(each, VelocityProfile)]
    return next(iter([*read, *(each.porosity for each in flows)]), None)


def _radii(problem: Problem, fields: tuple[Field, ...]) -> np.ndarray:
    """Radii with a point on each side of every step."""
    radius = problem.grid.radius
    known = (at for field in fields for profile in field.profiles for at in profile.radial_breaks)
    steps = np.array([*problem.grid.radial_breaks, *known])
    inset = _INSET * radius
    r = np.concatenate([radii(problem.grid, _ACROSS), steps - inset, steps + inset])
    return np.sort(r).clip(problem.grid.inner_radius + inset, radius - inset)
