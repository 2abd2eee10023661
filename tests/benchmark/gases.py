"""The rows of reacting gases."""

import warnings
from functools import partial

import numpy as np
from fipy import ConvectionTerm, DiffusionTerm

import bedsim
from bedsim.chemistry import Reaction, ReactorCase, Species
from bedsim.model.casefile.loading import load_case
from tests.benchmark import ladders, races, scaling
from tests.benchmark import with_scipy_reactors as script
from tests.benchmark.measuring import best_of
from tests.benchmark.table import Row
from tests.benchmark.tasks import Task

METHANATION = {
    "conversion": 0.7015112,
    "exit_pressure": 477485.32,
    "centre_temperature": 533.41996,
    "hot_spot_temperature": 566.56214,
    "hot_spot_position": 0.40047842,
}
REFORMER = {
    "conversion": 0.85014641,
    "exit_pressure": 2809939.1,
    "centre_temperature": 1147.7848,
    "cold_spot_temperature": 768.674,
}
"""By collocation, but for the cold spot, which is from the script on 384 rings."""
COUNTER_CURRENT = {
    "conversion": 0.61125296,
    "exit_pressure": 477043.41,
    "centre_temperature": 526.33860,
    "hot_spot_temperature": 557.23186,
    "hot_spot_position": 0.33205747,
    "coolant_exit_temperature": 524.42315,
}
"""From the script, extrapolated from 192 and 384 rings."""
SABATIER = load_case("methanation").case.declare.__globals__["SABATIER"]


def gases():
    """The methanation tube and the reformer, against a SciPy script."""
    for task in (
        Task("methanation", "methanation", {}, script.METHANATION, METHANATION, 41.6),
        Task("steam reformer", "steam_reformer", {}, script.REFORMER, REFORMER, 381),
    ):
        ways = ladders.integrator(races.ACCURACY)
        row = races._race(task.label, [task], races._on_bed(script.solve), ways, _describe)
        yield row._replace(limit=0.5)


class CounterCurrent(load_case("methanation").case):
    inlet_temperature = wall_temperature = 518.0

    def declare(self, make_grid):
        grid = make_grid()
        gas = self.make_gas(grid, SABATIER, catalyst=self.catalyst_density, products=["CH4"])
        oil = bedsim.coolant(self.wall_temperature, capacity_rate=100, counter_current=True)
        wall = bedsim.third_kind(self.wall_coefficient, oil)
        T = grid.unknown("temperature", inlet=bedsim.danckwerts(self.inlet_temperature), wall=wall)
        flow, k = gas.heat_capacity * gas.flow, grid.tensor(radial=self.conductivity)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + gas.heat_release


def counter_current():
    """The methanation tube with a counter-current coolant, against a SciPy script that shoots."""
    tube = script.METHANATION._replace(inlet=518.0, wall=518.0, coolant=100.0)
    task = Task("a counter-current reactor", CounterCurrent, {}, tube, COUNTER_CURRENT, 39.2)
    solve = races._on_bed(script.counter_current)
    with np.errstate(all="ignore"):  # A ladder's coarsest settings may fail.
        ways = ladders.integrator(races.ACCURACY)
        settings = ladders.cheapest(solve, [task], ways, races.ACCURACY)
    answers = [solve(task, *setting) for setting in settings]
    works = [partial(_unwarned, task)]
    works += [partial(solve, task, *setting) for setting in settings]
    works += [  # The finer grid starts from the first one's answer.
        partial(solve, task, *ladders.finer(setting), answer["start"])
        for setting, answer in zip(settings, answers, strict=True)
    ]
    ours, *times = best_of(5, works)
    told, checks = np.reshape(times, (2, -1))
    best = told.argmin()
    errors = task.error(works[0]()), task.error(answers[best])
    against = _describe(settings[best])
    yield Row(task.label, against, ours, told[best], 1, *errors, checked=(told + checks).min())


def _unwarned(task):
    """bedsim also scans for other steady states, and warns of an ignited one."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "This bed has more than one steady state")
        return ladders.bedsim(task, races.ACCURACY)


def _describe(setting):
    return "SciPy, {} cells, LSODA at {:.0e}".format(*setting)


def species():
    """Ten times the species, in a chain of as many reactions."""
    runs = (partial(bedsim.run, _chain(count)) for count in (40, 4))
    yield from scaling._growth("a chain of 40 species", "4 species", *runs)


def _chain(count):
    """S0 → S1 → S2 and so on. The feed gets as far along the chain, and releases the same heat."""
    names = [f"S{index}" for index in range(count)]

    def rates(T, y):
        k = 5 * count * np.exp(6000 * (1 / 550 - 1 / T))
        return [k * y[name] for name in names[:-1]]

    steps = [f"{a} -> {b}" for a, b in zip(names, names[1:], strict=False)]
    chain = Reaction(steps, rates, heat=[f"{-1.5e4 / count} J/mol"] * len(steps))

    class Chain(ReactorCase):
        species = [Species(name, molar_mass=0.05, heat_capacity=100) for name in names]
        feed, pressure, mass_flux, viscosity, length = "S0", 5e5, 1.0, 2e-5, 2.0
        inlet_temperature = wall_temperature = 550.0

        def declare(self, make_grid):
            grid = make_grid()
            gas = self.make_gas(grid, chain, products=names[-1:])
            wall = bedsim.third_kind(200, self.wall_temperature)
            T = grid.unknown("temperature", inlet=bedsim.danckwerts(550), wall=wall)
            flow, k = gas.heat_capacity * gas.flow, grid.tensor(radial=1.5)
            return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + gas.heat_release

    return Chain
