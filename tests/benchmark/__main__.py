"""Time bedsim against other solvers at equal true error, and print a Markdown table.

Run it from the top of the checkout, after `pip install -e ".[benchmark]"`.
"""

import argparse
import os
import sys
import traceback
import warnings
from functools import partial
from pathlib import Path


def main():
    for name in ("OMP", "OPENBLAS", "MKL", "NUMBA"):  # before NumPy is imported
        os.environ[f"{name}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    try:
        from tests.benchmark import (
            cycles,
            fits,
            gases,
            nonlinear,
            particles,
            races,
            scaling,
            stores,
            studies,
            table,
        )
    except ModuleNotFoundError as error:
        sys.exit(f'The benchmark needs {error.name}: pip install -e ".[benchmark]"')

    makers = (
        races.fipy,
        races.first,
        races.again,
        races.point,
        races.profile,
        races.reactor,
        races.command,
        races.first_run,
    )
    makers += (scaling.cells, scaling.sweep, scaling.fit, studies.cores, studies.runaway)
    makers += (studies.design, fits.joint_fit, fits.hard_fit, fits.fit_sizes, fits.fit_cores)
    makers += (gases.gases, gases.counter_current, gases.species)
    makers += (stores.store, stores.moments, particles.wax, cycles.periodic)
    makers += (nonlinear.surface, nonlinear.rock_store, nonlinear.melting, nonlinear.poisoning)
    makers += (nonlinear.pump_trip, nonlinear.pump_runaway)
    rows = {maker.__name__: maker for maker in makers}
    parser = argparse.ArgumentParser(
        prog="python -m tests.benchmark",
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:17}{row.__doc__}" for name, row in rows.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="which to run; by default all")
    parser.add_argument(
        "--release", type=Path, metavar="PATH", help="a checkout of the last release, for first_run"
    )
    given = parser.parse_args()
    chosen = given.rows or [name for name in rows if given.release or name != "first_run"]
    if "first_run" in chosen and not (given.release and (given.release / "bedsim").is_dir()):
        parser.error("first_run needs --release PATH, a folder that holds the package bedsim.")
    rows["first_run"] = partial(races.first_run, given.release)
    if unknown := [name for name in chosen if name not in rows]:
        parser.error(f"no row {unknown[0]}. Choose from {', '.join(rows)}.")

    # The reference flow is meant not to conserve mass, and one reactor to run away.
    warnings.filterwarnings("ignore", "The energy balance is open|Runaway")
    status, shortfalls = 0, []
    print(table.HEADER, flush=True)
    for name in chosen:
        try:
            for row in rows[name]():
                print(row, flush=True)
                shortfalls += filter(None, [row.shortfall])
        except Exception:
            traceback.print_exc()
            print(table.failed(name), flush=True)
            status = 1
    print(f"\n{table.KEY}\n\n{table.machine()}")
    if shortfalls:
        print("\nShort of the aim:", *shortfalls, sep="\n  ", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
