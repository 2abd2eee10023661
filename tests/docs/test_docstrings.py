"""Everything public has a NumPy-style docstring. The examples themselves run as doctests."""

import inspect
import re

import pytest

import bedsim
from bedsim.model.inputs.bed import BED_PARAMETERS
from docs.extensions.api_pages import is_function_or_class, public, public_modules


def everything_public():
    """Each public function, class and method, once, by the first name that leads to it."""
    found = {}
    for module in public_modules():
        for name, member in public(module).items():
            if is_function_or_class(member):
                found.setdefault(member, f"{module.__name__}.{name}")
    for owner, path in list(found.items()):
        for name, member in inspect.getmembers(owner) if inspect.isclass(owner) else ():
            method = getattr(member, "__func__", member)
            if not name.startswith("_") and is_function_or_class(method):
                found.setdefault(method, f"{path}.{name}")
    return found


def sections(member):
    _, *parts = re.split(
        r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(member.__doc__ or ""), flags=re.M
    )
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(section):
    """The names in a section that have a description."""
    lines = re.findall(r"^(\S.*?)(?: : .*)?\n +\S", section, re.M)
    return {name.strip("*\\ ") for line in lines for name in line.split(",")}


def arguments(member):
    try:
        parameters = inspect.signature(member).parameters.values()
    except ValueError:  # An exception with nothing but its message.
        return set()
    is_class = inspect.isclass(member)
    names = {p.name for p in parameters if not (is_class and p.kind is p.VAR_KEYWORD)}
    return names - {"self", "cls"}


def faults(member):
    """A class that users only receive gives its attributes or its maker, not its parameters."""
    found, bases = sections(member), getattr(member, "__mro__", [member])
    known = described("\n".join(sections(base).get("Parameters", "") for base in bases))
    is_received = "Parameters" not in found and {"Attributes", "See Also"} & set(found)
    missing = [] if inspect.isclass(member) and is_received else sorted(arguments(member) - known)
    if inspect.isfunction(member):
        returns_nothing = member.__annotations__.get("return", ...) in (None, "None")
        if not (returns_nothing or "Returns" in found or "Yields" in found):
            missing.append("Returns")
    return missing if ">>> " in found.get("Examples", "") else [*missing, "Examples"]


def test_each_lists_its_parameters_what_it_returns_and_an_example():
    names = everything_public()
    assert {bedsim.run, bedsim.Result.plot, bedsim.closures.wall.specchia} <= set(names)
    lacking = [f"{name}: {', '.join(faults(each))}" for each, name in names.items() if faults(each)]
    assert not lacking, "These docstrings lack something:\n" + "\n".join(lacking)


def test_what_a_docstring_lacks_is_found():
    def duty(flow, rise, *, factor=1):
        """The heat taken up.

        Parameters
        ----------
        flow : float
            In W/K.
        rise : float
        """

    assert faults(duty) == ["factor", "rise", "Returns", "Examples"]


@pytest.mark.parametrize("name", BED_PARAMETERS)
def test_help_on_the_bed_gives_each_parameter_with_its_unit(name):
    entries = re.split(r"\n(?=\S)", sections(bedsim.Bed)["Parameters"])
    (entry,) = (" ".join(text.split()) for text in entries if name in described(text))
    unit = BED_PARAMETERS[name].unit.replace("Nm³", "m³")
    assert not unit or f"in {unit}" in entry
