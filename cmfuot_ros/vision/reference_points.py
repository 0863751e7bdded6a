"""A camera's aim, or all of an uncalibrated camera, from points whose pixels are known."""

from __future__ import annotations

import cv2
import numpy as np
from scipy.linalg import rq
from scipy.spatial.transform import Rotation

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.vision.camera import Camera

_MISMATCH = "check that each pixel belongs to its point, and the camera's position"


def aim_camera(camera: Camera, position: Array, pixels: Array, points: Array) -> Pose:
    """The pose in which a calibrated camera at `position` sees `points` nearest to `pixels`."""
    seen, wanted = camera.directions(pixels), _directions(position, points)
    if not np.isfinite(seen).all():
        raise InputError("a reference's pixel is beyond the reach of the lens model")
    if len(points) < 2 or min(np.linalg.svd(one)[1][1] for one in (seen, wanted)) < 0.02:
        raise InputError("a calibrated camera needs at least 2 references, well apart in the image")
    return Pose(Rotation.align_vectors(wanted, seen)[0].as_matrix(), position)


def fit_camera(
    size: tuple[int, int], position: Array, pixels: Array, points: Array
) -> tuple[Camera, Pose]:
    """The pinhole camera at `position` that sees `points` at `pixels`.

    Its rays are the paper's: from the camera through the point of the references' plane that a
    homography gives for a pixel. Here the references need not lie in one plane.
    """
    few = InputError(
        "with no calibration, a camera needs at least 4 references, no 3 of them in a line"
    )
    if len(points) < 4:
        raise few
    directions = _directions(position, points)
    ahead = np.linalg.svd(directions, full_matrices=False)[2][0]
    ahead *= np.sign(directions[0] @ ahead)
    turn = Rotation.align_vectors([[0, 0, 1]], [ahead])[0].as_matrix()
    local = directions @ turn.T
    if local[:, 2].min() < 0.05:
        raise InputError(f"the references do not all lie ahead of the camera: {_MISMATCH}")
    plane = local[:, :2] / local[:, 2:]
    if not (_spread_out(plane) and _spread_out(pixels)):
        raise few
    homography, _ = cv2.findHomography(plane, pixels)
    if homography is None:
        raise few
    matrix, rotation = rq(homography @ turn)
    signs = np.sign(np.diag(matrix))
    matrix, rotation = matrix * signs, signs[:, None] * rotation
    matrix /= matrix[2, 2]
    if np.linalg.det(rotation) < 0 or (directions @ rotation[2]).min() <= 0:
        raise InputError(f"the references show a mirrored or twisted image: {_MISMATCH}")
    (fx, skew, _), (_, fy, _), _ = matrix
    if not 0.67 < fx / fy < 1.5 or abs(skew) > 0.25 * fx:
        raise InputError(f"only a camera with warped pixels fits the references: {_MISMATCH}")
    return Camera(*size, matrix), Pose(rotation.T, position)


def _directions(position: Array, points: Array) -> Array:
    lengths = np.hypot.reduce(points - position, axis=1, keepdims=True)
    if (lengths < 1e-6).any():
        raise InputError("a reference lies at the camera's own position")
    return (points - position) / lengths


def _spread_out(points: Array) -> bool:
    """Whether these (n, 2) points stay off one line, whichever of them is left out."""
    for index in range(len(points)):
        rest = np.delete(points, index, axis=0)
        length, width = np.linalg.svd(rest - rest.mean(axis=0), compute_uv=False)
        if width <= 0.02 * length:
            return False
    return True
