"""Run a case's `declare` on any mesh, and read its terms into a problem."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from bedsim.errors import InputError
from bedsim.model.casefile.case import Case, declare_case, duration_of
from bedsim.model.casefile.stages import Stage, longest_time, stages_of, with_gas_reversed
from bedsim.model.coefficients.fields import as_field
from bedsim.model.coefficients.frames import accepting_functions
from bedsim.model.equations.grid import Grid
from bedsim.model.equations.mesh_steps import finding_steps
from bedsim.model.equations.mirror import Declare
from bedsim.model.equations.problem import Problem
from bedsim.model.equations.terms import read_problem


def declaring(case: Case, stage: Stage | None = None) -> Declare:
    """What declares the case on any mesh, and reads its terms. Without a `stage`, a case that has
    stages lasts for one whole cycle."""
    return finding_steps(accepting_functions(partial(_declare, case, stage), as_field))


def _usual_duration(case: Case) -> float | None:
    return sum(longest_time(stage, case) for stage in stages_of(case)) or duration_of(case)


def _declare(case: Case, stage: Stage | None, build_mesh: Callable[[Grid], Any]) -> Problem:
    grids: list[Grid] = []

    def make_grid(**options: Any) -> Grid:
        grids.append(Grid(case.bed, build_mesh, **options))
        if stage is not None and (grids[-1].duration is None or stage.duration or stage.until):
            grids[-1].duration = longest_time(stage, case)
        return grids[-1]

    declared = declare_case(case, make_grid)
    grids[:] = [grid for grid in grids if grid.bed is case.bed]  # It may have started again.
    if len(grids) != 1:
        raise InputError(
            f"declare must call make_grid once, not {len(grids)} times. "
            "For several regions, give one grid radial_breaks."
        )
    problem = read_problem(declared, grids[0], partial(_usual_duration, case))
    return with_gas_reversed(problem) if stage is not None and stage.reverse else problem
