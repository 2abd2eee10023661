"""The series against published values and against methods that use no eigenfunctions."""

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal
from scipy.special import ive, jn_zeros, kve

from bedsim.errors import InputError
from bedsim.exact import one_region, two_region

CAPACITY_FLUX = 500 * 19.04e-6 / 0.005 * 1014  # ρ c_p u₀ of the default bed


def random_bed(seed, spread=1.5):
    rng = np.random.default_rng(seed)
    edge, fast = rng.uniform(0.05, 0.99), 10 ** rng.uniform(-spread, spread)
    core = 1 / (edge**2 + (1 - edge**2) * fast)
    regions = {
        "core_radius": edge,
        "core_velocity": core,
        "wall_velocity": core * fast,
        "conductivity_ratio": 10 ** rng.uniform(-spread, spread),
    }
    return 10 ** rng.uniform(-2, 3), 10 ** rng.uniform(-2, 4), regions


def by_laplace(biot, time, rho, core_radius, core_velocity, wall_velocity, conductivity_ratio):
    """1 − θ(ρ), 1 − mean cup and the wall's flux, on Weideman's optimised Talbot contour."""
    n, c = 26, core_radius
    angle = (np.arange(n) + 0.5) * 2 * np.pi / n - np.pi
    s = n / time * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    cot = 1 / np.tan(0.6407 * angle)
    ds = n / time * (0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j)
    a, b = np.sqrt(s * core_velocity / conductivity_ratio), np.sqrt(s * wall_velocity)
    flux = conductivity_ratio * a / b * ive(1, a * c) / ive(0, a * c)
    growing, decaying = kve(1, b * c) + flux * kve(0, b * c), ive(1, b * c) - flux * ive(0, b * c)

    def ring(order, x):
        one = growing * ive(order, b * x) * np.exp(b.real * (x - 1) - 1j * b.imag * c)
        other = decaying * kve(order, b * x) * np.exp(b.real * (2 * c - 1) - b * x)
        return one + (-1) ** order * other

    size = 1 / (s * (ring(0, 1) + b * ring(1, 1) / biot))
    if rho < c:
        local = ring(0, c) * ive(0, a * rho) / ive(0, a * c) * np.exp(a.real * (rho - c))
    else:
        local = ring(0, rho)
    transforms = size * np.array([local, 2 * b * ring(1, 1) / s, b * ring(1, 1)])
    return (transforms @ (np.exp(s * time) * ds) / (1j * n)).real


def test_one_region_reference():
    assert one_region(3, 2).ntu() == pytest.approx(1.68042089903, abs=1e-11)
    assert 2 * one_region(np.inf, 0.01).overall_biot() == pytest.approx(5.78318596, abs=1e-8)


@pytest.mark.parametrize(
    ("ring", "ntu", "centre", "overall"),
    [
        (1.2, 2.1645897, 292.58684, 99.734066),
        (2.0, 2.3973839, 290.82103, 110.89341),
        (0.2, 1.0137971, 309.37133, 43.123842),
    ],
)
def test_two_region_reference(ring, ntu, centre, overall):
    series = two_region(
        180 * 0.025 / ring,
        CAPACITY_FLUX * 0.025**2 / (ring * 0.5),
        core_radius=0.82408582,
        core_velocity=0.76120255,
        wall_velocity=1.5053921,
        conductivity_ratio=1.2 / ring,
    )
    assert series.ntu() == pytest.approx(ntu, rel=1e-7)
    assert 283 + 50 * series.temperature(0, 1) == pytest.approx(centre, abs=1e-5)
    assert series.overall_biot() * ring / 0.025 == pytest.approx(overall, rel=1e-7)


@pytest.mark.slow
def test_agrees_with_the_inverted_laplace_transform():
    for seed in range(200):
        biot, bodenstein, regions = random_bed(seed)
        series, rho = two_region(biot, bodenstein, **regions), (seed % 11) / 10
        cooled, removed, flux = by_laplace(biot, 1 / bodenstein, rho, **regions)
        assert series.temperature(rho, 1) == pytest.approx(1 - cooled, abs=1e-11)
        assert -np.expm1(-series.ntu()) == pytest.approx(removed, rel=1e-11, abs=0)
        assert series.overall_biot() * series.mean_cup() == pytest.approx(flux, 1e-10, 1e-11)


def test_no_root_is_missed_at_extreme_contrasts():
    for seed in range(40):
        biot, _, regions = random_bed(seed, spread=3)
        edge, n = regions["core_radius"], 600
        faces = np.append(np.linspace(0, edge, n, endpoint=False), np.linspace(edge, 1, n + 1))
        k = np.repeat([regions["conductivity_ratio"], 1], n)
        mass = np.repeat([regions["core_velocity"], regions["wall_velocity"]], n)
        mass, half = mass * np.diff(faces**2) / 2, np.diff(faces) / (2 * k)
        link = faces[1:] / (half + np.append(half[1:], 1 / biot))
        squares = eigh_tridiagonal(
            (link + np.append(0, link[:-1])) / mass,
            -link[:-1] / np.sqrt(mass[1:] * mass[:-1]),
            eigvals_only=True,
            select="i",
            select_range=(0, 19),
            tol=1e-9,
        )
        found = two_region(biot, 1, **regions).eigenvalues[:20]
        assert found**2 == pytest.approx(squares, rel=3e-3, abs=1e-3)


def test_a_very_long_bed_does_not_underflow():
    first = jn_zeros(0, 1)[0]
    expected = first**2 * 1000 - np.log(4 / first**2)
    assert one_region(np.inf, 1e-3).ntu() == pytest.approx(expected, rel=1e-14)


def test_a_very_short_bed_follows_penetration_theory():
    t = 1e-8
    removed = 4 * np.sqrt(t / np.pi) - t - t**1.5 / (3 * np.sqrt(np.pi))
    assert one_region(np.inf, 1 / t).ntu() == pytest.approx(-np.log1p(-removed), rel=1e-10)


def test_an_adiabatic_wall_and_a_nearly_adiabatic_one():
    series = two_region(0, 2, **random_bed(1)[2])
    assert (series.ntu(), series.overall_biot(), series.temperature(1, 1)) == (0, 0, 1)
    assert one_region(0, 2).eigenvalues[:4] == pytest.approx([0, *jn_zeros(1, 3)], rel=1e-14)
    assert two_region(1e-12, 2, **random_bed(1)[2]).ntu() == pytest.approx(1e-12, 1e-9, 0)


def test_broadcasts_and_starts_uniform():
    series = one_region(3, 2)
    field = series.temperature(np.linspace(0, 1, 5), [[0], [1e-4], [1]])
    assert field.shape == (3, 5)
    assert (field[0] == 1).all()
    assert field[1, 4] == pytest.approx(one_region(3, 2e4).temperature(1, 1), abs=1e-14)
    assert series.ntu([0, 1]) == pytest.approx([0, 1.68042089903])
    assert series.overall_biot(0) == 3
    assert isinstance(series.mean_cup(), float)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: one_region(-1, 2), "biot"),
        (lambda: one_region(1, 0), "bodenstein"),
        (lambda: one_region(1, 1).ntu(-1), "omega"),
        (lambda: one_region(1, 1).ntu(1e-14), "more than 500000 terms"),
        (lambda: one_region(1, 1).temperature(1.1, 1), "rho"),
        (lambda: two_region(1, 1, core_radius=2, core_velocity=1, wall_velocity=1), "fraction"),
        (lambda: two_region(1, 1, core_radius=0.8, core_velocity=2, wall_velocity=3), "mean"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
