"""Metres from relative inverse depth, whose scale and shift are new in every image."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.vision.detections import DepthImage, Detection, View

LEAST_SIGMA = 0.1  # relative: a network's error that no scale and shift take away
_FARTHEST = 0.1  # the nearness given to the farthest pixel, where the nearest has 1.1
_ASTRAY = 0.02  # of the image's width: how much larger than its box a source's place may be
_MOST_POINTS = 200
_POINTS_COUNT_AS = 10  # a network errs by whole regions, so more points than this add nothing
_OUTLIER = 2.0  # standard deviations
_ADVICE = "range.depth_relative is for an image whose values grow as things come nearer"


class Anchor(NamedTuple):
    """A place in the image whose depth is known."""

    stand_in: float  # what the relative image gives as its depth
    metres: float
    error: float  # relative


class Scale(NamedTuple):
    """1 / metres = line @ (1 / stand_in - _FARTHEST, 1)."""

    line: Array
    covariance: Array
    sigma: float

    def depth(self, stand_in: float) -> tuple[float, float]:
        """In metres, with its relative error."""
        terms = np.array([1 / stand_in - _FARTHEST, 1])
        inverse = max(float(self.line @ terms), 1e-9)
        return 1 / inverse, math.hypot(
            self.sigma, math.sqrt(terms @ self.covariance @ terms) / inverse
        )


def relative_image(stamp: int, values: Array, frame_id: str = "") -> DepthImage:
    """With stand-in depths that are positive, and whose inverse is linear in the true one."""
    with np.errstate(all="ignore"):
        nearness = values.astype(np.float32)
        nearness[~(np.abs(nearness) < 1e30)] = np.nan
        sample = nearness.ravel()[:: max(1, nearness.size // 5000) | 1]
        sample = sample[np.isfinite(sample)]
        low, high = np.quantile(sample, [0.01, 0.99]) if sample.size else (0, 0)
        nearness = (nearness - np.float32(low)) / np.float32(high - low if high > low else np.nan)
        stand_ins = 1 / (nearness.clip(0, 1e3) + np.float32(_FARTHEST))
    return DepthImage(stamp, stand_ins, frame_id, relative=True)


def cloud_anchors(view: View, depth: DepthImage) -> list[Anchor]:
    """A spread of the view's points that are in the picture."""
    anchors = []
    for cloud in view.clouds:
        points = cloud.points[:: max(1, len(cloud.points) // (20 * _MOST_POINTS))].astype(float)
        places = (view.camera.project(points) + 0.5) / view.camera.size
        seen = ((places >= 0) & (places < 1)).all(axis=1) & (points @ view.camera.axis > 0)
        columns, rows = (places[seen] * depth.metres.shape[::-1]).astype(int).T
        pairs = np.column_stack([depth.metres[rows, columns], points[seen] @ view.camera.axis])
        pairs = pairs[np.isfinite(pairs[:, 0])]
        anchors += [Anchor(a, b, 0.0) for a, b in pairs[:: 1 + len(pairs) // _MOST_POINTS].tolist()]
    return anchors


def heard_depth(view: View, detection: Detection) -> tuple[float, float] | None:
    """The depth and its relative error, if exactly one source of known range is in this box."""
    found = []
    for position, covariance in view.heard:
        point, axis = view.pose.inverse().apply(position), view.camera.axis
        gap = np.abs(view.camera.project(point)[0] - detection.centre)
        depth, along = float(point @ axis), view.pose.rotate(axis)
        if depth > 0 and (gap <= np.add(detection.size, _ASTRAY * view.camera.width) / 2).all():
            found.append((depth, math.sqrt(along @ covariance @ along) / depth))
    return found[0] if len(found) == 1 else None


def fitted_scale(objects: Sequence[Anchor], points: Sequence[Anchor], sigma: float) -> Scale:
    """The scale and shift that the anchors give. One fixes the depths near its own, and no others.

    Raises:
        InputError: if there are none, or they contradict the image.
    """
    from scipy.optimize import least_squares  # spares the detector node its import

    anchors = np.array([*objects, *points]).reshape(-1, 3)
    if not len(anchors):
        raise InputError(
            "the depth image is relative, and nothing in it has a known range to fix its scale: "
            "give range.sizes, range.ground_height, a cloud, a scan or tracked objects"
        )
    stand_ins, metres, errors = anchors.T
    rows = np.column_stack([1 / stand_ins - _FARTHEST, np.ones(len(anchors))])
    scales = metres / np.hypot(errors, sigma)
    shares = np.ones(len(anchors))
    shares[len(objects) :] = min(1, _POINTS_COUNT_AS / max(len(points), 1))
    # The farthest pixel lies anywhere between the farthest anchor and infinity.
    limit = 1 / metres.max()
    prior = np.array([[0, math.sqrt(12) / limit], [1e-3 * metres.min(), 0]])

    def misses(line: Array) -> Array:
        return (rows @ line - 1 / metres) * scales

    start = np.median((1 / metres - limit / 2) / rows[:, 0].clip(1e-3)), limit / 2
    robust = least_squares(misses, start, loss="cauchy", f_scale=_OUTLIER, max_nfev=30).x
    kept = np.abs(misses(robust)) < 1.5 * _OUTLIER
    weights = (scales * np.sqrt(shares))[kept]
    design = np.vstack([rows[kept] * weights[:, None], prior])
    covariance = np.linalg.inv(design.T @ design)
    line = covariance @ design.T @ [*(weights / metres[kept]), math.sqrt(3), 0]
    if line[0] <= 0 or shares[kept].sum() <= 0.5 * shares.sum():
        raise InputError(f"the relative depth image contradicts the known ranges in it: {_ADVICE}")
    return Scale(line, covariance, sigma)
