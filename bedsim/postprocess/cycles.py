"""A run in stages on one grid: the bed at its end, its last cycle, and what covers them all."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bedsim.postprocess.bounds import Breach
from bedsim.postprocess.measuring import Quantity, measure
from bedsim.postprocess.peaks import HOTTEST
from bedsim.postprocess.quantities import energy_name
from bedsim.postprocess.transient import TransientSolution

_PEAK = [HOTTEST + ending for ending in ("", "_position", "_radius", "_time")]


class Tally:
    """The results that cover a whole run, gathered stage by stage in constant memory.

    Positions are as the user counts them, and times run from the start of the latest cycle.
    """

    def __init__(self) -> None:
        self.quantities: dict[str, Quantity] = {}
        self.span, self.clock = 0.0, 0.0
        self.breach: Breach | None = None

    def add(self, stage: TransientSolution) -> None:
        problem, (found, span, breach) = stage.problem, measure(stage)
        self.span, self.breach = max(self.span, span), self.breach or breach
        for name, new in found.items():
            old, report = self.quantities.get(name), problem.grid.results.get(name)
            if name in problem.stores:
                if old is not None:
                    new = max(old, new, key=lambda x: x.scale)._replace(value=old.value + new.value)
            elif name in stage.record.peaks.best and name != HOTTEST:
                sign = -1 if report and report.place == "lowest" else 1
                new = old if old is not None and sign * old.value > sign * new.value else new
            elif name.endswith("_imbalance") and not report:
                new = max(old or new, new, key=lambda x: abs(x.value))
            else:
                continue
            self.quantities[name] = new
        if HOTTEST in found:
            self._add_peak(stage, *(found[name] for name in _PEAK))
        self.clock += stage.end

    def _add_peak(self, stage: TransientSolution, *peak: Quantity) -> None:
        """Of peaks that are equally high, the first of the latest cycle is taken."""
        top, z, r, t = peak
        if old := self.quantities.get(HOTTEST):
            is_earlier_cycle = self.quantities[_PEAK[-1]].value < 0
            if top.value <= old.value + (-top.noise if is_earlier_cycle else top.noise):
                return
        z, t = (
            z._replace(value=stage.problem.place(z.value)),
            t._replace(value=t.value + self.clock),
        )
        self.quantities |= zip(_PEAK, (top, z, r, t), strict=True)

    def start_cycle(self, periods: float = 1) -> None:
        """Set the clock back to zero, after this many cycles like the last."""
        if time := self.quantities.get(_PEAK[-1]):
            self.quantities[_PEAK[-1]] = time._replace(value=time.value - periods * self.clock)
        self.clock = 0.0


class CycleSolution(TransientSolution):
    """It reads as the bed at the end of the last of its `stages`, which are the last cycle's.

    `error` is how far the cycle's start may be from the state that was sought, as a share of the
    range. It counts as noise in every result.
    """

    def __init__(self, stages: Sequence[TransientSolution], tally: Tally, error: float) -> None:
        vars(self).update(vars(stages[-1]))
        self._stages, self._tally, self.start_error = list(stages), tally, error

    @property
    def stages(self) -> list[TransientSolution]:
        return self._stages

    def amend(
        self, quantities: dict[str, Quantity], span: float, breach: Breach | None
    ) -> tuple[dict[str, Quantity], float, Breach | None]:
        quantities, span, breach = super().amend(quantities, span, breach)
        quantities |= self._tally.quantities
        if z := self._tally.quantities.get(_PEAK[1]):
            quantities[_PEAK[1]] = z._replace(value=self.problem.place(z.value))
        quantities.pop("stop_time", None)
        quantities = self._of_stages(span) | quantities  # The case's own names win.
        for name, (value, scale, noise, divisor) in quantities.items():
            noise += self.start_error * scale if np.isfinite(scale) else 0.0
            # The coefficients at the exit, at one instant of a cycle, are not worth a finer grid.
            quantities[name] = Quantity(value, scale if divisor is None else np.inf, noise, divisor)
        return quantities, max(span, self._tally.span), self._tally.breach

    def _of_stages(self, span: float) -> dict[str, Quantity]:
        found: dict[str, Quantity] = {}
        runs = dict(zip(self.problem.stages, self.stages, strict=False))
        for name, run in runs.items():
            if run.has_condition:
                found[f"{name}_duration"] = Quantity(run.end, run.end, self.precision * run.end)
        if not self.problem.energy:
            return found
        balances = {name: run.balance(run.problem.energy) for name, run in runs.items()}
        heats = {name: float(each.entered - each.axial_flux) for name, each in balances.items()}
        scale = max(run.stored(span, run.problem.energy).scale for run in self.stages)
        scale = max(scale, *map(abs, heats.values()))
        energies = {energy_name(n): -x if n == "discharge" else x for n, x in heats.items()}
        energies["lost_energy"] = sum(float(x.lost + x.lost_inward) for x in balances.values())
        found |= {name: Quantity(x, scale, self.precision * scale) for name, x in energies.items()}
        if heats.keys() >= {"charge", "discharge"}:
            is_defined = abs(heats["charge"]) > self.floor * scale
            ratio = -heats["discharge"] / heats["charge"] if is_defined else np.nan
            size = max(abs(ratio), 1.0) * scale / abs(heats["charge"]) if is_defined else 1.0
            found["round_trip_efficiency"] = Quantity(ratio, size, self.precision * size)
        return found
