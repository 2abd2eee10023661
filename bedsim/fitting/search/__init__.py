"""The search for the least χ², and the χ² profile around it."""
