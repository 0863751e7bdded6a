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
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.calibration.inspection import covariance_findings, inspected_window
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.covariance import covariance_window
from cmfuot_ros.files.scene_arrays import SceneArray, naming
from cmfuot_ros.files.scene_file import SceneFile, open_scene
from cmfuot_ros.files.scene_videos import typical_view
from cmfuot_ros.pipeline.array_feeds import of_one
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import of_array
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
    others: tuple[Window, ...] = ()  # of further arrays, in the scene's frame


def load_scene(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Scene:
    """Read a scene. `overrides` are settings, by dotted key, that replace its own."""
    return whole_scene(open_scene(path, overrides))


def whole_scene(opened: SceneFile) -> Scene:
    """Read an opened scene's recordings through."""
    with opened.blaming():
        windows, heard = _windows(opened)
        (first, window), *others = windows
        sights = [
            typical_view(camera.view, camera.footage)
            if camera.footage
            else (camera.view, camera.image, [])
            for camera in opened.cameras
        ]
    return Scene(
        of_array(opened.settings, first.name),
        window,
        tuple(view for view, _, _ in sights),
        sights[0][1] if sights else None,
        opened.background,
        (*heard, *opened.findings, *(one for _, _, doubts in sights for one in doubts)),
        first.array,
        first.pose,
        first.sound if isinstance(first.sound, Audio) else None,
        tuple(window for _, window in others),
    )


def _windows(opened: SceneFile) -> tuple[list[tuple[SceneArray, Window]], list[Finding]]:
    """The window of each array that has one, in the scene's frame."""
    windows, findings, failures = [], [], []
    for one in opened.arrays:
        settings = of_array(opened.settings, one.name)
        try:
            with naming(one.name):
                if isinstance(one.sound, Audio):
                    window, heard = inspected_window(one.sound.blocks(), one.array, settings)
                    window = through_time(window, one.sound.blocks, one.array, settings)
                    heard += one.sound.findings(window.calibrated)
                else:
                    window, heard = covariance_window(one.sound, one.array, settings)
                    heard += covariance_findings(window, one.array, settings)
        except InputError as error:
            failures.append((one.name, error))
            continue
        windows.append((one, replace(window, mics=one.pose.apply(window.mics))))
        findings += of_one(one.name, heard)
    if not windows:
        raise failures[0][1]
    rest = ", ".join(one.name for one, _ in windows)
    return windows, findings + [
        Finding(f"{name}/audio", "warning", f"{error}; going on with {rest}")
        for name, error in failures
    ]
