"""What makes a function a closure: its record, its range checks and its arguments."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from math import inf
from typing import TYPE_CHECKING, Any, NamedTuple, ParamSpec, Protocol, TypeVar, cast

import numpy as np

from bedsim.closures._constants import Constant, as_text, constants_in
from bedsim.closures._documentation import ARGUMENTS, docstring
from bedsim.closures._families import FAMILIES, module_of
from bedsim.errors import InputError, RangeWarning, collect_warnings, warn
from bedsim.support.functions.profile import Profile
from bedsim.support.quantities.domains import Domain, check
from bedsim.support.quantities.units import is_quantity
from bedsim.symbolic import Symbol

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

Values = Any  # a float, or an array of them
Radial = Profile | Callable[[Any], Any] | float | None
P = ParamSpec("P")
R = TypeVar("R", covariant=True)

SEEN = "from transcriptions of the original"
_SYMBOLS = {"tube_ratio": "N", "reynolds": "Re", "peclet": "Pe", "prandtl": "Pr", "porosity": "ε"}


class Range(NamedTuple):
    """A stated limit. `breach` says how a bed falls outside it, or gives ""."""

    text: str
    breach: Callable[[Bed], str]


def between(quantity: str, low: float = -inf, high: float = inf) -> Range:
    """Limits on one of the bed's attributes."""
    symbol = _SYMBOLS.get(quantity, quantity)
    text = f"{symbol} ≥ {low:g}" if high == inf else f"{symbol} ≤ {high:g}"
    if -inf < low and high < inf:
        text = f"{low:g} ≤ {text}"

    def breach(bed: Bed) -> str:
        value: Any = getattr(bed, quantity, None)
        if isinstance(value, np.ndarray):
            least, most = value.min(initial=inf), value.max(initial=-inf)
        elif isinstance(value, float):
            least = most = value
        else:
            raise InputError(
                f"A range is given for {quantity}, which is not one of a bed's numbers. Use a "
                f"name such as {', '.join(_SYMBOLS)}."
            )
        if low * (1 - 1e-12) <= least and most <= high * (1 + 1e-12):
            return ""
        return f"{quantity} is {least if least < low else most:.4g}, outside {text}"

    return Range(text, breach)


def _not_spheres(bed: Bed) -> str:
    return "" if bed.spherical else f"shape is {bed.shape}, but it is for spheres"


_FOR_SPHERES, _FOR_OTHERS = between("tube_ratio", 4), between("tube_ratio", 2)
SPHERES = Range("spheres", _not_spheres)
#: How far down in N Dixon (1997) found the correlations that he tested to be acceptable.
WIDE_ENOUGH = Range(
    "N ≥ 4 (2 if not spheres)",
    lambda bed: (_FOR_SPHERES if bed.spherical else _FOR_OTHERS).breach(bed),
)


@dataclass(frozen=True)
class Closure:
    """The record of a correlation, which each closure has as its attribute `closure`.

    Parameters
    ----------
    family, name : str
        What `catalogue.find` knows it by.
    source, formula : str
        Its authors, and its equation.
    status : str
        Where the formula was confirmed, if anywhere.
    ranges : tuple
        Its stated limits, which `validity` puts into words.
    radiates : bool, optional
        Whether it includes radiation between the particles.
    constants : dict, optional
        The published value of each constant in the formula, by name.

    Examples
    --------
    >>> from bedsim import closures
    >>> closures.particle.wakao_kaguei.closure.validity
    '3 ≤ Re ≤ 3000'
    """

    family: str
    name: str
    source: str
    formula: str
    status: str
    ranges: tuple[Range, ...]
    radiates: bool = False
    constants: dict[str, Constant] = field(default_factory=dict, compare=False)

    @property
    def validity(self) -> str:
        """The stated limits, in words."""
        return "; ".join(limit.text for limit in self.ranges) or "none stated"


class ClosureFunction(Protocol[P, R]):
    closure: Closure

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R: ...


def published(
    family: str,
    source: str,
    formula: str,
    status: str,
    *ranges: Range,
    radiates: bool = False,
    shares: Callable[..., Any] | None = None,
) -> Callable[[Callable[P, R]], ClosureFunction[P, R]]:
    """Make a built-in closure, and write its docstring.

    It also has the constants of the function that it `shares`, and passes them on as `**constants`.
    """

    def decorate(function: Callable[P, R]) -> ClosureFunction[P, R]:
        constants = (constants_in(shares) if shares else {}) | constants_in(function)
        name = function.__name__
        record = Closure(family, name, source, formula, status, ranges, radiates, constants)
        checked = with_checks(function, record)
        unit, _, quantity, _ = FAMILIES[family]
        returns = f"The {quantity}{', in ' if unit else ''}{unit}."
        notes = f"{formula}\n\nSource: {source}; {status}.\nRange: {record.validity}."
        listed = as_text(constants)
        checked.__doc__ = docstring(function, module_of(family), returns, notes, listed)
        return cast(ClosureFunction[P, R], checked)

    return decorate


def with_checks(
    function: Callable[..., Any],
    record: Closure,
    context: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Callable[..., Any]:
    """Attach the record, check the ranges on each call, and tidy what is returned."""
    label = f"{module_of(record.family)}.{record.name}"

    @functools.wraps(function)
    def checked(bed: Bed, *args: Any, **kwargs: Any) -> Any:
        if not hasattr(bed, "array_shape"):
            raise InputError(f"{label} takes a Bed, as in {label}(Bed(reynolds=200)).")
        kwargs = {n: x for n, x in kwargs.items() if x is not None or n not in record.constants}
        if bed.array_shape is None:  # It is being traced. Its ranges were checked on the feed.
            return function(bed, *args, **kwargs)
        # A function that fails on arrays is tried again point by point, so its error must stay.
        has_arrays = bed.array_shape or any(
            isinstance(x, np.ndarray | Symbol) for x in (*args, *kwargs.values())
        )
        with collect_warnings() as caveats, nullcontext() if has_arrays else context():
            check_ranges(label, bed, record.ranges)
            value = _tidied(function(bed, *args, **kwargs), bed, record.source)
        for caveat in caveats:
            warn(str(caveat), type(caveat))
        return value

    del vars(checked)["__wrapped__"]  # Those who read signatures would look past the new one.
    vars(checked).update(closure=record, __signature__=_signature(function, record))
    return checked


def _tidied(value: Any, bed: Bed, source: str) -> Any:
    if isinstance(value, Profile):
        return replace(value, source=source)
    if callable(value) or is_quantity(value):
        return value
    if bed.array_shape:
        return value + np.zeros(bed.array_shape)
    return value if isinstance(value, np.ndarray) and value.ndim else float(value)


def _signature(function: Callable[..., Any], record: Closure) -> inspect.Signature:
    """The signature with the constants as `**constants`.

    A case fills a function's arguments by name. This keeps its own `n` or `K1` out of a closure's.
    """
    signature = inspect.signature(function)
    shown = [
        argument
        for name, argument in signature.parameters.items()
        if argument.kind is not argument.VAR_KEYWORD
        and (name in ARGUMENTS or name not in record.constants)
    ]
    if record.constants.keys() - ARGUMENTS.keys():
        shown.append(inspect.Parameter("constants", inspect.Parameter.VAR_KEYWORD))
    return signature.replace(parameters=shown)


def check_ranges(label: str, bed: Bed, ranges: tuple[Range, ...]) -> None:
    """Give one warning for all the limits that the bed breaches."""
    breaches = [breach for limit in ranges if (breach := limit.breach(bed))]
    if breaches:
        warn(f"{label}: {'; '.join(breaches)}.", RangeWarning)


def number(name: str, value: Any, domain: Domain = "positive") -> Values:
    """An argument that must be a number or an array of them."""
    if isinstance(value, Symbol):
        return value
    if callable(value):
        raise InputError(
            f"This correlation needs {name} as one number, not as a profile or a function. "
            f"Set {name} to a number, or choose another correlation."
        )
    check(name, value, domain)
    return float(value) if isinstance(value, float | int) else np.asarray(value, dtype=float)[()]


def radial(name: str, value: Radial) -> Profile:
    """An argument that may be a number, a function of r or a profile, as a profile of r."""
    if callable(value):
        profile = value if isinstance(value, Profile) else Profile(value)
        if profile.along != "r":
            raise InputError(f"This correlation needs {name} as a function of r alone.")
        return profile
    level = number(name, value, "real")
    require_single(name, level)
    return Profile(lambda r: np.full_like(r, level))


def require_single(name: str, *values: Any) -> None:
    """Refuse arrays, and beds that hold them, where the result is one profile."""
    others = (x for x in values if type(x) is not float)
    if any(getattr(x, "array_shape", ()) or np.ndim(x) for x in others):
        raise InputError(f"{name}: a profile is for one bed at a time. Give numbers, not arrays.")


def inside(bed: Bed, *radii: float) -> tuple[float, ...]:
    """Those radii that lie between the axis and the wall, in order."""
    return tuple(sorted({float(r) for r in radii if 0 < r < bed.radius}))
