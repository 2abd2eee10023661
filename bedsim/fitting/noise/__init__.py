"""The errors of the readings: their own noise, and what they share through their sensors."""
