"""Results and balances of a solution on one grid, from the fluxes of its own laws."""
