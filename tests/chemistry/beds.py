"""Small reacting beds whose answers are known in closed form."""

from fipy import ConvectionTerm, DiffusionTerm

from bedsim import danckwerts, third_kind
from bedsim.chemistry import GAS_CONSTANT, ReactorCase, Species

MOLAR_MASS, TEMPERATURE, PRESSURE, LENGTH = 0.05, 500.0, 5e5, 0.5
MOLAR_FLUX = 1 / MOLAR_MASS
CONCENTRATION = PRESSURE / (GAS_CONSTANT * TEMPERATURE)
ALIKE = [Species(name, molar_mass=MOLAR_MASS, heat_capacity=100) for name in "ABCI"]


def reactor(*reactions, wall=None, options=None, moments=80, **attributes):
    """Pure A at 1 kg/(m² s) and a constant pressure. It is isothermal unless it has a `wall`.

    An attribute given as `...` keeps the default of `ReactorCase`.
    """

    def declare(self, make_grid):
        grid = make_grid(moments=moments)
        gas = self.make_gas(grid, *reactions, **(options or {}))
        if wall is None:
            grid.given_temperature(self.inlet_temperature)
            return []
        cooling = third_kind(wall, self.wall_temperature)
        T = grid.unknown("temperature", inlet=danckwerts(self.inlet_temperature), wall=cooling)
        flow, k = gas.heat_capacity * gas.flow, grid.tensor(radial=1.5)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + gas.heat_release

    defaults = {
        "species": ALIKE,
        "feed": "A",
        "mass_flux": 1.0,
        "pressure": PRESSURE,
        "length": LENGTH,
        "inlet_temperature": TEMPERATURE,
        "wall_temperature": TEMPERATURE,
        "viscosity": 2e-5,
        "gas_conductivity": 0.03,
        "pressure_drop_method": "none",
        "declare": declare,
    }
    chosen = {name: value for name, value in (defaults | attributes).items() if value is not ...}
    return type("Reactor", (ReactorCase,), chosen)
