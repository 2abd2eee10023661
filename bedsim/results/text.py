"""Numbers and tables for people to read, in a terminal or a notebook."""

from __future__ import annotations

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from bedsim.support.messages.code_pages import encodable

USEFUL_DIGITS = 6
"""Enough to show a temperature to the default tolerance. A tighter tolerance earns more."""
_FIXED_POINT = range(-4, 7)
"""The powers of ten of the values that are written without an exponent."""
_WIDEST_COLUMN = 100
"""In characters: the width of a terminal."""


class Summary(str):
    """Text that a prompt shows without quotes, and a notebook as tables."""

    markup: str

    def __new__(cls, text: str, markup: str = "") -> Summary:
        summary = super().__new__(cls, encodable(text))
        summary.markup = markup
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.markup


class TextTable(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]


def compose(*blocks: str | TextTable, warnings: Iterable[str] = ()) -> Summary:
    """A summary of paragraphs and tables, without the empty ones. A notebook adds the warnings."""
    text, markup = [], []
    for block in blocks:
        if isinstance(block, TextTable) and block.rows:
            text.append(columns([block.head, *block.rows]))
            markup.append(html_table(*block))
        elif isinstance(block, str) and block:
            text.append(block)
            markup.append(html_paragraph(block))
    markup += [html_paragraph(f"Warning: {warning}") for warning in warnings]
    return Summary("\n\n".join(text), "".join(markup))


def with_error(
    value: float | None, error: float | None, tolerance: float = 1e-4
) -> tuple[str, str]:
    """The value to the digits that are both known and useful, and its error in the last of them.

    The error is rounded up, and is never less than one in the last digit shown.

    >>> with_error(2.16458971, 3.2e-5)
    ('2.16459', '± 0.00004')
    >>> with_error(29.43114782, 2e-11), with_error(2213.0, 160.0)
    (('29.4311', '± 0.0001'), ('2200', '± 200'))
    """
    if value is None:
        return "undefined", ""
    if error is None:
        return f"{value:.3g}", "± unknown"
    digits = min(max(USEFUL_DIGITS, 2 - _power(tolerance)), 15)
    if error == 0 and float(f"{value:.{digits}g}") == value:
        return f"{value:z.{digits}g}", "± 0"
    size = _power(max(abs(value), error))
    place = max(size - digits + 1, _power(error)) if error else size - digits + 1
    count = max(math.ceil(error / 10.0**place - 1e-9), 1)
    if count == 10:
        place, count = place + 1, 1
    value, error = round(value, -place), count * 10.0**place
    if size in _FIXED_POINT and place > -9:
        return f"{value:z.{max(-place, 0)}f}", f"± {error:.{max(-place, 0)}f}"
    if size in _FIXED_POINT:
        return f"{value:z.{-place}f}", f"± {error:.0e}"
    return f"{value:.{_power(value) - place}e}" if value else "0", f"± {error:.0e}"


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value)) + 1e-12)


def plain(value: Any) -> str:
    """A parameter's value."""
    return (
        "not set" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    )


def listed(items: Iterable[str]) -> str:
    """Items as a sentence lists them.

    >>> listed(["a", "b", "c"])
    'a, b and c'
    """
    *others, last = items
    return f"{', '.join(others)} and {last}" if others else last


def columns(rows: Iterable[Sequence[str]], indent: str = "  ") -> str:
    """Rows of text, lined up. A very long cell pushes on its own row alone.

    >>> print(columns([["a", "1"], ["bcd", "2"], [101 * "e", "3"]])[:17])
      a    1
      bcd  2
    """
    rows = [[encodable(cell) for cell in row] for row in rows]
    widths = [
        max((len(cell) for cell in column if len(cell) <= _WIDEST_COLUMN), default=0)
        for column in zip(*rows, strict=True)
    ]
    lines = ("  ".join(map(str.ljust, row, widths)) for row in rows)
    return "\n".join(f"{indent}{line}".rstrip() for line in lines)


def html_table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Every cell is escaped, and is not read as TeX."""

    def line(cells: Sequence[str], tag: str) -> str:
        parts = (f'<{tag} style="text-align:left">{html.escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(parts)}</tr>"

    body = "".join(line(row, "td") for row in rows)
    return (
        f'<table class="{_NO_TEX}"><thead>{line(head, "th")}</thead><tbody>{body}</tbody></table>'
    )


def html_paragraph(text: str) -> str:
    return f'<p class="{_NO_TEX}">{html.escape(text)}</p>'


def literal(text: str) -> str:
    """A user's text for a Matplotlib label: `$` starts no formula, and `_` hides no entry."""
    text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


_NO_TEX = "tex2jax_ignore mathjax_ignore"
