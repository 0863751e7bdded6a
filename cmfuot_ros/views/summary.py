"""A whole run's sources as one table."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.views.table import format_table

_MOST_ROWS = 50


@dataclass
class _Row:
    best: SoundSource
    first: int
    last: int
    windows: int = 0


class Summary:
    """One row a track, from the window that placed it best. The longest tracks are kept."""

    def __init__(self) -> None:
        self.windows = 0
        self._rows: dict[int, _Row] = {}
        self._dropped = 0

    def add(self, frame: Frame) -> None:
        if not self.windows:
            self._first = frame
        self.windows += 1
        for source in frame.sources:
            row = self._rows.setdefault(source.id, _Row(source, frame.stamp, frame.stamp))
            row.best = min(source, row.best, key=_doubt)
            row.last, row.windows = frame.stamp, row.windows + 1
        if len(self._rows) > 20 * _MOST_ROWS:
            self._keep_longest(10 * _MOST_ROWS)

    @property
    def sources(self) -> list[SoundSource]:
        """Each track at its best, the longest first."""
        return [row.best for row in sorted(self._rows.values(), key=lambda row: -row.windows)]

    def table(self) -> str:
        self._keep_longest(_MOST_ROWS)
        first, rows = self._first, [self._rows[key] for key in sorted(self._rows)]
        if not rows:
            return f"No sources in {self.windows} windows."
        times = [f"{'from (s)':>8}  {'to (s)':>7}  {'windows':>7}"]
        for row in rows:
            start, end = ((stamp - first.stamp) / SECOND for stamp in (row.first, row.last))
            times.append(f"{start:8.1f}  {end:7.1f}  {row.windows:7}")
        table = format_table(replace(first, sources=tuple(row.best for row in rows)))
        where = f" in {printable(first.frame_id)}" if first.frame_id else ""
        lines = [f"{self.windows} windows. Each source{where}, when it was placed best:"]
        lines += map("  ".join, zip(times, table.split("\n"), strict=True))
        if self._dropped:
            lines.append(f"{self._dropped} shorter tracks are not shown: --csv gives them all.")
        return "\n".join(lines)

    def _keep_longest(self, count: int) -> None:
        self._dropped += max(len(self._rows) - count, 0)
        self._rows = {source.id: self._rows[source.id] for source in self.sources[:count]}


def _doubt(source: SoundSource) -> tuple[bool, float]:
    return not source.range_observed, float(np.trace(source.covariance))
