"""bedsim, called as a user would. `closures` is imported here because two_region.py imports it."""

from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, Profile, closures, first_kind, run, third_kind  # noqa: F401
from tests import reference
from tests.benchmark.beds import PLUG_CONDUCTIVITY


class ReferenceProfile(Case):
    """The full-profile model with the formulas of the reference values in place of tables."""

    amplitude = 0.0
    axial_conductivity = 5.0
    calming_length = 0.05
    wall_coefficient = 180.0

    def declare(self, make_grid):
        grid = make_grid(start=-self.calming_length)
        wall = Profile.step(0, self.inlet_temperature, self.wall_temperature, along="z")
        T = grid.unknown(
            "temperature",
            inlet=first_kind(self.inlet_temperature),
            wall=third_kind(self.wall_coefficient, wall),
        )
        u, k = self.flow(grid), grid.tensor(radial=self.radial(), axial=self.axial_conductivity)
        return ConvectionTerm(self.bed.rho_cp * u, var=T) == DiffusionTerm(k, var=T)

    def flow(self, grid):
        radial = self.amplitude * grid.field(reference.radial_velocity)
        return grid.flow(axial=reference.axial_velocity, radial=radial)

    def radial(self):
        return reference.conductivity


class ReferencePlugFlow(ReferenceProfile):
    def flow(self, grid):
        return grid.flow(axial=self.bed.velocity)

    def radial(self):
        return PLUG_CONDUCTIVITY


def solve(case, parameters, tolerance):
    return run(case, tolerance=tolerance, **parameters).results
