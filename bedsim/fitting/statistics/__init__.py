"""Goodness of fit, confidence limits, and what several fits show together."""
