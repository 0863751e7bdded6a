"""All that `cmfuot calibrate` tells of a walk: poses, settings, TF's links and doubts."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from cmfuot_ros.base.labels import printable
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.walk.corrections import (
    array_corrections,
    array_pose,
    clock_offset,
    corrections,
)
from cmfuot_ros.calibration.walk.joints import Joint
from cmfuot_ros.calibration.walk.result import Calibration
from cmfuot_ros.replay.walk import Walk
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import of_array
from cmfuot_ros.views import calibration as view

_IN_STEP = 0.15  # clocks that differ by more put a walker beside the sound (s)


class WalkReport:
    """`values` are the settings to change, and `own_values` those of each of several arrays."""

    def __init__(self, walk: Walk, found: Mapping[str, Calibration], stated: Settings) -> None:
        self._walk, (self._first, *others) = walk, found.values()
        self._base = next(iter(walk.tracks.values())).frame_id
        self.values = corrections(self._first, others, stated)
        self.own_values: dict[str, dict[str, Any]] = {}
        self.doubts: list[str] = []
        self._json: dict[str, Any] = {"format": 1, "frame_id": self._base, "cameras": []}
        self._lines: list[str] = []
        self._links: list[str] = []
        for name, camera in self._first.cameras.items():
            frame = walk.reels[name].frame_id
            self._json["cameras"].append(
                view.camera_json(camera, frame, self._move(frame, camera.pose))
            )
            self._lines += view.camera_lines(camera, frame, self._base)
        for name, one in found.items():
            self._add_array(name, one, of_array(stated, name))
        self.values |= self.own_values.pop("", {})
        offsets = [camera.time_offset.value for camera in self._first.cameras.values()]
        if np.ptp(offsets) > _IN_STEP:
            self.doubts.append(
                f"the cameras' clocks are {np.ptp(offsets):.2f} s apart, and camera.time_offset "
                "can only take their mean: synchronise them"
            )

    def json(self) -> dict[str, Any]:
        return self._json | {"parameters": self.values, "warnings": self.doubts}

    def text(self, output: Path | None) -> str:
        lines = [
            *self._lines,
            f"Use {output} as your parameter file. It sets:"
            if output
            else "To use this, set these parameters, or let --output write them:",
            *view.setting_lines(self.values),
        ]
        for name, values in self.own_values.items():
            lines += view.setting_lines({f"{key} of {name}": one for key, one in values.items()})
        return "\n".join(map(printable, [*lines, *self._links]))

    def draw(self, file: IO[bytes]) -> None:
        from cmfuot_ros.views.walk_picture import draw_walk  # matplotlib is slow to import

        reels = self._walk.reels.items()
        draw_walk(
            file, [(r.frame_id, r.camera, self._first.cameras[n]) for n, r in reels if r.camera]
        )

    def _add_array(self, name: str, found: Calibration, stated: Settings) -> None:
        track = self._walk.tracks[name]
        channels = track.array.channels
        values = self.own_values[name] = array_corrections(found.array, stated.array, channels)
        doubts = view.array_doubts(found.array, channels, stated.array.mirror)
        for camera, result in found.cameras.items():
            doubts += [f"camera {camera}: " * bool(camera) + d for d in view.camera_doubts(result)]
        self.doubts += [f"array {name}: " * bool(name) + doubt for doubt in doubts]
        entry = view.array_json(found.array, channels)
        title, *lines = view.array_lines(found.array, channels, track.frame_id)
        if found is self._first:
            self._json |= entry
        else:
            if late := round(clock_offset(self._first) - clock_offset(found), 3):
                values["input.time_offset"] = stated.input.time_offset + late
            pose, doubt = array_pose(self._first, found)
            placed = view.other_json(pose, doubt, self._move(track.frame_id, pose))
            named = {"name": name, "frame_id": track.frame_id}
            self._json.setdefault("arrays", []).append(
                named | placed | entry | {"parameters": values}
            )
            lines = [*view.other_lines(pose, doubt, self._base), *lines]
        self._lines += [title, *lines]

    def _move(self, frame: str, pose: Pose) -> Joint | None:
        if not (frame and self._base) or frame == self._base:
            return None
        frames = {reel.frame_id for reel in self._walk.reels.values()}
        frames |= {track.frame_id for track in self._walk.tracks.values()}
        joint = self._walk.tree.move(frame, self._base, pose, frames - {frame})
        self._links += view.joint_lines(joint)
        return joint
