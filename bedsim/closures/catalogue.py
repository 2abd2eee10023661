"""Find closures by name, compare them on one bed, and list them for the manual."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bedsim.closures import _registry
from bedsim.closures._closure import Closure, inside, radial, require_single
from bedsim.closures._constants import as_text
from bedsim.closures._families import FAMILIES, Family, built_in, module_of
from bedsim.errors import ConvergenceError, InputError, collect_warnings, suggest
from bedsim.support.functions import binding
from bedsim.support.functions.profile import Profile

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = [
    "FAMILIES",
    "Closure",
    "Family",
    "ProfileValues",
    "Row",
    "find",
    "markdown",
    "members",
    "survey",
]

Named = Mapping[tuple[str, str], Callable[..., Any]]
"""Users' closures, by their family and by the text that named them."""
_carried: ContextVar[Named | None] = ContextVar("closures", default=None)


class _FromFile(str):
    """Text from a table or a saved file. As a closure's name, it may not cause code to be run."""


def from_file(values: Mapping[str, Any]) -> dict[str, Any]:
    """Mark parameters that were read from a table or a saved file, before any case gets them."""
    return {name: _FromFile(x) if isinstance(x, str) else x for name, x in values.items()}


@contextmanager
def using(named: Named) -> Iterator[None]:
    """In this block, names mean the closures that they meant where and when a study began."""
    token = _carried.set(named)
    try:
        yield
    finally:
        _carried.reset(token)


def members(family: str) -> dict[str, Callable[..., Any]]:
    """The closures of one family: the built-in ones, those of installed packages, and your own.

    Parameters
    ----------
    family : str
        A key of `FAMILIES`, such as "wall" or "conductivity".

    Returns
    -------
    dict
        The functions by name. Each has its record in the attribute ``closure``.

    Examples
    --------
    >>> from bedsim.closures.catalogue import members
    >>> "martin_nilles" in members("wall")
    True
    """
    shipped = built_in(family)
    _registry.load_installed()
    return shipped | _registry.registered[family]


def find(family: str, name: str, folder: str | Path = "") -> Callable[..., Any]:
    """Look up a closure by name.

    Parameters
    ----------
    family : str
        A key of `FAMILIES`, such as "wall" or "conductivity".
    name : str
        Its name, whatever the letter case, hyphens or umlauts. "mylab.py:smith" runs that file,
        and "mylab:smith" imports that module, to find the function.
    folder : str or path, optional
        Where such a file is looked for. By default it is the working folder.

    Returns
    -------
    function
        The closure.

    Examples
    --------
    >>> from bedsim.closures.catalogue import find
    >>> find("wall", "Martin-Nilles").closure.source
    'Martin and Nilles (1993)'
    """
    tidy = name.strip().lower().translate(str.maketrans("-– ü", "___u", "'"))
    known = built_in(family) | _registry.registered[family]
    tidy = tidy.removeprefix(f"{module_of(family)}.")
    is_data = isinstance(name, _FromFile)
    if is_data and _registry.names_code(name):
        raise InputError(
            f"{name} would run code, so it is not taken from a table or a saved file. Give it on "
            "the command line, in Python or in a case file."
        )
    if carried := (_carried.get() or {}).get((family, name)):
        return carried
    if _registry.names_code(name):
        function = _registry.load(name, Path(folder))
        if (record := getattr(function, "closure", None)) and record.family != family:
            raise InputError(f"{name} is a {record.family} closure, not a {family} one.")
        return function
    if tidy not in known and not is_data:
        known = members(family)
    if tidy not in known:
        own = " If it is your own, import its module first." if is_data else ""
        raise InputError(f"There is no {family} closure {name!r}. {suggest(tidy, known)}{own}")
    return known[tidy]


def paired(default: Any, others: Iterable[Any]) -> Any:
    """The form of a default wall closure that goes with the others: with radiation if they do."""
    if any(other.closure.radiates for other in others):
        return built_in("wall").get(f"{default.closure.name}_radiation", default)
    return default


class ProfileValues(NamedTuple):
    """Three values that sum up a profile across the tube, in the profile's unit.

    Parameters
    ----------
    axis, mean, wall : float
        On the axis, averaged over the cross-section, and at the wall.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.catalogue import survey
    >>> voids = next(row.value for row in survey(Bed()) if row.name == "giese")
    >>> round(voids.axis, 3), round(voids.wall, 3)
    (0.4, 0.944)
    """

    axis: float
    mean: float
    wall: float


class Row(NamedTuple):
    """What one closure gives for one bed, as listed by `survey`.

    Parameters
    ----------
    family, name : str
        Which closure it is.
    value : float, ProfileValues or None
        Its value, or None where it cannot apply.
    unit : str
        The value's unit.
    notes : list of str
        Its caveats, or why it cannot apply.
    source : str
        Its authors and year.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.catalogue import survey
    >>> {row.unit for row in survey(Bed()) if row.family == "wall"}
    {'W/(m² K)'}
    """

    family: str
    name: str
    value: float | ProfileValues | None
    unit: str
    notes: list[str]
    source: str


def survey(bed: Bed) -> list[Row]:
    """What every closure gives for one bed.

    Parameters
    ----------
    bed : Bed
        A single bed. Closures that take a temperature get its ``gas_temperature``.

    Returns
    -------
    list of Row
        A row for each closure, family by family.

    Examples
    --------
    >>> from bedsim import Bed
    >>> from bedsim.closures.catalogue import survey
    >>> walls = {row.name: row.value for row in survey(Bed()) if row.family == "wall"}
    >>> round(walls["martin_nilles"])
    159
    """
    require_single("survey", bed)
    return [_row(bed, function) for family in FAMILIES for function in members(family).values()]


def _row(bed: Bed, function: Any) -> Row:
    record = function.closure
    senses = {name: binding.meaning(name) for name in binding.required_arguments(function)[1:]}
    local = {name: bed.gas_temperature for name, sense in senses.items() if sense == "T"}
    others = [name for name in senses if name not in local]
    try:
        with collect_warnings() as caveats:
            if [senses[name] for name in others] not in ([], ["r"]):
                raise InputError(f"It needs {' and '.join(others)}, which only a case can give.")
            value = partial(function, bed, **local) if others else function(bed, **local)
            if callable(value):
                value = _summary(bed, radial(record.name, value))
        notes = [str(caveat) for caveat in caveats]
    except (InputError, ConvergenceError) as error:
        value, notes = None, [str(error)]
    notes = [note.removeprefix(f"{module_of(record.family)}.{record.name}: ") for note in notes]
    return Row(
        record.family, record.name, value, FAMILIES[record.family].unit, notes, record.source
    )


def _summary(bed: Bed, profile: Profile) -> ProfileValues:
    graded = bed.radius - bed.particle_diameter * np.geomspace(1e-4, bed.tube_ratio, 120)
    edges = np.array([0, *inside(bed, *graded, *profile.radial_breaks), bed.radius])
    points, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(edges)[:, None] / 2
    r = edges[:-1, None] + half * (points + 1)
    mean = 2 * np.sum(profile(r) * r * half * weights) / bed.radius**2
    return ProfileValues(float(profile(0.0)), float(mean), float(profile(bed.radius)))


def markdown() -> str:
    """The manual's tables of the built-in closures.

    Returns
    -------
    str
        A table in Markdown for each family, with the formulas, ranges and sources.

    Examples
    --------
    >>> from bedsim.closures.catalogue import markdown
    >>> "Martin and Nilles (1993)" in markdown()
    True
    """
    lines = []
    for name, family in FAMILIES.items():
        lines += [f"### `{name}`: {family.doc}{', ' if family.unit else ''}{family.unit}", ""]
        lines += [f"These are in `closures.{family.module}`.", ""] if family.module else []
        lines += ["| name | what it is | formula | constants | range | source |", "|---" * 6 + "|"]
        lines += [_markdown_row(function) for function in built_in(name).values()]
        lines.append("")
    return "\n".join(lines)


def _markdown_row(function: Any) -> str:
    record = function.closure
    parameters = [
        p for p in inspect.signature(function).parameters.values() if p.name != "constants"
    ]
    arguments = ", ".join(p.name + ("=…" if p.kind is p.KEYWORD_ONLY else "") for p in parameters)
    cells = (
        f"`{record.name}({arguments})`",
        function.__doc__.splitlines()[0].replace(f", in {FAMILIES[record.family].unit}", ""),
        record.formula,
        as_text(record.constants),
        record.validity,
        f"{record.source}; {record.status}",
    )
    return "| " + " | ".join(cell.replace("*", r"\*") for cell in cells) + " |"
