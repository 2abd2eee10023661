"""A sweep's points, with all that decides their results."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from typing import Any

import bedsim
from bedsim.model.casefile.portable import PortableCase
from bedsim.studies.sweeping.axes import SweepAxis
from bedsim.support.disk.fingerprints import Fingerprinter


@dataclass(frozen=True)
class SweepPlan:
    """The points of a sweep. They are numbered with the last axis running fastest."""

    case: PortableCase
    fixed: dict[str, Any]
    axes: list[SweepAxis]
    tolerance: float
    mesh: Any

    @property
    def size(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    @property
    def place(self) -> str:
        """Where the case runs, which decides the files that its code finds."""
        where = self.case.case if isinstance(self.case.case, str) else "", self.case.folder
        return Fingerprinter()(where)[:16]

    def position(self, index: int) -> list[int]:
        places = []
        for axis in reversed(self.axes):
            index, place = divmod(index, len(axis.values))
            places.append(place)
        return places[::-1]

    def parameters(self, index: int) -> dict[str, Any]:
        return self.fixed | {each.name: each.values[place] for each, place in self.varied(index)}

    def varied(self, index: int) -> list[tuple[SweepAxis, int]]:
        """Each parameter that varies, with the place of this point's value."""
        pairs = zip(self.axes, self.position(index), strict=True)
        return [(each, place) for axis, place in pairs for each in axis.members]

    def keys(self) -> list[str]:
        """A digest of the inputs of each point, by which the journal finds it again."""
        fingerprint, case = Fingerprinter(), self.case

        def setting(name: str, value: Any) -> str:
            if name.endswith("_file") and str(value) in case.tables:
                return fingerprint((name, str(value), case.files[case.tables[str(value)]]))
            return fingerprint((name, value))

        fixed = sorted(setting(name, value) for name, value in self.fixed.items())
        shared = fingerprint((bedsim.__version__, case.digest(), fixed, self.tolerance, self.mesh))
        members = (each for axis in self.axes for each in axis.members)
        digests = {each.name: [setting(each.name, x) for x in each.values] for each in members}

        def key(index: int) -> str:
            own = sorted(digests[each.name][place] for each, place in self.varied(index))
            return hashlib.sha256("".join([shared, *own]).encode()).hexdigest()[:32]

        return [key(index) for index in range(self.size)]
