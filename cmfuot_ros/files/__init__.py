"""What users store: scenes, recordings, geometries, calibrations and bags."""
