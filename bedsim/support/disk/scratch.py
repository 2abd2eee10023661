"""Scratch folders whose files move into place all at once, and which no kill leaves for good."""

from __future__ import annotations

import contextlib
import json
import os
import re
import shutil
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from bedsim.errors import InputError

_NAME = re.compile(r"\.bedsim-[0-9a-f]{12}")
_GRACE = 10.0
"""Seconds that an empty scratch folder is given to take its lock."""
_in_use: set[str] = set()
"""This process's own. On a network drive, a lock keeps out only other processes."""


class Scratch:
    """A hidden folder in `parent`. Write in its subfolder `files`.

    Its owner holds a lock, which the system frees when the process ends in any way. Making one
    first clears those in `parent` whose owners are gone, and undoes what they left half done.
    """

    def __init__(self, parent: Path, mode: int = 0o777) -> None:
        clear_abandoned(parent)
        self._home = parent.absolute() / f".bedsim-{uuid.uuid4().hex[:12]}"
        self.files = self._home / "new"
        self._lock: IO[bytes] | None = None
        _in_use.add(self._home.name)
        self._home.mkdir(mode)
        try:
            self._lock = open(self._home / "lock", "wb")  # noqa: SIM115
            _try_lock(self._lock)
            self.files.mkdir()
        except BaseException:
            self.remove()
            raise

    def __enter__(self) -> Scratch:
        return self

    def __exit__(self, *error: object) -> None:
        self.remove()

    def move_in(self, outdated: Iterable[str] = ()) -> None:
        """Replace the files of the same names in `parent`, and remove the `outdated` ones there.

        Unless all of it succeeds, `remove` undoes it.
        """
        target, arriving = self._home.parent, list(_entries(self.files, self._home.parent))
        names = list(dict.fromkeys([*arriving, *outdated]))
        stamps = {name: _stamp(self.files / name) for name in names}
        (self._home / "moving").write_text(json.dumps(stamps), "ascii")
        try:
            # All the old files leave before a new one comes, so two runs never mix.
            for number, name in enumerate(names if names[1:] else ()):
                with contextlib.suppress(FileNotFoundError):
                    os.replace(target / name, _aside(self._home, number, name))
            for name in arriving:
                os.replace(self.files / name, target / name)
        except OSError as error:
            raise InputError(
                f"Cannot replace {target / name}: {error.strerror or error}. Close any program "
                "that has it open, or save elsewhere. Nothing was changed."
            ) from None
        (self._home / "moving").unlink()
        for folder in sorted({up for n in names for up in Path(n).parents[:-1]}, reverse=True):
            with contextlib.suppress(OSError):  # It stays unless it is now empty.
                (target / folder).rmdir()

    def remove(self) -> None:
        try:
            _roll_back(self._home)
        except OSError as error:
            raise InputError(
                f"The save failed, and so did undoing it: {error.strerror or error}. The earlier "
                f"files are in {self._home}, and the next save here puts them back."
            ) from None
        finally:
            if self._lock:
                self._lock.close()
            _in_use.discard(self._home.name)
        shutil.rmtree(self._home, ignore_errors=True)


def _entries(new: Path, target: Path, within: str = "") -> Iterator[str]:
    """What must move. A subfolder moves whole, unless the target has one of that name."""
    for name in (os.path.join(within, name) for name in sorted(os.listdir(new / within))):
        if (new / name).is_dir() and (target / name).is_dir():
            yield from _entries(new, target, name)
        elif (target / name).is_dir():
            raise InputError(f"{target / name} is a folder. Move it, or save elsewhere.")
        elif (new / name).is_dir() and os.path.lexists(target / name):
            raise InputError(f"{target / name} is a file. Move it, or save elsewhere.")
        else:
            yield name


def _aside(home: Path, number: int, name: str) -> Path:
    return home / f"old-{number}-{Path(name).name}"


def clear_abandoned(parent: Path) -> None:
    """Undo and remove what killed saves have left in a folder."""
    with contextlib.suppress(OSError):
        for name in filter(_NAME.fullmatch, os.listdir(parent)):
            with contextlib.suppress(OSError):
                if name not in _in_use and _is_abandoned(parent / name):
                    _roll_back(parent / name)
                    shutil.rmtree(parent / name)


def _is_abandoned(home: Path) -> bool:
    status = home.lstat()
    if home.is_symlink() or hasattr(os, "getuid") and status.st_uid != os.getuid():
        return False
    if not set(os.listdir(home)) - {"lock"}:  # Its owner may be just about to take the lock.
        return time.time() - status.st_mtime > _GRACE
    try:
        with open(home / "lock", "r+b") as lock:
            return _try_lock(lock)
    except FileNotFoundError:
        return True


def _try_lock(file: IO[bytes]) -> bool:
    """Take the lock if it is free. On a drive without locks it fails, so nothing is cleared."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _roll_back(home: Path) -> None:
    """Put back what an unfinished move replaced. A file that has changed since is left alone."""
    try:
        stamps = json.loads((home / "moving").read_bytes())
    except (FileNotFoundError, ValueError):
        return
    for number, (name, stamp) in enumerate(stamps.items() if len(stamps) > 1 else ()):
        if Path(name).anchor or ".." in Path(name).parts:
            continue  # The list is a file like any other, and may have been tampered with.
        new, placed, old = home / "new" / name, home.parent / name, _aside(home, number, name)
        if stamp and not os.path.lexists(new) and _stamp(placed) == stamp:
            os.replace(placed, new)
        if os.path.lexists(old) and not os.path.lexists(placed):
            os.replace(old, placed)
    (home / "moving").unlink()


def _stamp(path: Path) -> list[int] | None:
    try:
        return [path.lstat().st_mtime_ns, path.lstat().st_size]
    except FileNotFoundError:
        return None
