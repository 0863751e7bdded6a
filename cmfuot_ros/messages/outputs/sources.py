"""cmfuot_ros/SoundSourceArray."""

from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.messages.common import Fields, header, point


def encode_sources(frame: Frame) -> Fields:
    """Every source, whether or not its range is known."""
    sources = [
        {
            "id": int(source.id),
            "label": source.label or "",
            "confidence": float(source.confidence),
            "position": point(source.position),
            "covariance": source.covariance.astype(float).ravel(),
            "velocity": point(source.velocity),
            "level_db": float(source.level_db),
            "peak_frequency": float(source.peak_frequency),
            "seen": source.seen,
            "detection_id": source.detection_id,
            "range_observed": bool(source.range_observed),
        }
        for source in frame.sources
    ]
    return {
        "header": header(frame.stamp, frame.frame_id),
        "level_unit": frame.level_unit,
        "sources": sources,
    }
