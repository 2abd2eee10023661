"""A run's summary: the bed, the coefficients and their origins, and the results."""

from __future__ import annotations

from bedsim.results.result import Record
from bedsim.results.text import columns, html_paragraph, html_table, plain, with_error
from bedsim.solvers.ignition import RUNAWAY, UNRESOLVED


def as_text(record: Record) -> str:
    return "\n\n".join(
        [*heading(record), "Results\n" + columns(_results(record)), *verdict(record)]
    )


def heading(record: Record) -> list[str]:
    """The paragraphs above the results."""
    parts = [record.case, "Bed\n" + columns([line] for line in describe_bed(record))]
    if coefficients := _coefficients(record):
        parts.append("Coefficients\n" + columns(coefficients))
    return parts


def verdict(record: Record) -> list[str]:
    """The lines below the results."""
    return [*_notices(record, RUNAWAY), _method(record)]


def as_html(record: Record) -> str:
    return "".join([
        html_paragraph(f"{record.case}: {'; '.join(describe_bed(record))}"),
        html_table(["coefficient", "value", "unit", "from"], _coefficients(record)),
        html_table(["result", "value", "error", "unit"], _results(record)),
        html_paragraph(_method(record)),
        *(html_paragraph(f"Warning: {warning}") for warning in record.warnings),
    ])  # fmt: skip


def describe_bed(record: Record) -> list[str]:
    p = record.parameters
    ratio = p["tube_diameter"] / p["particle_diameter"]
    prandtl = p["viscosity"] * p["heat_capacity"] / p["gas_conductivity"]
    return [
        f"tube {p['tube_diameter']:g} m across and {p['length']:g} m long; {p['shape']}, "
        f"{p['particle_diameter']:.4g} m (N = {ratio:.3g}), porosity {p['porosity']:g}",
        f"{p['gas'] or 'gas'} at {p['velocity']:.4g} m/s (Re = {p['reynolds']:.4g}, "
        f"Pr = {prandtl:.3g}); inlet {p['inlet_temperature']:g} K, "
        f"wall {p['wall_temperature']:g} K",
    ]


def _coefficients(record: Record) -> list[list[str]]:
    rows = []
    for name, origin in record.origins.items():
        value, unit = record.parameters[name], record.units[name]
        varies = isinstance(value, str) and bool(unit or origin.startswith(value))
        rows.append([name, "varies" if varies else plain(value), unit, origin])
    said = " ".join(record.origins.values())
    unsaid = {
        role: "; ".join(part for part in source.split("; ") if part not in said)
        for role, source in record.profiles.items()
    }
    return rows + [[role, "varies", "", source] for role, source in unsaid.items() if source]


def _results(record: Record) -> list[list[str]]:
    return [
        [name, *with_error(value, record.errors[name]), "" if value is None else record.units[name]]
        for name, value in record.results.items()
    ]


def _notices(record: Record, beginning: str) -> list[str]:
    return [warning for warning in record.warnings if warning.startswith(beginning)]


def _method(record: Record) -> str:
    outcome = "reached" if record.converged and not _notices(record, UNRESOLVED) else "NOT reached"
    return f"Tolerance {record.tolerance:g} {outcome} on {record.cells} cells ({record.method})."
