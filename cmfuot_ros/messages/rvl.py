"""RVL, the run-length depth codec of compressed_depth_image_transport.

After the width and height come numbers of any length, three bits to a nibble with the low bits
first. They give, over and over: a count of empty pixels, a count of filled ones, and each filled
one's step from the last.
"""

import struct

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError

_MOST_PIXELS = 1 << 25  # more than an 8K image; a few bytes can claim any size
_MOST_NIBBLES = 11  # of a 32-bit number
_DAMAGED = "an RVL depth image is damaged or cut off"


def decode_rvl(data: Array) -> Array:
    """The (height, width) uint16 image of these bytes."""
    width, height = struct.unpack("<II", data[:8].tobytes()) if len(data) >= 12 else (0, 0)
    if not 0 < width * height <= _MOST_PIXELS:
        raise InputError(f"{_DAMAGED}: it claims to be {width} x {height}")
    numbers = _numbers(data[8:])
    listed, heads, runs, left, at = numbers.data, [], [], width * height, 0
    while left > 0 and at + 2 <= len(numbers):
        empty, filled = listed[at], listed[at + 1]
        heads += [at, at + 1]
        runs += [empty, filled]
        left -= empty + filled
        at += 2 + filled
    if left or at > len(numbers):
        raise InputError(_DAMAGED)
    steps = np.delete(numbers[:at], heads)
    image = np.zeros(width * height, np.uint16)
    # The lowest bit of a step is its sign.
    image[np.repeat(np.arange(len(runs)) % 2 == 1, runs)] = np.cumsum((steps >> 1) ^ -(steps & 1))
    return image.reshape(height, width)


def _numbers(data: Array) -> Array:
    """Nibbles fill little-endian words from the top, and a high bit says that another follows."""
    octets = data[: len(data) // 4 * 4].reshape(-1, 4)[:, ::-1].ravel()
    nibbles = np.column_stack([octets >> 4, octets & 15]).ravel()
    ends = np.flatnonzero(nibbles < 8)
    lengths = np.diff(ends, prepend=-1)
    if lengths.max(initial=0) > _MOST_NIBBLES:
        raise InputError(_DAMAGED)
    numbers = nibbles[ends].astype(np.int64)
    longer = np.flatnonzero(lengths > 1)
    for back in range(1, _MOST_NIBBLES):
        numbers[longer] = numbers[longer] << 3 | nibbles[ends[longer] - back] & 7
        longer = longer[lengths[longer] > back + 1]
    return numbers
