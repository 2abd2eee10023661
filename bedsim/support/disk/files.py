"""Write files whole or not at all."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bedsim.errors import InputError
from bedsim.support.disk.scratch import Scratch, clear_abandoned

PathLike = str | os.PathLike[str]

_IN_TIME = ("field.pvd", "history.csv", "moments/[0-9][0-9][0-9][0-9].vtu")
_STEADY = ("result.nc", "axial_profiles.csv", "radial_profiles.csv", "field.vtu", "plot.png")
_OPTIONAL_FILES = (
    ("result.nc", _IN_TIME),
    ("result.nc", ("spread.json", "spread.csv", "spread.png")),
    ("result.nc", tuple(f"one_dimensional/{name}" for name in (*_STEADY, *_IN_TIME))),
    ("comparison.nc", ("comparison.nc", "[1-9]-*.nc", "[1-9][0-9]-*.nc")),
)
"""A save's main file, with a group of files that only some such saves write, or not as many.

The first of a group shows that bedsim wrote the group.
"""
_ONE_SAVE = 300.0
"""s. The files of one save are written within this time. Any others are the user's."""


def check_writable(folder: PathLike) -> None:
    """Refuse a folder that cannot be made or written, before any work is spent. Makes nothing."""
    path = Path(folder).absolute()
    existing = next(place for place in (path, *path.parents) if os.path.lexists(place))
    with _reported(folder):
        Scratch(existing).remove()


@contextmanager
def staged(folder: PathLike) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once all are written.

    If one cannot be written or cannot take its place, `folder` is as it was. What is left of
    an earlier save of the same kind is removed, so that the folder holds one run's files.
    """
    target = Path(folder).absolute()
    with _reported(folder):
        is_new = not target.is_dir()
        target.parent.mkdir(parents=True, exist_ok=True)
        clear_abandoned(target.parent)  # A killed save of a new folder leaves its scratch there.
        with Scratch(target.parent if is_new else target) as scratch:
            try:
                yield scratch.files
            except InputError as error:  # A save within this one names the scratch folder.
                error.args = (str(error).replace(str(scratch.files), str(folder)),)
                raise
            if not is_new:
                scratch.move_in(_outdated(target, scratch.files))
            elif not target.is_dir():
                scratch.files.rename(target)
            else:  # It was made meanwhile.
                with staged(target) as inner:
                    for file in scratch.files.iterdir():
                        file.rename(inner / file.name)


def _outdated(folder: Path, new: Path) -> Iterator[str]:
    """The files that belong to the save which the `new` files replace."""
    for main, patterns in _OPTIONAL_FILES:
        if all(path.is_file() for path in (new / main, folder / main, folder / patterns[0])):
            saved_at = (folder / patterns[0]).stat().st_mtime
            for path in (path for pattern in patterns for path in folder.glob(pattern)):
                if path.is_file() and abs(path.stat().st_mtime - saved_at) < _ONE_SAVE:
                    yield str(path.relative_to(folder))


@contextmanager
def staged_file(path: PathLike) -> Iterator[Path]:
    """A scratch path for one file, which takes the place of `path` once it is written."""
    with staged(Path(path).parent) as scratch:
        yield scratch / Path(path).name


@contextmanager
def _reported(folder: PathLike) -> Iterator[None]:
    try:
        yield
    except (NotADirectoryError, FileExistsError):
        raise InputError(
            f"Cannot write in {folder}: a file is in the way. Name a folder."
        ) from None
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write in {folder}: {cause}. Choose another folder.") from None


def file_digest(path: str) -> str:
    """A digest of the file's content. It is empty if the file is missing or cannot be read."""
    try:
        if not os.path.isfile(path):
            return ""
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    except OSError:
        return ""
