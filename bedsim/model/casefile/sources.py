"""Find the files that a case needs by reading its code, so that every branch counts."""

from __future__ import annotations

import ast
import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from bedsim.model.casefile.loading import CaseFile


def scan(file: CaseFile) -> tuple[set[Path], set[str], set[str]]:
    """The case file and its siblings, the names that they import, and the text in them."""
    if file.path is None:
        return set(), set(), set()
    found: set[Path] = set()
    imports: set[str] = set()
    texts: set[str] = set()
    pending = [file.path, *file.siblings]
    while pending:
        if (path := pending.pop()) in found:
            continue
        found.add(path)
        try:
            tree = ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError):
            continue  # It fails the runs that import it.
        for node in ast.walk(tree):
            texts.update(_texts(node))
            for name in _imported(node):
                imports.add(name)
                home = file.path.parent / name.partition(".")[0]
                pending += filter(Path.is_file, [home.with_name(f"{home.name}.py")])
                if home.is_dir() and home.name != "bedsim":
                    pending += home.rglob("*.py")
    return found, imports, texts


def _imported(node: ast.AST) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom) and node.module and not node.level:
        return [node.module]
    return []


def _texts(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif isinstance(node, ast.JoinedStr):
        yield "".join(str(p.value) if isinstance(p, ast.Constant) else "{}" for p in node.values)


def named_files(texts: Iterable[str], folders: Iterable[Path]) -> set[Path]:
    """The files that these texts name, in the folders or in a subfolder that a text names.

    A text with a gap, such as "profile_{n}.csv", names every file that fits.
    """
    names = {os.path.expanduser(text) for text in texts if re.fullmatch(_NAME, text)}
    places = set(folders)
    for _ in range(2):
        places |= {p / n for p in places for n in names if n.strip("./") and os.path.isdir(p / n)}
    found = {place / name for place in places for name in names}
    for name in names:
        pieces = re.split(r"\{[^{}]*\}|%[\d.]*[sdfg]|\*", name)
        if len(pieces) > 1 and re.search(r"\.[A-Za-z]\w*$", pieces[-1]):
            pattern = "*".join(map(glob.escape, pieces))
            found |= {p / match for p in places for match in glob.glob(pattern, root_dir=p)}
    return {Path(os.path.abspath(path)) for path in found if os.path.isfile(path)}


_NAME = r"[^\0\n]{1,400}"
