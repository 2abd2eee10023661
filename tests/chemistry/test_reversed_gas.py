"""A reacting gas that is fed at the far end gives the mirror image."""

import pytest
from fipy import ConvectionTerm, DiffusionTerm

import bedsim
from bedsim import InputError, Profile, coolant, danckwerts, third_kind
from bedsim.chemistry import Reaction
from tests.chemistry.beds import LENGTH, reactor

REACTION = Reaction("A -> B", lambda y_A: 40 * y_A, heat=-1e4)


def jacketed(sign, flux, counter_current=False, turn=1):
    def declare(self, make_grid):
        grid = make_grid()
        gas = self.make_gas(grid, REACTION, mass_flux=sign * flux(grid))
        water = coolant(480, capacity_rate=5, counter_current=counter_current)
        T = grid.unknown(inlet=danckwerts(500), wall=third_kind(100, water))
        flow, k = turn * gas.heat_capacity * gas.flow, grid.tensor(radial=1.5)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + gas.heat_release

    step = (0.1, 0.5, 0) if sign > 0 else (LENGTH - 0.1, 0, 0.5)
    dilution = Profile.step(*step, along="z")
    return reactor(declare=declare, pressure_drop_method="ergun", dilution=dilution)


def held(sign, *reactions):
    return reactor(*reactions, options={"mass_flux": sign * 3.0}, pressure_drop_method="ergun")


CASES = {
    "co-current": lambda sign: jacketed(sign, lambda grid: 1.0),
    "counter-current": lambda sign: jacketed(sign, lambda grid: 1.0, True),
    "profile": lambda sign: jacketed(sign, lambda grid: 0.8 + 0.4 * (grid.r / grid.radius) ** 2),
    "isothermal": lambda sign: held(sign, REACTION),
    "inert": held,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CASES)
def test_every_result_is_mirrored(kind):
    forward, backward = (bedsim.run(CASES[kind](sign), tolerance=1e-3) for sign in (1, -1))
    assert forward["pressure_drop"] > 100
    for name, value in forward.results.items():
        if value is not None and not name.endswith("imbalance"):
            if name.endswith("position") and kind in ("inert", "isothermal"):
                continue
            value = LENGTH - value if name.endswith("position") else value
            allowed = forward.errors[name] + backward.errors[name] + 1e-9
            assert backward[name] == pytest.approx(value, abs=allowed), name
    assert float(backward.fields.pressure.sel(z=LENGTH)) == pytest.approx(5e5)


@pytest.mark.parametrize(
    ("name", "value"), [("velocity", -1), ("mass_flux", "-2 kg/(m2 s)"), ("reynolds", -50.0)]
)
def test_a_negative_flow_of_the_bed_says_what_to_write(name, value):
    with pytest.raises(InputError, match=rf"{name} must be.*make_gas\(..., mass_flux=-self.mass"):
        bedsim.run(reactor(REACTION), **{name: value})


@pytest.mark.slow
def test_heat_that_is_carried_against_the_gas_is_refused():
    with pytest.raises(InputError, match="give make_gas a negative mass_flux"):
        bedsim.run(jacketed(1, lambda grid: 1.0, turn=-1), tolerance=1e-2)
