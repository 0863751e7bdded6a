"""Camera images of loudspeakers on stands in a hall, traced through the camera's own lens."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation.standard import CAMERA
from cmfuot_ros.vision.camera import Camera
from cmfuot_ros.vision.detectors import aruco_dictionary

STANDARD_CAMERA = Camera(
    960, 540, [[1150, 0, 479.5], [0, 1150, 269.5], [0, 0, 1]], (-0.12, 0.05, 0, 0, 0)
)
STANDARD_POSE = Pose.look_at(CAMERA, (0.22, 0.0, 1.2))

# A loudspeaker's corners about its marker, in metres: right, away from the camera, and up. Any
# wider, and the nearest one of the standard scene would hide the marker behind it.
CABINET = np.array([[-0.045, 0.0, -0.145], [0.045, 0.11, 0.09]])
_MARKER_SIDE = 0.066
_TEXELS = 2000  # a metre
_HALL = np.array([[-7.0, -9.0, 0.0], [7.0, 9.0, 6.0]])  # about the floor below the camera
_SUBSAMPLES = 3  # a pixel's side, on the loudspeakers


def render(camera: Camera, pose: Pose, objects: ArrayLike) -> Array:
    """A BGR image with a loudspeaker at each of the (n, 3) `objects`, in a frame with z up.

    The loudspeakers face the camera, and markers 0, 1, ... of DICT_4X4_50 are centred on the
    objects. The hall is kept between calls with the same camera and pose.
    """
    image = _hall(camera, pose).copy()
    points = np.asarray(objects, dtype=float).reshape(-1, 3)
    axes = _level_axes(pose)
    for index in np.argsort(-np.linalg.norm(points - pose.translation, axis=1)):
        view = Pose(axes, points[index]).inverse() @ pose  # the camera in the loudspeaker's frame
        floor, base = min(-points[index, 2], -0.3), CABINET[0, 2]
        for box, front in (
            ([[-0.13, -0.07, floor], [0.13, 0.18, floor + 0.015]], None),
            ([[-0.008, 0.047, floor], [0.008, 0.063, base]], None),
            ([[-0.035, 0.015, base - 0.008], [0.035, 0.095, base]], None),
            (CABINET, _front(index)),
        ):
            _draw_box(image, camera, view, np.array(box), front)
    return image


def _level_axes(pose: Pose) -> Array:
    """Right, ahead and up as columns, turned about the vertical as the camera is."""
    right, _, ahead = pose.rotation.T
    x, y, _ = right + np.cross(ahead, [0, 0, 1])
    cos, sin = np.cos(turn := np.arctan2(y, x)), np.sin(turn)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def _pixel_rays(camera: Camera, low: Array, high: Array, shape: Array) -> Array:
    """Directions through an even lattice, of `shape` columns and rows, over these pixels."""
    coarse = np.maximum((high - low) // 6, 2)  # the lens is smooth, so most can be interpolated
    x, y = (np.linspace(low[i] - 0.5, high[i] - 0.5, coarse[i]) for i in range(2))
    rays = camera.directions(np.stack(np.meshgrid(x, y), axis=-1)).reshape(len(y), len(x), 3)
    places = [(np.arange(n) + 0.5) / n * (m - 1) for n, m in zip(shape, coarse, strict=True)]
    columns, rows = np.meshgrid(*(place.astype(np.float32) for place in places))
    return cv2.remap(rays.astype(np.float32), columns, rows, cv2.INTER_LINEAR)


def _draw_box(image: Array, camera: Camera, view: Pose, box: Array, front: Array | None) -> None:
    """Draw a cabinet if it has a `front`, and else a steel part of its stand."""
    lattice = np.stack(np.meshgrid(*np.linspace(box[0], box[1], 5).T), axis=-1).reshape(-1, 3)
    outline = camera.project(view.inverse().apply(lattice))
    outline = outline[np.isfinite(outline).all(axis=1)]
    if not len(outline):
        return
    low = np.clip(outline.min(axis=0) - 2, 0, camera.size).astype(int)
    high = np.clip(outline.max(axis=0) + 3, 0, camera.size).astype(int)
    if (high <= low).any():
        return
    rays = _pixel_rays(camera, low, high, (high - low) * _SUBSAMPLES)
    rays = rays @ view.rotation.T.astype(np.float32)
    with np.errstate(all="ignore"):
        ends = [(corner - view.translation).astype(np.float32) / rays for corner in box]
    entries = np.minimum(*ends)
    face, distance = entries.argmax(axis=2), entries.max(axis=2)
    hit = (distance > 0) & (distance < np.maximum(*ends).min(axis=2))
    paint = (84, 80, 78) if front is None else (58, 98, 156)
    colours = np.outer([0.85, 1.0, 0.6], paint).astype(np.uint8)[face]
    if front is not None:
        facing = hit & (face == 1)
        x, _, z = (view.translation + distance[facing, None] * rays[facing]).T
        columns = ((x - box[0, 0]) * _TEXELS).astype(int).clip(0, front.shape[1] - 1)
        rows = ((box[1, 2] - z) * _TEXELS).astype(int).clip(0, front.shape[0] - 1)
        colours[facing] = front[rows, columns]
    patch = image[low[1] : high[1], low[0] : high[0]]
    behind = patch.repeat(_SUBSAMPLES, axis=0).repeat(_SUBSAMPLES, axis=1)
    fine = np.where(hit[..., None], colours, behind)
    patch[:] = cv2.resize(fine, patch.shape[1::-1], interpolation=cv2.INTER_AREA)


@lru_cache(maxsize=50)
def _front(number: int) -> Array:
    """A loudspeaker's white face: a tweeter, the marker and a woofer."""
    width, _, height = np.round((CABINET[1] - CABINET[0]) * _TEXELS).astype(int)
    face = np.full((height, width, 3), (240, 243, 245), np.uint8)
    cv2.rectangle(face, (0, 0), (width - 1, height - 1), (140, 175, 215), 6)
    x, y = width // 2, round(CABINET[1, 2] * _TEXELS)
    for drop, radius in ((-0.062, 0.017), (0.092, 0.038)):
        for share, grey in ((1, 120), (0.92, 35), (0.76, 85), (0.6, 68), (0.45, 52), (0.28, 125)):
            centre = (x, y + round(drop * _TEXELS))
            cv2.circle(face, centre, round(share * radius * _TEXELS), (grey + 6, grey, grey), -1)
    half = round(_MARKER_SIDE * _TEXELS / 2)
    face[y - half : y + half, x - half : x + half] = marker_image(number, 2 * half)[..., None]
    return face


def marker_image(number: int, side: int) -> Array:
    """A printed marker of DICT_4X4_50, in grey levels."""
    draw = getattr(cv2.aruco, "generateImageMarker", None) or cv2.aruco.drawMarker  # type: ignore[attr-defined]
    return draw(aruco_dictionary("DICT_4X4_50"), int(number), side).clip(20, 243)


@lru_cache(maxsize=4)
def _hall(camera: Camera, pose: Pose) -> Array:
    """A sports hall, a little out of focus: a wooden floor, panelled walls and high windows."""
    size = np.array(camera.size)
    rays = _pixel_rays(camera, np.zeros(2, int), size, np.maximum(size * 2 // 3, 1))
    rays = np.nan_to_num(rays, nan=1.0) @ (_level_axes(pose).T @ pose.rotation).T
    eye = np.array([0, 0, np.clip(pose.translation[2], 0.3, 5.5)])
    with np.errstate(divide="ignore"):
        exits = np.maximum(*((corner - eye) / rays for corner in _HALL))
    face = exits.argmin(axis=2)
    x, y, z = np.moveaxis(eye + exits.min(axis=2, keepdims=True) * rays, 2, 0)
    along = np.where(face == 0, y, x)

    def near(offset: Array, reach: float) -> Array:
        return (0.5 + (reach - np.abs(offset)) / 0.04).clip(0, 1)  # soft, so that lines are smooth

    window = near(z - 3.9, 0.75) * near(along % 2.4 - 1.2, 0.9)
    bars = np.maximum(near(along % 0.6 - 0.3, 0.02), near(z - 3.6, 0.02))
    floor = (face == 2) & (z < 1)
    lines = np.maximum(near((y - 8.0) / 8, 0.01), near((np.hypot(x, y - 5.2) - 1.8) / 6, 0.005))
    seams = near(along % 0.6 - 0.3, 0.012)
    image = np.zeros(rays.shape)
    for cover, colour, light in (
        (np.ones_like(z), (208, 206, 202), 0.9 + 0.1 * np.cos(along / 4) + 0.02 * z),
        (near(z, 1.15), (176, 158, 122), 1 - 0.12 * seams - 0.012 * np.abs(along) + 0.04 * z),
        (near(z - 1.15, 0.025), (236, 236, 234), 1.0),
        (near(z, 0.09), (120, 112, 104), 1.0),
        (window, (240, 240, 240), 1.0),
        (window * (1 - bars), (255, 232, 204), 1.06 - 0.02 * z),
        (floor, (128, 178, 216), 1 + 0.035 * np.sin(np.floor(x / 0.14) ** 2) - 0.012 * y),
        (floor * lines, (235, 240, 244), 1.0),
    ):
        image += cover[..., None] * (np.multiply.outer(light, colour) - image)
    soft = cv2.GaussianBlur(image.clip(0, 255).astype(np.uint8), (0, 0), 0.8)
    return cv2.resize(soft, camera.size, interpolation=cv2.INTER_LINEAR)
