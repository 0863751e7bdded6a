"""Experiments and benchmarks. They are not installed: run them from a checkout."""
