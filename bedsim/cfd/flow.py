"""The tables that a CFD export is reduced to."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.cfd.averages import ratio
from bedsim.results import text
from bedsim.results.exports import write_csv
from bedsim.support.disk.files import PathLike, staged
from bedsim.support.messages.code_pages import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bedsim.results.result import Result

FORMAT_VERSION = 1
_MEANINGS = {
    "tube_diameter": "m",
    "length": "m",
    "porosity": "",
    "velocity": "m/s, superficial",
    "interstitial_velocity": "m/s",
    "axial_flow_scatter": "of the flow, from slice to slice",
    "mass_imbalance": "of the flow is made or lost by u_r beside u_z(r), at most",
    "net_mass_imbalance": "the same over a whole period",
    "projection_change": "of u_r; the tables now conserve mass",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FlowTables:
    """The tables that `reduce_export` makes of a CFD export.

    Attributes
    ----------
    source : str
        The export's name.
    r, z : ndarray
        The tables' radii, and their positions along one period, in m.
    porosity, axial_velocity : ndarray
        By r. The velocity is superficial, in m/s.
    radial_velocity : ndarray
        By r and z: superficial, in m/s.
    stream_function : ndarray or None
        By r and z, in m³/s, if the flow was projected.
    temperature : ndarray or None
        By r: the mean over z and the circumference in K, if the export has one.
    reading, results : dict
        How the export was read, and its summary in SI.
    warnings : list of str
        The warnings that reading it gave.

    Examples
    --------
    >>> import numpy as np
    >>> from bedsim import cfd
    >>> r, z = np.mgrid[0:0.025:6j, 0:0.1:5j].reshape(2, -1)
    >>> export = {"r": r, "z": z, "u_r": 0, "u_z": 2, "T": 300 + 1000 * r}  # synthetic
    >>> tables = cfd.reduce_export(export, porosity=0.4)
    >>> tables.r[[0, -1]]
    array([0.   , 0.025])
    """

    source: str
    r: np.ndarray
    z: np.ndarray
    porosity: np.ndarray
    axial_velocity: np.ndarray
    radial_velocity: np.ndarray
    stream_function: np.ndarray | None
    temperature: np.ndarray | None
    reading: dict[str, Any]
    results: dict[str, float | None]
    warnings: list[str]

    @property
    def interstitial_velocity(self) -> np.ndarray:
        """The mean axial velocity of the gas itself, by r."""
        return ratio(self.axial_velocity, self.porosity)

    def save(self, folder: PathLike) -> dict[str, Any]:
        """Write the tables as CSV files, with a report.

        Parameters
        ----------
        folder : str or path
            It is made if need be.

        Returns
        -------
        dict
            The parameters that give the tables, the tube and the flow to `full_profile`.

        Examples
        --------
        >>> import numpy as np
        >>> from bedsim import cfd
        >>> r, z = np.mgrid[0:0.025:6j, 0:0.1:5j].reshape(2, -1)
        >>> export = {"r": r, "z": z, "u_r": 0, "u_z": 2}  # synthetic
        >>> tables = cfd.reduce_export(export, porosity=0.4)
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     "profile_file" in tables.save(folder)
        True
        """
        averages = {
            "r [m]": self.r,
            "porosity": self.porosity,
            "superficial_velocity [m/s]": self.axial_velocity,
            "interstitial_velocity [m/s]": self.interstitial_velocity,
        }
        if self.temperature is not None:
            averages["T [K]"] = self.temperature
        with staged(folder) as scratch:
            write_tables(
                scratch,
                self.r,
                self.z,
                self.porosity,
                self.axial_velocity,
                self.radial_velocity,
                self.stream_function,
            )
            write_csv(scratch / "averages.csv", averages)
            report = {"format": "bedsim flow tables", "format_version": FORMAT_VERSION}
            report_text = json.dumps(report | self.to_dict(), indent=2)
            (scratch / "report.json").write_text(report_text, encoding="utf-8")
        tube = {name: self.results[name] for name in ("tube_diameter", "length", "velocity")}
        if self.porosity.min() < 1:
            tube["porosity"] = self.results["porosity"]
        return tube | table_parameters(folder)

    def to_dict(self) -> dict[str, Any]:
        """Give the summary that `--json` prints.

        Returns
        -------
        dict
            The export's name, how it was read, its summary in SI, and the warnings.

        Examples
        --------
        >>> import numpy as np
        >>> from bedsim import cfd
        >>> r, z = np.mgrid[0:0.025:6j, 0:0.1:5j].reshape(2, -1)
        >>> export = {"r": r, "z": z, "u_r": 0, "u_z": 2}  # synthetic
        >>> tables = cfd.reduce_export(export, porosity=0.4)
        >>> round(tables.to_dict()["results"]["tube_diameter"], 3)
        0.05
        """
        return {name: getattr(self, name) for name in ("source", "reading", "results", "warnings")}

    def plot(self, model: Result | None = None, *, stations: int = 10) -> Figure:
        """Draw the tables.

        Parameters
        ----------
        model : Result, optional
            A solved case, whose temperature is drawn beside the export's.
        stations : int
            The number of the model's profiles that are averaged. See `mean_temperature`.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> import numpy as np
        >>> from bedsim import cfd
        >>> r, z = np.mgrid[0:0.025:6j, 0:0.1:5j].reshape(2, -1)
        >>> export = {"r": r, "z": z, "u_r": 0, "u_z": 2}  # synthetic
        >>> tables = cfd.reduce_export(export, porosity=0.4)
        >>> figure = tables.plot()
        """
        from bedsim.cfd.plots import overview

        return overview(self, model, stations)

    @printable
    def __repr__(self) -> str:
        read = self.reading
        centre = ", ".join(f"{x:.4g}" for x in read["centre"])
        low, high = read["z_range"]
        reading = [
            ("points", f"{read['points']}, weights: {read['weights']}"),
            ("axis", f"{read['axis']}, through ({centre}) m, from {low:.5g} to {high:.5g} m"),
            ("sector", f"{read['sector']:.4g}°"),
            ("unit", read["unit"]),
            ("velocity", f"read as {read['velocity']}, written as superficial"),
            ("porosity", read["porosity"]),
            ("u_r", f"rule {read['rule']}, {self.r.size - 1} rings by {self.z.size - 1} slices"),
        ]
        results = [
            (name, f"{value:.4g}", _MEANINGS[name])
            for name, value in self.results.items()
            if value is not None
        ]
        return f"{self.source}\n{text.columns(reading)}\n\n{text.columns(results)}"


def write_tables(
    folder: Path,
    r: np.ndarray,
    z: np.ndarray,
    porosity: np.ndarray,
    axial: np.ndarray,
    radial: np.ndarray,
    stream: np.ndarray | None = None,
) -> None:
    """Write the two tables that `full_profile` reads."""
    profiles = {"r [m]": r, "axial_velocity [m/s]": axial, "porosity": porosity}
    write_csv(folder / "profiles.csv", profiles)
    field = {
        "r [m]": np.repeat(r, z.size),
        "z [m]": np.tile(z, r.size),
        "radial_velocity [m/s]": radial.ravel(),
    }
    if stream is not None:
        field["stream_function [m³/s]"] = stream.ravel()
    write_csv(folder / "radial_velocity.csv", field)


def table_parameters(folder: PathLike) -> dict[str, Any]:
    """Give the parameters of `full_profile` that name the tables in a folder."""
    return {
        "profile_file": str(Path(folder) / "profiles.csv"),
        "radial_velocity_file": str(Path(folder) / "radial_velocity.csv"),
    }
