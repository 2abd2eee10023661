"""Numerical methods. They see a system of equations and its events, and know no physics."""
