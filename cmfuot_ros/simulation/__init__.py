"""Simulated scenes, as covariances, sound and images."""
