"""λ*, Nu_w, Bi and the radial Péclet number of a run."""

import numpy as np
from pytest import approx

import bedsim

PECLET = 500 * 19.04e-6 * 1014 / 0.027


def groups(result):
    return [result[name] for name in ("conductivity_ratio", "biot", "radial_peclet")]


def test_one_region():
    result = bedsim.run("one_region", conductivity=1.2, wall_coefficient=180)
    assert groups(result) == approx([1.2 / 0.027, 180 * 0.025 / 1.2, PECLET * 0.027 / 1.2])
    assert result.units["biot"] == "" and result.errors["conductivity_ratio"] == 0


def test_two_regions_base_the_biot_number_on_the_wall_region():
    given = {"conductivity": 1.2, "wall_region_conductivity": 0.6, "wall_coefficient": 180}
    assert groups(bedsim.run("two_region", **given))[:2] == approx([1.2 / 0.027, 7.5])


def test_a_wall_layer_gives_the_biot_number_of_its_core():
    result = bedsim.run("near_wall", conductivity=1.2, wall_layer=0.002)
    assert result["biot"] == approx(result["wall_nusselt"] * 0.027 / 0.005 * 0.025 / 1.2)
    share = result.errors["wall_nusselt"] / result["wall_nusselt"]
    assert result.errors["biot"] == approx(share * result["biot"]) and share > 0


def test_a_wall_of_the_first_kind_has_none():
    assert bedsim.run("one_region", wall_coefficient=np.inf)["biot"] is None


def test_two_phases_add_and_a_function_of_t_is_taken_at_the_feed():
    phases = {"gas_radial_conductivity": 1.0, "solid_radial_conductivity": 0.35}
    assert bedsim.run("two_phase", **phases)["conductivity_ratio"] == approx(50)
    hot = bedsim.run("one_region", conductivity=lambda T: 0.027 * T / 10)
    assert hot["conductivity_ratio"] == approx(33.3)
