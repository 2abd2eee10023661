"""Nonlinear beds in time as SciPy scripts: finite volumes, and VODE's BDF with a banded Jacobian.

Each bed has the form  capacity(y) dy/dt = transport @ y + feed + sources(y).  The transport is a
constant sparse matrix, and the sources are local to a cell, so a Jacobian costs one evaluation of
the sources for each unknown. The state is ordered by slab, then ring, then unknown.
"""

import numpy as np
from scipy import sparse
from scipy.integrate import ode, solve_ivp
from scipy.linalg import solve_banded

RELATIVE_STEP = 1e-7
"""Of the forward differences of the sources: about the square root of the rounding error."""


class Balances:
    """One transport matrix and one feed vector for each unknown, and their local laws."""

    def __init__(self, transports, feeds, sources, capacities):
        self.count, self.sources, self.capacities = len(transports), sources, capacities
        selectors = map(np.diag, np.eye(self.count))
        self.transport = sparse.csr_array(sum(map(sparse.kron, transports, selectors)))
        self.transport.eliminate_zeros()
        self.feed = np.column_stack(feeds).ravel()
        self.entries = self.transport.tocoo()
        offsets = self.entries.row - self.entries.col
        self.lower, self.upper = max(offsets.max(), self.count), max(-offsets.min(), self.count)

    def unknowns(self, y):
        return y.reshape(-1, self.count).T

    def _local(self, law, y):
        values = np.empty((y.size // self.count, self.count))
        for index, value in enumerate(law(*self.unknowns(y))):
            values[:, index] = value
        return values.ravel()

    def slope(self, _, y):
        gain = self.transport @ y + self.feed + self._local(self.sources, y)
        return gain / self._local(self.capacities, y)

    def jacobian(self, _, y):
        """In LAPACK's banded storage. The capacities are held constant, which Newton tolerates."""
        rows, columns, count = self.entries.row, self.entries.col, self.count
        capacity, sources = self._local(self.capacities, y), self._local(self.sources, y)
        band = np.zeros((self.lower + self.upper + 1, y.size), order="F")
        band[self.upper + rows - columns, columns] = self.entries.data / capacity[rows]
        for index in range(count):
            moved, step = y.copy(), RELATIVE_STEP * (1 + abs(y[index::count]))
            moved[index::count] += step
            change = (self._local(self.sources, moved) - sources) / capacity
            top = self.upper - index
            band[top : top + count, index::count] += self.unknowns(change) / step
        return band

    def after(self, duration, start, rtol, atol):
        solver = ode(self.slope, self.jacobian).set_integrator(
            "vode",
            method="bdf",
            lband=self.lower,
            uband=self.upper,
            rtol=rtol,
            atol=np.resize(atol, start.size),
            nsteps=100_000,
        )
        end = solver.set_initial_value(start).integrate(duration)
        if not solver.successful():
            raise RuntimeError("VODE did not reach the end of the run.")
        return end

    def steady(self, y):
        for _ in range(20):
            step = solve_banded((self.lower, self.upper), self.jacobian(0, y), self.slope(0, y))
            y = y - step
            if abs(step).max() < 1e-2:
                return y
        raise RuntimeError("Newton's iteration found no steady state.")


def conduction(faces, conductivity, wall_coefficient=0.0):
    """The matrix across the rings, and each ring's gain per kelvin of the surroundings."""
    centres, areas = (faces[1:] + faces[:-1]) / 2, np.diff(faces**2) / 2
    inner = conductivity * faces[1:-1] / np.diff(centres)
    half_ring = (faces[-1] - centres[-1]) / conductivity
    outer = faces[-1] * wall_coefficient / (1 + wall_coefficient * half_ring)
    middle = -np.append(inner, outer) - np.append(0, inner)
    matrix = sparse.diags(1 / areas) @ sparse.diags([inner, middle, inner], [-1, 0, 1])
    return matrix, np.append(0 * inner, outer) / areas


def convection(slabs, length, flow, conductivity=0.0):
    """The matrix along z, and each slab's gain per unit of the feed, with Danckwerts's conditions.

    The faces take upwind values of third order, but for the first and the last, of second.
    """
    width = length / slabs
    before, own, after = (np.full(slabs, weight) for weight in (-1 / 6, 5 / 6, 1 / 3))
    own[0], after[0], before[-1], own[-1] = 1 / 2, 1 / 2, -1 / 2, 3 / 2
    exchange = np.append(np.full(slabs - 1, conductivity / width), 0)
    diagonals = flow * before[1:], flow * own + exchange, (flow * after - exchange)[:-1]
    fluxes = sparse.diags(diagonals, [-1, 0, 1])
    matrix = sparse.diags([1 / width, -1 / width], [-1, 0], (slabs, slabs)) @ fluxes
    return matrix, np.append(flow / width, np.zeros(slabs - 1))


def at_exit(values):
    return 1.5 * values[-1] - 0.5 * values[-2]


def rock_store(rings=12, slabs=80, rtol=1e-5):
    """The gas's unknown is its enthalpy over its cold heat capacity, so convection is linear."""
    cold, length, curvature, exchange = 293.0, 4.0, 0.19 / 1005, 700 * 5**0.76
    faces = 1 - np.linspace(1, 0, rings + 1) ** 2
    areas = np.pi * np.diff(faces**2)

    def rise(enthalpy):
        return (np.sqrt(1 + 2 * curvature * enthalpy) - 1) / curvature

    def sources(enthalpy, rock):
        to_gas = exchange * (rock - rise(enthalpy))
        return to_gas, -to_gas

    def capacities(enthalpy, rock):
        return 0.38 * 353 * 1005 / (cold + rise(enthalpy)), 0.62 * 2650 * (800 + 0.6 * rock)

    flow, of_feed = convection(slabs, length, 0.15 * 1005)
    in_rock = sparse.kronsum(conduction(faces, 0.5, 0.36)[0], convection(slabs, length, 0, 0.5)[0])
    fed = np.repeat(of_feed, rings) * (530 + curvature / 2 * 530**2)
    transports = sparse.kron(flow, sparse.identity(rings)), in_rock
    bed = Balances(transports, (fed, 0 * fed), sources, capacities)
    end = bed.after(8 * 3600, np.zeros(2 * fed.size), rtol, 500 * rtol)
    enthalpy, rock = bed.unknowns(end).reshape(2, slabs, rings)
    gas, leaving = rise(enthalpy), rise(at_exit(enthalpy))
    held = 0.62 * 2650 * (800 + 0.3 * rock) * rock
    held += 0.38 * 353 * ((1005 - 0.19 * cold) * np.log1p(gas / cold) + 0.19 * gas)
    cup = np.average(leaving, weights=areas * (1 + curvature * leaving))
    return {"mean_cup_temperature": cold + cup, "stored_energy": length * held.mean(0) @ areas}


def melting(melting_range, slabs=32, rtol=1e-5):
    """One dimension, and the capsules' enthalpy as the unknown. It is not stiff, so RK23 serves."""
    area, fluid, solid, latent = np.pi * 0.05**2, 0.4 * 990 * 4180, 0.6 * 1280 * 3000, 240e3 / 3000
    rises = np.array([-100, 37 - melting_range / 2, 37 + melting_range / 2, 100])
    enthalpies = rises + [0, 0, latent, latent]
    matrix, of_feed = convection(slabs, 1.0, 0.01 * 4180 / area, 5.0)
    matrix, fed = matrix.toarray(), 60 * of_feed

    def slope(_, y):
        water = y[:slabs]
        to_solid = 200 * 72 * (water - np.interp(y[slabs:], enthalpies, rises))
        return np.concatenate([(matrix @ water + fed - to_solid) / fluid, to_solid / solid])

    run = solve_ivp(slope, (0, 1800), np.zeros(2 * slabs), "RK23", rtol=rtol, atol=60 * rtol)
    water, capsules = run.y[:, -1].reshape(2, slabs)
    return {
        "mean_cup_temperature": 293.15 + at_exit(water),
        "stored_energy": area * (fluid * water + solid * capsules).mean(),
    }


def pump_trip(duration=220, rings=5, slabs=150, rtol=1e-5):
    """The heat capacity is constant and the pressure is given, so it is good to about 1 K.

    The unknowns are the temperature, and the o-xylene and the anhydride per o-xylene fed.
    """
    radius, length, flux, salt, heat_capacity = 0.0125, 3.0, 1.3, 620.0, 1085.0
    xylene, oxygen = 0.00924, 0.99076 * 0.2095
    molar_mass = xylene * 0.106168 + (1 - xylene) * 0.028965
    faces = np.linspace(0, radius, rings + 1)
    z = np.repeat((np.arange(slabs) + 0.5) * length / slabs, rings)
    atm_squared = np.interp(z, [0, length], np.square([1.4e5, 110658]) / 101325**2)
    activity = 1300 / 3.6 * np.where(z < 0.8, 0.6, 1) * atm_squared * molar_mass

    def sources(T, left, made):
        common = activity * (oxygen - xylene * (10.5 * (1 - left) - 7.5 * made))
        wanted = common * left * np.exp(19.837 - 13636 / T)
        burnt_after = common * made * np.exp(20.86 - 15859 / T)
        burnt = common * left * np.exp(18.97 - 14444 / T)
        heat = xylene / molar_mass * (1111e3 * wanted + 3266e3 * burnt_after + 4377e3 * burnt)
        return heat, -wanted - burnt, wanted - burnt_after

    carried, of_feed = convection(slabs, length, flux)
    dispersion = 8.06486e-4 * 1.4e5 * molar_mass / (8.314 * salt)
    species = sparse.kronsum(conduction(faces, dispersion)[0], carried)
    along, fed = convection(slabs, length, flux * heat_capacity, 3.0)[0], np.repeat(of_feed, rings)

    def tube(film):
        resistance = 1 / 156 + radius * np.log(1.16) / 45 + 1 / (1.16 * film)
        across, of_salt = conduction(faces, 0.78, 1 / resistance)
        transports = sparse.kronsum(across, along), species, species
        feeds = salt * (heat_capacity * fed + np.tile(of_salt, slabs)), fed, 0 * fed
        return Balances(transports, feeds, sources, lambda *_: (1300 * 900, 0.3, 0.3))

    start = tube(1500).steady(np.tile([salt, 1.0, 0.0], z.size))
    T = tube(30).after(duration, start, rtol, rtol)[::3].reshape(slabs, rings)
    return {"hot_spot_temperature": (9 * T[:, 0] - T[:, 1]).max() / 8}


def poisoning(slabs=640, rtol=1e-4):
    """One dimension. The unknowns are T, benzene and poison per their feeds, and the activity."""
    length, radius, torr, benzene, thiophene = 0.32, 0.00822, 749.0, 0.033, 0.01136
    inlet, wall, cooling = 327.55, 302.15, 2 * 10.88 / radius
    flux = 1551.5 / 60 / 22410 / (np.pi * radius**2)
    flow = flux * 4.184 * (6.935 * (1 - benzene) + 23.15 * benzene)
    holdup, conductivity = 0.6 * torr * 133.32 / (8.314 * inlet), 1.4 + 0.8 * flow * 1.2e-3
    z = (np.arange(slabs) + 0.5) * length / slabs
    catalyst = 354.0 * (abs(z - 0.1875) < 0.0475)

    def sources(T, left, poison, activity):
        reciprocal = 1 / (1.987 * T)
        adsorbed = 4.22e-11 * torr * benzene * np.exp(16470 * reciprocal) * left
        rate = 4220 * torr * (1 - benzene) * np.exp(-13770 * reciprocal) * catalyst * activity
        rate *= adsorbed / (1 + abs(adsorbed))
        uptake = 0.024 * torr * np.exp(-1080 * reciprocal) * poison * activity
        heat = 212084 * rate + cooling * (wall - T)
        return heat, -rate / benzene, -0.412 * catalyst * uptake, -benzene * thiophene * uptake

    species, fed = convection(slabs, length, flux, 4e-5 * holdup)
    to_inlet = np.append(2 * conductivity * (slabs / length) ** 2, np.zeros(slabs - 1))
    heat = convection(slabs, length, flow, conductivity)[0] - sparse.diags(to_inlet)
    transports, capacities = (heat, species, species, 0 * species), (175 * 4184, holdup, holdup, 1)
    lit = inlet + 110 * np.exp(-(((z - 0.16) / 0.03) ** 2))
    y = np.column_stack(np.broadcast_arrays(lit, 1.0, 0.0, 1.0)).ravel()
    for duration, poison in ((1500, 0), (7200, 1)):
        feeds = inlet * (flow / flux * fed + to_inlet), fed, poison * fed, 0 * fed
        bed = Balances(transports, feeds, sources, lambda *_: capacities)
        y = bed.after(duration, y, rtol, rtol / 10)
    return {"mean_cup_temperature": at_exit(y[::4])}
