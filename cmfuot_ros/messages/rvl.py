"""RVL, the run-length depth codec of compressed_depth_image_transport.

After the width and height come numbers of any length, three bits to a nibble with the low bits
first. They give, over and over: a count of empty pixels, a count of filled ones, and each filled
one's step from the last.
"""

import struct

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.jit import kernel

_MOST_PIXELS = 1 << 25  # more than an 8K image; a few bytes can claim any size
_DAMAGED = "an RVL depth image is damaged or cut off"


def decode_rvl(data: Array) -> Array:
    """The (height, width) uint16 image of these bytes."""
    width, height = struct.unpack("<II", data[:8].tobytes()) if len(data) >= 12 else (0, 0)
    if not 0 < width * height <= _MOST_PIXELS:
        raise InputError(f"{_DAMAGED}: it claims to be {width} x {height}")
    words = data[8 : len(data) // 4 * 4].view("<u4").astype(np.int64)
    image = np.zeros(width * height, np.uint16)
    if not _fill(image, words):
        raise InputError(_DAMAGED)
    return image.reshape(height, width)


def warm_up() -> None:
    """Compile or load the kernel."""
    _fill(np.zeros(1, np.uint16), np.zeros(1, np.int64))


@kernel
def _fill(image: Array, words: Array) -> bool:
    """Whether the words held all of the flat image."""
    number = bits = at = end = value = 0
    counts_read = 0  # of the two that open a run
    for index in range(8 * len(words)):
        # Nibbles fill a word from its top, and a high bit says that the number goes on.
        nibble = words[index // 8] >> (28 - index % 8 * 4)
        number |= (nibble & 7) << bits
        bits += 3
        if nibble & 8:
            if bits > 32:
                return False
            continue
        if counts_read == 2:
            value += (number >> 1) ^ -(number & 1)  # the lowest bit is the step's sign
            image[at] = value
            at += 1
        else:
            at, end = at + (0 if counts_read else number), end + number
            counts_read += 1
            if end > len(image):
                return False
        if counts_read == 2 and at == end:
            if at == len(image):
                return True
            counts_read = 0
        number = bits = 0
    return False
