"""Predict and fit temperatures in wall-cooled packed tubes."""

__version__ = "0.1.0"
