"""The sound as a camera would see it.

An array tells direction far better than distance, so to a camera that looks across its line of
sight the beamformer's map is a streak. The map is therefore made source by source: the beamformer
is focused on a patch that faces the camera at the source's distance, and fades away from the
distance to the array that fusion found. With the camera on the array, that is an ordinary
acoustic camera in focus.
"""

import cv2
import numpy as np

from cmfuot_ros.acoustics.bin_choice import strongest_of_parts
from cmfuot_ros.acoustics.covariance import Covariance, unchecked
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.space.beam_map import beam_power
from cmfuot_ros.vision.detections import View

_NODES = 15  # along each side of a patch
_SHARES = (np.indices((_NODES, _NODES))[::-1].reshape(2, -1).T + 0.5) / _NODES  # across and down
_REACH = 1.5  # a patch's half side, in beam widths
_WIDEST_BEAM = 0.6  # radians
_MOST_BINS = 8
_MOST_SOURCES = 8


def sound_map(frame: Frame, view: View, width: int, height: int) -> Array:
    """The power (height, width) over the camera's picture, from 0 to 1 at the peak.

    It is all 0 if no source is in view.
    """
    powers = np.zeros((height, width), np.float32)
    if not frame.sources:
        return powers
    covariance, frequency = _strongest_bins(frame.window.covariance)
    aperture = max(float(np.linalg.norm(np.ptp(frame.mics, axis=0))), 1e-6)
    beam = min(frame.speed_of_sound / frequency / aperture, _WIDEST_BEAM)
    noise = _noise(covariance)
    centre, to_search = frame.mics.mean(axis=0), frame.search_pose.inverse()
    loudest = sorted(frame.sources, key=lambda source: -source.level_db)[:_MOST_SOURCES]
    positions = to_search.apply([source.position for source in loudest])
    distances = np.linalg.norm(positions - centre, axis=1)
    spots = np.maximum(beam * distances, frame.grid.step)
    shown, corners, points = _patches(view, positions, _REACH * spots, width, height)
    known = np.isfinite(points).all(axis=2)
    if not known.any():
        return powers
    owners, points = shown[np.nonzero(known)[0]], points[known]
    off_range = (np.linalg.norm(points - centre, axis=1) - distances[owners]) / spots[owners]
    off_source = np.linalg.norm(points - positions[owners], axis=1) / (_REACH * spots[owners])
    heard = beam_power(frame.mics, covariance, points, frame.speed_of_sound) - noise
    values = np.zeros(known.shape, np.float32)
    values[known] = heard * np.exp(-3 * off_range**2 - 4 * off_source**6)
    for nodes, (left, top, right, bottom) in zip(values, corners.tolist(), strict=True):
        area = powers[top:bottom, left:right]
        fine = cv2.resize(
            nodes.reshape(_NODES, -1), area.shape[::-1], interpolation=cv2.INTER_CUBIC
        )
        np.maximum(area, fine, out=area)
    return powers / (powers.max() or 1)


def _strongest_bins(covariance: Covariance) -> tuple[Covariance, float]:
    """A few strong bins from all over the band, scaled to unit power, and their mean frequency."""
    powers = np.einsum("fkk->f", covariance.matrices).real + np.finfo(float).tiny
    rising = np.argsort(covariance.frequencies)
    bins, _ = strongest_of_parts(powers, rising, min(_MOST_BINS, len(powers)))
    matrices, frequencies = covariance.matrices[bins], covariance.frequencies[bins]
    few = unchecked(matrices / powers[bins].sum(), frequencies, covariance.snapshots)
    return few, float(np.average(frequencies, weights=powers[bins]))


def _noise(covariance: Covariance) -> float:
    """What the beamformer hears in every direction: the median eigenvalue of each frequency."""
    values = np.linalg.eigvalsh(covariance.matrices)
    return float(values[:, (values.shape[1] - 1) // 2].sum())


def _patches(
    view: View, positions: Array, radii: Array, width: int, height: int
) -> tuple[Array, Array, Array]:
    """The parts of the map within `radii` metres of these positions.

    They are the indices of those in view, their left, top, right and bottom, and their nodes in
    the scene.
    """
    camera, local = view.camera, view.pose.inverse().apply(positions)
    pixels = camera.project(local) + 0.5
    shown = np.flatnonzero(np.isfinite(pixels).all(axis=1))
    local, pixels = local[shown], pixels[shown]
    depths = np.linalg.norm(local, axis=1)
    shrink = np.array([width, height]) / camera.size
    # Off the axis, a pinhole's pixels are finer by up to 1 / cos².
    half = camera.matrix[0, 0] * radii[shown] * depths / np.maximum(local[:, 2], depths / 2) ** 2
    low = np.clip((pixels - half[:, None]) * shrink, 0, (width, height)).astype(int)
    high = np.ceil(np.clip((pixels + half[:, None]) * shrink, 0, (width, height))).astype(int)
    kept = (high > low).all(axis=1)
    low, high = low[kept], high[kept]
    nodes = (low[:, None] + _SHARES * (high - low)[:, None]) / shrink - 0.5
    points = depths[kept, None, None] * camera.directions(nodes).reshape(-1, _NODES**2, 3)
    return shown[kept], np.hstack([low, high]), view.pose.apply(points)
