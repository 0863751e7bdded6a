"""Which of a bag's topics is which input."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from cmfuot_ros.bags.definitions import Deserializer, convert
from cmfuot_ros.bags.reader import Bag
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.messages.audio import (
    AUDIO_INFO_TYPE,
    AUDIO_TYPES,
    BARE_AUDIO_TYPES,
    UNSTAMPED_AUDIO_TYPE,
)
from cmfuot_ros.messages.camera import CAMERA_INFO_TYPE, decode_camera
from cmfuot_ros.messages.clouds import CLOUD_TYPE, SCAN_TYPE
from cmfuot_ros.messages.common import frame_name
from cmfuot_ros.messages.covariance import COVARIANCE_TYPE
from cmfuot_ros.messages.detections import DETECTION_TYPES
from cmfuot_ros.messages.images import IMAGE_TYPES, holds_depth
from cmfuot_ros.messages.objects import OBJECT_TYPES
from cmfuot_ros.messages.onsets import ONSETS_TYPE
from cmfuot_ros.messages.outputs import OUTPUTS
from cmfuot_ros.messages.tf import TF_TYPES
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.arrays import array_names, of_array
from cmfuot_ros.vision.objects import OBJECTS

_OF_AN_ARRAY = {
    "audio": AUDIO_TYPES,
    "audio_info": (AUDIO_INFO_TYPE,),
    "covariance": (COVARIANCE_TYPE,),
    "onsets": (ONSETS_TYPE,),
}
_SHARED = {
    "tf": TF_TYPES,
    "tf_static": TF_TYPES,
    "points": (CLOUD_TYPE,),
    "scan": (SCAN_TYPE,),
    OBJECTS: OBJECT_TYPES,
}
_OF_A_CAMERA = {
    "detections": DETECTION_TYPES,
    "image": IMAGE_TYPES,
    "camera_info": (CAMERA_INFO_TYPE,),
    "depth": IMAGE_TYPES,
    "depth_info": (CAMERA_INFO_TYPE,),
}
_TYPES = _OF_AN_ARRAY | _SHARED | _OF_A_CAMERA


@dataclass(frozen=True)
class Inputs:
    topics: dict[tuple[str, str], str]  # by (camera or array, input); "" if shared or alone
    first: dict[str, Any]  # by topic: the first message of images, detections and infos
    findings: list[Finding]


def input_name(camera: str, role: str) -> str:
    return f"{camera}/{role}" if camera else role


def choose_inputs(bag: Bag, settings: Settings, given: Mapping[str, str]) -> Inputs:
    """Find each input by its type. `given` names topics by input, with "" to leave one out."""
    cameras = settings.camera.names or ("",)
    arrays = array_names(settings)
    known = [input_name(array, role) for array in arrays for role in _OF_AN_ARRAY]
    known += [*_SHARED, *(input_name(camera, role) for camera in cameras for role in _OF_A_CAMERA)]
    if unknown := given.keys() - set(known):
        raise InputError(f"there is no input {min(unknown)!r}: the inputs are {', '.join(known)}")
    chooser = _Chooser(bag, given)
    chooser.choose_arrays(arrays, settings)
    for role in ("tf", "tf_static"):
        fitting = [t for t in chooser.fitting(role) if t.endswith("static") == (role != "tf")]
        chooser.choose("", role, _narrowed(fitting, f"/{role}".__eq__))
    chooser.peek()
    chooser.choose_optional(OBJECTS)
    for camera in cameras:
        chooser.choose_camera(camera, settings)
    if any(role in ("detections", "image") for _, role in chooser.topics):
        chooser.choose_optional("points")
        chooser.choose_optional("scan")
    used = ", ".join(f"{input_name(*key)} from {topic}" for key, topic in chooser.topics.items())
    return Inputs(chooser.topics, chooser.first, [Finding("topics", "ok", used), *chooser.doubts])


class _Chooser:
    def __init__(self, bag: Bag, given: Mapping[str, str]) -> None:
        self.topics: dict[tuple[str, str], str] = {}
        self.first: dict[str, Any] = {}
        self.doubts: list[Finding] = []
        self._bag = bag
        self._types = {name: kind for (name, kind), count in sorted(bag.counts.items()) if count}
        if self._types.get("/" + given.get("detections", "").lstrip("/")) in OBJECT_TYPES:
            given = {**given, "detections": "", "image": "", OBJECTS: given["detections"]}
        self._given = {key: topic and self._checked(key, topic) for key, topic in given.items()}

    def fitting(self, role: str, camera: str = "") -> list[str]:
        """The topics of this input's types, in the namespace of this camera or array."""
        return [
            name
            for name, kind in self._types.items()
            if kind in _TYPES[role] and (not camera or f"/{camera.strip('/')}/" in f"/{name}")
        ]

    def choose(self, camera: str, role: str, fitting: list[str]) -> str:
        """The topic that was given, or else the one that fits, or ""."""
        key = input_name(camera, role)
        if key not in self._given and len(fitting) > 1:
            raise self._refusal(
                f"has several topics that fit {key}: {', '.join(fitting)}. "
                f"Choose one, as in --topic {key}={fitting[0]}"
                + (", or list their namespaces in array.names" if key in _OF_AN_ARRAY else "")
            )
        if topic := self._given.get(key, fitting[0] if fitting else ""):
            self.topics[camera, role] = topic
        return topic

    def choose_arrays(self, arrays: tuple[str, ...], settings: Settings) -> None:
        silent = [name for name in arrays if not self._choose_sound(name, of_array(settings, name))]
        if len(silent) == len(arrays):
            names = dict.fromkeys(kind.rpartition("/")[2] for kind in AUDIO_TYPES)
            where = f" in the namespace {' or '.join(arrays)}" if arrays[0] else ""
            raise self._refusal(f"has no audio ({', '.join(names)}) and no ArrayCovariance{where}")
        for name in silent:
            text = f"the bag has no sound in the namespace {name}: that array is left out"
            self.doubts.append(Finding(input_name(name, "audio"), "warning", text))

    def _choose_sound(self, array: str, settings: Settings) -> str:
        given_audio, given_covariance = (
            self._given.get(input_name(array, role)) for role in ("audio", "covariance")
        )
        if given_audio and given_covariance:
            raise InputError("choose a topic for audio or for covariance, not for both")
        # The separator node's mono stream is an output.
        audio = [t for t in self.fitting("audio", array) if not f"/{_space(t)}".endswith("/chosen")]
        # audio_capture publishes its sound twice, with stamps and without.
        stamped = [t for t in audio if self._types[t] != UNSTAMPED_AUDIO_TYPE]
        audio = [t for t in audio if t in stamped or _space(t) not in map(_space, stamped)]
        # Audio lets the band and the window be set anew, but it needs the array's geometry.
        recorded = given_covariance or not (settings.array.geometry or given_audio)
        if recorded and (topic := self._choose_covariance(array)):
            return topic
        topic = self.choose(array, "audio", audio)
        if topic and self._types[topic] in BARE_AUDIO_TYPES:
            infos = _narrowed(self.fitting("audio_info"), lambda t: _space(t) == _space(topic))
            if not self.choose(array, "audio_info", infos):
                raise self._refusal(
                    f"has no AudioInfo, without which the rate, sample format and channels of "
                    f"{topic} are unknown. Record audio_info too, for more than 5 s"
                )
        return topic or self._choose_covariance(array)

    def choose_optional(self, role: str) -> None:
        """A vehicle has many such topics, and a replay can do without: that is no refusal."""
        fitting = [topic for topic in self.fitting(role) if not self._is_our_output(topic)]
        # A map is a cloud too, but is sent once.
        fitting = _narrowed(fitting, lambda t: self._bag.counts[t, self._types[t]] > 1)
        if role in self._given or len(fitting) < 2:
            self.choose("", role, fitting)
        else:
            text = (
                f"{role} is left out, since several topics fit: {', '.join(fitting)}. Choose one, "
                f"as in --topic {role}={fitting[0]}"
            )
            self.doubts.append(Finding(role, "warning", text))

    def peek(self) -> None:
        """Read first messages, which tell pictures from depth and one camera from another."""
        left = {topic for role in (*_OF_A_CAMERA, "audio_info") for topic in self.fitting(role)}
        deserialize = Deserializer()
        for topic, _, data in self._bag.read(set(left)):
            if topic.name in left:
                left.remove(topic.name)
                with suppress(InputError):  # the replay reports it, if the topic is used
                    self.first[topic.name] = deserialize(topic, data)
            if not left:
                break

    def choose_camera(self, camera: str, settings: Settings) -> None:
        images = self.fitting("image", camera)
        images = [t for t in images if _space(t) not in images]  # a compressed copy of a raw one
        depths = [t for t in images if self._holds_depth(t)]
        if settings.range.depth_relative:  # which may be an ordinary grey image
            chosen = self._given.get(input_name(camera, "depth"))
            depths = [t for t in images if t in (*depths, chosen) or "depth" in t]
        pictures = [t for t in images if t not in depths and not t.endswith("/overlay")]
        seen = self.choose(camera, "detections", self.fitting("detections", camera))
        if seen:  # then pictures only serve the overlay, which is not worth a refusal
            pictures = self._in_frame(pictures, self._frame(seen))
            pictures = pictures if len(pictures) == 1 else []
        image = self.choose(camera, "image", pictures)
        if not (seen := seen or image):
            if camera and not {f"{camera}/image", f"{camera}/detections"} & self._given.keys():
                raise self._refusal(f"has no detections or images in the namespace {camera}")
            if not camera and ("", OBJECTS) in self.topics:
                return
            text = f"{f'camera {camera}' if camera else 'the bag'} gives no detections or images"
            alone = "it is left out" if camera else "the array is used alone"
            self.doubts.append(Finding(input_name(camera, "camera"), "warning", f"{text}: {alone}"))
            return
        frame, info = self._frame(seen), ""
        if not settings.camera.calibration:
            infos = _narrowed(
                self.fitting("camera_info", camera), lambda t: self._frame(t) == frame
            )
            infos = _narrowed(infos, lambda t: (image or seen).startswith(f"{_space(t)}/"))
            if len({self._lens(t) for t in infos}) == 1:  # as for depth aligned with colour
                infos = infos[:1]
            info = self.choose(camera, "camera_info", infos)
            if not (info or settings.camera.fov_deg):
                raise self._refusal(
                    f"has no CameraInfo for {seen}. Give the camera's calibration file as "
                    "camera.calibration, or its field of view as camera.fov_deg"
                )
        info = info or f"{_space(image or seen)}/camera_info"
        self._choose_depth(camera, depths, frame or self._frame(info), info)

    def _choose_depth(self, camera: str, depths: list[str], frame: str, info: str) -> None:
        """Depth in the camera's `frame` is best. Other depth is registered by its CameraInfo."""
        key, aligned = input_name(camera, "depth"), self._in_frame(depths, frame)
        if depth := self.choose(camera, "depth", aligned or (depths if len(depths) == 1 else [])):
            space = _space(depth.removesuffix("/compressedDepth").removesuffix("/compressed"))
            infos = self._in_frame(self.fitting("camera_info", camera), self._frame(depth))
            beside = [t for t in infos if _space(t) == space and t != info]
            if not beside and depth not in aligned and len(set(map(self._lens, infos))) == 1:
                beside = infos
            self.choose(camera, "depth_info", beside[:1])
        elif depths and key not in self._given:
            message = (
                f"no depth is used, since none of {', '.join(depths)} is in the camera's frame: "
                f"choose one, as in --topic {key}={depths[0]}"
            )
            self.doubts.append(Finding(key, "warning", message))

    def _choose_covariance(self, array: str) -> str:
        if topic := self.choose(array, "covariance", self.fitting("covariance", array)):
            # Those of another namespace may be another array's, unless there is no other array.
            onsets, alone = self.fitting("onsets"), len(self.fitting("covariance")) == 1
            beside = [t for t in onsets if _space(t) == _space(topic)]
            self.choose(array, "onsets", beside or (onsets if alone else []))
        return topic

    def _checked(self, key: str, topic: str) -> str:
        name = next((name for name in self._types if name.lstrip("/") == topic.lstrip("/")), None)
        if name is None:
            raise self._refusal(f"has no messages on {topic}")
        if self._types[name] not in _TYPES[key.rpartition("/")[2]]:
            raise self._refusal(f"has {self._types[name]} on {name}, which cannot serve as {key}")
        return name

    def _is_our_output(self, topic: str) -> bool:
        space, _, name = topic.rpartition("/")
        beside = self._types.get(f"{space}/sources", "")
        return name in OUTPUTS and (space.endswith("cmfuot") or beside.startswith("cmfuot_ros/"))

    def _refusal(self, text: str) -> InputError:
        doubts = "".join(f"\nNote: {finding.message}." for finding in self._bag.findings)
        return InputError(f"{self._bag.path} {text}. {self._bag.listing()}{doubts}")

    def _from_first(self, topic: str, read: Callable[[Any], Any], otherwise: Any) -> Any:
        with suppress(InputError, KeyError):
            return convert(read, self.first[topic])
        return otherwise

    def _frame(self, topic: str) -> str:
        return self._from_first(topic, lambda msg: frame_name(msg.header.frame_id), "")

    def _holds_depth(self, topic: str) -> bool:
        named = "depth" in topic and getattr(self.first.get(topic), "encoding", "") == "mono16"
        return named or self._from_first(topic, holds_depth, False)

    def _lens(self, topic: str) -> object:
        def numbers(msg: Any) -> object:
            camera = decode_camera(msg)
            return self._frame(topic), *camera.matrix.ravel(), *camera.distortion

        return self._from_first(topic, numbers, topic)

    def _in_frame(self, topics: list[str], frame: str) -> list[str]:
        return [topic for topic in topics if not frame or self._frame(topic) == frame]


def _space(topic: str) -> str:
    return topic.rpartition("/")[0]


def _narrowed(topics: Collection[str], better: Callable[[str], bool]) -> list[str]:
    """The better topics, if there are any."""
    return [topic for topic in topics if better(topic)] or list(topics)
