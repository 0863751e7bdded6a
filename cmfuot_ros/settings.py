"""Each setting, once. ROS parameters, parameter files and scene files share this vocabulary."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Any

from cmfuot_ros.errors import InputError
from cmfuot_ros.fusion.grid import Grid
from cmfuot_ros.schema import Spec, setting

_FAR = (-1e7, 1e7)


@dataclass(frozen=True)
class ArraySettings:
    geometry: str = setting(str, "", "A geometry file, or a preset's name.", path=True)
    frame: str = setting(str, "", "The TF frame of the geometry; it overrides the audio's own.")
    scale: float = setting(
        float, 1.0, "Metres per unit of the geometry file: 0.001 for mm.", within=(1e-6, 1e3)
    )
    channels: tuple[int, ...] = setting(
        int,
        (),
        "Each microphone's audio channel, from 0. Empty: the geometry's own, else in order.",
        within=(0, 65535),
    )
    gains_db: tuple[float, ...] = setting(
        float, (), "A gain to apply to each microphone (dB).", within=(-60, 60)
    )
    sensitivity_dbfs: float | None = setting(
        float,
        None,
        "10 log10 of the samples' mean square at 94 dB SPL. If given, levels are in dB SPL.",
        within=(-140, 60),
    )
    drop_bad_channels: bool = setting(
        bool, True, "Leave out dead, clipped, duplicated and hissing channels.", live=True
    )


@dataclass(frozen=True)
class InputSettings:
    source: str = setting(
        str, "topic", "Where audio comes from.", choices=("topic", "device", "file")
    )
    file: str = setting(str, "", "The WAV or FLAC file to play.", path=True)
    loop: bool = setting(bool, False, "Play the file again when it ends.")
    device: str = setting(str, "", "The sound card's name or number. Empty: the system's default.")
    sample_rate: int | None = setting(
        int, None, "The sound card's sample rate (Hz). Unset: its default.", within=(1000, 10**6)
    )
    time_offset: float = setting(
        float, 0.0, "Added to the audio's stamps (s).", within=(-1e10, 1e10)
    )


@dataclass(frozen=True)
class WindowSettings:
    duration: float = setting(
        float, 0.5, "The length of sound in each covariance (s).", within=(0.02, 30), live=True
    )
    rate: float = setting(float, 10.0, "Covariances a second.", within=(0.01, 100), live=True)
    fft_size: int | None = setting(
        int,
        None,
        "Samples in an FFT frame. Unset: chosen from the sample rate and the array's size.",
        within=(32, 16384),
        live=True,
    )
    bins: int = setting(
        int, 24, "The most bins of the band that a covariance holds.", within=(1, 8192), live=True
    )


@dataclass(frozen=True)
class CameraSettings:
    names: tuple[str, ...] = setting(
        str, (), "With several cameras, the namespace of each one's topics, such as front."
    )
    calibration: str = setting(
        str, "", "A ROS calibration file, used in place of CameraInfo.", path=True
    )
    rectified: bool = setting(bool, False, "Detections were made in the rectified image.")
    pixel_sigma: float = setting(
        float, 2.0, "Error of a detection's centre (px).", within=(0.01, 1000), live=True
    )
    box_spread: float = setting(
        float,
        1.0,
        "How much of its box a source may be in: 1 is anywhere, 0 is the centre.",
        within=(0, 2),
        live=True,
    )
    box_scale: tuple[float, ...] = setting(
        float,
        (1.0, 1.0),
        "For boxes from a resized crop: image pixel = box pixel * box_scale + box_offset.",
        length=2,
        within=(1e-3, 1e5),
    )
    box_offset: tuple[float, ...] = setting(
        float, (0.0, 0.0), "See camera.box_scale (px).", length=2, within=(-1e5, 1e5)
    )
    time_offset: float = setting(
        float, 0.0, "Added to the camera's stamps (s).", within=(-1e10, 1e10)
    )


@dataclass(frozen=True)
class DetectorSettings:
    backend: str = setting(
        str, "aruco", "What finds objects.", choices=("aruco", "yolo", "huggingface", "pixels")
    )
    model: str = setting(
        str, "", "A YOLO weights file, or a Hugging Face model. Empty: the back end's default."
    )
    classes: tuple[str, ...] = setting(str, (), "The labels to keep. Empty: all.")
    confidence: float = setting(float, 0.4, "The least score to keep.", within=(0, 1), live=True)
    device: str = setting(str, "cpu", "Where the network runs, such as cpu or cuda:0.")
    dictionary: str = setting(str, "DICT_4X4_50", "The ArUco dictionary.")
    pixels: tuple[float, ...] = setting(
        float, (), "Fixed detections, as x, y, x, y and so on.", groups=2, within=(-1e5, 1e5)
    )


@dataclass(frozen=True)
class SearchSettings:
    frame: str = setting(str, "", "The volume's TF frame. Empty: the array's.")
    lower: tuple[float, ...] = setting(
        float, (0.3, -3.0, -1.0), "The volume's low corner (m).", length=3, within=_FAR, live=True
    )
    upper: tuple[float, ...] = setting(
        float, (6.0, 3.0, 2.0), "The volume's high corner (m).", length=3, within=_FAR, live=True
    )
    step: float = setting(float, 0.05, "A cell's side (m).", within=(1e-4, 100), live=True)
    exclude: tuple[float, ...] = setting(
        float,
        (),
        "Boxes whose sound is not reported, six values each: low corner, then high corner (m).",
        groups=6,
        within=_FAR,
        live=True,
    )
    background: str = setting(
        str, "", "A WAV or FLAC recording of the robot's own noise, to be ignored.", path=True
    )


@dataclass(frozen=True)
class SolverSettings:
    lam: float | None = setting(
        float, None, "The paper's λ. Unset: from the data.", within=(0, 1e30), live=True
    )
    mu: float | None = setting(
        float, None, "The paper's μ. Unset: from the data.", within=(0, 1e30), live=True
    )
    steps: int | None = setting(
        int, None, "Steps of coordinate descent. Unset: as needed.", within=(1, 10**4), live=True
    )
    refine: bool = setting(
        bool, True, "Refine sources off the grid. False gives the paper's estimate.", live=True
    )
    unseen: bool = setting(bool, True, "Report sources that no camera sees.", live=True)
    max_sources: int = setting(int, 12, "The most sources in a frame.", within=(1, 64), live=True)
    threshold: float = setting(
        float,
        1.0,
        "Scales the evidence that a source needs. Raise it against ghosts.",
        within=(0.1, 1000),
        live=True,
    )


@dataclass(frozen=True)
class RangeSettings:
    depth_sigma: float = setting(
        float,
        0.03,
        "Relative error of the depth image: about 0.03 for RGB-D, 0.15 for a monocular network.",
        within=(1e-4, 1),
        live=True,
    )
    sizes: tuple[str, ...] = setting(
        str, (), "Known heights of classes (m), each as label=height: person=1.7.", live=True
    )
    size_sigma: float = setting(
        float, 0.12, "Relative error of a known height.", within=(1e-3, 1), live=True
    )
    ground_height: float | None = setting(
        float,
        None,
        "The ground's z in the search frame (m). If given, objects are taken to stand on it.",
        within=_FAR,
        live=True,
    )
    ground_classes: tuple[str, ...] = setting(
        str, (), "The labels that stand on the ground. Empty: all.", live=True
    )
    ground_sigma: float = setting(
        float, 0.03, "Error of the ground's height (m).", within=(1e-4, 10), live=True
    )


@dataclass(frozen=True)
class PairingSettings:
    tolerance: float = setting(
        float,
        0.3,
        "The most that detections may lie from a window's middle (s).",
        within=(0, 60),
        live=True,
    )
    history: float = setting(
        float, 5.0, "How long camera input is kept for audio that is late (s).", within=(0.1, 120)
    )


@dataclass(frozen=True)
class TrackingSettings:
    timeout: float = setting(
        float, 1.5, "A track ends after this much silence (s).", within=(0, 600), live=True
    )
    acceleration: float = setting(
        float,
        1.0,
        "How much a moving source's velocity may change in a second (m/s).",
        within=(0, 100),
        live=True,
    )
    triangulate: bool = setting(
        bool,
        True,
        "Take range from the robot's motion. Turn it off where sources move while the robot does.",
        live=True,
    )


@dataclass(frozen=True)
class OutputSettings:
    frame: str = setting(
        str, "", "The frame of tracks and outputs, such as odom. Empty: search.frame."
    )
    min_level_db: float | None = setting(
        float, None, "Quieter sources are not reported.", within=(-400, 400), live=True
    )


@dataclass(frozen=True)
class Settings:
    band: tuple[float, ...] = setting(
        float,
        (1000.0, 6000.0),
        "The lowest and highest frequency to use (Hz).",
        length=2,
        within=(0, 1e12),
        live=True,
    )
    speed_of_sound: float = setting(float, 343.0, "In m/s.", within=(1, 3e8), live=True)
    temperature: float | None = setting(
        float, None, "Of the air (°C), in place of speed_of_sound.", within=(-80, 100), live=True
    )
    array: ArraySettings = field(default_factory=ArraySettings)
    input: InputSettings = field(default_factory=InputSettings)
    window: WindowSettings = field(default_factory=WindowSettings)
    camera: CameraSettings = field(default_factory=CameraSettings)
    detector: DetectorSettings = field(default_factory=DetectorSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    solver: SolverSettings = field(default_factory=SolverSettings)
    range: RangeSettings = field(default_factory=RangeSettings)
    pairing: PairingSettings = field(default_factory=PairingSettings)
    tracking: TrackingSettings = field(default_factory=TrackingSettings)
    output: OutputSettings = field(default_factory=OutputSettings)

    @property
    def speed(self) -> float:
        """The speed of sound in force."""
        if self.temperature is None:
            return self.speed_of_sound
        return 331.3 * math.sqrt(1 + self.temperature / 273.15)

    @property
    def grid(self) -> Grid:
        return Grid(self.search.lower, self.search.upper, self.search.step)

    @property
    def known_heights(self) -> dict[str, float]:
        """`range.sizes`, by label."""
        height = Spec(float, 0.0, "", within=(1e-3, 1e3))
        heights = {}
        for entry in self.range.sizes:
            label, _, value = entry.rpartition("=")
            if not label.strip():
                raise InputError(f"range.sizes needs entries like person=1.7, not {entry!r}")
            heights[label.strip()] = height.parse(f"the height of {label} in range.sizes", value)
        return heights

    def get(self, key: str) -> Any:
        """The value of a dotted key."""
        return attrgetter(key)(self)

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """A copy with these dotted keys changed. Every value from a user comes through here."""
        result = self
        for key, value in values.items():
            if key not in SPECS:
                raise InputError(unknown_key(key, list(SPECS)))
            section, _, name = key.rpartition(".")
            change = {name: SPECS[key].parse(key, value)}
            if section:
                change = {section: replace(getattr(result, section), **change)}
            result = replace(result, **change)
        result._check_together()
        return result

    def _check_together(self) -> None:
        if self.band[0] >= self.band[1]:
            raise InputError(f"band must be [low, high], not {list(self.band)}")
        if self.temperature is not None and self.speed_of_sound != Settings.speed_of_sound:
            raise InputError("give speed_of_sound or temperature, not both")
        boxes = self.search.exclude
        if any(boxes[i] >= boxes[i + 3] for i in range(len(boxes)) if i % 6 < 3):
            raise InputError("each box of search.exclude needs its low corner, then its high one")
        _ = self.grid, self.known_heights  # each checks its own settings


def unknown_key(key: str, known: list[str]) -> str:
    """The message for a key that is not among `known`, with a suggestion if one is near."""
    near = difflib.get_close_matches(key.lower(), known, n=1) or [
        name for name in known if name.endswith(f".{key.lower()}")
    ]
    return f"unknown setting {key!r}" + (f": did you mean {near[0]!r}?" if near else "")


def _specs(section: Any, prefix: str = "") -> Iterator[tuple[str, Spec]]:
    for item in fields(section):
        if "spec" in item.metadata:
            yield prefix + item.name, item.metadata["spec"]
        else:
            yield from _specs(getattr(section, item.name), f"{item.name}.")


SPECS = dict(_specs(Settings()))
