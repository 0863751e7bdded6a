"""The one exception that bad input raises."""


class InputError(ValueError):
    """Bad input. The message names the cause, in words meant for the user."""
