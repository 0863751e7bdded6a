"""The data terms of the transport problem."""
