"""The wall step against its Fourier transform in x."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ive

from bedsim.errors import InputError
from bedsim.exact import one_region, wall_step


def by_fourier(biot, peclet, ratio, rho, x):
    """θ at ρ, or its mean if ρ is None: the response to each wave of the wall's temperature."""

    def response(k):
        p = np.sqrt(ratio * k**2 + 1j * peclet * k)
        inside = 2 * ive(1, p) / p if rho is None else ive(0, p * rho) * np.exp(p.real * (rho - 1))
        return inside / (ive(0, p) + p * ive(1, p) / biot) / k

    tight = {"epsabs": 1e-11, "limit": 200}
    total = quad(lambda k: (response(k) * np.exp(1j * k * x)).imag, 0, 5, epsrel=1e-11, **tight)[0]
    if x == 0:
        total += quad(lambda k: response(k).imag, 5, np.inf, **tight)[0]
    else:
        total += quad(lambda k: response(k).real, 5, np.inf, weight="sin", wvar=x, **tight)[0]
        total += quad(lambda k: response(k).imag, 5, np.inf, weight="cos", wvar=x, **tight)[0]
    return 0.5 - total / np.pi


@pytest.mark.parametrize("bed", [(3, 4, 2), (0.2, 0.5, 10), (np.inf, 30, 0.5)])
@pytest.mark.parametrize("x", [-1, -0.01, 0, 0.01, 2])
def test_agrees_with_the_fourier_integral(bed, x):
    step = wall_step(*bed)
    assert step.mean_cup(x) == pytest.approx(by_fourier(*bed, None, x), abs=1e-10)
    for rho in (0, 0.9):
        assert step.temperature(rho, x) == pytest.approx(by_fourier(*bed, rho, x), abs=1e-10)


def test_without_axial_conduction_it_is_the_one_region_model():
    rho, x = np.linspace(0, 1, 4), np.array([[-1], [0], [0.01], [2]])
    expected = one_region(3, 4).temperature(rho, np.maximum(x, 0))
    assert wall_step(3, 4, 0).temperature(rho, x) == pytest.approx(expected, abs=1e-13)
    expected[1, -1] -= 2 * 3 * 1e-6 / (np.pi * 4)  # at the corner the limit is 2 Bi √a/(π Pe) off
    assert wall_step(3, 4, 1e-12).temperature(rho, x) == pytest.approx(expected, abs=1e-9)


def test_limits_and_bad_input():
    assert wall_step(0, 4, 2).mean_cup([-1, 0, 1]).tolist() == [1, 1, 1]
    assert wall_step(3, 4, 2).mean_cup([-1e4, 1e4]).tolist() == [1, 0]
    with pytest.raises(InputError, match="x = 0 itself"):
        wall_step(3, 4, 2).mean_cup(1e-9)
    with pytest.raises(InputError, match="conductivity_ratio"):
        wall_step(3, 4, -1)
