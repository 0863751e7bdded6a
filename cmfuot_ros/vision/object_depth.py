"""An object's depth, from an aligned depth image that has holes and shows other things too."""

from __future__ import annotations

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detections import DepthImage, Detection

# In a box's half sides: where its inside ends, and where its surroundings begin and end.
INSIDE, AROUND, REACH = 0.8, 1.1, 1.5
_LATTICE = np.stack(np.meshgrid(*2 * [np.linspace(-REACH, REACH, 37)]), axis=-1).reshape(-1, 2)
_INSIDE = np.abs(_LATTICE).max(axis=1) < INSIDE
_AROUND = np.abs(_LATTICE).max(axis=1) > AROUND
_LEAST_HALF_SIDE = 3.0  # a bare pixel is given a small box (px)


def depth_fault(depth: DepthImage, camera: Camera) -> str | None:
    """Why this depth image cannot be used, if it cannot."""
    height, width = depth.metres.shape
    # A resized image keeps its shape, to 2% and the rounding of each side.
    stretch = width * camera.height / max(height * camera.width, 1)
    if not height or abs(stretch - 1) > 0.02 + 1 / max(min(width, height), 1):
        return (
            f"the depth image is {width} x {height}, another shape than the camera's "
            f"{camera.width} x {camera.height}: use depth that is aligned with the colour image, "
            "or give its own calibration"
        )
    stride = max(1, width // 64)
    values = depth.metres[::stride, ::stride]
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size or depth.relative:
        return None
    near, middle, far = np.quantile(values.astype(float), [0.1, 0.5, 0.9])
    if far < 0.1 or near > 100:
        return (
            f"the depth image puts the scene {middle:.3g} m away, so its unit must be wrong: "
            f"a value of 1 was taken for {depth.unit:g} m. Set range.depth_unit, unless 16-bit "
            "depth is in millimetres and floating-point depth in metres. For a network's inverse "
            "depth, set range.depth_relative"
        )
    return None


def object_depth(
    depth: DepthImage, camera: Camera, detection: Detection, sigma: float
) -> tuple[float, float] | None:
    """The object's depth along the optical axis and its relative error, or None if in doubt.

    The object is the layer of depth that is common inside its box and rare around it. A wall
    behind it and a table in front of it both go on outside the box.
    """
    half = np.maximum(np.array(detection.size) / 2, _LEAST_HALF_SIDE)
    logs = _log_depths(depth.metres, (detection.centre + _LATTICE * half + 0.5) / camera.size)
    inside, around = (logs[part][np.isfinite(logs[part])] for part in (_INSIDE, _AROUND))
    filled = len(inside) / _INSIDE.sum()
    layer = object_layer(inside, around, sigma, filled) if filled >= 0.05 else None
    if layer is None:
        return None
    return float(np.exp(np.median(layer))), float(np.hypot(sigma, layer.std()))


def object_layer(inside: Array, around: Array, sigma: float, filled: float) -> Array | None:
    """Those of a box's log depths that are its object's. They cover the share `filled` of it."""
    thickness = max(0.1, 2 * sigma)
    layers = np.quantile(inside, np.linspace(0.02, 0.98, 25), method="nearest")

    def shares(values: Array) -> Array:
        return (np.abs(values - layers[:, None]) < thickness).sum(axis=1) / max(len(values), 1)

    contrast = shares(inside) * (1 - shares(around)) ** 2
    best = contrast.argmax()
    rivals = contrast[np.abs(layers - layers[best]) > 2 * thickness]
    stands_out = contrast[best] >= 0.2 and not (rivals > 0.6 * contrast[best]).any()
    # What is flush with a wall does not stand out, but then the box shows nothing else.
    if not stands_out:
        best = shares(inside).argmax()
        if shares(inside)[best] < 0.95 or filled < 0.7:
            return None
    return inside[np.abs(inside - layers[best]) < 1.5 * thickness]


def _log_depths(metres: Array, places: Array) -> Array:
    """The log of the depth at (n, 2) fractions of the image's sides; not finite where unknown."""
    within = ((places >= 0) & (places < 1)).all(axis=1)
    columns, rows = (places[within] * metres.shape[::-1]).astype(int).T
    logs = np.full(len(places), np.nan)
    with np.errstate(all="ignore"):
        logs[within] = np.log(metres[rows, columns])
    return logs
