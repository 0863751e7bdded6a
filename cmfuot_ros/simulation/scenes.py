"""Scenes with known sources, as the pipeline takes them, and harder forms of the standard one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.acoustics.recording import window_of_samples
from cmfuot_ros.acoustics.windows import Window
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.fusion.frames import SoundSource
from cmfuot_ros.pipeline.frame import locate_frame
from cmfuot_ros.settings import Settings
from cmfuot_ros.simulation import standard
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, View

_FOCAL = Settings().camera.pixel_sigma / standard.RAY_SIGMA
_CAMERA = Camera(2001, 2001, [_FOCAL, 0, 1000, 0, _FOCAL, 1000, 0, 0, 1])


@dataclass(frozen=True, eq=False)
class KnownScene:
    """One window, what was seen of it, and where its sources truly are."""

    window: Window
    views: tuple[View, ...]
    settings: Settings
    truth: Array

    def locate(self) -> tuple[SoundSource, ...]:
        return locate_frame(self.window, self.views, self.settings)[0].sources


def settings_for(
    lower: ArrayLike, upper: ArrayLike, step: float, band: tuple[float, float]
) -> Settings:
    """The default settings, with this volume and band."""
    corners = np.asarray(lower).tolist(), np.asarray(upper).tolist()
    keys = "search.lower", "search.upper", "search.step", "band"
    return Settings().updated(dict(zip(keys, (*corners, step, list(band)), strict=True)))


STANDARD_SETTINGS = settings_for(
    standard.GRID.lower, standard.GRID.upper, standard.GRID.step, (2000, 6000)
)


def virtual_view(rng: np.random.Generator, position: ArrayLike, objects: Array) -> View:
    """A camera that looks at `objects`, and detects each as a pixel good to about 3 mrad."""
    pose = Pose.look_at(position, objects.mean(axis=0))
    pixels = _CAMERA.project(pose.inverse().apply(objects))
    pixels += rng.normal(0, _FOCAL * standard.RAY_SIGMA, pixels.shape)
    return View(_CAMERA, pose, tuple(Detection((x, y)) for x, y in pixels.tolist()))


def window_of(covariance: Covariance, mics: Array) -> Window:
    """A covariance that was drawn or measured, with no audio behind it."""
    weights = np.ones(len(covariance.frequencies))
    return Window(0, "map", 0.0, mics, np.arange(len(mics)), covariance, weights, False)


def heard(samples: Array, rate: int, mics: Array, settings: Settings) -> Window:
    """One window over these (n, K) samples."""
    return window_of_samples(samples, rate, mics, settings)[0]


def standard_scene(
    rng: np.random.Generator,
    sources: Array,
    objects: Array | None = None,
    powers: ArrayLike | None = None,
    gain: float = 1.0,
) -> KnownScene:
    """These sources at 10 dB, with the camera detecting `objects`: by default, the sources."""
    drawn = standard.draw_covariance(
        rng, sources, powers=None if powers is None else np.asarray(powers)
    )
    covariance = Covariance(gain * drawn.matrices, drawn.frequencies, drawn.snapshots)
    objects = sources if objects is None else objects
    views = (virtual_view(rng, standard.CAMERA, objects),) if len(objects) else ()
    return KnownScene(window_of(covariance, standard.MICS), views, STANDARD_SETTINGS, sources)


def _silent_objects(rng: np.random.Generator, sources: Array) -> KnownScene:
    silent = rng.uniform(standard.GRID.lower, standard.GRID.upper, (4, 3))
    return standard_scene(rng, sources, rng.permutation(np.concatenate([sources, silent])))


def _one_hidden(rng: np.random.Generator, sources: Array) -> KnownScene:
    return standard_scene(rng, sources, np.delete(sources, rng.integers(4), axis=0))


def _noise_only(rng: np.random.Generator, sources: Array) -> KnownScene:
    noise = standard.draw_covariance(rng, sources, snr_db=-300)
    window = window_of(noise, standard.MICS)
    return replace(standard_scene(rng, sources), window=window, truth=np.zeros((0, 3)))


def _behind(source: Array, viewpoint: Array, distance: float) -> Array:
    return source + distance * (source - viewpoint) / np.linalg.norm(source - viewpoint)


def _in_line_with_array(rng: np.random.Generator, sources: Array) -> KnownScene:
    sources[0] = _behind(sources[1], standard.MICS.mean(axis=0), 0.8)
    return standard_scene(rng, sources)


def _in_line_with_camera(rng: np.random.Generator, sources: Array) -> KnownScene:
    sources[0] = _behind(sources[1], standard.CAMERA, 0.6)
    return standard_scene(rng, sources, sources[1:])


def _camera_turned(rng: np.random.Generator, sources: Array) -> KnownScene:
    scene = standard_scene(rng, sources)
    pose, around = scene.views[0].pose, rng.uniform(0, 2 * np.pi)
    half = np.radians(1.0) / 2
    turn = [np.sin(half) * np.cos(around), np.sin(half) * np.sin(around), 0, np.cos(half)]
    stated = pose @ Pose.from_quaternion(np.zeros(3), turn)
    return replace(scene, views=(replace(scene.views[0], pose=stated),))


def _one_weaker(rng: np.random.Generator, sources: Array) -> KnownScene:
    return standard_scene(rng, sources, powers=rng.permutation([1, 1, 1, 0.1]))


HARD_SCENES: dict[str, Callable[[np.random.Generator, Array], KnownScene]] = {
    "four silent objects besides": _silent_objects,
    "one source hidden": _one_hidden,
    "no detections": lambda rng, sources: standard_scene(rng, sources, sources[:0]),
    "noise only": _noise_only,
    "two in line with the array, 0.8 m apart": _in_line_with_array,
    "two in line with the camera, one detection": _in_line_with_camera,
    "camera turned 1°": _camera_turned,
    "one source 10 dB weaker": _one_weaker,
    "covariance times 1e-14": lambda rng, sources: standard_scene(rng, sources, gain=1e-14),
    "covariance times 1e12": lambda rng, sources: standard_scene(rng, sources, gain=1e12),
}


def hard_scene(name: str, seed: int) -> KnownScene:
    """One of `HARD_SCENES`, with its sources moved at random."""
    rng = np.random.default_rng([seed, list(HARD_SCENES).index(name)])
    return HARD_SCENES[name](rng, standard.moved_sources(rng))
