"""What a FiPy script does with numbers on a mesh is refused in a case, with what to write."""

import fipy
import pytest
from fipy import DiffusionTerm, ImplicitSourceTerm, ResidualTerm

import bedsim
from bedsim import InputError
from bedsim.model.coefficients.fipy_access import VARIABLE_ATTRIBUTES
from tests.models import case_of, transport


def run_with(habit):
    def equation(grid, T):
        written = transport()(grid, T)
        habit(written, T)
        return written

    return bedsim.run(case_of(equation))


@pytest.mark.parametrize(
    "view",
    [
        lambda T: fipy.Viewer(vars=T),
        lambda T: fipy.Viewer(vars=[T, T], datamin=300),
        lambda T: fipy.Viewer(vars=T - 273.15),
        lambda T: fipy.Viewer(vars=(fipy.CellVariable(mesh=T.mesh, value=1.0), T)),
        lambda T: fipy.TSVViewer(vars=T),
    ],
)
def test_a_viewer_is_refused_before_any_back_end_is_loaded(view, monkeypatch):
    looked_up = []
    monkeypatch.delenv("FIPY_VIEWER", raising=False)
    monkeypatch.setattr(fipy.viewers, "entry_points", lambda **query: looked_up.append(query) or [])
    with pytest.raises(InputError, match=r"result\.plot\(\)"):
        run_with(lambda equation, T: view(T))
    assert not looked_up


@pytest.mark.parametrize(
    ("habit", "advice"),
    [
        (lambda eq, T: eq.solve(var=T), "Return the equation"),
        (lambda eq, T: eq.solve(), "Return the equation"),
        (lambda eq, T: eq.solve(T, solver=fipy.LinearLUSolver(), dt=1.0), "Return the equation"),
        (lambda eq, T: eq.sweep(var=T), "Return the equation"),
        (lambda eq, T: eq.justResidualVector(var=T), "Return the equation"),
        (lambda eq, T: eq.justErrorVector(var=T), "Return the equation"),
        (lambda eq, T: DiffusionTerm(1.0).solve(var=T), "Return the equation"),
        (lambda eq, T: (DiffusionTerm(1.0) + 2.0).solve(var=T), "Return the equation"),
        (lambda eq, T: T.old, "TransientTerm"),
        (lambda eq, T: T.updateOld(), "TransientTerm"),
        (lambda eq, T: (2 * T).cellVolumeAverage, r"grid\.result"),
        (lambda eq, T: (1.2 * T.faceGrad).divergence, r"DiffusionTerm\(k, var=T\)"),
        (lambda eq, T: (T.grid.flow(axial=1) * T).divergence, r"ConvectionTerm\(u, var=T\)"),
        (lambda eq, T: T.setValue(300), "initial="),
        (lambda eq, T: setattr(T, "value", 300), "initial="),
        (lambda eq, T: T.__setitem__(slice(None), 300), "initial="),
        (lambda eq, T: setattr(T, "name", "bed"), "cannot be renamed"),
        (lambda eq, T: T.constrain(300, T.mesh.facesRight), "first_kind"),
    ],
)
def test_a_habit_is_answered_with_what_to_write(habit, advice):
    with pytest.raises(InputError, match=advice):
        run_with(habit)


def test_every_attribute_of_fipys_variables_works_or_is_explained():
    works = set()

    def try_each(equation, T):
        for name in VARIABLE_ATTRIBUTES:
            try:
                getattr(T, name)
                works.add(name)
            except InputError:
                pass

    run_with(try_each)
    faces = {"faceValue", "arithmeticFaceValue", "harmonicFaceValue"}
    assert works == {"name", "shape", "mesh"} | faces


def test_a_residual_term_is_not_dropped():
    def equation(grid, T):
        return transport()(grid, T) + ResidualTerm(750.0 * 300 - ImplicitSourceTerm(750.0, var=T))

    with pytest.raises(InputError, match="ResidualTerm"):
        bedsim.run(case_of(equation))
