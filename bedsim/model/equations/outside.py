"""The balances of a tube and its coolant, as unknowns along z."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import reduce
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bedsim.errors import InputError, warn
from bedsim.model.boundary.boundaries import first_kind
from bedsim.model.boundary.surroundings import Layer, Surroundings
from bedsim.model.coefficients.fields import ZERO, Field, Pair, Points, as_field, constant
from bedsim.model.equations.problem import Problem, Transport

if TYPE_CHECKING:
    from bedsim.model.equations.grid import Grid, Place, Unknown

STEFAN_BOLTZMANN = 5.670374419e-8


class Wall(NamedTuple):
    """`face` is the temperature that the bed sees, and `fluid` that of the coolant or furnace."""

    surroundings: Surroundings
    face: Field
    fluid: Field


class Outside:
    """Writes the unknowns, balances and results of what lies beyond a grid's walls.

    The balances are per volume of bed, as every other is. The unknown that is a wall's value
    receives the heat that passes through that wall, so only the onward flows are written here.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.walls: dict[str, Wall] = {}
        self._streams: dict[object, Unknown] = {}

    def attach(self, side: str, surroundings: Surroundings) -> Wall:
        """`side` is "wall" or "inner wall". Every temperature that faces it shares one tube."""
        if side not in self.walls:
            self.walls[side] = self._wall(surroundings, "" if side == "wall" else "inner_")
        if self.walls[side].surroundings is not surroundings:
            raise InputError(
                f"The {side} has one tube and one coolant. Make them once, and give the same to "
                "each temperature."
            )
        return self.walls[side]

    def _wall(self, surroundings: Surroundings, prefix: str) -> Wall:
        """A chain of temperatures and resistances, built from the fluid toward the bed."""
        grid, given = self.grid, as_field(surroundings.temperature, "z")
        radii = self._radii(surroundings.layers, prefix)
        surface = 2 * np.pi * radii[-1] / grid.area
        coefficient = as_field(surroundings.coefficient, "z")
        node = fluid = self._fluid(surroundings, prefix)
        in_the_wall: list[Field] = []
        film, resistance = 1 / (surface * coefficient), ZERO
        if surroundings.emissivity:
            node, film = self._line(prefix, "far_face", guess=given), ZERO
            radiated = surroundings.emissivity * STEFAN_BOLTZMANN * (node**4 - fluid**4)
            self._pass_on(node, fluid, surface * (radiated + coefficient * (node - fluid)))
            in_the_wall.append(node)

        def next_node(name: str) -> Field:
            """The temperature behind the resistances that have added up since the last one."""
            if (in_series := resistance + film).is_zero:
                return node
            line = self._line(prefix, name, guess=given)
            heat = (line - node) * (1 / in_series)
            self._pass_on(line, node, heat)
            if node is fluid and not resistance.is_zero:
                is_cut_off = resistance.constant == math.inf
                in_the_wall.append(fluid if is_cut_off else line - heat * resistance)
            in_the_wall.append(line)
            return line

        layers = enumerate(zip(surroundings.layers, pairwise(radii), strict=True), start=1)
        for number, (layer, (near, far)) in reversed(list(layers)):
            conductivity = as_field(layer.conductivity, "z")
            half = abs(math.log(far / near)) * grid.area / (4 * np.pi * conductivity)
            resistance += half
            if layer.has_own_temperature:
                node, film, resistance = next_node(f"layer_{number}"), ZERO, ZERO
                if node is fluid:
                    raise InputError(
                        "A tube that stores heat has no resistance to what is outside it, so its "
                        "temperature is not its own. Give it a finite conductivity."
                    )
                self._fill(node, layer, np.pi * abs(far**2 - near**2) / grid.area, prefix)
            resistance += half
        face = next_node("tube")

        if surroundings.is_coolant:
            is_backward = surroundings.counter_current and fluid.is_line
            leaves_at: Place = "start" if is_backward else "end"
            grid.result(f"{prefix}coolant_exit_temperature", fluid, unit="K", at=leaves_at)
            grid.result(f"{prefix}coolant_temperature", fluid, unit="K", at="along")
        grid.result(f"{prefix}tube_temperature", face, unit="K", at="exit")
        hottest = reduce(np.maximum, in_the_wall or [face])
        grid.result(f"highest_{prefix}tube_temperature", hottest, unit="K", at="highest")
        return Wall(surroundings, face, fluid)

    def _radii(self, layers: tuple[Layer, ...], prefix: str) -> list[float]:
        """Of the layers' faces, from the bed's side on."""
        radius, outward = (self.grid.inner_radius, -1) if prefix else (self.grid.radius, 1)
        radii = list(accumulate((outward * each.thickness for each in layers), initial=radius))
        if radii[-1] <= 0:
            raise InputError(
                f"The inner tube's wall, {radius - radii[-1]:g} m thick, leaves it no bore: its "
                f"radius is {radius:g} m. Make the wall thinner."
            )
        return radii

    def _fluid(self, surroundings: Surroundings, prefix: str) -> Field:
        """A coolant that is given to both walls is one stream, which takes the heat of both."""
        grid, given = self.grid, as_field(surroundings.temperature, "z")
        if surroundings.capacity_rate == math.inf:
            return given
        if surroundings.stream not in self._streams:
            line = self._line(prefix, "coolant", inlet=first_kind(given))
            line.initial = _initial(surroundings.initial)
            line.store = f"{prefix}coolant_stored_energy" if surroundings.hold_up else ""
            self._change(
                line,
                flow=Pair(ZERO, constant(surroundings.capacity_rate / grid.area), "flow"),
                backward=surroundings.counter_current,
                capacity=constant(surroundings.hold_up / (grid.area * (grid.length - grid.start))),
            )
            self._streams[surroundings.stream] = line
        return self._streams[surroundings.stream]

    def _line(self, prefix: str, name: str, **options: Any) -> Unknown:
        """A new temperature, with a balance that has no terms yet."""
        grid = self.grid
        line = grid.line(f"_{prefix}{name}_temperature", unit="K", **options)
        line.is_outside, line.is_inner = True, bool(prefix)
        grid.equations.append(Transport.local(grid, line, ZERO))
        return line

    def _fill(self, node: Field, layer: Layer, share: float, prefix: str) -> None:
        """Give a temperature what the layer stores and conducts. `share` is its cross-section over
        the bed's."""
        line, equation = self.grid.unknowns[node.name], self._balance(node)
        if layer.conducts_axially:
            along = self.grid.tensor(radial=0, axial=share * as_field(layer.conductivity, "z"))
            self._change(line, conductivity=equation.conductivity + along)
        if layer.stores:
            stored = share * as_field(layer.density, "z") * as_field(layer.heat_capacity, "z")
            self._change(line, capacity=equation.capacity + stored)
            line.initial, line.store = _initial(layer.initial), f"{prefix}tube_stored_energy"

    def _pass_on(self, source: Field, destination: Field, heat: Field) -> None:
        for node, gain in ((source, -heat), (destination, heat)):
            if getattr(node, "is_outside", False):
                self._change(node, reaction=self._balance(node).reaction + gain)

    def _balance(self, line: Field) -> Transport:
        return next(equation for equation in self.grid.equations if equation.unknown is line)

    def _change(self, line: Field, **changes: Any) -> None:
        equations, old = self.grid.equations, self._balance(line)
        equations[equations.index(old)] = replace(old, **changes)

    def start_as_the_bed(self, problem: Problem) -> None:
        """Give what stores heat beyond a wall, and has no initial value, the bed's at that wall."""
        heats = sorted(problem.temperatures, key=lambda i: not problem.equations[i].stores)
        given = (problem.equations[index].unknown.initial for index in heats)
        initial = next((each for each in given if each is not None), None)
        for equation in problem.equations:
            line = equation.unknown
            if line.is_outside and equation.stores and line.initial is None:
                radius = self.grid.inner_radius if line.is_inner else self.grid.radius
                line.initial = _at(radius, initial) if isinstance(initial, Field) else initial

    def warn_of_thick_layers(self, problem: Problem) -> None:
        """One temperature stands for a layer only if heat crosses it within the run."""
        for side, wall in self.walls.items():
            for layer in wall.surroundings.layers:
                parts = (layer.density, layer.heat_capacity, layer.conductivity)
                if not layer.stores or any(map(callable, parts)) or not layer.conductivity:
                    continue
                crossing = layer.thickness**2 * parts[0] * parts[1] / parts[2]
                if crossing > problem.duration > 0:
                    warn(
                        f"Heat takes about {crossing:.3g} s to cross the {layer.thickness:g} m "
                        f"layer of the {side}, which is longer than the run. The layer has one "
                        "temperature, and the error of that is not in the ±. Nest several thinner "
                        "tube_wall layers in its place."
                    )


def _initial(value: Any) -> Any:
    return value if isinstance(value, str | None) else as_field(value, "z")


def _at(radius: float, field: Field) -> Field:
    """The field's values at one radius, as a function of z."""
    if "r" not in field.depends:
        return field

    def compute(points: Points) -> Any:
        return field.at(Points(np.float64(radius), points.z, points.state, points.t))

    return Field(compute, field.depends - {"r"}, field.profiles, field.opaque)
