"""The hot spot's position is within its estimate, however flat the top is."""

import pytest
from fipy import ConvectionTerm, DiffusionTerm

from bedsim import Case, adiabatic, first_kind, run


class Parabola(Case):
    """Heated up to `top` and cooled after it, in an adiabatic tube: T is a parabola in z."""

    top = 0.25

    def declare(self, make_grid):
        grid = make_grid()
        T = grid.unknown(inlet=first_kind(300), wall=adiabatic())
        X = grid.unknown("tracer", inlet=first_kind(1))
        u, k = grid.flow(axial=self.bed.velocity), grid.tensor(radial=1)
        return [
            ConvectionTerm(self.bed.rho_cp * u, var=T)
            == DiffusionTerm(k, var=T) + 1e6 * (self.top - grid.z),
            ConvectionTerm(u, var=X) == DiffusionTerm(k / 1000, var=X),
        ]


@pytest.mark.parametrize("top", [1e-4, 0.1, 0.49, 0.499, 0.4995, 0.4999, 0.5, 0.6])
def test_a_top_close_to_an_end_of_the_bed(top):
    result = run(Parabola, top=top)
    error = result.errors["hot_spot_position"]
    assert abs(result["hot_spot_position"] - min(top, 0.5)) <= error < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        (0.109, 10.944, 0.01, 2, 236.45, 1.246, 5.555, 550),
        (0.202, 16.281, 0.048, 1, 59.388, 7.223, 1.757, 560),
        (0.083, 13.482, 0.608, 1, 1218.47, 7.399, 4.343, 550),
        (0.064, 9.125, 0.178, 1, 86.972, 2.459, 6.126, 520),
    ],
)
def test_mild_reactors_against_a_far_tighter_solve(values):
    names = "damkohler activation adiabatic_rise regions wall_coefficient conductivity length"
    bed = dict(zip([*names.split(), "inlet_temperature"], values, strict=True))
    result, tight = (run("reactor", tolerance=tolerance, **bed) for tolerance in (1e-4, 1e-7))
    for name in ("hot_spot_position", "hot_spot_temperature", "heat_duty", "conversion"):
        assert abs(result[name] - tight[name]) <= result.errors[name]
