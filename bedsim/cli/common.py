"""Options and output that the commands share."""

from __future__ import annotations

import argparse
import itertools
import json
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from bedsim.errors import InputError
from bedsim.support.disk.files import check_writable
from bedsim.support.workers.progress import progress

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMMANDS = {
    "new": "copy a case to edit",
    "closures": "show what each correlation gives for a bed",
    "compare": "set cases or saved results side by side",
    "sweep": "vary parameters over lists or ranges",
    "fit": "fit a case's parameters to measured temperatures",
    "runaway": "find how far a reactor is from running away",
    "optimise": "find the best values of some parameters, subject to conditions",
    "uncertainty": "find how sure the results are, given how sure the parameters are",
    "continuation": "follow the steady states through ignition and extinction",
    "cfd": "turn a CFD export into the tables of full_profile",
    "vrvz": "run the input files of Leising's VRVZ program",
}
"""Each command is a module of this package, whose `main(arguments)` returns the exit status."""
CASE_HELP = "a case file, or a shipped case's name"


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str, **options: Any) -> None:
        super().__init__(
            prog=f"python -m bedsim {command}".strip(),
            description=description,
            allow_abbrev=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **options,
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")

    def add_settings(self) -> None:
        self.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="NAME=VALUE",
            help="change a parameter: a number, in SI or as in 50mm, or a correlation's name",
        )

    def add_solver(self) -> None:
        """Add --solver, which is passed on among the settings."""
        self.add_argument(
            "--solver",
            dest="set",
            action="append",
            type="solver={}".format,
            metavar="auto|fipy",
            help="fipy has FiPy assemble each grid, as a second opinion",
        )

    def add_solving(self, tolerance: float | None = 1e-4) -> None:
        """Add --set, --solver, --tolerance, --mesh, --mesh-axis and --mesh-unit."""
        self.add_settings()
        self.add_solver()
        usual = f"{tolerance:g}" if tolerance else "1e-4, or what the case or mesh sets"
        self.add_argument(
            "--tolerance", default=tolerance, help=f"relative accuracy (default {usual})"
        )
        self.add_argument("--mesh", metavar="FILE", help="solve on this two-dimensional mesh")
        self.add_argument(
            "--mesh-axis", choices=("x", "y", "z"), help="the mesh coordinate along the tube"
        )
        self.add_argument("--mesh-unit", choices=("m", "cm", "mm"), help="the mesh's length unit")

    def add_jobs(self) -> None:
        self.add_argument(
            "--jobs", metavar="N", help="workers (default: all cores, if the work is long enough)"
        )

    def add_spread(self, gives: str) -> None:
        """Add --spread, and --jobs for its many runs."""
        self.add_argument(
            "--spread",
            action="store_true",
            help=f"try each correlation that is in range, and give {gives}",
        )
        self.add_jobs()

    def add_output(self, out: str = "save data and plot in this folder") -> None:
        """Add --json, --out and --plot. `out` is the help for --out."""
        self.add_argument("--json", action="store_true", help="print JSON in place of the summary")
        self.add_argument("--out", metavar="DIR", help=out)
        self.add_argument(
            "--plot", nargs="?", const="", metavar="FILE", help="show the plot, or write it to FILE"
        )

    def add_figure(self) -> None:
        """Add --dimensionless and --width, which `figure_options` reads."""
        self.add_argument("--dimensionless", action="store_true", help="plot θ against r/R")
        self.add_argument("--width", help="size the plot for print at this width, as in 85mm")

    def add_celsius(self) -> None:
        self.add_argument(
            "--celsius",
            action="store_true",
            help="show temperatures in °C in the summary and the plot; files and JSON stay in K",
        )


def settings(pairs: Iterable[str], option: str = "--set") -> dict[str, str]:
    """Read NAME=VALUE pairs. If a name comes twice, its last value is used."""
    found = {}
    for pair in pairs:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals and value):
            raise InputError(f"{option} needs NAME=VALUE, as in reynolds=200, not {pair!r}.")
        if name in ("tolerance", "mesh"):
            raise InputError(f"{name} is not a parameter. Use --{name} {value}.")
        found[name] = value
    return found


def mesh_option(options: argparse.Namespace) -> Any:
    if options.mesh is None:
        if options.mesh_axis or options.mesh_unit:
            raise InputError("--mesh-axis and --mesh-unit describe a mesh. Give --mesh FILE too.")
        return None
    from bedsim.meshing import read_mesh

    return read_mesh(options.mesh, axis=options.mesh_axis, unit=options.mesh_unit)


def figure_options(options: argparse.Namespace) -> dict[str, Any]:
    """The plot's keywords that --dimensionless and --width ask for. Either implies --plot."""
    asked = {name: x for name in ("dimensionless", "width") if (x := getattr(options, name))}
    if asked:
        from bedsim.results.plots import width_in_inches

        width_in_inches(options.width)
        options.plot = options.plot or ""
    return asked


def check_output(options: argparse.Namespace) -> None:
    """Refuse a place that cannot be written before the work is done, not after."""
    if options.out is not None:
        check_writable(options.out)
    if options.plot:
        from bedsim.results.plots import check_picture_name

        check_picture_name(options.plot)
        check_writable(Path(options.plot).parent)


@contextmanager
def quietly() -> Iterator[None]:
    """Do a command's work. What a case prints goes to stderr, so that stdout stays JSON."""
    with redirect_stdout(sys.stderr), progress("working"):
        yield


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def report(options: argparse.Namespace, found: Any, name: str, **view: Any) -> None:
    """Print what was found, and honour --json, --celsius, --out and --plot.

    `name` is as for `show_plot`, and `view` is passed to the plot.
    """
    if options.json:
        print_json(found.to_dict())
    else:
        detail = {"full": True} if getattr(options, "full", False) else {}
        print(found.summary(celsius=options.celsius, **detail))
    if options.out is not None:
        found.save(options.out, celsius=options.celsius)
    celsius = options.celsius and not view.get("dimensionless")
    show_plot(options, lambda: found.plot(celsius=celsius, **view), name)


def show_plot(options: argparse.Namespace, draw: Callable[[], Figure], name: str) -> None:
    """Honour --plot. With no file and no screen, the plot goes to a new file called `name`."""
    if options.plot is None:
        return
    import matplotlib.pyplot as plt

    from bedsim.results.plots import save_figure

    if options.plot:
        plt.switch_backend("agg")
    figure = draw()
    if options.plot:
        save_figure(figure, options.plot)
    elif figure.canvas.required_interactive_framework:
        plt.show()
    else:
        names = (Path(f"{name}{f'-{n}' if n > 1 else ''}.png") for n in itertools.count(1))
        path = next(path for path in names if not path.exists())
        save_figure(figure, path)
        print(f"There is no screen, so the plot is in {path}.", file=sys.stderr)
    plt.close(figure)
