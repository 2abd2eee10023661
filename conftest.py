"""What holds for the tests and the docstrings' examples alike."""

import pytest

from bedsim.closures._registry import registered


@pytest.fixture(autouse=True)
def forget_users_closures():
    """A closure that one test defines would otherwise join the spreads of later ones."""
    yield
    for closures in registered.values():
        closures.clear()
