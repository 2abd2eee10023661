"""The profiles inside resolved particles: gather them, and store them in a dataset."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

    from bedsim.schemes.refinement import Outcome

AXIS, PREFIX = "r_particle", "inside_"


class Interior(NamedTuple):
    """By z and radius in the particle, as means over the tube's cross-section, at a run's end."""

    radii: np.ndarray
    variables: dict[str, tuple[np.ndarray, str]]
    """The values and the unit of each unknown `x`, and of its estimated error `x_error`."""

    def added_to(self, dataset: xr.Dataset) -> xr.Dataset:
        about = {"units": "m", "long_name": "distance from the centre of a particle"}
        return dataset.assign_coords({AXIS: (AXIS, self.radii.copy(), about)}).assign(
            {
                PREFIX + name: (("z", AXIS), values.copy(), {"units": unit or "1"})
                for name, (values, unit) in self.variables.items()
            }
        )

    @classmethod
    def read(cls, dataset: xr.Dataset) -> Interior | None:
        if AXIS not in dataset.coords:
            return None
        variables = {
            str(name).removeprefix(PREFIX): (x.values, "" if x.units == "1" else x.units)
            for name, x in dataset.data_vars.items()
            if AXIS in x.dims
        }
        return cls(dataset[AXIS].values, variables)


def collect_interior(outcome: Outcome, z: np.ndarray) -> Interior | None:
    """The finest grid's profiles. Their error is taken as the change from the grid before, which
    also holds at a front of melting, where extrapolation would not."""
    from bedsim.solvers.richardson import widen

    problem = outcome.solutions[-1].problem
    shown = [index for index in problem.particles if problem.equations[index].unknown.is_reported]
    if not shown:
        return None
    (coarse_radii, coarse), (radii, fine) = (
        solution.particle_profiles(problem.place(z)) for solution in outcome.solutions[-2:]
    )
    variables = {}
    for index in shown:
        unknown, values = problem.equations[index].unknown, fine[index].T
        before = np.array([np.interp(radii, coarse_radii, row) for row in coarse[index].T])
        errors = widen(widen(np.abs(values - before), 0), 1)
        errors += outcome.solutions[-1].precision * np.abs(values).max()
        values = (values + problem.references[index]).clip(*unknown.limits)
        variables[unknown.name] = values, unknown.units
        variables[f"{unknown.name}_error"] = errors, unknown.units
    return Interior(radii, variables)
