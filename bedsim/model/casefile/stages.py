"""The stages of a run in time, such as a store's charge and discharge."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from bedsim.errors import InputError
from bedsim.model.casefile.case import Case, duration_of
from bedsim.model.equations.problem import Problem
from bedsim.model.inputs.parameters import number
from bedsim.support.quantities.conditions import ConditionLike
from bedsim.support.quantities.domains import flag

LONGEST_STAGE = 1e6
"""In s, which is 11.6 days. A stage that has a condition but no duration must end by then."""
MOST_STAGES = 20
"""In one cycle. Each keeps its own grid, and its own history of the last cycle."""
MOST_CYCLES = 1000


class Stage:
    """One part of a run in time. It starts from the state in which the one before left the bed.

    A case lists its stages in a method `stages`, or `bedsim.run` takes them as `stages=`. Each has
    its own clock, which starts at t = 0.

    Parameters
    ----------
    name : str
        One word. The heat that the gas gives to the bed in this stage is the result `NAME_energy`.
        Stages named "charge" and "discharge" give `charged_energy` and `discharged_energy`.
    duration : float or str, optional
        In s, or with a unit. With neither this nor `until`, it is the case's own `duration`.
    until : str or callable, optional
        A condition on the results that ends the stage, unless its duration is over first. The time
        that it took is the result `NAME_duration`. With no duration, it must be met within 1e6 s.
    reverse : bool
        Whether the gas runs the other way. The coolant and the bed stay as they are.
    **parameters
        The parameters that differ from the run's during this stage. The gas keeps the run's
        `gas_temperature`, and so its properties and mass flux, unless the stage gives another.
        Its flow may be zero, for a bed that stands idle.

    Examples
    --------
    >>> import bedsim
    >>> stages = [
    ...     bedsim.Stage("charge", "3 min"),
    ...     bedsim.Stage("discharge", "3 min", reverse=True, inlet_temperature=283),
    ... ]
    >>> insulated = {"gas_wall_coefficient": 0, "solid_wall_coefficient": 0}
    >>> result = bedsim.run("thermal_storage", stages=stages, tolerance=1e-2, **insulated)
    >>> round(result["charged_energy"] / 1000)  # kJ: all the heat that the gas brings
    34
    """

    def __init__(
        self,
        name: str,
        /,
        duration: float | str | None = None,
        *,
        until: ConditionLike | None = None,
        reverse: bool = False,
        **parameters: Any,
    ) -> None:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f'A stage needs a one-word name, as in Stage("charge"), not {name!r}.')
        self.name, self.until, self.parameters = name, until, parameters
        self.reverse = flag("reverse", reverse)
        self.duration = None
        if duration is not None:
            self.duration = float(number(f"The duration of {name}", duration, "positive", "s"))

    def __repr__(self) -> str:
        given = {"duration": self.duration, "until": self.until, "reverse": self.reverse or None}
        shown = (
            f", {name}={getattr(x, '__name__', x)!r}"
            for name, x in (given | self.parameters).items()
            if x is not None
        )
        return f"Stage({self.name!r}{''.join(shown)})"


def longest_time(stage: Stage, case: Case) -> float:
    """The time by which a stage of this case ends, in s."""
    if stage.duration is not None or stage.until is not None:
        return stage.duration or LONGEST_STAGE
    if not 0 < (duration := duration_of(case) or 0.0) < math.inf:
        raise InputError(f"The stage {stage.name} never ends. Give it a duration, or until=.")
    return duration


def stages_of(case: Case, given: Any = None) -> list[Stage]:
    """Those that are given, or else the case's own. Most cases have none."""
    stages = given
    if given is None and "stages" not in case._own:
        stages = getattr(case, "stages", None)
        stages = stages() if callable(stages) else stages
    if stages is None:
        return []
    stages = list(stages) if isinstance(stages, list | tuple) else [stages]
    if not (stages and all(isinstance(stage, Stage) for stage in stages)):
        if given is None and "stages" in case._names_read:
            return []  # The case uses that name for something of its own.
        raise InputError('stages must be a list such as [Stage("charge", 300), Stage(...)].')
    if len(stages) > MOST_STAGES:
        raise InputError(f"A cycle may have {MOST_STAGES} stages. To repeat them, give cycles.")
    if len({stage.name for stage in stages}) < len(stages):
        raise InputError("Two stages have the same name. Give each its own, or give cycles.")
    return stages


def checked_cycles(cycles: Any) -> float:
    """How often the stages are run. Infinity stands for the periodic state."""
    count = float(number("cycles", 1 if cycles is None else cycles, "non-negative or inf"))
    if count != math.inf and not (count.is_integer() and 1 <= count <= MOST_CYCLES):
        raise InputError(
            f"cycles must be a whole number from 1 to {MOST_CYCLES}, or inf for the periodic "
            f"state, not {count:g}."
        )
    return count


def with_gas_reversed(problem: Problem) -> Problem:
    """The same bed and coolant, with the gas and all that it carries fed at the other end."""
    equations = (
        replace(e, backward=not e.backward) if e.flows and not e.unknown.is_outside else e
        for e in problem.equations
    )
    return replace(problem, equations=tuple(equations))
