"""Boards that people buy. Positions are published ones; none was measured on a board here."""

import numpy as np

from cmfuot_ros.acoustics.array import MicArray

_UNVERIFIED = (
    "How its axes lie on the board is unverified: make a sound to one side, and check that it is "
    "reported on that side."
)


def _board(name: str, first_channel: int, note: str, xy_mm: list[tuple[float, float]]) -> MicArray:
    positions = np.pad(np.array(xy_mm) / 1000, ((0, 0), (0, 1)))
    channels = tuple(range(first_channel, first_channel + len(positions)))
    return MicArray(positions, channels, name, f"{note} {_UNVERIFIED}")


# fmt: off
_UMA16: list[tuple[float, float]] = [
    (21, -63), (63, -63), (21, -21), (63, -21), (21, 21), (63, 21), (21, 63), (63, 63),
    (-63, 63), (-21, 63), (-63, 21), (-21, 21), (-63, -21), (-21, -21), (-63, -63), (-21, -63),
]
_BOARDS = (
    _board(
        "respeaker_usb", 1,
        "ReSpeaker USB v2.0, as in ODAS. It needs the 6-channel firmware, whose channels 1 to 4 "
        "are raw.",
        [(-32, 0), (0, -32), (32, 0), (0, 32)],
    ),
    _board(
        "respeaker_xvf3800", 2,
        "reSpeaker XVF3800, as its control tool reports it. It needs the 6-channel firmware, whose "
        "channels 2 to 5 are raw; that they come in this order is unverified.",
        [(33, -33), (33, 33), (-33, 33), (-33, -33)],
    ),
    _board(
        "uma8", 0,
        "miniDSP UMA-8 with raw firmware: channels 0 to 6 of 8. From ODAS's miniDSP "
        "configuration, which does not name the model.",
        [(0, 0), (0, 43), (37, 21), (37, -21), (0, -43), (-37, -21), (-37, 21)],
    ),
    _board(
        "uma16", 0,
        "miniDSP UMA-16, as in Acoular after 24.03, for sources on the +z side. If left and right "
        "come out swapped, use uma16_mirrored.",
        _UMA16,
    ),
    _board(
        "uma16_mirrored", 0,
        "miniDSP UMA-16 with x negated, as in Acoular up to 24.03: the board from its other side. "
        "If left and right come out swapped, use uma16.",
        [(-x, y) for x, y in _UMA16],
    ),
    _board(
        "matrix_creator", 0,
        "MATRIX Creator, as in ODAS.",
        [(20.091, -48.504), (-20.091, -48.504), (-48.504, -20.091), (-48.504, 20.091),
         (-20.091, 48.504), (20.091, 48.504), (48.504, 20.091), (48.504, -20.091)],
    ),
    _board(
        "matrix_voice", 0,
        "MATRIX Voice, as in ODAS.",
        [(0, 0), (-38.133, 3.576), (-20.980, 32.043), (11.971, 36.381), (35.908, 13.323),
         (32.805, -19.767), (4.999, -37.972), (-26.571, -27.584)],
    ),
    _board(
        "ps_eye", 0,
        "PlayStation Eye, as in ODAS, facing +x. Its channels are not in spatial order, and as a "
        "line it cannot tell up from down.",
        [(0, -30), (0, 10), (0, -10), (0, 30)],
    ),
)
# fmt: on

PRESETS = {board.name: board for board in _BOARDS}
