"""A camera's image of vehicles on a road. Each bears a marker, so no network is needed to find it.

The camera is level, has no distortion, and looks along x. The road is the plane z = 0.
"""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import ArrayLike

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.poses import Pose
from cmfuot_ros.simulation.people import Canvas
from cmfuot_ros.simulation.traffic import Vehicle
from cmfuot_ros.vision.camera import Camera

MARKER_SHARE = 0.7  # a marker's side, over its vehicle's height
_PAINTS = ((236, 238, 240), (60, 70, 190), (150, 110, 50), (90, 140, 80))  # BGR
_FAR, _SEEN_FROM_ABOVE = 500.0, 3.0  # m


def render_road(
    camera: Camera, pose: Pose, vehicles: Sequence[Vehicle], house: Array, time: float
) -> Array:
    """A BGR image, with markers 0, 1, ... of DICT_4X4_50. `house` (2, 3) is a block's corners.

    The first vehicle drives on a road that crosses the camera's.
    """
    canvas, near = Canvas(camera, pose), pose.translation[0] + 1
    canvas.image[:] = (244, 222, 190)
    canvas.panel((near, -30, 0), (near + 30, 30, 0), (120, 168, 140))
    canvas.panel((near + 30, -_FAR, 0), (_FAR, _FAR, 0), (120, 168, 140))
    canvas.panel((near, -8, 0), (_FAR, 9, 0), (104, 100, 98))
    canvas.panel(
        (vehicles[0].start[0] - 5, -60, 0), (vehicles[0].start[0] + 5, 60, 0), (104, 100, 98)
    )
    for x in range(4, 90, 6):
        canvas.panel((x, 1.4, 0), (x + 3, 1.55, 0), (230, 232, 232))

    def distance(number: int) -> float:
        return float(house[0, 0] if number < 0 else vehicles[number].ground(time)[0])

    for number in sorted(range(-1, len(vehicles)), key=distance, reverse=True):
        if number < 0:
            _draw_house(canvas, house)
        else:
            _draw_vehicle(canvas, vehicles[number], number, time)
    return cv2.resize(canvas.image, camera.size, interpolation=cv2.INTER_AREA)


def _draw_block(canvas: Canvas, low: Array, high: Array, colour: ArrayLike) -> None:
    """Its sides and top, and over them its front."""
    light, shade = (np.multiply(colour, share).clip(0, 255).tolist() for share in (1.1, 0.75))
    for y in sorted((low[1], high[1]), key=abs, reverse=True):
        canvas.panel((low[0], y, low[2]), (high[0], y, high[2]), shade)
    if high[2] < _SEEN_FROM_ABOVE:
        canvas.panel((low[0], low[1], high[2]), high, light)
    canvas.panel(low, (low[0], high[1], high[2]), np.asarray(colour).tolist())


def _draw_house(canvas: Canvas, house: Array) -> None:
    _draw_block(canvas, house[0], house[1], (130, 156, 200))
    (x, right, _), (_, left, top) = house
    for y in np.arange(right + 1.2, left, 3.0):
        for z in np.arange(1.2, top - 1.5, 3.0):
            canvas.panel((x, y, z), (x, y + 1.3, z + 1.5), (120, 96, 76))


def _draw_vehicle(canvas: Canvas, vehicle: Vehicle, number: int, time: float) -> None:
    corners = vehicle.corners(time)
    low, high = corners.min(axis=0), corners.max(axis=0)
    (x, middle), height = (low[0], (low[1] + high[1]) / 2), high[2]
    for y in (low[1] + 0.1, high[1] - 0.1 - 0.2 * height):
        canvas.panel((x, y, 0), (x, y + 0.2 * height, 0.3), (36, 36, 36))
    _draw_block(canvas, low + [0, 0, 0.06 * height], high, _PAINTS[number % len(_PAINTS)])
    if vehicle.sound not in (None, "tyres"):
        canvas.panel((x, low[1], 0.4 * height), (x, high[1], 0.55 * height), (40, 60, 220))
        canvas.panel((x, low[1] + 0.3, height), (x, low[1] + 1.2, height + 0.25), (240, 110, 30))
    canvas.marker(np.array([x, middle, 0.53 * height]), MARKER_SHARE * height, number)
