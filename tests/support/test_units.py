"""Numbers with units. The expected values are the units' definitions, worked by hand."""

import math
import subprocess
import sys

import numpy as np
import pint
import pytest

import bedsim
from bedsim import Bed, BedsimWarning, Case, InputError, parameter
from bedsim.closures._mixtures import mole_fractions
from bedsim.model.casefile.loading import load_case
from bedsim.studies.sweeping.values import parse_values
from bedsim.support.quantities.units import conversion

Q = pint.get_application_registry().Quantity
OneRegion = load_case("one_region").case
AREA = math.pi * 0.025**2


@pytest.mark.parametrize(
    ("name", "texts", "value"),
    [
        ("tube_diameter", "50mm|50 mm|5 cm|5e1mm|.05m|50 MM|50 Millimetres|50 [mm]|5e4 µm", 0.05),
        ("tube_diameter", '2 in|2in|2 inches|2"|2.0″', 0.0508),
        ("tube_diameter", '1 1/2 in|1-1/2"|3/2 inch', 0.0381),
        ("pressure", "760 Torr|1 atm", 101325),
        ("inlet_temperature", "60 °C|60°C|60C|60 degC|60 deg C|60 ℃|60ºC|140 °F|333.15K", 333.15),
        ("wall_temperature", "-10 °C|−10 celsius|14F", 263.15),
        ("pressure", "5 bar|5 Bar|500kPa|0.5 MPa|5000 mbar|5 bara|5e5 N/m2", 5e5),
        ("solid_conductivity", "1 kcal/(m h K)|1 kcal/m h °C|1 kcal/mhK|1163 mW/m/K", 1.163),
        ("solid_conductivity", "2 W/mK|2 W/m K|2 W/m.K|2 W m-1 K-1|2 W/(m*K)|2 W/m-K|2 w/mk", 2),
        ("solid_conductivity", "1 Btu/(hr ft °F)", 1.730735),
        ("heat_capacity", "1.1 kJ/kgK|1.1 kJ/(kg·K)|1.1 J/g/°C", 1100),
        ("viscosity", "0.02 cP|0.02 mPa s|0.02 mPas|20 µPa·s|20 uPa*s|2e-5 kg/ms", 2e-5),
        ("velocity", "50 cm/s|0.5 ms-1|0.5 m s^-1|30 m/min|0.5 m*s**-1", 0.5),
        ("mass_flux", "3600 kg/(m2 h)|3600 kg/m²h|3600 kg/m^2/hr", 1),
        ("pressure", "5 bar (a)|5 bar(a)|5 bar abs|500 kPa absolute|0.5 Mpa|0.5 MPA abs.", 5e5),
        ("mass_flow", "3.6 mt/h|3.6 MT/h|3.6 t/h|3.6 tonnes/h", 1),
        ("normal_flow", "3.6 nm3/h|3.6 NM3/H|60 nl/min", 1e-3),
        ("porosity", "38 %|38%|38 percent", 0.38),
        ("normal_flow", "60 Nl/min|60 NL/min|3.6 Nm3/h|3.6 Nm³/h|60 slpm|6e4 sccm|60 l/min", 1e-3),
        ("space_velocity", "3600 1/h|3600/h|3600 h-1|3600 h⁻¹|3600 Nl/(l h)|3600 Nm3/(m3 h)", 1),
    ],
)
def test_spellings(name, texts, value):
    for text in texts.split("|"):
        bed = Bed(**{"density": 1.13, name: text})
        assert getattr(bed, name) == pytest.approx(value, rel=1e-6), text


@pytest.mark.parametrize(
    ("texts", "target", "scale"),
    [
        ("lbmol/h|lb-mol/hr|lb mol/h|LBMOLE/H", "mol/s", 453.59237 / 3600),
        ("lbmol/(lb h)|kgmol/(kg h)|gmol/(g h)|kg-mol/(kg h)|g mol/g h", "mol/(kg s)", 1 / 3.6),
        ("Btu/lbmol", "J/mol", 2.326),
        ("l2/(kg mol s)", "m6/(kg mol s)", 1e-6),
        ("kg mol-1", "g/mol", 1000),
        ("Mw/m3|MW/m3", "W/m³", 1e6),
        ("mW/m3", "W/m³", 1e-3),
        ("mw/(m k)", "W/(m K)", 1e-3),
        ("short_ton/h", "lb/h", 2000),
        ("megalb/h", "klb/h", 1000),
    ],
)
def test_an_engineers_unit_has_the_engineers_meaning(texts, target, scale):
    for text in texts.split("|"):
        assert conversion(text, target).scale == pytest.approx(scale, rel=1e-6), text


@pytest.mark.parametrize(
    ("text", "target"), [("nm3/h", "m³/s"), ("nl/min", "m³/s"), ("mw/m3", "W/m³"), ("gr/s", "kg/s")]
)
def test_pints_unlikely_meaning_is_not_a_fallback(text, target):
    assert conversion(text, target) is None


def test_a_run_with_units_is_the_run_in_si():
    si = bedsim.run("one_region", tube_diameter=0.04, inlet_temperature=353.15, conductivity=1.163)
    for given in (
        {"tube_diameter": "40mm", "inlet_temperature": "80 °C", "conductivity": "1 kcal/(m h K)"},
        {
            "tube_diameter": Q(4, "cm"),
            "inlet_temperature": Q(80, "degC"),
            "conductivity": Q(1163, "mW/m/K"),
        },
    ):
        assert bedsim.run("one_region", **given).to_dict() == si.to_dict()
    assert Bed(length=Q(np.array([10, 20]), "cm")).length.tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("tube_diameter=5 kg", "needs a unit like m, not kg"),
        ("tube_diameter=5 min", "dimension of s"),
        ("tube_diameter=5 mmm", "'mmm' is not known"),
        ("tube_diameter=2 m**9**9**9", "not known"),
        ("conductivity=180 W/m2K", "needs a unit like W/(m K)"),
        ("reynolds=5 mm", "without a unit"),
        ("porosity=20 deg", "without a unit"),
        ("pressure=5 barg", "gauge"),
        ("pressure=5 bar gauge", "gauge pressure"),
        ("pressure=5 mpa", "mPa or MPa"),
        ("mass_flow=1 ton/h", "tonne or short_ton"),
        ("mass_flow=1 Mlb/h", "klb or megalb"),
        ("normal_flow=5 scfm", "no one standard state"),
        ("tube_diameter=1/0 in", "not known"),
        ("velocity=10 Nl/min", "Give it as normal_flow"),
        ("mass_flux=10 kg/h", "Give it as mass_flow"),
        ("conductivity=1,2", "decimal comma"),
        ("length=0,5 m", "decimal comma"),
        ("wall_temperature=-10", '"-10 °C"'),
        ("wall_temperature=-300 °C", "positive"),
        ("porosity=40", '"40 %"'),
    ],
)
def test_refusals(bedsim_command, setting, message):
    done = bedsim_command("one_region", "--set", setting)
    assert done.status == 2 and message in done.err


@pytest.mark.parametrize(
    ("given", "likely", "unit"),
    [
        ({"inlet_temperature": 60}, "°C", "K"),
        ({"tube_diameter": 50}, "mm", "m"),
        ({"particle_diameter": 5, "tube_diameter": "50 m"}, "mm", "m"),
        ({"length": 500}, "mm", "m"),
        ({"pressure": 10, "density": 11}, "bar", "Pa"),
        ({"heat_capacity": 1.01}, "kJ/(kg K)", "J/(kg K)"),
        ({"viscosity": 0.018}, "cP", "Pa s"),
        ({"normal_flow": 10}, "Nl/min", "Nm³/s"),
        ({"space_velocity": 3000}, "1/h", "1/s"),
    ],
)
def test_the_likely_unit_is_named_unless_one_is_stated(given, likely, unit):
    name, value = next(iter(given.items()))
    with pytest.warns(BedsimWarning) as caught:
        OneRegion(**given)
    assert [f'"{value} {likely}"' in str(each.message) for each in caught] == [True]
    OneRegion(**given | {name: f"{value} {unit}"}).bed.replace(porosity=0.5)


@pytest.mark.parametrize(
    ("case", "name", "value", "likely", "unit", "plausible"),
    [
        ("thermal_storage", "solid_density", 2.7, "g/cm³", "kg/m³", 90),
        ("thermal_storage", "solid_heat_capacity", 0.9, "kJ/(kg K)", "J/(kg K)", 130),
        ("methanation", "inlet_temperature", 250, "°C", "K", 298),
        ("o_xylene", "wall_temperature", 357, "°C", "K", 293),
    ],
)
def test_a_cases_default_shows_the_likely_unit(case, name, value, likely, unit, plausible):
    make = load_case(case).case
    with pytest.warns(BedsimWarning) as caught:
        make(**{name: value})
    assert [f'"{value} {likely}"' in str(each.message) for each in caught] == [True]
    for undoubted in (f"{value} {unit}", f"{value} {likely}", plausible):
        make(**{name: undoubted})


def test_a_failure_names_the_likely_unit_once(bedsim_command):
    done = bedsim_command("methanation", "--set", "pressure=5")
    assert done.status == 1 and "out of pressure" in done.err and done.err.count('"5 bar"') == 1


def test_a_mixture_in_per_cent():
    assert mole_fractions("H2: 80 %, CO2:20%") == pytest.approx({"H2": 0.8, "CO2": 0.2})
    assert mole_fractions("N2:0.98, O2:2%") == pytest.approx({"N2": 0.98, "O2": 0.02})
    with pytest.warns(BedsimWarning, match="add up to 0.9"):
        mole_fractions("H2:80%, CO2:10%")


def test_large_and_liquid_beds_are_not_doubted():
    Bed(tube_diameter=4, length=12, particle_diameter=0.05, inlet_temperature=250)
    Bed(density=900, viscosity=0.03, mass_flux=600)


def test_defaults_with_units():
    class Mine(OneRegion):
        tube_diameter, wall_temperature = "1 in", Q(20, "degC")
        conductivity = "1 kcal/(m h K)"
        lining, scheme = "2 mm", "2d"
        power = parameter(Q(2, "kW/m**3"))
        gap = parameter("1 cm", "mm")
        coolant_temperature = parameter("25 °C")
        adiabatic_rise = parameter("18 °F")
        feed = parameter(300, "K")

    case = Mine()
    assert (case.tube_diameter, case.wall_temperature, case.conductivity) == (0.0254, 293.15, 1.163)
    assert (case.lining, case.scheme, case.power, case.gap) == (0.002, "2d", 2000, 10)
    assert (case.coolant_temperature, case.adiabatic_rise) == pytest.approx((298.15, 10))
    assert Mine.power.unit == "W/m³"
    assert Mine(adiabatic_rise="5 °C").adiabatic_rise == 5
    assert Mine(adiabatic_rise=Q(5, "degC")).adiabatic_rise == 5
    with pytest.warns(BedsimWarning, match="taken as a temperature, 278.15 K"):
        Mine(feed="5 °C")
    with pytest.warns(BedsimWarning, match='"25 °C"'):
        Mine(coolant_temperature=25)
    with pytest.raises(InputError, match="needs a unit like m"):
        Mine(lining="2 s")


def test_a_normal_volume_is_no_actual_volume():
    assert conversion("Nl/min", "m³/s") is None


def test_flows_through_the_tube():
    assert Bed(mass_flow="7.2 kg/h").mass_flux == pytest.approx(0.002 / AREA)
    hot = {"gas_temperature": 546.3, "pressure": 4 * 101325, "density": 2.5}
    assert Bed(normal_flow="60 Nl/min", **hot).velocity == pytest.approx(1e-3 * 2 / 4 / AREA)
    bed = Bed(space_velocity="7200 1/h", length=2, **hot)
    assert bed.velocity == pytest.approx(2 * 2 * 2 / 4)
    assert bed.normal_flow == pytest.approx(2 * 2 * AREA)
    assert bed.replace(reynolds=100).reynolds == 100
    with pytest.raises(InputError, match="only one of"):
        Bed(mass_flow=0.002, reynolds=100)


@pytest.mark.parametrize(("gas", "molar_mass"), [("nitrogen", 28.0134), ("water", 18.0153)])
def test_a_normal_litre_is_a_fixed_amount_of_any_gas(gas, molar_mass):
    pytest.importorskip("CoolProp")
    bed = Bed(gas=gas, gas_temperature=600, pressure="30 bar", normal_flow="22.414 Nl/s")
    assert bed.mass_flow == pytest.approx(molar_mass / 1000, rel=1e-4)


def test_an_annulus_spreads_the_flow_over_its_own_area():
    class Annulus(Case):
        mass_flow = "7.2 kg/h"
        inner_diameter = parameter(lambda bed: bed.tube_diameter / 2, "m")

    assert Annulus().mass_flux == pytest.approx(0.002 / (0.75 * AREA))
    assert Annulus(inner_diameter="10 mm").mass_flux == pytest.approx(0.002 / (0.96 * AREA))
    assert Annulus(mass_flux=2).mass_flow == pytest.approx(2 * 0.75 * AREA)
    with pytest.raises(InputError, match="less than tube_diameter"):
        Annulus(inner_diameter=0.05)


def test_a_cases_own_flow_wins():
    class Mine(Case):
        mass_flow = 3.0
        normal_flow = parameter(2.0, "l/min")
        twice = parameter(lambda mass_flow: 2 * mass_flow)

        def space_velocity(self):
            return 7

    case = Mine(mass_flow=4, normal_flow="1 l/s", reynolds=100)
    assert (case.twice, case.normal_flow, case.space_velocity(), case.reynolds) == (8, 60, 7, 100)


@pytest.mark.parametrize(
    ("name", "text", "values"),
    [
        ("tube_diameter", "40mm,2 in,0.06", [0.04, 0.0508, 0.06]),
        ("tube_diameter", "40mm:6cm:3", [0.04, 0.05, 0.06]),
        ("tube_diameter", "40:60:3 mm", [0.04, 0.05, 0.06]),
        ("length", "10cm:10m:3:log", [0.1, 1, 10]),
        ("wall_temperature", "-10°C:10°C:3", [263.15, 273.15, 283.15]),
        ("wall_temperature", "77 K,80 K", [77, 80]),
    ],
)
def test_sweeps_with_units(name, text, values):
    swept = bedsim.sweep("one_region", vary={name: parse_values(name, text)}, jobs=1)
    assert swept[name].values.tolist() == values
    assert not any(swept.warnings.values)


def test_a_sweep_takes_quantities():
    vary = {"length": Q(np.array([20.0, 40.0]), "cm")}
    swept = bedsim.sweep("one_region", vary=vary, tube_diameter=Q(40, "mm"), jobs=1)
    assert float(swept.ntu[1]) == bedsim.run("one_region", length=0.4, tube_diameter=0.04)["ntu"]


@pytest.mark.parametrize("text", ["1,2,1,5", "1,2;1,5", "1,2 1,5", "1,2, 3,5", "0,05", "0,5:1,5:3"])
def test_decimal_commas_in_a_sweep_are_refused(text):
    with pytest.raises(InputError, match="decimal comma"):
        parse_values("conductivity", text)


def test_doubtful_lists():
    with pytest.warns(BedsimWarning, match="decimal comma"):
        parse_values("conductivity", "0,8,1,2")
    for text in ("20,30,40mm", "20:40mm:3", "0,20°C"):
        with pytest.raises(InputError, match="has no unit"):
            parse_values("length", text)
    for text in ("1,2,3,5", "0,5", "300,100,200", "0,5mm"):
        assert parse_values("length", text) == text.split(",")


@pytest.mark.slow
def test_a_plain_run_does_not_import_pint():
    code = (
        "import bedsim, sys; bedsim.run('two_region', length='1e0'); print('pint' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.slow
def test_a_fit_to_a_table_in_si_units_does_not_import_pint():
    code = (
        "import bedsim, sys; data = bedsim.data_file('synthetic_readings.csv');"
        "bedsim.fit('two_region', data, 'conductivity', starts=1); print('pint' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
