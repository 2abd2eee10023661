"""Lazy fields that FiPy's terms accept, and the ways in which users may write them."""
