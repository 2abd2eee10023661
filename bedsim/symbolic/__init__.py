"""Trace element-wise NumPy code, differentiate it exactly, and evaluate it quickly."""

from bedsim.symbolic.derivatives import gradients
from bedsim.symbolic.expression import Symbol, Value, approximating
from bedsim.symbolic.operations import Opaque, PiecewisePolynomial, Row
from bedsim.symbolic.tape import Tape
from bedsim.symbolic.tracing import Traceable

__all__ = [
    "Opaque",
    "PiecewisePolynomial",
    "Row",
    "Symbol",
    "Tape",
    "Traceable",
    "Value",
    "approximating",
    "gradients",
]
