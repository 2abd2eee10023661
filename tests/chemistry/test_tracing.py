"""The gas's functions on symbols, and its heat capacities on few pieces."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from bedsim.chemistry import Reaction, Species
from bedsim.chemistry.library import Library
from bedsim.chemistry.mixture import mixture_of
from bedsim.chemistry.rate_laws import RateLaw
from bedsim.symbolic import Opaque, Symbol, Tape, kernel


def traced(function, values):
    """Whether the function compiles, and what its trace gives for these values."""
    leaves = [Symbol.input(n) for n in range(len(values))]
    tape, _, coefficients = Tape.record(function(*leaves), leaves)
    return kernel._compiled(tape, len(leaves), 1, False) is not None, tape.replay(
        *values, *coefficients
    )


@pytest.mark.parametrize(
    ("rate", "compiles"),
    [
        (lambda T, p: np.exp(-500 / T) * p["A"], True),
        (lambda T, y_A, P: np.exp(-500 / T) * y_A * P if T > 0 else 0, True),
        (lambda T, p_A: math.exp(-500 / T) * p_A, False),
    ],
)
def test_a_rate_gives_the_same_traced_or_not(rate, compiles):
    law = RateLaw(Reaction("A -> B", rate), {"A": 0, "B": 1}, lambda name: None)
    T, A, B = np.array([[400.0, 500, 600], [1, 2, 3], [3, 1, 5]])
    law.prepare(T, [A, B], in_pellets=False)
    is_compiled, (found,) = traced(lambda T, *pressures: law(T, pressures, []), [T, A, B])
    assert is_compiled == compiles
    assert found == pytest.approx(np.exp(-500 / T) * A)


def test_the_traced_viscosity_is_canteras(tmp_path):
    cantera = pytest.importorskip("cantera")
    gas, library = cantera.Solution("gri30.yaml"), Library((), tmp_path)
    gas.TPX = 700, 1e5, "H2:4, CO2:1, H2O:2"
    mixture = mixture_of(*(library.find(name, "") for name in ("H2", "CO2", "H2O")))
    assert not isinstance(mixture.transport, Opaque)
    is_compiled, found = traced(mixture.transport, [700.0, 4.0, 1.0, 2.0])
    assert is_compiled
    assert found[0] == pytest.approx(gas.viscosity, rel=1e-3)
    assert found == pytest.approx(list(mixture.transport(700.0, 4.0, 1.0, 2.0)), rel=1e-12)


@pytest.mark.parametrize(
    ("heat_capacity", "most_pieces"),
    [
        (lambda T: 20 + 0.1 * T - 1e-5 * T**2, 1),
        (lambda T: 25 + 0.055 * T - 3.4e-5 * T**2 + 8e-9 * T**3 - 1.4e5 / T**2, 24),
        (lambda T: 29 + 55 * (1400 / T / np.sinh(1400 / T)) ** 2, 24),
        (lambda T: 30 + 2 * np.sqrt(T - 160) if T > 160 else math.nan, 24),
    ],
)
def test_a_heat_capacity_and_its_integral(heat_capacity, most_pieces):
    mixture = mixture_of(Species("A", molar_mass=0.05, heat_capacity=heat_capacity))
    assert len(mixture.heat_capacities.breaks) < most_pieces
    for T in (260.0, 500.0, 1234.0, 2500.0):
        assert mixture.heat_capacities(T)[0] == pytest.approx(heat_capacity(T), rel=5e-6)
        assert mixture.warming(T)[0] == pytest.approx(quad(heat_capacity, 298.15, T)[0], rel=2e-6)
