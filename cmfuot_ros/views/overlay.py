"""The acoustic-camera view: the sound map, detections and sources over a camera's picture."""

import cv2
import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.colours import heat_colour, level_colour
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.pipeline.shapes import caption
from cmfuot_ros.views.lettering import lettered
from cmfuot_ros.views.soundmap import sound_map
from cmfuot_ros.vision.detections import View

_MAP_WIDTH = 320
SHOWN_DB = 8.0  # the map's colours span this much below its peak
_WHITE, _DARK, _CYAN = (255, 255, 255), (30, 22, 18), (242, 217, 64)
_LETTERS = 15  # px, in a picture 960 px wide

# For each of 256 steps of the map: how much of the picture shows through, and the paint on top.
_STEPS = np.linspace(0, 1, 256)[:, None]
_OPACITY = 0.72 * np.minimum(_STEPS / 0.45, 1)
_CLEAR = np.repeat(255 * (1 - _OPACITY), 3, axis=1).round().astype(np.uint8)
_PAINT = (255 * _OPACITY * heat_colour(_STEPS[:, 0])[:, ::-1]).round().astype(np.uint8)


def draw_overlay(frame: Frame, view: View, image: Array) -> Array:
    """A painted copy of a BGR `image` from `view`'s camera, which may have been resized."""
    height, width = image.shape[:2]
    powers = sound_map(frame, view, _MAP_WIDTH, max(1, min(_MAP_WIDTH * height // width, 1000)))
    steps, shown = np.zeros(powers.shape, np.uint8), powers > 10 ** (-SHOWN_DB / 10)
    steps[shown] = 255 * (1 + 10 * np.log10(powers[shown]) / SHOWN_DB).clip(0, 1)
    canvas = _painted(image, steps)

    zoom = np.array([width, height]) / view.camera.size
    unit = max(width / 960, 0.6)
    for detection in view.detections:
        centre = (np.array(detection.centre) + 0.5) * zoom - 0.5
        half = np.maximum(np.array(detection.size) * zoom / 2, 4 * unit)
        cv2.rectangle(canvas, _whole(centre - half), _whole(centre + half), _CYAN, round(unit))
    _draw_sources(canvas, frame, view, zoom, unit)
    return canvas


def _painted(image: Array, steps: Array) -> Array:
    """A copy of `image` under the map. Most of that is clear, so only its spots are enlarged."""
    canvas = image.copy()
    down, across = np.divide(image.shape[:2], steps.shape).tolist()
    spots = cv2.dilate(steps, np.ones((3, 3), np.uint8))  # with the rim into which they fade
    for outline in cv2.findContours(spots, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        x, y, width, height = cv2.boundingRect(outline)
        rows = slice(round(y * down), round((y + height) * down))
        area = rows, slice(round(x * across), round((x + width) * across))
        if (under := image[area]).size:
            spot = steps[y : y + height, x : x + width]
            clear, paint = (
                cv2.resize(table.take(spot, axis=0), under.shape[1::-1])
                for table in (_CLEAR, _PAINT)
            )
            canvas[area] = cv2.add(cv2.multiply(under, clear, scale=1 / 255), paint)
    return canvas


def blank_picture(view: View, width: int) -> Array:
    """What to draw on when there are detections but no image."""
    height = min(max(1, width * view.camera.height // view.camera.width), 4 * width)
    return np.full((height, width, 3), (52, 42, 36), np.uint8)


def _draw_sources(canvas: Array, frame: Frame, view: View, zoom: Array, unit: float) -> None:
    positions = np.reshape([source.position for source in frame.sources], (-1, 3))
    local = (frame.search_pose @ view.pose).inverse().apply(positions)
    pixels = (view.camera.project(local) + 0.5) * zoom - 0.5
    size, radius = np.array(canvas.shape[1::-1]), round(7 * unit)
    shown = np.flatnonzero(((pixels >= 0) & (pixels < size)).all(axis=1))
    taken = [np.array([pixels[i] - 4 * radius, pixels[i] + 4 * radius]) for i in shown]
    for source, pixel in ((frame.sources[i], pixels[i]) for i in shown):
        lines = [
            lettered(line, round(_LETTERS * unit)) for line in caption(source, frame.level_unit)
        ]
        widest = max(line.shape[1] for line in lines)
        low, high = box = _free_place(pixel, (widest + 18 * unit, 42 * unit), taken, size, unit)
        taken.append(box)
        colour = (255 * level_colour(source.level_db, frame.level_unit)[::-1]).tolist()
        nearest = np.clip(pixel, low, high)
        start = pixel + radius * (nearest - pixel) / (np.linalg.norm(nearest - pixel) or 1)
        cv2.line(canvas, _whole(start), _whole(nearest), _DARK, round(unit), cv2.LINE_AA)
        cv2.rectangle(canvas, _whole(low), _whole(high), _DARK, cv2.FILLED)
        cv2.rectangle(canvas, _whole(low), _whole((low[0] + 3 * unit, high[1])), colour, cv2.FILLED)
        for row, line in enumerate(lines):
            _stamp(canvas, line, *_whole(low + unit * np.array([11, 2 + 18 * row])))
        for ink, thickness in ((_DARK, round(3 * unit)), (_WHITE, round(unit))):
            if source.seen:
                cv2.circle(canvas, _whole(pixel), radius, ink, thickness, cv2.LINE_AA)
            else:
                cv2.rectangle(
                    canvas, _whole(pixel - radius), _whole(pixel + radius), ink, thickness
                )


def _stamp(canvas: Array, ink: Array, x: int, y: int) -> None:
    """White lettering with its top left corner at a pixel, as far as the picture reaches."""
    area = canvas[max(y, 0) :, max(x, 0) :][: ink.shape[0], : ink.shape[1]]
    area += ((255 - area) * ink[: area.shape[0], : area.shape[1], None]).astype(np.uint8)


def _free_place(
    pixel: Array, sides: tuple[float, float], taken: list[Array], size: Array, unit: float
) -> Array:
    """The corners (2, 2) of a label near `pixel` that covers the least of what is `taken`."""
    half = np.array(sides) / 2
    ways = np.array([(0, -1), (1, -1), (-1, -1), (0, 1), (1, 1), (-1, 1), (1, 0), (-1, 0)])
    rings = [pixel + ways * (half + gap * unit) for gap in (45, 95, 145)]  # the nearest first
    centres = np.clip(np.concatenate(rings), half, size - half)[:, None]
    lows, highs = np.stack(taken, axis=1)
    shared = np.minimum(centres + half, highs) - np.maximum(centres - half, lows)
    best = shared.clip(0).prod(axis=2).sum(axis=1).argmin()
    return centres[best] + [-half, half]


def _whole(pixel: Array | tuple[float, float]) -> tuple[int, int]:
    x, y = (min(max(float(value), -30000.0), 30000.0) for value in pixel)
    return round(x), round(y)
