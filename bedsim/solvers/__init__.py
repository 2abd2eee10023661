"""Discretise a `Problem`, solve it on finer and finer grids, and extrapolate."""
