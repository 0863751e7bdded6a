"""The fusion node: covariances, detections and TF to tracked sources."""

from __future__ import annotations

import time
from functools import partial
from importlib import import_module
from typing import Any

from cmfuot_ros.acoustics.recording import Background
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.calibration import sighted_beams
from cmfuot_ros.files.audio import read_blocks
from cmfuot_ros.files.geometry import load_array
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.localizer import warm_up
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE, decode_window
from cmfuot_ros.messages.onsets import ONSETS_TYPE, decode_onsets
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.messages.tf import TF_TYPES
from cmfuot_ros.nodes.base import BaseNode, Output
from cmfuot_ros.nodes.camera_inputs import CameraInputs
from cmfuot_ros.nodes.inputs import Input, camera_topic
from cmfuot_ros.nodes.overlay import Overlay
from cmfuot_ros.nodes.range_inputs import range_inputs
from cmfuot_ros.nodes.rosidl import message_class
from cmfuot_ros.nodes.transforms import make_buffer
from cmfuot_ros.pipeline.coverage import coverage_findings
from cmfuot_ros.pipeline.history import BACKWARD_JUMP
from cmfuot_ros.pipeline.live import Pipeline
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import array_names

_LONGEST_CATCH_UP = 0.05  # s


class FusionNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("fusion")
        settings, background = self.settings, None
        if noise := settings.search.background:
            background = Background(read_blocks(noise), load_array(settings.array), settings)
        self._transforms = make_buffer(settings.pairing.history + 5)
        self._pipeline = Pipeline(settings, self._transforms, background, drop_stale=True)
        self._overlays = {name: Overlay(self, name) for name in settings.camera.names or [""]}
        self._outputs = [
            (topic, Output(self, type_name, topic), encode)
            for topic, (type_name, encode) in OUTPUTS.items()
            if topic != "objects" or message_class(type_name)
        ]
        self._coverage: list[Finding] = []
        self._covered: tuple[Settings, int, int] | None = None  # with the views and other arrays
        self._last = self.now()
        self._unsolved: int | None = None  # the newest window's stamp, until it has a result
        self._busy_since: float | None = None
        self._more_came = False
        self._onsets_topics = {
            name: self.resolve_topic_name(camera_topic(name, "onsets"))
            for name in array_names(settings)
        }
        self._wake = self.create_guard_condition(self._solve_when_idle)

        cameras = [CameraInputs(self, one, self._pipeline, self._arrival) for one in self._overlays]
        inputs: list[Any] = [*self._inputs(), *cameras, *self._overlays.values()]
        inputs += range_inputs(self, self._pipeline, self._arrival)
        self.get_logger().info("Loading the kernels. Unless they were built, that takes a minute.")
        warm_up()
        if settings.array.names:  # now, so that the first moment of two arrays does not wait for it
            import_module("cmfuot_ros.fusion.arrays.joint")
        sighted_beams.warm_up()
        self.follow(*(one.follow for one in inputs))
        self.every(0.1, "fit", self._arrival)  # a wait also ends when nothing more comes

    def configure(self, settings: Settings) -> None:
        self._pipeline.configure(settings)

    def findings(self) -> list[Finding]:
        return [*self._pipeline.findings(self._tick()), *self._coverage]

    def _inputs(self) -> list[Input]:
        inputs = [
            Input(self, "/tf", TF_TYPES[:1], partial(self._on_tf, False), 200),
            Input(self, "/tf_static", TF_TYPES[:1], partial(self._on_tf, True), 100, latched=True),
        ]
        for name in self._onsets_topics:
            topic, large = partial(camera_topic, name), partial(Input, self, large=True)
            # Deeper, since the next window's onsets come while this covariance is still the newest.
            inputs += [
                large(topic("onsets"), [ONSETS_TYPE], partial(self._on_onsets, name), 4),
                large(topic("covariance"), [COVARIANCE_TYPE], partial(self._on_window, name), 2),
            ]
        return inputs

    def _on_window(self, array: str, message: Any) -> None:
        window = decode_window(message)
        if self.count_publishers(self._onsets_topics[array]):
            self._pipeline.expect_onsets(array)
        self._pipeline.add_window(window, self._tick(), array)
        self._unsolved = self._pipeline.arrays.newest
        self._arrival()

    def _on_onsets(self, array: str, message: Any) -> None:
        self._pipeline.add_onsets(decode_onsets(message), self._arrival(), array)

    def _on_tf(self, static: bool, message: Any) -> None:
        self._arrival()
        self._transforms.receive(message, static)

    def _tick(self) -> int:
        """The time. When it has gone back, as a looping bag's does, moving frames are forgotten."""
        before, self._last = self._last, self.now()
        if self._last < before - BACKWARD_JUMP:
            self._transforms.clear_dynamic()
        return self._last

    def _arrival(self) -> int:
        """The time of an input that may be what a window is waiting for."""
        if self._unsolved is not None:
            self._more_came = True
            self._wake.trigger()
        return self._tick()

    def _solve_when_idle(self) -> None:
        """Solve once the queues are empty.

        The executor takes one message of each topic in turn. Were we to solve at every turn, a
        fast topic such as TF would fall ever further behind.
        """
        self._busy_since = self._busy_since or time.monotonic()
        if self._more_came and time.monotonic() - self._busy_since < _LONGEST_CATCH_UP:
            self._more_came = False
            self._wake.trigger()
            return
        self._busy_since = None
        with self.health.guard("fit"):
            for frame in self._pipeline.poll(self._tick()):
                if frame.stamp == self._unsolved:
                    self._unsolved = None
                self._publish(frame)

    def _publish(self, frame: Frame) -> None:
        for topic, output, encode in self._outputs:
            if output.wanted:
                with self.health.guard(topic):
                    output.publish(encode(frame))
        for view in frame.views:
            if view.name in self._overlays:
                with self.health.guard(camera_topic(view.name, "overlay")):
                    self._overlays[view.name].publish(frame, view)
        if self._covered != (layout := (self.settings, len(frame.views), len(frame.other_mics))):
            self._covered = layout
            self._coverage = coverage_findings(frame, self.settings)
