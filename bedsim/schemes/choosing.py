"""Choose between the steady scheme on rings and the one in time."""

from __future__ import annotations

from collections.abc import Callable

from bedsim.discretise.layout import Counts, Layout
from bedsim.errors import InputError
from bedsim.model.equations.problem import Problem
from bedsim.schemes.steady import METHODS, Declare, RingScheme, Scheme, survey_mesh


def ring_scheme(
    declare: Declare,
    tolerance: float,
    counts: Counts | None = None,
    method: str = METHODS[0],
    layout: Callable[[Problem, Counts | None], Layout] | None = None,
    until_ignition: bool = False,
) -> Scheme:
    """The scheme on rings and slabs, in time or steady. A user's mesh gives its own `layout`."""
    problem = declare(survey_mesh)
    if not problem.duration:
        return RingScheme(
            lambda mesh: problem if mesh is survey_mesh else declare(mesh),
            tolerance,
            counts,
            method,
            layout or Layout,
            until_ignition=until_ignition,
        )
    if method == "fipy":
        raise InputError(
            "The solver fipy finds steady states. Leave it out, set duration=inf, or take FiPy's "
            "own steps in time with bedsim.to_fipy."
        )
    for term in (term for equation in problem.equations for term in equation.fipy_only):
        raise InputError(
            f"This {term.kind.__name__} is one that only FiPy can assemble, so bedsim cannot run "
            "it in time. Write it as a source, or take FiPy's own steps with bedsim.to_fipy."
        )
    if until_ignition:
        raise InputError("A runaway is sought among steady states. Set duration=inf.")
    from bedsim.schemes.transient_rings import RingsInTime

    return RingsInTime(declare, problem, tolerance, counts, layout)
