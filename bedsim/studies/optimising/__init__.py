"""Find the best values of some parameters, subject to conditions on the results."""
