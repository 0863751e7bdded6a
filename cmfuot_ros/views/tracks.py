"""Each track of a recording as one row, for a table in which a sound is looked for."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource

COLUMNS = (
    "id,label,start,end,windows,seen_windows,loudest,level_db,level_unit,peak_frequency,"
    "confidence,frame_id,x,y,z,range_observed"
)

Row = dict[str, str | int | float]


@dataclass
class _Track:
    start: int
    end: int
    loudest: int
    source: SoundSource  # as it was when loudest
    frame_id: str
    level_unit: str
    windows: int = 0
    seen_windows: int = 0
    labels: Counter[str] = field(default_factory=Counter)


class Tracks:
    """Gathers the span and the usual label of each track, and all else where it was loudest."""

    def __init__(self) -> None:
        self._tracks: dict[int, _Track] = {}

    def add(self, frame: Frame) -> None:
        now = frame.stamp
        for source in frame.sources:
            track = self._tracks.setdefault(
                int(source.id), _Track(now, now, now, source, frame.frame_id, frame.level_unit)
            )
            if source.level_db > track.source.level_db:
                track.loudest, track.source, track.frame_id = now, source, frame.frame_id
            track.end = now
            track.windows += 1
            track.seen_windows += source.seen
            track.labels.update([source.label] if source.label else [])

    def rows(self) -> list[Row]:
        """By id, with the keys of `COLUMNS`."""
        return [{"id": number, **_row(track)} for number, track in sorted(self._tracks.items())]


def _row(track: _Track) -> Row:
    source = track.source
    return {
        "label": max(track.labels, key=track.labels.__getitem__, default=""),
        "start": round(track.start / SECOND, 3),
        "end": round(track.end / SECOND, 3),
        "windows": track.windows,
        "seen_windows": track.seen_windows,
        "loudest": round(track.loudest / SECOND, 3),
        "level_db": round(float(source.level_db), 2),
        "level_unit": track.level_unit,
        "peak_frequency": round(float(source.peak_frequency), 1),
        "confidence": round(float(source.confidence), 3),
        "frame_id": track.frame_id,
        **{axis: round(float(source.position[i]), 3) + 0.0 for i, axis in enumerate("xyz")},
        "range_observed": int(source.range_observed),
    }
