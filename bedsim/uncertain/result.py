"""What `uncertainty` returns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bedsim.errors import suggest, warn
from bedsim.results.result import Result, strict
from bedsim.results.study import StudyResult, as_json
from bedsim.results.text import Summary
from bedsim.running.evaluator import Failure
from bedsim.support.quantities.conditions import Condition, ConditionLike, parse_condition
from bedsim.uncertain import statistics
from bedsim.uncertain.sampling import Samples
from bedsim.uncertain.summary import summarise

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from bedsim.results.plots import FigureMaker


class Uncertainty(StudyResult):
    """The distribution of each result of a case whose parameters are uncertain.

    `bedsim.uncertainty` and `Fit.predict` return one; it is not made directly. All values are in
    SI units and kelvin. A result that is undefined in the samples is left out.

    Attributes
    ----------
    mean, std : dict
        Each result's mean and standard deviation.
    limits : dict
        Each result's 2.5th and 97.5th percentiles.
    sobol : dict
        ``sobol[result][parameter]`` is the first-order Sobol index: the share of the result's
        variance that knowing the parameter would remove. Those of correlated parameters overlap.
    total_sobol : dict
        The total indices, which include interactions. They are given where the parameters are
        independent and the surrogate is in use.
    errors : dict
        ``errors[result]`` has the standard errors of "mean", "std", "limits" and "sobol", from the
        sampling and the surrogate. The numerical error of a solve is in ``result.errors``.
    result : Result
        The run at the parameters' medians.
    runs, failed, ran_away : int
        How many samples were solved, and how many of those failed or ran away. The statistics
        include the runaways, and cannot include the failures.
    seed : int
        What chose the samples.
    warnings : list of str
        The caveats of this study.

    Examples
    --------
    >>> import bedsim
    >>> found = bedsim.uncertainty("one_region", {"conductivity": "1.2 ± 10 %"})
    >>> round(found.std["ntu"], 2), found.failed
    (0.08, 0)
    """

    _file_stem, _format = "uncertainty", "bedsim uncertainty"

    def __init__(
        self,
        nominal: Result,
        samples: Samples,
        parameter_units: Mapping[str, str],
        conditions: Sequence[Condition],
        seed: int,
        warnings: list[str],
    ) -> None:
        self.result, self.case, self.seed, self.warnings = nominal, nominal.case, seed, warnings
        self.runs, self.failed = len(samples.runs), len(samples.runs) - len(samples.solved)
        self.ran_away = sum(run.runs_away for run in samples.solved.values())
        self._samples, self._units = samples, {**parameter_units, **nominal.units}
        self._values = dict(zip(samples.parameters, samples.x.T, strict=True)) | samples.results()
        self.mean: dict[str, float] = {}
        self.std: dict[str, float] = {}
        self.limits: dict[str, tuple[float, float]] = {}
        self.sobol: dict[str, dict[str, float]] = {}
        self.total_sobol: dict[str, dict[str, float]] = {}
        self.errors: dict[str, dict[str, float]] = {}
        indices = None
        if samples.model_errors and not any(each.is_joint for each in samples.inputs):
            rng = np.random.default_rng(seed)
            indices = statistics.sobol_indices(samples.predicted, samples.inputs, rng)
        for column, name in enumerate(samples.names):
            has_indices = indices is not None and name in samples.model_errors
            self._describe(name, indices[:, :, column] if has_indices else None)  # type: ignore[index]
        self._probabilities = [(each.text, *self._probability(each)) for each in conditions]

    def _describe(self, name: str, indices: np.ndarray | None) -> None:
        """`indices` are the surrogate's Sobol indices, by replicate, order and parameter."""
        samples, values = self._samples, self._values[name]
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows) < 2:
            return
        found, errors = statistics.with_sampling_error(
            lambda kept: statistics.moments_and_limits(values[kept]), rows
        )
        model_error = samples.model_errors.get(name, 0.0)
        errors = np.hypot(errors, model_error)
        self.mean[name], self.std[name], low, high = found.tolist()
        self.limits[name] = low, high

        x, leaders = samples.x[:, samples.leaders], [samples.parameters[i] for i in samples.leaders]
        if self.std[name] <= max(1e-12 * abs(self.mean[name]), 2 * model_error):
            first, index_errors = np.zeros((2, len(leaders)))  # It varies by round-off alone.
            model_error = 0.0
        elif indices is None:
            first, index_errors = statistics.with_sampling_error(
                lambda kept: statistics.first_order_indices(x[kept], values[kept]),
                rows[: statistics.MOST_FOR_INDICES],
            )
        else:
            first, total = indices.mean(axis=0).clip(0, 1)
            index_errors = indices[:, 0].std(axis=0) / np.sqrt(len(indices) - 1)
            self.total_sobol[name] = dict(zip(leaders, total.tolist(), strict=True))
        self.sobol[name] = dict(zip(leaders, first.clip(0, 1).tolist(), strict=True))
        self.errors[name] = {
            "mean": float(errors[0]),
            "std": float(errors[1]),
            "limits": float(errors[2:].max()),
            "sobol": float(np.hypot(index_errors.max(), model_error / (self.std[name] or 1.0))),
        }

    def probability(self, condition: ConditionLike) -> float:
        """The probability that a condition holds, among the samples that did not fail.

        Parameters
        ----------
        condition : str or callable
            Text such as "hot_spot_temperature > 320 °C", or a function of a sample. A sample gives
            ``sample[name]`` for each result and uncertain parameter, and ``sample.runs_away``.

        Returns
        -------
        float
            From 0 to 1. If samples failed, a warning gives the range that they leave open.

        Examples
        --------
        >>> import bedsim
        >>> found = bedsim.uncertainty("one_region", {"conductivity": "1.2 ± 10 %"})
        >>> round(found.probability("ntu > 1.76"), 1)
        0.5
        """
        parsed = parse_condition(condition, self._units_of_values)
        value, lost = self._probability(parsed)[0], self.failed / self.runs
        if lost:
            warn(
                f"{self.failed} of {self.runs} samples failed, so the probability of {parsed.text} "
                f"may lie from {value * (1 - lost):.3g} to {value * (1 - lost) + lost:.3g}."
            )
        return value

    def probability_error(self, condition: ConditionLike) -> float:
        """The standard error of `probability`. It is never less than one sample's share.

        Parameters
        ----------
        condition : str or callable
            As for `probability`.

        Returns
        -------
        float
            From the sampling and the surrogate.

        Examples
        --------
        >>> import bedsim
        >>> found = bedsim.uncertainty("one_region", {"conductivity": "1.2 ± 10 %"})
        >>> found.probability_error("ntu > 1.76") < 0.01
        True
        """
        return self._probability(parse_condition(condition, self._units_of_values))[1]

    @property
    def _units_of_values(self) -> dict[str, str]:
        return {name: self._units[name] for name in self._values}

    def _probability(self, condition: Condition) -> tuple[float, float]:
        """The surrogate's samples are used if it has all the results that the condition reads."""
        samples, read = self._samples, set[str]()

        def truth(rows: np.ndarray, shift: float) -> np.ndarray:
            found = np.zeros(len(samples.x))
            found[rows] = [condition.holds(_Sample(self, row, shift, read)) for row in rows]
            return found

        rows, model_error = np.array(list(samples.solved)), 0.0
        holds = truth(rows, 0)
        if samples.model_errors and read <= {*samples.model_errors, *samples.parameters}:
            rows = np.arange(len(samples.x))
            holds = truth(rows, 0)
            model_error = abs(truth(rows, 1).mean() - holds.mean())
        value, error = statistics.with_sampling_error(lambda kept: holds[kept].mean(), rows)
        return float(value), float(np.fmax(np.hypot(error, model_error), 1 / len(rows)))

    def summary(self, *, celsius: bool = False) -> Summary:
        """The text that the command line prints.

        Parameters
        ----------
        celsius : bool
            Show temperatures in °C. A standard deviation is the same in both units.

        Returns
        -------
        str
            The inputs, the main results with their limits, and their Sobol indices.

        Examples
        --------
        >>> import bedsim
        >>> found = bedsim.uncertainty("one_region", {"length": "± 1 %"}, samples=8)
        >>> found.summary().splitlines()[0]
        'one_region: uncertainty from 8 solves'
        """
        return summarise(self, celsius)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            The attributes as plain data, with the parameters of the central run.

        Examples
        --------
        >>> import bedsim
        >>> bedsim.uncertainty("one_region", {"length": "± 1 %"}, samples=8).to_dict()["runs"]
        8
        """
        found = {
            "case": self.case,
            "parameters": strict(self.result.parameters),
            "vary": {n: each.description for each in self._samples.inputs for n in each.names},
            "probabilities": {text: value for text, value, _ in self._probabilities},
            "probability_errors": {text: error for text, _, error in self._probabilities},
            "surrogate_errors": self._samples.model_errors,
        }
        keys = "mean std limits sobol total_sobol errors runs failed ran_away seed warnings"
        return as_json(found | {key: getattr(self, key) for key in keys.split()})

    def to_pandas(self) -> pd.DataFrame:
        """The samples that were solved.

        Returns
        -------
        pandas.DataFrame
            A row for each, with its parameters, its results, `runs_away`, and any `failure`.

        Examples
        --------
        >>> import bedsim
        >>> len(bedsim.uncertainty("one_region", {"length": "± 1 %"}, samples=8).to_pandas())
        8
        """
        import pandas as pd

        runs = self._samples.runs
        table = pd.DataFrame({name: values[: self.runs] for name, values in self._values.items()})
        return table.assign(
            runs_away=[not isinstance(run, Failure) and run.runs_away for run in runs],
            failure=[run.message if isinstance(run, Failure) else "" for run in runs],
        )

    def plot(
        self,
        kind: str = "all",
        *,
        result: str | None = None,
        celsius: bool = False,
        ax: Axes | Sequence[Axes] | None = None,
    ) -> Figure:
        """Draw the temperatures with 95 % bands, one result's histogram, and its Sobol indices.

        Parameters
        ----------
        kind : str
            "bands", "histogram", "ranking", or "all" of these. The bands lie along the bed, or
            against time for a run in time.
        result : str, optional
            The result of the histogram and the ranking. By default it is the summary's first.
        celsius : bool
            Show temperatures in °C.
        ax : matplotlib.axes.Axes or a sequence of them, optional
            Your own axes: three for "all", and otherwise one.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that was drawn on.

        Examples
        --------
        >>> import bedsim
        >>> found = bedsim.uncertainty("one_region", {"length": "± 1 %"}, samples=8)
        >>> len(found.plot().axes)
        3
        """
        from bedsim.results.plots import new_figure
        from bedsim.uncertain.plot import draw

        return draw(self, new_figure, celsius, kind, result, ax)

    def _draw(self, make: FigureMaker, celsius: bool) -> Figure:
        from bedsim.uncertain.plot import draw

        return draw(self, make, celsius)


class _Sample(Mapping[str, float]):
    """One sample, as a condition sees it. It notes in `read` the names that are asked for.

    The results are moved by `shift` times the surrogate's error, to show what that could change.
    """

    def __init__(self, study: Uncertainty, row: int, shift: float, read: set[str]) -> None:
        self._study, self._row, self._shift, self._read = study, row, shift, read

    def __getitem__(self, name: str) -> float:
        values, errors = self._study._values, self._study._samples.model_errors
        if name not in values:
            raise KeyError(f"No result {name}. {suggest(str(name), values)}")
        self._read.add(name)
        return float(values[name][self._row]) + self._shift * errors.get(name, 0.0)

    def __iter__(self) -> Iterator[str]:
        return iter(self._study._values)

    def __len__(self) -> int:
        return len(self._study._values)

    @property
    def results(self) -> _Sample:
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return self._study.result.parameters | self._study._samples.point(self._row)

    @property
    def runs_away(self) -> bool:
        self._read.add("runs_away")
        runs = self._study._samples.runs
        return self._row < len(runs) and getattr(runs[self._row], "runs_away", False)
