"""Write and read bedsim's NetCDF files, whatever their variables are called."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bedsim.errors import InputError
from bedsim.support.disk.scratch import clear_abandoned
from bedsim.support.messages.code_pages import encodable

if TYPE_CHECKING:
    import xarray as xr

_TYPES = [
    "byte",
    "char",
    "short",
    "ushort",
    "int",
    "uint",
    "int64",
    "uint64",
    "float",
    "real",
    "double",
    "bool",
    "string",
]
"""Words that NetCDF keeps for itself."""
_NAMES = "original_names"


def write_dataset(data: xr.Dataset, path: Path) -> None:
    """A name that NetCDF 3 cannot hold is spelt in ASCII, and `open_saved` restores it."""
    names = [str(name) for name in dict.fromkeys([*data.variables, *data.dims])]
    stored: dict[str, str] = {}
    for name in names:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_.+@-]*", name) or name in _TYPES:
            spelling = re.sub(r"^(?=\d|$)|\W+", "_", encodable(name, "ascii"))
            while spelling in (*names, *stored.values(), *_TYPES):
                spelling += "_"
            stored[name] = spelling
    data = data.rename(stored)
    data.attrs = {name: _as_utf8(value) for name, value in data.attrs.items()}
    if stored:
        data.attrs[_NAMES] = json.dumps({spelling: name for name, spelling in stored.items()})
    for key, variable in list(data.variables.items()):
        if variable.dtype.kind in "OU":
            texts = variable.values.astype(object)
            texts.flat[:] = [_as_utf8(text) for text in texts.flat]
            data[key] = (variable.dims, texts, variable.attrs)
    data.to_netcdf(path, engine="scipy")


def _as_utf8(value: Any) -> Any:
    """A file's name may hold bytes that are no text."""
    return encodable(value, "utf-8") if isinstance(value, str) else value


def open_saved(file: Path, kind: str, newest: int) -> xr.Dataset:
    """One of bedsim's NetCDF files, read whole, with its kind and format version checked."""
    import xarray as xr

    clear_abandoned(file.parent)  # A save that was killed half way is undone.
    if not file.is_file():
        raise InputError(f"There is no saved result at {file}. Give a folder written by --out.")
    try:
        with file.open("rb") as stream:
            dataset = xr.load_dataset(
                stream, engine="scipy", decode_times=False, decode_timedelta=False
            )
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    except Exception:  # A damaged file fails in many ways inside the reader.
        raise InputError(f"{file} is not a NetCDF file that bedsim wrote, or is damaged.") from None
    if dataset.attrs.get("format") != kind:
        raise InputError(f"{file} holds {dataset.attrs.get('format', 'other data')}, not a {kind}.")
    if dataset.attrs.get("format_version") not in range(1, newest + 1):
        raise InputError(
            f"{file} has format version {dataset.attrs.get('format_version')}, and this bedsim "
            f"reads up to {newest}. Upgrade bedsim."
        )
    try:
        return dataset.rename(json.loads(dataset.attrs.pop(_NAMES, "{}")))
    except (AttributeError, TypeError, ValueError):
        raise InputError(f"{file} is damaged: its names cannot be read. Run it again.") from None
