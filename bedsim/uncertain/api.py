"""`uncertainty`: how sure a case's results are, given how sure its parameters are."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bedsim.errors import BedsimWarning, ConvergenceError, InputError, collect_warnings, warn
from bedsim.model.casefile.case import unit_of
from bedsim.model.casefile.loading import CaseLike, load_case
from bedsim.results.conditions import main_results
from bedsim.results.text import listed
from bedsim.running.evaluator import Evaluator, Failure
from bedsim.running.run import MeshLike, mesh_and_tolerance
from bedsim.running.varying import ROUGH_RUNAWAY, give_way, result_units
from bedsim.support.quantities.conditions import ConditionLike, parse_conditions
from bedsim.support.workers.parallel import checked_jobs
from bedsim.uncertain.inputs import REPLICATES, Input, population
from bedsim.uncertain.reading import read_inputs
from bedsim.uncertain.result import Uncertainty
from bedsim.uncertain.sampling import TAIL, Curves, Run, Samples, solve_samples

MOST_SAMPLES = 100_000


def uncertainty(
    case: CaseLike,
    /,
    vary: Any,
    *,
    probability: ConditionLike | Sequence[ConditionLike] | None = None,
    samples: int | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    tolerance: float | None = None,
    mesh: MeshLike | None = None,
    **fixed: Any,
) -> Uncertainty:
    """Propagate the uncertainty of some parameters to all of a case's results.

    The case is solved at quasi-random samples. A polynomial surrogate stands in for 16,384 samples
    where it predicts solves that it has not seen to 1 % of a result's standard deviation, and
    passes a check in the tails. Any other result is described by the solves alone.

    Parameters
    ----------
    case : str, path or Case subclass
        A case file, a shipped case's name, or the class.
    vary : dict, table, Fit, or a list of these
        A dict gives each parameter a SciPy distribution, in SI units, or text. "280 ± 20" and
        "0.8 ± 5 %" are normal, with that standard deviation; "± 10 %" is about the present value;
        "250 to 310" is uniform. A tuple of names has a ``scipy.stats.multivariate_normal``, or else
        moves together, as in `sweep`. A table is a DataFrame, a file or a dict of arrays, with a
        column for each parameter and a row for each sample. A fit gives its parameters with their
        covariance and, if it is a fit of this case, its conditions.
    probability : str, callable or a list of them, optional
        Conditions whose probabilities the summary gives. Others can be asked for afterwards.
    samples : int, optional
        The number of samples to solve, from 8 to 100,000. By default it doubles from 32 to 256
        until the surrogate passes, and a table of up to 256 rows is solved whole.
    seed : int, optional
        Chooses the samples. It is 0 by default, so a study repeats exactly.
    jobs : int, optional
        The number of workers, as for `sweep`.
    tolerance : float, optional
        The relative accuracy of each solve, as for `run`.
    mesh : path or mesh, optional
        A two-dimensional mesh to solve on.
    **fixed
        Values for the parameters that are certain.

    Returns
    -------
    Uncertainty
        Each result's mean, standard deviation, 95 % limits and Sobol indices.

    Examples
    --------
    >>> import bedsim
    >>> vary = {"wall_coefficient": "180 ± 10 %"}
    >>> found = bedsim.uncertainty("one_region", vary, conductivity=1.2)
    >>> [round(limit, 2) for limit in found.limits["ntu"]]
    [1.68, 2.02]
    """
    file = load_case(case)
    options = {"probability": probability, "samples": samples, "seed": seed, "jobs": jobs}
    fixed |= give_way(file, options)
    mesh, tolerance = mesh_and_tolerance(mesh, tolerance, file)
    return study(Evaluator(file, fixed, tolerance, mesh), vary, **options)


def study(evaluator: Evaluator, vary: Any, **options: Any) -> Uncertainty:
    """Like `uncertainty`, but the case's parameters may have any name."""
    with collect_warnings() as caveats:
        evaluator, inputs = read_inputs(evaluator, vary)
    return propagate(evaluator, inputs, caveats=caveats, **options)


def propagate(
    evaluator: Evaluator,
    inputs: Sequence[Input],
    *,
    probability: ConditionLike | Sequence[ConditionLike] | None = None,
    samples: Any = None,
    seed: Any = None,
    jobs: Any = None,
    caveats: Sequence[BedsimWarning] = (),
) -> Uncertainty:
    """The study itself. It gives its warnings, after any `caveats`, and keeps them all."""
    count = None if samples is None else _whole("samples", samples, REPLICATES, MOST_SAMPLES)
    seed, jobs = _whole("seed", seed or 0, 0, 2**63), checked_jobs(jobs)
    x = population(inputs, count or 0, np.random.default_rng(seed))
    names = [name for each in inputs for name in each.names]
    centre = dict(zip(names, (float(f"{m:.12g}") for m in _centre(inputs)), strict=True))
    units = {name: unit_of(evaluator.file.case, name) for name in names}
    conditions = parse_conditions(probability, units | result_units(evaluator, centre))

    nominal = evaluator.result(centre)
    if not nominal.converged:
        raise ConvergenceError(f"At the central values: {nominal.warnings[-1]}")
    found = Samples(inputs, x, list(nominal.results), main_results(nominal), Curves.of(nominal))
    solve_samples(replace(evaluator, for_runaway=ROUGH_RUNAWAY), found, count, jobs)
    doubts = map(BedsimWarning, _doubts(found, nominal.warnings))
    caveats = [*caveats, *nominal._caveats, *doubts]
    answer = Uncertainty(nominal, found, units, conditions, seed, list(map(str, caveats)))
    for caveat in caveats:
        warn(str(caveat), type(caveat))
    return answer


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if not (str(value).isdecimal() and least <= int(value) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def _centre(inputs: Sequence[Input]) -> np.ndarray:
    """The median of each parameter."""
    return np.hstack(
        [
            each.quantiles(np.full((1, each.dimensions), 0.5))[0]
            if each.rows is None
            else np.median(each.rows, axis=0)
            for each in inputs
        ]
    )


def _doubts(samples: Samples, known: Sequence[str]) -> list[str]:
    """Warnings about the samples that failed, ran away, or have warnings that are not `known`."""

    def place(row: int) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in samples.point(row).items())

    doubts, solved, count = [], samples.solved, len(samples.runs)
    failed = {row: run for row, run in enumerate(samples.runs) if isinstance(run, Failure)}
    for row, failure in list(failed.items())[:1]:
        text = f"{len(failed)} of {count} samples failed"
        if len(solved) < 2:
            raise ConvergenceError(f"{text}. At {place(row)}: {failure.message}")
        doubts.append(f"{text}, and the statistics lack them. At {place(row)}: {failure.message}")
    if hot := [row for row, run in solved.items() if run.runs_away]:
        doubts.append(
            f"The bed runs away in {len(hot)} of {count} samples, such as {place(hot[0])}. "
            "The statistics include them, but their temperatures are only rough."
        )
    for row, run in samples.tail_runs.items():
        rare = f"At {place(row)}, which is as extreme as one sample in {1 / TAIL:.0f},"
        if isinstance(run, Failure) and not failed:
            doubts.append(f"{rare} the run failed: {run.message}")
            break
        if isinstance(run, Run) and run.runs_away and not hot:
            doubts.append(f"{rare} the bed runs away. The statistics may miss such rare events.")
            break
    defined = np.isfinite([run.values for run in solved.values()]).sum(axis=0)
    patchy = [
        f"{name} in {number}"
        for name, number in zip(samples.names, defined, strict=True)
        if 0 < number < len(solved)
    ]
    if patchy:
        doubts.append(
            f"Some results are defined in only some of {count} samples: {listed(patchy)}."
        )
    # A correlation that is out of range says so at each sample, with other numbers after the colon.
    told = {text.partition(":")[0]: text for run in solved.values() for text in run.warnings}
    counts = Counter(text.partition(":")[0] for run in solved.values() for text in run.warnings)
    for text in known:
        del counts[text.partition(":")[0]]
    return doubts + [
        f"In {n} of {count} samples: {told[kind]}" for kind, n in counts.most_common(3)
    ]
