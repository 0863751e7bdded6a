"""What the separator node takes and gives: cmfuot_ros/ArrayAudio and cmfuot_ros/SourceAudio."""

from __future__ import annotations

from typing import Any

from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.base.arrays import checked
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.listening.separator import Piece, Target
from cmfuot_ros.messages.common import Fields, header

SOURCE_AUDIO_TYPE = "cmfuot_ros/msg/SourceAudio"


def encode_block(block: AudioBlock) -> Fields:
    return {
        "header": header(block.stamp, block.frame_id),
        "sample_rate": block.rate,
        "channels": block.samples.shape[1],
        "samples": block.samples.ravel(),
    }


def decode_targets(msg: Any, pose: Pose) -> list[Target]:
    """The sources of a SoundSourceArray, whose frame is at `pose` in that of the array."""
    points = [(one.position.x, one.position.y, one.position.z) for one in msg.sources]
    return [
        Target(one.id, one.label or None, pose.apply(checked("a source's position", at, (3,))))
        for one, at in zip(msg.sources, points, strict=True)
    ]


def encode_piece(piece: Piece, frame_id: str) -> Fields:
    return {
        "header": header(piece.stamp, frame_id),
        "id": piece.id,
        "label": piece.label or "",
        "sample_rate": piece.rate,
        "samples": piece.samples,
        "last": piece.last,
    }
