"""Where one camera saw the carried source, and what its look says of its range."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection

USUAL_RANGE = 2.0  # m
NO_CUE = 0.6  # the scatter of log ranges in a room
_GAP = 0.6  # the source's way is not known across a longer gap between images (s)
_FIXED = np.radians(1.5)  # what stays this near to one place for most of the time is not carried
_MOUTH = 0.4  # below the top of the head, in widths of the shoulders
_MOUTH_SIGMA = 0.04  # m
# Relative errors of a range from one look: corners are exact, and a box grows as its object turns.
_BY_CORNERS, _BY_BOX = 0.015, 0.08
_RULER = 0.015  # the relative error of a marker's stated size


@dataclass(frozen=True)
class Glimpse:
    """One detection."""

    time: float
    detection: Detection
    distance: float = 0.0  # by depth or the ground; 0 if unknown


@dataclass(frozen=True, eq=False)
class Looks:
    """N looks at the source, in the optical frame."""

    directions: Array  # (N, 3)
    axes: Array  # (N, 2, 3) along which the sound may lie beside that, as angles
    ranges: Array  # (N,) logarithms, right but for a common scale; NaN if unknown
    thinness: Array  # (N,) 1 over the size in pixels, for a detector whose boxes are too wide

    def __getitem__(self, rows: Array) -> Looks:
        return Looks(*(values[rows] for values in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Sightings:
    label: str
    times: Array
    looks: Looks
    cue: str  # what gives the range, in words; "" if nothing does
    range_sigma: float  # relative, of one look
    scale_sigma: float  # and of all together
    offset_sigma: float  # of the sound's place in the object, in `axes`
    height_sigma: float  # of that place, where the walk cannot tell it from the camera's (m)

    @property
    def gap(self) -> float:
        """The longest time between two images that lose nothing between them."""
        return max(_GAP, 2.5 * float(np.median(np.diff(self.times))))

    def at(self, times: Array) -> tuple[Looks, Array]:
        """The looks at these times, and whether each is known."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        span = self.times[after] - self.times[after - 1]
        share = (times - self.times[after - 1]) / span
        known = (span <= self.gap) & (share >= 0) & (share <= 1)

        def between(values: Array) -> Array:
            first, second = values[after - 1].T, values[after].T
            return (first + share.clip(0, 1) * (second - first)).T

        return _unit(Looks(*map(between, vars(self.looks).values()))), known

    def during(self, spans: Array) -> Looks:
        """The mean look in each of (N, 2) spans of time."""
        times = np.linspace(spans[:, 0], spans[:, 1], 21, axis=1)
        looks = vars(self.at(times.ravel())[0]).values()
        return _unit(Looks(*(a.reshape(*times.shape, *a.shape[1:]).mean(axis=1) for a in looks)))


def carried(glimpses: Sequence[Glimpse], camera: Camera, settings: Settings) -> Sightings:
    """The object that moves about. A marker is preferred to whoever carries it."""
    if not glimpses:
        raise InputError(
            f"the {settings.detector.backend} detector found nothing: show the marker to the "
            "camera, or for a person who talks set detector.backend"
        )
    labels: dict[str, list[Glimpse]] = defaultdict(list)
    for glimpse in glimpses:
        labels[glimpse.detection.label or ""].append(glimpse)
    moving = {label: _moving(group, camera) for label, group in labels.items()}
    most = max(map(len, moving.values()))
    if most < 3:
        raise InputError(
            "too few stops: no one object is seen to move about. Carry one source to twenty "
            "places all over the picture, with no other of its kind in view"
        )
    label = max(moving, key=lambda name: len(moving[name]) * (3 if _is_marker(name) else 1))
    return _measured(label, moving[label], camera, settings)


def _is_marker(label: str) -> bool:
    return label.casefold().startswith(("marker", "aruco", "tag"))


def _moving(glimpses: list[Glimpse], camera: Camera) -> list[Glimpse]:
    """In order of time, without objects that stay put, and without images that leave a choice."""
    times = np.array([one.time for one in glimpses])
    directions = camera.directions([one.detection.centre for one in glimpses])
    images = len(np.unique(times))
    if len(times) > 1.2 * images or np.ptp(directions, axis=0).max() < _FIXED:
        company = cKDTree(directions).query_ball_point(directions, _FIXED, return_length=True)
        rows = np.flatnonzero(company < 0.6 * images)
    else:
        rows = np.arange(len(times))
    _, firsts, counts = np.unique(times[rows], return_index=True, return_counts=True)
    return [glimpses[row] for row in rows[firsts[counts == 1]]]


def _measured(label: str, glimpses: list[Glimpse], camera: Camera, settings: Settings) -> Sightings:
    found = [one.detection for one in glimpses]
    centres, sizes = np.array([(one.centre, one.size) for one in found], float).swapaxes(0, 1)

    def across(first: Array, second: Array) -> Array:
        return np.nan_to_num(camera.directions(second) - camera.directions(first))

    half = sizes * [0, 0.5]
    tall, axes, offset_sigma = (
        across(centres - half, centres + half),
        np.zeros((len(found), 2, 3)),
        0.0,
    )
    whole = (centres - half > 2)[:, 1] & (centres + half < camera.height - 3)[:, 1]
    # An upright object looks shorter from above or below.
    spans = np.where(whole, np.linalg.norm(tall, axis=1), 0)
    spans /= np.sqrt((1 - camera.directions(centres)[:, 1] ** 2).clip(0.1))
    range_sigma, height_sigma = _BY_BOX, 0.0
    if all(one.corners for one in found):
        a, b, c, d = np.array([one.corners for one in found]).swapaxes(0, 1)
        axes = np.stack([across(a, b) + across(d, c), across(a, d) + across(b, c)], axis=1) / 2
        spans = np.linalg.svd(axes, compute_uv=False)[:, 0]  # which no tilt shortens
        range_sigma = _BY_CORNERS
        # Unless the marker is turned, a loudspeaker beside it is the same as a camera moved.
        turned = np.linalg.norm((axes[:, 0] / spans[:, None]).mean(axis=0)) < 0.7
        offset_sigma = 2.0 if turned else 0.0
    elif label.casefold() == "person" and sizes.all():
        top = centres - half
        centres = top + np.minimum(half, _MOUTH * sizes[:, :1] * [0, 1])
        height_sigma = _MOUTH_SIGMA

    distances = np.array([one.distance for one in glimpses])
    heights = {name.casefold(): metres for name, metres in settings.known_heights.items()}
    sized = (spans > 0) & (sizes[:, 1] >= 4)
    ranges = np.log(np.divide(1, spans, out=np.full(len(spans), np.nan), where=sized))
    thinness = 1 / sizes[:, 1].clip(4)
    if (distances > 0).mean() > 0.5:
        ranges, thinness = np.log(np.where(distances > 0, distances, np.nan)), 0 * thinness
        cue, range_sigma = "the depth image", settings.range.depth_sigma
        scale_sigma = range_sigma
    elif sized.mean() < 0.3 or np.ptp(sizes[:, 1]) == 0:  # some detectors give one size to all
        ranges, thinness = np.full(len(spans), np.log(USUAL_RANGE)), 0 * thinness
        cue, range_sigma, scale_sigma = "", NO_CUE, NO_CUE
    elif label.casefold() in heights:
        ranges += np.log(heights[label.casefold()])
        cue, scale_sigma = "its size", _RULER if _is_marker(label) else settings.range.size_sigma
    else:
        ranges += np.log(USUAL_RANGE) - np.nanmedian(ranges)
        cue, scale_sigma = "the changes of its size", NO_CUE
    looks = Looks(camera.directions(centres), axes, ranges, thinness)
    times = np.array([one.time for one in glimpses])
    return Sightings(label, times, looks, cue, range_sigma, scale_sigma, offset_sigma, height_sigma)


def _unit(looks: Looks) -> Looks:
    lengths = np.linalg.norm(looks.directions, axis=1, keepdims=True)
    return replace(looks, directions=looks.directions / lengths)
