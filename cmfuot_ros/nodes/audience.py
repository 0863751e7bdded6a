"""The demo's listener. It alone compares the results with the truth."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.resources import share_path
from cmfuot_ros.files.params import load_params
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, decode_window
from cmfuot_ros.messages.detections import DETECTION_TYPES, decode_detections
from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE, decode_findings
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.nodes.listen import Listener
from cmfuot_ros.nodes.roles import DIAGNOSTICS_TOPIC
from cmfuot_ros.simulation.bag import sample_image
from cmfuot_ros.simulation.images import STANDARD_CAMERA, STANDARD_POSE
from cmfuot_ros.simulation.standard import SOURCES
from cmfuot_ros.vision.detections import View


class Audience:
    def __init__(self, listener: Listener) -> None:
        self.results = 0
        self._arrivals: deque[float] = deque(maxlen=50)
        self._complete = 0  # results with exactly the true number of sources
        self._squares = self._errors = 0.0
        self._latest: dict[str, Any] = {}
        self._findings: dict[str, list[Finding]] = {}
        listener.subscribe("sources", OUTPUTS["sources"][0], self._on_sources)
        listener.subscribe("covariance", COVARIANCE_TYPE, self._keep("covariance"))
        listener.subscribe("detections", DETECTION_TYPES[0], self._keep("detections"))
        listener.subscribe(DIAGNOSTICS_TOPIC, DIAGNOSTICS_TYPE, self._on_diagnostics)

    def summary(self) -> str:
        """The latest sources with their errors, and the run so far."""
        message = self._latest["sources"]
        lines = [f" id   x (m)   y (m)   z (m)  error (cm)  {message.level_unit:>6}  object"]
        for source in message.sources:
            x, y, z = _xyz(source.position)
            lines.append(
                f"{source.id:3} {x:7.3f} {y:7.3f} {z:7.3f} {100 * _error(source):11.2f} "
                f"{source.level_db:7.1f}  {source.label if source.seen else '(unseen)'}"
            )
        span = self._arrivals[-1] - self._arrivals[0]
        rate = f" at {(len(self._arrivals) - 1) / span:.1f} Hz" if span else ""
        rms = np.sqrt(self._squares / self._errors) if self._errors else np.nan
        lines.append(
            f"{self.results} results{rate}, {self._complete} with exactly {len(SOURCES)} sources; "
            f"RMS error {100 * rms:.2f} cm"
        )
        return "\n".join(lines)

    def troubles(self) -> list[str]:
        """What the nodes last complained of."""
        return [
            f"{node}: {finding.message}"
            for node, findings in self._findings.items()
            for finding in findings
            if finding.level != "ok"
        ]

    def save_picture(self, path: Path) -> bool:
        """Draw the last sources that were published, if any were."""
        from cmfuot_ros.pipeline.frame import locate_frame
        from cmfuot_ros.views.picture import save_picture

        if not {"sources", "covariance", "detections"} <= self._latest.keys():
            return False
        # No message holds the rays and the plan as numbers, so the last window is solved again.
        detections = decode_detections(self._latest["detections"]).detections
        frame, _ = locate_frame(
            decode_window(self._latest["covariance"]),
            [View(STANDARD_CAMERA, STANDARD_POSE, detections)],
            load_params(share_path("config/demo.yaml")),
        )
        ids = [detection.id for detection in detections]
        sources = tuple(_source(one, ids) for one in self._latest["sources"].sources)
        save_picture(path, replace(frame, sources=sources), SOURCES, sample_image())
        return True

    def _keep(self, topic: str) -> Any:
        return lambda message: self._latest.update({topic: message})

    def _on_sources(self, message: Any) -> None:
        self._latest["sources"] = message
        self._arrivals.append(time.monotonic())
        self.results += 1
        self._complete += len(message.sources) == len(SOURCES)
        self._squares += sum(_error(source) ** 2 for source in message.sources)
        self._errors += len(message.sources)

    def _on_diagnostics(self, message: Any) -> None:
        if findings := decode_findings(message):
            self._findings[findings[0][0]] = [finding for _, finding in findings]


def _xyz(point: Any) -> Any:
    return np.array([point.x, point.y, point.z])


def _error(source: Any) -> float:
    return float(np.linalg.norm(SOURCES - _xyz(source.position), axis=1).min())


def _source(message: Any, detection_ids: list[str]) -> SoundSource:
    seen = message.seen and message.detection_id in detection_ids
    return SoundSource(
        id=message.id,
        label=message.label or None,
        confidence=message.confidence,
        position=_xyz(message.position),
        covariance=np.reshape(message.covariance, (3, 3)),
        velocity=_xyz(message.velocity),
        level_db=message.level_db,
        peak_frequency=message.peak_frequency,
        detection=detection_ids.index(message.detection_id) if seen else None,
        detection_id=message.detection_id,
        range_observed=message.range_observed,
    )
