"""Effective axial conductivity λ_a, in W/(m K)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bedsim.closures import _mechanisms as parts
from bedsim.closures._closure import Values, number, published

if TYPE_CHECKING:
    from bedsim.model.inputs.bed import Bed

__all__ = ["dixon"]


@published("axial", "Dixon (1997)", "λ_a* = λ₀* + Pe/axial_peclet", "eq 6 of the paper")
def dixon(bed: Bed, *, axial_peclet: Values = 2.0) -> Values:
    """The stagnant bed plus axial mixing, in W/(m K). `axial_peclet` is the limit at high flow."""
    mixing = bed.peclet / number("axial_peclet", axial_peclet)
    return bed.gas_conductivity * (parts.stagnant(bed) + mixing)
