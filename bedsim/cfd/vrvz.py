"""The problem that VRVZ solves, and its table of results."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.cfd.averages import area_weights
from bedsim.cfd.vrvz_files import VrvzData, read_vrvz
from bedsim.errors import ConvergenceError, collect_warnings, warn
from bedsim.model.inputs.parameters import number
from bedsim.results.text import columns
from bedsim.support.disk.files import PathLike, staged_file
from bedsim.support.functions.profile import Profile
from bedsim.support.messages.code_pages import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCALE = 5.375  # The program's axial coordinate is tanh(z/(5.375 R)).


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class VrvzResult:
    """The ten profiles that `run_vrvz` gives.

    Attributes
    ----------
    source : str
        The input file's name.
    parameters : dict
        The constants that were used.
    x, y : ndarray
        z/R and r/R.
    theta, error : ndarray
        θ = (T − T_in)/(T_w − T_in) and its estimated error, by x and y.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from bedsim.cfd import run_vrvz
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "bed.dat")  # synthetic
    >>> _ = path.write_text("2 1\\n0.1 0.025 1\\n0.04\\n0 0.4 1 0\\n0.05 0.4 1 0")
    >>> run_vrvz(path, reynolds=10, spacing=0.5, tolerance=0.01).x[:3]
    array([0.5, 1. , 1.5])
    >>> folder.cleanup()
    """

    source: str
    parameters: dict[str, float]
    x: np.ndarray
    y: np.ndarray
    theta: np.ndarray
    error: np.ndarray

    def save(self, path: PathLike) -> None:
        """Write RESULTS.DAT: y and θ in the format 2F10.4, 101 rows for each of the ten x.

        Parameters
        ----------
        path : str or path
            The file to write.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from bedsim.cfd import run_vrvz
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "bed.dat")  # synthetic
        >>> _ = path.write_text("2 1\\n0.1 0.025 1\\n0.04\\n0 0.4 1 0\\n0.05 0.4 1 0")
        >>> profiles = run_vrvz(path, reynolds=10, tolerance=0.01)
        >>> profiles.save(path.with_name("RESULTS.DAT"))
        >>> folder.cleanup()
        """
        rows = np.column_stack([np.tile(self.y, self.x.size), self.theta.ravel()])
        with staged_file(path) as scratch:
            np.savetxt(scratch, rows.round(4) + 0.0, fmt="%10.4f", delimiter="")

    def plot(self) -> Figure:
        """Draw the ten profiles and their mean.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> from bedsim.cfd import run_vrvz
        >>> folder = tempfile.TemporaryDirectory()
        >>> path = pathlib.Path(folder.name, "bed.dat")  # synthetic
        >>> _ = path.write_text("2 1\\n0.1 0.025 1\\n0.04\\n0 0.4 1 0\\n0.05 0.4 1 0")
        >>> profiles = run_vrvz(path, reynolds=10, tolerance=0.01)
        >>> len(profiles.plot().axes[0].lines)
        11
        >>> folder.cleanup()
        """
        from matplotlib import colormaps

        from bedsim.results.plots import new_figure

        figure = new_figure(7, 4.5)
        ax = figure.subplots()
        for x, theta in zip(self.x, self.theta, strict=True):
            colour = colormaps["viridis"](0.9 * (1 - x / self.x[-1]))
            ax.plot(self.y, theta, color=colour, linewidth=1, label=f"z/R = {x:.3g}")
        ax.plot(self.y, self.theta.mean(axis=0), "k--", label="mean")
        ax.set(xlabel="Relative radius, r/R", ylabel="Relative temperature, θ", xlim=(0, 1))
        ax.legend(fontsize="small")
        return figure

    @printable
    def __repr__(self) -> str:
        mean, error = self.theta.mean(axis=0), self.error.mean(axis=0)
        shown = (*range(0, 100, 10), 95, 99, 100)
        rows = [(f"{self.y[i]:.2f}", f"{mean[i]:z.4f}", f"± {error[i]:.0e}") for i in shown]
        return (
            f"{self.source}: θ, as the mean of ten profiles up to z/R = {self.x[-1]:.4g}\n"
            f"{columns([('r/R', 'θ', ''), *rows])}\n"
            f"The largest estimated error in the table is {self.error.max():.1e}."
        )


def run_vrvz(
    path: PathLike,
    /,
    *,
    reynolds: float = 1000.0,
    prandtl: float = 0.6896,
    solid_ratio: float = 0.0,
    axial_ratio: float = 344.815,
    biot: float = 256.65,
    spacing: float = 1.3 / 5.03,
    tolerance: float = 1e-3,
) -> VrvzResult:
    """Solve an input file of VRVZ (Leising 2005, Appendix D).

    Parameters
    ----------
    path : str or path
        The program's data file.
    reynolds, prandtl : float
        RE and PR in the program's source.
    solid_ratio, axial_ratio : float
        KSKF = λ_p/λ_g and KAKF = λ_a/λ_g.
    biot : float
        BIOT, on λ_g. It may be infinite.
    spacing : float
        The distance between the ten profiles, in tube radii.
    tolerance : float
        The error allowed in θ.

    Returns
    -------
    VrvzResult
        The ten profiles, with their estimated errors.

    Raises
    ------
    ConvergenceError
        If the tolerance is not reached. Its `result` is what was reached.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from bedsim.cfd import run_vrvz
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "bed.dat")  # synthetic
    >>> _ = path.write_text("2 1\\n0.1 0.025 1\\n0.04\\n0 0.4 1 0\\n0.05 0.4 1 0")
    >>> run_vrvz(path, reynolds=10, tolerance=0.01).theta.shape
    (10, 101)
    >>> folder.cleanup()
    """
    from bedsim.model.casefile.loading import load_case
    from bedsim.results.fields import collect_fields
    from bedsim.running import run as running

    given = {
        "reynolds": number("reynolds", reynolds, "positive"),
        "prandtl": number("prandtl", prandtl, "positive"),
        "solid_ratio": number("solid_ratio", solid_ratio, "non-negative"),
        "axial_ratio": number("axial_ratio", axial_ratio, "non-negative"),
        "biot": number("biot", biot, "non-negative or inf"),
        "spacing": number("spacing", spacing, "positive"),
    }
    tolerance, data = running.checked_tolerance(tolerance), read_vrvz(path)
    if abs((mean := area_weights(data.r) @ data.axial / data.velocity) - 1) > 0.1:
        warn(
            f"{data.source}: u_z averages {mean:.3g} times VZAV. It is used as given, as VRVZ "
            "does, but the equation needs superficial velocities."
        )
    x, y = given["spacing"] * np.arange(1, 11), np.linspace(0, 1, 101)
    # A tube of radius 1, with λ_g = ρ c_p = 1 and T = 300 + θ. Its fine cells
    # go past the last profile, which feels the flow downstream by conduction.
    bed = {
        "tube_diameter": 2,
        "length": x[-1] + 0.5,
        "inlet_temperature": 300,
        "wall_temperature": 301,
    }
    probes = tuple(each.ravel() for each in np.meshgrid(y, x))
    with collect_warnings() as caveats:
        file = load_case(_case(data, given))
        outcome = running.solve(file, bed, tolerance, probes=probes)[1]
        field = collect_fields(outcome)
    for caveat in caveats:
        warn(str(caveat))
    result = VrvzResult(
        source=data.source,
        parameters=given,
        x=x,
        y=y,
        theta=field.at("temperature", y, x[:, None]) - 300,
        error=field.error_at("temperature", y, x[:, None]),
    )
    if outcome.shortfall:
        raise ConvergenceError(outcome.shortfall, result)
    return result


def _case(data: VrvzData, given: dict[str, float]) -> Any:
    """Make the case, with quadratic splines and u_r repeated in tanh(z), as in the program."""
    from fipy import ConvectionTerm, DiffusionTerm
    from scipy.interpolate import make_interp_spline

    from bedsim.model.boundary.boundaries import first_kind, third_kind
    from bedsim.model.casefile.case import Case

    def spline(x: np.ndarray, values: np.ndarray) -> Any:
        return make_interp_spline(x, values, k=min(2, x.size - 1))

    y, t = data.r / data.r[-1], np.tanh(data.z / data.r[-1] / _SCALE)
    peclet = given["reynolds"] * given["prandtl"] * data.tube_diameter / data.particle_diameter / 2
    across, along = spline(y, np.eye(y.size)), spline(t, data.radial.T / data.velocity)
    voids, speed = spline(y, data.porosity), spline(y, data.axial / data.velocity)
    if speed(fine := np.linspace(0, 1, 2001)).min() < -0.01 or voids(fine).min() < 0:
        warn(f"{data.source}: the spline of u_z or the porosity dips below 0, and is cut there.")

    def radial(r: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.einsum("...k,...k", across(r), along(np.tanh(z / _SCALE) % t[-1]))

    def conductivity(r: np.ndarray) -> np.ndarray:
        return np.maximum(voids(r) + (1 - voids(r)) * given["solid_ratio"], 1e-3)

    class Vrvz(Case):
        def declare(self, make_grid: Any) -> Any:
            grid = make_grid(start=-1.0, unbounded=True)
            wall = third_kind(given["biot"], Profile.step(0, 300, 301, along="z"))
            T = grid.unknown("temperature", inlet=first_kind(300), wall=wall)
            u = grid.flow(
                axial=Profile(lambda r: np.maximum(speed(r), 0)), radial=Profile(radial, "rz")
            )
            k = grid.tensor(radial=Profile(conductivity), axial=given["axial_ratio"])
            return ConvectionTerm(peclet * u, var=T) == DiffusionTerm(k, var=T)

    return Vrvz
