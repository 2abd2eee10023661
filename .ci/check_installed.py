"""Check that the installed package is whole: every file is there, and every case runs."""

import sys
from pathlib import Path

import bedsim
from bedsim.model.casefile.loading import SHIPPED, shipped_cases

checkout, installed = Path(sys.argv[1]), Path(bedsim.__file__).parent
assert checkout not in installed.parents, "bedsim was imported from the checkout"
for source, target in ((checkout / "bedsim", installed), (checkout / "cases", SHIPPED)):
    for path in source.rglob("*"):
        if path.is_file() and "__pycache__" not in path.parts:
            assert (target / path.relative_to(source)).is_file(), f"{path} is not in the wheel"
for case in shipped_cases():
    try:
        print(case, bedsim.run(case)["mean_cup_temperature"])
    except bedsim.InputError as error:  # No extra is installed here.
        assert 'pip install ".[chemistry]"' in str(error), error
