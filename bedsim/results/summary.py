"""A run's summary: its results, most important first, then the bed and the coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bedsim.results import labels
from bedsim.results.conditions import (
    describe_bed,
    feed_of,
    idle_results,
    minor_parameters,
    minor_results,
    solves_for_heat,
)
from bedsim.results.text import (
    Summary,
    columns,
    html_paragraph,
    html_table,
    listed,
    plain,
    with_error,
)

if TYPE_CHECKING:
    from bedsim.results.result import Record

NUMERICAL = "± is the numerical error alone. --spread shows how far the correlations disagree."
STEADY_STATE = "steady state"
"""The key in a record's `profiles` that says which one was found, if there may be several."""
SPECIES = "species"
"""The key in a record's `profiles` that says which substance each name of a gas was taken for."""


def summarise(record: Record, celsius: bool = False, full: bool = False) -> Summary:
    """Unless it is `full`, it leaves out the details on which nobody decides."""
    hidden = [] if full else minor_results(record)
    rows = [[name, *cells(record, name, celsius)] for name in defined(record) if name not in hidden]
    notes, ending = footnotes(record, hidden=hidden), [accuracy(record), NUMERICAL]
    if count := len(defined(record)) - len(rows):
        notes.append(f"--full, or summary(full=True), shows {count} more results.")
    results = "\n".join(["Results", columns(rows), *(f"  {note}" for note in notes)])
    text = [title(record), results, *inputs(record, celsius, full), "\n".join(ending)]
    markup = [
        html_paragraph(f"{title(record)}: {'; '.join(describe_bed(record, celsius))}"),
        html_table(["result", "value", "error", "unit"], rows),
        html_table(["coefficient", "value", "unit", "from"], _coefficients(record, celsius, full)),
        html_paragraph(" ".join([*notes, *ending])),
        *(html_paragraph(f"Warning: {warning}") for warning in record.warnings),
    ]
    return Summary("\n\n".join(text), "".join(markup))


def title(record: Record) -> str:
    return f"{record.case} (Runaway)" if record.runs_away else record.case


def defined(*records: Record) -> list[str]:
    """The results that have a value in any of these runs, most important first."""
    names = {name: None for r in records for name, value in r.results.items() if value is not None}
    return sorted(labels.by_importance(names), key=idle_results(*records).__contains__)


def cells(record: Record, name: str, celsius: bool) -> tuple[str, str, str]:
    """A result's value, error and unit."""
    value, unit = labels.shown(name, record.results[name], record.units[name], celsius)
    return *with_error(value, record.errors[name], record.tolerance), unit


def largest_imbalance(*records: Record) -> tuple[float, str] | None:
    """The relative size of the balance that closes worst, and what it is a balance of."""
    gaps = [
        (abs(value), name.removesuffix("_imbalance"))
        for record in records
        for name, value in record.results.items()
        if labels.is_balance(name) and value is not None
    ]
    return max(gaps, key=lambda gap: gap[0], default=None)


def footnotes(*records: Record, hidden: Sequence[str] = ()) -> list[str]:
    """A line each for the balances, what none of these runs defines, and how to read the rest."""
    notes = []
    if largest := largest_imbalance(*records):
        notes.append("Largest relative imbalance: {:.1g} ({}).".format(*largest))
    known = [*defined(*records), *labels.INPUT_GROUPS, *hidden]
    missing = [name for name in labels.by_importance(records[0].results) if name not in known]
    if not solves_for_heat(records[0]):
        notes.append("The case has no heat balance.")
        missing = [name for name in missing if name not in labels.HEAT_RESULTS]
    if missing:
        notes.append(f"Not defined for this bed: {listed(missing)}.")
    notes += _criteria(records)
    if "inner_heat_duty" in records[0].results:
        notes.append("The centre is the bed at the inner wall. Duties are positive out of the bed.")
    if state := records[0].profiles.get(STEADY_STATE):
        notes.append(f"The steady state is {state}.")
    return notes


def _criteria(records: tuple[Record, ...]) -> list[str]:
    """Whether it was safe to leave out the pellets' film and pores."""
    notes = []
    for switch, limits in labels.CRITERIA.items():
        values = {n: [r.results.get(n) for r in records] for n in limits}
        known = {
            n: max(filter(None, found), default=0)
            for n, found in values.items()
            if {*found} != {None}
        }
        if over := [
            f"{n} is over {limits[n]:g}" for n, value in known.items() if value > limits[n]
        ]:
            notes.append(f"The pellets' {switch} may matter: {listed(over)}. Try {switch}=true.")
        elif known:
            under = [f"{name} is under {limits[name]:g}" for name in known]
            doubt = ", if pellet_diffusivity is right" * (switch == "pores")
            notes.append(f"The pellets' {switch} can be left out: {listed(under)}{doubt}.")
    return notes


def inputs(record: Record, celsius: bool, full: bool = False) -> list[str]:
    """The paragraphs on the bed and the coefficients."""
    lines = describe_bed(record, celsius)
    lines += [f"species: {record.profiles[SPECIES]}"] if SPECIES in record.profiles else []
    parts = ["Bed\n" + columns([line] for line in lines)]
    if coefficients := _coefficients(record, celsius, full):
        parts.append("Coefficients\n" + columns(coefficients))
    return parts


def accuracy(record: Record) -> str:
    return f"Tolerance {record.tolerance:g} {outcome(record)}."


def outcome(record: Record) -> str:
    reached = "reached" if record.resolved else "NOT reached"
    return f"{reached} on {record.cells} cells ({record.method})"


def _coefficients(record: Record, celsius: bool, full: bool) -> list[list[str]]:
    rows, hidden = [], [] if full else minor_parameters(record)
    for name, origin in record.origins.items():
        if name in hidden or name == "feed" and feed_of(record):
            continue
        value: Any
        value, unit = labels.shown(name, record.parameters[name], record.units[name], celsius)
        varies = isinstance(value, str) and bool(unit or origin.startswith(value))
        rows.append([name, "varies" if varies else plain(value), unit, origin])
    said = " ".join(record.origins.values())
    unsaid = {
        role: "; ".join(part for part in source.split("; ") if part not in said)
        for role, source in record.profiles.items()
        if role not in (STEADY_STATE, SPECIES)
    }
    return rows + [[role, "varies", "", source] for role, source in unsaid.items() if source]
