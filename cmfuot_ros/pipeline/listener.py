"""Follows a replay, whether of a bag or of a scene."""

from collections.abc import Sequence
from typing import Any

from cmfuot_ros.acoustics.windows import AudioBlock, Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DetectionSet
from cmfuot_ros.vision.objects import ObjectSet

Transforms = list[tuple[str, str, int, Pose]]  # each one's parent, child, stamp and pose


class Listener:
    """Is told of each input and result in turn, and ignores what a subclass does not take.

    `now` is the time in the recording at which a node would have had it. `name` is a camera's.
    """

    def add_audio(self, block: AudioBlock, now: int) -> None:
        """All the stream's channels, on the windows' clock: with `input.time_offset` added."""

    def add_window(self, window: Window, now: int) -> None: ...

    def add_other_audio(self, array: str, block: AudioBlock, now: int) -> None:
        """Among several arrays, the methods above get the first one's, and these the rest."""

    def add_other_window(self, array: str, window: Window, now: int) -> None: ...

    def add_other_onsets(self, array: str, msg: Any, now: int) -> None: ...

    def add_onsets(self, msg: Any, now: int) -> None:
        """A bag's ArrayOnsets message, recorded apart from its window."""

    def add_camera(
        self, name: str, camera: Camera, stamp: int, frame_id: str, now: int
    ) -> None: ...

    def add_detections(self, name: str, found: DetectionSet, now: int) -> None:
        """As recorded: before `camera.time_offset` and `camera.box_scale` are applied."""

    def add_objects(self, found: ObjectSet, now: int) -> None: ...

    def add_transforms(self, transforms: Transforms, static: bool, now: int) -> None: ...

    def add_frame(self, frame: Frame, images: Sequence[Array | None], now: int) -> None:
        """`images` go with the frame's views."""

    def add_findings(self, findings: list[Finding], now: int) -> None: ...


class Listeners(Listener):
    """Passes everything on to each of `members`."""

    def __init__(self, *members: Listener) -> None:
        self.members = list(members)

    def add_onsets(self, msg: Any, now: int) -> None:
        for member in self.members:
            member.add_onsets(msg, now)

    def add_audio(self, block: AudioBlock, now: int) -> None:
        for member in self.members:
            member.add_audio(block, now)

    def add_window(self, window: Window, now: int) -> None:
        for member in self.members:
            member.add_window(window, now)

    def add_other_audio(self, array: str, block: AudioBlock, now: int) -> None:
        for member in self.members:
            member.add_other_audio(array, block, now)

    def add_other_window(self, array: str, window: Window, now: int) -> None:
        for member in self.members:
            member.add_other_window(array, window, now)

    def add_other_onsets(self, array: str, msg: Any, now: int) -> None:
        for member in self.members:
            member.add_other_onsets(array, msg, now)

    def add_camera(self, name: str, camera: Camera, stamp: int, frame_id: str, now: int) -> None:
        for member in self.members:
            member.add_camera(name, camera, stamp, frame_id, now)

    def add_detections(self, name: str, found: DetectionSet, now: int) -> None:
        for member in self.members:
            member.add_detections(name, found, now)

    def add_objects(self, found: ObjectSet, now: int) -> None:
        for member in self.members:
            member.add_objects(found, now)

    def add_transforms(self, transforms: Transforms, static: bool, now: int) -> None:
        for member in self.members:
            member.add_transforms(transforms, static, now)

    def add_frame(self, frame: Frame, images: Sequence[Array | None], now: int) -> None:
        for member in self.members:
            member.add_frame(frame, images, now)

    def add_findings(self, findings: list[Finding], now: int) -> None:
        for member in self.members:
            member.add_findings(findings, now)
