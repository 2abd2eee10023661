"""A case's own parameters: numbers, closures chosen by name, functions and files."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bedsim.closures import catalogue
from bedsim.errors import InputError, warn
from bedsim.support.quantities import spelling, units
from bedsim.support.quantities.domains import Domain, check

_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DIFFERENCE = (
    "rise|differences?|delta|δ|dt|drop|excess|approach|amplitude|span|step|jump|offset|swing|margin"
    "|increase|change|sigma|superheat|subcooling"
)
"""Earlier releases took these words to mark a difference. They now choose only the reading that
is used, with a warning, until the user states one. Do not add to them."""


class Recorded(str):
    """The name under which a result records a function that it was given. It can stand for it."""

    function: Any

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)  # The function may be one that cannot be pickled.


@dataclass(frozen=True, eq=False)
class Parameter:
    """What `parameter` declares. On a case, it reads as the value in use."""

    default: Any
    unit: str = ""
    doc: str = ""
    domain: Domain = "real"
    family: str | None = None
    choices: Sequence[Any] | None = None
    same_as: str | None = None
    name: str = ""
    difference: bool | None = None
    written: Any = None
    """The default as it was written, if it had a unit."""

    def __get__(self, case: Any, owner: type | None = None) -> Any:
        return self if case is None else case._resolve(self)

    @property
    def is_file(self) -> bool:
        return self.name.endswith("_file")

    @property
    def is_numeric(self) -> bool:
        """Whether it takes any number in its domain, so that it can be fitted or swept."""
        is_word = isinstance(self.default, bool | str) and self.family is None
        return not (self.is_file or is_word or self.choices)

    @property
    def is_difference(self) -> bool | None:
        """Whether 1 °C is 1 K here: as stated, or else as the name or `doc` suggests, or None."""
        if self.difference is not None:
            return self.difference
        for text in (self.name, self.doc):
            words = re.findall("[a-z]+|δ", text.lower())
            marks = [i for i, word in enumerate(words) if re.fullmatch(_DIFFERENCE, word)]
            levels = [i for i, word in enumerate(words) if "temp" in word or word == "t"]
            if marks or levels:
                is_apart = text is self.name and levels and marks and marks[0] > levels[-1] + 1
                return bool(marks) and not is_apart
        return None

    def doubt_difference(self, value: Any) -> None:
        """Warn that a value in °C has two readings, unless the user has said which is meant."""
        last = self.name.lower().rpartition("_")[2]
        plain_endings = ("rise", "difference") if self.is_difference else ("temperature",)
        if self.difference is None and last not in plain_endings:
            kinds = "a temperature", "a difference"
            taken, other = kinds[::-1] if self.is_difference else kinds
            if units.has_unit(value):
                taken += f", {self._number(value):g} {self.unit}"
            warn(
                f"{self.name} = {value} is taken as {taken}, but could be {other}. Give it in K, "
                "or declare it as parameter(..., difference=True) or difference=False."
            )

    def check_reading(self, value: Any) -> None:
        """Call `doubt_difference` if the value would be another number as a difference."""
        if units.has_unit(value) and not (isinstance(value, str) and is_number(value)):
            one, other = (
                units.convert(self.name, value, self.unit, difference=x) for x in (True, False)
            )
            if one != other:
                self.doubt_difference(value)

    def _number(self, value: Any) -> float:
        is_difference = units.has_unit(value) and bool(self.is_difference)
        return number(self.name, value, self.domain, self.unit, difference=is_difference)

    def named(self, name: str, others: dict[str, Parameter]) -> Parameter:
        if self.same_as is None:  # An infinite duration asks for the steady state.
            domain: Domain = "non-negative or inf" if name == "duration" else self.domain
            return replace(self, name=name, domain=domain).with_default(self.default)
        if self.same_as not in others:
            raise InputError(f"{name} follows {self.same_as}, which must be declared above it.")
        return replace(
            others[self.same_as],
            name=name,
            doc=self.doc,
            default=None,
            written=None,
            same_as=self.same_as,
        )

    def with_default(self, default: Any) -> Parameter:
        """A copy with this default. One that has a unit is converted, and may bring the unit."""
        is_text = self.is_file or self.choices or not units.has_unit(default)
        if is_text or not (self.unit or states_quantity(default)):
            return replace(self, default=default, written=None)
        unit = self.unit or units.si_unit(default) or ""
        value = number(self.name, default, self.domain, unit, difference=bool(self.is_difference))
        return replace(self, default=value, unit=unit, written=default)

    def accept(self, value: Any, folder: str | Path = "") -> Any:
        """Check a given value. Text, as from the command line, is read as this parameter's kind.

        A closure's file, as in "mylab.py:smith", is looked for in `folder`.
        """
        value = value.function if isinstance(value, Recorded) else value
        if self.is_file:
            if not isinstance(value, str | os.PathLike) or not str(value):
                raise InputError(f"{self.name} must be the path of a file, not {value!r}.")
            return os.fspath(value)
        if self.choices:
            for choice in self.choices:
                if value == choice or str(value).lower() in (str(choice).lower(), f"{choice}.0"):
                    return choice
            allowed = " or ".join(str(choice) for choice in self.choices)
            raise InputError(f"{self.name} must be {allowed}, not {value}.")
        if isinstance(self.default, bool):
            if str(value).lower() not in _TRUTH:
                raise InputError(f"{self.name} must be true or false, not {value!r}.")
            return _TRUTH[str(value).lower()]
        if not self.is_numeric or callable(value):
            return value
        if isinstance(value, str) and self.family and not is_numeric_text(value):
            try:
                return catalogue.find(self.family, value, folder)
            except InputError as error:
                raise InputError(f"{self.name}: {error}") from None
        accepted = self._number(value)
        self.check_reading(value)
        return accepted


def parameter(
    default: Any = None,
    unit: str = "",
    doc: str = "",
    *,
    domain: Domain | None = None,
    family: str | None = None,
    choices: Sequence[Any] | None = None,
    same_as: str | None = None,
    difference: bool | None = None,
) -> Any:
    """Declare a parameter of a case, which `--set` and `run` can change.

    Parameters
    ----------
    default : float, str, quantity or callable, optional
        A number, a number with its unit such as "2 mm", a closure, or a function of `bed`, other
        parameters, `r`, `z` or `T`. A parameter whose name ends in `_file` is a path.
    unit : str, optional
        The unit in which the case reads the value. Values given in another are converted to it.
        By default it is the family's, or the SI unit of a default that has a unit.
    doc : str, optional
        A few words for `--help`.
    domain : {"positive", "non-negative", "real", "fraction", "non-negative or inf"}, optional
        The values allowed. By default it is the family's; otherwise a positive default stays
        positive, and a zero one non-negative.
    family : str, optional
        The family of closures whose members can be chosen by name. A closure brings its own.
    choices : sequence, optional
        The only values allowed.
    same_as : str, optional
        A parameter to follow until this one is set.
    difference : bool, optional
        For a parameter in kelvin: True if it is a temperature difference, so that "20 °C" is 20 K,
        and False if it is a temperature, so that "20 °C" is 293.15 K. If it is left out, a value
        in °C or °F gives a warning, unless the name ends in `temperature`, `rise` or `difference`.

    Returns
    -------
    Parameter
        A class attribute, which reads on a case as the value in use.

    Examples
    --------
    >>> from bedsim import Case, parameter
    >>> class Lined(Case):
    ...     lining = parameter("2 mm", doc="thickness of the lining")
    >>> Lined().lining, Lined(lining="0.5 in").lining
    (0.002, 0.0127)
    """
    if family is None and hasattr(default, "closure"):
        family = default.closure.family
    if family is not None:
        if family not in catalogue.FAMILIES:
            raise InputError(f"No family {family!r}. Choose from: {', '.join(catalogue.FAMILIES)}.")
        kin = catalogue.FAMILIES[family]
        unit, doc, domain = unit or kin.unit, doc or kin.doc, domain or kin.domain
    size = default
    if domain is None and not choices and states_quantity(default):
        target = unit or units.si_unit(default) or ""
        size = units.convert("The default", default, target, difference=bool(difference))
    if domain is None and isinstance(size, int | float) and 0 <= size < float("inf"):
        domain = "positive" if size > 0 else "non-negative"
    return Parameter(
        default, unit, doc, domain or "real", family, choices, same_as, difference=difference
    )


def describe(function: Any) -> str:
    """Where a coefficient came from, in a few words."""
    if hasattr(function, "closure"):
        return f"{function.closure.name}, {function.closure.source}"
    name = getattr(function, "source", None) or getattr(function, "__name__", "<")
    return "your function" if name.startswith("<") else name


def is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def is_numeric_text(text: str) -> bool:
    """Whether the text is meant as a number, with or without a unit, and not as a name."""
    return is_number(text) or units.has_unit(text) or units.has_decimal_comma(text)


def states_quantity(value: Any) -> bool:
    """Whether a default is a number with a unit, such as "2 mm", and not a word such as "2d"."""
    if not isinstance(value, str):
        return units.is_quantity(value) and getattr(value.magnitude, "ndim", 0) == 0
    parts = units.split(value)
    is_marked = parts and (spelling.is_usual(parts[1]) or " " in value or "/" in value)
    return bool(is_marked) and units.si_unit(value) is not None


def number(
    name: str, value: Any, domain: Domain, unit: str = "", *, difference: bool = False
) -> float:
    """One number in its domain and in `unit`, from a number, a quantity or text such as "5 mm".

    With `difference`, a degree Celsius is one kelvin.
    """
    if type(value) not in (float, int):
        value = _read(name, value, unit, difference)
    try:
        check(name, value, domain)
    except InputError as error:
        raise InputError(f"{error}{_likely_cause(value, domain, unit, difference)}") from None
    return value if isinstance(value, units.Stated) else float(value)


def _read(name: str, value: Any, unit: str, difference: bool) -> float:
    if units.has_unit(value) and not (isinstance(value, str) and is_number(value)):
        value = units.convert(name, value, unit, difference=difference)
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    if units.has_decimal_comma(value):
        raise InputError(f"{name} = {value} {units.comma_advice(value)}")
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_real or isinstance(value, str) and is_number(value)):
        how = f"in {unit} or followed by its unit" if unit else "with a decimal point"
        raise InputError(f"{name} must be one number, {how}: not {value!r}.")
    return value if isinstance(value, units.Stated) else float(value)


def _likely_cause(value: float, domain: Domain, unit: str, difference: bool) -> str:
    if isinstance(value, units.Stated):
        return f" That is its value in {unit}." if unit else ""
    if unit == "K" and not difference and -units.ZERO_CELSIUS < value <= 0:
        return f' It is in K. If you mean °C, write "{value:g} °C".'
    is_percentage = domain == "fraction" and 1 < value < 100
    return f' If you mean per cent, write "{value:g} %".' if is_percentage else ""
