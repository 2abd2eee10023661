"""Hand a case to FiPy, and post-process what FiPy has solved."""

from __future__ import annotations

import math
import operator
from functools import reduce
from typing import Any

import numpy as np

from bedsim.discretise.cells import Axis, Rings
from bedsim.discretise.fipy_terms import FipyTerms
from bedsim.discretise.volumes import FiniteVolumes
from bedsim.errors import InputError, warn
from bedsim.model.boundary.boundaries import Boundary, adiabatic
from bedsim.model.boundary.plain import cylindrical_mesh_of
from bedsim.model.casefile.loading import CaseLike, load_case, locate_user_errors, sibling_imports
from bedsim.model.casefile.stages import stages_of
from bedsim.model.coefficients.fipy_access import fipy
from bedsim.model.equations.grid import Grid
from bedsim.model.equations.mirror import facing_forward
from bedsim.model.equations.terms import read_problem
from bedsim.model.equations.timing import depends_on_time
from bedsim.model.inputs.bed import Bed
from bedsim.postprocess.measuring import as_reported, measure
from bedsim.postprocess.slabs import Direct
from bedsim.postprocess.solution import Solution
from bedsim.running.declaring import declaring
from bedsim.running.run import DEFAULT_TOLERANCE
from bedsim.schemes.by_fipy import read_variables
from bedsim.schemes.direct import first_guess
from bedsim.schemes.steady import RingScheme
from bedsim.schemes.transient_rings import on_one_grid
from bedsim.support.functions.interpolation import GAUSS_POINTS, GAUSS_WEIGHTS

_OPEN = 1e-4
"""An imbalance above this is no round-off, nor what a solver's usual tolerance leaves."""


class FipyModel:
    """A case on one grid, as plain FiPy objects. `bedsim.to_fipy` makes it.

    Attributes
    ----------
    mesh : fipy.CylindricalGrid2D
        With r as its first axis.
    variables : dict of fipy.CellVariable
        Each unknown by name, at a first guess, or at its initial value in a case in time.
    equations : dict of fipy.Term
        For each unknown, accumulation + convection − conduction − sources, with the boundaries.
    equation : fipy.Term
        The one equation, or all of them joined with `&`.
    time : fipy.Variable
        In s, for a case in time. If a coefficient depends on t, set it to the end of each step.

    Examples
    --------
    >>> model = to_fipy("one_region", cells=(8, 10))
    >>> list(model.variables), model.mesh.numberOfCells
    (['temperature'], 80)
    """

    def __init__(self, terms: FipyTerms, first: float) -> None:
        self._terms, self._first, self._guess = terms, first, terms.table
        names = [equation.unknown.label for equation in terms.problem.equations]
        self.mesh, self.time = terms.mesh, terms.time
        self.variables = dict(zip(names, terms.variables, strict=True))
        self.equations = dict(zip(names, terms.equations(), strict=True))
        self.equation = reduce(operator.and_, self.equations.values())

    def results(self) -> dict[str, float | None]:
        """Post-process the variables as they now are.

        Returns
        -------
        dict
            The results that `bedsim.run` gives, by the same names. One grid gives no estimate of
            their errors. A warning says if the case's own balance is open. In time they are those
            of this moment, with `stored_energy` and without the balances.

        Examples
        --------
        >>> model = to_fipy("one_region", conductivity=1.2, wall_coefficient=180)
        >>> model.equation.solve(var=model.variables["temperature"])
        >>> round(model.results()["ntu"], 2)
        1.87
        """
        if self._terms.problem.duration:
            return self._results_in_time()
        results = _results(read_variables(self._terms, self._first))
        if np.array_equal(self._guess, self._terms.table):
            warn("The variables still hold their first guess. Solve or sweep the equation first.")
        elif abs(imbalance := results["energy_imbalance"] or 0.0) > _OPEN:
            warn(
                f"The case's energy balance is open by {imbalance:.1e}. That is right if you have "
                "added a term. Otherwise sweep the equation until its residual stops falling."
            )
        return results

    def _results_in_time(self) -> dict[str, float | None]:
        terms, problem, table = self._terms, self._terms.problem, self._terms.table
        if depends_on_time(problem) and not terms.t and not np.array_equal(self._guess, table):
            warn("The case depends on t, but the model's time is still 0. Set model.time.value.")
        results = _results(read_variables(terms, self._first))
        if problem.energy:
            rise = table - self._guess
            on_the_way = [terms.capacities(self._guess + share * rise) for share in GAUSS_POINTS]
            stored = (
                np.tensordot(GAUSS_WEIGHTS, on_the_way, 1) * rise * terms.space.sections.volumes
            )
            results["stored_energy"] = float(stored[problem.energy].sum())
        own = problem.grid.results
        return {n: v for n, v in results.items() if n in own or not n.endswith("_imbalance")}


def to_fipy(
    case: CaseLike, /, *, cells: tuple[int, int] = (40, 100), **parameters: Any
) -> FipyModel:
    """Give a case as a FiPy mesh, variables and an equation with its boundaries.

    FiPy's `solve` is enough for a linear case, and any other needs `sweep` until the residual stops
    falling. A solver given to them with no `criterion` cannot accept its first guess.

    In a case with a `TransientTerm`, each `model.equation.solve(dt=...)` is one step. To sweep
    within a step, call each variable's `updateOld()` before it.

    Parameters
    ----------
    case : str, path or Case subclass
        As for `run`.
    cells : (int, int)
        How many across the tube and along it. They are graded, with a face on every step.
    **parameters
        Override the case's.

    Returns
    -------
    FipyModel
        With `mesh`, `variables`, `equation` and `results()`.

    Examples
    --------
    >>> model = to_fipy("one_region", cells=(40, 100), conductivity=1.2, wall_coefficient=180)
    >>> T = model.variables["temperature"]
    >>> model.equation.solve(var=T)
    >>> round(model.results()["mean_cup_temperature"], 1)
    290.7
    """
    file = load_case(case)
    if np.shape(cells) != (2,) or not all(isinstance(n, int | np.integer) and n > 2 for n in cells):
        raise InputError(
            f"cells must be two whole numbers above 2, such as (40, 100), not {cells}."
        )
    with locate_user_errors(file), sibling_imports(file):
        made = file.case(**parameters)
        if stages_of(made):
            warn(
                "to_fipy gives one equation, with the case's own parameters, and leaves out its "
                "stages. For a stage's equation, pass the parameters that the stage changes."
            )
        declare = facing_forward(declaring(made))
        scheme = RingScheme(declare, DEFAULT_TOLERANCE, method="fipy")
        if scheme.problem.duration:
            space, table = on_one_grid(scheme, *cells)
        else:
            space = scheme.space_with(*cells)
            table = first_guess(space, scheme.guess)
        if space.problem.mirrored:  # FiPy's mesh is in the user's own coordinates.
            space, table = space.mirrored(table)
        return FipyModel(FipyTerms(space, table), scheme.layout.first)


def fipy_results(
    temperature: Any,
    *,
    flow: Any,
    conductivity: Any,
    inlet: Boundary,
    wall: Boundary,
    axial_conductivity: Any = 0.0,
    source: Any = 0.0,
    bed: Bed | None = None,
) -> dict[str, float | None]:
    """Post-process a temperature that you solved for on your own `CylindricalGrid2D`.

    Parameters
    ----------
    temperature : fipy.CellVariable
        In K. The flow runs along the mesh's second axis, and leaves with the last cells' values.
    flow : float or function of r
        ρ c_p u, in W/(m² K).
    conductivity, axial_conductivity : float or function
        In W/(m K).
    inlet, wall : Boundary
        From the builders, as they were in the equation.
    source : float or function
        In W/m³, for the energy balance.
    bed : Bed, optional
        Its particle diameter and gas conductivity define the wall Nusselt number, which is None
        without it.

    Returns
    -------
    dict
        The results that `bedsim.run` gives, by the same names, with no estimate of their errors.

    Examples
    --------
    >>> from fipy import CellVariable, CylindricalGrid2D
    >>> from bedsim import first_kind, third_kind
    >>> T = CellVariable(mesh=CylindricalGrid2D(dr=0.005, dz=0.1, nr=5, nz=5), value=300.0)
    >>> ends = {"inlet": first_kind(300), "wall": third_kind(0, 283)}
    >>> fipy_results(T, flow=1000, conductivity=1.2, **ends)["mean_cup_temperature"]
    300.0
    """
    mesh = cylindrical_mesh_of(temperature)
    r, z = (np.unique(coordinates) for coordinates in np.asarray(mesh.vertexCoords))
    if min(len(r), len(z)) < 3:
        raise InputError("The mesh needs two cells or more each way.")
    tube = Bed(tube_diameter=2 * r[-1], length=z[-1] - z[0], particle_diameter=r[-1] / 10)
    grid = Grid(tube, lambda _: mesh, inner_radius=r[0])
    grid.bed, grid.start, grid.length = bed or tube, z[0], z[-1]
    unknown = grid.unknown(inlet=inlet, wall=wall, outlet=adiabatic())
    if len(grid.unknowns) > 1:
        raise InputError("A coolant or a tube wall needs a case. Take bedsim.to_fipy of one.")
    conduction = fipy.DiffusionTerm(
        grid.tensor(radial=conductivity, axial=axial_conductivity), var=unknown
    )
    convection = fipy.ConvectionTerm(grid.flow(axial=flow), var=unknown)
    problem = read_problem(convection == conduction + grid.field(source), grid)
    space = FiniteVolumes(problem, Rings.between(r), Axis.between(z))
    results = _results(Direct(space, temperature.value - problem.references[0], z[0]))
    return results if bed else results | {name: None for name in results if "nusselt" in name}


def _results(solution: Solution) -> dict[str, float | None]:
    quantities = measure(solution)[0]
    values = {name: as_reported(solution.problem, name, q.value) for name, q in quantities.items()}
    return {name: value if math.isfinite(value) else None for name, value in values.items()}
