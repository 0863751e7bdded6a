"""The demo's listener. It alone compares the results with the truth."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.base.findings import Finding
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.messages.common import stamp_of
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, decode_window
from cmfuot_ros.messages.detections import DETECTION_TYPES, decode_detections
from cmfuot_ros.messages.diagnostics import DIAGNOSTICS_TYPE, decode_findings
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.nodes.listen import Listener
from cmfuot_ros.nodes.roles import DIAGNOSTICS_TOPIC
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation.playable import Playable
from cmfuot_ros.simulation.reviews import PlaceReview, TurnReview
from cmfuot_ros.vision.detections import View


class Audience:
    def __init__(self, listener: Listener, scene: Playable, settings: Settings) -> None:
        self.results = 0
        self._scene, self._settings = scene, settings
        self._review = (TurnReview if scene.has_turns else PlaceReview)(scene)
        self._arrivals: deque[float] = deque(maxlen=50)
        self._detections: deque[Any] = deque(maxlen=30)
        self._latest: dict[str, Any] = {}
        self._shown: dict[str, Any] = {}  # the messages of the moment that the picture shows
        self._findings: dict[str, list[Finding]] = {}
        listener.subscribe("sources", OUTPUTS["sources"][0], self._on_sources)
        listener.subscribe("covariance", COVARIANCE_TYPE, self._keep("covariance"))
        listener.subscribe(
            "detections", DETECTION_TYPES[0], lambda one: self._detections.append(one)
        )
        listener.subscribe(DIAGNOSTICS_TOPIC, DIAGNOSTICS_TYPE, self._on_diagnostics)

    def summary(self) -> str:
        """The latest sources beside the truth, and the run so far."""
        span = self._arrivals[-1] - self._arrivals[0]
        rate = f" at {(len(self._arrivals) - 1) / span:.1f} Hz" if span else ""
        table = self._review.table(self._latest["sources"].level_unit)
        return "\n".join([*table, f"{self.results} results{rate}, {self._review.verdict()}"])

    def troubles(self) -> list[str]:
        """What the nodes last complained of."""
        return [
            f"{node}: {finding.message}"
            for node, findings in self._findings.items()
            for finding in findings
            if finding.level != "ok"
        ]

    def save_picture(self, path: Path) -> bool:
        """Draw the last sources that were published, if any were; of turns, a lively moment."""
        from cmfuot_ros.pipeline.frame import locate_frame
        from cmfuot_ros.views.picture import save_picture
        from cmfuot_ros.views.turns import save_turns

        if not (shown := self._shown):
            return False
        # No message holds the rays and the plan as numbers, so the window is solved again.
        scene, detections = self._scene, decode_detections(shown["detections"]).detections
        view = View(scene.camera, scene.pose, detections)
        frame, _ = locate_frame(decode_window(shown["covariance"]), [view], self._settings)
        frame = replace(frame, sources=_sources(shown))
        stamp = stamp_of(shown["sources"].header.stamp)
        image = scene.image(scene.time(stamp))
        if isinstance(self._review, TurnReview):
            save_turns(
                path,
                frame,
                image,
                self._review.since_start(stamp),
                self._review.rows(scene.time(stamp)),
            )
        else:
            save_picture(path, frame, self._review.truth, image)
        return True

    def _keep(self, topic: str) -> Any:
        return lambda message: self._latest.update({topic: message})

    def _on_sources(self, message: Any) -> None:
        self._latest["sources"] = message
        if self._detections:  # of the window's own time, since things may move
            stamp = stamp_of(message.header.stamp)
            self._latest["detections"] = min(
                self._detections, key=lambda one: abs(stamp_of(one.header.stamp) - stamp)
            )
        self._arrivals.append(time.monotonic())
        self.results += 1
        self._review.add(stamp_of(message.header.stamp), _sources(self._latest))
        if {"covariance", "detections"} <= self._latest.keys() and (
            not (self._scene.has_turns and self._shown)
            or _liveliness(message) >= _liveliness(self._shown["sources"])
        ):
            self._shown = dict(self._latest)

    def _on_diagnostics(self, message: Any) -> None:
        if findings := decode_findings(message):
            self._findings[findings[0][0]] = [finding for _, finding in findings]


def _xyz(point: Any) -> Any:
    return np.array([point.x, point.y, point.z])


def _liveliness(message: Any) -> tuple[bool, int]:
    """Two talkers make the picture, best both in view. More are likelier a slip."""
    return len(message.sources) == 2, len({one.label for one in message.sources if one.seen})


def _sources(messages: dict[str, Any]) -> tuple[SoundSource, ...]:
    found = messages["detections"].detections if "detections" in messages else ()
    ids = [detection.id for detection in found]
    return tuple(_source(one, ids) for one in messages["sources"].sources)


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
