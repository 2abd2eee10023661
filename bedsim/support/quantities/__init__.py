"""Numbers as users give them: with units, within ranges, and in conditions."""
