from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, special

from bedsim.closures import conductivity, overall, porosity, velocity, wall
from bedsim.errors import InputError, RangeWarning
from bedsim.model.inputs.bed import Bed
from bedsim.support.functions.profile import Profile

R = 0.025
RADII = np.linspace(0, R, 201)


def area_mean(profile, start=0.0, end=R):
    points = [r for r in profile.radial_breaks if start < r < end]
    total = integrate.quad(
        lambda r: profile(r) * r, start, end, points=points, epsabs=0, epsrel=1e-11, limit=200
    )
    return 2 * total[0] / (end**2 - start**2)


@pytest.mark.parametrize(
    ("N", "reynolds", "expected"),
    [  # computed independently, by quadrature
        (5, 500, (0.71766664, 0.70630314, 1.3119204, 0.43961497, 0.62231381, 0.52821561)),
        (10, 10, (0.81871461, 0.55217315, 1.9104327, 0.41399864, 0.58991796, 0.47200036)),
        (10, 500, (0.82408582, 0.76120255, 1.5053921, 0.41468809, 0.59329634, 0.47200036)),
        (10, 2000, (0.82419964, 0.7643555, 1.4991488, 0.41470307, 0.5933691, 0.47200036)),
        (20, 100, (0.89276289, 0.80241535, 1.7758615, 0.40495272, 0.56776774, 0.438)),
        (100, 1000, (0.97067382, 0.96037258, 1.6460591, 0.40043441, 0.52996009, 0.40792)),
    ],
)
def test_two_regions(N, reynolds, expected):
    bed = Bed(particle_diameter=0.05 / N, reynolds=reynolds)
    scales = np.array([R, bed.velocity, bed.velocity, 1, 1, 1])
    assert astuple(velocity.two_regions(bed)) / scales == approx(expected, rel=1e-7)


@pytest.mark.parametrize("N", [1.2, 2, 7, 300])
def test_the_step_averages_the_smooth_profiles(N):
    bed = Bed(particle_diameter=0.05 / N, reynolds=30)
    smooth, regions = velocity.vortmeyer_schuster(bed), velocity.two_regions(bed)
    edge = regions.core_radius
    assert smooth([edge, R]) == approx([bed.velocity, 0])
    assert area_mean(smooth) == approx(bed.velocity, rel=1e-10)
    step = velocity.vortmeyer_schuster_step(bed)
    assert step([0, R]) == approx([area_mean(smooth, 0, edge), area_mean(smooth, edge)])
    assert step.radial_breaks == (edge,)
    assert area_mean(porosity.vortmeyer_schuster(bed), edge) == approx(regions.wall_porosity)


def test_two_regions_at_their_limits():
    with pytest.warns(RangeWarning, match="reynolds is 0.03, outside Re ≥ 1"):
        slow = velocity.two_regions(Bed(reynolds=[0.03, 1]))
    assert slow.core_radius[0] == slow.core_radius[1]
    with pytest.raises(InputError, match="no core region"):
        velocity.two_regions(Bed(particle_diameter=0.0499))


def test_porosity_profiles():
    assert porosity.giese(Bed())([R - 0.001, R]) == approx([0.4 + 0.544 / np.e, 0.944])
    layered = porosity.de_klerk(Bed())
    assert layered([R - 0.005, R - 0.0025, R]) == approx([0.61652, 0.27, 1], abs=5e-6)
    assert layered.radial_breaks == approx([R - 0.637 * 0.005])
    with pytest.raises(InputError, match="range 0 to 1"):
        porosity.de_klerk(Bed(porosity=0.9))


def test_a_loose_bed_is_cut_off_at_a_break():
    with pytest.warns(RangeWarning, match="cut off at 1"):
        loose = porosity.giese(Bed(porosity=0.5))
    (kink,) = loose.radial_breaks
    assert loose(kink - 1e-9) < 1
    assert loose([kink, R]) == approx(1, rel=1e-12)


def test_brinkman_in_a_uniform_bed_and_in_an_empty_tube():
    bed = Bed(reynolds=1e-10)
    s = np.sqrt(150 * 0.36 / 0.064 / 2) / 0.005
    shape = 1 - special.i0(s * RADII) / special.i0(s * R)
    mean = 1 - 2 * special.i1(s * R) / (s * R * special.i0(s * R))
    assert velocity.brinkman(bed, 0.4)(RADII) / bed.velocity == approx(shape / mean, abs=1e-10)
    poiseuille = 2 * (1 - (RADII / R) ** 2)
    assert velocity.brinkman(Bed(velocity=1), 1)(RADII) == approx(poiseuille, abs=1e-10)


def test_brinkman_against_collocation():
    bed = Bed(reynolds=200)

    def slopes(x, y, G):
        voids = 0.4 * (1 + 1.36 * np.exp(-5 * (5 - x)))
        drag = (150 * (1 - voids) + 350 * y[0]) * (1 - voids) / voids**3 * y[0]
        return [y[1], (drag - G[0]) / (2 * np.exp(0.4)), 2 * x * y[0] / 25]

    x = np.linspace(0, 5, 400)
    exact = integrate.solve_bvp(
        slopes,
        lambda axis, wall, G: [axis[1], axis[2], wall[0], wall[2] - 1],
        x,
        [1 + 0 * x, 0 * x, x**2 / 25],
        p=[3000],
        S=np.diag([0, -1, 0]),
        tol=1e-7,
        max_nodes=20000,
    )
    assert exact.success
    assert velocity.brinkman(bed)(RADII) / bed.velocity == approx(
        exact.sol(RADII / 0.005)[0], abs=1e-8
    )


@pytest.mark.parametrize(
    "voids",
    [
        porosity.de_klerk(Bed()),
        porosity.table([0, 0.02, 0.02, R], [0.35, 0.4, 0.6, 1]),
        lambda r: 0.4 + 0.5 * (r / R) ** 8,
    ],
)
def test_brinkman_carries_the_beds_flow(voids):
    assert area_mean(velocity.brinkman(Bed(velocity=2), voids)) == approx(2, rel=1e-10)


def test_brinkman_warns_where_its_viscosity_runs_away():
    with pytest.warns(RangeWarning, match="effective viscosity"):
        velocity.brinkman(Bed(reynolds=8000))
    channelled = velocity.brinkman(Bed(reynolds=8000), viscosity_ratio=10)
    assert channelled(R - 0.0005) > 2 * channelled(0)


def test_winterberg():
    bed = Bed(reynolds=200)
    profile = conductivity.winterberg(bed, 0.4, 0.8 * bed.velocity)
    (edge,) = profile.radial_breaks
    assert (R - edge) / 0.005 == approx(0.66973, abs=5e-6)
    mixing = profile([0, edge, (edge + R) / 2, R]) - conductivity.zehner_schlunder(bed)
    assert mixing == approx(0.027 * bed.peclet / 10 * np.array([1, 1, 0.25, 0]))

    default = conductivity.winterberg(bed)
    assert default(R) == approx(conductivity.zehner_schlunder(bed.replace(porosity=0.944)))
    assert default(0) == approx(conductivity.winterberg(bed, 0.4, velocity.brinkman(bed))(0))
    layered = conductivity.winterberg(bed, porosity.de_klerk(bed))
    assert (layered(R), len(layered.radial_breaks)) == approx((0.027, 2))


def test_smirnovs_profile():
    profile = conductivity.smirnov(Bed(), 1.227, 0.002)
    assert profile([0, 0.023, 0.024, R]) == approx([1.227, 1.227, 0.627, 0.027])
    assert profile.radial_breaks == approx([0.023])
    assert profile.source == "Smirnov et al."


def test_the_default_step_holds_the_wall_resistance():
    profile = conductivity.step(Bed(), 1.2)
    assert profile.radial_breaks == approx([0.0225])
    assert 0.0025 * (1 / profile(R) - 1 / 1.2) == approx(1 / wall.martin_nilles(Bed()))
    assert conductivity.step(Bed(), 1.2, 0.3)([0, R]) == approx([1.2, 0.3])


def test_porosity_weighted_keeps_knots_and_breaks():
    voids = porosity.table([0, 0.02, 0.02, R], [0, 0.4, 0.6, 1])
    profile = conductivity.porosity_weighted(Bed(), voids)
    assert profile([0, 0.01, R]) == approx([1, 0.8 + 0.2 * 0.027, 0.027])
    assert list(profile.radial_breaks) == [0.02]
    assert list(profile.radial_knots) == [0, 0.02, 0.02, R]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: conductivity.smirnov(Bed(), wall_layer=R), "thinner than the tube's radius"),
        (lambda: conductivity.smirnov(Bed(), -1), "conductivity must be positive"),
        (lambda: conductivity.smirnov(Bed(), conductivity.step(Bed())), "as one number"),
        (lambda: conductivity.smirnov(Bed(), [1, 2]), "one bed at a time"),
        (lambda: overall.beek(Bed(), wall_coefficient=lambda z: z), "as one number"),
        (lambda: velocity.two_regions(Bed()).step(1, conductivity.step(Bed())), "as one number"),
        (lambda: velocity.brinkman(Bed(reynolds=[1, 2])), "one bed at a time"),
        (lambda: velocity.brinkman(Bed(), 0), "No gas flows"),
        (lambda: velocity.brinkman(Bed(), lambda r: 40 + r), "from 0 to 1"),
        (lambda: velocity.brinkman(Bed(), Profile.step(0.1, 0.4, 0.5, "z")), "r alone"),
        (lambda: porosity.table([0, R], [40, 100]), "from 0 to 1"),
        (lambda: porosity.table([-R, R], [0.4, 0.4]), "r must be zero or positive"),
        (lambda: velocity.table([0, R], [1, -1]), "velocity must be zero or positive"),
        (lambda: velocity.table([0, R], [0, 0]), "is zero"),
        (lambda: wall.specchia(500), "takes a Bed"),
    ],
)
def test_impossible_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
