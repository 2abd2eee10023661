"""Closures that give numbers, against printed values, limits and independent computations."""

from decimal import Decimal, localcontext
from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, optimize, special

from bedsim.closures import axial, conductivity, dispersion, layer, overall, porosity, wall
from bedsim.errors import InputError
from bedsim.model.inputs.bed import Bed

# ε = 0.4, k_p = 40, N = 8, Re = 200, Pr = 0.7. With λ_g = d_p = 1 results are λ* and Nu_w.
UNIT = Bed(
    tube_diameter=8,
    particle_diameter=1,
    gas_conductivity=1,
    solid_conductivity=40,
    viscosity=1,
    density=1,
    heat_capacity=0.7,
    reynolds=200,
)
STAGNANT = 6.55357
LABUA = 0.875 * 0.7 ** (1 / 3) * 200**0.61
COLLEDGE = 0.523 * 0.875 * 0.7 ** (1 / 3) * 200**0.738
SOLID = (2.41 + 0.156 * 49) * STAGNANT / 4
LEISING = Bed(tube_diameter=0.1016, density=0.875, viscosity=2.267e-5, gas_conductivity=0.0333)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (conductivity.zehner_schlunder, STAGNANT),
        (conductivity.bauer_schlunder, STAGNANT + 1.15 * 140 / 11.5),
        (conductivity.specchia, 24.388),
        (conductivity.fahien_smith, STAGNANT + 140 / 13.03125),
        (conductivity.dixon_cresswell_short, STAGNANT + 14),
        (conductivity.linear, STAGNANT + 14),
        (axial.dixon, STAGNANT + 70),
        (wall.martin_nilles, 21.588),
        (wall.specchia, 19.446),
        (wall.dixon_solid, SOLID),
        (wall.dixon_labua, SOLID + LABUA),
        (wall.colledge_paterson, SOLID + COLLEDGE),
        (wall.yagi_kunii, 1.925 * STAGNANT + 1 / (1 / 7.56 + 1 / 14.16628)),
        (dispersion.constant_peclet, 20),
        (dispersion.fahien_smith, 200 / 13.03125),
    ],
)
def test_worked_example(function, expected):
    assert function(UNIT) == approx(expected, rel=2.5e-5)


def printed_zehner_schlunder(k, voids, C):
    with localcontext(prec=90):
        k, voids = Decimal(k), Decimal(voids)
        B = Decimal(C) * ((1 - voids) / voids) ** (Decimal(10) / 9)
        M, root = 1 - B / k, (1 - voids).sqrt()
        bracket = B * (k - 1) / (M * M * k) * (k / B).ln() - (B + 1) / 2 - (B - 1) / M
        return float(1 - root + root * 2 / M * bracket)


@pytest.mark.parametrize("M", [0, 1e-12, -1e-7, 1e-3, 0.0999, 0.1001, -0.0999, -0.1001, -50, 0.999])
@pytest.mark.parametrize(("shape", "C"), [("sphere", 1.25), ("cylinder", 2.5), ("ring", 3.125)])
def test_stagnant_bed_keeps_its_digits_through_the_singularity(M, shape, C):
    k = C * 1.5 ** (10 / 9) / (1 - M)
    found = conductivity.zehner_schlunder(UNIT.replace(solid_conductivity=k, shape=shape))
    assert found == approx(printed_zehner_schlunder(k, 0.4, C), rel=1e-11)


def test_stagnant_limits():
    same = UNIT.replace(solid_conductivity=1, porosity=[0.1, 0.4, 0.99])
    assert conductivity.zehner_schlunder(same) == approx(1, rel=1e-13)
    assert conductivity.zehner_schlunder(UNIT.replace(solid_conductivity=0)) == approx(1 - 0.6**0.5)


def test_without_flow_only_the_stagnant_parts_remain():
    still = UNIT.replace(reynolds=1e-14)
    for function in (conductivity.bauer_schlunder, conductivity.fahien_smith, axial.dixon):
        assert function(still) == approx(STAGNANT)
    assert wall.martin_nilles(still) == approx(1.925 * STAGNANT)
    assert layer.tobis_ziolkowski(still) == approx((0.26 * 0.48**2 / 0.52**3 * 75) ** -0.5)


def test_cylinders_have_their_own_constants():
    bed = UNIT.replace(shape="cylinder")
    still = conductivity.zehner_schlunder(bed)
    assert conductivity.bauer_schlunder(bed) - still == approx(1.75 * 140 / 11.5)
    assert conductivity.fahien_smith(bed) - still == approx(280 / 13.03125)
    assert wall.solid_biot(bed) == approx(0.48 + 0.192 * 49)


def test_radiation():
    bed = Bed(gas_temperature=900, emissivity=1)
    k_R = 4 * 5.670374e-8 * 900**3 * 0.005
    expected = (1 - 0.6**0.5) * k_R + 0.6**0.5 / (1 / k_R + 1)
    for name in ("zehner_schlunder", "bauer_schlunder"):
        plain, mean, local = (
            getattr(conductivity, name + kind) for kind in ("", "_radiation", "_local_radiation")
        )
        assert mean(bed) - plain(bed) == approx(expected, rel=1e-3)
        assert local(bed, np.array([1e-3, 900])) == approx([plain(bed), mean(bed)])
        assert mean(bed.replace(emissivity=0)) == plain(bed)


def test_specchias_wall_changes_law_above_1200():
    slow, fast = wall.specchia(UNIT.replace(reynolds=[200, 2000]))
    assert fast - slow == approx(1.23 * 2000**0.53 - 0.0835 * 200**0.91)


def test_dixon_and_cresswells_pair_keeps_the_fluids_biot_number():
    biot = wall.dixon_cresswell(UNIT) * 4 / conductivity.dixon_cresswell(UNIT)
    assert biot == approx(LABUA * 4 / 14)
    N_s = 3.6 * 64 / (4 * STAGNANT) / (1 / (2 + 1.1 * 0.7 ** (1 / 3) * 200**0.6) + 1 / 400)
    beta = STAGNANT / (8 / N_s + 14.054 / 10.054)
    assert wall.dixon_cresswell(UNIT) == approx(beta + LABUA * (1 + beta / 14))
    assert wall.dixon_cresswell_colledge_paterson(UNIT) == approx(beta + COLLEDGE * (1 + beta / 14))


def test_smirnovs_table():
    bed = UNIT.replace(shape="smirnov_trilobe")
    assert (bed.porosity, conductivity.linear(bed)) == approx((0.38, 10 + 0.24 * 140))
    assert conductivity.linear(bed, stagnant_ratio=3, peclet_slope=0.5) == 73
    pellets = Bed(shape="smirnov_4_hole", tube_diameter=0.084)
    assert layer.hydraulic_diameter(pellets) == approx(1.6 / (0.6 * (4 / 0.014 + 2 / 0.017)))


def test_smirnovs_coefficient_is_the_extra_resistance_of_his_layer():
    profile = conductivity.smirnov(Bed(), 1.2, 0.002)
    resistance = integrate.quad(lambda r: 1 / profile(r), 0.023, 0.025)[0] - 0.002 / 1.2
    assert wall.smirnov(Bed(), 1.2, 0.002) == approx(1 / resistance)
    assert wall.smirnov_approximate(Bed(), 1e6, 0.002) == approx(wall.smirnov(Bed(), 1e6, 0.002))
    with pytest.raises(InputError, match="above 2.718 times"):
        wall.smirnov_approximate(Bed(), 0.05)


def test_leisings_tobis_thicknesses():
    """His Table 1.1, with its rows exchanged: at one Re, δ is proportional to d_p."""
    bed = LEISING.replace(particle_diameter=[0.0254, 0.029], reynolds=[788.4, 789.2])
    assert layer.tobis_ziolkowski(bed) == approx([2.42e-3, 2.77e-3], abs=5e-6)


def test_leisings_tsotsas_thicknesses():
    """His eqs 41 to 43 on his data. His Table 1.1 is 4/3 of that, unlike his Nusselt number."""
    sizes, velocities = np.array([0.0254, 0.029]), np.array([1.02, 0.891])
    found = layer.tsotsas_schlunder(LEISING.replace(particle_diameter=sizes, velocity=velocities))
    f2 = 1.75 * 0.6 / 0.4**3 * 0.875 / sizes
    assert found == approx(np.sqrt(2.267e-5 / (f2 * velocities)))
    assert found * 4 / 3 == approx([2.64e-4, 3.02e-4], abs=5e-7)


def test_leisings_sublayer_nusselt_number():
    bed = LEISING.replace(particle_diameter=0.0254, reynolds=1000)
    assert wall.tsotsas_schlunder(bed) * 0.0254 / 0.0333 == approx(128.072, rel=2e-4)


def test_tobis_coefficient_is_a_layer_whose_eddies_grow_linearly():
    bed = Bed()
    eddies, depth = 5e-7 / 19.04e-6 * 500 / 0.3 * bed.prandtl, layer.tobis_ziolkowski(bed)
    resistance = integrate.quad(lambda y: 1 / (0.027 * (1 + eddies * y / depth)), 0, depth)[0]
    assert wall.tobis_ziolkowski(bed) == approx(1 / resistance)


@pytest.mark.parametrize("biot", [1e-9, 0.01, 1, 3, 30, 1e7])
def test_exact_overall_coefficient(biot):
    root = optimize.brentq(lambda b: b * special.j1(b) - biot * special.j0(b), 0, 3, xtol=1e-20)
    assert overall.exact(UNIT, 4, biot) == approx(root**2 / 2, rel=1e-12, abs=0)


def test_overall_coefficients():
    assert overall.exact(Bed(), 1.2, 180) == approx(85.060201)
    assert overall.dixon(UNIT, 4, 5) / overall.exact(UNIT, 4, 5) == approx(1.018, abs=5e-4)
    assert overall.crider_foss(UNIT, 4, 3.06) == approx(1.53)
    assert overall.beek(UNIT) == approx(1 / (1 / 21.588 + 1 / (STAGNANT + 14)), rel=2e-5)


@pytest.mark.parametrize(
    ("function", "first_kind"),
    [(overall.crider_foss, 6.12), (overall.beek, 8), (overall.dixon, 6), (overall.exact, 5.783186)],
)
def test_adiabatic_and_first_kind_walls(function, first_kind):
    assert function(UNIT, 8, 0) == 0
    assert function(UNIT, 8, inf) == approx(first_kind)


def test_mean_porosity():
    assert porosity.benyahia_oneil(Bed()) == approx(0.39 + 1.74 / 11.14**2)
    assert porosity.benyahia_oneil(Bed(shape="cylinder")) == approx(0.373 + 1.703 / 10.611**2)
    with pytest.raises(InputError, match="passes 1"):
        porosity.benyahia_oneil(Bed(shape="ring", particle_diameter=0.048))
