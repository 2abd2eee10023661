"""The public ways to fit."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeVar

from bedsim.errors import ConvergenceError, InputError, warn
from bedsim.fitting.campaign import Campaign
from bedsim.fitting.options import DEFAULT_STARTS
from bedsim.fitting.result import Fit, FitTable
from bedsim.model.casefile.loading import CaseLike
from bedsim.running.run import DEFAULT_TOLERANCE, MeshLike

Names = str | Sequence[str]
Fitted = TypeVar("Fitted", Fit, FitTable)


def fit(
    case: CaseLike,
    data: Any,
    /,
    free: Names,
    *,
    per_run: Names | None = None,
    measured: Names | None = None,
    sigma: float | str | Mapping[str, float | str] | None = None,
    weights: Literal["auto", "sigma", "replicates", "none"] = "auto",
    position_error: float | str | None = None,
    depth_error: float | str | None = None,
    sensor_error: float | str | None = None,
    wall_distance: float = 0.0,
    measured_inlet: bool = False,
    starts: int = DEFAULT_STARTS,
    tolerance: float = DEFAULT_TOLERANCE,
    mesh: MeshLike | None = None,
    positions: Any = None,
    jobs: int | None = None,
    **parameters: Any,
) -> Fit:
    """Fit some parameters of a case to the measurements of one run, or of many at once.

    Parameters
    ----------
    case : str, path or Case subclass
        The case, as in `bedsim.run`.
    data : str, path, pandas.DataFrame or dict
        The readings, in SI units unless their headings give others. Temperatures are the columns
        r, z and T or theta. A column that names a result, such as conversion, is fitted at its z
        or else at the exit. There may also be sigma, angle, sensor, run and any of the case's
        parameters.
    free : str or sequence of str
        The parameters that all the runs share: a list of names, or names between commas.
    per_run : str or sequence of str, optional
        The parameters that are fitted with a separate value for each run.
    measured : str or sequence of str, optional
        The columns to fit, such as ``["T", "conversion"]``. By default all are fitted, except
        results that stand beside temperatures with no sigma.
    sigma : float or dict, optional
        The standard deviation of a reading, or a dict with one for each measured column.
    weights : str
        "sigma", "replicates" or "none". By default it is the first that the data allow.
    position_error : float or str, optional
        The standard deviation of a sensor's radial position, in m. All its readings share it.
    depth_error : float or str, optional
        The standard deviation of a depth z, in m. All the readings at that depth share it.
    sensor_error : float or str, optional
        The standard deviation of a thermocouple's offset, in K. All its readings share it.
    wall_distance : float
        Readings nearer to the wall than this, in m, are left out.
    measured_inlet : bool
        Start the bed at the first measured profile.
    starts : int
        The number of starting points.
    tolerance : float
        The relative accuracy of the model at the readings.
    mesh : str, path or mesh, optional
        A mesh to solve on, as in `bedsim.run`.
    positions : dict, str or path, optional
        The positions in m that the data lack, such as those of a logger's thermocouples.
    jobs : int, optional
        The number of workers among which several runs are shared, as in `bedsim.sweep`.
    **parameters
        The case's parameters, in SI units and kelvin. For a free one, the search starts there.

    Returns
    -------
    Fit
        The fitted values, with their errors, confidence limits and statistics.

    Examples
    --------
    >>> from bedsim import data_file, fit
    >>> found = fit("two_region", data_file("synthetic_readings.csv"), free=["conductivity"],
    ...             wall_coefficient=180)
    >>> round(found["conductivity"], 1)
    1.2
    """
    keywords = parameters | {
        "per_run": per_run,
        "measured": measured,
        "sigma": sigma,
        "weights": weights,
        "position_error": position_error,
        "depth_error": depth_error,
        "sensor_error": sensor_error,
        "wall_distance": wall_distance,
        "measured_inlet": measured_inlet,
        "starts": starts,
        "tolerance": tolerance,
        "mesh": mesh,
        "positions": positions,
        "jobs": jobs,
    }
    found = with_warnings_shown(Campaign.from_keywords([case], data, free, keywords).joint())
    if not found.converged:
        raise ConvergenceError(found.warnings[-1], found)
    return found


def fit_runs(case: CaseLike, data: Any, /, free: Names, **options: Any) -> FitTable:
    """Fit each run apart, and then correlate the coefficients with the Péclet number.

    Parameters
    ----------
    case : str, path or Case subclass
        The case, as in `bedsim.run`.
    data : str, path, pandas.DataFrame or dict
        The readings, as in `bedsim.fit`. A column "run" names the runs, and columns such as
        "reynolds" set each one's parameters.
    free : str or sequence of str
        The parameters to fit: a list of names, or names between commas.
    **options
        The keywords of `bedsim.fit`, the case's parameters, and three that shape the correlations.
        `group_by` names columns or parameters, such as "packing"; each of their values then has
        its own correlation. `hold` is a dict of constants that are not fitted, as ``{"a": 0.75}``.
        `forms` gives a free parameter your own function. Its arguments Pe, Re, Pr, N and the
        case's parameters are the variables, and the others are constants that start from their
        defaults. It returns λ* for the conductivity, α* for the wall coefficient, and else the
        parameter itself.

    Returns
    -------
    FitTable
        The fits, and the constants of λ/λ_g = lambda_0 + K Pe and α_w d_p/λ_g = A Pe^a.

    Examples
    --------
    >>> from bedsim import data_file
    >>> from bedsim.fitting import fit_runs
    >>> free = "conductivity,wall_coefficient"
    >>> runs = fit_runs("one_region", data_file("synthetic_runs.csv"), free, starts=1)
    >>> round(runs["K"], 2)
    0.1
    """
    return with_warnings_shown(Campaign.from_keywords([case], data, free, options).table("runs"))


def fit_depths(case: CaseLike, data: Any, /, free: Names, **options: Any) -> FitTable:
    """Fit each bed depth apart, and test for a length effect.

    Parameters
    ----------
    case : str, path or Case subclass
        The case, as in `bedsim.run`.
    data : str, path, pandas.DataFrame or dict
        The readings, as in `bedsim.fit`.
    free : str or sequence of str
        The parameters to fit: a list of names, or names between commas.
    **options
        The keywords of `bedsim.fit`, and the case's parameters.

    Returns
    -------
    FitTable
        The fits, and each parameter's exponent n in zⁿ, which is 0 without a length effect.

    Examples
    --------
    >>> from bedsim import data_file
    >>> from bedsim.fitting import fit_depths
    >>> free = "conductivity,wall_coefficient"
    >>> depths = fit_depths("two_region", data_file("synthetic_readings.csv"), free, starts=1)
    >>> abs(depths["conductivity_exponent"]) < 0.05
    True
    """
    return with_warnings_shown(Campaign.from_keywords([case], data, free, options).table("depths"))


def rank(
    cases: Sequence[CaseLike] | Mapping[str, Any], data: Any, /, free: Names = (), **options: Any
) -> FitTable:
    """Fit several cases to the same readings, and order them by Akaike's criterion, best first.

    Parameters
    ----------
    cases : sequence or dict
        The cases. Each takes those of the free and the set parameters that it has. A dict gives
        labelled variants: each value is a case, or a dict of its "case", any parameters to set,
        and optionally a "free" that takes the place of the common one.
    data : str, path, pandas.DataFrame or dict
        The readings, as in `bedsim.fit`.
    free : str or sequence of str
        The parameters to fit: a list of names, or names between commas.
    **options
        The keywords of `bedsim.fit`, and the case's parameters. Several runs are fitted one by
        one, unless ``together=True`` or `per_run` is given.

    Returns
    -------
    FitTable
        The fits, and each case's criterion less the best one's.

    Examples
    --------
    >>> from bedsim import data_file
    >>> from bedsim.fitting import rank
    >>> readings, free = data_file("synthetic_readings.csv"), "conductivity,wall_coefficient"
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):  # It warns that one_region fits badly.
    ...     ranked = rank(["one_region", "two_region"], readings, free, starts=1)
    >>> ranked[0].case
    'two_region'
    """
    is_one_case = isinstance(cases, str | os.PathLike | type)
    if is_one_case or not (cases := cases if isinstance(cases, Mapping) else list(cases)):
        raise InputError('Give a list of cases to rank, as in ["one_region", "two_region"].')
    return with_warnings_shown(Campaign.from_keywords(cases, data, free, options).table("cases"))


def with_warnings_shown(found: Fitted) -> Fitted:
    """Pass the warnings that a fit holds on to Python, and return the fit."""
    for text in found.warnings:
        warn(text)
    return found
