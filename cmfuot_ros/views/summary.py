"""A whole run's sources as one table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.fusion.frames import Frame, SoundSource
from cmfuot_ros.views.table import cells, heading, in_columns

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

    def rows(self) -> list[list[str]]:
        """A heading, then each track's times and cells, by id."""
        self._keep_longest(_MOST_ROWS)
        rows = [["from (s)", "to (s)", "windows", *heading(self._first.level_unit)]]
        for _, row in sorted(self._rows.items()):
            times = (
                f"{(stamp - self._first.stamp) / SECOND:.1f}" for stamp in (row.first, row.last)
            )
            rows.append([*times, str(row.windows), *cells(row.best)])
        return rows

    @property
    def omission(self) -> str:
        """What `rows` left out, if anything."""
        text = f"{self._dropped} shorter tracks are not shown: --csv gives them all."
        return text if self._dropped else ""

    def table(self) -> str:
        if not self._rows:
            return f"No sources in {self.windows} windows."
        where = f" in {printable(self._first.frame_id)}" if self._first.frame_id else ""
        title = f"{self.windows} windows. Each source{where}, when it was placed best:"
        return "\n".join(filter(None, [title, in_columns(self.rows()), self.omission]))

    def _keep_longest(self, count: int) -> None:
        self._dropped += max(len(self._rows) - count, 0)
        self._rows = {source.id: self._rows[source.id] for source in self.sources[:count]}


def _doubt(source: SoundSource) -> tuple[bool, float]:
    return not source.range_observed, float(np.trace(source.covariance))
