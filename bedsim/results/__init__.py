"""A solved case: its numbers and fields, and how it is printed, plotted and saved."""
