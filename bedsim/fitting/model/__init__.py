"""The forward model: what a case predicts for each reading, and its Jacobian."""
