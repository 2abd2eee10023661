"""A coefficient that varies with position and knows where it is not smooth."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from bedsim.errors import InputError
from bedsim.support.functions import binding
from bedsim.support.functions.interpolators import by_points
from bedsim.support.functions.pointwise import Pointwise
from bedsim.support.quantities import units

Positions = Sequence[float] | np.ndarray
Axis = Literal["r", "z", "t", "T"]
_SIDES = {"r": "radial", "z": "axial", "t": "time"}
_UNITS = {"r": "m", "z": "m", "t": "s", "T": "K"}


class _Unstated(str):
    """The default of `along`. It equals "r", but shows that the user did not choose it."""


_UNSTATED = cast(Literal["r"], _Unstated("r"))


@dataclass(frozen=True, eq=False)
class Profile:
    """A coefficient that varies, with the positions at which it is not smooth.

    Parameters
    ----------
    function : callable
        The value at given coordinates.
    along : {"r", "z", "rz", "t", "T"}, optional
        The function's arguments: radius and depth in m, time in s, or temperature in K. If it is
        left out, the names of the arguments or the breaks decide. Failing that, the profile lies
        along z on the wall and along r elsewhere.
    radial_breaks, axial_breaks : array_like, optional
        Jumps and sharp kinks, in m. The grid puts a face on each.
    radial_knots, axial_knots : array_like, optional
        The rows of a table, in m. Integrals are split there, but they need no face.
    period : float, optional
        The length in m after which the axial breaks and knots repeat, counted from z = 0.
    source : str, optional
        Where the profile came from, for a run's summary.
    time_breaks, time_knots : array_like, optional
        The same as the other breaks and knots, in s.

    Examples
    --------
    >>> import numpy as np
    >>> from bedsim import Profile
    >>> ramp = Profile(lambda z: np.minimum(z / 0.2, 1), axial_breaks=[0.2])
    >>> ramp.along, ramp([0.1, 0.4])
    ('z', array([0.5, 1. ]))
    """

    function: Callable[..., Any]
    along: Axis | Literal["rz"] = _UNSTATED
    radial_breaks: Positions = ()
    axial_breaks: Positions = ()
    radial_knots: Positions = ()
    axial_knots: Positions = ()
    period: float | None = None
    source: str = ""
    time_breaks: Positions = ()
    time_knots: Positions = ()
    _span = cast("tuple[float, float] | None", None)
    """The first and last position of a table or a step."""

    def __post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(
                "Profile takes a function. For a table, use Profile.table(positions, values)."
            )
        if not self._is_stated:
            object.__setattr__(self, "along", self._evident_axis())
        elif self.along not in ("r", "z", "rz"):
            object.__setattr__(self, "along", _checked(self.along))

    @property
    def _is_stated(self) -> bool:
        return not isinstance(self.along, _Unstated)

    def _evident_axis(self) -> str:
        """The axis that the function's arguments or the breaks name, or else the default."""
        names = binding.required_arguments(self.function)
        senses = "".join(binding.meaning(name) or "?" for name in names)
        if senses in ("r", "z", "rz", "t", "T"):
            return senses
        if len(names) > 1:
            raise InputError(
                f"A Profile cannot tell the axes of {binding.label(self.function)}. Call its "
                'arguments r and z, in that order, or give along="rz".'
            )
        marked = [axis for axis in _SIDES if self._positions(axis).size]
        return marked[0] if len(marked) == 1 else _UNSTATED

    def _positions(self, axis: str) -> np.ndarray:
        """The breaks and knots along one axis."""
        side = _SIDES[axis]
        return np.concatenate((getattr(self, f"{side}_breaks"), getattr(self, f"{side}_knots")))

    def _turned(self) -> Profile:
        """A profile whose axis was not stated, laid along z."""
        turned = replace(
            self,
            along="z",
            radial_breaks=(),
            radial_knots=(),
            axial_breaks=self.radial_breaks,
            axial_knots=self.radial_knots,
        )
        object.__setattr__(turned, "_span", self._span)
        return turned

    @property
    def _is_users(self) -> bool:
        """Whether the function was written outside bedsim, and so may not take arrays."""
        return not (getattr(self.function, "__module__", None) or "").startswith("bedsim.")

    @cached_property
    def _on_arrays(self) -> Callable[..., Any]:
        return Pointwise(by_points(self.function)) if self._is_users else self.function

    def __call__(self, *position: ArrayLike) -> np.ndarray:
        """Evaluate the profile.

        Parameters
        ----------
        *position : array_like
            One array for each letter of `along`, in m, s or K. They broadcast.

        Returns
        -------
        numpy.ndarray
            The values.

        Examples
        --------
        >>> Profile(lambda r, z: r + z)([0.01, 0.02], 0.5)
        array([0.51, 0.52])
        """
        arrays = [np.asarray(x, dtype=float) for x in position]
        values = np.asarray(self._on_arrays(*arrays))
        return values if values.ndim else np.full(np.broadcast(*arrays).shape, values)

    def _no_arithmetic(self, other: object) -> Any:
        """Only a field knows on which axis a profile ends up, so the arithmetic is left to it."""
        if isinstance(other, int | float | Profile):
            raise TypeError("A Profile takes no arithmetic until grid.field(...) is put around it.")
        return NotImplemented

    __add__ = __radd__ = __sub__ = __rsub__ = _no_arithmetic
    __mul__ = __rmul__ = __truediv__ = __rtruediv__ = __pow__ = _no_arithmetic

    @classmethod
    def step(
        cls, at: float | str, before: float | str, after: float | str, along: Axis = _UNSTATED
    ) -> Profile:
        """Make a profile that jumps from one value to another.

        Each number may come with its unit, as in `Profile.step("5 min", "20 °C", "250 °C")`. A
        position that is a time or a temperature states the axis.

        Parameters
        ----------
        at : float
            The position of the jump, in m (s along "t", K along "T").
        before, after : float
            The value up to `at`, and the value from there on.
        along : {"r", "z", "t", "T"}, optional
            The axis: by default z on the wall, and r elsewhere.

        Returns
        -------
        Profile

        Examples
        --------
        >>> from bedsim import Profile
        >>> Profile.step(0.02, 1.2, 0.3)([0.01, 0.024])
        array([1.2, 0.3])
        """
        along = _axis_of_unit(at, along)
        where = float(_in_si("The step's position", at, _UNITS[_checked(along)]))
        first, second = (float(_in_si("The step's value", value)) for value in (before, after))
        return cls._along_one_axis(
            lambda x: np.where(x < where, first, second), along, (where,), ()
        )

    @classmethod
    def table(
        cls,
        positions: ArrayLike,
        values: ArrayLike,
        along: Axis = _UNSTATED,
        source: str = "table",
    ) -> Profile:
        """Make a profile of straight lines between rows, with the end values beyond them.

        The numbers may come with units, as for `step`.

        Parameters
        ----------
        positions : array_like
            The rows' positions, in m (s along "t", K along "T"). A position that is given twice
            is a step, from its first value to its second.
        values : array_like
            One value for each position.
        along : {"r", "z", "t", "T"}, optional
            The axis: by default z on the wall, and r elsewhere.
        source : str, optional
            Where the table came from, for a run's summary.

        Returns
        -------
        Profile

        Examples
        --------
        >>> from bedsim import Profile
        >>> Profile.table([0, 0.5], [333, 283], along="z")([0.1, 0.7])
        array([323., 283.])
        """
        along = _axis_of_unit(positions, along)
        x = _in_si("The table's position", positions, _UNITS[_checked(along)])
        y = _in_si("The table's value", values)
        if x.ndim != 1 or x.shape != y.shape or x.size == 0:
            raise InputError("A table needs one value for each position, and at least one row.")
        if not (np.isfinite(x).all() and np.isfinite(y).all()):
            raise InputError("A table's positions and values must all be finite numbers.")
        order = np.argsort(x, kind="stable")
        x, y = x[order], y[order]
        return cls._along_one_axis(
            lambda at: np.interp(at, x, y), along, x[1:][np.diff(x) == 0], x, source
        )

    @classmethod
    def _along_one_axis(
        cls,
        function: Callable[..., Any],
        along: Axis,
        breaks: Positions,
        knots: Positions,
        source: str = "",
    ) -> Profile:
        axis = _checked(along)
        side = _SIDES.get(axis)
        marks: dict[str, Any] = {f"{side}_breaks": breaks, f"{side}_knots": knots} if side else {}
        profile = cls(function, axis, source=source, **marks)
        object.__setattr__(profile, "_span", (min((*breaks, *knots)), max((*breaks, *knots))))
        if isinstance(along, _Unstated):
            object.__setattr__(profile, "along", along)
        return profile


def _in_si(name: str, values: Any, unit: str | None = None) -> np.ndarray:
    """A number or several, of which any may have a unit. NumPy would drop that of a quantity."""
    if isinstance(values, list | tuple):
        values = [units.converted(name, value, unit) for value in values]
    try:
        return np.asarray(units.converted(name, values, unit), dtype=float)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, with or without a unit.") from None


def _axis_of_unit(positions: Any, along: Axis) -> Axis:
    """The axis that is stated, by `along` or else by positions in a unit of time or temperature."""
    first = positions[0] if isinstance(positions, list | tuple) and positions else positions
    if along is not _UNSTATED or not units.has_unit(first):
        return along
    unit = units.si_unit(first)
    return "t" if unit == "s" else "T" if unit == "K" else along


def _checked(along: Any) -> Any:
    """The axis under its one-letter name."""
    axis = binding.meaning(str(along))
    if axis is None:
        raise InputError(f'This Profile lies along "r", "z", "t" or "T", not {along!r}.')
    return axis
