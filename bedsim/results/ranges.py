"""How far results move from one correlation to another, and how that is told."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bedsim.model.casefile.alternatives import Alternatives, Choice
from bedsim.results import labels
from bedsim.results.summary import NUMERICAL
from bedsim.results.text import Summary, columns, html_paragraph, html_table, listed

_HEAD = ["", "lowest", "highest", "unit", "lowest with", "highest with"]


@dataclass(frozen=True)
class Ranges:
    """Each result's lowest and highest value, and the correlations that gave them."""

    limits: dict[str, tuple[float, float]]
    ends: dict[str, tuple[Choice, Choice]]
    units: dict[str, str]
    alternatives: Alternatives
    count: int
    """Of the runs that were solved, with the case's own."""

    @classmethod
    def of(
        cls,
        alternatives: Alternatives,
        runs: Sequence[Mapping[str, float | None]],
        units: Mapping[str, str],
    ) -> Ranges:
        """`runs` has the results for each of the choices. They are empty for one that failed."""
        limits, ends = {}, {}
        for name in units:
            pairs = zip(runs, alternatives.choices, strict=True)
            found = [
                (value, choice) for run, choice in pairs if (value := run.get(name)) is not None
            ]
            if found:
                low, high = (pick(found, key=lambda pair: pair[0]) for pick in (min, max))
                limits[name], ends[name] = (low[0], high[0]), (low[1], high[1])
        return cls(limits, ends, dict(units), alternatives, sum(map(bool, runs)))

    def to_dict(self) -> dict[str, Any]:
        """The keys that --spread adds to the JSON."""
        return {
            "spread": {name: list(pair) for name, pair in self.limits.items()},
            "spread_correlations": {n: list(map(dict, pair)) for n, pair in self.ends.items()},
        }

    def summary(self, celsius: bool, as_named: Mapping[str, str] | None = None) -> Summary:
        """`as_named` gives the parameter of which a result is a value, for its unit's sake."""
        varied, rows = self.alternatives.varied, []
        keys: dict[str, str] = {}

        def named(choice: Choice) -> str:
            """Several correlations would not fit in a cell, so they get a number and a line."""
            if len(choice) < 2:
                return next(iter(choice.values()), "as given")
            return keys.setdefault(describe_choice(choice), f"({len(keys) + 1})")

        for name in labels.by_importance(self.limits) if varied else ():
            like, ends = (as_named or {}).get(name, name), np.array(self.limits[name])
            (low, high), unit = labels.shown(like, ends, self.units[name], celsius)
            rows.append([name, *_distinguished(low, high), unit, *map(named, self.ends[name])])
        title = "No spread: there is no other correlation to try."
        if varied:
            title = f"Spread over {self.count} runs, with the correlations for {listed(varied)}"
        notes = [*(f"{key} {choice}" for choice, key in keys.items()), *self._notes()]
        text = [title, columns([_HEAD, *rows]) if rows else "", *(f"  {note}" for note in notes)]
        markup = [html_table(_HEAD, rows) if rows else "", *map(html_paragraph, notes)]
        return Summary("\n".join(filter(None, text)), "".join([html_paragraph(title), *markup]))

    def _notes(self) -> Iterable[str]:
        kept = self.alternatives.kept
        for why in dict.fromkeys(kept.values()):
            yield f"Left alone, {why}: {listed(name for name in kept if kept[name] == why)}."
        for name, outside in self.alternatives.out_of_range.items():
            yield f"Out of range for {name}: {listed(outside)}."


def describe_choice(choice: Choice) -> str:
    return ", ".join(f"{name}={closure}" for name, closure in choice.items()) or "the case's own"


def joined(first: Summary, ranges: Summary) -> Summary:
    """A summary with its ranges, which take the place of its pointer to --spread."""
    kept = NUMERICAL.partition(" --spread")[0]
    text, markup = (part.replace(NUMERICAL, kept) for part in (str(first), first.markup))
    return Summary(f"{text}\n\n{ranges}", markup + ranges.markup)


def _distinguished(low: float, high: float) -> tuple[str, str]:
    """Both to the same place: about three digits of the gap between them, and six at most."""
    size = max(abs(low), abs(high))
    if not 1e-4 <= size < 1e7:
        return f"{low:.3g}", f"{high:.3g}"
    gap = max(high - low, 1e-3 * size)
    decimals = max(2 - int(f"{gap:e}".partition("e")[2]), 0)
    return f"{low:z.{decimals}f}", f"{high:z.{decimals}f}"
