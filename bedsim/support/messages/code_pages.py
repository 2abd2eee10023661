"""Spell Greek letters and signs in ASCII, for an output or a format that cannot hold them."""

from __future__ import annotations

import functools
import sys
import unicodedata
from collections.abc import Callable
from typing import Any

_SIGNS = {
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≪": "<<",
    "≫": ">>",
    "≈": "~",
    "≠": "!=",
    "∞": "inf",
    "−": "-",
    "–": "-",
    "—": "-",
    "·": "*",
    "⋅": "*",
    "×": "x",
    "⁄": "/",
    "√": "sqrt",
    "∂": "d",
    "∇": "grad",
    "∫": "integral",
    "→": "->",
    "←": "<-",
    "°": "deg",
    "µ": "u",
    "′": "'",
    "’": "'",
    "‘": "'",
    "“": '"',
    "”": '"',
    "ä": "ae",
    "ö": "oe",
    "ü": "ue",
    "ß": "ss",
    "ⁿ": "^n",
    "⅓": "(1/3)",
    "½": "(1/2)",
}


def spelt(text: str, place: int) -> str:
    """One character of a text in ASCII. What has no name is given by its code."""
    character = text[place]
    if character in _SIGNS:
        return _SIGNS[character]
    words = unicodedata.name(character, "?").split()
    if words[0] == "GREEK" and "LETTER" in words and len(words) == 4:
        name = words[-1].lower().replace("lamda", "lambda")
        gap = " " * text[place + 1 : place + 2].isalpha()
        return (name.capitalize() if "CAPITAL" in words else name) + gap
    parts = [_SIGNS.get(c, c) for c in unicodedata.normalize("NFKD", character)]
    plain = "".join(c for c in parts if not (len(c) == 1 and unicodedata.combining(c)))
    if not plain.isascii():
        return character.encode("ascii", "backslashreplace").decode()
    return plain


def encodable(text: str, encoding: str | None = None) -> str:
    """The text, with what the encoding lacks spelt in ASCII. By default it is that of stdout.

    >>> encodable("λ* = λ/λ_g ± 2 %, ΔAIC ≥ 4, λ₀", "cp1252")
    'lambda* = lambda/lambda_g ± 2 %, Delta AIC >= 4, lambda0'
    """
    encoding = encoding or getattr(sys.stdout, "encoding", None) or "utf-8"
    if text.isascii() or _holds(encoding, text):
        return text
    return "".join(c if _holds(encoding, c) else spelt(text, at) for at, c in enumerate(text))


def printable(method: Callable[[Any], str]) -> Callable[[Any], str]:
    """Decorate a `__repr__`, so that `print` works whatever the code page of stdout."""
    return functools.wraps(method)(lambda self: encodable(method(self)))


def _holds(encoding: str, text: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeError:
        return False
    return True
