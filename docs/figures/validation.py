"""Set bedsim beside measurements: `python docs/figures/validation.py FOLDER [DATA_SET...]`.

It redraws the figures of docs/validation.md, and rewrites the page's tables. FOLDER holds the
measurements, which are not part of the project; the end of that page lists the files.
"""

import argparse
import io
import re
import runpy
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from fipy import ConvectionTerm, DiffusionTerm, TransientTerm
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image
from scipy.optimize import minimize_scalar
from scipy.special import erfc

import bedsim
from bedsim import (
    Bed,
    Case,
    Equation,
    GridMaker,
    Profile,
    Result,
    closures,
    danckwerts,
    first_kind,
    parameter,
    third_kind,
)
from bedsim.chemistry import ReactorCase

DOCS = Path(__file__).parents[1]
PAGE, PICTURES = DOCS / "validation.md", DOCS / "figures" / "validation"
CELSIUS = 273.15
TOLERANCE_IN_TIME = 1e-2  # Of the range of temperatures, for runs that miss by several times this.
PAIRS = {
    "defaults": {},
    "specchia": {"conductivity": "specchia", "wall_coefficient": "specchia"},
    "dixon_cresswell": {"conductivity": "dixon_cresswell", "wall_coefficient": "dixon_cresswell"},
}


class Evidence(NamedTuple):
    """What one data set puts on the page: its miss in the opening table, tables and a figure."""

    miss: str
    tables: list[str]
    figure: Figure


def solve(case: str | type[Case], **settings: object) -> Result:
    with warnings.catch_warnings(action="ignore", category=bedsim.RangeWarning):
        return bedsim.run(case, **settings)


def rms(misses: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(misses))))


def span(values: ArrayLike, form: str = "+z.0f") -> str:
    return f"{np.min(values):{form}} to {np.max(values):{form}}"


def excess(predicted: ArrayLike, measured: ArrayLike) -> np.ndarray:
    """How far the prediction is above the measurement, in per cent."""
    return 100 * (np.asarray(predicted) / np.asarray(measured) - 1)


def markdown(heading: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [re.sub(" +", " ", f"| {' | '.join(row)} |") for row in [heading, *rows]]
    return "\n".join([lines[0], "|---" * len(heading) + "|", *lines[1:]])


def panels(count: int, sharey: bool = False) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    return figure, list(figure.subplots(1, count, sharey=sharey, squeeze=False)[0])


def points(ax: Axes, x: ArrayLike, y: ArrayLike, colour: str = "k", **style: object) -> None:
    """Draw measurements, which are open symbols in every figure."""
    ax.plot(x, y, **{"marker": "o", "ms": 4, "ls": "", "mfc": "none", "color": colour, **style})


# Borkink and Westerterp (1994), Table 2. The interstitial Pe, then λ* and α* as they were fitted
# with one region, and with two.
BORKINK = np.array(
    [
        (268.9, 16.69, 20.05, 13.64, 19.88),
        (392.9, 21.87, 23.24, 17.85, 22.97),
        (522.4, 25.16, 31.70, 19.52, 34.09),
        (691.0, 31.79, 36.31, 24.84, 39.55),
        (852.7, 40.93, 36.10, 33.36, 37.11),
        (991.0, 44.47, 39.31, 35.57, 40.91),
        (1160.0, 49.30, 42.81, 38.98, 45.14),
        (1313.6, 54.42, 44.74, 43.49, 46.85),
    ]
)


def borkink(folder: Path | None = None) -> Evidence:
    """The overall coefficient of each model. The eight rows are above, so no file is read."""
    tube = {"tube_diameter": 0.0499, "particle_diameter": 0.0072, "porosity": 0.39}
    bed, names = Bed(**tube), ("conductivity", "wall_coefficient")
    flows, shown = BORKINK[:, 0] * bed.porosity / bed.prandtl, [0, 3, 7]
    scales = bed.gas_conductivity * np.array([1, 1 / bed.particle_diameter])
    fitted = {"one_region": BORKINK[:, 1:3] * scales, "two_region": BORKINK[:, 3:5] * scales}
    sizes = {name: tube[name] for name in ("tube_diameter", "particle_diameter")}
    measured = [
        solve("one_region", reynolds=flow, conductivity=k, wall_coefficient=h, **sizes)
        for flow, (k, h) in zip(flows, fitted["one_region"], strict=True)
    ]
    measured = [run["overall_coefficient"] for run in measured]
    models = [
        *[("one_region", label, pair) for label, pair in PAIRS.items()],
        *[(case, "defaults", {}) for case in ("two_region", "near_wall", "winterberg")],
        ("winterberg", "winterberg_radiation", {"conductivity": "winterberg_radiation"}),
        ("full_profile", "cross_flow=0", {"cross_flow": 0}),
    ]
    figure, (ax,) = panels(1)
    rows, spans = [], {}
    for case, label, settings in models:
        runs = [solve(case, reynolds=flow, **tube, **settings) for flow in flows]
        overall = [run["overall_coefficient"] for run in runs]
        misses, parts = excess(overall, measured), ["", ""]
        if case in fitted:
            used = [[run.parameters[name] for name in names] for run in runs]
            parts = [span(column) for column in excess(used, fitted[case]).T]
        spans[case, label] = span(misses)
        cells = [f"{miss:+z.0f}" for miss in misses[shown]]
        rows.append(
            [f"`{case}`", f"`{label}`" if settings else label, *cells, span(misses), *parts]
        )
        ax.plot(flows, overall, "--" if settings else "-", label=f"{case}, {label}")
    points(ax, flows, measured, ms=6, label="from the measured λ and α$_w$")
    ax.set(xlabel="Reynolds number", ylabel="Overall coefficient (W/(m² K))", ylim=(0, None))
    figure.legend(loc="outside right center", fontsize="small")
    heading = ["case", "with", *[f"U at Re = {flow:.0f}" for flow in flows[shown]]]
    cases = ("one_region", "two_region", "near_wall", "winterberg")
    miss = ", ".join(f"`{case}` {spans[case, 'defaults']} %" for case in cases)
    return Evidence(miss, [markdown([*heading, "U, all eight flows", "λ", "α_w"], rows)], figure)


class HeatedTube(Case):
    """`one_region` with a uniform source of heat."""

    conductivity = parameter(closures.conductivity.bauer_schlunder)
    wall_coefficient = parameter(closures.wall.martin_nilles)
    power = parameter(0.0, "W/m³")

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid()
        wall = third_kind(self.wall_coefficient, self.wall_temperature)
        T = grid.unknown("temperature", inlet=first_kind(self.inlet_temperature), wall=wall)
        flow = self.bed.rho_cp * grid.flow(axial=self.bed.velocity)
        k = grid.tensor(radial=self.conductivity)
        return ConvectionTerm(flow, var=T) == DiffusionTerm(k, var=T) + self.power


def baiker(folder: Path) -> Evidence:
    """The shapes of the three steady profiles, each scaled to its readings by least squares."""
    data = pd.read_csv(folder / "baiker.csv", header=0, names=["run", "z", "t", "r", "rise"])
    runs = {"C": (392.0, 690, 0.015), "D": (394.0, 640, 0.028)}  # Oil in K, mol/h, toluene.
    tube = {"tube_diameter": 0.052, "length": 1.0, "pressure": 2e5, "gas_temperature": 430.0}
    tube |= {"shape": closures.particles.Cylinder(diameter=0.0034, length=0.0034)}
    figure, axes = panels(3, sharey=True)
    radii = np.linspace(0, 1, 41)
    misses, biots = {}, {}
    for ax, ((run, z), read) in zip(axes, data[data.t == 0].groupby(["run", "z"]), strict=True):
        oil, moles, toluene = runs[run]
        feed = {
            "gas": f"H2:{1 - toluene}, toluene:{toluene}",
            "mass_flow": moles / 3600 * (2.016e-3 * (1 - toluene) + 92.14e-3 * toluene),
            "wall_temperature": oil,
        }
        # The source is not known, so take two limits. The scaling removes the size of each.
        limits = {"-": {"inlet_temperature": oil, "power": 1e5}, ":": {"inlet_temperature": 450.0}}
        for index, (label, pair) in enumerate(PAIRS.items()):
            biots.setdefault(label, []).extend(
                solve(HeatedTube, solid_conductivity=k, **tube, **feed, **pair)["biot"]
                for k in (0.2, 1.0)
            )
            for line, limit in limits.items():
                result = solve(HeatedTube, solid_conductivity=0.5, **tube, **feed, **limit, **pair)
                at_readings, curve = (
                    result.temperature(r * tube["tube_diameter"] / 2, tube["length"]) - oil
                    for r in (read.r.to_numpy(), radii)
                )
                scale = at_readings @ read.rise / (at_readings @ at_readings)
                misses.setdefault((label, line), []).extend(scale * at_readings - read.rise)
                name = label if line == "-" else None
                ax.plot(radii, scale * curve, line, color=f"C{index}", label=name)
        points(ax, read.r, read.rise, ms=6, label="measured")
        ax.set(title=f"Run {run}, z = {z} m", xlabel="r/R", ylim=(0, 85))
    axes[0].set_ylabel("Temperature above the oil (K)")
    axes[0].legend(fontsize="small", loc="lower left")
    rows = [
        [f"`{label}`" if pair else label, span(biots[label], ".1f")]
        + [f"{rms(misses[label, line]):.1f}" for line in "-:"]
        for label, pair in PAIRS.items()
    ]
    heading = ["closures", "Bi", "rms miss with a uniform source, K", "with no source, K"]
    miss = f"{rows[0][2]} K rms with a uniform source, and {rows[0][3]} K with none"
    return Evidence(miss, [markdown(heading, rows)], figure)


def stagnant_conductivities(bed: Bed) -> dict[str, float]:
    """The default stagnant conductivity in W/(m K), and what contact and radiation each add."""
    full = closures.conductivity.zehner_bauer_schlunder
    return {
        "`zehner_schlunder`": closures.conductivity.zehner_schlunder(bed),
        "with contact alone": full(bed.replace(emissivity=0)),
        "with radiation alone": full(bed, phi=0),
        "`zehner_bauer_schlunder`": full(bed),
    }


def yagi_stagnant(folder: Path, ax: Axes) -> tuple[str, str]:
    """Their Table 3: conductivities without flow, over the gas's."""
    data = pd.read_csv(folder / "yagi-kunii-1957-table3.csv", comment="#")
    data = data.dropna(subset="exp_ke0_over_kg")
    measured, predicted = data.exp_ke0_over_kg.to_numpy(), []
    for row in data.itertuples():
        bed = Bed(
            tube_diameter=1.0,
            particle_diameter=1e-3 * np.nan_to_num(row.Dp_mm, nan=1.0),  # Six give no size.
            porosity=row.eps,
            solid_conductivity=1.163 * row.ks_kcal_m_hr_C,
            gas={"He": "helium"}.get(row.fluid, row.fluid),
            gas_temperature=CELSIUS + row.temp_C,
        )
        shape = 1.25 if "sphere" in row.solid else 1.4  # Zehner and Schlünder's shape factors.
        shape = 2.5 if re.search("cylinder|pellet", row.solid) else shape
        found = stagnant_conductivities(bed)
        found["the same, with each shape's `C`"] = closures.conductivity.zehner_bauer_schlunder(
            bed, C=shape
        )
        predicted.append(pd.Series(found) / bed.gas_conductivity)
    predicted = pd.DataFrame(predicted)
    ratios = predicted.div(measured, axis="index")
    ax.plot([0, 13], [0, 13], "k", lw=0.8)
    points(ax, measured, predicted.iloc[:, 0], "C0", ms=6, label="zehner_schlunder")
    points(
        ax,
        measured,
        predicted.iloc[:, -1],
        "C1",
        marker="s",
        label="with contact, radiation and shape",
    )
    ax.set(xlabel="Measured λ$_0$/λ$_g$", ylabel="Predicted λ$_0$/λ$_g$", title="Without flow")
    rows = [[name, f"{x.median():.2f}", span(x, ".2f")] for name, x in ratios.items()]
    heading = ["stagnant conductivity", "predicted over measured, median", f"all {len(data)} beds"]
    return rows[0][1], markdown(heading, rows)


def yagi_slopes(folder: Path, ax: Axes) -> tuple[str, str]:
    """Their Table 1: the slope of λ/λ_g against Pe, in tubes of one kind of solid particle."""
    data = pd.read_csv(folder / "yagi-kunii-1957-table1.csv", comment="#")
    data = data[~data.solid.str.contains("annular|tablet")]
    sizes = data.Dp_over_DT.map(lambda text: np.mean([*map(float, re.findall(r"[\d.]+", text))]))
    names = ["bauer_schlunder", "specchia", "fahien_smith"]

    def slope(name: str, shape: str, size: ArrayLike) -> np.ndarray:
        slow, fast = (
            getattr(closures.conductivity, name)(Bed(shape=shape, tube_ratio=1 / size, peclet=pe))
            for pe in (100, 200)
        )
        return (fast - slow) / 100 / Bed().gas_conductivity

    rows, heading, curve = [[f"`{name}`"] for name in names], [], np.linspace(0.03, 1 / 6, 30)
    for shape, line, marker in [("sphere", "-", "o"), ("cylinder", "--", "s")]:
        chosen = data.solid.str.contains(shape)
        size, measured = sizes[chosen].to_numpy(), data.alpha_beta[chosen].to_numpy()
        heading.append(f"{len(size)} sets of {shape}s")
        points(ax, size, measured, marker=marker, ms=6, label=f"{shape}s, measured")
        for index, name in enumerate(names):
            ratios = slope(name, shape, size) / measured
            rows[index].append(f"{np.median(ratios):.2f} ({span(ratios, '.2f')})")
            label = name if shape == "sphere" else None
            ax.plot(curve, slope(name, shape, curve), line, color=f"C{index}", label=label)
    ax.set(
        xlabel="d$_p$/D", ylabel="Slope of λ/λ$_g$ against Pe", title="With flow", ylim=(0, 0.21)
    )
    spheres, cylinders = (cell.split()[0] for cell in rows[0][1:])
    miss = f"{spheres} times for spheres, and {cylinders} times for cylinders"
    return miss, markdown(["slope, predicted over measured", *heading], rows)


def yagi(folder: Path) -> Evidence:
    figure, (left, right) = panels(2)
    stagnant, first = yagi_stagnant(folder, left)
    slopes, second = yagi_slopes(folder, right)
    left.legend(fontsize="small")
    right.legend(fontsize="small", ncols=2, loc="lower left")
    miss = f"{stagnant} times the measured value without flow; the slope is {slopes}"
    return Evidence(miss, [first, second], figure)


class StagnantBed(Case):
    """Beaulieu's steel balls under a hot plate, which is at z = 0. The sides are insulated."""

    tube_diameter, length, particle_diameter, porosity = 0.1, 0.2, 0.0064, 0.42
    solid_conductivity = 42.0
    inlet_temperature, wall_temperature = CELSIUS + 53, CELSIUS + 20
    conductivity = parameter(closures.conductivity.zehner_schlunder)
    duration = parameter(4000.0, "s")

    def declare(self, make_grid: GridMaker) -> Equation:
        grid = make_grid()
        plate, T_0 = first_kind(self.inlet_temperature), self.wall_temperature
        T = grid.unknown("temperature", inlet=plate, wall=third_kind(0, T_0), initial=T_0)
        k = grid.tensor(radial=self.conductivity, axial=self.conductivity)
        return TransientTerm(STEEL_BED, var=T) == DiffusionTerm(k, var=T)


STEEL_BED = (1 - StagnantBed.porosity) * 7747 * 464  # J/(m³ K)


def beaulieu(folder: Path) -> Evidence:
    depths = (0.04, 0.06, 0.073)
    data = pd.concat(
        pd.read_csv(folder / "beaulieu" / f"steel_Beaulieu_{z:.3f}_experiment.csv").assign(z=z)
        for z in depths
    )

    def half_space(k: float) -> float:
        """The miss of the exact solution for a deep bed."""
        return rms(20 + 33 * erfc(data.z / np.sqrt(4 * k / STEEL_BED * data.t)) - data["T"])

    best = minimize_scalar(half_space, bounds=(0.1, 2)).x
    names = "particle_diameter porosity solid_conductivity inlet_temperature wall_temperature"
    bed = Bed(**{name: getattr(StagnantBed, name) for name in names.split()})
    bare = closures.conductivity.zehner_schlunder(bed)
    figure, axes = panels(3, sharey=True)
    rows, times = [], np.linspace(0, 4000, 81)
    for name, k in (stagnant_conductivities(bed) | {"fitted": best}).items():
        result = solve(StagnantBed, conductivity=k, tolerance=1e-3)
        miss = rms(result.temperature(0, data.z, data.t) - CELSIUS - data["T"])
        rows.append([name, f"{k:.3f}", f"{k / best:.2f}", f"{miss:.1f}"])
        if not name.startswith("with"):
            for ax, z in zip(axes, depths, strict=True):
                curve = result.temperature(0, z, times) - CELSIUS
                ax.plot(times / 60, curve, label=name.strip("`"))
    for ax, (z, read) in zip(axes, data.groupby("z"), strict=True):
        points(ax, read.t / 60, read["T"], label="measured")
        ax.set(xlabel="Time (min)", title=f"{1000 * z:.0f} mm below the plate")
    axes[0].set_ylabel("Temperature (°C)")
    axes[-1].legend(fontsize="small")
    heading = ["stagnant conductivity", "W/(m K)", "over the fitted value", "rms miss, K"]
    rise = data["T"].max() - 20
    miss = (
        f"{rows[0][3]} K rms, of a rise of {rise:.0f} K; λ is {100 * (1 - bare / best):.0f} % low"
    )
    return Evidence(miss, [markdown(heading, rows)], figure)


def wakao(folder: Path) -> Evidence:
    data = pd.read_csv(folder / "wakao-funazkri-1978-fig2.csv").groupby("marker_id")[["Re", "Sh"]]
    data = data.mean()  # Some symbols were read twice.

    def sherwood(name: str, reynolds: np.ndarray) -> np.ndarray:
        bed = Bed(reynolds=reynolds)
        diffusivity = bed.viscosity / bed.density / 0.6
        coefficient = getattr(closures.mass_transfer, name)(bed, diffusivity)
        return coefficient * bed.particle_diameter / diffusivity

    figure, (ax,) = panels(1)
    rows, curve = [], np.geomspace(3, 1000)
    for name in ("wakao_kaguei", "gnielinski", "gunn"):
        ratios = sherwood(name, data.Re.to_numpy()) / data.Sh
        rows.append([f"`{name}`", f"{ratios.median():.2f}", span(ratios, ".2f")])
        ax.loglog(curve, sherwood(name, curve), label=name)
    points(ax, data.Re, data.Sh, label="measured")
    ax.set(xlabel="Reynolds number", ylabel="Sherwood number")
    ax.set_yticks(ticks := [3, 5, 10, 20, 50, 100], labels=ticks)
    ax.tick_params(which="minor", labelleft=False)
    ax.legend(fontsize="small")
    heading = ["closure", "predicted over measured, median", f"all {len(data)} points"]
    miss = ", ".join(f"{name} {median}" for name, median, _ in rows) + " times the measured value"
    return Evidence(miss, [markdown(heading, rows)], figure)


def xu(folder: Path) -> Evidence:
    """Conversions along one isothermal tube, in which z in m is also W/F in g h/mol."""
    data = pd.read_csv(folder / "xu-froment-1989-conversion.csv", comment="#")
    reforming = runpy.run_path(str(DOCS.parent / "cases" / "steam_reformer.py"))["REFORMING"]

    class Laboratory(ReactorCase):
        feed, pressure, pressure_drop_method = "CH4:1, H2O:3, H2:1.25", "10 bar", "none"
        length, mass_flux = 0.42, 0.016043 + 3 * 0.018015 + 1.25 * 0.002016  # 1 mol CH₄/(m² s)

        def declare(self, make_grid: GridMaker) -> Equation:
            grid = make_grid()
            grid.given_temperature(self.inlet_temperature)
            self.make_gas(grid, reforming, catalyst=3.6)  # 1 g h is 3.6 kg s.
            return []

    figure, axes = panels(2, sharey=True)
    misses = {"x_CH4": [], "x_CO2": []}
    for index, (T, at_T) in enumerate(data.groupby("temperature_K")):
        gas = solve(Laboratory, inlet_temperature=T).fields
        carbon = sum(gas[f"{name}_fraction"] for name in ("CH4", "CO", "CO2"))
        curves = {"x_CH4": 1 - gas.CH4_fraction / carbon, "x_CO2": gas.CO2_fraction / carbon}
        for ax, (name, curve) in zip(axes, curves.items(), strict=True):
            read = at_T[at_T.quantity == name]
            misses[name].extend(excess(np.interp(read.W_F, gas.z, curve), read.value))
            ax.plot(gas.z, curve, color=f"C{index}", label=f"{T} K")
            points(ax, read.W_F, read.value, f"C{index}")
    labels, rows = ["methane converted", "carbon dioxide formed"], []
    for ax, label, miss in zip(axes, labels, misses.values(), strict=True):
        ax.set(xlabel="Catalyst over methane flow (g h/mol)", title=label.capitalize())
        rows.append([label, str(len(miss)), f"{np.abs(miss).mean():.1f}", span(miss)])
    axes[0].set_ylabel("Per mole of methane fed")
    axes[1].legend(fontsize="small", reverse=True)
    heading = ["quantity", "points", "mean absolute miss, %", "predicted above measured, %"]
    return Evidence(
        f"{rows[0][2]} % of the conversion, on average", [markdown(heading, rows)], figure
    )


def pacheco(folder: Path) -> Evidence:
    data = pd.read_csv(folder / "pacheco.csv", comment="#", header=0, names=["t", "z", "T"])
    start = data[data.t == 0].sort_values("z").rename(columns={"T": "T [°C]"})[["z", "T [°C]"]]
    with tempfile.TemporaryDirectory() as scratch:
        start.to_csv(initial := Path(scratch) / "initial.csv", index=False)
        result = solve(
            "thermal_storage",
            tube_diameter=3.0,
            length=6.1,
            porosity=0.22,
            particle_diameter=0.0191,
            mass_flow=5.46,
            inlet_temperature=CELSIUS + 289,
            density=1874,
            heat_capacity=1502,
            viscosity=2.5e-3,
            gas_conductivity=0.51,
            solid_density=2500,
            solid_heat_capacity=830,
            solid_conductivity=5.69,
            gas_wall_coefficient=0,
            solid_wall_coefficient=0,
            initial_temperature_file=initial,
            duration=data.t.max(),
            tolerance=TOLERANCE_IN_TIME,
        )
    figure, (ax,) = panels(1)
    heights, misses = np.linspace(0, 6.1, 200), {}
    for index, (t, read) in enumerate(data.groupby("t")):
        curve = result.temperature(0, heights, t) - CELSIUS
        ax.plot(heights, curve, color=f"C{index}", label=f"{t / 3600:g} h")
        points(ax, read.z, read["T"], f"C{index}")
        if t:
            misses[f"{t / 3600:g} h"] = result.temperature(0, read.z, t) - CELSIUS - read["T"]
    ax.set(xlabel="Height (m)", ylabel="Temperature (°C)")
    ax.legend(fontsize="small")
    rows = [
        ["rms miss, K", *[f"{rms(miss):.1f}" for miss in misses.values()]],
        ["mean of predicted less measured, K", *[f"{m.mean():.1f}" for m in misses.values()]],
    ]
    miss = (
        f"{rms(pd.concat(misses)):.1f} K rms, of a range of {np.ptp(data['T'][data.t > 0]):.0f} K"
    )
    return Evidence(miss, [markdown(["after", *misses], rows)], figure)


class PoisonedTube(Case):
    """Weng's tube. The kinetics keep the paper's units, which are torr and calories.

    The bed is lit by a hot zone in its initial temperature, and the poison arrives at `LIT`. X is
    benzene's conversion, Y the thiophene over the feed's, and a the catalyst's activity. The wall
    coefficient is so low that the tube is almost uniform across its radius.
    """

    tube_diameter, length = 0.01644, 0.32
    torr = parameter(749.0, doc="the pressure")
    molar_flux = parameter(5.4, "mol/(m² s)")
    benzene = parameter(0.033, doc="its mole fraction")
    thiophene = parameter(0.01136, doc="over benzene")
    capacity = parameter(0.412, "mol/kg", "of the catalyst, for thiophene")
    duration = parameter(8700.0, "s")

    def declare(self, make_grid: GridMaker) -> Equation:
        grid, T_in = make_grid(), self.inlet_temperature
        heat_flow = self.bed.rho_cp * self.bed.velocity
        held = 0.6 * self.torr * 133.32 / 8.314 / T_in * self.benzene  # mol per m³ of bed
        T = grid.unknown(
            "temperature",
            inlet=first_kind(T_in),
            wall=third_kind(10.88, self.wall_temperature),
            initial=lambda z: T_in + 110 * np.exp(-(((z - 0.16) / 0.03) ** 2)),
        )
        X = grid.unknown("conversion", inlet=danckwerts(0), limits=(0, 1), initial=0.0)
        feed = danckwerts(Profile.step(LIT, 0, 1, along="t"))
        Y = grid.unknown("poison", inlet=feed, scale=1)
        a = grid.unknown("activity", initial=1.0)

        catalyst = np.where((grid.z > 0.14) & (grid.z < 0.235), 354.0, 0.0)  # kg/m³
        p, hydrogen = self.torr * self.benzene * (1 - X), self.torr * (1 - self.benzene)
        k, K = 4220 * np.exp(-13770 / 1.987 / T), 4.22e-11 * np.exp(16470 / 1.987 / T)
        rate = a * catalyst * k * K * p * hydrogen / (1 + K * abs(p))
        poison = self.torr * self.benzene * self.thiophene * Y
        decay = 0.024 * np.exp(-1080 / 1.987 / T) * poison * a

        u = grid.flow(axial=self.molar_flux * self.benzene)
        D = grid.tensor(radial=2e-3 * held, axial=4e-5 * held)
        stagnant, particle_diameter = 1.4, 1.2e-3
        mixing = 0.8 * heat_flow * particle_diameter
        conduction = grid.tensor(radial=stagnant, axial=stagnant + mixing)
        rho_c, reaction_heat = 175 * 4184.0, 212084  # J/(m³ K) of bed, and J/mol
        return [
            TransientTerm(rho_c, var=T) + ConvectionTerm(grid.flow(axial=heat_flow), var=T)
            == DiffusionTerm(conduction, var=T) + reaction_heat * rate,
            TransientTerm(held, var=X) + ConvectionTerm(u, var=X) == DiffusionTerm(D, var=X) + rate,
            ConvectionTerm(u, var=Y)
            == DiffusionTerm(D, var=Y) - catalyst * self.capacity * decay / self.thiophene,
            TransientTerm(1.0, var=a) == -decay,
        ]


LIT = 6000.0  # s: over twenty times the bed's time constant for cooling, so it is steady by then
WENG = {
    # The pressure in torr, Nml/min, benzene, thiophene over benzene, and the inlet and wall in °C.
    "G1": (750.1, 1034.2, 0.028, 0.01136, 45.5, 29.7),
    "G3": (749.0, 1551.5, 0.033, 0.01136, 54.4, 29.0),
    "G4": (741.7, 1049.6, 0.043, 0.01136, 45.2, 29.0),
    "G5": (742.7, 1050.4, 0.043, 0.00565, 45.5, 29.0),
    "G7": (749.0, 1554.0, 0.035, 0.00565, 55.0, 27.5),
}


def weng_run(run: str, last_reading: float, **settings: float) -> Result:
    torr, flow, benzene, thiophene, inlet, wall = WENG[run]
    molar_flux = flow / 60 / 22410 / (np.pi * PoisonedTube.tube_diameter**2 / 4)
    molar_mass = 2.016e-3 * (1 - benzene) + 78.11e-3 * benzene
    return solve(
        PoisonedTube,
        torr=torr,
        molar_flux=molar_flux,
        benzene=benzene,
        thiophene=thiophene,
        mass_flux=molar_flux * molar_mass,
        heat_capacity=4.184 * (6.935 * (1 - benzene) + 23.15 * benzene) / molar_mass,
        inlet_temperature=CELSIUS + inlet,
        wall_temperature=CELSIUS + wall,
        duration=LIT + last_reading,
        tolerance=TOLERANCE_IN_TIME,
        **settings,
    )


def weng(folder: Path) -> Evidence:
    data = pd.read_csv(folder / "weng.csv", header=0, names=["run", "t", "z", "T", "figure"])
    figure = Figure(figsize=(9, 7), layout="constrained")
    axes = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    depths, rows, steady, moving = np.linspace(0, 0.28, 400), [], [], []
    measured_capacity = {"capacity": 1.03}  # The authors' fit is 0.4 of this.
    for run, ax, title, settings in [
        ("G1", axes[0], "Run G1", {}),
        ("G3", axes[1], "Run G3", {}),
        ("G3", axes[3], "Run G3, with the measured capacity", measured_capacity),
        *[(run, axes[2], "Three more runs, before poisoning", {}) for run in ("G4", "G5", "G7")],
    ]:
        readings = data[data.run == run]
        result = weng_run(run, readings.t.max(), **settings)
        misses = {}
        for t, read in readings.groupby("t"):
            label = f"{t / 60:.0f} min" if readings.t.any() else run
            (line,) = ax.plot(depths, result.temperature(0, depths, LIT + t) - CELSIUS, label=label)
            points(ax, read.z, read["T"], line.get_color())
            misses[t] = result.temperature(0, read.z, LIT + t) - CELSIUS - read["T"]
        ax.set_title(title)
        ax.legend(fontsize="small", loc="upper left")
        first, later = misses.pop(0), [rms(miss) for miss in misses.values()]
        measured = readings["T"][first.index]
        peaks = [f"{measured.max():.0f}", f"{(measured + first).max():.0f}"]
        name = f"{run}, with the measured capacity" if settings else run
        rows.append([name, *peaks, f"{rms(first):.0f}", span(later, ".0f") if later else ""])
        if not settings:
            steady.append(rms(first))
            moving += later
    figure.supxlabel("Distance from the inlet (m)", fontsize="medium")
    figure.supylabel("Temperature on the axis (°C)", fontsize="medium")
    heading = ["run", "highest steady reading, °C", "predicted, °C", "steady rms miss, K"]
    miss = (
        f"{span(steady, '.0f')} K rms when steady, and {span(moving, '.0f')} K as it moves; "
        f"{rows[2][-1]} K with the measured capacity"
    )
    return Evidence(miss, [markdown([*heading, "at later times, K"], rows)], figure)


def nallusamy(folder: Path) -> Evidence:
    """The case has one conductivity for the paraffin, so run it with the solid's and the melt's."""
    length, porosity, depths = 0.46, 0.5, (0.25, 0.5, 0.75, 1)
    tank = {"tube_diameter": 0.36, "length": length, "porosity": porosity}
    tank |= {"inlet_temperature": CELSIUS + 70, "wall_temperature": CELSIUS + 32}
    water = {"density": 1000, "heat_capacity": 4186, "gas_conductivity": 0.6, "viscosity": 5.5e-4}
    water |= {"velocity": 6.5e-4 * porosity, "axial_conductivity": "dixon"}
    paraffin = {"particle_diameter": 0.055, "solid_density": 861, "solid_heat_capacity": 1850}
    paraffin |= {"latent_heat": 213e3, "melting_temperature": CELSIUS + 60}
    variables = [
        ("HTF", "temperature", "water", "C0"),
        ("PCM", "mean_solid_temperature", "paraffin, mean", "C1"),
        ("PCM", "core_solid_temperature", "paraffin, centre", "C2"),
    ]
    figure, axes = panels(len(depths), sharey=True)
    rows = []
    for k, line, whose in [(0.4, "-", "the solid's"), (0.15, ":", "the melt's")]:
        settings = {"solid_conductivity": k, "duration": 9660, "tolerance": 1e-3}
        fields = solve("latent_store", **tank, **water, **paraffin, **settings).fields
        rows.append([f"{k}, {whose}"])
        for probe, variable, label, colour in variables:
            misses = []
            for ax, depth in zip(axes, depths, strict=True):
                file = folder / "nallusamy" / f"Nallusamy2007_{probe}_{depth}L.csv"
                minutes, measured = pd.read_csv(file).to_numpy().T
                curve = fields[variable].isel(r=0).interp(z=depth * length) - CELSIUS
                misses.extend(np.interp(60 * minutes, curve.t, curve) - measured)
                ax.plot(curve.t / 60, curve, line, color=colour, label=label * (line == "-"))
                if line == "-" and "centre" not in label:
                    points(ax, minutes, measured, colour, ms=3)
                ax.set(xlabel="Time (min)", title=f"z/L = {depth}")
            rows[-1].append(f"{rms(misses):.1f}")
    axes[0].set_ylabel("Temperature (°C)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    heading = ["paraffin's conductivity, W/(m K)", "rms miss of the water, K"]
    heading += ["of the paraffin, by a capsule's mean, K", "by its centre, K"]
    _, in_water, by_mean, by_centre = rows[0]
    miss = f"{in_water} K rms in the water, and {by_mean} to {by_centre} K in the paraffin"
    return Evidence(f"{miss}, of a range of 38 K", [markdown(heading, rows)], figure)


DATA_SETS: dict[str, Callable[[Path], Evidence]] = {
    each.__name__: each
    for each in (borkink, baiker, weng, nallusamy, pacheco, beaulieu, yagi, wakao, xu)
}


def revised(page: str, name: str, evidence: Evidence) -> str:
    """The page with one data set's miss in its opening table, and that data set's own tables."""
    tables = iter(evidence.tables)
    row = rf"(?mi)^(\| \[{name}\b.*\| )[^|]* \|$"
    page, rows = re.subn(row, lambda found: f"{found[1]}{evidence.miss} |", page)
    block = rf"(<!-- {name} -->\n\n)\|.*(\n\|.*)*"
    page, blocks = re.subn(block, lambda found: found[1] + next(tables), page)
    if (rows, blocks) != (1, len(evidence.tables)):
        raise ValueError(
            f"{PAGE.name} needs a row for {name}, and <!-- {name} --> above each table."
        )
    return page


def save(figure: Figure, name: str) -> None:
    """Write a figure with 256 colours, which takes a third of the space."""
    figure.savefig(drawn := io.BytesIO(), dpi=100)
    small = Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    small.save(PICTURES / f"{name}.png", optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(DATA_SETS)}; by default, all")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in DATA_SETS]:
        parser.error(f"There is no data set {unknown[0]}. Choose from {', '.join(DATA_SETS)}.")
    for name in arguments.names or DATA_SETS:
        try:
            with warnings.catch_warnings(action="ignore", category=bedsim.RangeWarning):
                evidence = DATA_SETS[name](arguments.folder)
        except FileNotFoundError as error:
            parser.error(f"{name} needs the file {error.filename}.")
        save(evidence.figure, name)
        PAGE.write_text(revised(PAGE.read_text("utf-8"), name, evidence), "utf-8")
        print(f"{name}: {evidence.miss}")


if __name__ == "__main__":
    main()
