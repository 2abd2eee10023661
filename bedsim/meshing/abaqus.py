"""The nodes, elements, sets and surfaces of an Abaqus input file.

meshio knows no axisymmetric or heat-transfer elements, keeps only the last block of nodes, and
drops surfaces, which is how Abaqus names a boundary.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bedsim.meshing.readers import UnreadableMesh

if TYPE_CHECKING:
    import meshio

_LINE = re.compile(r"[TBR]2D|T3D|B[23]|DC?C1D|D?[SMR]G?AX|DCCAX2|PIPE")
_SOLID = re.compile(r"(?:A|D|DC)?C3D|SC\d")
_SURFACES = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
_CORNERS = {
    "vertex": 1,
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}
_DEEPEST_INCLUDE = 10
"""Deeper than this, a file is taken to include itself."""


def read_abaqus(path: Path, folder: Path) -> meshio.Mesh:
    """Read an Abaqus file, whose included files lie in `folder`. Surfaces become point sets."""
    import meshio

    nodes: dict[int, list[float]] = {}
    elements: dict[int, tuple[str, list[int]]] = {}
    node_sets: dict[str, list[int]] = defaultdict(list)
    element_sets: dict[str, list[int]] = defaultdict(list)
    sections, in_assembly = _sections(path, folder), False
    if any(sum(each[0] == keyword for each in sections) > 1 for keyword in ("part", "instance")):
        raise UnreadableMesh("has several parts or instances. Merge the bed into one part.")
    for keyword, options, rows in sections:
        if keyword in ("assembly", "end assembly", "instance", "end instance"):
            in_assembly = keyword in ("assembly", "end instance")
        elif keyword == "node" and not in_assembly:  # The assembly's own are reference points.
            nodes |= {int(row[0]): [float(x) for x in [*row[1:], "0", "0"][:3]] for row in rows}
            node_sets[options.get("nset", "")] += [int(row[0]) for row in rows]
        elif keyword == "element" and not in_assembly:
            elements |= {int(row[0]): _element(options["type"].upper(), row[1:]) for row in rows}
            element_sets[options.get("elset", "")] += [int(row[0]) for row in rows]
        elif keyword in ("nset", "elset"):
            sets = node_sets if keyword == "nset" else element_sets
            sets[options[keyword]] += _members(rows, sets, "generate" in options)
        elif keyword == "surface" and options.get("type") == "node":
            node_sets[options["name"]] += _members([row[:1] for row in rows], node_sets)
        elif keyword == "surface":
            for row in (row for row in rows if re.fullmatch(r"[se]\d", row[-1])):
                for number in _members([row[:1]], element_sets):
                    ends = np.roll(elements[number][1], 1 - int(row[-1][1]))[:2]
                    node_sets[options["name"]] += ends.tolist()

    index = {number: i for i, number in enumerate(nodes)}
    blocks: dict[str, list[int]] = defaultdict(list)
    for number, (shape, _) in elements.items():
        blocks[shape].append(number)
    return meshio.Mesh(
        list(nodes.values()),
        [
            (shape, [[index[node] for node in elements[number][1]] for number in numbers])
            for shape, numbers in blocks.items()
        ],
        point_sets={
            name: np.array([index[node] for node in members if node in index], dtype=int)
            for name, members in node_sets.items()
        },
        cell_sets={
            name: [np.flatnonzero(np.isin(numbers, members)) for numbers in blocks.values()]
            for name, members in element_sets.items()
            if name and not name.startswith("_")  # Those are Abaqus's own, behind its surfaces.
        },
    )


def _lines(path: Path, folder: Path, depth: int = 0) -> Iterator[str]:
    for line in map(str.strip, path.read_text("utf-8-sig", errors="replace").splitlines()):
        if included := re.match(r"(?i)\*include\s*,\s*input\s*=(.*)", line):
            if depth == _DEEPEST_INCLUDE:
                raise UnreadableMesh("includes itself. Remove that *Include.")
            if not (other := folder / included[1].strip(' "')).is_file():
                raise UnreadableMesh(f"includes {other}, which is missing. Copy it there.")
            yield from _lines(other, folder, depth + 1)
        elif line and not line.startswith("**"):
            yield line.lower().replace('"', "")


def _sections(path: Path, folder: Path) -> list[tuple[str, dict[str, str], list[list[str]]]]:
    """Give each keyword with its options and its rows of data, all in lower case."""
    sections: list[tuple[str, dict[str, str], list[list[str]]]] = [("", {}, [])]
    continued = False
    for line in _lines(path, folder):
        words = [word.strip() for word in line.rstrip(",").split(",")]
        if line.startswith("*"):
            pairs = (word.partition("=") for word in words[1:])
            sections.append((words[0][1:], {a.strip(): b.strip() for a, _, b in pairs}, []))
        elif continued:
            sections[-1][2][-1] += words
        else:
            sections[-1][2].append(words)
        # A row holds sixteen numbers at most, and only a solid element needs more.
        is_solid = _SOLID.match(sections[-1][1].get("type", "").upper())
        continued = bool(is_solid) and line.endswith(",") and not line.startswith("*")
    return sections


def _element(kind: str, words: list[str]) -> tuple[str, list[int]]:
    """Give the shape and the corners of an element of Abaqus's type `kind`."""
    nodes = [int(word) for word in words]
    if _SOLID.match(kind):
        shape = _SOLIDS.get(len(nodes), "hexahedron")
    elif _LINE.match(kind):
        shape, nodes = "line", [nodes[0], nodes[-1]]
    else:
        shape = _SURFACES.get(len(nodes), "vertex")
    return shape, nodes[: _CORNERS[shape]]


def _members(
    rows: list[list[str]], sets: dict[str, list[int]], generate: bool = False
) -> list[int]:
    """List a set's members, which are given as numbers, ranges or the names of earlier sets."""
    if generate:
        ranges = ([*map(int, row), 1] for row in rows)
        return [i for first, last, step, *_ in ranges for i in range(first, last + 1, step)]
    words = (word if word in sets else word.rpartition(".")[2] for row in rows for word in row)
    return [i for word in words if word for i in ([int(word)] if word.isdigit() else sets[word])]
