"""Which object each source belongs to, and whether its range is known."""
