"""Boundary conditions, and what lies beyond a wall."""
