"""Where in the search volume this layout of array and cameras can give range.

The judge is the Cramér-Rao bound for one source. A window's own snapshots would promise far more
than measured arrays keep, so the bound is given a weak, short sound: that leaves each microphone
about 8° of phase error, as a room and a real board do.
"""

from __future__ import annotations

import numpy as np

from cmfuot_ros.base.arrays import Array
from cmfuot_ros.base.findings import Finding
from cmfuot_ros.baselines.bound import cramer_rao
from cmfuot_ros.fusion.frames import Frame
from cmfuot_ros.settings import Settings
from cmfuot_ros.vision.detections import View
from cmfuot_ros.vision.objects import OBJECTS

_SNAPSHOTS = 25  # at 0 dB
_RAY_SIGMA = 0.01  # rad: a detection, and a camera's pose that was measured by hand
_RANGED = 0.15  # the most that a position's deviation may be of its distance
_PLACES = 100
_MOST_MICS = 48
_FLAT = 0.01  # an array this much thinner than wide has no depth
_REMEDY = (
    "For range, move the camera to the side, away from the array, or give a depth image, "
    "a cloud, range.sizes or range.ground_height"
)


def coverage_findings(frame: Frame, settings: Settings) -> list[Finding]:
    """What the array and the cameras can tell where they stand in this frame, whatever sounds."""
    places = _places(frame)
    visible = np.array([_sees(view, places) for view in frame.views], bool).reshape(-1, len(places))
    findings = [_range_finding(frame, settings, places, visible), *_side_findings(frame)]
    if (count := len(frame.mics)) <= settings.solver.max_sources:
        text = f"{count} microphones can tell apart at most {count - 1} sources at a time"
        findings.append(Finding("capacity", "ok", text))
    if frame.views:
        share = visible.any(axis=0).mean()
        text = f"about {share:.0%} of the search volume is in a camera's view"
        if not share:
            text = (
                "no camera looks at the search volume: check the volume, and that the camera's "
                "pose is that of its optical frame (z forward, x right, y down)"
            )
        findings.append(Finding("view", "ok" if share else "warning", text))
    return findings


def _range_finding(frame: Frame, settings: Settings, places: Array, visible: Array) -> Finding:
    origins = np.reshape([view.pose.translation for view in frame.views], (-1, 3))
    distances = np.linalg.norm(places - frame.mics.mean(axis=0), axis=1)
    sigmas = np.array(
        [_sigma(frame, place, origins[visible[:, i]]) for i, place in enumerate(places)]
    )
    ranged = sigmas < _RANGED * distances
    who = "the array and the camera give" if frame.views else "the array alone gives"
    if frame.other_mics:
        who = "the arrays and the camera give" if frame.views else "the arrays give"
    if ranged.all():
        text = (
            f"{who} range throughout the search volume, to about {100 * np.median(sigmas):.0f} cm "
            "for a weak sound"
        )
        return Finding("range", "ok", text)
    if ranged.any():
        text = (
            f"{who} range in about {ranged.mean():.0%} of the search volume, "
            f"{_region(places[ranged], distances[ranged])}, and only a direction in the rest, "
            f"{_region(places[~ranged], distances[~ranged])}"
        )
    else:
        text = f"{who} only directions in the search volume, and no range"
    cues = {
        "the depth image": any(view.depth for view in frame.views),
        "the cloud or scan": any(view.clouds for view in frame.views),
        OBJECTS: any(view.name == OBJECTS for view in frame.views),
        "range.sizes": settings.range.sizes,
        "range.ground_height": settings.range.ground_height is not None,
    }
    if frame.views and (given := [name for name, there in cues.items() if there]):
        return Finding("range", "ok", f"{text}. Seen objects get theirs from {', '.join(given)}")
    remedy = _REMEDY if frame.views else "For range, add a camera to the side, or one with depth"
    if frame.other_mics:
        remedy = "Arrays give range across the line between them, up to a few times its length"
    return Finding("range", "ok" if ranged.mean() > 0.8 else "warning", f"{text}. {remedy}")


def _region(places: Array, distances: Array) -> str:
    x, y, z = places.mean(axis=0).round(1) + 0.0
    return (
        f"{distances.min():.1f} to {distances.max():.1f} m from the array around "
        f"({x:g}, {y:g}, {z:g})"
    )


def _places(frame: Frame) -> Array:
    """An even lattice over the volume."""
    sides = frame.grid.upper - frame.grid.lower
    spacing = sides.max()
    while np.ceil(sides / spacing).prod() < _PLACES * 0.7:
        spacing *= 0.95
    axes = [(np.arange(count) + 0.5) / count for count in np.ceil(sides / spacing)]
    return frame.grid.lower + sides * np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)


def _sees(view: View, places: Array) -> Array:
    pixels = view.camera.project(view.pose.inverse().apply(places))
    return np.asarray(((pixels >= 0) & (pixels < view.camera.size)).all(axis=1))


def _sigma(frame: Frame, place: Array, cameras: Array) -> float:
    """The deviation of a source at `place` in its worst direction, given rays from `cameras`."""
    frequency = np.sqrt(np.mean(frame.window.covariance.frequencies**2))
    information, first = np.zeros((3, 3)), cameras[0] if len(cameras) else None
    for array in frame.mics, *frame.other_mics:  # they share no clock, so their information adds
        mics = array[np.random.default_rng(0).permutation(len(array))[:_MOST_MICS]]
        power = np.array([max(np.mean(np.sum((mics - place) ** 2, axis=1)), 1e-6)])
        snapshots = _SNAPSHOTS * len(array) // len(mics)
        given = (power, 1.0, frequency, snapshots, frame.speed_of_sound, first, _RAY_SIGMA)
        information += np.linalg.pinv(cramer_rao(mics, place[None], *given)[0], hermitian=True)
        first = None
    for offset in place - cameras[1:]:
        square = offset @ offset
        information += (np.eye(3) - np.outer(offset, offset) / square) / (_RAY_SIGMA**2 * square)
    return float(max(np.linalg.eigvalsh(information)[0], 1e-12) ** -0.5)


def _side_findings(frame: Frame) -> list[Finding]:
    """A flat array hears a source and its mirror image alike, and a straight one a whole circle."""
    mics = np.concatenate([frame.mics, *frame.other_mics])  # others in its plane are no help
    centre = mics.mean(axis=0)
    variances, axes = np.linalg.eigh(np.cov(mics.T))
    width = np.linalg.eigvalsh(np.cov(frame.mics.T))[2]
    thin = variances < _FLAT**2 * width
    if thin[1]:
        text = (
            "the microphones lie on a line, so the array hears only the angle to that line: a "
            "source that no camera sees cannot be placed"
        )
        return [Finding("sides", "warning", text)]
    if not thin[0]:
        return []
    normal, grid = axes[:, 0], frame.grid
    middle = ((grid.lower + grid.upper) / 2 - centre) @ normal
    half = (grid.upper - grid.lower - grid.step) / 2 @ np.abs(normal)
    x, y, z = (np.copysign(1, middle) * normal).round(2) + 0.0
    if half - abs(middle) > max(grid.step, 0.1 * half):
        text = (
            "the array is flat and the search volume lies on both of its sides, which it cannot "
            "tell apart: a source that no camera sees may be reported at its mirror image. Keep "
            f"the volume to one side of the plane across ({x:g}, {y:g}, {z:g})"
        )
        return [Finding("sides", "warning", text)]
    text = f"the array is flat, and sound is taken to come from its ({x:g}, {y:g}, {z:g}) side"
    return [Finding("sides", "ok", text)]
