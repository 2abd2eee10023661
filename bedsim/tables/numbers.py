"""Numbers as people write them."""

from __future__ import annotations

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from bedsim.errors import InputError
from bedsim.support.quantities import spelling
from bedsim.tables.table import located, quoted

_NO_VALUE = {"", "nan", "na", "n/a", "n.a.", "#n/a", "#nv", "null", "none", "-", "--", "---"}
_PLAIN = re.compile(r"[+-]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:e[+-]?\d+)?|inf|infinity)", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ '’,.])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?", re.ASCII)
THOUSANDS_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_WITH_UNIT = re.compile(r"(.*?\d\.?)\s*((?![eEdD][-+]?\d)(?:[^\W\d]|[°%℃℉]).*)")
_SIGNS = str.maketrans("−–—", "---", "\u200b\u200e\u200f\ufeff")


def plain_number(cell: object) -> str | None:
    """The cell as a plain number with its own decimal mark, "" if it is empty, or else None."""
    text = str(cell).strip().lower()
    if len(text) > 100:
        return None
    if _PLAIN.fullmatch(text):
        return text
    if any(unicodedata.category(character) == "No" for character in text):
        return None  # 10² must not become 102
    text = unicodedata.normalize("NFKC", text).translate(_SIGNS).strip().lstrip("'")
    if text in _NO_VALUE:
        return ""
    text = re.sub(r"(?<=[\d.])d(?=[+-]?\d)", "e", text)  # Fortran's exponent
    if _PLAIN.fullmatch(text):
        return text
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped[1], "") if grouped else None


def split_unit(cell: object) -> tuple[str, str] | None:
    """The number and the unit in a cell such as "12,5 mm" or "38%", if it is an everyday unit."""
    parts = _WITH_UNIT.fullmatch(text) if len(text := str(cell).strip()) < 100 else None
    if parts and plain_number(parts[1]) and spelling.is_usual(parts[2]):
        return parts[1], parts[2]
    return None


def number_and_unit(cell: object) -> tuple[float, str] | None:
    """The cell's value with its unit or "", or None if it holds no number."""
    text, unit = (cell, "") if plain_number(cell) is not None else split_unit(cell) or ("", "")
    return (float(plain.replace(",", ".")), unit) if (plain := plain_number(text)) else None


class _Cell(NamedTuple):
    text: str
    row: int
    column: str


class NumberReader:
    """Reads the numbers of one table, and holds it to one decimal mark."""

    def __init__(self, source: str, *, comma_is_decimal: bool) -> None:
        self._source, self._comma_is_decimal = source, comma_is_decimal
        self.marks: dict[str, _Cell] = {}

    def read(self, cell: object, row: int, column: str) -> float:
        """The cell's value, or NaN if it is empty."""
        if not isinstance(cell, str | bool) and isinstance(cell, Real | Decimal):
            return float(cell)
        text = plain_number(cell)
        if text is None:
            raise located(
                self._source,
                f"{quoted(cell)} is not a number. Put units in the header, and start a row of "
                "notes with #.",
                row,
                column,
            )
        if "," in text:
            self._comma_is_decimal |= not THOUSANDS_OR_DECIMAL.fullmatch(text)
            self.note(",", cell, row, column)
        elif "." in text:
            self.note(".", cell, row, column)
        return float(text.replace(",", ".")) if text else math.nan

    def note(self, mark: str, cell: object, row: int, column: str) -> None:
        """Record that this cell uses this decimal mark."""
        if mark in self.marks:
            return
        self.marks[mark] = _Cell(str(cell).strip(), row, column)
        if len(self.marks) == 2:
            first, second = self.marks.values()
            raise self._error(
                second,
                f"and {quoted(first.text)} in row {first.row} differ in their decimal mark. "
                "Use one mark throughout, and no thousands separators.",
            )

    def finish(self) -> None:
        """Refuse commas that could all be thousands separators."""
        if "," in self.marks and not self._comma_is_decimal:
            raise self._error(
                self.marks[","],
                "may have a decimal comma or a thousands separator. Write it with a decimal "
                "point, and no thousands separator.",
            )

    def _error(self, cell: _Cell, message: str) -> InputError:
        return located(self._source, f"{quoted(cell.text)} {message}", cell.row, cell.column)
