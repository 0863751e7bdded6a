"""The health of a whole recording, from the findings of its moments."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.labels import printable

_MOST_CAUSES = 5  # of one subject
_BLOCKING = ("audio", "audio_info", "covariance", "stream", "channels", "transforms", "fit", "bag")


@dataclass
class _Fault:
    finding: Finding
    first: float | None  # seconds into the recording; None for what holds throughout
    last: float | None

    def dated(self, noun: str) -> Finding:
        if self.first is None or self.last is None:
            return self.finding
        when = f"at {self.first:.1f} s"
        if self.last > self.first + 0.05:
            when = f"from {self.first:.1f} to {self.last:.1f} s"
        return replace(self.finding, message=f"{self.finding.message} ({when} into the {noun})")


class Ledger:
    """Keeps each distinct fault once, and calls `announce` when it first shows."""

    def __init__(self, announce: Callable[[Finding], None] = lambda _: None) -> None:
        self.noun = "bag"  # what times are counted into
        self._announce = announce
        self._healthy: dict[str, Finding] = {}
        self._faults: dict[str, dict[object, _Fault]] = {}

    def note(self, findings: Iterable[Finding], seconds: float | None = None) -> None:
        for finding in findings:
            faults = self._faults.setdefault(finding.subject, {})
            if finding.level == "ok":
                self._healthy[finding.subject] = finding
                continue
            # A fault is the same while its figures drift, but not on another channel.
            cause = re.sub(r"-?[\d.]+", "", finding.message), *(key for key, _ in finding.values)
            if cause in faults:
                faults[cause].last = seconds
            elif sum(old.finding.level == finding.level for old in faults.values()) < _MOST_CAUSES:
                faults[cause] = _Fault(finding, seconds, seconds)
                self._announce(faults[cause].dated(self.noun))

    def findings(self) -> list[Finding]:
        """Every fault with its times, and the last state of each subject that had none."""
        return [
            finding
            for subject, faults in self._faults.items()
            for finding in [fault.dated(self.noun) for fault in faults.values()]
            or [self._healthy[subject]]
        ]

    def obstacle(self) -> str:
        """Why a recording that gave no result gave none."""
        blocking = [one for one in self.findings() if one.subject.rpartition("/")[2] in _BLOCKING]
        for level in ("error", "warning"):
            if causes := [one.message for one in blocking if one.level == level]:
                return printable("; ".join(causes))
        return "it holds no whole window of sound"
