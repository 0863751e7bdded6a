"""Stamps are whole nanoseconds."""

SECOND = 1_000_000_000
