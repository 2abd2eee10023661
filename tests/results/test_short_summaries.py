"""An engineer's summary and footer are short, and an option shows the rest."""

import pytest

import bedsim
from bedsim.results.conditions import caption_of


@pytest.mark.slow
def test_a_reacting_gas_hides_its_details_until_asked():
    pytest.importorskip("cantera")
    result = bedsim.run("methanation", catalyst_density=140, tolerance=1e-2)
    short, full = (
        {line.split()[0] for line in result.summary(full=full).splitlines() if line}
        for full in (False, True)
    )
    details = {"H2O_fraction", "mears_heat", "wall_nusselt", "pellet_diffusivity", "film"}
    assert details <= full - short and {"hot_spot_temperature", "pressure_drop"} <= short
    footer = caption_of(result, False)
    assert "catalyst density 140" in footer and "dispersion" not in footer
    assert "dispersion" in caption_of(result, False, full=True)


@pytest.mark.slow
def test_a_margin_in_temperature_is_in_kelvin_alone():
    search = bedsim.reactors.find_runaway(
        "reactor", "inlet_temperature", (550, 650), tolerance=0.1, damkohler=1.2, jobs=1
    )
    (line,) = (line for line in search.summary().splitlines() if line.startswith("  margin"))
    assert line.endswith(" K") and "+" in line and "%" not in line
