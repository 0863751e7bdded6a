"""How far away a detection is: by depth, a cloud, a 3D box, its known height or the ground."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.clouds import cloud_range, scan_range
from cmfuot_ros.vision.detections import DepthImage, Detection, View
from cmfuot_ros.vision.object_depth import depth_fault, object_depth
from cmfuot_ros.vision.rays import box_crossings
from cmfuot_ros.vision.relative_depth import (
    LEAST_SIGMA,
    Anchor,
    cloud_anchors,
    fitted_scale,
    heard_depth,
)

_WORST_ERROR = 0.3  # a range with a larger relative error is no longer Gaussian, and is dropped
_TILT_SIGMA = math.radians(0.5)  # of the camera against the ground, as a vehicle pitches
_EDGE_SIGMA = 0.02  # of a box's edge, as a share of its height
_DEPTH, _HEIGHT, _GROUND = "the depth image", "its known height", "the ground"
_CLOUD, _SCAN, _RELATIVE = "the cloud", "the scan", "the relative depth image"
_SETTINGS = {
    _DEPTH: "range.depth_unit",
    _HEIGHT: "range.sizes",
    _GROUND: "range.ground_height",
    _CLOUD: "the cloud's pose in TF",
    _SCAN: "the scanner's pose in TF",
    _RELATIVE: "range.depth_relative",
}


@dataclass(frozen=True)
class _Estimate:
    way: str
    metres: float  # along the ray through the box's centre
    error: float  # relative


def measure_ranges(
    view: View, directions: Array, half_sides: Array, settings: Settings
) -> tuple[Array, Array, list[Finding]]:
    """Each detection's range and its standard deviation, both 0 where there is none.

    `directions` and `half_sides` (N, 2, 3) are the boxes', in the optical frame.
    """
    faults = {}
    depth = view.depth and view.depth.in_unit(settings.range.depth_unit)
    if depth is not None and (fault := depth_fault(depth, view.camera)):
        faults["depth"], depth = fault, None
    metric = None if depth is None or depth.relative else depth
    by_box = bool(settings.range.sizes) or settings.range.ground_height is not None
    by_box &= not all(detection.distance for detection in view.detections)
    if by_box and not _upright(view):
        by_box = False
        faults["range"] = (
            "range from known heights or the ground needs a search frame with z up, and a "
            "camera that is upright in it and pitched by less than 60°"
        )
    ground = settings.range.ground_height
    if by_box and ground is not None and view.pose.translation[2] <= ground:
        faults["range"] = (
            f"the camera, at z = {view.pose.translation[2]:.2f} m, is not above the ground: "
            f"check range.ground_height, which is {ground:g}"
        )

    ranges, sigmas = np.zeros((2, len(view.detections)))
    measured = []
    for index, (detection, direction) in enumerate(zip(view.detections, directions, strict=True)):
        if detection.distance:  # a stack has made this of all its sensors
            ranges[index], sigmas[index] = detection.distance
            continue
        estimates = _from_box(view, detection, direction, settings) if by_box else []
        estimates += _from_clouds(view, detection, direction, half_sides[index], settings)
        cosine = direction @ view.camera.axis
        found = metric and object_depth(metric, view.camera, detection, settings.range.depth_sigma)
        if found and cosine > 0.1:
            estimates.append(_Estimate(_DEPTH, found[0] / cosine, found[1]))
        estimates = [one for one in estimates if one.error <= _WORST_ERROR]
        if any(_disagree(*pair) for pair in combinations(estimates, 2)):
            ways = ", ".join(f"{one.metres:.2f} m by {one.way}" for one in estimates)
            faults["range"] = (
                f"{detection.label or 'a detection'} gets no range, since its measures "
                f"disagree: {ways}. Check {' and '.join(_SETTINGS[one.way] for one in estimates)}"
            )
        elif estimates:
            weights = np.array([one.error**-2 for one in estimates])
            logs = np.log([one.metres for one in estimates])
            ranges[index] = np.exp(np.average(logs, weights=weights))
            sigmas[index] = ranges[index] / np.sqrt(weights.sum())
            measured += [(index, one) for one in estimates]
    if depth is not None and depth.relative:
        try:
            for index, one in _from_relative(view, depth, directions, ranges, sigmas, settings):
                ranges[index], sigmas[index] = one.metres, one.metres * one.error
                measured.append((index, one))
        except InputError as error:
            faults["depth"] = str(error)
    faults |= _outside_the_volume(view, directions, measured, settings)
    prefix = f"camera {view.name}: " if view.name else ""
    return ranges, sigmas, [Finding(key, "warning", prefix + text) for key, text in faults.items()]


def _from_clouds(
    view: View, detection: Detection, direction: Array, half_sides: Array, settings: Settings
) -> list[_Estimate]:
    estimates = []
    for cloud in view.clouds:
        if cloud.normal is None:
            way, found = _CLOUD, cloud_range(cloud, direction, half_sides)
        else:
            standing = map(str.casefold, settings.range.ground_classes)
            stands = (detection.label or "").casefold() in standing
            stands |= bool(_cut_sides(view, detection, settings)[3])
            way, found = _SCAN, scan_range(cloud, direction, half_sides, stands)
        estimates += [_Estimate(way, *found)] if found else []
    return estimates


def _from_relative(
    view: View,
    depth: DepthImage,
    directions: Array,
    ranges: Array,
    sigmas: Array,
    settings: Settings,
) -> list[tuple[int, _Estimate]]:
    """The ranges of the objects that have none, on the scale that the others give the image."""
    sigma = max(settings.range.depth_sigma, LEAST_SIGMA)
    cosines = directions @ view.camera.axis
    anchors, wanted = [], {}
    for index, detection in enumerate(view.detections):
        found = object_depth(depth, view.camera, detection, sigma)
        if not found or cosines[index] <= 0.1:
            continue
        if ranges[index]:
            known = ranges[index] * cosines[index], sigmas[index] / ranges[index]
            anchors.append(Anchor(found[0], *known))
        elif heard := heard_depth(view, detection):
            anchors.append(Anchor(found[0], *heard))
        else:
            wanted[index] = found[0]
    if not wanted:
        return []
    scale = fitted_scale(anchors, cloud_anchors(view, depth), sigma)
    depths = {index: scale.depth(stand_in) for index, stand_in in wanted.items()}
    return [
        (index, _Estimate(_RELATIVE, metres / cosines[index], error))
        for index, (metres, error) in depths.items()
        if error <= _WORST_ERROR
    ]


def _outside_the_volume(
    view: View, directions: Array, measured: list[tuple[int, _Estimate]], settings: Settings
) -> dict[str, str]:
    """Doubts about each cue that puts half or more of its objects outside the search volume.

    One passer-by beyond the volume is no fault, but a wrong unit or height moves every object.
    """
    search = settings.search
    enter, leave = box_crossings(
        search.lower, search.upper, view.pose.translation, view.pose.rotate(directions)
    )
    faults = {}
    for way, setting in _SETTINGS.items():
        crossing = [(i, one) for i, one in measured if one.way == way and leave[i] > enter[i]]
        outside = [
            (i, one)
            for i, one in crossing
            if abs(one.metres - np.clip(one.metres, enter[i], leave[i])) > one.error * one.metres
        ]
        if outside and 2 * len(outside) >= len(crossing):
            i, one = outside[0]
            faults["depth" if way == _DEPTH else "range"] = (
                f"{view.detections[i].label or 'a detection'} is {one.metres:.2f} m away by {way}, "
                f"outside the search volume, which spans {enter[i]:.2f} to {leave[i]:.2f} m in "
                f"that direction. If that is wrong, check {setting}; if it is right, and the "
                "object may sound, widen search.lower and search.upper"
            )
    return faults


def _disagree(one: _Estimate, other: _Estimate) -> bool:
    return abs(math.log(one.metres / other.metres)) > 3 * math.hypot(one.error, other.error)


def _upright(view: View) -> bool:
    right, down, _ = view.pose.rotation[2]  # how far each optical axis rises
    return bool(-down > 0.5 and abs(right) < 0.35 * -down)


def _from_box(
    view: View, detection: Detection, direction: Array, settings: Settings
) -> list[_Estimate]:
    """What the box's top and bottom say of an object that stands upright."""
    (x, y), (width, height) = detection.centre, detection.size
    left, top, right, bottom = _cut_sides(view, detection, settings)
    if height < 1 or left or right or bottom:
        return []
    ends = view.camera.directions([[x, y - height / 2], [x, y + height / 2]])
    head, foot, middle = np.arcsin(view.pose.rotate([*ends, direction])[:, 2].clip(-1, 1))
    if not head > foot:
        return []
    edge = (head - foot) * math.hypot(settings.camera.pixel_sigma / height, _EDGE_SIGMA)
    label = (detection.label or "").casefold()
    options = settings.range
    estimates = []

    heights = {name.casefold(): metres for name, metres in settings.known_heights.items()}
    if label in heights and not top:
        distance = heights[label] / (math.tan(head) - math.tan(foot))
        # Seen from above or below, the object's own thickness adds to the height of its box.
        slant = width / height * math.tan(middle)
        error = math.hypot(options.size_sigma, math.sqrt(2) * edge / (head - foot), slant)
        estimates.append(_Estimate(_HEIGHT, distance / math.cos(middle), error))

    stands = label in map(str.casefold, options.ground_classes) or not options.ground_classes
    if options.ground_height is not None and stands and foot < 0:
        above = view.pose.translation[2] - options.ground_height
        if above > 0:
            distance = above / math.tan(-foot)
            aim = math.hypot(edge, _TILT_SIGMA) / (math.sin(foot) * math.cos(foot))
            error = math.hypot(options.ground_sigma / above, aim)
            estimates.append(_Estimate(_GROUND, distance / math.cos(middle), error))
    return estimates


def _cut_sides(view: View, detection: Detection, settings: Settings) -> Array:
    """Whether the box reaches the left, top, right and bottom of what the detector saw."""
    size, half = np.array(view.camera.size), np.array(detection.size) / 2
    gaps = np.concatenate([detection.centre - half, size - 1 - half - detection.centre])
    margin = np.tile(np.maximum(0.01 * size, 2), 2)
    crop = np.tile(settings.camera.box_offset, 2)  # a network's crop is taken to be centred
    return (gaps < margin) | (np.abs(gaps - crop) < margin)
