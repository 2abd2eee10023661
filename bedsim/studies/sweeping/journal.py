"""Keep a sweep's points as they finish: a line of JSON each, under the key of its inputs."""

from __future__ import annotations

import dataclasses
import functools
import json
import zlib
from collections.abc import Container, Iterable
from pathlib import Path
from typing import Any

from bedsim.errors import InputError
from bedsim.results import legacy
from bedsim.studies.runs import RunSummary
from bedsim.support.disk.files import file_digest

FILE_NAME = "points.jsonl"
FORMAT_VERSION = 1


class Journal:
    """The file of a sweep's finished points.

    Lines are only ever added. One that is cut short, damaged or of another format is skipped.
    """

    def __init__(self, folder: Path, place: str) -> None:
        """`place` tells where the case runs, which decides the files that its code finds."""
        self.path, self._place = folder / FILE_NAME, place
        self.others = 0
        """How many of the points that were read belong to other inputs."""
        self._is_torn = False

    def read(self, wanted: Container[str]) -> dict[str, RunSummary]:
        found: dict[str, RunSummary] = {}
        if not self.path.exists():
            return found
        digest = functools.cache(file_digest)

        def holds(key: str, place: str, run: RunSummary) -> bool:
            is_current = all(digest(path) == then for path, then in run.read.items())
            return key in wanted and is_current and (place == self._place or not run.read)

        try:
            with self.path.open("r+b") as file:
                for line in file:
                    self._is_torn = not line.endswith(b"\n")
                    if (point := _parsed(line)) and holds(*point):
                        found[point[0]] = point[2]
                    elif point:
                        self.others += 1
        except OSError as error:
            raise self._error(error) from None
        return found

    def add(self, key: str, run: RunSummary) -> None:
        fields = {field.name: getattr(run, field.name) for field in dataclasses.fields(run)}
        point = [key, self._place, fields]
        line = json.dumps({"format_version": FORMAT_VERSION, "check": _sum(point), "point": point})
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("a", encoding="utf-8") as file:
                file.write(f"\n{line}\n" if self._is_torn else f"{line}\n")
        except OSError as error:
            raise self._error(error) from None
        self._is_torn = False

    def changed(self, runs: Iterable[RunSummary]) -> list[str]:
        """The files that are no longer as these runs read them."""
        read = {pair for run in runs for pair in run.read.items()}
        return sorted({path for path, then in read if file_digest(path) != then})

    def _error(self, error: OSError) -> InputError:
        return InputError(f"Cannot keep points in {self.path}: {error.strerror}. Save elsewhere.")


def _parsed(line: bytes) -> tuple[str, str, RunSummary] | None:
    try:
        record = json.loads(line)
        key, place, fields = point = record["point"]
        if (record["format_version"], record["check"]) == (FORMAT_VERSION, _sum(point)):
            implied: dict[str, Any] = {
                "runaway": legacy.runaway_warning(fields["warnings"]),
                "resolved": legacy.was_resolved(fields["warnings"]),
            }
            return key, place, RunSummary(**(implied | fields))
    except (KeyError, TypeError, ValueError):
        pass
    return None


def _sum(point: object) -> int:
    return zlib.crc32(json.dumps(point).encode())
