"""`python -m bedsim new FILE --from CASE`."""

from __future__ import annotations

import os
import shlex
from pathlib import Path

from bedsim.cli import common
from bedsim.errors import InputError
from bedsim.model.casefile.loading import data_file, find_case
from bedsim.support.disk.files import staged_file


def main(arguments: list[str]) -> int:
    parser = common.Parser("new", "Copy a case to edit.")
    parser.add_argument("file", metavar="FILE", help="the case file to make")
    parser.add_argument(
        "--from",
        dest="origin",
        default="two_region",
        metavar="CASE",
        help=f"{common.CASE_HELP} (default two_region), or a shipped sample .csv",
    )
    options = parser.parse_args(arguments)
    is_data = options.origin.endswith(".csv")
    origin = data_file(options.origin) if is_data else find_case(options.origin)
    target = Path(options.file if Path(options.file).suffix else options.file + origin.suffix)
    if os.path.lexists(target):
        raise InputError(f"{target} exists already. Choose another name, or remove it first.")
    with staged_file(target) as scratch:
        scratch.write_bytes(origin.read_bytes())
    then = "" if is_data else f" Edit it, then run: python -m bedsim {shlex.quote(str(target))}"
    print(f"Wrote {target}.{then}")
    return 0
