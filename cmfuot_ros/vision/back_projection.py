"""From detections to lines of sight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cmfuot_ros.base.arrays import Array, median
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.settings import Settings
from cmfuot_ros.settings.limits import check_limit
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import Detection, View
from cmfuot_ros.vision.range_cues import measure_ranges
from cmfuot_ros.vision.rays import Rays

_SIDES = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_LEAST_CONFIDENCE = 0.05  # some detectors leave their scores at 0


def usable(
    detections: Sequence[Detection], camera: Camera, settings: Settings
) -> tuple[tuple[Detection, ...], list[Finding]]:
    """The detections in the camera's own pixels, without those that cannot become a ray."""
    check_limit("detections", len(detections))
    options = settings.camera
    with np.errstate(all="ignore"):
        centres, sizes = _boxes(detections) * options.box_scale
        centres += options.box_offset
    scores = np.array([detection.confidence for detection in detections])
    valid = np.isfinite(np.column_stack([centres, sizes, scores])).all(axis=1)
    valid &= (sizes >= 0).all(axis=1)
    inside = ((centres >= -1) & (centres <= camera.size)).all(axis=1)
    inside &= (sizes <= 4 * max(camera.size)).all(axis=1)
    shares = (np.column_stack([centres, sizes]) <= 1).all(axis=1)
    reached = np.isfinite(around_boxes(camera, centres, sizes)[:, 1:5]).all(axis=(1, 2))
    image = f"{camera.width} x {camera.height}"
    faults = {
        "a box with NaN, infinity or a negative size": ~valid,
        f"outside the {image} image; if the detector sees a resized or cropped image, set "
        "camera.box_scale and camera.box_offset": ~inside,
        "within one pixel of the image's corner; if boxes are given as shares of the image, set "
        f"camera.box_scale to [{camera.width}, {camera.height}]": shares,
        "beyond the reach of the lens model; calibrate with views that fill the corners": ~reached,
    }
    keep = np.ones(len(detections), bool)
    reasons = []
    for reason, faulty in faults.items():
        if (dropped := faulty & keep).any():
            x, y = centres[dropped.argmax()]
            reasons.append(
                f"{dropped.sum()} of {len(keep)} detections cannot be used, such as "
                f"({x:g}, {y:g}): {reason}"
            )
        keep &= ~faulty
    (across, down), (left, top) = options.box_scale, options.box_offset
    kept = tuple(
        replace(
            detections[i],
            centre=tuple(centres[i].tolist()),
            size=tuple(sizes[i].tolist()),
            corners=tuple((x * across + left, y * down + top) for x, y in detections[i].corners),
        )
        for i in np.flatnonzero(keep).tolist()
    )
    return kept, [Finding("boxes", "warning", ". ".join(reasons))] if reasons else []


def size_fault(size: tuple[int, int], camera: Camera, settings: Settings) -> str | None:
    """Why boxes from an image of this size are not in the camera's pixels, if they are not."""
    scale, offset = np.array(settings.camera.box_scale), np.array(settings.camera.box_offset)
    # Whoever maps the boxes has said which pixels they are in, whatever image is published.
    if size == camera.size or (scale != 1).any() or offset.any():
        return None
    across, down = np.divide(camera.size, size)
    return (
        f"the image is {size[0]} x {size[1]}, but the calibration is for {camera.width} x "
        f"{camera.height}, so what is detected in it is misplaced. Calibrate at the image's size; "
        f"or, if it was only resized, set camera.box_scale to [{across:g}, {down:g}]"
    )


def rays_from_views(views: Sequence[View], settings: Settings) -> tuple[Rays, list[Finding]]:
    """One ray for each detection, view after view, in the search frame."""
    findings = []
    parts = []
    for view in views:
        if not view.detections:
            continue
        centres, sizes = _boxes(view.detections)
        around = around_boxes(view.camera, centres, sizes)
        directions, (per_pixel, half_sides) = around[:, 0], _spans(around, sizes)
        ranges, range_sigmas, faults = measure_ranges(view, directions, half_sides, settings)
        findings += faults
        parts.append(
            (
                np.tile(view.pose.translation, (len(centres), 1)),
                view.pose.rotate(directions),
                per_pixel
                * np.hypot(settings.camera.pixel_sigma, view.camera.pixel_errors(centres)),
                view.pose.rotate(half_sides),
                np.array([detection.confidence for detection in view.detections]),
                ranges,
                range_sigmas,
            )
        )
    if not parts:
        return Rays([], [], []), findings
    origins, directions, sigmas, half_sides, scores, ranges, range_sigmas = (
        np.concatenate(column) for column in zip(*parts, strict=True)
    )
    half_angles = np.linalg.norm(half_sides, axis=2)
    # A range is that of the object's front, and the sound may come from anywhere in a body that
    # is taken to be as deep as its box's shorter side.
    body = settings.camera.box_spread * ranges * half_angles.min(axis=1)
    return Rays(
        origins,
        directions,
        sigmas,
        weights=scores.clip(_LEAST_CONFIDENCE, 1) * _prominence(half_angles),
        extents=settings.camera.box_spread * half_sides,
        ranges=ranges,
        range_sigmas=np.hypot(range_sigmas, body),
    ), findings


def _boxes(detections: Sequence[Detection]) -> Array:
    """The (N, 2) centres and the (N, 2) sizes."""
    boxes = np.array([(one.centre, one.size) for one in detections], dtype=float)
    return boxes.reshape(-1, 2, 2).swapaxes(0, 1)


def around_boxes(camera: Camera, centres: Array, sizes: Array) -> Array:
    """(N, 9, 3) directions: of each centre; a pixel right of, below, left of and above it; and at
    the box's sides, in that order."""
    with np.errstate(all="ignore"):
        pixels = np.repeat(centres[:, None], 9, axis=1)
        pixels[:, 1:5] += _SIDES
        pixels[:, 5:] += _SIDES * sizes[:, None] / 2
    return _directions(camera, pixels.tobytes())


@lru_cache(maxsize=8)  # the check, the rays and the tracker all ask for the same boxes
def _directions(camera: Camera, pixels: bytes) -> Array:
    directions = camera.directions(np.frombuffer(pixels)).reshape(-1, 9, 3)
    directions.flags.writeable = False
    return directions


def _spans(around: Array, sizes: Array) -> tuple[Array, Array]:
    """The angle that a pixel spans at each centre, and the (N, 2, 3) half sides of each box."""
    directions, near, sides = around[:, 0], around[:, 1:5], around[:, 5:]
    steps = (near[:, :2] - near[:, 2:]) / 2
    steps -= directions[:, None] * (steps @ directions[:, :, None])
    per_pixel = np.linalg.norm(steps, axis=2)
    chords = np.linalg.norm(sides - directions[:, None], axis=2)
    # Off the axis, a box's two halves span different angles, and the wider one must be covered.
    angles = 2 * np.arcsin(np.fmax(chords[:, :2], chords[:, 2:]).clip(max=2) / 2)
    angles = np.where(np.isnan(angles), per_pixel * sizes / 2, angles)
    return np.sqrt((per_pixel**2).mean(axis=1)), steps * (angles / per_pixel)[..., None]


def _prominence(half_angles: Array) -> Array:
    """From 1/2 to 2: what looks larger than the rest is nearer or bigger, so likelier heard."""
    sizes = np.sqrt(half_angles.prod(axis=1))
    boxed = sizes > 0
    if not boxed.any():
        return np.ones(len(sizes))
    return np.where(boxed, np.sqrt(sizes / median(sizes[boxed])).clip(0.5, 2), 1.0)
