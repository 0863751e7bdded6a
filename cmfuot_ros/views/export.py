"""Results for other programs: JSON and CSV."""

from __future__ import annotations

import csv
import re
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.base.writing import Draft
from cmfuot_ros.fusion.frames import Frame

_COLUMNS = (
    "stamp,frame_id,id,label,x,y,z,sigma_x,sigma_y,sigma_z,vx,vy,vz,"
    "level_db,level_unit,peak_frequency,confidence,seen,range_observed"
)
# Where a spreadsheet would start a formula. Some split cells at a semicolon, quoted or not.
_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[=+\-@])""")


def frame_json(frame: Frame, stamped: bool) -> dict[str, Any]:
    """The object that `--json` prints; if `stamped`, with `stamp` in seconds and `frame_id`."""
    when = {"stamp": frame.stamp / SECOND, "frame_id": frame.frame_id} if stamped else {}
    sources = [
        {
            "id": int(source.id),
            "position": source.position.tolist(),
            "covariance": source.covariance.tolist(),
            "velocity": source.velocity.tolist(),
            "level_db": float(source.level_db),
            "peak_frequency": float(source.peak_frequency),
            "confidence": float(source.confidence),
            "detection": None if source.detection is None else int(source.detection),
            **({"detection_id": source.detection_id} if source.detection_id else {}),
            "label": source.label,
            "range_observed": bool(source.range_observed),
        }
        for source in frame.sources
    ]
    return {"format": 1, **when, "level_unit": frame.level_unit, "sources": sources}


class CsvWriter:
    """Writes one row for each source of each frame. The file appears when the block ends."""

    def __init__(self, path: str | Path) -> None:
        self._path = path

    def __enter__(self) -> CsvWriter:
        self._draft = Draft(self._path)
        self._rows = csv.writer(self._draft, lineterminator="\n")
        self._rows.writerow(_COLUMNS.split(","))
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._draft.close(keep=failure is None)

    def add(self, frame: Frame) -> None:
        for source in frame.sources:
            sigmas = np.sqrt(np.maximum(np.diag(source.covariance), 0))
            self._rows.writerow(
                [
                    f"{Decimal(int(frame.stamp)) / SECOND:.9f}",
                    text_cell(frame.frame_id),
                    source.id,
                    text_cell(source.label or ""),
                    *(f"{value:.6f}" for value in (*source.position, *sigmas, *source.velocity)),
                    f"{source.level_db:.2f}",
                    frame.level_unit,
                    f"{source.peak_frequency:.1f}",
                    f"{source.confidence:.3f}",
                    int(source.seen),
                    int(source.range_observed),
                ]
            )


def text_cell(text: str) -> str:
    """Users' text as a cell that a spreadsheet will not evaluate."""
    return _FORMULA.sub(r"\1'", printable(text))
