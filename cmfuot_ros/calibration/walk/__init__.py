"""Calibration from one source that is carried about. `procedure` reads like its outline."""
