"""The input file of VRVZ, the Fortran program in Appendix D of Leising (2005)."""

from __future__ import annotations

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bedsim.cfd.flow import table_parameters, write_tables
from bedsim.cfd.geometry import UNITS
from bedsim.errors import InputError, suggest, warn
from bedsim.support.disk.files import PathLike, staged
from bedsim.tables.table import located, quoted

_NUMBER = re.compile(r"(?:(\d{1,4})\*)?([+-]?(?:\d+\.?\d*|\.\d+))(?:[ed]([+-]?\d+)|([+-]\d+))?")
_Lines = Iterator[tuple[int, str]]


class VrvzData(NamedTuple):
    """An input file in its own units, with the rows that VRVZ adds on the axis, wall and z = 0."""

    source: str
    tube_diameter: float
    particle_diameter: float
    velocity: float
    r: np.ndarray
    z: np.ndarray
    porosity: np.ndarray
    axial: np.ndarray
    radial: np.ndarray


def read_vrvz(path: PathLike) -> VrvzData:
    """Read and check an input file."""
    source = os.fspath(path)
    lines = enumerate(_text(source).splitlines(), start=1)
    counts = _read(source, lines, 2, "NRDAT and NZDAT")
    if (counts < 1).any() or (counts > 2000).any() or (counts % 1).any():
        raise located(source, "NRDAT and NZDAT, its first values, must be whole, from 1 to 2000.")
    n_r, n_z = map(int, counts)
    tube, particle, velocity = _read(source, lines, 3, "DT, DP and VZAV")
    if not (tube > particle > 0 and velocity > 0):
        raise located(source, "DT, DP and VZAV must be positive, and DT larger than DP.")
    z = _read(source, lines, n_z, f"the {n_z} values of z")
    what = f"r, porosity, u_z and {n_z} values of u_r"
    rows = np.array([_read(source, lines, n_z + 3, f"{what}, set {i + 1}") for i in range(n_r)])
    if any(_NUMBER.match(line.strip()) for _, line in lines):
        warn(f"{source}: the rows after the first {n_r} radii are not read. Check NRDAT.")
    rows = rows[rows[:, 0].argsort()]
    for wrong, message in (
        (z[0] < 0 or z[-1] <= 0 or (np.diff(z) <= 0).any(), "z must rise from 0 or above."),
        (rows[0, 0] < 0 or not np.diff(rows[:, 0]).all(), "a radius is negative or repeated."),
        (rows[-1, 0] > 0.5025 * tube, "a radius is beyond DT/2. Give all lengths in one unit."),
        (rows[-1, 0] < 0.1 * tube, "the radii are far below DT/2. Give all lengths in one unit."),
        ((abs(rows[:, 1] - 0.5) > 0.5).any(), "a porosity is not from 0 to 1."),
        (rows[:, 2].min() < 0 or not rows[:, 2].any(), "u_z must not be negative, or all zero."),
    ):
        if wrong:
            raise located(source, message)
    if rows[0, 0] > 0:
        rows = np.vstack([[0, *rows[0, 1:]], rows])
    if rows[-1, 0] < tube / 2 * (1 - 1e-6):
        rows = np.vstack([rows, [0, 1, *np.zeros(n_z + 1)]])
    rows[-1, 0] = tube / 2
    if (np.diff(rows[:, 0]) <= 0).any():
        raise located(source, "two radii lie on the wall or beyond it. Check DT.")
    radial = rows[:, 3:]
    if z[0] > 0:
        z, radial = np.append(0, z), np.hstack([radial[:, -1:], radial])
    r, porosity, axial = rows[:, :3].T
    return VrvzData(source, tube, particle, velocity, r, z, porosity, axial, radial)


def convert_vrvz(path: PathLike, folder: PathLike, *, unit: str | None = None) -> dict[str, Any]:
    """Write an input file of VRVZ as the tables of `full_profile`.

    Parameters
    ----------
    path : str or path
        The program's data file. Its velocities are in m/s.
    folder : str or path
        Where to write the tables.
    unit : {"m", "cm", "mm", "um", "in"}, optional
        The unit of the file's lengths, by default m.

    Returns
    -------
    dict
        The parameters that give the tables, the tube and the flow to `full_profile`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from bedsim.cfd import convert_vrvz
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "bed.dat")  # synthetic
    >>> _ = path.write_text("2 1\\n0.1 0.025 1\\n0.04\\n0 0.4 1 0\\n0.05 0.4 1 0")
    >>> convert_vrvz(path, folder.name)["tube_diameter"]
    0.1
    >>> folder.cleanup()
    """
    data = read_vrvz(path)
    if unit is not None and unit not in UNITS:
        raise InputError(f"There is no unit {unit!r}. {suggest(unit, UNITS)}")
    if unit is None and data.tube_diameter > 1:
        message = f"the tube would be {data.tube_diameter:g} m wide. Give a unit, as in --unit cm."
        raise located(data.source, message)
    scale = UNITS[unit or "m"]
    with staged(folder) as to:
        write_tables(to, scale * data.r, scale * data.z, data.porosity, data.axial, data.radial)
    tube = {
        "tube_diameter": scale * data.tube_diameter,
        "particle_diameter": scale * data.particle_diameter,
        "velocity": data.velocity,
    }
    return {name: float(value) for name, value in tube.items()} | table_parameters(folder)


def _text(source: str) -> str:
    path = Path(source)
    try:
        if not path.is_file() or path.stat().st_size > 50e6:
            raise located(source, "there is no such file, or it is over 50 MB.")
        data = path.read_bytes()
    except OSError as error:
        raise located(source, f"the file cannot be read: {error.strerror or error}.") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace").rstrip("\x1a")


def _read(source: str, lines: _Lines, count: int, what: str) -> np.ndarray:
    """Do one list-directed READ, which starts on a new line and goes on until it has its values.

    Fortran would skip numbers left on the last line. They mean a wrong count, so they are refused.
    """
    values: list[float] = []
    for row, line in lines:
        for word in line.lower().replace("−", "-").replace(",", " ").split():
            match = _NUMBER.fullmatch(word)
            if word.startswith(("!", "#")) or (not match and len(values) == count):
                break
            if not match:
                raise located(source, f"{quoted(word)} is no number. Expected {what}.", row)
            values += [float(f"{match[2]}e{match[3] or match[4] or 0}")] * int(match[1] or 1)
        if len(values) > count:
            message = f"too many values for {what}. Check NRDAT and NZDAT, and use decimal points."
            raise located(source, message, row)
        if not np.isfinite(values).all():
            raise located(source, "a number is too large.", row)
        if len(values) == count:
            return np.array(values)
    raise located(source, f"the file ends before {what}. Check NRDAT and NZDAT.")
