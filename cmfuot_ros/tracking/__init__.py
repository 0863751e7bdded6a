"""Sources over time."""
