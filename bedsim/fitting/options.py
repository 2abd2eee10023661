"""What a fit is asked to do."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from bedsim.errors import InputError
from bedsim.model.inputs.parameters import number
from bedsim.running.run import DEFAULT_TOLERANCE, checked_tolerance, mesh_and_tolerance
from bedsim.support.workers.parallel import checked_jobs

WEIGHTS = ("auto", "sigma", "replicates", "none")
DEFAULT_STARTS = 4
SENSOR_ERRORS = {"position_error": "m", "depth_error": "m", "sensor_error": "K"}
"""The errors that several readings share, with their units."""
ANY_QUANTITY = ""
"""The key of a sigma that was given without the name of a quantity."""
CORRELATION_OPTIONS = ("group_by", "forms", "hold")
_ALWAYS_OPTIONS = (
    "sigma",
    "weights",
    "wall_distance",
    "measured_inlet",
    "starts",
    "tolerance",
    "mesh",
)
"""Every other option gives way to a case's own parameter of the same name."""


@dataclass
class Options:
    """The keywords of `fit`, checked. Numbers may come as text, as from the command line.

    Afterwards `free` includes the names in `per_run`, and `sigma` is a dict by quantity.
    """

    free: Any
    parameters: Mapping[str, Any] = field(default_factory=dict)
    per_run: Any = None
    measured: Any = None
    sigma: Any = None
    weights: str = WEIGHTS[0]
    position_error: Any = None
    depth_error: Any = None
    sensor_error: Any = None
    wall_distance: Any = 0.0
    measured_inlet: bool = False
    starts: Any = DEFAULT_STARTS
    tolerance: Any = DEFAULT_TOLERANCE
    mesh: Any = None
    positions: Any = None
    jobs: Any = None
    together: bool = False
    group_by: Any = None
    forms: Mapping[str, Callable[..., float]] | None = None
    hold: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        self.per_run, self.group_by = (
            names_in("per_run", self.per_run),
            names_in("group_by", self.group_by),
        )
        self.free = tuple(dict.fromkeys([*names_in("free", self.free), *self.per_run]))
        self.measured = names_in("measured", self.measured) or None
        self.parameters = {name: x for name, x in self.parameters.items() if x is not None}
        self.tolerance, self.jobs = checked_tolerance(self.tolerance), checked_jobs(self.jobs)
        self.wall_distance = number("wall_distance", self.wall_distance, "non-negative", "m")
        for name, unit in SENSOR_ERRORS.items():
            if (size := getattr(self, name)) is not None:
                setattr(self, name, number(name, size, "non-negative", unit, difference=True))
        if self.weights not in WEIGHTS:
            raise InputError(f"weights must be one of {', '.join(WEIGHTS)}, not {self.weights!r}.")
        if not isinstance(self.sigma, Mapping):
            self.sigma = {} if self.sigma is None else {ANY_QUANTITY: self.sigma}
        if self.sigma and self.weights not in ("auto", "sigma"):
            raise InputError(f"Weights {self.weights} do not use sigma. Give one or the other.")
        for name in ("forms", "hold"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name} must be a dict, with an entry for each name.")
        starts = number("starts", self.starts, "positive")
        if not starts.is_integer():
            raise InputError(f"starts must be a whole number, not {starts:g}.")
        self.starts = int(starts)
        if self.measured_inlet and self.mesh is not None:
            raise InputError("A measured inlet moves the start of the grid. Leave the mesh out.")
        self.mesh, _ = mesh_and_tolerance(self.mesh, self.tolerance)  # Read once for all solves.

    @property
    def sensor_errors(self) -> dict[str, float]:
        """The standard deviations of the shared errors that are stated and are not zero."""
        return {name: size for name in SENSOR_ERRORS if (size := getattr(self, name))}

    @classmethod
    def from_keywords(
        cls, free: Any, keywords: Mapping[str, Any], declared: Collection[str] = ()
    ) -> Options:
        """Part the options from the parameters. `declared` names the cases' own parameters."""
        names = {each.name for each in fields(cls)} - {"free", "parameters"}
        names -= set(declared) - set(_ALWAYS_OPTIONS)
        parameters = {name: x for name, x in keywords.items() if name not in names}
        return cls(free, parameters, **{name: keywords[name] for name in names & keywords.keys()})


def names_in(option: str, given: Any) -> tuple[str, ...]:
    """The names in a list, or in text with commas between them."""
    words = given.split(",") if isinstance(given, str) else () if given is None else given
    is_list = isinstance(words, Iterable) and not isinstance(words, Mapping)
    words = list(words) if is_list else [None]
    if not all(isinstance(word, str) and "=" not in word for word in words):
        advice = " To choose where one starts, set it like any other parameter."
        raise InputError(
            f"{option} takes names only, in a list or between commas."
            + advice * (option in ("free", "per_run"))
        )
    return tuple(dict.fromkeys(word.strip() for word in words if word.strip()))
