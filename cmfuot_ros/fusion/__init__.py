"""CMF-UOT: from a covariance and rays to sources."""
