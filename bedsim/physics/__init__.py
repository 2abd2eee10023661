"""The pointwise laws. They know no grid, and run on arrays and on symbols alike."""
