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
from cmfuot_ros.acoustics.covariance import Covariance
from cmfuot_ros.base.arrays import Array
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.fusion.space.beam_map import beam_power
from cmfuot_ros.vision.detections import View

_NODES = 15  # along each side of a patch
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
    for source in sorted(frame.sources, key=lambda source: -source.level_db)[:_MOST_SOURCES]:
        position = to_search.apply(source.position)
        distance = np.linalg.norm(position - centre)
        spot = max(beam * distance, frame.grid.step)
        if (patch := _patch(view, position, _REACH * spot, width, height)) is None:
            continue
        area, points = patch
        known = np.isfinite(points).all(axis=1)
        points = points[known]
        off_range = (np.linalg.norm(points - centre, axis=1) - distance) / spot
        off_source = np.linalg.norm(points - position, axis=1) / (_REACH * spot)
        heard = beam_power(frame.mics, covariance, points, frame.speed_of_sound) - noise
        values = np.zeros(_NODES**2, np.float32)
        values[known] = heard * np.exp(-3 * off_range**2 - 4 * off_source**6)
        fine = cv2.resize(
            values.reshape(_NODES, _NODES), powers[area].shape[::-1], interpolation=cv2.INTER_CUBIC
        )
        np.maximum(powers[area], fine, out=powers[area])
    return powers / (powers.max() or 1)


def _strongest_bins(covariance: Covariance) -> tuple[Covariance, float]:
    """A few strong bins from all over the band, scaled to unit power, and their mean frequency."""
    powers = np.einsum("fkk->f", covariance.matrices).real + np.finfo(float).tiny
    rising = np.argsort(covariance.frequencies)
    bins, _ = strongest_of_parts(powers, rising, min(_MOST_BINS, len(powers)))
    matrices, frequencies = covariance.matrices[bins], covariance.frequencies[bins]
    few = Covariance(matrices / powers[bins].sum(), frequencies, covariance.snapshots)
    return few, float(np.average(frequencies, weights=powers[bins]))


def _noise(covariance: Covariance) -> float:
    """What the beamformer hears in every direction: the median eigenvalue of each frequency."""
    values = np.linalg.eigvalsh(covariance.matrices)
    return float(values[:, (values.shape[1] - 1) // 2].sum())


def _patch(
    view: View, position: Array, radius: float, width: int, height: int
) -> tuple[tuple[slice, slice], Array] | None:
    """The part of the map within `radius` metres of a position, and its nodes in the scene."""
    camera, local = view.camera, view.pose.inverse().apply(position)
    depth = np.linalg.norm(local)
    pixel = camera.project(local)[0]
    if not np.isfinite(pixel).all():
        return None
    shrink = np.array([width, height]) / camera.size
    # Off the axis, a pinhole's pixels are finer by up to 1 / cos².
    half = camera.matrix[0, 0] * radius * depth / max(local[2], depth / 2) ** 2
    low = np.clip((pixel + 0.5 - half) * shrink, 0, (width, height)).astype(int)
    high = np.ceil(np.clip((pixel + 0.5 + half) * shrink, 0, (width, height))).astype(int)
    if (high <= low).any():
        return None
    nodes = (low + np.outer(np.arange(_NODES) + 0.5, high - low) / _NODES) / shrink - 0.5
    directions = camera.directions(np.stack(np.meshgrid(*nodes.T), axis=-1).reshape(-1, 2))
    return np.s_[low[1] : high[1], low[0] : high[0]], view.pose.apply(depth * directions)
