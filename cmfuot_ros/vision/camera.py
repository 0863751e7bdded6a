"""A calibrated camera: pixels to directions, and points to pixels."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array, checked
from cmfuot_ros.base.errors import InputError
from cmfuot_ros.vision.lens import Lens

_LONGEST_SIDE = 65535
_REPROJECTION = 0.01  # a direction must land this near its pixel, or the pixel has none (px)


@dataclass(frozen=True, eq=False)
class Camera:
    """What a CameraInfo holds. Matrices may be given flat, and are kept as arrays.

    A rectification that is missing or all zeros becomes the identity, and such a projection
    becomes the camera matrix. Pixel (0, 0) is the centre of the top left pixel.
    """

    width: int
    height: int
    matrix: Any  # K (3, 3)
    distortion: Any = ()  # D
    model: str = "plumb_bob"
    rectification: Any = None  # R (3, 3): from the optical frame to the rectified one
    projection: Any = None  # P (3, 4); its baseline is not used, since TF places each camera
    rectified: bool = False  # pixels are those of the rectified image
    centre_error: float = 0.0  # of a lens that is only guessed: in pixels,
    focal_error: float = 0.0  # and relative
    _lens: Lens = field(init=False, repr=False)

    def __post_init__(self) -> None:
        matrix = _matrix("the camera matrix", self.matrix, np.zeros((3, 3)))
        rotation = _matrix("the rectification matrix", self.rectification, np.eye(3))
        projection = _matrix("the projection matrix", self.projection, matrix @ np.eye(3, 4))
        if not matrix.any():  # some drivers describe only the rectified image
            matrix = projection[:, :3]
            if matrix.any() and not self.rectified:
                raise InputError(
                    "the camera matrix is all zeros, and only the projection is known: if the "
                    "image is rectified, set camera.rectified"
                )
        if not matrix.any():
            raise InputError(
                "the camera is not calibrated (its matrix is all zeros): give a calibration file "
                "to its driver or as camera.calibration, or its field of view as camera.fov_deg"
            )
        if not all(1 <= side <= _LONGEST_SIDE and side % 1 == 0 for side in self.size):
            raise InputError(f"the camera's image cannot be {self.width} x {self.height} pixels")
        _check_intrinsics("the camera matrix", matrix)
        if self.rectified:
            _check_intrinsics("the projection matrix", projection[:, :3])
            if np.abs(rotation).max() > 2 or not np.allclose(
                rotation @ rotation.T, np.eye(3), atol=0.01
            ):
                raise InputError("the rectification matrix is not a rotation")
        model = self.model.strip().lower() or "plumb_bob"
        model = "equidistant" if model == "fisheye" else model
        distortion = checked("the distortion coefficients", self.distortion, (None,))
        vars(self).update(
            width=int(self.width),
            height=int(self.height),
            matrix=matrix,
            distortion=distortion,
            model=model,
            rectification=rotation,
            projection=projection,
            _lens=Lens.of("plumb_bob", np.zeros(0))
            if self.rectified
            else Lens.of(model, distortion),
        )

    @property
    def size(self) -> tuple[int, int]:
        return self.width, self.height

    @property
    def axis(self) -> Array:
        """The direction along which depth is measured, in the optical frame."""
        return self.rectification[2] if self.rectified else np.array([0.0, 0.0, 1.0])

    def pixel_errors(self, pixels: Array) -> Array:
        """How far the lens model may be wrong at (N, 2) pixels: 0 if it is calibrated."""
        off_centre = np.linalg.norm(pixels - self._intrinsics[:2, 2], axis=1)
        return np.hypot(self.centre_error, self.focal_error * off_centre)

    def directions(self, pixels: ArrayLike) -> Array:
        """(N, 3) unit vectors in the optical frame; NaN for a pixel that no direction reaches."""
        given = np.asarray(pixels, dtype=float).reshape(-1, 2)
        (fx, skew, cx), (_, fy, cy), _ = self._intrinsics.tolist()
        with np.errstate(all="ignore"):
            y = (given[:, 1] - cy) / fy
            plane = (given[:, 0] - cx - skew * y) / fx + 1j * y
            directions = self._lens.from_plane(plane)
            miss = np.abs(self._lens.to_plane(directions) - plane) * max(fx, fy)
        directions[~(miss <= _REPROJECTION)] = np.nan
        if self.rectified:
            directions = directions @ np.linalg.inv(self.rectification).T
            directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        return directions

    def project(self, points: ArrayLike) -> Array:
        """The (N, 2) pixels of points in the optical frame, which may lie outside the image.

        They are NaN behind the camera, and past the angle where the lens model folds back.
        """
        given = np.asarray(points, dtype=float).reshape(-1, 3)
        (fx, skew, cx), (_, fy, cy), _ = self._intrinsics
        with np.errstate(all="ignore"):
            plane = self._lens.to_plane(given @ self.rectification.T if self.rectified else given)
            return np.column_stack([fx * plane.real + skew * plane.imag + cx, fy * plane.imag + cy])

    @property
    def _intrinsics(self) -> Array:
        return self.projection[:, :3] if self.rectified else self.matrix


def _matrix(name: str, value: Any, default: Array) -> Array:
    if value is None:
        return default
    flat = len(value) == default.size
    matrix = checked(name, value, (default.size,) if flat else default.shape)
    return matrix.reshape(default.shape) if matrix.any() else default


def _check_intrinsics(name: str, matrix: Array) -> None:
    if matrix[1, 0] or matrix[2, 0] or matrix[2, 1] or abs(matrix[2, 2] - 1) > 1e-6:
        raise InputError(f"{name} must be given row by row: fx 0 cx, 0 fy cy, 0 0 1")
    if min(matrix[0, 0], matrix[1, 1]) < 5 or np.abs(matrix).max() > 1e7:
        raise InputError(
            f"{name} must be in pixels, but its focal lengths are {matrix[0, 0]:g} and "
            f"{matrix[1, 1]:g}, and its centre is ({matrix[0, 2]:g}, {matrix[1, 2]:g})"
        )
