"""The rows in which bedsim runs against a peer."""

import json
from functools import partial
from operator import itemgetter

import numpy as np

import bedsim
from tests.benchmark import ladders, tasks, with_fipy, with_pymrm, with_skfem
from tests.benchmark.measuring import ROOT, best_of, first_solve, process_seconds, python
from tests.benchmark.table import Row, power

ACCURACY = 1e-4
FIRST = "two regions, first solve"
AGAIN = "the same bed, other coefficients"


def fipy():
    """Two regions, first solve, against plain FiPy. One solve of half a minute and 6 GB."""
    task = tasks.two_region()
    cells = ladders.upwind_cells(_on_bed(with_fipy.two_region), task, ACCURACY)
    theirs, results = first_solve("fipy", task, cells)
    ours = min((first_solve("bedsim", task, [ACCURACY]) for _ in range(4)), key=itemgetter(0))
    against = "plain FiPy, upwind, {} × {}".format(*cells)
    yield Row(FIRST, against, ours[0], theirs, 1e-3, task.error(ours[1]), task.error(results))


def first():
    """Two regions, first solve, against scikit-fem."""
    task = tasks.two_region()
    solve = _on_bed(with_skfem.two_region)
    meshes = ladders.cheapest(solve, [task], ladders.ELEMENTS, ACCURACY)
    entries = [("bedsim", [ACCURACY]), *(("skfem", mesh) for mesh in meshes)]
    ours, *times = best_of(3, entries, lambda e: first_solve(e[0], task, e[1])[0])
    theirs, elements = min(zip(times, meshes, strict=True))
    (check,) = best_of(5, [partial(solve, task, *ladders.finer(elements))])
    errors = task.error(ladders.bedsim(task, ACCURACY)), task.error(solve(task, *elements))
    yield Row(FIRST, _skfem(elements), ours, theirs, 1, *errors, checked=theirs + check)


def again():
    """The same bed with other coefficients, against the quicker of pymrm's two ways."""
    beds, solve = tasks.other_coefficients(), _on_bed(with_pymrm.two_region)
    for accuracy in (ACCURACY, 1e-6):
        ways = [[(cells,) for cells in ladders.RINGS], *ladders.integrator(accuracy)]
        work = f"{AGAIN}, at {power(accuracy)}"
        yield _race(work, beds, solve, ways, _pymrm, accuracy)


def point():
    """A point of a sweep of two regions on one core, against pymrm's matrix exponential."""
    beds, solve = tasks.other_coefficients(), _on_bed(with_pymrm.two_region)
    (setting,) = ladders.cheapest(solve, beds, [[(cells,) for cells in ladders.RINGS]], ACCURACY)
    vary = {"conductivity": np.linspace(0.9, 1.5, 30).tolist(), "wall_coefficient": [140, 220]}
    works = [partial(bedsim.sweep, "two_region", vary, jobs=1)]
    works += [
        partial(_every, 10 * beds, solve, *each) for each in (setting, ladders.finer(setting))
    ]
    ours, theirs, check = (time / 60 for time in best_of(10, works))
    yield Row(
        "a point of a sweep of two regions",
        _pymrm(setting),
        ours,
        theirs,
        0.85,
        checked=theirs + check,
    )


def profile():
    """The full profile's reference rows, against scikit-fem."""
    solve = _on_bed(with_skfem.full_profile)
    yield from _each("full profile", tasks.full_profile(), solve, ladders.ELEMENTS, _skfem)


def reactor():
    """The reactor's reference rows, against pymrm."""
    solve = _on_bed(with_pymrm.reactor)
    for row in _each("reactor", tasks.reactor(), solve, ladders.integrator(ACCURACY), _pymrm):
        yield row._replace(aim_told=True)


def command():
    """The whole command, against the imports that no FiPy script can avoid."""
    task = tasks.two_region()
    settings = [f"--set={name}={value}" for name, value in task.parameters.items()]
    whole = ["-m", "bedsim", "cases/two_region.py", *settings]
    error = task.error(json.loads(python(*whole, "--json"))["results"])
    imports = "import fipy, scipy.linalg"
    ours, theirs = best_of(5, [whole, ["-c", imports]], process_seconds)
    yield Row("the whole command, two regions", f"`{imports}`", ours, theirs, 1.5, error)


def first_run(release):
    """A new process that runs one reacting case, against the version given by --release."""
    for case in ("methanation", "reactor"):
        arguments = ["-c", f"import bedsim; bedsim.run({case!r})"]
        ours, theirs = best_of(3, [ROOT, release], partial(process_seconds, arguments))
        yield Row(f"a new process that runs {case}", "the release", ours, theirs, 1)


def _every(beds, solve, *setting):
    for task in beds:
        solve(task, *setting)


def _race(work, beds, solve, ways, describe, accuracy=ACCURACY):
    """Time per solve. The peer has one ladder for each of its ways, and the quickest counts in
    each column."""
    settings = ladders.cheapest(solve, beds, ways, accuracy)
    works = [partial(_every, beds, ladders.bedsim, accuracy)]
    for setting in (*settings, *map(ladders.finer, settings)):
        works.append(partial(_every, beds, solve, *setting))
    ours, *times = (time / len(beds) for time in best_of(20, works))
    told, checks = np.reshape(times, (2, -1))
    theirs, setting = told.min(), settings[told.argmin()]
    our_error = ladders.worst_error(ladders.bedsim, beds, [accuracy])
    their_error = ladders.worst_error(solve, beds, setting)
    checked = (told + checks).min()
    return Row(work, describe(setting), ours, theirs, 1, our_error, their_error, accuracy, checked)


def _each(name, beds, solve, ways, describe):
    rows = []
    for task in beds:
        rows.append(_race(f"{name}: {task.label}", [task], solve, ways, describe))
        yield rows[-1]
    yield Row(
        f"{name}: all {len(rows)}",
        rows[0].against.split(",")[0],
        sum(row.ours for row in rows),
        sum(row.theirs for row in rows),
        1,
        max(row.our_error for row in rows),
        max(row.their_error for row in rows),
        checked=sum(row.checked for row in rows),
    )


def _on_bed(solve):
    return lambda task, *setting: solve(task.bed, *setting)


def _skfem(elements):
    return "scikit-fem, {} × {}, {}".format(*elements)


def _pymrm(setting):
    cells, *rtol = setting
    return f"pymrm, {cells} cells, " + (f"LSODA at {power(rtol[0])}" if rtol else "expm")
