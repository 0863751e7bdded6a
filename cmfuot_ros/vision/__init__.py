"""Cameras, detectors, and detections to rays."""
