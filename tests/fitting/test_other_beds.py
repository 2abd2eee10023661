"""Fits of a jacketed tube, an annulus and two phases.

The readings come from `march`, which shares no code with bedsim: Chebyshev collocation across the
bed, and a matrix exponential along it.
"""

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial import chebyshev
from scipy.linalg import expm

from bedsim import BedsimWarning, InputError, fit
from tests.fitting.synthetic import BOTH, DEPTHS, RADII, TRUTH, places, readings

R, LENGTH, INLET, WALL = 0.025, 0.5, 333.0, 283.0
FLOW = 500 * 19.04e-6 / 0.005 * 1014
"""G c_p of the default bed."""
NODES = 20
LAST = NODES - 1


def collocation(inner):
    """The first derivative, the Laplacian, and what interpolates to given radii."""
    x = -np.cos(np.linspace(0, np.pi, NODES))
    r, to_series = inner + (R - inner) * (x + 1) / 2, np.linalg.inv(chebyshev.chebvander(x, LAST))
    slope = chebyshev.chebvander(x, LAST - 1) @ chebyshev.chebder(to_series) * 2 / (R - inner)
    laplacian = slope @ slope + slope / np.maximum(r, 1e-9)[:, None]

    def at(radii):
        return chebyshev.chebvander(2 * (radii - inner) / (R - inner) - 1, LAST) @ to_series

    return slope, laplacian, at


def march(rows, carried):
    """For carried · y′ = rows @ y, with some of `carried` zero: y(z) as a matrix on the inlet's."""
    flows = carried != 0
    whole = np.eye(len(rows))[:, flows]
    whole[~flows] = -np.linalg.solve(rows[~flows][:, ~flows], rows[~flows][:, flows])
    return lambda z: whole @ expm(rows[flows] @ whole / carried[flows, None] * z)


def one_phase(conductivity, coefficient, inner=0.0, size=NODES):
    """The rows of a phase with no flux at its first node, and a wall at zero at its last."""
    slope, laplacian, at = collocation(inner)
    rows, carried = np.zeros((size, size)), np.zeros(size)
    rows[:NODES, :NODES], carried[1:LAST] = conductivity * laplacian, FLOW
    rows[[0, LAST], :NODES] = conductivity * slope[[0, LAST]]
    rows[LAST, LAST] += coefficient
    return rows, carried, at


def table(state, at, radii=RADII):
    r, z = places(radii)
    return {
        "r": r,
        "z": z,
        "T": WALL + np.concatenate([at(radii) @ state(x)[:NODES] for x in DEPTHS]),
    }


def jacketed(capacity_rate):
    """A negative capacity rate is counter-current. The last unknown is the coolant."""
    overall = 1 / (1 / 180 + R * np.log(0.027 / R) / 16 + R / 0.027 / 1000)
    rows, carried, at = one_phase(1.2, overall, size=NODES + 1)
    rows[LAST, -1], carried[-1] = -overall, capacity_rate
    rows[-1, [LAST, -1]] = 2 * np.pi * R * overall * np.array([1, -1])
    along, feed = march(rows, carried), np.append(np.full(NODES - 2, INLET - WALL), 0)
    if capacity_rate < 0:
        feed[-1] = -(along(LENGTH) @ feed)[-1] / along(LENGTH)[-1, -1]
    return table(lambda z: along(z) @ feed, at)


def annulus():
    """The last unknown is the inner tube's temperature, which stays at 400 K."""
    rows, carried, at = one_phase(1.2, 180, inner=0.008, size=NODES + 1)
    rows[0, [0, -1]] += [-120, 120]
    carried[-1] = 1
    feed = np.append(np.full(NODES - 2, INLET - WALL), 400 - WALL)
    return table(lambda z: march(rows, carried)(z) @ feed, at, np.linspace(0.008, 0.024, 7))


def two_phase(particle_coefficient):
    rows, carried, at = one_phase(1.0, 150, size=2 * NODES)
    rows[NODES:, NODES:] = one_phase(0.2, 60)[0]
    inside = np.diag(np.pad(np.ones(NODES - 2), 1))
    rows += np.kron([[-1, 1], [1, -1]], particle_coefficient * 6 * 0.6 / 0.005 * inside)
    return table(lambda z: march(rows, carried)(z) @ np.full(NODES - 2, INLET - WALL), at)


PHASES = {
    "gas_radial_conductivity": 1,
    "solid_radial_conductivity": 0.2,
    "gas_wall_coefficient": 150,
    "solid_wall_coefficient": 60,
}


@pytest.mark.slow
@pytest.mark.parametrize("rate", [4, -4])
def test_a_jacketed_tube_gives_its_coolants_flow_too(rate):
    truth = {"wall_coefficient": 180, "coolant_capacity_rate": 4}
    known = {"conductivity": 1.2, "counter_current": rate < 0}
    found = fit("jacketed", jacketed(rate), list(truth), starts=1, **known)
    assert found.results == pytest.approx(truth, rel=5e-4)


def test_an_annulus_gives_both_wall_coefficients():
    truth = TRUTH | {"inner_wall_coefficient": 120}
    with pytest.warns(BedsimWarning, match="cannot tell inner_wall_coefficient apart"):
        found = fit("annulus", annulus(), list(truth), starts=1)
    assert found.results == pytest.approx(truth, rel=1e-4)
    assert min(found._curves[0]["x"]) == 0.008


def test_an_annulus_refuses_readings_in_its_core_and_keeps_clear_of_both_walls():
    with pytest.raises(InputError, match="Row 1 has r = 0 m, inside the inner tube"):
        fit("annulus", readings(), BOTH)
    found = fit(
        "annulus", annulus(), BOTH, inner_wall_coefficient=120, wall_distance="2 mm", starts=1
    )
    assert found.statistics["readings"] == 25


def test_two_phases_give_the_gas_coefficients():
    free = ["gas_radial_conductivity", "gas_wall_coefficient"]
    known = {name: x for name, x in PHASES.items() if name not in free}
    found = fit("two_phase", two_phase(10), free, particle_coefficient=10, starts=1, **known)
    assert list(found.results.values()) == pytest.approx([1, 150], rel=1e-4)


def test_an_annulus_can_start_at_a_measured_profile():
    known = {"wall_coefficient": 180, "inner_wall_coefficient": 120, "inlet_temperature": 350}
    found = fit("annulus", annulus(), "conductivity", measured_inlet=True, starts=1, **known)
    assert found["conductivity"] == pytest.approx(1.2, rel=3e-3)


def test_a_counter_current_coolant_needs_no_value_at_a_measured_inlet():
    known = {"wall_coefficient": 180, "coolant_capacity_rate": 4, "counter_current": True}
    data = pd.DataFrame(jacketed(-4)).query("r in (0, 0.012, 0.02) and z > 0.25")
    found = fit("jacketed", data, "conductivity", measured_inlet=True, starts=1, **known)
    assert found["conductivity"] == pytest.approx(1.2, rel=1e-2)


def test_a_measured_inlet_is_refused_where_a_coolant_enters():
    with pytest.raises(InputError, match="needs coolant_temperature there too"):
        fit("jacketed", jacketed(4), BOTH, measured_inlet=True)


def test_the_choice_of_solver_reaches_the_solves(monkeypatch):
    def stop(*arguments, **options):
        raise InputError("FiPy was asked.")

    monkeypatch.setattr("bedsim.schemes.by_fipy.solve_by_fipy", stop)
    with pytest.raises(InputError, match="FiPy was asked"):
        fit("one_region", readings(), BOTH, solver="fipy")
    with pytest.raises(InputError, match="no solver 'fipi'"):
        fit("one_region", readings(), BOTH, solver="fipi")
