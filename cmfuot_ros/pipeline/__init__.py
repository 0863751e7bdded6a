"""Stamped covariances, detections and poses in; located, tracked sources out."""
