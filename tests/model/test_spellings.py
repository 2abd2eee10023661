"""One random bed, spelt in many equivalent ways, gives the exact series or a stated refusal."""

import functools
import warnings

import fipy
import numpy as np
import pytest
from fipy import CellVariable, DiffusionTerm, FaceVariable
from scipy.interpolate import interp1d

import bedsim
from bedsim import InputError, Profile, danckwerts, first_kind, third_kind


def set_value(kind, centres):
    def spell(grid, axis, at, before, after):
        variable = kind(mesh=grid.mesh, value=before)
        variable.setValue(after, where=getattr(grid.mesh, centres)["rz".index(axis)] > at)
        return variable

    return spell


def step(x, at, before, after):
    return before if x < at else after


def named(radial, axial, wrap=lambda function: function):
    """A function of single numbers, whose signature is one of these two."""

    def spell(grid, axis, *numbers):
        signature = radial if axis == "r" else axial
        name = signature.split(",")[-1].split("=")[0].strip()
        return wrap(eval(f"lambda {signature}: step({name}, *n)", {"step": step, "n": numbers}))

    return spell


def table(grid, axis, at, before, after):
    return [0, at, grid.radius if axis == "r" else grid.length], [before, after, after]


def in_millimetres(grid, axis, at, before, after):
    return Profile.step(1000 * at, before, after, along=axis)


SILENT = [
    lambda g, axis, *numbers: Profile.step(*numbers),
    lambda g, axis, *numbers: Profile.step(*numbers, along=axis),
    lambda g, axis, at, a, b: Profile.table([at, at], [a, b]),
    lambda g, axis, at, a, b: np.where(getattr(g, axis) < at, a, b),
    lambda g, axis, at, a, b: a + (b - a) * (getattr(g, axis) >= at),
    lambda g, axis, *numbers: g.field(step, getattr(g, axis), *numbers),
    named("r", "z"),
    named("radius", "depth"),
    named("R", "Z"),
    named("r=0.0", "z=0.0"),
    named("*, r", "*, z"),
    named("radial_position", "axial_position", np.vectorize),
    named("r", "z", Profile),
    named("scale, r", "scale, z", lambda function: functools.partial(function, scale=1)),
    set_value(CellVariable, "cellCenters"),
    set_value(FaceVariable, "faceCenters"),
    lambda g, axis, at, a, b: a + (b - a) * (g.mesh.cellCenters["rz".index(axis)] > at),
]
ASSUMED = [
    named("x", "x"),
    lambda g, axis, at, a, b: functools.partial(step, at=at, before=a, after=b),
    lambda *given: interp1d(*table(*given), kind="previous", fill_value="extrapolate"),
]
REFUSED = [in_millimetres, named("z, x", "z, x")]
EQUATIONS = [
    lambda carried, conducted: carried == conducted,
    lambda carried, conducted: conducted == carried,
    lambda carried, conducted: conducted - carried == 0,
    lambda carried, conducted: [carried - conducted],
]
CONVECTION = [fipy.ConvectionTerm, fipy.UpwindConvectionTerm, fipy.ExponentialConvectionTerm]


@pytest.mark.slow
@pytest.mark.parametrize("spell", SILENT + ASSUMED + REFUSED)
def test_one_bed_in_many_spellings(spell):
    """A core and a ring, behind a stretch of wall at the feed's temperature.

    Each spelling serves for the velocity or the conductivity, and a random one for the other. The
    wall gets it too, unless it is on the mesh, which the other tests cover at less cost.
    """
    bed, random = (
        np.random.default_rng(11),
        np.random.default_rng((SILENT + ASSUMED + REFUSED).index(spell)),
    )
    radius, length, h, k_core, k_ring = bed.uniform([0.01, 0.3, 80, 1, 0.3], [0.04, 1, 300, 2, 0.8])
    core, calm, slow = bed.uniform([0.6, 0.1, 0.7], [0.9, 0.4, 0.95])
    fast = (1 - slow * core**2) / (1 - core**2)

    def pick(choices):
        return choices[random.integers(len(choices))]

    spell_u, spell_k = random.permutation([spell, pick(SILENT[:-3])])
    spell_wall = pick(SILENT[:-3]) if spell in SILENT[-3:] else spell
    inlet, join, convection = pick([first_kind, danckwerts]), pick(EQUATIONS), pick(CONVECTION)

    class Spelt(bedsim.Case):
        def declare(self, make_grid):
            grid = make_grid()
            wall = third_kind(h, spell_wall(grid, "z", calm * length, 400.0, 300.0))
            T = grid.unknown("temperature", inlet=inlet(400), wall=wall)
            u = grid.flow(axial=spell_u(grid, "r", core * radius, slow, fast))
            k = grid.tensor(radial=spell_k(grid, "r", core * radius, k_core, k_ring))
            return join(convection(1000 * u, var=T), DiffusionTerm(k, var=T))

    run = functools.partial(
        bedsim.run,
        Spelt,
        tube_diameter=2 * radius,
        length=length,
        velocity=1,
        density=1,
        heat_capacity=1000,
    )
    if spell in REFUSED:
        with pytest.raises(InputError, match="but the tube runs|takes x"):
            run()
        return
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bedsim.BedsimWarning)
        result = run()
    series = bedsim.exact.two_region(
        h * radius / k_ring,
        1000 * radius**2 / (k_ring * length),
        core_radius=core,
        core_velocity=slow,
        wall_velocity=fast,
        conductivity_ratio=k_core / k_ring,
    )
    miss = abs(result["mean_cup_temperature"] - 300 - 100 * series.mean_cup(1 - calm))
    assert miss <= result.errors["mean_cup_temperature"] <= 1e-2
    assert bool(result.warnings) == (spell in ASSUMED)
    assert all("is assumed" in warning for warning in result.warnings)
