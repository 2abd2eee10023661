"""Choose a space and a solver for a problem, and refine its grid to the tolerance."""
