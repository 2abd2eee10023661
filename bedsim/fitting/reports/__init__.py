"""Fits for people to read: summaries, LaTeX tables and plots."""
