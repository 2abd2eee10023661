"""`python -m bedsim new FILE --from CASE`."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

from bedsim.cli import common
from bedsim.errors import InputError
from bedsim.files import staged_file
from bedsim.loading import find_case


def main(arguments: list[str]) -> int:
    parser = common.Parser("new", "Copy a case to edit.")
    parser.add_argument("file", metavar="FILE", help="the case file to make")
    parser.add_argument(
        "--from", dest="origin", default="two_region", metavar="CASE",
        help=f"{common.CASE_HELP} (default two_region)",
    )  # fmt: skip
    options = parser.parse_args(arguments)
    origin = find_case(options.origin)
    target = Path(options.file if Path(options.file).suffix else f"{options.file}.py")
    if os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name, or remove it first.")
    with staged_file(target) as scratch:
        scratch.write_bytes(origin.read_bytes())
    print(f"Wrote {target}. Edit it, then run: python -m bedsim {shlex.quote(str(target))}")
    return 0
