"""The shipped cases against values that were computed independently."""

import numpy as np
import pytest

import bedsim
from bedsim import first_kind, given_flux, third_kind
from tests import reference
from tests.models import FLOW, VELOCITY, R, case_of, scale_of, transport


def assert_close(result, values, within, span=50):
    for name, value in zip(reference.KEYS, values, strict=False):
        printed = 5e-6 if name.endswith("temperature") else 0  # Half the last digit given.
        assert abs(result[name] - value) <= within * scale_of(name, value, span) + printed, name


@pytest.mark.parametrize(("tolerance", "within"), [(1e-4, 1e-4), (1e-8, 1e-7)])
@pytest.mark.parametrize(("case", "settings", "values"), reference.PLUG_MODELS)
def test_models_without_axial_conduction(case, settings, values, tolerance, within):
    result = bedsim.run(case, tolerance=tolerance, **settings)
    span = abs(result.parameters["inlet_temperature"] - result.parameters["wall_temperature"])
    assert_close(result, values, within, span)
    assert abs(result["energy_imbalance"]) < 1e-8


def write_table(path, **columns):
    rows = np.column_stack([np.ravel(column) for column in columns.values()])
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The energy balance is open")
@pytest.mark.parametrize(("settings", "values"), reference.FULL_PROFILE)
def test_full_profile_from_tables(settings, values, tmp_path):
    r = np.linspace(0, R, 401)
    profiles = {
        "axial_velocity": reference.axial_velocity(r),
        "conductivity": reference.conductivity(r),
    }
    files = {"profile_file": write_table(tmp_path / "profiles.csv", r=r, **profiles)}
    if settings["amplitude"]:
        r, z = np.meshgrid(np.linspace(0, R, 161), np.linspace(0, 0.04, 241))
        u_r = settings["amplitude"] * reference.radial_velocity(r, z)
        files["radial_velocity_file"] = write_table(
            tmp_path / "u_r.csv", r=r, z=z, radial_velocity=u_r
        )
    result = bedsim.run(
        "full_profile",
        axial_conductivity=settings["axial_conductivity"],
        **reference.FULL_PROFILE_BED,
        **files,
    )
    assert_close(result, values, 1e-4)
    if settings["amplitude"]:
        assert abs(result["energy_imbalance"]) > 1e-3
        assert "does not conserve mass" in result.warnings[0]
    else:
        assert abs(result["energy_imbalance"]) < 1e-8


@pytest.mark.parametrize(("settings", "values"), reference.PLUG_FLOW)
def test_full_profile_in_plug_flow(settings, values):
    plug = {"velocity_profile": "plug", "conductivity": 0.3, "cross_flow": 0}
    assert_close(
        bedsim.run("full_profile", **reference.PLUG_FLOW_BED, **plug, **settings), values, 1e-4
    )


def test_the_default_full_profile_uses_every_field_and_closes_its_balance():
    default = bedsim.run("full_profile")
    assert abs(default["energy_imbalance"]) < 1e-8
    assert "synthetic" in str(default)
    for change in (
        {"cross_flow": 0},
        {"velocity_profile": "plug"},
        {"conductivity": 1.2},
        {"axial_conductivity": 0},
    ):
        other = bedsim.run("full_profile", **change)
        assert abs(other["ntu"] - default["ntu"]) > 3 * (
            other.errors["ntu"] + default.errors["ntu"]
        )


def poiseuille(r):
    return 2 * VELOCITY * (1 - (r / R) ** 2)


@pytest.mark.parametrize(
    ("u", "wall", "nusselt"),
    [
        (None, first_kind(283), 5.78318596),
        (poiseuille, first_kind(283), 3.65679346),
        (None, given_flux(100), 8),
        (poiseuille, given_flux(100), 48 / 11),
        (poiseuille, third_kind(2 * 1.2 / R, 283), 1 / (1 / 4 + 1 / 4)),  # Nu = 4 inside the wall.
    ],
)
def test_graetz_numbers(u, wall, nusselt):
    result = bedsim.run(case_of(transport(u), wall=wall), length=8, tolerance=1e-8)
    assert result["overall_coefficient"] * 2 * R / 1.2 == pytest.approx(nusselt, rel=2e-8)


@pytest.mark.parametrize(("peclet", "nusselt"), [(1, 4.0273), (5, 3.7673)])
def test_graetz_numbers_with_axial_conduction(peclet, nusselt):
    k = FLOW * 2 * R / peclet
    case = case_of(transport(poiseuille, k, k), inlet=bedsim.danckwerts(333), wall=first_kind(283))
    along = bedsim.run(case, length=12 * R).fields.overall_coefficient
    assert float(along.interp(z=7 * R)) * 2 * R / k == pytest.approx(nusselt, abs=1e-4)
