"""A closure's docstring, written from its record and its signature."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from typing import Any

_NUMBER, _PROFILE = "float or array, optional", "Profile, function of r or float, optional"
#: An argument means the same in every closure, since a case fills arguments by name.
ARGUMENTS = {
    "bed": ("Bed", "The tube, its packing, the gas and the flow."),
    "T": ("float or array", "The local temperature, in K."),
    "axial_peclet": (_NUMBER, "The axial Péclet number at high flow."),
    "bulk_porosity": ("float, optional", "The void fraction far from the wall."),
    "conductivity": (_NUMBER, "The radial conductivity of the bed's core, in W/(m K)."),
    "diffusivity": (_NUMBER, "The molecular diffusivity, in m²/s. Without it, Sc is 0.8."),
    "film_nusselt": (_NUMBER, "The Nusselt number of the film on the wall, Nu*."),
    "limiting_peclet": (_NUMBER, "The radial Péclet number at high flow."),
    "mixing_nusselt": (_NUMBER, "The Nusselt number of the mixing near the wall, Nu_m."),
    "peclet_slope": (_NUMBER, "The slope K of λ/λ_g against Pe."),
    "porosity_profile": (_PROFILE, "The void fraction against r in m."),
    "radial_peclet": (_NUMBER, "The radial Péclet number for mass, u₀ d_p/D_r."),
    "stagnant_ratio": (_NUMBER, "The ratio λ/λ_g without flow."),
    "velocity_profile": (_PROFILE, "The superficial velocity in m/s, against r in m."),
    "viscosity_ratio": ("float, optional", "The effective viscosity over the gas's."),
    "wall_coefficient": (_NUMBER, "The wall heat transfer coefficient, in W/(m² K)."),
    "wall_layer": (_NUMBER, "The depth δ of the layer along the wall, in m."),
    "wall_region_conductivity": ("float, optional", "The conductivity at the wall, in W/(m K)."),
}


def docstring(
    function: Callable[..., Any], module: str, returns: str, notes: str, constants: str
) -> str:
    """The function's own text, followed by the sections of a NumPy-style docstring."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    parameters = [
        f"{name} : {ARGUMENTS[name][0]}\n    {ARGUMENTS[name][1]}"
        for name in names
        if name in ARGUMENTS
    ]
    if constants:
        parameters.append(f"**constants : float, optional\n    By default, {constants}.")
    is_profile = "Profile" in str(function.__annotations__.get("return"))
    call = f"closures.{module}.{function.__name__}(bed{', T=600' if 'T' in names else ''})"
    sections = {
        "Parameters": "\n".join(parameters),
        "Returns": ("Profile\n" if is_profile else "float or array\n")
        + textwrap.indent(returns, "    "),
        "Notes": notes,
        "Examples": ">>> from bedsim import Bed, closures\n>>> bed = Bed(reynolds=200)\n"
        + (f">>> on_axis = {call}(0.0)" if is_profile else f">>> value = {call}"),
    }
    parts = (f"{title}\n{'-' * len(title)}\n{text}" for title, text in sections.items())
    return "\n\n".join([inspect.getdoc(function) or "", *parts])
