"""Positions off the grid, and the evidence for each source."""
