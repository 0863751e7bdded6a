"""Microphone arrays: steering, and audio to covariance."""
