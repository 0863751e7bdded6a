"""Short programs that use the package."""
