"""The axisymmetric grid, as a case file sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from bedsim.errors import InputError, suggest
from bedsim.model.boundary.boundaries import Boundary, adiabatic, outflow
from bedsim.model.boundary.surroundings import Surroundings
from bedsim.model.coefficients import fields
from bedsim.model.coefficients.fields import TEMPERATURE, Field, Flow, Pair, as_field
from bedsim.model.coefficients.fipy_access import fipy
from bedsim.model.coefficients.fipy_advice import refuse_viewer
from bedsim.model.coefficients.wrapping import function_field
from bedsim.model.equations.outside import Outside
from bedsim.model.equations.particles import GEOMETRIES, Particles, add_mean_and_core
from bedsim.model.equations.problem import Transport
from bedsim.model.inputs.bed import Bed
from bedsim.model.inputs.parameters import number
from bedsim.model.inputs.plausibility import BuilderNumber
from bedsim.support.quantities.domains import flag
from bedsim.support.quantities.units import converted

KELVIN = ("k", "kelvin", "kelvins", "degk", "deg k", "°k")
MOST_MOMENTS = 5000
"""The fields of this many output times already take about a gigabyte on a fine grid."""
_CLOSED, _OUTFLOW = adiabatic().along("z"), outflow().along("r")
Place = Literal["exit", "along", "start", "end", "highest", "lowest", "hot_spot", "mean"]
"""Where a result is read. "exit" gives a number and a curve, and "along" the curve alone."""


class Report(NamedTuple):
    """A result that is an expression of the unknowns' mean-cup values."""

    expression: Field
    unit: str
    place: Place
    scale: float = 0.0
    """The least size that its tolerance is relative to."""


class Unknown(Field):
    """A temperature, a species or any other quantity that is solved for: the `var` of a term.

    Its `domain` is the bed, a line along z, or the inside of the particles. `conserved` says which
    balance it belongs to. A line `is_outside` if a wall builder made it, and `is_inner` if that is
    the inner wall.
    """

    domain: Literal["bed", "line", "particle"] = "bed"
    surface = _CLOSED
    """The condition on the particles' surface, if it lives inside them."""
    shows: tuple[str, str] | None = None
    """The part ("mean" or "core") and the name of a particle's unknown that it only displays."""
    conserved: Literal["energy", "species"] | None
    is_outside = is_inner = False
    store = ""
    """The result that counts what it stores, if it lies outside the bed."""
    guess: Field | None = None
    failure: str | None = None
    """What to say, with a gap for {where}, if its rates are such that it may well pass a limit."""
    initial: Field | Literal["steady"] | None = None

    def __init__(
        self,
        grid: Grid,
        name: str,
        boundaries: Sequence[Boundary],
        units: str,
        limits: tuple[float, float],
        scale: float | None,
    ) -> None:
        super().__init__(lambda points: points.state[name], frozenset([name]))
        self.grid, self.name, self.units, self.limits, self.scale = grid, name, units, limits, scale
        self.inlet, self.wall, self.outlet, self.inner_wall = boundaries
        self.is_temperature = _is_kelvin(units)
        self.conserved = "energy" if self.is_temperature else "species"

    @property
    def is_line(self) -> bool:  # type: ignore[override]
        return self.domain == "line"

    @property
    def walls(self) -> tuple[Boundary, Boundary]:
        return self.wall, self.inner_wall

    @property
    def boundaries(self) -> tuple[Boundary, ...]:
        return self.inlet, self.wall, self.outlet, self.inner_wall

    @property
    def is_reported(self) -> bool:
        return not self.name.startswith("_")

    @property
    def label(self) -> str:
        """Its name in a message."""
        return self.name.lstrip("_")

    @property
    def mesh(self) -> Any:
        refuse_viewer()
        return self.grid.mesh

    def replaced(self, **changes: Any) -> Unknown:
        """A copy with other boundaries, for a problem that is derived from the case's own."""
        twin: Unknown = object.__new__(Unknown)
        twin.__dict__.update(self.__dict__, **changes)
        return twin


class Grid:
    """The tube from `start` to the bed's length. bedsim chooses and refines its cells.

    A case gets one by calling `make_grid` with the keywords below. `r`, `z` and `t` are the
    coordinates, as fields, and `area` is the bed's cross-section in m². Here and in the grid's
    methods, a number may come with its unit, as in `inner_radius="5 mm"`.

    Parameters
    ----------
    bed, build_mesh
        Supplied by `make_grid`.
    start : float
        Where the tube begins, in m.
    radial_breaks, axial_breaks : sequence of float
        Positions in m that must lie on faces, as those of every `Profile` in the equation do.
    unbounded : bool
        Whether the tube goes on both ways, so that no result depends on where the grid ends.
    inner_radius : float
        Of a tube or thermowell along the axis, in m. The bed's velocity is then the annulus's.
    duration : float, optional
        For how long a case with a `TransientTerm` runs, in s. By default it is the case's
        parameter `duration`. Infinity gives the steady state.
    moments : int
        About how many times a run in time keeps its fields. They crowd where the bed changes fast.
        The limit is 5000.
    particle_geometry : {"sphere", "cylinder", "slab"}
        Of the particles in which an unknown from `particle` lives. They have the volume and the
        wetted surface of the bed's own, so a slab is `particle_diameter`/3 thick by default.

    Examples
    --------
    >>> from bedsim import Bed
    >>> Grid(Bed(), print, inner_radius=0.005).radius
    0.025
    """

    r = fields.RADIUS
    z = fields.DEPTH
    t = fields.TIME

    def __init__(
        self,
        bed: Bed,
        build_mesh: Callable[[Grid], Any],
        *,
        start: float = 0.0,
        radial_breaks: Iterable[float] = (),
        axial_breaks: Iterable[float] = (),
        unbounded: bool = False,
        inner_radius: float = 0.0,
        duration: float | None = None,
        moments: int = 80,
        particle_geometry: str = "sphere",
    ) -> None:
        self.bed, self._build_mesh = bed, build_mesh
        self.duration = converted("The duration", duration, "s")
        self.moments = int(number("moments", moments, "positive"))
        if particle_geometry not in GEOMETRIES:
            choices = suggest(str(particle_geometry), GEOMETRIES)
            raise InputError(f"There is no particle_geometry {particle_geometry!r}. {choices}")
        self.particle_geometry = particle_geometry
        self.unbounded = flag("unbounded", unbounded)
        self.radius, self.length = float(bed.radius), float(bed.length)
        self.start = _position("The grid's start", start)
        self.inner_radius = float(number("The inner radius", inner_radius, "non-negative", "m"))
        self.area = np.pi * (self.radius**2 - self.inner_radius**2)
        self.radial_breaks = _positions("A radial break", radial_breaks)
        self.axial_breaks = _positions("An axial break", axial_breaks)
        self.builder_numbers: list[BuilderNumber] = []
        """What the builders were given, to be judged for a forgotten unit."""
        self.unknowns: dict[str, Unknown] = {}
        self.results: dict[str, Report] = {}
        self.equations: list[Transport] = []
        """Those that builders have written for their own unknowns."""
        self.outside = Outside(self)
        if self.moments > MOST_MOMENTS:
            raise InputError(
                f"moments = {self.moments} is over the limit of {MOST_MOMENTS}, since each keeps "
                "the whole field. Give fewer: they crowd where the bed changes fast."
            )
        if self.start >= self.length:
            raise InputError(
                f"The grid starts at {self.start:g} m, not before its end. Lower start."
            )
        if self.inner_radius >= self.radius:
            raise InputError(
                f"The inner tube is {2 * self.inner_radius:g} m across, and the outer one only "
                f"{2 * self.radius:g} m. Make the inner diameter less than tube_diameter."
            )
        for r in self.radial_breaks:
            if not 0 <= r <= self.radius:
                raise InputError(
                    f"A radial break at r = {r:g} m is outside the tube, whose radius is "
                    f"{self.radius:g} m. Give breaks in metres from the axis."
                )

    def unknown(
        self,
        name: str = TEMPERATURE,
        *,
        inlet: Boundary | None = None,
        wall: Boundary | None = None,
        outlet: Boundary | None = None,
        inner_wall: Boundary | None = None,
        unit: str = "",
        limits: tuple[float, float] = (-np.inf, np.inf),
        scale: float | None = None,
        guess: Any = None,
        initial: Any = None,
    ) -> Unknown:
        """Declare the "temperature", a second temperature, or a species.

        Parameters
        ----------
        name : str
            Its mean-cup value at the exit is a result under this name, unless that starts with
            an underscore.
        inlet, wall, outlet, inner_wall : Boundary
            From the builders. An unknown that flows needs an inlet, and the temperature a wall.
            Otherwise the walls are closed, and the outlet is an outflow.
        unit : str
            With "K" it is a temperature, and counts in the duty, energy balance and hot spot.
        limits : (float, float)
            The run fails if the unknown leaves them.
        scale : float, optional
            What its tolerance is relative to, unless it changes more. By default its largest value.
        guess : float or expression, optional
            Where the search for an unknown with no inlet starts.
        initial : float, function, Profile, expression or "steady", optional
            Its value at t = 0, which it needs if it has a `TransientTerm`. A table lies along z
            unless it says otherwise. "steady" is the case's steady state just before t = 0.

        Returns
        -------
        Unknown
            The `var` of FiPy's terms, which also takes arithmetic.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm
        >>> class Decay(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         c = grid.unknown("c", inlet=bedsim.first_kind(2.0), unit="mol/m³")
        ...         return ConvectionTerm(grid.flow(axial=0.5), var=c) == -c
        >>> round(bedsim.run(Decay)["c"], 3)  # 2/e
        0.736
        """
        if not name.isidentifier() or name in self.unknowns or name in ("r", "z"):
            raise InputError(f"An unknown needs a new one-word name, not {name!r}.")
        if name == TEMPERATURE and wall is None:
            raise InputError("The temperature needs a wall, such as wall=third_kind(h, T_wall).")
        if inner_wall is not None and not self.inner_radius:
            raise InputError("An inner wall needs a radius. Call make_grid(inner_radius=...).")
        given = {"inlet": inlet, "wall": wall, "outlet": outlet, "inner wall": inner_wall}
        unit = "K" if name == TEMPERATURE else unit
        target = "K" if _is_kelvin(unit) else unit
        sides = [self._boundary(side, boundary, target) for side, boundary in given.items()]
        low, high, guess, initial = (
            converted(f"A value of {name}", value, target or None)
            for value in (*limits, guess, initial)
        )
        scale = converted(f"The scale of {name}", scale, target or None, difference=True)
        unknown = Unknown(self, name, sides, unit, (low, high), scale)
        if unknown.is_temperature:
            self.builder_numbers.append(BuilderNumber(f"The initial {name}", initial, "K"))
        if any(side.fluid is not None for side in sides) and not unknown.is_temperature:
            raise InputError(f'Only a temperature can face a coolant. Give {name} unit="K".')
        unknown.guess = None if guess is None else as_field(guess)
        if isinstance(initial, str) and initial != "steady":
            raise InputError(
                f'An initial value is a number, a function, a Profile or "steady", not {initial!r}.'
            )
        is_word = isinstance(initial, str | None)
        unknown.initial = initial if is_word else as_field(initial, "z")
        self.unknowns[name] = unknown
        return unknown

    def _boundary(self, side: str, boundary: Any, unit: str) -> Boundary:
        if boundary is None:
            return _OUTFLOW if side == "outlet" else _CLOSED
        if isinstance(boundary, Surroundings):
            raise InputError(f"Give this to a builder, as in {side}=third_kind(α_w, coolant(...)).")
        if not isinstance(boundary, Boundary):
            raise InputError(f"The {side} needs a builder, such as first_kind(value).")
        if {"danckwerts": "inlet", "outflow": "outlet"}.get(boundary.kind, side) != side:
            raise InputError(f"{boundary.kind} cannot be the {side}. Choose another builder.")
        if boundary.layer is not None and side == "wall":
            if boundary.layer >= self.radius - self.inner_radius:
                raise InputError(
                    f"The wall layer, {boundary.layer:g} m, must be thinner than the tube's "
                    f"radius, {self.radius - self.inner_radius:g} m. Lower wall_layer."
                )
            self.radial_breaks.append(self.radius - boundary.layer)
        boundary = boundary.in_unit(unit)
        if unit == "K" and boundary.has_value:
            self.builder_numbers += _numbers_of(boundary.value, side)
        if isinstance(boundary.value, Surroundings):
            if not side.endswith("wall"):
                raise InputError(
                    f"A coolant, a tube or radiation lies on a wall, not on the {side}."
                )
            outside = self.outside.attach(side, boundary.value)
            boundary = replace(boundary, value=outside.face, fluid=outside.fluid)
        return boundary.along("z" if side.endswith("wall") else "r")

    def line(
        self,
        name: str,
        *,
        inlet: Boundary | None = None,
        unit: str = "",
        limits: tuple[float, float] = (-np.inf, np.inf),
        scale: float | None = None,
        guess: Any = None,
        initial: Any = None,
    ) -> Unknown:
        """Declare an unknown that depends on z alone, such as the pressure.

        Its equation is averaged over the cross-section. If it is the value of a wall, it also
        gains what the bed loses there. With a negative flow, its inlet is at the bed's exit.

        Parameters
        ----------
        name, inlet, unit, limits, scale, guess, initial
            As for `unknown`. Its result is its value where it leaves.

        Returns
        -------
        Unknown
            The `var` of FiPy's terms, which also takes arithmetic.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm
        >>> class Friction(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         c = grid.unknown("c", inlet=bedsim.first_kind(1.0))
        ...         P = grid.line("P", inlet=bedsim.first_kind(2e5), unit="Pa")
        ...         u = grid.flow(axial=1.0)
        ...         return [ConvectionTerm(u, var=c) == -c, ConvectionTerm(u, var=P) == -1e4]
        >>> round(bedsim.run(Friction)["P"])
        195000
        """
        line = self.unknown(
            name,
            inlet=inlet,
            wall=_CLOSED,
            unit=unit,
            limits=limits,
            scale=scale,
            guess=guess,
            initial=initial,
        )
        line.domain, line.conserved = "line", "energy" if name == TEMPERATURE else None
        if line.is_temperature and line.is_reported and name != TEMPERATURE:
            line.store = f"{name.removesuffix('_temperature')}_stored_energy"
        return line

    def particle(
        self,
        name: str,
        *,
        surface: Boundary,
        unit: str = "",
        limits: tuple[float, float] = (-np.inf, np.inf),
        scale: float | None = None,
        guess: Any = None,
        initial: Any = None,
    ) -> Unknown:
        """Declare an unknown that varies inside each particle, from its centre to its surface.

        Its equation is per volume of particle, and its `DiffusionTerm` acts inside the particle.
        A source of the bed that depends on it is averaged over the particle. Elsewhere, and as a
        result, it stands for its value on the surface. The results `mean_<name>` and `core_<name>`
        are its mean over a particle, and its value at the particle's centre.

        Parameters
        ----------
        name, unit, limits, scale, guess, initial
            As for `unknown`. Each particle starts uniform.
        surface : Boundary
            Such as `third_kind(h, T)` for a film. The unknown of the bed that it refers to gains
            what the particles lose, so its own equation needs no term for the exchange.

        Returns
        -------
        Unknown
            The `var` of FiPy's terms, which also takes arithmetic.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm, DiffusionTerm
        >>> class Pores(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         c = grid.unknown("c", inlet=bedsim.first_kind(1.0))
        ...         inside = grid.particle("inside", surface=bedsim.third_kind(0.05, c))
        ...         return [
        ...             ConvectionTerm(grid.flow(axial=0.5), var=c) == 0,
        ...             DiffusionTerm(1e-6, var=inside) == 2 * inside,
        ...         ]
        >>> round(bedsim.run(Pores)["c"], 3)
        0.488
        """
        if name == TEMPERATURE:
            raise InputError('"temperature" is the gas\'s. Call this one "solid_temperature".')
        surface = self._boundary("surface", surface, "K" if _is_kelvin(unit) else unit)
        unknown = self.unknown(
            name, unit=unit, limits=limits, scale=scale, guess=guess, initial=initial
        )
        unknown.domain, unknown.surface = "particle", surface
        if unknown.guess is None and surface.has_value:
            unknown.guess = surface.value
        add_mean_and_core(self, unknown)
        return unknown

    @cached_property
    def particles(self) -> Particles:
        return Particles.of(self.bed, self.particle_geometry)

    def given_temperature(self, value: Any) -> Field:
        """Give the bed a temperature, in place of solving for one.

        Parameters
        ----------
        value : float, function of r or z, Profile or expression
            In K.

        Returns
        -------
        Field
            The temperature, for use in rates and coefficients.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm
        >>> class Measured(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         T = grid.given_temperature(lambda z: 600 + 200 * z)
        ...         c = grid.unknown("c", inlet=bedsim.first_kind(1.0))
        ...         return ConvectionTerm(grid.flow(axial=0.5), var=c) == -c * T / 650
        >>> round(bedsim.run(Measured)["c"], 3)
        0.368
        """
        value = converted("The given temperature", value, "K")
        given = as_field(value, "z")
        unknown = self.unknown(wall=_CLOSED, guess=given)
        unknown.conserved = None
        self.equations.append(Transport.local(self, unknown, given - unknown))
        return given

    def flow(self, *, axial: Any, radial: Any = 0.0, conservative: bool | None = None) -> Pair:
        """Make the vector of a `ConvectionTerm`.

        Parameters
        ----------
        axial, radial : float, function or expression
            Superficial velocities in m/s. They may depend on position, time and the unknowns.
            With a negative axial velocity, the inlet is at the far end of the tube.
        conservative : bool, optional
            True for FiPy's own form, ∇·(uc). Otherwise the term is u·∇c, so that a uniform value
            stays uniform even in a flow that does not conserve mass. If this is not given and
            the two differ, the run warns.

        Returns
        -------
        Pair
            It can be multiplied, as by ρc_p, and added to another flow.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm
        >>> class Faster(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         c = grid.unknown("c", inlet=bedsim.first_kind(1.0))
        ...         u = grid.flow(axial=2 * self.bed.velocity)
        ...         return ConvectionTerm(u, var=c) == -c
        >>> round(bedsim.run(Faster, velocity=0.25)["c"], 3)
        0.368
        """
        if conservative is not None:
            conservative = flag("conservative", conservative)
        return Flow(as_field(radial), as_field(axial), "flow", conservative)

    def tensor(self, *, radial: Any, axial: Any = 0.0) -> Pair:
        """Make the coefficient of a `DiffusionTerm`.

        Parameters
        ----------
        radial, axial : float, function or expression
            Conductivities in W/(m K), or dispersion coefficients in m²/s.

        Returns
        -------
        Pair
            It can be multiplied, and added to another tensor.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm, DiffusionTerm
        >>> class Dispersed(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         c = grid.unknown("c", inlet=bedsim.danckwerts(1.0))
        ...         D = grid.tensor(radial=1e-3, axial=0.05)
        ...         u = grid.flow(axial=0.5)
        ...         return ConvectionTerm(u, var=c) == DiffusionTerm(D, var=c) - c
        >>> round(bedsim.run(Dispersed)["c"], 3)
        0.417
        """
        return Pair(as_field(radial), as_field(axial), "tensor")

    def field(self, value: Any, *arguments: Any) -> Field:
        """Make a number, a `Profile` or a function ready for arithmetic and sources.

        Parameters
        ----------
        value : float, Profile or function
            A function's arguments are bound by their names, unless `arguments` are given.
        *arguments : Field
            The field is then `value(*arguments)` point by point: `grid.field(rate, T, X)`.

        Returns
        -------
        Field
            It holds no numbers until the case is solved.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm
        >>> class SecondOrder(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         c = grid.unknown("c", inlet=bedsim.first_kind(1.0))
        ...         rate = grid.field(lambda x: x**2, c)
        ...         return ConvectionTerm(grid.flow(axial=0.5), var=c) == -rate
        >>> round(bedsim.run(SecondOrder)["c"], 3)
        0.5
        """
        return function_field(value, *arguments) if arguments else as_field(value)

    def result(
        self,
        name: str,
        expression: Field,
        *,
        unit: str = "",
        at: Place = "exit",
        scale: float = 0.0,
    ) -> None:
        """Add a result, such as a yield.

        Parameters
        ----------
        name : str
            One word.
        expression : Field
            Of the unknowns' mean-cup values.
        unit : str
            For the summary and the files.
        at : {"exit", "along", "start", "end", "highest", "lowest", "hot_spot", "mean"}
            "exit" gives a number and a curve along z, and "along" the curve alone. The others
            give a number alone. "hot_spot" takes the local values there, or at the cold spot of
            an endothermic bed, and the tolerance does not apply to it. "mean" averages the local
            values over the volume of the bed, and of its particles if they are resolved.
        scale : float
            The least size to which its tolerance is relative, such as 1 for a fraction.

        Examples
        --------
        >>> import bedsim
        >>> from fipy import ConvectionTerm
        >>> class Converted(bedsim.Case):
        ...     def declare(self, make_grid):
        ...         grid = make_grid()
        ...         c = grid.unknown("c", inlet=bedsim.first_kind(1.0))
        ...         grid.result("conversion", 1 - c)
        ...         return ConvectionTerm(grid.flow(axial=0.5), var=c) == -c
        >>> round(bedsim.run(Converted)["conversion"], 3)
        0.632
        """
        if not name.isidentifier() or name in self.results:
            raise InputError(f"A result needs a new one-word name, not {name!r}.")
        if at not in get_args(Place):
            raise InputError(f"A result cannot be at {at!r}. {suggest(at, get_args(Place))}")
        least = float(number(f"The scale of {name}", scale, "non-negative"))
        self.results[name] = Report(as_field(expression), unit, at, least)

    @cached_property
    def mesh(self) -> Any:
        """The FiPy mesh, for FiPy's own variables. The case is then declared once per grid."""
        mesh = self._build_mesh(self)
        mesh.from_bedsim = True
        return mesh

    @property
    def uses_mesh(self) -> bool:
        return "mesh" in self.__dict__


def _is_kelvin(unit: str) -> bool:
    return unit.strip(" []()").lower() in KELVIN


def _position(name: str, value: Any) -> float:
    return float(number(name, value, "real", "m"))


def _positions(name: str, values: Any) -> list[float]:
    """One position or several, in m."""
    values = converted(name, values, "m")
    is_one = isinstance(values, str) or not np.iterable(values)
    return [_position(name, value) for value in ([values] if is_one else values)]


def _numbers_of(value: Any, side: str) -> list[BuilderNumber]:
    if not isinstance(value, Surroundings):
        return [BuilderNumber(f"The temperature of the {side}", value, "K")]
    return [
        BuilderNumber(f"The temperature beyond the {side}", value.temperature, "K"),
        *(BuilderNumber(f"The thickness of the {side}", x.thickness, "m") for x in value.layers),
        *(
            BuilderNumber(f"The initial temperature beyond the {side}", initial, "K")
            for initial in (value.initial, *(layer.initial for layer in value.layers))
        ),
    ]


def cylindrical_mesh(r: np.ndarray, z: np.ndarray) -> Any:
    """The FiPy mesh whose faces lie at r and z."""
    origin = ((r[0],), (z[0],))
    mesh = fipy.CylindricalGrid2D(
        dr=np.diff(r), dz=np.diff(z), origin=origin, communicator=fipy.serialComm
    )
    mesh.lines = (r, z)
    return mesh
