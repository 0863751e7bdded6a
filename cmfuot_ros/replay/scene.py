"""A scene's sound and videos, as the inputs that a robot would have had."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from operator import itemgetter
from typing import NamedTuple

from cmfuot_ros.acoustics.layout import Layout
from cmfuot_ros.acoustics.windows import AudioBlock
from cmfuot_ros.bags.inputs import input_name
from cmfuot_ros.bags.ledger import Ledger
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.base.stamps import SECOND
from cmfuot_ros.files.audio import Audio
from cmfuot_ros.files.scene_cameras import NOWHERE
from cmfuot_ros.files.scene_file import SceneFile
from cmfuot_ros.files.video import spaced
from cmfuot_ros.pipeline.array_feeds import of_one
from cmfuot_ros.pipeline.history import History
from cmfuot_ros.replay.run import Replay
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import fits_a_topic, of_array, with_own
from cmfuot_ros.vision.detections import DetectionSet

_BLOCK = 0.1  # s
_PICTURE_BYTES = 64 << 20


class _Sight(NamedTuple):
    """What a camera saw at one time: a picture, or the detections that the scene fixes."""

    stamp: int
    camera: str
    image: Array | None = None


class SceneReplay(Replay):
    """The sound's first sample is stamped 0. With `pictures`, images are kept for `picture`."""

    step_name = "blocks"

    def __init__(self, scene: SceneFile, ledger: Ledger, pictures: bool = False) -> None:
        if not isinstance(scene.sound, Audio):
            raise InputError("a covariance has no time to replay: give audio, or use cmfuot locate")
        self._scene, self._keeps_pictures = scene, pictures
        self._audio = {one.name: one.sound for one in scene.arrays if isinstance(one.sound, Audio)}
        self._cameras = dict(zip(_names(scene), scene.cameras, strict=True))
        settings = _in_one_frame(scene.settings, tuple(filter(None, self._cameras)))
        arrays = {one.name: one.array for one in scene.arrays}
        super().__init__(settings, ledger, arrays, scene.background)
        self.given_settings, self.cameras = scene.settings, list(self._cameras)
        if "" in arrays:  # to refuse a misfit at once; those of `arrays` have been
            Layout(scene.array, settings, next(scene.sound.blocks()))
        if scene.cameras:
            self.footage, self.still_view = scene.cameras[0].footage, scene.cameras[0].view
        self.steps = sum(math.ceil(audio.duration / _BLOCK) for audio in self._audio.values())
        self._pictures = {name: History[Array](settings.pairing.history) for name in self.cameras}
        self._detected: set[str] = set()
        if any(one.subject == "video" for one in scene.findings):  # which says when there are none
            self._unawaited |= {
                input_name(name, subject)
                for name in self.cameras
                for subject in ("detections", "pairing")
            }
        ledger.noun = "sound"
        ledger.note(scene.findings)

    def _play(self, duration: float) -> Iterator[int]:
        self._elapsed(0)
        self._place()
        sights = heapq.merge(*map(self._sights, self.cameras), key=lambda sight: sight.stamp)
        sight = next(sights, None)
        for now, name, block in heapq.merge(*map(self._blocks, self._audio), key=itemgetter(0)):
            if block.stamp >= duration * SECOND:
                break
            while sight and sight.stamp <= now:
                self._on_sight(sight, now)
                sight = next(sights, None)
            self._on_block(name, block, now)
            yield now
        for name, audio in self._audio.items():
            calibrated = of_array(self.settings, name).array.sensitivity_dbfs is not None
            self._ledger.note(of_one(name, audio.findings(calibrated)))
        for name, camera in self._cameras.items():
            if footage := camera.footage:
                self._ledger.note(footage.findings())
                if footage.detect and name not in self._detected:
                    backend = self.settings.detector.backend
                    text = f"the {backend} detector found nothing in {footage.video.path.name}"
                    self._ledger.note([Finding("detections", "warning", text)])

    def _blocks(self, name: str) -> Iterator[tuple[int, str, AudioBlock]]:
        """Each with the time of its end. An array's time_offset is when its recording began."""
        own = of_array(self.settings, name)
        for block in self._audio[name].blocks(_BLOCK):
            end = block.stamp + len(block.samples) * SECOND // block.rate
            end += round(own.input.time_offset * SECOND)
            yield end, name, replace(block, frame_id=own.array.frame)

    def _picture(self, camera: str, stamp: int) -> Array | None:
        history, tolerance = self._pictures[camera], self.settings.pairing.tolerance
        history.forget_before(stamp)
        return next(iter(history.near(stamp, tolerance)), self._cameras[camera].image)

    def _place(self) -> None:
        world = self.settings.search.frame
        mounts = [
            (world, of_array(self.settings, one.name).array.frame, 0, one.pose)
            for one in self._scene.arrays
        ]
        for name, camera in self._cameras.items():
            if camera.view.pose is not NOWHERE:
                mounts.append((world, _frame(name), 0, camera.view.pose))
            self.pipeline.add_camera(name, camera.view.camera, _frame(name))
            self._listeners.add_camera(name, camera.view.camera, 0, _frame(name), 0)
        self._on_transforms(mounts, True, 0)

    def _sights(self, name: str) -> Iterator[_Sight]:
        footage, settings = self._cameras[name].footage, self.settings
        # A fast camera gives more pictures than the windows can use.
        gap = max(min(0.45 / settings.window.rate, settings.pairing.tolerance), 1e-3)
        fixed = not (footage and footage.detect)
        ticks = count(0, round(gap * SECOND)) if fixed else ()
        pictures = footage.pictures() if footage and (self._keeps_pictures or not fixed) else ()
        return heapq.merge(
            (_Sight(stamp, name) for stamp in ticks),
            (_Sight(round(one.time * SECOND), name, one.image()) for one in spaced(pictures, gap)),
            key=lambda sight: sight.stamp,
        )

    def _on_sight(self, sight: _Sight, now: int) -> None:
        (stamp, name, image), camera = sight, self._cameras[sight.camera]
        found = camera.view.detections
        if image is not None:
            if self._keeps_pictures:
                self._pictures[name].add(stamp, image, _PICTURE_BYTES // image.nbytes)
            if not (camera.footage and camera.footage.detect):
                return
            found, doubts = camera.footage.detect(image)
            self._note(doubts, now)
        if found:
            self._detected.add(name)
        detections = DetectionSet(stamp, _frame(name), found)
        self.pipeline.add_detections(name, detections, now)
        self._listeners.add_detections(name, detections, now)
        if camera.view.depth:
            self.pipeline.add_depth(name, replace(camera.view.depth, stamp=stamp), now)


def _names(scene: SceneFile) -> list[str]:
    """The cameras' own names, if each can stand in a topic. A lone camera has none."""
    names = [camera.view.name for camera in scene.cameras]
    if len(names) == 1:
        return [""]
    fit = len(set(names)) == len(names) and all(map(fits_a_topic, names))
    return names if fit else [f"camera_{index}" for index in range(len(names))]


def _frame(camera: str) -> str:
    return f"{camera or 'camera'}_optical"


def _in_one_frame(settings: Settings, cameras: tuple[str, ...]) -> Settings:
    """Names for the scene's frames, and none of the corrections that reading it has applied."""
    world = settings.search.frame or "map"
    array = next(
        name for name in (settings.array.frame, "mic_array", "array") if name not in ("", world)
    )
    frames = {name: {"array.frame": f"{name}_{array}"} for name in settings.array.names}
    return with_own(settings, frames).updated(
        {
            "search.frame": world,
            "array.frame": array,
            "output.frame": "",
            "camera.names": cameras,
            "camera.box_scale": (1, 1),
            "camera.box_offset": (0, 0),
            "camera.time_offset": 0,
            "camera.poses": (),
            "array.poses": (),
            "input.time_offset": 0,
        }
    )
