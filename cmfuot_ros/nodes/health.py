"""A node's findings, on their way to its log and its diagnostics."""

from __future__ import annotations

import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.nodes.reception import Reception

_THROTTLE = 10.0  # a subject is logged at most this often (s)
_REMEMBERED = 3.0  # a refused message stays in the diagnostics for this long (s)


class Health:
    """Throttles the log by subject, and remembers what was refused lately."""

    def __init__(self, logger: Any) -> None:
        self.receptions: list[Reception] = []
        self._logger = logger
        self._refused: dict[str, tuple[float, Finding]] = {}
        self._logged: dict[str, float] = {}
        self._unwell: set[str] = set()

    @contextmanager
    def guard(self, subject: str) -> Iterator[None]:
        """Whatever is raised inside becomes a finding, and the node lives on."""
        try:
            yield
        except InputError as error:
            self._refuse(Finding(subject, "error", str(error)))
        except Exception:
            text = f"a fault of cmfuot_ros; please report it:\n{traceback.format_exc()}"
            self._refuse(Finding(subject, "error", text))

    def review(self, findings: Iterable[Finding]) -> list[Finding]:
        """Log what needs it, and return the findings. A refusal replaces those of its subject."""
        for reception in self.receptions:
            findings = reception.amended(list(findings), time.monotonic())
        recent = time.monotonic() - _REMEMBERED
        refused = {subject: one for subject, (at, one) in self._refused.items() if at > recent}
        result = [one for one in findings if one.subject not in refused] + list(refused.values())
        for finding in result:
            self._log(finding)
        return result

    def _refuse(self, finding: Finding) -> None:
        self._refused[finding.subject] = (time.monotonic(), finding)
        self._log(finding)

    def _log(self, finding: Finding) -> None:
        subject, now = finding.subject, time.monotonic()
        if finding.level == "ok":
            if subject in self._unwell:
                self._unwell.remove(subject)
                self._logger.info(f"{subject} is in order: {finding.message}")
        elif now - self._logged.get(subject, -_THROTTLE) >= _THROTTLE:
            self._logged[subject] = now
            self._unwell.add(subject)
            self._logger.warning(f"{subject}: {finding.message}")
