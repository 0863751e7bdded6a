"""Limits on the size of input, well above real use. Past one, we refuse at once."""

from cmfuot_ros.errors import InputError

LIMITS = {
    "cells": 200_000_000,
    "microphones": 1024,
    "frequencies": 8192,
    "detections": 1000,
    "levels of nesting": 32,
}


def check_limit(what: str, count: float) -> None:
    """Refuse `count` of `what`, a key of `LIMITS`, if it is too many."""
    if count > LIMITS[what]:
        raise InputError(f"{count:,.0f} {what} are too many: the limit is {LIMITS[what]:,}")
