"""The numbers that a case is given: the bed, its own parameters, and doubts about their units."""
