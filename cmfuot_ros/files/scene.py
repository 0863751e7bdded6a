"""A scene as one moment: its whole recording, and one view from each camera."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cmfuot_ros.acoustics.array import MicArray
from cmfuot_ros.acoustics.recording import Background, through_time
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.inspection import covariance_findings, inspected_window
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.covariance import covariance_window
from cmfuot_ros.files.scene_file import SceneFile, open_scene
from cmfuot_ros.files.scene_videos import typical_view
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.detections import View


@dataclass(frozen=True, eq=False)
class Scene:
    """What `locate_frame` takes, read from a scene file and the files that it names."""

    settings: Settings
    window: Window  # with its microphones in the scene's frame
    views: tuple[View, ...]
    image: Array | None  # the first camera's picture
    background: Background | None
    findings: tuple[Finding, ...]
    array: MicArray  # in its own frame
    array_pose: Pose
    audio: Audio | None  # None for a covariance


def load_scene(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scene:
    """Read a scene. `overrides` are settings, by dotted key, that replace its own."""
    return whole_scene(open_scene(path, overrides))


def whole_scene(opened: SceneFile) -> Scene:
    """Read an opened scene's recordings through."""
    settings, array, sound = opened.settings, opened.array, opened.sound
    with opened.blaming():
        if isinstance(sound, Audio):
            window, heard = inspected_window(sound.blocks(), array, settings)
            window = through_time(window, sound.blocks, array, settings)
            heard += sound.findings(window.calibrated)
        else:
            window, heard = covariance_window(sound, array, settings)
            heard += covariance_findings(window, array, settings)
        sights = [
            typical_view(camera.view, camera.footage)
            if camera.footage
            else (camera.view, camera.image, [])
            for camera in opened.cameras
        ]
    return Scene(
        settings,
        replace(window, mics=opened.array_pose.apply(window.mics)),
        tuple(view for view, _, _ in sights),
        sights[0][1] if sights else None,
        opened.background,
        (*heard, *opened.findings, *(one for _, _, doubts in sights for one in doubts)),
        array,
        opened.array_pose,
        sound if isinstance(sound, Audio) else None,
    )
