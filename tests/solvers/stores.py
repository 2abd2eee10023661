"""Beds in time for the tests, and their exact solutions."""

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from scipy.stats import ncx2

import bedsim
from tests.models import FLOW, RHO_CP

STORE = {
    "gas_radial_conductivity": 1,
    "solid_radial_conductivity": 0.2,
    "particle_coefficient": 200,
    "solid_density": 2500,
    "solid_heat_capacity": 800,
}
ADIABATIC = STORE | {"gas_wall_coefficient": 0, "solid_wall_coefficient": 0}
CAPACITY = 1.2e6
BY_LAPLACE_TRANSFORM = [
    (330, 0, 0, 314.25071, 314.25071, 55034.482),
    (250, 15, 6, 290.07467, 290.78831, 39392.794),
    (330, 15, 6, 304.40564, 306.60865, 45846.945),
    (420, 150, 60, 289.49603, 293.82299, 23861.382),
]
"""The duration and the two wall coefficients; the mean cup, the centre and the heat stored."""


def schumann(z, t, exchange=200 * 720, flow=FLOW, solid=CAPACITY, gas=0.4 * RHO_CP):
    """The share of a step in the feed that the gas has taken (Schumann, 1929)."""
    since = exchange * (t - gas * z / flow) / solid
    share = ncx2.sf(2 * exchange * np.asarray(z) / flow, 2, 2 * np.maximum(since, 1e-12))
    return np.where(since > 0, share, 0.0)


def one_phase(capacity=CAPACITY, k_axial=10.0, u=None, source=0, options=None, **unknown):
    """A bed with one temperature, adiabatic and cold unless `unknown` says otherwise."""
    usual = {"inlet": bedsim.danckwerts(333), "wall": bedsim.adiabatic(), "initial": 283}

    class OnePhase(bedsim.Case):
        duration = bedsim.parameter(150.0, "s")

        def declare(self, make_grid):
            grid = make_grid(**(options or {}))
            T = grid.unknown("temperature", **usual | unknown)
            flow = self.bed.rho_cp * grid.flow(axial=self.velocity if u is None else u)
            k = grid.tensor(radial=1.2, axial=k_axial)
            gained = DiffusionTerm(k, var=T) + grid.field(source)
            return TransientTerm(capacity, var=T) + ConvectionTerm(flow, var=T) == gained

    return OnePhase


def first_order(rise, conversion):
    """In 1/s, at a temperature that is this far above the wall's 550 K."""
    return 4 * (1 - conversion) * np.exp(15 * rise / (550 + rise))


class Reactor(bedsim.Case):
    """A cooled reactor at its steady state, whose feed changes at t = 0."""

    inlet_temperature = wall_temperature = 550.0
    duration = bedsim.parameter(150.0, "s")
    change = bedsim.parameter(-30.0, "K", domain="real")

    def declare(self, make_grid):
        grid = make_grid()
        feed, wall = 550 + self.change * (grid.t > 0), bedsim.third_kind(120, 550)
        T = grid.unknown(inlet=bedsim.danckwerts(feed), wall=wall, initial="steady")
        X = grid.unknown("conversion", inlet=bedsim.danckwerts(0), limits=(0, 1), initial="steady")
        u, rate = grid.flow(axial=self.velocity), first_order(T - 550, X)
        k, D = grid.tensor(radial=2, axial=25), grid.tensor(radial=1e-3, axial=0.02)
        return [
            TransientTerm(CAPACITY, var=T) + ConvectionTerm(RHO_CP * u, var=T)
            == DiffusionTerm(k, var=T) + RHO_CP * 100 * rate,
            TransientTerm(0.4, var=X) + ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + rate,
        ]
