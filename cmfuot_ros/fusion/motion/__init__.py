"""Hearing what moves: the steering follows each source, and the array, through the window."""
