"""Grids, the terms that a space lays on them, and the assembler that sums those terms."""
