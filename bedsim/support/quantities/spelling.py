"""Units as engineers spell them, turned into names and powers that Pint knows.

Pint is not given the text itself, since it reads W/m K as W·K/m and W/mK as watts per millikelvin.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from itertools import islice, product

Powers = tuple[tuple[str, float], ...]
"""A unit as names with their exponents."""

NORMAL = "normal_state"
"""The factor that marks a volume of gas as measured at 0 °C and 1 atm."""

_LONGEST = 60  # characters; anything longer is a sentence
_MOST_READINGS = 200  # bounds the work on text that is no unit
_SYMBOLS = (
    "m cm mm μm in ft s sec min h hr K W kW J kJ g kg lb mol kmol Pa kPa bar mbar atm psi l ml "
    "rad cP Btu kelvin percent"
)
_USUAL = {symbol.casefold(): symbol for symbol in _SYMBOLS.split()} | {
    spelling: name
    for name, spellings in {
        "degC": "c °c degc oc celsius degreec degreesc °celsius degreecelsius degreescelsius",
        "degF": "f °f degf of fahrenheit degreef degreesf",
        "K": "°k degk",
        "degree": "° o deg degree degrees",
        "radian": "radian radians",
        "percent": "% vol% mol% pct",
        "m": "metre metres meter meters",
        "cm": "centimetre centimetres centimeter centimeters",
        "mm": "millimetre millimetres millimeter millimeters",
        "μm": "um micron microns",
        "in": "inch inches",
        "bar": "bara",
        "psi": "psia",
        "torr": "torr",
        "s": "second seconds",
        "min": "minute minutes",
        "hr": "hour hours hrs",
        "day": "day days",
        "mol": "gmol gmole gmols gmoles",
        "kmol": "kgmol kgmole kgmols kgmoles",
        "lbmol": "lbmol lbmole lbmols lbmoles",
        "tonne": "mt",  # The metric ton, and not Pint's millitonne.
        "cal_it": "cal",  # The steam tables' calorie, 4.1868 J, as in the engineering literature.
        "kcal_it": "kcal",
    }.items()
    for spelling in spellings.split()
}
_NORMAL_VOLUMES = {"nl": "l", "ln": "l", "nml": "ml", "mln": "ml", "nm": "m", "ncm": "cm"}
_NORMAL_FLOWS = {"sccm": "Nml/min", "slm": "Nl/min", "slpm": "Nl/min", "nlpm": "Nl/min"}
_ABSOLUTE = re.compile(r"(?i)(bar|psi|pa|atm|torr)[\s_,-]*\(?(?:a|abs\.?|absolute)\)?$")
_MOLE_IN_TWO_WORDS = re.compile(r"(?i)\b(kg|g|lb)[\s_.·⋅-](mol)")
_MISCASED = re.compile(r"([mM])((?i:w|j|pa))")
"""A prefix whose case matters, before a symbol whose case does not."""
_TWO_READINGS = {
    r"(?i)tons?": ("tonne", "short_ton"),
    r"gr": ("g", "grain"),
    r"mw": ("mW", "MW"),
    r"mj": ("mJ", "MJ"),
    r"mpa": ("mPa", "MPa"),
    r"[mM]((?i:btu|lbs?|lbmol|gal))": (r"k\1", r"mega\1"),  # In US usage, M is a thousand.
}
"""Words that mean different things to different engineers, with a plain spelling for each."""
_RUN_TOGETHER = re.compile(
    r"(mPa|μPa|Pa|kW|W|kJ|J|kg|kmol|mol|g|cm|m|ft)?(hr|h|s)?(K|°?C|°?F)?", re.IGNORECASE
)
_TOKEN = re.compile(
    r"([/(])|(\))(?:\^?(-?\d))?|((?:[^\W\d]|[°%])+)(?:\s*\^\s*)?([-+]?\d(?:\.\d+)?)?|1"
)


def tidy(unit: str) -> str:
    """The unit in ordinary characters, without brackets around it. It is "" for no unit."""
    text = unicodedata.normalize("NFKC", re.sub("[˚º]", "°", unit)).replace("−", "-").strip()
    text = re.sub(r"^\[(.*)\]$|^\(([^()]*)\)$", r"\1\2", text).strip()
    text = re.sub(r"(?i)(°|\bdeg(?:rees?)?)[\s._]+(?=[a-z])", r"\1", text.replace("**", "^"))
    text = re.sub(r"\^[({]([-+\d.]+)[)}]", r"^\1", text).replace("⁄", "/")
    text = _ABSOLUTE.sub(r"\1", text)
    if text.casefold() in ("-", "1", "–", "—", "dimensionless"):
        return ""
    return _NORMAL_FLOWS.get(text.casefold(), text)


def words(unit: str) -> Powers | None:
    """The words of a unit with their exponents, or None if it is not written like a unit.

    All that follows a slash divides, up to the end of its bracket.

    >>> words("W/m2 K") == words("W·m⁻²·K⁻¹") == (("W", 1), ("m", -2), ("K", -1))
    True
    """
    text = tidy(unit)
    if len(text) > _LONGEST or re.search(r"[^\s*·⋅.-]", _TOKEN.sub("", text)):
        return None
    groups: list[list[tuple[str, float]]] = [[]]
    signs = [1]
    for mark, closing, outer, word, power in _TOKEN.findall(text):
        if mark == "/":
            signs[-1] = -1
        elif mark:
            groups.append([])
            signs.append(1)
        elif closing:
            if len(groups) == 1:
                return None
            inner, _ = groups.pop(), signs.pop()
            groups[-1] += [(name, n * float(outer or 1) * signs[-1]) for name, n in inner]
        elif word:
            groups[-1].append((word, float(power or 1) * signs[-1]))
    is_whole = len(groups) == 1 and (groups[0] or not text) and not re.search(r"\d\d", text)
    return tuple(groups[0]) if is_whole else None


def is_usual(unit: str) -> bool:
    """Whether the text is made of everyday units, so that it can be taken for one unasked."""
    found = words(unit) or ()
    return bool(found) and all(
        word.casefold() in _USUAL
        or word.casefold() in _NORMAL_VOLUMES
        and word[0] == "N"
        or word in ("mK", "mW", "MPa", "mPa", "ms")
        or len(found) > 1
        and _split(word, 1)
        for word, _ in found
    )


def is_temperature(unit: str) -> bool:
    """Whether the text is a scale of temperature. This is known without loading Pint."""
    return unit != "of" and _USUAL.get(tidy(unit).casefold()) in ("K", "kelvin", "degC", "degF")


def ambiguity(unit: str) -> str:
    """A sentence on the word of the unit that has two common meanings, or "" if none has.

    >>> ambiguity("ton/h")
    'ton has two meanings. Write tonne or short_ton.'
    """
    names = [word for word, _ in words(unit) or ()]
    if any(name.casefold().endswith(("k", "c")) for name in names):
        names = [name for name in names if name != "mw"]  # No conductivity is in megawatts.
    for name, (pattern, choices) in product(names, _TWO_READINGS.items()):
        if match := re.fullmatch(pattern, name):
            return f"{name} has two meanings. Write {' or '.join(map(match.expand, choices))}."
    return ""


def readings(unit: str) -> Iterator[Powers]:
    """What the text may mean, the likeliest first. The dimension that is wanted picks one.

    So "kg mol" is a product in m⁶/(kg mol s), and a kilomole in kg mol/h.
    """
    for text in dict.fromkeys([unit, _MOLE_IN_TWO_WORDS.sub(r"\1\2", unit)]):
        found = words(text)
        if found is None or ambiguity(text):
            return
        is_compound = len(found) > 1 or any(power != 1 for _, power in found)
        choices = [list(_meanings(word, power, is_compound)) for word, power in found]
        for parts in islice(product(*choices), _MOST_READINGS):
            yield sum(parts, ())


def _meanings(word: str, power: float, is_compound: bool) -> Iterator[Powers]:
    key = word.casefold()
    if key in _NORMAL_VOLUMES and (abs(power) == 3) == key.endswith("m"):
        yield (_NORMAL_VOLUMES[key], power), (NORMAL, 1 if power > 0 else -1)
        return  # Nobody means nanolitres or cubic nanometres.
    if key in _USUAL:
        yield ((_USUAL[key], power),)
    is_glued = is_compound and key not in _USUAL or key.endswith("pas")
    if is_glued and (parts := _split(word, power)):
        yield parts
        if key == "ms" and power == -1:  # As in ms-1, where only the seconds divide.
            yield ("m", 1), ("s", -1)
    if miscased := _MISCASED.fullmatch(word):
        yield ((miscased[1] + miscased[2].capitalize(), power),)
    elif key not in ("c", "mm"):  # Nobody means the speed of light, or megametres.
        yield ((word, power),)
    if word != key and len(word) > 4:  # A name that is written out, as in Pascal.
        yield ((key, power),)
    if key == "mk":  # As a header in one letter case has it.
        yield (("mK", power),)


def _split(word: str, power: float) -> Powers:
    """Symbols that are run together, as in W/mK or Pas. An exponent belongs to the last."""
    match = _RUN_TOGETHER.fullmatch(word)
    parts = [_USUAL.get(part.casefold(), part) for part in match.groups() if part] if match else []
    if len(parts) < 2:
        return ()
    lead = 1 if power > 0 else -1
    return (*((part, lead) for part in parts[:-1]), (parts[-1], power))
