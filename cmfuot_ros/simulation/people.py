"""A camera's image of people in a room. Each wears a marker, so no network is needed to find them.

The camera is level, has no distortion, and looks along x.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation.images import marker_image
from cmfuot_ros.simulation.shoebox import Shoebox
from cmfuot_ros.vision.camera import Camera

BADGE_SIDE, BADGE_DROP = 0.15, 0.145  # a marker's side, and its centre below the mouth (m)
_FINE = 3  # drawn this many times as large, for smooth edges
_LOOKS = (  # skin, hair and shirt, in BGR
    ((150, 186, 232), (40, 62, 110), (150, 110, 46)),
    ((84, 118, 166), (30, 28, 30), (70, 84, 196)),
    ((170, 200, 240), (170, 172, 176), (96, 138, 78)),
    ((112, 156, 206), (34, 40, 56), (146, 88, 120)),
)


class Canvas:
    """An image, finer than the camera's, on which shapes in space are painted."""

    def __init__(self, camera: Camera, pose: Pose) -> None:
        self._camera, self._to_camera = camera, pose.inverse()
        self.image = np.zeros((_FINE * camera.height, _FINE * camera.width, 3), np.uint8)

    def pixels(self, points: ArrayLike) -> Array:
        return (self._camera.project(self._to_camera.apply(points)) + 0.5) * _FINE - 0.5

    def fill(self, points: ArrayLike, colour: Sequence[int]) -> None:
        cv2.fillPoly(self.image, [self.pixels(points).round().astype(np.int32)], colour)

    def panel(self, low: ArrayLike, high: ArrayLike, colour: Sequence[int]) -> None:
        """A rectangle along the axes, between opposite corners."""
        corners = np.array([low, low, high, high], float)
        axis = np.flatnonzero(corners[0] != corners[2])[0]
        corners[[1, 3], axis] = corners[[3, 1], axis]
        self.fill(corners, colour)

    def marker(self, centre: Array, side: float, number: int) -> None:
        """One that faces the camera, in a white border. It is left out unless wholly in view."""
        corner = np.array([0, 1, 1]) * side / 2
        self.panel(centre + 1.25 * corner, centre - 1.25 * corner, (245, 245, 245))
        left, top = np.round(self.pixels([centre + corner])[0]).astype(int)
        width = round(self.pixels([centre - corner])[0, 0]) - left
        patch = self.image[max(top, 0) : top + width, max(left, 0) : max(left + width, 0)]
        if patch.shape[:2] == (width, width):
            patch[:] = marker_image(number, width)[..., None]


def render_people(camera: Camera, pose: Pose, room: Shoebox, mouths: Array) -> Array:
    """A BGR image with a person at each of `mouths`. They wear markers 0, 1, ... of DICT_4X4_50."""
    canvas = Canvas(camera, pose)
    _draw_room(canvas, room, pose.translation[0] + 1)
    for number in np.argsort(-mouths[:, 0]):
        _draw_person(canvas, int(number), mouths[number], room.lower[2])
    return cv2.resize(canvas.image, camera.size, interpolation=cv2.INTER_AREA)


def _draw_room(canvas: Canvas, room: Shoebox, near: float) -> None:
    (_, right, floor), (far, left, ceiling) = room.lower, room.upper
    canvas.image[:] = (196, 206, 212)
    canvas.panel((near, right, ceiling), (far, left, ceiling), (236, 238, 238))
    canvas.panel((near, right, floor), (far, left, floor), (112, 150, 186))
    canvas.panel((far, right, floor), (far, left, ceiling), (214, 223, 228))
    for y, z, colour in (
        ((right, left), (0, 0.1), (240, 242, 242)),
        ((0.3, 2.3), (0.95, 2.35), (246, 246, 246)),  # a window, and its panes
        ((0.36, 1.27), (1.01, 2.29), (250, 226, 190)),
        ((1.33, 2.24), (1.01, 2.29), (250, 226, 190)),
        ((-2.2, -1.3), (0, 2.05), (104, 134, 164)),  # a door
    ):
        canvas.panel((far, y[0], floor + z[0]), (far, y[1], floor + z[1]), colour)


def _draw_person(canvas: Canvas, number: int, mouth: Array, floor: float) -> None:
    skin, hair, shirt = _LOOKS[number % len(_LOOKS)]
    turn = np.linspace(0, 2 * np.pi, 60)

    def blob(y: float, z: float, half: ArrayLike, colour: Sequence[int], boxy: float = 1) -> None:
        """An ellipse about a point beside the mouth; with `boxy` under 1, nearer a rectangle."""
        circle = np.column_stack([np.cos(turn), np.sin(turn)])
        outline = np.sign(circle) * np.abs(circle) ** boxy * half + (y, z)
        canvas.fill(mouth + np.pad(outline, ((0, 0), (1, 0))), colour)

    legs = (mouth[2] - floor - 0.6) / 2
    blob(0, 0.085, (0.092, 0.105), hair)
    for side in (-1, 1):
        blob(0.085 * side, -0.6 - legs, (0.078, legs), (84, 66, 56), 0.3)
        blob(0.215 * side, -0.69, (0.034, 0.06), skin)
        blob(0.205 * side, -0.39, (0.048, 0.28), [round(0.85 * part) for part in shirt], 0.6)
    blob(0, -0.385, (0.19, 0.31), shirt, 0.4)
    blob(0, -0.05, (0.04, 0.05), skin)
    blob(0, 0.052, (0.076, 0.098), skin)
    blob(0.012, 0.14, (0.07, 0.034), hair)
    for side in (-1, 1):
        blob(0.03 * side, 0.07, (0.008, 0.008), (40, 36, 36))
    blob(0, 0, (0.022, 0.007), (70, 70, 150))

    canvas.marker(mouth - [0, 0, BADGE_DROP], BADGE_SIDE, number)
