"""The grid, the unknowns and their balances, which together make a `Problem`."""
