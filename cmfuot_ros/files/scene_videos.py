"""A scene's camera that filmed: its video on the sound's clock, and what it shows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.params import beside
from cmfuot_ros.files.scene_cameras import load_view
from cmfuot_ros.files.video import Picture, Video
from cmfuot_ros.files.video_sync import SEARCHED, heard_offset
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.schema import Spec
from cmfuot_ros.vision.back_projection import usable
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, View
from cmfuot_ros.vision.detectors import Detector

VIDEO_KEYS = ("video", "video_offset")
_PATH = Spec(str, "", "A file, relative to the scene.")
_OFFSET = Spec(float, None, "The sound's time at the video's first picture.", within=(-1e6, 1e6))
_SAMPLED = 9  # pictures that stand for a whole video
_MOVED = 0.03  # of the picture's width: about 2°, more than a detector's jitter


@dataclass(frozen=True, eq=False)
class Footage:
    """A video, whose first picture was taken `offset` seconds into the sound."""

    video: Video
    offset: float
    span: tuple[float, float]  # the stretch of the sound that it covers
    # From a picture to detections in the camera's pixels; None if the scene fixes them.
    detect: Callable[[Array], tuple[tuple[Detection, ...], list[Finding]]] | None

    def pictures(self, start: float = 0.0) -> Iterator[Picture]:
        """Those from `start` seconds into the sound, timed by the sound."""
        for picture in self.video.pictures(max(start - self.offset, 0.0)):
            yield picture._replace(time=picture.time + self.offset)

    def findings(self) -> list[Finding]:
        return [Finding("video", "warning", doubt) for doubt in self.video.doubts]


def load_footage(
    entry: Mapping[str, Any],
    folder: Path,
    settings: Settings,
    detector: Callable[[], Detector],
    audio: Audio,
    channel: int,
) -> tuple[View, Footage, list[Finding]]:
    """A camera with a video. The view holds only the detections that the scene fixes.

    `channel` is a microphone's, to be matched with the video's own sound.
    """
    if entry.get("image") is not None:
        raise InputError("a camera has an image or a video, not both")
    video = Video(beside(folder, _PATH.parse("video", entry["video"])))
    offset, findings = _offset(entry, video, audio, channel, settings)
    span = max(offset, 0.0), min(offset + video.duration, audio.duration)
    during = f"{video.path.name} runs from {offset:.1f} to {offset + video.duration:.1f} s"
    during += f" of the sound, which lasts {audio.duration:.1f} s"
    if span[0] > span[1]:
        raise InputError(f"{during}, so they never meet: check video_offset")
    fixed = entry.get("detections") is not None
    slack = settings.pairing.tolerance + settings.window.duration / 2  # so each window has one
    if not fixed and max(span[0], audio.duration - span[1]) > slack:
        findings.append(Finding("video", "warning", f"{during}: elsewhere it is not used"))

    def fitted(camera: Camera) -> Camera:
        if camera.size == video.size or settings.camera.box_scale != (1, 1):
            return camera
        result, doubt = _fitted(camera, video)
        findings.append(Finding("video size", "warning", doubt))
        return result

    rest = {key: value for key, value in entry.items() if key not in VIDEO_KEYS}
    rest |= {} if fixed else {"detections": []}
    blank = np.zeros((*video.size[::-1], 3), np.uint8)
    view, _, doubts = load_view(rest, folder, settings, detector, blank, fitted)
    if fixed:
        return view, Footage(video, offset, span, None), findings + doubts
    find = detector()
    footage = Footage(video, offset, span, lambda image: usable(find(image), view.camera, settings))
    return view, footage, findings + doubts


def typical_view(view: View, footage: Footage) -> tuple[View, Array | None, list[Finding]]:
    """One picture that stands for the whole video, with its detections."""
    seen: list[tuple[Picture, tuple[Detection, ...], list[Finding]]] = []
    count = _SAMPLED if footage.detect else 1
    times = np.linspace(*footage.span, 2 * count + 1)[1::2]
    for time in sorted(times, key=lambda time: abs(time - times.mean())):  # the middle one first
        if picture := next(footage.pictures(time), None) or next(footage.pictures(), None):
            found = footage.detect(picture.image()) if footage.detect else (view.detections, [])
            seen.append((picture, *found))
    if not seen:  # one long picture, taken before the sound began
        raise InputError(f"{footage.video.path.name} has no picture within the sound")
    usual = sorted(len(detections) for _, detections, _ in seen)[len(seen) // 2]
    picture, detections, findings = next(one for one in seen if len(one[1]) == usual)
    name, when = footage.video.path.name, f"at {picture.time:.1f} s"
    over_time = "cmfuot replay follows them through time"
    if footage.detect and not any(others for _, others, _ in seen):
        text = f"the detector found nothing in {len(seen)} pictures of {name}"
        findings.append(Finding("detections", "warning", text))
    elif sum(_moved(detections, others, view.camera) for _, others, _ in seen) > 1:
        text = f"the objects in {name} move, or come and go, but are taken where they are {when}"
        findings.append(Finding("video", "warning", f"{text}: {over_time}"))
    else:
        findings.append(Finding("video", "ok", f"the picture {when} stands for {name}"))
    return replace(view, detections=detections), picture.image(), findings + footage.findings()


def _moved(chosen: tuple[Detection, ...], others: tuple[Detection, ...], camera: Camera) -> bool:
    """Whether another picture shows an object where the chosen one has none."""
    centres = np.reshape([one.centre for one in chosen], (-1, 2))
    gaps = (np.linalg.norm(centres - one.centre, axis=1).min(initial=np.inf) for one in others)
    return any(gap > _MOVED * camera.width for gap in gaps)


def _offset(
    entry: Mapping[str, Any], video: Video, audio: Audio, channel: int, settings: Settings
) -> tuple[float, list[Finding]]:
    """The scene's word for it, or else what the two sounds say."""
    given = _OFFSET.parse("video_offset", entry.get("video_offset"))
    heard, has_sound = heard_offset(video, audio, channel)
    if shift := settings.camera.time_offset - settings.input.time_offset:
        given = (heard or 0.0 if given is None else given) + shift
    name = video.path.name
    if heard is None:
        text = (
            f"the sound of {name} matches the array's nowhere in their first {SEARCHED:g} s, so "
            "they are taken to start together: give video_offset"
        )
        unsure = has_sound and given is None
        return given or 0.0, [Finding("video offset", "warning", text)] if unsure else []
    text = f"by its own sound, {name} starts at {heard:.2f} s of the array's"
    if given is None or abs(given - heard) <= settings.pairing.tolerance / 2:
        return heard if given is None else given, [Finding("video offset", "ok", text)]
    text += f", but it is put at {given:g} s: check video_offset, or leave it out"
    return given, [Finding("video offset", "warning", text)]


def _fitted(camera: Camera, video: Video) -> tuple[Camera, str]:
    """A calibration for a video of another size but the same shape, and what that assumes."""
    sizes = (
        f"{video.path.name} is {video.size[0]} x {video.size[1]}, but the calibration is for "
        f"{camera.width} x {camera.height}"
    )
    done = []
    sideways = (camera.width > camera.height) != (video.size[0] > video.size[1])
    if sideways and video.turns % 2 and len(camera.distortion) <= 8:  # no thin prism or tilt
        for _ in range(video.turns):
            camera = _turned(camera)
        done.append("turned as the video is")
    zoom = np.divide(video.size, camera.size)
    if abs(zoom[0] / zoom[1] - 1) > 0.01:  # more than a codec's rounding of the sides
        raise InputError(
            f"{sizes}, which is another shape, so one is cropped or turned: calibrate with "
            "pictures from such a video, or give camera.fov_deg in its place"
        )
    if (zoom != 1).any():
        resize = np.diag([*zoom, 1])
        resize[:2, 2] = (zoom - 1) / 2  # pixels count from the first one's centre
        matrices = {"matrix": resize @ camera.matrix, "projection": resize @ camera.projection}
        camera = replace(camera, width=video.size[0], height=video.size[1], **matrices)
        done.append("scaled, which holds only if both show the same field of view")
    return camera, f"{sizes}: it is {' and '.join(done)}"


def _turned(camera: Camera) -> Camera:
    """The camera of the same pictures after a quarter turn anticlockwise."""
    pixels = np.array([[0, 1, 0], [-1, 0, camera.width - 1], [0, 0, 1]])
    axes = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    distortion = camera.distortion.copy()
    if camera.model != "equidistant" and len(distortion) >= 4:
        distortion[2:4] = -distortion[3], distortion[2]
    matrix, projection = (
        pixels @ one[:, :3] @ axes.T for one in (camera.matrix, camera.projection)
    )
    return replace(
        camera,
        width=camera.height,
        height=camera.width,
        matrix=np.triu(matrix),
        distortion=distortion,
        rectification=axes @ camera.rectification @ axes.T,
        projection=np.triu(projection) @ np.eye(3, 4),
    )
