"""What to write in a case in place of the parts of a FiPy script that need numbers on a mesh."""

from __future__ import annotations

from bedsim.errors import InputError
from bedsim.model.coefficients.frames import running_fipy_functions

_VIEWER = (
    "A FiPy Viewer cannot show an unknown, which has no numbers until the case is solved. Remove "
    "it, and call result.plot() on the result of bedsim.run, or give --plot."
)
_SOLVE = (
    "A case does not solve its equation. Return the equation from declare, and bedsim.run solves "
    "it. To solve it yourself, take bedsim.to_fipy(case).equation."
)
_NO_NUMBERS = (
    "A field has no numbers while the equation is declared. Use arithmetic, NumPy's element-wise "
    "functions or np.where on it, or call grid.field(function, T, ...). For a term's vector or "
    "tensor, use grid.flow or grid.tensor."
)
_BY_ATTRIBUTE = {
    ("grad", "gaussGrad", "faceGradAverage"): (
        "FiPy's cell gradients are wrong on a cylindrical grid, so a case cannot use them. Write a "
        "DiffusionTerm or ConvectionTerm, or a boundary such as third_kind or given_flux."
    ),
    ("faceGrad", "leastSquaresGrad", "divergence"): (
        "bedsim chooses the grid, so a case takes derivatives only through FiPy's terms. For "
        "(k * T.faceGrad).divergence, write DiffusionTerm(k, var=T); for (u * T).divergence, "
        "ConvectionTerm(u, var=T); and for a gradient on a boundary, given_flux or third_kind."
    ),
    ("old", "updateOld"): (
        "bedsim takes its own steps in time, so an unknown has no old value. Write "
        "TransientTerm(capacity, var=T), and use T itself in the coefficients."
    ),
    ("cellVolumeAverage", "sum", "std", "max", "min", "globalValue"): (
        "A field has no numbers while the equation is declared, so it has no mean or extreme. Add "
        "a result with grid.result(name, T, at=...), or read result.fields after the run. For a "
        "bound at each point, use np.maximum or np.minimum."
    ),
    ("constrain", "constraints", "constraintMask", "release"): (
        "Give boundaries to grid.unknown, as in wall=first_kind(283), in place of constrain."
    ),
    ("setValue", "put"): (
        "A field has no numbers to set. Give grid.unknown initial= for the value at t = 0, or "
        "guess= for the solver's first guess. For a coefficient that varies, use np.where."
    ),
    ("mesh",): "An expression has no mesh of its own. Use grid.mesh.",
}


def advice(attribute: str = "") -> str:
    """The message for a use of this attribute of a field, by the case or by FiPy on its behalf."""
    running = running_fipy_functions()
    if any(name.startswith("fipy.viewers.") for name in running):
        return _VIEWER
    if any(name.endswith(("._prepareLinearSystem", ".getDefaultSolver")) for name in running):
        return _SOLVE
    return next((text for names, text in _BY_ATTRIBUTE.items() if attribute in names), _NO_NUMBERS)


def refuse_viewer() -> None:
    """Stop a `Viewer` at its first look at an unknown, which is for the unknown's mesh.

    Past that point it retries without end, and its Mayavi back end starts a process each time.
    """
    if advice() == _VIEWER:
        raise InputError(_VIEWER)
